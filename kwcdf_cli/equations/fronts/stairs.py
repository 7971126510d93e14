"""Piecewise constant approximations of the initial and boundary data. Each stair holds the mean over its interval."""

import math

from numpy import ndarray

from kwcdf_cli.compiling.compiler import kernel
from kwcdf_cli.equations.fronts.work import FINEST_TOLERANCE, FULL, FrontWork, StateRange, detail
from kwcdf_cli.equations.kernels.breakpoints import INITIAL, LEFT, RIGHT, inside
from kwcdf_cli.equations.kernels.realisation import Case, Setup

from ..kernels.model import HAS_LEFT, HAS_RIGHT, initial_state, left_state, right_state

_FEWEST_STAIRS = 32  # Across a whole side. Between breakpoints, the data hold nothing narrower.
_AIM, _GROWTH = 0.8, 1.5  # Of the height allowed; and of one stair's width to the next.
_NARROWEST = 1e-12  # Of a side.
_ROUNDING = 1e-9  # Of the largest state.
_FAINTEST = 1e-7  # Of the range of states. A wave below this is lost in the rounding of the others' flux.


@kernel
def riser(setup: Setup) -> float:
    """The height of a stair, as a share of the range of states."""
    return 2 * math.sqrt(max(setup.tolerance, FINEST_TOLERANCE))


@kernel
def _given(kind: int, at: float, p: ndarray, setup: Setup) -> float:
    if kind == INITIAL:
        return initial_state(at, 0.0, 0.0, 0.0, p)
    return left_state(setup.low[0], 0.0, 0.0, at, p) if kind == LEFT else right_state(setup.high[0], 0.0, 0.0, at, p)


@kernel
def _lay_side(kind: int, states: float, crest: float, case: Case, stairs: ndarray) -> int:
    """Returns the count of stairs. At a crest they shrink until they are level to within the tolerance."""
    p, setup, line = case.p, case.setup, case.breakpoints[kind]
    count, widest = 0, (line[int(line[0])] - line[1]) / _FEWEST_STAIRS
    for j in range(1, int(line[0])):
        low, high, width = line[j], line[j + 1], widest
        at, first = low, _given(kind, inside(low, low, high), p, setup)
        while at < high:
            # Stairs of like width, with no sliver at the end, can be read back as a ramp.
            stop = at + (high - at) / math.ceil((high - at) / width) if at + width < high else high
            middle, last = _given(kind, (at + stop) / 2, p, setup), _given(kind, inside(stop, low, high), p, setup)
            height = riser(setup) * states * (detail(middle, states, crest) if states < math.inf else 1.0)
            excess = max(abs(last - first), abs(middle - (first + last) / 2) / riser(setup)) / height
            if excess > 1.0 and stop - at > _NARROWEST * _FEWEST_STAIRS * widest:
                width = (stop - at) * max(_AIM / excess, 0.1)
                continue
            mean = (first + 4 * middle + last) / 6
            if count == len(stairs) or not math.isfinite(mean):
                return FULL
            if not count or mean != stairs[count - 1, 1]:
                stairs[count, 0], stairs[count, 1], count = at, mean, count + 1
            at, first, width = stop, last, min((stop - at) * min(_GROWTH, _AIM / (excess + 1e-9)), widest)
    return count


@kernel
def _lay(states: float, crest: float, case: Case, work: FrontWork) -> StateRange:
    low, high, least = math.inf, -math.inf, math.inf
    for kind in range(INITIAL, RIGHT + 1):
        stairs, given = work.stairs[kind - INITIAL], kind == INITIAL or (HAS_LEFT if kind == LEFT else HAS_RIGHT)
        count = _lay_side(kind, states, crest, case, stairs) if given else 0
        if count == FULL:
            return StateRange(math.nan, math.nan, math.nan)
        work.steps[kind - INITIAL, 0] = count
        for i in range(count):
            low, high, size = min(low, stairs[i, 1]), max(high, stairs[i, 1]), abs(stairs[i, 1])
            if size >= max(abs(stairs[max(i - 1, 0), 1]), abs(stairs[min(i + 1, count - 1), 1]), 1e-300):
                least = min(least, size)
    return StateRange(low, high, max(least, _FAINTEST * (high - low)))


@kernel
def lay_stairs(case: Case, work: FrontWork) -> StateRange:
    """Fills `work.stairs`, and returns the range of states: NaN if the data are undefined or need too many stairs."""
    low, high, crest = found = _lay(math.inf, math.inf, case, work)
    states = high - low + _ROUNDING * max(-low, high) / riser(case.setup) ** 2
    return _lay(states, crest, case, work) if states > 0.0 else found
