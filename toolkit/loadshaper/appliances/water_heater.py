"""Hot water tanks."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.appliances.store import Stock, Store
from loadshaper_core.arrays import Floats
from loadshaper_core.horizon import Horizon

WATER_J_PER_KG_C = 4186.0
J_PER_KWH = 3.6e6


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
        rise_c = self._each("hot_c") - self._each("tap_c")
        self._refuse(rise_c <= 0, "hot_c must be above tap_c")
        return J_PER_KWH * self._each("efficiency", above=0) / (WATER_J_PER_KG_C * rise_c)

    def _using(self, use: Floats, horizon: Horizon) -> Self:
        return replace(self, draw_kg=use)

    def _stock(self, horizon: Horizon) -> Stock:
        draw_kg = self._series("draw_kg", horizon, least=0)
        return Stock(
            self._each("start_kg", least=0),
            self._each("tank_kg", above=0),
            self.kg_per_kwh(),
            draw_kg,
            self._series("reserve_kg", horizon, least=0),
            self._each("rated_kw", least=0)[:, None] * np.ones(draw_kg.shape),
            self._each("loss_per_hour", least=0),
        )
