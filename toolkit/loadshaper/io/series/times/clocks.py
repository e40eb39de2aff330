"""Which clock a file keeps, and the instants that its readings stand for."""

import re
from datetime import UTC, timedelta, tzinfo
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from loadshaper.io.series.cells.source import Source
from loadshaper.io.series.spelling.times import DAY_S, HOUR_S, Stamp, moment, parse_stamp
from loadshaper.io.series.spelling.zones import UNKNOWN_CLOCK, names_clock, zones_in
from loadshaper.io.series.times.dates import midnights_s, parse_dates
from loadshaper.io.table import is_missing
from loadshaper_core.arrays import Bools, Floats, Ints

# In a title that does not speak of times, these are regions, countries, currencies or plain words.
_ALSO_WORDS = (
    r"\b(?:(?i:\w\w|west|wet|eastern|central|mountain|pacific)|[Ee]st|[A-Z]*ST(?<![ECMPL]ST))\b"
    r"|[(\[][A-Z]{2,3}(?<![SDEM])T[)\]]"
)


class Times(NamedTuple):
    """Readings of a clock, and how far that is ahead of UTC. NaT and NaN where not known."""

    wall: NDArray[np.datetime64]
    offset_s: Floats

    @property
    def bare(self) -> Bools:
        """The times without an offset."""
        return np.isnan(self.offset_s) & ~np.isnat(self.wall)

    def with_stated_offsets(
        self, source: Source, columns: list[int], local: tzinfo | None
    ) -> "Times":
        """With the clock that the user gives, or a header or a title names, for bare times."""
        offset_s, walls_s = self.offset_s.copy(), self.wall[self.bare].astype(np.int64)
        stated = stated_zone(source, columns, None)
        if len(walls_s) and (own := own_zone(source, stated, walls_s, local)):
            offset_s[self.bare] = offsets_s(own, walls_s)
        return Times(self.wall, offset_s)

    def on_clock(self, zone: tzinfo) -> "Times":
        """The same instants on another clock. Times without an offset are on it already."""
        wall, offset_s = self.wall.copy(), self.offset_s.copy()
        bare, stated = self.bare, ~self.bare & ~np.isnat(wall)
        offset_s[bare] = offsets_s(zone, wall[bare].astype(np.int64))
        instants_s = wall[stated].astype(np.int64) - offset_s[stated].astype(np.int64)
        offset_s[stated] = offsets_at_s(zone, instants_s)
        wall[stated] = (instants_s + offset_s[stated].astype(np.int64)).astype("datetime64[s]")
        return Times(wall, offset_s)

    def hours_until(self, later: "Times") -> Floats:
        """The time that passes, also where the clocks change in between."""
        shift_s = np.nan_to_num(later.offset_s - self.offset_s)
        return (later.wall - self.wall) / np.timedelta64(1, "h") - shift_s / 3600


def clock_column(
    source: Source,
    cells: dict[int, list[Stamp]],
    timed: list[int],
    ends: list[int],
    date_order: str | None,
) -> tuple[int, Ints | None]:
    """The column of clock times, and their offsets: written, or shown by a column of UTC beside.

    `timed` are the columns whose time of day varies, and `ends` those named like a row's end.
    """
    alike = [column for column in timed if (column in ends) == (timed[0] in ends)]
    utc = [column for column in timed if in_utc(source, cells, column)]
    for local, other in product(alike, utc):
        ahead_s = clock_difference_s(clocks_s(cells[local]), clocks_s(cells[other]))
        if local in utc or cells[local][0].offset_s is not None or ahead_s is None:
            continue
        if other not in alike:
            return (local if zones_in(source.names[local]) else other), None
        if cells[local][0].date and cells[other][0].date:
            here_s, there_s = (
                midnights_s(parse_dates(source, [c.date for c in cells[each]], date_order, ""))
                + clocks_s(cells[each])
                for each in (local, other)
            )
            ahead_s = here_s - there_s
        if np.ptp(np.delete(ahead_s, list(source.faults))) <= HOUR_S:
            return local, ahead_s

    # Times without a date take their clock from a whole stamp beside them that states its own.
    first = timed[0]
    for other in alike if cells[first][0].date is None else ():
        ahead_s = clock_difference_s(clocks_s(cells[first]), clocks_s(cells[other]))
        if cells[other][0].date is None or ahead_s is None:
            continue
        if (offset_s := _offsets(source, other, cells[other])) is not None:
            return (other, offset_s) if first in utc else (first, offset_s + ahead_s)
        if names_clock(source.names[other]):
            return other, None
    return first, _offsets(source, first, cells[first])


def clocks_s(stamps: list[Stamp]) -> Ints:
    """Each cell's time of day, in seconds since midnight."""
    return np.array([stamp.clock_s or 0 for stamp in stamps])


def clock_difference_s(one_s: Ints, other_s: Ints) -> Ints | None:
    """How far one time of day is ahead of another, or None if they are not two clocks' readings."""
    most_behind_s = 21 * HOUR_S // 2  # from Hawaii to New Zealand's summer
    ahead_s = (one_s - other_s + most_behind_s) % DAY_S - most_behind_s
    return None if np.mean(ahead_s % 900 != 0) > 0.05 else ahead_s


