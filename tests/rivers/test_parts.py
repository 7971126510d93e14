"""A network of parts: what they hand on, and floods, beds and starts that a grid could lose."""

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import kwcdf_cli
from kwcdf_cli.ensemble.response import Response
from verify import beds, invariances, sweep
from verify.trial import report_of

WIDE = {"wave": "kinematic", "section": {"shape": "wide", "width": 10}, "roughness": {"manning": 0.04}, "slope": 0.002}
SOIL = {"conductivity": "10 mm/h", "suction": "110 mm", "deficit": 0.3}
FLOOD = "5 + 60*(t/7200*exp(1 - t/7200))^4"


def area(q):
    return 10 * (q / 10 * 0.04 / 0.002**0.5) ** 0.6


def response(tmp_path, config):
    (tmp_path / "case.yaml").write_text(yaml.safe_dump(config))
    return Response(kwcdf_cli.load(tmp_path / "case.yaml"))


def network(reaches, observe, **defaults):
    return {"network": {"defaults": WIDE | defaults, "reaches": reaches}, "observe": observe}


@pytest.mark.parametrize("wave", ["kinematic", "diffusive"])
@pytest.mark.parametrize("earlier", [300, 3e4])
def test_a_small_release_is_routed_as_if_no_flood_had_come_before(solve, wave, earlier):
    release = [["40 day", 2], ["40.01 day", 25], ["40.03 day", 2], ["60 day", 2]]
    observe = {"quantity": ["peak_q", "peak_depth"], "t": ["20 day", "60 day"]}
    config = network({"a": {"length": 2000, "inflow": "g"}}, observe, wave=wave)
    alone, after = (
        solve(
            config | {"parameters": {"g": {"table": [[0, 2], ["1 day", 2], ["2 day", flow], ["5 day", 2], *release]}}}
        )[0]
        for flow in (2, earlier)
    )
    assert alone[0] > 10 and after == pytest.approx(alone, rel=3e-3)


def test_a_lone_channel_draws_a_small_flood_after_a_vast_one(solve):
    inflow = "0.5 + 1e6*exp(-(t/3600 - 6)^2) + exp(-((t - 4e6)/3600)^2)"
    observe = {"quantity": "q", "t": [3.999e6, 4.002e6, 4.006e6]}

    def q(t):
        return 0.5 + np.exp(-(((t - 4e6) / 3600) ** 2))

    expected = [q(brentq(lambda s, t=t: s + 1000 * 0.6 * area(q(s)) / q(s) - t, t - 5000, t)) for t in observe["t"]]
    assert solve({"channel": WIDE | {"length": 1000, "inflow": inflow}, "observe": observe})[0] == pytest.approx(
        expected, rel=1e-3
    )


def test_a_brook_is_not_judged_by_the_river_that_it_joins(solve):
    reaches = {
        "brook": {
            "length": 2000,
            "section": {"width": 1},
            "inflow": "0.01 + 0.3*(t/900*exp(1 - t/900))^4",
            "to": "chute",
        },
        "chute": {"length": 500, "slope": 0.05, "to": "main"},
        "main": {"length": 1e5, "slope": 2e-4, "section": {"width": 400}, "inflow": "1000 + 7000*sin(pi*t/864000)^2"},
    }
    config = network(reaches, {"quantity": "peak_q", "reach": ["brook", "main"], "t": [0, "10 day"]}, wave="diffusive")
    apart = network(
        {"brook": reaches["brook"], "chute": {"length": 500, "slope": 0.05}},
        config["observe"] | {"reach": "brook"},
        wave="diffusive",
    )
    assert solve(config)[0][0] == pytest.approx(solve(apart)[0][0], rel=3e-3)


@pytest.mark.parametrize("also", [[], ["q", "volume"]])
def test_a_flat_peak_is_timed_from_the_shock_that_brings_it(solve, also):
    reaches = {"a": {"length": 3000, "inflow": "where(t > 1 h and t < 25 h, 80, 5)", "to": "b"}, "b": {"length": 3000}}
    values, label = solve(network(reaches, {"quantity": ["peak_time", *also], "t": [0, "36 h"]}))
    assert values[0] == pytest.approx(3600 + 6000 * (area(80) - area(5)) / 75, rel=1e-6) and "characteristics" in label


def test_the_time_of_a_diffusive_plateau_does_not_depend_on_the_tolerance(solve):
    config = network(
        {"a": {"length": 6000, "inflow": "where(t > 1 h, 80, 5)"}},
        {"quantity": "peak_time", "t": [0, "36 h"]},
        wave="diffusive",
    )
    usual, tight = (solve(config, f"solver.tolerance={tolerance}")[0][0] for tolerance in (1e-3, 1e-4))
    assert usual == pytest.approx(tight, rel=0.01) and 6000 < usual < 20000


