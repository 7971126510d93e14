"""The wait from a config to an answer: the whole command, at the default settings, on all cores."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import config, row, table

EXAMPLES = ("saint_venant_s1", "river", "catchment", "dam")


def wait(name, folder):
    command = [
        Path(sys.executable).with_name("kwcdf"),
        "run",
        config(name),
        "--json",
        "--no-plot",
        "-o",
        folder / "a.h5",
    ]
    started = time.perf_counter()
    done = subprocess.run(
        command, env=os.environ | {"KWCDF_CACHE": str(folder / name)}, capture_output=True, check=True
    )
    return time.perf_counter() - started, json.loads(done.stdout)


def main():
    table("Seconds from the command to its answer", "example", "first run", "later runs", "solves")
    with tempfile.TemporaryDirectory() as folder:
        for name in EXAMPLES:
            (first, _), (later, report) = (wait(name, Path(folder)) for _ in range(2))
            row(name, f"{first:.1f}", f"{later:.1f}", f"{report['solves']:,}")


if __name__ == "__main__":
    main()
