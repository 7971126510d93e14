"""A sweep's table, and the settings that meet its aim."""

from collections.abc import Iterator
from typing import Any

from kwcdf_cli.store.shown import Shown, scenario_label, setting_name
from kwcdf_cli.summary.answers import centre, located
from kwcdf_cli.summary.blocks import Answer, Block, Note, Row, Table
from kwcdf_cli.summary.frequency import return_level
from kwcdf_cli.summary.numbers import chance, chance_limits, error_of, per_year, with_error
from kwcdf_cli.support.percent import percent


def leading(rows: list[Row]) -> Row:
    """The row that stands for one scenario: of the first quantity with a threshold, where that is likeliest to be
    passed; or else of the first quantity, where it is largest."""
    asked = [row for row in rows if row["thresholds"]]
    rows = [row for row in asked or rows if row["quantity"] == (asked or rows)[0]["quantity"]]
    return max(rows, key=lambda row: row["thresholds"][0]["exceedance"] if asked else centre(row)["value"])


def leading_rows(report: dict[str, Any], quantity: str | None = None) -> list[Row]:
    """One for each scenario, in their order."""
    groups: dict[str, list[Row]] = {}
    for row in (row for row in report["results"] if quantity in (None, row["quantity"])):
        groups.setdefault(scenario_label(row["scenario"]), []).append(row)
    return list(map(leading, groups.values()))


def _aims(report: dict[str, Any], shown: Shown) -> Iterator[Answer]:
    plan, row = report["sweep"], leading_rows(report)[0]
    level = "its threshold" if row["quantity"] in report.get("thresholds_by_place", []) else ""
    event = (
        f"{shown.words(row['quantity'])} passes {level or shown.amount(row['quantity'], row['thresholds'][0]['value'])}"
    )
    for aim in (aim for aim in report.get("aims", []) if aim["value"] is not None):
        value = with_error(*(aim[key] / plan.get("factor", 1) for key in ("value", "stderr")))
        setting = f"{setting_name(next(iter(plan['vary'])))} = {value} {plan.get('unit', '')}".strip()
        clause = f"the chance{per_year(shown)} that {event} is {percent(plan['aim'], 6)} at {setting}."
        yield Answer(located(scenario_label(aim["scenario"]), clause, "With"))


def _figures(row: Row, shown: Shown) -> dict[str, str]:
    name, figures = row["quantity"], {}
    for index, mark in enumerate(row["thresholds"]):
        level = f"threshold {index + 1}" if name in shown.report.get("thresholds_by_place", []) else ""
        level = level or shown.amount(name, mark["value"])
        figures[f"chance{per_year(shown)} of passing {level}"] = chance(mark, shown)
        figures |= {f"90% limits at {level}": chance_limits(mark)} if "lower" in mark else {}
    for years in shown.report.get("return_periods", [])[-1:]:
        figures[f"{years:,.12g}-year {shown.label(name)}"] = return_level(row, years, shown)
    for own in row["quantiles"] if not figures else ():
        value, error = (shown.value(name, si) for si in (own["value"], error_of(row, own.get("stderr"))))
        figures[f"{100 * own['p']:.10g}% of {shown.label(name)}"] = with_error(value, error)
    return figures


def sweep(report: dict[str, Any]) -> Iterator[Block]:
    shown, rows, keys = Shown(report), leading_rows(report), list(report["sweep"]["vary"])
    yield from _aims(report, shown) if report["sweep"]["aim"] else ()
    figures, places = [_figures(row, shown) for row in rows], [shown.place(row, "scenario") for row in rows]
    columns, differ = list(dict.fromkeys(name for own in figures for name in own)), len(set(places)) > 1
    table = [
        [*map(str, row["scenario"].values()), *[place] * differ, *(own.get(name, "") for name in columns)]
        for row, place, own in zip(rows, places, figures, strict=True)
    ]
    yield Table("Scenarios", [*map(setting_name, keys), *["place"] * differ, *columns], table, len(keys) + differ)
    where = f" at {places[0]}" if places[0] and not differ else ""
    yield Note(f"These are for {shown.words(rows[0]['quantity'])}{where}.")
    if len(report["results"]) > len(rows):
        yield Note("`kwcdf show --csv` exports the other quantities and places.")
