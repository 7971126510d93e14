"""Where the equation or its data stop being smooth.

Each row of a table of breaks is a count followed by that many sorted positions, both ends of the range included.
"""

from numpy import ndarray

from kwcdf_cli.equations.kernels.realisation import Setup
from kwcdf_cli.numerics.compiler import kernel
from kwcdf_cli.numerics.search import locate

from .model import SWITCH_GROUPS, SWITCH_READS, switch

EQUATION_X, EQUATION_T, INITIAL, LEFT, RIGHT = range(5)
SCAN = 256
NUDGE = 1e-13
_A_SERIES = 2


@kernel
def _side(i: int, row: int, at: float, p: ndarray, setup: Setup) -> int:
    x, t = (setup.high[0] if row == RIGHT else setup.low[0]), at
    if row == EQUATION_X or row == INITIAL:
        x, t = at, 0.0
    value = switch(i, x, 0.0, 0.0, t, p)
    return int(value > 0.0) - int(value < 0.0)


@kernel
def find_breaks(knots: ndarray, p: ndarray, setup: Setup, breaks: ndarray) -> bool:
    """Add this realisation's sign changes of the switches to the fixed knots. False if they do not fit."""
    for row in range(5):
        line = breaks[row]
        for j in range(int(knots[row, 0]) + 1):
            line[j] = knots[row, j]
        span = line[int(line[0])] - line[1]
        close = 4 * NUDGE * (abs(line[1]) + span)
        for i in range(SWITCH_GROUPS[row], SWITCH_GROUPS[row + 1]):
            j = 1
            low = line[1] + close
            side = _side(i, row, low, p, setup)
            while j < int(line[0]):
                high = min(low + span / SCAN, line[j + 1] - close)
                if high <= low:
                    j += 1
                    low = line[j] + close
                    side = _side(i, row, low, p, setup)
                elif _side(i, row, high, p, setup) == side:
                    low = high
                else:
                    # Well within the margin that `inside` leaves, which shrinks towards zero.
                    while high - low > NUDGE / 16 * abs(high) + 1e-9 * close:
                        middle = (low + high) / 2
                        if _side(i, row, middle, p, setup) == side:
                            low = middle
                        else:
                            high = middle
                    if int(line[0]) + 2 > len(line):
                        return False
                    for m in range(int(line[0]), j, -1):
                        line[m + 1] = line[m]
                    line[j + 1] = high
                    line[0] += 1
    return True


@kernel
def same_breaks(p: ndarray, other: ndarray) -> bool:
    """Whether two realisations agree in every coefficient that a switch reads."""
    for slot in range(len(SWITCH_READS) - 1):
        first = int(p[slot]) if SWITCH_READS[slot] == _A_SERIES else slot
        count = 1 + 2 * int(p[first]) if SWITCH_READS[slot] == _A_SERIES else SWITCH_READS[slot]
        for i in range(first, first + count):
            if p[i] != other[i]:
                return False
    return True


@kernel
def piece(line: ndarray, at: float) -> tuple[float, float]:
    """The breaks on either side of a position."""
    i = 1 + min(locate(line, 1, int(line[0]), at), int(line[0]) - 2)
    return line[i], line[i + 1]


@kernel
def inside(at: float, low: float, high: float) -> float:
    """A position kept just within a piece, so that a jump at its end is read from the right side."""
    margin = min(NUDGE * (abs(low) + abs(high)), (high - low) / 2)
    return min(max(at, low + margin), high - margin)
