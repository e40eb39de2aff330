"""Telling the user why a first run is slow."""

import sys
from contextlib import AbstractContextManager
from typing import Any

from numba.core import event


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
