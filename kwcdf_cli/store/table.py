"""A run's summary as a tidy CSV table: one statistic per row."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from kwcdf_cli.store.files import check_is_ours, replacing
from kwcdf_cli.store.result import LIMIT_NAMES, Result
from kwcdf_cli.store.shown import AXES, Shown

_OWN_HEADER = re.compile(rb"(\xef\xbb\xbf)?quantity[,;].*statistic[,;]at[,;]value")


def _statistics(row: dict[str, Any], shown: Shown) -> Iterator[dict[str, Any]]:
    """The lines of one of a report's rows, without the columns that say where and when."""

    def amount(si: float | None) -> float | None:
        return None if si is None else shown.value(row["quantity"], si)

    for name in ("mean", "std") if "mean" in row else ():
        status = "heavy" if name in row.get("heavy", []) else "estimate"
        yield {
            "statistic": name,
            "value": amount(row[name]),
            "stderr": amount(row.get(f"{name}_stderr")),
            "status": status,
        }
    for q in row["quantiles"]:
        status = "unresolved" if "resolved" in q else "estimate"
        yield {
            "statistic": "quantile",
            "at": q["p"],
            "value": amount(q["value"]),
            "stderr": amount(q.get("stderr")),
            "status": status,
        } | {name: amount(q.get(name)) for name in LIMIT_NAMES}
    for level in row["thresholds"]:
        for side in ("cdf", "exceedance"):
            yield {
                "statistic": side,
                "at": amount(level["value"]),
                "value": level[side],
                "stderr": level["stderr"],
                "bound": level.get("bound") if level[side] < 0.5 else None,
                "status": "bound" if "bound" in level else "estimate",
            } | {name: level.get(name) for name in LIMIT_NAMES if side == "exceedance"}


def _as_text(name: str) -> str:
    """A name, with an apostrophe before it if a spreadsheet would otherwise run it as a formula."""
    return f"'{name}" if re.match(r"[=@\t\r]|[-+](?![\d.]+$)", name) else name


def _placed(row: dict[str, Any], shown: Shown, axes: list[str]) -> dict[str, Any]:
    place = {"quantity": row["quantity"], "unit": shown.unit(row["quantity"]), "date": row.get("date")}
    place |= {axis: shown.value(axis, row[axis]) for axis in axes if axis in row}
    place |= {f"{axis}_unit": shown.unit(axis) for axis in axes}
    place |= {"scenario": shown.coordinate("scenario", row["scenario"])} if "scenario" in row else {}
    return place | ({"reach": row["reach"]} if "reach" in row else {})


def _axes(result: Result) -> list[str]:
    return [axis for axis in AXES if axis in result.points]


def lines_of(result: Result) -> Iterator[dict[str, Any]]:
    """Values are in the config's chosen units, which the last columns name."""
    report, shown, axes = result.report, Shown(result.report), _axes(result)
    for row in report["results"]:
        yield from (_placed(row, shown, axes) | statistic for statistic in _statistics(row, shown))
    for row in report.get("hindcast", {}).get("forecasts", []):
        place = _placed(row, shown, axes) | {"lead": shown.value("t", row["lead"]), "status": "estimate"}
        yield from (place | statistic for statistic in _statistics(row, shown))
        if row["measured"] is not None:
            yield place | {
                "statistic": "measured",
                "value": shown.value(row["quantity"], row["measured"]),
                "status": "",
            }
    for row in report.get("indices", []):
        place = _placed(row, shown, axes) | {"parameter": row["parameter"]}
        place["at"] = shown.value(row["quantity"], row["level"]) if "level" in row else None
        for name in ("first", "total"):
            status = "unresolved" if row[name] is None else "estimate"
            yield place | {"statistic": name, "value": row[name], "stderr": row[f"{name}_stderr"], "status": status}
    for row in report.get("parameters", []):
        posterior = row | {"quantity": "", "thresholds": []}
        yield from ({"parameter": row["name"]} | statistic for statistic in _statistics(posterior, shown))


def columns_of(result: Result) -> list[str]:
    shown, axes = Shown(result.report), _axes(result)
    lead = ["lead"] * ("hindcast" in result.report)
    columns = ["quantity", *axes, *lead, "statistic", "at", "value", "stderr", "bound"]
    if "units" in result.report:
        columns += [*(f"{axis}_unit" for axis in axes if axis not in ("scenario", "reach")), "unit"]
    if shown.start:
        columns.append("date")
    columns += ["status", *(["parameter"] if {"indices", "parameters"} & result.report.keys() else [])]
    columns += LIMIT_NAMES if {"epistemic", "return_periods"} <= result.report.keys() else ()
    return columns


def write_rows(path: Path, columns: list[str], rows: Iterable[dict[str, Any]]) -> None:
    with replacing(path) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        lines: Iterable[list[Any]] = chain([columns], ([row.get(name) for name in columns] for row in rows))
        for cells in lines:
            writer.writerow(_as_text(own) if isinstance(own, str) else own for own in cells)


def write_csv(result: Result, path: Path) -> None:
    check_is_ours(path, _OWN_HEADER, "a table")
    write_rows(path, columns_of(result), lines_of(result))
