"""The ways in which one cell can spell a date, a time of day, or a range of them."""

import re
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from loadshaper.io.series.spelling.zones import ZONE_HOURS

HOUR_S = 3600
DAY_S = 86_400
EPOCH = datetime(1970, 1, 1)
MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]

_MONTH = rf"(?:{'|'.join(MONTHS)})[a-z]*\.?"
_DATE = (
    r"\d{4}[-/.] ?\d\d?[-/.] ?\d\d?|\d\d?[-/.] ?\d\d?[-/.] ?(?:\d{4}|\d\d)"
    r"|\d\d?[-/]\d\d?|\d\d?\.\d\d?\."
    rf"|\d\d?(?:st|nd|rd|th|\.)?[- /]?{_MONTH}(?:[- /,]*(?:\d{{4}}|\d\d))?"
    rf"|{_MONTH}[- /]\d\d?(?:st|nd|rd|th)?(?:[- /,]+\d{{4}})?"
)
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]? )?"
    rf"(?:(?P<date>{_DATE})(?:$|,? (?:at )?|t|_))?"
    r"(?:(?P<hour>\d{1,5})"
    r"(?:[:h](?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?|(?= ?[ap])|(?P<bare>h?))"
    r" ?(?:(?P<half>[ap])\.?m\.?|uhr)?"
    rf" ?\(?(?P<zone>{'|'.join(ZONE_HOURS)})?"
    r"(?:(?P<sign>[+-])(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?)?\)?(?:\[[\w/]+\])?)?"
)
_COMPACT = re.compile(
    r"^((?:19|20)\d\d)(0\d|1[0-2])([0-3]\d)[t:_ -]?([0-2]\d)(?::?(\d\d)(?::?\d\d)?)?(?!\d)"
)
# Marks of the hour that a clock change repeats. The order of the rows tells the two apart.
_REPEAT_MARK = re.compile(r"(?<=:\d\d) ?(?:\(?(?:dst|std|[ds]t|[abx])\)?|\*)$|(?<=\d)[ab](?=:\d\d)")
_DOTTED_CLOCK = re.compile(r"(?<=\d\d[ t])(\d\d?)\.(\d\d)(?:\.\d\d)?$")
_RANGE = re.compile(r" (?:-|to) | ?– ?|(?<=^\d\d:\d\d)-|(?<=^\d:\d\d)-")


class Stamp(NamedTuple):
    """`date` is as written, as its order depends on the other rows. `until` ends a range."""

    date: str | None = None
    clock_s: int | None = None
    offset_s: int | None = None
    until_s: int | None = None


def moment(seconds: float) -> datetime:
    """The clock reading that lies `seconds` after 1970-01-01 00:00."""
    return EPOCH + timedelta(seconds=int(seconds))


def is_stamp(cell: str) -> bool:
    return parse_stamp(cell) is not None


def parse_stamp(cell: str) -> Stamp | None:
    """The parts of a cell, or None if it is no date or time."""
    text, *rest = _RANGE.split(" ".join(cell.lower().replace("−", "-").split()), maxsplit=1)
    text = _COMPACT.sub(lambda found: "{}-{}-{} {}:{}".format(*found.groups("00")), text)
    text = _REPEAT_MARK.sub("", _DOTTED_CLOCK.sub(r"\1:\2", text))
    found = _STAMP.fullmatch(text)
    if not found or not (found["date"] or found["minute"] or found["half"]):
        return None
    if found["hour"] is None:
        return Stamp(found["date"])
    if found["bare"] is not None and not re.search(r"\d{4}", found["date"]):
        return None  # 1/15 24 may end in a year
    hour = int(found["hour"])
    if hour > (12 if found["half"] else 24) and (found["date"] or found["half"]):
        return None
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "p")
    second = round(float((found["second"] or "0").replace(",", ".")))
    offset_s = round(ZONE_HOURS[found["zone"]] * HOUR_S) if found["zone"] else None
    if found["sign"]:
        size_s = int(found["hours"]) * HOUR_S + int(found["minutes"] or 0) * 60
        offset_s = -size_s if found["sign"] == "-" else size_s
    until = parse_stamp(rest[0]) if rest else Stamp()
    if until is None:
        return None
    clock_s = hour * HOUR_S + int(found["minute"] or 0) * 60 + second
    return Stamp(found["date"], clock_s, offset_s, until.clock_s)


def spell_number(cell: str) -> str:
    """Write out a number that stands for a time: 20240115, Unix time, or a spreadsheet's days."""
    if re.fullmatch(r"(19|20)\d{6}([.,]0)?", cell):
        return f"{cell[:4]}-{cell[4:6]}-{cell[6:8]}"
    if re.fullmatch(r"1\d{9}(\d{3}|\.\d+)?", cell) and not _COMPACT.fullmatch(cell):
        return f"{moment(int(cell[:10]))}Z"
    if re.fullmatch(r"[2-6]\d{4}([.,]\d+)?", cell):
        days = float(cell.replace(",", ".")) - 25_569  # 1970-01-01 in a spreadsheet
        return str(moment(round(days * DAY_S / 60) * 60))
    return cell


@lru_cache(maxsize=4096)
def date_orders(text: str) -> tuple[str, ...]:
    """The orders of day, month and year that the way a date is written allows."""
    fields = re.findall(r"\d+", text)
    if re.search(_MONTH, text) or len(fields[0]) == 4:
        return ("dmy", "mdy", "ymd")  # all give the same date
    if "." in text:
        return ("dmy",)
    short = len(fields) == 3 and len(fields[2]) == 2 and "-" in text
    return ("dmy", "mdy", "ymd") if short else ("dmy", "mdy")


def parse_date(text: str, order: str) -> tuple[int, int, int] | None:
    """Year, month and day, with year 0 if there is none. None if no such date exists."""
    fields = re.findall(r"\d+", text)
    if name := re.search(_MONTH, text):
        fields.insert(0, str(MONTHS.index(name[0][:3]) + 1))
        order = "mdy"
    elif len(fields[0]) == 4:
        order = "ymd"
    letters = order if len(fields) == 3 else order.replace("y", "")
    parts = dict(zip(letters, map(int, fields), strict=True))
    year = parts.get("y", 0)
    if "y" in parts and year < 100:
        year += 2000 if year < 70 else 1900
    try:
        date(year or 2000, parts["m"], parts["d"])
    except ValueError:
        return None
    return (year, parts["m"], parts["d"]) if year == 0 or 1800 <= year <= 2200 else None
