"""Each row's date and time, from whichever columns hold them."""

import re
from dataclasses import replace
from datetime import tzinfo

import numpy as np
from numpy.typing import NDArray

from loadshaper.io.series.cells.source import Source
from loadshaper.io.series.spelling.times import (
    DAY_S,
    HOUR_S,
    MONTHS,
    Stamp,
    parse_stamp,
    spell_number,
)
from loadshaper.io.series.spelling.zones import zones_in
from loadshaper.io.series.times.clocks import (
    Times,
    clock_column,
    clocks_s,
    column_offsets,
    dates_on_clock,
    in_utc,
    stated_zone,
)
from loadshaper.io.series.times.columns import TIME
from loadshaper.io.series.times.dates import midnights_s, parse_dates
from loadshaper.io.series.times.numbered import from_numbers, hours_count_on, number_column
from loadshaper.io.series.times.stamps import Stamps, TimesOfDay, wall_s
from loadshaper.io.table import is_missing
from loadshaper_core.arrays import Ints

_END_NAME = re.compile(r"(?i)(?<![a-z])(end|ending|ende|to|until|bis|he|fin)(?![a-z])|(?-i:End)")
# When a row was written, which is seldom the time that it is for.
_LOGGED_NAME = re.compile(r"(?i)creat|updat|modif|publi|receiv|insert|issue|download|fetch")


def read_stamps(source: Source, roles: dict[int, str], date_order: str | None) -> Stamps | None:
    """The times of the rows, from the columns that `time_columns` found. None if there are none."""
    parts = {role: column for column, role in reversed(roles.items())}
    cells = {column: _parse(source, column) for column, role in roles.items() if role == "stamp"}
    ends = [column for column in roles if _END_NAME.search(source.names[column])]
    logged = [column for column in cells if _LOGGED_NAME.search(source.names[column])]
    ranked = sorted(cells, key=lambda column: (column in logged, column in ends))
    dated = [column for column in ranked if cells[column][0].date]
    timed = [column for column in ranked if len({cell.clock_s for cell in cells[column]}) > 1]
    has_dates = bool(dated) or {"month", "day"} <= parts.keys()

    if timed:
        times = _from_stamps(source, cells, timed, ends, date_order)
        _warn_of_rivals(source, cells, times.column, [c for c in timed if c not in ends + logged])
    elif "hour" in parts or "hhmm" in parts or ("period" in parts and has_dates):
        times = from_numbers(source, parts, has_dates)
    elif cells and source.quantity == "price" and _one_row_a_day(cells[ranked[0]]):
        # A tariff of one row, or prices that change on some dates, always at the same time.
        clocked = [column for column in ranked if cells[column][0].clock_s is not None]
        clocked = clocked if len(source.table.rows) == 1 and not dated else clocked[:1]
        times = _from_stamps(source, cells, clocked or ranked[:1], ends, date_order)
    elif cells or "unreadable" in parts:
        column = parts.get("unreadable", parts.get("stamp", 0))
        raise source.error(
            f"column {source.label(column)!r} does not give each row a time of day "
            f"({source.table.rows[0][column]!r}); write times like 2024-01-15 13:30 or 13:30",
            0,
        )
    else:
        return None
    column, clock_s, offset_s, length_s, elapsed = times

    # The time's own date is best, and next a plain date, which may be on the same clock.
    dated.sort(key=lambda other: (other != column, other in timed))
    dates = _dates(source, parts, dated[0] if dated else None, cells, date_order)
    if dates is not None and dated[:1] != [column]:
        dates = _onto_one_clock(source, dates, dated[0] if dated else None, times, cells, timed)
    numbered_hours = roles[column] == "hour" and column not in ends
    if dates is not None and numbered_hours and hours_count_on(clock_s, dates):
        clock_s, elapsed = clock_s - HOUR_S, True
    if dates is not None and not elapsed:
        late = "the time is past 24:00; count hours from 0 on each date"
        bad = np.flatnonzero(clock_s > DAY_S).tolist()
        clock_s = clock_s[source.stand_ins(bad, lambda row: source.error(late, row))]
    if offset_s is None and "zone" in parts:
        offset_s = column_offsets(source, parts["zone"])
    zone = stated_zone(source, [column, *dated[:1]], parts.get("zone"))
    stamps = Stamps(clock_s, dates, offset_s, length_s, column in ends, zone, elapsed=elapsed)
    until = [other for other in dated[1:] if other in ends and dated[0] not in ends]
    if source.quantity == "price" and until and not stamps.typical:
        return _with_validity(source, stamps, cells[until[0]], date_order)
    return stamps


