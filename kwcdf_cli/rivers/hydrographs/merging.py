"""The compiled entry point that adds two hydrographs in each realisation of a batch, and thins the sum."""

from typing import NamedTuple

from numba import types
from numpy import ndarray

from kwcdf_cli.compiling.compiler import typed_entry_point
from kwcdf_cli.compiling.signatures import Floats2, Integers3, tuple_type
from kwcdf_cli.rivers.hydrographs.curve import plain_accuracy, simplify
from kwcdf_cli.rivers.hydrographs.sums import add


class _Packed(NamedTuple):
    """The hydrographs of a batch, as in `Feeds`."""

    rows: Floats2
    bounds: Integers3


_PACKED = tuple_type(_Packed)


@typed_entry_point(types.int64(_PACKED, types.float64, types.float64[::1], types.float64[:, ::1], _PACKED))
def solve(pairs: tuple, tolerance: float, trickles: ndarray, spare: ndarray, sums: tuple) -> int:
    """Fills `sums` with the sum of each realisation's pair of hydrographs. Returns the rows used.

    A realisation that has failed has no rows. The caller gives room for every turn that a sum can have.
    """
    (rows, bounds), (out, ends), used = _Packed(*pairs), _Packed(*sums), 0
    for n in range(len(bounds)):
        one, other = rows[bounds[n, 0, 0] : bounds[n, 0, 1]], rows[bounds[n, 1, 0] : bounds[n, 1, 1]]
        ends[n, 0, 0] = used
        if len(one) and len(other):
            used += simplify(spare, add(one, other, 1.0, spare), plain_accuracy(tolerance, trickles[n]), out[used:])
        ends[n, 0, 1] = used
    return used
