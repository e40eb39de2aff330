"""Numbered periods, which count from local midnight straight through a clock change."""

from datetime import date, tzinfo

import numpy as np

from loadshaper.io.series.clocks import offsets_s
from loadshaper.io.series.source import DAY_S, HOUR_S, Source, moment
from loadshaper_core.arrays import Bools, Ints

NAME = (
    r"((settlement|trading|delivery|time)[ _-]?)?(period[eo]?|interval|slot|block|half.?hour)"
    r"([ _-]?(id|no\.?|nr|number))?|sp|isp|ptu|tp|quarter.?hour"
)


def period_s(source: Source, column: int, numbers: Ints) -> int:
    """How long a period lasts, judged by how many the longest day has."""
    count = numbers.max() + (numbers.min() == 0)
    for length_s in (3600, 1800, 900, 600, 300):
        if count * length_s in (DAY_S - HOUR_S, DAY_S, DAY_S + HOUR_S):
            return length_s
    raise source.error(
        f"column {source.label(column)!r} counts {count} periods, which do not make a day of 24, "
        "48, 96, 144 or 288; give a whole day, or write times like 2024-01-15 13:30"
    )


def hours_count_on(clock_s: Ints, dates: Ints) -> bool:
    """Whether hours run from 1 without a skip or a repeat, to 23 or 25 on some Sunday."""
    last = np.r_[clock_s[1:] == HOUR_S, True]
    unbroken = clock_s[0] == HOUR_S and (np.diff(clock_s) == HOUR_S)[~last[:-1]].all()
    odd = last & (np.abs(clock_s - DAY_S) == HOUR_S) & (dates[:, 0] > 0)
    return bool(unbroken and any(date(*day).weekday() == 6 for day in dates[odd]))


def place_periods(
    source: Source, rows: Ints, midnight_s: Ints, elapsed_s: Ints, step_s: int, own: tzinfo | None
) -> tuple[Ints, Bools]:
    """The instant of each row, and whether it is known: a clock change needs a zone."""
    if own:
        offset_s, next_s = (offsets_s(own, midnight_s + shift_s) for shift_s in (0, DAY_S))
        odd = midnight_s[elapsed_s >= DAY_S + offset_s - next_s]
        cause = f"than the day has in {own}; check --timezone and {source.option('timezone')}"
    else:
        offset_s, odd = 0 * rows, midnight_s[elapsed_s >= DAY_S]
        for day_s in np.unique(midnight_s[elapsed_s + step_s == DAY_S - HOUR_S]):
            short = elapsed_s[midnight_s == day_s].max() + step_s < DAY_S
            odd = np.r_[odd, [day_s] * int(short and moment(day_s).weekday() == 6)]
        cause = "or less than usual; give --timezone if clocks changed"
    unknown = np.isin(midnight_s, odd)
    for row in rows[unknown & (elapsed_s < DAY_S)].tolist():
        source.faults[row] = source.error(f"this day's periods last an hour more {cause}", row)
    return midnight_s - offset_s + elapsed_s, ~unknown
