"""A homes table with its values checked and its blanks filled."""

import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from loadshaper.appliances.cycle import starts_outside
from loadshaper.homes.feasibility import listing, sentences
from loadshaper.io.homes.columns import (
    CLOCK,
    CLOCKS,
    COLUMNS,
    CYCLE_START_H,
    FLAG,
    TEXT,
    WEEKDAYS,
    unknown_column,
)
from loadshaper.io.homes.weekdays import weekday_bits
from loadshaper.io.table import yes_or_no
from loadshaper_core.arrays import Floats
from loadshaper_core.errors import InputError, InputWarning

MAX_HOMES = 100_000
SET_C, BAND_WIDTH_C = 22.0, 4.0
_TIME = re.compile(r"(\d{1,2})(?::(\d\d)(?::(\d\d))?)?\s*(?:([ap])\.?m\.?)?", re.IGNORECASE)
# Each appliance's power column, and how the names of its other columns begin.
_OWNERS: dict[str, tuple[str, ...]] = {
    f"{name}_kw": (f"{name}_",) for name in ("ev", "battery", *CYCLE_START_H)
}
_OWNERS["water_heater_kw"] = ("water_heater_", "tank_", "hot_water_")
_LEVELS = {
    "water_heater_kw": ("tank_start_kg", "tank_kg"),
    "ev_kw": ("ev_start_kwh", "ev_battery_kwh"),
    "battery_kw": ("battery_start_kwh", "battery_kwh"),
}
_RESERVES = {"water_heater_kw": "tank_reserve_kg", "ev_kw": "ev_reserve_kwh"}

Refuse = Callable[[pd.Series, Callable[[int], str]], None]


def clock_hours(text: str) -> float:
    """The hours since midnight of 07:30, 7:30:00, 7:30 PM, 7pm or 24:00."""
    if (time := _TIME.fullmatch(text.strip())) and (time[2] or time[4]):
        hour, minute, second = (int(time[part] or 0) for part in (1, 2, 3))
        fits = minute < 60 and second < 60 and (not time[4] or 1 <= hour <= 12)
        hour = hour % 12 + 12 * (time[4].lower() == "p") if time[4] else hour
        if fits and (hours := hour + minute / 60 + second / 3600) <= 24:
            return hours
    raise ValueError(text)


def completed(table: pd.DataFrame, weight_factor: float = 1.0) -> pd.DataFrame:
    """Every column, with times as hours and defaults in place. All mistakes are raised at once.

    Days of the week become bits. `weight_factor` multiplies the default weights.
    """
    if not isinstance(table, pd.DataFrame):
        raise InputError("a homes table must be a DataFrame; read a file with read_homes")
    if unknown := [unknown_column(str(name)) for name in table.columns if name not in COLUMNS]:
        raise InputError("\n".join(unknown))
    if not 0 < len(table) <= MAX_HOMES:
        raise InputError(f"the table has {len(table):,} homes; give from 1 to {MAX_HOMES:,}")
    given = table.reset_index(drop=True).reindex(columns=list(COLUMNS))
    given = given.where(given != "")
    names = [str(row + 1 if pd.isna(name) else name) for row, name in enumerate(given["home"])]
    mistakes: list[tuple[int, str]] = []

    def refuse(wrong: pd.Series, reason: Callable[[int], str]) -> None:
        mistakes.extend(
            (row, f"home {names[row]}: {reason(row)}") for row in np.flatnonzero(wrong).tolist()
        )

    homes = pd.DataFrame({name: _column(given[name], name, refuse) for name in COLUMNS})
    homes["home"] = names
    refuse(homes["home"].duplicated(), lambda _: "an earlier row has the same name; rename one")
    for name in (name for name in COLUMNS if name.endswith("_weight")):
        homes[name] *= np.where(given[name].isna(), weight_factor, 1.0)
    _fill_dependent(homes)
    _check_pairs(homes, refuse)
    if mistakes:
        raise InputError(f"correct these values:{listing(sentences(mistakes))}")
    _warn_of_unused(given, names)
    return homes


def settings(homes: pd.DataFrame, **columns: str) -> dict[str, Any]:
    """Columns as the keyword arguments of an appliance."""
    return {"home": homes.index.to_numpy()} | {k: homes[c].to_numpy() for k, c in columns.items()}


def as_names(cells: pd.Series) -> tuple[str, ...]:
    """Cells as text, with "" for a blank. In a column with blanks, pandas holds 7 as 7.0."""
    plain = (int(c) if isinstance(c, float) and c.is_integer() else c for c in cells)
    return tuple("" if pd.isna(cell) else str(cell).strip() for cell in plain)


def down(column: pd.Series) -> Floats:
    """A value per home, ready to broadcast over slots."""
    return column.to_numpy(float)[:, None]


def _column(cells: pd.Series, name: str, refuse: Refuse) -> pd.Series:
    unit, default, least, most = COLUMNS[name]
    if unit == TEXT:
        return cells
    if unit in (CLOCK, CLOCKS, FLAG, WEEKDAYS):  # few cells differ, and each is read once
        cells = cells if default is None else cells.astype(object).where(cells.notna(), default)
        codes, distinct = pd.factorize(cells)
        if unit == FLAG:
            read: list[Any] = [yes_or_no(str(cell)) for cell in distinct]
        elif unit == WEEKDAYS:
            read = [_weekdays(str(cell)) for cell in distinct]
        else:
            read = [_times(str(cell), unit == CLOCKS) for cell in distinct]
        parsed = pd.Series([*read, np.nan], dtype=object if unit == CLOCKS else float)
        values = pd.Series(parsed.to_numpy()[codes], dtype=parsed.dtype)
        rule = f"write {unit}" if unit == FLAG else f"write it as {unit}"
    else:
        values = pd.to_numeric(cells, errors="coerce").astype(float)
        values = values if default is None else values.where(cells.notna(), default)
        values = values.where(values.between(least, most))
        rule = f"give a number from {least:g} to {most:g} ({unit})"
    refuse(cells.notna() & values.isna(), lambda row: f"{name} is {str(cells[row])[:40]!r}; {rule}")
    return values


