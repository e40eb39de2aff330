"""Rows and slots on one axis of seconds, whatever their clocks and offsets."""

from dataclasses import dataclass
from datetime import date, tzinfo

import numpy as np

from loadshaper.io.series.cells.rows import refuse_long_table
from loadshaper.io.series.cells.source import Source
from loadshaper.io.series.slots.days import holdings, lay_out
from loadshaper.io.series.slots.spans import counted, is_irregular, lengths_s, refuse_running_total
from loadshaper.io.series.spelling.times import DAY_S, EPOCH, HOUR_S, moment
from loadshaper.io.series.spelling.zones import clock_name, standard_time
from loadshaper.io.series.times.clocks import instants_s, offsets_s, own_zone, row_instants_s
from loadshaper.io.series.times.stamps import MAX_STEP_S, Stamps, usual_step_s, wall_s
from loadshaper.io.series.values.numbers import Column
from loadshaper_core.arrays import Bools, Floats, Ints
from loadshaper_core.horizon import Horizon

_FOR_GOOD_S = 500 * 366 * DAY_S  # how long the last change of a price holds


@dataclass(frozen=True)
class Spans:
    """Row `rows[i]` of the file has `values[i]` from `start_s[i]` for `length_s[i]`, in order."""

    rows: Ints
    start_s: Ints
    length_s: Ints
    values: Floats

    def within(self, slot_s: Ints, step_s: int) -> Bools:
        return (self.start_s + self.length_s > slot_s.min()) & (
            self.start_s < slot_s.max() + step_s
        )

    def resolution(self, used: Bools) -> str:
        if is_irregular(self.start_s[used]):
            return "irregular rows"
        steps = dict.fromkeys(f"{length_s / 60:g}-" for length_s in self.length_s[used].tolist())
        return f"{' and '.join(steps)}minute rows" if len(steps) < 4 else "rows of several lengths"


def build_timeline(
    source: Source,
    stamps: Stamps,
    column: Column,
    horizon: Horizon,
    first: date,
    zone: tzinfo | None,
) -> tuple[Spans, Ints, int | None]:
    """The rows, and the start of each slot at its clock time on the days from `first` on.

    Last comes the offset from UTC of the clock that the slots follow, if the file chose it.
    """
    midnight_s, width_s = (first - EPOCH.date()).days * DAY_S, horizon.step_minutes * 60
    slot_s = midnight_s + horizon.clock_minutes[:-1] * 60
    end_s = int(slot_s.max()) + width_s
    rows, walls_s = lay_out(source, stamps, first, end_s - midnight_s)
    inside = (walls_s - stamps.ending >= midnight_s) & (walls_s - stamps.ending < end_s)
    if stamps.held and not inside.any() and (walls_s < midnight_s).any():
        inside = walls_s == walls_s[walls_s < midnight_s].max()
    if stamps.dates is not None and not inside.any():
        raise source.error(
            f"{first:{'%m-%d' if stamps.typical else '%Y-%m-%d'}} is not in the file, which holds "
            f"{holdings(stamps)}; choose one of its days with --day or {source.option('day')}"
        )
    step_s = usual_step_s(walls_s[inside]) or usual_step_s(walls_s)
    if stamps.offset_s is not None:
        utc_s = walls_s - stamps.offset_s[rows]
        step_s = usual_step_s(utc_s[inside]) or usual_step_s(utc_s)
    own = None if stamps.offset_s is not None else own_zone(source, stamps.zone, slot_s, zone)
    if stamps.dates is None and own is None and stamps.offset_s is None:
        zone = None  # a profile follows the clock, whichever it is
    if zone and not own:  # typical years keep standard time
        own = standard_time(zone, first.year) if stamps.typical else zone
    times_s, real = place(source, stamps, rows, walls_s, step_s, own)
    if stamps.elapsed:
        source.check_rows(rows[~real & inside])
    for row in rows[~real & inside & ~np.isnan(column.raw[rows]) & (not stamps.elapsed)][:1]:
        source.warn(f"clocks in {own} skip this time, so such rows were left out", row)
    rows, walls_s, times_s, inside = rows[real], walls_s[real], times_s[real], inside[real]

    own_s = None
    if zone is not None:
        slot_s = instants_s(slot_s, zone)[0]
        if horizon.start and horizon.start.tzinfo and horizon.start.date() == first:
            elapsed_s = np.arange(horizon.slots) * width_s
            slot_s = int(horizon.start.timestamp()) + elapsed_s  # may begin in a repeated hour
    elif (own or stamps.offset_s is not None) and inside.any():
        offset_s = (walls_s - times_s)[inside]
        own_s = int(offset_s[times_s[inside].argmin()])
        if np.ptp(offset_s):
            name = clock_name(own_s)
            source.warn(f"the UTC offset changes, so times are in {name}; see --timezone")
        slot_s = slot_s - own_s
    if np.any(np.diff(slot_s) != width_s) and stamps.dates is not None:
        source.warn("a clock change makes the days differ in length; rows were matched by clock")

    start_s = times_s - step_s * stamps.ending
    wanted = (start_s + step_s > slot_s.min()) & (start_s < slot_s.max() + width_s)
    source.check_rows(rows[wanted])
    refuse_long_table(source, times_s[wanted].tolist(), rows[wanted].tolist())
    kept = _distinct(source, rows, times_s, column.raw, wanted, zone is None)
    spans = measure(source, stamps, column, rows[kept], times_s[kept], walls_s[kept], step_s)
    if stamps.held:
        source.check_rows(spans.rows[spans.within(slot_s, width_s)])
        _warn_past_the_last_change(source, stamps, midnight_s, end_s)
    return spans, slot_s, own_s


