"""The answers to what a config asked, in words: the chance of passing each level, and the peaks."""

import math
from typing import Any

from kwcdf_cli.cli.terminal import print_table, rough, say, supported
from kwcdf_cli.store.shown import AXES, Shown

Row = dict[str, Any]
LONGEST_LIST = 12  # Points of one quantity. More are a series, which is left to the figure and the CSV.
_MOST_SENTENCES, _MOST_PLACES = 6, 3
_ONE_IN = 0.2  # A chance below this is also given as odds.
_CERTAIN = 0.99
_DIGITS, _LEVEL_DIGITS = 4, 6  # The first digits of a level say only where its datum is.


def error_of(row: Row, stderr: float | None) -> float:
    return math.hypot(stderr or 0, row.get("grid_error", 0))


def along_time(rows: list[Row]) -> list[list[Row]]:
    """Grouped by quantity and place."""
    groups: dict[tuple, list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row.get(key) for key in ("quantity", *AXES[:-1])), []).append(row)
    return list(groups.values())


def _per_year(shown: Shown) -> str:
    return " per year" * ("return_periods" in shown.report)


def _chance(mark: Row, shown: Shown) -> str:
    passes, error = mark["exceedance"], mark["stderr"]
    if "bound" in mark:
        limit = rough(100 * mark["bound"], 2) + "%" if mark["bound"] >= 1e-4 else rough(mark["bound"], 2)
        places = max(-math.floor(math.log10(100 * mark["bound"] or 1)), 0)
        least = f"{math.floor((1 - mark['bound']) * 10 ** (places + 2)) / 10**places:.{places}f}%"
        return f"below {limit} (a 95% bound)" if passes < 0.5 else f"above {least} (a 95% bound)"
    # Near certainty, the digits that matter are those of what is left.
    digits = _DIGITS + (int(-math.log10(mark["cdf"])) if mark["cdf"] else 0)
    factor, sign = (100, "%") if passes >= 1e-4 or not passes else (1, "")
    text = supported(factor * passes, factor * error, digits) + sign
    if error > min(passes, mark["cdf"]) * 10.0**-_DIGITS:
        text += f" ±{rough(factor * error, 1)}{sign}"
    odds = ", or once in {} years" if _per_year(shown) else ", or 1 in {}"
    return text + (odds.format(rough(1 / passes, 2)) if 0 < passes < _ONE_IN else "")


def _likeliest(rows: list[Row]) -> list[tuple[Row, Row, bool]]:
    """Each threshold at each point; of a long series, only at the time when it is likeliest to be passed."""
    found = []
    for group in along_time([row for row in rows if row["thresholds"]]):
        for index in range(len(group[0]["thresholds"])):
            marks = [(row, row["thresholds"][index], len(group) > LONGEST_LIST) for row in group]
            likeliest = max(
                marks, key=lambda item: ("bound" not in item[1] or item[1]["exceedance"] > 0.5, item[1]["exceedance"])
            )
            found += [likeliest] if len(group) > LONGEST_LIST else marks
    return found


def _say_chances(rows: list[Row], shown: Shown, random: bool) -> None:
    marks = _likeliest(rows)
    if len(marks) > _MOST_SENTENCES:
        _list_chances(marks, shown)
        return
    for row, mark, is_likeliest in marks:
        name, level = shown.words(row["quantity"]), shown.amount(row["quantity"], mark["value"])
        if not random:
            verb = "passes" if mark["exceedance"] else "never passes" if is_likeliest else "does not pass"
            say(f"At {shown.place(row, 't' * (not mark['exceedance'] and is_likeliest))}, {name} {verb} {level}.")
        elif is_likeliest:
            when, place = _when(row["t"], shown), shown.place(row, "t")
            say(f"At {place}, the chance that {name} is above {level} is highest at {when}: {_chance(mark, shown)}.")
        else:
            chance = _chance(mark, shown)
            say(f"At {shown.place(row)}, the chance{_per_year(shown)} that {name} passes {level} is {chance}.")


def _worth_listing(own: list[tuple[Row, Row]]) -> list[tuple[Row, Row]]:
    """The likeliest places, but only a few of those that are all but certain, so that the doubtful ones show too."""
    if len(own) <= LONGEST_LIST:
        return own
    ranked = sorted(own, key=lambda item: -item[1]["exceedance"])
    certain = sum(mark["exceedance"] > _CERTAIN for _, mark in own)
    return (ranked[: min(certain, _MOST_PLACES)] + ranked[certain:])[:LONGEST_LIST]


def _list_chances(marks: list[tuple[Row, Row, bool]], shown: Shown) -> None:
    by_level: dict[tuple, list[tuple[Row, Row]]] = {}
    for row, mark, _ in marks:
        by_level.setdefault((row["quantity"], mark["value"]), []).append((row, mark))
    kept = [item for own in by_level.values() for item in _worth_listing(own)]
    table = [
        [
            shown.words(row["quantity"]),
            shown.place(row),
            shown.amount(row["quantity"], mark["value"]),
            _chance(mark, shown),
        ]
        for row, mark in kept
    ]
    print_table(["quantity", "place", "level", f"chance{_per_year(shown)} of passing it"], table, keys=3)
    if len(kept) < len(marks):
        certain = sum(mark["exceedance"] > _CERTAIN for _, mark, _ in marks)
        left_out = certain - sum(mark["exceedance"] > _CERTAIN for _, mark in kept)
        besides = f", apart from {left_out:,} more that are over {_CERTAIN:.0%}" if left_out else ""
        say(f"These are the likeliest {len(kept):,} of {len(marks):,}{besides}.")
    if any(is_likeliest for _, _, is_likeliest in marks):
        say("Of a long series, only the time at which a level is likeliest to be passed is shown.")


