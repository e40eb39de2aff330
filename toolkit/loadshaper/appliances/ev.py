"""Electric cars."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.appliances.appliance import converted
from loadshaper.appliances.store import Store
from loadshaper_core.appliances.store import Car, Stock
from loadshaper_core.arrays import Floats
from loadshaper_core.horizon import Horizon


@dataclass(frozen=True, eq=False, kw_only=True)
class EV(Store):
    """An electric car. The defaults are the paper's.

    It also takes the parameters of `Appliance`.

    Parameters
    ----------
    drive_kwh : series
        The energy that is driven in each slot, in kWh.
    rated_kw : array_like
        The charger's power, in kW.
    battery_kwh, start_kwh : array_like
        The battery's size and its charge at the start, in kWh.
    reserve_kwh : series
        The least charge after each slot, in kWh.
    away : series, optional
        The share of each slot in which the car is unplugged. By default, the slots that it drives
        in.
    efficiency : array_like
        The share of the charger's energy that reaches the battery.
    """

    drive_kwh: ArrayLike
    rated_kw: ArrayLike = 5.76
    battery_kwh: ArrayLike = 60.0
    start_kwh: ArrayLike = 0.0
    reserve_kwh: ArrayLike = 0.0
    away: ArrayLike | None = None
    efficiency: ArrayLike = 1.0
    name: str = "ev"

    unit = "kWh"
    noun = "car"

    def _using(self, use: Floats, horizon: Horizon) -> Self:
        away = self.series("drive_kwh", horizon) > 0 if self.away is None else self.away
        return replace(self, drive_kwh=use, away=away)

    def stock(self, horizon: Horizon) -> Stock:
        stock = converted(self, Car).stock(horizon)
        if self.away is not None:
            plugged_in = 1.0 - self.series("away", horizon, 0, 1)
            stock = stock._replace(power_max_kw=self.per_home("rated_kw")[:, None] * plugged_in)
        return stock._replace(per_kwh=self.per_home("efficiency", above=0, most=1))

    def reserve(self, horizon: Horizon) -> Floats:
        return self.series("reserve_kwh", horizon, least=0)

    def standing_loss(self) -> Floats:
        return np.zeros(len(self.homes))
