"""A time-of-use tariff: prices that follow the clock and the day of the week."""

from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from loadshaper_core.arrays import Floats, Ints, numbers
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import DAY_MINUTES, Horizon

if TYPE_CHECKING:
    import pandas as pd

DAY_NAMES = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
LEVEL_NAMES = {
    1: ("flat",),
    2: ("off-peak", "peak"),
    3: ("off-peak", "mid-peak", "peak"),
    4: ("super off-peak", "off-peak", "mid-peak", "peak"),
}


class Period(NamedTuple):
    """A row of tariff.csv."""

    days: str
    start: str
    end: str
    period: str
    price_per_kwh: float


@dataclass(frozen=True, eq=False, repr=False)
class TimeOfUse:
    """A tariff that repeats each week.

    Attributes
    ----------
    week : array, per kWh
        A row for each day from Monday, and a column for each equal part of the day, like an hour.
    """

    week: Floats

    def __post_init__(self) -> None:
        week = numbers("the tariff", self.week)
        if week.ndim != 2 or len(week) != 7 or not week.size or DAY_MINUTES % week.shape[1]:
            raise InputError(
                "a time-of-use tariff needs 7 rows, from Monday, with a price for each equal part "
                f"of the day, such as 24; these prices have the shape {week.shape}"
            )
        object.__setattr__(self, "week", week)

    @property
    def levels(self) -> Floats:
        """Its distinct prices per kWh, from the lowest."""
        return np.unique(self.week)

    @property
    def days_differ(self) -> bool:
        """Whether the day of the week matters."""
        return bool((self.week != self.week[0]).any())

    def prices(self, horizon: Horizon) -> Floats:
        """The price per kWh in each slot. A slot that spans two periods gets their mean.

        A horizon without a date begins on a Monday.
        """
        by_minute = self.week.repeat(DAY_MINUTES // self.week.shape[1], axis=1).ravel()
        minutes = minute_of_week(horizon)[:, None] + np.arange(horizon.step_minutes)
        within = by_minute[minutes % len(by_minute)]
        return np.where(np.ptp(within, axis=1) > 0, within.mean(axis=1), within[:, 0])

    def periods(self) -> list[Period]:
        """The periods in order of time. Days in a row that are alike are listed together."""
        levels, part_minutes = self.levels.tolist(), DAY_MINUTES // self.week.shape[1]
        names = LEVEL_NAMES.get(len(levels)) or [f"level {n + 1}" for n in range(len(levels))]
        periods = []
        for prices, alike in groupby(range(7), key=lambda day: self.week[day].tolist()):
            first, *_, last = [DAY_NAMES[day] for day in alike] * 2
            days = first if first == last else f"{first}-{last}"
            edges = [0, *(np.flatnonzero(np.diff(prices)) + 1).tolist(), len(prices)]
            for start, end in pairwise(edges):
                times = clock(start * part_minutes), clock(end * part_minutes)
                price = prices[start]
                periods.append(Period(days, *times, names[levels.index(price)], price))
        return periods

    def to_frame(self) -> "pd.DataFrame":
        """A row for each period, as in tariff.csv."""
        import pandas as pd

        return pd.DataFrame(self.periods())

    def __repr__(self) -> str:
        return self.to_frame().to_string(index=False)


def minute_of_week(horizon: Horizon) -> Ints:
    """The wall clock at the start of each slot, in minutes since Monday began."""
    minutes = horizon.time(0).weekday() * DAY_MINUTES + horizon.clock_minutes[:-1]
    return minutes % (7 * DAY_MINUTES)


def clock(minute: int) -> str:
    return f"{minute // 60:02d}:{minute % 60:02d}"
