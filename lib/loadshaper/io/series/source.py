"""A file's data rows under their column names, and messages that point into them."""

import warnings
from dataclasses import dataclass
from datetime import datetime, timedelta

from loadshaper.arrays import Floats
from loadshaper.errors import InputError, InputWarning
from loadshaper.io.table import Table

HOUR_S = 3600
DAY_S = 86_400
EPOCH = datetime(1970, 1, 1)


def moment(seconds: float) -> datetime:
    """The clock reading that lies `seconds` after 1970-01-01 00:00."""
    return EPOCH + timedelta(seconds=int(seconds))


@dataclass(frozen=True)
class Source:
    """`table` holds the data rows alone. `names` has "" for a column without a name."""

    table: Table
    names: list[str]
    kind: str
    offset_s: int | None = None  # from UTC, if the lines above the data state it
    role: str = ""  # what the options call the file, where that is not its kind

    def label(self, column: int) -> str:
        return self.names[column] or str(column + 1)

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.table.rows]

    def sample(self, column: int) -> list[str]:
        """Cells from all over a column, enough to tell what it holds."""
        rows = self.table.rows
        return [row[column] for row in rows[:: len(rows) // 100 | 1]]

    def numbers(self, column: int) -> Floats:
        remedy = f"give {self.option('decimal')} point or comma"
        return self.table.numbers(column, label=self.label(column), remedy=remedy)

    def option(self, name: str) -> str:
        return f"--{(self.role or self.kind).replace('_', '-')}-{name}"

    def error(self, message: str, row: int | None = None) -> InputError:
        return InputError(self._locate(message, row))

    def warn(self, message: str, row: int | None = None) -> None:
        warnings.warn(self._locate(message, row), InputWarning, stacklevel=2)

    def _locate(self, message: str, row: int | None) -> str:
        line = "" if row is None else f", line {self.table.lines[row]}"
        return f"{self.table.name}{line}: {message}"
