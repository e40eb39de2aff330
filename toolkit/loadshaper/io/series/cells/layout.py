"""Find the header and the data among a file's titles, notes and totals."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise, product, takewhile
from pathlib import Path

from loadshaper.io.series.cells.rows import Where, pick_rows
from loadshaper.io.series.cells.source import Source, unmarked
from loadshaper.io.series.spelling.times import DAY_S, is_stamp, parse_stamp, spell_number
from loadshaper.io.series.spelling.zones import clock_name
from loadshaper.io.table import Table, is_missing, is_number, read_table
from loadshaper.io.table.limits import MAX_ROWS, too_large
from loadshaper_core.errors import InputError

_LEAST_COLUMNS = 23  # of a table with a column for each hour
_NUMBERED = re.compile(r"(?i)([^\W\d]*[ _.-]?(?:[^\W\d]+[ _]?)?)(\d{1,3})[abxh*]?")
_UNIT = re.compile(r"(?i)[(\[].*[)\]]|(?<![a-z])[kmg]?wh?(?![a-z])")
_SEARCHED_ROWS = 300
_UNIT_CELL = re.compile(
    r"(?i)[\[(].*[\])]|(0[.,]1 ?|1/10 ?)?(°|deg)? ?[CFK]|([kMG] ?)?W ?h?"
    r"|.{1,12}(/| per ) ?[kM]Wh|[%$€£]"
)

_ISD_CELL = re.compile(r"([+-]\d{4}),(\w)")

_Rows = list[list[str]]
_Shape = tuple[tuple[int, str], ...]


def read_cells(
    path: str | Path,
    role: str,
    *,
    header: Collection[str] = (),
    where: Where = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Source:
    """A table's data rows as text, under their column names.

    Parameters
    ----------
    path : str or Path
        A file in any format that `read_table` takes.
    role : str
        What the options call the file. With "zones", errors name flags such as --zones-decimal.
    header : collection of str, optional
        Names that the header is known to have, in lower case with underscores. Every row below
        it is then data. Without them, the data are the rows that have times and numbers.
    where : str, list or dict, optional
        Conditions COLUMN=VALUE on the rows to keep.
    sheet, decimal : str, optional
        A workbook's sheet, and "point" or "comma".
    """
    table = read_table(path, sheet=sheet, decimal=decimal)
    source = _under_header(table, header) if header else find_data(table)
    return pick_rows(replace(source, role=role, file_role=role), where)


def _under_header(table: Table, known: Collection[str]) -> Source:
    at = table.header_row(known)
    if at is None or at + 1 == len(table.rows):
        raise InputError(f"{table.name} needs a header such as {','.join(known)} and rows below it")
    titles = tuple(" ".join(row).strip() for row in table.rows[:at])
    return Source(table.take(range(at + 1, len(table.rows))), table.rows[at], titles)


def find_data(table: Table) -> Source:
    """Data rows are those that have times and numbers where most rows do."""
    tall = _stacked(table, _SEARCHED_ROWS)
    table = tall or table
    rows = table.rows
    if table.headed and not tall:
        return Source(table.take(range(1, len(rows))), [" ".join(c.split()) for c in rows[0]])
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
    if not kept:
        raise InputError(f"{table.name} has only comments; remove the # before its rows of data")
    data = table.take(kept)
    names, above = _names(rows[:first], shape, len(rows[0]))
    source = Source(data, names, _titles(above + rows[last:]), stacked=bool(tall))
    stamps = [parse_stamp(cell) for row in data.rows[:2] for cell in row]
    if (
        len(shape) > _LEAST_COLUMNS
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
    return _without_isd_codes(source)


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


def _stacked(table: Table, searched_rows: int) -> Table | None:
    """A table with a row for each day, rewritten with a row for each time. None for any other.

    The values become the last column.
    """
    rows = table.rows[:searched_rows] if len(table.rows[0]) >= _LEAST_COLUMNS else []
    above = takewhile(
        lambda row: not (_has_date(row) and sum(map(bool, row)) > _LEAST_COLUMNS), rows
    )
    headers = ((at, row, found) for at, row in enumerate(above) if (found := _times_across(row)))
    if not (first := next(headers, None)):
        return None
    at, header, (name, times) = first
    days = [row for row in range(at + 1, len(table.rows)) if table.rows[row] != header]
    if len(days) * len(times) > MAX_ROWS:
        raise too_large(table.name, f"{MAX_ROWS:,} values across its days")
    others = [column for column in range(len(header)) if column not in times]
    unit = _UNIT.search(header[min(times)])
    rows = [[*(header[c] for c in others), name, f"values {unit[0] if unit else ''}"]]
    lines = table.lines[: at + 1]
    for day in days:
        cells = table.rows[day]
        filled = [column for column in times if cells[column]]
        rows += [[*(cells[c] for c in others), times[column], cells[column]] for column in filled]
        lines += [table.lines[day]] * len(filled)
    titles = [[" ".join(row).strip(), *[""] * (len(others) + 1)] for row in table.rows[:at]]
    return replace(table, rows=titles + rows, lines=lines)


def _has_date(row: list[str]) -> bool:
    return any((stamp := parse_stamp(spell_number(cell))) and stamp.date for cell in row[:3])


def _times_across(header: list[str]) -> tuple[str, dict[int, str]] | None:
    """A name for the times in a header, and each column's: 13:00, or a number as in H14."""
    cells = dict(enumerate(_UNIT.sub("", cell).strip(" _") for cell in header))
    clocks = {c: cell for c, cell in cells.items() if (s := parse_stamp(cell)) and not s.date}
    if len(set(clocks.values())) >= _LEAST_COLUMNS:
        return "time", clocks
    found = {c: match for c, cell in cells.items() if (match := _NUMBERED.fullmatch(cell))}
    numbers = sorted({int(match[2]) for match in found.values()})
    words = {match[1].lower().strip(" _.-") for match in found.values()}
    counts = len(numbers) >= _LEAST_COLUMNS and numbers[-1] - len(numbers) in (-1, 0)
    if not counts or len(words) > 1:
        return None
    word = words.pop()
    if not re.fullmatch(
        r"|[hpqtv]|he|hh|hr|sp|(hour|hora|heure|stunde|period|int|val|slot).*", word
    ):
        return None  # such as home1, home2, ...
    name = (
        "period" if len(numbers) > 25 else "hour ending" if re.search("^he$|end", word) else "hour"
    )
    return name, {column: match[2] for column, match in found.items()}


def _without_isd_codes(source: Source) -> Source:
    """NOAA's hourly station files write -0008,1 for -0.8 °C of quality 1, and keep UTC."""
    coded = [
        column
        for column in range(len(source.names))
        if re.match(r"(?i)te?mp|dew|air", source.names[column])
        and all(_ISD_CELL.fullmatch(cell) for cell in source.sample(column) if cell)
        and any(source.sample(column))
    ]
    if not coded:
        return source
    rows = [list(row) for row in source.table.rows]
    for row, column in product(rows, coded):
        if found := _ISD_CELL.fullmatch(row[column]):
            unusable = found[1] == "+9999" or found[2] in "37"  # missing, or marked as erroneous
            row[column] = "" if unusable else f"{int(found[1]) / 10:.1f}"
    names = [f"{name} (C)" if c in coded else name for c, name in enumerate(source.names)]
    table = replace(source.table, rows=rows)
    return replace(source, table=table, names=names, titles=("time zone UTC",))
