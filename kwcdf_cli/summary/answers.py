"""The answers to what a config asked, in words: the chance of passing each level, and the peaks."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from kwcdf_cli.store.shown import AXES, Shown
from kwcdf_cli.summary.blocks import Answer, Block, Note, Row, Table
from kwcdf_cli.summary.numbers import chance, chance_limits, error_of, moment, per_year, rough, supported, with_error

LONGEST_LIST = 12  # Times of one quantity at one place. More are a series, which is left to the figure and the CSV.
_MOST_SENTENCES, _MOST_PLACES = 6, 3
_STEPS_IN_LIMITS = 30
_BESIDE_LIMITS = 0.06  # Of their range: a smaller error of the computation is left unsaid.
_DIGITS, _LEVEL_DIGITS = 4, 6  # The first digits of a level say only where its datum is.


class Passing(NamedTuple):
    """One threshold at one point."""

    row: Row
    mark: Row
    """The entry of the row's `thresholds`."""
    stands_for_series: bool
    """Whether its time was picked from a long series, as the one at which the level is likeliest to be passed."""


def along_time(rows: list[Row]) -> list[list[Row]]:
    """The rows of each quantity at each place."""
    groups: dict[tuple, list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(str(row.get(key)) for key in ("quantity", *AXES[:-1])), []).append(row)
    return list(groups.values())


def is_ahead(row: Row, report: dict[str, Any]) -> bool:
    """A forecast answers only for the time from `now` on."""
    return "now" not in report or "t" not in row or row["t"] >= report["now"]["t"]


def _likelihood(own: Passing) -> tuple[bool, float]:
    """Ranks a chance. One that is known only to be small comes after every estimate."""
    return "bound" not in own.mark or own.mark["exceedance"] > 0.5, own.mark["exceedance"]


def passings(rows: list[Row]) -> list[Passing]:
    """Each threshold at each point; of a long series, only at the time when it is likeliest to be passed."""
    found = []
    for group in along_time([row for row in rows if row["thresholds"]]):
        is_series = len(group) > LONGEST_LIST
        for index in range(len(group[0]["thresholds"])):
            each = [Passing(row, row["thresholds"][index], is_series) for row in group]
            found += [max(each, key=_likelihood)] if is_series else each
    return found


def located(place: str, clause: str, preposition: str = "At") -> str:
    """A sentence about a place. An observed parameter has none."""
    return f"{preposition} {place}, {clause}" if place else f"{clause[0].upper()}{clause[1:]}"


def chance_sentence(place: str, name: str, level: str, words: str, shown: Shown) -> str:
    """`words` follows the level, as in `is 7% ±1%`."""
    event = "the peak comes later than" if name == "peak_time" and shown.unit(name) else f"{shown.words(name)} passes"
    return located(place, f"the chance{per_year(shown)} that {event} {level} {words}.")


def _passing_sentence(own: Passing, shown: Shown) -> str:
    row, mark = own.row, own.mark
    name, level = shown.words(row["quantity"]), shown.amount(row["quantity"], mark["value"])
    if not shown.is_random and shown.is_time(row["quantity"]):
        return f"At {shown.place(row)}, the peak comes {'later' if mark['exceedance'] else 'no later'} than {level}."
    if not shown.is_random:
        is_never = own.stands_for_series and not mark["exceedance"]
        verb = "passes" if mark["exceedance"] else "never passes" if is_never else "does not pass"
        return located(shown.place(row, "t" * is_never), f"{name} {verb} {level}.")
    if own.stands_for_series:
        when, place = _when(row["t"], shown), shown.place(row, "t")
        return f"At {place}, the chance that {name} is above {level} is highest at {when}: {chance(mark, shown)}."
    limits = f". Its 90% limits are {chance_limits(mark)}" if "lower" in mark else ""
    return chance_sentence(shown.place(row), row["quantity"], level, f"is {chance(mark, shown)}{limits}", shown)


