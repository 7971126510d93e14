"""One-dimensional equations other than traffic: planes, wet channels, porous cores, varying fluxes and systems."""

import math
from collections import namedtuple
from functools import partial

import numpy as np
from numba import njit

from verify.godunov import bell, march, no_gain, overlap, profiles_trial
from verify.trial import log_uniform, plain, quiet_start

Plane = namedtuple("Plane", "a ripple waves q0 flood when lasts rain v wide loss soon stop t0 least")
Core = namedtuple("Core", "a ratio pores step at first then when least")
Ring = namedtuple("Ring", "a ripple waves mean swing pace decay gain v wide length least")


@njit
def _plane_face(left, right, x, dx, t, p):
    if x == 0:
        return p.q0 + p.flood * bell(t, p.when, p.lasts)
    return p.a * (1 + p.ripple * math.sin(p.waves * (x - dx / 2)) if p.ripple else 1) * left ** (5 / 3)


@njit
def _plane_gain(k, low, high, t, p):
    centre = p.v * (t - p.soon) if p.v else p.soon
    return p.rain * overlap(low, high, centre - p.wide, centre + p.wide) * (t < p.stop) - p.loss


@njit
def _unused(t, p):
    return 0.0, 0.0


@njit
def _plane_speed(k, p):
    inflow = ((p.q0 + p.flood) / p.a / (1 - p.ripple)) ** 0.6
    return 5 / 3 * p.a * (1 + p.ripple) * max(k.max(), inflow) ** (2 / 3)


def _dry_plane(rng, fewest, most):
    """Its length, the flux's factor, a usual depth, and a window of so many times that water takes to run off it."""
    length, a, depth = log_uniform(rng, 20, 1e4), rng.uniform(1, 8), log_uniform(rng, 1e-3, 3e-2)
    return length, a, depth, length / (a * depth ** (2 / 3)) * rng.uniform(fewest, most)


def _rain_trial(rng, fineness, p, source, gain, *, length, window, briefest):
    """`gain` is the source as the reference computes it, whose steps resolve the time `briefest`."""
    model = {"flux": "a*k^(5/3)", "source": source, "initial": {"k": 0}, "boundary": {"left": {"k": 0}}}
    times = np.sort(window * rng.uniform(0.1, 1, 3))

    def reference(cells):
        return march(_plane_face, gain, _unused, np.zeros(cells), length, times, briefest / cells, _plane_speed, p)[
            None
        ]

    return profiles_trial(rng, fineness, {"parameters": plain(p), "model": model}, reference, length, times, p.t0)


def _storm(dries, rng, fineness):
    """A band of rain crosses a dry plane, either way, and the soil may drink it."""
    length, a, depth, window = _dry_plane(rng, 0.2, 1.5)
    crossing, wide = window * log_uniform(rng, 0.05, 0.7), length * log_uniform(rng, 0.02, 0.5)
    v = rng.choice([-1, 1]) * (length + 2 * wide) / crossing
    p = Plane(
        a=a,
        ripple=0.0,
        waves=0.0,
        q0=0.0,
        flood=0.0,
        when=0.0,
        lasts=1.0,
        rain=depth * abs(v) / 2 / wide,
        v=v,
        wide=wide,
        loss=depth / window * rng.uniform(0.2, 2) if dries else 0.0,
        soon=(wide if v > 0 else length + wide) / abs(v),
        stop=2 * window,
        t0=0.0 if dries else quiet_start(rng, window),
        least=0.0,
    )
    source = "where(abs(x - v*(t - t0 - soon)) < wide, rain, 0) - loss"
    return _rain_trial(rng, fineness, p, source, _plane_gain, length=length, window=window, briefest=crossing)


@njit
def _shower_gain(k, low, high, t, p):
    return p.rain * (math.sin(2 * math.pi * t / p.stop) > 0) * (1 + p.v * overlap(low, high, 0.0, p.wide)) - p.loss


def _showers(rng, fineness):
    """Showers come and go on a plane that soaks them up. They may be heavier on its upper part."""
    length, a, depth, window = _dry_plane(rng, 0.5, 3)
    cycle = window * log_uniform(rng, 0.2, 2)
    loss = depth / cycle * log_uniform(rng, 0.2, 4)
    p = Plane(*[0.0] * len(Plane._fields))._replace(
        a=a,
        lasts=1.0,
        rain=loss + 2 * depth / cycle,
        v=rng.uniform(-0.8, 0.8) * rng.integers(2),
        wide=length * rng.uniform(0.1, 0.9),
        loss=loss,
        stop=cycle,
    )
    source = "rain*(sin(2*pi*t/stop) > 0)*(1 + v*(x < wide)) - loss"
    return _rain_trial(
        rng, fineness, p, source, _shower_gain, length=length, window=window, briefest=min(cycle, window)
    )


