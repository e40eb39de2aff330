"""Text and xlsx files as a grid of text cells."""

from loadshaper.io.table.cells import Table, is_missing, is_number
from loadshaper.io.table.reader import read_table

__all__ = ["Table", "is_missing", "is_number", "read_table"]
