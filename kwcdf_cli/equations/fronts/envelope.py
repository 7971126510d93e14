"""The Riemann problem for a flux of any shape, by its convex hull (Oleinik 1959).

    q |      _..--b
      |    /  _.-'
      |  a.-'       k

A jump up from a to b follows the hull from below, and a jump down the one from above. Where the hull is a chord
there is a shock, and where it is the curve a rarefaction. It is found by splitting the chord at the sample that lies
furthest beyond it.
"""

from kwcdf_cli.compiling.compiler import kernel
from kwcdf_cli.equations.fronts.work import Curves, State
from kwcdf_cli.numerics.search import locate

FIRST, LAST, CREST, FIRST_RUN, END_OF_RUNS = range(5)
NO_CREST = -1  # For a curve that falls and then rises again.
NO_BULGE = -1


@kernel
def bulge(curves: Curves, region: int, left: State, right: State, slack: float) -> int:
    """The sample between two states that lies furthest beyond their chord, if by more than `slack`."""
    (a, qa), (b, qb) = left, right
    k, q, part = curves.k, curves.q, curves.parts[region]
    sign, speed, count = 1 if a < b else -1, (qb - qa) / (b - a), part[LAST] - part[FIRST] + 1
    first = part[FIRST] + locate(k, part[FIRST], count, min(a, b)) + 1
    last = part[FIRST] + locate(k, part[FIRST], count, max(a, b))
    found, furthest = NO_BULGE, slack
    for run in range(part[FIRST_RUN], part[END_OF_RUNS]):
        low, high = max(curves.runs[run, 0], first), min(curves.runs[run, 1], last)
        if curves.runs[run, 2] != sign or low > high:
            continue
        # Within a run, the furthest sample is where the curve's slope passes the chord's.
        while low < high:
            middle = (low + high) // 2
            nearing = sign * (q[middle + 1] - q[middle] - speed * (k[middle + 1] - k[middle])) >= 0.0
            low, high = (low, middle) if nearing else (middle + 1, high)
        beyond = sign * (qa + speed * (k[low] - a) - q[low])
        if beyond > furthest:
            found, furthest = low, beyond
    return found
