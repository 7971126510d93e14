"""Which series of a dataset the config asks for, whatever the format of the file.

`column` chooses the variable, `station` the place, and `issued` the forecast. What is left must be one series, unless
`members` or `per: reach` asks for many. Where a file has no labels for stations or members, the names of its columns
serve as those labels.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import datetime

from kwcdf_cli.errors import MOST_LISTED, listed, suggestion
from kwcdf_cli.files.formats import conventions
from kwcdf_cli.files.formats.lines import heading_key
from kwcdf_cli.files.formats.names import NameIndex, as_number
from kwcdf_cli.files.formats.stated_units import before_brackets, header_unit, without_unit
from kwcdf_cli.files.formats.timestamps import day_order, match_stamp, moment
from kwcdf_cli.files.series.dataset import Dataset, Series, Variable
from kwcdf_cli.files.series.hints import Hints
from kwcdf_cli.files.series.members import labelled_members, member_columns
from kwcdf_cli.support.units import find_unit

Chosen = list[tuple[str, Series]]
"""Each series with its name: that of its reach, its member, or its column."""


def _distinct(labels: Iterable[str]) -> list[str]:
    return [label for label in dict.fromkeys(labels) if label]


def _bare(station: str) -> str:
    """A spreadsheet drops a station's leading zeros, and people drop its agency."""
    return re.sub(r"^([a-z]+-(?=\d+$))?0*", "", as_number(station).casefold())


def same_station(wanted: str, names: list[str]) -> set[str]:
    """Picks the names that mean the wanted station."""
    if wanted in names:
        return {wanted}
    for form in (str.casefold, _bare):
        own = form(wanted)
        if found := {name for name in names if name and form(name) == own}:
            return found
    return set()


def _with_word(variables: list[Variable], word: str) -> list[Variable]:
    """Picks the variables that have a word in their name, as north_01 has north.

    A number may follow a word that ends in a letter.
    """
    parts = r"[_ .#\d-]+".join(map(re.escape, word.split()))
    pattern = re.compile(rf"(?i)(?<![^\W_]){parts}(?![^\W\d_])(?!(?<=\d)\d)")
    return [variable for variable in variables if variable.holds_values and pattern.search(variable.name)]


def _named(dataset: Dataset, variables: list[Variable], wanted: str, or_word: bool = False) -> list[Variable]:
    """Picks variables by name, by number, or by what is measured. A word of the name will do if `or_word` is set."""
    text = heading_key(wanted)
    number = int(wanted) if wanted.isdecimal() and not wanted.startswith("0") and len(wanted) < 10 else None
    tests: list[Callable[[Variable], bool]] = [
        lambda own: heading_key(own.name) == text,
        lambda own: text in map(heading_key, own.aliases),
        lambda own: number in own.numbers,
        lambda own: text == heading_key(before_brackets(own.name)) or own.code.casefold() in (text, text.zfill(5)),
    ]
    found = next(filter(None, (list(filter(test, variables)) for test in tests)), [])
    if (
        or_word
        and len(found) < 2
        and len(more := _with_word(variables, wanted)) > 1
        and not _has(found, "member", "station")
    ):
        found = more
    if not found:
        names = [variable.name for variable in variables[: 10 * MOST_LISTED]]
        is_unnamed = all(name.startswith("number ") for name in names)
        fix = (
            "No header was found: give its line as 'header: 3', or the column's number, counting from 1."
            if is_unnamed
            else None
        )
        dataset.refuse(f"no column is named '{wanted}'", fix or suggestion(wanted, set(names)))
    return [variable for variable in found if variable.holds_values] or found


def _is_flow(variable: Variable) -> bool:
    name = variable.name
    if conventions.LABEL.search(name) or conventions.UNIT_COLUMN.fullmatch(name):
        return False
    # Only netCDF and long sheets state a unit apart from the name.
    is_apart = variable.holds_values and (not variable.numbers or variable.name not in variable.aliases)
    unit = find_unit(variable.meaning().unit) if is_apart else header_unit(name)
    return bool(conventions.DISCHARGE.search(name)) or getattr(unit, "measure", "") == "flow"


