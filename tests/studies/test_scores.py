"""Scores against a gauge, on series small enough to work out by hand."""

from types import SimpleNamespace

import numpy as np
import pytest

from kwcdf_cli.studies.results.scores import PROBABILITIES, score

GAUGE = SimpleNamespace(quantity="q", place={"x": 0.0}, is_elevation=False)


def scored(t, measured, modelled):
    """Of a model with no spread."""
    quantiles = np.tile(np.array(modelled, float), (len(PROBABILITIES), 1))
    return score(GAUGE, np.column_stack([t, measured]).astype(float), quantiles, None)


def test_a_late_and_high_peak_has_positive_errors():
    found = scored([0, 60, 120, 180], [1, 4, 2, 1], [1, 2, 5, 1])
    assert (found["peak_time_error"], found["peak_error"], found["volume_error"]) == (60, 0.25, 0.125)
    # With no spread, the CRPS is the mean absolute error.
    assert (found["nse"], found["crps"], found["inside_90"]) == pytest.approx((1 - 13 / 6, 5 / 4, 0.5))


def test_a_reading_beside_a_gap_does_not_stand_for_the_gap():
    t, flow = np.r_[0:10, 1000:1010], np.repeat([1, 2], 10)
    # Eighteen readings stand for one step each, and the two beside the gap for four.
    assert scored(t, flow, flow + (t == 9))["volume_error"] == pytest.approx(4 / (13 * 1 + 13 * 2))


def test_the_peaks_of_different_floods_are_not_timed_against_each_other():
    rows = np.c_[np.arange(7.0), [1, 9, 1, 1, 1, 8, 1]]
    quantiles = np.tile([1.0, 7, 1, 1, 1, 8, 1], (len(PROBABILITIES), 1))
    assert score(GAUGE, rows, quantiles, None)["peak_time_error"] is None
