"""Files whose rows are the slots themselves, and so need no calendar."""

from datetime import date

import numpy as np

from loadshaper.io.series.clocks import names_clock, offsets_s
from loadshaper.io.series.days import Day, holdings, wall_s
from loadshaper.io.series.source import DAY_S, HOUR_S, Source, moment
from loadshaper.io.series.stamps import Stamps
from loadshaper_core.arrays import Floats, Ints
from loadshaper_core.horizon import Horizon


def rows_as_slots(
    source: Source,
    stamps: Stamps | None,
    raw: Floats,
    horizon: Horizon,
    day: Day | None,
    priced: bool,
) -> Ints | None:
    """The row for each slot, or None if rows must be placed by their times.

    `priced` says that the column is named `price`: such a result of ours fits any day.
    """
    rows = np.arange(len(raw))
    if stamps is None:
        if len(raw) != horizon.slots:
            raise source.error(
                f"the file has {len(raw)} rows and no times, but there are {horizon.slots} slots; "
                "give a row for each slot, or add a column of times"
            )
    elif (
        len(raw) != horizon.slots
        or stamps.ending
        or stamps.elapsed
        or source.zone
        or names_clock(stamps.zone)
    ):
        return None
    elif stamps.dates is None and np.array_equal(stamps.clock_s, horizon.clock_minutes[:-1] * 60):
        if stamps.offset_s is not None or (not priced and np.isnan(raw).any()):
            return None
    elif not priced or (order := _price_order(source, stamps, horizon, day)) is None:
        return None
    else:
        rows = order
    source.check_rows(rows)
    for row in np.flatnonzero(np.isnan(raw))[:1]:
        raise source.error("the value is missing, and each row is a slot; add the value", row)
    return rows


def _price_order(source: Source, stamps: Stamps, horizon: Horizon, day: Day | None) -> Ints | None:
    """The order of dated rows whose clock times are those of the slots."""
    walls_s, zone = wall_s(stamps), horizon.start and horizon.start.tzinfo
    times_s = walls_s - (0 if stamps.offset_s is None else stamps.offset_s)
    repeats = len(np.unique(times_s)) < len(times_s)
    order = np.arange(len(times_s)) if repeats else np.argsort(times_s)
    walls_s, step_s = walls_s[order], horizon.step_minutes * 60
    jumps_s = [abs(jump) for jump in np.diff(times_s[order]) - step_s if jump]
    changed = jumps_s == [HOUR_S] and len(order) * step_s % DAY_S  # a day of 23 or 25 hours
    if stamps.dates is None or (jumps_s and not changed):
        return None
    if walls_s[0] % DAY_S != horizon.clock_minutes[0] * 60:
        return None
    if zone and stamps.offset_s is not None:
        local_s = [offsets_s(zone, walls_s[:1], fold)[0] for fold in (0, 1)]
        if stamps.offset_s[order[0]] not in local_s:
            return None
    first = moment(walls_s[0])
    if day and (
        (first.month, first.day) != day[1:] or not (stamps.typical or day[0] in (0, first.year))
    ):
        if day[0] and 0 < (date(*day) - first.date()).days < horizon.days:
            return None  # the file has some of the days asked for
        source.warn(f"the prices are for {holdings(stamps)}, and were used for another day")
    return order


def check_undated(source: Source, stamps: Stamps, horizon: Horizon, day: Day | None) -> None:
    """A file that counts hours past the last slot has no date to tell which part is meant."""
    if stamps.clock_s.max() <= horizon.days * DAY_S:
        return
    if day is not None:
        raise source.error("the file has several days but no dates to find the day by; add dates")
    source.warn("the file has more days than are needed; it was read from its start")
