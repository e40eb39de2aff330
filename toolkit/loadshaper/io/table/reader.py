"""From a file to a Table."""

import re
from pathlib import Path

from loadshaper.io.table.archive import ZIP, unpacked
from loadshaper.io.table.cells import DECIMAL_MARKS, Table
from loadshaper.io.table.limits import read_bytes, within_limits
from loadshaper.io.table.text import decode, find_separator, split
from loadshaper.io.table.workbook import read_workbook
from loadshaper_core.errors import InputError


def read_table(path: str | Path, *, sheet: str | None = None, decimal: str | None = None) -> Table:
    """Read a CSV, TSV or xlsx file, packed or not, whatever its name ends in.

    `sheet` defaults to the first that holds numbers. `decimal` is "point" or "comma".
    """
    if decimal is not None and decimal not in DECIMAL_MARKS:
        raise InputError(f"the decimal mark must be point or comma, not {decimal!r}")
    name, mark = str(path), DECIMAL_MARKS.get(decimal or "")
    data = unpacked(read_bytes(Path(path).expanduser(), name), name)
    if data.startswith(ZIP):
        name, rows = read_workbook(data, name, sheet)
        separator = ""
    elif sheet is not None:
        raise InputError(f"{name} is not an xlsx workbook, so it has no sheet {sheet!r}")
    else:
        text = decode(data, name)
        declared = re.match(r'"?sep=(.)"?[,;\t ]*(?=\n)', text, re.IGNORECASE)
        text = text[declared.end() :] if declared else text
        separator = declared[1] if declared else find_separator(text, mark)
        rows = within_limits(split(text, separator, name), name)
    if not rows:
        raise InputError(f"{name} is empty; give a file with a table in it")
    width = max(map(len, rows.values()))
    grid = [row + [""] * (width - len(row)) for row in rows.values()]
    return Table(name, grid, list(rows), separator, mark)
