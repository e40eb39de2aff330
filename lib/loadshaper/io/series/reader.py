"""Read a file onto the slots of a horizon."""

from dataclasses import dataclass, replace
from datetime import date, timedelta, tzinfo
from pathlib import Path

import numpy as np

from loadshaper.arrays import Floats
from loadshaper.errors import InputError
from loadshaper.horizon import Horizon, time_zone
from loadshaper.io.series.columns import choose_column
from loadshaper.io.series.dates import DATE_ORDERS
from loadshaper.io.series.days import (
    Day,
    as_date,
    choose_day,
    holdings,
    mark_ends,
    parse_day,
    wall_s,
)
from loadshaper.io.series.formats import read_weather_format
from loadshaper.io.series.layout import find_data
from loadshaper.io.series.resample import resample
from loadshaper.io.series.slots import check_undated, rows_as_slots
from loadshaper.io.series.source import DAY_S, Source
from loadshaper.io.series.stamps import Stamps, read_stamps, time_columns
from loadshaper.io.series.timeline import build_timeline
from loadshaper.io.series.units import Unit, check_values, choose_unit, without_codes
from loadshaper.io.table import read_table

_KINDS = ("weather", "target", "base_load", "pv", "prices", "price_min", "price_max")


@dataclass(frozen=True, eq=False)
class Series:
    """A value for each slot of `horizon`, in °C, kW or price per kWh, and what was read."""

    values: Floats
    horizon: Horizon
    description: str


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
) -> Series:
    """Read "weather", "target", "base_load", "pv" or "prices" from a CSV, xlsx or EPW file.

    "price_min" and "price_max" are prices too, found under those column names.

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

    Raises InputError where the file is unusable or ambiguous. Repairs give an InputWarning.
    """
    _check_choice("kind", kind, _KINDS)
    role, kind = kind, "prices" if kind.startswith("price") else kind
    _check_choice("date_order", date_order or "dmy", DATE_ORDERS)
    _check_choice("stamps", stamps or "start", ("start", "end"))
    start = horizon.start if horizon else None
    zone = (start and start.tzinfo) or (time_zone(timezone) if timezone else None)
    asked = day if day is not None else start
    wanted = None if asked is None else parse_day(asked)
    slots = horizon or Horizon.of_days(days, step_minutes)

    table = read_table(path, sheet=sheet, decimal=decimal)
    source, times = read_weather_format(table, kind) or (find_data(table, kind), None)
    source = replace(source, role=role)
    roles = time_columns(source)
    index = choose_column(source, roles, None if column is None else str(column))
    priced = kind == "prices" and source.names[index].lower() == "price"
    ready = priced and len(source.table.rows) == slots.slots
    times = times or _read_times(source, roles, date_order, optional=ready)
    if times is not None:
        times = mark_ends(times, stamps)
        if not (ready and horizon and wanted is None):
            wanted = choose_day(source, times, wanted, slots.days, zone)
    if horizon is None:
        dated = as_date(wanted) if wanted and wanted[0] else None
        horizon = Horizon.of_days(days, step_minutes, dated, timezone)

    raw = without_codes(source.numbers(index), kind)
    label = f"column {source.label(index)!r}"
    if np.isnan(raw).all():
        raise source.error(f"{label} has no values; choose another with {source.option('column')}")
    whole_year = times is not None and len(np.unique(wall_s(times) // DAY_S)) >= 360
    measure = choose_unit(source, index, raw, unit, whole_year)

    rows = rows_as_slots(source, times, raw, horizon, wanted, priced)
    if rows is not None:
        values = measure.convert(raw[rows], horizon.step_minutes * 60)
        check_values(source, rows, values, measure)
        when = f"{len(rows)} rows, one for each {horizon.step_minutes}-minute slot"
        if times is not None and times.dates is not None:
            when = f"{holdings(times)}, {when}"
    else:
        assert times is not None
        values, when = _by_time(source, times, raw, measure, horizon, wanted, zone)
    if kind == "pv" and values.sum() < 0:
        source.warn(f"{label} is mostly negative, and so adds load; generation should be positive")
    return Series(values, horizon, f"{Path(table.name).name}, {label} in {measure.name}, {when}")


def _read_times(
    source: Source, roles: dict[int, str], date_order: str | None, *, optional: bool
) -> Stamps | None:
    try:
        return read_stamps(source, roles, date_order)
    except InputError as error:
        if not optional:
            raise
        cause = str(error).removeprefix(source.table.name).lstrip(",: ")
        source.warn(f"the rows were taken in order, without their times ({cause})")
        return None


def _by_time(
    source: Source,
    times: Stamps,
    raw: Floats,
    unit: Unit,
    horizon: Horizon,
    day: Day | None,
    zone: tzinfo | None,
) -> tuple[Floats, str]:
    """The value of each slot, and words for the days and rows that it comes from."""
    if times.dates is None:
        check_undated(source, times, horizon, day)
    first = as_date(choose_day(source, times, day, horizon.days, zone) or (0, 1, 1))
    line = build_timeline(source, times, raw, horizon, first, zone)
    values = unit.convert(raw[line.rows], line.length_s)
    check_values(source, line.rows[line.used], values[line.used], unit)

    form = "%m-%d" if times.typical else "%Y-%m-%d"
    ends = dict.fromkeys(f"{first + timedelta(n):{form}}" for n in (0, horizon.days - 1))
    when = " to ".join(ends) + " of a typical year" * times.typical
    rows = f"{line.step_s / 60:g}-minute rows"
    rows += " stamped at their ends" * (times.ending and source.kind != "weather")
    words = ["clock times without dates" if times.dates is None else when, line.clock, rows]
    return resample(source, line, values, horizon, times.ending), ", ".join(filter(None, words))


def _check_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