def _centre(row: Row) -> Row:
    """The median, if it was asked for."""
    mean = {"value": row["mean"], "stderr": row.get("mean_stderr")}
    return next((q for q in row["quantiles"] if q["p"] == 0.5), mean)


def _ranged(row: Row, shown: Shown, random: bool) -> str:
    name, quantiles = row["quantity"], sorted(row["quantiles"], key=lambda q: q["p"])

    def amount(figure: Row) -> str:
        if name == "peak_time" and (date := shown.date(60 * round(figure["value"] / 60))):
            return date
        error = shown.value(name, error_of(row, figure.get("stderr")))
        digits = _LEVEL_DIGITS if name.endswith("level") else _DIGITS - random
        return f"{supported(shown.value(name, figure['value']), error, digits)} {shown.unit(name)}".strip()

    low, high = quantiles[0], quantiles[-1]
    if not random or not row["std"]:
        return amount(_centre(row))
    if not low["p"] < 0.5 < high["p"]:
        return f"{amount(_centre(row))} {'at the median' if 'p' in _centre(row) else 'on average'}"
    share = 100 * (high["p"] - low["p"])
    return f"about {amount(_centre(row))} ({share:.10g}% likely between {amount(low)} and {amount(high)})"


def _say_peaks(rows: list[Row], shown: Shown, random: bool) -> None:
    places: dict[str, dict[str, list[Row]]] = {}
    for group in along_time(rows):
        places.setdefault(shown.place(group[0], "t"), {})[group[0]["quantity"]] = group
    for place, own in places.items() if len(places) <= _MOST_PLACES else ():
        peaks = [name for name in ("peak_level", "peak_depth", "peak_q") if name in own and shown.unit(name)]
        said = [f"the {shown.words(name)} is {_ranged(own[name][0], shown, random)}" for name in peaks]
        if "peak_time" in own and shown.unit("peak_time"):
            said.append(f"the peak passes at {_ranged(own['peak_time'][0], shown, random)}")
        for name, series in own.items():
            if len(series) > LONGEST_LIST and not {f"peak_{name}", "peak_time"} <= own.keys():
                top = max(series, key=lambda row: _centre(row)["value"])
                when = _when(top["t"], shown)
                said.append(f"{shown.words(name)} is highest at {when}, where it is {_ranged(top, shown, random)}")
        for index, clause in enumerate(said):
            say(f"{clause[0].upper()}{clause[1:]}." if index and shown.unit("x") else f"At {place}, {clause}.")


def _when(t: float, shown: Shown) -> str:
    return shown.coordinate("t", t) if shown.start else f"t = {shown.coordinate('t', t)}"


def _levels_passed(last: Row, rows: list[Row]) -> list[float]:
    """The thresholds of a series, or of its peak, that its last reading is above."""
    here = [row for row in rows if all(row.get(axis) == last.get(axis) for axis in AXES[:-1])]
    marks = [
        mark for row in here if row["quantity"].removeprefix("peak_") == last["quantity"] for mark in row["thresholds"]
    ]
    return [mark["value"] for mark in marks if mark["value"] < last["value"]]


def _say_start(now: Row, rows: list[Row], shown: Shown) -> None:
    for last in (row for row in now["readings"][:_MOST_PLACES] if "t" in row):
        name = last["quantity"]
        value = f"{rough(shown.value(name, last['value']), _DIGITS)} {shown.unit(name)}".strip()
        say(
            f"The forecast runs from {_when(now['t'], shown)}. The last reading of {shown.words(name)} at "
            f"{shown.place(last, 't')} was {value}, at {_when(last['t'], shown)}."
        )
        if passed := _levels_passed(last, rows):
            say(f"That is already above {shown.amount(name, max(passed))}. The chances below are for the time ahead.")


def _say_first_passages(passages: list[Row], shown: Shown) -> None:
    for row in sorted(passages, key=lambda row: -row["probability"])[:_MOST_SENTENCES]:
        early, likely, late = (_when(q["value"], shown) for q in row["quantiles"])
        subject = f"{shown.words(row['quantity'])} passes {shown.amount(row['quantity'], row['level'])}"
        spread = f" (90% likely between {early} and {late})" * (early != late)
        say(f"At {shown.place(row)}, if {subject}, it is first above it at about {likely}{spread}.")


def say_answers(report: dict[str, Any]) -> None:
    shown, random = Shown(report), report["solves"] > 1
    now = report.get("now", {"t": 0, "readings": [], "first_passages": []})
    ahead = [row for row in report["results"] if row.get("t", now["t"]) >= now["t"]]
    _say_start(now, ahead, shown)
    _say_chances(ahead, shown, random)
    _say_first_passages(now["first_passages"], shown)
    _say_peaks(ahead, shown, random)
