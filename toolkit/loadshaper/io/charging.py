"""Files of charging sessions: who, when plugged in and out, and how much."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from loadshaper.homes.charging import CAR_WEIGHT, ChargingRecords, Dates
from loadshaper.homes.responsiveness import weight_factor
from loadshaper.io.series import Source, Unclear, column_times, header_unit
from loadshaper.io.series.cells.rows import Where, pick_rows
from loadshaper.io.table import is_missing, is_number, is_summary, read_table
from loadshaper_core.arrays import Bools, Floats, Ints
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import time_zone

HEADER_WITHIN_ROWS = 30
MAX_SESSION_KWH, MAX_CHARGER_KW, MAX_YEARS = 1000, 400, 50
USUAL_RATINGS_KW = np.array([3.7, 7.4, 11.0, 22.0])  # 16 A and 32 A, on one phase and on three
# For each kind of column, patterns for the words of its name, from the best to the least likely.
NAMES = {
    "user": (
        r"\b(user|driver|customer|resident|member|home|household|who|participant)",
        r"\b(vehicle|car|ev|rfid|card|tag|token|account)\b",
        r"\b(charger|charge ?point|cp ?id|cp|evse|station|connector|outlet|socket|port|device)",
    ),
    "plug-in": (
        r"\b(plug(ged)? ?in|connect(ed|ion)?|arriv\w*)\b",
        r"\b(start\w*|begin\w*|from)\b",
        r"^(date|time|date ?time|timestamp)$",
    ),
    "plug-out": (
        r"\b(plug(ged)? ?out|unplug\w*|disconnect\w*|depart\w*)\b",
        r"\b(end(ed|time|date)?|stop\w*|finish\w*|to|until)\b",
    ),
    "duration": (
        r"\b(connect\w*|plug\w*|total|session|park\w*) (in )?(duration|time|hours|min\w*)\b",
        r"\b(duration|dwell|hours|minutes)\b",
    ),
    "energy": (r"\b[km]?wh\b", r"\b(energy|consum\w*|charged|delivered|volume)\b"),
    "rating": (r"\b(rated|rating|max\w*|charger|nominal)\b.*\b(power|kw)\b|^(power )?kw$",),
}
# Columns that share words with those above, and mean something else.
OTHER = r"\b(cost|price|fee|amount due|soc|battery|capacity|zone|type|category|meter|requested)\b"
_DATE = re.compile(r"\d{1,4}[-/. ]+\w{1,9}[-/., ]+\d{2,4}|^\d{8}|^[A-Za-z]{3,9}\.? \d")
_CLOCK = re.compile(r"\d:\d\d")
_HOURS_IN = {r"h|hrs?|hours?": 1.0, r"min\w*": 1 / 60, r"s|sec\w*": 1 / 3600, r"days?": 24.0}


def read_charging_records(
    path: str | Path,
    *,
    charger_kw: float | None = None,
    responsiveness: str = "automated",
    where: Where = None,
    sheet: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
) -> ChargingRecords:
    """Read a table with a row for each charging session.

    Its columns are found by their names: a user or a charger, the plug-in, the plug-out or a
    duration, the energy, and optionally the charger's rating. Dates and times may be apart.

    Parameters
    ----------
    path : str or Path
    charger_kw : float, optional
        Every charger's rating, in kW. By default that of the file, or else for each user the least
        of 3.7, 7.4, 11 and 22 kW that is enough for nineteen in twenty of their sessions.
    responsiveness : {"automated", "typical"}
        How readily the drivers let their charging move.
    where : str, list or dict, optional
        Conditions COLUMN=VALUE on the rows to keep.
    sheet, decimal, date_order : str, optional
        As for `read_series`.
    timezone : str, optional
        The local clock, to which times are converted if they state their own.
    """
    source = _sessions(path, where, sheet, decimal)
    columns = _Columns(source, date_order, timezone)
    plug_in = columns.times("plug-in")
    if plug_in is None:
        raise columns.lacks("the time of plugging in", "plug_in")
    energy_kwh = columns.energy_kwh()
    plug_out = columns.times("plug-out", plug_in)
    if plug_out is None:
        plug_out = plug_in + _seconds(columns.duration_hours())
    source.check_rows(np.arange(len(plug_in)))

    _refuse(source, np.isnat(plug_in), "the session has no time of plugging in")
    middle = np.sort(plug_in)[len(plug_in) // 2]
    far = np.abs(plug_in - middle) > np.timedelta64(365 * MAX_YEARS, "D")
    _refuse(source, far, f"the session is over {MAX_YEARS} years from most others")
    _refuse(source, energy_kwh < 0, "the session's energy is negative")
    too_much = f"the session has over {MAX_SESSION_KWH:,} kWh (if these are Wh, name the column so)"
    _refuse(source, energy_kwh > MAX_SESSION_KWH, too_much)
    hours = (plug_out - plug_in) / np.timedelta64(1, "h")
    _refuse(source, hours < 0, "the car is unplugged before it is plugged in")
    _warn(source, np.isnan(energy_kwh), "without energy, left out")
    used = energy_kwh > 0
    if not used.any():
        raise source.error("no session has any energy; check the column of kWh")

    user, users = pd.factorize(np.array(columns.users(), object))
    mean_kw = energy_kwh / np.where(hours > 0, hours, np.nan)
    rated_kw = columns.rated_kw(charger_kw)
    rated_kw = np.where(rated_kw > 0, rated_kw, _usual_rating_kw(user, mean_kw))
    # An open session, or one too short for its energy, is taken to charge at once and then leave.
    open_ended = used & ~(mean_kw <= np.maximum(2 * rated_kw, USUAL_RATINGS_KW[-1]))
    _warn(source, open_ended, "without a plausible plug-out, taken to charge at once and leave")
    plug_out = np.where(open_ended, plug_in + _seconds(energy_kwh / rated_kw), plug_out)
    return ChargingRecords(
        Path(path).name,
        tuple(users),
        user,
        plug_in,
        plug_out,
        energy_kwh,
        rated_kw,
        CAR_WEIGHT * weight_factor(responsiveness),
    ).take(used)


def _words(name: str) -> str:
    """`plug in time` for `PlugInTime` or `plug_in_time`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"(?i)([km])wh", r" \1wh ", name).strip())
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def _sessions(path: str | Path, where: Where, sheet: str | None, decimal: str | None) -> Source:
    """The rows under the one that names the most kinds of column."""
    table = read_table(path, sheet=sheet, decimal=decimal)
    patterns = ["|".join(each) for each in NAMES.values()]
    kinds = [
        sum(any(re.search(pattern, _words(cell)) for cell in row) for pattern in patterns)
        * (not any(map(is_number, row)))
        for row in table.rows[:HEADER_WITHIN_ROWS]
    ]
    at = int(np.argmax(kinds))
    names, below = table.rows[at], table.rows[at + 1 : at + 2]
    rows = [i for i in range(at + 1, len(table.rows)) if not _is_aside(table.rows[i], names)]
    if below and below[0] != names and not re.search(r"\d", "".join(below[0])):  # a row of units
        names = [f"{name} {unit}".strip() for name, unit in zip(names, below[0], strict=True)]
        rows = [row for row in rows if row != at + 1]
    if kinds[at] < 2 or not rows:
        raise InputError(
            f"{table.name} needs a header such as user,plug_in,plug_out,kwh and a row for each "
            "charging session below it"
        )
    role = "charging_records"
    return pick_rows(Source(table.take(rows), names, role=role, file_role=role), where)


