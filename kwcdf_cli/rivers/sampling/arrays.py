"""The arrays and signatures of the kinematic kernels. Any axis of the data may be broadcast, so all are taken as
strided."""

from typing import Any, NamedTuple

from numba import types
from numpy import ndarray

from kwcdf_cli.compiling.compiler import inlined, typed_entry_point
from kwcdf_cli.rivers.sections.hydraulics import Reach


class ReachArrays(NamedTuple):
    """The arrays of `hydraulics.Reach`, by realisation.

    These records cross an entry point as plain tuples, because Numba converts layouts only inside those.
    """

    edges: ndarray
    layers: ndarray
    factor: ndarray
    manning: ndarray  # The same for every realisation.
    ends: ndarray
    lateral: ndarray
    gained: ndarray


def _given(dimensions: int, kind: Any = types.float64) -> Any:
    return types.Array(kind, dimensions, "A", readonly=True)


def _own(dimensions: int, kind: Any = types.float64) -> Any:
    return types.Array(kind, dimensions, "C")


REACH_ARRAYS = types.Tuple([_given(2), _given(5), _given(3), _given(1, types.bool_), _given(2), _given(3), _given(3)])
stage_entry_point: Any = typed_entry_point(
    types.void(REACH_ARRAYS, types.UniTuple(_own(2), 3), _own(3), _own(3), _own(3))
)


@inlined
def reach_of(data: tuple, n: int, floor_flow: ndarray, recent: ndarray, known: ndarray) -> Reach:
    batch = ReachArrays(*data)
    return Reach(
        edges=batch.edges[n],
        layers=batch.layers[n],
        factor=batch.factor[n],
        manning=batch.manning,
        ends=batch.ends[n],
        lateral=batch.lateral[n],
        gained=batch.gained[n],
        floor_flow=floor_flow,
        recent=recent,
        known=known,
    )
