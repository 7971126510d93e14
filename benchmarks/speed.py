"""kwcdf beside PyClaw and beside its own WENO, with every error checked in the same run; then how its cost grows."""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from numba import njit

from benchmarks import exact, peer
from benchmarks.common import config, load, row, table, timed_run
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


def duration(seconds):
    return (
        f"{seconds:.2f} s"
        if seconds > 0.5
        else f"{seconds * 1e3:.3g} ms"
        if seconds > 1e-3
        else (f"{seconds * 1e6:.3g} µs")
    )


def line(work, ours, theirs, target, error=""):
    row(work, duration(ours), duration(theirs), f"{theirs / ours:,.{0 if theirs > 20 * ours else 2}f}", target, error)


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


def command_seconds(*words, repeats=5):
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        subprocess.run(words, check=True, capture_output=True)
        seconds.append(time.perf_counter() - started)
    return min(seconds)


def side_by_side(folder):
    peers = {name: peer.best(name) for name in ("manning", "burgers")}
    for name, (cells, error, seconds) in peers.items():
        print(f"PyClaw on {name}: {cells} cells, error {error:.1e}, {duration(seconds)}")
    table("Time for one realisation or one command", "work", "kwcdf", "baseline", "times faster", "target", "error")
    for work, name, more, target, answer in [
        ("Manning, against PyClaw", "manning", [], 1000, exact.manning),
        ("Manning at 200 times, against PyClaw", "manning", [HYDROGRAPH], 200, exact.manning),
        ("Burgers, against PyClaw", "burgers", [], 500, lambda z, t: exact.burgers(z)),
    ]:
        result, seconds = each(load(name, SOBOL, *more))
        line(work, seconds, peers[name][2], target, f"{worst_error(result, answer):.0e}")
    setting, error = cheapest_weno()
    seconds = each(load("burgers", SOBOL, "sampling.samples=4096", setting))[1]
    line(f"Burgers by our WENO ({setting[22:-1]}), against PyClaw's", seconds, peers["burgers"][2], 20, f"{error:.0e}")
    fields = load("saint_venant_s1", SOBOL)
    rays = each(fields, repeats=1)[0]
    # In turns, so that a slow spell of the machine hits both alike.
    one, two = np.min([[each(fields, threads=count, repeats=1)[1] for count in (1, 2)] for _ in range(5)], axis=0)
    grid, seconds = each(load("saint_venant_s1", SOBOL, "sampling.samples=128", "solver.method=weno"))
    fine = each(load("saint_venant_s1", SOBOL, "sampling.samples=128", "solver.tolerance=1e-11"))[0]
    error = np.abs(rays.quantities["q"].ensemble[:8] - fine.quantities["q"].ensemble[:8]).max()
    line("Saint-Venant, against our WENO on 400 cells", one, seconds, 100, f"{error:.0e}")
    line("the same on two threads, against one", two, one, 1.7)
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
        0.5,
    )
    line(
        "`kwcdf --help`, against `import click`",
        command_seconds(KWCDF, "--help"),
        command_seconds(sys.executable, "-c", "import click"),
        0.33,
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


@njit(fastmath=True, error_model="numpy")
def _bare_manning(gain, weight):
    """What the kernel computes for one realisation, by count: 150 coefficients, and 24 rays of 39 nodes each."""
    total, rays, nodes = 0.0, 24, 39
    for i in range(len(gain)):
        weight[i] = np.sqrt(np.sqrt(1 + 0.3 * np.sin(7 * gain[i]))) ** -3
    for ray in range(rays):
        q = 0.5 + 0.5 * np.sin(3 * ray / rays)
        for i in range(nodes):
            total += weight[i] / np.sqrt(np.sqrt(q + gain[i]))
        total += np.sqrt(np.sqrt(q)) ** 3 + np.sqrt(np.sqrt(q + 1)) ** 3
    return total


def machine_code(folder):
    """Numba shows the machine code only of what it has just compiled, so this starts from an empty cache."""
    os.environ["KWCDF_CACHE"] = str(folder / "inspected")
    table("Packed arithmetic in the machine code", "kernel", "instructions on 4 or 8 doubles", "roots and divisions")
    for method, name in [("characteristics", "manning"), ("weno", "burgers")]:
        # A source of its own makes a kernel that this process has not loaded yet.
        response = Response(load(name, f"solver.method={method}", "model.source=0.5"))
        (code,) = response.solver.schemes[0].compiled().solve.inspect_asm().values()
        packed = re.findall(r"\bv(\w+)pd\b.*%[yz]mm", code)
        row(f"{name} by {method}", len(packed), sum(name in ("sqrt", "div") for name in packed))
    response, normals = Response(load("manning")), np.random.default_rng(1).standard_normal((8192, 1))
    gain, weight, best = np.linspace(0, 1, 150), np.ones(150), [np.inf, np.inf]
    for _ in range(4):
        for i, work in enumerate([lambda: response(normals), lambda: [_bare_manning(gain, weight) for _ in normals]]):
            started = time.perf_counter()
            work()
            best[i] = min(best[i], (time.perf_counter() - started) / len(normals))
    print(
        f"\nThe Manning kernel takes {duration(best[0])}; its bare arithmetic "
        f"{duration(best[1])}, or 1/{best[0] / best[1]:.1f} of that."
    )


def main():
    with tempfile.TemporaryDirectory() as name:
        side_by_side(Path(name))
        growth()
        compiling(Path(name))
        machine_code(Path(name))


if __name__ == "__main__":
    main()
