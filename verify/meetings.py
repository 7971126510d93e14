"""Invariances of networks in which reaches of every wave meet pools, weirs, diversions and basins."""

from functools import partial

import numpy as np

from verify import invariances
from verify.invariances import Problem
from verify.ratings import SHAPES, random_rating
from verify.trial import Trial, log_uniform, report_of

_SLACK = 0.008  # Of a flood: two solves, one of which `wave: auto` may take as kinematic.


def _mixed(rng, waves=("auto", "diffusive", "kinematic"), structures=("pool", "weir", "diversion", "bypass", "basin")):
    """A row of reaches, from `r0` down, whose beds meet unless a structure stands between them."""
    count, shape, seed = int(rng.integers(2, 5)), str(rng.choice(SHAPES[:5])), rng.integers(2**32)
    reaches, network, elevation, travel = {}, {"reservoirs": {}, "basins": {}}, 0.0, 0.0
    ratings = [random_rating(np.random.default_rng(seed), shape, log_uniform(rng, 2e-4, 5e-3)) for _ in range(count)]
    flow = np.mean([rating.bankfull for rating in ratings]) * log_uniform(rng, 0.2, 1.5)
    lasts = log_uniform(rng, 3e3, 5e4)
    for index in reversed(range(count)):
        rating, name, below = ratings[index], f"r{index}", f"r{index + 1}"
        length, depth = log_uniform(rng, 800, 1e4), float(np.interp(flow, rating.q, rating.depth))
        reach = reaches[name] = rating.keys | {"length": length, "wave": str(rng.choice(waves)), "to": below}
        travel += length * np.interp(flow, rating.q, rating.area) / flow
        structure = str(rng.choice([*structures, "none"])) if index < count - 1 else reach.pop("to")
        weir = f"{flow / depth**1.5 * log_uniform(rng, 1, 6)}*max(HEAD, 0)^1.5"
        if structure in ("pool", "weir"):
            elevation += depth * rng.uniform(0, 1.5)
        if structure == "pool":
            pool = {"area": flow * lasts / depth * log_uniform(rng, 0.003, 0.5), "bottom": elevation - depth}
            outflow = weir.replace("HEAD", f"level - {elevation + depth * rng.uniform(-0.9, 1)}")
            network["reservoirs"][f"p{index}"], reach["to"] = pool | {"outflow": outflow, "to": below}, f"p{index}"
            travel += pool["area"] * depth / flow
        elif structure == "weir" and reach["wave"] != "kinematic":
            reach["outlet"] = {"flow": weir.replace("HEAD", f"depth - {depth * rng.uniform(0, 0.8)}")}
        elif structure in ("diversion", "bypass"):
            reach["diversion"] = {"flow": f"{rng.uniform(0.2, 0.8)}*max(q - {flow * rng.uniform(0, 0.8)}, 0)"}
            if structure == "bypass":
                reach["diversion"]["to"] = f"b{index}"
                reaches[f"b{index}"] = rating.keys | {
                    "length": length / 2,
                    "wave": str(rng.choice(waves)),
                    "to": f"r{count - 1}",
                }
        elif structure == "basin":
            basin = {"area": flow / 1e-5, "rain": "1e-5*FLOOD", "evaporation": 0, "soil_store": 0.1, "exchange": 0}
            basin |= {"routing_store": 0.05, "lag": lasts, "initial": {"wetness": 0.7}, "to": below}
            network["basins"][f"h{index}"] = basin
        reach["elevation"], elevation = elevation, elevation + length * rating.keys["slope"]
    reaches["r0"]["inflow"], observed = (
        f"{flow * log_uniform(rng, 0.03, 0.4)} + {flow}*FLOOD",
        f"r{rng.integers(count)}",
    )
    place = {"reach": observed, "x": reaches[observed]["length"] * min(rng.uniform(0.1, 1.3), 1)}
    config = {
        "parameters": {"lasts": lasts},
        "network": {key: own for key, own in network.items() if own} | {"reaches": reaches},
        "observe": {"quantity": ["q", "depth", "peak_q", "peak_depth", "volume"]} | place,
    }
    window = 3 * lasts + travel
    return Problem(config, window, window * np.sort(rng.uniform(0.05, 0.95, 4)), _SLACK, forgets=False)


def _divert_nothing(rng, problem):
    for reach in problem.config["network"]["reaches"].values():
        reach.setdefault("diversion", {"flow": str(rng.choice(["0", "max(q - 1e5, 0)"]))})
    return problem


def _sink_a_weir(rng, problem):
    """Between two reaches that share a level on one bed. It could pass a hundred times the flow that comes."""
    reaches = problem.config["network"]["reaches"]
    for name, reach in reaches.items():
        below = reaches.get(reach.get("to"), {"wave": "kinematic"})
        if name.startswith("r") and "kinematic" not in (reach["wave"], below["wave"]):
            reach.setdefault("outlet", {"flow": "3e4*depth^1.5"})
    return problem


def _downhill(rng, fineness):
    """Wherever water runs from one reach into the next, its level falls."""
    problem = _mixed(rng, waves=("auto", "diffusive"), structures=("pool", "weir", "diversion"))
    config = invariances.stated(problem, problem.times)
    upper = f"r{rng.integers(len(config['network']['reaches']) - 1)}"
    observe = {"t": config["observe"]["t"], "quantity": ["level", "q"], "reach": f"r{int(upper[1]) + 1}", "x": 0}
    rows = report_of(config | {"observe": observe})["results"]
    level, flow = np.reshape([row["mean"] for row in rows], (2, -1))
    config["observe"] = {"t": observe["t"], "quantity": "level", "reach": upper}
    # A pool between the two may be emptying both ways, after its inflow has fallen.
    is_direct = config["network"]["reaches"][upper]["to"].startswith("r") or np.arange(len(level)) == 0
    return Trial(config, np.where((flow > 0) & is_direct, level - 0.01, -np.inf), np.full(len(level), np.inf))


def _no_higher_peak(rng, fineness):
    problem = _mixed(rng, structures=("pool", "weir", "diversion"))
    config = invariances.stated(problem, problem.times)
    config["observe"] = {"t": config["observe"]["t"], "quantity": "peak_q", "reach": list(config["network"]["reaches"])}
    base, height = (
        float(word.split("*")[0]) for word in problem.config["network"]["reaches"]["r0"]["inflow"].split(" + ")
    )
    count = len(config["observe"]["reach"])
    return Trial(config, np.zeros(count), np.full(count, 1.003 * (base + height)))


_CHANGES = {
    "observing more": invariances.observe_more,
    "a later clock": invariances.shift_the_clock,
    "a tighter tolerance": invariances.tighten,
    "a cut": invariances.cut_a_reach,
    "a diversion of nothing": _divert_nothing,
    "a weir far under water": _sink_a_weir,
}
# A basin's stores drain from t = 0, so it is no longer the same at a later clock.
_STEADY = partial(_mixed, structures=("pool", "weir", "diversion", "bypass"))
FAMILIES = {
    f"invariance of mixed networks: {name}": partial(invariances.trial, _STEADY if "clock" in name else _mixed, change)
    for name, change in _CHANGES.items()
} | {"mixed networks: water runs downhill": _downhill, "mixed networks: no wave raises a peak": _no_higher_peak}
