"""A meter's history of load, price and temperature, on a regular local clock."""

from dataclasses import replace
from datetime import date, tzinfo
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from loadshaper.io.series import clocks
from loadshaper.io.series.columns import choose_column, named_columns, read_column
from loadshaper.io.series.days import mark_ends, wall_s
from loadshaper.io.series.layout import find_data
from loadshaper.io.series.reader import check_choices
from loadshaper.io.series.resample import pieces
from loadshaper.io.series.roles import time_columns
from loadshaper.io.series.rows import Where, pick_rows, refuse_long_table
from loadshaper.io.series.source import DAY_S, HOUR_S, Source, moment
from loadshaper.io.series.spans import is_irregular, usual_step_s
from loadshaper.io.series.stamps import Stamps, read_stamps
from loadshaper.io.series.timeline import Spans, measure, place
from loadshaper.io.series.units import COLDEST_C, HOTTEST_C, Column, Unit
from loadshaper.io.table import is_missing, read_table
from loadshaper_core.arrays import Floats, Ints
from loadshaper_core.horizon import time_zone

MAX_SLOTS = 2_000_000
_KINDS = {"load": "target", "temperature": "weather", "price": "prices"}
_FRAME_NAMES = {"load": "load_kw", "temperature": "outdoor_c"}
_FLAGS = dict.fromkeys(("1", "1.0", "true", "yes", "y", "on"), 1.0)
_FLAGS |= dict.fromkeys(("0", "0.0", "false", "no", "n", "off"), 0.0)


class History(NamedTuple):
    """`frame` has load_kw, outdoor_c, price or event, and perhaps homes, with NaN in gaps."""

    frame: pd.DataFrame
    description: str
    clock_change_days: tuple[date, ...]


