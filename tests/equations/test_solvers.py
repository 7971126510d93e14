from importlib.resources import files

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import brentq

import kwcdf_cli

TRAFFIC = """
domain: {x: [0, 1]}
parameters: {a: 0.1, b: 0.1, inflow: 0.1, rush: 0.45, exit: 0.8}
model:
  flux: k*(1 - k)
  initial: {k: "where(x < 0.5, a, b)"}
  boundary: {left: {k: "where(t < 2, inflow, rush)"}, right: {k: exit}}
observe: {quantity: k, x: 0.5, t: 6}
"""
PULSE = """
domain: {x: [0, 2]}
parameters: {height: 2, width: 0.1, centre: 0.4, rain: 0.1, ripple: 0.2}
model:
  flux: (1 + ripple*sin(3*x))*k**(3/2)
  source: rain*(1 + sin(2*t))
  initial: {q: 0.3}
  boundary: {q: 0.3 + height*exp(-((t - centre)/width)**2)}
observe: {quantity: q, x: 1.5, t: {from: 0, to: 2.5, step: 0.025}}
"""


def example(name):
    return (files("kwcdf_cli.examples") / f"{name}.yaml").read_text()


def smooth_wave_error(solve, *overrides):
    values, _ = solve(example("flow_1d_deterministic"), *overrides)
    return np.sqrt(np.mean((values - (np.sin(np.pi * (np.linspace(0, 2, 41) + 0.1)) + 1.1) ** 2) ** 2))


def test_adaptive_steps_meet_the_tolerance(solve):
    assert smooth_wave_error(solve) < 4e-6
    assert smooth_wave_error(solve, "solver.tolerance=1e-9") < 4e-9


def test_fixed_steps_are_third_order(solve):
    coarse, fine = (smooth_wave_error(solve, f"solver.dt={dt}", "solver.tolerance=1e-11") for dt in (1e-3, 5e-4))
    assert np.log2(coarse / fine) == pytest.approx(3, abs=0.3)


def test_weno_is_fifth_order_up_to_the_inflow_and_between_nodes(solve):
    x = np.array([0, 0.013, 0.2, 0.777, 2])
    common = ["solver.method=weno", "solver.dt=2e-4", "parameters.z=1", f"observe.x={x.tolist()}"]
    coarse, fine = (
        np.abs(solve(example("flow_1d"), *common, f"solver.cells={n}")[0] - (np.sin(np.pi * (x + 1)) + 5) ** 2).max()
        for n in (80, 160)
    )
    assert np.log2(coarse / fine) > 4.6


def test_burgers_on_both_sides_of_its_shock(solve, burgers):
    x = np.array([0.4, 0.999, 1.001, 1.7])
    feet = [brentq(lambda s, at=at: s + 2 * np.sin(np.pi * s) - at, 0, 0.5) for at in np.minimum(x, 2 - x)]
    values, _ = solve(burgers.read_text(), f"observe.x={x.tolist()}")
    assert values == pytest.approx(np.sin(np.pi * np.array(feet)) * np.sign(1 - x), abs=1e-6)


def test_fan_through_zero_speed(solve):
    values, label = solve(
        TRAFFIC, "parameters={a: 1, b: 0, inflow: 1, rush: 1, exit: 0}", "observe.x=[0.3, 0.5, 0.6]", "observe.t=0.4"
    )
    assert values == pytest.approx([0.75, 0.5, 0.375], abs=1e-6)
    assert "characteristics" in label


