"""Read a file onto the slots of a horizon."""

from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from loadshaper.arrays import Floats, Ints
from loadshaper.errors import InputError
from loadshaper.io.series.columns import choose_column
from loadshaper.io.series.dates import DATE_ORDERS
from loadshaper.io.series.days import as_date, choose_day, mark_ends, parse_day, wall_s
from loadshaper.io.series.formats import read_weather_format
from loadshaper.io.series.layout import find_data
from loadshaper.io.series.resample import resample
from loadshaper.io.series.slots import check_undated, rows_as_slots
from loadshaper.io.series.source import DAY_S, Source
from loadshaper.io.series.stamps import read_stamps, time_columns
from loadshaper.io.series.timeline import build_timeline
from loadshaper.io.series.units import COLDEST_C, HOTTEST_C, choose_unit, without_codes
from loadshaper.io.table import read_table
from loadshaper.model.horizon import Horizon, time_zone

_KINDS = ("weather", "target", "base_load", "pv", "prices")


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
    _check_choice("date_order", date_order or "dmy", DATE_ORDERS)
    _check_choice("stamps", stamps or "start", ("start", "end"))
    start = horizon.start if horizon else None
    zone = (start and start.tzinfo) or (time_zone(timezone) if timezone else None)
    asked = day if day is not None else start
    wanted = None if asked is None else parse_day(asked)
    slots = horizon or Horizon.of_days(days, step_minutes)

    table = read_table(path, sheet=sheet, decimal=decimal)
    known = read_weather_format(table, kind)
    source, times = known or (find_data(table, kind), None)
    roles = time_columns(source)
    index = choose_column(source, roles, None if column is None else str(column))
    priced = kind == "prices" and source.names[index].lower() == "price"
    try:
        times = times or read_stamps(source, roles, date_order)
    except InputError as error:
        if not (priced and len(source.table.rows) == slots.slots):
            raise
        cause = str(error).removeprefix(table.name).lstrip(",: ")
        source.warn(f"the rows were taken in order, without their times ({cause})")
    if times is not None:
        times = mark_ends(times, stamps)
        wanted = (
            choose_day(source, times, wanted, slots.days, zone)
            if not (priced and horizon and wanted is None and len(source.table.rows) == slots.slots)
            else None
        )
    if horizon is None:
        dated = as_date(wanted) if wanted and wanted[0] else None
        horizon = Horizon.of_days(days, step_minutes, dated, timezone)

    raw = without_codes(source.numbers(index), kind)
    if np.isnan(raw).all():
        raise source.error(
            f"column {source.label(index)!r} has no values; see {source.option('column')}"
        )
    year = times is not None and len(np.unique(wall_s(times) // DAY_S)) >= 360
    measure = choose_unit(source, index, raw, unit, year)
    read = [
        Path(table.name).name,
        f"column {source.label(index)!r} in {measure.name}".replace(" in per", " per"),
    ]

    rows = rows_as_slots(source, times, raw, horizon, wanted, priced)
    if rows is not None:
        values = measure.convert(raw[rows], horizon.step_minutes * 60)
        _check_temperatures(source, rows, values, measure.name)
        return Series(values, horizon, ", ".join([*read, f"{len(rows)} rows, one for each slot"]))

    assert times is not None
    if times.dates is None:
        check_undated(source, times, horizon, wanted)
    else:
        wanted = wanted or choose_day(source, times, None, horizon.days, zone)
    first = as_date(wanted or (0, 1, 1))
    line = build_timeline(source, times, raw, horizon, first, zone)
    values = measure.convert(raw[line.rows], line.length_s)
    used = np.abs(line.start_s - line.start_s.clip(line.slot_s.min(), line.slot_s.max()))
    used = used <= line.step_s
    _check_temperatures(source, line.rows[used], values[used], measure.name)
    values = resample(source, line, values, horizon, times.ending)

    form = "%m-%d" if times.typical else "%Y-%m-%d"
    ends = dict.fromkeys(f"{first + timedelta(n):{form}}" for n in (0, horizon.days - 1))
    when = " to ".join(ends) + " of a typical year" * times.typical
    read.append("clock times without dates" if times.dates is None else when)
    read += [line.clock] * bool(line.clock)
    ending = " stamped at their ends" * (times.ending and kind != "weather")
    return Series(values, horizon, ", ".join([*read, f"{line.step_s / 60:g}-minute rows{ending}"]))


def _check_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def _check_temperatures(source: Source, rows: Ints, values_c: Floats, unit: str) -> None:
    if source.kind != "weather":
        return
    for index in np.flatnonzero((values_c < COLDEST_C) | (values_c > HOTTEST_C))[:1]:
        raise source.error(
            f"read in {unit}, the value is {values_c[index]:.1f} °C, which no weather reaches; "
            f"correct it, or check {source.option('unit')} and {source.option('column')}",
            rows[index],
        )
