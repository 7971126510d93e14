"""How a batch of reaches is handed to the channel kernels. Any axis may be broadcast, so all are taken as strided."""

from typing import Any, NamedTuple

from numba import njit, typeof, types
from numpy import ndarray

from ..compiler import ENTRY_OPTIONS, inlined
from .section import Reach


class Options(NamedTuple):
    """It crosses an entry point as a plain tuple, for the reason given at `support.Setup`."""

    horizon: float
    tolerance: float
    dt: float
    cfl: float
    dry: bool
    peaks: bool


def _given(dimensions: int, kind: Any = types.float64) -> Any:
    return types.Array(kind, dimensions, "A", readonly=True)


def _own(dimensions: int, kind: Any = types.float64) -> Any:
    return types.Array(kind, dimensions, "C")


_DATA = types.Tuple([_given(2), _given(5), _given(3), _given(1, types.bool_), _given(2), _given(3), _given(3)])
routing_entry_point: Any = njit(
    types.void(_DATA, _given(3), typeof((0.0, 0.0, 0.0, 0.0, False, False)), _given(1), _given(1),
               types.Tuple([_own(2), _own(2), _own(3), _own(2)]), _own(3), _own(3), _own(1, types.int64)),
    **ENTRY_OPTIONS)
stage_entry_point: Any = njit(types.void(_DATA, _own(2), _own(2), _own(3), _own(3), _own(3)), **ENTRY_OPTIONS)


@inlined
def reach_of(data: tuple, n: int, floor_flow: ndarray, recent: ndarray) -> Reach:
    edges, layers, factor, manning, ends, lateral, gained = data
    return Reach(edges[n], layers[n], factor[n], manning, ends[n], lateral[n], gained[n], floor_flow, recent)
