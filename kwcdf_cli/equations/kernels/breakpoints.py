"""Where the equation or its data jump, kink or change quickly. No step of any scheme crosses a breakpoint.

Each row of a table of breakpoints is a count followed by that many sorted positions, both ends of the range included.
The first three rows are the equation's along each axis of space.
"""

from numpy import ndarray

from kwcdf_cli.compiling.compiler import kernel
from kwcdf_cli.numerics.search import locate

EQUATION_X = 0
EQUATION_T, INITIAL, LEFT, RIGHT = range(3, 7)
_MARGIN = 1e-13  # Relative to a position: enough to stand clear of its rounding.


@kernel
def interval(line: ndarray, at: float) -> tuple[float, float]:
    """The breakpoints on either side of a position."""
    i = 1 + min(locate(line, 1, int(line[0]), at), int(line[0]) - 2)
    return line[i], line[i + 1]


@kernel
def inside(at: float, low: float, high: float) -> float:
    """A position kept just within an interval, so that a jump at its end is read from the right side."""
    margin = min(_MARGIN * (abs(low) + abs(high)), (high - low) / 2)
    return min(max(at, low + margin), high - margin)
