"""Steady flow over rough, level and rising beds, against the backwater equation  dh/dx = S0 - (Q / K)² ."""

from functools import partial

import numpy as np
from numba import njit

from verify.trial import Trial, log_uniform

_STEPS = 400_000
_SLACK = 0.004  # Of a depth.


@njit
def backwater_depths(step, slope, width, manning, flow, depth):
    """From the end upward, by the implicit Euler method. The section is a rectangle."""
    found = np.empty(len(slope))
    for i in range(len(slope) - 1, -1, -1):
        found[i], low, high = depth, 0.0, 2 * depth + 1
        for _ in range(50):
            trial = (low + high) / 2
            conveyance = width[i] * trial * (width[i] * trial / (width[i] + 2 * trial)) ** (2 / 3) / manning[i]
            is_too_deep = trial > depth + step * ((flow / conveyance) ** 2 - slope[i])
            low, high = (low, trial) if is_too_deep else (trial, high)
        depth = (low + high) / 2
    return found


def _varying(rng, mean, swing, length, x):
    """An expression or a table, and its values: a ripple, or steps of random heights."""
    wavelength = length * log_uniform(rng, 0.005, 0.5)
    if rng.random() < 0.6:
        return f"{mean} + {swing}*sin(2*pi*x/{wavelength})", mean + swing * np.sin(2 * np.pi * x / wavelength)
    knots = np.r_[0, np.sort(rng.uniform(0, length, int(length / wavelength)))]
    values = mean + swing * rng.uniform(-1, 1, len(knots))
    table = {"table": np.column_stack([knots, values]).tolist(), "along": "x", "interpolation": "step"}
    return table, values[np.searchsorted(knots, x) - 1]


def _trial(is_level, rng, fineness):
    length, depth, fall = log_uniform(rng, 500, 3e4), log_uniform(rng, 0.3, 5), log_uniform(rng, 5e-5, 5e-3)
    width, manning, steps = depth * log_uniform(rng, 5, 40), rng.uniform(0.025, 0.06), _STEPS * fineness // 4
    flow, x = width * depth ** (5 / 3) * fall**0.5 / manning, (np.arange(steps) + 0.5) * length / steps
    length_scale = min(1, 3 * depth / (fall * length))  # A level bed is kept short enough for the water to cross.
    means = {
        "slope": fall * (rng.uniform(-0.3, 0.3) * length_scale if is_level else 1),
        "width": width,
        "manning": manning,
    }
    swings = {"slope": fall * rng.uniform(0.3, 1.5), "width": width * rng.uniform(0.1, 0.5), "manning": manning * 0.5}
    stated, values, parameters = dict(means), {name: np.full(steps, mean) for name, mean in means.items()}, {}
    for name in rng.choice(list(means), rng.integers(not is_level, 3), replace=False).tolist():
        stated[name], values[name] = _varying(rng, means[name], swings[name], length, x)
        if isinstance(stated[name], dict):
            parameters[f"{name}s"], stated[name] = stated[name], f"{name}s"
    held, places = depth * log_uniform(rng, 0.7, 2), np.sort(rng.integers(steps, size=3))
    found = backwater_depths(length / steps, *values.values(), flow, held)[places]
    channel = {
        "wave": "diffusive",
        "length": length,
        "section": {"shape": "rectangle", "width": stated["width"]},
        "roughness": {"manning": stated["manning"]},
        "slope": stated["slope"],
        "inflow": flow,
        "outlet": {"depth": held},
    }
    observe = {"quantity": "depth", "x": ((places + 1) * length / steps).clip(0, length).tolist(), "t": 3600}
    return Trial(
        {"parameters": parameters, "channel": channel, "observe": observe}, found * (1 - _SLACK), found * (1 + _SLACK)
    )


FAMILIES = {"diffusive: rough bed": partial(_trial, False), "diffusive: level bed": partial(_trial, True)}