def column_times(
    source: Source, column: int, *, date_order: str | None = None, zone: tzinfo | None = None
) -> NDArray[np.datetime64]:
    """One column of dates with times, as readings of a local clock.

    Parameters
    ----------
    source : Source
        The table, from `read_cells`.
    column : int
        The column's index, from 0.
    date_order : str, optional
        "dmy", "mdy" or "ymd", where the dates leave that open.
    zone : tzinfo, optional
        The clock to convert to, for times that state theirs. Others are left as written.

    Returns
    -------
    ndarray of datetime64[s]
        NaT where a cell is blank or not understood. The latter is also put in `source.faults`.
    """
    times = written_times(source, column, date_order)
    if zone is None:
        return times.wall
    return times.with_stated_offsets(source, [column], zone).on_clock(zone).wall


def written_times(source: Source, column: int, date_order: str | None = None) -> Times:
    """The same column as it is written, with the offsets that its cells state."""
    rows = [row for row, cell in enumerate(source.cells(column)) if not is_missing(cell)]
    times = np.full(len(source.table.rows), np.datetime64("NaT", "s"))
    offset_s = np.full(len(times), np.nan)
    if not rows:
        return Times(times, offset_s)
    part = replace(source, table=source.table.take(rows), faults={})
    cells = _parse(part, column)
    if not any(cell.date for cell in cells) or all(cell.clock_s is None for cell in cells):
        lacking = f"column {source.label(column)!r} needs both dates and times of day"
        raise part.error(f"{lacking}; write times like 2024-01-15 13:30", 0)
    texts = [cell.date for cell in cells]
    dates = parse_dates(part, texts, date_order, source.names[column], typical_years=False)
    if not dates[:, 0].all():
        raise part.error("the dates need years; write times like 2024-01-15 13:30", 0)
    times[rows] = (midnights_s(dates) + clocks_s(cells)).astype("datetime64[s]")
    offset_s[rows] = np.array([cell.offset_s for cell in cells], dtype=float)
    for row, error in part.faults.items():
        times[rows[row]], source.faults[rows[row]] = np.datetime64("NaT", "s"), error
    return Times(times, offset_s)


def _warn_of_rivals(
    source: Source, cells: dict[int, list[Stamp]], column: int, starts: list[int]
) -> None:
    """Name other columns that give the rows other times, unless on a clock that they state."""

    def states_its_clock(each: int) -> bool:
        return cells[each][0].offset_s is not None or bool(_named_clock(source.names[each]))

    def differs(other: int) -> bool:
        ahead_s = (clocks_s(cells[other]) - clocks_s(cells[column])) % DAY_S
        two_clocks = states_its_clock(other) or states_its_clock(column)
        return bool(np.mean(ahead_s % (900 if two_clocks else DAY_S) != 0) > 0.05)

    if rivals := list(filter(differs, starts)):
        choice = source.choice()
        taken = f"the times are those of {source.label(column)!r}"
        choice.warn_of(rivals, taken, f"choose with {choice.example(TIME, rivals[0])}")


def _with_validity(
    source: Source, stamps: Stamps, ends: list[Stamp], date_order: str | None
) -> Stamps:
    """Prices that are each valid for days hold until the next, and the last until its end."""
    if len(ends) > 1 and np.median(np.abs(np.diff(wall_s(stamps)))) < DAY_S - HOUR_S:
        return stamps
    dates = parse_dates(source, [end.date for end in ends], date_order, "", typical_years=False)
    clocks = [DAY_S if end.clock_s is None else end.clock_s for end in ends]  # a last day counts
    ends_s = midnights_s(dates) + np.array(clocks)
    if (ends_s - wall_s(stamps)).max() < DAY_S - HOUR_S:
        return stamps
    return replace(stamps, length_s=None, expires_s=ends_s)


