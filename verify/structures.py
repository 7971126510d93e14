"""Reservoirs, weirs, diversions and levees, against small steps in time or in space."""

from functools import partial

import numpy as np
from numba import njit
from scipy.optimize import brentq

from verify.beds import backwater_depths
from verify.trial import Trial, log_uniform, quiet_start

_STEPS = 100_000
_SLACK = 0.003  # Of a quantity's range.
_LEVELS = 200_001


@njit
def _route(step, net, storage, outflow, start):
    """By the implicit Euler method. Returns the storage after each step, and the mean of all that leaves in it."""
    stored, held, indication = np.empty(len(net)), start, storage + step * outflow
    for i in range(len(net)):
        wanted = held + step * net[i]
        j = min(max(np.searchsorted(indication, wanted), 1), len(storage) - 1)
        share = max((wanted - indication[j - 1]) / (indication[j] - indication[j - 1]), 0.0)
        stored[i] = held = storage[j - 1] + share * (storage[j] - storage[j - 1])
    return stored, -np.diff(np.concatenate((np.array([start]), stored))) / step


def _flood(rng, fineness):
    """An expression, the times of the reference from the end of a quiet spell, and the flow at their middles."""
    rise, peak = log_uniform(rng, 600, 3e5), log_uniform(rng, 0.05, 5e3)
    base, quiet = peak * log_uniform(rng, 1e-3, 0.3), quiet_start(rng, rise)
    t = np.linspace(0, 8 * rise, _STEPS * fineness + 1)
    age, middle = f"max(t - {quiet}, 0)/{rise}", (t[1:] + t[:-1]) / 2 / rise
    return f"{base} + {peak}*({age}*exp(1 - {age}))^4", quiet + t, base + peak * (middle * np.exp(1 - middle)) ** 4


def _curves(rng, kind, bottom, height, volume, flow):
    """The parameters and keys of a reservoir, and its storage and outflow at fine heights above its bottom."""
    h, power, crest = np.linspace(0, 30 * height, _LEVELS), rng.uniform(1, 3), rng.uniform(0.2, 0.9) * height
    if kind == "tables":
        knots = np.r_[0, np.sort(rng.uniform(0, 2 * height, rng.integers(2, 30)))]
        rises = rng.exponential(1, len(knots)) * np.where(
            rng.random(len(knots)) < 0.15, 60, rng.random(len(knots)) < 0.7
        )
        rises[0], rises[-1] = 0, rises[-1] + 1
        columns = {"held": volume * (knots / height) ** power, "rating": 2 * flow * np.cumsum(rises) / rises.sum()}
        tables = {
            name: {"table": np.c_[bottom + knots, own].tolist(), "along": "level"} for name, own in columns.items()
        }
        h = np.union1d(h, knots)
        beyond = np.maximum(h - knots[-1], 0) / (knots[-1] - knots[-2])
        fine = [np.interp(h, knots, own) + beyond * (own[-1] - own[-2]) for own in columns.values()]
        return tables, {"storage": "held", "outflow": "rating"}, h, *fine
    depth, gate = f"(level - {bottom})/{height}", flow * rng.choice([0, 0.3])
    outflow = f"{0.2 * flow}*sqrt({depth}) + {flow}*max({depth} - {crest / height}, 0)^1.5"
    keys = {"bottom": bottom, "outflow": f"{outflow} + where(level > {bottom + crest}, {gate}, 0)"}
    keys |= [{"storage": f"{volume}*({depth})^{power}"}, {"area": f"{power * volume / height}*({depth})^{power - 1}"}][
        rng.integers(2)
    ]
    h = np.union1d(h, np.r_[crest, crest * (1 + 1e-9), np.geomspace(1e-9, 1, 20_000) * height])
    passed = flow * (0.2 * np.sqrt(h / height) + np.maximum((h - crest) / height, 0) ** 1.5) + gate * (h > crest)
    return {}, keys, h, volume * (h / height) ** power, passed


