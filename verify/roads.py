"""Traffic, in metres and seconds: a rush and a signal, then a ramp, a bottleneck, a lane drop, lights or a kink."""

import math
from collections import namedtuple
from functools import partial

import numpy as np
from numba import njit

from verify.godunov import bell, march, overlap, profiles_trial
from verify.trial import log_uniform, plain, quiet_start

Road = namedtuple("Road", "a b k0 rush when lasts cycle red t0 at wide ramp dip drop kinked lights least")


@njit
def _flux(k, x, p):
    jam = p.b * (1 - p.drop * (x > p.at))
    if p.kinked:
        return p.a * min(k, (jam - k) / 4), jam / 5
    return p.a * (1 - p.dip * bell(x, p.at, p.wide) if p.dip else 1) * k * (1 - k / jam), jam / 2


@njit
def _face(left, right, x, dx, t, p):
    """The lesser of the demand from behind and the supply ahead."""
    behind, ahead = x - dx / 2, x + dx / 2
    if p.lights and math.sin(2 * math.pi * t / p.cycle) < -p.red / 2 and abs(x - p.at) < p.wide + dx / 2:
        return 0.0
    demand = _flux(min(left, _flux(left, behind, p)[1]), behind, p)[0]
    return min(demand, _flux(max(right, _flux(right, ahead, p)[1]), ahead, p)[0])


@njit
def _gain(k, low, high, t, p):
    return p.ramp * overlap(low, high, p.at - p.wide, p.at + p.wide) * (abs(t - p.when) < p.lasts)


@njit
def _outside(t, p):
    stopped = math.sin(2 * math.pi * t / p.cycle) > p.red
    return p.k0 + p.rush * bell(t, p.when, p.lasts), p.b * (1 - p.drop) * stopped


@njit
def _speed(k, p):
    return p.a * max(1, 2 * k.max() / p.b / (1 - p.drop) - 1)


_FLUXES = {
    "signal": "a*k*(1 - k/b)",
    "ramp": "a*k*(1 - k/b)",
    "bottleneck": "a*(1 - dip*exp(-((x - at)/wide)^2))*k*(1 - k/b)",
    "lane drop": "a*k*(1 - k/(b*(1 - drop*(x > at))))",
    "lights": "a*(1 - (abs(x - at) < wide)*(sin(2*pi*t/cycle) < -red/2))*k*(1 - k/b)",
    "triangular": "a*min(k, (b - k)/4)",
}


def _road(kind, rng, fineness):
    length, speed, jam = log_uniform(rng, 200, 2e4), rng.uniform(10, 35), rng.uniform(0.12, 0.5)
    window = length / speed * rng.uniform(1.5, 5)
    lasts, wide = (
        window * log_uniform(rng, 0.01, 0.1),
        length * log_uniform(rng, 0.02 if kind in ("bottleneck", "lights") else 1e-4, 0.1),
    )
    p = Road(
        a=speed,
        b=jam,
        k0=jam * rng.uniform(0.02, 0.18),
        rush=jam * rng.uniform(0, 0.6),
        when=4 * lasts + window * rng.uniform(0, 0.4),
        lasts=lasts,
        cycle=window * log_uniform(rng, 0.04, 2),
        red=rng.uniform(0, 1.3),
        t0=quiet_start(rng, window) if kind in ("signal", "ramp") else 0.0,
        at=length * rng.uniform(0.3, 0.7),
        wide=wide,
        ramp=rng.uniform(0.1, 1) * jam * min(speed / 10 / wide, 0.2 / lasts + speed / 20 / wide)
        if kind == "ramp"
        else 0.0,
        dip=rng.uniform(0.1, 0.6) if kind == "bottleneck" else 0.0,
        drop=rng.uniform(0.2, 0.5) if kind == "lane drop" else 0.0,
        kinked=float(kind == "triangular"),
        lights=float(kind == "lights"),
        least=-1e9,
    )
    model = {
        "flux": _FLUXES[kind],
        "initial": {"k": "k0"},
        "boundary": {
            "left": {"k": "k0 + rush*exp(-((t - t0 - when)/lasts)^2)"},
            "right": {"k": "where(sin(2*pi*max(t - t0, 0)/cycle) > red, b*(1 - drop), 0)"},
        },
    }
    if kind == "ramp":
        model["source"] = "where(abs(x - at) < wide and abs(t - t0 - when) < lasts, ramp, 0)"
    times = np.sort(np.r_[p.when + 2 * lasts, window * rng.uniform(0.3, 1, 2)])

    def reference(cells):
        return march(_face, _gain, _outside, np.full(cells, p.k0), length, times, window, _speed, p)[None]

    # The reference smears a wave that never steepens as the root of its cell, so a second look must be far finer.
    fineness = fineness**2 if p.kinked else fineness
    return profiles_trial(rng, fineness, {"parameters": plain(p), "model": model}, reference, length, times, p.t0)


FAMILIES = {f"road: {kind}": partial(_road, kind) for kind in _FLUXES}
