"""Basins against small explicit steps of their equations, and soils that dry against an upwind grid."""

from functools import partial

import numpy as np
from numba import njit

from verify.trial import Trial, allowed, log_uniform

_HOUR, _DAY, _MM = 3600.0, 86400.0, 1e-3
_SLACK = 0.002  # Of the value itself.
_CELLS = 150


@njit
def _rates(state, rain, evaporation, x1, x2, x3, x4):
    """Of the soil store, the 11 stores of the cascade, the routing store and the depth that has left."""
    rates, s, r = np.empty(14), state[0] / x1, state[12] / x3
    wet, dry, percolation = max(rain - evaporation, 0), max(evaporation - rain, 0), x1 * (4 / 9) ** 4 * s**5 / 4 / _DAY
    rates[0], passed = wet * (1 - s**2) - dry * (2 * s - s**2) - percolation, wet * s**2 + percolation
    for i in range(1, 12):
        rates[i], passed = passed - state[i] * 10 / x4, state[i] * 10 / x4
    exchange, drainage = x2 * r**3.5, x3 * r**5 / 4 / _DAY
    rates[12], rates[13] = 0.9 * passed + exchange - drainage, drainage + max(0.1 * passed + exchange, 0)
    return rates


@njit
def gr4(rain, evaporation, step, x1, x2, x3, x4, wetness=0.6):
    """By the midpoint rule, given the weather at the middle of each step. Rows of the flow and the depth passed."""
    state, found = np.zeros(14), np.empty((len(rain) + 1, 2))
    state[0], state[12] = wetness * x1, x3 / 2
    state[1:12] = x1 * (4 / 9) ** 4 * wetness**5 / 4 / _DAY * x4 / 10
    for n in range(len(rain) + 1):
        weather = rain[min(n, len(rain) - 1)], evaporation[min(n, len(rain) - 1)]
        rates = _rates(state, *weather, x1, x2, x3, x4)
        found[n] = rates[13], state[13]
        state += step * _rates(state + step / 2 * rates, *weather, x1, x2, x3, x4)
    return found


@njit
def snow_by_small_steps(wet, air, step, above, factor, inertia, cover, catch, season=None):
    """By Euler's method, in bands that are so many degrees `above` the mean. Returns, by step, the rate at which water
    reaches the soil, and the snow at its end. Any `season` multiplies the factor, by step."""
    water, cold, found = np.zeros(len(above)), np.zeros(len(above)), np.empty((2, len(wet)))
    for n in range(len(wet)):
        warmth = air[n] + above
        solid, cold = np.clip((3 - warmth) / 4, 0, 1), np.minimum(cold + (warmth - cold) * step / inertia, 0)
        melt = factor * np.maximum(warmth, 0) * (cold == 0) * (0.1 + 0.9 * np.minimum(water / cover, 1))
        melt = np.minimum(melt * (1.0 if season is None else season[n]), water / step + catch * solid * wet[n])
        water = water + step * (catch * solid * wet[n] - melt)
        found[0, n], found[1, n] = np.mean((1 - solid) * wet[n] + melt), water.mean()
    return found


def band_temperatures(elevations):
    heights = np.interp([0.1, 0.3, 0.5, 0.7, 0.9], np.linspace(0, 1, len(elevations)), elevations)
    return 0.0065 * (heights.mean() - heights)


def showers(rng, count, wet_share):
    """Rates of mean one, in spells."""
    is_wet = np.convolve(rng.standard_normal(count + 5), np.ones(6), "valid") > np.sqrt(6) * (1.5 - 2 * wet_share)
    rates = is_wet * rng.gamma(0.6, 1, count)
    return rates / (rates.mean() or 1)


def _table(rates, spacing, is_stepped):
    rows = np.column_stack([spacing * np.arange(len(rates)), rates]).tolist()
    return {"table": rows, "interpolation": "step" if is_stepped else "linear"}


