"""The `channel` section: a reach of river."""

from collections.abc import Iterator

import numpy as np
import sympy as sp
from scipy.special import ndtri

from kwcdf_cli.config.dimensions import Dimension, Judge, of_measure
from kwcdf_cli.config.document import Entry
from kwcdf_cli.config.expressions import Typed, typed_expression
from kwcdf_cli.config.form_reader import Reading
from kwcdf_cli.config.keys import keys_of
from kwcdf_cli.config.measures import amount, read_display
from kwcdf_cli.config.names import symbolise
from kwcdf_cli.config.parameters import Spans
from kwcdf_cli.inputs.distributions import Distribution
from kwcdf_cli.inputs.fields import Field
from kwcdf_cli.inputs.parameters import Parameter, Table
from kwcdf_cli.rivers.channel import FRICTION, MEASURES, OVER_SPAN, Channel
from kwcdf_cli.rivers.sections import SHAPES, surveyed_layers
from kwcdf_cli.symbols.coefficients import T, X
from kwcdf_cli.symbols.evaluate import evaluate

MAX_SURVEY_POINTS = 1000
NOTICEABLE = 1e-5  # A senseless value that is likelier than this is refused at once, not left to fail in a solve.
_MEASURES = {
    "inflow": "flow",
    "lateral": "flow per length",
    "slope": "pure number",
    "side_slope": "pure number",
    "width": "length",
    "bottom_width": "length",
    "bank_depth": "length",
    "floodplain_width": "length",
}


class RiverReader:
    over_span: tuple[str, ...] = OVER_SPAN
    in_si = True

    def __init__(self, root: Entry) -> None:
        keys = root.mapping(required=["channel", "observe"])
        for key in ("domain", "model"):
            if key in keys:
                keys[key].refuse("'channel' takes the place of 'domain' and 'model'", f"Remove '{key}'.")
        self._section, self._units = keys["channel"], keys.get("units", Entry(None, root.origin, "units"))
        given = self._section.mapping(keys_of("channel"), required=["length", "section", "roughness", "slope"])
        self.spans = {"x": (0.0, amount(given["length"], "length", positive=True))}
        self.states: list[str] = []
        self.measures: dict[str, str | None] = dict(MEASURES)
        self.observe_keys = ["quantity", "x", "t", "thresholds", "quantiles", "measured"]

    def uses(self, name: str) -> bool:
        return self._section.mentions(name)

    def read(self, spans: Spans, parameters: dict[str, Parameter], dimensions: dict[str, Dimension]) -> Reading:
        warnings: list[str] = []
        channel = _channel(self._section, spans, parameters, dimensions, warnings)
        units = read_display(self._units, {"x": "distance", "t": "time"} | MEASURES, spans["x"][1], spans["t"][1])
        return Reading(problem=channel, exact={}, units=units, warnings=warnings)


def _channel(
    entry: Entry, spans: Spans, parameters: dict[str, Parameter], dimensions: dict[str, Dimension], warnings: list[str]
) -> Channel:
    keys, (known, names) = entry.mapping(), symbolise(spans, parameters)
    if "inflow" not in keys and "lateral" not in keys:
        entry.refuse("no water enters", "Add 'inflow: ...', 'lateral: ...' or both.")
    section = keys["section"].mapping(keys_of("section"), required=["shape"])
    shape = section["shape"].choice([*SHAPES, "table"])
    sizes = ["points"] if shape == "table" else list(SHAPES[shape].sizes)
    if shape == "compound":
        sizes.append("floodplain_manning")
    keys["section"].mapping(["shape", *sizes], required=sizes)
    friction = keys["roughness"].mapping(FRICTION)
    if len(friction) != 1:
        keys["roughness"].refuse("expected one friction law", "Write it as {manning: 0.035}; or chezy, darcy_weisbach.")
    zero = Entry(0, entry.origin)
    entries = {
        **{size: section[size] for size in sizes if size != "points"},
        **friction,
        "slope": keys["slope"],
        "inflow": keys.get("inflow", zero),
        "lateral": keys.get("lateral", zero),
    }
    dimensions = dimensions | {"x": of_measure("length", stated=False), "t": of_measure("time", stated=False)}
    typed = {name: Typed(symbol, dimensions[name]) for name, symbol in names.items()}
    terms = {name: _value(item, _MEASURES.get(name, "pure number"), typed, warnings) for name, item in entries.items()}
    inflow, lateral = terms.pop("inflow"), terms.pop("lateral")
    for name, term in terms.items():
        if known.varies(term, T):
            entries[name].refuse("the bed cannot change with time", "For a table along the reach, add 'along: x'.")
    if known.varies(inflow, X[0]):
        entries["inflow"].refuse("the inflow enters at x = 0, and cannot vary with x", "Use 'lateral' for that.")
    channel = Channel(
        length=spans["x"][1],
        coefficients=known,
        shape=shape,
        law=next(iter(friction)),
        bed=terms,
        inflow=inflow,
        lateral=lateral,
        dry="initial" in keys and keys["initial"].choice(["steady", "dry"]) == "dry",
        surveyed=_survey(section["points"]) if shape == "table" else None,
    )
    for name, term in (terms | {"inflow": inflow, "lateral": lateral}).items():
        _check_sense(name, term, entries[name], channel, spans, parameters)
    return channel


