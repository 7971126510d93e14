"""Fifth-order stencils on evenly spaced values."""

from numpy import ndarray

from kwcdf_cli.compiling.compiler import inlined, kernel

_LEVEL = 1.2e-11  # Roughness below this share of the squared value is rounding.
_SMOOTH = 0.25  # Third differences below this share of first differences: a wave of a dozen nodes or more.


@inlined
def weno(a: float, b: float, c: float, d: float, e: float) -> float:
    """The flux at the face between c and d, for waves that come from a's side.

    It is the fifth-order reconstruction of Jiang and Shu (1996), with the WENO-Z weights of Borges and others
    (2008).

        a   b   c | d   e
    """
    ab, bc, cd, de = b - a, c - b, d - c, e - d
    # Four times the smoothness indicators, written in differences.
    floor = _LEVEL * c * c + 1e-100
    rough0 = 13 / 3 * (bc - ab) ** 2 + ((3 * bc - ab) ** 2 + floor)
    rough1 = 13 / 3 * (cd - bc) ** 2 + ((bc + cd) ** 2 + floor)
    rough2 = 13 / 3 * (de - cd) ** 2 + ((de - 3 * cd) ** 2 + floor)
    # One division serves all three ratios of tau = rough0 - rough2 to an indicator.
    shared = (rough0 - rough2) / (rough0 * rough1 * rough2)
    w0 = 1 + (shared * rough1 * rough2) ** 2
    w1 = 6 * (1 + (shared * rough0 * rough2) ** 2)
    w2 = 3 * (1 + (shared * rough0 * rough1) ** 2)
    return c + (w0 * (5 * bc - 2 * ab) + w1 * (bc + 2 * cd) + w2 * (4 * cd - de)) / (6 * (w0 + w1 + w2))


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
    return roughest <= _SMOOTH * steepest


@kernel
def interpolate(values: ndarray, size: int, at: float) -> float:
    """Sixth order where the values are smooth; linear, with no overshoot, where they are not."""
    first = min(max(int(at) - 2, 0), size - 6)
    if is_smooth(values, first, 6):
        return polynomial(values, first, 6, at)
    at = min(max(at, 0.0), size - 1.0)
    return polynomial(values, min(int(at), size - 2), 2, at)
