"""Reservoirs against closed forms, and what is refused."""

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import norm

import kwcdf_cli
from verify import structures, sweep
from verify.trial import report_of

WIDE = {"wave": "kinematic", "section": {"shape": "wide", "width": 10}, "roughness": {"manning": 0.04}, "slope": 0.002}
TANK = {"area": 1e4, "bottom": 100, "outflow": "5 * (level - 100)", "inflow": 10}
LEVEL = {"quantity": "level", "t": 1000}


def means(report):
    return np.array([row["mean"] for row in report["results"]])


def refusal(config):
    with pytest.raises(kwcdf_cli.InputError) as error:
        report_of({"observe": LEVEL} | config)
    return str(error.value)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(-3, 8), st.floats(0, 3000))
def test_a_linear_pool_of_any_size_follows_a_ramp(solve, log_response, bottom):
    response, t = 10**log_response, np.array([500.0, 4000.0])
    pool = {"area": 5 * response, "bottom": bottom, "outflow": f"5*(level - {bottom})", "inflow": "t/100"}
    found, _ = solve({"reservoir": pool | {"initial": bottom}, "observe": {"quantity": "q", "t": t.tolist()}})
    assert found == pytest.approx((t + response * np.expm1(-t / response)) / 100, rel=1e-6, abs=1e-8)


def test_a_cone_drains_through_an_orifice_by_torricellis_law(solve):
    pool = {"storage": "100*level^3", "bottom": 0, "outflow": "2*sqrt(level)", "initial": 4}
    found, _ = solve({"reservoir": pool, "observe": {"quantity": ["level", "storage"], "t": [600, 1800, 3000]}})
    level = np.maximum(4**2.5 - np.array([600, 1800, 3000]) / 60, 0) ** 0.4
    assert found == pytest.approx(np.r_[level, 100 * level**3], rel=1e-3, abs=1e-6)


def test_a_release_passes_as_far_as_the_water_allows():
    pool = {"area": 1000, "bottom": 5, "inflow": "where(t < 3000, 1, 4)", "release": 3, "initial": 7}
    report = report_of({"reservoir": pool, "observe": {"quantity": ["q", "level"], "t": [500, 2000, 4000]}})
    assert means(report) == pytest.approx([3, 1, 3, 6, 5, 6])
    assert abs(report["balance"]["error"]) < 1e-12


def test_the_level_rests_on_a_jump_in_the_rating(solve):
    pool = TANK | {"outflow": "where(level > 101, 60, 1)", "inflow": "10 + 5*sin(t/500)", "initial": 100}
    found, _ = solve({"reservoir": pool, "observe": {"quantity": ["level", "q"], "t": 5000}})
    assert found == pytest.approx([101, 10 + 5 * np.sin(10)], rel=2e-4) and abs(found[0] - 101) < 1e-8


def test_a_small_flood_years_after_a_vast_one_is_routed_as_if_alone(solve):
    flood = "1 + {}*exp(-(t/1e5 - 5)^2) + 3*exp(-((t - 1e8)/2000)^2)"
    observe = {"quantity": ["peak_q", "peak_level"], "t": [5e7, 1.5e8]}
    alone, after = (solve({"reservoir": TANK | {"inflow": flood.format(q)}, "observe": observe})[0] for q in (0, 1e3))
    assert alone[0] > 2 and after == pytest.approx(alone, rel=1e-4)


@pytest.mark.parametrize("wave", ["kinematic", "diffusive"])
def test_a_steady_start_passes_every_flow_on(wave):
    network = {
        "defaults": WIDE | {"length": 500, "wave": wave},
        "reaches": {"a": {"inflow": 3, "to": "upper"}, "b": {"lateral": 0.002, "beside": "lower"}, "c": {}},
        "reservoirs": {"upper": TANK | {"to": "lower", "release": 2}, "lower": TANK | {"inflow": 0, "to": "c"}},
    }
    observe = {"quantity": "q", "reach": ["upper", "lower", "c"], "t": [0, 1e4]}
    report = report_of({"network": network, "observe": observe})
    assert means(report) == pytest.approx([13, 13, 14, 14, 14, 14], rel=1e-6)
    assert abs(report["balance"]["error"]) < 1e-6


def test_a_table_goes_on_with_its_last_slope_and_the_run_says_how_likely_that_is():
    parameters = {
        "rating": {"table": [[100, 0], [101, 2], [102, 10]], "along": "level"},
        "flow": {"distribution": "normal", "mean": 8, "std": 1.5},
    }
    config = {"parameters": parameters, "reservoir": TANK | {"outflow": "rating", "inflow": "flow"}}
    report = report_of(config | {"observe": LEVEL | {"thresholds": [102.2]}, "sampling": {"samples": 2048, "seed": 1}})
    assert report["results"][0]["thresholds"][0]["exceedance"] == pytest.approx(norm.sf(11.6, 8, 1.5), rel=0.02)
    likely, ends = report["warnings"][-2:]
    assert float(likely.split("about ")[1].split("%")[0]) / 100 == pytest.approx(norm.sf(10, 8, 1.5), rel=0.15)
    assert "'rating' ends at a level of 102 m" in ends and report["results"][0]["thresholds"][0]["bound"] > 0.09


