"""Heating and cooling."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.appliances.appliance import Appliance, amount, outside
from loadshaper.appliances.dynamics import Dynamics
from loadshaper.arrays import Floats
from loadshaper.errors import InputError
from loadshaper.horizon import Horizon


@dataclass(frozen=True, eq=False, kw_only=True)
class HVAC(Appliance):
    """A room that follows dT/dt = loss_per_hour (outdoor_c - T) ± gain_c_per_kwh p.

    outdoor_c: series. temp_min_c, temp_max_c: series; the comfort band at the end of each slot.
    setpoint_c: series; what the default habit, a modulating thermostat, holds. Mid-band if None.
    may_drift: heating cannot stop a room from warming, nor cooling from chilling. If set, that
        edge of the band gives way as far as the room would drift under the thermostat.
    drift_counts: such drift is still a `violation`, as for a home whose other mode stays off.

    The building's defaults are those of the paper's mean home.
    """

    outdoor_c: ArrayLike
    mode: Literal["heating", "cooling"] = "heating"
    rated_kw: ArrayLike = 3.0
    loss_per_hour: ArrayLike = 0.4214
    gain_c_per_kwh: ArrayLike = 10.92
    temp_start_c: ArrayLike = 21.0
    temp_min_c: ArrayLike = 19.5
    temp_max_c: ArrayLike = 22.5
    setpoint_c: ArrayLike | None = None
    may_drift: bool = False
    drift_counts: bool = False
    name: str = "hvac"

    unit = "°C"

    def coefficients(self, horizon: Horizon) -> tuple[Floats, Floats]:
        """The paper's gamma1 and gamma2 (°C per kW, negative for cooling) for one slot."""
        if self.mode not in ("heating", "cooling"):
            raise InputError(f"{self.name}: mode must be heating or cooling, not {self.mode!r}")
        loss = self._each("loss_per_hour", above=0)
        gamma1 = -np.expm1(-loss * horizon.step_hours)
        gamma2 = self._each("gain_c_per_kwh", above=0) * gamma1 / loss
        return gamma1, gamma2 if self.mode == "heating" else -gamma2

    def band_c(self, horizon: Horizon) -> tuple[Floats, Floats]:
        """The comfort band at the end of each slot."""
        low, high = self._series("temp_min_c", horizon), self._series("temp_max_c", horizon)
        self._refuse(low > high, "temp_min_c must not be above temp_max_c")
        if not self.may_drift:
            return low, high
        held_c = self.simulate(self._default_habit(horizon), horizon)[:, 1:]
        if self.mode == "heating":
            return low, np.maximum(high, held_c)
        return np.minimum(low, held_c), high

    def dynamics(self, horizon: Horizon) -> Dynamics:
        gamma1, gamma2 = self.coefficients(horizon)
        low, high = self.band_c(horizon)
        return Dynamics(
            start=self._each("temp_start_c"),
            decay=1 - gamma1,
            gain=gamma2,
            drift=gamma1[:, None] * self._series("outdoor_c", horizon),
            low=low,
            high=high,
            power_min_kw=np.zeros(low.shape),
            power_max_kw=self._each("rated_kw", least=0)[:, None] * np.ones(low.shape),
        )

    def simulate(self, power_kw: ArrayLike, horizon: Horizon) -> Floats:
        loss = self._each("loss_per_hour")[:, None]
        push = self._each("gain_c_per_kwh")[:, None] * self._schedule(power_kw, horizon) / loss
        settles_c = self._series("outdoor_c", horizon) + (push if self.mode == "heating" else -push)
        remains = np.exp(-loss[:, 0] * horizon.step_hours)
        room_c = [self._each("temp_start_c")]
        for goal_c in settles_c.T:
            room_c.append(goal_c + (room_c[-1] - goal_c) * remains)
        return np.stack(room_c, axis=1)

    def violation(self, power_kw: ArrayLike, horizon: Horizon) -> Floats:
        band_c = (replace(self, may_drift=False) if self.drift_counts else self).band_c(horizon)
        return outside(self.simulate(power_kw, horizon)[:, 1:], *band_c)

    def _default_habit(self, horizon: Horizon) -> Floats:
        gamma1, gamma2 = self.coefficients(horizon)
        if self.setpoint_c is None:
            goal_c = (self._series("temp_min_c", horizon) + self._series("temp_max_c", horizon)) / 2
        else:
            goal_c = self._series("setpoint_c", horizon)
        outdoor_c, rated_kw = self._series("outdoor_c", horizon), self._each("rated_kw", least=0)
        room_c, habit_kw = self._each("temp_start_c"), np.empty(goal_c.shape)
        for t in range(horizon.slots):
            room_c = room_c + gamma1 * (outdoor_c[:, t] - room_c)
            habit_kw[:, t] = np.clip((goal_c[:, t] - room_c) / gamma2, 0, rated_kw)
            room_c = room_c + gamma2 * habit_kw[:, t]
        return habit_kw

    def _shortfall(self, need: float, best: float, clock: str) -> str:
        side, closest = ("least", "most") if need > best else ("most", "least")
        return (
            f"the room must be at {side} {amount(need)} °C at {clock}, and with its {self.mode} "
            f"({self.name}) it is at {closest} {amount(best)} °C"
        )
