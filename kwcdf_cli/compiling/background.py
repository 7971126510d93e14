"""Kernels that are compiled in other processes, while this one compiles its own. Numba compiles one at a time.

They reach this process through the cache. If that fails, the kernel is simply compiled here when it is needed.
"""

import subprocess

from kwcdf_cli.compiling.cache import is_cached
from kwcdf_cli.support.processes import start_python

_SCRIPT = """\
import os, signal, sys
signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
from kwcdf_cli.compiling.cache import load_kernel
load_kernel(sys.argv[1], {}, id, lambda: None)
os._exit(0)  # Freeing the compiler's objects would take a second.
"""
_running: dict[str, subprocess.Popen] = {}


def start(names: list[str]) -> None:
    for name in names:
        if name not in _running and not is_cached(name) and (process := start_python("-c", _SCRIPT, name)):
            _running[name] = process


def wait_for(name: str) -> None:
    if process := _running.get(name):
        process.wait()
