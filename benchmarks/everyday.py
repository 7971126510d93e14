"""The cost of one realisation of each ordinary kind of problem, beside that of our own WENO, with both errors."""

import tempfile
import time
from pathlib import Path

import numpy as np

import kwcdf_cli
from benchmarks.common import HERE, duration, row, table
from kwcdf_cli.ensemble.response import Response

CHECKED = np.array([[-1.5], [0.0], [1.5]])
FINER = {"characteristics": "solver.tolerance=3e-8", "weno": "solver.cells={cells}"}
TIMED_SECONDS = 0.5


def seconds_each(response):
    """On one thread, in one batch of as many realisations as take about half a second."""
    response(CHECKED)
    count = len(CHECKED)
    for _ in range(2):
        normals, started = np.random.default_rng(1).standard_normal((count, 1)), time.thread_time()
        response(normals)
        each = (time.thread_time() - started) / count
        count = max(int(TIMED_SECONDS / each), len(CHECKED))
    return each


def measure(path):
    ours, grid = (Response(kwcdf_cli.load(path, [f"solver.method={method}"])) for method in FINER)
    found = ours(CHECKED)
    scheme, settings = ours.solver.schemes[found.scheme.max()], ours.experiment.solver
    axes = len(ours.experiment.observation.coordinates) - 1
    finer = FINER["weno" if scheme.on_grid else "characteristics"].format(cells=2 * settings.grid_cells(axes))
    truth = Response(kwcdf_cli.load(path, [finer]))(CHECKED).values
    scales = np.abs(truth).max(axis=0 if ours.experiment.observation.over_span else None)
    errors = [f"{np.max(np.abs(values - truth) / scales):.0e}" for values in (found.values, grid(CHECKED).values)]
    row(
        ours.experiment.name,
        scheme.label,
        duration(seconds_each(ours)),
        errors[0],
        duration(seconds_each(grid)),
        errors[1],
    )


def main():
    table("One realisation, on one thread", "problem", "solved by", "time", "error", "WENO's time", "WENO's error")
    with tempfile.TemporaryDirectory() as folder:
        for text in (HERE / "everyday.yaml").read_text().split("---\n"):
            Path(folder, "problem.yaml").write_text(text)
            measure(Path(folder, "problem.yaml"))


if __name__ == "__main__":
    main()
