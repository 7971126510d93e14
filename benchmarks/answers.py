"""The wait for every command, at its usual size and with ten times the solves. It runs on all cores."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import row, table

EXAMPLES = "saint_venant_s1 burgers river catchment peaks dam past_flood forecast basin basin_forecast hindcast".split()
COMMANDS = [
    "check river.yaml",
    "run saint_venant_s1.yaml",
    "run river.yaml",
    "show results/river.h5",
    "plot results/river.h5",
    "report results/river.h5",
    "run catchment.yaml",
    "run peaks.yaml",
    "run dam.yaml",
    "sweep dam.yaml",
    "sensitivity dam.yaml",
    "calibrate past_flood.yaml",
    "run forecast.yaml",
    "hindcast hindcast.yaml",
    "calibrate basin.yaml",
    "run basin_forecast.yaml",
    "compare burgers.yaml",
]
FIRST_RUNS = ("run saint_venant_s1.yaml", "run river.yaml")


def wait(words, folder, **environment):
    started = time.perf_counter()
    program = Path(sys.executable).with_name("kwcdf")
    done = subprocess.run([program, *words], cwd=folder, env=os.environ | environment, capture_output=True, check=True)
    return time.perf_counter() - started, done.stdout


def solving(words, folder):
    """Seconds and the report, of a run that did not compile."""
    for _ in range(2):
        seconds, printed = wait([*words, "--json"], folder)
        if (report := json.loads(printed))["seconds"].get("compile", 0) < 1:
            break
    return seconds, report


def larger(words, report, folder):
    """A run that chose its own budget gets more effort, and any other more solves."""
    if words[0] == "compare":
        return ""
    is_shortened = report.get("shortened", {}).get("effort") or words[0] == "sweep"
    setting = "sampling.effort=10" if is_shortened else f"sampling.samples={10 * report['solves']}"
    return f"{solving([*words, '--set', setting, '-o', 'larger.h5'], folder)[0]:.1f}"


def main(*chosen):
    """Only the commands that hold one of the chosen words, if there are any."""
    table("Seconds from the command to its end", "command", "first run", "later runs", "solves", "ten times larger")
    with tempfile.TemporaryDirectory() as folder:
        for name in EXAMPLES:
            wait(["init", name], folder)
        for command in (own for own in COMMANDS if any(word in own for word in chosen or [""])):
            if (words := command.split())[0] in ("check", "show", "plot", "report"):
                row(f"`{command}`", "", f"{wait(words, folder)[0]:.1f}", "", "")
                continue
            first = ""
            if command in FIRST_RUNS:
                first = f"{wait(words, folder, KWCDF_CACHE=tempfile.mkdtemp(dir=folder))[0]:.1f}"
            seconds, report = solving(words, folder)
            row(f"`{command}`", first, f"{seconds:.1f}", f"{report['solves']:,}", larger(words, report, folder))


if __name__ == "__main__":
    main(*sys.argv[1:])