def test_queue_grows_from_a_starved_exit_at_the_rankine_hugoniot_speed(solve):
    # The rush is a fan whose flux first exceeds the exit's 0.16 at k = 0.2; the queue then holds the excess volume.
    def stored(x):
        passed = lambda x, s: s / 4 + x**2 / (4 * s) - x / 2  # noqa: E731
        return 0.45 * 0.55 * 4 - 0.45 * x - (passed(1, 1 / 0.6) + 0.16 * (4 - 1 / 0.6) + 0.8 * (1 - x))

    def in_fan(x):
        return 1 + x**2 / 16 - x / 2 - (1 / 2.4 + 0.15 - 0.5 + 0.16 * (4 - 1 / 0.6) + 0.8 * (1 - x))

    tail = brentq(lambda x: stored(x) if x < 0.4 else in_fan(x), 0, 1)
    values, label = solve(TRAFFIC, f"observe.x=[{tail - 1e-3}, {tail + 1e-3}]")
    assert values == pytest.approx([min(0.45, (1 - (tail - 1e-3) / 4) / 2), 0.8], abs=1e-6)
    assert "characteristics" in label


def test_rain_on_a_dry_plane(solve):
    values, label = solve(example("overland"), "parameters={rain: 45, n: 0.06}", "observe.t=[300, 1500]")
    rain = 45 / 3.6e6
    assert values == pytest.approx([np.sqrt(0.007) / 0.06 * (300 * rain) ** (5 / 3), 50 * rain], rel=1e-6)
    assert "characteristics" in label


def test_the_grid_reaches_the_entropy_solution_of_a_cubic_flux(solve):
    # From 1 to -1, a shock to -1/2 runs at speed 3/4, and a fan k = -sqrt(x/3t) follows it.
    config = {
        "domain": {"x": [-1, 4]},
        "observe": {"quantity": "k", "x": [0.6, 1, 2], "t": 1},
        "model": {
            "flux": "k**3",
            "initial": {"k": "where(x < 0, 1, -1)"},
            "boundary": {"left": {"k": 1}, "right": {"k": -1}},
        },
    }
    values, _ = solve(config, "solver={method: weno, cells: 800}")
    assert values == pytest.approx([1, -np.sqrt(1 / 3), -np.sqrt(2 / 3)], abs=0.01)


def test_a_plane_that_soaks_up_its_water_dries_from_the_top(solve):
    # The rain stops at t = 2, in steady flow q = x. Each characteristic then loses depth at 1/2, and keeps q + x/2.
    config = {
        "domain": {"x": [0, 1]},
        "model": {"flux": "k**1.5", "source": "where(t < 2, 1, -0.5)", "initial": {"k": 0}, "boundary": {"k": 0}},
        "observe": {"quantity": "k", "x": [0.1, 0.5, 1], "t": 2.5},
    }
    depths = [brentq(lambda k, x=x: k**1.5 + x / 2 - 1.5 * (k + 0.25) ** 1.5, 0, 1) for x in (0.5, 1)]
    values, label = solve(config)
    assert values == pytest.approx([0, *depths], abs=1e-7) and "characteristics" in label
    stepped, _ = solve(config, "parameters={never: 0}", "model.source=where(t < 2, 1, -0.5) + never*x")
    assert stepped == pytest.approx(values, abs=2e-6)


@pytest.mark.parametrize("dip", ["max(1 - 10*abs(x - 2), 0)", "exp(-(10*(x - 2))**2)"])
def test_a_gradual_bottleneck_passes_its_capacity(solve, dip):
    config = {
        "domain": {"x": [0, 3]},
        "model": {"flux": f"(1 - 0.4*{dip})*k*(1 - k)", "initial": {"k": 0.4}, "boundary": {"k": 0.4}},
        "observe": {"quantity": "k", "x": [0.1, 1.5, 2.5], "t": 6},
    }
    values, label = solve(config)
    assert (
        values == pytest.approx([0.4, (1 + 0.4**0.5) / 2, (1 - 0.4**0.5) / 2], abs=1e-5) and "characteristics" in label
    )


