"""How good a hindcast's forecasts were, by gauge and lead."""

from collections.abc import Iterator
from typing import Any

from kwcdf_cli.store.shown import Shown, duration
from kwcdf_cli.summary.blocks import Answer, Block, Note, Row, Table
from kwcdf_cli.summary.numbers import rough

_MOST_ANSWERED = 3  # Gauges.


def by_gauge(report: dict[str, Any], rows: str = "leads") -> dict[str, list[Row]]:
    """The hindcast's `leads` or its `forecasts`, under the words for their gauge."""
    shown, found, names = Shown(report), dict[str, list[Row]](), dict[tuple, str]()
    for row in report["hindcast"][rows]:
        if (key := (row["quantity"], *(row.get(axis) for axis in ("reach", "x", "x1", "x2", "x3")))) not in names:
            names[key] = f"{shown.words(row['quantity'])} at {shown.place(row, 't')}"
        found.setdefault(names[key], []).append(row)
    return found


def _figure(value: float | None, pattern: str) -> str:
    return "" if value is None else pattern.format(value)


def _answer(gauge: str, row: Row) -> Answer:
    text = f"{duration(row['lead'])} ahead, the 90% band held {row['inside_90']:.0%}"
    text += f" of {row['points']:,} measurements of {gauge}"
    if (skill := row["skill_persistence"]) is not None:
        change = f"{abs(skill):.0%} {'smaller' if skill >= 0 else 'larger'}"
        text += f", and the forecasts' squared error was {change} than that of repeating the last reading"
    return Answer(f"{text}.")


def _scores(row: Row, shown: Shown) -> list[str]:
    return [
        duration(row["lead"]),
        f"{row['points']:,}",
        _figure(row["nse"], "{:.3f}"),
        "" if row["crps"] is None else rough(shown.value(row["quantity"], row["crps"]), 3),
        _figure(row["inside_90"], "{:.0%}"),
        *(_figure(row[key], "{:.2f}") for key in ("skill_persistence", "skill_climatology")),
    ]


def _warnings_table(gauge: str, rows: list[Row], shown: Shown) -> Iterator[Table]:
    marks = sorted(((mark, row) for row in rows for mark in row["thresholds"]), key=lambda pair: pair[0]["value"])
    table = [
        [
            shown.amount(row["quantity"], mark["value"]),
            duration(row["lead"]),
            *(f"{mark[key]:,}" for key in ("hits", "misses", "false_alarms")),
            rough(mark["brier"], 2),
        ]
        for mark, row in marks
    ]
    if table:
        yield Table(f"Warnings of {gauge}", [gauge, "lead", "hits", "misses", "false alarms", "Brier score"], table, 2)


def _names(names: list[str]) -> str:
    return " and ".join(f"“{name}”" for name in names)


def _what_was_known(about: dict[str, Any], shown: Shown, span: list[float]) -> Note:
    text = f"{about['issues']:,} forecasts were issued, one every {duration(about['every'])}"
    text += f" from {shown.amount('t', span[0])}. Each had only the readings up to then."
    if about["as_issued"]:
        text += f" Of {_names(about['as_issued'])}, each had the latest forecast that was out."
    if about["known"]:
        text += (
            f" The whole course of {_names(about['known'])} was taken as known in advance. A real forecast would "
            "have to predict that too, and would do worse."
        )
    elif not about["as_issued"]:
        text += " The model's inputs were taken as known in advance."
    return Note(text)


def hindcast(report: dict[str, Any]) -> Iterator[Block]:
    shown, gauges = Shown(report), by_gauge(report)
    for gauge, rows in list(gauges.items())[:_MOST_ANSWERED]:
        scored = [row for row in rows if row["points"]]
        yield from (_answer(gauge, row) for row in scored[:1] + scored[1:][-1:])
    for gauge, rows in gauges.items():
        unit = shown.unit(rows[0]["quantity"])
        header = ["lead", "scored", "efficiency", f"CRPS ({unit})" if unit else "CRPS", "in 90% band"]
        header += ["skill: last reading", "skill: usual range"]
        header[0] = f"{gauge}: lead" if len(gauges) > 1 else header[0]
        yield Table(f"Forecasts of {gauge}", header, [_scores(row, shown) for row in rows], 1)
    yield Note(
        "Skill is set against repeating the last reading, and against always giving the range of all the measurements. "
        "It is 1 for perfect forecasts, and 0 for those that are no better."
    )
    tables = [table for gauge, rows in gauges.items() for table in _warnings_table(gauge, rows, shown)]
    yield from tables
    if tables:
        yield Note("A forecast counts as a warning if it gave the level a chance of a half or more.")
    yield _what_was_known(report["hindcast"], shown, report["span"])