def _by_usgs_code(variables: list[Variable]) -> list[Variable]:
    """Picks the discharge, and of its daily statistics the mean."""
    for code in conventions.USGS_DISCHARGE:
        if found := [variable for variable in variables if variable.code == code]:
            found = [variable for variable in found if variable.holds_values] or found
            return [variable for variable in found if variable.meaning().kind == "mean"] or found
    return []


def _likeliest(variables: list[Variable]) -> list[Variable]:
    """Picks the flows, or else whatever holds numbers, when no `column` is given."""
    if found := _by_usgs_code(variables):
        return found
    if any(conventions.usgs_code(alias) for variable in variables for alias in variable.aliases):
        return []
    flows = list(filter(_is_flow, variables))
    # A column of flows that is empty must not give way to one of something else.
    return [own for own in flows if own.holds_values] or flows or [own for own in variables if own.holds_values]


def _has(variables: list[Variable], *roles: str) -> bool:
    """Whether the file labels their series by station, or by member."""
    return any(any(getattr(own.labels(), role)) for own in variables if own.holds_values for role in roles)


def _series_of(variables: list[Variable], stations: set[str] | None = None) -> list[Series]:
    return [
        Series(variable, place, *labels)
        for variable in variables
        for place, labels in enumerate(zip(*variable.labels(), strict=True))
        if stations is None or labels[0] in stations
    ]


def _stations(variables: list[Variable]) -> list[str]:
    lists = {id(labels := variable.labels().station): labels for variable in variables}
    return _distinct(station for labels in lists.values() for station in labels)


def _at_station(dataset: Dataset, variables: list[Variable], wanted: str) -> tuple[list[Variable], set[str] | None]:
    """Returns the variables that have the station, and its labels.

    Those are None if it is known by the columns' names.
    """
    usable = [variable for variable in variables if variable.holds_values] or variables
    if known := _stations(usable):
        if not (found := same_station(wanted, known)):
            dataset.refuse(f"no station is named '{wanted}'", f"It holds {listed(known)}.")
        return [variable for variable in usable if not found.isdisjoint(variable.labels().station)], found
    names = same_station(wanted, [before_brackets(variable.name) for variable in variables])
    worded = set(_with_word(variables, wanted))
    if columns := [variable for variable in variables if variable in worded or before_brackets(variable.name) in names]:
        return columns, None
    if not any(wanted in line for line in dataset.title):
        dataset.refuse(f"no station is named '{wanted}'", "No column names a station; use 'column: ...'.")
    return variables, None


_ANY_ISSUE = "any"  # In place of a time of issue: the latest, if there are several.


def _issue_date(label: str) -> datetime | None:
    try:
        return moment(stamp, day_order(stamp).replace("unsure", "") or "dmy") if (stamp := match_stamp(label)) else None
    except ValueError:
        return None


def _one_issue(dataset: Dataset, series: list[Series], wanted: datetime | str | None) -> list[Series]:
    """A time of issue is matched as the file writes it, whatever its zone."""
    issues = _distinct(own.issued for own in series)
    if wanted in (None, _ANY_ISSUE) and len(issues) < 2:
        return series
    dates = {label: date for label in issues if (date := _issue_date(label))}
    if wanted is None:
        dataset.refuse(
            f"the file holds forecasts that were issued at several times: {listed(issues)}",
            f"Choose one with 'issued: latest', or as with 'issued: {issues[-1]}'.",
        )
    date = wanted.replace(tzinfo=None) if isinstance(wanted, datetime) else max(dates.values(), default=None)
    if not (found := [own for own in series if own.issued in dates and dates[own.issued] == date]):
        fix = f"It holds {listed(issues)}." if issues else "It states no time of issue: remove 'issued'."
        dataset.refuse("no forecast was issued at that time", fix)
    return found


