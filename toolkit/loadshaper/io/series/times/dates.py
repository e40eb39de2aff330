"""A column of dates: the order of day and month, and whether the year matters."""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np

from loadshaper.io.series.cells.source import Source
from loadshaper.io.series.spelling.times import DAY_S, date_orders, parse_date
from loadshaper_core.arrays import Ints

DATE_ORDERS = ("dmy", "mdy", "ymd")


def parse_dates(
    source: Source,
    texts: Sequence[str | None],
    date_order: str | None,
    name: str,
    *,
    typical_years: bool = True,
) -> Ints:
    """Year, month and day of each row, in the one order that makes every row a date.

    `name` is the column's, which may state the order. With `typical_years`, months that come from
    different years are taken for a typical year, and get the year 0.
    """
    bare = [row for row, text in enumerate(texts) if text is None]
    no_date = partial(source.error, "the row has no date, but others have; add it")
    texts = [texts[row] for row in source.stand_ins(bare, no_date)]
    distinct = [text for text in dict.fromkeys(texts) if text]
    stated = re.search(r"(?i)(dd\W?mm)|mm\W?dd", name)
    if stated and not re.search(r"(?i)yy\W?mm", name):
        date_order = date_order or ("dmy" if stated[1] else "mdy")
    orders = [order for order in DATE_ORDERS if all(order in date_orders(t) for t in distinct)]
    readings = {
        order: [parse_date(text, order) for text in distinct]
        for order in ([date_order] if date_order else orders)
    }
    likely = {order: dates for order, dates in readings.items() if _runs_through(dates, source.day)}
    readings = likely or readings
    order = min(readings, key=lambda order: readings[order].count(None))
    dates = readings[order]
    lookup: dict[str | None, object] = dict(zip(distinct, dates, strict=True))
    cause = "is not a date from 1800 to 2200; correct it, or check --date-order"
    rows = source.stand_ins(
        [row for row, text in enumerate(texts) if lookup[text] is None],
        lambda row: source.error(f"{texts[row]!r} {cause}", row),
    )
    for other, rival in readings.items():
        if rival.count(None) == dates.count(None) and rival != dates:
            text = next(t for t, a, b in zip(distinct, dates, rival, strict=True) if a != b)
            raise source.error(
                f"the order of day and month in {text!r} is ambiguous; "
                f"give --date-order {order} or --date-order {other}",
                texts.index(text),
            )
    result = np.array([lookup[texts[row]] for row in rows], dtype=np.int64)
    years = result[:, 0]
    if years.any() and not years.all():
        raise source.error("the date has no year, but others have; add it", int(years.argmin()))
    return without_mixed_years(result) if typical_years else result


def _runs_through(dates: Sequence[tuple[int, int, int] | None], day: tuple[int, ...]) -> bool:
    """Whether these are two or more days in a row, and `day` is among them."""
    if None in dates or not any(each and each[1:] == day for each in dates):
        return False
    days = np.unique(midnights_s(np.array(dates))) // DAY_S
    return len(days) > 1 and bool(np.ptp(days) < len(days))


def without_mixed_years(dates: Ints) -> Ints:
    """A typical year takes each month from another year. Give such dates the year 0."""
    months = np.unique(dates[:, 0] * 12 + dates[:, 1] - 1)
    typical = len(set(months % 12)) == len(months) and len(set(months // 12)) > 2
    return dates * np.array([0, 1, 1]) if typical else dates


def midnights_s(dates: Ints) -> Ints:
    """The start of each date, in seconds since 1970."""
    months = ((dates[:, 0] - 1970) * 12 + dates[:, 1] - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (dates[:, 2] - 1)
    return days.astype("datetime64[s]").astype(np.int64)
