"""Rows and slots on one axis of seconds, whatever their clocks and offsets."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta, timezone, tzinfo

import numpy as np

from loadshaper.arrays import Bools, Floats, Ints
from loadshaper.horizon import Horizon
from loadshaper.io.series.days import holdings, lay_out
from loadshaper.io.series.source import DAY_S, EPOCH, HOUR_S, Source, moment
from loadshaper.io.series.stamps import Stamps

MAX_STEP_S = 6 * HOUR_S


@dataclass(frozen=True)
class Timeline:
    """Row `rows[i]` of the file lasts from `start_s[i]` for `length_s[i]`, in rising order."""

    rows: Ints
    start_s: Ints
    length_s: Ints
    step_s: int
    slot_s: Ints  # the start of each slot
    clock: str  # which clock the slots follow, if there is a choice

    @property
    def used(self) -> Bools:
        """The rows that lie in a slot or next to one."""
        nearest_s = self.start_s.clip(self.slot_s.min(), self.slot_s.max())
        return np.abs(self.start_s - nearest_s) <= self.step_s


def usual_step_s(times_s: Ints) -> int:
    """The commonest distance between rows, or 0 if there is just one time."""
    steps, counts = np.unique(np.diff(np.unique(times_s)), return_counts=True)
    return int(steps[counts.argmax()]) if len(steps) else 0


def build_timeline(
    source: Source, stamps: Stamps, raw: Floats, horizon: Horizon, first: date, zone: tzinfo | None
) -> Timeline:
    """Match each slot to the same clock time on the days from `first` on."""
    midnight_s = (first - EPOCH.date()).days * DAY_S
    slot_s = midnight_s + horizon.clock_minutes[:-1] * 60
    end_s = int(slot_s.max()) + horizon.step_minutes * 60
    rows, times_s = lay_out(source, stamps, first, end_s - midnight_s)
    inside = (times_s - stamps.ending >= midnight_s) & (times_s - stamps.ending < end_s)
    if stamps.dates is not None and not inside.any():
        raise source.error(
            f"{first:{'%m-%d' if stamps.typical else '%Y-%m-%d'}} is not in the file, which holds "
            f"{holdings(stamps)}; choose one of its days with --day or {source.option('day')}"
        )
    offset_s = 0 * rows if stamps.offset_s is None else stamps.offset_s[rows]
    step_s = usual_step_s((times_s - offset_s)[inside]) or usual_step_s(times_s - offset_s)
    back_s, clock = step_s * stamps.ending, ""

    if zone is None or stamps.dates is None:
        if stamps.offset_s is not None and inside.any():
            own_s = int(offset_s[inside][(times_s - offset_s)[inside].argmin()])
            clock = str(timezone(timedelta(seconds=own_s)))
            if np.ptp(offset_s[inside]):
                source.warn(f"the UTC offset changes, so times are in {clock}; see --timezone")
            slot_s = slot_s - own_s
        start_s = times_s - offset_s - back_s
    else:
        slot_s, clock = _instants_s(slot_s, zone)[0], str(zone)
        if horizon.start and horizon.start.tzinfo and horizon.start.date() == first:
            elapsed_s = np.arange(horizon.slots) * horizon.step_minutes * 60
            slot_s = int(horizon.start.timestamp()) + elapsed_s  # may begin in a repeated hour
        if stamps.offset_s is None and stamps.typical:  # such years keep standard time
            winter = [moment(midnight_s).replace(month=month, day=1) for month in (1, 7)]
            offset_s = offset_s + min(_offset_s(day.replace(tzinfo=zone)) for day in winter)
        start_s = times_s - offset_s - back_s
        if stamps.offset_s is None and not stamps.typical:
            start_s, real = _local_starts_s(times_s, back_s, zone)
            for row in rows[~real & inside & ~np.isnan(raw[rows])][:1]:
                source.warn(f"clocks in {zone} skip this time, so such rows were left out", row)
            rows, start_s = rows[real], start_s[real]
    if np.any(np.diff(slot_s) != horizon.step_minutes * 60) and stamps.dates is not None:
        source.warn("a clock change makes the days differ in length; rows were matched by clock")

    stop_s = slot_s.max() + horizon.step_minutes * 60
    wanted = (start_s + step_s > slot_s.min()) & (start_s < stop_s)
    rows, start_s = _distinct(source, rows, start_s, raw, wanted, zone is None)
    length_s = _lengths_s(source, stamps, rows, start_s, step_s, midnight_s)
    return Timeline(rows, start_s, length_s, step_s, slot_s, clock)


def _offset_s(local: datetime) -> int:
    return round((local.utcoffset() or timedelta()).total_seconds())


def _instants_s(walls_s: Ints, zone: tzinfo) -> tuple[Ints, Bools]:
    """UTC for each clock reading, and whether it exists. A repeat is the later of two instants."""
    seen: set[int] = set()
    offsets_s, real = [], []
    for wall_s in walls_s.tolist():
        early, late = (_offset_s(moment(wall_s).replace(tzinfo=zone, fold=f)) for f in (0, 1))
        offsets_s.append(late if wall_s in seen else early)
        real.append(early >= late)
        seen.add(wall_s)
    return walls_s - np.array(offsets_s), np.array(real)


def _local_starts_s(times_s: Ints, back_s: int, zone: tzinfo) -> tuple[Ints, Bools]:
    way = -1 if np.sign(np.diff(times_s)).sum() < 0 else 1  # newest first
    times_s = times_s[::way]
    start_s, real = _instants_s(times_s - back_s, zone)
    if back_s:  # the row that ends as clocks change may be stamped by either clock
        end_s, exists = _instants_s(times_s, zone)
        if len(set(end_s[exists])) > len(set(start_s[real])):
            start_s, real = end_s - back_s, exists
    return start_s[::way], real[::way]


def _distinct(
    source: Source, rows: Ints, start_s: Ints, raw: Floats, wanted: Bools, zoneless: bool
) -> tuple[Ints, Ints]:
    """Sort the rows and keep one for each time. Rows that are needed must not disagree."""
    order = np.lexsort((np.isnan(raw[rows]), start_s))
    rows, start_s, wanted = rows[order], start_s[order], wanted[order]
    again = np.r_[False, np.diff(start_s) == 0][: len(rows)]
    repeats = np.flatnonzero(again & wanted & ~np.isnan(raw[rows]))
    for index in repeats[raw[rows[repeats]] != raw[rows[repeats - 1]]][:1]:
        raise source.error(
            f"the time repeats that of line {source.table.lines[rows[index - 1]]} with another "
            "value; remove one of the rows" + ", or give --timezone if clocks went back" * zoneless,
            rows[index],
        )
    if len(repeats):
        message = f"{len(repeats)} repeated row(s) were left out"
        source.warn(message + "; give --timezone if clocks went back" * zoneless, rows[repeats[0]])
    return rows[~again], start_s[~again]


def _lengths_s(
    source: Source, stamps: Stamps, rows: Ints, start_s: Ints, step_s: int, midnight_s: int
) -> Ints:
    room_s = np.diff(start_s, append=start_s[-1:] + DAY_S)
    if stamps.length_s is not None:
        stated_s = stamps.length_s[rows]
        stated_s = stated_s + 60 * (room_s - stated_s == 60)  # 00:00-06:59, then 07:00
        return np.minimum(room_s, stated_s)
    few = stamps.dates is None and len(stamps.clock_s) < 12 and not stamps.ending
    if source.kind == "prices" and few and (np.ptp(room_s[:-1]) or step_s > MAX_STEP_S):
        return np.minimum(room_s, DAY_S - (start_s - midnight_s) % DAY_S)  # time-of-use periods
    if not 0 < step_s <= MAX_STEP_S:
        raise source.error(f"the rows must be at most {MAX_STEP_S // HOUR_S} hours apart")
    return np.minimum(room_s, step_s)
