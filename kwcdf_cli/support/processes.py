"""Work that is handed to another thread or Python process, where a core is free for it."""

import multiprocessing
import os
import subprocess
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

from kwcdf_cli.support.scratch import end_with_this_process

Each = Callable[[Callable, Iterable], Iterable]
"""Does what `map` does, perhaps on several threads."""


def allowed_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def start_python(*arguments: str, stdin: int = subprocess.DEVNULL) -> subprocess.Popen | None:
    """Starts a silent process that imports this same package, and ends with this process at the latest.

    Returns None on a cluster's worker, whose cores are filled already, and in a program that embeds Python.
    """
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    if allowed_cores() == 1 or not is_python or multiprocessing.parent_process():
        return None
    path = os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, sys.path)])
    try:
        process = subprocess.Popen(
            [sys.executable, "-P", *arguments],
            env=os.environ | {"PYTHONPATH": path},
            stdin=stdin,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    except OSError:
        return None
    end_with_this_process(process)
    return process
