"""The `observe` section."""

import math
from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from kwcdf_cli.config.language.amounts import amount, unit_of
from kwcdf_cli.config.language.clock import Clock
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.config.problems.interface import FormReader
from kwcdf_cli.config.topology.graph import unknown_reach
from kwcdf_cli.store.result import DEFAULT_QUANTILES
from kwcdf_cli.symbols.measured import Measured
from kwcdf_cli.symbols.observation import Observation

MAX_POINTS = 100_000
MAX_LEVELS = 1000
LONGEST_RETURN_PERIOD = 1e12


def _places(entry: Entry, span: tuple[float, float]) -> np.ndarray:
    return _points(entry, *span, "length", lambda item: amount(item, "length"))


def _sites(keys: dict[str, Entry], form: FormReader) -> dict[str, np.ndarray]:
    """Reads the observed places of a network. By default they are the ends of its outlets."""
    names = form.outlets
    if "reach" in keys and keys["reach"].value == "all" and "all" not in form.reaches:
        names = [name for name in form.reaches if name not in form.drowned]
    elif "reach" in keys:
        names = list(dict.fromkeys(read_reach_name(item, form) for item in keys["reach"].listed()))
    lengths = np.array([form.reaches[name] for name in names])
    if "x" not in keys:
        return {"reach": np.array(names, dtype=str), "x": lengths}
    x = _places(keys["x"], form.spans["x"])
    for short in np.flatnonzero((lengths > 0) & (lengths * (1 + 1e-12) < x.max(initial=0)))[:1]:
        keys["x"].refuse(
            f"{x[-1]:g} is past the end of '{names[short]}', which is {lengths[short]:g} m long",
            "Observe other reaches, or leave x out to observe each reach's end.",
        )
    # A reservoir has one place only.
    kept = ((lengths > 0)[:, None] | (np.arange(len(x)) == 0)).ravel()
    return {"reach": np.repeat(names, len(x))[kept], "x": np.minimum(x, lengths[:, None]).ravel()[kept]}


def read_reach_name(entry: Entry, form: FormReader) -> str:
    if entry.text() not in form.reaches:
        entry.refuse(f"there is no reach '{entry.text()}' here", unknown_reach(entry.text(), list(form.reaches)))
    if lake := form.drowned.get(entry.text()):
        entry.refuse(f"the reach '{entry.text()}' lies under the lake '{lake}'", "Observe the lake.")
    return entry.text()


def read_observation(entry: Entry, form: FormReader, clock: Clock, parameters: list[str]) -> Observation:
    """`parameters` are those that may be observed. A quantity of the model comes before one of the same name."""
    items = entry.mapping(required=["quantity"])["quantity"].listed()
    named = dict.fromkeys(item.choice([*form.measures, *parameters]) for item in items)
    chosen, inputs = (tuple(name for name in named if (name in form.measures) == own) for own in (True, False))
    if inputs and not chosen:
        return Observation((), {"t": np.zeros(1)}, parameters=inputs)
    keys = entry.mapping(required=[*(() if form.in_si else form.spans), "t"])
    if form.reaches:
        coordinates = _sites(keys, form)
    else:
        coordinates = {
            axis: _places(keys[axis], span) if axis in keys else np.array(span[1:]) for axis, span in form.spans.items()
        }
    coordinates["t"] = _points(keys["t"], 0.0, math.inf, "time", clock.time)
    observation = Observation(quantities=chosen, coordinates=coordinates, over_span=form.over_span, parameters=inputs)
    if not 0 < observation.outputs <= MAX_POINTS or not len(observation.times):
        entry.refuse("nothing to observe, or too much", f"Ask for 1 to {MAX_POINTS:,} quantities times points.")
    for name, reach in product(chosen, dict.fromkeys(coordinates["reach"].tolist()) if form.reaches else [None]):
        form.check_quantity(keys["quantity"], name, reach)
    for name in set(chosen) & set(observation.over_span):
        if len(observation.times) < 2:
            keys["t"].refuse(f"{name} is taken over a span of time", "Give t a first and a last time, as in [0, 12 h].")
    return observation


def _points(entry: Entry, low: float, high: float, measure: str, read: Callable[[Entry], float]) -> np.ndarray:
    if isinstance(entry.value, dict):
        keys = entry.mapping(["from", "to", "step"], required=["from", "to", "step"])
        first, last, step = read(keys["from"]), read(keys["to"]), amount(keys["step"], measure, positive=True)
        if not 0 <= (last - first) / step < MAX_POINTS:
            entry.refuse("this range is empty or too fine", f"Keep 'from' below 'to', within {MAX_POINTS:,} steps.")
        count = math.floor((last - first) / step + 1e-9) + 1
        decimals = 12 - math.floor(math.log10(max(abs(first), abs(last), step)))
        values = [min(round(first + i * step, decimals), last) if i else first for i in range(count)]
    else:
        values = [read(item) for item in entry.listed()]
    for value in values:
        # The same length in two units may differ by rounding.
        if not low <= value <= high + 1e-12 * abs(high):
            entry.refuse(f"{value:g} is outside the domain", f"Give values from {low:g} to {high:g}.")
    return np.unique(np.minimum(values, high))


