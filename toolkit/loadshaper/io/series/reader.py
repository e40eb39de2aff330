"""Read a file onto the slots of a horizon."""

from dataclasses import replace
from datetime import date
from pathlib import Path

from loadshaper.io.series.cells.layout import find_data
from loadshaper.io.series.cells.rows import (
    Where,
    columns_of,
    line_up_registers,
    pick_net_load,
    pick_rows,
)
from loadshaper.io.series.periods import HOURS_A_DAY, find_periods, read_periods
from loadshaper.io.series.slots.days import as_date, choose_day, parse_day
from loadshaper.io.series.slots.fill import Series, fill, fill_sun
from loadshaper.io.series.spelling.zones import given_zone
from loadshaper.io.series.times.columns import TIME, time_columns
from loadshaper.io.series.times.dates import DATE_ORDERS
from loadshaper.io.series.times.reading import read_stamps
from loadshaper.io.series.times.stamps import mark_ends
from loadshaper.io.series.times.weather_files import read_weather_format
from loadshaper.io.series.values.charges import (
    refuse_other_charges,
    report_left_over,
    warn_of_other_charges,
)
from loadshaper.io.series.values.checks import check_slots
from loadshaper.io.series.values.columns import QUANTITIES, choose_columns
from loadshaper.io.series.values.numbers import read_values
from loadshaper.io.series.values.parts import warn_of_export
from loadshaper.io.series.values.quality import warn_of_quality
from loadshaper.io.table import read_table
from loadshaper.io.table.columns import IGNORE, Columns
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import Horizon, time_zone

