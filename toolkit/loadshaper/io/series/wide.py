"""Tables with a row for each day and a column for each hour."""

import re
from dataclasses import replace
from itertools import takewhile

from loadshaper.io.series.spelling import parse_stamp, spell_number
from loadshaper.io.table import Table
from loadshaper.io.table.limits import MAX_ROWS, too_large

LEAST_COLUMNS = 23
_NUMBERED = re.compile(r"(?i)([^\W\d]*[ _.-]?(?:[^\W\d]+[ _]?)?)(\d{1,3})[abxh*]?")
_UNIT = re.compile(r"(?i)[(\[].*[)\]]|(?<![a-z])[kmg]?wh?(?![a-z])")


def stacked(table: Table, searched_rows: int) -> Table | None:
    """The same values with a row for each time, as the last column. None for any other layout."""
    rows = table.rows[:searched_rows] if len(table.rows[0]) >= LEAST_COLUMNS else []
    above = takewhile(
        lambda row: not (_has_date(row) and sum(map(bool, row)) > LEAST_COLUMNS), rows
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
    if len(set(clocks.values())) >= LEAST_COLUMNS:
        return "time", clocks
    found = {c: match for c, cell in cells.items() if (match := _NUMBERED.fullmatch(cell))}
    numbers = sorted({int(match[2]) for match in found.values()})
    words = {match[1].lower().strip(" _.-") for match in found.values()}
    counts = len(numbers) >= LEAST_COLUMNS and numbers[-1] - len(numbers) in (-1, 0)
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
