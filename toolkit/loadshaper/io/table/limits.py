"""The limits on a table file, enforced before the work that they guard."""

import sys
from collections.abc import Iterable
from pathlib import Path

from loadshaper_core.errors import InputError

MAX_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 100_000_000
MAX_ROWS = 600_000  # a year of minutes
MAX_COLUMNS = 500
MAX_CELLS = 10_000_000
MAX_XML_TAGS = 4_000_000  # some 400,000 readings
_Rows = Iterable[tuple[int, list[str]]]


def too_large(name: str, limit: str) -> InputError:
    return InputError(f"{name} is past the limit of {limit}; cut it to the part that you need")


def read_bytes(path: Path, name: str) -> bytes:
    if path.is_dir():
        raise InputError(f"{name} is a folder; name a file in it")
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{name} does not exist; check the path") from None
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise too_large(name, f"{MAX_BYTES / 1e6:g} MB")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{name} is an .xls or password-protected workbook; save it as xlsx or CSV"
        )
    return data


def within_limits(rows: _Rows, name: str, max_columns: int = MAX_COLUMNS) -> dict[int, list[str]]:
    """The non-blank rows by line number, without their blank ends."""
    kept, width = {}, 0
    for line, raw in rows:
        row = list(map(sys.intern, map(str.strip, raw)))  # most cells repeat, and are held once
        while row and not row[-1]:
            row.pop()
        if row:
            kept[line], width = row, max(width, len(row))
        if width > max_columns:
            raise too_large(name, f"{max_columns:,} columns")
        if len(kept) > MAX_ROWS or len(kept) * width > MAX_CELLS:
            raise too_large(name, f"{MAX_ROWS:,} rows or {MAX_CELLS:,} cells")
    return kept