def _wet_channel(rng, fineness):
    """A pulse comes down a rippled channel, past an outfall that runs for a while."""
    length, a, q0 = log_uniform(rng, 100, 5e4), rng.uniform(0.5, 4), log_uniform(rng, 0.05, 5)
    window = length / (a**0.6 * q0**0.4) * rng.uniform(0.4, 1)
    lasts, wide = window * log_uniform(rng, 0.01, 0.1), length * log_uniform(rng, 1e-5, 0.1)
    p = Plane(
        a=a,
        ripple=rng.uniform(0, 0.4),
        waves=log_uniform(rng, 2, 40) / length,
        q0=q0,
        flood=q0 * log_uniform(rng, 0.3, 10),
        when=4 * lasts,
        lasts=lasts,
        rain=q0 * rng.uniform(0, 2) / wide,
        v=0.0,
        wide=wide,
        loss=0.0,
        soon=length * rng.uniform(0.15, 0.6),
        stop=window * log_uniform(rng, 0.02, 0.5),
        t0=quiet_start(rng, window),
        least=0.0,
    )
    model = {
        "flux": "a*(1 + ripple*sin(waves*x))*k^(5/3)",
        "source": "where(abs(x - soon) < wide and t0 < t < t0 + stop, rain, 0)",
        "initial": {"q": "q0"},
        "boundary": {"left": {"q": "q0 + flood*exp(-((t - t0 - when)/lasts)^2)"}},
    }
    times = np.sort(window * rng.uniform(0.1, 1, 3))

    def reference(cells):
        k = (q0 / a / (1 + p.ripple * np.sin(p.waves * (np.arange(cells) + 0.5) * length / cells))) ** 0.6
        return march(_plane_face, _plane_gain, _unused, k, length, times, window / cells, _plane_speed, p)[None]

    return profiles_trial(rng, fineness, {"parameters": plain(p), "model": model}, reference, length, times, p.t0)


@njit
def _core_face(left, right, x, dx, t, p):
    pores = p.pores + p.step * (x - dx / 2 > p.at)
    return p.a * left**2 / (left**2 + p.ratio * (pores - left) ** 2)


@njit
def _core_outside(t, p):
    return p.first if t < p.when else p.then, 0.0


@njit
def _core_speed(k, p):
    return 4 * p.a / min(p.pores, p.pores + p.step)


def _core(rng, fineness):
    """Water floods a core of two rocks, and then the mixture that is injected changes (Buckley and Leverett)."""
    length, a, pores = log_uniform(rng, 0.3, 300), log_uniform(rng, 1e-7, 1e-4), rng.uniform(0.15, 0.3)
    window = length * pores / a * rng.uniform(0.3, 0.8)
    p = Core(
        a=a,
        ratio=log_uniform(rng, 0.25, 4),
        pores=pores,
        step=pores * rng.uniform(-0.3, 0.3),
        at=length * rng.uniform(0.1, 0.7),
        first=pores * rng.uniform(0.5, 1),
        then=pores * rng.uniform(0, 1),
        when=window * log_uniform(rng, 0.05, 1),
        least=-1.0,
    )
    model = {
        "flux": "a*k^2/(k^2 + ratio*(pores + step*(x > at) - k)^2)",
        "initial": {"k": 0},
        "boundary": {"left": {"k": "where(t < when, first, then)"}},
    }
    times = np.sort(window * rng.uniform(0.2, 1, 3))

    def reference(cells):
        return march(_core_face, no_gain, _core_outside, np.zeros(cells), length, times, window, _core_speed, p)[None]

    return profiles_trial(rng, fineness, {"parameters": plain(p), "model": model}, reference, length, times)


@njit
def _ring_face(left, right, x, dx, t, p):
    factor = p.a * (1 + p.ripple * math.sin(p.waves * x)) * (p.mean + p.swing * math.cos(p.pace * t))
    left, right = (left, right) if factor > 0 else (right, left)
    return factor * max(max(left, 0) ** 2, min(right, 0) ** 2) / 2


@njit
def _ring_gain(k, low, high, t, p):
    return p.gain * bell((low + high) / 2, p.length / 4 + p.v * t, p.wide) - p.decay * k


@njit
def _periodic(t, p):
    return math.nan, math.nan


@njit
def _ring_speed(k, p):
    return p.a * (1 + p.ripple) * (abs(p.mean) + p.swing) * np.abs(k).max()


