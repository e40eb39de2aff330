"""Read a file onto the slots of a horizon."""

from dataclasses import dataclass, replace
from datetime import date, timedelta, tzinfo
from pathlib import Path

import numpy as np

from loadshaper.arrays import Floats, Ints
from loadshaper.errors import InputError
from loadshaper.horizon import Horizon, time_zone
from loadshaper.io.series.clocks import clock_name, given_zone
from loadshaper.io.series.columns import choose_column, read_column
from loadshaper.io.series.dates import DATE_ORDERS
from loadshaper.io.series.days import (
    Day,
    as_date,
    choose_day,
    first_offset_s,
    holdings,
    mark_ends,
    parse_day,
    wall_s,
)
from loadshaper.io.series.formats import read_weather_format
from loadshaper.io.series.layout import find_data
from loadshaper.io.series.resample import resample
from loadshaper.io.series.roles import time_columns
from loadshaper.io.series.rows import Where, pick_rows
from loadshaper.io.series.slots import check_undated, rows_as_slots
from loadshaper.io.series.source import DAY_S, Source, unmarked
from loadshaper.io.series.spans import refuse_running_total
from loadshaper.io.series.stamps import Stamps, read_stamps
from loadshaper.io.series.sun import MAX_W_PER_M2, find_sun
from loadshaper.io.series.timeline import build_timeline
from loadshaper.io.series.units import Column, check_temperatures, without_codes
from loadshaper.io.table import read_table

_PRICES = ("prices", "price_min", "price_max", "today", "cost")
_CHOICES = {
    "kind": ("weather", "target", "base_load", "pv", "limit_kw", "export_limit_kw", *_PRICES),
    "date_order": DATE_ORDERS,
    "stamps": ("start", "end"),
    "readings": ("interval", "total"),
}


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


def read_series(
    path: str | Path,
    kind: str,
    *,
    day: date | str | None = None,
    days: int = 1,
    step_minutes: int = 15,
    timezone: str | None = None,
    horizon: Horizon | None = None,
    column: str | int | None = None,
    unit: str | None = None,
    date_order: str | None = None,
    stamps: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    file_timezone: str | None = None,
    where: Where = None,
    readings: str | None = None,
) -> Series:
    """Read "weather", "target", "base_load", "pv" or "prices" from a CSV, xlsx or EPW file.

    "price_min", "price_max", "today" and "cost" are prices too, and "limit_kw" and
    "export_limit_kw" are power. Each is found under its own name.

    Args:
        day: The first day to read: a date, "YYYY-MM-DD" or "MM-DD". By default that of
            `horizon`, or the only one in the file.
        days, step_minutes: The slots to fill, unless `horizon` gives them.
        timezone: The IANA zone whose clock the slots follow, unless `horizon` has one.
        horizon: Existing slots. With `day`, that day of the file is laid onto them.
        column: A name, part of one, or a number from 1.
        unit: Such as "F", "MW", "kWh" (energy per row) or "per-MWh".
        date_order: "dmy", "mdy" or "ymd".
        stamps: "start" or "end": which end of its interval a row's time marks.
        decimal: "point" or "comma".
        sheet: The name of a workbook's sheet.
        file_timezone: The file's own clock: an IANA zone, or an offset such as "UTC-05:00".
        where: The rows of a long table: {"area": "North"}, "area=North", or a list of such.
        readings: "interval" for energy per row, or "total" for a meter's running total.

    Raises InputError where the file is unusable or ambiguous. Repairs give an InputWarning.
    """
    check_choices(kind=kind, date_order=date_order, stamps=stamps, readings=readings)
    role, kind = kind, "prices" if kind in _PRICES else kind
    start = horizon.start if horizon else None
    zone = (start and start.tzinfo) or (time_zone(timezone) if timezone else None)
    asked = day if day is not None else start
    wanted = None if asked is None else parse_day(asked)
    slots = horizon or Horizon.of_days(days, step_minutes)

    table = read_table(path, sheet=sheet, decimal=decimal)
    source, times = read_weather_format(table, kind) or (find_data(table, kind), None)
    source = replace(source, role=role, day=wanted[1:] if wanted else ())
    if file_timezone is not None:
        source = replace(source, zone=given_zone(file_timezone, source.option("timezone")))
    if times is not None and where:
        raise source.error(f"this format holds one series; leave {source.option('where')} out")
    source = pick_rows(source, where)
    roles = time_columns(source)
    times = times or read_stamps(source, roles, date_order)
    index = choose_column(source, roles, column)
    priced = kind == "prices" and source.names[index].lower() == "price"
    ready = priced and len(source.table.rows) == slots.slots
    if times is not None:
        times = mark_ends(times, stamps)
        if not (ready and horizon and wanted is None):
            wanted = choose_day(source, times, wanted, slots.days, zone)
    if horizon is None:
        dated = as_date(wanted) if wanted and wanted[0] else None
        horizon = Horizon.of_days(days, step_minutes, dated, timezone)

    whole_year = times is not None and len(np.unique(wall_s(times) // DAY_S)) >= 360
    bare = replace(source, faults=dict(source.faults))
    numbers = read_column(source, index, unit, readings, whole_year)
    series, rows = _fill(source, times, numbers, horizon, wanted, zone, priced)
    label = f"column {numbers.name!r}"
    cells = source.cells(index)
    for row in [row for row in rows if unmarked(cells[row]) != cells[row]][:1]:
        source.warn(f"marked values such as {cells[row]!r} were read without their marks", row)
    if kind == "pv" and series.values.sum() < 0:
        source.warn(f"{label} is mostly negative, and so adds load; generation should be positive")
    if kind == "weather":
        series = replace(series, sun_w_per_m2=_sun(bare, times, horizon, wanted, zone))
    unit_name = numbers.unit.name
    if readings == "total":
        unit_name = unit_name.replace("per row", "as a running total")
    what = f"{Path(table.name).name}, {label} in {unit_name}"
    return replace(series, description=f"{what}, {series.description}")


def _fill(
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


def _sun(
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
        values = _fill(source, times, column, horizon, day, zone)[0].values
    except InputError:
        return None
    return values.clip(0) if values.max() <= MAX_W_PER_M2 else None


def check_choices(**given: str | None) -> None:
    for name, value in given.items():
        if value not in _CHOICES[name] and (value or name == "kind"):
            raise InputError(f"{name} must be one of {', '.join(_CHOICES[name])}, not {value!r}")
