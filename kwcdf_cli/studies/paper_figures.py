"""The paper's six figures, with its sample sizes and its measure of error. Nothing here depends on the machine.

"CDF" is characteristics, with the paper's weights where there is one random input. "MCS" is WENO with equal weights.
Both solve the same realisations.
"""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files

import numpy as np
from matplotlib.figure import Figure
from scipy.special import ndtri

from kwcdf_cli.config.experiment import load
from kwcdf_cli.config.specification import Experiment
from kwcdf_cli.ensemble.evaluator import Evaluator
from kwcdf_cli.ensemble.response import Response
from kwcdf_cli.ensemble.workers import Threads
from kwcdf_cli.estimators.draws.plain import paper_weights
from kwcdf_cli.plots.paper import Panel, paper_figure

REALISATIONS, BURGERS_REFERENCE = 1000, 2000
CHANNELS = {"saint_venant_s0": "S = 0", "saint_venant_s1": "S = 1", "saint_venant_sx": "S = x"}
_SIZES = np.array([10, 20, 50, 100, 200, 500, 1000])
_LEVELS, _SUBSETS, _EXACT_POINTS = 201, 50, 200_000


def example(name: str, *overrides: str) -> Experiment:
    return load(str(files("kwcdf_cli.examples") / f"{name}.yaml"), overrides)


@dataclass(frozen=True)
class _Ensemble:
    values: np.ndarray
    normals: np.ndarray | None = None
    """Of the one random input, if it is to have the paper's weights."""

    def cdf(self, levels: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        values = self.values[rows]
        weights = np.full(len(values), 1 / len(values)) if self.normals is None else paper_weights(self.normals[rows])
        order = np.argsort(values)
        return np.r_[0, np.cumsum(weights[order])][np.searchsorted(values[order], levels, "right")]

    def errors(self, levels: np.ndarray, truth: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """The paper's: the sum of squared differences, over that of the truth. Each is the mean over seeded subsets."""
        orders = np.random.default_rng(0).permuted(np.tile(np.arange(len(self.values)), (_SUBSETS, 1)), axis=1)
        squares = [[np.sum((self.cdf(levels, order[:size]) - truth) ** 2) for order in orders] for size in sizes]
        return np.mean(squares, axis=1) / np.sum(truth**2)


@cache
def _solved(name: str, solver: str, count: int = REALISATIONS, seed: int = 1) -> tuple[np.ndarray, np.ndarray]:
    experiment = example(name)
    response = Response(replace(experiment, solver=replace(experiment.solver, method=solver)))
    normals = np.random.default_rng(seed).standard_normal((count, response.inputs.dimension))
    with closing(Threads(response, None)) as workers:
        return normals, np.array(Evaluator(response, workers).keep([normals], 0))


def _methods(name: str, output: int = 0, with_grid: bool = True) -> dict[str, _Ensemble]:
    normals, values = _solved(name, "characteristics")
    found = {"CDF": _Ensemble(values[:, output], normals[:, 0] if normals.shape[1] == 1 else None)}
    return found | ({"MCS": _Ensemble(_solved(name, "weno")[1][:, output])} if with_grid else {})


def _exact(name: str, output: int = 0) -> _Ensemble:
    experiment = example(name)
    closed_form = experiment.form.closed_form(experiment.observation.quantities[output])
    assert closed_form
    normals = ndtri((np.arange(_EXACT_POINTS) + 0.5) / _EXACT_POINTS)[:, None]
    return _Ensemble(closed_form(experiment.inputs.realise(normals), _EXACT_POINTS)[:, 0])


def _levels(reference: _Ensemble) -> np.ndarray:
    low, high = np.quantile(reference.values, [0.001, 0.999])
    return np.linspace(low, high, _LEVELS)


def _error_panel(title: str, methods: dict[str, _Ensemble], reference: _Ensemble, sizes: np.ndarray = _SIZES) -> Panel:
    levels = _levels(reference)
    curves = {name: own.errors(levels, reference.cdf(levels), sizes) for name, own in methods.items()}
    return Panel(title, "realisations M", "error ε", sizes, curves, scales=("log", "log"))


def _cdf_panel(title: str, level: str, ensembles: dict[str, _Ensemble]) -> Panel:
    levels = _levels(list(ensembles.values())[-1])
    curves = {name: own.cdf(levels) for name, own in ensembles.items()}
    return Panel(title, level, f"F({level})", levels, curves)


def _one_dimension() -> Figure:
    method, exact = _methods("flow_1d", with_grid=False), _exact("flow_1d")
    parts = [
        _cdf_panel("x = 0.2, t = 1", "K", method | {"exact": exact}),
        _error_panel("against the exact CDF", method, exact),
    ]
    return paper_figure(1, "One-dimensional flow", parts)


def _three_dimensions() -> Figure:
    part = _error_panel("x1 = x2 = x3 = 1.3, t = 1, against the exact CDF", _methods("flow_3d"), _exact("flow_3d"))
    return paper_figure(2, "Three-dimensional flow", [part])


def _coupled() -> Figure:
    parts = [
        _error_panel(f"k{i + 1} at x = 0.3, t = 1", _methods("coupled", i), _exact("coupled", i)) for i in range(2)
    ]
    return paper_figure(3, "The coupled system, against the exact CDFs", parts)


def _burgers() -> Figure:
    reference = _Ensemble(_solved("burgers", "weno", BURGERS_REFERENCE, seed=2)[1][:, 0])
    part = _error_panel(f"x = 0.4, t = 1, against {BURGERS_REFERENCE:,} other MCS", _methods("burgers"), reference)
    return paper_figure(4, "Burgers' equation", [part])


def _channel_distributions() -> Figure:
    parts = [_cdf_panel(source, "Q", _methods(name)) for name, source in CHANNELS.items()]
    return paper_figure(5, f"Saint-Venant: the flow at x = 1, t = 1, from {REALISATIONS:,} realisations", parts)


def _channel_errors() -> Figure:
    """Draws the channel's errors. At the full size the Monte Carlo is the benchmark itself, so the curves stop before
    that."""
    parts = [
        _error_panel(source, _methods(name), _methods(name)["MCS"], _SIZES[:-1]) for name, source in CHANNELS.items()
    ]
    logarithmic = [
        replace(
            part,
            y_label="ln ε",
            curves={name: np.log(own) for name, own in part.curves.items()},
            scales=("log", "linear"),
        )
        for part in parts
    ]
    return paper_figure(6, f"Saint-Venant, against the benchmark of {REALISATIONS:,} MCS", logarithmic)


FIGURES: dict[int, tuple[tuple[str, ...], Callable[[], Figure]]] = {
    1: (("flow_1d",), _one_dimension),
    2: (("flow_3d",), _three_dimensions),
    3: (("coupled",), _coupled),
    4: (("burgers",), _burgers),
    5: (tuple(CHANNELS), _channel_distributions),
    6: (tuple(CHANNELS), _channel_errors),
}
"""By the paper's number: the experiments that a figure shows, and what draws it."""
