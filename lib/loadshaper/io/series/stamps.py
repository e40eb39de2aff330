"""Each row's date and time, from whichever columns hold them."""

import re
from dataclasses import dataclass
from datetime import UTC

import numpy as np

from loadshaper.arrays import Ints
from loadshaper.io.series.clocks import zones_in
from loadshaper.io.series.dates import parse_dates
from loadshaper.io.series.source import DAY_S, HOUR_S, Source
from loadshaper.io.series.spelling import MONTHS, Stamp, is_stamp, parse_stamp, spell_number

_PARTS = {
    "year": r"year|yr|yyyy|jahr|année|año",
    "month": r"month|mo|mon|monat|mois|mes",
    "day": r"day|dy|dd|tag|jour|día",
    "hour": r"(hours?|hr|h|he|stunde|heure|hora)([ _-]?(end|begin|start|of[ _]day)\w*)?|time_h",
    "minute": r"minutes?|min",
}
_TIME_NAME = re.compile(r"(?i)time|date|datum|zeit|epoch|^dt$|^ts$")
_END_NAME = re.compile(r"(?i)(?<![a-z])(end|ending|ende|to|until|bis|he|fin)(?![a-z])|(?-i:End)")


@dataclass(frozen=True)
class Stamps:
    """The times of the rows as the file writes them."""

    clock_s: Ints  # since the midnight that begins the row's date
    dates: Ints | None = None  # year, month and day of each row; year 0 in a typical year
    offset_s: Ints | None = None  # from UTC
    length_s: Ints | None = None  # if the file gives both ends of each row
    ending: bool = False  # whether the file says that times mark the ends of rows
    zone: str = ""  # the words that name the clock, where rows have no offsets
    starting: bool = False  # whether the user says that times mark the starts of rows
    instants: bool = False  # whether every value is known to be a sample, and not a mean

    @property
    def typical(self) -> bool:
        return self.dates is not None and not self.dates[:, 0].any()


def time_columns(source: Source) -> dict[int, str]:
    """The columns that tell the time. Each is a "stamp", or a part of one such as "hour"."""
    roles = {}
    for column, name in enumerate(source.names):
        cells = [cell for cell in source.sample(column) if cell]
        if _TIME_NAME.search(name):
            cells = [spell_number(cell) for cell in cells]
        bare = re.sub(r" ?[(\[].*", "", name.lower())
        if sum(map(is_stamp, cells)) > len(cells) / 2:
            roles[column] = "stamp"
        elif part := [part for part, pattern in _PARTS.items() if re.fullmatch(pattern, bare)]:
            roles[column] = part[0]
        elif re.fullmatch(r"(date|time|zeit|stamp|datum|uhr|utc|local|[ _/-])+", bare):
            roles[column] = "unreadable"
    return roles


def read_stamps(source: Source, roles: dict[int, str], date_order: str | None) -> Stamps | None:
    """The times of the rows, or None if the file has none."""
    parts = {role: column for column, role in reversed(roles.items())}
    cells = {column: _parse(source, column) for column, role in roles.items() if role == "stamp"}
    ends = [column for column in roles if _END_NAME.search(source.names[column])]
    ranked = sorted(cells, key=lambda column: column in ends)
    dated = [column for column in ranked if cells[column][0].date]
    timed = [column for column in ranked if len({cell.clock_s for cell in cells[column]}) > 1]

    offset_s = length_s = None
    if timed:
        column = timed[0]
        clock_s = np.array([cell.clock_s or 0 for cell in cells[column]])
        offset_s = _offsets(source, column, cells[column])
        until_s = [cell.until_s for cell in cells[column]]
        if column not in ends and (later := [other for other in timed if other in ends]):
            until_s = [cell.clock_s or 0 for cell in cells[later[0]]]
        if None not in until_s:
            length_s = (np.array(until_s) - clock_s - 1) % DAY_S + 1
            length_s += -length_s % 60  # a range may end at 06:59:59
        dated.sort(key=lambda other: other != column)
    elif "hour" in parts:
        column = parts["hour"]
        clock_s = _part(source, column, 24 if dated or "day" in parts else 9000, HOUR_S)
        if "minute" in parts:
            clock_s += _part(source, parts["minute"], 60, 60)
    elif cells or "unreadable" in parts:
        column = parts.get("unreadable", parts.get("stamp", 0))
        raise source.error(
            f"column {source.label(column)!r} does not give each row a time of day "
            f"({source.table.rows[0][column]!r}); write times like 2024-01-15 13:30 or 13:30",
            0,
        )
    else:
        return None

    dates = _dates(source, parts, dated[0] if dated else None, cells, date_order)
    if dates is not None:
        for row in np.flatnonzero(clock_s > DAY_S)[:1]:
            raise source.error("the time is past 24:00; count hours from 0 on each date", row)
    return Stamps(
        clock_s,
        dates,
        offset_s,
        length_s,
        column in ends,
        _stated_zone(source, [column, *dated[:1]]),
    )


