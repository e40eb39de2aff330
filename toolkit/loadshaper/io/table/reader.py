"""From a file to a Table."""

import os
import re
from pathlib import Path

from loadshaper.io.table.archive import ZIP, unpacked
from loadshaper.io.table.cells import DECIMAL_MARKS, Table
from loadshaper.io.table.green_button import is_green_button, read_green_button
from loadshaper.io.table.limits import MAX_COLUMNS, read_bytes, within_limits
from loadshaper.io.table.nem12 import is_nem12, read_nem12
from loadshaper.io.table.parquet import PARQUET, read_parquet
from loadshaper.io.table.text import decode, find_separator, refuse_markup, split
from loadshaper.io.table.workbook import read_workbook
from loadshaper_core.errors import InputError


def read_table(
    path: str | Path,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    max_columns: int = MAX_COLUMNS,
) -> Table:
    """Read a file as text cells, packed or not, whatever its name ends in.

    Parameters
    ----------
    path : str or Path
        Delimited text, xlsx, Parquet, NEM12 or Green Button XML. The last two become a table
        with a row for each interval.
    sheet : str, optional
        A workbook's sheet. By default the first that holds numbers.
    decimal : {"point", "comma"}, optional
        The decimal mark, where the numbers leave it open.
    max_columns : int
        The most that delimited text may have.
    """
    if decimal is not None and decimal not in DECIMAL_MARKS:
        raise InputError(f"the decimal mark must be point or comma, not {decimal!r}")
    name, mark = str(path), DECIMAL_MARKS.get(decimal or "")
    data = unpacked(read_bytes(Path(os.path.expanduser(path)), name), name)  # noqa: PTH111
    if data.startswith(ZIP):
        table = _padded(*read_workbook(data, name, sheet), "", mark)
    elif sheet is not None:
        raise InputError(f"{name} is not an xlsx workbook, so it has no sheet {sheet!r}")
    elif data.startswith(PARQUET) and b"\0" in data[:1000]:
        return read_parquet(data, name)
    elif is_green_button(text := decode(data, name)):
        return read_green_button(text, name)
    else:
        table = _delimited(text, name, mark, max_columns)
    return read_nem12(table) if is_nem12(table) else table


def _delimited(text: str, name: str, mark: str | None, max_columns: int) -> Table:
    refuse_markup(text, name)
    declared = re.match(r'"?sep=(.)"?[,;\t ]*(?=\n)', text, re.IGNORECASE)
    text = text[declared.end() :] if declared else text
    separator = declared[1] if declared else find_separator(text, mark)
    rows = within_limits(split(text, separator, name), name, max_columns)
    return _padded(name, rows, separator, mark)


def _padded(name: str, rows: dict[int, list[str]], separator: str, mark: str | None) -> Table:
    if not rows:
        raise InputError(f"{name} is empty; give a file with a table in it")
    width = max(map(len, rows.values()))
    grid = [row + [""] * (width - len(row)) for row in rows.values()]
    return Table(name, grid, list(rows), separator, mark)
