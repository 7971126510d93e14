"""Changes to a problem that must not change its answer. They need no reference: kwcdf is set against itself.

The plain problem is solved first. The changed one must then agree with it, to a few tolerances of the flood's own size.
"""

import itertools
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from verify.ratings import SHAPES, random_rating
from verify.trial import Trial, log_uniform, report_of

_LONG_AGO = 300  # Windows.
_EARLY_OR_LATE = 0.003  # Of the window.
_SLACK = {"rays": 1e-3, "plain": 0.01, "parts": 0.005}  # Of a flood. See the manual's table for a plain.
_GRID_ERRORS = 2
_FLOOD = "(max(t - t0, 0)/lasts*exp(1 - max(t - t0, 0)/lasts))^4"
_EARLIER = "earlier*(t/lasts*exp(1 - t/lasts))^4"


@dataclass(frozen=True)
class Problem:
    """Its expressions go with FLOOD, which passes within the window that starts at the parameter t0."""

    config: dict
    window: float
    times: np.ndarray
    slack: float
    forgets: bool = True
    """Whether it returns to its first state after a flood. A soil does not, and a dry bed takes for ever."""


def _river(rng):
    count, reaches, travel = int(rng.integers(1, 5)), {}, 0.0
    shape, seed, diffusive = str(rng.choice(SHAPES)), rng.integers(2**32), rng.choice([0, 0.5, 1])
    is_dry, has_soil = rng.random() < 0.15, rng.random() < 0.2
    for index in range(count):
        rating = random_rating(np.random.default_rng(seed), shape, log_uniform(rng, 3e-4, 0.02))
        length, flow = log_uniform(rng, 500, 2e4), rating.bankfull * log_uniform(rng, 0.02, 1) / count
        base, flood = flow * log_uniform(rng, 0.02, 0.5) * (not is_dry), flow * log_uniform(rng, 0.3, 2)
        travel += length * np.interp(flow, rating.q, rating.area) / flow
        fed = {"inflow": f"{base} + {flood}*FLOOD"}
        if rng.random() < 0.3:
            fed = {"inflow": base, "lateral": f"{flood / length}*FLOOD"}
        reaches[f"r{index}"] = (
            rating.keys
            | fed
            | {
                "length": length,
                "wave": "diffusive" if rng.random() < diffusive else "kinematic",
            }
        )
        if index < count - 1:
            reaches[f"r{index}"]["to" if rng.random() < 0.85 else "beside"] = f"r{rng.integers(index + 1, count)}"
    observed = f"r{rng.integers(count)}"
    if has_soil:
        rain = log_uniform(rng, 5e-6, 3e-5)
        reaches["plane"] = {
            "length": 100,
            "section": {"shape": "wide", "width": flood / rain / 100},
            "roughness": {"manning": 0.1},
            "slope": 0.05,
            "rain": f"{rain}*FLOOD",
            "infiltration": {"conductivity": rain * rng.uniform(0.03, 0.4), "suction": 0.1, "deficit": 0.2},
            "beside": observed,
        }
    lasts = travel * log_uniform(rng, 0.05, 1)
    window, x = 3 * lasts + travel, reaches[observed]["length"] * min(rng.uniform(0.1, 1.5), 1)
    config = {
        "parameters": {"lasts": lasts},
        "network": {"reaches": reaches},
        "observe": {"quantity": ["q", "depth", "peak_q", "peak_depth", "volume"], "reach": observed, "x": x},
    }
    slack = _SLACK["parts"]
    if len(reaches) == 1 and rng.random() < 0.7:
        config["channel"] = config.pop("network")["reaches"][config["observe"].pop("reach")]
        if config["channel"]["wave"] == "kinematic":
            slack = _SLACK["plain" if shape in SHAPES[4:] else "rays"]
    return Problem(config, window, window * np.sort(rng.uniform(0.05, 0.95, 4)), slack, not (is_dry or has_soil))