def test_a_hillside_drains_along_its_fall_lines(solve):
    # In steady flow, the flux along a line is the rain on all of it above.
    config = {
        "domain": {"x1": [0, 1], "x2": [0, 2]},
        "model": {"flux": ["3*k**1.5", "-4*k**1.5"], "source": "1 + x1", "initial": {"k": 0}, "boundary": {"k": 0}},
        "observe": {"quantity": "k", "x1": [0, 0.6], "x2": [0.5, 1.6], "t": 5},
    }
    values, label = solve(config)
    assert values**1.5 == pytest.approx([0, 0, 0.2 * 1.3, 0.1 * 1.45], abs=1e-6) and "fall lines" in label


def test_waves_from_a_side_with_no_value_are_refused(solve):
    with pytest.raises(kwcdf_cli.ComputationError, match="no value"):
        solve(TRAFFIC, "parameters={a: 0.9, b: 0.9}", "model.boundary={left: {k: 0.9}}")


def test_three_dimensions(solve):
    values, _ = solve(example("flow_3d"), "observe.x1=[0.2, 1.3]")
    assert values == pytest.approx((np.sin(np.pi * np.array([0.2, 1.3])) + 2 * np.sin(1.3 * np.pi)) / 3, abs=1e-6)


def test_coupled_system(solve):
    values, _ = solve(example("coupled"), "observe.t=0.4")
    c, s = np.cos(0.4 * np.pi), np.sin(0.4 * np.pi)
    assert values == pytest.approx([np.sin(0.3 * np.pi) * (c + s), np.cos(0.3 * np.pi) * (c - s)], abs=1e-6)


def test_a_very_short_pulse_is_not_stepped_over(solve):
    values, _ = solve(PULSE, "parameters={height: 50, width: 0.002, centre: 0.4137, rain: 0, ripple: 0}")
    assert np.sum(values - 0.3) * 0.025 == pytest.approx(50 * 0.002 * np.sqrt(np.pi), abs=0.025 * values.max())


@settings(derandomize=True, deadline=None, max_examples=12)
@given(st.floats(0.5, 3), st.floats(0.02, 0.3), st.floats(0.2, 0.8), st.floats(0, 0.3), st.floats(0, 0.4))
def test_solvers_agree_on_breaking_pulses(solve, height, width, centre, rain, ripple):
    drawn = f"parameters={dict(height=height, width=width, centre=centre, rain=rain, ripple=ripple)}"
    traced, label = solve(PULSE, drawn)
    grid, _ = solve(PULSE, drawn, "solver={method: weno, cells: 800}")
    assert "characteristics" in label
    assert np.sort(np.abs(traced - grid))[-3] < 0.01 * traced.max()


@settings(derandomize=True, deadline=None, max_examples=12)
@given(st.lists(st.floats(0.02, 0.98), min_size=5, max_size=5))
def test_solvers_agree_on_traffic_from_both_ends(solve, states):
    drawn = [
        f"parameters={dict(zip(['a', 'b', 'inflow', 'rush', 'exit'], states, strict=True))}",
        "observe.x={from: 0.02, to: 0.98, step: 0.02}",
        "observe.t=3",
    ]
    traced, _ = solve(TRAFFIC, *drawn)
    grid, _ = solve(TRAFFIC, *drawn, "solver={method: weno, cells: 800}")
    assert np.sort(np.abs(traced - grid))[-3] < 0.01


@pytest.mark.parametrize("x", [0.5, 0.523])
def test_the_error_of_a_chance_allows_for_a_shock_that_the_grid_smears(tmp_path, x):
    (tmp_path / "case.yaml").write_text(TRAFFIC)
    jam = "parameters={a: 0.3, b: {distribution: uniform, low: 0.6, high: 0.9}, inflow: 0.3, rush: 0.3, exit: 0.9}"
    asked = f"observe={{quantity: k, x: {x}, t: 0.5, thresholds: [0.4, 0.55]}}"
    grid = ["solver={method: weno, cells: 100}", "sampling={samples: 128, seed: 1}"]
    (row,) = kwcdf_cli.run(kwcdf_cli.load(tmp_path / "case.yaml", [jam, asked, *grid])).report["results"]
    # The shock moves at 1 - a - b, and the denser traffic is beyond it.
    chance = (0.9 - (0.7 - (x - 0.5) / 0.5)) / 0.3
    for threshold in row["thresholds"]:
        assert abs(threshold["exceedance"] - chance) < 3 * threshold["stderr"] < 0.3


