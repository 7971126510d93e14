"""Front tracking, against closed forms and against characteristics."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

ROAD = """
domain: {x: [0, 3]}
parameters: {lanes: 0.6, start: 0.1, arriving: 0.4, rush: 0, exit: 0, red: 0}
model:
  flux: (1 - red*(abs(x - 1.5) < 0.01)*(t < 1)) * k*(1 - k/where(x < 2, 1, lanes))
  initial: {k: start}
  boundary: {left: {k: arriving + rush*sin(3*t)}, right: {k: exit}}
observe: {quantity: k, x: 1, t: 1}
"""
SMOOTH_ROAD = ROAD.replace("(1 - red*(abs(x - 1.5) < 0.01)*(t < 1)) * k*(1 - k/where(x < 2, 1, lanes))", "k*(1 - k)")
CORE = """
domain: {x: [-1, 4]}
parameters: {cubic: 1, left: 1, right: -1}
model:
  flux: cubic*k**3 + (1 - cubic)*k**2/(k**2 + (1 - k)**2)
  initial: {k: "where(x < 0, left, right)"}
  boundary: {left: {k: left}}
observe: {quantity: k, x: 1, t: 1}
"""


def test_a_cubic_flux_has_a_shock_joined_to_a_fan(solve):
    # From 1 to -1, a shock to -1/2 runs at speed 3/4, and a fan k = -sqrt(x/3t) follows it.
    x = np.array([0.7499, 0.76, 1, 2, 2.9, 3.1])
    values, label = solve(CORE, f"observe.x={x.tolist()}")
    assert values == pytest.approx(np.where(x < 0.75, 1, -np.sqrt(np.minimum(x / 3, 1))), abs=2e-5)
    assert label == "front tracking"


def test_buckley_leverett_meets_the_tolerance(solve):
    def speed(k):
        return 2 * k * (1 - k) / (k**2 + (1 - k) ** 2) ** 2

    front = speed(0.5**0.5)
    x = np.r_[np.linspace(0.05, front - 0.05, 12), front + 1e-4]
    exact = [brentq(lambda k, at=at: speed(k) - at, 0.5**0.5, 1) for at in x[:-1]] + [0]
    for tolerance in (1e-6, 1e-8):
        changes = [
            "parameters={cubic: 0, left: 1, right: 0}",
            f"observe.x={x.tolist()}",
            f"solver.tolerance={tolerance}",
        ]
        assert solve(CORE, *changes)[0] == pytest.approx(exact, abs=30 * tolerance)


def test_a_lane_drop_passes_its_capacity_and_queues_the_rest(solve):
    # The drop passes 0.6 / 4 of the 0.24 that arrive. Ahead of it, a fan runs from 0.3 down to what was there.
    queue = (1 + np.sqrt(1 - 0.6)) / 2
    tail = 2 + 4 * (0.15 - 0.24) / (queue - 0.4)
    changes = [
        "parameters.start=0.4",
        "parameters.exit=0.3",
        f"observe.x=[{tail - 1e-6}, {tail + 1e-6}, 1.99]",
        "observe.t=4",
    ]
    values, label = solve(ROAD, *changes, "model.initial.k=where(x < 2, start, 0.3)")
    assert values == pytest.approx([0.4, queue, queue], abs=1e-9) and label == "front tracking"


def test_a_light_in_the_middle_of_the_road_holds_back_its_traffic(solve):
    changes = ["parameters={lanes: 1, start: 0.2, arriving: 0.2, rush: 0, exit: 0, red: 1}"]
    red, _ = solve(ROAD, *changes, "observe={quantity: k, x: [1.38, 1.4, 1.9, 1.92], t: 0.5}")
    assert red == pytest.approx([0.2, 1, 0, 0.2], abs=1e-9)
    green, _ = solve(ROAD, *changes, "observe={quantity: q, x: 1.5, t: 1.5}")
    assert green == pytest.approx(0.25, abs=1e-3)


def test_a_triangular_diagram_carries_a_smooth_rush_unchanged(solve):
    t = np.linspace(1.6, 6, 45)
    changes = [
        "parameters.arriving=0.1",
        "parameters.rush=0.08",
        f"observe={{quantity: q, x: [1, 3], t: {t.tolist()}}}",
    ]
    values, label = solve(SMOOTH_ROAD, "model.flux=2*min(k, (1 - k)/4)", *changes)
    # Each stair is 3e-4 high, and is read back as a ramp.
    misses = np.abs(values - 0.2 - 0.16 * np.sin(3 * (t - [[0.5], [1.5]])).ravel())
    assert misses.max() < 1e-4 and np.median(misses) < 5e-6
    assert label == "front tracking"


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.floats(0.02, 0.98), st.floats(0.2, 0.8), st.floats(0, 0.2), st.floats(0.02, 0.98))
def test_fronts_and_characteristics_agree_where_a_joint_changes_nothing(solve, start, arriving, rush, beyond):
    changes = [
        f"parameters={dict(lanes=1, start=start, arriving=arriving, rush=rush, exit=beyond, red=0)}",
        "observe={quantity: k, x: {from: 0.05, to: 2.95, step: 0.1}, t: [1, 5]}",
    ]
    (fronts, tracked), (traced, marched) = solve(ROAD, *changes), solve(SMOOTH_ROAD, *changes)
    assert tracked == "front tracking" and "characteristics" in marched
    assert np.abs(fronts - traced).max() < 1e-3 and np.median(np.abs(fronts - traced)) < 1e-5


def test_a_ring_keeps_its_mass(solve):
    config = {
        "domain": {"x": [0, 1]},
        "model": {"flux": "min(k, (1 - k)/2)", "initial": {"k": "0.4 + 0.3*sin(2*pi*x)"}, "boundary": "periodic"},
        "observe": {"quantity": "k", "x": {"from": 0.00005, "to": 0.99995, "step": 0.0001}, "t": 3},
    }
    values, label = solve(config)
    assert values.mean() == pytest.approx(0.4, abs=3e-5) and label == "front tracking"


def test_the_grid_too_holds_traffic_at_a_red_light(solve):
    changes = [
        "parameters={lanes: 1, start: 0.2, arriving: 0.2, rush: 0, exit: 0, red: 1}",
        "solver={method: weno, cells: 1200}",
    ]
    assert solve(ROAD, *changes, "observe={quantity: k, x: [1.3, 1.45], t: 0.9}")[0] == pytest.approx(
        [0.2, 1], abs=0.01
    )


@pytest.mark.parametrize("method", ["characteristics", "weno"])
def test_a_queue_leaves_at_the_capacity_of_a_kinked_flux(solve, method):
    changes = ["parameters.start=0.9", "parameters.arriving=0.1", "observe={quantity: k, x: 2.5, t: 3}"]
    values, _ = solve(SMOOTH_ROAD, "model.flux=2*min(k, (1 - k)/4)", *changes, f"solver.method={method}")
    assert values == pytest.approx(0.2, abs=1e-3)
