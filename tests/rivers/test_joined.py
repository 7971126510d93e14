"""Backwater through lakes, weirs, steps and diversions."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from kwcdf_cli.studies.description import describe
from tests.rivers.test_parts import response
from tests.rivers.test_reservoirs import means, refusal
from verify import joined, meetings, sweep
from verify.trial import report_of

BED = {"section": {"shape": "wide", "width": 30}, "roughness": {"manning": 0.03}, "slope": 0.0005}
FLOOD = "20 + 150*(t/14400*exp(1 - t/14400))^4"
LAKE = {"area": "0.5 km2", "bottom": 98, "outflow": "34*max(level - 103, 0)^1.5"}


def normal_depth(q):
    return (q / 30 * 0.03 / 0.0005**0.5) ** 0.6


def depth_above(q, depth, distance):
    """By the backwater equation."""
    curve = solve_ivp(lambda x, h: (q * 0.03 / 30) ** 2 / h ** (10 / 3) - 0.0005, [0, distance], [depth], rtol=1e-9)
    return curve.y[0, -1]


def river(reaches, observe, reservoirs=None, **more):
    network = {"defaults": BED | {"length": 4000}, "reaches": reaches} | (
        {"reservoirs": reservoirs} if reservoirs else {}
    )
    return {"network": network, "observe": observe, **more}


@pytest.mark.parametrize(("elevation", "end"), [(100, None), (103.2, None), (110, (2**2 / 9.80665) ** (1 / 3))])
def test_a_lake_backs_up_or_draws_down_a_reach_until_the_water_falls_into_it(elevation, end):
    end = end or 103 + (60 / 34) ** (2 / 3) - elevation
    reaches = {"town": {"inflow": 60, "elevation": elevation, "to": "lake"}}
    report = report_of(
        river(reaches, {"quantity": "depth", "reach": "town", "x": [3000, 4000], "t": 9e3}, {"lake": LAKE})
    )
    assert means(report) == pytest.approx([depth_above(60, end, 1000), end], rel=3e-3)


def test_with_no_elevation_a_reach_drains_freely_into_a_lake_and_check_says_so(tmp_path):
    config = river(
        {"town": {"inflow": 60, "to": "lake"}}, {"quantity": "depth", "reach": "town", "t": 60}, {"lake": LAKE}
    )
    assert means(report_of(config)) == pytest.approx([normal_depth(60)], rel=1e-3)
    assert "'town' drains freely into it" in " ".join(describe(response(tmp_path, config).experiment))


def test_a_weir_is_drowned_in_just_the_realisations_whose_tailwater_tops_its_crest(tmp_path):
    reaches = {"up": {"inflow": "flow", "outlet": {"flow": "51*max(depth - 1.5, 0)^1.5"}, "to": "down"}, "down": {}}
    flow = {"distribution": "lognormal", "mu": 4, "sigma": 0.8}
    g = response(tmp_path, river(reaches, {"quantity": "depth", "reach": "up", "t": 3600}, parameters={"flow": flow}))
    normals = np.linspace(-2, 2, 9)[:, None]
    flows = np.exp(4 + 0.8 * normals[:, 0])
    expected = [brentq(lambda h, q=q: joined.weir_flow(h - 1.5, normal_depth(q) - 1.5, 30) - q, 1.5, 20) for q in flows]
    together = g(normals).values[:, 0]
    assert normal_depth(flows[0]) < 1.5 < normal_depth(flows[-1]) and together == pytest.approx(expected, rel=2e-3)
    assert np.array_equal(together, [g(row[None]).values[0, 0] for row in normals])


@pytest.mark.parametrize(
    "keys",
    [
        {"initial": 101, "release": 40},
        {"initial": 98.2, "release": "where(t < 9e4, 60, 5)", "area": "0.1 km2*(1 + level - 98)"},
        {"outflow": "4*sqrt(level - 98) + where(level > 100, 60, 0) + 34*max(level - 103, 0)^1.5"},
    ],
    ids=["filling", "running empty", "with a gate"],
)
def test_a_reservoir_high_above_its_river_is_the_same_level_pool(keys):
    observe = {"quantity": ["q", "storage", "peak_level", "volume"], "reach": "lake", "t": [0, 2e4, 4e4, 8e4, 1e5]}
    pool = {"lake": LAKE | {"inflow": FLOOD, "to": "below"} | keys}
    alone, together = (report_of(river({"below": own}, observe, pool)) for own in ({}, {"elevation": 50}))
    assert "level-pool" in str(alone["solver"]) and "level-pool" not in str(together["solver"])
    # An empty pool holds a film of water, through which its inflow leaves.
    assert np.allclose(means(together), means(alone), rtol=4e-3, atol=[0.1] * 5 + [500] * 5 + [0, 0])
    assert abs(together["balance"]["error"]) < 1e-9


def test_a_reservoir_at_a_given_level_starts_with_its_drowned_outflow():
    pool = {"lake": LAKE | {"initial": 104.5, "to": "below"}}
    observe = {"quantity": ["q", "level"], "reach": "lake", "t": [0, 1]}
    found = means(report_of(river({"below": {"elevation": 100.5}}, observe, pool)))
    expected = brentq(lambda q: joined.weir_flow(1.5, 102.5 + normal_depth(q) - 103, 20) - q, 1, 100)
    assert expected < 0.8 * 34 * 1.5**1.5 and found == pytest.approx([expected] * 2 + [104.5] * 2, rel=2e-3)


def test_water_flows_back_over_a_weir_and_fills_the_pool_behind_it():
    reaches = {
        "creek": {"length": 500, "outlet": {"flow": "51*max(depth - 1.2, 0)^1.5"}, "to": "main"},
        "main": {"inflow": "where(t < 1 h, 10, 150)"},
    }
    report = report_of(river(reaches, {"quantity": ["depth", "volume"], "reach": "creek", "t": [0, "30 h"]}))
    deep = normal_depth(150)
    assert means(report) == pytest.approx([1.2, deep, -(deep - 1.2) * 500 * 30], rel=3e-3)


@pytest.mark.parametrize(
    ("rule", "taken"),
    [
        ("0.1", 0.1),
        ("0.5*max(q - 10, 0)", 15),
        ("where(t > 60 and q > 30, 12, 3)", 12),
        ("min(q/2, 5 + t/1e9)", 5),
        ("99", 40),
    ],
)
def test_backwater_crosses_a_diversion_whose_water_goes_on_to_a_canal(rule, taken):
    reaches = {
        "up": {"inflow": 40, "to": "down", "diversion": {"flow": rule, "to": "canal"}},
        "down": {"outlet": {"depth": 5}},
        "canal": {"length": 300, "wave": "kinematic"},
    }
    report = report_of(river(reaches, {"quantity": ["depth", "q"], "reach": ["up", "canal"], "t": "20 h"}))
    depth, _, arriving, diverted = means(report)
    assert (depth, arriving, diverted) == pytest.approx((depth_above(40 - taken, 5, 4000), 40, taken), rel=2e-3)
    assert abs(report["balance"]["error"]) < 1e-6


def test_a_lake_from_a_table_backs_up_the_reach_above_those_that_it_covers(tmp_path):
    (tmp_path / "reaches.csv").write_text("id,to,lake,z\na,b,0,100\nb,c,7,99\nc,,0,50\n")
    (tmp_path / "lakes.csv").write_text("id,crest\n7,103\n")
    lakes = LAKE | {"file": str(tmp_path / "lakes.csv"), "outflow": "34*max(level - crest, 0)^1.5"}
    network = {
        "file": str(tmp_path / "reaches.csv"),
        "columns": {"id": "id", "to": "to", "lake": "lake"},
        "lakes": lakes,
    }
    network["defaults"] = BED | {"length": 2000, "elevation": "z", "lateral": 0.01}
    report = report_of({"network": network, "observe": {"quantity": "level", "reach": "a", "t": 600}})
    assert means(report) == pytest.approx([103 + (40 / 34) ** (2 / 3)], abs=2e-3)


@pytest.mark.parametrize(
    ("diversion", "side", "words"),
    [({"flow": "sin(q*t)"}, {}, "cannot take both q and t"), ({"flow": 1, "to": "side"}, {"beside": "down"}, "a 'to'")],
)
def test_a_diversion_that_one_system_cannot_hold_is_refused(diversion, side, words):
    reaches = {"up": {"inflow": 40, "to": "down", "diversion": diversion}, "down": {}, "side": side}
    assert words in refusal(river(reaches, {"quantity": "q", "t": 0}))


def test_a_reservoir_in_one_system_is_flagged_above_its_table():
    held = {"table": [[98, 0], [103.5, 3e6]], "along": "level"}
    pool = {"lake": {"storage": "held", "outflow": LAKE["outflow"]}}
    reaches = {"town": {"inflow": FLOOD, "elevation": 100, "to": "lake"}}
    config = river(reaches, {"quantity": "peak_level", "t": [0, 1e5]}, pool, parameters={"held": held})
    assert "above the top of a reservoir's curves (103.5 m" in " ".join(report_of(config)["warnings"])


@pytest.mark.parametrize("family", [*joined.FAMILIES, *meetings.FAMILIES])
def test_a_short_sweep_of_parts_that_meet(family):
    assert sweep.judge(list(sweep.FAMILIES).index(family)).fault == ""


def test_a_channel_is_the_network_of_that_one_reach(solve):
    reach = BED | {"length": 9000, "slope": 0.004, "inflow": "80 - 75*exp(-t/3000)"}
    observe = {"quantity": ["q", "peak_time", "peak_depth", "volume"], "t": [0, 9000, 2e5]}
    for wave in ("auto", "kinematic", "diffusive"):
        problems = {"channel": reach | {"wave": wave}}, {"network": {"reaches": {"only": reach | {"wave": wave}}}}
        assert np.array_equal(*(solve(problem | {"observe": observe})[0] for problem in problems))


def test_many_basins_bring_a_reach_what_each_would_alone():
    basin = {"area": "20 km2", "rain": "8 mm/h*(t < 6 h)", "evaporation": 0, "soil_store": 0.1, "exchange": 0}
    basin |= {"routing_store": 0.05, "initial": {"wetness": 0.7}, "to": "river"}
    basins = {f"b{i}": basin | {"lag": f"{2 + i / 2} h"} for i in range(19)}
    config = river({"river": {"wave": "kinematic"}}, {"quantity": "q", "x": 0, "t": ["5 h", "9 h", "30 h"]})
    config["network"]["basins"] = basins
    joined_up = report_of(config)
    each = means(report_of(config | {"observe": config["observe"] | {"reach": list(basins)}}))
    assert means(joined_up) == pytest.approx(np.reshape(each, (19, 3)).sum(axis=0), rel=2e-3)
    assert abs(joined_up["balance"]["error"]) < 1e-9


@pytest.mark.parametrize("rule", ["q", "0.99*q"])
def test_a_reach_falls_at_critical_depth_into_the_bed_that_its_diversion_leaves_dry(rule):
    reaches = {"up": {"inflow": 60, "diversion": {"flow": rule}, "to": "down"}, "down": {}}
    report = report_of(river(reaches, {"quantity": "depth", "reach": "up", "x": [3000, 4000], "t": 3600}))
    critical = (2**2 / 9.80665) ** (1 / 3)
    assert means(report) == pytest.approx([depth_above(60, critical, 1000), critical], rel=3e-3)


def test_a_step_of_a_few_centimetres_keeps_one_level():
    reaches = {"up": {"inflow": 60, "elevation": 102.04, "to": "down"}, "down": {"elevation": 100}}
    report = report_of(river(reaches, {"quantity": "level", "reach": "up", "t": 3600}))
    assert means(report) == pytest.approx([102 + normal_depth(60)], abs=2e-3)


@pytest.mark.parametrize(
    "start", [{"initial": "dry"}, {"infiltration": {"conductivity": 5e-6, "suction": 0.1, "deficit": 0.3}}]
)
def test_a_lake_stands_in_a_dry_reach_from_the_start(start):
    reaches = {"town": {"inflow": "min(t/3600, 20)", "elevation": 102, "to": "lake"} | start}
    observe = {"quantity": "depth", "reach": "town", "x": [1000, 3000, 4000], "t": [0, 7200]}
    report = report_of(river(reaches, observe, {"lake": LAKE | {"initial": 103}}))
    assert means(report)[::2] == pytest.approx([0, 0.5, 1], abs=2e-3) and not report["warnings"]
