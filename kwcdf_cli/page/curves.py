"""The stored curves, made ready for a reader who moves a level on the page.

The level stops only at stored levels and at stated thresholds, so nothing is interpolated. The words for the chance at
each stop are written here, by the function that the summary uses. The page's script only looks them up.
"""

import math
from typing import Any

import numpy as np

from kwcdf_cli.plots.canvas import spread
from kwcdf_cli.store.result import Quantity, Result
from kwcdf_cli.store.shown import Shown
from kwcdf_cli.summary.answers import along_time, centre, chance_sentence, is_ahead, passings
from kwcdf_cli.summary.blocks import Row
from kwcdf_cli.summary.numbers import chance, moment

# These hold a page to a few megabytes. Times are thinned first, then levels, and only then places.
_MOST_STOPS = 300_000  # Over all curves.
_MOST_TIMES, _FEWEST_LEVELS, _MOST_PLACES = 120, 21, 20_000
_BETWEEN = "\0"  # Marks where the script fills in a sentence. No name can hold it.


class _Chances:
    """Each different chance once, as its words, the height at which it is drawn, and what it is: 0 for an estimate, 1
    for an upper bound and -1 for a lower one."""

    def __init__(self, shown: Shown) -> None:
        self.listed: list[tuple[str, float, int]] = []
        self._shown, self._by_numbers, self._by_words = shown, dict[tuple, int](), dict[tuple, int]()

    def index(self, cdf: float, exceedance: float, stderr: float, bound: float) -> int:
        """`bound` is NaN for an estimate."""
        is_bound = not math.isnan(bound)
        key = (exceedance < 0.5, bound) if is_bound else (cdf, exceedance, float(f"{stderr:.1g}"))
        if key not in self._by_numbers:
            mark = {"cdf": cdf, "exceedance": exceedance, "stderr": stderr} | ({"bound": bound} if is_bound else {})
            self._by_numbers[key] = self.of_mark(mark)
        return self._by_numbers[key]

    def of_mark(self, mark: Row) -> int:
        height, side = mark["exceedance"], 0
        if "bound" in mark:
            height, side = (mark["bound"], 1) if height < 0.5 else (1 - mark["bound"], -1)
        entry = (chance(mark, self._shown), float(f"{height:.3g}"), side)
        if entry not in self._by_words:
            self._by_words[entry] = len(self.listed)
            self.listed.append(entry)
        return self._by_words[entry]


def _errors(quantity: Quantity, point: int, omitted: float) -> np.ndarray:
    """Returns the standard error at each level, widened by any error in the value that the stored one leaves out."""
    level, passes, stderr = quantity.level[:, point], quantity.exceedance[:, point], quantity.stderr[:, point]
    if not omitted:
        return stderr
    moved = [np.abs(np.interp(level + side * omitted, level, passes) - passes) for side in (-1, 1)]
    return np.maximum(stderr, np.minimum(*moved))


def _stated_level(name: str, si: float, shown: Shown) -> float:
    """Converts a threshold to the chosen unit, rid of the rounding that this adds, so that a reader can type it."""
    return float(f"{shown.value(name, si):.12g}")


def _curve(quantity: Quantity, point: int, row: Row, ranks: np.ndarray, chances: _Chances, shown: Shown) -> Row:
    """Its `levels` in the chosen unit, the index of each one's chance, and which of them are `stated` thresholds."""
    name, level = row["quantity"], quantity.level[:, point]
    # Two more digits than the finest step needs, so that rounding moves no level by a hundredth of a step.
    finest = float(shown.value(name, np.diff(level).min()))
    decimals = 2 - math.floor(math.log10(finest)) if 0 < finest < math.inf else 15
    columns = [quantity.cdf[:, point], quantity.exceedance[:, point]]
    columns += [_errors(quantity, point, row["omitted"]), quantity.bound[:, point]]
    stops = {
        round(shown.value(name, si), decimals): (chances.index(*figures), si)
        for si, *figures in np.column_stack([level, *columns])[ranks].tolist()
        if math.isfinite(si + sum(figures[:3]))
    }
    stated = {_stated_level(name, mark["value"], shown): mark for mark in row["thresholds"]}
    stops |= {at: (chances.of_mark(mark), mark["value"]) for at, mark in stated.items()}
    levels = sorted(stops)
    curve = {"levels": levels, "chances": [stops[at][0] for at in levels], "stated": list(map(levels.index, stated))}
    if shown.is_time(name):
        curve["labels"] = [moment(max(stops[at][1], 0), shown) for at in levels]
    return curve | ({"t": row["t"], "time": shown.coordinate("t", row["t"])} if "t" in row else {})


