"""Text and xlsx files as a grid of text cells, and the numbers that the cells spell."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from loadshaper.arrays import MAX_MAGNITUDE, Floats
from loadshaper.errors import InputError, InputWarning

MAX_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 100_000_000
MAX_ROWS = 600_000  # a year of minutes
MAX_COLUMNS = 500
MAX_CELLS = 10_000_000
DECIMAL_MARKS = {"point": ".", "comma": ","}

_MISSING = {"", "-", "--", "–", "—", "?", "na", "n/a", "n/e", "#n/a", "nan", "null", "none"}
_PLAIN = str.maketrans("−–’\u00a0\u202f\u2009", "--'   ", "$€£¥")
_PLAIN |= {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # full-width forms
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_Rows = Iterable[tuple[int, list[str]]]


def is_missing(cell: str) -> bool:
    """Whether a cell is blank or says that it has no value, as N/A does."""
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    """Whether a cell spells a number, with either decimal mark."""
    return bool(_readings(cell))


@dataclass(frozen=True)
class Table:
    """A file's non-blank rows as trimmed text, padded to one width, with their line numbers.

    `decimal` is the decimal mark if the user named it. `separator` is empty for a workbook.
    """

    name: str
    rows: list[list[str]]
    lines: list[int]
    separator: str = ","
    decimal: str | None = None

    def numbers(
        self, column: int, first_row: int = 0, *, label: str = "", remedy: str = ""
    ) -> Floats:
        """The numbers in a column from `first_row` on, with NaN for missing values.

        1,234 is read with the decimal mark that the column shows, or else the file. Errors
        call the column `label`, and offer `remedy` where nothing shows the mark.
        """
        cells = [row[column] for row in self.rows[first_row:]]
        readings = {cell: _readings(cell) for cell in dict.fromkeys(cells) if not is_missing(cell)}
        marks = {self.decimal} if self.decimal else _marks_shown(readings.values())

        def refuse(cell: str, cause: str) -> InputError:
            line = self.lines[first_row + cells.index(cell)]
            where = f"{self.name}, line {line}, column {label or column + 1!r}"
            return InputError(f"{where}: {cell[:40]!r} {cause}")

        values = {}
        for cell, options in readings.items():
            found = set(options.values())
            if len(found) == 2:
                marks = marks or self._marks or self._customary_marks(cell)
                found = {options[mark] for mark in marks}
            if len(found) != 1 and options:
                raise refuse(
                    cell,
                    f"could be {options['.']:g} or {options[',']:g}; "
                    + (
                        remedy or "write it without a thousands separator, or with one more decimal"
                    ),
                )
            if not found:
                raise refuse(cell, "is not a number; correct it or leave the cell blank")
            values[cell] = found.pop()
            if abs(values[cell]) > MAX_MAGNITUDE:
                raise refuse(cell, f"is too large; give a number within ±{MAX_MAGNITUDE:g}")
        return np.array([values.get(cell, np.nan) for cell in cells], dtype=np.float64)

    @cached_property
    def _marks(self) -> set[str]:
        return _marks_shown(_readings(cell) for row in self.rows[:1000] for cell in row)

    def _customary_marks(self, cell: str) -> set[str]:
        # Those who write a thousand as 1.000 do not separate their columns with commas.
        return {"."} if self.separator == "," and "." in cell else set()


def _readings(cell: str) -> dict[str, float]:
    """The value of a cell under each decimal mark that makes it a number."""
    text = cell.translate(_PLAIN).strip()
    text = re.sub(r"^\((\d+[.,][\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", text)  # accountants' minus
    return {
        mark: float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", "."))
        for mark, pattern in _NUMBER.items()
        if pattern.fullmatch(text)
    }


def _marks_shown(readings: Iterable[dict[str, float]]) -> set[str]:
    return {mark for options in readings if len(options) == 1 for mark in options}


def read_table(path: str | Path, *, sheet: str | None = None, decimal: str | None = None) -> Table:
    """Read a CSV, TSV or xlsx file, whatever its name ends in.

    `sheet` defaults to the first that holds numbers. `decimal` is "point" or "comma".
    """
    if decimal is not None and decimal not in DECIMAL_MARKS:
        raise InputError(f"the decimal mark must be point or comma, not {decimal!r}")
    name, mark = str(path), DECIMAL_MARKS.get(decimal or "")
    data = _read_bytes(Path(path).expanduser(), name)
    if data.startswith(b"PK\x03\x04"):
        name, rows = _read_workbook(data, name, sheet)
        separator = ""
    elif sheet is not None:
        raise InputError(f"{name} is not an xlsx workbook, so it has no sheet {sheet!r}")
    else:
        text = _decode(data, name)
        declared = re.match(r'"?sep=(.)"?[,;\t ]*(?=\n)', text, re.IGNORECASE)
        text = text[declared.end() :] if declared else text
        separator = declared[1] if declared else _separator(text, mark)
        rows = _within_limits(_split(text, separator, name), name)
    if not rows:
        raise InputError(f"{name} is empty; give a file with a table in it")
    width = max(map(len, rows.values()))
    grid = [row + [""] * (width - len(row)) for row in rows.values()]
    return Table(name, grid, list(rows), separator, mark)


def _too_large(name: str, limit: str) -> InputError:
    return InputError(f"{name} is past the limit of {limit}; cut it to the part that you need")


def _read_bytes(path: Path, name: str) -> bytes:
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
        raise _too_large(name, f"{MAX_BYTES / 1e6:g} MB")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{name} is an .xls or password-protected workbook; save it as xlsx or CSV"
        )
    return data


def _within_limits(rows: _Rows, name: str) -> dict[int, list[str]]:
    """The non-blank rows by line number, without their blank ends."""
    kept, width = {}, 0
    for line, raw in rows:
        row = [cell.strip() for cell in raw]
        while row and not row[-1]:
            row.pop()
        if row:
            kept[line], width = row, max(width, len(row))
        if width > MAX_COLUMNS:
            raise _too_large(name, f"{MAX_COLUMNS} columns")
        if len(kept) > MAX_ROWS or len(kept) * width > MAX_CELLS:
            raise _too_large(name, f"{MAX_ROWS:,} rows or {MAX_CELLS:,} cells")
    return kept


def _decode(data: bytes, name: str) -> str:
    head, encoding = data[:400], "utf-8"
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text, legacy = data.decode(encoding), False
    except UnicodeDecodeError:
        text, legacy = data.decode("cp1252", errors="replace"), True
    text = text.rstrip("\x00\x1a").replace("\ufeff", "").replace("\u200b", "")
    if re.search(r"[\x00-\x08\x0e-\x1a]", text) or text.startswith("%PDF"):
        raise InputError(f"{name} is not a text or xlsx file; unpack it, or save it as CSV or xlsx")
    if legacy:
        message = f"{name} is not UTF-8 and was read as Windows-1252; check names with accents"
        warnings.warn(message, InputWarning, stacklevel=3)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _separator(text: str, mark: str | None) -> str:
    """The separator that splits most lines. Commas come last, as they also occur in numbers."""
    lines = [line for line in islice(io.StringIO(text), 300) if line.strip()]
    lines = [line[:10_000].strip(" \n") for line in lines if not line.startswith("#")]
    bare = [re.sub(r'"[^"]*"', "", line) for line in lines]
    counts = Counter(each for line in bare for each in "\t;|," if each in line)
    for separator in "\t;|":
        if counts[separator] > max(counts[","], len(lines) / 2) / 2:
            return separator
    words = [line for line in lines if not is_number(line)]
    one_title = words and not any("," in line for line in words)
    if len(words) < len(lines) / 2 and counts[","] and (mark == "," or one_title):
        return ";"  # a single column with decimal commas
    spaced = sum(" " in line and is_number(line.split()[-1]) for line in words)
    return " " if spaced > len(lines) / 2 > counts[","] else ","


def _split(text: str, separator: str, name: str) -> Iterator[tuple[int, list[str]]]:
    if text.count("\n") > 2 * MAX_ROWS:
        raise _too_large(name, f"{MAX_ROWS:,} rows")
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if reader.line_num - line > 10:
                raise csv.Error
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, line {line}: a cell is too long; look for a quote that is never closed"
        ) from None


def _read_workbook(data: bytes, name: str, sheet: str | None) -> tuple[str, dict[int, list[str]]]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise _too_large(name, f"{MAX_UNPACKED_BYTES / 1e6:g} MB unpacked")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=stored)
                for stored in (True, False)
            )
            titles = [page.title for page in values.worksheets if page.sheet_state == "visible"]
            if sheet is not None and sheet not in values.sheetnames:
                raise InputError(f"{name} has no sheet {sheet!r}; it has {', '.join(titles)}")
            tables = []
            for title in titles if sheet is None else [sheet]:
                label = f"{name} (sheet {title})" if len(titles) > 1 else name
                rows = _within_limits(_sheet_rows(values[title], formulas[title], label), label)
                tables.append((label, rows))
                if any(is_number(cell) for row in list(rows.values())[1:] for cell in row):
                    return tables[-1]
            return max(tables, key=lambda table: len(table[1]))
    except InputError:
        raise
    except Exception:  # a damaged archive fails in many ways, from zlib to the XML parser
        raise InputError(
            f"{name} is damaged, or an archive but no xlsx workbook; "
            "unpack it, or save it again as xlsx or CSV"
        ) from None


def _sheet_rows(values: Any, formulas: Any, name: str) -> Iterator[tuple[int, list[str]]]:
    for page in (values, formulas):
        page.reset_dimensions()  # some programs state them wrongly
    for line, (row, sources) in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
        for cell, source in zip(row, sources, strict=True):
            if source.data_type == "f" and cell.value is None and cell.data_type == "n":
                raise InputError(
                    f"{name}, cell {source.coordinate}: the formula has no stored value; "
                    "open the workbook in a spreadsheet program and save it"
                )
        yield line, [_cell_text(cell.value) for cell in row]


def _cell_text(value: object) -> str:
    """Dates become YYYY-MM-DD HH:MM, and times HH:MM with hours counting past 24."""
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, datetime) and value.year <= 1900:
        value -= datetime(1899, 12, 31)  # how Excel keeps 24:00
    if isinstance(value, datetime):
        return f"{value + timedelta(seconds=0.5):%Y-%m-%d %H:%M:%S}".removesuffix(":00")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02d}:{minutes % 60:02d}:{seconds:02d}".removesuffix(":00")
    if isinstance(value, float) and re.fullmatch(r"-?\d+\.\d{3}", repr(value)):
        return f"{value!r}0"  # so that it cannot be taken for thousands
    return "" if value is None else str(value)
