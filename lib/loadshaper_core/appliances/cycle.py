"""Washers, ovens and dryers."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from loadshaper_core.appliances.appliance import Appliance
from loadshaper_core.appliances.dynamics import Dynamics
from loadshaper_core.arrays import Bools, Floats
from loadshaper_core.horizon import Horizon


@dataclass(frozen=True, eq=False, kw_only=True)
class Cycle(Appliance):
    """An appliance that must use the energy of its desired load, at any pace, inside a window.

    Parameters
    ----------
    rated_kw : array_like
        The most power, in kW.
    window : series
        The share of each slot in which it may run.
    due : series of bool
        The slots by whose end it has caught up with its desired load. The last always is one.
    """

    rated_kw: ArrayLike
    window: ArrayLike = 1.0
    due: ArrayLike = False
    name: str = "cycle"

    def deadlines(self, horizon: Horizon) -> Bools:
        """`due`, with the last slot."""
        due = self.series("due", horizon) != 0
        due[:, -1] = True
        return due

    def dynamics(self, horizon: Horizon) -> Dynamics:
        """The level is the energy used so far, which is fixed at each deadline."""
        owed_kwh = np.cumsum(self.habit(horizon), axis=1) * horizon.step_hours
        due, rated_kw = self.deadlines(horizon), self.per_home("rated_kw", least=0)
        return self.linear(
            horizon,
            gain=horizon.step_hours,
            low=np.where(due, owed_kwh, -np.inf),
            high=np.where(due, owed_kwh, np.inf),
            power_max_kw=rated_kw[:, None] * self.series("window", horizon, 0, 1),
        )

    def simulate(self, power_kw: ArrayLike, horizon: Horizon) -> Floats:
        used_kwh = self.schedule(power_kw, horizon) * horizon.step_hours
        return np.cumsum(np.pad(used_kwh, ((0, 0), (1, 0))), axis=1)
