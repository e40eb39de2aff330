"""A meter's history of load, price and temperature, on a regular local clock."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date, tzinfo
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from loadshaper.io.series.cells.layout import read_cells
from loadshaper.io.series.cells.rows import Where, line_up_registers, refuse_long_table
from loadshaper.io.series.cells.source import Source
from loadshaper.io.series.reader import UNITS, check_choices
from loadshaper.io.series.slots.fill import extent
from loadshaper.io.series.slots.resample import pieces
from loadshaper.io.series.slots.spans import is_irregular
from loadshaper.io.series.slots.timeline import Spans, measure, place
from loadshaper.io.series.spelling.times import DAY_S, HOUR_S, moment
from loadshaper.io.series.spelling.units import Unit, header_unit
from loadshaper.io.series.spelling.zones import clock_name, given_zone
from loadshaper.io.series.times.clocks import own_zone
from loadshaper.io.series.times.columns import TIME, time_columns
from loadshaper.io.series.times.reading import read_stamps
from loadshaper.io.series.times.stamps import Stamps, mark_ends, usual_step_s, wall_s
from loadshaper.io.series.values.checks import COLDEST_C, HOTTEST_C, check_daily_range
from loadshaper.io.series.values.columns import QUANTITIES, choose_columns, named_columns
from loadshaper.io.series.values.numbers import Column, read_values
from loadshaper.io.table import is_missing, yes_or_no
from loadshaper.io.table.columns import IGNORE, Columns
from loadshaper_core.arrays import Floats, Ints
from loadshaper_core.horizon import time_zone

MAX_SLOTS = 2_000_000
_FRAME_NAMES = {"load": "load_kw", "temperature": "outdoor_c"}


class History(NamedTuple):
    """`frame` has load_kw, outdoor_c, price or event, and perhaps homes, with NaN in gaps."""

    frame: pd.DataFrame
    description: str
    clock_change_days: tuple[date, ...]


def read_history(
    path: str | Path,
    *,
    load_column: Columns = None,
    load_unit: str | None = None,
    price_column: Columns = None,
    price_unit: str | None = None,
    event_column: str | int | None = None,
    temperature_column: str | int | None = None,
    temperature_unit: str | None = None,
    homes_column: str | int | None = None,
    column: Columns = None,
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

    The options are those of `read_series`; `column` takes the roles time and ignore. Gaps, odd
    cells, and the hour that a clock change repeats or skips become NaN.
    """
    check_choices(date_order=date_order, stamps=stamps, readings=readings)
    zone = time_zone(timezone) if timezone else None
    source = read_cells(path, "history", where=where, sheet=sheet, decimal=decimal)
    if file_timezone:
        source = replace(source, zone=given_zone(file_timezone, source.option("timezone")))
    choice = source.choice(column, [TIME])
    roles = time_columns(source, choice)
    source = line_up_registers(source, roles)
    times = read_stamps(source, roles, date_order)
    if times is None or times.dates is None or times.typical:
        raise source.error("a history needs dates with years; write times like 2024-01-15 13:30")
    times = mark_ends(times, stamps)
    rows, times_s, offset_s, clock = _place_rows(source, times, zone)

    timing = list(roles)
    roles |= dict.fromkeys(choice.given.get(IGNORE, ()), IGNORE)
    signal = _signal(source, roles, price_column, event_column)
    wanted: dict[str, Columns] = {signal: price_column if signal == "price" else event_column}
    if homes_column is not None or len(named_columns(source, roles, "homes")) == 1:
        wanted["homes"] = homes_column
    wanted |= {"temperature": temperature_column, "load": load_column}
    units = {"load": load_unit, "price": price_unit, "temperature": temperature_unit}

    step_s, spans, words = usual_step_s(times_s), {}, []
    for role, columns in _assign_columns(source, roles, wanted).items():
        part = _as_role(source, role)
        if role in units:
            read = read_values(
                part, columns, times, units[role], readings if role == "load" else None
            )
        else:
            numbers = _events if role == "event" else _homes
            read = Column(repr(part.label(columns[0])), numbers(part, columns[0]), Unit(""))
        kept, raw = _agreed(read.raw, rows, times_s)
        walls_s = wall_s(times)[rows[kept]]
        read = replace(read, raw=raw)
        spans[role] = measure(part, times, read, rows[kept], times_s[kept], walls_s, step_s)
        found = extent(spans[role].values, UNITS.get(part.quantity, ""))
        words.append(f"{role} {read.name} in {read.unit.name}".removesuffix(" in "))
        words[-1] += f" ({found})"

    temperature = _as_role(source, "temperature")
    check_daily_range(temperature, spans["temperature"].values, max(step_s // 60, 1))
    frame, changes = _on_local_clock(source, spans, times_s, offset_s)
    days = f"{frame.index[0]:%Y-%m-%d} to {frame.index[-1]:%Y-%m-%d}"
    minutes = f"{(frame.index[1] - frame.index[0]).total_seconds() / 60:g}-minute rows"
    if [source.names[each].lower() for each in timing] != [TIME]:
        days += f" ({TIME} {choice.quoted(timing, ' and ')})"
    description = ", ".join(filter(None, [Path(path).name, *words[::-1], days, clock, minutes]))
    return History(frame, description, changes)


def _signal(
    source: Source, times: Collection[int], price_column: Columns, event_column: Columns
) -> str:
    """What the homes respond to: a "price" or an "event"."""
    if price_column is not None and event_column is not None:
        raise source.error("give either --price-column or --event-column, not both")
    if price_column is not None or event_column is not None:
        return "price" if event_column is None else "event"
    for signal in ("price", "event"):
        if named_columns(source, times, signal):
            return signal
    if any(isinstance(header_unit(name, "price"), Unit) for name in source.names):
        return "price"
    raise source.error(
        "no column is named like a price or an event; "
        "choose one with --price-column, or one of 0 and 1 with --event-column"
    )


def _as_role(source: Source, role: str) -> Source:
    return replace(source, role=role, quantity=QUANTITIES.get(role, "other"), faults={})


def _assign_columns(
    source: Source, times: Collection[int], wanted: dict[str, Columns]
) -> dict[str, list[int]]:
    """The columns of each role. One that another role has, or is named for, is not offered."""
    given = {
        role: choose_columns(_as_role(source, role), times, names)
        for role, names in wanted.items()
        if names is not None
    }
    for role in [role for role in wanted if role not in given]:
        others = [other for other in wanted if other != role]
        taken = {*times, *(column for columns in given.values() for column in columns)}
        if role in ("load", "temperature"):
            own = named_columns(source, taken, role) if role == "temperature" else []
            taken |= {c for o in others for c in named_columns(source, times, o) if c not in own}
        given[role] = choose_columns(_as_role(source, role), taken, None)
    return {role: given[role] for role in wanted}


def _place_rows(source: Source, times: Stamps, zone: tzinfo | None) -> tuple[Ints, Ints, Ints, str]:
    """The rows in order, their instants, the local clock's offset at each, and its name."""
    rows = np.setdiff1d(np.arange(len(times.clock_s)), list(source.faults))
    walls_s = wall_s(times)[rows]
    middle = np.argsort(walls_s, kind="stable")[max(len(rows) // 2 - 2500, 0) :][:5000]
    refuse_long_table(source, walls_s[middle].tolist(), rows[middle].tolist())
    own = None if times.offset_s is not None else own_zone(source, times.zone, walls_s, zone)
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
    return rows, times_s, offset_s, clock_name(int(offset_s[0])) if fixed else ""


def _events(source: Source, column: int) -> Floats:
    cells = source.cells(column)
    flags = {cell: yes_or_no(cell) for cell in set(cells)}
    odd = [row for row, cell in enumerate(cells) if flags[cell] is None and not is_missing(cell)]
    events = np.array([flags[cell] for cell in cells], dtype=float)
    if len(odd) > max(1, np.nansum(events) / 10):
        raise source.error(
            f"column {source.label(column)!r} holds {cells[odd[0]][:40]!r}, but an event is 0 or "
            "1, or yes or no; choose another with --event-column, or a price with --price-column",
            odd[0],
        )
    blank = np.array(cells) == ""
    return events if (events == 0).any() else np.where(blank, 0, events)  # only events are marked


def _homes(source: Source, column: int) -> Floats:
    """The count of homes. Where the loads of several feeders add up, so do their homes."""
    tables = source.registers or (source.table,)
    counts = np.array([replace(source, table=table).numbers(column) for table in tables])
    same_homes = np.array_equal(np.fmin.reduce(counts), np.fmax.reduce(counts), equal_nan=True)
    if same_homes and len(tables) > 1:
        source.warn("every register has the same count of homes, so they were counted once")
    if same_homes:
        return np.fmax.reduce(counts)
    return np.where(np.isnan(counts).all(axis=0), np.nan, np.nansum(counts, axis=0))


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