UNITS = {"temperature": "°C", "power": "kW", "price": "per kWh"}
_LOADS = ("base_load", "target")
_PERIODS_NEED_NO_CLOCK = (
    "a table of periods follows the homes' clock, and each row says when it holds; leave out the "
    "options for its timezone, stamps and readings"
)
_CHOICES = {
    "kind": tuple(role for role in QUANTITIES if role not in ("load", "price", "temperature")),
    "date_order": DATE_ORDERS,
    "stamps": ("start", "end"),
    "readings": ("interval", "total", "changes"),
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
    column: Columns = None,
    unit: str | None = None,
    date_order: str | None = None,
    stamps: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    file_timezone: str | None = None,
    where: Where = None,
    readings: str | None = None,
) -> Series:
    """Read a file of weather, power or prices onto slots.

    Parameters
    ----------
    path : str or Path
        A text table, a workbook, Parquet, EPW, TMY3, NSRDB, NEM12 or Green Button XML.
    kind : str
        "weather"; a power: "target", "base_load", "pv", "limit_kw" or "export_limit_kw"; or a
        price: "prices", "price_min", "price_max", "today", "cost", "tariff", "network_charge" or
        "export_price". A price may also come as a table of periods, like tariff.csv.
    day : date or str, optional
        The first day to read, also as "YYYY-MM-DD" or "MM-DD". By default that of `horizon`, or
        the only one in the file.
    days, step_minutes : int
        How many days to fill, and the length of a slot in minutes, unless `horizon` is given.
    timezone : str, optional
        The IANA zone whose clock the slots follow, unless `horizon` has one.
    horizon : Horizon, optional
        Existing slots. With `day`, that day of the file is laid onto them.
    column : str, int, list or dict, optional
        A name, part of one, or a number from 1. Several columns of power or prices add up. With a
        role, as in "time=Logged" or {"time": "Logged"}, it names another column than that of the
        values: time, ignore, or a tariff's days, start, end, months, valid_from and valid_to.
    unit : str, optional
        Such as "F", "0.1 C", "MW", "kWh" (energy per row), "per-MWh" or "per-row" (a bill).
    date_order : {"dmy", "mdy", "ymd"}, optional
    stamps : {"start", "end"}, optional
        Which end of its interval a row's time marks.
    decimal : {"point", "comma"}, optional
    sheet : str, optional
        The name of a workbook's sheet.
    file_timezone : str, optional
        The file's own clock: an IANA zone, or an offset such as "UTC-05:00".
    where : str, list or dict, optional
        The rows of a long table: "area=North", a list of such, or {"area": "North"}. Several
        values for one column mean any of them, and their powers add up.
    readings : {"interval", "total", "changes"}, optional
        A value for each row, a meter's running total, or a price that holds until the next.

    Returns
    -------
    Series
        A value for each slot, in °C, kW or money per kWh, and words for what was read.

    Raises
    ------
    InputError
        If the file is unusable or ambiguous. Repairs and doubts give an InputWarning.
    """
    check_choices(kind=kind, date_order=date_order, stamps=stamps, readings=readings)
    start = horizon.start if horizon else None
    zone = (start and start.tzinfo) or (time_zone(timezone) if timezone else None)
    asked = day if day is not None else start
    wanted = None if asked is None else parse_day(asked)
    slots = horizon or Horizon.of_days(days, step_minutes)

    # 1. Cells. A weather format comes with its times.
    table = read_table(path, sheet=sheet, decimal=decimal)
    clock_options = bool(file_timezone or stamps or readings)
    of_prices = QUANTITIES[kind] == "price"
    if of_prices and (periods := find_periods(table, kind, column, where, clock_options)):
        if clock_options:
            raise periods[0].error(_PERIODS_NEED_NO_CLOCK)
        dated = as_date(wanted) if wanted and wanted[0] else None
        horizon = horizon or Horizon.of_days(days, step_minutes, dated, timezone)
        return read_periods(*periods, horizon, wanted, unit, date_order)
    source, times = read_weather_format(table) or (find_data(table), None)
    source = replace(source, role=kind, quantity=QUANTITIES[kind], day=wanted[1:] if wanted else ())
    if file_timezone is not None:
        source = replace(source, zone=given_zone(file_timezone, source.option("timezone")))
    if times is not None and where:
        raise source.error(f"this format holds one series; leave {source.option('where')} out")
    source = pick_rows(source, where)
    if kind in _LOADS:
        source = pick_net_load(source)

    # 2. Times.
    choice = source.choice(column, [TIME], values=True)
    roles = time_columns(source, choice)
    if source.quantity == "power":
        source = line_up_registers(source, roles)
    times = times or read_stamps(source, roles, date_order)
    times = times and mark_ends(times, stamps)
    for_sun = replace(source, faults=dict(source.faults))  # without the faults of the values

    # 3. Values.
    is_tariff = of_prices and (times is None or times.dates is None)
    unused = ("year", "month", "day") if times is None or times.dates is None else ()
    choice.take(TIME, *(column for column, role in roles.items() if role not in unused))
    choice.take(IGNORE, *columns_of(source, where))
    if is_tariff:
        refuse_other_charges(source, choice)
    columns = choose_columns(source, {*roles, *choice.given.get(IGNORE, ())}, choice.plain)
    if is_tariff:
        report_left_over(source, choice, columns, of_periods=len(source.table.rows) < HOURS_A_DAY)
    elif of_prices:
        warn_of_other_charges(source, choice, columns)
    elif kind in _LOADS:
        warn_of_export(source, choice, columns)
    values = read_values(source, columns, times, unit, readings)

    # 4. Slots. Prices that we wrote ourselves fit any day with as many slots.
    priced = source.quantity == "price" and values.name.lower() == "'price'"
    fits = priced and horizon and len(values.raw) == slots.slots
    if times is not None and not (fits and wanted is None):
        wanted = choose_day(source, times, wanted, slots.days, zone)
    if horizon is None:
        dated = as_date(wanted) if wanted and wanted[0] else None
        horizon = Horizon.of_days(days, step_minutes, dated, timezone)
    series, rows = fill(source, times, values, horizon, wanted, zone, priced)
    if kind == "weather":
        series = replace(series, sun_w_per_m2=fill_sun(for_sun, times, horizon, wanted, zone))

    warn_of_quality(source, choice, columns, rows)
    check_slots(source, series.values, horizon.step_minutes)
    unit_name = values.unit.name
    if readings == "total":
        unit_name = unit_name.replace("per row", "as a running total")
    what = f"{Path(table.name).name}, column {values.name} in {unit_name}"
    plain = [source.names[column].lower() for column in choice.taken[TIME]] in (
        [],
        [TIME],
    )  # says nothing new
    when = series.description if plain else f"{series.description} ({choice.description([TIME])})"
    return replace(series, description=f"{what}, {when}", unit=UNITS[source.quantity])


def check_choices(**given: str | None) -> None:
    """Refuse a keyword whose value is not among those that it can have."""
    for name, value in given.items():
        if value not in _CHOICES[name] and (value or name == "kind"):
            raise InputError(f"{name} must be one of {', '.join(_CHOICES[name])}, not {value!r}")