def _within(config, *quantities):
    """Each is a pair: rows of the values that a window of time holds, and the quantity's range."""
    low = [np.min(window) - _SLACK * size for windows, size in quantities for window in windows]
    high = [np.max(window) + _SLACK * size for windows, size in quantities for window in windows]
    return Trial(config, np.array(low), np.array(high))


def _reservoir(kind, rng, fineness):
    """From a pond that follows its inflow to a lake that hardly feels it."""
    inflow, t, flow = _flood(rng, fineness)
    step, height, bottom = t[1] - t[0], log_uniform(rng, 1, 40), float(rng.choice([0, rng.uniform(-50, 2000)]))
    volume = flow.sum() * step * log_uniform(rng, 1e-4, 30)
    parameters, keys, h, storage, outflow = _curves(
        rng, kind, bottom, height, volume, flow.max() * log_uniform(rng, 0.3, 5)
    )
    first, last = np.sort(rng.integers(1, _STEPS, 2)) * fineness
    wanted = flow.max() * rng.choice([0, log_uniform(rng, 0.05, 2)])
    release = wanted * ((first <= np.arange(len(flow))) & (np.arange(len(flow)) < last))
    start = np.interp(flow[0], outflow, storage)
    if t[0] == 0 and rng.random() < 0.7:
        keys["initial"] = bottom + (level := rng.uniform(0, height))
        start = np.interp(level, h, storage)
    stored, lost = _route(step, flow - release, storage, outflow, start)
    level, leaving = bottom + np.interp(np.r_[start, stored], storage, h), flow + lost
    at = np.r_[np.sort(rng.choice(np.arange(20, _STEPS - 20), 3, replace=False)), _STEPS] * fineness
    observe = {"quantity": ["q", "level", "peak_level", "volume"], "t": t[at].tolist()}
    keys |= {"inflow": inflow, "release": f"where(t >= {t[first]} and t < {t[last]}, {wanted}, 0)"}
    windows, rise = [slice(i - 10 * fineness, i + 10 * fineness) for i in at], np.ptp(level) + 0.1
    return _within(
        {"parameters": parameters, "reservoir": keys, "observe": observe},
        ([leaving[window] for window in windows], leaving[at[0] :].max()),
        ([level[window] for window in windows], rise),
        ([level[at[0] :].max()], rise),
        ([step * leaving[at[0] :].sum()], step * (leaving[at[0] :].sum() + 10 * fineness * leaving.max())),
    )


