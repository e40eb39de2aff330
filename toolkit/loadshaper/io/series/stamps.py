"""Each row's date and time, from whichever columns hold them."""

import re
from dataclasses import dataclass, replace

import numpy as np

from loadshaper.io.series import periods
from loadshaper.io.series.dates import parse_dates
from loadshaper.io.series.offsets import clock_column, column_offsets, in_utc, stated_zone
from loadshaper.io.series.source import DAY_S, HOUR_S, Source
from loadshaper.io.series.spelling import MONTHS, Stamp, parse_stamp, spell_number
from loadshaper_core.arrays import Ints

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
    elapsed: bool = False  # whether `clock_s` is the time that has passed since midnight

    @property
    def typical(self) -> bool:
        return self.dates is not None and not self.dates[:, 0].any()


def read_stamps(source: Source, roles: dict[int, str], date_order: str | None) -> Stamps | None:
    """The times of the rows, or None if the file has none."""
    parts = {role: column for column, role in reversed(roles.items())}
    cells = {column: _parse(source, column) for column, role in roles.items() if role == "stamp"}
    ends = [column for column in roles if _END_NAME.search(source.names[column])]
    ranked = sorted(cells, key=lambda column: column in ends)
    dated = [column for column in ranked if cells[column][0].date]
    timed = [column for column in ranked if len({cell.clock_s for cell in cells[column]}) > 1]

    offset_s = length_s = None
    has_dates = bool(dated) or {"month", "day"} <= parts.keys()
    counting = False
    if timed:
        column, offset_s = clock_column(source, cells, timed, ends, date_order)
        clock_s = np.array([cell.clock_s or 0 for cell in cells[column]])
        until_s = [cell.until_s for cell in cells[column]]
        utc = in_utc(source, cells, column)
        later = [c for c in timed if c in ends and in_utc(source, cells, c) == utc]
        if column not in ends and later:
            until_s = [cell.clock_s or 0 for cell in cells[later[0]]]
        if None not in until_s:
            length_s = (np.array(until_s) - clock_s - 1) % DAY_S + 1
            length_s += -length_s % 60  # a range may end at 06:59:59
        dated.sort(key=lambda other: other != column)
    elif "hour" in parts:
        column = parts["hour"]
        clock_s = _part(source, column, 25 if dated or "day" in parts else 9000, HOUR_S)
        if "minute" in parts:
            clock_s += _part(source, parts["minute"], 60, 60)
        elif "period" in parts and 1 < (count := _most(source, parts["period"])) <= 12:
            part_s = (_part(source, parts["period"], count, least=1) - 1) * HOUR_S // count
            clock_s += part_s - HOUR_S * (clock_s.min() > 0)  # quarters within hours 1 to 24
    elif "period" in parts and has_dates:
        column, counting = parts["period"], True
        numbers = _part(source, column, 300)
        clock_s = (numbers - (numbers.min() > 0)) * periods.period_s(source, column, numbers)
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
    if (
        dates is not None
        and roles[column] == "hour"
        and column not in ends
        and periods.hours_count_on(clock_s, dates)
    ):
        clock_s, counting = clock_s - HOUR_S, True
    if dates is not None and not counting:
        late = "the time is past 24:00; count hours from 0 on each date"
        bad = np.flatnonzero(clock_s > DAY_S).tolist()
        clock_s = clock_s[source.stand_ins(bad, lambda row: source.error(late, row))]
    if offset_s is None and "zone" in parts:
        offset_s = column_offsets(source, parts["zone"])
    zone = stated_zone(source, [column, *dated[:1]], parts.get("zone"))
    return Stamps(clock_s, dates, offset_s, length_s, column in ends, zone, elapsed=counting)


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


def _parse(source: Source, column: int) -> list[Stamp]:
    cells = source.cells(column)
    found = {cell: parse_stamp(spell_number(cell)) for cell in set(cells)}
    rows = source.stand_ins(
        [row for row, cell in enumerate(cells) if found[cell] is None],
        lambda row: source.error(
            f"{cells[row][:40]!r} in column {source.label(column)!r} is not a date or time; "
            "write it like the others, or remove the row",
            row,
        ),
    )
    return [found[cells[row]] or Stamp() for row in rows]


def _most(source: Source, column: int) -> int:
    return max((int(cell) for cell in set(source.cells(column)) if cell.isdecimal()), default=0)


def _part(source: Source, column: int, most: int, scale: int = 1, least: int = 0) -> Ints:
    """A column of years, months, days, hours or minutes, times `scale`."""
    names = [cell[:3].lower() for cell in source.cells(column)]
    if set(names) <= set(MONTHS):
        return np.array([MONTHS.index(name) + 1 for name in names])
    cells = source.cells(column)
    marked = [re.fullmatch(r"(?i)(?:he?)? ?(\d+) ?(?:[abx*]|dst)?", cell) for cell in cells]
    rows = [[found[1] if found else cell] for found, cell in zip(marked, cells, strict=True)]
    values = replace(source.table, rows=rows).numbers(0, label=source.label(column), faults={})
    values = values[
        source.stand_ins(
            np.flatnonzero(~((values >= least) & (values <= most))).tolist(),
            lambda row: source.error(
                f"{cells[row]!r} in column {source.label(column)!r} is not from {least} to {most}; "
                "correct it, or give one column of times like 2024-01-15 13:30",
                row,
            ),
        )
    ]
    grain = min(scale, 60)  # 0.33 hours is 20 minutes
    return np.rint(values * scale / grain).astype(np.int64) * grain