def _one_row_a_day(stamps: list[Stamp]) -> bool:
    """Whether there is one row, or each has a full date of its own. 7-22 may be hours."""
    dates = {stamp.date for stamp in stamps}
    full = all(text is None or re.search(r"\d{4}|\d\W+\w+\W+\d", text) for text in dates)
    return full and len(dates) == len(stamps)


def _from_stamps(
    source: Source,
    cells: dict[int, list[Stamp]],
    timed: list[int],
    ends: list[int],
    date_order: str | None,
) -> TimesOfDay:
    """Times of day that are written as such, with each row's length if its end is given too."""
    column, offset_s = clock_column(source, cells, timed, ends, date_order)
    clock_s = clocks_s(cells[column])
    until_s = [cell.until_s for cell in cells[column]]
    utc = in_utc(source, cells, column)
    later = [c for c in timed if c in ends and in_utc(source, cells, c) == utc]
    if column not in ends and later:
        until_s = clocks_s(cells[later[0]]).tolist()
    if None in until_s:
        return TimesOfDay(column, clock_s, offset_s)
    length_s = (np.array(until_s) - clock_s - 1) % DAY_S + 1
    length_s += -length_s % 60  # a range may end at 06:59:59
    return TimesOfDay(column, clock_s, offset_s, length_s)


def _onto_one_clock(
    source: Source,
    dates: Ints,
    date_column: int | None,
    times: TimesOfDay,
    cells: dict[int, list[Stamp]],
    timed: list[int],
) -> Ints:
    """Dates from another column than the times may turn at the midnight of another clock."""
    if date_column in timed:
        return dates_on_clock(dates, times.clock_s, clocks_s(cells[date_column]))

    def jumps(clock_s: Ints) -> int:
        return int((np.abs(np.diff(midnights_s(dates) + clock_s)) > DAY_S / 2).sum())

    # A plain date belongs to the clock with which the rows follow one another.
    best_s = min([times.clock_s, *(clocks_s(cells[column]) for column in timed)], key=jumps)
    if best_s is not times.clock_s and jumps(best_s) <= len(dates) / 10:
        return dates_on_clock(dates, times.clock_s, best_s)
    if date_column is not None and len(timed) < 2:
        names = [source.names[column] for column in (date_column, times.column)]
        clocks = [_named_clock(name) for name in names]
        first = cells[date_column][0]
        evening = first.offset_s is not None and (first.clock_s or 0) > DAY_S / 2  # 23:00Z
        if evening or (all(clocks) and clocks[0] != clocks[1] and "UTC" in clocks):
            raise source.error(
                f"the dates in column {source.label(date_column)!r} and the times in "
                f"{source.label(times.column)!r} are on different clocks; give both on one"
            )
    return dates


def _named_clock(name: str) -> str:
    zones = zones_in(name)
    return str(zones[0]) if zones else "local" * ("local" in name.lower())


def _dates(
    source: Source,
    parts: dict[str, int],
    column: int | None,
    cells: dict[int, list[Stamp]],
    date_order: str | None,
) -> Ints | None:
    if column is not None:
        texts = [cell.date for cell in cells[column]]
        typical = not (source.quantity == "price" and _one_row_a_day(cells[column]))
        return parse_dates(source, texts, date_order, source.names[column], typical_years=typical)
    if "month" in parts and "day" in parts:
        months = [MONTHS[month - 1] for month in number_column(source, parts["month"], 12, least=1)]
        days = number_column(source, parts["day"], 31)
        years = number_column(source, parts["year"], 2200) if "year" in parts else [""] * len(days)
        texts = [f"{d} {m} {y}".strip() for d, m, y in zip(days, months, years, strict=True)]
        return parse_dates(source, texts, None, "")
    if "unreadable" in parts:
        cell = source.table.rows[0][parts["unreadable"]]
        raise source.error(f"{cell!r} is not a date; write dates like 2024-01-15", 0)
    return None


def _parse(source: Source, column: int) -> list[Stamp]:
    cells = source.cells(column)
    found = {cell: parse_stamp(spell_number(cell)) for cell in set(cells)}
    rows = source.stand_ins(
        [row for row, cell in enumerate(cells) if found[cell] is None],
        lambda row: source.error(
            f"{cells[row][:40]!r} in column {source.label(column)!r} is not a date or time; "
            "write it like the others, or remove the row",
            row,
        ),
    )
    return [found[cells[row]] or Stamp() for row in rows]
