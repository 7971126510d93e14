"""`wave: auto` against the diffusive wave at a tight tolerance, on rivers and planes where the kinematic one may do."""

import json
from functools import partial

import numpy as np

from verify.ratings import SHAPES, random_rating
from verify.trial import Trial, log_uniform, report_of

PROMISED = 0.005  # Of a flood.
_QUANTITIES = (["peak_q"], ["peak_depth"], ["volume"], ["q"], ["depth"], ["q", "velocity", "peak_q", "peak_depth"])


def _pulse(rng, lasts):
    """Of height 1: smooth, with corners, or with jumps."""
    smooth, corners = (
        f"(t/{lasts}*exp(1 - t/{lasts}))^{rng.integers(1, 9)}",
        f"max(min(t/{lasts}, 1.5 - t/{2 * lasts}), 0)",
    )
    return str(
        rng.choice([smooth, corners, f"where(t > {0.2 * lasts} and t < {2 * lasts}, 1, 0)"], p=[0.55, 0.3, 0.15])
    )


def _river(rng):
    """Up to three reaches, with any of a lateral inflow, a bed that varies, and a pool on the way."""
    count, reaches, travel = int(rng.choice([1, 1, 2, 3])), {}, 0.0
    shape, seed, network = str(rng.choice(SHAPES[:5])), rng.integers(2**32), {}
    for index in range(count):
        rating = random_rating(np.random.default_rng(seed), shape, log_uniform(rng, 2e-3, 0.05))
        length, flow = log_uniform(rng, 300, 4e4), rating.bankfull * log_uniform(rng, 0.05, 0.8) / count
        travel += 0.6 * length * np.interp(flow, rating.q, rating.area) / flow
        base = flow * log_uniform(rng, 0.02, 0.5)
        fed = (
            {"inflow": f"{base} + {flow}*PULSE"}
            if rng.random() < 0.7
            else {"inflow": base, "lateral": f"{flow / length}*PULSE"}
        )
        reach = reaches[f"r{index}"] = rating.keys | fed | {"length": length}
        if rng.random() < 0.2:
            reach["slope"] = f"{reach['slope']}*(1 + {rng.uniform(0, 0.6)}*sin(x/{length * log_uniform(rng, 0.05, 1)}))"
        if index < count - 1:
            reach["to" if rng.random() < 0.8 else "beside"] = f"r{rng.integers(index + 1, count)}"
    lasts = travel * log_uniform(rng, 0.5, 30)
    if count > 1 and "to" in reaches["r0"] and rng.random() < 0.3:
        pool = {"area": flow * lasts * log_uniform(rng, 1e-3, 1), "bottom": 0, "outflow": f"{flow}*level^1.5"}
        network["reservoirs"], reaches["r0"]["to"] = {"pool": pool | {"to": reaches["r0"]["to"]}}, "pool"
    place = {"reach": f"r{count - 1}", "x": length * min(rng.uniform(0, 2), 1)}
    return network | {"reaches": reaches}, place, lasts, travel


def _plane(rng):
    """Alone, or beside a brook."""
    length, slope, rain, manning = (
        log_uniform(rng, 30, 800),
        log_uniform(rng, 0.01, 0.3),
        log_uniform(rng, 2e-6, 3e-5),
        0.1,
    )
    travel = (length * manning / slope**0.5) ** 0.6 / rain**0.4
    plane = {"length": length, "section": {"shape": "wide", "width": 2000}, "roughness": {"manning": manning}}
    reaches = {"plane": plane | {"slope": slope, "rain": f"{rain}*PULSE", "initial": "dry"}}
    if rng.random() < 0.5:
        reaches["plane"]["beside"] = "brook"
        reaches["brook"] = {
            "length": 2000,
            "section": {"shape": "rectangle", "width": 4},
            "roughness": {"manning": 0.04},
        }
        reaches["brook"] |= {"slope": log_uniform(rng, 5e-4, 0.05), "inflow": 0.2}
    return {"reaches": reaches}, {"reach": list(reaches)[-1]}, travel * log_uniform(rng, 0.3, 10), travel


def _trial(draw, rng, fineness):
    network, place, lasts, travel = draw(rng)
    network = json.loads(json.dumps(network).replace("PULSE", _pulse(rng, lasts)))
    window, quantities = 3 * lasts + 2 * travel, _QUANTITIES[rng.integers(len(_QUANTITIES))]
    times = np.r_[0, np.sort(rng.uniform(0, window, 5)), window * rng.uniform(0.2, 1)]
    config = {"network": network, "observe": place | {"quantity": quantities, "t": np.unique(times).tolist()}}
    tight = config | {
        "network": network | {"defaults": {"wave": "diffusive"}},
        "solver": {"tolerance": 2e-4 / fineness},
    }
    tight["observe"] = config["observe"] | {"t": np.union1d(times, np.linspace(0, times.max(), 40)).tolist()}
    rows = report_of(tight)["results"]
    sizes = {name: max(abs(row["mean"]) for row in rows if row["quantity"] == name) for name in quantities}
    rows = [row for row in rows if row.get("t", 0) in times]
    slack = np.array([PROMISED * sizes[row["quantity"]] + 2 * row.get("grid_error", 0) for row in rows])
    values = np.array([row["mean"] for row in rows])
    return Trial(config, values - slack, values + slack)


FAMILIES = {
    f"the default wave on {name}": partial(_trial, draw) for name, draw in [("rivers", _river), ("planes", _plane)]
}
