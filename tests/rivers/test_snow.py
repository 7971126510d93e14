"""A basin's snow, and evaporation from temperature."""

import json
from datetime import datetime

import numpy as np
import pytest

import kwcdf_cli
from kwcdf_cli.ensemble.response import Response
from kwcdf_cli.rivers.basins.radiation import evaporation_per_degree
from kwcdf_cli.studies.results.missed_melt import melt_warnings
from verify.basins import band_temperatures, snow_by_small_steps
from verify.trial import report_of

DAY = 86400
NUMBERS = {"soil_store": "200 mm", "exchange": 0, "routing_store": "60 mm", "lag": "1 day", "area": "50 km2"}
SNOW = {"melt_factor": "4 mm/day", "melt_temperature": 0, "snow_inertia": "2 day", "snow_cover": "100 mm"}
SNOW |= {"elevations": [1000, 1400, 2400]}
RNG = np.random.default_rng(4)
WET = RNG.exponential(8, 200) * (RNG.random(200) < 0.5)
AIR = np.linspace(-12, 16, 200) + 4 * RNG.standard_normal(200)


def season(folder, quantity, repeats=1, unit="degC", start=None, **basin):
    """The weather is daily, but may be written in shorter steps."""
    air = {"degC": AIR, "°F": 32 + 1.8 * AIR, "K": AIR + 273.15}[unit]
    rows = np.c_[np.arange(200 * repeats) / repeats, np.repeat(WET / repeats, repeats), np.repeat(air, repeats)]
    header = f"time (day),wet (mm),air ({unit})"
    np.savetxt(file := folder / "weather.csv", rows, "%.12g", ",", header=header, comments="", encoding="utf-8")
    parameters = {
        "wet": {"file": str(file), "column": 2, "totals": "starting"},
        "air": {"file": str(file), "column": 3, "means": "starting"},
    }
    basin = NUMBERS | SNOW | {"rain": "wet", "temperature": "air", "evaporation": "1 mm/day"} | basin
    observe = {"quantity": quantity, "t": {"from": "10 day", "to": "190 day", "step": "10 day"}}
    calendar = {"start": start} if start else {}
    report = report_of({"parameters": parameters, "basin": basin, "observe": observe} | calendar)
    return np.array([row["mean"] for row in report["results"]]), report


def snow_every_ten_days(steps=200, season=None):
    """In days and millimetres, but for the result."""
    weather, above = (WET.repeat(steps), AIR.repeat(steps)), band_temperatures(SNOW["elevations"])
    lying = snow_by_small_steps(*weather, 1 / steps, above, 4, 2, 100, 1, season)[1]
    return lying[10 * steps - 1 : 190 * steps : 10 * steps] / 1000


@pytest.mark.parametrize("unit", ["degC", "°F", "K"])
def test_snow_follows_its_equations_in_any_unit(tmp_path, unit):
    snow, _ = season(tmp_path, "snow", unit=unit)
    assert snow == pytest.approx(snow_every_ten_days(), abs=5e-4) and snow.max() > 0.2 and snow[-1] < 0.01


@pytest.mark.parametrize(("latitude", "start", "to_midsummer"), [(46, "2001-01-01", 171.5), (-46, "2001-07-01", 173.5)])
def test_the_melt_follows_the_seasons_of_either_hemisphere(tmp_path, latitude, start, to_midsummer):
    snow, _ = season(tmp_path, "snow", start=start, latitude=latitude, melt_season=3)
    factor = 1 + 0.5 * np.cos(2 * np.pi * (np.arange(200 * 200) / 200 - to_midsummer) / 365.25)
    assert snow == pytest.approx(snow_every_ten_days(season=factor), abs=5e-4)
    assert np.abs(snow - snow_every_ten_days()).max() > 0.01