def dates_on_clock(dates: Ints, clock_s: Ints, dates_clock_s: Ints) -> Ints:
    """The dates by one clock, given the dates and the times of day by another."""
    ahead_s = clock_difference_s(clock_s, dates_clock_s)
    if ahead_s is None:
        return dates
    days = ((midnights_s(dates) + dates_clock_s + ahead_s - clock_s) // DAY_S).astype("M8[D]")
    months = days.astype("M8[M]")
    years, month = np.divmod(months.astype(np.int64), 12)
    day = (days - months).astype(np.int64)
    return np.column_stack([(years + 1970) * (dates[:, 0] > 0), month + 1, day + 1])


def in_utc(source: Source, cells: dict[int, list[Stamp]], column: int) -> bool:
    return cells[column][0].offset_s == 0 or zones_in(source.names[column]) == [UTC]


def _offsets(source: Source, column: int, stamps: list[Stamp]) -> Ints | None:
    offsets = [stamp.offset_s for stamp in stamps]
    if set(offsets) == {None}:
        return None
    if offsets.count(None) > 0.95 * len(offsets):  # ENTSO-E marks only the repeated hour
        if not (source.zone or zones_in(source.names[column])):
            source.warn(
                f"few times in column {source.label(column)!r} have a zone, so it was ignored"
            )
        return None
    cause = f"the time in column {source.label(column)!r} has no UTC offset, but others have"
    bare = [row for row, offset in enumerate(offsets) if offset is None]
    rows = source.stand_ins(bare, partial(source.error, f"{cause}; give every row one, or none"))
    return np.array([offsets[row] for row in rows])


def column_offsets(source: Source, column: int) -> Ints | None:
    """Each row's offset, from a column of EST and EDT, of -05:00, or of hours."""
    cells = source.cells(column)
    texts = {c: f"+{c}" if c.isdigit() else c for c in cells if not is_missing(c)}
    found = {c: (parse_stamp(f"00:00 {text}") or Stamp()).offset_s for c, text in texts.items()}
    if not found or None in found.values() or (len(found) == 1 and min(found).isalpha()):
        return None  # one name throughout may stand for its summer time, too
    blank = [row for row, cell in enumerate(cells) if cell not in found]
    rows = source.stand_ins(blank, partial(source.error, "the row has no time zone; add it"))
    return np.array([found[cells[row]] for row in rows])


def stated_zone(source: Source, columns: list[int], zone_column: int | None) -> str:
    """The words that name the clock: over the times, in a column of zones, or in a title."""
    texts = [source.names[column] for column in columns]
    if zone_column is not None:
        texts.append(f"time zone: {' '.join(sorted(set(source.cells(zone_column)))[:5])}")
    for title in source.titles:
        if not re.search(
            r"(?i)(?<!real.)\btimes?\b(?!.of.use|.series)|time.?(zone|stamp)|zeit", title
        ):
            title = re.sub(_ALSO_WORDS, "", title)
        if not re.search(r"(?<![+\d-])\d\d?:\d\d", title):  # not "made at 09:12 UTC"
            texts.append(title)
    return next(filter(names_clock, texts), "")


def own_zone(source: Source, stated: str, walls_s: Ints, zone: tzinfo | None) -> tzinfo | None:
    """The clock that the user gives for the file, or else that it states for these readings."""
    if source.zone:
        return source.zone
    found = zones_in(stated, zone)
    unclear = len({offsets_s(each, walls_s).tobytes() for each in found}) > 1
    unknown = not found and re.search(UNKNOWN_CLOCK, stated)
    if zone and (unclear or unknown):
        choices = " or ".join(map(str, found)) or "with an IANA name, or an offset like UTC-05:00"
        raise source.error(
            f"{stated[:60]!r} leaves open which clock the times keep, as with daylight saving or "
            f"without; give {source.option('timezone')} {choices}"
        )
    return found[0] if found and not unclear else None


def offsets_s(zone: tzinfo, walls_s: Ints, fold: int = 0) -> Ints:
    """The offset from UTC at each clock reading. `fold` 1 takes the later of a repeated hour."""
    quarters, which = np.unique(walls_s // 900, return_inverse=True)
    found = (zone.utcoffset(moment(q * 900).replace(fold=fold)) for q in quarters.tolist())
    return np.array([(o or timedelta()).total_seconds() for o in found], dtype=np.int64)[which]


def offsets_at_s(zone: tzinfo, instants: Ints) -> Ints:
    """The offset from UTC at each instant, given in seconds since 1970."""
    quarters, which = np.unique(instants // 900, return_inverse=True)
    found = (moment(q * 900).replace(tzinfo=UTC).astimezone(zone).utcoffset() for q in quarters)
    return np.array([(o or timedelta()).total_seconds() for o in found], dtype=np.int64)[which]


def instants_s(walls_s: Ints, zone: tzinfo) -> tuple[Ints, Bools]:
    """UTC for each clock reading, and whether it exists. A repeat is the later of two instants."""
    early_s, late_s = (offsets_s(zone, walls_s, fold) for fold in (0, 1))
    first = np.zeros(len(walls_s), bool)
    first[np.unique(walls_s, return_index=True)[1]] = True
    twice = np.flatnonzero(early_s > late_s)
    behind_s = np.maximum.accumulate(walls_s[twice]) - walls_s[twice]
    first[twice[(behind_s > 0) & (behind_s < HOUR_S)]] = False  # the clock has gone back
    return walls_s - np.where(first, early_s, late_s), early_s >= late_s


def row_instants_s(walls_s: Ints, back_s: int, zone: tzinfo) -> tuple[Ints, Bools]:
    """The same for rows in either order, which are stamped `back_s` after their starts."""
    way = -1 if np.sign(np.diff(walls_s)).sum() < 0 else 1  # newest first
    walls_s = walls_s[::way]
    start_s, real = instants_s(walls_s - back_s, zone)
    if back_s:  # the row that ends as clocks change may be stamped by either clock
        end_s, exists = instants_s(walls_s, zone)
        if len(set(end_s[exists])) > len(set(start_s[real])):
            start_s, real = end_s - back_s, exists
    return start_s[::way] + back_s, real[::way]
