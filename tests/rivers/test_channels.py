"""Channels against closed forms, against a fine upwind grid that shares no code with them, and against each other."""

import csv
import json
import re

import numpy as np
import pytest
import xarray
import yaml
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from numba import njit
from scipy.integrate import quad
from scipy.optimize import brentq

import kwcdf_cli

TRAPEZOID = {"shape": "trapezoid", "bottom_width": 20, "side_slope": 2}
COMPOUND = TRAPEZOID | {"shape": "compound", "bank_depth": 1.5, "floodplain_width": 100, "floodplain_manning": 0.035}
SURVEY = [[0, 6], [0, 1.5], [50, 1.5], [53, 0], [73, 0], [76, 1.5], [126, 1.5], [126, 6]]
FLOOD = [[0, 10], [1800, 10], [3600, 200], [7200, 10]]


def config(quantity="q", t=0, x=None, parameters=None, **channel):
    channel = {"length": 10000, "section": TRAPEZOID, "roughness": {"manning": 0.035}, "slope": 0.002} | channel
    channel = {"wave": "kinematic"} | channel
    return {
        "parameters": parameters,
        "channel": channel,
        "observe": {"quantity": quantity, "x": channel["length"] if x is None else x, "t": t},
    }


@pytest.fixture
def run(tmp_path):
    def result(case, *overrides):
        (tmp_path / "case.yaml").write_text(yaml.safe_dump(case))
        return kwcdf_cli.run(kwcdf_cli.load(tmp_path / "case.yaml", overrides))

    return result


def manning(area, perimeter):
    return 0.002**0.5 / 0.035 * area ** (5 / 3) / perimeter ** (2 / 3)


def compound_rating(depth):
    bank, over = np.minimum(depth, 1.5), np.maximum(depth - 1.5, 0)
    main = (20 + 2 * bank) * bank + 26 * over
    return main + 100 * over, manning(main, 20 + 2 * 5**0.5 * bank) + manning(100 * over, 100 + 2 * over)


@njit(error_model="numpy")
def upwind(areas, flows, inflow_t, inflow_q, lateral, wet, length, times, cells):
    """First order and monotone, so it converges to the entropy solution. `areas` are evenly spaced."""
    dx, rises = length / cells, np.diff(flows)
    steady = np.maximum(inflow_q[0] + lateral * dx * np.arange(1, cells + 1), 0)
    area, t, out = np.interp(steady, flows, areas) * wet, 0.0, np.zeros(len(times))
    faces, per_area, speed = np.empty(cells + 1), 1 / areas[1], rises.max() / areas[1]
    for j, end in enumerate(times):
        while t < end:
            dt = min(dx / speed, end - t)
            faces[0] = np.interp(t + dt / 2, inflow_t, inflow_q)
            for i in range(cells):
                row = np.uint32(area[i] * per_area)
                faces[i + 1] = flows[row] + rises[row] * (area[i] * per_area - row)
            for i in range(cells):
                area[i] = max(area[i] + dt * lateral + dt / dx * (faces[i] - faces[i + 1]), 0.0)
            t, out[j] = t + dt, faces[-1]
    return out


def reference(flood, times, lateral=0.0, wet=True, cells=4000):
    area, q = compound_rating(np.linspace(0, 3, 30001))
    areas = np.linspace(0, area[-1], 20001)
    return upwind(
        areas,
        np.interp(areas, area, q),
        *np.array(flood, float).T.copy(),
        lateral,
        float(wet),
        1e4,
        np.array(times, float),
        cells,
    )


@pytest.mark.parametrize(
    ("section", "area", "perimeter"),
    [
        ({"shape": "wide", "width": 8}, 8 * 1.2, 8),
        ({"shape": "rectangle", "width": 8}, 8 * 1.2, 10.4),
        ({"shape": "triangle", "side_slope": 3}, 3 * 1.44, 2.4 * 10**0.5),
        (TRAPEZOID, 22.4 * 1.2, 20 + 2.4 * 5**0.5),
        (
            {"shape": "table", "points": [[0, 12], [4, 10], [9, 10], [10, 11], [13, 12]]},
            8.2,
            5 + 1.2 * 5**0.5 + 2**0.5 + 0.2 * 10**0.5,
        ),
    ],
)
@pytest.mark.parametrize("law", ["manning", "chezy", "darcy_weisbach"])
def test_normal_depth(solve, section, area, perimeter, law):
    radius = area / perimeter
    coefficient, speed = {
        "manning": (0.035, radius ** (2 / 3) / 0.035),
        "chezy": (40, 40 * radius**0.5),
        "darcy_weisbach": (0.05, (8 * 9.80665 / 0.05 * radius) ** 0.5),
    }[law]
    speed *= 0.002**0.5
    case = config(["depth", "velocity"], 100, section=section, roughness={law: coefficient}, inflow=speed * area)
    assert solve(case)[0] == pytest.approx([1.2, speed], rel=1e-9)


