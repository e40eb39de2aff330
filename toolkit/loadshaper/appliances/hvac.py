"""Heating and cooling."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.appliances.appliance import BuiltIn, amount, converted
from loadshaper.appliances.building import Building, simulate_with_mass, thermostat, with_mass
from loadshaper.appliances.dynamics import ExtendedDynamics
from loadshaper_core.appliances.appliance import outside
from loadshaper_core.appliances.room import Room
from loadshaper_core.arrays import Bools, Floats
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import Horizon


@dataclass(frozen=True, eq=False, kw_only=True)
class HVAC(BuiltIn):
    """A heated or cooled room: dT/dt = loss_per_hour (outdoor_c - T) ± gain_c_per_kwh p.

    The defaults are those of the paper's mean home. It also takes the parameters of `Appliance`.

    Parameters
    ----------
    outdoor_c : series
        The outdoor temperature, in °C.
    mode : {"heating", "cooling", "auto"}
        "auto" does both. Each slot then has the mode that the thermostat uses nearest in time, so
        the two never run at once.
    rated_kw : array_like
        The most electric power, in kW.
    loss_per_hour : array_like
        How fast the room approaches the outdoor temperature, per hour.
    gain_c_per_kwh : array_like
        How far a kWh moves the room's temperature, in °C.
    temp_start_c : array_like
        The room's temperature at the start, in °C.
    temp_min_c, temp_max_c : series
        The comfort band at the end of each slot, in °C.
    setpoint_c : series, optional
        What a modulating thermostat holds, in °C, which gives the default desired load. By default,
        the middle of the band.
    may_drift : bool
        Heating cannot stop a room from warming, nor cooling from chilling. If set, that edge of the
        band is relaxed as far as the room would drift under the thermostat.
    drift_counts : bool
        Such drift is still a `violation`, as for a home whose other mode stays off.
    warming_c_per_hour : series, optional
        What people, appliances and the sun add to dT/dt, in °C per hour.
    heating_factor, cooling_factor : series, optional
        Ratios that multiply the gain, as a COP that varies does.
    temp_end_c : array_like, optional
        Each day ends at least this warm if heating, and at most if cooling, in °C. A home that can
        do both need not cool below its set point for it.
    cooling_kw : array_like, optional
        In mode "auto", the most electric power for cooling, in kW.
    cooling_setpoint_c : series, optional
        In mode "auto", what the thermostat cools down to, in °C.
    cools : series of bool, optional
        In mode "auto", the slots that cool, in place of the thermostat's choice.
    mass_ratio : array_like, optional
        The heat capacity of walls and floors over that of the room.
    mass_per_hour : array_like
        Their temperature M adds mass_per_hour (M - T) to dT/dt.
    mass_start_c : array_like, optional
        M at the start, in °C.
    """

    outdoor_c: ArrayLike
    mode: Literal["heating", "cooling", "auto"] = "heating"
    rated_kw: ArrayLike = 3.0
    loss_per_hour: ArrayLike = 0.4214
    gain_c_per_kwh: ArrayLike = 10.92
    temp_start_c: ArrayLike = 21.0
    temp_min_c: ArrayLike = 19.5
    temp_max_c: ArrayLike = 22.5
    setpoint_c: ArrayLike | None = None
    may_drift: bool = False
    drift_counts: bool = False
    warming_c_per_hour: ArrayLike | None = None
    heating_factor: ArrayLike | None = None
    cooling_factor: ArrayLike | None = None
    temp_end_c: ArrayLike | None = None
    cooling_kw: ArrayLike | None = None
    cooling_setpoint_c: ArrayLike | None = None
    cools: ArrayLike | None = None
    mass_ratio: ArrayLike | None = None
    mass_per_hour: ArrayLike = 1.0
    mass_start_c: ArrayLike | None = None
    name: str = "hvac"

    unit = "°C"

    def coefficients(self, horizon: Horizon) -> tuple[Floats, Floats]:
        """The paper's gamma1 and gamma2 (°C per kW, negative for cooling) for one slot."""
        if self.mode not in ("heating", "cooling", "auto"):
            raise InputError(
                f"{self.name}: mode must be heating or cooling, or auto, not {self.mode!r}"
            )
        gamma1 = self.building(horizon).gamma1
        return gamma1, self._plain.gamma2(gamma1)

    def room(self, horizon: Horizon) -> Room:
        """The paper's room, with the effective outdoor temperature and comfort band."""
        low, high = self.band_c(horizon)
        return replace(
            self._plain, outdoor_c=self._felt_c(horizon), temp_min_c=low, temp_max_c=high
        )

    def band_c(self, horizon: Horizon) -> tuple[Floats, Floats]:
        """The comfort band at the end of each slot."""
        low, high = self.series("temp_min_c", horizon), self.series("temp_max_c", horizon)
        self.refuse(low > high, "temp_min_c must not be above temp_max_c")
        if self.temp_end_c is not None:
            end_c, cools = self.per_home("temp_end_c")[:, None], self._cools(horizon)
            cool_c = end_c
            if self.mode == "auto" or self.drift_counts:  # that figure is for its heating
                cool_c = np.maximum(end_c, self._setpoints_c(horizon)[1])
            low, high = (
                np.where(horizon.day_ends & ~cools, np.clip(end_c, low, high), low),
                np.where(horizon.day_ends & cools, np.clip(cool_c, low, high), high),
            )
        if not self.may_drift or self.mode == "auto":
            return low, high
        held_c = self.simulate(self.default_habit(horizon), horizon)[:, 1:]
        if self.mode == "heating":
            return low, np.maximum(high, held_c)
        return np.minimum(low, held_c), high

    def dynamics(self, horizon: Horizon) -> ExtendedDynamics:
        (gamma1, gamma2), room = self.coefficients(horizon), self.room(horizon)
        heating_kw, cooling_kw = (kw[:, None] for kw in self._rated_kw())
        extras = {} if (factor := self._factor(horizon)) is None else {"gain": factor}
        dynamics = ExtendedDynamics.of(
            room.dynamics(horizon),
            power_max_kw=np.where(self._cools(horizon), cooling_kw, heating_kw),
            extras=extras,
        )
        if self.mass_ratio is None:
            return dynamics
        building = self.building(horizon)
        return replace(
            dynamics,
            decay=building.decay,
            gain=gamma2,
            drift=gamma1[:, None] * room.series("outdoor_c", horizon),
            extras=extras | {"slow_share": building.slow_share, "slow_decay": building.slow_decay},
            slow_start=building.slow_start_c,
        )

    def simulate(self, power_kw: ArrayLike, horizon: Horizon) -> Floats:
        if self.mass_ratio is not None:
            return self.room_and_mass_c(power_kw, horizon)[:, :, 0]
        # To the room, power is the same as outdoors that are so much warmer.
        warmed = replace(self._plain, outdoor_c=self._settles_c(power_kw, horizon))
        return warmed.simulate(0, horizon)

    def violation(self, power_kw: ArrayLike, horizon: Horizon) -> Floats:
        band_c = (replace(self, may_drift=False) if self.drift_counts else self).band_c(horizon)
        return outside(self.simulate(power_kw, horizon)[:, 1:], *band_c)

    @cached_property
    def _plain(self) -> Room:
        return converted(self, Room, mode="cooling" if self.mode == "cooling" else "heating")

    def _settles_c(self, power_kw: ArrayLike, horizon: Horizon) -> Floats:
        """Where each slot's power would hold the room."""
        lift_c, factor = self._plain.lift_c(power_kw, horizon), self._factor(horizon)
        return self._felt_c(horizon) + (lift_c if factor is None else lift_c * factor)

    def room_and_mass_c(self, power_kw: ArrayLike, horizon: Horizon) -> Floats:
        """Both temperatures at each edge, for a room with a mass: homes x (slots + 1) x 2."""
        settles_c = self._settles_c(power_kw, horizon)
        return simulate_with_mass(*self._mass(), horizon.step_hours, settles_c)

    def default_habit(self, horizon: Horizon) -> Floats:
        return np.abs(self._thermostat_kw(horizon))

    def _setpoints_c(self, horizon: Horizon) -> tuple[Floats, Floats]:
        """For heating and for cooling."""
        low, high = self.series("temp_min_c", horizon), self.series("temp_max_c", horizon)
        heat_c = cool_c = self._series_or("setpoint_c", horizon, (low + high) / 2)
        if self.mode == "auto":
            cool_c = self._series_or("cooling_setpoint_c", horizon, (heat_c + high) / 2)
            self.refuse(cool_c < heat_c, "cooling_setpoint_c must not be below setpoint_c")
        return heat_c, cool_c

    def _thermostat_kw(self, horizon: Horizon) -> Floats:
        """Positive for heating and negative for cooling."""
        heat_c, cool_c = self._setpoints_c(horizon)
        gain = np.abs(self.coefficients(horizon)[1])[:, None]
        gains = [gain * factor for factor in self._factors(horizon)]
        building, felt_c = self.building(horizon), self._felt_c(horizon)
        return thermostat(building, felt_c, heat_c, cool_c, *gains, *self._rated_kw())

    def _cools(self, horizon: Horizon) -> Bools:
        if self.mode != "auto":
            return np.broadcast_to(self.mode == "cooling", (len(self.homes), horizon.slots))
        if self.cools is not None:
            return self.series("cools", horizon) != 0
        # Each day decides by itself, so that its modes do not depend on the horizon's length.
        between_c = self.per_home("temp_start_c")[:, None]
        if horizon.days > 1:
            between_c = np.mean(self._setpoints_c(horizon), axis=0)
        midnights = np.flatnonzero(horizon.day_ends)[:-1] + 1
        series = self._thermostat_kw(horizon), self._felt_c(horizon) - between_c
        days = zip(*(np.split(each, midnights, axis=1) for each in series), strict=True)
        return np.hstack([_cools_in_day(*day) for day in days])

    def _factor(self, horizon: Horizon) -> Floats | None:
        """Each slot's gain over gamma2; None where that is 1 throughout."""
        own = self.cooling_factor if self.mode == "cooling" else self.heating_factor
        if self.mode != "auto" and own is None:
            return None
        heating, cooling = self._factors(horizon)
        return np.where(self._cools(horizon), -cooling if self.mode == "auto" else cooling, heating)

    def _factors(self, horizon: Horizon) -> list[Floats]:
        one = np.broadcast_to(1.0, (len(self.homes), horizon.slots))
        names = ("heating_factor", "cooling_factor")
        return [self._series_or(name, horizon, one, least=1e-3) for name in names]

    def _rated_kw(self) -> tuple[Floats, Floats]:
        """For heating and for cooling."""
        rated_kw = self.per_home("rated_kw", least=0)
        if self.mode == "auto":
            return rated_kw, rated_kw if self.cooling_kw is None else self.per_home("cooling_kw", 0)
        return (0 * rated_kw, rated_kw) if self.mode == "cooling" else (rated_kw, 0 * rated_kw)

    def _felt_c(self, horizon: Horizon) -> Floats:
        """Where the room would settle with no power."""
        outdoor_c = self.series("outdoor_c", horizon)
        if self.warming_c_per_hour is None:
            return outdoor_c
        warming = self.series("warming_c_per_hour", horizon)
        return outdoor_c + warming / self.per_home("loss_per_hour", above=0)[:, None]

    def building(self, horizon: Horizon) -> Building:
        """How the room's temperature goes from one slot to the next."""
        if self.mass_ratio is not None:
            return with_mass(*self._mass(), horizon.step_hours)
        gamma1 = self._plain.coefficients(horizon)[0]
        none = np.zeros_like(gamma1)
        return Building(self.per_home("temp_start_c"), gamma1, 1 - gamma1, none, none, none)

    def _mass(self) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        loss, exchange = (
            self.per_home(name, above=0) for name in ("loss_per_hour", "mass_per_hour")
        )
        start_c = self.per_home("temp_start_c")
        mass_c = start_c if self.mass_start_c is None else self.per_home("mass_start_c")
        return loss, exchange, exchange / self.per_home("mass_ratio", above=0), start_c, mass_c

    def _series_or(
        self, setting: str, horizon: Horizon, default: Floats, least: float | None = None
    ) -> Floats:
        return default if getattr(self, setting) is None else self.series(setting, horizon, least)

    def shortfall(self, need: float, best: float, clock: str) -> str:
        side, closest = ("least", "most") if need > best else ("most", "least")
        system = "heating and cooling" if self.mode == "auto" else self.mode
        return (
            f"the room must be at {side} {amount(need)} °C at {clock}, and with its {system} "
            f"({self.name}) it is at {closest} {amount(best)} °C"
        )


def _cools_in_day(thermostat_kw: Floats, warmer_c: Floats) -> Bools:
    """Whether the thermostat's nearest use in the day is to cool.

    If it has none: whether the room would on average settle `warmer_c` above where it is held.
    """
    slot, runs = np.arange(thermostat_kw.shape[1]), thermostat_kw != 0
    last = np.maximum.accumulate(np.where(runs, slot, -2 * len(slot)), axis=1)
    ahead = np.minimum.accumulate(np.where(runs, slot, 3 * len(slot))[:, ::-1], axis=1)[:, ::-1]
    nearest = np.clip(np.where(slot - last < ahead - slot, last, ahead), 0, slot[-1])
    cools = np.take_along_axis(thermostat_kw, nearest, axis=1) < 0
    return np.where(
        runs.any(axis=1, keepdims=True), cools, warmer_c.mean(axis=1, keepdims=True) > 0
    )
