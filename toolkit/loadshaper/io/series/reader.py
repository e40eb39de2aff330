"""Read a file onto the slots of a horizon."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from loadshaper.io.series.clocks import given_zone
from loadshaper.io.series.columns import choose_column, read_column
from loadshaper.io.series.dates import DATE_ORDERS
from loadshaper.io.series.days import (
    as_date,
    choose_day,
    mark_ends,
    parse_day,
    wall_s,
)
from loadshaper.io.series.fill import Series, fill, fill_sun
from loadshaper.io.series.formats import read_weather_format
from loadshaper.io.series.layout import find_data
from loadshaper.io.series.roles import time_columns
from loadshaper.io.series.rows import Where, pick_rows
from loadshaper.io.series.source import DAY_S, unmarked
from loadshaper.io.series.stamps import read_stamps
from loadshaper.io.table import read_table
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import Horizon, time_zone

_PRICES = ("prices", "price_min", "price_max", "today", "cost")
_CHOICES = {
    "kind": ("weather", "target", "base_load", "pv", "limit_kw", "export_limit_kw", *_PRICES),
    "date_order": DATE_ORDERS,
    "stamps": ("start", "end"),
    "readings": ("interval", "total"),
}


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
    series, rows = fill(source, times, numbers, horizon, wanted, zone, priced)
    label = f"column {numbers.name!r}"
    cells = source.cells(index)
    for row in [row for row in rows if unmarked(cells[row]) != cells[row]][:1]:
        source.warn(f"marked values such as {cells[row]!r} were read without their marks", row)
    if kind == "pv" and series.values.sum() < 0:
        source.warn(f"{label} is mostly negative, and so adds load; generation should be positive")
    if kind == "weather":
        series = replace(series, sun_w_per_m2=fill_sun(bare, times, horizon, wanted, zone))
    unit_name = numbers.unit.name
    if readings == "total":
        unit_name = unit_name.replace("per row", "as a running total")
    what = f"{Path(table.name).name}, {label} in {unit_name}"
    return replace(series, description=f"{what}, {series.description}")


def check_choices(**given: str | None) -> None:
    for name, value in given.items():
        if value not in _CHOICES[name] and (value or name == "kind"):
            raise InputError(f"{name} must be one of {', '.join(_CHOICES[name])}, not {value!r}")
