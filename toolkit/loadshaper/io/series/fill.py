"""From a column and its times to a value for each slot."""

from dataclasses import dataclass, replace
from datetime import date, timedelta, tzinfo

import numpy as np

from loadshaper.io.series.clocks import clock_name
from loadshaper.io.series.days import (
    Day,
    as_date,
    choose_day,
    first_offset_s,
    holdings,
)
from loadshaper.io.series.resample import resample
from loadshaper.io.series.slots import check_undated, rows_as_slots
from loadshaper.io.series.source import Source
from loadshaper.io.series.spans import refuse_running_total
from loadshaper.io.series.stamps import Stamps
from loadshaper.io.series.sun import MAX_W_PER_M2, find_sun
from loadshaper.io.series.timeline import build_timeline
from loadshaper.io.series.units import Column, check_temperatures, without_codes
from loadshaper_core.arrays import Floats, Ints
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import Horizon


@dataclass(frozen=True, eq=False)
class Series:
    """A value for each slot of `horizon`, in °C, kW or price per kWh, and what was read.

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
    rows = None if total else rows_as_slots(source, times, column.raw, horizon, day, priced)
    if rows is None:
        assert times is not None
        return _by_time(source, times, column, horizon, day, zone)
    values = column.unit.convert(column.raw[rows], width_s)
    if source.kind == "weather":
        check_temperatures(source, rows, values, column.unit)
    elif column.unit.energy and column.readings is None:
        refuse_running_total(source, column.name, values, (len(rows) - 1) * width_s)
    when = f"{len(rows)} rows, one for each {horizon.step_minutes}-minute slot"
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
        check_undated(source, times, horizon, day)
    first = as_date(choose_day(source, times, day, horizon.days, zone) or (0, 1, 1))
    spans, slot_s, own_s = build_timeline(source, times, column, horizon, first, zone)
    used = spans.within(slot_s, horizon.step_minutes * 60)
    near = np.r_[used[1:], False] | used | np.r_[False, used[:-1]] if used.any() else used
    if source.kind == "weather":
        check_temperatures(source, spans.rows[near], spans.values[near], column.unit)
    values = resample(source, spans, slot_s, horizon, times.ending, own_s)

    form = "%m-%d" if times.typical else "%Y-%m-%d"
    ends = dict.fromkeys(f"{first + timedelta(n):{form}}" for n in (0, horizon.days - 1))
    when = " to ".join(ends) + " of a typical year" * times.typical
    rows = spans.resolution(used)
    changes = np.sign(np.diff(spans.length_s[near]))
    if column.unit.energy and {-1, 1} <= set(changes) and "irregular" not in rows:
        source.warn(f"it was read as {rows}, each with its energy spread evenly; are rows missing?")
    rows += " stamped at their ends" * (times.ending and source.kind != "weather")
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
    source = replace(source, kind="sun", quiet=True)
    try:
        raw = without_codes(replace(source, faults={}).values(index), "sun")
        raw[(raw == 9999) | (raw < -50)] = np.nan  # EPW's code for no value
        column = Column(source.names[index], raw, unit, "interval")
        values = fill(source, times, column, horizon, day, zone)[0].values
    except InputError:
        return None
    return values.clip(0) if values.max() <= MAX_W_PER_M2 else None