def _likeliest(some: list[Passing], is_ranked: bool) -> list[Passing]:
    """A short list keeps its own order, unless it `is_ranked`."""
    return sorted(some, key=_likelihood, reverse=True)[:LONGEST_LIST] if is_ranked or len(some) > LONGEST_LIST else some


def _tally(some: list[Passing], shown: Shown) -> str:
    """How widely one level is passed."""
    name, count = some[0].row["quantity"], sum(own.mark["exceedance"] > 0.5 for own in some)
    noun = "places" if len({shown.place(own.row, "t") for own in some}) == len(some) else "points"
    subject, level = shown.words(name), shown.amount(name, some[0].mark["value"])
    level = level if len({own.mark["value"] for own in some}) == 1 else "the threshold there"
    span = " in a year" * bool(per_year(shown))
    if not count:
        verb = "has less than an even chance of passing" if shown.is_random else "does not pass"
        return f"At each of the {len(some):,} observed {noun}, {subject} {verb} {level}{span}."
    verb = "is more likely than not to pass" if shown.is_random else "passes"
    return f"At {count:,} of the {len(some):,} observed {noun}, {subject} {verb} {level}{span}."


def _many_chances(every: list[Passing], shown: Shown) -> Iterator[Block]:
    """A sentence for each of the first few levels, and a table."""
    by_level: dict[tuple, list[Passing]] = {}
    by_place = shown.report.get("thresholds_by_place", [])
    for own in every:
        by_level.setdefault((own.row["quantity"], own.row["thresholds"].index(own.mark)), []).append(own)
    for some in list(by_level.values())[:_MOST_PLACES]:
        is_widely_passed = len(some) > 1 and any(own.mark["exceedance"] > 0.5 for own in some)
        if len(some) > 1:
            yield Answer(_tally(some, shown))
        if len(some) == 1 or (shown.is_random and not is_widely_passed):
            yield Answer(_passing_sentence(max(some, key=_likelihood), shown))
    kept = [own for some in by_level.values() for own in _likeliest(some, some[0].row["quantity"] in by_place)]
    table = [
        [
            shown.words(row["quantity"]),
            shown.place(row),
            shown.amount(row["quantity"], mark["value"]),
            chance(mark, shown) + (f" (90% limits {chance_limits(mark)})" if "lower" in mark else ""),
        ]
        for row, mark, _ in kept
    ]
    yield Table("Chances", ["quantity", "place", "level", f"chance{per_year(shown)} of passing it"], table, keys=3)
    if len(kept) < len(every):
        by_each = ", taking each level by itself" * (len(by_level) > 1)
        yield Note(f"These are the likeliest {len(kept):,} of {len(every):,}{by_each}.")
    if any(own.stands_for_series for own in every):
        yield Note("Of a long series, only the time at which a level is likeliest to be passed is shown.")


def _chances(rows: list[Row], shown: Shown) -> list[Block]:
    if len(every := passings(rows)) > _MOST_SENTENCES:
        return list(_many_chances(every, shown))
    return [Answer(_passing_sentence(own, shown)) for own in _likeliest(every, "thresholds_by_place" in shown.report)]


def centre(row: Row) -> Row:
    """The `value` and `stderr` of its median if that was asked for, or else of its mean."""
    mean = {"value": row["mean"], "stderr": row.get("mean_stderr")}
    return next((q for q in row["quantiles"] if q["p"] == 0.5), mean)


def _ranged(row: Row, shown: Shown) -> str:
    """Writes a value as `about 3.5 m (90% likely between 3.0 m and 4.1 m)`."""
    name, quantiles = row["quantity"], sorted(row["quantiles"], key=lambda q: q["p"])

    def amount(figure: Row) -> str:
        if shown.is_time(name):
            return moment(figure["value"], shown)
        error = shown.value(name, error_of(row, figure.get("stderr")))
        digits = _LEVEL_DIGITS if name.endswith("level") else _DIGITS - shown.is_random
        text = f"{supported(shown.value(name, figure['value']), error, digits)} {shown.unit(name)}".strip()
        return f"an unresolved {text}" if "resolved" in figure else text

    low, high = quantiles[0], quantiles[-1]
    if not shown.is_random or not row["std"]:
        return amount(centre(row))
    if not low["p"] < 0.5 < high["p"]:
        return f"{amount(centre(row))} {'at the median' if 'p' in centre(row) else 'on average'}"
    share = 100 * (high["p"] - low["p"])
    return f"about {amount(centre(row))} ({share:.10g}% likely between {amount(low)} and {amount(high)})"