_EQUATIONS = {
    "rays": {"flux": "a*k^(5/3)"},
    "rays with rain": {"flux": "a*k^(5/3)", "source": "gain*FLOOD"},
    "fronts": {"flux": "a*max(k, k^2/base/3)*base^(2/3)"},
}


def _equation(rng):
    length, speed, base = log_uniform(rng, 100, 1e4), log_uniform(rng, 0.3, 5), log_uniform(rng, 0.01, 1)
    travel, size = length / speed / base ** (2 / 3), base * log_uniform(rng, 0.3, 10)
    lasts, kind = travel * log_uniform(rng, 0.03, 0.5), str(rng.choice(list(_EQUATIONS)))
    window = 3 * lasts + 1.2 * travel
    config = {
        "domain": {"x": [0, length]},
        "parameters": {"lasts": lasts, "a": speed, "base": base, "size": size, "gain": size / lasts / 3},
        "model": _EQUATIONS[kind] | {"initial": {"k": "base"}, "boundary": {"left": {"k": "base + size*FLOOD"}}},
        "observe": {"quantity": ["k", "q"], "x": length * rng.uniform(0.2, 1)},
    }
    return Problem(config, window, window * np.sort(rng.uniform(0.05, 0.8, 4)), _SLACK["rays"])


def _reaches(config):
    """As a network, whatever it was."""
    if "channel" in config:
        config["network"], config["observe"]["reach"] = {"reaches": {"r0": config.pop("channel")}}, "r0"
    return config["network"]["reaches"]


def observe_more(rng, problem):
    config, more = problem.config, problem.window * rng.uniform(0, 1, 20)
    if "model" not in config:
        config["observe"]["quantity"] += ["velocity", "peak_time"]
    if config.get("network", {}).keys() == {"reaches"} and rng.random() < 0.7:
        if config["observe"]["x"] == config["network"]["reaches"][config["observe"]["reach"]]["length"]:
            config["observe"] |= {"reach": "all", "x": None}
    if config["observe"]["x"]:
        config["observe"]["x"] = [config["observe"]["x"] * share for share in (0, 0.01, 0.5, 1)]
    return replace(problem, times=np.r_[problem.times, more])


def shift_the_clock(rng, problem):
    problem.config["parameters"]["t0"] = problem.window * log_uniform(rng, 1, 1e4)
    return problem


def _add_an_earlier_flood(rng, problem):
    if not problem.forgets:
        return shift_the_clock(rng, problem)
    problem.config["parameters"] |= {"t0": _LONG_AGO * problem.window, "earlier": log_uniform(rng, 10, 1e4)}
    return problem


def _is_one_kinematic_reach(config):
    return config.get("channel", {}).get("wave") == "kinematic"


def tighten(rng, problem):
    problem.config["solver"] = {
        "tolerance": 1e-7 if "model" in problem.config or _is_one_kinematic_reach(problem.config) else 2e-4
    }
    return problem


def _as_a_network(rng, problem):
    _reaches(problem.config)
    return problem


def _add_another_river(rng, problem):
    reaches, config = _reaches(problem.config), problem.config
    reaches["other"] = {
        "wave": str(rng.choice(["kinematic", "diffusive"])),
        "length": 2e5,
        "section": {"shape": "rectangle", "width": 900},
        "roughness": {"manning": 0.03},
        "slope": 1e-4,
        "inflow": "5000 + 40000*FLOOD",
    }
    config["observe"]["reach"] = [config["observe"]["reach"], "other"]
    return replace(problem, slack=max(problem.slack, _SLACK["parts"]))


