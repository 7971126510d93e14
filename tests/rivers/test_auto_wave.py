"""The default wave: the diffusive one, with characteristics wherever they give the same answer."""

import json
import os

import numpy as np
import pytest
import yaml

from kwcdf_cli.summary.method import wave
from tests.rivers.test_parts import response
from verify import auto_wave, sweep
from verify.auto_wave import PROMISED
from verify.trial import report_of

TRAPEZOID = {"shape": "trapezoid", "bottom_width": 20, "side_slope": 2}
STEEP = {"length": 2e4, "section": TRAPEZOID, "roughness": {"manning": 0.035}, "slope": 0.01}
FLOOD = "10 + peak*(t/rise*exp(1 - t/rise))^4"
PEAKS = {"quantity": ["peak_q", "peak_depth"], "t": [0, "48 h"]}


def test_the_default_agrees_with_the_diffusive_wave_from_steep_and_slow_floods_to_flat_and_flashy_ones(solve, tmp_path):
    """The last of these steepens into a shock that eats 2% of its peak."""
    rng, by_characteristics = np.random.default_rng(4), 0
    for _ in range(int(os.environ.get("KWCDF_FUZZ", 24))):
        # Rounded, since the last digit of an exponential depends on the processor.
        rise, length, peak = np.exp(rng.uniform(np.log([1e3, 2e3, 2]), np.log([3e5, 1e5, 2e3]))).round(3).tolist()
        channel = {
            "length": length,
            "section": {"shape": "trapezoid", "bottom_width": 2 * peak**0.5, "side_slope": rng.uniform(0, 4)},
            "roughness": {"manning": 0.04},
            "slope": float(10 ** rng.uniform(-3.5, -1.5)),
            "inflow": f"{peak} * ({rng.uniform(0.01, 0.3)} + (t/{rise} * exp(1 - t/{rise}))^{rng.integers(1, 9)})",
        }
        config = {"channel": channel, "observe": PEAKS | {"t": [0, 6 * rise + 3 * length]}}
        if not response(tmp_path, config).solver.schemes[0].is_used():
            continue  # Characteristics are not even tried, so the default is the diffusive wave itself.
        found, label = solve(config)
        if "characteristics" in label:
            by_characteristics += 1
            assert found == pytest.approx(solve(config, "channel.wave=diffusive")[0], rel=PROMISED)
    assert by_characteristics > 3 and solve(config)[0][0] == pytest.approx(399.66, rel=PROMISED)


@pytest.mark.parametrize(
    ("parameters", "section"),
    [
        ({"peak": 100, "rise": {"distribution": "lognormal", "mu": 9.5, "sigma": 1}}, TRAPEZOID),
        (
            {"peak": {"distribution": "lognormal", "mu": 4.5, "sigma": 0.6}, "rise": 2e4},
            TRAPEZOID | {"shape": "compound", "bank_depth": 2, "floodplain_width": 400, "floodplain_manning": 0.08},
        ),
    ],
    ids=["seldom flashy", "seldom over its banks"],
)
def test_only_the_realisations_that_need_it_take_the_diffusive_wave(tmp_path, parameters, section):
    channel, normals = STEEP | {"section": section, "inflow": FLOOD}, np.array([[-2.5], [0], [2.5]])
    auto, diffusive = (
        response(tmp_path, {"parameters": parameters, "channel": channel | {"wave": own}, "observe": PEAKS})(normals)
        for own in ("auto", "diffusive")
    )
    assert auto.values == pytest.approx(diffusive.values, rel=PROMISED) and sorted(auto.scheme) == [0, 0, 1]


def test_a_front_that_is_about_to_arrive_is_felt(solve):
    config = {"channel": STEEP | {"slope": 0.002, "inflow": "where(t < 1 h, 10, 100)"}, "observe": {"quantity": "q"}}
    times = np.arange(10000, 16000, 20)
    kinematic = solve(config, "channel.wave=kinematic", f"observe.t={times.tolist()}")[0]
    just_before = f"observe.t={times[kinematic < 11][-1]}"
    assert solve(config, just_before)[0] > 20


def test_steep_planes_keep_their_characteristics_beside_a_lowland_river():
    plane = {"length": 100, "section": {"shape": "wide", "width": 3000}, "slope": 0.1, "beside": "river"}
    reaches = {"plane": plane | {"rain": "2e-5*sin(pi*t/4e4)^2"}, "river": {"slope": 3e-4, "length": 3000, "inflow": 2}}
    config = {"network": {"defaults": STEEP, "reaches": reaches}, "observe": {"quantity": "peak_q", "t": [0, 4e4]}}
    assert wave(report_of(config)).startswith("Wave: kinematic in 1 reach and diffusive in 1 reach, since")


@pytest.mark.parametrize("family", auto_wave.FAMILIES)
def test_a_short_sweep_against_the_diffusive_wave(family):
    assert sweep.judge(list(sweep.FAMILIES).index(family)).fault == ""


def test_the_summary_names_the_wave_and_weno_takes_the_kinematic_one(kwcdf, tmp_path):
    mild = STEEP | {"slope": 3e-4, "inflow": "10 + 90*(t > 1 h)*(t < 3 h)"}
    (tmp_path / "mild.yaml").write_text(yaml.safe_dump({"channel": mild, "observe": PEAKS}))
    assert "Wave: diffusive." in kwcdf("run", "mild.yaml", "--no-plot")
    report = json.loads(kwcdf("run", "mild.yaml", "--json", "--no-plot", "--set", "solver={method: weno, cells: 40}"))
    assert report["wave"]["kinematic"] == 1 and "they matter here" in report["warnings"][-1]
    assert "solver_difference" in json.loads(
        kwcdf("compare", "mild.yaml", "--json", "--no-plot", "--set", "solver.cells=40")
    )
