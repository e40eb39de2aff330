"""Compiling with Numba."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache

# Code that makes no arrays needs no reference counts, which are slow to compile and to run.
_IN_PLACE: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}


def helper(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """For a function that makes no arrays, and that only compiled code of its own file calls."""
    options.update(_IN_PLACE, no_cpython_wrapper=True)
    return njit(**options)


def in_place(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`compiled`, for a function that only fills the arrays that it is given."""
    return compiled(**_IN_PLACE, **options)


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`njit` without the GIL, and cached on disk wherever some folder can be written to."""

    def decorate(function: Callable[..., Any]) -> Any:
        dispatcher: Any = njit(nogil=True, **options)(function)
        with suppress(RuntimeError):  # a read-only install, and no home folder either
            dispatcher._cache = _ForgivingCache(function)
        return dispatcher

    return decorate


class _ForgivingCache(FunctionCache):
    """A damaged file or a full disk only means that the function is compiled again."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)
