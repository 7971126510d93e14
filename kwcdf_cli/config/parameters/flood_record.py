"""The record under `fit`: yearly maxima from a list, a table, a USGS file or a long series, and their history."""

import calendar
import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from kwcdf_cli.config.keys import keys_of
from kwcdf_cli.config.language.amounts import amount, read_unit, unit_of
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.config.parameters.columns import (
    column_name,
    column_numbers,
    column_unit,
    named_columns,
    of_one_station,
    open_table,
)
from kwcdf_cli.config.parameters.coverage import check_values
from kwcdf_cli.config.parameters.series_keys import open_series, path_of
from kwcdf_cli.errors import InputError, listed
from kwcdf_cli.files.formats.stated_units import before_brackets
from kwcdf_cli.files.series.curve import curve_of
from kwcdf_cli.files.series.in_memory import HeldSeries
from kwcdf_cli.files.series.yearly import yearly_maxima
from kwcdf_cli.files.tables.table import FileTable, Wanted
from kwcdf_cli.files.tables.usgs_peaks import Peak, read_usgs_peaks
from kwcdf_cli.inputs.annual_maxima import Maxima
from kwcdf_cli.support.units import SI, Unit, find_unit

_OF_A_SERIES = {"year_starts", "duration", "means", "totals", "absent", "interval", "repeats", "time_format"}
_YEARS = re.compile(r"(?i)(water[ _]?|hydrological[ _]?)?(year|jahr|ann[eé]e)|w?yr?")
_DATES, _NOT_FLOODS = re.compile(r"(?i)date|time|datum"), re.compile(r"(?i)rank|month|day|date|time|datum")
_YEAR_IN_A_DATE = re.compile(r"(?<!\d)(?:1\d|20)\d\d")
_MOST_A_YEAR = 1.5  # Rows. A file with more is a series.
_MONTHS = [name.lower() for name in calendar.month_name]
_DAM_FAILURE, _LESS, _MORE, _HISTORICAL = "3", "4", "8", {"7", "O"}
_POINTED_OUT = {
    "affected by regulation or diversion": {"5", "6"},
    "affected by changes in the basin, such as towns": {"C"},
    "daily means, which are below the true peaks": {"1"},
}


@dataclass
class Floods:
    """One row for each year, in SI. Both bounds are NaN for one that is left out."""

    lower: np.ndarray
    upper: np.ndarray
    source: str
    unit: Unit | None
    year: np.ndarray | None = None
    is_historical: np.ndarray | None = None
    why_blank: str = "they have no value"
    warnings: list[str] = field(default_factory=list)


def _years(years: np.ndarray) -> str:
    return listed([f"{year:.0f}" for year in years])


def _listed(entry: Entry, own: Unit | None) -> Floods:
    items = entry.listed()
    units = [unit for item in items if (unit := unit_of(item))]
    if not own and 0 < len(units) < len(items):
        entry.refuse("only some values have a unit", "Give the distribution a 'unit'.")
    unit = own or next(iter(units), None)
    values = [
        amount(item, unit.measure if unit else None) * (own.factor if own and not unit_of(item) else 1)
        for item in items
    ]
    return Floods(np.array(values), np.array(values), "the listed values", unit)


def _of_usgs(peaks: list[Peak], name: str) -> Floods:
    def coded(codes: set[str]) -> np.ndarray:
        return np.array([bool(peak.codes & codes) for peak in peaks])

    unit, year = find_unit("cfs"), np.array([peak.water_year for peak in peaks])
    assert unit
    flow = np.where(coded({_DAM_FAILURE}), np.nan, unit.factor * np.array([peak.cfs for peak in peaks]))
    lower, upper = (
        np.where(coded({code}) & (flow >= 0), end, flow) for code, end in [(_LESS, -np.inf), (_MORE, np.inf)]
    )
    warnings = [
        f"{own.sum()} of the {len(peaks)} peaks in {name} are {what} ({_years(year[own])}). They are used as given."
        for what, codes in _POINTED_OUT.items()
        if (own := coded(codes)).any()
    ]
    why = "they have no flow, or came from a dam's failure"
    return Floods(lower, upper, f"site {peaks[0].site} in {name}", unit, year, coded(_HISTORICAL), why, warnings)


def _month(entry: Entry) -> int:
    if not isinstance(entry.value, str):
        return entry.integer(1, 12)
    names = {name[:length]: month for month, name in enumerate(_MONTHS) for length in (3, None) if name}
    return names[Entry(entry.value.lower(), entry.origin, entry.key).choice(names)]


