"""Which clock each time of a session is on, and the local clock that all are brought to."""

import re
from collections import Counter
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from loadshaper.io.charging.roles import PLUG_IN, PLUG_OUT, TIME_ZONE
from loadshaper.io.series import Source
from loadshaper.io.series.spelling.zones import PLACE, zones_in
from loadshaper.io.series.times.clocks import Times, offsets_s
from loadshaper.io.table import is_missing
from loadshaper.io.table.columns import ColumnChoice, has_word
from loadshaper_core.arrays import Floats, Ints

_CHANGING_MONTHS = {3, 4, 9, 10, 11}
_ZONE_WORDS = r"(time|zeit) ?zone|zone|tz|(utc |gmt )?offset"


class Clocks:
    """The clocks that a file of sessions names: in its times, its headers or columns of zones."""

    def __init__(self, source: Source, choice: ColumnChoice, local: tzinfo | None) -> None:
        self._source, self._choice, self._given = source, choice, local
        self._columns = choice.given.get(TIME_ZONE.name) or [
            column
            for column in choice.left_over(_ZONE_WORDS)
            if TIME_ZONE.match(choice.words[column]) or choice.mostly(column, _readings)
        ]

    def with_offsets(self, times: Times, columns: list[int], role: str) -> Times:
        """A time's own offset comes first, then the user's word, its header, and its row's zone."""
        zone_column = self._zone_column(role)
        times = times.with_stated_offsets(self._source, columns, self._given)
        if zone_column is not None and not has_word("local", self._choice.words[columns[0]]):
            # Beside times in UTC, the column gives the local clock. A place's is found later.
            moves = (times.offset_s == 0) & self._choice.mostly(zone_column, _is_an_offset)
            rows = np.flatnonzero(times.bare | moves)
            offset_s = self._offsets_of_rows(zone_column, rows, times.wall[rows].astype(np.int64))
            shift_s = np.nan_to_num(offset_s - times.offset_s[rows])
            times.wall[rows] += shift_s.astype("timedelta64[s]")
            times.offset_s[rows] = np.where(np.isnan(offset_s), times.offset_s[rows], offset_s)
        return times

    def local(self, plug_in: Times, plug_out: Times) -> tzinfo | None:
        """The clock to bring all times to, or None to leave them as they are written."""
        if self._given:
            return self._given
        named = Counter(
            cell for column in self._columns for cell in self._source.cells(column) if cell
        )
        places = Counter[tzinfo]()
        for cell, count in named.items():
            places.update({zone: count for zone in _readings(cell) if _is_place(zone)})
        offset_s = np.r_[plug_in.offset_s, plug_out.offset_s]
        in_utc, written = offset_s == 0, offset_s[np.nan_to_num(offset_s) != 0]
        remedy = "give --timezone with the chargers' zone"
        if places:
            zone = places.most_common(1)[0][0]
            if len(places) > 1:
                text = f"sessions are in several time zones, and were put on the clock of {zone}"
                self._source.warn(f"{text}; {remedy}, or pick a site with --charging-records-where")
            return zone
        if not len(written):
            if in_utc.any():
                text = "times are in UTC, and were taken for the local clock"
                self._source.warn(f"{text}; {remedy}, or --timezone UTC if that is right")
            return None
        usual_s = Counter(written.tolist()).most_common(1)[0][0]
        # Offsets within an hour of one another are one place's winter and summer.
        if np.nanmax(offset_s) - np.nanmin(offset_s) <= 3600 and not _out_of_season(plug_in):
            return None
        zone = timezone(timedelta(seconds=usual_s))
        self._source.warn(f"times are on several clocks, and were all put on {zone}; {remedy}")
        return zone

    def _zone_column(self, role: str) -> int | None:
        """The zones for one end of the stay: those named for it, or else those for both."""
        own, other = (PLUG_IN, PLUG_OUT) if role == PLUG_IN.name else (PLUG_OUT, PLUG_IN)
        choice = self._choice
        words = {c: re.sub(rf"\b({_ZONE_WORDS})\b", "", choice.words[c]) for c in self._columns}
        found = (
            [column for column, text in words.items() if own.match(text)]
            or [column for column, text in words.items() if not other.match(text)]
            or self._columns
        )
        # A place says more than the offset beside it, and agrees with it.
        found = [c for c in found if choice.mostly(c, re.compile(PLACE).search)] or found
        if len({tuple(choice.cells(column)) for column in found}) > 1:
            raise choice.tie(TIME_ZONE.name, TIME_ZONE.meaning, found)
        choice.take(TIME_ZONE.name, *found[:1])
        return found[0] if found else None

    def _offsets_of_rows(self, column: int, rows: Ints, walls_s: Ints) -> Floats:
        source, offset_s = self._source, np.full(len(rows), np.nan)
        cells = np.array(source.cells(column), object)[rows]
        readings = {cell: _readings(cell) for cell in dict.fromkeys(cells) if not is_missing(cell)}
        for cell, zones in readings.items():
            here = cells == cell
            if not zones:
                raise source.error(
                    f"{cell[:40]!r} in column {source.label(column)!r} is not a known time zone; "
                    f"write it like Europe/Paris or UTC-05:00, or give {source.option('timezone')}",
                    rows[here.argmax()],
                )
            by_place, fixed = (offsets_s(zone, walls_s[here]) for zone in (zones[0], zones[-1]))
            # Where a file has both PST and PDT, it means each. PST alone may be written all year.
            alone = sum(others[:1] == zones[:1] for others in readings.values()) == 1
            offset_s[here] = by_place if alone else fixed
            if alone and (by_place != fixed).any():
                source.warn(
                    f"{cell!r} stands beside dates on which {zones[0]} keeps another time, and was "
                    f"read as that place's clock; give {source.option('timezone')} {zones[-1]} if "
                    "it holds all year"
                )
        return offset_s


def _readings(cell: str) -> list[tzinfo]:
    """The clocks that a cell may mean: a place's, and then a fixed one."""
    if re.fullmatch(r"[+-]?(1[0-4]|0?\d)(:?[0-5]\d)?|[zZ]", cell):
        cell = "UTC" + ("+" if cell[0].isdigit() else "") + cell.strip("zZ")
    zones = zones_in(cell)
    if len(zones) == 1 and re.search(r"(?i)standard", cell):  # Windows names a whole zone so
        return zones_in(re.sub(r"(?i)standard ?", "", cell))[:1] + zones
    return zones


def _is_an_offset(cell: str) -> bool:
    return [_is_place(zone) for zone in _readings(cell)] == [False]


def _is_place(zone: tzinfo) -> bool:
    return isinstance(zone, ZoneInfo) and not re.fullmatch(r"(Etc/)?(UTC|GMT)", zone.key)


def _out_of_season(times: Times) -> bool:
    """Whether the offset changes more often than clocks do, or in a month in which none does."""
    known = ~np.isnan(times.offset_s) & ~np.isnat(times.wall)
    instants = times.wall[known] - times.offset_s[known].astype("timedelta64[s]")
    order = np.argsort(instants, kind="stable")
    changes = np.flatnonzero(np.diff(times.offset_s[known][order]))
    before, after = (instants[order][changes + step].astype("datetime64[M]") for step in (0, 1))
    spans = zip(before.astype(int).tolist(), after.astype(int).tolist(), strict=True)
    untimely = any(
        _CHANGING_MONTHS.isdisjoint(m % 12 + 1 for m in range(a, b + 1)) for a, b in spans
    )
    return untimely or bool((np.diff(instants[order][changes]) < np.timedelta64(28, "D")).any())