def cut_a_reach(rng, problem):
    """Its upper piece gets a new name. One that is fed from the side cannot be cut, as a feed has only one taker."""
    reaches, observe = _reaches(problem.config), problem.config["observe"]
    sides = {reach.get("beside") for reach in reaches.values()}
    for name in [name for name in reaches if name not in sides and name != "plane"]:
        lower = reaches[name]
        length = (observe["x"] if name == observe["reach"] else lower["length"]) * rng.uniform(0.01, 0.99)
        elements = [own for group in problem.config["network"].values() for own in group.values()]
        for other in [*elements, *(own["diversion"] for own in elements if "diversion" in own)]:
            other |= {"to": f"{name} above"} if other.get("to") == name else {}
        reaches[f"{name} above"] = {key: lower[key] for key in lower.keys() - {"beside", "outlet", "diversion"}} | {
            "length": length,
            "to": name,
        }
        lower |= {"length": lower["length"] - length, "inflow": 0}
        if "elevation" in lower:
            reaches[f"{name} above"]["elevation"] += lower["slope"] * lower["length"]
        if name == observe["reach"]:
            observe["x"] = min(observe["x"] - length, lower["length"])
    return replace(problem, slack=max(problem.slack, _SLACK["parts"]))


def stated(problem, times):
    """Its config, which observes the whole window and some times in it."""
    parameters = problem.config["parameters"]

    def written(value):
        if isinstance(value, dict):
            return {key: written(item) for key, item in value.items() if item is not None}
        flood = f"({_FLOOD} + {_EARLIER})" if "earlier" in parameters else _FLOOD
        return value.replace("FLOOD", flood) if isinstance(value, str) else value

    config, t0 = written(problem.config), parameters.get("t0", 0.0)
    config["parameters"]["t0"], config["observe"]["t"] = t0, np.unique(t0 + np.r_[0, times, problem.window]).tolist()
    return config


def _rows(config):
    """The quantity, the reach, the place and the time of each row of its result."""
    observe, reaches = config["observe"], config.get("network", {}).get("reaches", {})
    names = list(reaches) if observe.get("reach") == "all" else np.atleast_1d(observe.get("reach")).tolist()
    places = [(name, x) for name in names for x in np.atleast_1d(observe.get("x") or reaches[name]["length"])]
    for quantity in observe["quantity"]:
        times = [None] if quantity.startswith(("peak", "volume")) else observe["t"]
        yield from ((quantity, *place, t) for place, t in itertools.product(places, times))


def trial(draw, change, rng, fineness):
    plain = draw(rng)
    nearby = np.add.outer(plain.times, plain.window * _EARLY_OR_LATE * np.linspace(-1, 1, 5))
    known = report_of(stated(plain, np.r_[nearby.ravel(), plain.window * np.linspace(0, 1, 33)]))["results"]
    changed = change(rng, deepcopy(plain))
    config, observe = stated(changed, changed.times), changed.config["observe"]
    x, t0, ranges = np.max(observe["x"] or plain.config["observe"]["x"]), config["parameters"]["t0"], []
    for quantity, reach, place, t in _rows(config):
        own = [row for row in known if row["quantity"] == quantity]
        size = max((abs(row["mean"]) for row in own), default=0)
        own = [row for row in own if t is None or abs(row["t"] - (t - t0)) <= 1.001 * _EARLY_OR_LATE * plain.window]
        is_known = own and (t is None or np.abs(plain.times - (t - t0)).min() < 1e-6 * plain.window)
        if is_known and place == x and reach in (None, plain.config["observe"].get("reach", "r0")):
            slack = changed.slack * size + _GRID_ERRORS * max(row.get("grid_error", 0) for row in own)
            ranges.append((min(row["mean"] for row in own) - slack, max(row["mean"] for row in own) + slack))
        else:
            ranges.append((-np.inf, np.inf))
    assert np.isfinite(ranges).any()
    return Trial(config, *np.transpose(ranges))


_CHANGES = {
    "observing more": observe_more,
    "a later clock": shift_the_clock,
    "an earlier flood": _add_an_earlier_flood,
    "a tighter tolerance": tighten,
}
_OF_RIVERS = {"another river": _add_another_river, "a cut": cut_a_reach, "a channel as a network": _as_a_network}
FAMILIES = {
    f"invariance of {kind}: {name}": partial(trial, draw, change)
    for kind, draw, changes in [("rivers", _river, _CHANGES | _OF_RIVERS), ("equations", _equation, _CHANGES)]
    for name, change in changes.items()
}
