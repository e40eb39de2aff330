"""From a table with a row for each session to ChargingRecords."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from loadshaper.homes.charging import CAR_WEIGHT, ChargingRecords
from loadshaper.homes.responsiveness import weight_factor
from loadshaper.io.charging.roles import DISCHARGE, ENERGY, METER_END, METER_START, RATING, ROLES
from loadshaper.io.charging.stays import as_timedelta, read_stays
from loadshaper.io.charging.users import read_users, repeated
from loadshaper.io.series import Source, Unclear, Unit
from loadshaper.io.series.cells.rows import Where, pick_rows
from loadshaper.io.series.spelling.units import lone_unit
from loadshaper.io.series.spelling.zones import given_zone
from loadshaper.io.series.values.units import stated_unit
from loadshaper.io.table import is_number, is_summary, read_table
from loadshaper.io.table.columns import ColumnChoice, Columns, name_words, named_in
from loadshaper_core.arrays import Floats, Ints
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import time_zone

HEADER_WITHIN_ROWS = 30
MAX_SESSION_KWH, MAX_CHARGER_KW, MAX_YEARS = 1000, 400, 50
USUAL_RATINGS_KW = np.array([3.7, 7.4, 11.0, 22.0])  # 16 A and 32 A, on one phase and on three
_WITH_UNIT = re.compile(r"(?i)(.*\d) ?(k?wh?)")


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
    file_timezone: str | None = None,
    column: Columns = None,
) -> ChargingRecords:
    """Read a table with a row for each charging session.

    Its columns are found by their names: a user or a charger, the plug-in, the plug-out or a
    duration, the energy, and optionally the charger's rating. Dates and times may be apart. The
    result's `description` says which columns were taken.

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
        The local clock, to which times are converted if they state their own. By default the one
        that the file names.
    file_timezone : str, optional
        The clock of the times that state none: an IANA zone, or an offset such as "UTC-05:00".
    column : str, list or dict, optional
        Which column is which: "user=Driver", a list of such, or {"user": "Driver"}. The roles are
        user, plug_in, plug_out, duration, energy, meter_start, meter_end, rating, timezone,
        session and ignore. Name a date and then a time for one role if they are apart.
    """
    source = _sessions(path, where, sheet, decimal, column)
    if file_timezone is not None:
        source = replace(source, zone=given_zone(file_timezone, source.option("timezone")))
    choice = source.choice(column, [role.name for role in ROLES])
    stays = read_stays(source, choice, date_order, time_zone(timezone) if timezone else None)
    energy_kwh, rated_kw = _energy_kwh(source, choice), _rated_kw(source, choice, charger_kw)
    plug_in, plug_out, hours, zone = stays
    source.check_rows(np.arange(len(plug_in)))

    source.refuse_rows(np.isnat(plug_in), "the session has no time of plugging in")
    middle = np.sort(plug_in)[len(plug_in) // 2]
    far = np.abs(plug_in - middle) > np.timedelta64(365 * MAX_YEARS, "D")
    source.refuse_rows(far, f"the session is over {MAX_YEARS} years from most others")
    source.refuse_rows(energy_kwh < 0, "the session's energy is negative")
    too_much = f"the session has over {MAX_SESSION_KWH:,} kWh (if these are Wh, name the column so)"
    source.refuse_rows(energy_kwh > MAX_SESSION_KWH, too_much)
    source.refuse_rows(rated_kw > MAX_CHARGER_KW, f"the rating is over {MAX_CHARGER_KW} kW")
    source.refuse_rows(hours < 0, "the car is unplugged before it is plugged in")
    source.warn_of_rows(np.isnan(energy_kwh), "session", "without energy, left out")
    if not (energy_kwh > 0).any():
        raise source.error("no session has any energy; check the column of kWh")

    user, users = pd.factorize(np.array(read_users(source, choice, stays), object))
    again = repeated(source, choice, stays, energy_kwh)
    used = (energy_kwh > 0) & ~again
    mean_kw = energy_kwh / np.where((hours > 0) & ~again, hours, np.nan)
    rated_kw = np.where(rated_kw > 0, rated_kw, _usual_rating_kw(user, mean_kw))
    # An open session, or one too short for its energy, is taken to charge at once and then leave.
    open_ended = used & ~(mean_kw <= np.maximum(2 * rated_kw, USUAL_RATINGS_KW[-1]))
    at_once = "without a plausible plug-out, taken to charge at once and leave"
    source.warn_of_rows(open_ended, "session", at_once)
    plug_out = np.where(open_ended, plug_in + as_timedelta(energy_kwh / rated_kw), plug_out)
    choice.warn_of(choice.left_over(DISCHARGE), "cars are taken never to give energy back")
    choice.warn_of(choice.left_over("idle|overstay"), "may make the stays longer")
    how_read = [choice.description(role.name for role in ROLES)]
    how_read += [f"on the clock of {zone}"] if zone else []
    how_read += [f"not read: {choice.quoted(left)}"] if (left := choice.left_over()) else []
    return ChargingRecords(
        Path(path).name,
        tuple(users),
        user,
        plug_in,
        plug_out,
        energy_kwh,
        rated_kw,
        CAR_WEIGHT * weight_factor(responsiveness),
        "; ".join(how_read),
    ).take(used)


def _sessions(
    path: str | Path, where: Where, sheet: str | None, decimal: str | None, given: Columns
) -> Source:
    """The rows under the one that names the most kinds of column."""
    table = read_table(path, sheet=sheet, decimal=decimal).without_layout()
    named = {name.lower() for name in named_in(given)}

    def kinds(row: list[str]) -> int:
        if any(map(is_number, row)):
            return 0
        words = [name_words(cell) for cell in row if cell]
        roles = sum(any(role.match(each) for each in words) for role in ROLES)
        # Where nothing is known, the header is the fullest row of words.
        return (roles + sum(cell.lower() in named for cell in row)) * (len(words) > 1) + len(words)

    counts = [kinds(row) for row in table.rows[:HEADER_WITHIN_ROWS]] or [0]
    at = int(np.argmax(counts))
    names = table.rows[at] if table.rows else []
    below = table.rows[at + 1 : at + 2]
    rows = [i for i in range(at + 1, len(table.rows)) if not _is_aside(table.rows[i], names)]
    if below and below[0] != names and not re.search(r"\d", "".join(below[0])):  # a row of units
        names = [f"{name} {unit}".strip() for name, unit in zip(names, below[0], strict=True)]
        rows = [row for row in rows if row != at + 1]
    if counts[at] < 3 or not rows:
        raise InputError(
            f"{table.name} needs a header such as user,plug_in,plug_out,kwh and a row for each "
            "charging session below it"
        )
    role, titles = "charging_records", tuple(" ".join(row).strip() for row in table.rows[:at])
    source = Source(table.take(rows), names, titles, role, role, quantity="power")
    return pick_rows(source, where)


def _is_aside(row: list[str], header: list[str]) -> bool:
    """Whether a row repeats the header, or is a note or a total, which have no date and time."""
    filled = [cell for cell in row if cell] or [""]
    remark = len(filled) == 1 or is_summary(filled[0])
    dated = re.search(r"\d[-/.]\d+[-/.]\d.*\d:\d\d", " ".join(row))
    return row == header or (remark and not (dated and len(filled) > 1))


def _energy_kwh(source: Source, choice: ColumnChoice) -> Floats:
    """From its own column, or else from the meter's readings at the start and the end."""

    def holds_amounts(column: int) -> bool:
        return choice.mostly(column, lambda cell: is_number(_split_unit(cell)[0]))

    if METER_END.name not in choice.given:
        column = choice.choose(ENERGY, holds_amounts)
        column = choice.choose(ENERGY) if column is None else column  # its cells will be refused
        if column is not None:
            return _amounts(source, column, energy=True)
    first, last = (choice.choose(role, holds_amounts) for role in (METER_START, METER_END))
    if first is None or last is None:
        raise choice.lacks(METER_START if METER_END.name in choice.given else ENERGY)
    return (_amounts(source, last, energy=True) - _amounts(source, first, energy=True)).round(9)