def test_an_uncertain_crest_and_bottom():
    parameters = {
        "crest": {"distribution": "normal", "mean": 103, "std": 0.2},
        "bed": {"distribution": "uniform", "low": 90, "high": 100},
    }
    pool = {"storage": "1e4*(level - bed)^1.5", "bottom": "bed", "outflow": "8*max(level - crest, 0)^1.5", "inflow": 64}
    observe = LEVEL | {"thresholds": [107.3]}
    report = report_of(
        {"parameters": parameters, "reservoir": pool, "observe": observe, "sampling": {"samples": 512, "seed": 1}}
    )
    assert report["results"][0]["thresholds"][0]["exceedance"] == pytest.approx(norm.sf(1.5), rel=0.03)


def test_a_frequency_curve_with_an_uncertain_law(kwcdf, tmp_path):
    parameters = {
        "centre": {"distribution": "normal", "mean": 2, "std": 0.3},
        "flood": {"distribution": "lognormal", "mu": "centre", "sigma": 0.4},
    }
    observe = {"quantity": "peak_level", "t": [0, 100], "thresholds": [106], "return_periods": [100, 1e5]}
    config = {"parameters": parameters, "reservoir": TANK | {"inflow": "flood"}, "observe": observe}
    (tmp_path / "dam.yaml").write_text(yaml.safe_dump(config | {"sampling": {"samples": 2048, "seed": 1}}))
    text = " ".join(kwcdf("run", "dam.yaml").split())
    assert "chance per year" in text and "100,000 years" in text and "x = 0" not in text
    row = kwcdf_cli.open_result("results/dam.h5").report["results"][0]
    levels = 100 + np.exp(2 + 0.5 * norm.isf([1e-2, 1e-5])) / 5
    assert [q["value"] for q in row["quantiles"][-2:]] == pytest.approx(levels, abs=0.1)
    assert kwcdf_cli.plot("results/dam.h5").axes[0].get_xlabel().startswith("chance per year")


def test_a_table_from_a_file_takes_its_units_and_may_run_downward(tmp_path):
    (tmp_path / "dam.csv").write_text("stage (ft);held;spill_cfs\n20;90,5;400\n10;0;0\n")
    curve = {"file": str(tmp_path / "dam.csv"), "along": "level"}
    parameters = {"held": curve | {"column": 2, "unit": "acre-ft"}, "spill": curve | {"column": "spill_cfs"}}
    pool = {"storage": "held", "outflow": "spill", "inflow": "100 cfs"}
    report = report_of(
        {"parameters": parameters, "reservoir": pool, "observe": {"quantity": ["level", "storage"], "t": 0}}
    )
    assert means(report) == pytest.approx([12.5 * 0.3048, 90.5 / 4 * 1233.48], rel=1e-5) and not report["warnings"]


@pytest.fixture
def lakes(tmp_path):
    (tmp_path / "reaches.csv").write_text("id,to,lake_id\n1,2,\n2,3,7\n5,3,7.0\n3,4,7\n4,0,-9999\n")
    (tmp_path / "lakes.csv").write_text("lake_id,size,sill\n9,1,1\n7,0.01,50\n")
    described = {
        "file": str(tmp_path / "lakes.csv"),
        "area": "size * 1 km2",
        "bottom": "sill",
        "outflow": "level - sill",
    }
    defaults = WIDE | {"length": 1000, "lateral": 0.001}
    return {
        "file": str(tmp_path / "reaches.csv"),
        "defaults": defaults,
        "columns": {"lake": "lake_id"},
        "lakes": described,
    }


def test_a_lake_takes_the_water_of_the_reaches_under_it(lakes):
    report = report_of({"network": lakes, "observe": {"quantity": "q", "reach": "all", "t": 1000}})
    assert {row["reach"]: row["mean"] for row in report["results"]} == pytest.approx({"1": 1, "4": 5, "7": 4})
    assert means(report_of({"network": lakes, "observe": LEVEL | {"reach": 7}})) == pytest.approx([54])
    assert "under the lake '7'" in refusal({"network": lakes, "observe": LEVEL | {"reach": 3}})


def test_a_lake_column_that_is_not_used_gets_a_warning(lakes):
    plain, observe = {key: lakes[key] for key in ("file", "defaults")}, {"quantity": "q", "t": 0}
    assert "3 reach(es) in lakes" in report_of({"network": plain, "observe": observe})["warnings"][0]
    assert not report_of({"network": plain | {"columns": {"lake": None}}, "observe": observe})["warnings"]