@pytest.mark.parametrize(("method", "error"), [("characteristics", 3e-6), ("weno", 0.01)])
def test_rain_on_a_dry_plane_rises_holds_and_recedes(solve, method, error):
    rain, alpha, times = 2e-5, 0.002**0.5 / 0.035, [100, 400, 1500, 2000, 2600, 20000]
    case = config(
        "q",
        times,
        length=50,
        section={"shape": "wide", "width": 1},
        initial="dry",
        lateral="where(t < 30 min, 72 mm/h * 1 m, 0)",
    )
    exact = [
        min(alpha * (rain * t) ** (5 / 3), 50 * rain)
        if t < 1800
        else brentq(lambda q, t=t: q / rain + 5 / 3 * alpha**0.6 * q**0.4 * (t - 1800) - 50, 0, 1, xtol=1e-18)
        for t in times
    ]
    assert solve(case, f"solver.method={method}")[0] == pytest.approx(exact, abs=error * 50 * rain)


@pytest.mark.parametrize("flow", [20, 1e-9])
def test_a_front_crosses_a_dry_bed_at_the_water_speed(solve, flow):
    speed = (0.002**0.5 / 0.035) ** 0.6 * (flow / 5) ** 0.4
    case = config(
        ["peak_time", "volume"], [0, 2e4 / speed], section={"shape": "wide", "width": 5}, inflow=flow, initial="dry"
    )
    assert solve(case)[0] == pytest.approx([1e4 / speed, flow * 1e4 / speed], rel=1e-6)


@pytest.mark.parametrize("section", [COMPOUND, {"shape": "table", "points": SURVEY}])
def test_the_rising_limb_waits_at_bankfull_flow(solve, section):
    bankfull = compound_rating(1.5)[1]
    case = config("q", [7200, 8000, 9000], section=section, inflow="min(10 + t / 40, 200)")
    assert solve(case)[0] == pytest.approx(bankfull, rel=2e-5)


@settings(max_examples=6, phases=[Phase.generate], deadline=None, derandomize=True)
@given(
    flows=st.lists(st.floats(0, 250), min_size=6, max_size=6),
    spacing=st.floats(300, 2500),
    lateral=st.sampled_from([0.0, 2e-3, -1.5e-3]),
    wet=st.booleans(),
)
def test_flood_plains_seepage_and_dry_starts_match_a_fine_grid(solve, flows, spacing, lateral, wet):
    flood, times = [[i * spacing, q] for i, q in enumerate(flows)], np.linspace(150, 30000, 200).tolist()
    case = config(
        "q",
        times,
        parameters={"flood": {"table": flood}},
        section=COMPOUND,
        inflow="flood",
        lateral=lateral,
        initial="steady" if wet else "dry",
    )
    found = solve(case)[0]
    assert found.min() >= 0
    # The grid smears a shock, so each time may match what the grid has within half a minute of it.
    around = reference(flood, np.add.outer(times, [-30, 0, 30]).ravel(), lateral, wet).reshape(-1, 3)
    misses = np.abs(found - np.clip(found, around.min(axis=1), around.max(axis=1)))
    assert misses.max() < 0.03 * (max(flows) + 20)
    assert misses.mean() < 0.001 * (max(flows) + 20)


@pytest.mark.parametrize("section", [TRAPEZOID, COMPOUND])
def test_solvers_agree_on_a_varying_reach_and_conserve_water(solve, section):
    parameters = {"flood": {"table": FLOOD}, "n": {"table": [[0, 0.03], ["4 km", 0.05]], "along": "x"}}
    case = config(
        ["volume", "peak_q", "q"],
        {"from": 0, "to": "40 h", "step": "10 min"},
        parameters=parameters,
        section=section | {"bottom_width": "20 + 5*sin(x/1500)"},
        roughness={"manning": "n"},
        inflow="flood",
        lateral="1e-3 * x/1e4 * exp(-((t - 2e4)/3000)**2)",
    )
    traced, grid = solve(case)[0], solve(case, "solver.method=weno", "solver.cells=600")[0]
    water = 10 * 144000 + 190 * 2700 + 5 * 3000 * np.pi**0.5
    assert (traced[0], grid[0]) == pytest.approx((water, water), rel=3e-5)
    assert grid[1] == pytest.approx(traced[1], rel=0.02) and traced[1] > traced[2:].max()
    assert np.mean(np.abs(traced[2:] - grid[2:])) < 0.05


