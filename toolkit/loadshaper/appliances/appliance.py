"""What all appliances share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.appliances.dynamics import Dynamics
from loadshaper.appliances.qps import ExtendedQPs
from loadshaper_core.arrays import Floats, Ints, numbers
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import Horizon


@dataclass(frozen=True, eq=False, kw_only=True)
class Appliance(ABC):
    """One kind of appliance, in one home or in many.

    `home` is a home's number or an array of them. Every other setting is one value for all, or a
    value per home. A *series* is one value, a value per slot, or an array of homes x slots.

    weight: discomfort of a slot for each kW² that it is off the habit, in the price's unit per kW.
    habit_kw: series; the load that the home would like. Each kind has a default.
    """

    weight: ArrayLike
    name: str
    home: ArrayLike = 0
    habit_kw: ArrayLike | None = None

    unit: ClassVar[str]

    @abstractmethod
    def dynamics(self, horizon: Horizon) -> Dynamics:
        """The constraints, as a level that power moves."""

    @abstractmethod
    def simulate(self, power_kw: ArrayLike, horizon: Horizon) -> Floats:
        """The state, in `unit`, at the start and after each slot: homes x (slots + 1).

        Written from the physics and not from `dynamics`, so that it can check a schedule.
        """

    @abstractmethod
    def violation(self, power_kw: ArrayLike, horizon: Horizon) -> Floats:
        """How far, in `unit`, the simulated state is from comfort in each slot: homes x slots."""

    @abstractmethod
    def _default_habit(self, horizon: Horizon) -> Floats: ...

    @abstractmethod
    def _shortfall(self, need: float, best: float, clock: str) -> str:
        """Say that the level must be `need` at `clock`, and gets no closer than `best`."""

    def habit(self, horizon: Horizon) -> Floats:
        """The desired load in kW: homes x slots."""
        if self.habit_kw is None:
            return self._default_habit(horizon)
        return self._series("habit_kw", horizon)

    def rows(self, horizon: Horizon, dynamics: Dynamics | None = None) -> ExtendedQPs:
        """The arrays that the kernel works on."""
        return (dynamics or self.dynamics(horizon)).rows(
            self.habit(horizon),
            self._each("weight", above=0),
            self._homes,
            np.full(len(self._homes), self.name),
        )

    @cached_property
    def _homes(self) -> Ints:
        homes = np.atleast_1d(self.home)
        if homes.ndim != 1 or homes.dtype.kind not in "iu":
            raise InputError(f"{self.name}: home must be a whole number or a list of them")
        return homes.astype(np.int64)

    def _each(
        self,
        setting: str,
        above: float | None = None,
        least: float | None = None,
        most: float | None = None,
    ) -> Floats:
        """A setting with a value per home."""
        values = self._spread(setting, getattr(self, setting), self._homes.shape).copy()
        if above is not None:
            self._refuse(values <= above, f"{setting} must be above {above:g}")
        return self._within(setting, values, least, most)

    def _series(
        self, setting: str, horizon: Horizon, least: float | None = None, most: float | None = None
    ) -> Floats:
        """A setting with a value per home and slot."""
        values = self._spread(setting, getattr(self, setting), (len(self._homes), horizon.slots))
        return self._within(setting, values, least, most)

    def _within(
        self, setting: str, values: Floats, least: float | None, most: float | None
    ) -> Floats:
        if least is not None:
            self._refuse(values < least, f"{setting} must be at least {least:g}")
        if most is not None:
            self._refuse(values > most, f"{setting} must be at most {most:g}")
        return values

    def _schedule(self, power_kw: ArrayLike, horizon: Horizon) -> Floats:
        return self._spread("power_kw", power_kw, (len(self._homes), horizon.slots))

    def _spread(self, setting: str, given: ArrayLike, shape: tuple[int, ...]) -> Floats:
        values = numbers(f"{self.name}: {setting}", given)
        try:
            return values if values.shape == shape else np.broadcast_to(values, shape)
        except ValueError:
            axes = " x ".join(("homes", "slots")[: len(shape)])
            raise InputError(
                f"{self.name}: {setting} has shape {values.shape}, which does not fit "
                f"{axes} = {shape}"
            ) from None

    def _refuse(self, wrong: ArrayLike, reason: str) -> None:
        if np.asarray(wrong).any():
            raise InputError(f"home {self._homes[np.argwhere(wrong)[0][0]]}, {self.name}: {reason}")


def outside(level: Floats, low: ArrayLike, high: ArrayLike) -> Floats:
    """The distance from `level` to the range from `low` to `high`."""
    return np.maximum(np.maximum(np.subtract(low, level), np.subtract(level, high)), 0)


def amount(value: float) -> str:
    """A number for a sentence: two decimals at most."""
    return f"{round(value, 2) + 0.0:g}"
