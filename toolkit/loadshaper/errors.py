"""The core's errors, under this package's name, and warnings that point at their caller."""

import inspect
import warnings

from loadshaper_core.errors import InfeasibleError, InputError, InputWarning

__all__ = ["InfeasibleError", "InputError", "InputWarning", "warn"]


def warn(text: str) -> None:
    """Give an InputWarning, at the line of the program that called into this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("loadshaper."):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, InputWarning, stacklevel=level)
