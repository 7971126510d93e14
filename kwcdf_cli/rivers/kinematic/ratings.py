"""Depth and area at the observed places."""

import numpy as np

from kwcdf_cli.compiling.compiled import Compiled
from kwcdf_cli.form import Announce
from kwcdf_cli.rivers.sampling.reaches import Reaches
from kwcdf_cli.rivers.sections.hydraulics import AREA, BOTTOM, WIDENING, WIDTH


class Ratings(Compiled):
    kernel_name = "rivers.kinematic.stage"

    def __init__(self, announce: Announce) -> None:
        super().__init__(self.kernel_name, announce)

    def stages(self, sections: Reaches, flows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The depths and areas of uniform flows, which are given by realisation, place and one more axis."""
        flows = np.ascontiguousarray(flows)
        depth, area = np.empty_like(flows), np.empty_like(flows)
        self().solve(tuple(sections.arrays), sections.section_work(), flows, depth, area)
        return depth, area


def wetted_areas(sections: Reaches, depth: np.ndarray) -> np.ndarray:
    area = np.zeros_like(depth)
    for layer in np.moveaxis(sections.arrays.layers, 2, 0):
        above, whole = depth - layer[..., 0, BOTTOM, None], layer.sum(axis=-2)[:, :, None]
        within = whole[..., AREA] + (whole[..., WIDTH] + whole[..., WIDENING] * above / 2) * above
        area = np.where(above > 0, within, area)
    return area