@pytest.mark.parametrize("method", ["characteristics", "weno"])
def test_front_runs_into_a_dry_bed_at_the_water_speed(solve, method):
    config = {
        "domain": {"x": [0, 2]},
        "observe": {"quantity": "q", "x": [0, 0.5, 0.95, 1.05, 2], "t": 1},
        "model": {"flux": "k**(5/3)", "initial": {"k": 0}, "boundary": {"q": 1}},
        "solver": {"method": method},
    }
    values, label = solve(config)
    assert values == pytest.approx([1, 1, 1, 0, 0], abs=1e-3)
    assert method in label.lower()


def test_shock_with_a_source_in_k_reaches_the_entropy_solution(solve):
    # The left state decays as exp(-t), so the shock stands at 1 - exp(-t).
    shock = 1 - float(np.exp(-1))
    config = {
        "domain": {"x": [-1, 1]},
        "observe": {"quantity": "k", "x": [shock - 0.03, shock + 0.03], "t": 1},
        "model": {"flux": "k**2", "source": "-k", "initial": {"k": "x < 0"}, "boundary": {"left": {"k": "exp(-t)"}}},
    }
    values, label = solve(config)
    assert values == pytest.approx([np.exp(-1), 0], abs=1e-3)
    assert "WENO" in label


def test_weno_conserves_mass_through_a_shock(solve, burgers):
    centres = "observe.x={from: 0.01, to: 1.99, step: 0.02}"
    values, _ = solve(burgers.read_text(), centres, "solver={method: weno, cells: 100}", "model.initial.k=1+sin(pi*x)")
    assert values.mean() == pytest.approx(1, abs=1e-10)


def test_tables_delay_a_hydrograph_by_the_travel_time(solve):
    config = {
        "domain": {"x": [0, 2]},
        "observe": {"quantity": "q", "x": 2, "t": [1, 1.5, 1.75, 3]},
        "parameters": {
            "speed": {"table": [[0, 1], [1, 4]], "along": "x", "interpolation": "step"},
            "flood": {"table": [[0, 1], [0.5, 3], [1, 2]]},
        },
        "model": {"flux": "speed*k", "initial": {"q": 1}, "boundary": {"q": "flood"}},
    }
    values, label = solve(config)
    assert values == pytest.approx([1, 2, 3, 2], abs=1e-5)
    assert "characteristics" in label


@pytest.mark.parametrize("data", ["{inside: -1, outside: 1}", "{inside: 1, outside: -1}"])
def test_negative_depths_are_not_taken_for_a_dry_bed(solve, data):
    config = {
        "domain": {"x": [0, 2]},
        "observe": {"quantity": "k", "x": 1, "t": 1},
        "model": {"flux": "k**1.5", "initial": {"k": "inside"}, "boundary": {"k": "outside"}},
    }
    with pytest.raises(kwcdf_cli.ComputationError, match="negative depth"):
        solve(config, f"parameters={data}")


def test_quadrature_and_stepping_agree_from_a_trickle(solve):
    config = {
        "domain": {"x": [0, 1]},
        "parameters": {"never": 0},
        "model": {
            "flux": "(1.5 + sin(9*x)) * k**(5/3)",
            "source": "2*exp(-((x - 0.3)/0.01)**2) + 0.2",
            "initial": {"q": 0.001},
            "boundary": {"q": "0.001 + max(sin(5*t), 0)"},
        },
        "observe": {"quantity": "q", "x": [0.31, 1], "t": {"from": 0.05, "to": 2, "step": 0.05}},
    }
    stepped = solve(config, f"model.source={config['model']['source']} + never*t", "solver.tolerance=1e-9")
    assert solve(config)[0] == pytest.approx(stepped[0], abs=1e-6) and "marched in x" in stepped[1]


