"""Kinematic reaches of every section and friction law, with floods, tributaries, seepage and moving storms."""

import math
from collections import namedtuple
from functools import partial

import numpy as np
from numba import njit

from verify.godunov import overlap
from verify.ratings import SHAPES, random_rating
from verify.trial import Trial, allowed, around, log_uniform, plain, quiet_start

Water = namedtuple("Water", "base flood lasts shape seep brook at wide stop storm v band soon t0 swing waves shower")
_CELLS, _MOMENTS, _AREAS = 800, 2000, 30_000
_FLOODS = (
    "flood*(max(t - t0, 0)/lasts*exp(1 - max(t - t0, 0)/lasts))^4",
    "flood*exp(-((t - t0)/lasts - 4)^2)",
    "flood*(abs(t - t0 - 2*lasts) < lasts)",
)


@njit
def _inflow(t, p):
    age = t / p.lasts
    return (
        p.base
        + p.flood
        * ((age * math.exp(1 - age)) ** 4, math.exp(-((age - 4) ** 2)), 1.0 * (abs(age - 2) < 1))[int(p.shape)]
    )


@njit
def _lateral(low, high, t, p):
    centre = p.v * (t - p.soon)
    brook = p.brook * overlap(low, high, p.at - p.wide, p.at + p.wide) * (t < p.stop)
    shower = p.shower * (math.exp(-((t / p.lasts - 4) ** 2) / 4) - 0.3 * math.exp(-t / p.stop))
    return brook + shower + p.storm * overlap(low, high, centre - p.band, centre + p.band) - p.seep


