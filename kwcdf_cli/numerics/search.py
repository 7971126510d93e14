"""Finding a place among sorted values, inside a kernel."""

from numpy import ndarray

from kwcdf_cli.compiling.compiler import inlined, kernel


@kernel
def last_at_most(values: ndarray, count: int, at: float) -> int:
    """The last i below `count` with values[i] <= at, or 0."""
    low, high = 0, count
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if values[middle] <= at else (low, middle)
    return low


@inlined
def locate(values: ndarray, start: int, count: int, at: float) -> int:
    """The last i with values[start + i] <= at, or 0. Evenly spaced values need no search."""
    first, last = values[start], values[start + count - 1]
    if at >= last:
        return count - 1
    if not at > first:
        return 0
    i = min(int((at - first) / (last - first) * (count - 1)), count - 2)
    if values[start + i] <= at < values[start + i + 1]:
        return i
    low, high = 0, count - 1
    while high - low > 1:
        middle = (low + high) // 2
        if values[start + middle] <= at:
            low = middle
        else:
            high = middle
    return low