@pytest.mark.parametrize("rain", [0, 0.4])
def test_any_rising_flux_is_marched_in_x(solve, rain):
    """A characteristic gains the rain that falls along it, and takes the integral of dk/dq to arrive."""
    steps = [[0, 1.0], [0.4, 0.5], [0.9, 2.0], [1.3, 0.8]]
    config = {
        "domain": {"x": [0, 2]},
        "parameters": {"c": {"table": steps, "along": "x", "interpolation": "step"}, "rain": rain},
        "model": {
            "flux": "c * k**2 / (1 + k)",
            "source": "rain",
            "initial": {"q": "2 + rain*x"},
            "boundary": {"q": "0.5 + 1.5*exp(-t/2)"},
        },
        "observe": {"quantity": "q", "x": 1.5, "t": 4},
    }

    def arrival(start):
        def slowness(x):
            c = [value for place, value in steps if place <= x][-1]
            share = (0.5 + 1.5 * np.exp(-start / 2) + rain * x) / c
            return (1 + (share + 2) / np.sqrt(share**2 + 4 * share)) / (2 * c)

        return start + quad(slowness, 0, 1.5, points=[0.4, 0.9, 1.3])[0]

    start = brentq(lambda own: arrival(own) - 4, 0, 4)
    values, scheme = solve(config)
    assert values == pytest.approx(0.5 + 1.5 * np.exp(-start / 2) + 1.5 * rain, abs=1e-5) and "marched in x" in scheme


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.floats(0.02, 0.3))
def test_a_light_that_turns_green_early_sends_out_its_fan(solve, red):
    config = {
        "domain": {"x": [0, 2]},
        "parameters": {"red": red},
        "model": {
            "flux": "k*(1 - k)",
            "initial": {"k": 0.45},
            "boundary": {"left": {"k": 0.45}, "right": {"k": "where(sin(pi*t/red) > 0, 1, 0)"}},
        },
        "observe": {"quantity": "k", "x": 2 - 0.25 * red, "t": [1.5 * red, 1.5]},
    }
    values, label = solve(config)
    assert values[0] == pytest.approx(0.75, abs=1e-6) and "characteristics" in label


@pytest.mark.parametrize("method", ["characteristics", "weno"])
def test_water_that_outruns_its_waves_is_not_held_back(solve, method):
    """With q = sqrt(k), the fan behind a step down is k = (t / 2x)**2."""
    config = {
        "domain": {"x": [0, 1]},
        "observe": {"quantity": "k", "x": [0.3, 0.4, 0.8], "t": 1},
        "model": {"flux": "sqrt(k)", "initial": {"k": 1}, "boundary": {"k": 4}},
    }
    assert solve(config, f"solver.method={method}")[0] == pytest.approx([1 / 0.36, 1 / 0.64, 1], rel=0.01)


def test_a_sonic_boundary_under_a_flux_that_varies_in_time(solve):
    """In the time tau, the integral of the flux's factor, this is a plain fan."""
    config = {
        "domain": {"x": [0, 2]},
        "observe": {"quantity": "k", "x": [0.7, 1.3], "t": 1},
        "model": {
            "flux": "(1 + 0.5*sin(2.8*t))*k**2",
            "initial": {"k": "where(x < 1, -0.3, 0.3)"},
            "boundary": {"left": {"k": -0.3}, "right": {"k": 0.3}},
        },
    }
    tau = 1 + 0.5 * (1 - np.cos(2.8)) / 2.8
    assert solve(config)[0] == pytest.approx(np.array([-0.3, 0.3]) / (2 * tau), abs=1e-6)
