"""What all appliances share. An appliance of your own is a subclass of `Appliance`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from loadshaper_core.appliances.dynamics import Dynamics
from loadshaper_core.appliances.qps import ApplianceQPs
from loadshaper_core.arrays import Floats, Ints, numbers
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import Horizon


@dataclass(frozen=True, eq=False, kw_only=True)
class Appliance(ABC):
    """One kind of appliance, in one home or in many. A subclass gives `dynamics` and `simulate`.

    A setting is one value for all homes, or a value for each. A *series* is one value, a value
    for each slot, or an array of homes x slots.

    Parameters
    ----------
    weight : array_like
        Discomfort of a slot for each kW² that it is off the desired load, in price per kW.
    name : str
        What the appliance is called in results.
    home : int or array_like of int
        The number of its home, or of each of its homes, from 0.
    habit_kw : series, optional
        The desired load, in kW. By default, what `default_habit` gives.
    """

    weight: ArrayLike
    name: str
    home: ArrayLike = 0
    habit_kw: ArrayLike | None = None

    unit: ClassVar[str] = "kWh"  # of its level

    @abstractmethod
    def dynamics(self, horizon: Horizon) -> Dynamics:
        """The constraints, as a level that power moves. `linear` builds them."""

    @abstractmethod
    def simulate(self, power_kw: ArrayLike, horizon: Horizon) -> Floats:
        """The level, in `unit`, at the start and after each slot: homes x (slots + 1).

        Write it from the physics and not from `dynamics`, so that it can check a schedule.
        """

    def default_habit(self, horizon: Horizon) -> ArrayLike:
        """The desired load in kW, as a series, where `habit_kw` is not given."""
        raise InputError(f"{self.name}: give its desired load, habit_kw")

    def habit(self, horizon: Horizon) -> Floats:
        """The desired load in kW: homes x slots."""
        given = self.default_habit(horizon) if self.habit_kw is None else self.habit_kw
        return self._spread("habit_kw", given, horizon)

    def violation(self, power_kw: ArrayLike, horizon: Horizon) -> Floats:
        """How far, in `unit`, the simulated level is from comfort in each slot: homes x slots."""
        limits = self.dynamics(horizon)
        return outside(self.simulate(power_kw, horizon)[:, 1:], limits.low, limits.high)

    def linear(
        self,
        horizon: Horizon,
        *,
        gain: ArrayLike,
        power_max_kw: ArrayLike,
        start: ArrayLike = 0.0,
        decay: ArrayLike = 1.0,
        drift: ArrayLike = 0.0,
        low: ArrayLike = -np.inf,
        high: ArrayLike = np.inf,
        power_min_kw: ArrayLike = 0.0,
    ) -> Dynamics:
        """`Dynamics` from settings (`start`, `decay` and `gain`) and series (the rest)."""
        return Dynamics(
            start=self._spread("start", start),
            decay=self._spread("decay", decay),
            gain=self._spread("gain", gain),
            drift=self._spread("drift", drift, horizon),
            low=self._spread("low", low, horizon, bound=True),
            high=self._spread("high", high, horizon, bound=True),
            power_min_kw=self._spread("power_min_kw", power_min_kw, horizon),
            power_max_kw=self._spread("power_max_kw", power_max_kw, horizon),
        )

    def qps(self, horizon: Horizon, dynamics: Dynamics) -> ApplianceQPs:
        """Its quadratic program in each of its homes, under these `dynamics`."""
        state_min, state_max = dynamics.state_bounds()
        return ApplianceQPs(
            desired_kw=self.habit(horizon),
            power_min_kw=dynamics.power_min_kw,
            power_max_kw=dynamics.power_max_kw,
            state_min=state_min,
            state_max=state_max,
            weight=self.per_home("weight", above=0),
            decay=dynamics.decay,
            home=self.homes,
            appliance=np.full(len(self.homes), self.name),
        )

    @cached_property
    def homes(self) -> Ints:
        """`home`, as an array."""
        homes = np.atleast_1d(self.home)
        if homes.ndim != 1 or homes.dtype.kind not in "iu":
            raise InputError(f"{self.name}: home must be a whole number or a list of them")
        return homes.astype(np.int64)

    def per_home(
        self,
        setting: str,
        above: float | None = None,
        least: float | None = None,
        most: float | None = None,
    ) -> Floats:
        """The setting of this name, checked, with a value for each home."""
        values = self._spread(setting, getattr(self, setting)).copy()
        if above is not None:
            self.refuse(values <= above, f"{setting} must be above {above:g}")
        return self._within(setting, values, least, most)

    def series(
        self, setting: str, horizon: Horizon, least: float | None = None, most: float | None = None
    ) -> Floats:
        """The series of this name, checked, as homes x slots."""
        values = self._spread(setting, getattr(self, setting), horizon)
        return self._within(setting, values, least, most)

    def schedule(self, power_kw: ArrayLike, horizon: Horizon) -> Floats:
        """A schedule in kW, checked, as homes x slots."""
        return self._spread("power_kw", power_kw, horizon)

    def refuse(self, wrong: ArrayLike, reason: str) -> None:
        """Raise an InputError that names the first home for which `wrong` is true."""
        if np.asarray(wrong).any():
            raise InputError(f"home {self.homes[np.argwhere(wrong)[0][0]]}, {self.name}: {reason}")

    def _within(
        self, setting: str, values: Floats, least: float | None, most: float | None
    ) -> Floats:
        if least is not None:
            self.refuse(values < least, f"{setting} must be at least {least:g}")
        if most is not None:
            self.refuse(values > most, f"{setting} must be at most {most:g}")
        return values

    def _spread(
        self, setting: str, given: ArrayLike, horizon: Horizon | None = None, bound: bool = False
    ) -> Floats:
        shape = (len(self.homes), horizon.slots) if horizon else self.homes.shape
        values = numbers(f"{self.name}: {setting}", given, allow_infinite=bound)
        try:
            return values if values.shape == shape else np.broadcast_to(values, shape)
        except ValueError:
            axes = "homes x slots" if horizon else "homes"
            raise InputError(
                f"{self.name}: {setting} has shape {values.shape}, which does not fit "
                f"{axes} = {shape}"
            ) from None


def outside(level: Floats, low: ArrayLike, high: ArrayLike) -> Floats:
    """The distance from `level` to the range from `low` to `high`."""
    return np.maximum(np.maximum(np.subtract(low, level), np.subtract(level, high)), 0)
