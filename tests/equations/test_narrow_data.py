"""Data that a fixed set of samples would step over, against closed forms."""

import numpy as np
import pytest

import kwcdf_cli
from verify import sweep

STORM = """
domain: {x: [0, 10000]}
parameters: {rain: 2.0e-5, v: 8, w: 200, a: 3}
model: {flux: a*k**(5/3), source: "where(abs(x - v*(t - 900)) < w, rain, 0)", initial: {k: 0}, boundary: {left: {k: 0}}}
observe: {quantity: k, x: [4000, 8000], t: 20000}
"""
OUTFALL = """
domain: {x1: [0, 1000], x2: [0, 1000]}
parameters: {u: 2, v: 0, w: 3}
model:
  flux: [u*k, v*k]
  initial: {k: 0}
  boundary: {k: 0}
  source: where(abs(x1 - 310) < w and abs(x2 - 470) < w, 1, 0)
observe: {quantity: k, x1: [300, 700], x2: [470, 480], t: 7200}
"""
SIGNAL = """
domain: {x: [0, 500]}
parameters: {a: 14, b: 0.15, arriving: 0.018}
model:
  flux: a*k*(1 - k/b)
  initial: {k: arriving}
  boundary: {left: {k: arriving}, right: {k: "where(t - 90*floor(t/90) < 45, 0, b)"}}
observe: {quantity: k, x: [430, 460, 495], t: [465, 530, 14865, 14930]}
"""
REVERSING = """
domain: {x: [0, 1]}
parameters: {a: 1, g: {table: [[0, 1], [1, -1]], interpolation: step}}
model: {flux: a*g*k**2/2, initial: {k: "where(x < 0.5, 1, 0)"}, boundary: periodic}
observe: {quantity: k, x: [0.15, 0.35], t: 2}
"""


@pytest.mark.parametrize(("method", "error"), [("characteristics", 1e-4), ("weno", 0.02)])
def test_a_storm_that_crosses_a_plane_leaves_its_rain(solve, method, error):
    # The sheet moves beneath the storm, so v k - q = 2 w rain behind it.
    depth = 1e-3
    for _ in range(9):
        depth = (2 * 200 * 2e-5 + 3 * depth ** (5 / 3)) / 8
    assert solve(STORM, f"solver.method={method}")[0] == pytest.approx(depth, rel=error)


def test_a_small_outfall_in_a_current(solve):
    assert solve(OUTFALL)[0] == pytest.approx([0, 0, 3, 0], abs=1e-5)


def test_the_last_of_many_signal_cycles_is_like_an_early_one(solve):
    values, label = solve(SIGNAL)
    early, late = values.reshape(3, 2, 2).transpose(1, 0, 2)
    assert "characteristics" in label and late == pytest.approx(early, abs=1e-5)
    # Fifteen seconds into the green, the stop line is in the fan.
    assert early[2, 0] == pytest.approx(0.075 * (1 + 5 / 15 / 14), abs=1e-5)


def test_a_reversed_flux_does_not_undo_a_shock_and_the_grid_reports_its_error(tmp_path):
    (tmp_path / "case.yaml").write_text(REVERSING)
    tracked = kwcdf_cli.run(tmp_path / "case.yaml").report["results"]
    assert [row["mean"] for row in tracked] == pytest.approx([0.85, 0.65], abs=1e-4)
    # A source, even of nothing, leaves the problem to the grid.
    report = kwcdf_cli.run(kwcdf_cli.load(tmp_path / "case.yaml", ["model.source=a - 1"])).report
    # At t = 1 the state is k = x, with a shock at x = 1. Reversed, the ramp closes at x = 0 and that shock opens.
    for row in report["results"]:
        assert row["mean"] == pytest.approx(1 - row["x"], abs=0.005) and 0 < row["grid_error"] < 0.01
    assert "Halving the cells" in report["warnings"][0]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("family", ["road: signal", "plane: drying", "wet channel", "reach: wide", "reach: levees"])
def test_a_short_sweep(family):
    first = list(sweep.FAMILIES).index(family)
    assert [sweep.judge(int(number)).fault for number in first + len(sweep.FAMILIES) * np.arange(2)] == ["", ""]


def test_a_flux_that_reverses_once_and_varies_along_x_keeps_the_right_side_of_its_shock(solve):
    model = {"flux": "(1 + 0.1*sin(pi*x))*(0.2 - t)*k^2", "initial": {"k": "0.5 + sin(pi*x)"}, "boundary": "periodic"}
    config = {
        "domain": {"x": [0, 2]},
        "model": model,
        "observe": {"quantity": "k", "x": [0.2, 0.7, 1.2, 1.7], "t": 1.2},
    }
    assert solve(config)[0] == pytest.approx(solve(config, "solver={method: weno, cells: 500}")[0], abs=2e-3)


def test_a_flood_late_in_a_long_period_is_timed_as_closely_as_an_early_one(solve):
    def flood(start):
        model = {
            "flux": "3*k^(5/3)",
            "source": "where(abs(x - 600) < 0.02 and start < t < start + 700, 10, 0)",
            "initial": {"q": 0.2},
            "boundary": {"left": {"q": "0.2 + 0.25*exp(-((t - start - 550)/140)^2)"}},
        }
        observe = {"quantity": "k", "x": [1400, 1450, 1650], "t": start + 1130}
        return solve({"domain": {"x": [0, 1750]}, "parameters": {"start": start}, "model": model, "observe": observe})[
            0
        ]

    assert flood(1.6e7) == pytest.approx(flood(500), rel=1e-5)
