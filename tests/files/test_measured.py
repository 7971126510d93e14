"""Gauges that read means, or heights above their own zero. At the head of a channel both have closed forms."""

import numpy as np
import pytest
import yaml

import kwcdf_cli
from tests.files.writers import as_csv, hour

CHANNEL = {
    "wave": "kinematic",
    "length": 100,
    "section": {"shape": "wide", "width": 20},
    "roughness": {"manning": 0.04},
    "slope": 0.001,
}


@pytest.fixture
def config(tmp_path):
    def written(rows, parameters, channel, quantity, hours, **measured):
        (tmp_path / "gauge.csv").write_text(as_csv(rows))
        observe = {"quantity": quantity, "x": 0, "t": {"from": 0, "to": f"{hours} h", "step": "1 h"}}
        content = {
            "start": str(hour(0)),
            "parameters": parameters,
            "channel": CHANNEL | channel,
            "observe": observe | {"measured": {"file": "gauge.csv", **measured}},
            "sampling": {"samples": 512, "seed": 1},
        }
        (tmp_path / "case.yaml").write_text(yaml.safe_dump(content))
        return tmp_path / "case.yaml"

    return written


def learnt(result):
    return {row["name"]: row["mean"] for row in result.report["parameters"]}


@pytest.mark.parametrize(("means", "late"), [("starting", 0), ("ending", 24)])
def test_daily_means_are_compared_with_the_models_means(config, means, late):
    """The flow is the same at every midnight and every noon, and only its means show the factor."""
    rows = [["date", "q_cms"], *([hour(24 * day + late), 10 + 3 / 2] for day in range(6))]
    channel = {"inflow": "10 + a * sin(2 * pi * t / 86400)**2"}
    path = config(
        rows, {"a": {"distribution": "lognormal", "mean": 5, "std": 2}}, channel, "q", 144, means=means, error=0.02
    )
    result = kwcdf_cli.calibrate(path, threads=1)
    assert learnt(result)["a"] == pytest.approx(3, abs=0.02) and result.report["fits"][0]["after"]["points"] == 6
    plain = kwcdf_cli.run(kwcdf_cli.load(path, ["parameters.a=3"]), threads=1)
    assert abs(plain.report["scores"]["volume_error"]) < 1e-3


def test_daily_values_that_may_be_means_are_pointed_out(config):
    rows = [["date", "q_cms"], *([hour(24 * day), 10] for day in range(3))]
    assert "means: starting" in kwcdf_cli.load(config(rows, {}, {"inflow": 10}, "q", 48)).warnings[0]
    assert not kwcdf_cli.load(config(rows, {}, {"inflow": 10}, "q", 48, means="none")).warnings


def stages(datum):
    flows = 2 + 3 * np.arange(24)
    return [
        ["time", "stage (m)"],
        *zip(map(hour, range(24)), (0.04 * flows / 20 / 0.001**0.5) ** 0.6 - datum, strict=True),
    ]


RISING = {"inflow": "2 + 3 * t / 3600", "roughness": {"manning": "n"}}
ROUGHNESS = {"n": {"distribution": "lognormal", "mean": 0.05, "std": 0.02}}


@pytest.mark.parametrize("error", [{"error": "1 cm"}, {}])
def test_a_random_datum_is_learnt_with_the_roughness(config, tmp_path, error):
    parameters = ROUGHNESS | {"zero": {"distribution": "normal", "mean": 0.1, "std": "0.5 m"}}
    path = config(stages(-0.6), parameters, RISING, "depth", 23, datum="zero", **error)
    result = kwcdf_cli.calibrate(path, tmp_path / "fit.h5", threads=1)
    assert learnt(result) == pytest.approx({"n": 0.04, "zero": -0.6}, rel=0.02)
    later = kwcdf_cli.run(kwcdf_cli.load(path, ["calibration=fit.h5", "sampling.samples=64"]), threads=1)
    assert min(result.report["scores"]["nse"], later.report["scores"]["nse"]) > 0.999


def test_a_stated_datum_is_added_and_a_missing_one_is_pointed_out(config):
    stated = kwcdf_cli.load(config(stages(-0.6), ROUGHNESS, RISING, "depth", 23, datum="-60 cm"))
    assert stated.gauges[0].rows[:, 1] == pytest.approx([row[1] for row in stages(0)[1:]]) and not stated.warnings
    assert "datum" in kwcdf_cli.load(config(stages(-0.6), ROUGHNESS, RISING, "depth", 23)).warnings[0]


def test_now_takes_whole_means_and_cuts_the_record(config, tmp_path):
    """The gauge reads the model's daily means with a little noise, so a forecast from them stays near the model."""
    noise = 1 + 0.01 * np.sin(np.arange(30.0) / 2)
    rows = [["date", "q_cms"], *([hour(24 * day), 15 * noise[day]] for day in range(30))]
    channel = {"inflow": "a * (base + 10 * sin(2 * pi * t / 86400)**2)"}
    for name, base in (("record", 10), ("forecast", 20)):
        (tmp_path / f"{name}.csv").write_text(as_csv([["time", "q_cms"], [hour(0), base], [hour(720), base]]))
    parameters = {
        "a": {"distribution": "lognormal", "mean": 1, "std": 0.2},
        "base": {"file": "record.csv", "then": {"file": "forecast.csv"}},
    }
    path = config(rows, parameters, channel, "q", 720, means="starting")
    kwcdf_cli.calibrate(path, tmp_path / "fit.h5", threads=1)
    changes = ["calibration=fit.h5", "now=255 h", "observe.t=[252 h, 258 h]", "sampling.samples=64"]
    report = kwcdf_cli.run(kwcdf_cli.load(path, changes), threads=1).report
    assert report["now"]["readings"][0]["t"] == 228 * 3600
    assert [row["quantiles"][1]["value"] for row in report["results"]] == pytest.approx([10, 30], rel=0.02)


def test_a_bare_conductivity_is_pointed_out(config):
    soil = {"rain": "60 mm/h", "infiltration": {"conductivity": 10, "suction": "110 mm", "deficit": 0.3}}
    path = config(stages(0), {}, soil, "depth", 23, datum=0)
    assert "'10 mm/h'" in kwcdf_cli.load(path).warnings[0]
    assert not kwcdf_cli.load(path, ["channel.infiltration.conductivity=10 mm/h"]).warnings