def _of_series(keys: dict[str, Entry], folder: Path, own: Unit | None) -> Floods:
    wide = open_series(keys, folder, [])
    if not (record := wide.first).dates:
        keys["file"].refuse("yearly maxima need dates", "Give a file with dates, or one value for each year.")
    check_values(record, curve := curve_of(record), np.inf)
    duration = amount(keys["duration"], "time", positive=True) if "duration" in keys else None
    step = float(np.median(np.diff(record.seconds)))
    if duration and duration < step / 2:
        keys["duration"].refuse("the record's own step is longer than this", "Give a finer record, or remove it.")
    found = yearly_maxima(record, curve, _month(keys["year_starts"]) if "year_starts" in keys else 10, duration)
    values, unit = np.array(list(found.values())), record.unit or own
    values = values * (own.factor if own and not record.unit else 1)
    if record.totals and unit and own and own.measure == unit.measure:
        values = values * (duration or step)  # The distribution is one of amounts, and not of rates.
    elif record.totals and record.measure:
        unit = Unit(SI[record.measure], 1.0, record.measure)
    source = f"the yearly maxima of column {record.column} in {record.path.name}"
    why = "a gap, or an end of the record, may hide their largest flood"
    return Floods(values, values, source, unit, np.array(list(found)), None, why, list(wide.warnings))


def _names_years(name: str) -> bool:
    return bool(_YEARS.fullmatch(before_brackets(name)))


def _years_of(table: FileTable, keys: dict[str, Entry]) -> tuple[str, np.ndarray] | None:
    """Returns the column that gives the years, and those years. A date gives its calendar year."""
    named = [column_name(table, keys, "time_column", [])] if "time_column" in keys else []
    for name in named or [*filter(_names_years, table.names), *filter(_DATES.search, table.names)]:
        found = [re.fullmatch(r"-?\d{1,4}", text) or _YEAR_IN_A_DATE.search(text) for text in table.texts(name)]
        for row in (row for row, year in enumerate(found) if not year):
            raise InputError(
                f"{table.place(row)}: the column '{name}' has no year here. Fill it in, or remove the row."
            )
        return name, np.array([int(year[0]) for year in found if year])
    return None


def _of_table(keys: dict[str, Entry], folder: Path, own: Unit | None) -> Floods:
    table = of_one_station(open_table(keys, folder, Wanted(keys=named_columns(keys, "column"), lone_column=True)), keys)
    dated, year = _years_of(table, keys) or ("", None)
    if year is not None and len(year) > _MOST_A_YEAR * len(set(year)):
        return _of_series(keys, folder, own)
    bounds = {key: column_name(table, keys, key, []) for key in ("lower", "upper") if key in keys}
    others = [name for name in table.names if name not in (dated, *bounds.values()) and not _NOT_FLOODS.fullmatch(name)]
    column = column_name(table, keys, "column", list(filter(table.is_numeric, others)))
    unit = column_unit(table, column, keys.get("unit")) or own

    def numbers(name: str) -> np.ndarray:
        stated = unit if name == column or not table.written_unit(name) else column_unit(table, name, None)
        return column_numbers(table, name, keys) * (stated.factor if stated else 1)

    values = numbers(column)
    lower, upper = (numbers(bounds[key]) if key in bounds else np.nan * values for key in ("lower", "upper"))
    is_bounded = ~np.isnan(np.fmin(lower, upper))
    for row in np.flatnonzero(lower > upper)[:1]:
        raise InputError(f"{table.place(row)}: the lower bound is above the upper one. Swap or correct them.")
    lower = np.where(is_bounded, np.where(np.isnan(lower), -np.inf, lower), values)
    upper = np.where(is_bounded, np.where(np.isnan(upper), np.inf, upper), values)
    if year is not None and not _names_years(dated) and "history" not in keys:
        year = None  # Two water years may peak in one calendar year.
    why = "they have no value; columns that bound a flood are named by 'lower' and 'upper'"
    return Floods(lower, upper, f"column {column} of {table.path.name}", unit, year, None, why)


