"""The diffusive wave and the soil, against closed forms, ordinary differential equations and conservation."""

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

import kwcdf_cli
from kwcdf_cli.ensemble.response import Response
from kwcdf_cli.rivers.parts.part import Effort
from verify import catchments, sweep

WIDE = {"wave": "diffusive", "section": {"shape": "wide", "width": 10}, "roughness": {"manning": 0.04}}
FLOOD = "5 + 60*(t/7200*exp(1 - t/7200))^4"


def reach(observe, parameters=None, **keys):
    return {"parameters": parameters or {}, "channel": WIDE | keys, "observe": observe}


def uniform_depth(q, slope):
    return (q / 10 * 0.04 / slope**0.5) ** 0.6


@pytest.mark.parametrize("held", [0.6, 5])
def test_steady_drawdown_and_backwater_curves(solve, held):
    x = [0, 5000, 9000, 9900]
    values, _ = solve(
        reach({"quantity": "depth", "x": x, "t": 3600}, length=1e4, slope=4e-4, inflow=20, outlet={"depth": held})
    )
    curve = solve_ivp(
        lambda _, h: 4e-4 * (1 - (uniform_depth(20, 4e-4) / h) ** (10 / 3)),
        [1e4, 0],
        [held],
        t_eval=x[::-1],
        rtol=1e-10,
    )
    assert values == pytest.approx(curve.y[0, ::-1], rel=3e-3)


def test_a_small_wave_spreads_as_hayami_found_and_the_tolerance_governs_the_error(solve):
    depth, length, slope, t = uniform_depth(50, 5e-4), 2e4, 5e-4, np.arange(1, 9) * 3000.0
    speed, spread = 5 / 3 * 5 / depth, 5 / (2 * slope)

    def kernel(age):
        return (
            length / np.sqrt(4 * np.pi * spread * age**3) * np.exp(-((length - speed * age) ** 2) / (4 * spread * age))
        )

    exact = [quad(lambda age, at=at: kernel(age) * np.exp(-(((at - age) / 1500 - 4) ** 2)), 0, at)[0] for at in t]
    case = reach(
        {"quantity": "q", "t": t.tolist()}, length=length, slope=slope, inflow="50 + 0.05*exp(-(t/1500 - 4)^2)"
    )
    errors = [np.abs((solve(case, f"solver.tolerance={tol}")[0] - 50) / 0.05 - exact).max() for tol in (1e-5, 3e-7)]
    assert errors[0] < 1e-5 * 50 / 0.05 * 2 and errors[1] < errors[0] / 5


def test_a_tide_fills_a_short_basin_and_the_flow_reverses(solve):
    t = np.array([1, 3, 5, 7]) * 5000.0
    tide = {"depth": "6 + sin(2*pi*t/44700)"}
    values, _ = solve(reach({"quantity": "q", "t": t.tolist()}, length=500, slope=1e-4, outlet=tide))
    assert values == pytest.approx(-5000 * 2 * np.pi / 44700 * np.cos(2 * np.pi * t / 44700), abs=3e-3)


def test_steps_in_a_tidal_creek_grow_as_the_cube_root_of_their_tolerance(tmp_path):
    creek = reach(
        {"quantity": "q", "t": [14230, 42690, 129240, 168394]},
        section={"shape": "triangle", "side_slope": 1.04},
        roughness={"manning": 0.0264},
        slope=5.13e-5,
        length=12400,
        inflow=0.0023,
        outlet={"depth": "2.56 + 0.307*(1 - cos(2*pi*t/54873))"},
    )
    (tmp_path / "creek.yaml").write_text(yaml.safe_dump(creek))
    response = Response(kwcdf_cli.load(tmp_path / "creek.yaml", ["solver.tolerance=1e-4"]))
    refinement = response.solver.schemes[0].refinement
    batch, efforts = (
        refinement.routing.sample(response.inputs.medians(), 1),
        [Effort(10.0**-n, 1, 0) for n in range(3, 7)],
    )
    steps = np.array([refinement.routing.route(batch, refinement.layouts(0), own).totals.steps[0] for own in efforts])
    assert steps[1:] / steps[:-1] == pytest.approx(10 ** (1 / 3), rel=0.35)


def test_a_jump_in_the_slope_draws_the_flat_part_down(solve):
    slope = {"table": [[0, 1e-4], [4000, 0.02]], "along": "x", "interpolation": "step"}
    case = reach({"quantity": "depth", "x": [0, 3000], "t": 100}, {"s": slope}, length=6000, slope="s", inflow=20)
    curve = solve_ivp(
        lambda _, h: 1e-4 * (1 - (uniform_depth(20, 1e-4) / h) ** (10 / 3)),
        [4000, 0],
        [uniform_depth(20, 0.02)],
        t_eval=[3000, 0],
        rtol=1e-10,
    )
    assert solve(case)[0] == pytest.approx(curve.y[0, ::-1], rel=4e-3)


