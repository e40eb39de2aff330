"""Which columns tell the time."""

import re
from collections import Counter

import numpy as np

from loadshaper.io.series.cells.source import Source
from loadshaper.io.series.spelling.times import Stamp, is_stamp, parse_stamp, spell_number
from loadshaper.io.series.spelling.units import Unit, header_unit
from loadshaper.io.series.spelling.zones import PLACE, ZONE_HOURS
from loadshaper.io.table import is_number
from loadshaper.io.table.columns import IGNORE, ColumnChoice

TIME = "time"  # the role by which the user names such columns

_PERIOD = (
    r"((settlement|trading|delivery|time)[ _-]?)?(period[eo]?|interval|slot|block|half.?hour)"
    r"([ _-]?(id|no\.?|nr|number))?|sp|isp|ptu|tp|quarter.?hour"
)
_PARTS = {
    "year": r"year|yr|yyyy|jahr|année|año",
    "month": r"month|mo|mon|monat|mois|mes",
    "day": r"day|dy|dd|tag|jour|día",
    "hour": r"(delivery.?)?(hours?|hr|h|he|stunde|heure|hora|ora)"
    r"([ _-]?(end|begin|start|of[ _]day)\w*)?|time_h",
    "minute": r"minutes?|min",
    "period": _PERIOD,
}
_ZONE_NAME = re.compile(r"(?i)(time|zeit).?zone|^tz|(utc|gmt).?offset|^offset$")
_IDENTIFIER = re.compile(r"(?i)nmi|ean|mpan|(meter|account|site)[ _]?(id|no\.?|number)")
_TIME_NAME = re.compile(r"(?i)time|date|datum|zeit|epoch|^dt$|^ts$|yy.?mm")
_ONLY_TIME_WORDS = re.compile(r"(date|time|zeit|stamp|datum|uhr|utc|local|[ _/-])+")
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_TIME_LIKE = re.compile(r"\d[-:/.hT ]+\d+[-:/.hT ]+\d|\d[:h]\d\d|\d{4}\D+\d|\d\D+\d{4}")


def time_columns(source: Source, choice: ColumnChoice | None = None) -> dict[int, str]:
    """The columns that tell the time, each with its role. The user's `choice` comes first.

    A role is "stamp" (a date, a time or both), "zone", a part such as "hour", or "unreadable".
    """
    choice = choice or source.choice()
    roles = {column: role for column in choice.free if (role := _role(source, column))}
    if given := choice.given.get(TIME):
        zones = {column: role for column, role in roles.items() if role == "zone"}
        roles = zones | {column: _role(source, column, "time") or "unreadable" for column in given}
    else:
        roles |= _unnamed_date(source, roles)
    counter = _counter_of_the_day(source, roles)
    return roles | {c: role for c, role in counter.items() if c not in choice.given.get(IGNORE, ())}


def _role(source: Source, column: int, called: str = "") -> str | None:
    """`called` is what the user says that the column is, beside its own name."""
    name, cells = source.names[column], [cell for cell in source.sample(column) if cell]
    if _IDENTIFIER.fullmatch(name) and not called:  # ten digits may pass for a date and an hour
        return None
    has_unit = any(isinstance(header_unit(name, each), Unit) for each in ("power", "price"))
    compact = not has_unit and len(source.names) > 2 and all(map(_COMPACT_DATE.fullmatch, cells))
    if _TIME_NAME.search(name + called) or _is_unix_time(cells, column) or compact:
        cells = [spell_number(cell) for cell in cells]
    if sum(map(is_stamp, cells)) > len(cells) / 2:
        return "stamp"
    if _ZONE_NAME.search(name) or (cells and all(map(_is_zone, cells))):
        return "zone"
    odd = {cell for cell in cells if _TIME_LIKE.search(cell) and not is_number(cell)}
    if column == 0 < len(source.names) - 1 and not has_unit:
        odd |= {cell for cell in cells if re.fullmatch(r"\d{8,}", cell)}
    if len(odd) > max(len(cells) / 2, 1):
        return "unreadable"
    bare = re.sub(r" ?[(\[].*", "", name.lower())
    if has_unit or (re.fullmatch(_PARTS["day"], bare) and _holds_readings(cells)):
        return None  # such as a meter's day register
    for part, pattern in _PARTS.items():
        if re.fullmatch(pattern, bare):
            return part
    return "unreadable" if _ONLY_TIME_WORDS.fullmatch(bare) else None


