"""A heated or cooled room with one temperature."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from loadshaper_core.appliances.appliance import Appliance
from loadshaper_core.appliances.dynamics import Dynamics
from loadshaper_core.arrays import Floats
from loadshaper_core.horizon import Horizon


@dataclass(frozen=True, eq=False, kw_only=True)
class Room(Appliance):
    """A room that follows dT/dt = loss_per_hour (outdoor_c - T) ± gain_c_per_kwh p.

    The defaults are those of the paper's mean home.

    Parameters
    ----------
    outdoor_c, temp_min_c, temp_max_c : series
        The outdoor temperature, and the comfort band at the end of each slot, in °C.
    mode : {"heating", "cooling"}
        The sign of the power's effect.
    rated_kw, temp_start_c : array_like
        The most power in kW, and the room's first temperature in °C.
    loss_per_hour, gain_c_per_kwh : array_like
        The equation's coefficients, per hour and in °C per kWh.
    """

    outdoor_c: ArrayLike
    mode: Literal["heating", "cooling"] = "heating"
    rated_kw: ArrayLike = 3.0
    loss_per_hour: ArrayLike = 0.4214
    gain_c_per_kwh: ArrayLike = 10.92
    temp_start_c: ArrayLike = 21.0
    temp_min_c: ArrayLike = 19.5
    temp_max_c: ArrayLike = 22.5
    name: str = "hvac"

    unit = "°C"

    def coefficients(self, horizon: Horizon) -> tuple[Floats, Floats]:
        """The paper's gamma1, and its gamma2 in °C per kW (negative for cooling), for one slot."""
        gamma1 = -np.expm1(-self.per_home("loss_per_hour", above=0) * horizon.step_hours)
        return gamma1, self.gamma2(gamma1)

    def gamma2(self, gamma1: Floats) -> Floats:
        """What a kW adds in a slot that closes the share `gamma1` of the gap to the outdoors."""
        self.refuse([self.mode not in ("heating", "cooling")], "mode must be heating or cooling")
        gamma2 = self.per_home("gain_c_per_kwh", above=0) * gamma1 / self.per_home("loss_per_hour")
        return -gamma2 if self.mode == "cooling" else gamma2

    def dynamics(self, horizon: Horizon) -> Dynamics:
        """Equation (19): T[t+1] = T[t] + gamma1 (outdoor[t] - T[t]) + gamma2 p[t]."""
        gamma1, gamma2 = self.coefficients(horizon)
        return self.linear(
            horizon,
            start=self.per_home("temp_start_c"),
            decay=1 - gamma1,
            gain=gamma2,
            drift=gamma1[:, None] * self.series("outdoor_c", horizon),
            low=self.series("temp_min_c", horizon),
            high=self.series("temp_max_c", horizon),
            power_max_kw=self.per_home("rated_kw", least=0)[:, None],
        )

    def lift_c(self, power_kw: ArrayLike, horizon: Horizon) -> Floats:
        """How far above the outdoors each slot's power would hold the room in the long run."""
        gain, loss = (self.per_home(name)[:, None] for name in ("gain_c_per_kwh", "loss_per_hour"))
        lift_c = gain * self.schedule(power_kw, horizon) / loss
        return -lift_c if self.mode == "cooling" else lift_c

    def simulate(self, power_kw: ArrayLike, horizon: Horizon) -> Floats:
        """The differential equation, solved exactly over each slot."""
        steady_c = self.series("outdoor_c", horizon) + self.lift_c(power_kw, horizon)
        remains = np.exp(-self.per_home("loss_per_hour") * horizon.step_hours)
        room_c = [self.per_home("temp_start_c")]
        for toward_c in steady_c.T:
            room_c.append(toward_c + (room_c[-1] - toward_c) * remains)
        return np.stack(room_c, axis=1)
