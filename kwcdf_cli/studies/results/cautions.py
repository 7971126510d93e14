"""What a reader of a run's numbers must be told about how they were computed."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from kwcdf_cli.ensemble.evaluator import Evaluator
from kwcdf_cli.estimators.interface import Estimate
from kwcdf_cli.support.percent import percent

_NEGLIGIBLE_SHARE = 0.01
_UNNOTICED_SHARE = 1e-9  # Scouts go so far out that some may fail in any run. That deserves no warning.


def _smaller_side(threshold: dict[str, float]) -> float:
    return min(threshold["cdf"], threshold["exceedance"])


def failures(g: Evaluator, mass: float, rows: list[dict[str, Any]]) -> list[str]:
    """Failed solves end the run if they could move a reported probability by a hundredth of itself."""
    if not g.failures:
        return []
    thresholds = [t for row in rows for t in row["thresholds"]]
    reported = [_smaller_side(t) for t in thresholds if "bound" not in t]
    reported += [min(q["p"], 1 - q["p"]) for q in rows[0]["quantiles"]]
    g.check_failures(mass, _NEGLIGIBLE_SHARE * min(reported))
    for threshold in thresholds:
        threshold["stderr"] = (threshold["stderr"] ** 2 + mass**2) ** 0.5
        if "bound" in threshold:
            threshold["bound"] += mass
    if mass < _UNNOTICED_SHARE * min(reported):
        return []
    return [
        f"{g.failures:,} of {g.solves:,} solves failed, with a chance of {percent(mass, 1)} in all, and are left out. "
        f"The likeliest: {g.likeliest_failure}."
    ]


def _worst_share(errors: Iterable[float], rows: list[dict[str, Any]]) -> float:
    """Returns the largest of the rows' errors, as a share of each quantity's largest mean."""
    sizes: dict[str, float] = {}
    for row, error in (pairs := list(zip(rows, errors, strict=True))):
        sizes[row["quantity"]] = max(sizes.get(row["quantity"], 0.0), abs(row["mean"]), error)
    return max(error / (sizes[row["quantity"]] or 1) for row, error in pairs)


def fallbacks(g: Evaluator, found: Estimate, rows: list[dict[str, Any]]) -> list[str]:
    """Warns of realisations that a fallback scheme solved."""
    if found.solver_error is None or g.response.experiment.solver.method == "weno":
        return []
    error = _worst_share(found.solver_error, rows)
    return [
        scheme.caution.format(share=f"{count:,} of {g.solves:,}", error=f"{100 * error:.2g}%")
        for index, scheme in enumerate(g.response.solver.schemes)
        if scheme.caution and (count := g.scheme_counts[index])
    ]


def assumptions(g: Evaluator, weight: np.ndarray) -> list[str]:
    """Warns of each scheme that rests on an assumption, with the probability that a realisation needs it."""
    warnings, used = [], g.kept_details()[1]
    for index, scheme in enumerate(g.response.solver.schemes):
        if scheme.assumption and (chance := weight[used == index].sum() / weight.sum()) > _UNNOTICED_SHARE:
            how_often = (
                f"With a chance of about {percent(chance, 1 + (chance > 0.01))}" if g.dimension else "In this run"
            )
            warnings.append(f"{how_often}, {scheme.assumption}")
    return warnings


def unresolved(rows: list[dict[str, Any]], method: str, is_shortened: bool) -> list[str]:
    remedy = (
        f"Raise sampling.{'effort' if is_shortened else 'samples'}, or observe fewer points."
        if method in ("auto", "lines")
        else "sampling.method: auto aims at far tails."
    )
    bounds = [t for row in rows for t in row["thresholds"] if t.get("bound", 0) > 1e-12 and "limited_by" not in t]
    quantiles = [q for row in rows for q in row["quantiles"] if "resolved" in q and "limited_by" not in q]
    warnings = []
    if bounds:
        warnings.append(
            f"{len(bounds):,} chance(s) of passing a threshold lie too near 0% or 100% for this budget or this solver. "
            f"Each is given as a 95% bound, within {percent(max(t['bound'] for t in bounds))} of that. {remedy}"
        )
    if quantiles:
        warnings.append(
            f"{len(quantiles):,} quantile(s) lie too far out for this budget; the true values may be "
            f"further out than those shown. {remedy}"
        )
    return warnings


def heavy_tails(rows: list[dict[str, Any]]) -> list[str]:
    moments: dict[str, set[str]] = {}
    for row in rows:
        moments.setdefault(row["quantity"], set()).update(row.get("heavy", []))
    return [
        f"The tail of {name} is too heavy for its {'mean or its ' if 'mean' in heavy else ''}standard deviation to be "
        "trusted; the true one may be infinite. Use quantiles and thresholds, which are not affected."
        for name, heavy in moments.items()
        if heavy
    ]
