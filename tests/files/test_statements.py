"""What a file states of its series is used, or the file is refused. Every file here is synthetic."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kwcdf_cli import InputError
from tests.files.test_invariances import AREA, depth_until, quick
from tests.files.writers import as_csv, fews, hour, write_netcdf

SINCE = {"units": f"hours since {hour(0)}"}
DAYS = [(hour(0) + timedelta(days=day)).date() for day in range(40)]


def with_bounds(path, bounds, values, method="sum", times=None, units="mm"):
    variables = {
        "time": ("time", np.array(bounds, float)[:, 1] if times is None else times, SINCE | {"bounds": "spans"}),
        "spans": ("time two", np.array(bounds, float), {}),
        "rain": ("time", np.array(values, float), {"units": units, "cell_methods": f"time: {method}"}),
    }
    write_netcdf(path, variables, time=len(values), two=2)


@settings(quick, max_examples=25)
@given(
    steps=st.lists(st.tuples(st.integers(1, 6), st.integers(0, 20), st.booleans()), min_size=1, max_size=9),
    dated=st.sampled_from([0.5, 1]),
    method=st.sampled_from(["sum", "mean"]),
)
def test_rain_within_any_bounds_is_the_rain_that_fell(load, tmp_path, steps, dated, method):
    bounds, sums, end = [], [], 0
    for hours, depth, goes_on in steps:
        start, before = (bounds[-1][0], sums[-1]) if goes_on and bounds else (end, 0)
        bounds.append((start, end := end + hours))
        sums.append(before + depth)
    starts, ends = np.array(bounds).T
    values, units = (sums, "mm") if method == "sum" else (sums / (ends - starts), "mm/h")
    with_bounds(tmp_path / "gauge.txt", bounds, values, method, starts + dated * (ends - starts), units)
    rain = load(None, f"{end} h", f"{hour(0)}Z", AREA).parameters["gauge"]
    assert 1000 * depth_until(rain, 3600 * ends) == pytest.approx(np.cumsum([depth for _, depth, _ in steps]))


def test_sums_that_start_together_in_files_of_their_own(load, tmp_path):
    for end, depth in [(3, 4), (6, 13), (9, 15)]:
        with_bounds(tmp_path / f"rain{end}.nc", [(0, end)], [depth])
    rain = load(None, "9 h", f"{hour(0)}Z", AREA, file="rain*.nc").parameters["gauge"]
    assert depth_until(rain, [3 * 3600, 9 * 3600]) == pytest.approx([0.004, 0.015])


def test_moving_sums_and_holes_between_bounds_are_refused(load, tmp_path):
    for bounds, words in [([(0, 6), (3, 9), (6, 12)], "bounds.*overlap"), ([(0, 1), (1, 3), (9, 12)], "gap of 6 h")]:
        with_bounds(tmp_path / "gauge.txt", bounds, [1, 2, 3])
        with pytest.raises(InputError, match=words):
            load(None, "12 h", f"{hour(0)}Z", AREA)


def test_means_as_values_keep_their_own_times(load, tmp_path):
    with_bounds(tmp_path / "gauge.txt", [(0, 6), (6, 12)], [10, 22], "mean", [3.0, 9.0], "m3/s")
    flow = load(None, "6 h", f"{hour(3)}Z", means="none").parameters["gauge"]
    assert (flow.knots.tolist(), flow.values.tolist()) == ([0, 6 * 3600], [10, 22])


def flows_since(path, units, **attributes):
    variables = {"time": ("time", [0.0, 1], {"units": units}), "q": ("time", [1.0, 2], attributes)}
    write_netcdf(path, variables, time=2)
    return path.read_bytes()


@pytest.mark.parametrize(
    ("since", "utc"),
    [
        ("06", 6),
        ("6Z", 6),
        (" 06:30", 6.5),
        ("06:00:00 -6:00", 12),
        ("06:00 +1", 5),
        ("06:00 UTC+01:00", 5),
        ("6 EST", 11),
    ],
)
def test_the_hour_and_the_zone_of_a_reference_time(read, tmp_path, since, utc):
    record, _ = read(flows_since(tmp_path / "q.nc", f"hours since 2022-05-03 {since}"))
    assert record.dates[0] == datetime(2022, 5, 3, tzinfo=UTC) + timedelta(hours=utc)


def test_what_else_netcdf_states(read, tmp_path):
    path, since = tmp_path / "q.nc", "hours since 2022-05-03"
    assert read(flows_since(path, since, unit="l/s"))[0].values.tolist() == [0.001, 0.002]
    with pytest.raises(InputError, match="since 2022-05-03 6 PM', is not understood"):
        read(flows_since(path, f"{since} 6 PM"))
    with pytest.raises(InputError, match="does not say which end"):
        read(flows_since(path, since, cell_methods="time: mean"))


@pytest.mark.parametrize("turned", [False, True])
def test_each_station_with_its_own_times(read, tmp_path, turned):
    axes, turn = ("obs station", np.transpose) if turned else ("station obs", np.array)
    variables = {
        "id": ("station", [101, 202], {"cf_role": "timeseries_id"}),
        "time": (axes, turn([[0.0, 1, 2], [5, 7, -1]]), SINCE | {"_FillValue": -1.0}),
        "q": (axes, turn([[1.0, 2, 3], [40, 44, 0]]), {"units": "m3/s"}),
    }
    write_netcdf(tmp_path / "q.nc", variables, station=2, obs=3)
    record, _ = read((tmp_path / "q.nc").read_bytes(), station="202")
    assert [date.replace(tzinfo=None) for date in record.dates] == [hour(5), hour(7)]
    assert record.values.tolist() == [40, 44]


def counted(rain, period):
    """As a count that starts again after each period, from the row at its start."""
    counts = np.concatenate([np.cumsum(part) for part in np.split(np.array(rain), len(rain) // period)])
    return as_csv([["time", "rain (mm)"], *([hour(h), f"{count:.3f}"] for h, count in enumerate([0, *counts]))])


@settings(quick, max_examples=20)
@given(seed=st.integers(0, 999), period=st.sampled_from([6, 12, 24]))
def test_a_total_that_starts_again_is_the_rain_that_fell(load, seed, period):
    random = np.random.default_rng(seed)
    rain = random.integers(1, 30, 96) * (random.random(96) < 0.5) / 10
    rain[24] = 80  # More than the whole day before, so that this restart shows no fall.
    found = load(counted(rain, period), "96 h", None, AREA, totals="running").parameters["gauge"]
    assert 1000 * depth_until(found, 3600 * np.arange(1, 97)) == pytest.approx(np.cumsum(rain))
    with pytest.raises(InputError, match="'totals: running'"):
        load(None, "96 h", None, AREA, totals="ending")


@settings(quick, max_examples=40)
@given(seed=st.integers(0, 999), hours=st.integers(6, 100), wet=st.sampled_from([0.2, 0.6, 1]))
def test_true_amounts_are_not_taken_for_a_running_total(read, seed, hours, wet):
    random = np.random.default_rng(seed)
    rain = random.integers(1, 30, hours) * (random.random(hours) < wet) / 10
    record, _ = read(as_csv([["time", "rain (mm)"], *([hour(h), rain[h]] for h in range(hours))]), totals="ending")
    assert 1000 * record.values == pytest.approx(rain)


@pytest.mark.parametrize("days", [[5, 2, 9, 0, 4, 1], [1, 2, 3, 4]])
def test_daily_rain_that_was_shared_among_its_hours_is_no_running_total(read, days):
    rows = [[hour(h), depth] for h, depth in enumerate(np.repeat(days, 24))]
    record, _ = read(as_csv([["time", "rain (mm)"], *rows]), totals="starting")
    assert 1000 * record.values.sum() == pytest.approx(24 * sum(days))


def test_rain_that_is_lost_before_a_restart_is_a_gap(load):
    content = counted([1.0] * 72, 24).replace(f"{hour(48)},24.000", f"{hour(48)},")
    with pytest.raises(InputError, match="gap of 1 h"):
        load(content, "72 h", None, AREA, totals="running")


def test_only_the_noise_of_packing_may_lower_a_running_total(load):
    def rain(*totals, **keys):
        content = as_csv([["time", "rain (mm)"], *([hour(5 + h), own] for h, own in enumerate(totals))])
        return load(content, f"{len(totals) - 1} h", None, AREA, **keys).parameters["gauge"]

    found = rain(0, 3, 12, 11.99, 12, totals="running")
    assert found.values.min() == 0 and depth_until(found, [4 * 3600]) == pytest.approx(0.012)
    with pytest.raises(InputError, match="running total falls"):
        rain(0, 3, 12, 11.8, 12, totals="running")
    with pytest.raises(InputError, match="never falls.*'interval'"):
        rain(0, 3, 8, 12, 12, 12, totals="ending")
    assert depth_until(rain(0, 3, 8, 12, 12, 12, totals="ending", interval="1 h"), [5 * 3600]) == pytest.approx(0.047)


@pytest.mark.parametrize(
    "head",
    [
        "date,Mean daily discharge [m3/s]",
        "date,daily_mean_flow",
        "date,Daily flow (mean)",
        "Datum,Tagesmittel",
        "date,Mean discharge",
        "Daily mean discharge\ndate,q",
        "date,rain (mm/day)",
        "date,flow (ML/d)",
    ],
)
def test_a_daily_mean_is_that_of_its_day(read, head):
    content = f"{head}\n" + as_csv([[day, 5] for day in DAYS[:3]])
    assert read(content)[0].means == "starting" and read(content, means="none")[0].means is None


def test_a_mean_whose_interval_is_not_known_is_refused(read):
    rows = as_csv([[hour(h), 5] for h in range(3)])
    with pytest.raises(InputError, match="'means: starting' or 'means: ending'"):
        read(f"time,hourly mean flow\n{rows}")
    with pytest.raises(InputError, match="'means: starting' or 'means: ending'"):
        read(as_csv([["time", "rain (mm/day)"], *([hour(9 + 24 * day), 5] for day in range(3))]))
    assert read(f"time,mean flow\n{rows}")[0].means is None
    assert read(f"time,ensemble mean flow\n{rows}")[0].means is None


def test_a_stated_interval_is_not_stretched_over_missing_rows(load):
    with pytest.raises(InputError, match="gap of 8 days"):
        load(as_csv([["datetime", "1_00060_00003"], *([DAYS[day], 5] for day in (0, 9, 30))]), "5 day")
    content = fews({("A", ""): [1, 2, 3]}, kind="mean").replace(
        "<type>", '<timeStep unit="minute" multiplier="15"/><type>'
    )
    assert "2 gap(s) bridged" in load(content, "2 h").warnings[0]


@pytest.mark.parametrize(("code", "words", "factor"), [("62614", "", 0.3048), ("72020", "Elevation, feet", 0.3048)])
def test_the_unit_of_a_usgs_parameter(read, code, words, factor):
    content = f"#    12   {code}   {words}\ndatetime\t12_{code}\n20d\t14n\n{hour(0)}\t10\n{hour(1)}\t20\n"
    assert read(content, column=f"12_{code}")[0].values == pytest.approx([10 * factor, 20 * factor])


@pytest.mark.parametrize(
    ("head", "more"),
    [
        ("latitude,utc_offset_seconds,timezone\n44.2,-14400,America/Toronto\n\ntime,q", ""),
        ("Time zone: America/Toronto\nUTC offset: -04:00\ntime,q", ""),
        ("time (America/Toronto UTC-4),q", ""),
        ("time,q,timezone,utc_offset_seconds", ",America/Toronto,-14400"),
    ],
)
def test_a_fixed_offset_goes_before_a_zones_name(read, head, more):
    record, _ = read(head + "".join(f"\n2023-01-16T0{h}:00,5{more}" for h in range(9)), column="q")
    assert record.dates[0] == datetime(2023, 1, 16, 4, tzinfo=UTC)


def test_a_title_with_two_zones_is_refused(read):
    with pytest.raises(InputError, match="several time zones"):
        read(f"# Time zone: UTC\n# Times are in EST\ntime,q\n{hour(0)},1\n")


@pytest.mark.parametrize(("zone", "hours"), [("CET", 2), ("PST", -7), ("Europe/London", 1)])
def test_fews_keeps_summer_time(read, zone, hours):
    content = fews({("A", ""): [1, 2]}, f"<daylightSavingObservingTimeZone>{zone}</daylightSavingObservingTimeZone>")
    record, _ = read(content.replace(str(DAYS[0]), "2022-07-05"))
    assert record.dates[0].utcoffset() == timedelta(hours=hours)


def test_one_negative_number_that_recurs_among_flows_is_refused(load):
    with pytest.raises(InputError, match="-3.5 looks like a code"):
        load(as_csv([["time", "q (m3/s)"], *([hour(h), q] for h, q in enumerate([9, -3.5, -3.5, 8, 7]))]), "4 h")
