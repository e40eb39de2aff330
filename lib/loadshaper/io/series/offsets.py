"""Where a file says which clock it keeps: in its times, beside them, or above them."""

import re
from datetime import UTC
from itertools import product

import numpy as np

from loadshaper.arrays import Ints
from loadshaper.io.series.clocks import ZONE_HOURS, zones_in
from loadshaper.io.series.dates import midnights_s, parse_dates
from loadshaper.io.series.roles import ZONE_NAME
from loadshaper.io.series.source import DAY_S, HOUR_S, Source
from loadshaper.io.series.spelling import Stamp, parse_stamp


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
    if None in offsets:
        raise source.error(
            f"the time in column {source.label(column)!r} has no UTC offset, but others have; "
            "give every row one, or none",
            offsets.index(None),
        )
    return np.array(offsets)


def column_offsets(source: Source) -> Ints | None:
    """Each row's offset, from a column of EST and EDT, or of -05:00."""
    for column in _zone_columns(source):
        cells = source.cells(column)
        found = {cell: parse_stamp(f"00:00 {cell}") or Stamp() for cell in set(cells)}
        if all(stamp.offset_s is not None for stamp in found.values()):
            return np.array([found[cell].offset_s for cell in cells])
    return None


def stated_zone(source: Source, columns: list[int]) -> str:
    """The words that name the clock: in a column of times, in a column of zones, or in a title."""
    about_times = r"(?i)time|zone|zeit|hour|date|period|interval"
    titles = [t for t in source.titles if re.search(about_times, t)]
    titles = [
        t for t in titles if not re.search(r"(?<![+\d-])\d\d?:\d\d", t)
    ]  # "made at 09:12 UTC"
    zones = [" ".join(set(source.cells(column))) for column in _zone_columns(source)]
    texts = [*(source.names[column] for column in columns), *zones, *titles]
    return next((text for text in texts if zones_in(text, UTC)), texts[0])


def _zone_columns(source: Source) -> list[int]:
    marks = ZONE_HOURS.keys() - {"west", "wet", "z"}  # also an area, the weather and a grade
    return [
        column
        for column, name in enumerate(source.names)
        if re.search(ZONE_NAME, name) or {cell.lower() for cell in source.sample(column)} <= marks
    ]
