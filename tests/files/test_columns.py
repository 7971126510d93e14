"""Tables whose times, zones and headings are spread over several columns or rows. Every file here is synthetic."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from kwcdf_cli.errors import InputError
from kwcdf_cli.files.series.hints import Hints
from kwcdf_cli.files.series.reader import read_series
from kwcdf_cli.support.units import multiple_of_unit
from tests.files.writers import CFS, as_csv, fews, hour, hours, write_netcdf

NOON = datetime(2024, 3, 19, 12)


def hourly(head, row):
    """Flows of 10, 11 and 12 from noon."""
    times = [NOON + timedelta(hours=h) for h in range(3)]
    rows = (row.format(t=t, q=10 + h, unix=int(t.replace(tzinfo=UTC).timestamp())) for h, t in enumerate(times))
    return "\n".join([head, *rows, ""])


@settings(max_examples=20, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(st.lists(st.tuples(st.integers(0, 50), st.integers(1, 6), st.integers(3, 12)), min_size=2, max_size=4))
def test_series_that_are_pasted_side_by_side_keep_their_own_times(read, shapes):
    times = [[hour(first + step * i) for i in range(count)] for first, step, count in shapes]
    header = [name for k in range(len(times)) for name in ("Date", f"Q{k} (m3/s)")]
    rows = [
        [text for k, own in enumerate(times) for text in ((own[i], 100 * k + i) if i < len(own) else ("", ""))]
        for i in range(max(map(len, times)))
    ]
    for k, own in enumerate(times):
        record, warnings = read(as_csv([header, *rows]), column=f"Q{k}")
        assert (record.dates, record.values.tolist(), warnings) == (own, [100 * k + i for i in range(len(own))], [])


@pytest.mark.parametrize("side", ["starting", "ending"])
def test_totals_go_by_the_end_of_the_interval_that_they_name(read, side):
    rows = [[hour(h), hour(h + 1), h] for h in range(3)]
    record, warnings = read(as_csv([["From", "To", "Rain (mm)"], *rows]), totals=side)
    assert record.dates[0] == hour(side == "ending") and not warnings


def test_another_column_of_times_is_named_in_a_warning_and_can_be_chosen(read):
    table = as_csv([["sent", "taken", "Q"], *([hour(h + 5), hour(h), 1] for h in range(3))])
    record, (warning,) = read(table)
    assert record.dates[0] == hour(5) and "'time_column: 2'" in warning
    for choice in ("2", "Taken"):
        record, warnings = read(table, time_columns=(choice,))
        assert record.dates[0] == hour(0) and not warnings


@pytest.mark.parametrize(
    ("head", "row", "behind"),
    [
        ("Date,UTC Offset,Q", "{t},-05:00,{q}", 5),
        ("Q,LocalDateTime,UTCOffset,DateTimeUTC", "{q},{t},-7,{t:%F} 23:00:00", 7),
        ("Date,utc_offset,Q", "{t},5.5,{q}", -5.5),
        ("Date (UTC),utc_offset,Q", "{t},-5,{q}", 0),
        ("# UTC offset: (UTC-07:00)\nDate,Q", "{t},{q}", 7),
        ("All times are Eastern Standard Time\nDate,Q", "{t},{q}", 5),
        ('"Plot Title: weir"\n"#","Date Time, GMT-07:00","Flow"', "1,{t:%m/%d/%Y %I:%M:%S %p},{q}", 7),
        ("timestamp,Q", "{unix},{q}", 0),
        ("epoch_ms,Q", "{unix}000,{q}", 0),
        ("Times are NOT corrected\nDate,Q", "{t},{q}", None),
        ("Date,Time,AM/PM,Q", "{t:%m/%d/%Y},{t:%I:%M},{t:%p},{q}", None),
        ("STATIONS_ID;MESS_DATUM;Q", "44;{t:%Y%m%d%H};{q}", None),
        ("Year,DOY,HHMM,Q", "{t:%Y},{t:%j},{t:%H%M},{q}", None),
        ("#LAYOUT(timestamp,value,status)|*|", "{t:%Y%m%d%H%M%S} {q} 200", None),
        ("Date,Upper,,Lower,\n,Stage,Rain,Stage,Flow\n,m,mm,m,m3/s", "{t},1,2,3,{q}", None),
    ],
)
def test_each_row_is_read_at_its_moment(read, head, row, behind):
    record, _ = read(hourly(head, row))
    first = NOON if behind is None else (NOON + timedelta(hours=behind)).replace(tzinfo=UTC)
    assert record.dates[0] == first and np.diff(record.seconds).tolist() == [3600] * 2
    assert record.values.tolist() == [10, 11, 12]


def test_a_clock_without_leading_zeros_has_its_first_hour(read):
    record, _ = read("Year,Month,Day,HHMM,Q\n" + "".join(f"2024,3,1,{clock},1\n" for clock in (15, 45, 115)))
    assert np.diff(record.seconds).tolist() == [1800] * 2


@pytest.mark.parametrize(
    ("head", "row", "hints", "factor"),
    [
        ("Date,Flow in thousands of cfs", "{t},{q}", {}, 1e3 * CFS),
        ('Date,"Flow (1,000 cfs)"', "{t},{q}", {}, 1e3 * CFS),
        ("Date,Flow (10 cfs limit)", "{t},{q}", {}, 1),
        ("Date,Rain (15 min)", "{t},{q}", {"unit": multiple_of_unit("0.1 mm")}, 1e-4),
        ("# Value units: ft^3/s\nDate,Value", "{t},{q}", {}, CFS),
        ("Date,Stage,Flow", "{t},5.2ft,{q}kcfs", {}, 1e3 * CFS),
        (
            "Date,Upper,,Lower,\n,Stage (ft),Flow (cfs),Stage (ft),Flow (cfs)",
            "{t},1,2,3,{q}",
            {"station": "Lower"},
            CFS,
        ),
        ("ID,Date,Parameter/Paramètre,Value/Valeur", "A,{t},46,2\nA,{t},47,{q}", {"column": "47"}, 1),
    ],
)
def test_the_column_that_is_meant_is_read_in_its_unit(read, head, row, hints, factor):
    assert read(hourly(head, row), **hints)[0].values == pytest.approx(factor * np.array([10, 11, 12]))


def test_a_running_total_that_is_taken_for_amounts_is_refused(read):
    with pytest.raises(InputError, match="'totals: running'"):
        read(hourly("time,Cumulative rain (mm)", "{t},{q}"), totals="ending")


def test_a_value_that_fews_calls_unreliable_is_a_gap(read):
    record, _ = read(fews({("A", ""): [10, 900, 12]}).replace('value="900"', 'value="900" flag="6"'))
    assert np.isnan(record.values).tolist() == [False, True, False]


def test_netcdf_may_name_its_zone_and_say_in_words_that_it_holds_means(tmp_path):
    flow = {"units": "m3/s", "long_name": "Mean discharge in the last 24 hours"}
    times = hours(3, units="hours since 2024-03-01 00:00:00 EST")
    write_netcdf(tmp_path / "q.nc", {"time": times, "dis24": ("time", [1.0, 2, 3], flow)}, time=3)
    record = read_series(tmp_path / "q.nc", Hints()).first
    assert (record.dates[0], record.means) == (hour(5).replace(tzinfo=UTC), "ending")
