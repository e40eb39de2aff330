"""Home batteries."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.appliances.appliance import BuiltIn, amount
from loadshaper.appliances.dynamics import ExtendedDynamics, retention
from loadshaper_core.appliances.appliance import outside
from loadshaper_core.arrays import Floats
from loadshaper_core.horizon import Horizon


@dataclass(frozen=True, eq=False, kw_only=True)
class Battery(BuiltIn):
    """A home battery that follows dE/dt = p - loss_per_hour E. Negative power is discharge.

    Its desired load holds its charge. It also takes the parameters of `Appliance`, where `weight`
    stands in for wear.

    Parameters
    ----------
    rated_kw : array_like
        The most power for charge and for discharge, in kW.
    capacity_kwh, start_kwh : array_like
        Its size and its charge at the start, in kWh.
    reserve_kwh : series
        The least charge after each slot, in kWh.
    loss_per_hour : array_like
        Self-discharge, as a share of the charge per hour.
    efficiency : array_like
        The share of energy that a round trip keeps. Charge and discharge each keep its square root.
    """

    rated_kw: ArrayLike
    capacity_kwh: ArrayLike
    start_kwh: ArrayLike
    reserve_kwh: ArrayLike = 0.0
    loss_per_hour: ArrayLike = 0.0
    efficiency: ArrayLike = 1.0
    name: str = "battery"

    unit = "kWh"

    def dynamics(self, horizon: Horizon) -> ExtendedDynamics:
        decay, kept = retention(self.per_home("loss_per_hour", least=0), horizon.step_hours)
        efficiency = self.per_home("efficiency", above=0, most=1)
        start_kwh, full_kwh = (
            self.per_home("start_kwh", least=0),
            self.per_home("capacity_kwh", above=0),
        )
        self.refuse(start_kwh > full_kwh, "it starts with more than it can hold")
        low = self.series("reserve_kwh", horizon, least=0)
        rated_kw = self.per_home("rated_kw", least=0)[:, None] * np.ones(low.shape)
        return ExtendedDynamics(
            start=start_kwh,
            decay=decay,
            gain=kept * horizon.step_hours * np.sqrt(efficiency),
            drift=np.zeros(low.shape),
            low=low,
            high=full_kwh[:, None] * np.ones(low.shape),
            power_min_kw=-rated_kw,
            power_max_kw=rated_kw,
            extras={"export_gain": 1 / efficiency} if (efficiency < 1).any() else {},
        )

    def simulate(self, power_kw: ArrayLike, horizon: Horizon) -> Floats:
        from scipy.special import exprel

        lost = self.per_home("loss_per_hour") * horizon.step_hours
        charge_kwh, one_way = [self.per_home("start_kwh")], np.sqrt(self.per_home("efficiency"))
        for slot_kw in self.schedule(power_kw, horizon).T:
            cell_kw = np.where(slot_kw > 0, slot_kw * one_way, slot_kw / one_way)
            added_kwh = cell_kw * horizon.step_hours * exprel(-lost)
            charge_kwh.append(charge_kwh[-1] * np.exp(-lost) + added_kwh)
        return np.stack(charge_kwh, axis=1)

    def violation(self, power_kw: ArrayLike, horizon: Horizon) -> Floats:
        return outside(
            self.simulate(power_kw, horizon)[:, 1:],
            self.series("reserve_kwh", horizon),
            self.per_home("capacity_kwh")[:, None],
        )

    def default_habit(self, horizon: Horizon) -> Floats:
        trickle_kw = self.per_home("loss_per_hour") * self.per_home("start_kwh")
        trickle_kw /= np.sqrt(self.per_home("efficiency", above=0))
        return np.minimum(trickle_kw, self.per_home("rated_kw"))[:, None] * np.ones(horizon.slots)

    def shortfall(self, need: float, best: float, clock: str) -> str:
        return f"the {self.name} needs {amount(need)} kWh by {clock} and can have {amount(best)}"
