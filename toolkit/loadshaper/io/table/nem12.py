"""NEM12, the interval data of Australia's meters, as a table with a row for each interval.

A 200 record opens a channel, each 300 record after it holds a day, and 400 records give the
quality of parts of that day. Days are on the market's clock, which is UTC+10 all year.
"""

import re
from datetime import datetime, timedelta
from typing import NamedTuple

from loadshaper.io.table import limits
from loadshaper.io.table.cells import Table, is_missing, is_number
from loadshaper.io.table.meter import Reading, meter_table
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import DAY_MINUTES

_HEADER = ["start (UTC+10:00)", "end (UTC+10:00)", "NMI", "suffix"]
_EPOCH = datetime(1970, 1, 1)
_NO_READING = "N"  # the quality of a value that only holds a place
_QUALITIES = {"E": "estimated", "S": "substituted", "F": "substituted"}
_TITLE_ROWS = 10


class _Channel(NamedTuple):
    """One register of a connection point: E1 is its use, B1 its export."""

    nmi: str
    suffix: str
    serial: str
    unit: str
    step_minutes: int


class _Day(NamedTuple):
    """`updated` is when its values were last changed, which settles a day that is given twice."""

    updated: str
    readings: list[Reading]


def is_nem12(table: Table) -> bool:
    return _first_record(table) is not None


def read_nem12(table: Table) -> Table:
    """The channels of active energy or power, under one another."""
    table = table.take(range(_first_record(table) or 0, len(table.rows))).without_layout()
    if table.rows[0][1].upper() == "NEM13":
        raise InputError(f"{table.name} is NEM13, which has no intervals; ask for NEM12 data")
    channel: _Channel | None = None
    days, day, count = list[_Day](), list[Reading](), 0
    for record, line in zip(table.rows, table.lines, strict=True):
        try:
            if record[0] == "200":
                channel, day = _channel(record), []
            elif record[0] == "300":
                days.append(_day(record, channel, line))
                day = days[-1].readings
                count += len(day)
            elif record[0] == "400" and day:
                _set_quality(record, day)
            elif record[0] not in ("100", "400", "500", "900"):
                raise ValueError(f"{record[0][:20]!r} is not a kind of record")
        except ValueError as error:
            raise InputError(
                f"{table.name}, line {line}: this is not valid NEM12 ({error}); download it again"
            ) from None
        if count > limits.MAX_ROWS:
            raise limits.too_large(table.name, f"{limits.MAX_ROWS:,} values across its days")
    if not count:
        raise InputError(f"{table.name} is NEM12 with no energy in it; download it again")
    newest_last = sorted(days, key=lambda day: (_order_of(day), day.updated))
    return meter_table(table, _HEADER, [r for day in newest_last for r in day.readings], _stamp)


def _order_of(day: _Day) -> tuple[str, bool, str, int]:
    """By meter, with use before export, and then by date."""
    if not day.readings:
        return "", False, "", 0
    first = day.readings[0]
    return first.meter, not first.channel.startswith("E"), first.channel, first.start_s


def _first_record(table: Table) -> int | None:
    """Some portals leave the 100 record out, or put a title above it."""
    top = table.rows[: _TITLE_ROWS + 2]
    for index, row in enumerate(top[:_TITLE_ROWS] if len(top[0]) > 1 else ()):
        if row[0] == "100" and row[1].upper() in ("NEM12", "NEM13"):
            return index
        if row[0] == "200" and len(row) > 24 and "300" in [each[0] for each in top[index:]]:
            return index if not is_number(row[7]) else None
    return None


def _channel(record: list[str]) -> _Channel:
    _, nmi, _, register, suffix, _, serial, unit, minutes = (record + [""] * 9)[:9]
    length = re.fullmatch(r"0*([1-9]\d?)(\.0+)?", minutes)
    if not length or DAY_MINUTES % int(length[1]):
        raise ValueError(f"{minutes[:20]!r} is not the length of an interval")
    suffix = (suffix or register).upper()
    unit = unit.upper().replace(" ", "")
    if suffix.startswith(("E", "B")) and not re.fullmatch(r"[KM]?(WH?|VAR?H?|V|A)|PF", unit):
        raise ValueError(f"the channel {suffix[:20]} has the unit {unit[:20]!r}, and not kWh")
    return _Channel(nmi, suffix, serial, unit, int(length[1]))


def _day(record: list[str], channel: _Channel | None, line: int) -> _Day:
    if channel is None:
        raise ValueError("a day comes before any 200 record")
    if not re.fullmatch(r"[KM]?WH?", channel.unit):  # reactive energy, voltage and the like
        return _Day("", [])
    count, step_s = DAY_MINUTES // channel.step_minutes, 60 * channel.step_minutes
    values, (flag, _, _, updated) = record[2 : 2 + count], (record[2 + count :] + [""] * 4)[:4]
    too_few = len(values) < count or any(re.fullmatch(r"[AEFNSV]\d*", cell) for cell in values)
    if too_few or is_number(flag):
        raise ValueError(f"a day of {channel.step_minutes}-minute intervals needs {count} values")
    try:
        date = re.fullmatch(r"((?:19|20|21)\d\d)-?(\d\d)-?(\d\d)", record[1])
        year, month, number = map(int, date.groups() if date else ())
        midnight_s = int((datetime(year, month, number) - _EPOCH).total_seconds())
    except ValueError:
        raise ValueError(f"{record[1][:20]!r} is not a date") from None
    nmi, suffix, serial, unit, _ = channel
    readings = [
        Reading(nmi, suffix, midnight_s + n * step_s, step_s, _number(cell), unit, "", line, serial)
        for n, cell in enumerate(values)
    ]
    if flag[:1].upper() in (_NO_READING, *_QUALITIES):
        readings = [_with_quality(each, flag) for each in readings]
    return _Day(updated, readings)


def _number(cell: str) -> float | str:
    """The format has no separator of thousands, so a comma is a spreadsheet's decimal mark."""
    if re.fullmatch(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d\d?)?", cell, re.ASCII):
        return float(cell.replace(",", "."))
    return float("nan") if is_missing(cell) else cell


def _with_quality(reading: Reading, flag: str) -> Reading:
    if (letter := flag[:1].upper()) == _NO_READING:
        return reading._replace(value=float("nan"))
    return reading._replace(quality=_QUALITIES.get(letter, ""))


def _set_quality(record: list[str], day: list[Reading]) -> None:
    first, last, flag = record[1:4]
    if not (first.isdecimal() and last.isdecimal() and 1 <= int(first) <= int(last) <= len(day)):
        raise ValueError("a 400 record names intervals that the day does not have")
    for index in range(int(first) - 1, int(last)):
        day[index] = _with_quality(day[index], flag)


def _stamp(seconds: int) -> str:
    return f"{_EPOCH + timedelta(seconds=seconds):%Y-%m-%d %H:%M}"
