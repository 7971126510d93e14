"""Picks the cheapest way to follow one characteristic that the model allows. Only that way is compiled.

`trace` follows the characteristic from (x, t, k) until its independent variable, t or x, is `end`. It returns the other
coordinate, k, and the gain in the cumulative volume N; or NaN if the characteristic cannot be followed. `prepare` does
the work that all characteristics of a realisation share.
"""

import math

from numpy import ndarray

from kwcdf_cli.compiling.compiler import inlined
from kwcdf_cli.equations.kernels.realisation import LOWEST_DEPTH, Realisation

from ...kernels.model import BY_QUADRATURE, NONNEGATIVE, STRAIGHT, celerity, flux


@inlined
def _nothing(places: ndarray, r: Realisation) -> bool:
    return True


@inlined
def _straight(
    x: float, t: float, k: float, end: float, count_volume: bool, r: Realisation
) -> tuple[float, float, float]:
    speed = math.nan if NONNEGATIVE and k < LOWEST_DEPTH else celerity(k, x, 0.0, 0.0, t, r.p)[0]
    return x + (end - t) * speed, k, (flux(k, x, 0.0, 0.0, t, r.p)[0] - k * speed) * (end - t)


if BY_QUADRATURE:
    from . import quadrature

    prepare, trace = quadrature.prepare, quadrature.trace
elif STRAIGHT:
    prepare, trace = _nothing, _straight
else:
    from . import stepping

    prepare, trace = _nothing, stepping.trace
