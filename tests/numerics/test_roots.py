"""Odd roots against exact powers."""

import numba
import numpy as np
import pytest

from kwcdf_cli.numerics import roots
from kwcdf_cli.numerics.lane_functions import MOST_DECAY, decayed


@pytest.mark.parametrize("name", ["cube", "fifth"])
def test_roots_are_exact_to_rounding(name):
    root, n = getattr(roots, f"{name}_root"), {"cube": 3, "fifth": 5}[name]
    compiled = numba.njit(lambda x: root(x))
    exact = np.r_[0, np.geomspace(1e-55, 1e55, 2001)]
    assert [compiled(x) for x in exact**n] == pytest.approx(exact, rel=2e-15, abs=0)
    assert np.isnan(compiled(-1.0))


def test_the_exponential_of_lanes_is_right_over_its_range():
    x = np.linspace(0, MOST_DECAY, 801)
    assert decayed.py_func(x[:, None])[:, 0] == pytest.approx(np.exp(-x), rel=1e-13, abs=0)
