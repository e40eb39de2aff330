"""Electric cars."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.appliances.store import Stock, Store
from loadshaper_core.arrays import Floats
from loadshaper_core.horizon import Horizon


@dataclass(frozen=True, eq=False, kw_only=True)
class EV(Store):
    """An electric car. The defaults are the paper's.

    drive_kwh: series; energy driven in each slot. reserve_kwh: series; the least left after it.
    away: series; the share of each slot that the car is unplugged. If None, the slots it drives in.
    efficiency: the share of the charger's energy that reaches the battery.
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
        away = self._series("drive_kwh", horizon) > 0 if self.away is None else self.away
        return replace(self, drive_kwh=use, away=away)

    def _stock(self, horizon: Horizon) -> Stock:
        drive_kwh = self._series("drive_kwh", horizon, least=0)
        away = drive_kwh > 0 if self.away is None else self._series("away", horizon, 0, 1)
        return Stock(
            self._each("start_kwh", least=0),
            self._each("battery_kwh", above=0),
            self._each("efficiency", above=0, most=1),
            drive_kwh,
            self._series("reserve_kwh", horizon, least=0),
            self._each("rated_kw", least=0)[:, None] * (1.0 - away),
            np.zeros(len(drive_kwh)),
        )
