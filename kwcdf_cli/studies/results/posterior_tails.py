"""Whether the posterior is known far enough out for each probability that a run reports.

A run draws from a mixture that was fitted to a calibration's weighted solves. Here each output is taken as linear in
the calibrated scalars, plus a normal rest. The mixture and those solves then each give a chance of passing a level.
Their difference joins the standard error. Where it is large, or few solves lie so far out, only a bound is given.
"""

from typing import Any

import numpy as np
import scipy
from scipy.special import ndtr

from kwcdf_cli.estimators.laws.law import ORDINARY_QUANTILES
from kwcdf_cli.estimators.posterior.shapes import regression
from kwcdf_cli.inputs.joint import Inputs
from kwcdf_cli.inputs.posterior import Posterior
from kwcdf_cli.mixtures.clusters import effective_count
from kwcdf_cli.store.result import Result
from kwcdf_cli.studies.results.marks import points

_MOST_REALISATIONS = 8192
_UNEXPLAINED = 0.99  # If the calibrated scalars leave this share of an output's variance, they decide nothing.
_FEWEST_SOLVES, _MOST_FACTOR = 3.0, 2.0
_FAR, _STRIDE = 40.0, 0.25  # In deviations of the output.


class _Tail:
    """The upper tail of slopes @ normals + rest, scaled to unit variance."""

    def __init__(self, posterior: Posterior, slopes: np.ndarray, rest: float) -> None:
        assert posterior.draws
        law, (points, self._weight) = posterior.law.mapped(slopes[None], np.zeros(1)), posterior.draws
        self._shares, self._means, self._spreads = (
            law.weight,
            law.mean[:, 0],
            np.sqrt(law.covariance[:, 0, 0] + rest**2),
        )
        self._centre, self._along, self._rest = law.weight @ self._means, points @ slopes, rest

    def judged(self, chance: float) -> tuple[float, float | None]:
        """The error of a chance that the mixture gave; and a bound, if it is not resolved."""

        def excess(level: float) -> float:
            return self._shares @ ndtr((self._means - level) / self._spreads) - chance

        low, high = self._centre - _FAR, self._centre + _FAR
        level = first = scipy.optimize.brentq(excess, low, high, xtol=1e-4) if excess(high) < 0 < excess(low) else high
        while True:
            passes = ndtr((self._along - level) / self._rest)
            solves, seen = effective_count(self._weight * passes), float(self._weight @ passes)
            if solves >= _FEWEST_SOLVES or level < self._centre:
                break
            level = min(level, self._along.max() + _FAR * self._rest) - _STRIDE
        error = float(np.hypot(seen - chance, np.linalg.norm(self._weight * (passes - seen))))
        if level == first and chance / _MOST_FACTOR < seen < _MOST_FACTOR * chance:
            return error, None
        return error, min(max(seen, chance) * (1 + 2 / np.sqrt(max(solves, 1))), 1.0)


def _judge(row: dict[str, Any], upper: _Tail, lower: _Tail) -> int:
    """Returns how many of its figures are newly in doubt."""
    doubts = 0
    for mark in row["thresholds"]:
        if chance := mark.get("bound", min(mark["exceedance"], mark["cdf"])):
            error, bound = (upper if mark["exceedance"] < mark["cdf"] else lower).judged(chance)
            doubts += bound is not None and "bound" not in mark
            if bound is not None:
                mark["bound"] = min(bound + 2 * mark["stderr"] * ("bound" not in mark), 1.0)
            mark["stderr"] = float(np.hypot(mark["stderr"], error))
    for mark in _far_quantiles(row):
        if (upper if mark["p"] > 0.5 else lower).judged(min(mark["p"], 1 - mark["p"]))[1] is not None:
            mark["resolved"], doubts = False, doubts + 1
    return doubts


def _far_quantiles(row: dict[str, Any]) -> list[dict[str, Any]]:
    return [q for q in row["quantiles"] if not ORDINARY_QUANTILES[0] <= q["p"] <= ORDINARY_QUANTILES[1]]


def check_posterior_tails(result: Result, inputs: Inputs, posterior: Posterior) -> None:
    """Amends the rows of the report. Fields are not checked."""
    names = [name for name in posterior.blocks if name in inputs.scalars]
    some = np.flatnonzero(result.weight)[:: len(result.weight) // _MOST_REALISATIONS + 1]
    if not (posterior.draws and names) or len(some) <= 2 * len(names):
        return
    posterior, weight = posterior.restricted(names), result.weight[some] / result.weight[some].sum()
    normals = inputs.normals_behind({name: values[some] for name, values in result.inputs.items()})
    normals, doubts = normals[:, inputs.leading(posterior.blocks)], 0
    for quantity, point, row in points(result.quantities, result.report["results"]):
        if not (row["thresholds"] or _far_quantiles(row)):
            continue
        values = quantity.ensemble[some, point] - weight @ quantity.ensemble[some, point]
        if (spread := np.sqrt(weight @ values**2)) > 1e-12 * abs(row["mean"]):
            slopes = regression(normals, values / spread, weight)
            rest = weight @ np.square(values / spread - (normals - weight @ normals) @ slopes)
            if rest < _UNEXPLAINED:
                doubts += _judge(row, *(_Tail(posterior, side * slopes, max(np.sqrt(rest), 1e-3)) for side in (1, -1)))
    if doubts:
        result.report["warnings"].append(
            f"{doubts:,} threshold(s) or quantile(s) lie further out in the posterior than its calibration resolved, "
            "so they are given as a bound or marked as unresolved. Calibrate with more sampling.samples."
        )