def listed_levels(entry: Entry | None) -> list[Entry]:
    items = entry.listed() if entry and entry.value is not None else []
    if entry and len(items) > MAX_LEVELS:
        entry.refuse(f"more than {MAX_LEVELS:,} values", "The whole CDF is in the result file already.")
    return items


def read_quantiles(entry: Entry | None) -> tuple[float, ...]:
    for item in listed_levels(entry):
        if not 0 < item.number() < 1:
            item.refuse(f"{item.value} is not between 0 and 1", "Write 95% as 0.95.")
    return tuple(dict.fromkeys(item.number() for item in listed_levels(entry))) or DEFAULT_QUANTILES


def read_return_periods(entry: Entry | None) -> tuple[float, ...]:
    for item in listed_levels(entry):
        if not 1 < item.number() <= LONGEST_RETURN_PERIOD:
            item.refuse(
                f"{item.value} is no return period", f"Give years, above 1 and up to {LONGEST_RETURN_PERIOD:g}."
            )
    return tuple(sorted({item.number() for item in listed_levels(entry)}))


def _measured_quantity(
    entry: Entry, keys: dict[str, Entry], measure: str | None, observation: Observation, form: FormReader
) -> str:
    """What a gauge measures. By default it is the first observed quantity that suits its unit."""
    suited = [
        name
        for name in (*observation.quantities, *["level"] * ("peak_level" in observation.quantities), *form.measures)
        if name not in form.over_span and (measure is None or form.measures[name] in (None, measure))
    ]
    if "quantity" in keys and suited:
        return keys["quantity"].choice(suited)
    if not suited or (suited[0] not in observation.quantities and measure is None):
        entry.refuse(f"no observed quantity is a {measure or 'series in time'}", "Say which with 'quantity: ...'.")
    return suited[0]


def _measured_place(
    entry: Entry, keys: dict[str, Entry], observation: Observation, form: FormReader
) -> dict[str, float | str]:
    """Reads where a gauge stands. By default it is the last observed place."""
    place: dict[str, float | str] = {}
    observed, spans = dict(observation.coordinates), dict(form.spans)
    for key in keys.keys() & {"reach", "x", "x1", "x2", "x3"} - observed.keys():
        keys[key].refuse(f"this problem has no '{key}'", "Remove it.")
    if form.reaches:
        if "reach" not in keys and len(set(observed["reach"])) > 1:
            entry.refuse("several reaches are observed", "Say which was measured, with 'reach: ...'.")
        reach = place["reach"] = read_reach_name(keys["reach"], form) if "reach" in keys else str(observed["reach"][0])
        spans["x"], here = (0.0, form.reaches[reach]), observed["x"][observed["reach"] == reach]
        observed["x"] = here if len(here) else np.array([form.reaches[reach]])
    for axis, span in spans.items():
        at = _places(keys[axis], span)[-1] if axis in keys else observed[axis][-1]
        place[axis] = float(next(iter(observed[axis][np.isclose(observed[axis], at)]), at))
    return place


class Readings(NamedTuple):
    """What a gauge has recorded, from a file or a table."""

    rows: np.ndarray
    """Each holds a time and a value."""
    measure: str | None
    """What the values' unit measures, if they have one."""
    intervals: np.ndarray | None = None
    """As in `Measured`."""


def read_measured(
    entry: Entry, keys: dict[str, Entry], readings: Readings, observation: Observation, form: FormReader, has_now: bool
) -> Measured:
    """Makes a gauge of some readings. With `now`, those before the observed period count too, and there need be none
    within it."""
    rows, measure, intervals = readings
    place = _measured_place(entry, keys, observation, form)
    # A basin or a reservoir has no length, and no velocity. There, a depth per time can only be a flow.
    is_runoff = measure == "velocity" and form.reaches.get(str(place.get("reach"))) == 0
    quantity = _measured_quantity(entry, keys, "flow" if is_runoff else measure, observation, form)
    form.check_quantity(entry, quantity, str(place["reach"]) if "reach" in place else None)
    first = np.searchsorted(rows[:, 0], 0.0 if has_now else observation.times[0])
    last = np.searchsorted(rows[:, 0], observation.times[-1], "right")
    unit = unit_of(keys["error"]) if "error" in keys else None
    is_relative = bool(unit and unit.measure == "pure number")
    if (is_elevation := form.in_si and quantity == "level") and is_relative:
        keys["error"].refuse("a share of a level depends on its datum", "Give the error as a length, such as 2 cm.")
    measure = measure if is_runoff else form.measures[quantity]
    gauge = Measured(
        quantity=quantity,
        place=place,
        rows=rows[max(first - 1 - has_now, 0) : last + 1],
        error=amount(keys["error"], None if is_relative else measure, positive=True) if "error" in keys else None,
        is_runoff=is_runoff,
        error_is_relative=is_relative,
        is_elevation=is_elevation,
        intervals=intervals,
    )
    if not has_now and len(gauge.within(observation.times)) < 2:
        entry.refuse("fewer than two measurements fall in the observed period", "Check the file's dates, and 'start'.")
    return gauge
