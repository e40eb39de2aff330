"""From a table of periods to the price in each slot."""

from dataclasses import replace
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np

from loadshaper.billing.time_of_use import DAY_NAMES, TimeOfUse, clock
from loadshaper.io.series.cells.source import Source
from loadshaper.io.series.periods.columns import DAYS, END, ROLES, START
from loadshaper.io.series.periods.seasons import Seasons
from loadshaper.io.series.periods.spelling import (
    HOLIDAYS,
    MONTH_NAMES,
    days_in,
    minute_in,
    spans_in,
)
from loadshaper.io.series.slots.days import Day, as_date
from loadshaper.io.series.slots.fill import Series
from loadshaper.io.series.spelling.zones import names_clock
from loadshaper.io.series.values.charges import refuse_other_charges, report_left_over
from loadshaper.io.series.values.columns import choose_columns
from loadshaper.io.series.values.numbers import read_values
from loadshaper.io.table.columns import ColumnChoice
from loadshaper_core.arrays import Bools, Floats, Ints
from loadshaper_core.horizon import DAY_MINUTES, Horizon

Span = tuple[int, int | None]  # minutes since midnight; without an end it lasts until the next


def read_periods(
    source: Source,
    choice: ColumnChoice,
    horizon: Horizon,
    day: Day | None,
    unit: str | None,
    date_order: str | None,
) -> Series:
    """The price in each slot, if the run begins on `day`. Each minute needs exactly one price."""
    refuse_other_charges(source, choice)
    taken = set(range(len(source.names))) - set(choice.free)
    columns = choose_columns(source, taken, choice.plain)
    report_left_over(source, choice, columns, of_periods=True)
    values = read_values(source, columns, None, unit)
    rows = np.arange(len(values.raw))
    source.check_rows(rows)
    for row in rows[np.isnan(values.raw)][:1].tolist():
        raise source.error(f"this period has no price; give one in column {values.name}", row)

    week, seasons = _Week(source, choice), Seasons(source, choice, date_order)
    slots, dates = _calendar(source, seasons, horizon, day)
    day_of_slot = horizon.clock_minutes[:-1] // DAY_MINUTES
    prices, tariffs = np.zeros(horizon.slots), dict[bytes, Floats]()
    for number, each in enumerate(dates):
        holding = rows >= 0 if each is None else _rows_on(source, seasons, each)
        if (key := holding.tobytes()) not in tariffs:
            owner = week.row_of_each_minute(holding, f" on {each}" if seasons.vary and each else "")
            tariff = TimeOfUse(values.unit.convert(values.raw)[owner])
            if tariff.days_differ and slots.start is None:
                source.warn(
                    "its prices depend on the day of the week, and the run has no date, so day 1 "
                    "counts as a Monday; give --day YYYY-MM-DD for another"
                )
            tariffs[key] = tariff.prices(slots)
        prices[day_of_slot == number] = tariffs[key][day_of_slot == number]
    what = f"{Path(source.table.name).name}, column {values.name} in {values.unit.name}"
    count = f"{len(rows)} period{'s' * (len(rows) > 1)} of the {'year' if seasons.vary else 'week'}"
    return Series(prices, horizon, f"{what}, {count} ({choice.description(ROLES)})", unit="per kWh")


def _calendar(
    source: Source, seasons: Seasons, horizon: Horizon, day: Day | None
) -> tuple[Horizon, list[date | None]]:
    """The slots on the days that are asked for, and the date of each day if that matters."""
    own = horizon.start and horizon.start.date()
    first = own if day is None or (own and not day[0] and day[1:] == (own.month, own.day)) else None
    slots, with_year = horizon, bool(first or (day and day[0]))
    if day and not first:
        first = as_date(day)
        if with_year and first != own:  # another day's prices, laid onto the slots by clock time
            start = horizon.time(0)
            slots = replace(horizon, start=datetime.combine(first, start.time()))
    days = int(horizon.clock_minutes[-2]) // DAY_MINUTES + 1
    if first and (with_year or not seasons.by_year):
        return slots, [first + timedelta(number) for number in range(days)]
    if seasons.one_lifetime:
        source.warn("the run has no date, so the dates of validity were not checked; give --day")
    elif seasons.vary:
        raise source.error("its prices depend on the date; give --day YYYY-MM-DD")
    return slots, [None] * days


def _rows_on(source: Source, seasons: Seasons, day: date) -> Bools:
    if not (holding := seasons.rows_on(day)).any():
        when = day if seasons.of_month(day).any() else MONTH_NAMES[day.month - 1]
        raise source.error(f"the tariff has no price for {when}; add rows, or choose another --day")
    return holding


