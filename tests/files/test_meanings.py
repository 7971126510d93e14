"""Units and intervals that a file or an object states in a roundabout way. Every file here is synthetic."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import kwcdf_cli
from kwcdf_cli import InputError
from kwcdf_cli.studies.description import describe
from tests.files.test_invariances import depth_until

DAY, FOOT, CFS, ACRE_FOOT = 86400, 0.3048, 0.3048**3, 43560 * (1200 / 3937) ** 2 * 0.3048  # A survey acre.
MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()
DAYS = pd.date_range("2020-01-01", periods=4)
FLOWS = [5.0, 6.0, 9.0, 30.0]


@pytest.fixture
def tank(tmp_path):
    def experiment(source, t=0, inflow="g", pool=None, top=None, **keys):
        if isinstance(source, str):
            (tmp_path / "g.csv").write_text(source)
        keys |= {"file": tmp_path / "g.csv"} if isinstance(source, str) else {"series": source}
        reservoir = {"area": "1 km2", "bottom": 0, "initial": 0, "inflow": inflow} | (pool or {})
        config = {"parameters": {"g": keys}, "reservoir": reservoir, "observe": {"quantity": "storage", "t": t}}
        return kwcdf_cli.load(config | (top or {}))

    return experiment


def amount(experiment, days):
    return depth_until(experiment.parameters["g"], [days * DAY])[0]


def by_year(title, heading="Year", months=MONTHS):
    return f"{title}\n{heading},{','.join(months)}\n" + "".join(
        f"{year},{','.join(str(10 + month) for month in range(12))}\n" for year in (2019, 2020)
    )


@pytest.mark.parametrize(
    ("title", "size", "inflow"),
    [
        ("Monthly inflow (acre-ft)", ACRE_FOOT, "g"),
        ("Monthly inflow in acre-feet", ACRE_FOOT, "g"),
        ("Releases (cfs-days), 2019-2020", CFS * DAY, "g"),
        ("Mean rain (mm): 800\nMonthly precipitation (inches)", 0.0254, "g * 1 km2"),
    ],
)
def test_a_title_gives_the_unit_of_totals(tank, title, size, inflow):
    assert amount(tank(by_year(title), "59 day", inflow, totals="starting"), 59) == pytest.approx(21 * size)


def test_a_footer_gives_the_unit_and_a_reservoir_warns_of_none(tank):
    table = "Date,Q\n2020-01-01,5\n2020-01-02,6\n"
    assert tank(table + "\nNote: flows are in cfs\n").parameters["g"].values[0] == pytest.approx(5 * CFS)
    assert "states no unit" in tank(table).warnings[0]
    with pytest.raises(InputError, match="cfs or m3/s"):
        tank(f"Flow in cfs\n{table}Note: flows are in m3/s\n")


@pytest.mark.parametrize(
    ("header", "keys", "size"),
    [
        ("Date,Daily mean flow (m3/s)", {}, DAY),
        ("Date,Daily mean flow (m3/s)", {"time_format": "%d%b%Y %H:%M"}, DAY),
        ("Date / Time,FLOW\nUnits,CFS\nType,PER-AVER", {}, CFS * DAY),
        ("Date / Time,FLOW\nUnits,AC-FT\nType,PER-CUM", {}, ACRE_FOOT),
    ],
)
def test_a_day_ends_at_24_00(tank, header, keys, size):
    rows = "".join(f"0{day}Jan2020 24:00,{flow}\n" for day, flow in enumerate(FLOWS, start=1))
    experiment = tank(f"{header}\n{rows}", "2 day", top={"start": "2020-01-02"}, **keys)
    assert amount(experiment, 2) == pytest.approx((6 + 9) * size)


def test_each_column_has_its_own_type_of_hec_dss(read):
    table = "Date,A,B\nUnits,mm,mm/day\nType,INST-CUM,INST-VAL\n01Jan2020 24:00,1,1\n02Jan2020 24:00,3,2\n"
    running, instants = (read(table, column=name)[0] for name in "AB")
    assert (running.totals, instants.totals, instants.means) == ("running", None, None)


@pytest.mark.parametrize("keys", [{}, {"totals": "starting"}, {"means": "starting"}])
def test_a_month_holds_its_own_millimetres(tank, keys):
    table = "Month,Rain (mm/month)\n2019-02,13\n2019-03,16\n2019-04,19\n"
    assert amount(tank(table, "28 day", "g * 1 km2", **keys), 28) == pytest.approx(0.013)


def test_two_digits_after_a_month_need_a_second_sign(read):
    assert read("Month,Q\nNov-19,1\nDec-19,2\nJan-20,3\n")[0].dates[-1] == datetime(2020, 1, 1)
    for days in ("Jan-19,1\nJan-20,2\nJan-21,3\n", "Nov-01,1\nDec-01,2\nJan-01,3\n"):
        with pytest.raises(InputError, match="a year or a day"):
            read(f"Month,Q\n{days}")


def test_a_water_year_starts_in_the_october_before(read):
    wide = by_year("Inflow (acre-ft)", "Water Year", MONTHS[9:] + MONTHS[:9])
    long = "Water Year,Month,Inflow (acre-ft)\n2019,10,10\n2019,11,11\n2019,12,12\n2019,1,13\n"
    for table in (wide, long):
        record = read(table, totals="starting")[0]
        assert [record.dates[0], record.dates[3]] == [datetime(2018, 10, 1), datetime(2019, 1, 1)]
        assert record.values[3] == pytest.approx(13 * ACRE_FOOT, rel=1e-5)
        with pytest.raises(InputError, match="named by its end"):
            read(table.replace("acre-ft", "m3"), totals="starting")


def test_names_from_the_usgs(read):
    record = read("datetime,site_no,00060_Mean,00060_Mean_cd\n2020-01-01,0164,5,A\n2020-01-02,0164,6,A\n")[0]
    assert record.means == "starting" and record.values[0] == pytest.approx(5 * CFS)
    assert read("Date,Level (NGVD29 ft)\n2020-01-01,5\n2020-01-02,6\n")[0].values[0] == pytest.approx(5 * FOOT)


def test_daily_rain_against_elapsed_days(tank):
    table = "t (day),rain (mm/day)\n0,5\n1,20\n2,0\n"
    assert amount(tank(table, "1 day", "g * 1 km2"), 1) == pytest.approx(0.005)
    with pytest.raises(InputError, match="which end"):
        tank(table.replace("0,5\n", ""), "1 day", "g * 1 km2")


@pytest.mark.parametrize("index", [DAYS.to_period("D"), pd.interval_range(DAYS[0], periods=4, freq="D")])
def test_periods_and_intervals_hold_means(tank, index):
    series = pd.Series(FLOWS, index)
    series.attrs["unit"] = "cfs"
    assert amount(tank(series, "4 day"), 4) == pytest.approx(50 * CFS * DAY)
    with pytest.raises(InputError, match="dated by its start"):
        tank(series, means="ending")


def test_a_data_array_that_is_packed_or_has_lost_its_bounds(tank):
    packed = xr.DataArray(FLOWS, {"time": DAYS}, name="Q", attrs={"units": "m3/s", "scale_factor": 0.1})
    assert tank(packed).parameters["g"].values[0] == pytest.approx(0.5)
    rain = xr.DataArray(FLOWS, {"time": DAYS}, name="rain", attrs={"units": "mm/day"})
    rain.time.attrs["bounds"] = "time_bounds"
    with pytest.raises(InputError, match="bounds that its times refer to are missing"):
        tank(rain, inflow="g * 1 km2")
    assert amount(tank(rain, "1 day", "g * 1 km2", top={"start": "2020-01-01"}, means="ending"), 1) == pytest.approx(
        0.006
    )


def test_a_fit_to_a_series_by_year():
    peaks = np.random.default_rng(1).gumbel(100, 20, 25).round()

    def fitted(**fit):
        config = {"parameters": {"g": {"distribution": "gumbel", "unit": "m3/s", "fit": fit}}}
        config["reservoir"] = {"area": "1 km2", "bottom": 0, "initial": 0, "inflow": "g"}
        experiment = kwcdf_cli.load(config | {"observe": {"quantity": "storage", "t": 1}})
        return describe(experiment)[1].partition("; fitted")[0]

    for index in (range(1990, 2015), pd.period_range("1990", periods=25, freq="Y")):
        assert fitted(series=pd.Series(peaks, index)) == fitted(values=peaks)


@pytest.mark.parametrize("level", ["1030 (spillway crest)", "1030.0*", "1030.0 ft", "crest"])
def test_a_missing_code_drops_no_other_text(tank, level):
    table = "Missing = -9999\nElevation (ft),Q (cfs)\n1000,0\n{},0\n1035,-9999\n1037,\n1040,100\n1050,300\n"
    table += "Source: a survey\n9999 = not determined\n"
    keys = {"inflow": 1, "pool": {"outflow": "g"}, "along": "level"}
    assert tank(table.format(1030), **keys).parameters["g"].knots[:-1] / FOOT == pytest.approx([1000, 1030, 1040, 1050])
    with pytest.raises(InputError, match="line 4.*has no number here"):
        tank(table.format(level), **keys)


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        ("t,flow_cfs\n0,100\n60,100\n", {}),
        ("flow_cfs\n100\n200\n", {"distribution": "empirical"}),
        ("level_m,flow_cfs\n0,0\n9,100\n", {"along": "level"}),
    ],
)
def test_a_file_is_not_converted_twice(tank, table, keys):
    for outflow in ("g * 0.0283", "0.5 * g / 35.31"):
        used = {"inflow": 1, "pool": {"outflow" if "along" in keys else "release": outflow}}
        with pytest.raises(InputError, match="already converted from the cfs"):
            tank(table, **used, **keys)
        assert not tank(table, **used, **keys, unit="cfs").warnings


def test_inputs_are_described_in_their_own_units(tank):
    sample = tank("Flow (cfs)\n22710\n22710\n", distribution="empirical")
    assert "median 22,710 cfs" in describe(sample)[1]
    assert "to t = 3 days" in describe(tank("t (h),Q (cfs)\n0,1\n72,1\n"))[1]


@pytest.mark.parametrize("notes", ["# Units: cfs\n# Units: m3/s", "# flow is in cfs\n# flow is in m3/s"])
def test_notes_that_disagree_on_a_unit_are_refused(tank, notes):
    text = f"{notes}\ndate,flow\n2020-01-01 00:00,5\n2020-01-01 06:00,5\n"
    with pytest.raises(InputError, match="cfs or m3/s"):
        tank(text)
    assert amount(tank(text, unit="cfs"), 0.25) == pytest.approx(5 * CFS * DAY / 4)