@settings(max_examples=25, phases=[Phase.explicit, Phase.generate], deadline=None, derandomize=True)
@given(banks=st.lists(st.floats(1, 2), min_size=4, max_size=4), rain=st.floats(1e-3, 1e-2), top=st.floats(20, 150))
@example(banks=[1.76, 1.27, 1.15, 1.18], rain=5e-3, top=107)
def test_rain_on_any_surveyed_section_keeps_its_water_and_makes_no_spike(solve, banks, rain, top):
    points = list(zip([0, 6, 21, 34, 49, 53, 58, 70], [4, *banks[:2], 0.15, 0, *banks[2:], 4], strict=True))
    case = config(
        ["volume", "peak_q"],
        [0, 1e5],
        parameters={"flood": {"table": [[2500, 2], [8000, top], [9000, 2]]}},
        section={"shape": "table", "points": points},
        length=6000,
        slope=0.005,
        inflow="flood",
        lateral=f"where(1000 < t < 9000, {rain}, 0)",
    )
    volume, peak = solve(case)[0]
    assert volume == pytest.approx(2e5 + (top - 2) * 3250 + rain * 6000 * 8000, rel=1e-4)
    assert peak <= top + 6000 * rain


def test_a_front_over_a_rough_flood_plain_keeps_its_water(run):
    """In the first realisation, the folds of the front overlap."""
    n = {
        "distribution": "lognormal",
        "mean": 0.0426,
        "std": 0.01065,
        "correlation": {"model": "exponential", "length": 372.5},
    }
    flood = [[0, 5.964], [23.3, 4.787], [56, 0.293], [663, 2.413], [791, 0], [1029, 0.965]]
    section = {
        "shape": "compound",
        "bottom_width": 10.5,
        "side_slope": 1.24,
        "bank_depth": 0.572,
        "floodplain_width": 27.72,
        "floodplain_manning": 0.0506,
    }
    case = config(
        "volume",
        [0, 2000],
        x=1043,
        length=1490,
        section=section,
        roughness={"manning": "n"},
        slope=0.00276,
        parameters={"n": n, "flood": {"table": flood}},
        inflow="flood",
        lateral=0.0012,
        initial="dry",
    )
    traced, grid = (
        run(case, "sampling={method: random, samples: 4, seed: 1}", f"solver.method={method}", "solver.cells=1490")
        .quantities["volume"]
        .ensemble
        for method in ("characteristics", "weno")
    )
    assert traced == pytest.approx(grid, rel=2e-3)


def test_a_dry_plane_below_a_dry_plane(solve):
    """The upper half gets no rain, so the lower half runs off as a plane of its own."""
    plane = {"section": {"shape": "wide", "width": 1}, "initial": "dry"}
    storm, times = "1e-5 * (1 + sin(t/200)) * (t < 2000)", {"from": 0, "to": 4000, "step": 100}
    whole = solve(config("q", times, length=100, lateral=f"(x > 50) * {storm}", **plane))[0]
    assert whole == pytest.approx(solve(config("q", times, length=50, lateral=storm, **plane))[0], abs=1e-8)


@pytest.mark.parametrize("method", ["random", "lhs", "sobol", "weighted", "lines", "auto"])
def test_chance_of_topping_a_depth(run, method):
    n = {"distribution": "lognormal", "mu": float(np.log(0.035)), "sigma": 0.2}
    case = config(
        "peak_depth",
        [0, "1 h"],
        parameters={"n": n},
        roughness={"manning": "n"},
        inflow=float(manning(22, 20 + 2 * 5**0.5) / np.exp(0.2)),
    )
    report = run(case, f"sampling={{method: {method}, samples: 512, seed: 1}}", "observe.thresholds=[100 cm]").report
    level = report["results"][0]["thresholds"][0]
    assert abs(level["exceedance"] - 0.158655254) < 4 * level["stderr"] + 1e-8 < 0.07


def test_us_units_give_the_same_river(solve):
    feet = config(
        ["q", "depth"],
        "3 h",
        length="2 mi",
        x="10560 ft",
        inflow="500 cfs",
        slope="0.2 %",
        section={"shape": "rectangle", "width": "50 ft"},
        lateral="0.01 cfs/ft",
    )
    metres = config(
        ["q", "depth"],
        10800,
        length=3218.688,
        inflow=500 * 0.3048**3,
        lateral=0.01 * 0.3048**2,
        section={"shape": "rectangle", "width": 15.24},
    )
    assert solve(feet)[0] == pytest.approx(solve(metres)[0], rel=1e-12)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"roughness": {"manning": 0}}, "manning: this is zero"),
        ({"slope": "0.001 - x/1e6"}, "slope: this is zero|slope: this is negative at x"),
        ({"section": {"shape": "rectangle", "width": -2}}, "width: this is negative"),
        ({"roughness": {"manning": "loose"}}, "'loose'.*lognormal.*'low'"),
        ({"inflow": "10 - t"}, "inflow: this is negative at t"),
        ({"lateral": "20 mm/h"}, "Multiply a rain rate by the width"),
        ({"length": "3 h"}, "measures a time"),
        ({"slope": "0.001 + t/1e9"}, "cannot change with time"),
        ({"section": {"shape": "wide", "bottom_width": 2}}, "unknown key 'bottom_width'"),
    ],
)
def test_nonsense_is_refused(run, change, words):
    parameters = {"loose": {"distribution": "normal", "mean": 0.035, "std": 0.012}}
    with pytest.raises(kwcdf_cli.InputError, match=words):
        run(config("q", 100, 0, parameters, **{"inflow": 5} | change))


