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

    It also takes the parameters of `Appliance`.

    Parameters
    ----------
    draw_kg : series
        The hot water that is used in each slot, in kg.
    rated_kw : array_like
        The heater's power, in kW.
    tank_kg, start_kg : array_like
        The tank's size and its hot water at the start, in kg.
    reserve_kg : series
        The least hot water after each slot, in kg.
    efficiency : array_like
        The share of the electric energy that heats the water.
    tap_c, hot_c : array_like
        The temperatures of cold and of hot water, in °C.
    loss_per_hour : array_like
        The standing loss, as a share of the stored heat per hour.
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