def _warn_past_the_last_change(source: Source, stamps: Stamps, start_s: int, end_s: int) -> None:
    """A log of changes has no end, but a silence longer than any in it suggests one."""
    if stamps.expires_s is not None:
        order = np.argsort(wall_s(stamps))
        ends_s, next_s = stamps.expires_s[order], np.r_[wall_s(stamps)[order][1:], end_s]
        # 23:59 is the end of a day.
        lapses = np.minimum(next_s, end_s) > np.maximum(ends_s + 60, start_s)
        for index in np.flatnonzero(lapses)[:1].tolist():
            ended = f"{moment(ends_s[index]):%Y-%m-%d %H:%M}"
            text = f"the price is valid until {ended}, and was taken to hold after that"
            source.warn(text, order[index])
        return
    if stamps.dates is None or stamps.typical or len(stamps.clock_s) < 2:
        return
    times_s = np.sort(wall_s(stamps))
    if end_s - times_s[-1] > max(np.diff(times_s).max(), DAY_S):
        last = f"{moment(times_s[-1]):%Y-%m-%d %H:%M}"
        source.warn(f"the last price is that of {last}, and was taken to hold from then on")


def place(
    source: Source, stamps: Stamps, rows: Ints, walls_s: Ints, step_s: int, own: tzinfo | None
) -> tuple[Ints, Bools]:
    """The instant of each row's stamp, in UTC if its clock is known, and whether it exists."""
    if stamps.elapsed and stamps.offset_s is None:
        elapsed_s = stamps.clock_s[rows]
        return _place_periods(source, rows, walls_s - elapsed_s, elapsed_s, step_s, own)
    if stamps.offset_s is None and own:
        return row_instants_s(walls_s, step_s * stamps.ending, own)
    offset_s = 0 * rows if stamps.offset_s is None else stamps.offset_s[rows]
    if source.zone and np.mean(offsets_s(source.zone, walls_s) != offset_s) > 0.5:
        source.warn(
            f"the times state their own offsets, which overrule {source.option('timezone')}"
        )
    return walls_s - offset_s, np.ones(len(rows), bool)


