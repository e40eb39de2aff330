"""Files as a grid of text cells: delimited text, xlsx, Parquet, NEM12 and Green Button XML."""

from loadshaper.io.table.cells import (
    Table,
    is_missing,
    is_number,
    is_summary,
    plain_name,
    yes_or_no,
)
from loadshaper.io.table.reader import read_table

__all__ = [
    "Table",
    "is_missing",
    "is_number",
    "is_summary",
    "plain_name",
    "read_table",
    "yes_or_no",
]
