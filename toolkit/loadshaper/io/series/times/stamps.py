"""What this stage yields: the times of the rows, and which end of a row each marks."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from loadshaper.io.series.spelling.times import DAY_S, HOUR_S
from loadshaper.io.series.times.dates import midnights_s
from loadshaper_core.arrays import Ints

MAX_STEP_S = 6 * HOUR_S  # between the rows of a series


@dataclass(frozen=True)
class Stamps:
    """The times of the rows as the file writes them."""

    clock_s: Ints  # since the midnight that begins the row's date
    dates: Ints | None = None  # year, month and day of each row; year 0 in a typical year
    offset_s: Ints | None = None  # from UTC
    length_s: Ints | None = None  # if the file gives both ends of each row
    ending: bool = False  # whether the file says that times mark the ends of rows
    zone: str = ""  # the words that name the clock, where rows have no offsets
    starting: bool = False  # whether the user says that times mark the starts of rows
    instants: bool = False  # whether every value is known to be a sample, and not a mean
    elapsed: bool = False  # whether `clock_s` is the time that has passed since midnight
    held: bool = False  # whether there is a row only where the value changes
    expires_s: Ints | None = None  # when each of such values ends, on the axis of `wall_s`

    @property
    def typical(self) -> bool:
        """Whether the dates are those of a typical year, which stands for any."""
        return self.dates is not None and not self.dates[:, 0].any()


class TimesOfDay(NamedTuple):
    """The column that gives the time of day, and what it says. The fields are those of Stamps."""

    column: int
    clock_s: Ints
    offset_s: Ints | None = None
    length_s: Ints | None = None
    elapsed: bool = False


def wall_s(stamps: Stamps) -> Ints:
    """The file's own clock at each row, in seconds since 1970."""
    if stamps.dates is None:
        return stamps.clock_s
    year = 2004 if (stamps.dates[:, 1:] == (2, 29)).all(axis=1).any() else 2001
    return midnights_s(stamps.dates + np.array([year * stamps.typical, 0, 0])) + stamps.clock_s


def mark_ends(stamps: Stamps, choice: str | None) -> Stamps:
    """Settle whether times mark the starts or the ends of their rows.

    They mark ends if the file runs from one step after midnight to a midnight.
    """
    clock_s = stamps.clock_s
    if stamps.elapsed:
        return replace(stamps, starting=True, ending=False)
    whole_s = np.where(clock_s % 300 >= 240, clock_s + -clock_s % 300, clock_s)
    inclusive = whole_s.max() == DAY_S > clock_s.max() and not (whole_s % 300).any()
    if inclusive and choice != "start" and stamps.length_s is None:  # 23:59 for 24:00
        stamps = replace(stamps, clock_s=(clock_s := whole_s))
    midnight = clock_s == 0
    moved_s = wall_s(stamps) + DAY_S * midnight
    if choice != "start" and stamps.length_s is None and len(clock_s) > 2 and not midnight[0]:
        steps_s, late = np.diff(moved_s), midnight[1:]
        rising = clock_s[1] == 2 * clock_s[0]
        if rising and (steps_s[late] == clock_s[0]).all():  # 00:00 for 24:00 of the same date
            stamps = replace(stamps, clock_s=clock_s + DAY_S * midnight)
    if choice is not None or stamps.length_s is not None:
        ending = choice == "end" and stamps.length_s is None
        return replace(stamps, ending=ending, starting=choice == "start")
    times_s = np.unique(wall_s(stamps))
    whole = len(times_s) > 1 and times_s[-1] % DAY_S == 0
    whole = whole and times_s[0] % DAY_S == times_s[1] - times_s[0] <= MAX_STEP_S
    late = stamps.clock_s.max() == DAY_S and stamps.clock_s.min() > 0
    return replace(stamps, ending=bool(stamps.ending or whole or late))


def usual_step_s(times_s: Ints) -> int:
    """The commonest distance between rows, or 0 if there is just one time."""
    steps, counts = np.unique(np.diff(np.unique(times_s)), return_counts=True)
    return int(steps[counts.argmax()]) if len(steps) else 0