def _is_aside(row: list[str], header: list[str]) -> bool:
    """Whether a row repeats the header, or is a note or a total, which have no time of day."""
    filled = [cell for cell in row if cell] or [""]
    remark = len(filled) == 1 or is_summary(filled[0])
    return row == header or (remark and not _CLOCK.search(" ".join(row)))


class _Columns:
    """Finds each kind of column, by its name and by what its cells look like, and reads it."""

    def __init__(self, source: Source, date_order: str | None, timezone: str | None) -> None:
        self.source, self.date_order = source, date_order
        self.zone = None if timezone is None else time_zone(timezone)
        self.words = [_words(name) for name in source.names]
        self.taken: set[int] = set()

    def lacks(self, what: str, name: str) -> InputError:
        names = ", ".join(repr(name[:30]) for name in self.source.names[:20])
        return self.source.error(f"no column has {what}; name one {name} (the columns: {names})")

    def _named(self, kind: str) -> list[list[int]]:
        """The free columns that match each of a kind's patterns."""
        free = [
            (column, words)
            for column, words in enumerate(self.words)
            if column not in self.taken and not re.search(OTHER, words)
        ]
        return [[i for i, words in free if re.search(pattern, words)] for pattern in NAMES[kind]]

    def _mostly(self, column: int, pattern: re.Pattern[str]) -> bool:
        cells = [cell for cell in self.source.sample(column) if not is_missing(cell)]
        return 2 * sum(bool(pattern.search(cell)) for cell in cells) >= max(len(cells), 1)

    def _one(self, kind: str, found: Sequence[int]) -> int:
        if len(found) > 1:
            names = " and ".join(repr(self.source.label(column)) for column in found)
            raise self.source.error(f"{names} could each be the {kind}; keep one of them")
        self.taken.add(found[0])
        return found[0]

    def times(self, kind: str, after: Dates | None = None) -> Dates | None:
        """From one column, from a date beside a time, or from a time that follows `after`."""
        found = [column for columns in self._named(kind) for column in columns]
        # A time may be called a duration, and `connection_time` may be either.
        found = [i for i in dict.fromkeys(found) if "duration" not in self.words[i]]
        dated = [column for column in found if self._mostly(column, _DATE)]
        timed = [column for column in found if self._mostly(column, _CLOCK)]
        if whole := [column for column in dated if column in timed]:
            return self._parsed(self.source, self._one(kind, whole[:1]))
        if not timed or not (dated or after is not None):
            return None
        clock = self._one(kind, timed[:1])
        if dated:
            days = self.source.cells(self._one(kind, dated[:1]))
        else:
            days = np.datetime_as_string(np.asarray(after), "D").tolist()
        rows = [
            [
                *row[:clock],
                "" if is_missing(row[clock]) else f"{day} {row[clock]}",
                *row[clock + 1 :],
            ]
            for day, row in zip(days, self.source.table.rows, strict=True)
        ]
        both = replace(self.source, table=replace(self.source.table, rows=rows))
        times = self._parsed(both, clock, None if dated else "ymd")
        return times if dated or after is None else times + (times < after) * np.timedelta64(1, "D")

    def _parsed(self, source: Source, column: int, date_order: str | None = None) -> Dates:
        order = date_order or self.date_order
        return column_times(source, column, date_order=order, zone=self.zone)

    def duration_hours(self) -> Floats:
        found = next(filter(None, self._named("duration")), None)
        if not found:
            raise self.lacks("the time of unplugging or a duration", "plug_out or duration_hours")
        column, source = self._one("duration", found), self.source
        if self._mostly(column, _CLOCK):
            return np.array(
                [self._clock_hours(column, row) for row in range(len(source.table.rows))]
            )
        values = source.numbers(column)
        for unit, hours in _HOURS_IN.items():
            if re.search(rf"\b({unit})\b", self.words[column]):
                return values * hours
        if not 0.5 <= np.nanmedian(values) <= 24:  # as minutes, that is too short for a session
            label = source.label(column)
            raise source.error(
                f"the unit of {label!r} is not stated; name the column duration_hours, "
                "duration_minutes or duration_seconds"
            )
        return values

    def _clock_hours(self, column: int, row: int) -> float:
        cell = self.source.table.rows[row][column]
        if is_missing(cell):
            return np.nan
        parts = re.fullmatch(r"(?:(\d{1,3}) ?d\w*,? )?(\d{1,4}):(\d\d)(?::(\d\d)(?:\.\d+)?)?", cell)
        if not parts:
            raise self.source.error(f"{cell[:40]!r} is not a duration; write it as 12:30:00", row)
        return float(np.dot([int(part or 0) for part in parts.groups()], [24, 1, 1 / 60, 1 / 3600]))

    def energy_kwh(self) -> Floats:
        found = next(filter(None, self._named("energy")), None)
        if not found:
            raise self.lacks("the energy", "kwh")
        return self._in_unit(self._one("energy", found), energy=True)

    def rated_kw(self, given_kw: float | None) -> Floats:
        """NaN where the rating is not known."""
        sessions = len(self.source.table.rows)
        if given_kw is not None:
            if not 0 < given_kw <= MAX_CHARGER_KW:
                raise InputError(f"--charger-kw must be above 0 and at most {MAX_CHARGER_KW}")
            return np.full(sessions, float(given_kw))
        if not (found := self._named("rating")[0]):
            return np.full(sessions, np.nan)
        rated_kw = self._in_unit(self._one("charger's rating", found), energy=False)
        self.source.check_rows(np.arange(sessions))
        _refuse(self.source, rated_kw > MAX_CHARGER_KW, f"the rating is over {MAX_CHARGER_KW} kW")
        return rated_kw

    def _in_unit(self, column: int, energy: bool) -> Floats:
        label = self.source.label(column)
        unit = header_unit(label, "power")
        if isinstance(unit, Unclear) or (unit is not None and unit.energy != energy):
            wanted = "kWh or Wh" if energy else "kW"
            raise self.source.error(f"the unit of {label!r} is not understood; give it in {wanted}")
        values = self.source.numbers(column)
        return values if unit is None else unit.convert(values)

    def users(self) -> list[str]:
        """Names alone serve only to add up bills, so the first likely column will do."""
        found = [column for columns in self._named("user") for column in columns]
        found = [i for i in found if not re.search(NAMES["rating"][0], self.words[i])]
        if not found:
            raise self.lacks("the user or the charger", "user")
        return ["unknown" if is_missing(cell) else cell for cell in self.source.cells(found[0])]


def _seconds(hours: Floats) -> np.ndarray:
    return np.round(3600 * np.clip(hours, -1e6, 1e6)).astype("timedelta64[s]")


def _usual_rating_kw(user: Ints, mean_kw: Floats) -> Floats:
    needed_kw = pd.Series(mean_kw).groupby(user).quantile(0.95).fillna(0).to_numpy()
    return USUAL_RATINGS_KW[np.searchsorted(USUAL_RATINGS_KW[:-1], needed_kw)][user]


def _refuse(source: Source, wrong: Bools, cause: str) -> None:
    if wrong.any():
        more = f", like {wrong.sum() - 1:,} more" * int(wrong.sum() > 1)
        raise source.error(f"{cause}{more}; correct the row or remove it", int(wrong.argmax()))


def _warn(source: Source, which: Bools, what: str) -> None:
    if count := int(which.sum()):
        sessions = "a session" if count == 1 else f"the first of {count:,} sessions"
        source.warn(f"{sessions} {what}", int(which.argmax()))