def read_floods(entry: Entry, folder: Path, unit: Entry | None) -> Floods:
    """`unit` is the distribution's own."""
    keys, own = entry.mapping(keys_of("fit")), read_unit(unit) if unit else None
    if ("values" in keys) == ("file" in keys):
        entry.refuse("there must be one record", "Give either 'values: [...]' or a 'file'.")
    if "values" in keys:
        entry.mapping(["values", "history", "low_outliers"])
        return _listed(keys["values"], own)
    path = None if isinstance(keys["file"].value, HeldSeries) else path_of(keys["file"], folder)
    if path and (peaks := read_usgs_peaks(path, keys["station"].text() if "station" in keys else None)):
        entry.mapping(["file", "station", "column", "unit", "history", "low_outliers"])
        if "column" in keys:
            keys["column"].choice(["peak_va"])
        floods = _of_usgs(peaks, path.name)
    else:
        has_parts = "time_column" in keys and isinstance(keys["time_column"].value, list)
        is_timed = not path and not keys["file"].value.is_by_year
        floods = (_of_series if keys.keys() & _OF_A_SERIES or has_parts or is_timed else _of_table)(keys, folder, own)
    if unit and own and floods.unit and own.measure != floods.unit.measure:
        unit.refuse(f"the record holds a {floods.unit.measure}", "Give a unit of that kind.")
    if floods.unit and floods.unit.factor == 1:
        floods.unit = replace(floods.unit, name=SI[floods.unit.measure])
    if floods.year is not None:
        years, counts = np.unique(floods.year[~np.isnan(floods.lower)], return_counts=True)
        if (counts > 1).any():
            keys["file"].refuse(f"it has several floods for {_years(years[counts > 1])}", "Keep each year's largest.")
    return floods


def read_level(entry: Entry, floods: Floods, factor: float) -> float:
    """A bare number is in the distribution's unit, whose size is `factor`."""
    if not unit_of(entry) and floods.unit and not np.isclose(floods.unit.factor, factor):
        entry.refuse(f"this could be in the record's {floods.unit.name}, or not", "Write its unit after it.")
    return amount(entry, floods.unit.measure if floods.unit else None) * (1 if unit_of(entry) else factor)


def with_history(entry: Entry | None, floods: Floods, factor: float) -> tuple[Maxima, list[str]]:
    """Also returns warnings about the rows that it leaves out."""
    count, periods = len(floods.lower), entry.listed() if entry and entry.value is not None else []
    year = np.full(count, np.nan) if floods.year is None else floods.year
    is_historical = np.zeros(count, dtype=bool) if floods.is_historical is None else floods.is_historical
    is_used, noticed_from = ~np.isnan(floods.lower) & ~is_historical, np.full(count, -np.inf)
    lower = floods.lower.copy()
    added, spans = list[tuple[float, float, float, float]](), list[tuple[int, int]]()
    for period in periods:
        keys = period.mapping(keys_of("history"), required=["years", "threshold"])
        ends = [item.integer(-100_000, 10_000) for item in keys["years"].listed()]
        if len(ends) != 2 or ends[0] > ends[1] or any(ends[0] <= b and a <= ends[1] for a, b in spans):
            keys["years"].refuse("expected a first and a last year, clear of other periods", "Write [1820, 1937].")
        spans.append((ends[0], ends[1]))
        level = read_level(keys["threshold"], floods, factor)
        within = (ends[0] <= year) & (year <= ends[1]) & ~np.isnan(floods.lower)
        unlisted = ends[1] - ends[0] + 1 - int(within.sum())
        passed = keys["passed"].integer(0, unlisted) if "passed" in keys else 0
        is_noticed = within & (floods.upper >= level) & (is_historical | (unlisted > 0))
        is_used, noticed_from[is_noticed] = is_used | is_noticed, level
        lower[within & ~is_noticed & np.isclose(floods.upper, level)] = -np.inf  # The least that its gauge could read.
        # A historical flood under the threshold says no more than any other year of its period.
        under = unlisted - passed + int(np.sum(within & ~is_used))
        added += [(-np.inf, level, under, level)] * bool(under) + [(level, np.inf, 1, level)] * passed
        is_historical = is_historical & ~within
    rows = np.c_[lower, floods.upper, np.ones(count), noticed_from][is_used]
    is_blank, warnings = np.isnan(floods.lower), []
    if is_blank.any():
        which = f" ({_years(year[is_blank])})" * (floods.year is not None)
        warnings.append(f"{is_blank.sum()} year(s) of {floods.source} are left out{which}, since {floods.why_blank}.")
    remedy = "Give their period under 'history', with the level above which every flood is known."
    if (is_historical := is_historical & ~is_blank).any():
        warnings.append(f"The historical floods of {_years(year[is_historical])} are left out. {remedy}")
    if len(
        early := _early_giants(year[is_used & np.isinf(noticed_from)], floods.upper[is_used & np.isinf(noticed_from)])
    ):
        warnings.append(f"The floods of {_years(early)} look historical, but count as gauged years. {remedy}")
    return Maxima(*np.vstack([rows, *added]).T), warnings


def _early_giants(year: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Returns the lone years before the record proper, if their floods are all among its largest tenth."""
    order = np.argsort(year)
    early = order[:-1][np.cumprod(np.diff(year[order]) > 1).astype(bool)]
    return year[early] if len(early) and size[early].min() >= np.quantile(size, 0.9, method="lower") else year[:0]
