"""Kinematic reaches on a soil, each solved alone on a grid.

What a soil takes depends on how long water has stood on each spot, which a single characteristic cannot know. So these
use the finite volumes of `backwater`, with faces that feel nothing from below.
"""

from kwcdf_cli.rivers.backwater.part import Backwater
from kwcdf_cli.rivers.channel import Channel
from kwcdf_cli.rivers.element import Element


class Hillslopes(Backwater):
    @staticmethod
    def takes(kind: Element) -> bool:
        return isinstance(kind, Channel) and not kind.diffusive
