"""The steps and tolerances of a reach that is a whole river. No coarser pass comes before it to set them."""

from kwcdf_cli.compiling.compiler import kernel
from kwcdf_cli.rivers.kinematic.reach import TRICKLE, Flood, Resolution
from kwcdf_cli.rivers.sections.hydraulics import Reach

_PLAIN_STEPS, _SEEPAGE_STEPS = 24, 128  # At the default tolerance.
_CELLS_A_STEP = 10  # Over a plain that changes, more steps are needed, and cost little beside the cells.
# Factors on the tolerance away from peaks. It is no use resolving a hydrograph more closely than the error of the steps
# in x, or than the ripples that piecewise constant rain leaves. Flood plains and moving storms ripple most.
_LOOSER_IN_STEPS, _LOOSER_FOR_RIPPLES, _LOOSER_IF_ROUGH = 4, 16, 64
_OF_LEAST = 1000  # However large a flood, the least flow is drawn to within so many tolerances of itself.


@kernel
def own_resolution(r: Reach, flood: Flood, tolerance: float, storm_moves: bool) -> Resolution:
    over_plain = min(max(_PLAIN_STEPS, len(r.edges) / _CELLS_A_STEP), _SEEPAGE_STEPS)
    steps = (_SEEPAGE_STEPS if flood.seeps else 0 if flood.concave else over_plain) * (1e-6 / tolerance) ** 0.25
    looser = _LOOSER_IN_STEPS if flood.seeps else _LOOSER_FOR_RIPPLES if flood.ripples else 1
    looser = _LOOSER_IF_ROUGH if storm_moves or not flood.concave else looser
    trickle = min(TRICKLE * flood.largest, _OF_LEAST * flood.least / (looser if looser > _LOOSER_IN_STEPS else 1))
    return Resolution(steps, looser * tolerance, tolerance * (_LOOSER_IN_STEPS if steps else 1), trickle)
