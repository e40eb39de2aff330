"""Times that are written as plain numbers: hours, minutes, 1330, or numbered periods."""

import re
from dataclasses import replace
from datetime import date

import numpy as np

from loadshaper.io.series.cells.source import Source
from loadshaper.io.series.spelling.times import DAY_S, HOUR_S, MONTHS
from loadshaper.io.series.times.stamps import TimesOfDay
from loadshaper_core.arrays import Ints


def from_numbers(source: Source, parts: dict[str, int], has_dates: bool) -> TimesOfDay:
    """Times of day from numbers: hours and perhaps minutes, 1330 for 13:30, or numbered periods."""
    if "hhmm" in parts:
        hours, minutes = np.divmod(number_column(source, parts["hhmm"], 2400), 100)
        return TimesOfDay(parts["hhmm"], hours * HOUR_S + minutes * 60)
    if "hour" not in parts:
        numbers = number_column(source, parts["period"], 300)
        clock_s = (numbers - (numbers.min() > 0)) * _period_s(source, parts["period"], numbers)
        return TimesOfDay(parts["period"], clock_s, elapsed=True)
    clock_s = number_column(
        source, parts["hour"], 25 if has_dates or "day" in parts else 9000, HOUR_S
    )
    if "minute" in parts:
        clock_s += number_column(source, parts["minute"], 60, 60)
    elif "period" in parts and 1 < (count := _most(source, parts["period"])) <= 12:
        part_s = (number_column(source, parts["period"], count, least=1) - 1) * HOUR_S // count
        clock_s += part_s - HOUR_S * (clock_s.min() > 0)  # quarters within hours 1 to 24
    return TimesOfDay(parts["hour"], clock_s)


def _most(source: Source, column: int) -> int:
    return max((int(cell) for cell in set(source.cells(column)) if cell.isdecimal()), default=0)


def number_column(source: Source, column: int, most: int, scale: int = 1, least: int = 0) -> Ints:
    """A column of years, months, days, hours or minutes, times `scale`."""
    names = [cell[:3].lower() for cell in source.cells(column)]
    if set(names) <= set(MONTHS):
        return np.array([MONTHS.index(name) + 1 for name in names])
    cells = source.cells(column)
    marked = [re.fullmatch(r"(?i)(?:he?)? ?(\d+) ?(?:[abhx*]|dst)?", cell) for cell in cells]
    rows = [[found[1] if found else cell] for found, cell in zip(marked, cells, strict=True)]
    values = replace(source.table, rows=rows).numbers(0, label=source.label(column), faults={})
    values = values[
        source.stand_ins(
            np.flatnonzero(~((values >= least) & (values <= most))).tolist(),
            lambda row: source.error(
                f"{cells[row]!r} in column {source.label(column)!r} is not from {least} to {most}; "
                "correct it, or give one column of times like 2024-01-15 13:30",
                row,
            ),
        )
    ]
    grain = min(scale, 60)  # 0.33 hours is 20 minutes
    return np.rint(values * scale / grain).astype(np.int64) * grain


def _period_s(source: Source, column: int, numbers: Ints) -> int:
    """How long a period lasts, judged by how many the longest day has."""
    count = numbers.max() + (numbers.min() == 0)
    for length_s in (3600, 1800, 900, 600, 300):
        if count * length_s in (DAY_S - HOUR_S, DAY_S, DAY_S + HOUR_S):
            return length_s
    raise source.error(
        f"column {source.label(column)!r} counts {count} periods, which do not make a day of 24, "
        "48, 96, 144 or 288; give a whole day, or write times like 2024-01-15 13:30"
    )


def hours_count_on(clock_s: Ints, dates: Ints) -> bool:
    """Whether hours run from 1 without a skip or a repeat, to 23 or 25 on some Sunday."""
    last = np.r_[clock_s[1:] == HOUR_S, True]
    unbroken = clock_s[0] == HOUR_S and (np.diff(clock_s) == HOUR_S)[~last[:-1]].all()
    odd = last & (np.abs(clock_s - DAY_S) == HOUR_S) & (dates[:, 0] > 0)
    return bool(unbroken and any(date(*day).weekday() == 6 for day in dates[odd]))
