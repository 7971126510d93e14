"""The order of a forecast's members, and the pairing of the members of several series."""

from dataclasses import replace

import numpy as np

from kwcdf_cli.config.parameters.file_series import FileSeries
from kwcdf_cli.errors import listed
from kwcdf_cli.files.formats.stated_units import before_brackets
from kwcdf_cli.inputs.parameters import Members, Parameter


def _leader(name: str, series: dict[str, FileSeries], forecasts: dict[str, Members]) -> str:
    """Finds the series at the end of a chain of `paired_with`."""
    chain = [name]
    while entry := series[chain[-1]].pairing:
        if chain[-1] not in forecasts:
            entry.refuse("only a series with 'members' can be paired", "Add 'members: all', or remove it.")
        if entry.text() not in forecasts:
            others = listed([other for other in forecasts if other != name]) or "there is none"
            entry.refuse(f"'{entry.text()}' is not a series with members", f"Name another that has them: {others}.")
        if entry.text() in chain:
            entry.refuse("this pairing goes round in a loop", "Leave 'paired_with' out of one of the series.")
        chain.append(entry.text())
    return chain[-1]


def _matched(own: FileSeries, leader: FileSeries, warnings: list[str]) -> np.ndarray:
    """Finds the column of the partner of each of the leader's members: by name if the names agree, or else by
    position."""
    entry = own.pairing
    assert entry
    ours, theirs = ([before_brackets(name).casefold() for name in each.member_names] for each in (own, leader))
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
    parameters: dict[str, Parameter], series: dict[str, FileSeries]
) -> tuple[dict[str, Parameter], list[str]]:
    """Returns the parameters, with every series of members paired and in order; and any warning."""
    forecasts = {name: p for name, p in parameters.items() if isinstance(p, Members)}
    leaders = {name: _leader(name, series, forecasts) for name in parameters if name in series}
    ordered: dict[str, Parameter] = {}
    warnings: list[str] = []
    for name, p in forecasts.items():
        leader = forecasts[leaders[name]]
        order = np.argsort(np.trapezoid(leader.values, leader.knots), kind="stable")
        weights = None if leader.weights is None else leader.weights[order]
        if leader is not p:
            if p.weights is not None:
                series[name].chain[-1].keys["weights"].refuse("a paired series has its partner's", "Give them there.")
            order = _matched(series[name], series[leaders[name]], warnings)[order]
        if archive := series[name].archive:
            archive.order = order
        ordered[name] = replace(
            p, values=p.values[order], weights=weights, paired_with=None if leader is p else leaders[name]
        )
    apart = [name for name in forecasts if leaders[name] == name and not forecasts[name].is_pattern]
    warnings += [
        f"The members of '{apart[0]}' and '{name}' are drawn independently, so one's wettest may meet the other's "
        f"driest. If they come from one forecast, add 'paired_with: {apart[0]}' to '{name}'."
        for name in apart[1:]
    ]
    return parameters | ordered, warnings