def read_history(
    path: str | Path,
    *,
    load_column: str | int | None = None,
    load_unit: str | None = None,
    price_column: str | int | None = None,
    price_unit: str | None = None,
    event_column: str | int | None = None,
    temperature_column: str | int | None = None,
    temperature_unit: str | None = None,
    homes_column: str | int | None = None,
    where: Where = None,
    timezone: str | None = None,
    file_timezone: str | None = None,
    readings: str | None = None,
    stamps: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    date_order: str | None = None,
) -> History:
    """Read whole days at the file's resolution, indexed by the local clock at each row's start.

    The options are those of `read_series`. Gaps, odd cells, and the hour that a clock change
    repeats or skips become NaN.
    """
    check_choices(date_order=date_order, stamps=stamps, readings=readings)
    zone = time_zone(timezone) if timezone else None
    source = find_data(read_table(path, sheet=sheet, decimal=decimal), "history")
    own = clocks.given_zone(file_timezone, "--history-timezone") if file_timezone else None
    source = pick_rows(replace(source, zone=own, file_role="history"), where)
    roles = time_columns(source)
    times = read_stamps(source, roles, date_order)
    if times is None or times.dates is None or times.typical:
        raise source.error("a history needs dates with years; write times like 2024-01-15 13:30")
    times = mark_ends(times, stamps)
    rows, times_s, offset_s, clock = _place_rows(source, times, zone)

    if price_column is not None and event_column is not None:
        raise source.error("give either --price-column or --event-column, not both")
    priced = price_column is not None or named_columns(source, roles, "price")
    signal = "price" if priced and event_column is None else "event"
    if signal == "event" and event_column is None and not named_columns(source, roles, "event"):
        raise source.error(
            "no column is named like a price or an event; "
            "choose one with --price-column, or one of 0 and 1 with --event-column"
        )
    wanted = {signal: price_column if signal == "price" else event_column}
    if homes_column is not None or len(named_columns(source, roles, "homes")) == 1:
        wanted["homes"] = homes_column
    wanted |= {"temperature": temperature_column, "load": load_column}
    units = {"load": load_unit, "price": price_unit, "temperature": temperature_unit}

    taken = {*roles, *(c for r in wanted for c in named_columns(source, roles, r) if r != "load")}
    year, step_s = len(np.unique(times_s // DAY_S)) >= 360, usual_step_s(times_s)
    spans, words = {}, []
    for role, name in wanted.items():
        part = replace(source, kind=_KINDS.get(role, role), role=role, faults={})
        index = choose_column(part, taken if role == "load" and name is None else roles, name)
        taken.add(index)
        if role in _KINDS:
            column = read_column(
                part, index, units[role], readings if role == "load" else None, year
            )
        else:
            raw = _events(part, index) if role == "event" else part.values(index)
            column = Column(part.label(index), raw, Unit(""))
        kept, raw = _agreed(column.raw, rows, times_s)
        walls_s = wall_s(times)[rows[kept]]
        column = replace(column, raw=raw)
        spans[role] = measure(part, times, column, rows[kept], times_s[kept], walls_s, step_s)
        words.append(f"{role} {column.name!r} in {column.unit.name}".removesuffix(" in "))

    frame, changes = _on_local_clock(source, spans, times_s, offset_s)
    days = f"{frame.index[0]:%Y-%m-%d} to {frame.index[-1]:%Y-%m-%d}"
    minutes = f"{(frame.index[1] - frame.index[0]).total_seconds() / 60:g}-minute rows"
    description = ", ".join(filter(None, [Path(path).name, *words[::-1], days, clock, minutes]))
    return History(frame, description, changes)


def _place_rows(source: Source, times: Stamps, zone: tzinfo | None) -> tuple[Ints, Ints, Ints, str]:
    """The rows in order, their instants, the local clock's offset at each, and its name."""
    rows = np.setdiff1d(np.arange(len(times.clock_s)), list(source.faults))
    walls_s = wall_s(times)[rows]
    middle = np.argsort(walls_s, kind="stable")[max(len(rows) // 2 - 2500, 0) :][:5000]
    refuse_long_table(source, walls_s[middle].tolist(), rows[middle].tolist())
    own = None if times.offset_s is not None else clocks.own_zone(source, times.zone, walls_s, zone)
    step_s = usual_step_s(walls_s)
    times_s, real = place(source, times, rows, walls_s, step_s, own or zone)
    order = np.flatnonzero(real)[np.argsort(times_s[real], kind="stable")]
    rows, times_s, offset_s = rows[order], times_s[order], (walls_s - times_s)[order]
    if len(np.unique(times_s)) < max(2, len(times_s) / 2):
        raise source.error("most times repeat; pick one series with --history-where COLUMN=VALUE")
    if local := zone or own:
        utc = pd.to_datetime(times_s - times.ending, unit="s", utc=True)
        shift = utc.tz_convert(local).tz_localize(None) - utc.tz_localize(None)
        return rows, times_s, shift.total_seconds().to_numpy(np.int64), str(local)
    fixed = times.offset_s is not None and not np.ptp(offset_s)
    return rows, times_s, offset_s, clocks.clock_name(int(offset_s[0])) if fixed else ""


def _events(source: Source, column: int) -> Floats:
    cells = [cell.lower().replace(",", ".") for cell in source.cells(column)]
    odd = [row for row, cell in enumerate(cells) if cell not in _FLAGS and not is_missing(cell)]
    events = np.array([_FLAGS.get(cell, np.nan) for cell in cells])
    if len(odd) > max(1, np.nansum(events) / 10):
        raise source.error(
            f"column {source.label(column)!r} holds {cells[odd[0]][:40]!r}, but an event is 0 or "
            "1; choose another with --event-column, or give a price with --price-column",
            odd[0],
        )
    blank = np.array(cells) == ""
    return events if (events == 0).any() else np.where(blank, 0, events)  # only events are marked


def _agreed(raw: Floats, rows: Ints, times_s: Ints) -> tuple[Ints, Floats]:
    """One row for each time, with no value where the rows of that time disagree."""
    first = np.unique(times_s, return_index=True)[1]
    low, high = (each.reduceat(raw[rows], first) for each in (np.fmin, np.fmax))
    raw = raw.copy()
    raw[rows[first]] = np.where(low == high, low, np.nan)
    return first, raw


def _on_local_clock(
    source: Source, spans: dict[str, Spans], times_s: Ints, offset_s: Ints
) -> tuple[pd.DataFrame, tuple[date, ...]]:
    load, walls_s = spans["load"], times_s + offset_s
    if not len(load.rows):
        raise source.error("the load has too few values; check --load-column")
    lengths, counts = np.unique(load.length_s, return_counts=True)
    step_s = int(lengths[lengths * counts >= (lengths * counts).max() / 10].max())
    if is_irregular(load.start_s) or DAY_S % step_s:
        step_s = 900 if np.median(load.length_s) < 1200 else HOUR_S

    def local_s(each: Spans) -> Ints:
        at = np.searchsorted(times_s, each.start_s + (each.start_s < times_s[0]).any())
        return each.start_s + offset_s[at.clip(max=len(times_s) - 1)]

    first_s, last_s = local_s(load).min(), local_s(load).max()
    if (last_s - first_s) / step_s > MAX_SLOTS:
        raise source.error(
            f"the times run from {moment(first_s)} to {moment(last_s)}, past the limit of "
            f"{MAX_SLOTS:,} steps; correct the dates, or cut the file to the part that you need"
        )
    slot_s = np.arange(first_s // DAY_S * DAY_S, (last_s // DAY_S + 1) * DAY_S, step_s)
    frame = pd.DataFrame(index=pd.date_range(moment(slot_s[0]), None, len(slot_s), f"{step_s}s"))
    for role in reversed(spans):
        each, start_s = spans[role], local_s(spans[role])
        order = np.argsort(start_s, kind="stable")
        start_s, end_s, values = (
            start_s[order],
            (start_s + each.length_s)[order],
            each.values[order],
        )
        twice = start_s[1:] < end_s[:-1]
        values = np.where(np.r_[twice, False] | np.r_[False, twice], np.nan, values)
        if role == "temperature":
            values = np.where((values < COLDEST_C) | (values > HOTTEST_C), np.nan, values)
        edges_s, before, covered = pieces(start_s, end_s, slot_s, step_s)
        shares = np.where(covered, values[before], np.nan) * (np.diff(edges_s) / step_s)
        mean = np.add.reduceat(shares, np.searchsorted(edges_s, slot_s))
        frame[_FRAME_NAMES.get(role, role)] = np.floor(mean + 0.5) if role == "event" else mean

    # Where the clock is not known, a change shows as an odd hour early on a Sunday.
    room_s, after = np.diff(times_s), pd.to_datetime(walls_s[1:], unit="s")
    night = (after.day_of_week == 6) & (after.hour > (room_s > 0)) & (after.hour < 5)
    odd = ((room_s == 0) | (room_s == step_s + HOUR_S)) & after.month.isin((3, 4, 9, 10, 11))
    changed = np.diff(offset_s) != 0 if offset_s.any() else night & odd
    for wall in walls_s[1:][changed & (room_s == 0)]:
        frame[(slot_s <= wall) & (wall < slot_s + step_s)] = np.nan
    return frame.rename_axis("time"), tuple(dict.fromkeys(after[changed & (room_s < DAY_S)].date))
