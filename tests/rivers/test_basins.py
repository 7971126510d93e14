"""Basins against closed forms, small explicit steps and rules that need no reference; and soils that dry."""

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import kwcdf_cli
from verify import basins, sweep
from verify.trial import report_of

HOUR, DAY, MM = 3600.0, 86400.0, 1e-3
NUMBERS = {"soil_store": "200 mm", "exchange": "-1.5 mm/day", "routing_store": "40 mm", "lag": "4 h"}
HILLS = {"area": "50 km2", "rain": "storms", "evaporation": "2 mm/day"} | NUMBERS
RAIN = basins.showers(np.random.default_rng(3), 480, 0.2) * 6 * MM / DAY
HOURLY = {"quantity": ["q", "volume"], "t": {"from": 0, "to": "20 day", "step": "1 h"}}
RIVER = {"length": 5e3, "section": {"shape": "wide", "width": 10}, "roughness": {"manning": 0.04}, "slope": 0.01}
SOIL = {"conductivity": "5 mm/h", "suction": "100 mm", "deficit": 0.3}


def storms(parts=1):
    rows = np.column_stack([HOUR / parts * np.arange(len(RAIN) * parts), np.repeat(RAIN, parts)])
    return {"storms": {"table": rows.tolist(), "interpolation": "step"}}


def config(observe=HOURLY, parameters=None, **keys):
    return {"parameters": parameters or storms(), "basin": HILLS | keys, "observe": observe}


@pytest.mark.parametrize("family", basins.FAMILIES)
def test_against_the_reference(family):
    assert not sweep.judge(list(sweep.FAMILIES).index(family)).fault


def test_a_steady_rain_leaves_what_the_soil_does_not_evaporate_or_deep_ground_take(solve):
    found, _ = solve(config({"quantity": "q", "t": "2000 day"}, rain="10 mm/day"))
    fill = brentq(lambda r: 40 * r**5 / 4 + 1.5 * r**3.5 - 0.9 * 8, 0, 5)
    assert found[0] == pytest.approx(50e6 * (40 * fill**5 / 4 + max(0.8 - 1.5 * fill**3.5, 0)) * MM / DAY, rel=1e-6)


def test_an_empty_soil_leaves_the_routing_store_to_recede_as_a_power_law(solve):
    t, start = np.array([0, 1, 10, 100]) * DAY, {"wetness": 0, "flow": 5}
    found, _ = solve(config({"quantity": "q", "t": t.tolist()}, rain=0, exchange=0, initial=start))
    first_fill = (5 / 50e6 * 4 * DAY / (40 * MM)) ** 0.2
    assert found == pytest.approx(5 * (1 + first_fill**4 * t / DAY) ** -1.25, rel=2e-4)


def test_the_record_s_step_does_not_matter(solve):
    assert solve(config(parameters=storms(4)))[0] == pytest.approx(solve(config())[0], rel=2e-4)


def test_the_flow_is_smooth_in_every_number(tmp_path):
    """Along a line through all four, second differences are those of a curve and not of noise. The basin gains water,
    since the model itself has a kink where a loss takes all of the direct flow."""
    (tmp_path / "basin.yaml").write_text(yaml.safe_dump(config(**dict.fromkeys(NUMBERS))))
    experiment = kwcdf_cli.load(tmp_path / "basin.yaml")
    assert list(experiment.inputs.columns) == [
        f"basin.{name}" for name in ("soil_store_mm", "exchange_mm_per_day", "routing_store_mm", "lag_h")
    ]
    values = experiment.inputs.realise(np.linspace(0.45, 0.46, 40)[:, None] * np.ones(4))
    flows = experiment.form.solver(experiment.solver, print).solve(values, 40).values
    assert np.abs(np.diff(flows, 2, axis=0) / flows[0]).max() < 1e-6


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.floats(1, 3.3), st.floats(-10, 5), st.floats(0.5, 3), st.floats(-1, 2))
def test_the_water_balances(log_soil, exchange, log_routing, log_lag):
    numbers = [10**log_soil * MM, exchange * MM / DAY, 10**log_routing * MM, 10**log_lag * HOUR]
    report = report_of(config({"quantity": "volume", "t": [0, "20 day"]}, **dict(zip(NUMBERS, numbers, strict=True))))
    assert abs(report["balance"]["error"]) < 1e-9
    assert report["balance"]["rain"] == pytest.approx(50e6 * RAIN.sum() * HOUR)
    assert report["balance"]["outflow"] == pytest.approx(report["results"][0]["mean"])


