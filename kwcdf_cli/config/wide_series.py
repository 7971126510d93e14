"""Series that take many columns of one file: a forecast's members, or one column for each reach."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from kwcdf_cli.config.clock import Clock
from kwcdf_cli.config.document import Entry
from kwcdf_cli.config.series import path_of, read_hints, series_table
from kwcdf_cli.gauges import columns
from kwcdf_cli.gauges.layout import Sheet
from kwcdf_cli.gauges.reader import read_wide
from kwcdf_cli.gauges.record import Wide
from kwcdf_cli.inputs.parameters import Members, Parameter, Table, Tables


def is_wide(keys: dict[str, Entry]) -> bool:
    return "members" in keys or "per" in keys


def _without_unit(name: str) -> str:
    return re.split(r" ?[\[(]", name)[0]


def _member_columns(entry: Entry, sheet: Sheet) -> list[int]:
    if isinstance(entry.value, list):
        chosen = [columns.named_column(sheet, item.text()) for item in entry.listed()]
    else:
        entry.choice(["all"])
        chosen = columns.numeric_columns(sheet)
    if len(set(chosen)) < max(len(chosen), 2):
        entry.refuse("a forecast needs two or more different columns", "For a single series, use 'column: ...'.")
    return chosen


def _reach_columns(reaches: list[str], sheet: Sheet) -> list[int]:
    known, chosen = set(reaches), dict[str, int]()
    for column in sheet.other_columns:
        name = sheet.name(column) if sheet.name(column) in known else _without_unit(sheet.name(column))
        if name in known and chosen.setdefault(name, column) != column:
            sheet.refuse(None, f"two columns bear the name of the reach '{name}'", "Keep one of them.")
    unclaimed = {name.lstrip("0"): name for name in known - chosen.keys()}
    for name in (name for name in sheet.header if name not in known and name.lstrip("0") in unclaimed):
        sheet.refuse(
            None,
            f"the column '{name}' differs from the reach '{unclaimed[name.lstrip('0')]}' only by leading zeros",
            "Names are text: write both alike. A spreadsheet may have dropped the zeros.",
        )
    if not chosen:
        sheet.refuse(
            None,
            f"no column bears the name of a reach; they are {columns.listed(sheet.header) or 'unnamed'}",
            f"Head them with names such as {reaches[0]}.",
        )
    return list(chosen.values())


def open_wide(keys: dict[str, Entry], folder: Path, reaches: list[str]) -> Wide:
    for key, other in [("column", "members"), ("column", "per"), ("members", "per")]:
        if key in keys and other in keys:
            keys[key].refuse(f"'{key}' and '{other}' both choose columns", "Keep one of the two.")
    choose = partial(_reach_columns, reaches) if "per" in keys else partial(_member_columns, keys["members"])
    return read_wide(path_of(keys["file"], folder), read_hints(keys), choose)


def _on_knots(table: Table, knots: np.ndarray) -> np.ndarray:
    if table.step:
        return table.values[np.maximum(np.searchsorted(table.knots, knots, "right") - 1, 0)]
    return np.interp(knots, table.knots, table.values)


def _by_column(
    wide: Wide, keys: dict[str, Entry], clock: Clock, horizon: float, step: bool
) -> tuple[Table, str, list[str]]:
    """Columns with no flaw all go the way of the first such, which spares a large file most of the work."""
    for column in np.flatnonzero(np.isnan(wide.values).all(axis=0))[:1]:
        keys["file"].refuse(f"the column {wide.names[column]} holds no values", "Fill it, or remove it.")
    plain = ~np.isnan(wide.values).any(axis=0) & np.isnan(wide.suspects).all(axis=0) & (not wide.times.totals)
    own = [*np.flatnonzero(plain)[:1], *np.flatnonzero(~plain)]
    tables, words, warned = zip(*(series_table(wide.record(i), keys, clock, horizon, step) for i in own), strict=True)
    knots = np.unique(np.concatenate([table.knots for table in tables]))
    values = np.empty((len(wide.names), len(knots)))
    rows = np.searchsorted(wide.times.seconds - clock.origin(wide.times), knots)
    values[plain] = wide.values[np.minimum(rows, len(wide.values) - 1)][:, plain].T
    values[own] = [_on_knots(table, knots) for table in tables]
    gappy = [(wide.names[i], said[0]) for i, said in zip(own, warned, strict=True) if said]
    warnings = [f"{gappy[0][1]} Columns with gaps: {columns.listed([name for name, _ in gappy])}."] if gappy else []
    return Table(along="t", knots=knots, values=values, step=tables[0].step), words[0], warnings


def wide_parameter(
    wide: Wide, keys: dict[str, Entry], clock: Clock, horizon: float, step: bool, reaches: list[str]
) -> tuple[Members | Tables, str, list[str]]:
    """As `series_table`. Members are left in the order of their columns, for `order_members`."""
    table, words, warnings = _by_column(wide, keys, clock, horizon, step)
    if "members" in keys:
        members = Members(knots=table.knots, values=table.values, step=table.step)
        return members, f"{len(table.values):,} equally likely members, such as {words}", warnings
    known = set(reaches)
    column = {name if name in known else _without_unit(name): i for i, name in enumerate(wide.names)}
    if wide.unused and len(column) < len(reaches):
        warnings.append(
            f"{wide.times.path.name}: no reach is named {columns.listed(wide.unused)}, so that water is left out; and "
            f"{len(reaches) - len(column):,} reach(es) have no column, and get none."
        )
    # A last series of zeros serves the reaches that have no column.
    tables = Tables(
        along="t",
        knots=table.knots,
        values=np.r_[table.values.ravel(), np.zeros(len(table.knots))],
        step=table.step,
        offsets=len(table.knots) * np.array([column.get(name, len(column)) for name in reaches]),
    )
    return tables, f"a series for {len(column):,} of {len(reaches):,} reaches, such as {words}", warnings


def _leader(name: str, given: dict[str, Entry], forecasts: dict[str, Members]) -> str:
    """The series at the end of a chain of `paired_with`."""
    chain = [name]
    while entry := given[chain[-1]].mapping().get("paired_with"):
        if chain[-1] not in forecasts:
            entry.refuse("only a series with 'members' can be paired", "Add 'members: all', or remove it.")
        if entry.text() not in forecasts:
            others = columns.listed([other for other in forecasts if other != name]) or "there is none"
            entry.refuse(f"'{entry.text()}' is not a series with members", f"Name another that has them: {others}.")
        if entry.text() in chain:
            entry.refuse("this pairing goes round in a loop", "Leave 'paired_with' out of one of the series.")
        chain.append(entry.text())
    return chain[-1]


def _matched(own: Wide, leader: Wide, entry: Entry, warnings: list[str]) -> np.ndarray:
    """For each of the leader's members, the column of its partner: by name if the names agree, or else by position."""
    ours, theirs = ([_without_unit(name).casefold() for name in wide.names] for wide in (own, leader))
    if len(ours) != len(theirs):
        entry.refuse(
            f"this series has {len(ours)} members, and that one {len(theirs)}", "List the same 'members' in both."
        )
    is_named = set(ours) == set(theirs) and len(set(ours)) == len(ours)
    if not is_named and any(name in ours and ours[place] != name for place, name in enumerate(theirs)):
        warnings.append(
            f"{entry.key}: only some members have the same name in both series, so they are paired by their order, "
            "against those names. Name them alike."
        )
    return np.array([ours.index(name) for name in theirs]) if is_named else np.arange(len(ours))


def order_members(
    parameters: dict[str, Parameter], given: dict[str, Entry], wide: dict[str, Wide]
) -> tuple[dict[str, Parameter], list[str]]:
    """The parameters, with every series of members paired and in order; and any warning."""
    forecasts = {name: p for name, p in parameters.items() if isinstance(p, Members)}
    leaders = {name: _leader(name, given, forecasts) for name in parameters if isinstance(given[name].value, dict)}
    ordered: dict[str, Parameter] = {}
    warnings: list[str] = []
    for name, p in forecasts.items():
        leader = forecasts[leaders[name]]
        order = np.argsort(np.trapezoid(leader.values, leader.knots), kind="stable")
        if leader is not p:
            order = _matched(wide[name], wide[leaders[name]], given[name].mapping()["paired_with"], warnings)[order]
        ordered[name] = replace(p, values=p.values[order], paired_with=None if leader is p else leaders[name])
    apart = [name for name in forecasts if leaders[name] == name]
    warnings += [
        f"The members of '{apart[0]}' and '{name}' are drawn independently, so one's wettest may meet the other's "
        f"driest. If they come from one forecast, add 'paired_with: {apart[0]}' to '{name}'."
        for name in apart[1:]
    ]
    return parameters | ordered, warnings
