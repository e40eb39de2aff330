"""Washers, ovens and dryers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.appliances.appliance import BuiltIn, amount, converted
from loadshaper.appliances.dynamics import ExtendedDynamics
from loadshaper.appliances.qps import WRAPS
from loadshaper.horizon import on_weekdays
from loadshaper_core.appliances import cycle as core
from loadshaper_core.arrays import Bools, Floats, numbers
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import DAY_MINUTES, Horizon


@dataclass(frozen=True, eq=False, kw_only=True)
class Cycle(BuiltIn):
    """A washer, oven or dryer: it must use the energy of its desired load inside a window.

    `Cycle.daily` builds one from clock times. It also takes the parameters of `Appliance`, of which
    `habit_kw` is required.

    Parameters
    ----------
    rated_kw : array_like
        The most power, in kW.
    window : series
        The share of each slot in which it may run, from 0 to 1.
    due : series of bool
        The slots by whose end it has caught up with its desired load. The last slot always is one.
    whole : array_like of bool
        It runs once for each due slot, unbroken and at full power. Otherwise it runs at any pace.
    wraps : array_like of bool
        An unbroken run may go on from the last slot into the first.
    """

    rated_kw: ArrayLike
    window: ArrayLike = 1.0
    due: ArrayLike = False
    whole: ArrayLike = False
    wraps: ArrayLike = False
    name: str = "cycle"

    unit = "kWh"

    @classmethod
    def daily(
        cls,
        horizon: Horizon,
        *,
        rated_kw: ArrayLike,
        minutes: ArrayLike,
        start_h: ArrayLike,
        earliest_h: ArrayLike,
        latest_h: ArrayLike,
        weight: ArrayLike,
        name: str = "cycle",
        home: ArrayLike = 0,
        whole: ArrayLike = False,
        weekdays: ArrayLike = 0b1111111,
    ) -> "Cycle":
        """Build a cycle that runs once a day.

        Times may cross midnight. One day stands for every day, so what runs past its end shows at
        its start.

        Parameters
        ----------
        horizon : Horizon
            The slots.
        rated_kw : array_like
            Its power, in kW.
        minutes : array_like
            The length of a run, in minutes.
        start_h, earliest_h, latest_h : array_like
            The desired start, the earliest start and the latest finish, in clock hours.
        weight, name, home, whole
            As for the class.
        weekdays : array_like of int
            A bit for each day of the week on which a run starts, with Monday in the lowest.
        """
        rated, run, start, opens, closes = (
            numbers(name, value).reshape(-1, 1)
            for value in (rated_kw, minutes, start_h, earliest_h, latest_h)
        )
        if starts_outside(start, opens, closes).any():
            raise InputError(f"{name}: start_h must be between earliest_h and latest_h")
        opens = 60 * (opens % 24)
        start = opens + (60 * start - opens) % DAY_MINUTES
        closes = opens + DAY_MINUTES - (opens - 60 * closes) % DAY_MINUTES
        days = np.reshape(weekdays, (-1, 1))
        running = window = due = np.zeros((np.size(home), horizon.slots))
        for midnight in DAY_MINUTES * np.arange(-2, horizon.days):
            first, begin, last = (
                horizon.elapsed_minutes(midnight + m) for m in (opens, start, closes)
            )
            runs = on_weekdays(days, midnight + start if horizon.days > 1 else 0, horizon)
            running = running + runs * horizon.coverage(begin, begin + run)
            # A change of the clocks must not squeeze out a run that fits on other days.
            last = np.where(start + run <= closes, np.maximum(last, begin + run), last)
            window = window + runs * horizon.coverage(first, last)
            if horizon.days > 1:
                due_edge = np.ceil(np.maximum(last, begin + run) / horizon.step_minutes)
                due = due + runs * (np.arange(1, horizon.slots + 1) == due_edge)
        return cls(
            rated_kw=rated_kw,
            habit_kw=rated * running,
            window=np.minimum(window, 1),
            due=due > 0,
            whole=whole,
            wraps=np.ravel(closes > DAY_MINUTES) & (horizon.days == 1),
            weight=weight,
            name=name,
            home=home,
        )

    @cached_property
    def plain(self) -> core.Cycle:
        """The paper's cycle, which may run at any pace."""
        return converted(self, core.Cycle)

    def dynamics(self, horizon: Horizon) -> ExtendedDynamics:
        self.habit(horizon)  # a missing one is named with its remedy
        whole = (self.per_home("whole") != 0) * np.where(self.per_home("wraps"), WRAPS, 1.0)
        extras = {"whole": whole} if whole.any() else {}
        return ExtendedDynamics.of(self.plain.dynamics(horizon), extras=extras)

    def simulate(self, power_kw: ArrayLike, horizon: Horizon) -> Floats:
        return self.plain.simulate(power_kw, horizon)

    def default_habit(self, horizon: Horizon) -> Floats:
        raise InputError(f"{self.name}: give habit_kw, or build the cycle with Cycle.daily")

    def shortfall(self, need: float, best: float, clock: str) -> str:
        return (
            f"the {self.name} needs {amount(need)} kWh by {clock} and its window has room for "
            f"{amount(best)}"
        )


def starts_outside(start_h: Floats, earliest_h: Floats, latest_h: Floats) -> Bools:
    """Whether a desired run begins outside its window. Equal edges mean the whole day."""
    return (start_h - earliest_h) % 24 >= 24 - np.round(earliest_h - latest_h, 9) % 24
