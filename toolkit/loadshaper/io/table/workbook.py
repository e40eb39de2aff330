"""xlsx workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from typing import Any

from loadshaper.io.table import limits
from loadshaper.io.table.cells import is_number
from loadshaper.io.table.limits import too_large, within_limits
from loadshaper_core.errors import InputError, InputWarning

_EMPTY_CELL = re.compile(rb'<(?:\w+:)?c (?=[^<>]*\br=")[^<>]*(?:/>|></(?:\w+:)?c>)')


def read_workbook(data: bytes, name: str, sheet: str | None) -> tuple[str, dict[int, list[str]]]:
    import openpyxl

    try:
        data = _without_empty_cells(data, name)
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
                rows = within_limits(_sheet_rows(values[title], formulas[title], label), label)
                tables.append((label, rows))
                if any(is_number(cell) for row in list(rows.values())[1:] for cell in row):
                    break
            else:
                return max(tables, key=lambda table: len(table[1]))
            others = [] if sheet else titles[titles.index(title) + 1 :]
            headers = _headers(values[title]) if others else set()
            alike = [other for other in others if headers & _headers(values[other])]
    except InputError:
        raise
    except Exception:  # a damaged archive fails in many ways, from zlib to the XML parser
        raise InputError(
            f"{name} is damaged, or an archive but no xlsx workbook; "
            "unpack it, or save it again as xlsx or CSV"
        ) from None
    if alike:
        text = (
            f"{label} was read, and not {', '.join(map(repr, alike[:12]))}, with the same header; "
            "join the sheets if they belong together, or name one with the option for its sheet"
        )
        warnings.warn(text, InputWarning, stacklevel=3)
    return tables[-1]


def _headers(page: Any) -> set[tuple[str, ...]]:
    """The rows near the top that hold several cells, and only text."""
    rows = page.iter_rows(max_row=10, max_col=limits.MAX_COLUMNS, values_only=True)
    filled = (tuple(cell for cell in row if cell is not None) for row in rows)
    return {row for row in filled if len(row) > 1 and all(isinstance(c, str) for c in row)}


def _without_empty_cells(data: bytes, name: str) -> bytes:
    """Formatting may reach column XFD, and openpyxl would make 16,384 cells for each such row."""
    lean = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(lean, "w") as copy:
        if sum(part.file_size for part in archive.infolist()) > limits.MAX_UNPACKED_BYTES:
            raise too_large(name, f"{limits.MAX_UNPACKED_BYTES / 1e6:g} MB unpacked")
        for part in dict.fromkeys(archive.namelist()):
            content = archive.read(part)
            copy.writestr(part, _EMPTY_CELL.sub(b"", content) if "sheets/" in part else content)
    return lean.getvalue()


def _sheet_rows(values: Any, formulas: Any, name: str) -> Iterator[tuple[int, list[str]]]:
    for page in (values, formulas):
        page.reset_dimensions()  # some programs state them wrongly
    for line, (row, sources) in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
        if len(row) > limits.MAX_COLUMNS and line > limits.MAX_CELLS / len(row):
            raise too_large(name, f"{limits.MAX_COLUMNS} columns")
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
