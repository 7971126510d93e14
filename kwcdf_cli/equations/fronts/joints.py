"""The Riemann problem at a joint, where the flux changes with x, as at a lane drop.

The lesser of the demand from behind and the supply ahead gets through (Daganzo 1995; Lebacque 1996). A state's
demand is its own flux if it lies below the critical state, at the flux's crest, and the capacity if it lies above.
Its supply is the other way round.
"""

from kwcdf_cli.compiling.compiler import kernel
from kwcdf_cli.equations.fronts.envelope import CREST, FIRST, LAST, NO_CREST
from kwcdf_cli.equations.fronts.work import Curves, Span
from kwcdf_cli.numerics.outcomes import SOLVED, UNSUITED

from .curves import ROUNDING, flux_in

NEEDS_LOWER, NEEDS_HIGHER = -1, -2  # Outcomes: a state is called for that lies beyond the sampled range.
_SECANT_STEPS = 3


@kernel
def _carrying(region: int, q: float, end: int, span: Span, curves: Curves) -> float:
    """The state with this flux, between the crest and one end of the curve."""
    above, below = curves.parts[region, CREST], end
    while abs(above - below) > 1:
        middle = (above + below) // 2
        above, below = (middle, below) if curves.q[middle] > q else (above, middle)
    a, excess, b, lack = curves.k[above], curves.q[above] - q, curves.k[below], q - curves.q[below]
    for _ in range(_SECANT_STEPS):
        if not (excess > 0.0 and lack > 0.0):
            return b if excess > 0.0 else a
        k = a + (b - a) * excess / (excess + lack)
        miss = flux_in(region, k, span) - q
        a, excess, b, lack = (k, miss, b, lack) if miss > 0.0 else (a, excess, k, -miss)
    return a + (b - a) * excess / (excess + lack)


@kernel
def states_beside(
    behind: int, ahead: int, left: float, right: float, span: Span, curves: Curves
) -> tuple[int, float, float]:
    """An outcome, and the states that the joint between two regions holds on its two sides."""
    k, q, noise = curves.k, curves.q, ROUNDING * span.flux_range
    giver, taker = curves.parts[behind], curves.parts[ahead]
    if giver[CREST] == NO_CREST or taker[CREST] == NO_CREST:
        return UNSUITED, left, right
    coming, going = flux_in(behind, left, span), flux_in(ahead, right, span)
    demand = coming if left <= k[giver[CREST]] else q[giver[CREST]]
    supply = going if right >= k[taker[CREST]] else q[taker[CREST]]
    passed = min(demand, supply)
    # A crest at the end of the range is no true capacity.
    if demand < supply - noise and giver[CREST] == giver[FIRST] and demand > q[giver[FIRST] + 1] + noise:
        return NEEDS_LOWER, left, right
    if supply < demand - noise and taker[CREST] == taker[LAST] and supply > q[taker[LAST] - 1] + noise:
        return NEEDS_HIGHER, left, right
    if abs(coming - passed) > noise:
        if q[giver[LAST]] > passed + noise:
            return NEEDS_HIGHER, left, right
        left = _carrying(behind, passed, giver[LAST], span, curves)
    if abs(going - passed) > noise:
        if q[taker[FIRST]] > passed + noise:
            return NEEDS_LOWER, left, right
        right = _carrying(ahead, passed, taker[FIRST], span, curves)
    return SOLVED, left, right
