"""The rain and the potential evaporation that drive eight realisations of a basin, each at a time of its own."""

from typing import NamedTuple

from numpy import ndarray

from kwcdf_cli.compiling.compiler import inlined
from kwcdf_cli.numerics.lanes import Lanes, anywhere, ceil, gather, where
from kwcdf_cli.rivers.hydrographs.curve import Q, T

ONE_MOMENT = 1e-13  # Of the period. Times that are closer differ by rounding alone.


class Series(NamedTuple):
    """Rows as in `hydrographs.curve`, joined by straight lines. Each lane has its own stretch of them."""

    rows: ndarray
    first: Lanes
    last: Lanes  # The row that starts the last segment.
    gain: Lanes  # A factor on the values.


class Forcing(NamedTuple):
    rain: Series
    evaporation: Series


class Segment(NamedTuple):
    """The straight stretch of a series that holds some time."""

    row: Lanes
    end: Lanes
    value: Lanes  # At that time.
    slope: Lanes


@inlined
def segment_at(series: Series, row: Lanes, t: Lanes, moment: float) -> Segment:
    """Searches forward from some row. A segment that ends within a `moment` of the time has been passed."""
    end = gather(series.rows, row + 1.0, T)
    is_passed = (end <= t + moment) & (row < series.last)
    while anywhere(is_passed):
        row = where(is_passed, row + 1.0, row)
        end = gather(series.rows, row + 1.0, T)
        is_passed = (end <= t + moment) & (row < series.last)
    start, opening = gather(series.rows, row, T), gather(series.rows, row, Q)
    slope = series.gain * (gather(series.rows, row + 1.0, Q) - opening) / (end - start)
    return Segment(row, end, series.gain * opening + slope * (t - start), slope)


@inlined
def row_before(series: Series, t: Lanes) -> Lanes:
    """Finds by bisection the row that starts the segment which holds a time."""
    low, high = series.first, series.last
    while anywhere(low < high):
        middle = ceil((low + high) * 0.5)
        is_before = (gather(series.rows, middle, T) <= t) | (low >= high)
        low, high = where(is_before, middle, low), where(is_before, high, middle - 1.0)
    return low
