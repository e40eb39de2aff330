"""The hot water tank and the car: stocks that power fills and use empties."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from loadshaper_core.appliances.appliance import Appliance
from loadshaper_core.appliances.dynamics import Dynamics
from loadshaper_core.arrays import Floats
from loadshaper_core.horizon import Horizon

WATER_J_PER_KG_C = 4186.0
J_PER_KWH = 3.6e6


class Stock(NamedTuple):
    """A store's figures in its own unit: three for each home, and two series."""

    start: Floats
    capacity: Floats
    per_kwh: Floats
    use: Floats
    power_max_kw: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Store(Appliance):
    """A stock that power fills and use empties. What a slot uses must be there when it begins."""

    @abstractmethod
    def stock(self, horizon: Horizon) -> Stock:
        """Its figures, checked."""

    def dynamics(self, horizon: Horizon) -> Dynamics:
        stock = self.stock(horizon)
        self.refuse(stock.use[:, 0] > stock.start, "its first slot uses more than it starts with")
        return store_dynamics(self, stock, horizon)

    def simulate(self, power_kw: ArrayLike, horizon: Horizon) -> Floats:
        stock = self.stock(horizon)
        added = self.schedule(power_kw, horizon) * horizon.step_hours * stock.per_kwh[:, None]
        return simulate_stock(stock, added)


def store_dynamics(store: Appliance, stock: Stock, horizon: Horizon) -> Dynamics:
    """Equation (26): x[t+1] = x[t] + per_kwh hours p[t] - use[t], with use <= x <= capacity."""
    store.refuse(stock.start > stock.capacity, "it starts with more than it can hold")
    return store.linear(
        horizon,
        start=stock.start,
        gain=stock.per_kwh * horizon.step_hours,
        drift=-stock.use,
        low=np.pad(stock.use[:, 1:], ((0, 0), (0, 1))),
        high=stock.capacity[:, None],
        power_max_kw=stock.power_max_kw,
    )


def simulate_stock(stock: Stock, added: Floats, retained: Floats | float = 1.0) -> Floats:
    """The level at each edge. `retained` is the share of it that lasts through a slot."""
    level = [stock.start]
    for filled, wanted in zip(added.T, stock.use.T, strict=True):
        drawn = np.minimum(wanted, level[-1])  # an empty store gives nothing, and owes nothing
        level.append((level[-1] - drawn) * retained + filled)
    return np.stack(level, axis=1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Tank(Store):
    """A water heater. It also takes the parameters of `Appliance`.

    Parameters
    ----------
    draw_kg : series
        The hot water used in each slot, in kg.
    rated_kw, efficiency : array_like
        The heater's power in kW, and the share of it that heats the water.
    tank_kg, start_kg : array_like
        The tank's size and its hot water at the start, in kg.
    tap_c, hot_c : array_like
        The temperatures of cold and of hot water, in °C.
    """

    draw_kg: ArrayLike
    rated_kw: ArrayLike = 4.0
    tank_kg: ArrayLike = 270.0
    start_kg: ArrayLike = 0.0
    efficiency: ArrayLike = 0.95
    tap_c: ArrayLike = 4.0
    hot_c: ArrayLike = 40.0
    name: str = "water_heater"

    unit = "kg"

    def kg_per_kwh(self) -> Floats:
        """Equation (25): the water that a kWh heats."""
        rise_c = self.per_home("hot_c") - self.per_home("tap_c")
        self.refuse(rise_c <= 0, "hot_c must be above tap_c")
        return J_PER_KWH * self.per_home("efficiency", above=0) / (WATER_J_PER_KG_C * rise_c)

    def stock(self, horizon: Horizon) -> Stock:
        draw_kg = self.series("draw_kg", horizon, least=0)
        return Stock(
            start=self.per_home("start_kg", least=0),
            capacity=self.per_home("tank_kg", above=0),
            per_kwh=self.kg_per_kwh(),
            use=draw_kg,
            power_max_kw=self.per_home("rated_kw", least=0)[:, None] * np.ones(draw_kg.shape),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Car(Store):
    """An electric car. It also takes the parameters of `Appliance`.

    Parameters
    ----------
    drive_kwh : series
        The energy driven in each slot, in kWh. It cannot charge where this is above 0.
    rated_kw, battery_kwh, start_kwh : array_like
        The charger's power in kW; the battery's size and its first charge in kWh.
    """

    drive_kwh: ArrayLike
    rated_kw: ArrayLike = 5.76
    battery_kwh: ArrayLike = 60.0
    start_kwh: ArrayLike = 0.0
    name: str = "ev"

    def stock(self, horizon: Horizon) -> Stock:
        drive_kwh = self.series("drive_kwh", horizon, least=0)
        return Stock(
            start=self.per_home("start_kwh", least=0),
            capacity=self.per_home("battery_kwh", above=0),
            per_kwh=np.ones(len(drive_kwh)),
            use=drive_kwh,
            power_max_kw=self.per_home("rated_kw", least=0)[:, None] * (drive_kwh == 0),
        )
