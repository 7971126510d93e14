"""The order of convergence of each river scheme, on a smooth flood."""

import numpy as np
import pytest

from kwcdf_cli.rivers.parts.part import STEP_ORDER, Effort
from tests.rivers.test_parts import response

BED = {"section": {"shape": "wide", "width": 30}, "roughness": {"manning": 0.03}, "slope": 0.0005, "length": 8000}
FLOOD = "40 + 60*sin(pi*t/6e4)^4"
OBSERVE = {"quantity": "q", "t": np.linspace(2e4, 6e4, 21).tolist()}
POOL = {"area": 2e5, "bottom": 0, "outflow": "30*level^1.5"}


def order(values, ratio=2):
    """From solutions that are each finer than the last by `ratio`: the slope of their differences."""
    changes = np.sqrt(np.mean(np.diff(values, axis=0) ** 2, axis=1))
    return -np.polyfit(np.arange(len(changes)), np.log(changes), 1)[0] / np.log(ratio)


def passes(tmp_path, problem, resolutions):
    """The flows and the steps of a pass at each pair of a level in space and an `Effort`."""
    g = response(tmp_path, problem | {"observe": OBSERVE, "solver": {"tolerance": 1e-3}})
    refinement = g.solver.schemes[0].refinement
    routing, batch = refinement.routing, refinement.routing.sample({}, 1)
    found = [routing.route(batch, refinement.layouts(level), effort) for level, effort in resolutions]
    return np.array([routing.quantities({}, own)[0] for own in found]), np.array([own.totals.steps[0] for own in found])


def joined(up, **more):
    reaches = {"up": {"inflow": FLOOD, "to": "down"} | up, "down": {}}
    return {"network": {"defaults": BED | {"wave": "diffusive"}, "reaches": reaches} | more}


DIFFUSIVE = {
    "a reach": {"channel": BED | {"wave": "diffusive", "inflow": FLOOD}},
    "a drowned weir": joined({"outlet": {"flow": "40*max(depth - 0.5, 0)^1.5"}}),
    "a lake": joined({"to": "lake", "elevation": 0}, reservoirs={"lake": POOL | {"to": "down"}}),
}


@pytest.mark.parametrize("name", DIFFUSIVE)
def test_finite_volumes_are_of_second_order_in_space(tmp_path, name):
    flows, _ = passes(tmp_path, DIFFUSIVE[name], [(level, Effort(1e-7, 1, 0)) for level in range(1, 5)])
    assert order(flows) == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("name", DIFFUSIVE)
def test_their_steps_are_of_second_order_in_time(tmp_path, name):
    flows, steps = passes(tmp_path, DIFFUSIVE[name], [(0, Effort(1e-3, 2**n, 0)) for n in range(4)])
    assert order(flows, (steps[-1] / steps[0]) ** (1 / 3)) == pytest.approx(2, abs=0.4)


def test_weno_is_at_least_of_second_order_which_its_boundaries_allow(solve):
    config = {"channel": BED | {"wave": "kinematic", "inflow": FLOOD}, "observe": OBSERVE}
    assert order([solve(config, f"solver={{method: weno, cells: {cells}}}")[0] for cells in (16, 32, 64, 128)]) > 1.8


def test_the_steps_of_characteristics_down_a_losing_bed_are_of_second_order(tmp_path):
    """Each is exact, but seepage is split from it."""
    reach = BED | {"wave": "kinematic", "lateral": -0.003}
    network = {"reaches": {"up": reach | {"inflow": FLOOD, "to": "down"}, "down": reach | {"lateral": 0}}}
    flows, _ = passes(tmp_path, {"network": network}, [(level, Effort(1e-7, 1, 0)) for level in range(4)])
    assert order(flows) == pytest.approx(2, abs=0.3)


def test_a_level_pool_errs_in_proportion_to_the_tolerance_of_its_curves(solve):
    """Its motion on straight pieces is exact. Their error is of second order, and their length the tolerance's root."""
    config = {"reservoir": POOL | {"inflow": FLOOD}, "observe": OBSERVE}
    flows = [solve(config, f"solver.tolerance={1e-2 / 16**n}")[0] for n in range(4)]
    assert order(flows, 16) == pytest.approx(1, abs=0.2)


def test_a_basin_is_of_the_order_of_its_runge_kutta_steps(tmp_path):
    basin = {"area": "50 km2", "rain": "3e-6", "evaporation": 0, "soil_store": 0.1, "exchange": 0}
    basin |= {"routing_store": 0.05, "lag": "3 h", "initial": {"wetness": 0.5}}
    flows, steps = passes(tmp_path, {"basin": basin}, [(0, Effort(1e-3, 2**n, 0)) for n in range(5)])
    assert order(flows, (steps[-1] / steps[0]) ** (1 / 4)) > STEP_ORDER - 0.4
