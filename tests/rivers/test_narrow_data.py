"""Floods, storms and tributaries that are narrow beside the period or the reach."""

import math

import numpy as np
import pytest

from tests.rivers.test_channels import config


@pytest.mark.parametrize("rise", [30, 600])
def test_a_short_flood_in_a_long_period(solve, rise):
    flood = f"1 + 50*(t/{rise})**4*exp(4*(1 - t/{rise}))"
    values, _ = solve(config(["peak_q", "volume"], [0, "30 day"], [0, 1000], length=1000, inflow=flood))
    assert values[0] == pytest.approx(51, rel=1e-3)
    assert values[2:] - 30 * 86400 == pytest.approx(50 * rise * math.exp(4) * 24 / 4**5, rel=2e-3)


@pytest.mark.parametrize("method", ["characteristics", "weno"])
def test_a_storm_that_crosses_a_plane_leaves_its_rain(solve, method):
    plane = {"section": {"shape": "wide", "width": 1}, "roughness": {"manning": 0.1}, "slope": 0.01, "initial": "dry"}
    storm = config("depth", 20000, [4000, 8000], lateral="where(abs(x - 8*(t - 900)) < 200, 2e-5, 0)", **plane)
    assert solve(storm, f"solver.method={method}")[0] == pytest.approx(1e-3 * (1 + 0.01 / 8), rel=0.005)


def test_a_tributary_on_a_dry_losing_bed(solve):
    x = np.array([2000, 3500, 7000, 9500])
    values, _ = solve(config("q", 600, x.tolist(), lateral="where(x > 3010 and x < 3030, 0.05, -2e-4)"))
    assert values == pytest.approx(np.maximum(1 - 2e-4 * (x - 3030), 0) * (x > 3030), abs=3e-3)


@pytest.mark.parametrize("tolerance", [1e-6, 1e-4])
def test_a_storm_after_years_of_steady_flow_is_not_smeared_back_over_them(solve, tolerance):
    channel = {
        "wave": "kinematic",
        "length": 50_000,
        "section": {"shape": "rectangle", "width": 10},
        "roughness": {"manning": 0.03},
        "slope": 0.0002,
        "inflow": 6.5,
        "lateral": "0.0025*(x < 20000)*(1e9 < t < 1e9 + 5000) - 5e-5",
    }
    config = {"channel": channel, "observe": {"quantity": "q", "t": [5e8, 1e9 + 2000, 1e9 + 1e5]}}
    assert solve(config, f"solver.tolerance={tolerance}")[0][:2] == pytest.approx(4, rel=100 * tolerance)
