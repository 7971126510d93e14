"""Results of rivers, made from closed forms with no solving, for the tests of figures and pages."""

import numpy as np
from scipy.special import ndtr, ndtri

from kwcdf_cli.store.result import BAND_PROBABILITIES, Quantity, Result

MARKUP = "</script><img src=x onerror=alert(1)>"
AWKWARD = ["_up", MARKUP, "$a^$ {{7*7}}"]
SPREAD, STDERR, RAREST = 0.25, 0.002, 0.01
"""Each value is normal with this deviation. Its chances have this error, and are bounded below this chance."""
_UNITS = {"x": "m", "t": "s", "peak_time": "s", "q": "m3/s", "depth": "m", "peak_depth": "m", "volume": "m3"}


def _mark(level, mean):
    passes = float(ndtr((mean - level) / SPREAD))
    mark = {"value": level, "cdf": 1 - passes, "exceedance": passes, "stderr": STDERR}
    return mark | ({"bound": RAREST} if min(passes, 1 - passes) < RAREST else {})


def _quantity(name, points, means, thresholds):
    deviates = np.linspace(-4, 4, 201)[:, None] + 0 * means
    cdf, quantile = ndtr(deviates), means + SPREAD * ndtri(BAND_PROBABILITIES)[:, None]
    quantity = Quantity(
        ensemble=means + np.array([[-SPREAD], [SPREAD]]),
        level=means + SPREAD * deviates,
        cdf=cdf,
        exceedance=1 - cdf,
        stderr=np.full_like(cdf, STDERR),
        bound=np.where(np.minimum(cdf, 1 - cdf) < RAREST, RAREST, np.nan),
        density=np.exp(-(deviates**2) / 2) / np.sqrt(2 * np.pi) / SPREAD,
        mean=means,
        mean_stderr=0 * means,
        std=SPREAD + 0 * means,
        quantile_resolved=np.ones(quantile.shape, np.int8),
        quantile=quantile,
        quantile_stderr=0 * quantile,
        probability=np.array(BAND_PROBABILITIES),
        points=points,
    )
    rows = [
        {"quantity": name, "mean": mean, "std": SPREAD}
        | {axis: at[point].item() for axis, at in points.items()}
        | {"quantiles": [{"p": BAND_PROBABILITIES[i], "value": quantile[i, point].item()} for i in (0, 2, 4)]}
        | {"thresholds": [_mark(level, mean) for level in thresholds]}
        for point, mean in enumerate(means.tolist())
    ]
    return quantity, rows


def river(reaches=("upper", "lower"), times=25, thresholds=(2.1,), name="river", **report):
    """Reaches in a row, whose median `peak_depth` is 2 m, 2.1 m and so on. With `times`, each also has a `depth` that
    rises to that and falls again, in steps of 10 minutes."""
    names, peaks, t = np.array(reaches), 2 + 0.1 * np.arange(len(reaches)), 600.0 * np.arange(times)
    places = {"reach": names, "x": np.full(len(names), 1000.0)}
    made = {"peak_depth": _quantity("peak_depth", places, peaks, thresholds)}
    if times:
        points = {axis: at.repeat(times) for axis, at in places.items()} | {"t": np.tile(t, len(names))}
        made["depth"] = _quantity("depth", points, np.outer(peaks, 1 - np.abs(t / t[-1] - 0.5)).ravel(), ())
    return Result(
        config=f"name: {name}\n",
        report={
            "name": name,
            "solves": 1000,
            "seed": 1,
            "estimator": "sobol",
            "estimator_reason": "auto: a reason for experts",
            "solver": {"a solver": 1000},
            "seconds": {"solve": 1.0},
            "warnings": [],
            "assumed": {"inputs": [], "model": [], "files": []},
            "units": {key: {"si": unit, "shown": unit, "factor": 1.0} for key, unit in _UNITS.items()},
            "results": [row for _, rows in made.values() for row in rows],
        }
        | report,
        points=max((quantity.points for quantity, _ in made.values()), key=len),
        weight=np.full(2, 0.5),
        replicate=np.arange(2),
        inputs={},
        quantities={key: quantity for key, (quantity, _) in made.items()},
        network={"reach": names, "to": np.r_[np.arange(1, len(names)), -1], "length": places["x"]},
    )


def hostile():
    """Markup in every place where a user's text reaches a result."""
    assumed = {
        "inputs": [{"name": MARKUP, "description": MARKUP, "calibrated": False}],
        "model": [MARKUP],
        "files": [{"name": MARKUP, "keys": [MARKUP], "count": 1, "bytes": 1}],
    }
    return river(AWKWARD, name=f'"{MARKUP}<!--', warnings=[MARKUP], assumed=assumed)