@pytest.mark.parametrize(("hours", "slope", "warns"), [(2.5, 0.001, True), (48, 0.005, False)])
def test_diffusion_warning_for_floods(run, hours, slope, warns):
    flood = {"table": [[0, 7], [f"{hours / 2} h", 21], [f"{hours} h", 7]]}
    case = config(
        "q",
        f"{2 * hours} h",
        parameters={"flood": flood},
        inflow="flood",
        slope=slope,
        section={"shape": "rectangle", "width": 30},
        roughness={"manning": 0.045},
    )
    warnings = run(case).report["warnings"]
    assert ["% lower" in warning and "channel.wave" in warning for warning in warnings] == [True] * warns


@pytest.mark.parametrize(("slope", "warns"), [(1e-4, True), (0.02, False)])
def test_diffusion_warning_for_planes(run, slope, warns):
    case = config("q", 900, length=30, slope=slope, section={"shape": "wide", "width": 1}, lateral=3e-5, initial="dry")
    assert ["diffusive wave" in warning for warning in run(case).report["warnings"]] == [True] * warns


def test_river_example_from_init_to_table(kwcdf, tmp_path):
    kwcdf("init", "river")
    report = json.loads(
        kwcdf(
            "run",
            "river.yaml",
            "--json",
            "--set",
            "sampling.samples=256",
            "--set",
            "units=us",
            "--set",
            "observe.x=[0, 40 km]",
            "--set",
            "observe.measured={file: river_gauge.csv, x: 0}",
        )
    )
    assert report["scores"]["nse"] > 0.999 and report["scores"]["inside_90"] == 1
    assert [bool(row["thresholds"]) for row in report["results"] if "t" not in row] == [True] * 2 + [False] * 4
    assert "peak depth (ft)" in kwcdf("show", "results/river.h5", "--csv", "river.csv")
    first = next(csv.DictReader((tmp_path / "river.csv").open()))
    assert (first["unit"], first["date"]) == ("cfs", "2024-04-02T00:00:00")
    assert float(first["value"]) == pytest.approx(38 / 0.3048**3, rel=0.01)
    with xarray.open_datatree(tmp_path / "results" / "river.h5") as tree:
        assert tree["peak_q"].ensemble.attrs["units"] == "m3/s" and tree["peak_q"].sizes["point"] == 2
    for kind in ("bands", "exceedance", "density", "cdf"):
        kwcdf("plot", "results/river.h5", "--kind", kind, "-o", "figure.svg")
        assert "cfs" in (tmp_path / "figure.svg").read_text()
    rougher = ["sampling.samples=256", "observe.x=[0, 40 km]", "channel.roughness.manning=1.5 * n"]
    kwcdf("run", "river.yaml", "--no-plot", "-o", "rough.h5", *(word for own in rougher for word in ("--set", own)))
    explained = re.search(r"explains the gap at (\d+) of 200", kwcdf("compare", "results/river.h5", "rough.h5"))
    assert 100 <= int(explained[1]) < 150  # At x = 0 the flow is the same, and at 40 km it is not.


def test_a_peak_crosses_a_widening_river_in_the_time_that_quadrature_gives(solve):
    def slowness(x):
        return 0.6 * (10 + x / 200) ** 0.4 * (0.035 / 0.002**0.5) ** 0.6 * 90**-0.4

    case = config(
        ["peak_q", "peak_time"],
        [0, 1e5],
        section={"shape": "wide", "width": "10 + x/200"},
        inflow="max(90 - abs(t - 30000)/1000, 60)",
    )
    assert solve(case)[0] == pytest.approx([90, 30000 + quad(slowness, 0, 1e4)[0]], rel=1e-7)


def test_a_losing_bed_takes_its_share_of_a_flood_that_never_dries(solve):
    """The loss fades smoothly, and the reach ends as it began, so the volumes follow from the data alone."""
    case = config(
        "volume", [0, 2e5], inflow="20 + 50*exp(-((t - 2e4)/4000)^2)", lateral="-1e-3*exp(-((t - 3e4)/6000)^2)"
    )
    assert solve(case)[0] == pytest.approx(20 * 2e5 + np.sqrt(np.pi) * (50 * 4000 - 10 * 6000), rel=1e-6)
