"""The ways in which a tariff's cell can name hours, days and months. None is no such thing."""

import re

from loadshaper.io.homes.weekdays import weekday_bits
from loadshaper.io.series.spelling.times import DAY_S, Stamp, parse_stamp, spell_number
from loadshaper_core.horizon import DAY_MINUTES

MONTH_NAMES = (
    *("January", "February", "March", "April", "May", "June", "July", "August", "September"),
    *("October", "November", "December"),
)
HOLIDAYS = re.compile(
    r"(?i)(\band |\bincl\w*\.? |\bex(c|cl)\w*\.? |[&+,/(] ?)*\b(public |bank )?holidays?\)?"
)
_ALL = re.compile(r"(?i)all|any|\*|all[ -](year|months|day|hours|times)|year.round|any ?time|24 ?h")
# A spreadsheet stores 24:00 as one whole day.
_MIDNIGHT = re.compile(r"(?i)(1899-12-3[01]|1900-01-01)[ T]00:00(:00)?|1 day, 0:00:00|midnight")
_TO = r"\s*[-–—]\s*|\s+(?:to|through|thru|until|bis)\s+"
_AND = r"\s*(?:[,;&+|]|\band\b)\s*"


def days_in(cell: str) -> list[int] | None:
    """From 0 for Monday. Holidays beside other days are passed over."""
    try:
        bits = weekday_bits(HOLIDAYS.sub("", cell[:200]))
    except ValueError:
        return None
    return [day for day in range(7) if bits >> day & 1] or None


def months_in(cell: str) -> list[int] | None:
    """From 1 for January: `Jun-Sep`, `Oct to May`, `1-3, 12`, `Summer (6-9)` or `all`."""
    if _ALL.fullmatch(cell):
        return list(range(1, 13))
    inner = re.fullmatch(r"[^\W\d]* ?[(\[](.*)[)\]]", cell[:200])
    text, months = re.sub(_TO, "-", (inner[1] if inner else cell[:200]).lower()), set[int]()
    if re.search(r"\d", text) and re.search("[a-z]", text.replace("and", "")):
        return None  # a date, as Jun 1 is
    for part in re.split(rf"{_AND}|[\s/]+", text):
        ends = [_month(word) for word in part.split("-")]
        if len(ends) > 2 or 0 in ends:
            return None
        months |= {(ends[0] + n - 1) % 12 + 1 for n in range((ends[-1] - ends[0]) % 12 + 1)}
    return sorted(months)


def _month(word: str) -> int:
    if re.fullmatch(r"(0?[1-9]|1[0-2])(\.0)?", word):
        return int(float(word))
    word = word.rstrip(".")
    named = (n for n, name in enumerate(MONTH_NAMES, 1) if name.lower().startswith(word))
    return next(named, 0) if len(word) > 2 else 0


def minute_in(cell: str) -> int | None:
    """Since midnight, up to 24:00: `7`, `0700`, `07:00`, `7 AM` or `noon`. 06:59:59 is 07:00."""
    if _MIDNIGHT.fullmatch(cell):
        return DAY_MINUTES
    text = "12:00" if cell.lower() == "noon" else cell
    if found := re.fullmatch(r"(?i)(\d\d?)(?:\.?([0-5]\d)|\.0)?( ?(?:h|uhr|[ap]\.?m\.?))?", text):
        text = f"{found[1]}:{found[2] or '00'}{'' if 'h' in text.lower() else found[3] or ''}"
    stamp = parse_stamp(text)
    if not stamp or stamp.clock_s is None or stamp != Stamp(clock_s=stamp.clock_s):
        return None
    minute, second = divmod(stamp.clock_s + (stamp.clock_s % 60 == 59), 60)
    return minute if minute <= DAY_MINUTES and not second else None


def spans_in(cell: str) -> list[tuple[int, int]] | None:
    """Starts and ends in one cell: `07:00-10:00, 17:00-20:00`, `4-9 pm` or `all day`."""
    if _ALL.fullmatch(cell):
        return [(0, DAY_MINUTES)]
    spans = []
    for part in re.split(_AND, cell[:200]):
        if len(texts := re.split(_TO, part)) != 2:
            return None
        start, end = map(minute_in, texts)
        if start is None or end is None:
            return None
        only_last = [bool(re.search(r"(?i)p\.?m|a\.?m", text)) for text in texts] == [False, True]
        if only_last and start < 720 and start + 720 < end:
            start += 720  # the pm of "4-9 pm" is for both
        spans.append((start, end))
    return spans


def date_in(cell: str) -> str | None:
    """The date, as written, of a cell that has no time but a day's first or last instant."""
    stamp = parse_stamp(spell_number(cell))
    whole = stamp and not 0 < (stamp.clock_s or 0) < DAY_S - 60
    return stamp.date if stamp and whole else None