def _diversion(rng, fineness):
    """Short steep reaches pass a flood unchanged, so only the rule decides what each branch gets."""
    inflow, t, flow = _flood(rng, fineness)
    sill, share, opens = flow.max() * rng.uniform(0.1, 0.9), rng.uniform(0.2, 1.5), t[rng.integers(len(t) // 3)]
    rule, wanted = [
        (f"{share}*max(q - {sill}, 0)", share * np.maximum(flow - sill, 0)),
        (f"where(q > {sill}, {share * sill}, 0)", share * sill * (flow > sill)),
        (f"where(t > {opens}, {sill}, 0)", sill * (t[1:] > opens)),
    ][rng.integers(3)]
    taken, step, width = np.minimum(wanted, flow), t[1] - t[0], 3 * flow.max() ** 0.5
    defaults = {"section": {"shape": "wide", "width": width}, "roughness": {"manning": 0.03}, "slope": 0.02}
    defaults |= {"length": 1e-5 * (t[-1] - t[0]), "wave": str(rng.choice(["kinematic", "diffusive"]))}
    reaches = {
        "up": {"inflow": inflow, "diversion": {"flow": rule, "to": "side"}, "to": "main"},
        "main": {},
        "side": {},
    }
    observe = {"quantity": "volume", "reach": ["main", "side"], "t": [t[0], t[-1]]}
    volumes = [step * own.sum() for own in (flow - taken, taken)]
    return _within({"network": {"defaults": defaults, "reaches": reaches}, "observe": observe}, (volumes, sum(volumes)))


def _weir(rng, fineness):
    """Steady levels behind it, after a flow that was far larger or smaller."""
    length, depth, slope = log_uniform(rng, 300, 2e4), log_uniform(rng, 0.3, 4), log_uniform(rng, 1e-4, 5e-3)
    width, manning, steps = depth * log_uniform(rng, 5, 40), rng.uniform(0.025, 0.06), _STEPS * fineness
    flow, crest = width * depth ** (5 / 3) * slope**0.5 / manning, depth * rng.uniform(0.3, 3)
    coefficient, elevation, places = (
        1.7 * width * rng.uniform(0.3, 1),
        rng.uniform(0, 900),
        np.sort(rng.integers(steps, size=2)),
    )
    bed, places = np.outer([slope, width, manning], np.ones(steps)), np.r_[places, steps - 1]
    depths, x = (
        backwater_depths(length / steps, *bed, flow, crest + (flow / coefficient) ** (2 / 3)),
        (places + 1) * length / steps,
    )
    filling = length * width * (crest + 2 * depth) / flow
    channel = {
        "wave": "diffusive",
        "length": length,
        "section": {"shape": "rectangle", "width": width},
        "roughness": {"manning": manning},
        "slope": slope,
        "elevation": elevation,
        "inflow": f"where(t < {filling}, {flow * rng.choice([0, 0.1, 1, 4])}, {flow})",
        "initial": str(rng.choice(["steady", "dry"])),
        "outlet": {"flow": f"{coefficient}*max(depth - {crest}, 0)^1.5"},
    }
    observe = {"quantity": "level", "x": x.clip(0, length).tolist(), "t": 40 * filling}
    levels = elevation + slope * (length - x) + depths[places]
    return _within({"channel": channel, "observe": observe}, (levels, 1.5 * depths[places].max()))


def _levee(rng, fineness):
    """Uniform flow in a rectangle with a flat plain behind each levee."""
    width, crests = log_uniform(rng, 5, 100), rng.uniform(2, 6, 2)
    plains, lands, slope = (
        width * rng.uniform(1, 20, 2),
        crests * rng.uniform(-0.2, 0.8, 2),
        log_uniform(rng, 1e-4, 1e-2),
    )

    def carried(depth):
        areas = np.r_[width * depth, plains * (depth - lands) * (depth > crests)]
        wetted = np.r_[width + np.minimum(depth, crests).sum(), plains + depth + crests - 2 * lands]
        return slope**0.5 / 0.03 * np.sum(areas ** (5 / 3) / np.abs(wetted) ** (2 / 3))

    flow, left, right = (
        carried(crests.max() * rng.uniform(0.3, 1.4)) * rng.uniform(1, 1.5),
        plains[0],
        plains[0] + width,
    )
    points = [[0, lands[0]], [left, lands[0]], [left, crests[0]], [left, 0], [right, 0], [right, crests[1]]]
    points += [[right, lands[1]], [right + plains[1], lands[1]]]
    channel = {
        "wave": str(rng.choice(["kinematic", "diffusive"])),
        "length": 2000,
        "section": {"shape": "table", "points": points, "levees": [left, right]},
        "roughness": {"manning": 0.03},
        "slope": slope,
        "inflow": f"{flow}*min(0.05 + t/2e4, 1)",
    }
    depth = brentq(lambda depth: carried(depth) - flow, 0, 100)
    return _within({"channel": channel, "observe": {"quantity": "depth", "t": 1e6}}, ([[depth, depth + 0.01]], depth))


FAMILIES = {
    "reservoir: tables": partial(_reservoir, "tables"),
    "reservoir: expressions": partial(_reservoir, "expressions"),
    "structure: diversion": _diversion,
    "structure: weir": _weir,
    "structure: levee": _levee,
}
