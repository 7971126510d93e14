"""Layouts of series that agencies use, and any other by naming its parts. Every file here is synthetic."""

import calendar
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kwcdf_cli import InputError
from tests.files.test_invariances import AREA, depth_until, quick
from tests.files.writers import as_csv, hour

MONTHS = range(1, 13)


def test_the_forcing_of_camels(read):
    rows = "".join(f"1995 04 0{day} 12\t46000.50\t{day}.25\n" for day in (1, 2))
    record, _ = read(
        f"  41.20\n 455.00\n 1205000\nYear Mnth Day Hr\tdayl(s)\tprcp(mm/day)\n{rows}", column="prcp", means="starting"
    )
    assert record.dates[1] == datetime(1995, 4, 2, 12) and record.values * 86400e3 == pytest.approx([1.25, 2.25])


def test_knmi_by_the_hour(read):
    title = "YYYYMMDD = date (YYYY=year MM=month)\nRH = rain (in 0.1 mm) (-1 for <0.05 mm)\n\n"
    title += "# STN,YYYYMMDD,   HH,    T,   RH\n\n"
    rows = "  999,20060814,   23,   -1,   -1\n  999,20060814,   24,   15,   12\n  999,20060815,    1,   15,    3\n"
    record, _ = read(title + rows, column="RH", totals="ending")
    assert record.dates[1] == datetime(2006, 8, 15) and record.values == pytest.approx([0, 0.0012, 0.0003])
    assert read(title + rows, column="T")[0].values[0] == -1


@pytest.mark.parametrize(
    "rows",
    [
        [["Year", "Month", "rain"], *([2019, month, 10 * month] for month in MONTHS)],
        [["Year", "Month", "wet_days", "rain"], *([2019, month, 20 - month, 10 * month] for month in MONTHS)],
        [["Year", "Month", "rain"], *([2019, calendar.month_name[month], 10 * month] for month in MONTHS)],
        [["month", "rain"], *([f"2019-{month:02}", 10 * month] for month in MONTHS)],
        [["month", "rain"], *([f"{calendar.month_abbr[month]} 2019", 10 * month] for month in MONTHS)],
        [["date", "rain"], *([f"2019-{month:02}-01", 10 * month] for month in MONTHS)],
        [["Year", *calendar.month_abbr[1:], "Annual"], [2019, *(10 * month for month in MONTHS), 780]],
    ],
)
def test_a_table_by_month(load, rows):
    column = {"column": "rain"} if "rain" in rows[0] else {}
    rain = load(as_csv(rows), "365 day", None, AREA, totals="starting", unit="mm", **column).parameters["gauge"]
    assert depth_until(rain, 86400 * np.array([31, 59, 364, 365])) == pytest.approx(
        [0.01, 0.03, 0.78 - 0.12 / 31, 0.78]
    )


def test_months_that_could_be_misdated_are_refused(read):
    with pytest.raises(InputError, match="'totals: starting'"):
        read("Year,Month,rain\n2019,1,5\n2019,2,7\n", totals="ending")
    with pytest.raises(InputError, match="may hold the day or a value.*time_column"):
        read("2019,1,17,74\n2019,2,12,52\n2019,3,14,61\n")


def test_a_trace_of_rain_is_none(read):
    rows = as_csv([[hour(h), text] for h, text in enumerate(["0.5", "T", "<0.01", "M"])])
    assert read(f"time,Precipitation\n{rows}")[0].values == pytest.approx([0.5, 0, 0, np.nan], nan_ok=True)
    assert np.isnan(read(f"time,flow\n{rows}")[0].values[1:]).all()


def test_a_time_of_issue_in_the_first_column(read):
    rows = [[hour(issue), hour(issue + lead), issue + lead / 10] for issue in (0, 6) for lead in (1, 2, 3, 7)]
    record, warnings = read(as_csv([["Run of", "For", "flow"], *rows[:4]]))
    assert record.dates == [hour(lead) for lead in (1, 2, 3, 7)] and not warnings
    record, _ = read(as_csv([["Run of", "For", "flow"], *rows]), issued="latest")
    assert record.values.tolist() == [6.1, 6.2, 6.3, 6.7]


@settings(quick, max_examples=50)
@given(
    parts=st.sampled_from([["%d_%m_%Y", "%Hh"], ["%y%j%H"], ["%H", "%d", "%b", "%Y"], ["%m/%d/%Y", "%I%p"]]),
    separator=st.sampled_from(";,\t "),
    title=st.lists(st.sampled_from(["Mill Brook", "12 34", "2020-01-01", "", "# a note"]), max_size=3),
    is_headed=st.booleans(),
    first=st.integers(0, 2000),
)
def test_any_table_by_naming_its_parts(load, parts, separator, title, is_headed, first):
    names = ["value", *(f"part{i}" for i in range(len(parts)))]
    rows = [[f"{h}.5", *(hour(first + h).strftime(part) for part in parts)] for h in range(5)]
    content = "\n".join([*title * is_headed, *map(separator.join, [names] * is_headed + rows)])
    keys = {"header": len(title) + 1, "time_column": names[1:], "column": "value"}
    keys = keys if is_headed else {"header": "none", "time_column": list(range(2, len(names) + 1)), "column": 1}
    experiment = load(content, "4 h", time_format=" ".join(parts), **keys)
    assert experiment.start == hour(first) and experiment.parameters["gauge"].values.tolist() == [
        0.5,
        1.5,
        2.5,
        3.5,
        4.5,
    ]


def test_stated_parts_need_no_pattern_and_may_count_to_24(read):
    content = "a,b,c,d,q\n2020,2,28,23,1\n2020,2,28,24,2\n"
    assert read(content, time_columns=tuple("abcd"))[0].dates == [datetime(2020, 2, 28, 23), datetime(2020, 2, 29)]
    with pytest.raises(InputError, match="line 2: '2020 2 28' is no time of the form %d %m %Y"):
        read(content, time_columns=tuple("abc"), time_format="%d %m %Y")


def test_a_refusal_points_to_the_keys(read):
    with pytest.raises(InputError, match="header.*time_column.*time_format"):
        read("when,q\nD2020x061,1\nD2020x062,2\n")
