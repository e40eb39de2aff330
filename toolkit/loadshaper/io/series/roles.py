"""Which columns tell the time."""

import re

from loadshaper.io.series import periods
from loadshaper.io.series.clocks import PLACE, ZONE_HOURS
from loadshaper.io.series.source import Source
from loadshaper.io.series.spelling import is_stamp, spell_number
from loadshaper.io.series.units import unit_in
from loadshaper.io.table import is_number

_PARTS = {
    "year": r"year|yr|yyyy|jahr|année|año",
    "month": r"month|mo|mon|monat|mois|mes",
    "day": r"day|dy|dd|tag|jour|día",
    "hour": r"(delivery.?)?(hours?|hr|h|he|stunde|heure|hora|ora)"
    r"([ _-]?(end|begin|start|of[ _]day)\w*)?|time_h",
    "minute": r"minutes?|min",
    "period": periods.NAME,
}
_ZONE_NAME = re.compile(r"(?i)(time|zeit).?zone|^tz|(utc|gmt).?offset|^offset$")
_TIME_NAME = re.compile(r"(?i)time|date|datum|zeit|epoch|^dt$|^ts$")
_TIME_LIKE = re.compile(r"\d[-:/.hT ]+\d+[-:/.hT ]+\d|\d[:h]\d\d|\d{4}\D+\d|\d\D+\d{4}")


def time_columns(source: Source) -> dict[int, str]:
    """The columns that tell the time: a "stamp", a "zone", or a part such as "hour"."""
    roles = {}
    for column, name in enumerate(source.names):
        cells = [cell for cell in source.sample(column) if cell]
        if _TIME_NAME.search(name) or _is_unix_time(cells, column):
            cells = [spell_number(cell) for cell in cells]
        bare = re.sub(r" ?[(\[].*", "", name.lower())
        part = [part for part, pattern in _PARTS.items() if re.fullmatch(pattern, bare)]
        odd = {cell for cell in cells if _TIME_LIKE.search(cell) and not is_number(cell)}
        if column == 0 < len(source.names) - 1 and not unit_in(name, source.kind):
            odd |= {cell for cell in cells if re.fullmatch(r"\d{8,}", cell)}
        if sum(map(is_stamp, cells)) > len(cells) / 2:
            roles[column] = "stamp"
        elif _ZONE_NAME.search(name) or (cells and all(map(_is_zone, cells))):
            roles[column] = "zone"
        elif len(odd) > max(len(cells) / 2, 1):
            roles[column] = "unreadable"
        elif part:
            roles[column] = part[0]
        elif re.fullmatch(r"(date|time|zeit|stamp|datum|uhr|utc|local|[ _/-])+", bare):
            roles[column] = "unreadable"
    return roles


def _is_zone(cell: str) -> bool:
    other = cell.lower() in ("west", "wet", "z")  # an area, the weather or a grade
    return bool(re.fullmatch(PLACE, cell)) or (cell.lower() in ZONE_HOURS and not other)


def _is_unix_time(cells: list[str], column: int) -> bool:
    return column == 0 and all(re.fullmatch(r"1\d{8}0(000)?", cell) for cell in cells)