@pytest.mark.parametrize(
    ("keys", "slope", "width"),
    [
        ({"slope": "4e-4*(1 + 0.9*sin(x/50))"}, lambda x: 4e-4 * (1 + 0.9 * np.sin(x / 50)), lambda x: 10),
        (
            {"slope": 4e-4, "section": {"shape": "wide", "width": "10 + 4*sin(x/50)"}},
            lambda x: 4e-4,
            lambda x: 10 + 4 * np.sin(x / 50),
        ),
        ({"slope": 0}, lambda x: 0, lambda x: 10),
        ({"slope": -2e-4}, lambda x: -2e-4, lambda x: 10),
    ],
)
def test_ripples_narrows_and_level_beds_follow_the_backwater_equation(solve, keys, slope, width):
    channel = WIDE | {"wave": "diffusive", "length": 8000, "inflow": 30, "outlet": {"depth": 3}} | keys
    curve = solve_ivp(
        lambda x, h: slope(x) - (30 * 0.04 / width(x)) ** 2 / h ** (10 / 3),
        [8000, 0],
        [3],
        t_eval=[5000, 700],
        max_step=20,
        rtol=1e-9,
    )
    found = solve({"channel": channel, "observe": {"quantity": "depth", "x": [700, 5000], "t": 600}})[0]
    assert found == pytest.approx(curve.y[0, ::-1], rel=2e-3)


def test_each_realisation_of_a_rough_bed_follows_the_backwater_equation(tmp_path):
    field = {
        "distribution": "lognormal",
        "mean": 4e-4,
        "std": 3e-4,
        "correlation": {"model": "exponential", "length": 100},
    }
    channel = WIDE | {"wave": "diffusive", "length": 6000, "slope": "f", "inflow": 30, "outlet": {"depth": 3}}
    g = response(
        tmp_path, {"parameters": {"f": field}, "channel": channel, "observe": {"quantity": "depth", "x": 0, "t": 60}}
    )
    normals = np.random.default_rng(1).standard_normal((5, g.inputs.dimension))
    slopes, depth = g.inputs.realise(normals)["f"], np.full(5, 3.0)
    for slope in slopes.T[::-1]:
        depth -= 6000 / slopes.shape[1] * (slope - (30 * 0.04 / 10) ** 2 / depth ** (10 / 3))
    assert g(normals).values[:, 0] == pytest.approx(depth, rel=3e-3)


@pytest.mark.parametrize("keys", [{"wave": "diffusive", "slope": 0}, {"slope": "0.002 - x/5e5"}])
def test_a_bed_must_fall_where_its_water_drains_freely(solve, keys):
    with pytest.raises(kwcdf_cli.InputError, match="slope: this is (zero|negative).*(outlet|diffusive)"):
        solve({"channel": WIDE | {"length": 2000, "inflow": 1} | keys, "observe": {"quantity": "q", "t": 1}})


@pytest.mark.parametrize(("slope", "wetted"), [(1e-4, 1e4), (1e-3, 3000)])
def test_a_lake_supplies_what_seeps_from_a_steady_pool(slope, wetted):
    channel = WIDE | {"wave": "diffusive", "length": 1e4, "slope": slope, "lateral": -1e-5, "outlet": {"depth": 3}}
    report = report_of({"channel": channel, "observe": {"quantity": "q", "t": [0, "48 h"]}})
    assert [row["mean"] for row in report["results"]] == pytest.approx([-1e-5 * wetted] * 2, rel=1e-3)
    assert not any("finest grid" in warning for warning in report["warnings"])


def test_a_steady_start_on_a_soil_has_saturated_it(solve):
    channel = WIDE | {"length": 2000, "inflow": 1, "initial": "steady", "infiltration": SOIL}
    found = solve({"channel": channel, "observe": {"quantity": "q", "t": [0, 300, 1e4]}})[0]
    assert found == pytest.approx(1 - 2000 * 10 * 0.01 / 3600, rel=1e-6)


def test_a_soil_that_takes_all_the_rain_is_not_absurd():
    channel = WIDE | {"length": 100, "rain": "where(t < 1 h, 5 mm/h, 0)", "infiltration": SOIL}
    report = report_of({"channel": channel, "observe": {"quantity": "volume", "t": [0, "3 h"]}})
    assert abs(report["results"][0]["mean"]) < 1e-9 and not report["warnings"]
    assert report["balance"]["infiltration"] == pytest.approx(5)


