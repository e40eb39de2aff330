"""Registers or columns of power that make up one series: their signs, their steps and their sum."""

import numpy as np

from loadshaper.io.series.cells.source import Source
from loadshaper.io.series.spelling.times import HOUR_S
from loadshaper.io.series.times.stamps import Stamps, usual_step_s, wall_s
from loadshaper.io.series.values.columns import holds_numbers
from loadshaper.io.table.columns import ColumnChoice, has_word
from loadshaper.io.table.meter import is_export
from loadshaper_core.arrays import Bools, Floats, Ints

_OF_EXPORT = ("pv", "export_limit_kw")  # the roles in which export counts as positive


def signs(source: Source, names: list[str], values: Floats) -> Ints:
    """Where import and export are added, one counts against the other. `values` has a row for each.

    Export that is written with a minus has its sign already.
    """
    exports = np.array([is_export(name) for name in names])
    if source.quantity != "power" or not exports.any():
        return np.ones(len(names), np.int64)
    if exports.all():
        if source.table.meter_columns and source.role not in _OF_EXPORT:
            source.warn(
                f"channel {names[0]!r} counts export, and was read as if it were load; pick it "
                "together with the channel of use to get the net load"
            )
        return np.ones(len(names), np.int64)
    against_load = np.where(exports & (np.nansum(values, axis=1) >= 0), -1, 1)
    return -against_load if source.role in _OF_EXPORT else against_load


def warn_of_export(source: Source, choice: ColumnChoice, columns: list[int]) -> None:
    """Name a column of export beside a load that the user did not choose."""
    found = [
        column
        for column in choice.free
        if column not in columns
        and is_export(source.names[column])
        and not has_word(r"limit|price|rate|credit|cost|tariff", choice.words[column])
        and holds_numbers(source, column)
    ]
    if not choice.plain:
        remedy = (
            f"repeat {choice.option} with both names for the net load, or name the load's alone"
        )
        choice.warn_of(found, "may be export", remedy)


def spread(values: Floats, stamps: Stamps | None, energy: bool) -> Floats:
    """A part that is read less often than the rows come has its value in each of those rows."""
    if stamps is None or stamps.length_s is not None or len(values) < 2:
        return values
    times_s = wall_s(stamps) * (-1 if stamps.ending else 1)
    step_s, values = usual_step_s(times_s), values.copy()
    for part in values:
        own = np.flatnonzero(~np.isnan(part))
        own = own[np.argsort(times_s[own], kind="stable")]
        own_step_s = usual_step_s(times_s[own])
        if not 0 < step_s < own_step_s <= HOUR_S or own_step_s % step_s:
            continue
        if len(own) > 3 and np.mean(np.diff(times_s[own]) == own_step_s) > 0.8:
            before = own[(np.searchsorted(times_s[own], times_s, "right") - 1).clip(0)]
            since_s = times_s - times_s[before]
            filling = np.isnan(part) & (since_s > 0) & (since_s < own_step_s)
            part[filling] = part[before[filling]]
            part *= step_s / own_step_s if energy else 1
    return values


def added(values: Floats, absent: Bools | None, running: bool) -> Floats:
    """Registers that take turns leave blanks that are 0. Where all count at once, one is a gap.

    A meter's export tells the two apart: a reading is `absent`, or is there without a value.
    """
    known = ~np.isnan(values)
    if absent is not None and not running:
        return np.where(known.any(axis=0), np.where(absent, 0, values).sum(axis=0), np.nan)
    if running or known.all(axis=0).sum() > 0.9 * known.any(axis=0).sum():
        return values.sum(axis=0)
    return np.where(known.any(axis=0), np.nansum(values, axis=0), np.nan)
