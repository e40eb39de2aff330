"""The core's Horizon, under this package's name, and series that run past their last day."""

import numpy as np
from numpy.typing import ArrayLike

from loadshaper_core.arrays import Bools, Floats, Ints
from loadshaper_core.horizon import DAY_MINUTES, Horizon

__all__ = ["Horizon", "day_edges", "extended", "on_weekdays"]


def on_weekdays(weekdays: ArrayLike, clock_minutes: ArrayLike, horizon: Horizon) -> Bools:
    """Whether clock times fall on some days of the week, given as bits with Monday in the lowest.

    An undated horizon begins on a Monday.
    """
    day = (horizon.time(0).weekday() + np.floor_divide(clock_minutes, DAY_MINUTES)) % 7
    return (np.asarray(weekdays, np.int64) >> day.astype(np.int64)) & 1 == 1


def extended(values: Floats, horizon: Horizon) -> Floats:
    """Values for every slot, with their last day in place of a missing look-ahead."""
    last_day = values[-(DAY_MINUTES // horizon.step_minutes) :]
    return np.append(values, np.resize(last_day, horizon.slots - len(values)))


def day_edges(horizon: Horizon) -> Ints:
    """The slot at which each calendar day begins, and then the end of the last."""
    return np.append(0, np.flatnonzero(horizon.day_ends) + 1)
