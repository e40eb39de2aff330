"""Where a file says which clock it keeps: in its times, beside them, or above them."""

import re
from datetime import UTC
from functools import partial
from itertools import product

import numpy as np

from loadshaper.io.series.clocks import names_clock, zones_in
from loadshaper.io.series.dates import midnights_s, parse_dates
from loadshaper.io.series.source import DAY_S, HOUR_S, Source
from loadshaper.io.series.spelling import Stamp, parse_stamp
from loadshaper.io.table import is_missing
from loadshaper_core.arrays import Ints

# In a title that does not speak of times, these are regions, countries, currencies or plain words.
_ALSO_WORDS = (
    r"\b(?:(?i:\w\w|west|wet|eastern|central|mountain|pacific)|[Ee]st|[A-Z]*ST(?<![ECMPL]ST))\b"
    r"|[(\[][A-Z]{2,3}(?<![SDEM])T[)\]]"
)


def clock_column(
    source: Source,
    cells: dict[int, list[Stamp]],
    timed: list[int],
    ends: list[int],
    date_order: str | None,
) -> tuple[int, Ints | None]:
    """The column of clock times, and their offsets: written, or shown by a column of UTC beside."""
    alike = [column for column in timed if (column in ends) == (timed[0] in ends)]
    utc = [column for column in timed if in_utc(source, cells, column)]
    for local, other in product(alike, utc):
        pairs = zip(cells[local], cells[other], strict=True)
        ahead_s = np.array([(a.clock_s or 0) - (b.clock_s or 0) for a, b in pairs]) % DAY_S
        if local in utc or cells[local][0].offset_s is not None or (ahead_s % 900).any():
            continue
        if other not in alike:
            return (local if zones_in(source.names[local]) else other), None
        if cells[local][0].date and cells[other][0].date:
            here_s, there_s = (
                midnights_s(parse_dates(source, [c.date for c in cells[each]], date_order, ""))
                + np.array([c.clock_s or 0 for c in cells[each]])
                for each in (local, other)
            )
            ahead_s = here_s - there_s
        else:
            ahead_s = (ahead_s + 11 * HOUR_S) % DAY_S - 11 * HOUR_S  # from UTC-11 to UTC+12:45
        if np.ptp(np.delete(ahead_s, list(source.faults))) <= HOUR_S:
            return local, ahead_s
    return timed[0], _offsets(source, timed[0], cells[timed[0]])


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
