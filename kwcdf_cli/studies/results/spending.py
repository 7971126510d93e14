"""What a report says of its ensemble, and of how a shortened run spent its solves."""

from typing import Any

from kwcdf_cli.ensemble.evaluator import Evaluator
from kwcdf_cli.estimators.interface import Shortening


def reported(g: Evaluator, shortening: Shortening | None) -> dict[str, Any]:
    tolerance = g.settings.tolerance
    holds = f"The solver's own values, at a tolerance of {tolerance:g}. Use them with their weights."
    if shortening and shortening.twins:
        holds = "The solver's values on a coarse grid, corrected to a finer one. Use them with their weights."
    report: dict[str, Any] = {"ensemble": {"tolerance": tolerance, "holds": holds}}
    if shortening:
        loose, tight = (tolerance if own is None else g.tolerances[own] for own in (shortening.loose, shortening.tight))
        effort = g.response.experiment.sampling.effort if g.chose_its_budget else None
        spent = {"twins": shortening.twins, "work": shortening.work, "effort": effort}
        report["shortened"] = {"loose": loose, "tight": tight} | spent
    return report
