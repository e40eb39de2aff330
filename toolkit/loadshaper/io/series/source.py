"""A file's data rows under their column names, and messages that point into them."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta, tzinfo

import numpy as np

from loadshaper.io.table import Table
from loadshaper_core.arrays import Floats, Ints
from loadshaper_core.errors import InputError, InputWarning

HOUR_S = 3600
DAY_S = 86_400
EPOCH = datetime(1970, 1, 1)
# Marks for suspect, estimated, actual, provisional or revised values. No unit is among them.
_MARK = re.compile(r"(?<=\d) ?(?:[sSeEPR*?#†]|\*\*|(?i:est\.?|[(\[](?:[aeprs*]|est\w*\.?)[)\]]))$")


def unmarked(cell: str) -> str:
    """A cell such as 41s without its mark of quality."""
    return _MARK.sub("", cell)


def moment(seconds: float) -> datetime:
    """The clock reading that lies `seconds` after 1970-01-01 00:00."""
    return EPOCH + timedelta(seconds=int(seconds))


@dataclass(frozen=True)
class Source:
    """`table` holds the data rows alone. `names` has "" for a column without a name."""

    table: Table
    names: list[str]
    kind: str
    titles: tuple[str, ...] = ()  # the lines above the header and below the data
    role: str = ""  # what the options call the file, where that is not its kind
    file_role: str = ""  # the same for options of the whole file, if it holds several series
    zone: tzinfo | None = None  # the file's clock, if the user gives it
    day: tuple[int, ...] = ()  # the month and day asked for
    stacked: bool = False  # whether the last column was made of a column for each hour
    quiet: bool = False
    faults: dict[int, InputError] = field(default_factory=dict)  # of rows that may not be needed

    def label(self, column: int) -> str:
        return self.names[column] or str(column + 1)

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.table.rows]

    def sample(self, column: int) -> list[str]:
        """Cells from all over a column, enough to tell what it holds."""
        rows = self.table.rows
        return [row[column] for row in rows[:: len(rows) // 100 | 1]]

    def values(self, column: int) -> Floats:
        """Numbers that may be marked. Any other cell is NaN, and a fault of its row."""
        rows = [[unmarked(row[column]), *row] for row in self.table.rows]
        remedy = f"give {self.option('decimal')} point or comma"
        table = replace(self.table, rows=rows)
        values = table.numbers(0, label=self.label(column), remedy=remedy, faults=self.faults)
        values[list(self.faults)] = np.nan
        return values

    def check_rows(self, rows: Ints) -> None:
        """Raise the first fault among rows that are needed."""
        for row in sorted(self.faults.keys() & set(rows.tolist()))[:1]:
            raise self.faults[row]

    def stand_ins(self, bad: list[int], error: Callable[[int], InputError]) -> Ints:
        """For each row, itself, or a neighbor if it is bad. A few spoil just their day."""
        rows = np.arange(len(self.table.rows))
        if len(bad) > max(1, len(rows) / 25) or len(bad) == len(rows):
            raise error(bad[0])
        self.faults.update({row: error(row) for row in bad})
        good = np.delete(rows, bad)
        return good[(np.searchsorted(good, rows, side="right") - 1).clip(0)]

    def option(self, name: str) -> str:
        role = (name not in ("column", "unit") and self.file_role) or self.role or self.kind
        return f"--{role.replace('_', '-')}-{name}"

    def error(self, message: str, row: int | None = None) -> InputError:
        return InputError(self._locate(message, row))

    def warn(self, message: str, row: int | None = None) -> None:
        if not self.quiet:
            warnings.warn(self._locate(message, row), InputWarning, stacklevel=2)

    def _locate(self, message: str, row: int | None) -> str:
        line = "" if row is None else f", line {self.table.lines[row]}"
        return f"{self.table.name}{line}: {message}"
