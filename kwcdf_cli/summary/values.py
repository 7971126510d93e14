"""The table of each quantity's mean, spread and quantiles."""

from collections.abc import Iterator
from typing import Any

from kwcdf_cli.store.shown import Shown
from kwcdf_cli.summary.answers import LONGEST_LIST, along_time
from kwcdf_cli.summary.blocks import Block, Note, Row, Table
from kwcdf_cli.summary.numbers import error_of, moment, rough, rough_duration, supported, with_error

_DOUBTFUL = " ?"
_MOST_ROWS = 24  # Of one quantity.
_SMALLEST_TIME_ERROR = 1 / 120  # Of an hour, or of a shorter time: half of the last unit that `moment` shows.


def _figure(row: Row, value: float, stderr: float | None, is_doubtful: bool, shown: Shown) -> str:
    name, error = row["quantity"], error_of(row, stderr)
    if shown.is_time(name):
        is_seen = error > _SMALLEST_TIME_ERROR * min(value, 3600)
        return moment(value, shown) + (_DOUBTFUL if is_doubtful else f" ±{rough_duration(error, 1)}" * is_seen)
    if is_doubtful:
        # The first digits of a level say only where its datum is.
        return rough(shown.value(name, value), 5 if name.endswith("level") else 2) + _DOUBTFUL
    return with_error(shown.value(name, value), shown.value(name, error))


def _spread(row: Row, shown: Shown) -> str:
    if shown.is_time(name := row["quantity"]):
        return rough_duration(row["std"])
    return supported(shown.value(name, row["std"]), shown.value(name, min(row.get("mean_stderr") or 0, row["std"])), 3)


def _figures(row: Row, shown: Shown) -> list[str]:
    heavy = row.get("heavy", [])
    mean = _figure(row, row["mean"], row.get("mean_stderr"), "mean" in heavy, shown)
    if not shown.is_random:
        return [mean]
    quantiles = [_figure(row, q["value"], q.get("stderr"), "resolved" in q, shown) for q in row["quantiles"]]
    return [mean, _spread(row, shown) + _DOUBTFUL * ("std" in heavy), *quantiles]


def _table(rows: list[Row], shown: Shown) -> Table:
    """The places get a column only if they differ."""
    places = [shown.place(row) for row in rows]
    labels = [(shown.words if shown.is_time(row["quantity"]) else shown.label)(row["quantity"]) for row in rows]
    quantiles = [f"{100 * q['p']:.10g}%" for q in rows[0]["quantiles"]]
    columns = ["mean", "std", *quantiles] if shown.is_random else ["value"]
    keys = [labels, places] if len(set(places)) > 1 else [labels]
    header = ["quantity", "place"] if len(keys) > 1 else [f"at {places[0]}" if places[0] else "quantity"]
    cells = [[*own, *_figures(row, shown)] for row, *own in zip(rows, *keys, strict=True)]
    return Table("Values", [*header, *columns], cells, len(keys))


def values(report: dict[str, Any]) -> Iterator[Block]:
    """A long series, and a quantity with too many places, are only mentioned."""
    shown = Shown(report)
    by_quantity: dict[str, list[Row]] = {row["quantity"]: [] for row in report["results"]}
    for group in along_time(report["results"]):
        by_quantity[group[0]["quantity"]] += group if len(group) <= LONGEST_LIST else []
    rows = [row for own in by_quantity.values() if len(own) <= _MOST_ROWS for row in own]
    if rows:
        yield _table(rows, shown)
    if any("heavy" in row or any("resolved" in q for q in row["quantiles"]) for row in rows):
        yield Note("A figure marked ? is not to be trusted: the warnings say why.")
    if left := [shown.words(name) for name, own in by_quantity.items() if not 0 < len(own) <= _MOST_ROWS]:
        count = len(report["results"]) - len(rows)
        yield Note(
            f"The {count:,} values of {' and '.join(left)} are too many to list. `kwcdf show --csv` exports them."
        )
