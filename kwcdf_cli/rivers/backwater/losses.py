"""Seepage and infiltration, which can take no more water than a cell has.

Each cell is first charged its whole potential loss for the step. If its area then ends below zero, the shortfall is
refunded.
"""

from kwcdf_cli.compiling.compiler import inlined, kernel
from kwcdf_cli.numerics.lanes import Lanes, Mask, anywhere, larger, smaller, spread, where
from kwcdf_cli.rivers.backwater import tables as at
from kwcdf_cli.rivers.backwater.depths import TRACE, wetted_perimeter
from kwcdf_cli.rivers.backwater.error_norm import tally, worst_tally
from kwcdf_cli.rivers.backwater.tables import GAMMA, Sections, Tree
from kwcdf_cli.rivers.elements.soils import dried, soak


@inlined
def _soak(tree: Tree, law: int, i: int, soaked: Lanes, time: Lanes) -> tuple[Lanes, Lanes]:
    """`SoilLaw.soak` for a whole cell, in m3 and m3/s."""
    depth, rate = soak(law, tree.losses[i, at.SOIL], tree.losses[i, at.SOIL + 1], soaked, time)
    return depth * tree.losses[i, at.GROUND], rate * tree.losses[i, at.GROUND]


@kernel
def charge_soil(tree: Tree, sections: Sections, step: Lanes) -> None:
    """Water soaks in over the wetted perimeter, as in KINEROS (Woolhiser, Smith and Goodrich 1990)."""
    state, losses, inverse_step = tree.state, tree.losses, 1 / step
    for segment in range(tree.first, tree.end):
        law = tree.segments[segment, at.SOIL_LAW]
        for i in range(tree.segments[segment, at.FIRST], tree.segments[segment, at.EXIT] + 1 if law != at.NONE else 0):
            rise = (
                state[i, at.DRIFT] + (state[i, at.SUPPLY] - losses[i, at.LAST_RATE]) * tree.cells[i, at.INVERSE_LENGTH]
            )
            perimeter = wetted_perimeter(state, sections, i, state[i, at.KEPT_AREA] + 0.5 * step * rise)
            losses[i, at.GROUND] = perimeter * tree.cells[i, at.OWN_LENGTH]
            losses[i, at.SOAKAGE], later = _soak(tree, law, i, losses[i, at.SOAKED], step)
            losses[i, at.RATE] = later
            state[i, at.SUPPLY] -= (losses[i, at.SOAKAGE] * inverse_step - GAMMA * later) * (1 / (1 - GAMMA))
            state[i, at.LATER_SUPPLY] -= later


@inlined
def _lacking(tree: Tree, i: int) -> Lanes:
    """The volume that a cell was charged but did not have."""
    charged = tree.losses[i, at.SOAKAGE] + tree.losses[i, at.SEEPAGE]
    return smaller(larger(-tree.state[i, at.AREA] * tree.cells[i, at.LENGTH], 0.0), charged)


@inlined
def _soaked_after(tree: Tree, i: int) -> Lanes:
    taken = larger(tree.losses[i, at.SOAKAGE] - _lacking(tree, i), 0.0)
    return tree.losses[i, at.SOAKED] + taken / tree.losses[i, at.GROUND]


@kernel
def tally_netting(tree: Tree, step: Lanes) -> None:
    """Adds to the step's error for cells that end dry. Such a cell may have had runoff in one part of the step, which
    its shortfall in another part would hide."""
    state, losses = tree.state, tree.losses
    for segment in range(tree.first, tree.end):
        law, error = tree.segments[segment, at.SOIL_LAW], spread(0.0)
        for i in range(tree.segments[segment, at.FIRST], tree.segments[segment, at.EXIT] + 1):
            is_dry = smaller(state[i, at.KEPT_AREA], state[i, at.AREA]) <= 0
            spare, short = losses[i, at.MOST_SUPPLY], -losses[i, at.LEAST_SUPPLY]
            if anywhere(is_dry & (spare > 0)):
                if law != at.NONE:
                    spare -= _soak(tree, law, i, _soaked_after(tree, i), spread(0.0))[1]
                    short += _soak(tree, law, i, losses[i, at.SOAKED], spread(0.0))[1]
                weight = tree.cells[i, at.WEIGHT] * tree.cells[i, at.INVERSE_LENGTH] / 2
                error += where(is_dry, weight * larger(smaller(spare, short), 0.0) * step, 0.0)
        tally(tree, segment, error)


@kernel
def shore_error(tree: Tree) -> Lanes:
    """A bound on the error from cells at the edge of a pool, relative to the flow.

    Such a cell seeps along all of its length or none of it. So may its half on a finer grid, and the two would then
    agree.
    """
    state = tree.state
    for segment in range(tree.first, tree.end):
        for i in range(tree.segments[segment, at.FIRST] + 1, tree.segments[segment, at.EXIT] + 1):
            is_first_wet = (state[i - 1, at.KEPT_AREA] <= TRACE) & (state[i, at.KEPT_AREA] > TRACE)
            is_shore = is_first_wet & (state[i, at.KEPT_FLOW] < 0)
            tally(tree, segment, where(is_shore, larger(-0.5 * state[i, at.SUPPLY], 0.0), 0.0))
    return worst_tally(tree)


@kernel
def refund(tree: Tree, accepted: Mask) -> tuple[Lanes, Lanes, Lanes]:
    """Settles the losses of a step. Returns the volumes that soaked in, that seeped, and that could have seeped."""
    state, losses = tree.state, tree.losses
    soaked_in = seeped = could_seep = spread(0.0)
    for segment in range(tree.first, tree.end):
        for i in range(tree.segments[segment, at.FIRST], tree.segments[segment, at.EXIT] + 1):
            lacking, soakage, seepage = _lacking(tree, i), losses[i, at.SOAKAGE], losses[i, at.SEEPAGE]
            taken = larger(soakage - lacking, 0.0)
            soaked_in, seeped = soaked_in + taken, seeped + (soakage + seepage - lacking - taken)
            could_seep += seepage
            if tree.segments[segment, at.SOIL_LAW] != at.NONE:
                evaporation = where(state[i, at.AREA] <= TRACE, tree.segment_state[segment, at.EVAPORATION], 0.0)
                soaked = dried(_soaked_after(tree, i), taken / losses[i, at.GROUND], evaporation)
                losses[i, at.SOAKED] = where(accepted, soaked, losses[i, at.SOAKED])
                losses[i, at.LAST_RATE] = where(accepted, losses[i, at.RATE], losses[i, at.LAST_RATE])
            area = state[i, at.AREA]
            state[i, at.AREA] = where(
                area < 0, smaller(area + (soakage + seepage) * tree.cells[i, at.INVERSE_LENGTH], 0.0), area
            )
    return where(accepted, soaked_in, 0.0), where(accepted, seeped, 0.0), where(accepted, could_seep, 0.0)