@pytest.mark.parametrize("link", ["to", "beside"])
def test_a_reach_takes_a_basin_s_flow_as_it_would_a_gauge_s(solve, link):
    fine = {"quantity": "q", "t": {"from": 0, "to": "20 day", "step": "10 min"}}
    flows = solve(config(fine))[0]
    gauged = {"flow": {"table": np.column_stack([600.0 * np.arange(len(flows)), flows]).tolist()}}
    fed = {"inflow": "flow"} if link == "to" else {"lateral": "flow / 5000"}
    network = {"basins": {"hills": HILLS | {link: "river"}}, "reaches": {"river": RIVER}}
    expected, _ = solve({"parameters": gauged, "network": {"reaches": {"river": RIVER | fed}}, "observe": HOURLY})
    assert solve({"parameters": storms(), "network": network, "observe": HOURLY})[0] == pytest.approx(
        expected, rel=5e-3
    )


def test_a_start_that_is_still_felt_is_warned_of():
    def warnings(first):
        observe = {"quantity": "peak_q", "t": [f"{first} day", f"{first + 10} day"]}
        return " ".join(report_of(config(observe, rain="5 mm/day"))["warnings"])

    assert "has not forgotten" in warnings(5)
    assert not warnings(300)
    # The flow is still rising on day 15, which is all that a stated start is warned of.
    stated = config({"quantity": "peak_q", "t": ["5 day", "15 day"]}, rain="5 mm/day", initial={"wetness": 0.6})
    (only,) = report_of(stated)["warnings"]
    assert "still rising" in only


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"area": 46}, "46 km2"),
        ({"soil_store": 350}, "350000 mm is not plausible|3.5e\\+05 mm is not plausible"),
        ({"lag": 5}, "A bare number is in SI"),
        ({"rain": 2}, "A bare number is in m/s"),
        ({"evaporation": "3 mm/h"}, "not plausible"),
        ({"rain": "-1 mm/h"}, "negative"),
        ({"initial": {"wetness": 60}}, "from 0 to 1"),
        ({"lag": "t"}, "cannot vary with t"),
        ({"evaporation": None}, "'evaporation' is missing"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(kwcdf_cli.InputError, match=words):
        report_of(config(**keys))


def test_a_basin_has_no_depth_and_takes_no_river():
    with pytest.raises(kwcdf_cli.InputError, match="is a basin, and has no depth"):
        report_of(config({"quantity": "depth", "t": 1}))
    network = {"basins": {"hills": HILLS}, "reaches": {"river": RIVER | {"to": "hills"}}}
    with pytest.raises(kwcdf_cli.InputError, match="takes only rain"):
        report_of({"parameters": storms(), "network": network, "observe": HOURLY})


def test_a_soil_that_has_dried_takes_a_storm_as_it_did_the_first():
    def run(first, **keys):
        rain = "where(t < 1 h or (t > 30 day and t < 30 day + 1 h), 50 mm/h, 0)"
        plane = RIVER | {"length": 50, "rain": rain, "infiltration": SOIL} | keys
        return report_of({"channel": plane, "observe": {"quantity": "volume", "t": [first, first + 10 * DAY]}})

    first, dried, still_wet = run(0), run(25 * DAY, evaporation="3 mm/day"), run(25 * DAY, evaporation=0)
    assert dried["results"][0]["mean"] == pytest.approx(first["results"][0]["mean"], rel=3e-3)
    assert still_wet["results"][0]["mean"] > 1.3 * first["results"][0]["mean"]
    with pytest.raises(kwcdf_cli.InputError, match="after 30 dry days"):
        run(25 * DAY)


def test_a_steady_flow_loses_the_conductivity_over_its_wetted_perimeter(solve):
    """In a V of side slope 1, the perimeter is P = sqrt(8 A) and Q = c P**(8/3), so Q**(5/8) falls linearly."""
    bed = RIVER | {"section": {"shape": "triangle", "side_slope": 1}, "inflow": 2, "initial": "steady"}
    bed["infiltration"] = SOIL | {"conductivity": "200 mm/h"}
    found, _ = solve({"channel": bed, "observe": {"quantity": "q", "t": [0, "1 day"]}})
    fall = 5 / 8 * 0.2 / HOUR * 5e3 * (0.1 / 0.04 * 8 ** (-5 / 3)) ** (-3 / 8)
    assert found == pytest.approx([(2 ** (5 / 8) - fall) ** 1.6] * 2, rel=3e-3)


def test_a_calibration_finds_a_basin_s_lag_and_is_matched_by_its_name(tmp_path, solve):
    flows = solve(config({"quantity": "q", "t": HOURLY["t"]}))[0] * np.random.default_rng(1).lognormal(0, 0.02, 481)
    parameters = storms() | {"gauge": {"table": np.column_stack([HOUR * np.arange(481), flows]).tolist()}}
    fitted = config({"quantity": "q", "t": [0, "20 day"], "measured": "gauge"}, parameters, lag=None)
    (tmp_path / "fit.yaml").write_text(yaml.safe_dump(fitted | {"sampling": {"samples": 256, "seed": 1}}))
    (learnt,) = kwcdf_cli.calibrate(tmp_path / "fit.yaml", tmp_path / "fit.h5").report["parameters"]
    assert learnt["name"] == "basin.lag_h" and learnt["mean"] == pytest.approx(4, abs=0.1)
    later = {"calibration": str(tmp_path / "fit.h5"), "network": {"basins": {"hills": fitted["basin"]}}}
    with pytest.raises(kwcdf_cli.InputError, match="call it 'basin' here too"):
        report_of(later | {"parameters": storms(), "observe": HOURLY})
    later = config(HOURLY, lag=None, area="460 km2") | {"calibration": later["calibration"]}
    (tmp_path / "larger.yaml").write_text(yaml.safe_dump(later))
    larger, gauged = (kwcdf_cli.load(tmp_path / "larger.yaml", own) for own in ([], ["basin.area=50 km2"]))
    assert larger.inputs.medians()["basin.lag_h"] == pytest.approx(4 * 9.2**0.38, rel=0.04)
    assert larger.posterior.misfits[0].usual == pytest.approx(9.2 * gauged.posterior.misfits[0].usual)
    assert "9.2 times the area" in larger.warnings[0] and not gauged.warnings


def test_a_long_series_has_the_distribution_that_a_short_one_has():
    def rows(step):
        observe = {"quantity": "q", "t": {"from": "5 day", "to": "20 day", "step": step}, "thresholds": [2]}
        sampling = {"sampling": {"samples": 64, "method": "sobol", "seed": 1}}
        return report_of(config(observe, routing_store=None) | sampling)["results"]

    for long, short in zip(rows("20 min")[::72], rows("1 day"), strict=True):
        assert long["mean"] == pytest.approx(short["mean"], rel=1e-3)
        for key in ("quantiles", "thresholds"):
            for one, other in zip(long[key], short[key], strict=True):
                assert one == pytest.approx(other, rel=0.02, abs=1e-3)


@pytest.mark.parametrize("bare", [{"suction": 110}, {"evaporation": 3}, {"conductivity": 10}])
def test_a_soil_s_number_without_its_unit_is_flagged(tmp_path, bare):
    soil = {"conductivity": "10 mm/h", "suction": "110 mm", "deficit": 0.2, "evaporation": "3 mm/day"} | bare
    plane = {"length": 100, "section": {"shape": "wide", "width": 20}, "roughness": {"manning": 0.1}, "slope": 0.05}
    plane |= {"rain": "50 mm/h", "evaporation": soil.pop("evaporation"), "infiltration": soil}
    (tmp_path / "plane.yaml").write_text(yaml.safe_dump({"channel": plane, "observe": {"quantity": "q", "t": "1 h"}}))
    (warning,) = kwcdf_cli.load(tmp_path / "plane.yaml").warnings
    assert f"more than the {next(iter(bare))} of any soil" in warning
