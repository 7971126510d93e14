"""The keys of one reach: those of a `channel`, or of a reach in a `network`."""

from dataclasses import dataclass

import numpy as np
import sympy as sp

from kwcdf_cli.config.dimensions import Dimension, Judge, of_measure
from kwcdf_cli.config.document import Entry
from kwcdf_cli.config.expressions import Typed, typed_expression
from kwcdf_cli.config.keys import keys_of
from kwcdf_cli.config.measures import amount
from kwcdf_cli.config.names import symbolise
from kwcdf_cli.config.parameters import Spans
from kwcdf_cli.inputs.parameters import Parameter
from kwcdf_cli.rivers.channel import FRICTION, Channel
from kwcdf_cli.rivers.hillslope.soils import SOILS
from kwcdf_cli.rivers.sections.shapes import SHAPES, surveyed_layers
from kwcdf_cli.symbols.coefficients import T, X

MAX_SURVEY_POINTS = 1000
REQUIRED = ("length", "section", "roughness", "slope")
SOURCES = ("inflow", "lateral", "rain", "outlet")
_MEASURES = {
    "inflow": "flow",
    "lateral": "flow per length",
    "rain": "velocity",
    **dict.fromkeys(["width", "bottom_width", "bank_depth", "floodplain_width", "outlet"], "length"),
    **{key: measure for law in SOILS for key, measure in law.measures.items()},
}


@dataclass(frozen=True)
class Stated:
    """A reach, and by name each of its values with the place where it was written."""

    channel: Channel
    terms: dict[str, sp.Expr]
    entries: dict[str, Entry]


def _bed_entries(keys: dict[str, Entry]) -> tuple[str, str, dict[str, Entry]]:
    """The section's shape, the friction law, and the values."""
    section = keys["section"].mapping(keys_of("section"), required=["shape"])
    shape = section["shape"].choice([*SHAPES, "table"])
    sizes = ["points"] if shape == "table" else list(SHAPES[shape].sizes)
    if shape == "compound":
        sizes.append("floodplain_manning")
    keys["section"].mapping(["shape", *sizes], required=sizes)
    friction = keys["roughness"].mapping(FRICTION)
    if len(friction) != 1:
        keys["roughness"].refuse("expected one friction law", "Write it as {manning: 0.035}; or chezy, darcy_weisbach.")
    for key in ("rain", "infiltration"):
        if key in keys and shape != "wide":
            keys[key].refuse(f"'{key}' is for a wide section, and this one is a {shape}", "Use 'lateral' here.")
    entries = {size: section[size] for size in sizes if size != "points"} | friction | {"slope": keys["slope"]}
    return shape, next(iter(friction)), entries


def _starts_dry(keys: dict[str, Entry]) -> bool:
    """A soil starts dry unless it is told otherwise, since a steady flow would have saturated it."""
    return keys["initial"].choice(["steady", "dry"]) == "dry" if "initial" in keys else "infiltration" in keys


def _soil_entries(keys: dict[str, Entry]) -> tuple[int, dict[str, Entry]]:
    """The law that has the most of the given keys, by its index in `SOILS`; and its values."""
    if "infiltration" not in keys:
        return 0, {}
    given = keys["infiltration"].mapping({key: None for law in SOILS for key in law.measures})
    law = max(range(len(SOILS)), key=lambda index: len(given.keys() & SOILS[index].measures.keys()))
    return law, keys["infiltration"].mapping(SOILS[law].measures, required=list(SOILS[law].measures))


def read_reach(
    keys: dict[str, Entry],
    spans: Spans,
    parameters: dict[str, Parameter],
    dimensions: dict[str, Dimension],
    warnings: list[str],
) -> Stated:
    (known, names), (shape, law, bed) = symbolise(spans, parameters), _bed_entries(keys)
    diffusive = "wave" in keys and keys["wave"].choice(["kinematic", "diffusive"]) == "diffusive"
    soil_law, soil = _soil_entries(keys)
    water = {key: keys[key] for key in SOURCES if key in keys}
    if "outlet" in keys:
        water["outlet"] = keys["outlet"].mapping(["depth"], required=["depth"])["depth"]
        if not diffusive:
            keys["outlet"].refuse("a kinematic wave feels nothing from below", "Add 'wave: diffusive'.")
    entries = bed | soil | water
    dimensions = dimensions | {"x": of_measure("length", stated=False), "t": of_measure("time", stated=False)}
    typed = {name: Typed(symbol, dimensions[name]) for name, symbol in names.items()}
    terms = {name: _value(item, _MEASURES.get(name, "pure number"), typed, warnings) for name, item in entries.items()}
    for name in bed | soil:
        if known.varies(terms[name], T):
            entries[name].refuse("the bed cannot change with time", "For a table along the reach, add 'along: x'.")
    if "inflow" in terms and known.varies(terms["inflow"], X[0]):
        entries["inflow"].refuse("the inflow enters at x = 0, and cannot vary with x", "Use 'lateral' for that.")
    if "outlet" in terms and known.varies(terms["outlet"], X[0]):
        entries["outlet"].refuse("this is the depth at the reach's end, and cannot vary with x", "It may vary with t.")
    lateral = terms.get("lateral", sp.S.Zero) + (terms["rain"] * terms["width"] if "rain" in terms else 0)
    channel = Channel(
        length=spans["x"][1],
        coefficients=known,
        shape=shape,
        law=law,
        bed={name: terms[name] for name in bed},
        inflow=terms.get("inflow", sp.S.Zero),
        lateral=lateral,
        dry=_starts_dry(keys),
        surveyed=_survey(keys["section"].value["points"]) if shape == "table" else None,
        diffusive=diffusive,
        outlet=terms.get("outlet"),
        soil={name: terms[name] for name in soil},
        soil_law=soil_law,
    )
    return Stated(channel=channel, terms=terms, entries=entries)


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
