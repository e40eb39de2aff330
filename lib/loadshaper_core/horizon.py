"""The slots that prices and schedules are defined on."""

from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from numpy.typing import ArrayLike

from loadshaper_core.arrays import Bools, Floats, Ints, whole_number
from loadshaper_core.errors import InputError

DAY_MINUTES = 1440
MAX_SLOTS = 110_000  # a year of five-minute slots


def time_zone(name: str) -> ZoneInfo:
    """Look up an IANA time zone."""
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"unknown time zone {name!r}; use an IANA name such as America/New_York"
        ) from None


@dataclass(frozen=True)
class Horizon:
    """Equal time slots.

    Parameters
    ----------
    slots, step_minutes : int
        How many slots there are, and the length of each in minutes.
    start : datetime, optional
        By default an undated midnight. With a time zone, clock times follow its daylight saving.
    """

    slots: int = 96
    step_minutes: int = 15
    start: datetime | None = None

    def __post_init__(self) -> None:
        whole_number("step_minutes", self.step_minutes, 1)
        whole_number("slots", self.slots, 1)
        if self.slots > MAX_SLOTS:
            raise InputError(f"{self.slots:,} slots are past the limit of {MAX_SLOTS:,}")

    @classmethod
    def of_days(
        cls,
        days: int = 1,
        step_minutes: int = 15,
        day: date | str | None = None,
        timezone: str | None = None,
    ) -> "Horizon":
        """Make a horizon of whole days.

        Parameters
        ----------
        days, step_minutes : int
            How many days there are, and the length of a slot in minutes.
        day, timezone : str, optional
            The first day, as YYYY-MM-DD, and an IANA zone, in which a day lasts 23 to 25 hours.
        """
        minutes = whole_number("days", days, 1) * DAY_MINUTES
        whole_number("step_minutes", step_minutes, 1)
        start = None
        if isinstance(day, str):
            try:
                day = date.fromisoformat(day)
            except ValueError:
                raise InputError(f"the day {day!r} is not a date; write it as YYYY-MM-DD") from None
        if day is not None:
            if not 1700 <= day.year <= 2200:
                raise InputError(f"the day {day} is out of range; give a year from 1700 to 2200")
            start = datetime.combine(day, time(), None if timezone is None else time_zone(timezone))
        if timezone is not None:
            if start is None:
                raise InputError("a time zone needs a date; give the day too (--day)")
            end = start + timedelta(days=min(days, MAX_SLOTS))
            minutes = (end.astimezone(UTC) - start.astimezone(UTC)) // timedelta(minutes=1)
        if minutes % step_minutes:
            problem = f"slots of {step_minutes} minutes do not divide the {minutes:,} minutes"
            raise InputError(f"{problem}; try 15")
        return cls(minutes // step_minutes, step_minutes, start)

    @property
    def step_hours(self) -> float:
        return self.step_minutes / 60

    def time(self, slot: int) -> datetime:
        """When `slot` begins. An undated horizon counts from 2001-01-01."""
        start = self.start or datetime(2001, 1, 1)
        elapsed = timedelta(minutes=int(slot) * self.step_minutes)
        if start.tzinfo is None:
            return start + elapsed
        return (start.astimezone(UTC) + elapsed).astimezone(start.tzinfo)

    @cached_property
    def clock_minutes(self) -> Ints:
        """The wall clock at each of the slots + 1 edges, in minutes since the first midnight."""
        midnight = datetime.combine(self.time(0).date(), time())
        edges = (self.time(slot).replace(tzinfo=None) for slot in range(self.slots + 1))
        return np.array([(edge - midnight) // timedelta(minutes=1) for edge in edges])

    @property
    def days(self) -> int:
        """How many calendar days the slots touch."""
        return int(self.clock_minutes[-2]) // DAY_MINUTES + 1

    def is_midnight(self, edge: int) -> bool:
        """Whether a day begins at this edge. Where clocks skip midnight, that is at 01:00."""
        return self.time(edge - 1).date() != self.time(edge).date()

    @property
    def day_ends(self) -> Bools:
        """True for each slot that ends a calendar day, and for the last."""
        ends = np.diff(np.maximum.accumulate(self.clock_minutes) // DAY_MINUTES) > 0
        ends[-1] = True
        return ends

    def slot_at(self, clock_minutes: ArrayLike) -> Ints:
        """The first edge at or after a wall-clock time; `slots` if that is past the end."""
        rising = np.maximum.accumulate(self.clock_minutes)
        return np.minimum(np.searchsorted(rising, clock_minutes), self.slots)

    def elapsed_minutes(self, clock_minutes: ArrayLike) -> Floats:
        """Minutes from the start to a wall-clock time, which may lie outside the horizon."""
        rising = np.maximum.accumulate(self.clock_minutes)
        edge = np.maximum(np.searchsorted(rising, clock_minutes, side="right") - 1, 0)
        return edge * float(self.step_minutes) + (np.asarray(clock_minutes, float) - rising[edge])

    def coverage(self, begin_minutes: ArrayLike, end_minutes: ArrayLike) -> Floats:
        """The share of each slot between two elapsed times: a row for each pair of times."""
        edges = np.arange(self.slots, dtype=float)
        begin = np.asarray(begin_minutes, float) / self.step_minutes
        end = np.asarray(end_minutes, float) / self.step_minutes
        # Many homes share few times, so each distinct pair is worked out once.
        pairs, which = np.unique(np.ravel(begin + 1j * end), return_inverse=True)
        begin, end = pairs.real[:, None], pairs.imag[:, None]
        return np.maximum(np.minimum(end, edges + 1) - np.maximum(begin, edges), 0)[which]

    def clock(self, slot: int) -> str:
        """The time at which `slot` begins, as people say it: 02:00, 24:00 or 06:15 on day 2."""
        day, minute = divmod(int(self.clock_minutes[slot]), DAY_MINUTES)
        if slot == self.slots and minute == 0:
            day, minute = day - 1, DAY_MINUTES
        return f"{minute // 60:02d}:{minute % 60:02d}" + (f" on day {day + 1}" if day else "")

    def labels(self) -> list[str]:
        """A label for each slot's start: ISO 8601 if dated, else HH:MM with hours counting on."""
        if self.start is None:
            return [f"{m // 60:02d}:{m % 60:02d}" for m in self.clock_minutes[:-1]]
        return [self.time(slot).isoformat(timespec="minutes") for slot in range(self.slots)]

    def window(self, first: int, slots: int) -> "Horizon":
        """`slots` slots from slot `first` on."""
        undated = self.start is None and first == 0
        return replace(self, slots=slots, start=None if undated else self.time(first))