def with_limits(name: str, found: Row, shown: Shown) -> tuple[str, str, str]:
    """A quantile and its 90% limits, to as many digits as those bear."""
    step = shown.value(name, found["upper"] - found["lower"]) / _STEPS_IN_LIMITS
    value, lower, upper = (supported(shown.value(name, found[key]), step) for key in ("value", "lower", "upper"))
    return value, lower, upper


def _return_level(row: Row, years: float, shown: Shown) -> str:
    name, found = row["quantity"], next(q for q in row["quantiles"] if q["p"] == 1 - 1 / years)
    subject, unit = f"the {years:,.12g}-year {shown.words(name)}", f" {shown.unit(name)}".rstrip()
    if "lower" in found:
        value, lower, upper = with_limits(name, found, shown)
        if found["stderr"] > _BESIDE_LIMITS * (found["upper"] - found["lower"]):
            value = with_error(*(shown.value(name, found[key]) for key in ("value", "stderr")))
        return f"{subject} is {value}{unit}, with 90% limits of {lower} to {upper}{unit}."
    value, error = (shown.value(name, own) for own in (found["value"], error_of(row, found.get("stderr"))))
    if "resolved" in found:
        return f"{subject} is not resolved, and may be higher than {supported(value, error, 5)}{unit}."
    return f"{subject} is {with_error(value, error)}{unit}."


