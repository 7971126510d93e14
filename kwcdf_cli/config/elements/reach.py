"""The keys of one reach: those of a `channel`, or of a reach in a `network`."""

from dataclasses import dataclass

import numpy as np
import sympy as sp

from kwcdf_cli.config.elements.surveyed_section import read_survey
from kwcdf_cli.config.elements.terms import Vocabulary
from kwcdf_cli.config.keys import keys_of
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.inputs.parameters import at_normal
from kwcdf_cli.rivers.elements.channel import FRICTION, Channel
from kwcdf_cli.rivers.elements.element import Relation, sampled
from kwcdf_cli.rivers.elements.soils import SOILS
from kwcdf_cli.rivers.sections.shapes import SHAPES
from kwcdf_cli.symbols.coefficients import T, X

REQUIRED = ("length", "section", "roughness", "slope")
WAVES = ("auto", "kinematic", "diffusive")
SOURCES = ("inflow", "lateral", "rain", "outlet")
# What no soil passes in SI, that unit, and the unit that handbooks use. Clean gravel has 0.05 m/s, and clay 0.3 m.
_MOST_OF_A_SOIL = {
    "conductivity": (0.05, "m/s", "mm/h"),
    "suction": (2.5, "m", "mm"),
    "evaporation": (1e-5, "m/s", "mm/day"),
}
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
    keys["section"].mapping(["shape", *sizes, *["levees"] * (shape == "table")], required=sizes)
    friction = keys["roughness"].mapping(FRICTION)
    if len(friction) != 1:
        keys["roughness"].refuse("expected one friction law", "Write it as {manning: 0.035}; or chezy, darcy_weisbach.")
    if "rain" in keys and shape != "wide":
        keys["rain"].refuse(f"'rain' is for a wide section, and this one is a {shape}", "Use 'lateral' here.")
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


def read_diversion(keys: dict[str, Entry], words: Vocabulary) -> Relation | None:
    if "diversion" not in keys:
        return None
    return words.relation(keys["diversion"].mapping(keys_of("diversion"), required=["flow"])["flow"], "q", in_time=True)


def _outlet_entries(keys: dict[str, Entry], diffusive: bool) -> dict[str, Entry]:
    if "outlet" not in keys:
        return {}
    if len(outlet := keys["outlet"].mapping(["depth", "flow"])) != 1:
        keys["outlet"].refuse("expected either 'depth' or 'flow'", "Hold a depth, or give a weir's flow by depth.")
    if not diffusive:
        keys["outlet"].refuse(
            "a kinematic wave feels nothing from below", "Remove 'wave: kinematic', or state 'wave: diffusive'."
        )
    if "depth" in outlet and "diversion" in keys:
        keys["diversion"].refuse("water may flow back from a held level", "Divert it at the end of a reach above.")
    return outlet


def _note_bare_number(channel: Channel, name: str, term: sp.Expr, entry: Entry, words: Vocabulary) -> None:
    """A soil's number that was copied from a handbook without its unit makes all the water soak in."""
    medians = {own: at_normal(words.parameters[own], 0.0) for own in channel.coefficients.names_in([term])}
    most, unit, usual = _MOST_OF_A_SOIL[name]
    if (found := float(sampled(channel, term, medians, 1, dict.fromkeys([X[0], T], np.zeros((1, 1)))).max())) > most:
        words.warnings.append(
            f"{entry.key}: {found:.3g} {unit} is more than the {name} of any soil, so too much water soaks in. "
            f"A bare number is in {unit}: give its unit, as in '{found:.3g} {usual}'."
        )


def read_reach(keys: dict[str, Entry], length: float, words: Vocabulary) -> Stated:
    known, (shape, law, bed) = words.coefficients("x"), _bed_entries(keys)
    wave = keys["wave"].choice(WAVES) if "wave" in keys else "auto"
    diffusive = wave != "kinematic"
    (soil_law, soil), outlet = _soil_entries(keys), _outlet_entries(keys, diffusive)
    entries = bed | soil | {key: keys[key] for key in SOURCES if key in keys and key != "outlet"}
    entries |= {"outlet": outlet["depth"]} if "depth" in outlet else {}
    terms = {name: words.term(item, _MEASURES.get(name, "pure number")) for name, item in entries.items()}
    if "evaporation" in keys and soil:
        entries["evaporation"] = keys["evaporation"]
        terms["evaporation"] = words.fixed(keys["evaporation"], "velocity", "x", "t")
    for name in bed | soil:
        if known.varies(terms[name], T):
            entries[name].refuse("the bed cannot change with time", "For a table along the reach, add 'along: x'.")
    if "inflow" in terms and known.varies(terms["inflow"], X[0]):
        entries["inflow"].refuse("the inflow enters at x = 0, and cannot vary with x", "Use 'lateral' for that.")
    if "outlet" in terms and known.varies(terms["outlet"], X[0]):
        entries["outlet"].refuse("this is the depth at the reach's end, and cannot vary with x", "It may vary with t.")
    channel = Channel(
        length=length,
        coefficients=known,
        shape=shape,
        law=law,
        bed={name: terms[name] for name in bed},
        inflow=terms.get("inflow", sp.S.Zero),
        lateral=terms.get("lateral", sp.S.Zero) + (terms["rain"] * terms["width"] if "rain" in terms else 0),
        dry=_starts_dry(keys),
        **(read_survey(keys["section"].value) if shape == "table" else {}),
        diffusive=diffusive,
        auto=wave == "auto",
        outlet=terms.get("outlet"),
        soil={name: terms[name] for name in soil},
        soil_law=soil_law,
        evaporation=terms.get("evaporation"),
        rain=terms.get("rain"),
        weir=words.relation(outlet["flow"], "depth", in_time=False) if "flow" in outlet else None,
        diversion=read_diversion(keys, words),
        elevation=words.fixed(keys["elevation"], "length", "x") if "elevation" in keys else None,
    )
    for name in (name for name in _MOST_OF_A_SOIL if name in terms):
        _note_bare_number(channel, name, terms[name], entries[name], words)
    return Stated(channel=channel, terms=terms, entries=entries | ({"weir": outlet["flow"]} if channel.weir else {}))
