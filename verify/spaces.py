"""Two and three dimensions: an outfall in a current, and rain on a hillside."""

from fractions import Fraction
from functools import partial

import numpy as np

from verify.trial import Trial, allowed, around, log_uniform, quiet_start

_STEPS = 400_000
_HILL_CELLS = 128


def _outfall(axes, rng, fineness):
    """A box or a ball of source, in a current that may pulse. The reference is Euler's method along each path."""
    size, velocity = log_uniform(rng, 10, 1e4), rng.uniform(0.2, 2, axes) * rng.choice([-1, 1], axes)
    window, names = 0.3 * size / np.abs(velocity).max(), [f"x{i + 1}" for i in range(axes)]
    centre, wide = size * rng.uniform(0.4, 0.6, axes), size * log_uniform(rng, 1e-4, 0.05)
    p = {
        "wide": wide,
        "decay": rng.uniform(0, 2) / window,
        "swing": rng.uniform(0, 0.5),
        "pace": 2 * np.pi / window,
        "ball": rng.integers(2),
        "t0": quiet_start(rng, window),
    }
    p |= {f"u{i}": u for i, u in enumerate(velocity)} | {f"c{i}": c for i, c in enumerate(centre)}
    box = " and ".join(f"abs({name} - c{i}) < wide" for i, name in enumerate(names))
    ball = " + ".join(f"({name} - c{i})^2" for i, name in enumerate(names))
    model = {
        "flux": [f"u{i}*(1 + swing*sin(pace*max(t - t0, 0)))*k" for i in range(axes)],
        "source": f"(t > t0)*(ball*({ball} < wide^2) + (1 - ball)*({box})) - decay*k",
        "initial": {"k": 0},
        "boundary": {"k": 0},
    }
    place = centre + velocity * window * rng.uniform(0.2, 0.8) + wide * rng.uniform(-0.4, 0.4, axes)

    def reference(steps):
        t = (np.arange(steps) + 0.5) * window / steps
        still_to_go = np.cumsum((1 + p["swing"] * np.sin(p["pace"] * t))[::-1])[::-1] * window / steps
        distance = np.linalg.norm(place - np.outer(still_to_go, velocity) - centre, 2 if p["ball"] else np.inf, axis=1)
        return np.array([np.sum((distance < wide) * np.exp(-p["decay"] * (window - t))) * window / steps])

    fine = reference(fineness * _STEPS)
    config = {
        "domain": dict.fromkeys(names, [0, size]),
        "parameters": {name: float(value) for name, value in p.items()},
        "model": model,
        "observe": {"quantity": "k", **dict(zip(names, place.tolist(), strict=True)), "t": float(p["t0"] + window)},
    }
    return Trial(config, *allowed(fine, reference(fineness * _STEPS // 2), [slice(1)], fine[0] + 100 * window / _STEPS))


def _hillside(rng, fineness):
    """Rain on a strip of a slope that drains along both axes. The strip may be far narrower than a cell."""
    size, (a, b), depth = log_uniform(rng, 20, 500), rng.uniform(1, 5, 2).tolist(), log_uniform(rng, 2e-3, 2e-2)
    window = size / (max(a, b) * depth ** (2 / 3)) * rng.uniform(0.3, 0.8)
    at, wide = size * rng.uniform(0.15, 0.3), size * log_uniform(rng, 1e-4, 0.1)
    # With another power along the second axis, the water has no fixed fall lines.
    written = rng.choice(["5/3", "3/2"])
    power = float(Fraction(written))
    b *= depth ** (5 / 3 - power)
    rain = a * depth ** (5 / 3) / (2 * wide)

    def reference(cells):
        k, t, edges = np.zeros((cells, cells)), 0.0, np.linspace(0, size, cells + 1)
        wetted = np.diff(np.clip(edges, at - wide, at + wide))[:, None] * cells / size
        while t < window:
            dt = min(
                0.5 * size / cells / ((a + b * depth ** (power - 5 / 3)) * max(k.max(), depth) ** (2 / 3)), window - t
            )
            q = k ** (5 / 3)
            k += dt * (
                rain * wetted
                - (a * np.diff(q, axis=0, prepend=0) + b * np.diff(k**power, axis=1, prepend=0)) * cells / size
            )
            t += dt
        return k

    count = fineness * _HILL_CELLS
    fine, coarse = reference(count), np.kron(reference(count // 2), np.ones((2, 2)))
    rows, columns = (np.sort(rng.choice(np.arange(8, _HILL_CELLS - 8), 3, replace=False)) for _ in range(2))
    windows = [(down, across) for down in around(rows, 4, fineness) for across in around(columns, 4, fineness)]
    config = {
        "domain": {"x1": [0, size], "x2": [0, size]},
        "parameters": {"a": a, "b": b, "rain": rain, "at": at, "wide": wide},
        "model": {
            "flux": ["a*k^(5/3)", f"b*k^({written})"],
            "source": "rain*(abs(x1 - at) < wide)",
            "initial": {"k": 0},
            "boundary": {"left": {"k": 0}},
        },
        "observe": {
            "quantity": "k",
            "x1": ((rows + 0.5) * size / _HILL_CELLS).tolist(),
            "x2": ((columns + 0.5) * size / _HILL_CELLS).tolist(),
            "t": window,
        },
    }
    return Trial(config, *allowed(fine, coarse, windows, fine.max()))


FAMILIES = {
    "outfall in 2-D": partial(_outfall, 2),
    "outfall in 3-D": partial(_outfall, 3),
    "hillside in 2-D": _hillside,
}
