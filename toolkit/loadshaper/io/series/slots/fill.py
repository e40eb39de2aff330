"""From a column and its times to a value for each slot."""

from dataclasses import dataclass, replace
from datetime import date, timedelta, tzinfo

import numpy as np

from loadshaper.io.series.cells.source import Source
from loadshaper.io.series.slots.days import Day, as_date, choose_day, first_offset_s, holdings
from loadshaper.io.series.slots.resample import resample
from loadshaper.io.series.slots.spans import logs_changes, refuse_running_total
from loadshaper.io.series.slots.timeline import build_timeline
from loadshaper.io.series.spelling.times import DAY_S, HOUR_S, moment
from loadshaper.io.series.spelling.zones import clock_name, names_clock
from loadshaper.io.series.times.clocks import offsets_s
from loadshaper.io.series.times.stamps import Stamps, wall_s
from loadshaper.io.series.values.checks import check_temperatures
from loadshaper.io.series.values.numbers import Column, without_codes
from loadshaper.io.series.values.sun import MAX_W_PER_M2, find_sun
from loadshaper_core.arrays import Floats, Ints
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import DAY_MINUTES, Horizon


@dataclass(frozen=True, eq=False)
class Series:
    """A value for each slot of `horizon`, and what was read.

    `unit` is that of the values: °C, kW or per kWh.

    `sun_w_per_m2` is a weather file's global horizontal irradiance, if it has a usable one.
    `utc_offset_s` is that of the file's own clock, if it is known and the slots follow it.
    `day` is the first day read, if the file has real dates.
    """

    values: Floats
    horizon: Horizon
    description: str
    sun_w_per_m2: Floats | None = None
    utc_offset_s: int | None = None
    day: date | None = None
    unit: str = ""

    @property
    def extent(self) -> str:
        """The lowest, mean and highest value, in words."""
        return extent(self.values, self.unit)


def extent(values: Floats, unit: str) -> str:
    """The lowest, mean and highest of the values that are known, with their unit."""
    known = values[~np.isnan(values)]
    if not len(known):
        return "no values"
    low, mean, high = (
        f"{value:,.0f}" if abs(value) >= 1000 else f"{round(value, 9) + 0:.4g}"
        for value in (known.min(), known.mean(), known.max())
    )
    return f"lowest {low}, mean {mean}, highest {high} {unit}".strip()


def fill(
    source: Source,
    times: Stamps | None,
    column: Column,
    horizon: Horizon,
    day: Day | None,
    zone: tzinfo | None,
    priced: bool = False,
) -> tuple[Series, Ints]:
    """The value of each slot with words for where it comes from, and the rows that were used."""
    width_s = horizon.step_minutes * 60
    if column.readings == "total" and times is None:
        raise source.error("a running total needs the time of each reading; add a column of times")
    total = column.readings == "total"
    rows = None if total else _rows_as_slots(source, times, column.raw, horizon, day, priced)
    if rows is None:
        assert times is not None
        times = replace(times, held=logs_changes(source, times, column))
        return _by_time(source, times, column, horizon, day, zone)
    values = column.unit.convert(column.raw[rows], width_s)
    if source.quantity == "temperature":
        check_temperatures(source, rows, values, column.unit)
    elif column.unit.energy and column.readings is None:
        once = len(column.raw)  # a day's rows may be laid out many times
        refuse_running_total(source, column.name, values[:once], (once - 1) * width_s)
    when = f"{len(column.raw)} rows, one for each {horizon.step_minutes}-minute slot"
    if len(column.raw) < len(rows):
        when = "one value for all slots" if len(column.raw) == 1 else f"{when} of every day"
    if times is None or times.dates is None:
        return Series(values, horizon, when), rows
    own_s = None if zone else first_offset_s(source, times)
    first = None if times.typical else date(*times.dates[rows[0]])
    return Series(values, horizon, f"{holdings(times)}, {when}", None, own_s, first), rows