def test_a_storage_that_does_not_rise_is_refused_by_its_line(tmp_path):
    (tmp_path / "dam.csv").write_text("level_m,held\n100,0\n101,50\n102,40\n103,90\n")
    held = {"file": str(tmp_path / "dam.csv"), "along": "level", "unit": "m3"}
    message = refusal({"parameters": {"held": held}, "reservoir": {"storage": "held", "initial": 100}})
    assert "'reservoir'" in message and "does not rise" in message and "dam.csv, line 4" in message


@pytest.mark.parametrize(
    "change, words",
    [
        ({"outflow": "min(level - 100, 4)"}, "no steady start"),
        ({"outflow": "(level - 100.5)^1.5"}, "negative or undefined"),
        ({"initial": 30}, "below the bottom"),
        ({"storage": "level"}, "either 'storage' or 'area'"),
        ({"bottom": None}, "where it is empty"),
        ({"release": "level"}, "cannot vary with level"),
        ({"outflow": "t"}, "cannot vary with t"),
        ({"release": -1}, "negative"),
    ],
)
def test_a_senseless_reservoir_is_refused(change, words):
    assert words in refusal({"reservoir": TANK | change})


def test_a_models_error_in_a_level_does_not_depend_on_the_datum(tmp_path):
    t, rng = np.arange(0, 40001, 500), np.random.default_rng(3)
    flood = [
        quad(lambda s, at=at: (1 + 9 * np.exp(-(((s - 1e4) / 4e3) ** 2))) * np.exp((s - at) / 2e3), -4e4, at)[0]
        for at in t
    ]
    heads, spreads = np.array(flood) / 1e4 + rng.normal(0, 0.02, len(t)), []
    for bottom in (0, 2000):
        pool = {
            "area": 1e4,
            "bottom": bottom,
            "outflow": f"k*(level - {bottom})",
            "inflow": "1 + 9*exp(-((t - 1e4)/4e3)^2)",
        }
        parameters = {
            "k": {"distribution": "lognormal", "mean": 5, "std": 1},
            "gauge": {"table": np.c_[t, bottom + heads].tolist()},
        }
        observe = {"quantity": ["level", "peak_level"], "t": [0, 12000, 40000], "measured": "gauge"}
        config = {
            "parameters": parameters,
            "reservoir": pool,
            "observe": observe,
            "sampling": {"samples": 512, "seed": 1},
        }
        (tmp_path / "pool.yaml").write_text(yaml.safe_dump(config))
        rows = kwcdf_cli.calibrate(tmp_path / "pool.yaml", threads=1).report["results"]
        assert rows[1]["mean"] - bottom == pytest.approx(flood[24] / 1e4, abs=0.05)
        spreads.append([rows[1]["std"], rows[3]["std"]])
    assert spreads[1] == pytest.approx(spreads[0], rel=0.25) and 0.01 < spreads[1][0] < 0.08


@pytest.mark.parametrize("family", structures.FAMILIES)
def test_random_structures(family):
    first = list(sweep.FAMILIES).index(family)
    assert [sweep.judge(first + turn * len(sweep.FAMILIES)).fault for turn in range(2)] == ["", ""]


@pytest.mark.parametrize(
    "text, words",
    [("level_m,held\n100,0\n#N/A,50\n102,90\n", "line 3"), ("spill_cfs,held\n0,0\n5,50\n", "along_column")],
)
def test_a_table_whose_levels_are_not_there_is_refused(tmp_path, text, words):
    (tmp_path / "dam.csv").write_text(text)
    held = {"file": str(tmp_path / "dam.csv"), "along": "level", "unit": "m3"}
    assert words in refusal({"parameters": {"held": held}, "reservoir": {"storage": "held", "initial": 100}})


def test_readings_rule_out_the_other_values_of_an_empirical_start(tmp_path):
    t = np.arange(0, 4001, 100)
    readings = 102 + np.exp(-t / 2000) + np.random.default_rng(2).normal(0, 0.02, len(t))
    np.savetxt(tmp_path / "pool.csv", np.c_[t, readings], delimiter=",", header="time (s),level (m)")
    parameters = {"k": {"distribution": "uniform", "low": 4, "high": 6}}
    parameters["start"] = {"distribution": "empirical", "values": [102, 102.5, 103, 103.5]}
    observe = {"quantity": "level", "t": [0, 4000], "thresholds": [102.75, 103.25]}
    config = {
        "parameters": parameters,
        "reservoir": TANK | {"outflow": "k*(level - 100)", "initial": "start"},
        "observe": observe | {"measured": {"file": "pool.csv", "error": 0.02}},
        "sampling": {"samples": 2048, "seed": 1},
    }
    (tmp_path / "pool.yaml").write_text(yaml.safe_dump(config))
    marks = kwcdf_cli.calibrate(tmp_path / "pool.yaml", threads=1).report["results"][0]["thresholds"]
    assert [mark["exceedance"] for mark in marks] == [1, 0]