def _place_periods(
    source: Source, rows: Ints, midnight_s: Ints, elapsed_s: Ints, step_s: int, own: tzinfo | None
) -> tuple[Ints, Bools]:
    """The instant of each row, and whether it is known: a clock change needs a zone."""
    if own:
        offset_s, next_s = (offsets_s(own, midnight_s + shift_s) for shift_s in (0, DAY_S))
        odd = midnight_s[elapsed_s >= DAY_S + offset_s - next_s]
        cause = f"than the day has in {own}; check --timezone and {source.option('timezone')}"
    else:
        offset_s, odd = 0 * rows, midnight_s[elapsed_s >= DAY_S]
        for day_s in np.unique(midnight_s[elapsed_s + step_s == DAY_S - HOUR_S]):
            short = elapsed_s[midnight_s == day_s].max() + step_s < DAY_S
            odd = np.r_[odd, [day_s] * int(short and moment(day_s).weekday() == 6)]
        cause = "or less than usual; give --timezone if clocks changed"
    unknown = np.isin(midnight_s, odd)
    for row in rows[unknown & (elapsed_s < DAY_S)].tolist():
        source.faults[row] = source.error(f"this day's periods last an hour more {cause}", row)
    return midnight_s - offset_s + elapsed_s, ~unknown


def measure(
    source: Source,
    stamps: Stamps,
    column: Column,
    rows: Ints,
    times_s: Ints,
    walls_s: Ints,
    step_s: int,
) -> Spans:
    """Give rows at distinct, rising times their lengths, and their values in the model's unit."""
    raw, unit = column.raw[rows], column.unit
    room_s = np.diff(times_s, append=times_s[-1:] + DAY_S)
    if stamps.length_s is not None:
        stated_s = stamps.length_s[rows]
        inclusive = (room_s - stated_s == 60) | (stated_s % 300 == 240)  # 00:00-06:59
        length_s = np.minimum(room_s, stated_s + 60 * inclusive)
    elif stamps.held:
        length_s = np.diff(times_s, append=times_s[-1:] + _FOR_GOOD_S)
    elif 0 < step_s <= MAX_STEP_S:
        length_s = lengths_s(times_s, step_s, raw, stamps.ending, unit.energy)
    else:
        raise source.error(f"the rows must be at most {MAX_STEP_S // HOUR_S} hours apart")

    if column.readings == "total":
        # A count that has restarted and is above zero at 00:00 includes the row that begins then.
        restarted = (walls_s[1:] % DAY_S == 0) & (raw[1:] > 0) & (raw[1:] < raw[:-1] / 2)
        late_s = length_s * bool(stamps.length_s is not None or stamps.starting or restarted.any())
        kept, length_s, raw = counted(raw, times_s + late_s, walls_s + late_s)
        return Spans(rows[kept], (times_s + late_s)[kept], length_s, unit.convert(raw, length_s))
    if unit.energy and column.readings is None and len(rows):
        once = np.sort(np.unique(rows, return_index=True)[1])  # a profile is laid out many times
        refuse_running_total(source, column.name, raw[once], int(np.ptp(times_s[once])))
    return Spans(rows, times_s - length_s * stamps.ending, length_s, unit.convert(raw, length_s))


def _distinct(
    source: Source, rows: Ints, times_s: Ints, raw: Floats, wanted: Bools, zoneless: bool
) -> Ints:
    """The order of the rows, with one for each time. Rows that are needed must not disagree."""
    order = np.lexsort((np.isnan(raw[rows]), times_s))
    rows, times_s, wanted = rows[order], times_s[order], wanted[order]
    again = np.r_[False, np.diff(times_s) == 0][: len(rows)]
    repeats = np.flatnonzero(again & wanted & ~np.isnan(raw[rows]))
    went_back = zoneless and len(repeats) and np.ptp(times_s[repeats]) < HOUR_S
    hint = ", or give --timezone if clocks went back" * bool(went_back)
    for index in repeats[raw[rows[repeats]] != raw[rows[repeats - 1]]][:1]:
        raise source.error(
            f"the time repeats that of line {source.table.lines[rows[index - 1]]} with another "
            f"value; remove one of the rows{hint or ', or pick with ' + source.option('where')}",
            rows[index],
        )
    if len(repeats):
        message = f"{len(repeats)} repeated row(s) were left out"
        source.warn(message + hint.replace(", or", ";"), rows[repeats[0]])
    return order[~again]
