"""The Kalman filter, against the dense covariance matrix of the same process."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import solve_triangular

from kwcdf_cli.inputs.error_law import ErrorLaw, Loads
from kwcdf_cli.model_error.process import Process, deviation, spikes, stuck

FIRST = np.zeros(1, dtype=int)


def some_process(seed, count):
    """A law, uneven times, loads, and the covariance that they imply."""
    rng = np.random.default_rng(seed)
    deviations, memories = rng.uniform(0.02, 0.2, 5), 10 ** rng.uniform(-0.5, 2, 5)
    law = ErrorLaw("q", {}, 1.0, 0.0, deviations[None], memories[None], np.arange(2.0), np.zeros((1, 2)), 1, 1, True)
    t, (size, slope, lean) = np.cumsum(rng.choice([0.5, 1, 1, 7], count)), rng.uniform(0.5, 2, (3, count))
    ages = np.abs(t[:, None] - t) / memories[:, None, None]
    correlations = [np.eye(count), (1 + ages[1]) * np.exp(-ages[1]), *np.exp(-ages[2:])]
    parts = zip(deviations, (size, size, size, slope, lean), correlations, strict=True)
    covariance = sum(own**2 * np.outer(load, load) * correlation for own, load, correlation in parts)
    return law, t, Loads(size[None], slope[None], lean[None]), covariance


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10_000), st.integers(1, 40))
def test_whitening_is_cholesky(seed, count):
    law, t, loads, covariance = some_process(seed, count)
    misfits, root = np.random.default_rng(seed).standard_normal((3, count)), np.linalg.cholesky(covariance)
    white, log_deviations = Process().whitened(law, FIRST, t, loads, misfits)
    assert white[0] == pytest.approx(solve_triangular(root, misfits.T, lower=True), abs=1e-8)
    assert log_deviations[0] == pytest.approx(np.log(np.diag(root)).sum())
    assert deviation(law, FIRST, loads)[0] ** 2 == pytest.approx(np.diag(covariance))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10_000), st.integers(0, 12), st.integers(1, 12))
def test_paths_have_the_conditional_mean_and_covariance(seed, past, ahead):
    """A path is linear in its normals, so zero and the unit vectors give its whole law. One reading is missing."""
    law, t, loads, covariance = some_process(seed, past + ahead)
    normals = np.vstack([np.zeros(ahead), np.eye(ahead)])
    rows, read = np.zeros(len(normals), dtype=int), np.flatnonzero(np.arange(past) != 2)
    misfits = np.where(np.arange(past) == 2, np.nan, 0.01 * np.cos(np.arange(past)))
    seen = np.tile(misfits, (len(rows), 1)), np.full((len(rows), past), 1e-3)
    paths = Process().paths(law, rows, t, Loads(*(load[rows] for load in loads)), normals, seen)[0][:, past:]
    gain = np.linalg.solve(covariance[np.ix_(read, read)] + 1e-3 * np.eye(len(read)), covariance[read, past:]).T
    assert paths[0] == pytest.approx(gain @ misfits[read], abs=1e-9)
    gauge_noise = np.diag(np.square(law.deviations[0, 0] * loads.size[0, past:]))
    expected = covariance[past:, past:] - gauge_noise - gain @ covariance[read, past:]
    assert (paths[1:] - paths[0]).T @ (paths[1:] - paths[0]) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(("jumped", "found"), [([9], [9]), ([9, 10], [9, 10]), ([19], [19]), ([18, 19], []), ([], [])])
def test_a_spike_is_short_and_a_step_is_believed_once_it_is_read_twice(jumped, found):
    law, _, loads, _ = some_process(1, 20)
    misfits = 0.01 * np.cos(np.arange(20.0)) + 8 * np.isin(np.arange(20), jumped)
    assert np.flatnonzero(spikes(law, FIRST, np.arange(20.0), loads, misfits[None])).tolist() == found


@pytest.mark.parametrize(
    ("readings", "model", "found"),
    [
        ([50, 52, 52, 52, 52, 52], [50, 52, 60, 70, 80, 90], [2, 3, 4, 5]),
        ([50, 52, 52, 52, 52, 52], [50, 52, 52, 53, 53, 52], []),
        ([50, 52, 0, 0, 0, 0], [50, 52, 60, 70, 80, 90], [2, 3, 4, 5]),
        ([0.05, 0.06, 0.06, 0.06, 0.06, 0.06], [0.05, 0.06, 0.05, 0.04, 0.03, 0.02], []),
        ([50, 52, 0, 0, 0, 0], [50, 52, 9, 3, 1, 0], []),
        ([50, 52, 52, 52, 80, 90], [50, 52, 60, 70, 80, 90], []),
    ],
)
def test_a_gauge_is_stuck_only_if_it_repeats_itself_while_the_river_moves(readings, model, found):
    law = replace(some_process(1, 6)[0], signed=False)
    assert np.flatnonzero(stuck(law, np.array(readings, float), np.array([model], float))).tolist() == found
