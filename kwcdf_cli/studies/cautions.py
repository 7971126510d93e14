"""What a reader of a run's numbers must be told about how they were computed."""

from typing import Any

from kwcdf_cli.ensemble.evaluator import Evaluator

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
        f"{g.failures:,} of {g.solves:,} solves failed, of probability {mass:.1g} in all, and are left out. "
        f"The likeliest: {g.likeliest_failure}."
    ]


def _worst_grid_error(rows: list[dict[str, Any]]) -> float:
    """As a share of each quantity's largest mean."""
    sizes: dict[str, float] = {}
    for row in rows:
        sizes[row["quantity"]] = max(sizes.get(row["quantity"], 0.0), abs(row["mean"]), row["grid_error"])
    return max(row["grid_error"] / (sizes[row["quantity"]] or 1) for row in rows)


def fallbacks(g: Evaluator, rows: list[dict[str, Any]]) -> list[str]:
    if g.response.experiment.solver.method == "weno" or "grid_error" not in rows[0]:
        return []
    return [
        scheme.caution.format(share=f"{count:,} of {g.solves:,}", error=f"{100 * _worst_grid_error(rows):.2g}%")
        for index, scheme in enumerate(g.response.solver.schemes)
        if scheme.caution and (count := g.scheme_counts[index])
    ]


def unresolved(rows: list[dict[str, Any]], method: str, is_shortened: bool) -> list[str]:
    remedy = (
        f"Raise sampling.{'effort' if is_shortened else 'samples'}, or observe fewer points."
        if method in ("auto", "lines")
        else "sampling.method: auto aims at far tails."
    )
    bounds = [t for row in rows for t in row["thresholds"] if "bound" in t and t["bound"] > 1e-12]
    quantiles = [q for row in rows for q in row["quantiles"] if "resolved" in q]
    warnings = []
    if bounds:
        warnings.append(
            f"At {len(bounds):,} threshold(s), one side is impossible or too rare for this budget, so it "
            f"is given as a 95% bound (at most {max(t['bound'] for t in bounds):.2g}). {remedy}"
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