@njit
def _upwind(areas, flows, length, window, wet, cells, p):
    """The flow at the end of the reach at even moments, and the volume passed by then. `areas` are evenly spaced."""
    dx, slopes, area, q = length / cells, np.diff(flows) / areas[1], np.zeros(cells), p.base
    swiftness = 1 + p.swing * np.sin(p.waves * (length - (np.arange(cells) + 1) * dx))
    for i in range(cells if wet else 0):
        q = max(q + dx * _lateral(i * dx, (i + 1) * dx, 0.0, p), 0.0)
        area[i] = np.interp(q / swiftness[i], flows, areas)
    steps = int(window / _MOMENTS * slopes.max() * swiftness.max() / dx) + 1
    dt, hydrograph, volume = window / _MOMENTS / steps, np.empty(_MOMENTS + 1), 0.0
    for step in range(_MOMENTS * steps + 1):
        t = (step + 0.5) * dt
        q = _inflow(t, p)
        for i in range(cells):
            row = min(int(area[i] / areas[1]), len(slopes) - 1)
            entering, q = q, swiftness[i] * (flows[row] + slopes[row] * (area[i] - areas[row]))
            area[i] = max(area[i] + dt * (_lateral(i * dx, (i + 1) * dx, t, p) + (entering - q) / dx), 0.0)
        if step % steps == 0:
            hydrograph[step // steps] = q
        volume += q * dt
    return hydrograph, volume


def _water(rng, typical, length, window, wet):
    def sometimes(chance, value):
        return value if rng.random() < chance else 0.0

    wide, band = length * log_uniform(rng, 1e-4, 0.1), length * log_uniform(rng, 0.05, 0.5)
    v = rng.choice([-1, 1]) * (length + 2 * band) / (window * rng.uniform(0.1, 0.5))
    base = sometimes(0.8, typical * log_uniform(rng, 0.02, 1.2))
    brook = sometimes(0.5, typical * rng.uniform(0.1, 1) / 2 / wide)
    steady = wet or not (base or brook)
    return Water(
        base=base,
        flood=typical * log_uniform(rng, 0.2, 4),
        lasts=window * log_uniform(rng, 0.01, 0.1),
        shape=float(rng.integers(len(_FLOODS))),
        seep=sometimes(0.3, typical * log_uniform(rng, 0.05, 1) / length),
        brook=brook,
        at=length * rng.uniform(0.1, 0.9),
        wide=wide,
        stop=window * rng.uniform(0.05, 1.5),
        storm=sometimes(0.15, typical * rng.uniform(0.3, 2) / 2 / band),
        v=v,
        band=band,
        soon=1.01 * (band if v > 0 else length + band) / abs(v),
        t0=quiet_start(rng, window) if steady else 0.0,
        swing=0.0,
        waves=0.0,
        shower=0.0,
    )


def _reach(shape, rng, fineness):
    """A shape of None is any shape, on a bed that ripples smoothly, and perhaps with a shower and a fading loss."""
    is_smooth, shape = shape is None, shape or str(rng.choice(list(SHAPES)))
    rating, length, wet = (
        random_rating(rng, shape, log_uniform(rng, 2e-4, 0.05)),
        log_uniform(rng, 200, 1e5),
        rng.random() < 0.7,
    )
    window = length * np.interp(rating.bankfull, rating.q, rating.area) / rating.bankfull * rng.uniform(1.5, 4)
    p = _water(rng, rating.bankfull, length, window, wet)
    if is_smooth:
        shower = rating.bankfull / length * rng.uniform(0.2, 2) * rng.integers(2)
        p = p._replace(
            swing=rng.uniform(0, 0.4), waves=log_uniform(rng, 1, 20) / length, shower=shower, storm=0.0, t0=0.0
        )
    most = p.base + p.flood + 2 * (p.brook * p.wide + p.storm * p.band) + p.shower * length
    # A storm that keeps pace with its own wave rains on it all the way down.
    areas = np.linspace(0, np.interp(1.3 * most / (1 - p.swing) + p.storm * length, rating.q, rating.area), _AREAS)
    (fine, volume), (coarse, rough_volume) = (
        _upwind(areas, np.interp(areas, rating.area, rating.q), length, window, wet, cells, p)
        for cells in (fineness * _CELLS, fineness * _CELLS // 2)
    )
    moments = np.unique(np.r_[0, _MOMENTS, fine.argmax(), rng.integers(_MOMENTS, size=6)])
    scale = max(fine.max(), 0.05 * most)
    low, high = np.maximum(allowed(fine, coarse, around(moments, 10), scale), 0)
    peak = np.maximum(allowed(fine.max(keepdims=True), coarse.max(keepdims=True), [slice(1)], 2 * scale), 0)
    near_peak = np.flatnonzero(fine + 3 * np.abs(fine - coarse).max() + 0.02 * scale >= fine.max())
    flows = np.linspace(low, high, 50)
    speeds = flows / np.maximum(np.interp(flows, rating.q, rating.area), 1e-300)
    ranges = {
        "q": (low, high),
        "depth": np.interp([low, high], rating.q, rating.depth),
        "k": np.interp([low, high], rating.q, rating.area),
        "velocity": (0.99 * speeds.min(axis=0), 1.01 * speeds.max(axis=0)),
        "peak_q": peak,
        "peak_depth": np.interp(peak, rating.q, rating.depth),
        "peak_time": p.t0 + window / _MOMENTS * np.array([[near_peak[0] - 10], [near_peak[-1] + 10]]),
        "volume": allowed(
            np.array([volume]), np.array([rough_volume]), [slice(1)], 0.3 * volume + 0.02 * scale * window
        ),
    }
    lateral = "brook*(abs(x - at) < wide and t < t0 + stop) - seep" + (
        " + storm*(abs(x - v*(t - t0 - soon)) < band)" if p.storm else ""
    )
    channel = rating.keys | {
        "length": length,
        "inflow": f"base + {_FLOODS[int(p.shape)]}",
        "lateral": lateral,
        "initial": "steady" if wet else "dry",
    }
    if is_smooth:
        channel["slope"] = f"{channel['slope']}*(1 + swing*sin(waves*({length} - x)))^2"
        channel["lateral"] += " + shower*(exp(-(t/lasts - 4)^2/4) - 0.3*exp(-t/stop))"
    config = {
        "parameters": plain(p),
        "channel": channel | {"wave": "kinematic"},
        "observe": {"quantity": list(ranges), "x": length, "t": (p.t0 + moments * window / _MOMENTS).tolist()},
    }
    return Trial(config, *np.hstack(list(ranges.values())))


FAMILIES = {f"reach: {shape}": partial(_reach, shape) for shape in SHAPES} | {
    "reach: smooth changes": partial(_reach, None)
}
