"""Looking up a rating, a storage curve or any other piecewise linear curve, in eight realisations at once."""

from typing import NamedTuple

from numpy import ndarray

from kwcdf_cli.compiling.compiler import kernel
from kwcdf_cli.numerics.lanes import Lanes, gather, where

ARGUMENT, VALUE = range(2)


class Curves(NamedTuple):
    rows: ndarray  # Of (ARGUMENT, VALUE): all the curves of one realisation end to end, and then those of the next.
    starts: ndarray  # By curve, its first row within a realisation. A last entry closes the ranges.
    first: Lanes  # By lane, its realisation's first row.


@kernel
def look_up(curves: Curves, curve: int, by: int, at: Lanes) -> tuple[Lanes, Lanes]:
    """Returns the other column where the column `by` is `at`, and its slope. A curve goes on straight at its ends."""
    rows, row = curves.rows, curves.first + curves.starts[curve]
    pieces = curves.starts[curve + 1] - curves.starts[curve] - 1
    while pieces > 1:
        half = pieces // 2
        row, pieces = where(gather(rows, row + half, by) <= at, row + half, row), pieces - half
    start, opening = gather(rows, row, by), gather(rows, row, 1 - by)
    span = gather(rows, row + 1, by) - start
    slope = where(span > 0, (gather(rows, row + 1, 1 - by) - opening) / span, 0.0)
    return opening + slope * (at - start), slope
