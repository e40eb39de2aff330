"""When each car was plugged in and unplugged."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from loadshaper.homes.charging import Dates
from loadshaper.io.charging.clocks import Clocks
from loadshaper.io.charging.roles import (
    DURATION,
    END_OF_CHARGING,
    JUST_AN_END,
    LENGTH_OF_CHARGING,
    LENGTH_OF_STAY,
    PLUG_IN,
    PLUG_OUT,
)
from loadshaper.io.series import Source
from loadshaper.io.series.spelling.times import DAY_S, Stamp, parse_stamp, spell_number
from loadshaper.io.series.times.clocks import Times, offsets_s
from loadshaper.io.series.times.reading import written_times
from loadshaper.io.table import is_missing, is_number
from loadshaper.io.table.columns import ColumnChoice, Role, has_word
from loadshaper_core.arrays import Floats
from loadshaper_core.errors import InputError

_HOURS_IN = {
    r"h|hrs?|hours?|std|stunden": 1.0,
    r"m|mins?|minute[ns]?": 1 / 60,
    r"s|secs?|seconds?|sekunden": 1 / 3600,
    r"d|days?": 24.0,
}
_AS_CLOCK = re.compile(  # 12:30, or with days: 1 day, 2:30:00 or 1.02:30:00
    r"(?:(\d{1,3})(?: ?d\w*,? |[.:](?=\d\d:\d\d:)))?(\d{1,4}):(\d\d)(?::(\d\d)(?:\.\d+)?)?"
)
_PART = rf"(\d{{1,6}}(?:[.,]\d+)?) ?({'|'.join(_HOURS_IN)})(?![a-z])"
_IN_WORDS = re.compile(rf"p?t?(?:{_PART}[ ,t]*)+")  # 2h0m0s, 1 h 15 min, PT2H
_NO_PLUG_OUT = (
    r"utc|gmt|local|id|no|number|meter|odometer|code|zip|[km]?wh|\w*stand|(updat|modif|export|bill|invoic|pa[iy]|sync"
    r"|request|expect|plann|schedul|estimat)\w*"
)
_SERIAL = re.compile(r"[2-6]\d{4}([.,]\d+)?")  # a spreadsheet's count of days
_SHARE_OF_A_DAY = re.compile(r"0([.,]\d+)?")


class Stays(NamedTuple):
    """On the local clock, which is `zone` if that is known. `hours` is NaN without a plug-out."""

    plug_in: Dates
    plug_out: Dates
    hours: Floats
    zone: tzinfo | None


def read_stays(
    source: Source, choice: ColumnChoice, date_order: str | None, local: tzinfo | None
) -> Stays:
    """The end of a stay is the plug-out, or else its length, and only last the end of charging."""
    clocks = Clocks(source, choice, local)
    reader = _TimeColumns(source, choice, clocks, date_order)
    if (start := reader.read(PLUG_IN)) is None:
        raise choice.lacks(PLUG_IN)
    only_length = DURATION.name in choice.given and PLUG_OUT.name not in choice.given
    end = None if only_length else reader.read(PLUG_OUT, start)
    hours = _stay_hours(source, choice, start, end)
    if hours is not None:
        later = Times(start.wall + as_timedelta(hours), start.offset_s)
        end = later if end is None or PLUG_OUT.name not in choice.taken else _filled(end, later)
    if end is None:
        raise choice.lacks(PLUG_OUT._replace(meaning="the time of unplugging or a duration"))
    _warn_of_charging_only(source, choice)
    reader.warn_of_later(end)
    if zone := clocks.local(start, end):
        start, end = start.on_clock(zone), _after(start.on_clock(zone), end, zone)
    hours = start.hours_until(end)
    # Within the hour that is repeated, the clock may show an earlier time at the end.
    went_back = (end.wall <= start.wall) & (hours > 0)
    plug_out = np.where(went_back, start.wall + as_timedelta(hours), end.wall)
    return Stays(start.wall, plug_out, hours, zone)


def as_timedelta(hours: Floats) -> np.ndarray:
    return np.round(3600 * np.clip(hours, -1e6, 1e6)).astype("timedelta64[s]")


def _filled(times: Times, others: Times) -> Times:
    blank = np.isnat(times.wall)
    return Times(*(np.where(blank, other, own) for own, other in zip(times, others, strict=True)))


def _after(start: Times, end: Times, zone: tzinfo) -> Times:
    """The end on the zone's clock, in a repeated hour's second pass if the first is too soon."""
    bare, end = np.isnan(end.offset_s), end.on_clock(zone)
    early = bare & (start.hours_until(end) < 0)
    end.offset_s[early] = offsets_s(zone, end.wall[early].astype(np.int64), fold=1)
    return end


class _TimeColumns:
    """Reads a time from one column, from a date beside a time of day, or from a time alone."""

    def __init__(
        self, source: Source, choice: ColumnChoice, clocks: Clocks, date_order: str | None
    ) -> None:
        self._source, self._choice = source, choice
        self._clocks, self._date_order = clocks, date_order

    def read(self, role: Role, after: Times | None = None) -> Times | None:
        """A time of day without a date is the next one `after`."""
        day, clock = self._columns(role, needs_date=after is None)
        if clock is None:
            return None
        columns = list(dict.fromkeys(column for column in (clock, day) if column is not None))
        source, order = self._source, self._date_order
        if day is None:
            assert after is not None
            days, order = np.datetime_as_string(after.wall, "D").tolist(), "ymd"
        else:
            days = [_stamp(cell).date or cell for cell in source.cells(day)]
        if day != clock:
            pairs = zip(days, source.cells(clock), strict=True)
            cells = ["" if is_missing(cell) else f"{d} {_as_clock(cell)}" for d, cell in pairs]
            source = source.with_cells(clock, cells)
        wall, offset_s = written_times(source, clock, order)
        if day is None and after is not None:
            wall = wall + (wall < after.wall) * np.timedelta64(1, "D")
            offset_s = np.where(np.isnan(offset_s), after.offset_s, offset_s)
        return self._clocks.with_offsets(Times(wall, offset_s), columns, role.name)

    def warn_of_later(self, end: Times) -> None:
        """A column with later times than the end of the stay may be its real end."""
        source, choice, later = replace(self._source, faults={}), self._choice, []
        for column in choice.left_over():
            if not has_word(_NO_PLUG_OUT, choice.words[column]) and self._has_date(column):
                with suppress(InputError):
                    times = written_times(source, column, self._date_order)
                    later += [column] if (end.hours_until(times) > 0.25).mean() > 0.1 else []
        if later and PLUG_OUT.name not in choice.given:
            remedy = f"if it is the plug-out, give {choice.example(PLUG_OUT.name, later[0])}"
            choice.warn_of(later, "has later times than the ends of the stays", remedy)

    def _columns(self, role: Role, needs_date: bool) -> tuple[int | None, int | None]:
        """Those of the date and of the time of day, which are often one."""
        choice = self._choice
        if given := choice.given.get(role.name):
            days, clocks = [*filter(self._has_date, given)], [*filter(self._has_clock, given)]
            if len(given) == 1 and days:
                return given[0], given[0]
            if len(clocks) != 1 or len(days) > 1 or (needs_date and not days):
                raise choice.error(
                    f"{role.name} needs a date with a time of day, and {choice.quoted(given)} does "
                    f"not give that; name one such column, or a date's and then a time's"
                )
            return days[0] if days else None, clocks[0]

        def tells_the_time(column: int) -> bool:
            if self._has_date(column):
                return self._has_clock(column)
            beside_a_date = not needs_date or choice.matches(role, self._is_plain_date)
            # `connection_time` may be a time of day or a length.
            is_length = has_word(LENGTH_OF_STAY, choice.words[column]) and any(
                self._has_date(other) and self._has_clock(other) for other in choice.matches(role)
            )
            return self._has_clock(column) and bool(beside_a_date) and not is_length

        clock = choice.choose(role, tells_the_time, self._content)
        if clock is None:  # all at midnight, if anything
            clock = choice.choose(role, lambda c: self._has_date(c) and self._shows_clock(c))
        if clock is None or self._has_date(clock):
            return clock, clock
        return choice.choose(role, self._is_plain_date), clock

    def _content(self, column: int) -> object:
        """Two columns that give the same instants on two clocks are no rivals."""
        minutes = [(_stamp(cell).clock_s or 0) // 60 for cell in self._source.sample(column)]
        words = self._choice.words[column]
        names_a_clock = has_word("utc|gmt|local", words) or any(
            has_word("utc|gmt", other) and other.startswith(words) for other in self._choice.words
        )
        return [minute % 15 for minute in minutes] if names_a_clock else self._choice.cells(column)

    def _has_date(self, column: int) -> bool:
        return self._choice.mostly(column, lambda cell: _stamp(cell).date)

    def _shows_clock(self, column: int) -> bool:
        return self._choice.mostly(column, lambda cell: ":" in cell)

    def _has_clock(self, column: int) -> bool:
        """A spreadsheet gives a plain date the time 00:00, so that alone is none."""
        if not self._has_date(column):
            return self._choice.mostly(column, lambda c: _stamp(_as_clock(c)).clock_s is not None)
        return any(_stamp(cell).clock_s for cell in self._source.sample(column))

    def _is_plain_date(self, column: int) -> bool:
        return self._has_date(column) and not self._has_clock(column)


def _stamp(cell: str) -> Stamp:
    return parse_stamp(spell_number(cell)) or Stamp()


def _as_clock(cell: str) -> str:
    """A spreadsheet keeps 18:00 as 0.75."""
    if not _SHARE_OF_A_DAY.fullmatch(cell):
        return cell
    minutes = round(float(cell.replace(",", ".")) * DAY_S / 60)
    return f"{minutes // 60:02d}:{minutes % 60:02d}"


def _stay_hours(
    source: Source, choice: ColumnChoice, start: Times, end: Times | None
) -> Floats | None:
    """The length of each stay, if a column gives it and says more than the plug-out does.

    Where it says more in every way, the plug-out loses its role.
    """

    def fits(column: int) -> bool:
        if end is not None and has_word(LENGTH_OF_CHARGING, choice.words[column]):
            return False
        return choice.mostly(column, lambda cell: is_number(cell) or _written_hours(cell) >= 0)

    if end is None or DURATION.name in choice.given:
        column = choice.choose(DURATION, fits)
        return None if column is None else _hours(source, choice, column)
    named = PLUG_OUT.match(choice.words[choice.taken[PLUG_OUT.name][0]])
    found = [c for c in choice.matches(DURATION, fits) if _has_unit(choice, c)]
    may_be_early = named and named.pattern >= JUST_AN_END and PLUG_OUT.name not in choice.given
    if not found or not (may_be_early or np.isnat(end.wall).any()):
        return None
    hours = _hours(source, choice, found[0], lenient=True)
    # More than an hour, which rounding or a change of the clocks may explain.
    longer = hours > start.hours_until(end) + 1.01
    if may_be_early and longer.mean() > 0.1:
        choice.take(DURATION.name, found[0])
        del choice.taken[PLUG_OUT.name]
    elif (np.isnat(end.wall) & (hours > 0)).any():
        choice.take(DURATION.name, found[0])
    return hours if DURATION.name in choice.taken else None


def _warn_of_charging_only(source: Source, choice: ColumnChoice) -> None:
    role = PLUG_OUT if PLUG_OUT.name in choice.taken else DURATION
    column = choice.taken[role.name][0]
    if role.name not in choice.given and has_word(
        END_OF_CHARGING if role is PLUG_OUT else LENGTH_OF_CHARGING, choice.words[column]
    ):
        source.warn(
            f"no column tells when cars were unplugged, so each stay ends with "
            f"{source.label(column)!r}, which leaves little room to charge later; add the "
            f"plug-out, or give {choice.example(role.name, column)} if that is right"
        )


def _written_hours(cell: str) -> float:
    """Of 12:30:00, 1 day 02:00, 2h0m0s or PT2H30M. NaN for anything else."""
    if parts := _AS_CLOCK.fullmatch(cell):
        return float(np.dot([int(part or 0) for part in parts.groups()], [24, 1, 1 / 60, 1 / 3600]))
    if len(cell) > 60 or not _IN_WORDS.fullmatch(text := cell.lower()):
        return np.nan
    return sum(
        float(number.replace(",", ".")) * (_hours_in(unit) or 0)
        for number, unit in re.findall(_PART, text)
    )


def _hours_in(words: str) -> float | None:
    return next((hours for unit, hours in _HOURS_IN.items() if has_word(unit, words)), None)


def _has_unit(choice: ColumnChoice, column: int) -> bool:
    return bool(_hours_in(choice.words[column])) or not choice.mostly(column, is_number)


def _hours(source: Source, choice: ColumnChoice, column: int, lenient: bool = False) -> Floats:
    """With `lenient`, a cell that is not understood is only a length that is not known."""
    cells = source.cells(column)
    if not choice.mostly(column, is_number):
        hours = np.array([_written_hours(cell) for cell in cells])
        for row in np.flatnonzero(np.isnan(hours) & (not lenient)).tolist():
            if not is_missing(cells[row]):
                raise source.error(f"{cells[row][:40]!r} is not a duration; write 12:30:00", row)
        return hours
    values = source.numbers(column)
    if unit_hours := _hours_in(choice.words[column]):
        return values * unit_hours
    # Beside a spreadsheet's dates, a small number may be its days.
    serial = choice.mostly(choice.taken[PLUG_IN.name][0], _SERIAL.fullmatch)
    if np.isnan(values).all() or not (2 if serial else 0.5) <= np.nanmedian(values) <= 24:
        raise source.error(
            f"the unit of {source.label(column)!r} is not stated; name the column duration_hours, "
            "duration_minutes, duration_seconds or duration_days"
        )
    return values
