"""The numbers of a series: one column, or the sum of several columns or registers."""

import re
from dataclasses import dataclass, replace

import numpy as np

from loadshaper.io.series.cells.source import Source
from loadshaper.io.series.spelling.times import DAY_S
from loadshaper.io.series.spelling.units import Quantity, Unit
from loadshaper.io.series.times.stamps import Stamps, wall_s
from loadshaper.io.series.values.checks import is_energy, usage_columns
from loadshaper.io.series.values.parts import added, signs, spread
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
    parts, names, absent = [], [], []
    for column in columns:
        read = [_read_column(register, column, stamps, unit) for register in registers]
        filled = [part for part in read if part is not None]
        parts += filled if source.quantity == "power" or not filled else [_shared(source, filled)]
        for part, register in zip(read, registers, strict=True):
            if part is not None and source.quantity == "power":
                names.append(_part_name(register, column, alone=len(columns) == 1))
                absent.append([not any(row) for row in register.table.rows])
    name = " + ".join(repr(source.label(column)) for column in columns)
    if not parts:
        source.check_rows(np.arange(len(source.table.rows)))
        raise source.error(
            f"column {name} has no values; choose another with {source.option('column')}"
        )
    values, running = _in_one_unit(source, parts), readings == "total"
    if source.quantity == "power":
        sign = signs(source, names, values)
        values = sign[:, None] * (
            values if running else spread(values, stamps, parts[0].unit.energy)
        )
        if source.table.meter_columns or sign.min() < 0:
            terms = (f"{'+' if s > 0 else '-'} {n!r}" for s, n in zip(sign, names, strict=True))
            written = " ".join(terms).removeprefix("+ ")
            name = written if len(columns) > 1 else f"{name} of {written}"
        elif len(registers) > 1:
            name += f" of {len(registers)} registers"
    total = added(
        values, np.array(absent) if absent and source.table.meter_columns else None, running
    )
    total[list(source.faults)] = np.nan

    if readings == "total" and not parts[0].unit.energy:
        raise source.error(
            f"{source.option('readings')} total needs energy, but column {name} is in "
            f"{parts[0].unit.name}; leave the option out, or give {source.option('unit')} kWh"
        )
    return Column(name, total, parts[0].unit, readings)


def _part_name(register: Source, column: int, alone: bool) -> str:
    """What tells a part from the others: its channel or register, or else its column."""
    row = next(row for row in register.table.rows if any(row))
    of_a_meter = register.table.meter_columns
    telling = of_a_meter[1:] if of_a_meter else register.register_columns
    return " ".join(
        [row[c] for c in telling] + [register.label(column)] * (not (alone and telling))
    )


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
