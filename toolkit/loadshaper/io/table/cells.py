"""A grid of text cells, and the numbers that the cells spell."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from loadshaper_core.arrays import MAX_MAGNITUDE, Floats
from loadshaper_core.errors import InputError

DECIMAL_MARKS = {"point": ".", "comma": ","}

_MISSING = {"", "-", "--", "–", "—", "?", "na", "n/a", "n/e", "#n/a", "nan", "null", "none"}
_MISSING |= {"unavailable", "unknown", "missing", "n.a.", "---", "<na>"}
# A spreadsheet writes true and false in its own language.
_YES = "yes y true t 1 1.0 1,0 x on ja wahr waar oui vrai si sí verdadero vero"
_NO = "no n false f 0 0.0 0,0 off nein nee falsch onwaar non faux falso"
_FLAGS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)
_SUMMARY = re.compile(
    r"((grand|sub)[ -]?)?totals?|sum|mean|average|summe|gesamt|totaal|totale|somme|summa", re.I
)
_HEADER_WITHIN_ROWS = 30
_PLAIN = str.maketrans("−–’\u00a0\u202f\u2009", "--'   ", "$€£¥")
_PLAIN |= {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # full-width forms
_ONLY_POINT = re.compile(r"-?[0-9]+\.(?![0-9]{3}$)[0-9]+")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}


def is_missing(cell: str) -> bool:
    """Whether a cell is blank or says that it has no value, as N/A does."""
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    """Whether a cell spells a number, with either decimal mark."""
    return bool(_readings(cell))


def is_summary(cell: str) -> bool:
    """Whether a cell is the label of a row of totals, as "Total:" is."""
    return bool(_SUMMARY.fullmatch(cell.rstrip(": ")))


def yes_or_no(cell: str) -> bool | None:
    """True for yes, true, 1, x or on, False for no, false, 0 or off, and None for anything else."""
    return _FLAGS.get(cell.strip().lower())


def as_text(name: str) -> str:
    """A name for a cell that is written, so that no spreadsheet runs it as a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name


def plain_name(header: str) -> str:
    """A column's name in lower case with underscores: `limit_kw` for `Limit kW`."""
    return re.sub(r"[\s-]+", "_", header.strip().lower())


@dataclass(frozen=True)
class Table:
    """A file's non-blank rows as trimmed text, padded to one width, with their line numbers.

    `decimal` is the decimal mark, if the user or the format names it. `separator` is empty unless
    the file is delimited text. `line_word` is what `lines` count, in a format without lines.
    `headed` says that the format makes the first row the header. A meter's export has
    `meter_columns`: those that name the meter and the channel.
    """

    name: str
    rows: list[list[str]]
    lines: list[int]
    separator: str = ","
    decimal: str | None = None
    line_word: str = "line"
    headed: bool = False
    meter_columns: tuple[int, int] | None = None

    def place(self, row: int) -> str:
        """Where a row is in the file, for a message."""
        return f"{self.name}, {self.line_word} {self.lines[row]}"

    def take(self, rows: Iterable[int]) -> "Table":
        """The table with just these rows."""
        rows = list(rows)
        return replace(self, rows=[self.rows[i] for i in rows], lines=[self.lines[i] for i in rows])

    def with_rows(self, rows: list[list[str]]) -> "Table":
        """The table with other cells on the same lines."""
        return replace(self, rows=rows)

    def without_columns(self, columns: Collection[int]) -> "Table":
        kept = [column for column in range(len(self.rows[0])) if column not in columns]
        return self.with_rows([[row[column] for column in kept] or [""] for row in self.rows])

    def without_layout(self) -> "Table":
        """The table without rows that are only drawn: rules of dashes, and Markdown's fences."""

        def is_drawn(row: list[str]) -> bool:
            if row[0].startswith("```"):
                return not any(row[1:])
            # A short dash alone is a missing value.
            return not any(cell.strip("-–—=_: ") for cell in row) and max(map(len, row)) > 2

        return self.take(i for i, row in enumerate(self.rows) if not is_drawn(row))

    def without_empty_rows(self, first_row: int) -> "Table":
        """The table without those rows from `first_row` on in which every value is missing."""
        rows = enumerate(self.rows)
        return self.take(i for i, row in rows if i < first_row or not all(map(is_missing, row)))

    def header_row(self, known: Collection[str]) -> int | None:
        """The first row near the top with the most of the `known` plain names, if any has one."""
        top = self.rows[:_HEADER_WITHIN_ROWS]
        counts = [sum(plain_name(cell) in known for cell in row) for row in top]
        return counts.index(max(counts)) if any(counts) else None

    def numbers(
        self,
        column: int,
        first_row: int = 0,
        *,
        label: str = "",
        remedy: str = "",
        faults: dict[int, InputError] | None = None,
    ) -> Floats:
        """The numbers in a column from `first_row` on, with NaN for missing values.

        1,234 is read with the decimal mark that the column shows, or else the file. Errors
        call the column `label`, and offer `remedy` where nothing shows the mark. With
        `faults`, a cell that is no number is NaN too, and its error is kept there under its row.
        """
        cells = [row[column] for row in self.rows[first_row:]]
        readings = {cell: _readings(cell) for cell in dict.fromkeys(cells) if not is_missing(cell)}
        marks = {self.decimal} if self.decimal else _marks_shown(readings.values())

        def refuse(row: int, cause: str) -> InputError:
            where = self.place(first_row + row)
            return InputError(
                f"{where}, column {label or column + 1!r}: {cells[row][:40]!r} {cause}"
            )

        values, odd, unclear = {}, {}, []
        for cell, options in readings.items():
            found = set(options.values())
            if len(found) == 2:
                marks = marks or self._marks or self._customary_marks(cell)
                found = {options[mark] for mark in marks}
            if len(found) != 1 and options:
                advice = (
                    remedy or "write it without a thousands separator, or with one more decimal"
                )
                odd[cell] = f"could be {options['.']:g} or {options[',']:g}; {advice}"
                unclear.append(cell)
            elif not found:
                odd[cell] = "is not a number; correct it or leave the cell blank"
            elif abs(value := found.pop()) > MAX_MAGNITUDE:
                odd[cell] = f"is too large; give a number within ±{MAX_MAGNITUDE:g}"
            else:
                values[cell] = value
        for row in (row for row, cell in enumerate(cells if odd else ()) if cell in odd):
            if faults is None or (len(unclear) > 1 and cells[row] in unclear):
                raise refuse(row, odd[cells[row]])
            faults[row] = refuse(row, odd[cells[row]])
        return np.array([values.get(cell, np.nan) for cell in cells], dtype=np.float64)

    @cached_property
    def _marks(self) -> set[str]:
        return _marks_shown(_readings(cell) for row in self.rows[:1000] for cell in row)

    def _customary_marks(self, cell: str) -> set[str]:
        # Those who write a thousand as 1.000 do not separate their columns with commas.
        return {"."} if self.separator == "," and "." in cell else set()


def _readings(cell: str) -> dict[str, float]:
    """The value of a cell under each decimal mark that makes it a number."""
    if _ONLY_POINT.fullmatch(cell):  # most cells, and several times faster
        return {".": float(cell)}
    text = cell.translate(_PLAIN).strip()
    text = re.sub(r"^\((\d+[.,][\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", text)  # accountants' minus
    return {
        mark: float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", "."))
        for mark, pattern in _NUMBER.items()
        if pattern.fullmatch(text)
    }


def _marks_shown(readings: Iterable[dict[str, float]]) -> set[str]:
    return {mark for options in readings if len(options) == 1 for mark in options}
