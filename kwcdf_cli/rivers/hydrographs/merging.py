"""The compiled entry point that adds two hydrographs in each realisation of a batch, and thins the sum."""

from numba import types
from numpy import ndarray

from kwcdf_cli.compiling.compiler import typed_entry_point
from kwcdf_cli.rivers.hydrographs.curve import plain_accuracy, simplify
from kwcdf_cli.rivers.hydrographs.sums import add

_ROWS, _BOUNDS = types.float64[:, ::1], types.int64[:, :, ::1]


@typed_entry_point(types.int64(_ROWS, _BOUNDS, types.float64, types.float64[::1], _ROWS, _ROWS, _BOUNDS))
def solve(
    rows: ndarray, bounds: ndarray, tolerance: float, trickles: ndarray, spare: ndarray, out: ndarray, ends: ndarray
) -> int:
    """`rows` and `bounds` are those of two `Feeds`, and `out` and `ends` those of their sum. Returns the rows used.

    A realisation that has failed has no rows. The caller gives room for every turn that a sum can have.
    """
    used = 0
    for n in range(len(bounds)):
        one, other = rows[bounds[n, 0, 0] : bounds[n, 0, 1]], rows[bounds[n, 1, 0] : bounds[n, 1, 1]]
        ends[n, 0, 0] = used
        if len(one) and len(other):
            used += simplify(spare, add(one, other, 1.0, spare), plain_accuracy(tolerance, trickles[n]), out[used:])
        ends[n, 0, 1] = used
    return used
