"""The core's errors, under this package's name."""

from loadshaper_core.errors import InfeasibleError, InputError, InputWarning

__all__ = ["InfeasibleError", "InputError", "InputWarning"]