def _ring(kind, rng, fineness):
    """Burgers' flux, varying in x and t so much that it may reverse, with a moving source that decays."""
    length, a = log_uniform(rng, 1, 1e4), log_uniform(rng, 0.1, 10)
    window = length / a * rng.uniform(0.1, 1)
    decay = {"varying": 0, "decaying": rng.uniform(0.5, 5), "stiff": log_uniform(rng, 100, 3000)}[kind] / window
    p = Ring(
        a=a,
        ripple=rng.uniform(0, 0.4),
        waves=2 * np.pi * rng.integers(1, 4) / length,
        mean=rng.uniform(-1, 1),
        swing=rng.uniform(0, 1),
        pace=log_uniform(rng, 2, 30) / window,
        decay=decay,
        gain=rng.uniform(-1, 1) * (decay + 2 / window),
        v=length / window * rng.uniform(0, 0.5),
        wide=length * log_uniform(rng, 0.01, 0.06),
        length=length,
        least=-1e9,
    )
    height, offset = rng.uniform(0.2, 1), rng.uniform(-1, 1)
    source = "gain*exp(-((x - length/4 - v*t)/wide)^2)" + (" - decay*k" if decay else "")
    model = {
        "flux": "a*(1 + ripple*sin(waves*x))*(mean + swing*cos(pace*t))*k^2/2",
        "source": source,
        "initial": {"k": "offset + height*sin(2*pi*x/length)"},
        "boundary": "periodic",
    }
    times = np.sort(window * rng.uniform(0.2, 1, 3))

    def reference(cells):
        k, longest = (
            offset + height * np.sin(2 * np.pi * (np.arange(cells) + 0.5) / cells),
            min(window, 300 / (decay + 1e-300)) / cells,
        )
        return march(_ring_face, _ring_gain, _periodic, k, length, times, longest, _ring_speed, p)[None]

    return profiles_trial(
        rng,
        fineness,
        {"parameters": plain(p) | {"height": height, "offset": offset}, "model": model},
        reference,
        length,
        times,
    )


def _system(rng, fineness):
    """Two coupled linear waves from a pulse at one end, by upwinding each on its own speed."""
    length, (up, down) = log_uniform(rng, 10, 1e4), rng.uniform(0.5, 5, 2).tolist()
    # Neither wave is so slow that its pulse is narrower than the reference's cells.
    drift = float(rng.choice([-1, 1]) * rng.choice([rng.uniform(0, 0.6), rng.uniform(1.7, 4)]) * (up * down) ** 0.5)
    speeds, vectors = np.linalg.eig([[drift, up], [down, drift]])
    forward, backward = (
        vectors @ np.diag(side(speeds, 0)) @ np.linalg.inv(vectors) for side in (np.maximum, np.minimum)
    )
    window = length / np.abs(speeds).max() * rng.uniform(0.5, 1.5)
    p = {
        "up": up,
        "down": down,
        "drift": drift,
        "lasts": window * log_uniform(rng, 0.02, 0.1),
        "t0": quiet_start(rng, window),
    }
    pulse = "exp(-((t - t0)/lasts - 4)^2)"
    model = {
        "flux": {"u": "drift*u + up*w", "w": "down*u + drift*w"},
        "initial": {"u": 0, "w": 0},
        "boundary": {"left": {"u": pulse, "w": 0}, "right": {"u": 0, "w": pulse}},
    }
    times = np.sort(window * rng.uniform(0.4, 1, 2))

    def reference(cells):
        state, t, profiles = np.zeros((2, cells + 2)), 0.0, []
        for end in times:
            while t < end:
                dt = min(length / cells / np.abs(speeds).max(), end - t)
                state[0, 0] = state[1, -1] = np.exp(-((t / p["lasts"] - 4) ** 2))
                state[:, 1:-1] -= dt * cells / length * np.diff(forward @ state[:, :-1] + backward @ state[:, 1:])
                t += dt
            profiles.append(state[:, 1:-1].copy())
        return np.swapaxes(profiles, 0, 1)

    return profiles_trial(
        rng, fineness, {"parameters": p, "model": model}, reference, length, times, p["t0"], ("u", "w")
    )


FAMILIES = {
    "plane: moving storm": partial(_storm, False),
    "plane: drying": partial(_storm, True),
    "plane: showers": _showers,
    "wet channel": _wet_channel,
    "porous core": _core,
    **{f"ring: {kind}": partial(_ring, kind) for kind in ("varying", "decaying", "stiff")},
    "system": _system,
}