def _sampled(rates, spacing, is_stepped, t):
    return rates[(t // spacing).astype(int)] if is_stepped else np.interp(t, spacing * np.arange(len(rates)), rates)


def _basin(is_stepped, rng, fineness):
    """From a flashy upland to a slow, dry plain, under rain at one step and evaporation at another."""
    spacing, count = float(rng.choice([900, _HOUR, 6 * _HOUR, _DAY])), int(rng.integers(100, 400))
    end, area = spacing * (count - 1), log_uniform(rng, 1e5, 1e10)
    rain = showers(rng, count, rng.uniform(0.05, 0.5)) * log_uniform(rng, 0.5, 30) * _MM / _DAY
    drying = rng.uniform(0, 6 * _MM / _DAY, int(end // _DAY) + 2)
    x1, x3 = log_uniform(rng, 10, 3000) * _MM, log_uniform(rng, 3, 1000) * _MM
    x2, x4 = float(rng.normal(-1, 4)) * _MM / _DAY, log_uniform(rng, 0.3, 100) * _HOUR
    substeps, wetness = fineness * int(np.ceil(spacing / min(x4 / 150, 60))), float(rng.uniform(0, 1))
    t = np.linspace(0, end, substeps * (count - 1) + 1)
    middles = (t[1:] + t[:-1]) / 2
    weather = _sampled(rain, spacing, is_stepped, middles), _sampled(drying, _DAY, is_stepped, middles)
    flow, passed = area * gr4(*weather, t[1], x1, x2, x3, x4, wetness).T
    at = np.unique(np.r_[rng.integers(len(t), size=40), np.argmax(flow), len(t) - 1])
    numbers = {"soil_store": x1, "exchange": x2, "routing_store": x3, "lag": x4, "initial": {"wetness": wetness}}
    config = {
        "parameters": {"storms": _table(rain, spacing, is_stepped), "drying": _table(drying, _DAY, is_stepped)},
        "basin": {"area": area, "rain": "storms", "evaporation": "drying", **numbers},
        "observe": {"quantity": ["q", "peak_q", "volume"], "t": t[at].tolist()},
    }
    expected = np.r_[flow[at], flow[at[0] :].max(), passed[-1] - passed[at[0]]]
    slack = _SLACK * (expected + area * 1e-3 * _MM / _DAY)
    return Trial(config, expected - slack, expected + slack)


def _snowy_basin(rng, fineness):
    """A winter and its melt, under hourly weather."""
    count, area, lag = 24 * int(rng.integers(30, 60)), log_uniform(rng, 1e7, 1e9), log_uniform(rng, 6, 48) * _HOUR
    wet = showers(rng, count, rng.uniform(0.1, 0.4)) * log_uniform(rng, 2, 15) * _MM / _DAY
    air = np.linspace(-10, 14, count) + rng.uniform(0, 5) * np.sin(2 * np.pi * np.arange(count) / 24)
    air += 3 * rng.standard_normal(count // 24).repeat(24)
    snow = {"melt_factor": log_uniform(rng, 1.5, 8) * _MM / _DAY, "snow_inertia": log_uniform(rng, 4, 100) * _HOUR}
    snow |= {"snow_cover": log_uniform(rng, 30, 500) * _MM, "snow_catch": float(rng.uniform(0.7, 1.5))}
    elevations, substeps = np.cumsum(rng.uniform(50, 800, 3)).tolist(), 60 * fineness
    weather, step = (own.repeat(substeps) for own in (wet, air)), _HOUR / substeps
    water, lying = snow_by_small_steps(*weather, step, band_temperatures(elevations), *snow.values())
    numbers = {"soil_store": log_uniform(rng, 50, 800) * _MM, "exchange": 0.0, "routing_store": 0.08, "lag": lag}
    flow = area * gr4(water, np.full(len(water), _MM / _DAY), step, *numbers.values())[:, 0]
    hours = np.unique(rng.integers(1, count, 40))
    land = {"area": area, "rain": "wet", "temperature": "air", "evaporation": "1 mm/day", "elevations": elevations}
    config = {
        "parameters": {"wet": _table(wet, _HOUR, True), "air": _table(air, _HOUR, True)},
        "basin": land | snow | numbers | {"melt_temperature": 0},
        "observe": {"quantity": ["q", "snow"], "t": (_HOUR * hours).tolist()},
    }
    expected = [flow[substeps * hours], lying[substeps * hours - 1]]
    slack = np.concatenate([_SLACK * (own + own.max()) for own in expected])
    return Trial(config, np.concatenate(expected) - slack, np.concatenate(expected) + slack)


@njit
def soaking_bed(cells, length, width, side, factor, soil, supply, step, is_rain):
    """A kinematic trapezoid, or a plane if `is_rain`, by upwind differences. `supply` is its rain or inflow by step.
    `soil` holds the conductivity, the suction times the deficit, and the evaporation. Returns the outflows."""
    dx, (conductivity, pull, evaporation) = length / cells, soil
    area, soaked, out = np.zeros(cells), np.zeros(cells), np.zeros(len(supply))
    for n in range(len(supply)):
        left = step
        while left > 0:
            depth = 2 * area / (width + np.sqrt(width**2 + 4 * side * area))
            perimeter = width + (0 if is_rain else 2) * depth * np.hypot(1, side)
            speed = factor * (area / perimeter) ** (2 / 3)
            dt = min(left, 0.4 * dx / (speed.max() + 1e-30), step / 20 if supply[n] else step)
            arriving, left = 0.0 if is_rain else supply[n], left - dt
            for i in range(cells):
                flow = speed[i] * area[i]
                area[i] += dt * ((arriving - flow) / dx + is_rain * supply[n] * width)
                # Green and Ampt's law, by the implicit midpoint rule.
                half = soaked[i] - conductivity * dt / 2
                could = np.sqrt(half**2 + 2 * conductivity * dt * (soaked[i] + pull)) - half
                taken = min(could, area[i] / perimeter[i])
                area[i], soaked[i], arriving = max(area[i] - taken * perimeter[i], 0.0), soaked[i] + taken, flow
                if taken < could:
                    soaked[i] = max(
                        (min(soaked[i], 0.15) if evaporation * dt > taken else soaked[i]) - evaporation * dt, 0
                    )
            out[n] += arriving * dt / step
    return out


def _two_storms(is_rain, rng, fineness):
    """A plane under rain, or a dry-land channel under floods, with days between them."""
    step, burst, gap = 120.0, int(rng.integers(15, 90)), int(720 * log_uniform(rng, 1, 20))
    length, width, side = (
        (log_uniform(rng, 20, 200), 10.0, 0.0) if is_rain else (5e3, rng.uniform(1, 20), rng.uniform(0, 4))
    )
    size = log_uniform(rng, 30, 100) * _MM / _HOUR if is_rain else log_uniform(rng, 5, 50)
    soil = (
        log_uniform(rng, 2, 15 if is_rain else 80) * _MM / _HOUR,
        rng.uniform(0.01, 0.06),
        rng.uniform(1, 8) * _MM / _DAY,
    )
    supply, slope = np.zeros(gap + 2 * burst + 200), log_uniform(rng, 0.003, 0.05)
    supply[:burst] = supply[burst + gap : 2 * burst + gap] = size
    rows = [[step * at, rate] for at, rate in [(0, size), (burst, 0), (burst + gap, size), (2 * burst + gap, 0)]]
    section = (
        {"shape": "wide", "width": width}
        if is_rain
        else {"shape": "trapezoid", "bottom_width": width, "side_slope": side}
    )
    config = {
        "parameters": {"storms": {"table": rows, "interpolation": "step"}},
        "channel": {
            "wave": "kinematic",
            **{"length": length, "section": section, "roughness": {"manning": 0.04}, "slope": slope},
            **{"rain" if is_rain else "inflow": "storms", "evaporation": soil[2]},
            "infiltration": {"conductivity": soil[0], "suction": soil[1] / 0.3, "deficit": 0.3},
        },
        "observe": {"quantity": "volume", "t": [step * gap, step * len(supply)]},
    }
    run = partial(
        soaking_bed, length=length, width=width, side=side, factor=slope**0.5 / 0.04, soil=soil, supply=supply
    )
    fine, coarse = (
        np.array([step * run(fineness * n, step=step, is_rain=is_rain)[gap:].sum()]) for n in (_CELLS, _CELLS // 2)
    )
    return Trial(
        config, *allowed(fine, coarse, [slice(None)], 0.3 * step * burst * size * (length * width if is_rain else 1))
    )


FAMILIES = {
    "basin under totals": partial(_basin, True),
    "basin under rates": partial(_basin, False),
    "basin under snow": _snowy_basin,
    "plane that dries": partial(_two_storms, True),
    "bed that dries": partial(_two_storms, False),
}
