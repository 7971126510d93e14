"""A config's closed-form solution, as a reference."""

import numpy as np
import sympy as sp

from kwcdf_cli.config.experiment import Experiment
from kwcdf_cli.estimators.choice import Sampling, choose
from kwcdf_cli.inputs.parameters import Inputs
from kwcdf_cli.model.evaluate import evaluate
from kwcdf_cli.model.problem import K, Problem, T, X


def closed_form(experiment: Experiment, quantity: str) -> sp.Expr | None:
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


def exact_cdf(experiment: Experiment, formula: sp.Expr, inputs: Inputs, levels: np.ndarray) -> np.ndarray:
    """The closed form's CDF at levels (rank, point), from up to 2**18 Sobol points of its own."""
    samples = int(np.clip(2**22 // max(levels.shape[1], inputs.dimension), 2**12, 2**18))
    normals = np.concatenate(list(choose(Sampling("sobol", samples, 0), inputs.dimension).batches()))
    ordered = np.sort(exact_values(experiment, formula, inputs, normals), axis=0)
    counts = [np.searchsorted(column, at, side="right") for column, at in zip(ordered.T, levels.T, strict=True)]
    return np.transpose(counts) / len(ordered)