class _Week:
    """The days and the times of day of each row."""

    def __init__(self, source: Source, choice: ColumnChoice) -> None:
        self._source = source
        days, start, end = (
            next(iter(choice.taken.get(r.name, ())), None) for r in (DAYS, START, END)
        )
        rows = range(len(source.table.rows))
        self._days = [list(range(7)) if days is None else self._days_of(row, days) for row in rows]
        self._spans = _closed_up([self._spans_of(row, start, end) for row in rows])
        if days is not None and any(map(HOLIDAYS.search, source.cells(days))):
            source.warn("holidays are not told apart, and have the prices of their day of the week")
        for column in (c for c in (start, end) if c is not None and names_clock(source.names[c])):
            source.warn(f"the times of {source.label(column)!r} were read on the homes' own clock")

    def row_of_each_minute(self, holding: Bools, when: str) -> Ints:
        """7 x minutes. A period that ends before it starts takes both ends of each of its days."""
        source, owner = self._source, np.full((7, DAY_MINUTES), -1)
        last_open: dict[int, int] = {}  # the row that a day's last start leaves running
        for day in range(7):
            rows = [row for row in np.flatnonzero(holding).tolist() if day in self._days[row]]
            starts = np.unique([start for row in rows for start, _ in self._spans[row]]).tolist()
            following = dict(zip(starts, starts[1:] + starts[:1], strict=True))
            for row, (start, end) in [(each, span) for each in rows for span in self._spans[each]]:
                length = ((following[start] if end is None else end) - start - 1) % DAY_MINUTES + 1
                minutes = (start + np.arange(length)) % DAY_MINUTES
                for minute in minutes[owner[day, minutes] >= 0][:1].tolist():
                    raise source.error(
                        f"{DAY_NAMES[day]} {clock(minute)} has a price already{when}, from line "
                        f"{source.table.lines[owner[day, minute]]}; let periods not overlap, or "
                        f"pick one tariff with {source.option('where')}",
                        row,
                    )
                owner[day, minutes] = row
                if end is None and start == starts[-1] and starts[0] > 0:
                    last_open[day] = row
        for day, minute in np.argwhere(owner < 0)[:1].tolist():
            raise source.error(
                f"no period covers {DAY_NAMES[day]} {clock(minute)}{when}; add one, or let each "
                "period end where the next starts"
            )
        for day in [d for d, row in last_open.items() if owner[d - 1, -1] != row][:1]:
            source.warn(
                f"no period starts at 00:00 on {DAY_NAMES[day]}, so that day's own last period was "
                "taken for its first hours; add a row if the day before runs on",
                last_open[day],
            )
        return owner

    def _days_of(self, row: int, column: int) -> list[int]:
        cell = self._source.table.rows[row][column]
        if not (days := days_in(cell)):
            text = f"{cell[:40]!r} names no days of the week; write Mon-Fri, Sat-Sun or all"
            raise self._source.error(text, row)
        return days

    def _spans_of(self, row: int, start: int | None, end: int | None) -> list[Span]:
        cells = self._source.table.rows[row]
        if start is None:
            return [(0, DAY_MINUTES)]
        if (end is None or not cells[end]) and (spans := spans_in(cells[start])):
            return list(spans)
        return [(self._minute(row, start), None if end is None else self._minute(row, end))]

    def _minute(self, row: int, column: int) -> int:
        source, cell = self._source, self._source.table.rows[row][column]
        if (minute := minute_in(cell)) is None:
            text = f"{cell[:40]!r} in column {source.label(column)!r} is not a time of day"
            raise source.error(f"{text}; write it as HH:MM, from 00:00 to 24:00", row)
        return minute


def _closed_up(spans: list[list[Span]]) -> list[list[Span]]:
    """An end at 06:59 and a start at 07:01 both mean 07:00, unless another period meets them."""
    starts = {start for own in spans for start, _ in own}
    ends = {end for own in spans for _, end in own}
    hours_from_one = ends == {None} and starts == set(range(60, DAY_MINUTES + 1, 60))

    def closed(start: int, end: int | None) -> Span:
        if end is None:
            return (start - 60 * hours_from_one) % DAY_MINUTES, None
        late = start % 15 == 1 and start not in ends
        return (start - late) % DAY_MINUTES, end + (end % 5 == 4 and end not in starts)

    return [[closed(*span) for span in own] for own in spans]