def _dates(
    source: Source,
    parts: dict[str, int],
    column: int | None,
    cells: dict[int, list[Stamp]],
    date_order: str | None,
) -> Ints | None:
    if column is not None:
        texts = [cell.date for cell in cells[column]]
        return parse_dates(source, texts, date_order, source.names[column])
    if "month" in parts and "day" in parts:
        months = [MONTHS[month - 1] for month in _part(source, parts["month"], 12, least=1)]
        days = _part(source, parts["day"], 31)
        years = _part(source, parts["year"], 2200) if "year" in parts else [""] * len(days)
        texts = [f"{d} {m} {y}".strip() for d, m, y in zip(days, months, years, strict=True)]
        return parse_dates(source, texts, None, "")
    if "unreadable" in parts:
        cell = source.table.rows[0][parts["unreadable"]]
        raise source.error(f"{cell!r} is not a date; write dates like 2024-01-15", 0)
    return None


def _stated_zone(source: Source, columns: list[int]) -> str:
    """The words that name the clock: in a column of times, in a column of zones, or in a title."""
    about_times = r"(?i)time|zone|zeit|hour|date|period|interval"
    titles = [t for t in source.titles if re.search(about_times, t)]
    titles = [
        t for t in titles if not re.search(r"(?<![+\d-])\d\d?:\d\d", t)
    ]  # "made at 09:12 UTC"
    zones = [" ".join(set(source.cells(column))) for column in _zone_columns(source)]
    texts = [*(source.names[column] for column in columns), *zones, *titles]
    return next((text for text in texts if zones_in(text, UTC)), texts[0])


def _zone_columns(source: Source) -> list[int]:
    names = enumerate(source.names)
    return [c for c, name in names if re.search(r"(?i)(time|zeit).?zone|^tz|utc.?offset", name)]


def _parse(source: Source, column: int) -> list[Stamp]:
    stamps = []
    for row, cell in enumerate(source.cells(column)):
        stamp = parse_stamp(spell_number(cell))
        if stamp is None:
            raise source.error(
                f"{cell[:40]!r} in column {source.label(column)!r} is not a date or time; "
                "write it like the others, or remove the row",
                row,
            )
        stamps.append(stamp)
    return stamps


def _offsets(source: Source, column: int, stamps: list[Stamp]) -> Ints | None:
    offsets = [stamp.offset_s for stamp in stamps]
    if set(offsets) == {None}:
        return None
    if offsets.count(None) > 0.95 * len(offsets):  # ENTSO-E marks only the repeated hour
        source.warn(f"few times in column {source.label(column)!r} have a zone, so it was ignored")
        return None
    if None in offsets:
        raise source.error(
            f"the time in column {source.label(column)!r} has no UTC offset, but others have; "
            "give every row one, or none",
            offsets.index(None),
        )
    return np.array(offsets)


def _part(source: Source, column: int, most: int, scale: int = 1, least: int = 0) -> Ints:
    """A column of years, months, days, hours or minutes, times `scale`."""
    names = [cell[:3].lower() for cell in source.cells(column)]
    if set(names) <= set(MONTHS):
        return np.array([MONTHS.index(name) + 1 for name in names])
    values = source.numbers(column)
    for row in np.flatnonzero(~((values >= least) & (values <= most)))[:1]:
        cell = source.table.rows[row][column]
        raise source.error(
            f"{cell!r} in column {source.label(column)!r} is not from {least} to {most}; "
            "correct it, or give one column of times like 2024-01-15 13:30",
            row,
        )
    grain = min(scale, 60)  # 0.33 hours is 20 minutes
    return np.rint(values * scale / grain).astype(np.int64) * grain
