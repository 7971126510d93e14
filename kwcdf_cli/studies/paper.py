"""The paper's tables and figures: `python -m kwcdf_cli.studies.paper [EXPERIMENT ...]`."""

import csv
import math
import time
from importlib.resources import files
from pathlib import Path

import click
import numpy as np

from kwcdf_cli.config.experiment import Experiment, load
from kwcdf_cli.ensemble.response import Response
from kwcdf_cli.plots.figures import plot
from kwcdf_cli.store.files import replacing
from kwcdf_cli.studies.comparison import SOLVERS, compare

ONE_INPUT = ("flow_1d", "flow_3d", "coupled", "burgers")
CHANNELS = ("saint_venant_s0", "saint_venant_s1", "saint_venant_sx")
EXPERIMENTS = ("flow_1d_deterministic", *ONE_INPUT, *CHANNELS, "cpu_time")


def _example(name: str, *overrides: str) -> Experiment:
    return load(str(files("kwcdf_cli.examples") / f"{name}.yaml"), overrides)


def _write_table(path: Path, rows: list[list[str]]) -> None:
    with replacing(path) as partial, partial.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def _convergence(variable: str, runs: dict[float, list[str]]) -> list[list[str]]:
    """The error of the deterministic example as a step is halved."""
    rows, previous = [[variable, "rms_error", "order"]], math.nan
    for step, overrides in runs.items():
        experiment = _example("flow_1d_deterministic", *overrides)
        response = Response(experiment)
        solution = response.solver.solve({}, 1)
        closed_form = response.form.closed_form("k")
        assert closed_form
        exact = closed_form({}, 1)
        failed = solution.outcome[0] or solution.scheme[0]
        error = math.nan if failed else float(np.sqrt(np.mean((solution.values.ravel() - exact) ** 2)))
        order = math.log2(previous / error)
        rows.append([f"{step:g}", "fails" if failed else f"{error:.2e}", "" if math.isnan(order) else f"{order:.2f}"])
        previous = error
    return rows


def _milliseconds(name: str, solver: str, count: int) -> float:
    response = Response(_example(name, f"solver.method={solver}"))
    normals = np.random.default_rng(1).standard_normal((count, response.inputs.dimension))
    response(normals[:1])
    started = time.thread_time()
    response(normals)
    return 1e3 * (time.thread_time() - started) / count


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(EXPERIMENTS))
@click.option("--folder", type=click.Path(path_type=Path), default=Path("results", "paper"), show_default=True)
@click.option("--seconds", default=20.0, show_default=True, help="Time for each experiment's error curves.")
def main(names: tuple[str, ...], folder: Path, seconds: float) -> None:
    """Regenerate the named experiments, or all of them."""
    for name in names or EXPERIMENTS:
        click.echo(name, err=True)
        if name == "flow_1d_deterministic":
            steps = {0.1 / 2**i: [f"solver={{dt: {0.1 / 2**i}, tolerance: 1e-11}}"] for i in range(8)}
            grids = {2 / n: [f"solver={{method: weno, dt: 1e-4, cells: {n}}}"] for n in (40, 80, 160, 320, 640)}
            _write_table(folder / "convergence_characteristics.csv", _convergence("dt", steps))
            _write_table(folder / "convergence_weno.csv", _convergence("dx", grids))
        elif name == "cpu_time":
            rows = [["experiment", "characteristics_ms", "weno_ms", "ratio"]]
            for channel in CHANNELS:
                rays, grid = (_milliseconds(channel, s, n) for s, n in zip(SOLVERS, (2048, 16), strict=True))
                rows.append([channel, f"{rays:.3f}", f"{grid:.1f}", f"{grid / rays:.0f}"])
            _write_table(folder / "cpu_time.csv", rows)
        else:
            experiment = _example(name, "sampling.method=weighted") if name in ONE_INPUT else _example(name)
            result = compare(experiment, folder / f"{name}.h5", seconds=seconds)
            for suffix in ("png", "pdf"):
                plot(result, "cdf", folder / f"{name}_cdf.{suffix}")
                plot(result, "comparison", folder / f"{name}_convergence.{suffix}")


if __name__ == "__main__":
    main()
