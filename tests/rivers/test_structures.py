"""Weirs, diversions, levees and levels."""

import numpy as np
import pytest

from tests.rivers.test_reservoirs import TANK, WIDE, means, refusal
from verify.beds import backwater_depths
from verify.trial import report_of

FLOOD = "5 + 60*(t/7200*exp(1 - t/7200))^4"
LEVEED = [[0, 1], [200, 1], [200, 4], [200, 0], [220, 0], [220, 4]]


def normal_depth(q):
    return (q / 10 * 0.04 / 0.002**0.5) ** 0.6


@pytest.mark.parametrize("wave", ["kinematic", "diffusive"])
def test_a_level_is_the_depth_above_a_bed_that_rises_from_its_end(solve, wave):
    channel = WIDE | {"length": 1000, "inflow": 8, "elevation": 50, "wave": wave, "slope": "0.002 + 2e-6*x"}
    observe = {"quantity": ["depth", "level", "peak_level"], "x": [0, 600, 1000], "t": [0, 10]}
    found, _ = solve({"channel": channel, "observe": observe})
    depth, beds = found[:6:2], 50 + np.array([3, 0.8 + 0.64, 0])
    assert found[6:12:2] == pytest.approx(beds + depth, abs=1e-5) and found[12:] == pytest.approx(
        beds + depth, abs=1e-5
    )


def test_a_level_needs_an_elevation_and_a_rise_in_the_bed_is_pointed_out():
    reaches = {"a": {"inflow": 8, "to": "b", "elevation": 11.5}, "b": {}}
    network = {"defaults": WIDE | {"length": 1000, "wave": "diffusive"}, "reaches": reaches}
    assert "'b' has no 'elevation'" in refusal({"network": network})
    reaches["b"]["elevation"] = 10
    report = report_of({"network": network, "observe": {"quantity": "level", "reach": ["a", "b"], "t": 0}})
    assert means(report) == pytest.approx(np.array([12, 10]) + normal_depth(8), abs=2e-3)
    assert "begins 0.50 m above the end of 'a'" in report["warnings"][0]


def test_a_short_pool_behind_a_weir_is_a_reservoir():
    weir, observe = "12*max({} - 4, 0)^1.5", {"quantity": ["peak_q", "peak_depth"], "t": [0, 40000]}
    channel = {"section": {"shape": "wide", "width": 500}, "length": 300, "slope": 0, "wave": "diffusive"}
    channel |= {"roughness": {"manning": 0.02}, "inflow": FLOOD, "outlet": {"flow": weir.format("depth")}}
    pool = {"area": 500 * 300, "bottom": 0, "outflow": weir.format("level"), "inflow": FLOOD}
    theirs = means(report_of({"reservoir": pool, "observe": observe}))
    assert means(report_of({"channel": channel, "observe": observe})) == pytest.approx(theirs, rel=3e-3)


@pytest.mark.parametrize("rating", ["rating", "where(depth > 2, 40, 0) + 3*depth"])
def test_a_weir_that_falls_free_hands_its_flow_on(rating):
    reaches = {"a": {"inflow": FLOOD, "outlet": {"flow": rating}, "to": "b", "elevation": 9}, "b": {"elevation": 0}}
    config = {
        "parameters": {"rating": {"table": [[2, 0], [2.3, 1], [2.6, 60]], "along": "depth"}},
        "network": {"defaults": WIDE | {"length": 1000, "wave": "diffusive"}, "reaches": reaches},
    }
    report = report_of(config | {"observe": {"quantity": ["q", "depth"], "reach": ["a", "b"], "t": [6000, 2e5]}})
    flow, _, _, last, depth, _, _, below = means(report)
    expected = 2.3 + 0.3 * (flow - 1) / 59 if rating == "rating" else max((flow - 40) / 3, 2)
    assert (depth, last, below) == pytest.approx((expected, 5, normal_depth(5)), rel=3e-3)
    assert abs(report["balance"]["error"]) < 1e-4


@pytest.mark.parametrize("flow, words", [("(depth - 2)^1.5", "undefined"), ("abs(5 - depth)", "falls"), (0, "stops")])
def test_a_senseless_weir_is_refused(flow, words):
    channel = WIDE | {"length": 100, "inflow": 1, "wave": "diffusive", "outlet": {"flow": flow}}
    assert words in refusal({"channel": channel, "observe": {"quantity": "q", "t": 0}})


def split(diversion, **reaches):
    reaches = {"up": {"inflow": FLOOD, "diversion": diversion, "to": "town"}, "town": {}} | reaches
    return {"network": {"defaults": WIDE | {"length": 2000}, "reaches": reaches}}


def test_branches_that_meet_again_lose_no_water_and_need_not_be_observed_together():
    config = split({"flow": "0.6*max(q - 20, 0)", "to": "side"}, side={"to": "sea"}, town={"to": "sea"}, sea={})
    observe = {"quantity": ["peak_q", "volume"], "t": [0, 2e5]}
    report = report_of(config | {"observe": observe | {"reach": ["up", "town", "side", "sea"]}})
    (up, town, side, _), volumes = means(report).reshape(2, 4)
    assert (town, side) == pytest.approx((20 + 0.4 * (up - 20), 0.6 * (up - 20)), rel=3e-3)
    assert volumes[3] == pytest.approx(volumes[0], rel=1e-3) and abs(report["balance"]["error"]) < 1e-4
    assert means(report_of(config | {"observe": observe | {"reach": "side"}})) == pytest.approx(
        [side, volumes[2]], rel=3e-3
    )


