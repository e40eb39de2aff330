"""On which dates each row of a tariff holds, by its months and its dates of validity."""

from collections.abc import Callable
from datetime import date

import numpy as np

from loadshaper.io.series.cells.source import Source
from loadshaper.io.series.periods.columns import MONTHS, VALID_FROM, VALID_TO
from loadshaper.io.series.periods.spelling import date_in, months_in
from loadshaper.io.series.times.dates import parse_dates
from loadshaper.io.table import is_missing
from loadshaper.io.table.columns import ColumnChoice
from loadshaper_core.arrays import Bools, Ints

_YEAR = 10_000  # dates are numbers such as 20240601, and 601 is that day of every year
_NO_END = 9999 * _YEAR


class Seasons:
    """`vary` says that a date is needed to tell which rows hold, and `by_year` a full one."""

    def __init__(self, source: Source, choice: ColumnChoice, date_order: str | None) -> None:
        self._months = _months(source, choice)
        self._first, self._last = _validity(source, choice, date_order)
        self._yearly = (self._first < _YEAR) & (self._last < _YEAR)
        bounded = (self._first > 0) | (self._last < _NO_END)
        self.by_year = bool((bounded & ~self._yearly).any())
        self.vary = bool(bounded.any()) or not self._months.all()
        # One span for all rows is the tariff's lifetime, and leaves no choice among them.
        spans = set(zip(self._first.tolist(), self._last.tolist(), strict=True))
        self.one_lifetime = self.by_year and len(spans) == 1 and bool(self._months.all())

    def rows_on(self, day: date) -> Bools:
        number = 100 * day.month + day.day + np.where(self._yearly, 0, _YEAR * day.year)
        begun, ended = number >= self._first, number > self._last
        over_new_year = self._yearly & (self._first > self._last)
        return np.where(over_new_year, begun | ~ended, begun & ~ended) & self.of_month(day)

    def of_month(self, day: date) -> Bools:
        return self._months[:, day.month - 1]


def _months(source: Source, choice: ColumnChoice) -> Bools:
    """rows x 12. A blank is all year."""
    holds = np.ones((len(source.table.rows), 12), bool)
    for column in choice.taken.get(MONTHS.name, [])[:1]:
        for row, cell in enumerate(source.cells(column)):
            if (months := months_in(cell or "all")) is None:
                raise source.error(
                    f"{cell[:40]!r} in column {source.label(column)!r} names no months; write "
                    f"Jun-Sep, 6-9 or all, or pick one season with {source.option('where')}",
                    row,
                )
            holds[row] = np.isin(np.arange(1, 13), months)
    return holds


def _validity(source: Source, choice: ColumnChoice, date_order: str | None) -> tuple[Ints, Ints]:
    """Each row's first and last date. Without a last, rows hold until the next ones begin."""
    columns = [choice.taken.get(role.name, [])[:1] for role in (VALID_FROM, VALID_TO)]
    number_of = _date_reader(source, [*columns[0], *columns[1]], date_order)
    rows = len(source.table.rows)
    first, last = np.zeros(rows, np.int64), np.full(rows, _NO_END)
    for dates, found, day in zip((first, last), columns, (1, 31), strict=True):
        for row, cell in enumerate(source.cells(found[0]) if found else ()):
            dates[row] = dates[row] if is_missing(cell) else number_of(cell, day)
    starts = np.unique(first)
    if not columns[1]:
        yearly = 0 < starts[-1] < _YEAR
        following = np.append(starts[1:], starts[0] if yearly else _NO_END + 1)
        last = following[np.searchsorted(starts, first)] - 1
    else:  # an end on the date on which other rows begin is the first date without
        last = last - (np.isin(last, starts) & (last != first))
    dated = (first > _YEAR) & (last < _NO_END)
    source.refuse_rows(dated & (last < first), "the last date is before the first")
    mixed = ((first > 0) & (first < _YEAR) & (last > _YEAR)) | ((first > _YEAR) & (last < _YEAR))
    source.refuse_rows(mixed, "a date without a year needs another without one")
    return first, last


def _date_reader(
    source: Source, columns: list[int], date_order: str | None
) -> Callable[[str, int], int]:
    """From a cell, and the day to take if it names only a month, to its date as a number.

    Both columns together settle the order of day and month.
    """
    places = {
        cell: row
        for column in columns
        for row, cell in enumerate(source.cells(column))
        if not is_missing(cell) and not cell.startswith("9999") and not cell.endswith("9999")
    }
    months = {cell: found[0] for cell in places if len(found := months_in(cell) or []) == 1}
    months = {cell: month for cell, month in months.items() if not date_in(cell)}
    cells = [cell for cell in places if cell not in months]
    for cell in (cell for cell in cells if not date_in(cell)):
        raise source.error(f"{cell[:40]!r} is not a date; write it like 2024-06-01", places[cell])
    numbers = {}
    if cells:
        part = Source(source.table.take(places[cell] for cell in cells), source.names)
        texts, name = [date_in(cell) for cell in cells], source.names[columns[0]]
        dates = parse_dates(part, texts, date_order, name, typical_years=False)
        part.check_rows(np.arange(len(cells)))
        numbers = dict(zip(cells, (dates @ [_YEAR, 100, 1]).tolist(), strict=True))
    return lambda cell, day: (
        100 * months[cell] + day if cell in months else numbers.get(cell, _NO_END)
    )
