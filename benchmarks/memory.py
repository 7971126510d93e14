"""The peak resident memory of two very large Saint-Venant runs, figure included. Linux reports it in KiB."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import config, row, table

RUNS = {
    "1,000,000 realisations at one point": ["sampling.samples=1000000"],
    "100,000 realisations at 1,000 points": ["sampling.samples=100000", "observe.t={from: 0.002, to: 2, step: 0.002}"],
}


def peak(folder, settings):
    words = [word for setting in settings for word in ("--set", setting)]
    process = subprocess.Popen(
        [
            Path(sys.executable).with_name("kwcdf"),
            "run",
            config("saint_venant_s1"),
            "--quiet",
            "-o",
            Path(folder, "result.h5"),
            *words,
        ],
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, "the run failed"
    return usage.ru_maxrss * 1024 / 1e6


def main():
    table("Peak memory", "run", "method", "MB", "seconds")
    with tempfile.TemporaryDirectory() as folder:
        peak(folder, ["sampling.samples=16"])
        for (name, settings), methods in zip(RUNS.items(), [("sobol", "auto"), ("auto",)], strict=True):
            for method in methods:
                started = time.perf_counter()
                megabytes = peak(folder, [*settings, f"sampling.method={method}"])
                row(name, method, f"{megabytes:.0f}", f"{time.perf_counter() - started:.0f}")


if __name__ == "__main__":
    main()