def _times(text: str, several: bool) -> float | tuple[float, ...]:
    try:
        if not several:
            return clock_hours(text)
        return tuple(map(clock_hours, re.split(r"[\s,;|]+(?![\s,;|]*[apAP])", text.strip())))
    except ValueError:
        return np.nan


def _weekdays(text: str) -> float:
    try:
        return weekday_bits(text)
    except ValueError:
        return np.nan


def _fill_dependent(homes: pd.DataFrame) -> None:
    def fill(name: str, values: pd.Series | float) -> None:
        homes[name] = homes[name].fillna(values)

    # A band that is only partly given keeps the usual width.
    fill("temp_min_c", (homes["temp_max_c"] - BAND_WIDTH_C).clip(upper=homes["temp_set_c"]))
    fill("temp_min_c", homes["temp_set_c"].fillna(SET_C) - BAND_WIDTH_C / 2)
    fill("temp_max_c", (homes["temp_min_c"] + BAND_WIDTH_C).clip(lower=homes["temp_set_c"]))
    fill("temp_set_c", (homes["temp_min_c"] + homes["temp_max_c"]) / 2)
    fill("temp_cool_c", (homes["temp_set_c"] + homes["temp_max_c"]) / 2)
    fill("cooling_cop", homes["cop"])
    for power, (start, capacity) in _LEVELS.items():
        reserve = homes[_RESERVES[power]] if power in _RESERVES else 0
        fill(start, (homes[capacity] / 2).clip(lower=reserve).clip(upper=homes[capacity]))
    for name, usual_h in CYCLE_START_H.items():
        run_h, earliest, latest = (
            homes[f"{name}_minutes"] / 60,
            f"{name}_earliest",
            f"{name}_latest",
        )
        fill(f"{name}_start", homes[earliest].fillna(homes[latest] - run_h).fillna(usual_h))
        spare_h = ((24 - run_h) / 2).clip(upper=2)
        fill(earliest, homes[f"{name}_start"] - spare_h)
        fill(latest, homes[f"{name}_start"] + run_h + spare_h)


def _check_pairs(homes: pd.DataFrame, refuse: Refuse) -> None:
    def ordered(low: str, high: str, applies: pd.Series) -> None:
        refuse(
            applies & (homes[low] > homes[high]),
            lambda row: f"{low} ({homes[low][row]:g}) is above {high} ({homes[high][row]:g})",
        )

    heated = homes["heating_kw"].gt(0) | homes["cooling_kw"].gt(0)
    ordered("temp_min_c", "temp_max_c", heated)
    heated &= homes["temp_min_c"] <= homes["temp_max_c"]
    ordered("temp_min_c", "temp_set_c", heated)
    ordered("temp_set_c", "temp_max_c", heated)
    ordered("temp_end_c", "temp_max_c", heated & homes["cooling_kw"].fillna(0).eq(0))
    ordered("temp_min_c", "temp_end_c", heated & homes["heating_kw"].fillna(0).eq(0))
    switches = heated & homes["heat_and_cool"].gt(0) & (homes["temp_set_c"] <= homes["temp_max_c"])
    ordered("temp_set_c", "temp_cool_c", switches)
    ordered("temp_cool_c", "temp_max_c", switches)
    for power, (start, capacity) in _LEVELS.items():
        ordered(start, capacity, homes[power].gt(0))
        if power in _RESERVES:
            ordered(_RESERVES[power], capacity, homes[power].gt(0))
    for name in CYCLE_START_H:
        _check_start(homes, name, refuse)
    lukewarm = homes["water_heater_kw"].gt(0) & (homes["hot_water_c"] <= homes["tap_water_c"])
    refuse(lukewarm, lambda _: "hot_water_c must be above tap_water_c")
    never_away = homes["ev_kw"].gt(0) & (homes["ev_depart"] % 24 == homes["ev_arrive"] % 24)
    refuse(
        never_away & homes["ev_trip_kwh"].gt(0),
        lambda _: "ev_depart and ev_arrive are the same time",
    )


def _check_start(homes: pd.DataFrame, name: str, refuse: Refuse) -> None:
    times = (homes[f"{name}_{time}"].to_numpy() for time in ("start", "earliest", "latest"))
    wrong = homes[f"{name}_kw"].gt(0) & starts_outside(*times)
    refuse(wrong, lambda _: f"{name}_start is not between {name}_earliest and {name}_latest")


def _warn_of_unused(given: pd.DataFrame, names: list[str]) -> None:
    for power, prefixes in _OWNERS.items():
        described = (
            given[[name for name in COLUMNS if name.startswith(prefixes)]].notna().any(axis=1)
        )
        if unused := [names[row] for row in np.flatnonzero(described & given[power].isna())]:
            shown = ", ".join(unused[:10]) + " and more" * (len(unused) > 10)
            text = (
                f"{power} is blank, so that appliance's other columns are not used for home {shown}"
            )
            warnings.warn(text, InputWarning, stacklevel=4)
