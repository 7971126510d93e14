"""A kernel that is compiled on first use, and is then safe to call from threads."""

import threading
import time
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

from kwcdf_cli.numerics.cache import load_kernel


class Compiled:
    """An entry point with no declared signature needs `warm`, which makes a first, empty call of it."""

    def __init__(
        self,
        name: str,
        announce: Callable[[str], None],
        generate: Callable[[], dict[Path, str]] = dict,
        warm: Callable[[ModuleType], object] = lambda module: None,
    ) -> None:
        self._name, self._generate, self._warm, self._announce = name, generate, warm, announce
        self._module: ModuleType | None = None
        self._lock = threading.Lock()
        self.seconds = 0.0

    def __call__(self) -> ModuleType:
        with self._lock:
            if self._module is None:
                started = time.perf_counter()
                self._module = load_kernel(
                    self._name,
                    self._generate(),
                    self._warm,
                    lambda: self._announce("Compiling this model; later runs reuse it."),
                )
                self.seconds = time.perf_counter() - started
            return self._module
