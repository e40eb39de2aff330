"""Files whose rows are the slots themselves, and so need no calendar."""

import numpy as np

from loadshaper.arrays import Floats, Ints
from loadshaper.horizon import Horizon
from loadshaper.io.series.days import Day, holdings, wall_s
from loadshaper.io.series.source import DAY_S, HOUR_S, Source, moment
from loadshaper.io.series.stamps import Stamps
from loadshaper.io.series.timeline import usual_step_s


def rows_as_slots(
    source: Source,
    stamps: Stamps | None,
    raw: Floats,
    horizon: Horizon,
    day: Day | None,
    priced: bool,
) -> Ints | None:
    """The row for each slot, or None if rows must be placed by their times.

    `priced` says that the column is named `price`: then the right number of rows is enough.
    """
    rows = np.arange(len(raw))
    if stamps is None:
        if len(raw) != horizon.slots:
            raise source.error(
                f"the file has {len(raw)} rows and no times, but there are {horizon.slots} slots; "
                "give a row for each slot, or add a column of times"
            )
    elif len(raw) != horizon.slots:
        return None
    elif stamps.dates is None and np.array_equal(stamps.clock_s, horizon.clock_minutes[:-1] * 60):
        if not priced and np.isnan(raw).any():
            return None
    elif not priced or (order := _price_order(source, stamps, horizon, day)) is None:
        return None
    else:
        rows = order
    for row in np.flatnonzero(np.isnan(raw))[:1]:
        raise source.error("the value is missing, and each row is a slot; add the value", row)
    return rows


def _price_order(source: Source, stamps: Stamps, horizon: Horizon, day: Day | None) -> Ints | None:
    times_s = wall_s(stamps) - (0 if stamps.offset_s is None else stamps.offset_s)
    step_s = horizon.step_minutes * 60
    if len(np.unique(times_s)) < len(times_s):
        jumps_s = [jump for jump in np.diff(times_s) - step_s if jump]
        return np.arange(len(times_s)) if jumps_s == [-HOUR_S] else None  # clocks went back
    if np.any(np.diff(np.sort(times_s)) != step_s):
        # Four days of hourly prices have 96 rows too, and a day was asked for.
        if day is not None and stamps.dates is not None and usual_step_s(times_s) != step_s:
            return None
        source.warn(f"the times are not {horizon.step_minutes} minutes apart; each row is one slot")
    elif day is not None and stamps.dates is not None:
        first = moment(wall_s(stamps).min() + DAY_S // 2 - horizon.clock_minutes[0] * 60)
        if (first.month, first.day) != day[1:] or not (stamps.typical or day[0] in (0, first.year)):
            source.warn(f"the prices are for {holdings(stamps)}, and were used for another day")
    return np.argsort(times_s)


def check_undated(source: Source, stamps: Stamps, horizon: Horizon, day: Day | None) -> None:
    """A file that counts hours past the last slot has no date to tell which part is meant."""
    if stamps.clock_s.max() <= horizon.days * DAY_S:
        return
    if day is not None:
        raise source.error("the file has several days but no dates to find the day by; add dates")
    source.warn("the file has more days than are needed; it was read from its start")
