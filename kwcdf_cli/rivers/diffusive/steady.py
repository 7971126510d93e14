"""The state at t = 0: the scheme's own steady flow, so that nothing moves until the water that enters changes.

The flows add up from the leaves. The depths then follow from the outlet upward, cell by cell, as in a standard-step
backwater calculation.
"""

import math

from numpy import ndarray

from kwcdf_cli.numerics.compiler import inlined, kernel
from kwcdf_cli.rivers.diffusive import tables as at
from kwcdf_cli.rivers.diffusive.elimination import hand_on
from kwcdf_cli.rivers.diffusive.faces import linearise_face
from kwcdf_cli.rivers.diffusive.wetting import Sections, find_depth, find_normal_flow, set_ghost

_MOST_STEPS = 200
_CONVERGED = 1e-13
_FOREVER = 1e30  # Seconds.


@inlined
def _add_flows(w: ndarray, segments: ndarray, ends: ndarray) -> None:
    for segment in range(segments.shape[1]):
        first, ghost = segments[at.FIRST, segment], segments[at.GHOST, segment]
        w[at.FLOW, first - 1] = ends[at.INFLOW, segment] + ends[at.POURED, segment] + ends[at.INTAKE, segment]
        for i in range(first, ghost):
            supply = w[at.SUPPLY, i] + ends[at.SPREAD, segment] * w[at.OWN_LENGTH, i]
            w[at.HALF_SUPPLY, i], w[at.ARRIVING, i] = supply / 2, w[at.FLOW, i - 1]
            flow = 0.0 if segments[at.STARTS_DRY, segment] else max(w[at.FLOW, i - 1] + supply, 0.0)
            w[at.FLOW, i] = w[at.EARLIER_FLOW, i] = flow
        if segments[at.JOINS, segment] != at.NONE:
            ends[at.INTAKE, segments[at.JOINS, segment]] += w[at.FLOW, ghost - 1]
        hand_on(w, segments, ends, segment)


@inlined
def _settle(w: ndarray, sections: Sections, i: int) -> None:
    """Newton's method on the cell's area, within a bracket."""
    flow, low, high = w[at.FLOW, i], 0.0, math.inf
    is_dry = flow <= 0 and w[at.DEPTH, i + 1] * w[at.INVERSE_DROP, i] <= 1
    area = 0.0 if is_dry else w[at.AREA, i + 1] if w[at.AREA, i + 1] > 0 else 1.0
    for _ in range(_MOST_STEPS):
        w[at.AREA, i] = area
        find_depth(w, sections, i)
        find_normal_flow(w, sections.parts, i)
        linearise_face(w, i, _FOREVER)
        surplus = w[at.FREE_FLOW, i] - w[at.BY_ARRIVING, i] * w[at.ARRIVING, i] - flow
        low, high = (low, area) if surplus > 0 else (area, high)
        step = surplus / w[at.BY_OWN, i]
        if is_dry or abs(step) <= _CONVERGED * area or high - low <= _CONVERGED * low:
            break
        area -= step
        if not low < area < min(high, 8 * w[at.AREA, i]):
            area = min((low + high) / 2, 8 * w[at.AREA, i])
    w[at.BEYOND_NORMAL, i] = flow - w[at.NORMAL, i]


@kernel
def start_steady(w: ndarray, sections: Sections, segments: ndarray, ends: ndarray) -> None:
    _add_flows(w, segments, ends)
    for back in range(segments.shape[1]):
        segment = segments.shape[1] - 1 - back
        ghost = segments[at.GHOST, segment]
        set_ghost(w, sections, segments, ends, segment)
        find_normal_flow(w, sections.parts, ghost)
        for up in range(0 if segments[at.STARTS_DRY, segment] else ghost - segments[at.FIRST, segment]):
            _settle(w, sections, ghost - 1 - up)
