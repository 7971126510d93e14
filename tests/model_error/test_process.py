"""The Kalman filter, against the dense covariance matrix of the same process."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import solve_triangular

from kwcdf_cli.form import Forecasts
from kwcdf_cli.inputs.error_law import Basis, ErrorLaw, Loads
from kwcdf_cli.model_error.process import JUDGED_BY, Process, Sampled, deviation, spikes, stuck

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
    white = Process().whitened(Sampled(law, FIRST, t, loads), misfits)
    assert white[0] == pytest.approx(solve_triangular(root, misfits.T, lower=True), abs=1e-8)
    # A knot for each time gives any sizes.
    basis, sized = Basis(np.eye(count), loads.slope[0], loads.lean[0]), replace(law, log_sizes=np.log(loads.size))
    gram, log_deviations = Process().evidence(sized, t, basis, np.ascontiguousarray(misfits.T))
    assert gram[0] == pytest.approx(misfits @ np.linalg.solve(covariance, misfits.T))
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
    paths = Process().paths(Sampled(law, rows, t, Loads(*(load[rows] for load in loads))), normals, seen)[0][:, past:]
    gain = np.linalg.solve(covariance[np.ix_(read, read)] + 1e-3 * np.eye(len(read)), covariance[read, past:]).T
    assert paths[0] == pytest.approx(gain @ misfits[read], abs=1e-9)
    gauge_noise = np.diag(np.square(law.deviations[0, 0] * loads.size[0, past:]))
    expected = covariance[past:, past:] - gauge_noise - gain @ covariance[read, past:]
    assert (paths[1:] - paths[0]).T @ (paths[1:] - paths[0]) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(("jumped", "found"), [([9], [9]), ([9, 10], [9, 10]), ([19], [19]), ([18, 19], []), ([], [])])
def test_a_spike_is_short_and_a_step_is_believed_once_it_is_read_twice(jumped, found):
    law, _, loads, _ = some_process(1, 20)
    misfits = 0.01 * np.cos(np.arange(20.0)) + 8 * np.isin(np.arange(20), jumped)
    assert np.flatnonzero(spikes(Sampled(law, FIRST, np.arange(20.0), loads), misfits[None])).tolist() == found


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


@pytest.mark.parametrize("seed", range(5))
def test_a_reading_is_judged_as_it_would_be_if_the_record_ended_so_many_readings_later(seed):
    law, t, loads, _ = some_process(seed, 40)
    rng = np.random.default_rng(seed)
    misfits = (0.02 * rng.standard_normal(40) + 5 * (rng.random(40) < 0.2))[None]
    found = spikes(Sampled(law, FIRST, t, loads), misfits, later=range(JUDGED_BY + 1))[:, 0]
    assert found[0].any()
    for known in range(1, 41):
        so_far = spikes(
            Sampled(law, FIRST, t[:known], Loads(*(load[:, :known] for load in loads))), misfits[:, :known]
        )[0, 0]
        assert so_far.tolist() == [found[min(known - 1 - i, JUDGED_BY), i] for i in range(known)]


def test_forecasts_that_branch_from_one_pass_are_the_paths_of_each_alone():
    law, t, loads, _ = some_process(3, 30)
    rng, first, known = np.random.default_rng(3), np.array([0, 0, 0, 8, 8]), np.array([0, 9, 10, 20, 27])
    misfits, noise = 0.3 * rng.standard_normal((1, 27)), np.full((1, 27), 1e-3)
    left_out, normals = rng.random((JUDGED_BY + 1, 1, 27)) < 0.3, rng.standard_normal((1, 2))
    nodes = np.r_[np.arange(27), (known[:, None] + [0, 2]).ravel()]
    forecasts = Forecasts(t[known], first, known, 2 * np.arange(6), t[nodes[27:], None].repeat(2, axis=1))
    at_nodes = Loads(*(load.take(nodes, axis=1) for load in loads))
    drawn, expected = Process().forecasts(
        Sampled(law, FIRST, t[nodes], at_nodes), normals, (misfits, noise, left_out), forecasts
    )
    for f, read in enumerate(map(np.arange, first, known)):
        own, is_left_out = (
            np.r_[read, known[f], known[f] + 2],
            left_out[(known[f] - 1 - read).clip(0, JUDGED_BY), 0, read],
        )
        past = np.where(is_left_out, np.nan, misfits[:, read]), noise[:, read]
        for found, own_normals in [(drawn, normals), (expected, 0 * normals)]:
            alone = Process().paths(
                Sampled(law, FIRST, t[own], Loads(*(load[:, own] for load in loads))), own_normals, past
            )
            assert found.errors[0, 2 * f : 2 * f + 2] == pytest.approx(alone.errors[0, -2:], abs=1e-12)