def _rated_kw(source: Source, choice: ColumnChoice, given_kw: float | None) -> Floats:
    """NaN where the rating is not known."""
    if given_kw is not None and not 0 < given_kw <= MAX_CHARGER_KW:
        raise InputError(f"--charger-kw must be above 0 and at most {MAX_CHARGER_KW}")
    if given_kw is not None or (column := choice.choose(RATING)) is None:
        return np.full(len(source.table.rows), given_kw or np.nan, float)
    return _amounts(source, column, energy=False)


def _amounts(source: Source, column: int, energy: bool) -> Floats:
    """In kWh or kW. The unit may stand in the name, in a column of units, or after each number."""
    numbers, written = zip(*map(_split_unit, source.cells(column)), strict=True)
    values = source.with_cells(column, list(numbers)).numbers(column)
    text, stated = stated_unit(source, column)
    for name in set(written):
        unit = lone_unit(name, "power") if name else stated
        if not name and text != source.label(column) and not energy:
            continue  # a column of units is the energy's
        if isinstance(unit, Unclear) or (unit is not None and unit.energy != energy):
            wanted, label = "kWh or Wh" if energy else "kW", source.label(column)
            raise source.error(f"the unit of {label!r} is not understood; give it in {wanted}")
        if isinstance(unit, Unit):
            here = np.array(written) == name
            values[here] = unit.convert(values[here])
    return values


def _split_unit(cell: str) -> tuple[str, str]:
    found = _WITH_UNIT.fullmatch(cell)
    return (found[1], found[2]) if found else (cell, "")


def _usual_rating_kw(user: Ints, mean_kw: Floats) -> Floats:
    needed_kw = pd.Series(mean_kw).groupby(user).quantile(0.95).fillna(0).to_numpy()
    return USUAL_RATINGS_KW[np.searchsorted(USUAL_RATINGS_KW[:-1], needed_kw)][user]
