"""Depths and areas from flows, at the observed places."""

from numpy import ndarray

from kwcdf_cli.rivers.sampling.arrays import reach_of, stage_entry_point
from kwcdf_cli.rivers.sections.hydraulics import carrying, prepare


@stage_entry_point
def solve(data: tuple, work: tuple, flows: ndarray, depth: ndarray, area: ndarray) -> None:
    """Each observed place is one cell of the reach. The last three arrays are by realisation, place and value."""
    floor_flow, recent, known = work
    for n in range(len(flows)):
        r = reach_of(data, n, floor_flow, recent, known)
        prepare(r)
        for place in range(flows.shape[1]):
            for i in range(flows.shape[2]):
                flow = carrying(r, place, flows[n, place, i])
                depth[n, place, i], area[n, place, i] = flow.depth, flow.area
