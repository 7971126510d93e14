"""What the benchmarks share."""

import tempfile
import time
from pathlib import Path

import numpy as np

import kwcdf_cli

HERE = Path(__file__).parent


def config(name):
    """One of the benchmarks' own problems, or else a bundled example."""
    own = HERE / f"{name}.yaml"
    return own if own.exists() else HERE.parent / "configs" / f"{name}.yaml"


def load(name, *overrides):
    return kwcdf_cli.load(config(name), overrides)


def timed_run(experiment, threads=1, repeats=5):
    """The result and the least wall time of whole runs: sampling, fields, solving, statistics and the file."""
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(repeats):
            started = time.perf_counter()
            result = kwcdf_cli.run(experiment, Path(folder, "result.h5"), threads=threads)
            seconds.append(time.perf_counter() - started - result.report["seconds"]["compile"])
    return result, min(seconds)


def least_seconds(*works, turns=5):
    """Of each. They run in turns, so that a slow spell of the machine hits all alike."""
    seconds = np.empty((turns, len(works)))
    for turn, index in np.ndindex(seconds.shape):
        started = time.perf_counter()
        works[index]()
        seconds[turn, index] = time.perf_counter() - started
    return seconds.min(axis=0)


def table(title, *header):
    print(f"\n{title}\n")
    row(*header)
    row(*["---"] * len(header))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def duration(seconds):
    unit, factor = next((unit, f) for unit, f in [("s", 1), ("ms", 1e3), ("µs", 1e6), ("ns", 1e9)] if seconds * f >= 1)
    return f"{seconds * factor:.3g} {unit}"
