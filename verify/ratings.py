"""Random cross-sections, with their area and flow against depth worked out from the drawn outline alone."""

from dataclasses import dataclass

import numpy as np

from verify.trial import log_uniform

GRAVITY = 9.80665
SHAPES = ("wide", "rectangle", "triangle", "trapezoid", "compound", "levees", "side channel")
_WALL = 1e3


@dataclass(frozen=True)
class Rating:
    """Arrays by depth."""

    keys: dict
    """`section`, `roughness` and `slope`, for a config."""
    depth: np.ndarray
    area: np.ndarray
    q: np.ndarray
    bankfull: float
    """A typical flow."""


def _wetted(outline, depth):
    """Area and perimeter under each water level, segment by segment."""
    area, perimeter = np.zeros(len(depth)), np.zeros(len(depth))
    for (x0, z0), (x1, z1) in zip(outline, outline[1:], strict=False):
        low, high = min(z0, z1), max(z0, z1)
        share = np.clip((depth - low) / (high - low), 0, 1) if high > low else 1.0 * (depth > low)
        area += share * (x1 - x0) * (depth - low - share * (high - low) / 2)
        perimeter += share * np.hypot(x1 - x0, high - low)
    return area, np.maximum(perimeter, 1e-300)


def _outlines(shape, rng, bank):
    """The section's keys, and its parts. The manual's cuts fall at the edges of level ground."""
    width, side, plain = bank * log_uniform(rng, 3, 40), rng.uniform(0.5, 3), bank * log_uniform(rng, 20, 150)
    run = side * bank
    main = [(-run, bank), (0, 0), (width, 0), (width + run, bank)]
    if shape == "wide":
        return {"width": width}, [[(0, 0), (width, 0)]]
    if shape in ("rectangle", "triangle", "trapezoid"):
        width, side = 0 if shape == "triangle" else width, 0 if shape == "rectangle" else side
        sizes = {"width": width} if not side else {"side_slope": side} | ({"bottom_width": width} if width else {})
        return sizes, [[(-side * _WALL, _WALL), (0, 0), (width, 0), (width + side * _WALL, _WALL)]]
    if shape == "compound":
        sizes = {
            "bottom_width": width,
            "side_slope": side,
            "bank_depth": bank,
            "floodplain_width": plain,
            "floodplain_manning": rng.uniform(0.04, 0.12),
        }
        return sizes, [main, [(0, _WALL), (0, bank), (plain, bank), (plain, _WALL)]]
    # A level crest, and behind it a low plain or a second channel.
    crest, floor = width + run + bank * rng.uniform(2, 6), bank * rng.uniform(0.2, 0.8)
    far = crest + (plain if shape == "levees" else width / 2)
    points = [
        (-2 * run, 2 * bank),
        *main[1:],
        (crest, bank),
        (crest + run, floor),
        (far + run, floor),
        (far + 3 * run, 2 * bank),
    ]
    walled = [(points[0][0], _WALL), *points, (points[-1][0], _WALL)]
    return {"points": [list(point) for point in points]}, divided(walled, np.linspace(0, 4 * bank, 4001))


def divided(outline, depth):
    """As the manual says: one part, but for a vertical cut wherever the flow would fall as the water rises."""
    area, perimeter = _wetted(outline, depth)
    falls = np.flatnonzero(np.diff(area ** (5 / 3) / perimeter ** (2 / 3)) < 0)
    if not len(falls) or len(outline) < 3:
        return [outline]
    rising = depth[falls[0] : falls[0] + 2]
    segment = np.argmax([np.diff(_wetted(outline[i : i + 2], rising)[1])[0] for i in range(len(outline) - 1)])
    cut = int(np.clip(segment + (segment < np.argmin([z for _, z in outline])), 1, len(outline) - 2))
    return divided(outline[: cut + 1], depth) + divided(outline[cut:], depth)


def random_rating(rng, shape, slope):
    bank, law = log_uniform(rng, 0.3, 4), str(rng.choice(["manning", "chezy", "darcy_weisbach"]))
    coefficient = {
        "manning": rng.uniform(0.02, 0.06),
        "chezy": rng.uniform(20, 60),
        "darcy_weisbach": rng.uniform(0.03, 0.2),
    }[law]
    factor = {"manning": 1 / coefficient, "chezy": coefficient, "darcy_weisbach": np.sqrt(8 * GRAVITY / coefficient)}[
        law
    ]
    sizes, parts = _outlines(shape, rng, bank)
    laws = [(factor, 2 / 3 if law == "manning" else 1 / 2)] * len(parts)
    if shape == "compound":
        laws[1] = (1 / sizes["floodplain_manning"], 2 / 3)
    depth = bank * np.linspace(0, 3, 9001) ** 2
    wetted = [_wetted(part, depth) for part in parts]
    q = np.sqrt(slope) * sum(
        own * area * (area / perimeter) ** power for (area, perimeter), (own, power) in zip(wetted, laws, strict=True)
    )
    keys = {
        "section": {"shape": "table" if "points" in sizes else shape, **sizes},
        "roughness": {law: coefficient},
        "slope": slope,
    }
    return Rating(keys, depth, sum(area for area, _ in wetted), q, float(np.interp(bank, depth, q)))