def _by_time(
    source: Source,
    times: Stamps,
    column: Column,
    horizon: Horizon,
    day: Day | None,
    zone: tzinfo | None,
) -> tuple[Series, Ints]:
    if times.dates is None:
        _check_undated(source, times, horizon, day)
    first = as_date(choose_day(source, times, day, horizon.days, zone) or (0, 1, 1))
    spans, slot_s, own_s = build_timeline(source, times, column, horizon, first, zone)
    used = spans.within(slot_s, horizon.step_minutes * 60)
    near = np.r_[used[1:], False] | used | np.r_[False, used[:-1]] if used.any() else used
    if source.quantity == "temperature":
        check_temperatures(source, spans.rows[near], spans.values[near], column.unit)
    values = resample(source, spans, slot_s, horizon, times.ending, own_s)

    form = "%m-%d" if times.typical else "%Y-%m-%d"
    ends = dict.fromkeys(f"{first + timedelta(n):{form}}" for n in (0, horizon.days - 1))
    when = " to ".join(ends) + " of a typical year" * times.typical
    rows = "each price held until the next" if times.held else spans.resolution(used)
    changes = np.sign(np.diff(spans.length_s[near]))
    guessed = times.length_s is None and "irregular" not in rows
    if column.unit.energy and guessed and {-1, 1} <= set(changes):
        source.warn(f"it was read as {rows}, each with its energy spread evenly; are rows missing?")
    rows += " stamped at their ends" * (times.ending and source.quantity != "temperature")
    clock = str(zone) if zone and times.dates is not None else ""
    clock = clock if own_s is None else clock_name(own_s)
    words = ["clock times without dates" if times.dates is None else when, clock, rows]
    dated = None if times.dates is None or times.typical else first
    series = Series(values, horizon, ", ".join(filter(None, words)), None, own_s, dated)
    return series, spans.rows[used]


def fill_sun(
    source: Source, times: Stamps | None, horizon: Horizon, day: Day | None, zone: tzinfo | None
) -> Floats | None:
    """Few runs need the sun, so a fault in it only leaves them without."""
    if not (found := find_sun(source, times)):
        return None
    index, unit, times = found
    source = replace(source, quantity="irradiance", quiet=True)
    try:
        raw = without_codes(replace(source, faults={}).numbers(index), "irradiance")
        raw[(raw == 9999) | (raw < -50)] = np.nan  # EPW's code for no value
        column = Column(source.names[index], raw, unit, "interval")
        values = fill(source, times, column, horizon, day, zone)[0].values
    except InputError:
        return None
    return values.clip(0) if values.max() <= MAX_W_PER_M2 else None


def _rows_as_slots(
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
        rows = _untimed_rows(source, len(raw), horizon)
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


def _untimed_rows(source: Source, count: int, horizon: Horizon) -> Ints:
    """A table without times has a row for each slot, or for each slot of one day, or one price."""
    if count == horizon.slots:
        return np.arange(count)
    if count == 1 and source.quantity == "price":
        return np.zeros(horizon.slots, np.int64)
    if count * horizon.step_minutes == DAY_MINUTES and horizon.days > 1:
        return horizon.clock_minutes[:-1] % DAY_MINUTES // horizon.step_minutes
    of_a_day = f" or for each of one day's {DAY_MINUTES // horizon.step_minutes}"
    raise source.error(
        f"the file has {count} rows and no times, but there are {horizon.slots} slots; give a row "
        f"for each slot{of_a_day * (horizon.days > 1)}, or add a column of times"
    )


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


def _check_undated(source: Source, stamps: Stamps, horizon: Horizon, day: Day | None) -> None:
    """A file that counts hours past the last slot has no date to tell which part is meant."""
    if stamps.clock_s.max() <= horizon.days * DAY_S:
        return
    if day is not None:
        raise source.error("the file has several days but no dates to find the day by; add dates")
    source.warn("the file has more days than are needed; it was read from its start")