def test_a_realisation_does_not_depend_on_those_beside_it():
    basin = {"area": "50 km2", "rain": "wet", "temperature": "air", "evaporation": "1 mm/day"}
    tables = {"wet": WET * 1e-3 / DAY, "air": AIR}
    parameters = {name: {"table": np.c_[DAY * np.arange(200), own].tolist()} for name, own in tables.items()}
    observe = {"quantity": ["q", "snow", "peak_q"], "t": [90 * DAY, 150 * DAY, 190 * DAY]}
    experiment = kwcdf_cli.load({"parameters": parameters, "basin": basin, "observe": observe})
    g = Response(experiment)
    normals = np.random.default_rng(1).standard_normal((11, g.inputs.dimension))
    alone = [g(own[None], experiment.solver).values[0] for own in normals]
    assert np.array_equal(g(normals, experiment.solver).values, alone)


def test_hourly_and_daily_weather_give_one_flow(tmp_path):
    daily, hourly = (season(tmp_path, "q", repeats)[0] for repeats in (1, 24))
    assert hourly == pytest.approx(daily, abs=0.02 * daily.max())


def test_the_water_balances_with_snow_that_the_gauge_missed(tmp_path):
    _, report = season(tmp_path, "q", snow_catch=1.5, temperature="air - 10", initial={"snow": "300 mm"})
    assert abs(report["balance"]["error"]) < 1e-9 and report["balance"]["rain"] > 1.2 * 50e3 * WET[:190].sum()


def test_a_warm_basin_is_one_with_no_snow_and_its_wetness_settles():
    basin, observe = NUMBERS | {"rain": "5 mm/day", "evaporation": 0}, {"quantity": ["q", "wetness"], "t": "900 day"}
    plain, warm = (
        [row["mean"] for row in report_of({"basin": basin | more, "observe": observe})["results"]]
        for more in ({}, SNOW | {"temperature": "77 degF"})
    )
    assert warm == pytest.approx(plain, rel=1e-4)
    assert 5 * (1 - warm[1] ** 2) == pytest.approx(200 * (4 / 9) ** 4 * warm[1] ** 5 / 4, rel=1e-3)


@pytest.mark.parametrize(("months_late", "is_warned"), [(4, True), (0, False)])
def test_misfits_that_look_like_a_melt_are_pointed_out(tmp_path, months_late, is_warned):
    basin = NUMBERS | {"rain": "3 mm/day", "evaporation": 0}
    config = {"start": "2001-01-01", "basin": basin, "observe": {"quantity": "q", "t": DAY}}
    (tmp_path / "basin.yaml").write_text(json.dumps(config))
    t = DAY * np.arange(730.0)
    modelled, measured = (np.exp(np.cos(2 * np.pi * (t / DAY - 15 - 30 * late) / 365)) for late in (0, months_late))
    assert bool(melt_warnings(kwcdf_cli.load(tmp_path / "basin.yaml"), t, 1.1 * measured, modelled)) == is_warned


def test_the_radiation_is_that_of_fao_56():
    """Its example 8: 32.2 MJ/m2 on 3 September, at 20 degrees south. The polar night has none."""
    days, rates = evaporation_per_degree(-20, datetime(2001, 9, 3, 6), DAY)
    assert days[0] == -6 * 3600 and rates[0] * DAY * 1e3 * 245 == pytest.approx(32.2, abs=0.05)
    assert evaporation_per_degree(80, datetime(2001, 12, 21), DAY)[1][0] == 0


@pytest.mark.parametrize(
    ("basin", "refusal"),
    [
        ({"temperature": 285, "evaporation": 0}, "285 degrees C is not plausible"),
        ({"temperature": "air + 2 degF", "evaporation": 0}, "a temperature or a difference"),
        ({"temperature": 10, "latitude": 45}, "needs a calendar"),
        ({"temperature": 10, "evaporation": 0, "melt_season": 2}, "when summer is"),
        ({"melt_factor": "3 mm/day", "evaporation": 0}, "needs the air's temperature"),
    ],
)
def test_what_is_ambiguous_or_missing_is_refused(basin, refusal):
    basin = NUMBERS | {"rain": "3 mm/day"} | basin
    with pytest.raises(kwcdf_cli.InputError, match=refusal):
        report_of({"parameters": {"air": 5}, "basin": basin, "observe": {"quantity": "q", "t": DAY}})