def _one_variable(dataset: Dataset, variables: list[Variable], or_members: bool = False) -> Variable:
    if len(variables) != 1:
        names = listed([variable.name for variable in variables])
        dataset.refuse(
            f"the column is ambiguous: it could be {names}"
            if variables
            else "no column holds discharge or other numbers",
            "Name one with 'column: ...'" + (", or take a forecast's with 'members: all'." if or_members else "."),
        )
    return variables[0]


def _check_one_station(dataset: Dataset, variables: list[Variable]) -> None:
    if len(names := _stations([variable for variable in variables if variable.holds_values])) > 1:
        cause = f"the file holds several stations: {listed(names)}"
        dataset.refuse(cause, f"Choose one, as with 'station: \"{names[0]}\"'.")


def _check_one_member(dataset: Dataset, series: list[Series], fix: str) -> None:
    if len(names := _distinct(own.member for own in series)) > 1:
        dataset.refuse(f"the file holds several members of a forecast: {listed(names)}", fix)


def _members(dataset: Dataset, variables: list[Variable], stations: set[str] | None, hints: Hints) -> Chosen:
    if _has(variables, "member"):
        labelled = [variable for variable in variables if _has([variable], "member")]
        variable = _one_variable(dataset, labelled if len(labelled) == 1 else _likeliest(labelled))
        # A file may hold the observed series too, which has no member.
        series = _one_issue(dataset, [own for own in _series_of([variable], stations) if own.member], hints.issued)
        index = NameIndex(names := [own.member for own in series])
        for name in (name for name in hints.members or () if index.find(name) is None):
            dataset.refuse(f"no member is named '{name}'", f"It holds {listed(names)}.")
        places = [index.find(name) or 0 for name in hints.members or ()] or labelled_members(dataset, names)
        return [(names[place], series[place]) for place in places]
    if hints.members:
        variables = [_one_variable(dataset, _named(dataset, variables, name)) for name in hints.members]
    else:
        variables = [variable for variable in variables if variable.holds_values]
        if len(variables) > 1:
            variables = [variables[place] for place in member_columns(dataset, [own.name for own in variables])]
        else:
            variables = [_one_variable(dataset, variables)]
    return [(own.variable.name, own) for own in _one_issue(dataset, _series_of(variables, stations), hints.issued)]


def _by_reach(dataset: Dataset, variables: list[Variable], stations: set[str] | None, hints: Hints) -> Chosen:
    """A reach's series is the column that has its name, or else the station that has."""
    reaches = hints.reaches or ()
    index, usable = NameIndex(reaches), [own for own in variables if own.holds_values] or variables
    is_headed = any(index.find(_reach_name(own.name, index)) is not None for own in usable)
    if not is_headed and _has(usable[:MOST_LISTED], "station"):
        # Each variable may be one station, as in a .tss file. Otherwise one variable holds them all.
        is_one_each = all(len(own.labels().station) == 1 for own in usable) and len(_stations(usable)) == len(usable)
        variables = (
            usable if is_one_each else [_one_variable(dataset, _likeliest(_at_reaches(usable, index) or usable))]
        )
        names = _stations(variables)
        found = _series_of(variables, {name for name in stations or names if index.find(name) is not None})
        pairs = [(own.station, own) for own in found]
    else:
        _check_one_station(dataset, usable[:1] if stations is None else [])
        pairs = [(_reach_name(own.variable.name, index), own) for own in _series_of(variables, stations)]
        names = _distinct(name for name, own in pairs if own.variable.holds_values)
    kept = set(_one_issue(dataset, [own for _, own in pairs], hints.issued))
    chosen = [(reaches[place], own) for name, own in pairs if own in kept and (place := index.find(name)) is not None]
    _check_one_member(dataset, [own for _, own in chosen], "Save one member: each reach takes a single series.")
    _check_reach_names(
        dataset, [name for name, _ in chosen], [name for name in names if index.find(name) is None], reaches
    )
    return chosen


