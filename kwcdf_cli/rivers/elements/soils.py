"""Laws of infiltration. Each says how fast a ponded soil takes water, given the depth F that has soaked in so far."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from kwcdf_cli.compiling.compiler import inlined
from kwcdf_cli.numerics.lanes import Lanes, larger, smaller, sqrt, where

SATURATED = 1e6  # Metres soaked in: so much that a soil has reached its final rate.
ROOT_ZONE = 0.15  # Metres of water that a drying soil holds at most. The rest drains on to depth.
_UNWETTED = 1e-30  # Metres, in place of none.


class SoilLaw(NamedTuple):
    name: str
    measures: dict[str, str]
    """Its keys under `infiltration`, and what each one measures. None may be negative."""
    coefficients: Callable[[Mapping[str, np.ndarray]], tuple[np.ndarray, np.ndarray]]
    """From the keys' values, the two numbers that `soak` takes. A cell takes the mean of each."""
    soak: Any
    """Compiled. From those two, F and a time of ponding: the depth that soaks in, and the rate at the end."""


@inlined
def _green_ampt(conductivity: Lanes, pull: Lanes, soaked: Lanes, time: Lanes) -> tuple[Lanes, Lanes]:
    """dF/dt = conductivity (1 + pull / F), of Green and Ampt (1911), where the pull is suction times deficit.

    The step is the implicit midpoint rule, which is exact while suction dominates, even from F = 0.
    """
    by_gravity = conductivity * time
    product, half = 2 * by_gravity * (soaked + pull), soaked - by_gravity / 2
    root = sqrt(half * half + product)
    depth = where(half > 0, product / (root + half), root - half)
    return depth, conductivity * (1 + pull / larger(soaked + depth, _UNWETTED))


@inlined
def dried(soaked: Lanes, wetted: Lanes, evaporation: Lanes) -> Lanes:
    """F after a time with no water standing, in which the depth `wetted` soaked in and `evaporation` could leave."""
    return larger(where(evaporation > wetted, smaller(soaked, ROOT_ZONE), soaked) - evaporation, 0.0)


SOILS = [
    SoilLaw(
        name="Green-Ampt",
        measures={"conductivity": "velocity", "suction": "length", "deficit": "pure number"},
        coefficients=lambda soil: (soil["conductivity"], soil["suction"] * soil["deficit"]),
        soak=_green_ampt,
    ),
]


def _by_number(laws: list[SoilLaw]) -> Any:
    """Compiled code cannot index a list of functions, so this chains them."""
    own = laws[0].soak
    later = _by_number(laws[1:]) if laws[1:] else None

    def only(law: int, a: Lanes, b: Lanes, soaked: Lanes, time: Lanes) -> tuple[Lanes, Lanes]:
        return own(a, b, soaked, time)

    def either(law: int, a: Lanes, b: Lanes, soaked: Lanes, time: Lanes) -> tuple[Lanes, Lanes]:
        return own(a, b, soaked, time) if law == 0 else later(law - 1, a, b, soaked, time)  # type: ignore[misc]

    return inlined(either if later else only)


soak = _by_number(SOILS)
"""As `SoilLaw.soak`, after the law's index in `SOILS`."""
