"""Calibration, scores, forecast members and sensitivity, from configs."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import xarray
import yaml
from scipy import stats

import kwcdf_cli
from kwcdf_cli.studies.running.pace import Pace
from verify.synthetic import held_by_interval

LINEAR = """\
domain: {x: [0, 2]}
parameters:
  a: {distribution: normal, mean: 1, std: 0.5}
  b: {distribution: normal, mean: 0.5, std: 0.5}
  idle: {distribution: uniform, low: 0, high: 1}
model: {flux: k, initial: {k: a + b*sin(pi*x) + 0*idle}, boundary: periodic}
observe: {quantity: k, x: 1, t: [0, 0.5, 1], measured: {file: k.csv, error: 0.1}}
sampling: {samples: 4096, seed: 1}
"""
TIMES = np.arange(11) / 10
READINGS = 1.3 + 0.9 * np.sin(np.pi * TIMES)
REACH = {
    "wave": "kinematic",
    "length": 100,
    "section": {"shape": "rectangle", "width": 10},
    "roughness": {"manning": 0.03},
    "slope": 0.01,
}


@pytest.fixture
def linear(kwcdf):
    Path("k.csv").write_text("time (s),k\n" + "".join(f"{t},{k}\n" for t, k in zip(TIMES, READINGS, strict=True)))
    Path("fit.yaml").write_text(LINEAR)
    return "fit.yaml"


def exact_posterior(times_seen):
    design = np.column_stack([np.ones(11), np.sin(np.pi * TIMES)])
    covariance = np.linalg.inv(np.eye(2) / 0.25 + times_seen * design.T @ design / 0.01)
    return covariance @ (np.array([1, 0.5]) / 0.25 + times_seen * design.T @ READINGS / 0.01), covariance


def test_a_posterior_is_found_stored_and_used_for_a_far_tail(kwcdf, linear):
    report, (mean, covariance) = json.loads(kwcdf("calibrate", linear, "--json")), exact_posterior(1)
    found = np.array([[row["mean"], row["std"]] for row in report["parameters"][:2]])
    assert found == pytest.approx(np.c_[mean, np.sqrt(np.diag(covariance))], abs=0.004) and report["solves"] <= 4096
    assert ["'idle'" in warning for warning in report["warnings"]] == [True]
    assert "posterior median" in kwcdf("show", "results/fit_calibration.h5", "--csv", "fit.csv")
    assert {row["parameter"] for row in csv.DictReader(Path("fit.csv").open())} == {"", "a", "b", "idle"}
    with xarray.open_datatree("results/fit_calibration.h5") as tree:
        assert tree["run-posterior"]["covariance"].shape[1:] == (3, 3)

    level = mean.sum() + 3.7 * np.sqrt(covariance.sum())
    use = ["calibration=results/fit_calibration.h5", f"observe={{quantity: k, x: 1, t: 0.5, thresholds: [{level}]}}"]
    predicted = kwcdf_cli.run(kwcdf_cli.load(linear, use), "predicted.h5")
    assert predicted.report["results"][0]["thresholds"][0]["exceedance"] == pytest.approx(stats.norm.sf(3.7), rel=0.5)
    again = kwcdf_cli.run(kwcdf_cli.load(linear, ["calibration=predicted.h5", use[1]]))
    assert again.report["results"] == predicted.report["results"]

    beyond = f"observe={{quantity: k, x: 1, t: 0.5, thresholds: [{mean.sum() + 5.5 * np.sqrt(covariance.sum())}]}}"
    kwcdf_cli.calibrate(kwcdf_cli.load(linear, ["sampling.samples=256"]), "poor.h5")
    unsure = kwcdf_cli.run(kwcdf_cli.load(linear, ["calibration=poor.h5", beyond])).report
    assert stats.norm.sf(5.5) < unsure["results"][0]["thresholds"][0]["bound"] < 0.05

    twice = kwcdf_cli.calibrate(kwcdf_cli.load(linear, use[:1])).report
    spreads = [row["std"] for row in twice["parameters"][:2]]
    assert spreads == pytest.approx(np.sqrt(np.diag(exact_posterior(2)[1])), rel=0.1)
    assert any("already learnt" in warning for warning in twice["warnings"])


@pytest.mark.parametrize("initial", ["1.3 * ((a - 1) / 0.5)**2", "a + b"])
def test_mirrored_modes_and_a_sum_count_as_learnt(linear, initial):
    changes = [f"model.initial.k={initial} + 0.9*sin(pi*x) + 0*idle", "sampling.samples=512", "parameters.b.mean=0.3"]
    warnings = kwcdf_cli.calibrate(kwcdf_cli.load(linear, [*changes, "parameters.b.std=2"])).report["warnings"]
    assert not any("'a'" in warning for warning in warnings) and any("'idle'" in warning for warning in warnings)


def test_a_calibration_that_does_not_belong_is_refused(kwcdf, linear, burgers):
    kwcdf("calibrate", linear, "-o", "fit.h5", "--no-plot", "--set", "sampling.samples=256")
    kwcdf("run", linear, "-o", "plain.h5", "--no-plot", "--set", "sampling.samples=8")
    use = "--set", "calibration=fit.h5"
    assert "prior of 'b'" in kwcdf("check", linear, *use, "--set", "parameters.b.std=0.6", status=2)
    assert "prior of 'a'" in kwcdf("check", linear, *use, "--set", "correlations=[[a, b, 0.5]]", status=2)
    assert "none of those parameters" in kwcdf("check", burgers, *use, status=2)
    assert "holds no posterior" in kwcdf("check", linear, "--set", "calibration=plain.h5", status=2)
    assert "nothing to learn" in kwcdf("calibrate", burgers, status=2)
    Path("fit.h5").write_bytes(Path("fit.h5").read_bytes()[:9000])
    assert "damaged" in kwcdf("check", linear, *use, status=2)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("parameters.a={distribution: normal, mean: 0.9, std: 0.05}", "edge of its prior"),
        ("sampling.samples=64", "budget was too small"),
        ("parameters.b=0", "times the stated error"),
    ],
)
def test_a_doubtful_calibration_warns(linear, change, words):
    assert any(words in warning for warning in kwcdf_cli.calibrate(kwcdf_cli.load(linear, [change])).report["warnings"])


def test_an_interrupted_calibration_resumes_to_the_same_numbers(linear):
    def interrupt(done, total):
        if done > 1500:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        kwcdf_cli.calibrate(linear, "fit.h5", progress=interrupt)
    resumed, whole = (
        kwcdf_cli.calibrate(linear, "fit.h5", resume=True).report,
        kwcdf_cli.calibrate(linear, threads=1).report,
    )
    assert resumed["reused"] > 1500 and (resumed["parameters"], resumed["results"]) == (
        whole["parameters"],
        whole["results"],
    )


def test_intervals_hold_the_truth_neither_too_seldom_nor_too_often_on_synthetic_rivers():
    """`python -m verify.synthetic` measures the shares closely."""
    held = [held_by_interval(seed, 256, "hours", predicts=True) for seed in range(10)]
    assert sum(int(own["gain"]) + int(own["rough"]) for own in held) >= 15
    for name in ("flow", "pool", "town"):
        assert 0.82 < np.mean([own[name] for own in held]) < 0.98, name


def test_a_field_and_two_gauges_of_a_network_and_the_model_error_in_a_peak(kwcdf):
    hours, rng = np.arange(60), np.random.default_rng(1)
    np.savetxt(
        "q.csv", np.c_[hours, 24 * np.exp(0.1 * rng.standard_normal(60))], header="time (h),flow (m3/s)", delimiter=","
    )
    np.savetxt("h.csv", np.c_[hours, 0.9 + 0.02 * rng.standard_normal(60)], header="time (h),depth (m)", delimiter=",")
    n = {"distribution": "lognormal", "mean": 0.03, "std": 0.01, "correlation": {"model": "gaussian", "length": 60}}
    reaches = {"up": {"inflow": "20 * gain", "to": "down", "roughness": {"manning": "n"}}, "down": {}}
    gauges = [{"file": "q.csv"}, {"file": "h.csv", "reach": "up", "x": 50, "error": "2 cm"}]
    config = {
        "parameters": {"gain": {"distribution": "lognormal", "mu": 0, "sigma": 0.3}, "n": n},
        "network": {"defaults": REACH, "reaches": reaches},
        "observe": {"quantity": ["peak_q", "peak_depth"], "t": [0, "59 h"], "measured": gauges},
        "sampling": {"samples": 1024, "seed": 1},
    }
    Path("net.yaml").write_text(yaml.safe_dump(config))
    report = json.loads(kwcdf("calibrate", "net.yaml", "--json"))
    flow, depth = report["results"]
    assert report["parameters"][0]["mean"] == pytest.approx(1.2, abs=0.04)
    assert [fit["after"]["inside_90"] for fit in report["fits"]] == pytest.approx([0.9, 0.9], abs=0.09)
    # The gauge's noise is no water, so it raises no peak.
    assert flow["mean"] == pytest.approx(24, rel=0.05)
    assert depth["std"] / depth["mean"] == pytest.approx(0.6 * flow["std"] / flow["mean"], rel=0.25)


def test_scores_against_a_series_that_is_known(kwcdf):
    config = {
        "parameters": {
            "flood": {"table": [[0, 10], [3600, 30], [7200, 10]]},
            "seen": {"table": [[0, 12.5], [1800, 25], [3600, 37.5], [5400, 25], [7200, 12.5]]},
            "gain": {"distribution": "uniform", "low": 0.9, "high": 1.1},
        },
        "channel": REACH | {"inflow": "gain * flood"},
        "observe": {"quantity": "q", "x": 0, "t": {"from": 0, "to": 7200, "step": 1800}, "measured": "seen"},
    }
    Path("case.yaml").write_text(yaml.safe_dump(config))
    report, flood = kwcdf_cli.run("case.yaml").report, np.array([10, 20, 30, 20, 10])
    nse = 1 - np.mean((0.25 * flood) ** 2) / np.var(1.25 * flood)
    expected = {
        "nse": nse,
        "nse_unrouted": nse,
        "kge": 1 - 0.2 * 2**0.5,
        "crps": (0.25 - 0.2 / 6) * 18,
        "width_90": 0.18 / 1.25,
    }
    expected |= {"peak_error": -0.2, "peak_time_error": 0, "volume_error": -0.2, "inside_90": 0}
    assert {name: report["scores"][name] for name in expected} == pytest.approx(expected, rel=2e-3)
    assert "20% less water" in report["warnings"][0] and "kwcdf calibrate" in report["warnings"][0]


def test_forecast_members_alone_and_with_other_doubts(kwcdf):
    Path("members.csv").write_text("time (h),a,b,c,d\n0,5,5,5,5\n1,30,10,,20\n2,30,10,80,20\n")
    forecast = {"file": "members.csv", "members": "all", "unit": "m3/s"}
    config = {
        "parameters": {"forecast": forecast, "gain": 1},
        "channel": REACH | {"inflow": "gain * forecast"},
        "observe": {"quantity": "peak_q", "x": 0, "t": [0, "2 h"], "thresholds": [25, 100]},
        "sampling": {"samples": 4096, "seed": 1},
    }
    Path("case.yaml").write_text(yaml.safe_dump(config))
    report = kwcdf_cli.run("case.yaml").report
    assert report["solves"] == 4 and report["results"][0]["mean"] == pytest.approx(35)
    assert [(mark["exceedance"], mark["stderr"]) for mark in report["results"][0]["thresholds"]] == [(0.5, 0), (0, 0)]
    assert (
        kwcdf_cli.run(kwcdf_cli.load("case.yaml", ["parameters.forecast.members=[b, d]"])).report["results"][0]["mean"]
        == 15
    )
    vague = kwcdf_cli.run(kwcdf_cli.load("case.yaml", ["parameters.gain={distribution: lognormal, mu: 0, sigma: 0.2}"]))
    for mark in vague.report["results"][0]["thresholds"]:
        truth = stats.norm.sf(np.log(mark["value"] / np.array([10, 20, 30, 80])) / 0.2).mean()
        assert abs(mark["exceedance"] - truth) < 4 * mark["stderr"] < 0.02


def test_paired_members_go_by_name_and_unpaired_ones_are_pointed_out(kwcdf):
    Path("north.csv").write_text("time (h),a,b,c\n0,30,10,20\n2,30,10,20\n")
    Path("south.csv").write_text("time (h),c,a,b\n0,9,1,5\n2,9,1,5\n")
    parameters = {name: {"file": f"{name}.csv", "members": "all", "unit": "m3/s"} for name in ("south", "north")}
    observe = {"quantity": "q", "x": 0, "t": "1 h"}
    config = {"parameters": parameters, "channel": REACH | {"inflow": "north + south"}, "observe": observe}
    Path("case.yaml").write_text(yaml.safe_dump(config))
    assert "paired_with: north" in kwcdf_cli.load("case.yaml").warnings[0]
    pair = "parameters.south.paired_with=north"
    paired = kwcdf_cli.run(kwcdf_cli.load("case.yaml", [pair]))
    assert sorted(paired.quantities["q"].ensemble[:, 0]) == pytest.approx([15, 29, 31]) and "independently" not in str(
        paired.report["warnings"]
    )
    for change, words in [
        ("north.paired_with=south", "loop"),
        ("north.members=[a, b]", "3 members"),
        ("north=1", "not a series"),
    ]:
        assert words in kwcdf("check", "case.yaml", "--set", pair, "--set", f"parameters.{change}", status=2)


def test_sensitivity_counts_correlated_inputs_as_one(kwcdf, linear):
    changes = [
        "--set",
        "correlations=[[a, idle, 0.5]]",
        "--set",
        "observe={quantity: k, x: 1, t: 0.25, thresholds: [1.5, 9]}",
    ]
    report = json.loads(kwcdf("sensitivity", linear, "--json", *changes))
    shares = {row["parameter"]: row["total"] for row in report["indices"] if "level" not in row}
    assert shares == pytest.approx({"a + idle": 2 / 3, "b": 1 / 3}, abs=0.02) and report["solves"] <= 4096
    assert [row["first"] is None for row in report["indices"] if "level" in row] == [False, False, True, True]
    assert "'a + idle' matters most" in kwcdf("show", "results/fit_sensitivity.h5", "--csv", "shares.csv")
    assert sum(row["statistic"] == "total" for row in csv.DictReader(Path("shares.csv").open())) == 6


def test_a_long_run_says_so_once(burgers):
    said, clock = [], iter([0, 1, 4, 8])
    pace = Pace(kwcdf_cli.load(burgers), said.append, lambda: next(clock))
    for done in (1, 2, 5, 9):
        pace.note(done, 0)
    assert len(said) == 1 and "17 minutes" in said[0] and "sampling.samples=60" in said[0]


@pytest.mark.parametrize("header, is_warned", [("C,A,B", False), ("c,a,d", True)])
def test_members_whose_names_nearly_agree(kwcdf, header, is_warned):
    Path("north.csv").write_text("time (h),a,b,c\n0,10,20,30\n2,10,20,30\n")
    Path("south.csv").write_text(f"time (h),{header}\n0,3,1,2\n2,3,1,2\n")
    parameters = {name: {"file": f"{name}.csv", "members": "all", "unit": "m3/s"} for name in ("north", "south")}
    config = {"parameters": parameters, "channel": REACH | {"inflow": "north + south"}}
    Path("case.yaml").write_text(yaml.safe_dump(config | {"observe": {"quantity": "q", "t": "1 h"}}))
    experiment = kwcdf_cli.load("case.yaml", ["parameters.south.paired_with=north"])
    assert any("by their order" in warning for warning in experiment.warnings) == is_warned
    assert experiment.parameters["south"].values[:, 0].tolist() == ([3, 1, 2] if is_warned else [1, 2, 3])
