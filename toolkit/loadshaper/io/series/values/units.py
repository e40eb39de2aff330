"""Which unit a column is in: the one that the user gives, or that the file states somewhere."""

import re
from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np

from loadshaper.io.series.cells.source import Source
from loadshaper.io.series.spelling.units import (
    TEMPERATURES,
    Unclear,
    Unit,
    header_unit,
    lone_unit,
    states_other_unit,
)
from loadshaper.io.series.values.checks import (
    HOTTEST_C,
    check_prices,
    refuse_amounts,
    usage_columns,
)
from loadshaper.io.table import is_missing
from loadshaper_core.arrays import Floats

_CHOICES = {
    "temperature": "C, F or K, or with a factor, as '0.1 C'",
    "price": "per-kWh, per-MWh or cents-per-kWh",
    "power": "W, kW, MW or GW, or Wh, kWh, MWh or GWh for energy per row",
}
_UNIT_COLUMN = re.compile(r"(?i)(\w+[ _])?(units?|uom|einheit|currency)(.of.measure(ment)?)?")
_FACTOR_TITLE = re.compile(r"(?i)\bin (tenths|hundredths|hundreds|thousands|millions)\b")


def choose_unit(
    source: Source, column: int, raw: Floats, given: str | None, whole_year: bool
) -> Unit:
    """The unit that the user gives, or the file states, or only a temperature's range allows.

    `raw` are the column's numbers, and `whole_year` says that they span one.
    """
    label, quantity = source.label(column), source.quantity
    remedy = f"give {source.option('unit')} {_CHOICES[quantity]}"
    text, stated = stated_unit(source, column)
    padded = any(re.fullmatch(r"[+-]0\d{3}", cell) for cell in source.sample(column))
    if padded and quantity == "temperature" and stated is None:  # as weather stations write it
        stated = Unclear("has numbers such as +0015, which are usually tenths", factor=True)
    if given is not None:
        return _given_unit(source, label, given, stated)
    if isinstance(stated, Unclear):
        raise source.error(f"{text[:80]!r} {stated.reason}; {remedy}")
    if stated is None and states_other_unit(label, quantity):
        raise source.error(
            f"column {label!r} is not in a unit of {quantity}; "
            f"choose another with {source.option('column')}, or {remedy}"
        )
    if quantity == "price":
        unit = stated or Unit("currency per kWh (assumed)", assumed=True)
        if unit.assumed:
            refuse_amounts(source, column, raw)
        check_prices(source, text, stated, unit.convert(raw))
        return unit
    if stated:
        return stated
    if quantity == "temperature" and (judged := _by_range(source, label, raw, whole_year)):
        return judged
    raise source.error(f"column {label!r} does not state its unit; {remedy}")


def _given_unit(source: Source, label: str, given: str, stated: Unit | Unclear | None) -> Unit:
    unit = lone_unit(given, source.quantity)
    if not isinstance(unit, Unit):
        raise source.error(
            f"{source.option('unit')} {given!r} is not a unit of this file; "
            f"use {_CHOICES[source.quantity]}"
        )
    if isinstance(stated, Unit) and stated != unit:
        source.warn(
            f"column {label!r} states another unit ({stated.name}), but was read in {unit.name}"
        )
    elif isinstance(stated, Unclear) and stated.factor and not unit.name[0].isdigit():
        source.warn(f"column {label!r} {stated.reason}, but was read in {unit.name} with no scale")
    return unit


def _by_range(source: Source, label: str, raw: Floats, whole_year: bool) -> Unit | None:
    """The only unit in which these temperatures can be weather."""
    if re.search(r"(?i)%|humid|/", label):
        return None
    low, high, top = np.nanpercentile(raw, [10, 90, 99])
    if 200 < low <= high < 330:
        unit = TEMPERATURES["k"]
    elif HOTTEST_C < high < 130:
        unit = TEMPERATURES["f"]
    elif whole_year and top < 48:  # it never gets as warm as a summer day in °F
        unit = TEMPERATURES["c"]
    else:
        return None
    if not whole_year and not np.nansum(raw % 1):
        source.warn(
            f"column {label!r} was read in {unit.name}, but such whole numbers may be tenths of a "
            f"degree; give {source.option('unit')} {unit.name[-1]} or '0.1 C'"
        )
    return replace(unit, name=f"{unit.name} (judged by its range)")


def stated_unit(source: Source, column: int) -> tuple[str, Unit | Unclear | None]:
    """The words that state the unit, and what they say. The column's own name comes first."""
    name, quantity = source.names[column], source.quantity
    if stated := header_unit(name, quantity):
        scaled = isinstance(stated, Unit) and stated.name[0].isdigit()
        for title in filter(_FACTOR_TITLE.search, () if scaled else source.titles):
            return title, Unclear("gives a factor that the column's own unit lacks", factor=True)
        return name, stated
    cell = _unit_cell(source, column)
    if stated := lone_unit(cell, quantity):
        return cell, stated
    for text in (_legend(source, name), _unit_title(source)):
        if stated := header_unit(text, quantity):
            return text, stated
    return source.label(column), None


def _unit_cell(source: Source, column: int) -> str:
    """What the next column of units says, or else the last before."""
    found = [c for c, name in enumerate(source.names) if _UNIT_COLUMN.fullmatch(name)]
    found = [c for c in found if "currency" not in source.names[c].lower()] or found
    if not found:
        return ""
    nearest = min(found, key=lambda c: (c < column, abs(c - column)))
    cells, name = source.cells(nearest), source.names[nearest]
    counts = Counter(cell for cell in cells if not is_missing(cell))
    if not counts:
        return ""
    usual = counts.most_common(1)[0][0]
    of_power = isinstance(lone_unit(usual, "power"), Unit)
    if source.quantity == "price" and of_power and usage_columns(source, column):
        return ""  # the kWh is that of the usage
    units = {cell: lone_unit(cell, source.quantity) for cell in counts}
    others = [
        row for row, cell in enumerate(cells) if units.get(cell, units[usual]) != units[usual]
    ]
    remedy = f"keep the rows of one, as with {source.option('where')} {f'{name}={usual}'!r}"
    source.stand_ins(others, partial(source.error, f"{name!r} has several units; {remedy}"))
    return usual


def _legend(source: Source, name: str) -> str:
    """What a line such as "T = Temperature (in 0.1 degrees Celsius)" says of a column."""
    pattern = re.compile(rf"[# ]*{re.escape(name)} *[=:] *([^)]*[(\[][^)]*\)?)")
    found = filter(None, map(pattern.match, source.titles if name else ()))
    return next((each[1] for each in found), "")


def _unit_title(source: Source) -> str:
    """The unit in a title such as "Load in MW", and not in "A 4 kW system"."""
    factor = r"(?:(?:0[.,]0*1|1/10+|10+) ?)?"
    pattern = rf"(?i)(?:\b(?:in|en|units?:?|einheit:?) +|[(\[])({factor}[^\d,;)\]]+(?:10+\b)?)"
    texts = [text for title in source.titles for text in re.findall(pattern, title)]
    if source.quantity == "price":  # a whole title counts if it names the energy
        whole = [title for title in source.titles if re.search(r"(?i)[km]w ?h|watt", title)]
        texts = [f"price {text}" for text in whole if lone_unit(text, "price")] or texts
    else:
        texts = [f"in {text}" for text in texts]
    units = {unit: text for text in texts if (unit := header_unit(text, source.quantity))}
    return units.popitem()[1] if len(units) == 1 else ""
