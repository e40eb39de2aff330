"""Parquet files, which need the `parquet` extra."""

import io
import re
from typing import Any

from loadshaper.io.table import limits
from loadshaper.io.table.cells import Table
from loadshaper_core.errors import InputError

PARQUET = b"PAR1"


def read_parquet(data: bytes, name: str) -> Table:
    """The columns as text under their names. Its lines count the rows."""
    try:
        import pyarrow
        from pyarrow import parquet
    except ModuleNotFoundError:
        raise InputError(
            f"{name} is a Parquet file, which needs pyarrow; "
            "run pip install 'loadshaper[parquet]', or save the table as CSV"
        ) from None

    try:
        metadata = parquet.read_metadata(io.BytesIO(data))
        _check_size(metadata, name)
        # A text that repeats stays one text, however many rows have it.
        flat = [f.name for f in metadata.schema.to_arrow_schema() if not f.type.num_fields]
        file = parquet.ParquetFile(io.BytesIO(data), read_dictionary=flat)
        content = file.read(flat, use_threads=False)
        columns = [[c for part in each.chunks for c in _cells(part)] for each in content.columns]
        header = [re.sub(r"^__index_level_\d+__$", "", each) for each in content.column_names]
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, LookupError):
        raise InputError(f"{name} is a damaged Parquet file; save it again, or as CSV") from None
    rows = [header, *map(list, zip(*columns, strict=True))]
    if len(rows) == 1:
        raise InputError(f"{name} is empty; give a file with a table in it")
    return Table(name, rows, list(range(len(rows))), "", ".", "row", headed=True)


def _check_size(metadata: Any, name: str) -> None:
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    rows = max(metadata.num_rows, sum(group.num_rows for group in groups))
    if metadata.num_columns > limits.MAX_COLUMNS:
        raise limits.too_large(name, f"{limits.MAX_COLUMNS} columns")
    if rows > limits.MAX_ROWS or rows * metadata.num_columns > limits.MAX_CELLS:
        raise limits.too_large(name, f"{limits.MAX_ROWS:,} rows or {limits.MAX_CELLS:,} cells")
    if sum(group.total_byte_size for group in groups) > limits.MAX_UNPACKED_BYTES:
        raise limits.too_large(name, f"{limits.MAX_UNPACKED_BYTES / 1e6:g} MB unpacked")


def _cells(values: Any) -> list[str]:
    from pyarrow import types

    if types.is_dictionary(values.type):
        texts = _cells(values.dictionary)
        return ["" if index is None else texts[index] for index in values.indices.to_pylist()]
    if types.is_binary(values.type) or types.is_fixed_size_binary(values.type):
        return [(cell or b"").decode(errors="replace").strip() for cell in values.to_pylist()]
    return [(cell or "").strip() for cell in values.cast("string").to_pylist()]
