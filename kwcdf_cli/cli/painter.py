"""Draws a result's figure in a second process, which loads Matplotlib while this one loads the solvers."""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import kwcdf_cli
from kwcdf_cli.support.processes import start_python

Paint = Callable[[Path, Path], None]
"""Draws the figure of a result file, and saves it."""


def painter(no_plot: bool, threads: int | None) -> Paint:
    is_worthwhile = not no_plot and threads != 1 and "matplotlib" not in sys.modules
    process = start_python("-m", __name__, stdin=subprocess.PIPE) if is_worthwhile else None

    def paint(result: Path, figure: Path) -> None:
        if process:
            process.communicate(pickle.dumps((result, figure)))
        # Whatever stopped the other process is met again here, where it can be reported.
        if not process or process.returncode:
            kwcdf_cli.plot(result, output=figure)

    return paint


if __name__ == "__main__":
    from kwcdf_cli.plots.canvas import warm_up
    from kwcdf_cli.plots.figures import plot

    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # So that no part of a file is left.
    warm_up()
    result, figure = pickle.load(sys.stdin.buffer)
    plot(result, output=figure)
    os._exit(0)