def _holds_readings(cells: list[str]) -> bool:
    """Whether many cells are numbers that no day of a month is."""
    days = (
        re.fullmatch(r"0?([1-9]|[12]\d|3[01])([.,]0*)?", cell) for cell in filter(is_number, cells)
    )
    return sum(day is None for day in days) > len(cells) / 4


def _unnamed_date(source: Source, roles: dict[int, str]) -> dict[int, str]:
    """Year, month and day side by side, under no names or under YYYY, MM and DD."""
    if {"stamp", "month"} & set(roles.values()):
        return {}
    for first in range(len(source.names) - 4):  # hours and values follow
        columns = range(first, first + 3)
        names = "".join(source.names[column] for column in columns).lower()
        if names not in ("", "yyyymmdd"):
            continue
        rows = zip(*map(source.sample, columns), strict=True)
        if all(_COMPACT_DATE.fullmatch(f"{y:>4}{m:0>2}{d:0>2}") for y, m, d in rows):
            return dict(zip(columns, ("year", "month", "day"), strict=True))
    return {}


def _counter_of_the_day(source: Source, roles: dict[int, str]) -> dict[int, str]:
    """Beside dates without times, the column that counts through each day, whatever its name."""
    stamps = [column for column, role in roles.items() if role == "stamp"]
    dates = stamps or [column for column, role in roles.items() if role in ("month", "day")]
    clocks = {
        (column, (parse_stamp(spell_number(cell)) or Stamp()).clock_s or 0)
        for column in stamps
        for cell in source.sample(column)
    }
    if not dates or len(clocks) > len(stamps) or "period" in roles.values():
        return {}
    days = [tuple(row[column] for column in dates) for row in source.table.rows]
    fullest = Counter(days).most_common(1)[0][0]
    rows = [row for row, day in zip(source.table.rows, days, strict=True) if day == fullest]
    named = [column for column, role in roles.items() if role == "hour"]
    others = [c for c in range(len(source.names)) if roles.get(c) in (None, "unreadable")]
    if not named and len(others) < 2:  # one must be left for the values
        return {}
    for column in named or others:
        if isinstance(header_unit(source.names[column], source.quantity), Unit):
            continue
        role = _counts_a_day({row[column] for row in rows})
        if role and not (named and role == "period"):
            return {column: role}
    return {}


def _counts_a_day(cells: set[str]) -> str | None:
    """Whether these are the "hour" numbers of one day, its times as "hhmm", or its "period"s."""
    found = [re.fullmatch(r"(?i)(?:he? ?)?([0-9]{1,4})(?:[.,]0| ?h)?", cell) for cell in cells]
    if len(cells) < 4 or not all(found):
        return None
    numbers = np.unique([int(each[1]) for each in found if each])
    minutes = numbers // 100 * 60 + numbers % 100
    for role, counted, day in (("hour", numbers, 24), ("hhmm", minutes, 1440)):
        step = np.diff(counted).min(initial=day)
        covers = step > 0 and len(counted) * step >= day * 0.9 and not (counted % step).any()
        valid = role == "hour" or (numbers % 100).max() < 60
        if covers and valid and counted[0] <= step and counted[-1] <= day * 25 / 24:
            return role
    unbroken = numbers[0] <= 1 and np.ptp(numbers) + 1 == len(numbers)
    return "period" if unbroken and len(numbers) in (46, 48, 50, 92, 96, 100, 144, 288) else None


def _is_zone(cell: str) -> bool:
    other = cell.lower() in ("west", "wet", "z")  # an area, the weather or a grade
    return bool(re.fullmatch(PLACE, cell)) or (cell.lower() in ZONE_HOURS and not other)


def _is_unix_time(cells: list[str], column: int) -> bool:
    return column == 0 and all(re.fullmatch(r"1\d{8}0(000)?", cell) for cell in cells)
