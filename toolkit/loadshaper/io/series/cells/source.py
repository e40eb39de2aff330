"""A file's data rows under their column names, and messages that point into them."""

import re
import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from datetime import tzinfo

import numpy as np

from loadshaper.io.series.spelling.units import Quantity
from loadshaper.io.table import Table
from loadshaper.io.table.columns import ColumnChoice, Columns
from loadshaper_core.arrays import Bools, Floats, Ints
from loadshaper_core.errors import InputError, InputWarning

# Marks for suspect, estimated, actual, provisional or revised values. No unit is among them.
_MARK = re.compile(r"(?<=\d) ?(?:[sSeEPR*?#†]|\*\*|(?i:est\.?|[(\[](?:[aeprs*]|est\w*\.?)[)\]]))$")


def unmarked(cell: str) -> str:
    """A cell such as 41s without its mark of quality."""
    return _MARK.sub("", cell)


@dataclass(frozen=True)
class Source:
    """A file's data rows under their column names.

    `table` holds the data rows alone, and `names` has "" for a column without a name. A cell that
    cannot be read is noted in `faults`, and is an error only if its row turns out to be needed.
    """

    table: Table
    names: list[str]
    titles: tuple[str, ...] = ()  # the lines above the header and below the data
    role: str = ""  # what the options call the series, as "base_load" for --base-load-unit
    file_role: str = ""  # the same for options of the whole file, if it holds several series
    quantity: Quantity = "other"  # what the column that is being read should hold
    zone: tzinfo | None = None  # the file's clock, if the user gives it
    day: tuple[int, ...] = ()  # the month and day asked for
    stacked: bool = False  # whether the last column was made of a column for each hour
    register_columns: tuple[int, ...] = ()  # those of which the user picked several values
    registers: tuple[Table, ...] = ()  # the rows of each such value, lined up with `table`
    register_names: tuple[str, ...] = ()
    quiet: bool = False
    faults: dict[int, InputError] = field(default_factory=dict)

    def choice(
        self, given: Columns = None, roles: Collection[str] = (), *, values: bool = False
    ) -> ColumnChoice:
        """A choice among these columns, with those that the user names for the `roles`."""
        option = self.option("column")
        return ColumnChoice(self.table, self.names, option, given, roles, values=values)

    def with_cells(self, column: int, cells: list[str]) -> "Source":
        """The same table with other cells in one column."""
        pairs = zip(self.table.rows, cells, strict=True)
        rows = [[*row[:column], cell, *row[column + 1 :]] for row, cell in pairs]
        return replace(self, table=self.table.with_rows(rows))

    def label(self, column: int) -> str:
        return self.names[column] or str(column + 1)

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.table.rows]

    def sample(self, column: int) -> list[str]:
        """Cells from all over a column, enough to tell what it holds."""
        rows = self.table.rows
        return [row[column] for row in rows[:: len(rows) // 100 | 1]]

    def numbers(self, column: int, *, lenient: bool = False) -> Floats:
        """A column's numbers, without any marks of quality, and with NaN where one is missing.

        A cell that is no number is NaN too, and a fault of its row: see `check_rows`. With
        `lenient`, an open decimal mark is taken as a point, which keeps the column's shape.
        """
        rows = [[unmarked(row[column]), *row] for row in self.table.rows]
        remedy = f"give {self.option('decimal')} point or comma"
        table = replace(
            self.table, rows=rows, decimal=self.table.decimal or ("." if lenient else None)
        )
        values = table.numbers(0, label=self.label(column), remedy=remedy, faults=self.faults)
        values[list(self.faults)] = np.nan
        return values

    def check_rows(self, rows: Ints) -> None:
        """Raise the first fault among rows that are needed."""
        for row in sorted(self.faults.keys() & set(rows.tolist()))[:1]:
            raise self.faults[row]

    def stand_ins(self, bad: list[int], error: Callable[[int], InputError]) -> Ints:
        """For each row, itself, or a neighbor to stand in for it if it is bad.

        A few bad rows are faults, which spoil just their day. Many are an error at once.
        """
        rows = np.arange(len(self.table.rows))
        if len(bad) > max(1, len(rows) / 25) or len(bad) == len(rows):
            raise error(bad[0])
        self.faults.update({row: error(row) for row in bad})
        good = np.delete(rows, bad)
        return good[(np.searchsorted(good, rows, side="right") - 1).clip(0)]

    def option(self, name: str) -> str:
        """The flag that settles `name` for this file, such as --weather-unit."""
        role = (name not in ("column", "unit") and self.file_role) or self.role
        return f"--{role.replace('_', '-')}-{name}"

    def error(self, message: str, row: int | None = None) -> InputError:
        return InputError(self._locate(message, row))

    def warn(self, message: str, row: int | None = None) -> None:
        if not self.quiet:
            warnings.warn(self._locate(message, row), InputWarning, stacklevel=2)

    def refuse_rows(self, wrong: Bools, cause: str) -> None:
        """Raise at the first of these rows, if there is one."""
        if wrong.any():
            more = f", like {wrong.sum() - 1:,} more" if wrong.sum() > 1 else ""
            raise self.error(f"{cause}{more}; correct the row or remove it", int(wrong.argmax()))

    def warn_of_rows(self, which: Bools, noun: str, what: str) -> None:
        """Say at the first of these rows how many there are: "a session" and `what`."""
        if count := int(which.sum()):
            rows = f"a {noun}" if count == 1 else f"the first of {count:,} {noun}s"
            self.warn(f"{rows} {what}", int(which.argmax()))

    def _locate(self, message: str, row: int | None) -> str:
        return f"{self.table.name if row is None else self.table.place(row)}: {message}"
