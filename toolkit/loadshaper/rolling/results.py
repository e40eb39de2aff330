"""What a rolling run realized: with every appliance's schedule, or as totals."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from loadshaper.errors import warn
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.pricing.part import FromPart
from loadshaper.pricing.profiles import LoadProfiles
from loadshaper.pricing.respond import Response
from loadshaper.rolling.parts import Parts
from loadshaper.rolling.timetable import Timetable
from loadshaper_core.arrays import Floats, Ints
from loadshaper_core.errors import InputError


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RollingResult(LoadProfiles):
    """What every rolling run reports, with `price` as it was in force in each slot."""

    timetable: Timetable
    announced: Floats
    evaluations: int
    seconds: float
    settings: dict[str, Any]

    overloaded = FromPart("on possible days")
    overloaded_days = FromPart("on possible days")
    source = FromPart("on possible days")
    doubts = FromPart("on possible days")

    @property
    def announced_at(self) -> Ints:
        """The slot in which each announcement was made."""
        return self.timetable.starts

    @property
    def labels(self) -> list[str]:
        """The time of each slot, with the day of look-ahead."""
        return self.timetable.horizon.labels()

    def warn(self, optimized: bool) -> None:
        """Warn of a missed limit or revenue, and of `optimized` prices that move bills a lot."""
        for text in (optimized and self.bill_change(), self.shortfall()):
            if text:
                warn(text)

    def announcements(self) -> pd.DataFrame:
        """Every price that was announced: `announced_at`, the `time` that it was for, `price`."""
        return self.timetable.to_frame(self.announced)

    def summary(self) -> dict[str, Any]:
        least_hours, most_hours = self.timetable.foresight_hours()
        return super().summary() | {
            "days": self.horizon.days,
            "announcements": len(self.announced_at),
            "foresight_min_hours": least_hours,
            "foresight_max_hours": most_hours,
            "evaluations": self.evaluations,
            "seconds": self.seconds,
        }


class DayByDay(NamedTuple):
    """What was noted of each day, where no one neighborhood describes all days of a run."""

    bills: pd.DataFrame
    violations: int
    states: Floats
    state_unit: np.ndarray


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Rollout(RollingResult, Response):
    """The realized schedules of a run over several days. `roll` returns it.

    It is a `Response`, whose `price` is that in force in each slot.

    Attributes
    ----------
    neighborhood, whole : Neighborhood
        The homes on the days that were run, and with the day of look-ahead. Of scenarios, both
        hold only the baseline of each day's appliances.
    evaluations : int
        The passes over the homes.
    seconds : float
        The wall time of the run, in seconds.
    """

    whole: Neighborhood
    day_by_day: DayByDay | None = None

    def summary(self) -> dict[str, Any]:
        return super().summary() | {
            "homes": self.neighborhood.homes,
            "comfort_violations": self.comfort_violations(),
        }

    def by_home(self) -> pd.DataFrame:
        return self.day_by_day.bills.copy() if self.day_by_day else super().by_home()

    def comfort_violations(self) -> int:
        return self.day_by_day.violations if self.day_by_day else super().comfort_violations()

    def states(self, name: str | None = None) -> Floats:
        if self.day_by_day is None:
            return super().states(name)
        if name is not None and name not in self.whole.appliance:
            raise InputError(f"the neighborhood has no physical description of a {name!r}")
        return self.day_by_day.states[slice(None) if name is None else self.whole.appliance == name]

    def physics(self) -> tuple[Neighborhood, Floats]:
        unrun = self.whole.horizon.slots - self.horizon.slots
        return self.whole, np.pad(self.power_kw, ((0, 0), (0, unrun)))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LongRollout(RollingResult):
    """What a run of months or years realized. `roll_long` returns it.

    It has the prices and total loads of a `Rollout`. Of single homes it keeps only totals.

    Attributes
    ----------
    bills : pandas.DataFrame
        Each home's energy in kWh, bill and discomfort, over all days.
    violations : int
        The slots, over all appliances, in which comfort was missed.
    relaxed : tuple of str
        A sentence for each constraint that was relaxed, up to 1,000.
    """

    bills: pd.DataFrame
    violations: int
    relaxed: tuple[str, ...]
    parts: Parts | None
    discomfort_by_slot: Floats | None = None

    def by_home(self) -> pd.DataFrame:
        """As for a `Response`, over all days."""
        return self.bills.copy()

    def rebates(self) -> Floats:
        """Each home's equal share of the `rebate`."""
        return self.home_rebates(len(self.bills))

    def summary(self) -> dict[str, Any]:
        return super().summary() | {"homes": len(self.bills), "comfort_violations": self.violations}
