"""A run's summary as a tidy CSV table: one statistic per row."""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from kwcdf_cli.store.files import replacing
from kwcdf_cli.store.result import Result
from kwcdf_cli.store.shown import AXES, Shown


def _statistics(row: dict[str, Any], shown: Shown) -> Iterator[list]:
    """Each as statistic, at, value, stderr and bound."""

    def amount(si: float | None) -> float | str:
        return "" if si is None else shown.value(row["quantity"], si)

    yield ["mean", "", amount(row["mean"]), amount(row.get("mean_stderr")), ""]
    yield ["std", "", amount(row["std"]), "", ""]
    for q in row["quantiles"]:
        yield ["quantile", q["p"], amount(q["value"]), amount(q.get("stderr")), ""]
    for level in row["thresholds"]:
        for side in ("cdf", "exceedance"):
            bound = level.get("bound", "") if level[side] < 0.5 else ""
            yield [side, amount(level["value"]), level[side], level["stderr"], bound]


def write_csv(result: Result, path: Path) -> None:
    """Values are in the config's chosen units, which the last columns name."""
    shown, axes = Shown(result.report), [axis for axis in AXES if axis in result.points]
    measured = [*axes, ""] if shown.unit("x") else []
    with replacing(path) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(
            [
                "quantity",
                *axes,
                "statistic",
                "at",
                "value",
                "stderr",
                "bound",
                *(f"{name}_unit".lstrip("_") for name in measured),
                *["date"] * bool(shown.start),
            ]
        )
        for row in result.report["results"]:
            place = [row["quantity"], *(shown.value(axis, row[axis]) if axis in row else "" for axis in axes)]
            notes = [
                *(shown.unit(name or row["quantity"]) for name in measured),
                *[row.get("date", "")] * bool(shown.start),
            ]
            writer.writerows([*place, *statistic, *notes] for statistic in _statistics(row, shown))
