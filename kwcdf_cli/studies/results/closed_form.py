"""A config's closed-form solution, as a reference."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from kwcdf_cli.ensemble.evaluator import Evaluator
from kwcdf_cli.estimators.draws.designs import sobol
from kwcdf_cli.inputs.joint import Inputs
from kwcdf_cli.store.result import Quantity
from kwcdf_cli.symbols.coefficients import Values

_FEWEST_SAMPLES, _MOST_SAMPLES = 2**12, 2**18  # Of the closed form, for its own CDF.
_COMPARED = 256  # Realisations.
_MOST_VALUES = 2**22  # 32 MB.


def _spread_normals(count: int, dimension: int) -> np.ndarray:
    return np.vstack(list(sobol(dimension, np.random.default_rng(0))(count))) if dimension else np.zeros((1, 0))


def _exact_cdf(exact: Callable[[Values, int], np.ndarray], inputs: Inputs, levels: np.ndarray) -> np.ndarray:
    """The closed form's CDF at levels (rank, point), from Sobol points of its own."""
    samples = int(np.clip(_MOST_VALUES // max(levels.shape[1], inputs.dimension), _FEWEST_SAMPLES, _MOST_SAMPLES))
    normals = _spread_normals(samples, inputs.dimension)
    ordered = np.sort(exact(inputs.realise(normals), len(normals)), axis=0)
    counts = [np.searchsorted(column, at, side="right") for column, at in zip(ordered.T, levels.T, strict=True)]
    return np.transpose(counts) / len(ordered)


def beside_closed_form(g: Evaluator, name: str, quantity: Quantity, rows: list[dict[str, Any]]) -> Quantity:
    """Adds a quantity's exact CDF if it has a closed form, and puts the solver's error in its summary rows."""
    if (exact := g.response.form.closed_form(name)) is None:
        return quantity
    inputs, (compared, normals) = g.response.inputs, (own[:_COMPARED] for own in g.kept_normals())
    errors = np.abs(quantity.ensemble[compared] - exact(inputs.realise(normals), len(normals))).max(axis=0)
    for row, error in zip(rows, errors, strict=True):
        row["solver_error"] = float(error) if np.isfinite(error) else None
    return replace(quantity, exact_cdf=_exact_cdf(exact, inputs, quantity.level))
