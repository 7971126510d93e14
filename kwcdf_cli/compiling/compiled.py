"""A kernel that is compiled on first use, and is then safe to call from threads."""

import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from types import ModuleType

from kwcdf_cli.compiling import background
from kwcdf_cli.compiling.cache import load_kernel


class Compiled:
    """An entry point with no declared signature needs `warm`, which makes a first, empty call of it.

    `alongside` names the kernels that the run will need later. They are compiled while this one is.
    """

    def __init__(
        self,
        name: str,
        announce: Callable[[str], None],
        generate: Callable[[], dict[Path, str]] = dict,
        warm: Callable[[ModuleType], object] = lambda module: None,
        alongside: Callable[[], Sequence[str]] = list,
    ) -> None:
        self._name, self._generate, self._warm, self._announce = name, generate, warm, announce
        self._module: ModuleType | None = None
        self._lock = threading.Lock()
        self._alongside, self.seconds = alongside, 0.0

    def _compiling(self) -> None:
        self._announce("Compiling this model; later runs reuse it.")
        background.start([name for name in self._alongside() if name != self._name])

    def __call__(self) -> ModuleType:
        with self._lock:
            if self._module is None:
                started = time.perf_counter()
                background.wait_for(self._name)
                self._module = load_kernel(self._name, self._generate(), self._warm, self._compiling)
                self.seconds = time.perf_counter() - started
            return self._module
