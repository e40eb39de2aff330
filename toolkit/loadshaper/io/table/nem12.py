"""NEM12, the interval data of Australia's meters, as a table with a row for each interval.

A 200 record opens a channel, each 300 record after it holds a day, and 400 records give the
quality of parts of that day. Days are on the market's clock, which is UTC+10 all year.
"""

import re
from dataclasses import replace
from typing import NamedTuple

from loadshaper.io.table import limits
from loadshaper.io.table.cells import Table, is_number
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import DAY_MINUTES

_HEADER = ["start (UTC+10:00)", "NMI", "suffix", "energy", "unit"]
_VALUE = _HEADER.index("energy")
_NO_READING = "N"  # the quality of a value that only holds a place


class _Channel(NamedTuple):
    """One register of a connection point: E1 is its use, B1 its export."""

    nmi: str
    suffix: str
    unit: str
    step_minutes: int


def is_nem12(table: Table) -> bool:
    """Whether a table has the records of this format. Some portals leave the first one out."""
    first = table.rows[0]
    if len(first) > 1 and first[0] == "100" and first[1].upper() in ("NEM12", "NEM13"):
        return True
    return [row[0] for row in table.rows[:2]] == ["200", "300"] and len(first) > 24


def read_nem12(table: Table) -> Table:
    """The channels of active energy or power, under one another."""
    if table.rows[0][1].upper() == "NEM13":
        raise InputError(f"{table.name} is NEM13, which has no intervals; ask for NEM12 data")
    rows, lines = [_HEADER], [table.lines[0]]
    channel: _Channel | None = None
    day: list[list[str]] = []
    for record, line in zip(table.rows, table.lines, strict=True):
        try:
            if record[0] == "200":
                channel, day = _channel(record), []
            elif record[0] == "300":
                day = _day(record, channel)
                rows += day
                lines += [line] * len(day)
            elif record[0] == "400" and day:
                _blank_missing(record, day)
            elif record[0] not in ("100", "400", "500", "900"):
                raise ValueError(f"{record[0][:20]!r} is not a kind of record")
        except ValueError as error:
            raise InputError(
                f"{table.name}, line {line}: this is not valid NEM12 ({error}); download it again"
            ) from None
        if len(rows) > limits.MAX_ROWS:
            raise limits.too_large(table.name, f"{limits.MAX_ROWS:,} values across its days")
    if len(rows) == 1:
        raise InputError(f"{table.name} is NEM12 with no energy in it; download it again")
    return replace(table, rows=rows, lines=lines)


def _channel(record: list[str]) -> _Channel:
    _, nmi, _, _, suffix, _, _, unit, minutes = (record + [""] * 9)[:9]
    if not re.fullmatch(r"[1-9]\d?", minutes) or DAY_MINUTES % int(minutes):
        raise ValueError(f"{minutes[:20]!r} is not the length of an interval")
    return _Channel(nmi, suffix, unit.upper(), int(minutes))


def _day(record: list[str], channel: _Channel | None) -> list[list[str]]:
    if channel is None:
        raise ValueError("a day comes before any 200 record")
    if not re.fullmatch(r"[KM]?WH?", channel.unit):  # reactive energy, voltage and the like
        return []
    count = DAY_MINUTES // channel.step_minutes
    values, quality = record[2 : 2 + count], "".join(record[2 + count : 3 + count])
    too_few = len(values) < count or any(re.fullmatch(r"[AEFNSV]\d*", cell) for cell in values)
    if too_few or is_number(quality):
        raise ValueError(f"a day of {channel.step_minutes}-minute intervals needs {count} values")
    if not (date := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", record[1])):
        raise ValueError(f"{record[1][:20]!r} is not a date")
    return [
        [
            f"{'-'.join(date.groups())} {minute // 60:02d}:{minute % 60:02d}",
            channel.nmi,
            channel.suffix,
            "" if quality.startswith(_NO_READING) else value,
            channel.unit,
        ]
        for minute, value in zip(range(0, DAY_MINUTES, channel.step_minutes), values, strict=True)
    ]


def _blank_missing(record: list[str], day: list[list[str]]) -> None:
    first, last, quality = record[1:4]
    if not (first.isdecimal() and last.isdecimal() and 1 <= int(first) <= int(last) <= len(day)):
        raise ValueError("a 400 record names intervals that the day does not have")
    if quality.startswith(_NO_READING):
        for row in day[int(first) - 1 : int(last)]:
            row[_VALUE] = ""
