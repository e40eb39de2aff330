"""When prices are announced, and so how far ahead the homes see."""

from dataclasses import dataclass
from datetime import time
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from loadshaper.horizon import day_edges
from loadshaper.io.homes.values import clock_hours
from loadshaper_core.arrays import Floats, Ints, whole_number
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import DAY_MINUTES, Horizon

if TYPE_CHECKING:
    import pandas as pd


class Announcement(NamedTuple):
    """One announcement of prices. All slots are counted from the start of the run.

    Attributes
    ----------
    number : int
        Its place in the timetable, from 0.
    window : slice
        The slots that homes plan over once it is made.
    priced : slice
        The end of `window` whose prices it sets. Earlier prices are already fixed.
    known_until : int
        The end of the previous announcement's window, or 0 for the first.
    """

    number: int
    window: slice
    priced: slice
    known_until: int


@dataclass(frozen=True, eq=False)
class Timetable:
    """For each announcement: the slot it is made in, the first that it prices, and its end."""

    horizon: Horizon
    starts: Ints
    first_priced: Ints
    stops: Ints
    reprice_minutes: int
    publish_minute: int | None = None

    @classmethod
    def of(
        cls, horizon: Horizon, reprice_minutes: int | None, publish_at: str | time | None
    ) -> "Timetable":
        """The timetable for all days of `horizon` but the last. The options are `roll`'s."""
        if horizon.days < 2 or not (horizon.is_midnight(0) and horizon.is_midnight(horizon.slots)):
            raise InputError(
                "rolling looks a day ahead, so build the homes on whole days, one more than you "
                "run: Horizon.of_days(days + 1)"
            )
        if publish_at is None:
            return cls._repriced(horizon, reprice_minutes)
        if reprice_minutes not in (None, DAY_MINUTES):
            raise InputError(
                "--publish-at fixes each day's prices once, so they cannot be repriced every "
                f"{reprice_minutes} minutes; leave out --reprice-minutes"
            )
        return cls._published(horizon, _minute_of_day(publish_at))

    @classmethod
    def _repriced(cls, horizon: Horizon, minutes: int | None) -> "Timetable":
        """Each announcement prices the next 24 hours, and at least the rest of its day."""
        step = horizon.step_minutes
        every = step if minutes is None else whole_number("reprice_minutes", minutes, 1)
        if every % step or every > DAY_MINUTES:
            raise InputError(
                f"cannot reprice every {every} minutes; choose a multiple of the slots' {step} "
                f"minutes, up to {DAY_MINUTES}"
            )
        midnights = day_edges(horizon)
        due = np.flatnonzero(horizon.clock_minutes[: midnights[-2]] % DAY_MINUTES % every == 0)
        starts = np.union1d(due, midnights[:-2])
        next_midnight = midnights[np.searchsorted(midnights, starts, side="right")]
        stops = np.clip(starts + DAY_MINUTES // step, next_midnight, horizon.slots)
        return cls(horizon, starts, starts, stops, every)

    @classmethod
    def _published(cls, horizon: Horizon, minute: int) -> "Timetable":
        """Each announcement prices the next calendar day. The first day's is made as it begins.

        Nothing is published for the day after the run, so the run's own prices are all that its
        homes ever saw, and they replay it exactly.
        """
        midnights = day_edges(horizon)[:-1]
        eves = horizon.slot_at(DAY_MINUTES * np.arange(horizon.days - 2) + minute)
        starts, first_priced, stops = np.append(0, eves), midnights[:-1], midnights[1:]
        if len(eves) and eves[0] == 0:  # at 00:00, the first two days come out together
            starts, first_priced, stops = starts[1:], np.delete(first_priced, 1), stops[1:]
        return cls(horizon, starts, first_priced, stops, DAY_MINUTES, minute)

    @property
    def settings(self) -> dict[str, Any]:
        """The options, as summary.json gives them."""
        settings: dict[str, Any] = {"reprice_minutes": self.reprice_minutes}
        if (minute := self.publish_minute) is not None:
            settings["publish_at"] = f"{minute // 60:02d}:{minute % 60:02d}"
        return settings

    @property
    def slots(self) -> int:
        """How many slots are run."""
        return int(day_edges(self.horizon)[-2])

    def latest(self, slot: int) -> Announcement:
        """The last announcement that was made in or before `slot`."""
        number = int(np.searchsorted(self.starts, slot, side="right")) - 1
        start, stop = int(self.starts[number]), int(self.stops[number])
        priced = slice(int(self.first_priced[number]), stop)
        known_until = int(self.stops[number - 1]) if number else 0
        return Announcement(number, slice(start, stop), priced, known_until)

    def following_window(self, announcement: Announcement) -> slice | None:
        """The window of the publication after `announcement`; None if prices can be revised.

        It is given also for the run's last day, so that the length of a run changes no price.
        """
        if self.publish_minute is None:
            return None
        last_day = self.horizon.clock_minutes[announcement.window.stop - 1] // DAY_MINUTES
        minutes = DAY_MINUTES * last_day + np.array([self.publish_minute, 2 * DAY_MINUTES])
        return slice(*self.horizon.slot_at(minutes).tolist())

    def foresight_hours(self) -> tuple[float, float]:
        """The least and the most hours of prices that homes know as a slot begins.

        The least leaves out what follows the last announcement, unless that is the only one.
        """
        last_slots = self.starts[1:] - 1 if len(self.starts) > 1 else np.array([self.slots - 1])
        least = (self.stops[: len(last_slots)] - last_slots).min()
        most = (self.stops - self.starts).max()
        return float(least * self.horizon.step_hours), float(most * self.horizon.step_hours)

    def foresight(self) -> str:
        """A sentence on how far ahead the homes see."""
        least, most = self.foresight_hours()
        hours = f"{most:.4g}" if least == most else f"{least:.4g} to {most:.4g}"
        every = self.reprice_minutes
        if self.publish_minute is not None:
            why = f"each day's are published at {self.settings['publish_at']} on the day before"
        elif every == DAY_MINUTES:
            why = "each day's come out at its own midnight, so homes never plan past midnight"
        else:
            why = f"the next 24 hours are announced every {every} minutes"
        return f"homes see prices {hours} hours ahead: {why}"

    def to_frame(self, announced: Floats) -> "pd.DataFrame":
        """A row for each price in `announced`, which is laid out as in `Progress`."""
        import pandas as pd

        number, lead = np.nonzero(~np.isnan(announced))
        at, times = self.starts[number], np.array(self.horizon.labels(), object)
        return pd.DataFrame(
            {"announced_at": times[at], "time": times[at + lead], "price": announced[number, lead]}
        )


def _minute_of_day(clock: str | time) -> int:
    try:
        return round(60 * clock_hours(str(clock)))
    except ValueError:
        raise InputError(
            f"--publish-at {str(clock)[:40]!r} is not a time of day; write it as HH:MM, like 13:00"
        ) from None
