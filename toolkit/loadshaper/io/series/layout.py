"""Find the header and the data among a file's titles, notes and totals."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

from loadshaper.io.series.clocks import clock_name
from loadshaper.io.series.source import DAY_S, Source, unmarked
from loadshaper.io.series.spelling import is_stamp, parse_stamp
from loadshaper.io.series.wide import LEAST_COLUMNS, stacked
from loadshaper.io.table import Table, is_missing, is_number
from loadshaper_core.errors import InputError

_SEARCHED_ROWS = 300
_UNIT_CELL = re.compile(
    r"[\[(].*[\])]|(°|deg)? ?[CFK]|[kMG]?Wh?|.{1,12}(/| per ) ?[kM]Wh|%", re.IGNORECASE
)

_Rows = list[list[str]]
_Shape = tuple[tuple[int, str], ...]


def find_data(table: Table, kind: str) -> Source:
    """Data rows are those that have times and numbers where most rows do."""
    tall = stacked(table, _SEARCHED_ROWS)
    table = tall or table
    rows = table.rows
    shapes = [_shape(row) for row in rows[:_SEARCHED_ROWS]]
    counts = Counter(shape for shape in shapes if shape)
    if not counts:
        raise InputError(
            f"{table.name} has no times or numbers in its first {_SEARCHED_ROWS} rows; "
            "give a table with a row for each time and a column of plain numbers"
        )
    shape = max(counts, key=lambda shape: counts[shape] * len(shape))
    first, last = shapes.index(shape), len(rows)
    while first and _is_data(rows[first - 1], shape):
        first -= 1
    if first > 1 and not shapes[first - 2] and _is_damaged(rows[first - 1], rows[first - 2], shape):
        first -= 1
    while not _is_data(rows[last - 1], shape):
        last -= 1

    header = rows[first - 1] if first else []
    kept = [i for i in range(first, last) if rows[i] != header and not _is_comment(rows[i])]
    data = replace(table, rows=[rows[i] for i in kept], lines=[table.lines[i] for i in kept])
    names, above = _names(rows[:first], shape, len(rows[0]))
    source = Source(data, names, kind, _titles(above + rows[last:]), stacked=bool(tall))
    stamps = [parse_stamp(cell) for row in data.rows[:2] for cell in row]
    if (
        len(shape) > LEAST_COLUMNS
        and sum(map(bool, names)) < len(shape) / 2
        and not any(s and s.clock_s for s in stamps)
    ):
        raise source.error(
            "each row seems to hold a day, with a column for each interval, but no header gives "
            "their times; add one such as date,00:00,00:30,..., or give a row for each time",
            0,
        )
    if any(is_number(cell) for row in rows[last:] for cell in row):
        source.warn(f"the rows from line {table.lines[last]} on are not data and were left out")
    _check_width(source)
    return source


def _is_comment(row: list[str]) -> bool:
    return bool(re.match(r"#(?!N/A|\S+[!?]$)", row[0]))  # not a spreadsheet's error value


def _is_filler(row: list[str]) -> bool:
    return (_is_comment(row) and not any(row[1:])) or not "".join(row).strip("-–=")


def _shape(row: list[str]) -> _Shape:
    held = ("number" if is_number(unmarked(c)) else "time" if is_stamp(c) else "" for c in row)
    return tuple((column, what) for column, what in enumerate(held) if what)


def _is_data(row: list[str], shape: _Shape) -> bool:
    times = [row[column] for column, held in shape if held == "time"]
    if times:
        return any(map(is_stamp, times))
    cells = [row[column] for column, _ in shape]
    if len(cells) > 1 and not cells[0]:
        return False
    if not "".join(cells).strip("-–") and any(map(_UNIT_CELL.fullmatch, row)):
        return False
    total = re.match(r"(?i)total|sum|mean|average", row[0])
    return not total and all(is_number(unmarked(c)) or is_missing(c) for c in cells)


def _is_damaged(row: list[str], above: list[str], shape: _Shape) -> bool:
    """Whether the row between a header and the data is data with a mistake in it."""
    mistake = r"(?i)#\S+[!?]|[+-]?inf|.*\d[.,]\d+"
    suspect = any(is_number(row[c]) or re.fullmatch(mistake, row[c]) for c, _ in shape)
    return suspect and all(above[column] for column, _ in shape)


def _names(above: _Rows, shape: _Shape, width: int) -> tuple[list[str], _Rows]:
    """The names in the last row above the data, with any row of units; and the rows left over."""
    columns = [column for column, _ in shape]
    notes = []
    while len(above) > 1 and _is_filler(above[-1]):
        *above, note = above
        notes.append(note)
    if not above or (len(columns) > 1 and not any(above[-1][1:])):
        return [""] * width, above + notes
    *above, names = above
    if above and above[-1][columns[-1]]:
        units = [names[column] for column, held in shape if held == "number"]
        if any(map(_UNIT_CELL.fullmatch, units)):
            bare = ("" if is_missing(unit) else unit.strip("[]()-") for unit in names)
            pairs = zip(above.pop(), bare, strict=True)
            names = [f"{name} [{unit}]" if unit else name for name, unit in pairs]
    return [" ".join(name.lstrip("#").split()) for name in names], above + notes


def _titles(above: _Rows) -> tuple[str, ...]:
    """The lines around the data. Open-Meteo keeps one offset all year and states it there."""
    for names, values in pairwise(above):
        stated = dict(zip(names, values, strict=True)).get("utc_offset_seconds", "")
        if re.fullmatch(r"-?\d{1,5}", stated) and abs(int(stated)) < DAY_S:
            return (f"time zone {clock_name(int(stated))}",)
    return tuple(" ".join(row).strip() for row in above)


def _check_width(source: Source) -> None:
    """A comma in an unquoted number splits it, and half of it would pass for the value."""
    named = max((column + 1 for column, name in enumerate(source.names) if name), default=0)
    if not named or named == len(source.names) or source.table.separator not in (",", " "):
        return
    for index, row in enumerate(source.table.rows):
        if is_number(row[named]):
            raise source.error(
                "the row has more values than the header has names; name every column, "
                "and separate columns with semicolons if numbers have commas in them",
                index,
            )
