"""A config's closed-form solution, as a reference."""

from dataclasses import replace

import numpy as np
import sympy as sp

from kwcdf_cli.config.experiment import Experiment
from kwcdf_cli.ensemble.evaluator import Evaluator
from kwcdf_cli.estimators.designs import sobol
from kwcdf_cli.inputs.parameters import Inputs
from kwcdf_cli.model.evaluate import evaluate
from kwcdf_cli.model.problem import K, Problem, T, X
from kwcdf_cli.store.result import Result


def _closed_form(experiment: Experiment, quantity: str) -> sp.Expr | None:
    exact, problem = experiment.exact, experiment.problem
    if quantity == "q" and "q" not in exact and "k" in exact and isinstance(problem, Problem):
        return problem.flux[0].subs(K, exact["k"])
    return exact.get(quantity)


def exact_values(experiment: Experiment, formula: sp.Expr, inputs: Inputs, normals: np.ndarray) -> np.ndarray:
    """By realisation and point."""
    values, observation = inputs.realise(normals), experiment.observation
    points = [dict(zip((*X, T), (*place, t), strict=True)) for place in observation.places for t in observation.times]
    known = experiment.problem.coefficients
    return np.stack([np.broadcast_to(evaluate(formula, known, values, at), len(normals)) for at in points], axis=1)


def _spread_normals(count: int, dimension: int) -> np.ndarray:
    return np.vstack(list(sobol(dimension, np.random.default_rng(0))(count))) if dimension else np.zeros((1, 0))


def _exact_cdf(experiment: Experiment, formula: sp.Expr, inputs: Inputs, levels: np.ndarray) -> np.ndarray:
    """The closed form's CDF at levels (rank, point), from up to 2**18 Sobol points of its own."""
    samples = int(np.clip(2**22 // max(levels.shape[1], inputs.dimension), 2**12, 2**18))
    normals = _spread_normals(samples, inputs.dimension)
    ordered = np.sort(exact_values(experiment, formula, inputs, normals), axis=0)
    counts = [np.searchsorted(column, at, side="right") for column, at in zip(ordered.T, levels.T, strict=True)]
    return np.transpose(counts) / len(ordered)


def with_closed_forms(result: Result, g: Evaluator) -> Result:
    """Add the exact CDF and the solver's error, for each quantity that has a closed form."""
    experiment, inputs, quantities = g.response.experiment, g.response.inputs, dict(result.quantities)
    formulas = {name: formula for name in quantities if (formula := _closed_form(experiment, name)) is not None}
    if not formulas:
        return result
    normals = g.first_normals
    solved = g.ensemble.array()[: len(normals)]
    for name, formula in formulas.items():
        columns = experiment.observation.columns[name]
        errors = np.abs(solved[:, columns] - exact_values(experiment, formula, inputs, normals)).max(axis=0)
        for column, error in zip(columns, errors, strict=True):
            result.report["results"][column]["solver_error"] = float(error) if np.isfinite(error) else None
        reference = _exact_cdf(experiment, formula, inputs, quantities[name].level)
        quantities[name] = replace(quantities[name], exact_cdf=reference)
    return replace(result, quantities=quantities)