def test_a_kinematic_reach_holds_at_the_end_what_uniform_flow_holds():
    reaches = {"a": {"length": 3000, "inflow": "where(t < 100, 5, 20)", "to": "b"}, "b": {"length": 1000}}
    balance = report_of(network(reaches, {"quantity": "q", "reach": "a", "t": 1e4}))["balance"]
    assert [balance["stored_at_start"], balance["stored_at_end"]] == pytest.approx([4000 * area(5), 4000 * area(20)])


@settings(max_examples=8, deadline=None, derandomize=True)
@given(
    st.lists(
        st.tuples(st.sampled_from(["kinematic", "diffusive"]), st.sampled_from(["to", "beside"])),
        min_size=3,
        max_size=3,
    )
)
def test_every_kind_of_part_hands_on_all_of_its_water(links):
    reaches = {f"r{i}": {"length": 1500, "wave": wave, link: f"r{i + 1}"} for i, (wave, link) in enumerate(links)}
    reaches["r0"]["inflow"], reaches["r3"] = "5 + 40*(t > 1000)*(t < 3000)", {"length": 1000}
    report = report_of(network(reaches, {"quantity": "volume", "t": [0, 1e5]}))
    assert report["results"][0]["mean"] == pytest.approx(5e5 + 8e4, rel=1e-5) and abs(report["balance"]["error"]) < 1e-9


def test_characteristics_and_the_grid_that_stands_in_for_them_agree(tmp_path):
    plane = {"length": 200, "section": {"width": 3000}, "slope": 0.05, "rain": "2e-5*sin(pi*t/2e4)^2", "beside": "b"}
    reaches = {"plane": plane, "a": {"length": 2000, "inflow": FLOOD, "to": "b"}, "b": {"length": 3000}}
    g = response(tmp_path, network(reaches, {"quantity": ["q", "peak_q"], "t": [0, 9000, 15000, 20000]}))
    on_grid = g.solver.schemes[1].solve(g.inputs.medians(), 1)
    assert "in every reach" in g.solver.schemes[1].label
    assert g(np.zeros((1, 0))).values == pytest.approx(on_grid.values, rel=3e-3)


def test_reaches_that_differ_only_in_numbers_are_one_part_and_keep_their_numbers(tmp_path):
    reaches = {
        f"r{i}": {"length": 500, "slope": 0.002 * i**2, "inflow": f"{i}*flow", "lateral": -1e-4 * i} for i in (2, 3, 4)
    }
    config = network(reaches, {"quantity": "depth", "reach": ["r2", "r4"], "t": 10}) | {"parameters": {"flow": 2}}
    g = response(tmp_path, config)
    (part,) = g.solver.schemes[0].refinement.routing.parts
    assert part.reaches.tolist() == [0, 2] and g(np.zeros((1, 0))).values[0] == pytest.approx(area(1.95) / 10, rel=1e-6)


def test_a_realisation_does_not_depend_on_its_lane_or_its_neighbours(tmp_path):
    plain = {
        "shape": "compound",
        "bottom_width": 4,
        "side_slope": 1,
        "bank_depth": 1.5,
        "floodplain_width": 40,
        "floodplain_manning": 0.1,
    }
    reaches = {
        "plane": WIDE
        | {
            "length": 100,
            "section": {"shape": "wide", "width": 4000},
            "rain": "size*1e-5*(t < 3000)",
            "infiltration": SOIL,
            "beside": "b",
        },
        "b": WIDE
        | {"wave": "diffusive", "length": 2000, "section": plain, "inflow": "size", "lateral": "2e-4*(1 - size)"},
    }
    config = {
        "parameters": {"size": {"distribution": "lognormal", "mean": 2, "std": 2}},
        "network": {"reaches": reaches},
        "observe": {"quantity": ["q", "peak_depth", "peak_time"], "t": [0, 4000, 9000]},
        "solver": {"tolerance": 0.02},
    }
    g, normals = response(tmp_path, config), np.linspace(-2, 3, 11)[:, None]
    together = g(normals).values
    assert np.isfinite(together).all() and np.array_equal(together, np.vstack([g(row[None]).values for row in normals]))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("family", [*beds.FAMILIES, *invariances.FAMILIES])
def test_a_short_sweep_of_rough_beds_and_invariances(family):
    assert sweep.judge(list(sweep.FAMILIES).index(family)).fault == ""


@pytest.mark.parametrize("quiet", [3e7, 1e9])
def test_a_shower_on_a_kinematic_reach_shows_after_a_long_steady_spell(solve, quiet):
    def peak(start):
        reach = {"length": 1000, "inflow": 1, "lateral": f"1e-3*exp(-((t - {start + 2e4})/5e3)^2)"}
        return solve(network({"a": reach}, {"quantity": "peak_q", "t": [0, start + 1e5]}))[0]

    assert peak(0)[0] > 1.9 and peak(quiet) == pytest.approx(peak(0), rel=3e-3)