def _return_levels(rows: list[Row], shown: Shown) -> Iterator[Answer]:
    """Says each return period's level, or the rarest few of those, if there are few places."""
    rows = [row for row in rows if "t" not in row and row["quantity"] != "peak_time"]
    periods = sorted(shown.report.get("return_periods", [])) if shown.is_random else []
    for row in rows if len(rows) <= _MOST_PLACES else ():
        for years in periods[-(_MOST_PLACES // len(rows)) :]:
            yield Answer(located(shown.place(row), _return_level(row, years, shown)))


def _highest(rows: list[Row]) -> Row:
    return max(rows, key=lambda row: centre(row)["value"])


def _top_of_series(series: list[Row], has_peak: bool, shown: Shown) -> str:
    """Says when a series is highest. Where realisations crest at different times, the band at any one time lies below
    that of their peaks."""
    top = _highest(series)
    name, when = shown.words(top["quantity"]), _when(top["t"], shown)
    if not shown.is_random:
        return f"{name} is highest at {when}, where it is {_ranged(top, shown)}"
    statistic = "median" if "p" in centre(top) else "mean"
    clause = f"the {statistic} of {name} is highest at {when}"
    return clause if has_peak else f"{clause}, where {name} is {_ranged(top, shown)}. Its peak may be higher"


def _peaks(rows: list[Row], shown: Shown) -> Iterator[Answer]:
    """Says the observed peaks, or else the highest point of each long series, if there are few places."""
    places: dict[str, dict[str, list[Row]]] = {}
    for group in along_time(rows):
        places.setdefault(shown.place(group[0], "t"), {})[group[0]["quantity"]] = group
    for place, own in places.items() if len(places) <= _MOST_PLACES else ():
        peaks = [name for name in ("peak_level", "peak_depth", "peak_q") if name in own and shown.unit(name)]
        said = [f"the {shown.words(name)} is {_ranged(own[name][0], shown)}" for name in peaks]
        if "peak_time" in own and shown.unit("peak_time"):
            said.append(f"the peak passes at {_ranged(own['peak_time'][0], shown)}")
        for name, series in own.items():
            if len(series) > LONGEST_LIST and not {f"peak_{name}", "peak_time"} <= own.keys():
                said.append(_top_of_series(series, f"peak_{name}" in own, shown))
        for index, clause in enumerate(said):
            # The place need not be repeated, but a name in a user's own equation cannot take a capital.
            yield Answer(f"{clause[0].upper()}{clause[1:]}." if index and shown.unit("x") else f"At {place}, {clause}.")


def _largest_values(rows: list[Row], shown: Shown) -> Iterator[Answer]:
    """Says where each of the first few quantities is largest, for a run with nothing else to say."""
    for name in list(dict.fromkeys(row["quantity"] for row in rows))[:_MOST_PLACES]:
        own = [row for row in rows if row["quantity"] == name]
        top, rank = _highest(own), f" That is the largest of its {len(own):,} observed values." * (len(own) > 1)
        clause = f"{shown.words(name)} is {_ranged(top, shown)}.{rank}"
        yield Answer(f"At {shown.place(top)}, {clause}" if shown.place(top) else f"The value of {clause}")


def _when(t: float, shown: Shown) -> str:
    if shown.start:
        return shown.coordinate("t", t)
    return f"t = {shown.coordinate('t', t)}" if t else "the start"


def _levels_passed(last: Row, rows: list[Row]) -> list[float]:
    """The thresholds of a series, or of its peak, that its last reading is above."""
    here = [row for row in rows if all(row.get(axis) == last.get(axis) for axis in AXES[:-1])]
    marks = [
        mark for row in here if row["quantity"].removeprefix("peak_") == last["quantity"] for mark in row["thresholds"]
    ]
    return [mark["value"] for mark in marks if mark["value"] < last["value"]]


def _forecast_start(now: Row, rows: list[Row], shown: Shown) -> Iterator[Answer]:
    for last in (row for row in now["readings"][:_MOST_PLACES] if "t" in row):
        name = last["quantity"]
        value = f"{rough(shown.value(name, last['value']), _DIGITS)} {shown.unit(name)}".strip()
        yield Answer(
            f"The forecast runs from {_when(now['t'], shown)}. The last reading of {shown.words(name)} at "
            f"{shown.place(last, 't')} was {value}, at {_when(last['t'], shown)}."
        )
        if passed := _levels_passed(last, rows):
            level = shown.amount(name, max(passed))
            yield Answer(f"That is already above {level}. The chances below are for the time ahead.")


def _first_passages(passages: list[Row], shown: Shown) -> Iterator[Answer]:
    for row in sorted(passages, key=lambda row: -row["probability"])[:_MOST_SENTENCES]:
        early, likely, late = (_when(q["value"], shown) for q in row["quantiles"])
        subject = f"{shown.words(row['quantity'])} passes {shown.amount(row['quantity'], row['level'])}"
        spread = f" (90% likely between {early} and {late})" * (early != late)
        yield Answer(f"At {shown.place(row)}, if {subject}, it is first above it at about {likely}{spread}.")


def _scope(report: dict[str, Any], shown: Shown) -> Iterator[Answer]:
    """What the answers leave out."""
    if "span" in report:
        first, last = (_when(t, shown) for t in report["span"])
        kinds = dict.fromkeys(
            row["quantity"].partition("_")[0] + "s" for row in report["results"] if "t" not in row and "x" in row
        )
        yield Answer(f"{' and '.join(kinds).capitalize()} are those from {first} to {last}.")
    if "members" in report:
        yield Answer(f"All this rests on {report['members']:,} forecast members. What none of them does is left out.")


def answers(report: dict[str, Any]) -> list[Block]:
    shown, now = Shown(report), report.get("now", {"readings": [], "first_passages": []})
    ahead = [row for row in report["results"] if is_ahead(row, report)]
    found = [*_chances(ahead, shown), *_first_passages(now["first_passages"], shown), *_return_levels(ahead, shown)]
    # Beside return levels, the range of single years would be taken for their limits.
    found += [] if "return_periods" in report and shown.is_random else _peaks(ahead, shown)
    return [*_forecast_start(now, ahead, shown), *(found or _largest_values(ahead, shown)), *_scope(report, shown)]
