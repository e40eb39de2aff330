"""Which columns tell the time."""

import re

from loadshaper.io.series import periods
from loadshaper.io.series.source import Source
from loadshaper.io.series.spelling import is_stamp, spell_number
from loadshaper.io.table import is_number

_PARTS = {
    "year": r"year|yr|yyyy|jahr|année|año",
    "month": r"month|mo|mon|monat|mois|mes",
    "day": r"day|dy|dd|tag|jour|día",
    "hour": r"(hours?|hr|h|he|stunde|heure|hora|ora)([ _-]?(end|begin|start|of[ _]day)\w*)?|time_h",
    "minute": r"minutes?|min",
    "period": periods.NAME,
}
ZONE_NAME = r"(?i)(time|zeit).?zone|^tz|(utc|gmt).?offset|^offset$"
_TIME_NAME = re.compile(r"(?i)time|date|datum|zeit|epoch|^dt$|^ts$")
_TIME_LIKE = re.compile(r"\d[-:/.hT ]+\d+[-:/.hT ]+\d|\d[:h]\d\d|\d{4}\D+\d|\d\D+\d{4}")


def time_columns(source: Source) -> dict[int, str]:
    """The columns that tell the time. Each is a "stamp", or a part of one such as "hour"."""
    roles = {}
    for column, name in enumerate(source.names):
        cells = [cell for cell in source.sample(column) if cell]
        if _TIME_NAME.search(name) or _is_unix_time(cells, column):
            cells = [spell_number(cell) for cell in cells]
        bare = re.sub(r" ?[(\[].*", "", name.lower())
        part = [part for part, pattern in _PARTS.items() if re.fullmatch(pattern, bare)]
        odd = {cell for cell in cells if _TIME_LIKE.search(cell) and not is_number(cell)}
        if sum(map(is_stamp, cells)) > len(cells) / 2:
            roles[column] = "stamp"
        elif re.search(ZONE_NAME, name):
            roles[column] = "zone"
        elif len(odd) > max(len(cells) / 2, 1):
            roles[column] = "unreadable"
        elif part:
            roles[column] = part[0]
        elif re.fullmatch(r"(date|time|zeit|stamp|datum|uhr|utc|local|[ _/-])+", bare):
            roles[column] = "unreadable"
    return roles


def _is_unix_time(cells: list[str], column: int) -> bool:
    return column == 0 and all(re.fullmatch(r"1\d{8}0(000)?", cell) for cell in cells)
