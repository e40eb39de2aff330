"""A first run compiles code: say so, and share the work with a second process."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from numba.core import event

from loadshaper.response.threads import usable_cores
from loadshaper_core.kernel import solver

KEPT = "compiling the code that this run is the first to need; it is kept for later runs"
NOT_KEPT = (
    "compiling, as every run must while no folder can keep the result; "
    "set NUMBA_CACHE_DIR to a folder that you can write to"
)


@contextmanager
def announcing() -> Iterator[None]:
    """While this is open, say so on stderr if any code is not in the cache yet."""
    with ExitStack() as stack, event.install_listener("numba:compile", _Listener(stack)):
        yield


class _Listener(event.Listener):
    """Numba compiles in one thread at a time, so this needs no lock."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack, self._announced, self._shared = stack, False, False

    def on_start(self, event: Any) -> None:
        function = event.data["dispatcher"]
        kept = function.stats.cache_path is not None
        if not self._announced:
            self._announced = True
            print(KEPT if kept else NOT_KEPT, file=sys.stderr)
        is_kernel = function.py_func.__module__ == solver.__name__
        if is_kernel and kept and not self._shared and usable_cores() > 1:
            self._shared = True
            with suppress(OSError):
                self._stack.enter_context(_precompiling())

    def on_end(self, event: Any) -> None:
        pass


@contextmanager
def _precompiling() -> Iterator[None]:
    """Fill the cache on another core. Nothing waits: what is not there in time is compiled here."""
    command = [sys.executable, "-P", "-m", "loadshaper.cli.precompile"]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet) as process:
        try:
            yield
        finally:
            process.kill()
