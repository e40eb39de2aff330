"""Compiling with Numba."""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from numba import njit
from numba.core import event


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`njit` without the GIL, and cached on disk wherever some folder can be written to."""

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return njit(cache=True, nogil=True, **options)(function)
        except RuntimeError:  # a read-only install, and no home folder either
            return njit(nogil=True, **options)(function)

    return decorate


def announcing() -> AbstractContextManager[Any]:
    """While this is open, say so on stderr if any code is not in the cache yet."""
    return event.install_listener("numba:compile", _Notice())


class _Notice(event.Listener):
    given = False

    def on_start(self, event: Any) -> None:
        if not self.given:  # Numba compiles in one thread at a time
            self.given = True
            print("compiling for this machine; later runs skip this step", file=sys.stderr)

    def on_end(self, event: Any) -> None:
        pass