def _value(entry: Entry, measure: str, names: dict[str, Typed], warnings: list[str]) -> sp.Expr:
    judge = Judge(entry, warnings)
    term, dimension = typed_expression(entry, names, judge)
    judge.fits(dimension, measure)
    return term


def _survey(entry: Entry) -> np.ndarray:
    rows: list[list[float]] = []
    for row in entry.listed():
        if len(row.listed()) != 2:
            row.refuse("expected a station and an elevation", "Write the points as [[0, 3], [5, 0], [20, 0], [25, 3]].")
        rows.append([amount(item, "length") for item in row.listed()])
        if len(rows) > 1 and rows[-1][0] < rows[-2][0]:
            row.refuse("the stations go backward", "List the points from one bank to the other.")
    if not 3 <= len(rows) <= MAX_SURVEY_POINTS or rows[0][0] == rows[-1][0]:
        entry.refuse("these points make no section", f"Give 3 to {MAX_SURVEY_POINTS:,}, at more than one station.")
    layers = surveyed_layers(np.array(rows))
    if not layers[0, :, 2:4].any():
        entry.refuse("the lowest point lies in a slot of no width", "Give its two sides different stations.")
    return layers


def _trials(parameters: dict[str, Parameter]) -> Iterator[tuple[str, dict[str, np.ndarray]]]:
    """Every input at its median; then each random one in turn far out on either side, which is named."""
    random = {name: p for name, p in parameters.items() if isinstance(p, Distribution | Field)}
    for moved, normal in [("", 0.0), *((name, side * ndtri(NOTICEABLE)) for name in random for side in (1, -1))]:
        values = {}
        for name, p in parameters.items():
            at = np.array([normal if name == moved else 0.0])
            if isinstance(p, Field):
                values[name] = np.tile(p.distribution.from_normal(at), (1, len(p.knots)))
            else:
                values[name] = (
                    p.from_normal(at)
                    if isinstance(p, Distribution)
                    else np.array([p.values if isinstance(p, Table) else p])
                )
        yield moved, values


def _check_sense(
    name: str, term: sp.Expr, entry: Entry, channel: Channel, spans: Spans, parameters: dict[str, Parameter]
) -> None:
    axis, along = ("t", T) if name in ("inflow", "lateral") else ("x", X[0])
    known = channel.coefficients
    knots = [s.knots for symbol, s in known.series.items() if s.along == along and term.has(symbol)]
    at = np.clip(np.concatenate([np.linspace(*spans[axis], 257), *knots]), *spans[axis])
    for moved, values in _trials({key: p for key, p in parameters.items() if term.has(known.symbols[key])}):
        found = np.broadcast_to(evaluate(term, known, values, {X[0]: channel.length / 2, along: at}), at.shape)
        low = found < -1e-12 * np.abs(found).max() if name == "inflow" or channel.may_be_zero(name) else found <= 0
        for i in np.flatnonzero(~np.isfinite(found) | (low & (name != "lateral")))[:1]:
            state = "undefined" if not np.isfinite(found[i]) else "negative" if found[i] < 0 else "zero"
            if moved:
                entry.refuse(
                    f"the distribution of '{moved}' makes this {state} with probability over {NOTICEABLE:g}",
                    "Use a lognormal distribution, or bound it with 'low'.",
                )
            place = f" at {axis} = {at[i]:g}" if known.varies(term, along) else ""
            entry.refuse(
                f"this is {state}{place}",
                "Give a value above zero." if name != "inflow" else "Use max(..., 0), or correct the series.",
            )
