"""Array types, and the check that every numeric input goes through."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from loadshaper_core.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

# Far past any home or tariff, and far below where squares overflow.
MAX_MAGNITUDE = 1e12


def numbers(name: str, values: ArrayLike, *, allow_infinite: bool = False) -> Floats:
    """Return `values` as floats, or say which of them is not a usable number."""
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {array.dtype.name} values")
    array = array.astype(np.float64, copy=False)
    once = array[tuple(slice(None if step else 1) for step in array.strides)]  # if it is broadcast
    if array.size and once.min() >= -MAX_MAGNITUDE and once.max() <= MAX_MAGNITUDE:
        return array
    usable = np.abs(array) <= MAX_MAGNITUDE
    if allow_infinite:
        usable |= ~np.isnan(array)
    if not usable.all():
        index = np.argwhere(~usable)[0].tolist()
        raise InputError(
            f"{name}{index or ''} is {array[tuple(index)]}; give a number within ±{MAX_MAGNITUDE:g}"
        )
    return array


def per_slot(name: str, values: ArrayLike, slots: int) -> Floats:
    """Return a fresh array with a finite value for each slot. One number stands for all slots."""
    array = numbers(name, values)
    if array.shape not in ((), (slots,)):
        raise InputError(
            f"{name} has shape {array.shape}, but the horizon has {slots} slots; "
            "give one value for each slot"
        )
    return np.broadcast_to(array, (slots,)).copy()


def whole_number(name: str, value: object, least: int) -> int:
    """Return `value` if it is an integer of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value}")
    if value > 2**62:
        raise InputError(f"{name} is too large: {value}")
    return int(value)


def dense(*arrays: Floats) -> list[Floats]:
    """The arrays in one memory layout, so that one compiled version serves every caller."""
    arrays = tuple(np.asarray(array, np.float64, order="C") for array in arrays)
    return [array if array.flags.writeable else array.copy() for array in arrays]
