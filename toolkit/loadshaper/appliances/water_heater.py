"""Hot water tanks."""

from dataclasses import dataclass, replace
from typing import Self

from numpy.typing import ArrayLike

from loadshaper.appliances.appliance import converted
from loadshaper.appliances.store import Store
from loadshaper_core.appliances.store import Stock, Tank
from loadshaper_core.arrays import Floats
from loadshaper_core.horizon import Horizon


@dataclass(frozen=True, eq=False, kw_only=True)
class WaterHeater(Store):
    """A tank of hot water. The defaults are the paper's.

    draw_kg: series; hot water used in each slot. reserve_kg: series; the least left after it.
    loss_per_hour: the share of the stored heat that standing loses.
    """

    draw_kg: ArrayLike
    rated_kw: ArrayLike = 4.0
    tank_kg: ArrayLike = 270.0
    start_kg: ArrayLike = 0.0
    reserve_kg: ArrayLike = 0.0
    efficiency: ArrayLike = 0.95
    tap_c: ArrayLike = 4.0
    hot_c: ArrayLike = 40.0
    loss_per_hour: ArrayLike = 0.0
    name: str = "water_heater"

    unit = "kg"
    noun = "hot water tank"

    def kg_per_kwh(self) -> Floats:
        """The water that a kWh heats."""
        return converted(self, Tank).kg_per_kwh()

    def _using(self, use: Floats, horizon: Horizon) -> Self:
        return replace(self, draw_kg=use)

    def stock(self, horizon: Horizon) -> Stock:
        return converted(self, Tank).stock(horizon)

    def reserve(self, horizon: Horizon) -> Floats:
        return self.series("reserve_kg", horizon, least=0)

    def standing_loss(self) -> Floats:
        return self.per_home("loss_per_hour", least=0)
