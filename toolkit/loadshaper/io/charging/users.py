"""Whose each session is, and which sessions are listed more than once."""

import numpy as np
import pandas as pd

from loadshaper.io.charging.roles import PLACE, SESSION, USER
from loadshaper.io.charging.stays import Stays
from loadshaper.io.series import Source
from loadshaper.io.table import is_missing
from loadshaper.io.table.columns import ColumnChoice
from loadshaper_core.arrays import Bools, Floats

ONLY_CHARGER = "charger"
_NOBODY = {"anonymous", "anonym", "guest", "gast", "unidentified", "unassigned", "unbekannt"}


def read_users(source: Source, choice: ColumnChoice, stays: Stays) -> list[str]:
    """A name for each session. Sessions without one are never merged into one user."""
    column = choice.choose(USER, content=lambda column: _groups(choice.cells(column)))
    if column is None:
        if _two_at_once(stays):
            raise choice.lacks(USER)
        return [ONLY_CHARGER] * len(stays.plug_in)  # a wallbox's own log need not name it
    names = _names(choice, column)
    for other in choice.matches(USER):
        others = _names(choice, other)
        found = np.array([bool(o and not name) for name, o in zip(names, others, strict=True)])
        label = choice.label(other)
        source.warn_of_rows(found, "session", f"without a user, named by its {label!r}")
        names = [f"{label} {o}" if f else n for n, o, f in zip(names, others, found, strict=True)]
        if found.any():
            choice.take(USER.name, other)
    nameless = np.array([not name for name in names])
    source.warn_of_rows(nameless, "session", "without a user, taken for a user of its own")
    return [name or f"line {line}" for name, line in zip(names, source.table.lines, strict=True)]


def repeated(source: Source, choice: ColumnChoice, stays: Stays, energy_kwh: Floats) -> Bools:
    """The rows that list a session again, as where two exports were joined. It warns of them.

    Of the rows with one session's number, the one with the most energy stays: the others were
    written while the car was still charging.
    """
    who_and_where = [*choice.taken.get(USER.name, ()), *choice.matches(PLACE)]
    start = {f"column {column}": choice.cells(column) for column in who_and_where}
    frame = pd.DataFrame(start | {"plug_in": stays.plug_in})
    numbers = choice.given.get(SESSION.name) or choice.matches(SESSION)[:1]
    choice.take(SESSION.name, *numbers)
    number = np.array(_names(choice, numbers[0]) if numbers else [""] * len(frame), object)
    numbered = number != ""
    whole = frame.assign(
        number=number,
        hours=np.where(numbered, 0, stays.hours),
        energy_kwh=np.where(numbered, 0, energy_kwh),
    )
    fullest_first = np.lexsort((-np.nan_to_num(stays.hours), -np.nan_to_num(energy_kwh)))
    again = whole.iloc[fullest_first].duplicated().sort_index().to_numpy()
    source.warn_of_rows(again & (energy_kwh > 0), "session", "listed twice, and counted once")
    if who_and_where:
        kept = ~again & (energy_kwh > 0) & (np.array(_names(choice, who_and_where[0])) != "")
        alike = frame[kept].duplicated().reindex(frame.index, fill_value=False).to_numpy()
        doubt = "with the user and the plug-in of another, counted too; remove it if it is a repeat"
        source.warn_of_rows(alike, "session", doubt)
    return again


def _names(choice: ColumnChoice, column: int) -> list[str]:
    return ["" if is_missing(c) or c.lower() in _NOBODY else c for c in choice.cells(column)]


def _groups(cells: list[str]) -> list[int]:
    """The same for two columns that tell the same users apart, as a name and a number do."""
    return pd.factorize(np.array(cells, object))[0].tolist()


def _two_at_once(stays: Stays) -> bool:
    spans = pd.DataFrame({"start": stays.plug_in, "end": stays.plug_out}).dropna().drop_duplicates()
    start, end = spans.sort_values("start").to_numpy().T
    return bool((start[1:] < end[:-1] - np.timedelta64(1, "m")).any())
