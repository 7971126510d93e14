"""Odd roots against exact powers."""

import numba
import numpy as np
import pytest

from kwcdf_cli.numerics import roots


@pytest.mark.parametrize("name", ["cube", "fifth"])
def test_roots_are_exact_to_rounding(name):
    root, n = getattr(roots, f"{name}_root"), {"cube": 3, "fifth": 5}[name]
    compiled = numba.njit(lambda x: root(x))
    exact = np.r_[0, np.geomspace(1e-55, 1e55, 2001)]
    assert [compiled(x) for x in exact**n] == pytest.approx(exact, rel=2e-15, abs=0)
    assert np.isnan(compiled(-1.0))