def _at_reaches(variables: list[Variable], index: NameIndex) -> list[Variable]:
    """mizuRoute has some variables by reach, and others by catchment."""
    return [own for own in variables if any(index.find(name) is not None for name in own.labels().station)]


def _reach_name(heading: str, index: NameIndex) -> str:
    forms = (form(heading) for form in (str, before_brackets, without_unit))
    return next((name for name in forms if index.find(name) is not None), heading)


def _check_reach_names(dataset: Dataset, matched: list[str], unmatched: list[str], reaches: tuple[str, ...]) -> None:
    seen: set[str] = set()
    for name in matched:
        if name in seen:
            dataset.refuse(f"two columns bear the name of the reach '{name}'", "Keep one of them.")
        seen.add(name)
    unclaimed = {name.lstrip("0"): name for name in reaches if name not in seen}
    for name in (name for name in unmatched if name.lstrip("0") in unclaimed):
        dataset.refuse(
            f"the column '{name}' differs from the reach '{unclaimed[name.lstrip('0')]}' only by leading zeros",
            "Names are text: write both alike. A spreadsheet may have dropped the zeros.",
        )
    if not matched:
        dataset.refuse(
            f"no column bears the name of a reach; they are {listed(unmatched) or 'unnamed'}",
            f"Head them with names such as {reaches[0]}.",
        )
    if unmatched and len(seen) < len(reaches):
        dataset.warnings.append(
            f"{dataset.path.name}: no reach is named {listed(unmatched)}, so that water is left out; and "
            f"{len(reaches) - len(seen):,} reach(es) have no column, and get none."
        )


def select(dataset: Dataset, hints: Hints) -> Chosen:
    variables, stations = dataset.variables, None
    if hints.column is not None:
        variables = _named(dataset, variables, hints.column, or_word=hints.members is not None)
    if not variables:
        _one_variable(dataset, variables)
    if hints.station is not None:
        variables, stations = _at_station(dataset, variables, hints.station)
    elif hints.reaches is None and (not hints.members or _has(variables, "member")):
        _check_one_station(dataset, variables)
    if hints.reaches is not None:
        return _by_reach(dataset, variables, stations, hints)
    if hints.members is not None:
        return _members(dataset, variables, stations, hints)
    if hints.column is None:
        variables = _likeliest(variables)
    variable = _one_variable(dataset, _by_usgs_code(variables) or variables, or_members=len(variables) > MOST_LISTED)
    series = _series_of([variable], stations)
    _check_one_member(dataset, series, "Take them with 'members: all', or one of them with 'members: [NAME]'.")
    series = _one_issue(dataset, series, hints.issued)
    if len(series) > 1:
        dataset.refuse(f"the column {variable.name} holds {len(series)} series that no label tells apart", "Keep one.")
    return [(variable.name, series[0])]


def select_each_issue(dataset: Dataset, hints: Hints) -> dict[datetime, Chosen]:
    """Returns what `select` takes from the latest forecast, and the same series of every other.

    A series that has no time of issue gets the earliest date that there is.
    """
    latest = select(dataset, replace(hints, issued=hints.issued or _ANY_ISSUE))
    if not _issue_date(latest[0][1].issued):
        return {datetime.min: latest}
    every = _series_of(list(dict.fromkeys(own.variable for _, own in latest)), {own.station for _, own in latest})
    by_labels, found = {(own.variable, own.station, own.member, own.issued): own for own in every}, {}
    for label in _distinct(own.issued for own in every):
        alike = [(name, by_labels.get((own.variable, own.station, own.member, label))) for name, own in latest]
        if (date := _issue_date(label)) and (chosen := [(name, own) for name, own in alike if own]):
            if len(chosen) < len(latest):
                dataset.refuse(f"the forecast of {label} lacks some series that the latest has", "Give all the same.")
            found[date.replace(tzinfo=None)] = chosen
    return found
