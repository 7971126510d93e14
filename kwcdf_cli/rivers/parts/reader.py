"""The one reader of hydrographs: their flows at the observed times, and their peaks and volumes. It is compiled."""

from typing import Any, NamedTuple

from numpy import ndarray

from kwcdf_cli.compiling.compiler import inlined, kernel
from kwcdf_cli.compiling.signatures import Floats1, tuple_type
from kwcdf_cli.rivers.hydrographs.crests import peak_time
from kwcdf_cli.rivers.hydrographs.curve import Q, at_time, peak, read, segment_after, vertex


class Window(NamedTuple):
    """When every observed place is read."""

    times: Floats1  # The last is the horizon.
    opens: float  # The time from which peaks and volumes count.
    times_peak: bool  # Whether the time of the peak is asked for.


WINDOW = tuple_type(Window)


@inlined
def largest_flow(line: ndarray) -> float:
    largest = 0.0
    for i in range(len(line)):
        largest = max(largest, abs(line[i, Q]))
    return largest


@kernel
def read_series(line: ndarray, window: Window, instant: float, series: Any) -> None:
    """Reads the flow and its rate of change at each time.

    Given an `instant`, the rate is a central difference over that time, which shows a shock nearby.
    """
    count, row = len(line), 0
    for i in range(len(window.times)):
        t = window.times[i]
        row = segment_after(line, row, t)
        a, b = vertex(line, row), vertex(line, min(row + 1, count - 1))
        series[i].flow = max(at_time(a, b, t).q, 0.0)
        if instant > 0.0:
            a, b = read(line, count, t - instant), read(line, count, t + instant)
        series[i].flow_rate = (b.q - a.q) / (b.t - a.t) if b.t > a.t else 0.0


@kernel
def read_means(line: ndarray, starts: ndarray, ends: ndarray, series: Any) -> None:
    """Reads the mean flow over each of some spans, which end in order. One of no length gives the flow at its time."""
    row, before = 0, vertex(line, 0)
    for i in range(len(ends)):
        row = segment_after(line, row, ends[i])
        first = before if before.t == starts[i] else read(line, len(line), starts[i])
        before = last = at_time(vertex(line, row), vertex(line, min(row + 1, len(line) - 1)), ends[i])
        series[i].flow = (last.volume - first.volume) / (last.t - first.t) if last.t > first.t else last.q


@kernel
def read_peak_time(line: ndarray, window: Window, peaks: Any) -> None:
    peaks.time, peaks.crest_width = peak_time(line, len(line), window.opens, window.times[-1])


@kernel
def read_peaks(line: ndarray, window: Window, peaks: Any) -> None:
    """Reads the peak flow, its time and the volume, over the observed span."""
    count, opens, closes = len(line), window.opens, window.times[-1]
    peaks.flow = peak(line, count, opens, closes)[0]
    peaks.volume = read(line, count, closes).volume - read(line, count, opens).volume
    if window.times_peak:
        read_peak_time(line, window, peaks)
