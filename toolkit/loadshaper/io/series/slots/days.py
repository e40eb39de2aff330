"""Which day of a file to read, and its rows laid out on the calendar around that day."""

import re
from calendar import isleap
from datetime import UTC, date, timedelta, tzinfo

import numpy as np

from loadshaper.io.series.cells.source import Source
from loadshaper.io.series.spelling.times import DAY_S, EPOCH, HOUR_S, moment
from loadshaper.io.series.spelling.zones import names_clock
from loadshaper.io.series.times.clocks import offsets_s, own_zone
from loadshaper.io.series.times.dates import midnights_s
from loadshaper.io.series.times.stamps import Stamps, wall_s
from loadshaper_core.arrays import Ints
from loadshaper_core.errors import InputError

Day = tuple[int, int, int]  # year, month and day; year 0 if there is none


def parse_day(day: date | str) -> Day:
    """A date, YYYY-MM-DD or MM-DD."""
    if isinstance(day, date):
        day = f"{day.year:04d}-{day.month:02d}-{day.day:02d}"
    found = re.fullmatch(r"(?:((?:18|19|20|21)\d\d)-)?(\d\d?)-(\d\d?)", str(day).strip())
    try:
        year, month, number = map(int, found.groups("0") if found else ())
        date(year or 2000, month, number)
    except ValueError:
        raise InputError(
            f"the day {day!r} is not a date from 1800 to 2199; "
            "write it as YYYY-MM-DD, or as MM-DD for a typical year"
        ) from None
    return year, month, number


def as_date(day: Day) -> date:
    """A day without a year falls in 2001, or in 2004 if it needs a leap year."""
    return date(day[0] or (2004 if day[1:] == (2, 29) else 2001), *day[1:])


def holdings(stamps: Stamps) -> str:
    """The days that a file holds, in words."""
    days = np.unique((wall_s(stamps) - stamps.ending) // DAY_S)
    runs = np.split(days, np.flatnonzero(np.diff(days) > 1) + 1)
    form = "%m-%d" if stamps.typical else "%Y-%m-%d"
    ends = [dict.fromkeys(f"{moment(day * DAY_S):{form}}" for day in run[[0, -1]]) for run in runs]
    return ", ".join(" to ".join(pair) for pair in ends[:4]) + ", ..." * (len(runs) > 4)


def choose_day(
    source: Source, stamps: Stamps, day: Day | None, days: int, zone: tzinfo | None
) -> Day | None:
    """Complete `day` from the file, or find it if the file holds just the days wanted."""
    if stamps.dates is None or (day is not None and (day[0] or stamps.typical)):
        return day
    options = f"--day or {source.option('day')}"
    if day is not None:
        years = np.unique(stamps.dates[(stamps.dates[:, 1:] == day[1:]).all(axis=1), 0])
        if len(years) != 1:
            raise source.error(
                f"{day[1]:02d}-{day[2]:02d} is {'more than once' if len(years) else 'not'} in "
                f"the file, which holds {holdings(stamps)}; give one of its dates with {options}"
            )
        return int(years[0]), day[1], day[2]
    times_s = wall_s(stamps)
    if np.ptp(times_s) > days * DAY_S + HOUR_S:
        raise source.error(f"the file holds {holdings(stamps)}; choose a day with {options}")
    middle_s = (times_s.min() + times_s.max()) // 2
    middle = moment(float(middle_s))
    if (
        zone is not None
        and not stamps.typical
        and (own_s := first_offset_s(source, stamps)) is not None
    ):
        middle = moment(middle_s - own_s).replace(tzinfo=UTC).astimezone(zone)
    first = middle - timedelta(days=(days - 1) / 2)
    return 0 if stamps.typical else first.year, first.month, first.day


def first_offset_s(source: Source, stamps: Stamps) -> int | None:
    """The offset from UTC of the earliest row, if it is known."""
    walls_s = wall_s(stamps)
    if stamps.offset_s is not None:
        return int(stamps.offset_s[walls_s.argmin()])
    earliest_s = walls_s.min(keepdims=True)
    own = own_zone(source, stamps.zone, earliest_s, None)
    return int(offsets_s(own, earliest_s)[0]) if own else None


def lay_out(source: Source, stamps: Stamps, first: date, span_s: int) -> tuple[Ints, Ints]:
    """The rows within a day of the span that begins on `first`, and their clock since 1970.

    A typical year or a one-day profile repeats, so that a row may be listed several times.
    """
    start_s = (first - EPOCH.date()).days * DAY_S
    rows = np.arange(len(stamps.clock_s))
    if stamps.dates is None:
        times_s = start_s + stamps.clock_s
        zoned = source.zone or stamps.offset_s is not None or names_clock(stamps.zone)
        wraps = stamps.length_s is not None and (stamps.clock_s + stamps.length_s > DAY_S).any()
        if (span_s > DAY_S or zoned or wraps or stamps.held) and stamps.clock_s.max() <= DAY_S:
            rows = rows[stamps.clock_s < stamps.clock_s.min() + DAY_S]
            shifts_s = np.arange(-1, span_s // DAY_S + 2) * DAY_S
            times_s, rows = (
                np.add.outer(shifts_s, times_s[rows]).ravel(),
                np.tile(rows, len(shifts_s)),
            )
    elif stamps.typical:
        years = range(first.year - 1, moment(start_s + span_s).year + 2)
        laid = [_in_year(source, stamps, year, first, span_s) for year in years]
        rows, times_s = (np.concatenate(part) for part in zip(*laid, strict=True))
    else:
        times_s = wall_s(stamps)
    near = (times_s >= start_s - 1.5 * DAY_S) & (times_s <= start_s + span_s + 1.5 * DAY_S)
    if stamps.held and (times_s <= start_s - 1.5 * DAY_S).any():  # the last change may be long ago
        near |= times_s == times_s[times_s <= start_s - 1.5 * DAY_S].max()
    return rows[near], times_s[near]


def _in_year(
    source: Source, stamps: Stamps, year: int, first: date, span_s: int
) -> tuple[Ints, Ints]:
    assert stamps.dates is not None
    dates = stamps.dates + np.array([year, 0, 0])
    leap_day, eve = ((dates[:, 1:] == (2, day)).all(axis=1) for day in (29, 28))
    rows = np.flatnonzero(~leap_day | isleap(year))
    times_s = midnights_s(dates[rows]) + stamps.clock_s[rows]
    if isleap(year) and not leap_day.any() and first != date(year, 2, 29):
        if eve.any() and 0 < (date(year, 2, 29) - first).days * DAY_S < span_s:
            source.warn("the file has no 29 February, so 28 February was used twice")
        order = np.argsort(times_s := np.r_[times_s, times_s[eve] + DAY_S], kind="stable")
        rows, times_s = np.r_[rows, rows[eve]][order], times_s[order]
    return rows, times_s
