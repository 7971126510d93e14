"""Fifth-order stencils on evenly spaced values."""

from numpy import ndarray

from .support import inlined, kernel


@inlined
def weno(a: float, b: float, c: float, d: float, e: float) -> float:
    """The flux at the face between c and d, for waves that come from a's side, with WENO-Z weights.

        a   b   c | d   e
    """
    rough0 = 13 / 12 * (a - 2 * b + c) ** 2 + 0.25 * (a - 4 * b + 3 * c) ** 2
    rough1 = 13 / 12 * (b - 2 * c + d) ** 2 + 0.25 * (b - d) ** 2
    rough2 = 13 / 12 * (c - 2 * d + e) ** 2 + 0.25 * (3 * c - 4 * d + e) ** 2
    floor, spread = 1e-12 * (b * b + c * c + d * d) + 1e-100, abs(rough0 - rough2)
    rough0, rough1, rough2 = rough0 + floor, rough1 + floor, rough2 + floor
    # One division serves the three ratios spread / rough.
    shared = spread / (rough0 * rough1 * rough2)
    w0 = 0.1 * (1 + (shared * rough1 * rough2) ** 2)
    w1 = 0.6 * (1 + (shared * rough0 * rough2) ** 2)
    w2 = 0.3 * (1 + (shared * rough0 * rough1) ** 2)
    return (w0 * (2 * a - 7 * b + 11 * c) + w1 * (5 * c - b + 2 * d) + w2 * (2 * c + 5 * d - e)) / (6 * (w0 + w1 + w2))


@kernel
def polynomial(values: ndarray, first: int, count: int, at: float) -> float:
    """The polynomial through values[first : first + count], at a fractional index."""
    total = 0.0
    for i in range(first, first + count):
        above = below = 1.0
        for j in range(first, first + count):
            if j != i:
                above, below = above * (at - j), below * (i - j)
        total += values[i] * above / below
    return total


@kernel
def is_smooth(values: ndarray, first: int, count: int) -> bool:
    """Whether third differences are small beside first differences."""
    steepest = roughest = 0.0
    for i in range(first, first + count - 1):
        steepest = max(steepest, abs(values[i + 1] - values[i]))
        if i + 3 < first + count:
            roughest = max(roughest, abs(values[i + 3] - 3 * values[i + 2] + 3 * values[i + 1] - values[i]))
    return roughest <= 0.25 * steepest


@kernel
def interpolate(values: ndarray, size: int, at: float) -> float:
    """Sixth order where the values are smooth; linear, with no overshoot, where they are not."""
    first = min(max(int(at) - 2, 0), size - 6)
    if is_smooth(values, first, 6):
        return polynomial(values, first, 6, at)
    at = min(max(at, 0.0), size - 1.0)
    return polynomial(values, min(int(at), size - 2), 2, at)
