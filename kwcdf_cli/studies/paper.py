"""The paper's tables and figures: `python -m kwcdf_cli.studies.paper [EXPERIMENT ...]`."""

import csv
import math
import time
from pathlib import Path

import click
import numpy as np

from kwcdf_cli.ensemble.response import Response
from kwcdf_cli.equations.characteristics.tracing.fixed_steps import march_forward
from kwcdf_cli.equations.problem import Problem
from kwcdf_cli.plots.canvas import save
from kwcdf_cli.plots.figures import plot
from kwcdf_cli.store.files import replacing
from kwcdf_cli.studies.comparison import SOLVERS, compare
from kwcdf_cli.studies.paper_figures import CHANNELS, FIGURES, REALISATIONS, example
from kwcdf_cli.symbols.coefficients import T, X
from kwcdf_cli.symbols.evaluate import evaluate

ONE_INPUT = ("flow_1d", "flow_3d", "coupled", "burgers")
EXPERIMENTS = ("flow_1d_deterministic", *ONE_INPUT, *CHANNELS, "cpu_time")
_FORMATS = ("png", "pdf")


def _write_table(path: Path, rows: list[list[str]]) -> None:
    with replacing(path) as partial, partial.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def _tracing_misses(steps: int) -> np.ndarray:
    """Compares a characteristic from each observed point with the closed form where it arrives. The miss is NaN if it
    does not survive."""
    experiment = example("flow_1d_deterministic")
    problem, end = experiment.problem, experiment.observation.times[-1]
    assert isinstance(problem, Problem)
    x, k = march_forward(problem, experiment.observation.coordinates["x"], end, steps)
    return k - evaluate(experiment.exact["k"], problem.coefficients, {}, {X[0]: x, T: end})


def _grid_misses(cells: int) -> np.ndarray:
    response = Response(example("flow_1d_deterministic", f"solver={{method: weno, dt: 1e-4, cells: {cells}}}"))
    closed_form = response.form.closed_form("k")
    assert closed_form
    return response(np.zeros((1, 0))).values[0] - closed_form({}, 1)[0]


def _convergence(variable: str, misses: dict[float, np.ndarray]) -> list[list[str]]:
    """The error of the deterministic example as a step is halved, over the points that have an answer."""
    rows, previous = [[variable, "rms_error", "order", "points"]], math.nan
    for step, own in misses.items():
        error = float(np.sqrt(np.nanmean(own**2)))
        order, previous = math.log2(previous / error), error
        rows.append(
            [f"{step:g}", f"{error:.2e}", "" if math.isnan(order) else f"{order:.2f}", str(np.isfinite(own).sum())]
        )
    return rows


def _milliseconds(name: str, solver: str, count: int) -> float:
    response = Response(example(name, f"solver.method={solver}"))
    normals = np.random.default_rng(1).standard_normal((count, response.inputs.dimension))
    response(normals[:1])
    started = time.thread_time()
    response(normals)
    return 1e3 * (time.thread_time() - started) / count


def _timings() -> list[list[str]]:
    rows = [["experiment", "characteristics_ms", "weno_ms", "ratio"]]
    for channel in CHANNELS:
        traced, grid = (
            _milliseconds(channel, solver, count) for solver, count in zip(SOLVERS, (2048, 16), strict=True)
        )
        rows.append([channel, f"{traced:.3f}", f"{grid:.1f}", f"{grid / traced:.0f}"])
    return rows


def _draw_comparison(name: str, folder: Path, seconds: float | None) -> None:
    experiment = example(name, "sampling.method=weighted") if name in ONE_INPUT else example(name)
    result = compare(experiment, folder / f"{name}.h5", seconds=seconds or 0, samples=None if seconds else REALISATIONS)
    for suffix in _FORMATS:
        plot(result, "cdf", folder / f"{name}_cdf.{suffix}")
        plot(result, "comparison", folder / f"{name}_convergence.{suffix}")


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(EXPERIMENTS))
@click.option("--folder", type=click.Path(path_type=Path), default=Path("results", "paper"), show_default=True)
@click.option("--seconds", type=float, help=f"Time for each comparison's curves, in place of {REALISATIONS} solves.")
def main(names: tuple[str, ...], folder: Path, seconds: float | None) -> None:
    """Regenerate the named experiments, or all of them."""
    for name in names or EXPERIMENTS:
        click.echo(name, err=True)
        if name == "flow_1d_deterministic":
            traced = {0.1 / 2**i: _tracing_misses(2**i) for i in range(8)}
            grids = {2 / cells: _grid_misses(cells) for cells in (40, 80, 160, 320, 640)}
            _write_table(folder / "convergence_characteristics.csv", _convergence("dt", traced))
            _write_table(folder / "convergence_weno.csv", _convergence("dx", grids))
        elif name == "cpu_time":
            _write_table(folder / "cpu_time.csv", _timings())
        else:
            _draw_comparison(name, folder, seconds)
    for number, (shown, draw) in FIGURES.items():
        if set(shown) <= set(names or EXPERIMENTS):
            click.echo(f"figure {number}", err=True)
            figure = draw()
            for suffix in _FORMATS:
                save(figure, folder / f"figure_{number}.{suffix}")


if __name__ == "__main__":
    main()