def test_the_foot_of_a_plane_holds_what_green_and_ampt_leave(solve):
    rain, conductivity, pull = 60 / 3.6e6, 10 / 3.6e6, 0.11 * 0.3
    ponds = pull * conductivity / (rain - conductivity)

    def soaked(t):
        def since(f):
            return (f - ponds - pull * np.log((f + pull) / (ponds + pull))) / conductivity

        return brentq(lambda f: ponds / rain + since(f) - t, ponds, 1)

    soil = {"conductivity": "10 mm/h", "suction": "110 mm", "deficit": 0.3}
    case = reach(
        {"quantity": "depth", "t": [390, 600, 1200]},
        wave="kinematic",
        length=2000,
        slope=0.01,
        rain=rain,
        infiltration=soil,
    )
    assert solve(case)[0] == pytest.approx([0, *(rain * t - soaked(t) for t in (600, 1200))], abs=2e-5)


def test_run_on_soaks_into_a_soil_that_gets_no_rain(solve):
    soil = {"conductivity": "where(x > 50, 2e-5, 0)", "suction": 0, "deficit": 0}
    observe = {"quantity": "q", "x": [50, 60, 100], "t": 7200}
    case = reach(observe, wave="kinematic", length=100, slope=0.05, rain="where(x < 50, 1e-5, 0)", infiltration=soil)
    assert solve(case)[0] == pytest.approx([5e-3, 3e-3, 0], abs=2e-5)


def test_a_flood_of_a_minute_in_a_year_is_not_stepped_over(solve):
    case = reach(
        {"quantity": "volume", "t": [0, 3e7]}, length=2000, slope=0.01, inflow="where(abs(t - 1e7) < 30, 40, 0)"
    )
    assert solve(case)[0] == pytest.approx(2400, rel=2e-3)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.floats(-5, -0.5), st.floats(2, 4.5), st.sampled_from([0, 0.01, 5]), st.sampled_from(["wide", "triangle"]))
def test_a_rising_inflow_gives_a_rising_outflow_and_loses_no_water(tmp_path_factory, slope, length, base, shape):
    path = tmp_path_factory.mktemp("rise") / "case.yaml"
    section = {"shape": "triangle", "side_slope": 2} if shape == "triangle" else WIDE["section"]
    observe = {"quantity": ["q", "depth"], "t": {"from": 0, "to": 40000, "step": 200}}
    inflow = f"{base} + 40*min(max(t - 2000, 0)/1800, 1)"
    path.write_text(yaml.safe_dump(reach(observe, length=10**length, slope=10**slope, inflow=inflow, section=section)))
    result = kwcdf_cli.run(path)
    q, depth = (result.quantities[name].mean for name in ("q", "depth"))
    assert q.min() >= base * (1 - 1e-6) and depth.min() >= 0 and q.max() <= (base + 40) * 1.003
    assert np.all(np.maximum.accumulate(q) - q <= 0.003 * 40)
    assert abs(result.report["balance"]["error"]) < 1e-6


def test_a_realisation_does_not_depend_on_its_batch_and_hardly_jumps_with_its_inputs(tmp_path):
    parameters = {
        "n": {
            "distribution": "lognormal",
            "mean": 0.04,
            "std": 0.01,
            "correlation": {"model": "gaussian", "length": 3000},
        },
        "start": {"distribution": "uniform", "low": 1000, "high": 9000},
    }
    keys = {"roughness": {"manning": "n"}, "inflow": FLOOD, "lateral": "where(x > start and t > start, 1e-3, 0)"}
    case = reach({"quantity": ["peak_q", "peak_depth"], "t": [0, 4e4]}, parameters, length=1e4, slope=1e-3, **keys)
    (tmp_path / "case.yaml").write_text(yaml.safe_dump(case))
    g = Response(kwcdf_cli.load(tmp_path / "case.yaml"))
    normals = np.outer(np.linspace(0, 0.6, 25), np.random.default_rng(1).standard_normal(g.inputs.dimension))
    values = g(normals).values
    assert np.array_equal(values[7:9], g(normals[7:9]).values) and np.array_equal(
        values[20:21], g(normals[20:21]).values
    )
    assert np.abs(np.diff(values, 3, axis=0) / values[3:]).max() < 2e-3


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"wave": "kinematic", "outlet": {"depth": 2}}, "wave: diffusive"),
        ({"outlet": {"depth": "1 - t/50"}}, "negative at t"),
        ({"rain": "5 mm"}, "is a length"),
        ({"rain": 1e-5, "section": {"shape": "rectangle", "width": 3}}, "wide section"),
        ({"infiltration": {"conductivity": 1e-6, "suction": 0.1, "deficit": 30}}, "from 0 to 1"),
    ],
)
def test_nonsense_is_refused(solve, keys, words):
    with pytest.raises(kwcdf_cli.InputError, match=words):
        solve(reach({"quantity": "q", "t": 100}, **{"length": 100, "slope": 0.01, "inflow": 1} | keys))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("family", catchments.FAMILIES)
def test_a_short_sweep_against_saint_venant(family):
    assert sweep.judge(list(sweep.FAMILIES).index(family)).fault == ""
