"""Readings correct a basin's stores. The truth is the same model, under rain that its gauge measures poorly."""

import json
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

import kwcdf_cli
from kwcdf_cli.form import Forecasts, Readings
from tests.studies.test_model_error import bands

DAY, DAYS, AREA = 86400, 1100, 1e8
NUMBERS = {"area": AREA, "soil_store": "250 mm", "exchange": "-0.5 mm/day", "lag": "1 day", "evaporation": "1.5 mm/day"}
RNG = np.random.default_rng(1)
RAIN = RNG.exponential(10, DAYS) * (RNG.random(DAYS) < 0.35)
CAUGHT = RAIN * np.exp(0.4 * RNG.standard_normal(DAYS // 20)).repeat(20)  # Its bias changes every 20 days.
AHEAD = {"every": "1 day", "leads": ["1 day", "3 day"]}


def daily(folder, name, values, unit, kind):
    np.savetxt(
        folder / name,
        np.c_[np.arange(len(values)), values],
        "%.9g",
        ",",
        header=f"time (day),value ({unit})",
        comments="",
    )
    return {"file": name, kind: "starting"}


def basin(folder, observe, rain=CAUGHT, numbers=None, **more):
    config = {
        "parameters": {"wet": daily(folder, "rain.csv", rain, "mm", "totals")},
        "basin": NUMBERS | {"rain": "wet"} | (numbers or {}),
        "observe": {"quantity": "q"} | observe,
        "sampling": {"samples": 256, "seed": 1},
    }
    (folder / "basin.yaml").write_text(json.dumps(config | more))
    return kwcdf_cli.load(folder / "basin.yaml")


def gauge(folder, flows):
    return daily(folder, "flow.csv", flows, "m3/s", "means")


def quarters(first, days):
    return {"from": f"{first + 1 / 8} day", "to": f"{first + days} day", "step": "6 h"}


@pytest.fixture(scope="module")
def flows(tmp_path_factory):
    truth = basin(tmp_path_factory.mktemp("truth"), {"t": quarters(0, DAYS)}, RAIN, {"routing_store": "80 mm"})
    return kwcdf_cli.run(truth).quantities["q"].mean.reshape(-1, 4).mean(axis=1)


@pytest.fixture(scope="module")
def fit(tmp_path_factory, flows):
    folder = tmp_path_factory.mktemp("fit")
    kwcdf_cli.calibrate(
        basin(folder, {"t": ["100 day", "600 day"], "measured": gauge(folder, flows)}), folder / "fit.h5"
    )
    return str(folder / "fit.h5")


def test_corrected_stores_help_for_days_and_a_hindcast_agrees_with_runs(tmp_path, flows, fit):
    own = basin(
        tmp_path, {"t": ["600 day", "1090 day"], "measured": gauge(tmp_path, flows)}, calibration=fit, hindcast=AHEAD
    )
    found = kwcdf_cli.hindcast(own).report["hindcast"]
    alone = replace(own.posterior, misfits=(replace(own.posterior.misfits[0], routing_gain=0.0, flow_gain=1.0),))
    of_the_flow = kwcdf_cli.hindcast(replace(own, posterior=alone)).report["hindcast"]
    assert found["leads"][1]["crps"] < 0.95 * of_the_flow["leads"][1]["crps"]
    assert all(0.8 < row["inside_90"] < 0.98 for row in found["leads"])
    for day in (639, 640, 600 + int(np.argmax(np.diff(flows[600:1080])))):
        observe = {"t": quarters(day, 3), "measured": gauge(tmp_path, flows[:day])}
        run = (
            bands(kwcdf_cli.run(basin(tmp_path, observe, calibration=fit, now=f"{day} day")))
            .reshape(3, 4, 3)
            .mean(axis=1)[::2]
        )
        rows = [[q["value"] for q in row["quantiles"]] for row in found["forecasts"] if row["now"] == day * DAY]
        assert (np.abs(rows - run) < np.ptp(run, axis=1, keepdims=True) / 8).all()


def test_a_river_that_runs_high_wets_the_soil(tmp_path, flows, fit):
    found = []
    for factor in (0.6, 1.6):
        observe = {"quantity": "wetness", "t": ["701 day"], "measured": gauge(tmp_path, factor * flows[:700])}
        found.append(bands(kwcdf_cli.run(basin(tmp_path, observe, calibration=fit, now="700 day")))[0])
    assert found[0][2] < found[1][0]


@pytest.mark.parametrize("exchange", [0, "0 mm/day", 0.0])
def test_a_closed_basin_only_moves_water_between_its_stores(tmp_path, exchange):
    """The drainage goes as the fifth power of the routing store, which is half full."""
    numbers = {"exchange": exchange, "routing_store": "80 mm", "evaporation": 0}
    own = basin(tmp_path, {"t": ["1000 day"]}, np.zeros(DAYS), numbers)
    river, place, last = own.form.waterway, {"reach": "basin", "x": 0.0}, 1000.0 * DAY
    stores, values = river.stores(place, last, own.solver, print), own.inputs.realise(np.zeros((2, 0)))
    readings = Readings(np.zeros((1, 2)), np.array([50.0]), np.array([[0.0], [1.0]]), np.ones(2), 0.01)
    asked = Forecasts(np.zeros(1), np.array([0]), np.array([1]), np.array([0, 1]), np.zeros((1, 2)))
    _, ahead, wetness = stores(values, values, 2, readings, asked)
    assert river.is_closed(place) and ahead[1, 0] == pytest.approx(4 * ahead[0, 0], rel=0.05)
    assert 250 * (wetness[0, 0] - wetness[1, 0]) == pytest.approx(80 * 0.5 * (4**0.2 - 1))


@pytest.mark.parametrize("where", ["gauged", "gauged, with readings", "ungauged"])
def test_no_correction_lets_a_closed_basin_give_more_than_it_has_had(tmp_path, flows, fit, where):
    land = NUMBERS | {"rain": "3 mm/day", "exchange": "0 mm/day", "evaporation": 0}
    network = {"basins": {"basin": land, "other": land | {"routing_store": "80 mm"}}}
    observe = {"quantity": "volume", "reach": "other" if where == "ungauged" else "basin", "t": [0, "1000 day"]}
    more = {"observe": observe, "network": network, "calibration": fit, "sampling": {"samples": 128, "seed": 1}}
    if "readings" in where:
        more |= {"now": "2 day", "observe": observe | {"measured": gauge(tmp_path, [20, 21]) | {"quantity": "q"}}}
    (tmp_path / "closed.yaml").write_text(json.dumps(more))
    result = kwcdf_cli.run(tmp_path / "closed.yaml")
    routing_store = 80 if where == "ungauged" else result.inputs["basin.routing_store_mm"]
    shares = 1000 * result.quantities["volume"].ensemble[:, 0] / AREA / (3000 + 0.6 * 250 + 0.5 * routing_store)
    assert 0.99 < shares.max() < 1.001 and shares.std() > 0.01


@pytest.mark.parametrize(("unit", "kind"), [("mm/day", "means"), ("mm", "totals")])
def test_a_measured_flow_may_be_a_depth_per_time(tmp_path, flows, unit, kind):
    flows = np.where(np.arange(DAYS) % 50 == 7, np.nan, flows)
    observe = {"t": ["100 day", "600 day"], "measured": gauge(tmp_path, flows) | {"error": "1 m3/s"}}
    as_flow = basin(tmp_path, observe).gauges[0]
    runoff = daily(tmp_path, "runoff.csv", flows * DAY / AREA * 1000, unit, kind) | {"error": "0.864 mm/day"}
    as_depth = basin(tmp_path, observe | {"measured": runoff}).gauges[0]
    assert as_depth.quantity == "q" and as_depth.error == pytest.approx(1)
    assert as_depth.rows == pytest.approx(as_flow.rows, nan_ok=True)
    with pytest.raises(kwcdf_cli.InputError, match="is a basin, and has no depth"):
        basin(tmp_path, observe | {"measured": daily(tmp_path, "runoff.csv", flows, "mm", "means")})


def test_a_lead_must_end_with_a_mean(tmp_path, flows, fit):
    observe = {"t": ["600 day", "700 day"], "measured": gauge(tmp_path, flows)}
    with pytest.raises(kwcdf_cli.InputError, match="no forecast of 12 h ends where one of them does"):
        kwcdf_cli.hindcast(basin(tmp_path, observe, calibration=fit, hindcast=AHEAD | {"leads": ["12 h"]}))


def test_the_rain_of_one_forecast_does_not_wet_the_next(tmp_path, flows, fit):
    """Each day's forecast has twice the rain that fell, which would soak the soil for months."""
    days = [(date(2020, 1, 1) + timedelta(days=day)).isoformat() for day in range(DAYS)]
    rows = [f"{days[out]},{days[day]},{2 * CAUGHT[day]}" for out in range(600, 620) for day in range(out, out + 4)]
    (tmp_path / "issues.csv").write_text("\n".join(["issued,time,rain (mm)", *rows]))
    (tmp_path / "record.csv").write_text("\n".join(["time,rain (mm)", *map("{},{}".format, days, CAUGHT)]))
    wet = {"file": "record.csv", "totals": "starting", "then": {"file": "issues.csv", "totals": "starting"}}
    more, measured = {"parameters": {"wet": wet}, "calibration": fit}, {"measured": gauge(tmp_path, flows)}
    report = kwcdf_cli.hindcast(
        basin(tmp_path, {"t": ["600 day", "616 day"]} | measured, hindcast=AHEAD, **more)
    ).report
    day = 608 + int(np.argmax(CAUGHT[608:613]))
    run = bands(kwcdf_cli.run(basin(tmp_path, {"t": quarters(day, 3)} | measured, now=f"{day} day", **more)))[8:].mean(
        axis=0
    )
    row = next(row for row in report["hindcast"]["forecasts"] if (row["t"], row["lead"]) == ((day + 3) * DAY, 3 * DAY))
    assert [own["value"] for own in row["quantiles"]] == pytest.approx(run, abs=np.ptp(run) / 8)
