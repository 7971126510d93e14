"""kwcdf beside PyClaw, SWMM and its own WENO, with every error checked in the same run; then how its cost grows."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import exact, peer, swmm_peer
from benchmarks.common import config, duration, least_seconds, load, row, table, timed_run
from kwcdf_cli.ensemble.response import Response

KWCDF = str(Path(sys.executable).with_name("kwcdf"))
HYDROGRAPH = "observe.t={from: 0.005, to: 1, step: 0.005}"
SOBOL = "sampling={method: sobol, samples: 16384, seed: 1}"


def each(experiment, **options):
    result, seconds = timed_run(experiment, **options)
    return result, seconds / result.report["solves"]


def worst_error(result, answer):
    """Over the first 16 realisations and up to 20 points."""
    (quantity,), times = result.quantities.values(), result.points["t"]
    points = range(len(times) - 1, -1, -max(len(times) // 20, 1))
    return max(
        abs(quantity.ensemble[i, j] - answer(result.inputs["z"][i], times[j])) for i in range(16) for j in points
    )


def line(work, ours, theirs, error=""):
    row(work, duration(ours), duration(theirs), f"{theirs / ours:,.{0 if theirs > 20 * ours else 2}f}", error)


def solver_alone(experiment, count=8192):
    """Seconds for a realisation, without sampling, statistics or the file."""
    response = Response(experiment)
    normals = np.random.default_rng(1).standard_normal((count, response.inputs.dimension))
    return least_seconds(lambda: response(normals))[0] / count


def against_swmm():
    """At the default tolerance, and at the loosest of a few that keeps the peak within 0.5% of the true one."""
    theirs, error = swmm_peer.best()
    print(f"SWMM's error: {error:.1%}", file=sys.stderr)

    def miss(tolerance):
        fixed = load("flood", "parameters.n=0.04", f"solver.tolerance={tolerance}")
        return abs(Response(fixed)(np.zeros((1, 0))).values[0, 0] / swmm_peer.TRUE_PEAK - 1)

    for tolerance in (1e-3, next(own for own in (5e-2, 3e-2, 2e-2, 1e-2, 1e-3) if miss(own) <= 0.005)):
        experiment = load("flood", "sampling.samples=4096", f"solver.tolerance={tolerance}")
        work = f"A diffusive flood at a tolerance of {tolerance:g}, against SWMM"
        line(work, each(experiment, repeats=2)[1], theirs, f"{miss(tolerance):.0e}")


def cheapest_weno():
    """The quickest of our grids that is within 1e-6 on Burgers, by the rule used for PyClaw."""
    found = []
    for cfl in (0.5, 0.6, 0.7, 0.8):
        for cells in range(110, 40, -5):
            setting = f"solver={{method: weno, cells: {cells}, cfl: {cfl}}}"
            error = abs(Response(load("burgers", setting))(np.zeros((1, 1))).values[0, 0] - exact.burgers())
            if error > 1e-6:
                break
            found.append((cells**2 / cfl, setting, error))
    return min(found)[1:]


def command_seconds(*words):
    return least_seconds(lambda: subprocess.run(words, check=True, capture_output=True))[0]


def side_by_side(folder):
    peers = {name: peer.best(name) for name in ("manning", "burgers")}
    for name, (cells, error, seconds) in peers.items():
        print(f"PyClaw on {name}: {cells} cells, error {error:.1e}, {duration(seconds)}")
    table("Time for one realisation or one command", "work", "kwcdf", "baseline", "times faster", "error")
    for work, name, more, answer in [
        ("Manning, against PyClaw", "manning", [], exact.manning),
        ("Manning at 200 times, against PyClaw", "manning", [HYDROGRAPH], exact.manning),
        ("Burgers, against PyClaw", "burgers", [], lambda z, t: exact.burgers(z)),
    ]:
        result, seconds = each(load(name, SOBOL, *more))
        line(work, seconds, peers[name][2], f"{worst_error(result, answer):.0e}")
        line("the same, the solver alone", solver_alone(load(name, *more)), peers[name][2])
    against_swmm()
    setting, error = cheapest_weno()
    seconds = each(load("burgers", SOBOL, "sampling.samples=4096", setting))[1]
    line(f"Burgers by our WENO ({setting[22:-1]}), against PyClaw's", seconds, peers["burgers"][2], f"{error:.0e}")
    fields = load("saint_venant_s1", SOBOL)
    rays = each(fields, repeats=1)[0]
    # In turns, so that a slow spell of the machine hits both alike.
    one, two = np.min([[each(fields, threads=count, repeats=1)[1] for count in (1, 2)] for _ in range(5)], axis=0)
    grid, seconds = each(load("saint_venant_s1", SOBOL, "sampling.samples=128", "solver.method=weno"))
    fine = each(load("saint_venant_s1", SOBOL, "sampling.samples=128", "solver.tolerance=1e-11"))[0]
    error = np.abs(rays.quantities["q"].ensemble[:8] - fine.quantities["q"].ensemble[:8]).max()
    line("Saint-Venant, against our WENO on 400 cells", one, seconds, f"{error:.0e}")
    line("the same on two threads, against one", two, one)
    small = [
        KWCDF,
        "run",
        config("saint_venant_s1"),
        "--no-plot",
        "--set",
        "sampling.samples=64",
        "-o",
        folder / "a.h5",
    ]
    line(
        "a warm run of 64 samples, against the imports",
        command_seconds(*small),
        command_seconds(sys.executable, "-c", "import numpy, scipy.stats, numba, h5py"),
    )
    line(
        "`kwcdf --help`, against `import click`",
        command_seconds(KWCDF, "--help"),
        command_seconds(sys.executable, "-c", "import click"),
    )
    error = np.abs(grid.quantities["q"].ensemble - fine.quantities["q"].ensemble).max()
    print(f"\nWENO's own error on Saint-Venant: {error:.0e}")


def growth():
    table("Ten times the size", "what", "usual", "ten times", "ratio")
    field = "parameters.{}.correlation.length=0.02"
    for what, name, usual, larger in [
        ("samples (16,384)", "saint_venant_s1", [], ["sampling.samples=163840"]),
        (
            "observed points (200)",
            "manning",
            [HYDROGRAPH, "sampling.samples=2048"],
            ["observe.t={from: 0.0005, to: 1, step: 0.0005}"],
        ),
        ("field cells (320)", "saint_venant_s1", ["sampling.samples=4096"], [field.format("n"), field.format("s0")]),
    ]:
        small, large = (timed_run(load(name, SOBOL, *usual, *more), repeats=2)[1] for more in ([], larger))
        row(what, duration(small), duration(large), f"{large / small:.1f}")


def compiling(folder):
    table("Seconds spent compiling or loading kernels", "model", "first run", "with new values, seed, samples, points")
    changes = {
        "manning": ["parameters.z.mu=0.1", "observe.x=[0.5, 0.7]"],
        "burgers": ["observe.t=[0.2, 0.3]"],
        "saint_venant_s1": ["parameters.n.mean=0.04", "observe.x=0.5"],
        "river": ["parameters.n.std=0.004"],
        "overland": ["parameters.rain.mean=30"],
        "traffic": [],
        "past_flood": [],
    }
    for name, settings in changes.items():
        seconds = []
        for more in ([], ["sampling.seed=7", "sampling.samples=32", *settings]):
            words = [word for setting in ["sampling.samples=16", *more] for word in ("--set", setting)]
            done = subprocess.run(
                [KWCDF, "run", config(name), "--json", "--no-plot", "-o", folder / "b.h5", *words],
                env=os.environ | {"KWCDF_CACHE": str(folder / name)},
                capture_output=True,
                check=True,
            )
            seconds.append(f"{json.loads(done.stdout)['seconds']['compile']:.1f}")
        row(name, *seconds)


def main():
    with tempfile.TemporaryDirectory() as name:
        side_by_side(Path(name))
        growth()
        compiling(Path(name))


if __name__ == "__main__":
    main()
