"""Functions of `Lanes` that are made of products alone. The library's would take each lane in turn."""

from kwcdf_cli.compiling.compiler import inlined
from kwcdf_cli.numerics import lanes_code  # noqa: F401  (It teaches Numba the type of `Lanes`.)
from kwcdf_cli.numerics.lanes import Lanes, rough_inverse_cube_root, spread

_SQUARINGS, _TERMS = 8, 11
MOST_DECAY = 64.0


@inlined
def inverse_cube_root(x: Lanes) -> Lanes:
    """A step of fifth order and one of second bring the rough root within 1e-11."""
    root = rough_inverse_cube_root(x)
    miss = 1.0 - (x * root) * (root * root)
    root += root * miss * ((1 / 3 + miss * (2 / 9)) + miss * miss * (14 / 81 + miss * (35 / 243)))
    return root + root * (1 / 3) * (1.0 - (x * root) * (root * root))


@inlined
def decayed(x: Lanes) -> Lanes:
    """Finds exp(-x) by scaling and squaring its Taylor series. It is within 1e-13 of itself from 0 to MOST_DECAY."""
    scaled, series = x * (-1 / 2**_SQUARINGS), spread(1.0)
    for term in range(_TERMS, 0, -1):
        series = 1.0 + (scaled * (1 / term)) * series
    for _ in range(_SQUARINGS):
        series *= series
    return series