def test_a_diversion_takes_no_more_than_arrives_and_may_leave_the_network():
    config = split({"flow": "where(t > 1e5 and t < 1.2e5, 100, 0)"})
    report = report_of(config | {"observe": {"quantity": "volume", "t": [9e4, 9e5]}})
    assert means(report) == pytest.approx([5 * (8.1e5 - 2e4)], rel=1e-3) and abs(report["balance"]["error"]) < 1e-4


def test_a_reservoirs_outflow_can_be_split():
    pool = TANK | {"diversion": {"flow": "q/4", "to": "canal"}}
    network = {"reaches": {"canal": WIDE | {"length": 100}}, "reservoirs": {"lake": pool}}
    report = report_of({"network": network, "observe": {"quantity": "q", "reach": ["lake", "canal"], "t": 500}})
    assert means(report) == pytest.approx([10, 2.5]) and report["balance"]["outflow"] == pytest.approx(5000)


def test_diverted_water_may_not_come_back():
    config = split({"flow": 1, "to": "loop"}, loop={"to": "up"})
    assert "comes back" in refusal(config | {"observe": {"quantity": "q", "t": 0}})


def test_land_behind_a_levee_stays_dry_or_the_run_says_that_it_does_not():
    def run(**levees):
        channel = WIDE | {"length": 100, "inflow": 60, "section": {"shape": "table", "points": LEVEED} | levees}
        return report_of({"channel": channel, "observe": {"quantity": "depth", "t": 0}})

    depth = means(kept := run(levees=[200, None]))[0]
    assert 20 * depth * (20 * depth / (20 + 2 * depth)) ** (2 / 3) * 0.002**0.5 / 0.04 == pytest.approx(60)
    assert not kept["warnings"] and not run(levees=[])["warnings"]
    assert means(flooded := run())[0] < 0.7 * depth and "levees" in flooded["warnings"][0]


def test_the_front_of_a_flood_over_levees_does_not_overshoot_on_a_coarse_grid(solve):
    """While the land fills, the level hardly changes, so the wave is all but kinematic and its front is a shock.
    Diffusion can only lower its crest."""
    left = [[-300, 3.2], [-290, 2.2], [-20, 2.2], [-15, 3.5], [-9, 0]]
    section = {"shape": "table", "points": left + [[-x, z] for x, z in left[::-1]], "levees": [-15, 15]}
    channel = {"length": "25 km", "section": section, "roughness": {"manning": 0.028}, "slope": 2e-4}
    channel["inflow"] = "2 + 500 * (t / 2.5 h * exp(1 - t / 2.5 h))^2"
    config = {"channel": channel, "observe": {"quantity": "peak_q", "x": "15 km", "t": [0, "2 day"]}}
    kinematic, diffusive = (solve(config, own)[0] for own in ("channel.wave=kinematic", "solver.tolerance=0.03"))
    assert 0.85 * kinematic < diffusive < kinematic < 450


@pytest.mark.parametrize("in_reaches", [False, True])
def test_the_pool_behind_a_sill(solve, in_reaches):
    edges, slopes = np.array([0, 12335, 12355, 12375, 20000]), np.array([5e-4, -0.1, 0.1, 5e-4])
    x = np.arange(11000.001, 12365, 0.002)
    bed = slopes[np.searchsorted(edges, x) - 1], np.full(len(x), 10.0), np.full(len(x), 0.035)
    expected = backwater_depths(0.002, *bed, 1.0, 0.067)[0]
    keys = {"wave": "diffusive", "section": {"shape": "rectangle", "width": 10}, "roughness": {"manning": 0.035}}
    observe, table = {"quantity": "depth", "x": 11000, "t": 100}, np.c_[edges[:-1], slopes].tolist()
    config = {"parameters": {"s": {"table": table, "along": "x", "interpolation": "step"}}, "observe": observe}
    if in_reaches:
        reaches = {
            f"r{i}": {"length": int(edges[i + 1] - edges[i]), "slope": table[i][1], "to": f"r{i + 1}"} for i in range(4)
        }
        reaches["r0"]["inflow"], reaches["r3"]["to"], observe["reach"] = 1, None, "r0"
        config["network"] = {"defaults": keys, "reaches": reaches}
    else:
        config["channel"] = keys | {"length": 20000, "slope": "s", "inflow": 1}
    assert solve(config)[0] == pytest.approx([expected], rel=2e-3)


def test_a_brief_release_into_a_dry_reach_keeps_its_volume_for_weeks():
    pool = {"area": 1e7, "bottom": 0, "initial": 50, "release": "10*exp(-((t - 17.3 day)/300)^2)", "to": "below"}
    network = {"reservoirs": {"lake": pool}, "reaches": {"below": WIDE | {"length": 300}}}
    report = report_of({"network": network, "observe": {"quantity": "volume", "t": [0, "40 day"]}})
    assert means(report) == pytest.approx([3000 * np.pi**0.5], rel=5e-4)


def test_a_rating_that_does_not_start_from_nothing_gets_a_warning():
    parameters = {"rating": {"table": [[106, 12], [108, 90]], "along": "level"}}
    config = {"parameters": parameters, "reservoir": TANK | {"outflow": "rating", "initial": 103}}
    assert "first row with 0" in report_of(config | {"observe": {"quantity": "q", "t": 0}})["warnings"][0]