def _some_times(rows: list[Row], most: int) -> tuple[list[Row], int]:
    """Picks one place's times: that with the highest median in each of `most` equal spells, and any that the summary
    names. Also returns the index of the one to start at."""
    medians = np.array([centre(row)["value"] for row in rows])
    named = [own.row for own in passings(rows) if own.stands_for_series] or [rows[medians.argmax()]]
    spells = np.array_split(np.arange(len(rows)), min(most, len(rows)))
    highest = [rows[spell[medians[spell].argmax()]] for spell in spells if most > 1]
    chosen = sorted({id(row): row for row in [*named, *highest]}.values(), key=lambda row: row.get("t", 0))
    return chosen, chosen.index(named[0])


def _urgency(rows: list[Row]) -> float:
    """Ranks a place, to pick the one to start at, by its largest chance of passing a threshold or else by its
    median."""
    asked = [mark["exceedance"] for row in rows for mark in row["thresholds"][:1]]
    return max(asked or [centre(row)["value"] for row in rows])


def _of_quantity(result: Result, name: str, most_stops: int, chances: _Chances, shown: Shown) -> Row:
    quantity, results = result.quantities[name], result.report["results"]
    omitted = result.report.get("omitted_errors", [0] * len(results))
    rows = [row | {"omitted": error} for row, error in zip(results, omitted, strict=True) if row["quantity"] == name]
    points = {id(row): point for point, row in enumerate(rows)}
    every = along_time([row for row in rows if is_ahead(row, result.report)] or rows)
    groups = every if len(every) <= _MOST_PLACES else sorted(every, key=_urgency)[-_MOST_PLACES:]
    count, thresholds = len(quantity.level), sorted({mark["value"] for row in rows for mark in row["thresholds"]})
    times = min(max(most_stops // (count * len(groups)), 1), _MOST_TIMES)
    ranks, places = spread(count, max(most_stops // len(groups), _FEWEST_LEVELS)), list[Row]()
    for group in groups:
        chosen, start = _some_times(group, times)
        curves = [_curve(quantity, points[id(row)], row, ranks, chances, shown) for row in chosen]
        places.append({"name": shown.place(group[0], "t"), "start": start, "curves": curves})
    thinned = [
        f"{kept:,} of the {whole:,} {what}"
        for what, kept, whole in [
            ("places", len(groups), len(every)),
            ("times", len(places[0]["curves"]), len(groups[0])),
            ("stored levels", len(ranks), count),
        ]
        if kept < whole
    ]
    sentence = chance_sentence(_BETWEEN * bool(quantity.points), name, _BETWEEN, _BETWEEN, shown)
    sentence = sentence if quantity.points else _BETWEEN + sentence
    return {
        "name": shown.words(name),
        "unit": "" if shown.is_time(name) else shown.unit(name),
        "sentence": sentence.split(_BETWEEN),
        "places": places,
        "stated": [(_stated_level(name, si, shown), shown.amount(name, si)) for si in thresholds],
        "start": max(range(len(groups)), key=lambda index: _urgency(groups[index])),
        "note": f"To stay small, this page holds {' and '.join(thinned)}. The result file has them all."
        * bool(thinned),
        "is_asked": bool(thresholds),
    }


def curves(result: Result) -> dict[str, Any] | None:
    """The data of the page's script. A run with nothing random has no chances, and gets None."""
    shown = Shown(result.report)
    if len(result.weight) < 2 and not any(row["std"] for row in result.report["results"]):
        return None
    chances, share = _Chances(shown), _MOST_STOPS // len(result.quantities)
    quantities = [_of_quantity(result, name, share, chances, shown) for name in result.quantities]
    return {
        "quantities": sorted(quantities, key=lambda own: not own["is_asked"]),
        "chances": chances.listed,
        "before_time": "" if shown.start else "t = ",
    }
