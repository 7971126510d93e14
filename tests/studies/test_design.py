"""Sweeps, design storms, parameters that follow from others, and thresholds by place."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray
from scipy import stats

import kwcdf_cli
from kwcdf_cli.summary.whole import summary
from tests.studies.test_model_error import GAIN, REACH

CHANNEL = REACH | {"wave": "kinematic"}
CONVEYS = 0.005**0.5 / 0.03  # The flow in a metre's width, at a depth of a metre.


def written(tmp_path, config, **files):
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)
    (tmp_path / "design.yaml").write_text(json.dumps({"sampling": {"seed": 1, "samples": 512}} | config))
    return tmp_path / "design.yaml"


@pytest.fixture
def widths(tmp_path):
    channel = CHANNEL | {"section": {"shape": "wide", "width": "width"}, "inflow": "100 * climate * gain"}
    sweep = {"vary": {"parameters.width": ["50 ft", "150 ft"], "parameters.climate": [1, 1.2]}, "aim": 0.01}
    config = {"parameters": {"width": 20, "climate": 1, "gain": GAIN}, "channel": channel, "sweep": sweep}
    return written(tmp_path, config | {"observe": {"quantity": "depth", "t": 10, "thresholds": [2]}})


def test_a_sweep_finds_the_width_that_meets_its_aim(kwcdf, widths):
    assert "is 1% at width = 88.1" in kwcdf("sweep", widths)
    report = kwcdf_cli.open_result("results/design_sweep.h5").report
    for row in report["results"]:
        width, climate = 0.3048 * float(row["scenario"]["parameters.width"][:-3]), row["scenario"]["parameters.climate"]
        truth = stats.lognorm.sf(width * CONVEYS * 2 ** (5 / 3) / 100 / climate, 0.3)
        assert row["thresholds"][0]["exceedance"] == pytest.approx(truth, rel=0.01)
    needed = 100 * stats.lognorm.isf(0.01, 0.3) / CONVEYS / 2 ** (5 / 3)
    assert [aim["value"] for aim in report["aims"]] == pytest.approx([needed, 1.2 * needed], rel=1e-3)
    kwcdf("show", "results/design_sweep.h5", "--csv", "table.csv")
    assert "width = 50 ft, climate = 1.2" in Path("table.csv").read_text()
    assert "Scenarios" in kwcdf_cli.report("results/design_sweep.h5")
    assert xarray.open_datatree("results/design_sweep.h5")["depth"].cdf.shape[1] == 4


def test_an_interrupted_sweep_goes_on_to_the_same_answer(tmp_path, widths):
    def interrupt(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        kwcdf_cli.sweep(widths, tmp_path / "sweep.h5", progress=interrupt)
    resumed = kwcdf_cli.sweep(widths, tmp_path / "sweep.h5", resume=True).report
    assert resumed["reused"] > 0 and resumed["results"] == kwcdf_cli.sweep(widths).report["results"]
    assert [path.name for path in tmp_path.glob("*sweep*")] == ["sweep.h5"]


def test_an_aim_outside_the_values_is_not_extrapolated(widths):
    report = kwcdf_cli.sweep(kwcdf_cli.load(widths, ["sweep.vary={parameters.width: [10, 15]}"])).report
    assert report["aims"][0]["value"] is None and "No single value" in report["warnings"][-1]


def test_a_derived_parameter_is_its_expression_everywhere(tmp_path):
    parameters = {"base": "20 m3/s", "flood": "2 * base * gain", "gain": GAIN, "wave": "flood * (1 + t / 1 h)"}
    observe = {"quantity": ["flood", "q"], "x": 0, "t": "1 h", "thresholds": ["60 m3/s"]}
    config = {"parameters": parameters, "channel": CHANNEL | {"inflow": "wave"}, "observe": observe}
    result = kwcdf_cli.run(written(tmp_path, config), tmp_path / "derived.h5")
    assert result.quantities["q"].ensemble == pytest.approx(2 * result.quantities["flood"].ensemble)
    assert result.report["results"][1]["thresholds"][0]["exceedance"] == pytest.approx(stats.lognorm.sf(1.5, 0.3), 0.01)
    assert "The chance that flood passes" in kwcdf_cli.report(tmp_path / "derived.h5")
    for change, refusal in [
        ("parameters.base=flood", "depends on itself"),
        ("observe.quantity=wave", "unknown name 't'"),
    ]:
        with pytest.raises(kwcdf_cli.InputError, match=refusal):
            kwcdf_cli.load(tmp_path / "design.yaml", [change])


@pytest.mark.parametrize("stretch", [1.5, "gain"])
def test_a_stretched_storm_keeps_its_depth(tmp_path, stretch):
    storm = {"file": "storm.csv", "members": "all", "totals": "ending", "unit": "%", "weights": [3, 1]}
    parameters = {"depth": "40 mm", "gain": GAIN, "storm": storm | {"stretch": stretch}}
    reservoir = {"area": "1 km2", "bottom": 0, "initial": 0, "outflow": 0, "inflow": "depth * storm * 10 km2"}
    observe = {"quantity": "level", "t": ["30 min", "24 h"]}
    path = written(
        tmp_path,
        {"parameters": parameters, "reservoir": reservoir, "observe": observe},
        storm="time (h),early,late\n1,70,10\n2,20,30\n3,10,60\n",
    )
    result = kwcdf_cli.run(path)
    assert result.quantities["level"].ensemble[:, 1] == pytest.approx(0.4, rel=1e-3)
    stderr = result.quantities["level"].mean_stderr[0]
    early = 0.4 * (0.75 * 0.7 + 0.25 * 0.1) / 2 * (1 / 1.5 if stretch == 1.5 else np.exp(0.3**2 / 2))
    assert result.quantities["level"].mean[0] == pytest.approx(early, abs=3 * stderr + 1e-4) and stderr < 0.002
    assert "members" not in result.report and "unit" not in " ".join(result.report["warnings"])


def test_a_stretched_flood_keeps_its_peak(tmp_path):
    parameters = {"gain": GAIN, "flood": {"table": [[0, 1], ["2 h", 50], ["6 h", 1]], "stretch": "gain"}}
    observe = {"quantity": ["peak_q", "volume"], "x": 0, "t": [0, "48 h"]}
    config = {"parameters": parameters, "channel": CHANNEL | {"inflow": "flood"}, "observe": observe}
    result = kwcdf_cli.run(written(tmp_path, config))
    assert result.quantities["peak_q"].ensemble == pytest.approx(50, rel=1e-3)
    is_over = (gain := result.inputs["gain"]) < 8
    assert result.quantities["volume"].ensemble[is_over, 0] == pytest.approx(3600 * (48 + 147 * gain[is_over]), 1e-3)


def test_each_place_has_its_own_threshold_and_the_likeliest_lead(tmp_path):
    banks = np.linspace(9, 2, 20)
    rows = [f"r{i},,{'' if i == 3 else bank}" for i, bank in enumerate(banks)]
    network = {"file": "reaches.csv", "defaults": CHANNEL | {"inflow": "50 * gain"}}
    thresholds = {"depth": {"default": ["0.9 * bank"], "r0": ["1 m", "2 m"]}}
    observe = {"quantity": "depth", "reach": "all", "t": 10, "thresholds": thresholds}
    config = {"parameters": {"gain": GAIN}, "network": network, "observe": observe}
    result = kwcdf_cli.run(written(tmp_path, config, reaches="\n".join(["id,to,bank (ft)", *rows])))
    marks = {row["reach"]: row["thresholds"] for row in result.report["results"]}
    assert [mark["value"] for mark in marks["r0"]] == [1, 2] and not marks["r3"]
    truth = stats.lognorm.sf(20 * CONVEYS * (0.9 * 0.3048 * banks[12]) ** (5 / 3) / 50, 0.3)
    assert marks["r12"][0]["exceedance"] == pytest.approx(truth, rel=0.01)
    table = next(block for block in summary(result.report) if getattr(block, "title", "") == "Chances")
    assert table.rows[0][1].startswith("r19") and kwcdf_cli.report(result)
