"""Prices as a table of periods, like tariff.csv: days of the week, a start, an end and a price."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from loadshaper.billing.time_of_use import DAY_NAMES, TimeOfUse, clock
from loadshaper.io.homes.weekdays import weekday_bits
from loadshaper.io.series.cells.source import Source
from loadshaper.io.series.slots.fill import Series
from loadshaper.io.series.spelling.times import Stamp, parse_stamp
from loadshaper.io.series.values.columns import choose_columns
from loadshaper.io.series.values.numbers import read_values
from loadshaper.io.table import Table, plain_name
from loadshaper.io.table.columns import Columns
from loadshaper_core.arrays import Ints
from loadshaper_core.horizon import DAY_MINUTES, Horizon

# What a header may call each of the three columns that tell when a price holds.
HEADERS = {
    "days": ("days", "day", "weekdays", "day_type", "days_of_week", "day_of_week"),
    "start": ("start", "from", "start_time", "begin"),
    "end": ("end", "to", "end_time", "until"),
}
PERIODS_NEED_NO_CLOCK = (
    "a table of periods follows the homes' clock, and each row gives its start and its end; leave "
    "out the options for its timezone, stamps and readings"
)
_SPREADSHEET_MIDNIGHT = re.compile(r"(1899-12-3[01]|1900-01-01)[ T]00:00(:00)?|1 day, 0:00:00")


def find_periods(table: Table, role: str) -> Source | None:
    """The rows under the header, if the table is one of periods."""
    at = table.header_row([name for names in HEADERS.values() for name in names])
    if at is None or len(columns := _when_columns(table.rows[at])) < len(HEADERS):
        return None
    body = [row for row in range(at + 1, len(table.rows)) if any(table.rows[row][1:])]
    source = Source(table.take(body), table.rows[at], role=role, quantity="price")
    # A series can have such columns too: with dates as its days, or with dates beside them.
    named = any(_days(cell) for cell in source.sample(columns[0]))
    stamps = [parse_stamp(cell) for cell in source.table.rows[0]] if body else []
    dated = any(stamp and re.search(r"20\d\d", stamp.date or "") for stamp in stamps)
    return source if named and not dated else None


def read_periods(source: Source, horizon: Horizon, column: Columns, unit: str | None) -> Series:
    """The price in each slot. The periods must cover each minute of the week once."""
    when = _when_columns(source.names)
    values = read_values(source, choose_columns(source, when, column), None, unit)
    rows = np.arange(len(values.raw))
    source.check_rows(rows)
    for row in rows[np.isnan(values.raw)][:1].tolist():
        raise source.error(f"this period has no price; give one in column {values.name}", row)
    prices = values.unit.convert(values.raw)
    tariff = TimeOfUse(prices[_row_of_each_minute(source, when)].reshape(7, DAY_MINUTES))
    if tariff.days_differ and horizon.start is None:
        source.warn(
            "its prices depend on the day of the week, and the run has no date, so day 1 counts as "
            "a Monday; give --day YYYY-MM-DD for another"
        )
    what = f"{Path(source.table.name).name}, column {values.name} in {values.unit.name}"
    description = f"{what}, {len(rows)} period{'s' * (len(rows) > 1)} of the week"
    return Series(tariff.prices(horizon), horizon, description, unit="per kWh")


def _when_columns(header: list[str]) -> list[int]:
    """The columns of the days, the start and the end, as far as there is one of each."""
    found = (
        [column for column, cell in enumerate(header) if plain_name(cell) in names]
        for names in HEADERS.values()
    )
    return [columns[0] for columns in found if len(columns) == 1]


def _row_of_each_minute(source: Source, when: list[int]) -> Ints:
    """A period that ends before it starts takes both ends of each of its own days."""
    owner = np.full((7, DAY_MINUTES), -1)
    for row, cells in enumerate(source.table.rows):
        if not (days := _days(cells[when[0]])):
            raise source.error(
                f"{cells[when[0]][:40]!r} names no days of the week; write Mon-Fri, Sat-Sun or all",
                row,
            )
        start, end = (_minute(source, row, column) for column in when[1:])
        minutes = (start + np.arange((end - start - 1) % DAY_MINUTES + 1)) % DAY_MINUTES
        for day in days:
            for minute in minutes[owner[day, minutes] >= 0][:1].tolist():
                other = source.table.lines[owner[day, minute]]
                raise source.error(
                    f"{DAY_NAMES[day]} {clock(minute)} has a price already, from line {other}; let "
                    f"periods not overlap, or pick one tariff with {source.option('where')}",
                    row,
                )
            owner[day, minutes] = row
    for day, minute in np.argwhere(owner < 0)[:1].tolist():
        raise source.error(
            f"no period covers {DAY_NAMES[day]} {clock(minute)}; add one, or let each period end "
            "where the next starts"
        )
    return owner.ravel()


def _days(cell: str) -> list[int]:
    """The days that a cell names, from 0 for Monday."""
    with suppress(ValueError):
        bits = weekday_bits(cell)
        return [day for day in range(7) if bits >> day & 1]
    return []


def _minute(source: Source, row: int, column: int) -> int:
    cell = source.table.rows[row][column]
    if _SPREADSHEET_MIDNIGHT.fullmatch(cell):  # a spreadsheet stores 24:00 as one whole day
        return 0
    stamp = parse_stamp(f"{cell}:00" if cell.isdigit() and len(cell) <= 2 else cell)
    if stamp and stamp.clock_s is not None and stamp == Stamp(clock_s=stamp.clock_s):
        minute, second = divmod(stamp.clock_s, 60)
        if minute <= DAY_MINUTES and not second:
            return minute
    text = f"{cell[:40]!r} in column {source.label(column)!r} is not a time of day"
    raise source.error(f"{text}; write it as HH:MM, from 00:00 to 24:00", row)
