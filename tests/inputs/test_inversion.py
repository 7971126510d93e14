"""From the values of the scalars back to their normals."""

import numpy as np
import pytest

import kwcdf_cli


def test_the_normals_behind_some_values():
    parameters = {
        "centre": {"distribution": "normal", "mean": 5, "std": 2},
        "own": {"distribution": "normal", "mean": "centre", "std": 0.5},
    }
    inputs = kwcdf_cli.load({"parameters": parameters, "observe": {"quantity": "own"}}).inputs
    found = inputs.normals_behind({"centre": np.array([5.0, 8, -95]), "own": np.array([4.0, 8.5, 0])})
    assert found == pytest.approx(np.array([[0, -2], [1.5, 1], [-8, 8]]), abs=2e-4)
