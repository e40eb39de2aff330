"""The core's Horizon, under this package's name, and series that run past their last day."""

import numpy as np

from loadshaper_core.arrays import Floats
from loadshaper_core.horizon import DAY_MINUTES, Horizon

__all__ = ["Horizon", "extended"]


def extended(values: Floats, horizon: Horizon) -> Floats:
    """Values for every slot, with their last day in place of a missing look-ahead."""
    last_day = values[-(DAY_MINUTES // horizon.step_minutes) :]
    return np.append(values, np.resize(last_day, horizon.slots - len(values)))
