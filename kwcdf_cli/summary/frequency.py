"""A table of levels by return period."""

from collections.abc import Iterator
from typing import Any

from kwcdf_cli.store.result import DEFAULT_QUANTILES
from kwcdf_cli.store.shown import Shown
from kwcdf_cli.summary.answers import LONGEST_LIST, with_limits
from kwcdf_cli.summary.blocks import Block, Note, Row, Table
from kwcdf_cli.summary.numbers import error_of, supported, with_error


def without_return_periods(report: dict[str, Any]) -> dict[str, Any]:
    """The report without the quantiles that its return periods added, since those have a table of their own."""
    if not (added := {1 - 1 / years for years in report.get("return_periods", [])} - set(DEFAULT_QUANTILES)):
        return report
    rows = [
        row | {"quantiles": [q for q in row["quantiles"] if q["p"] not in added] or row["quantiles"]}
        for row in report["results"]
    ]
    return report | {"results": rows}


def return_level(row: Row, years: float, shown: Shown) -> str:
    name, found = row["quantity"], next(q for q in row["quantiles"] if q["p"] == 1 - 1 / years)
    if "lower" in found:
        return "{} ({} to {})".format(*with_limits(name, found, shown))
    value, error = (shown.value(name, own) for own in (found["value"], error_of(row, found.get("stderr"))))
    return f"{supported(value, error, 5)} ?" if "resolved" in found else with_error(value, error)


def return_periods(report: dict[str, Any]) -> Iterator[Block]:
    shown, periods = Shown(report), report["return_periods"]
    rows = [row for row in report["results"] if row["quantity"] != "peak_time"]
    rows = (rows if len(rows) <= LONGEST_LIST else [row for row in rows if "t" not in row])[:LONGEST_LIST]
    table = [
        [shown.label(row["quantity"]), shown.place(row), *(return_level(row, years, shown) for years in periods)]
        for row in rows
    ]
    if table:
        header = ["return period", "place", *(f"{years:,.12g} years" for years in periods)]
        kept = [0, *[1] * any(cells[1] for cells in table), *range(2, len(header))]  # A parameter has no place.
        header, *table = ([cells[i] for i in kept] for cells in (header, *table))
        yield Table("Levels by return period", header, table, keys=len(kept) - len(periods))
    if any(cell.endswith(")") for cells in table for cell in cells[-len(periods) :]):
        unknown = ", ".join(dict.fromkeys(name.partition(".")[0] for name in report["epistemic"]))
        yield Note(
            f"In brackets are the 90% limits, from what is not known of {unknown}. A ± is only this run's own error."
        )
    if any(cell.endswith("?") for cells in table for cell in cells[-len(periods) :]):
        yield Note("A level marked ? is too rare for this run to find. The true one may be higher.")
    if len(rows) < len(report["results"]):
        yield Note("`kwcdf show --csv` exports every level by return period, as the quantile 1 - 1/T.")
