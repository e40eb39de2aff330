"""The numbers of a series: one column, or the sum of several columns or registers."""

import re
from dataclasses import dataclass, replace

import numpy as np

from loadshaper.io.series.cells.source import Source
from loadshaper.io.series.spelling.times import DAY_S
from loadshaper.io.series.spelling.units import Quantity, Unit
from loadshaper.io.series.times.stamps import Stamps, wall_s
from loadshaper.io.series.values.checks import is_energy, usage_columns
from loadshaper.io.series.values.units import choose_unit, stated_unit
from loadshaper_core.arrays import Floats, Ints

_NINES = [999, 999.9, 999.99, 9900, 9999, 9999.9, 9999.99, 99_999, 999_999]
_PER_ROW = re.compile(r"(?i)(cents.)?per.row")


@dataclass(frozen=True)
class Column:
    """A series' numbers, one for each row, with NaN where there is none.

    `name` is quoted for messages. `readings` is the option of that name, if it was given.
    """

    name: str
    raw: Floats
    unit: Unit
    readings: str | None = None


def read_values(
    source: Source,
    columns: list[int],
    stamps: Stamps | None,
    unit: str | None = None,
    readings: str | None = None,
) -> Column:
    """The numbers and the unit of the chosen columns, added up if there are several."""
    if readings == "changes" and source.quantity != "price":
        raise source.error(f"{source.option('readings')} changes is for prices; leave it out")
    registers = [replace(source, table=table) for table in source.registers] or [source]
    parts = []
    for column in columns:
        read = [_read_column(register, column, stamps, unit) for register in registers]
        filled = [part for part in read if part is not None]
        parts += filled if source.quantity == "power" or not filled else [_shared(source, filled)]
    name = " + ".join(repr(source.label(column)) for column in columns)
    if not parts:
        source.check_rows(np.arange(len(source.table.rows)))
        raise source.error(
            f"column {name} has no values; choose another with {source.option('column')}"
        )
    total = _added(source, parts, running=readings == "total")
    total[list(source.faults)] = np.nan

    name += f" of {len(registers)} registers" * (len(registers) > 1)
    if readings == "total" and not parts[0].unit.energy:
        raise source.error(
            f"{source.option('readings')} total needs energy, but column {name} is in "
            f"{parts[0].unit.name}; leave the option out, or give {source.option('unit')} kWh"
        )
    return Column(name, total, parts[0].unit, readings)


def _read_column(
    source: Source, column: int, stamps: Stamps | None, given: str | None
) -> Column | None:
    raw = without_codes(source.numbers(column), source.quantity)
    if np.isnan(raw).all():
        return None
    if source.quantity == "price" and (per_row := _PER_ROW.fullmatch(given or "")):
        return _amount_over_energy(source, column, raw, cents=bool(per_row[1]))
    whole_year = stamps is not None and len(np.unique(wall_s(stamps) // DAY_S)) >= 360
    unit = choose_unit(source, column, raw, given, whole_year)
    if source.quantity == "price" and stamps is not None and not stamps.ending:
        raw = _held_through_blanks(raw, source.cells(column), wall_s(stamps))
    return Column(repr(source.label(column)), raw, unit)


def _held_through_blanks(raw: Floats, cells: list[str], times_s: Ints) -> Floats:
    """A price that is written only where it changes holds through the blank cells after it."""
    order = np.argsort(times_s, kind="stable")
    blank = np.array([not cell for cell in cells])[order]
    followed = blank[1:][~blank[:-1]]
    if blank.mean() < 0.5 or not len(followed) or followed.mean() < 0.5:
        return raw
    latest = np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank))))
    held = np.empty_like(raw)
    held[order] = raw[order][latest]
    return held


def _amount_over_energy(source: Source, column: int, amounts: Floats, cents: bool) -> Column:
    """The price that a bill's amounts come to. A row without energy has none."""
    usage = [c for c in usage_columns(source, column) if is_energy(source.names[c])]
    power = replace(source, quantity="power")
    unit = stated_unit(power, usage[0])[1] if len(usage) == 1 else None
    if not (isinstance(unit, Unit) and unit.energy):
        raise source.error(
            f"{source.option('unit')} per-row needs exactly one column of energy that states its "
            "unit, such as 'usage (kWh)'; add one, or remove the others"
        )
    used_kwh = unit.convert(without_codes(power.numbers(usage[0]), "power"))
    prices = amounts / np.where(used_kwh > 0, used_kwh, np.nan)
    if np.isnan(prices).all():
        raise source.error("no row has both an amount and some energy, so there is no price")
    known = amounts[~np.isnan(amounts)]
    rounding = next((10.0**-n for n in range(6) if (known.round(n) == known).all()), 0)
    if (error := rounding / 2 / max(np.median(np.abs(known)), 1e-9)) > 0.02:
        source.warn(
            f"the amounts are rounded, so a typical price may be off by {min(error, 1):.0%}"
        )
    name = f"{'cents' if cents else 'currency'} per row, over {source.label(usage[0])!r}"
    return Column(repr(source.label(column)), prices, Unit(name, per=100 if cents else 1))


def _in_one_unit(source: Source, parts: list[Column]) -> Floats:
    """A row for each part, in the unit of the first."""
    unit = parts[0].unit
    if any((part.unit.energy, part.unit.zero) != (unit.energy, unit.zero) for part in parts):
        units = " and ".join(dict.fromkeys(part.unit.name for part in parts))
        raise source.error(f"values in {units} cannot be combined; pick those of one kind")
    size = unit.times / unit.per
    return np.array([part.raw * (part.unit.times / part.unit.per / size) for part in parts])


def _added(source: Source, parts: list[Column], running: bool) -> Floats:
    """Registers that take turns leave blanks that are 0. Where all count at once, one is a gap."""
    values = _in_one_unit(source, parts)
    known = ~np.isnan(values)
    if running or known.all(axis=0).sum() > 0.9 * known.any(axis=0).sum():
        return values.sum(axis=0)
    return np.where(known.any(axis=0), np.nansum(values, axis=0), np.nan)


def _shared(source: Source, parts: list[Column]) -> Column:
    """The middle of the registers' temperatures, or the price on which they agree."""
    values = _in_one_unit(source, parts)
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if source.quantity == "temperature":
        return replace(parts[0], raw=(low + high) / 2)
    return replace(parts[0], raw=np.where(low == high, low, np.nan))


def without_codes(raw: Floats, quantity: Quantity) -> Floats:
    """Blank values such as -9999 where they lie far from the rest of the column."""
    codes = [*_NINES, 99, 99.9] if quantity == "temperature" else _NINES
    suspect = np.isin(np.abs(raw), codes)
    rest = raw[~suspect & ~np.isnan(raw)]
    if not rest.size:
        return np.where(raw < 0, np.nan, raw)
    low, high = rest.min(), rest.max()
    if quantity == "temperature":
        far = (raw < low - 20) | (raw > high + 20)
    else:  # a price spike of 9999 can be real
        size = max(-low, high)
        far = (raw < 3 * min(low, 0)) | ((raw > 10 * size) & (size > 0) & (quantity != "price"))
    return np.where(suspect & far, np.nan, raw)
