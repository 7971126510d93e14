"""Where a default could give a confident wrong number: the error bar holds the truth, or the run says why not."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.stats import norm

import kwcdf_cli
from kwcdf_cli.rivers.elements.basin import LEAST_FED, self_fed_flow
from verify.chances import judge
from verify.trial import report_of

REACH = {
    "length": "2 km",
    "section": {"shape": "rectangle", "width": 30},
    "roughness": {"manning": 0.03},
    "slope": 0.002,
}
PEAKS = [88, 120, 95, 143, 210, 77, 164, 131, 102, 185, 99, 240]
SEEDED = {"sampling": {"seed": 1, "samples": 1024}}
NOISE = {"distribution": "lognormal", "mu": 0, "sigma": 0.02}


def load(tmp_path, config, **files):
    for name, text in files.items():
        Path(tmp_path, f"{name}.csv").write_text(text)
    Path(tmp_path, "case.yaml").write_text(yaml.safe_dump(config))
    return kwcdf_cli.load(tmp_path / "case.yaml")


def first_threshold(report):
    return report["results"][0]["thresholds"][0]


@pytest.mark.parametrize("number", [0, 1, 2], ids=["bankfull", "two crests", "a capacity"])
def test_a_chance_agrees_with_a_quadrature_of_tight_solves(number):
    verdict = judge(number)
    assert abs(verdict.miss) < 3 and verdict.found["stderr"] < 0.01


@pytest.mark.parametrize("method", ["sobol", "auto"])
def test_every_method_allows_for_the_solvers_error(method):
    """With a tolerance of 10%, the grid flattens this peak by far more than the input varies."""
    channel = REACH | {"wave": "diffusive", "length": "20 km", "inflow": "5 + 100*a*exp(-((t - 2 h)/(0.5 h))^2)"}
    config = {"parameters": {"a": NOISE}, "channel": channel, "observe": {"quantity": "peak_q", "t": [0, "12 h"]}}
    median = report_of(config | {"parameters": {"a": 1}})["results"][0]["mean"]
    config["observe"]["thresholds"] = [median]
    found = report_of(
        config | {"solver": {"tolerance": 0.1}, "sampling": {"method": method, "samples": 128, "seed": 1}}
    )
    assert abs(first_threshold(found)["exceedance"] - 0.5) < 3 * first_threshold(found)["stderr"]
    assert abs(found["results"][0]["mean"] - median) < 3 * found["results"][0]["mean_stderr"]


def test_losses_of_head_add_up_over_a_rough_bed():
    """In a wide channel whose roughness changes quickly, the depth is that of its root mean square."""
    rough = {"manning": "0.04 * (1 + 0.45 * sin(x / 37) * sin(x / 91))"}
    channel = {"length": "12 km", "section": {"shape": "wide", "width": 45}, "roughness": rough, "slope": 3e-4}
    report = report_of({"channel": channel | {"inflow": 120}, "observe": {"quantity": "depth", "x": 500, "t": 60}})
    uniform = (120 / 45 * 0.04 * (1 + 0.45**2 / 4) ** 0.5 / 3e-4**0.5) ** 0.6
    assert report["results"][0]["mean"] == pytest.approx(uniform, rel=3e-3)


def from_a_list(observe, **keys):
    parameters = {"record": {"distribution": "empirical", "values": PEAKS} | keys, "noise": NOISE}
    channel = REACH | {"wave": "kinematic", "inflow": "record * noise"}
    return {"parameters": parameters, "channel": channel, "observe": {"quantity": "q", "t": 0} | observe} | SEEDED


def test_a_record_shows_no_chance_below_one_in_its_length():
    report = report_of(from_a_list({"thresholds": [270, 150]}))
    beyond, within = report["results"][0]["thresholds"]
    assert beyond["bound"] == pytest.approx(1 - 0.05 ** (1 / 12), rel=1e-3) and beyond["limited_by"] == "record"
    assert "bound" not in within and within["exceedance"] == pytest.approx(4 / 12, abs=0.01)
    with pytest.raises(kwcdf_cli.InputError, match="12 values of 'record'.*1 in 100 is asked for.*'fit'"):
        report_of(from_a_list({"return_periods": [100]}))


def test_a_list_with_stated_odds_or_little_say_is_taken_at_its_word():
    minor = from_a_list({"return_periods": [1000]})
    minor["parameters"]["noise"] = NOISE | {"sigma": 1.5}
    for config in (minor, from_a_list({"return_periods": [1000]}, weights=[1] * 12)):
        assert all("resolved" not in own for own in report_of(config)["results"][0]["quantiles"])


@pytest.mark.parametrize(("level", "rests_on_it"), [(1.2, False), (2.2, True)])
def test_an_answer_beyond_a_weirs_table_is_not_resolved(level, rests_on_it):
    rating = {"table": [[0, 0], [0.5, 12], [1, 34], [1.5, 62.5]], "along": "depth"}
    parameters = {"rating": rating, "Q": {"distribution": "normal", "mean": 55, "std": 12, "low": 1}}
    observe = {"quantity": "depth", "t": "1 h", "thresholds": [level], "quantiles": [0.5]}
    channel = REACH | {"inflow": "Q", "outlet": {"flow": "rating"}}
    report = report_of({"parameters": parameters, "channel": channel, "observe": observe} | SEEDED)
    assert ("ends at a depth of 1.5 m" in " ".join(report["warnings"])) == rests_on_it
    assert first_threshold(report).get("bound", 0) >= rests_on_it * norm.sf(62.5, 55, 12)


def test_a_rare_outflow_beyond_both_of_a_reservoirs_tables_is_not_resolved():
    parameters = {
        "held": {"table": [[0, 0], [1, 5e4], [2, 1.5e5]], "along": "level"},
        "rating": {"table": [[0, 0], [1, 30], [2, 100]], "along": "level"},
        "flood": {"distribution": "lognormal", "mu": 3.5, "sigma": 0.3},
        "rise": {"distribution": "uniform", "low": 2000, "high": 4000},
    }
    reservoir = {"storage": "held", "outflow": "rating", "inflow": "flood * t/rise * exp(1 - t/rise)"}
    observe = {"quantity": "peak_q", "t": [0, "6 h"], "thresholds": [60, 110]}
    report = report_of({"parameters": parameters, "reservoir": reservoir, "observe": observe, "sampling": {"seed": 1}})
    assert ["limited_by" in mark for mark in report["results"][0]["thresholds"]] == [False, True]


def test_no_draw_of_a_basins_prior_feeds_itself(tmp_path):
    basin, observe = {"area": "50 km2", "rain": 0, "evaporation": "2 mm/day"}, {"quantity": "q", "t": "9 day"}
    inputs = load(tmp_path, {"basin": basin, "observe": observe}).inputs
    drawn = inputs.realise(np.random.default_rng(1).normal(0, 2, (4000, inputs.dimension)))
    fed = self_fed_flow(drawn["basin.exchange_mm_per_day"] / 864e5, drawn["basin.routing_store_mm"] / 1e3)
    assert fed.max() == pytest.approx(LEAST_FED)
    stated = basin | {"soil_store": "300 mm", "exchange": "3.5 mm/day", "routing_store": "15 mm", "lag": "30 h"}
    report = report_of({"basin": stated, "observe": observe | {"t": "2000 day"}})
    assert report["results"][0]["mean"] == pytest.approx(50e6 * self_fed_flow(3.5 / 864e5, 0.015), rel=1e-3)
    assert "feeds itself" in report["warnings"][0]


def test_a_start_that_a_basin_remembers_is_in_the_error_bar():
    basin = {"area": "50 km2", "rain": "where(t < 1 day, 3 mm/h, 0)", "evaporation": 0, "exchange": 0}
    basin |= {"soil_store": "300 mm", "routing_store": "60 mm", "lag": "3 h"}
    assumed, wet = (
        report_of({"basin": basin | start, "observe": {"quantity": "peak_q", "t": [0, "3 day"]}})["results"][0]
        for start in ({}, {"initial": {"wetness": 0.8}})
    )
    assert 0.5 < (wet["mean"] - assumed["mean"]) / assumed["mean_stderr"] < 2


def test_a_gap_in_a_storm_is_refused_unless_it_is_allowed(tmp_path):
    rain = {"file": "rain.csv", "totals": "ending"}
    config = {"channel": REACH | {"lateral": "rain * 30 m"}, "observe": {"quantity": "q", "t": "8 h"}}

    def record(*amounts):
        return "time (h),rain (mm)\n" + "".join(f"{hour},{amount}\n" for hour, amount in enumerate(amounts))

    storm, calm = record(0, 0, 5, "", 9, 0, 0, 0, 0), record(0, 0, 5, 9, 0, 0, "", 0, 0)
    with pytest.raises(kwcdf_cli.InputError, match="line 5.*has rain beside it.*max_gap: 1 h"):
        load(tmp_path, config | {"parameters": {"rain": rain}}, rain=storm)
    for text, keys in [(storm, {"max_gap": "1 h"}), (calm, {})]:
        assert "taken as dry" in load(tmp_path, config | {"parameters": {"rain": rain | keys}}, rain=text).warnings[0]


def test_a_pause_between_tips_is_dry(tmp_path):
    bursts = [3600 * hour + second for hour in (0, 2) for second in (70, 115, 170, 190, 201, 250, 330, 445)]
    tips = "time,rain (mm)\n2020-05-01 00:00:00,0\n"
    tips += "".join(f"2020-05-01 {t // 3600:02}:{t // 60 % 60:02}:{t % 60:02},0.2\n" for t in bursts)
    config = {
        "start": "2020-05-01T00:00",
        "parameters": {"rain": {"file": "rain.csv", "totals": "ending"}},
        "channel": REACH | {"lateral": "rain * 30 m"},
        "observe": {"quantity": "q", "t": bursts[-1]},
    }
    assert "1 gap(s) taken as dry" in " ".join(load(tmp_path, config, rain=tips).warnings)


@pytest.mark.parametrize(
    ("inflow", "threshold", "refusal"),
    [
        ("f", "8 ft", "states no unit"),
        ("2 * f + 5 cfs", "8 ft", "states no unit"),
        ("100 cfs * f", "8", "8 could be in m"),
        ("100 cfs * f", "0", None),
        ("exp(f) * 1 cfs", "8 ft", None),
    ],
)
def test_under_us_units_a_bare_amount_is_ambiguous(tmp_path, inflow, threshold, refusal):
    config = {"units": "us", "parameters": {"f": {"file": "f.csv"}}, "channel": REACH | {"inflow": inflow}}
    config["observe"] = {"quantity": "depth", "t": 60, "thresholds": [yaml.safe_load(threshold)]}
    if refusal:
        with pytest.raises(kwcdf_cli.InputError, match=refusal):
            load(tmp_path, config, f="time (h),f\n0,1\n1,2\n")
    else:
        assert not load(tmp_path, config, f="time (h),f\n0,1\n1,2\n").warnings
