"""The unit of a column, and the codes that stand for missing values."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.arrays import Floats, Ints
from loadshaper.io.series.source import HOUR_S, Source

COLDEST_C, HOTTEST_C = -90, 60  # just past the records for air on Earth


@dataclass(frozen=True)
class Unit:
    """A value is (raw - zero) * times / per, in °C, kW, kWh or price per kWh."""

    name: str
    times: float = 1
    per: float = 1
    zero: float = 0
    energy: bool = False

    def convert(self, raw: Floats, length_s: ArrayLike = HOUR_S) -> Floats:
        values = (raw - self.zero) * self.times / self.per
        return values * (HOUR_S / np.asarray(length_s)) if self.energy else values


@dataclass(frozen=True)
class Column:
    """A column's numbers as written. `readings` is "interval" or "total" if the user says so."""

    name: str
    raw: Floats
    unit: Unit
    readings: str | None = None


_SIZES = {"W": (1, 1000), "kW": (1, 1), "MW": (1e3, 1), "GW": (1e6, 1)}
_POWER = {name.lower(): Unit(name, *size) for name, size in _SIZES.items()}
_POWER |= {f"{n.lower()}h": Unit(f"{n}h per row", *s, energy=True) for n, s in _SIZES.items()}
_TEMPERATURE = {"c": Unit("°C"), "f": Unit("°F", 5, 9, 32), "k": Unit("K", zero=273.15)}
_CHOICES = {
    "weather": "C, F or K",
    "prices": "per-kWh, per-MWh or cents-per-kWh",
    "power": "W, kW, MW or GW, or Wh, kWh, MWh or GWh for energy per row",
}
_PRICE_WORDS = r"[/€$£]|per.?[km]wh|price|preis|prix|tariff|rate|cost|eur|usd|gbp"
_NINES = [999, 999.9, 999.99, 9900, 9999, 9999.9, 9999.99, 99_999, 999_999]


def unit_in(text: str, kind: str) -> Unit | None:
    """The unit of this kind that a column's name or an option states, if it states just one."""
    text = re.sub(r"(?<=[a-z]{2})(?=[kKMG][Ww]h?\b|[CF]$)", " ", text).lower()
    text = text.replace("℃", "°c").replace("℉", "°f")
    for part in [*re.findall(r"[(\[](.*?)[)\]]", text), text]:
        words = re.findall(r"[a-z]+|[/¢]", re.sub(r"w ?/ ?m(?![a-z])|/ ?kwp", " x ", part))
        words = ["/" if word == "per" else word for word in words]
        if kind == "weather":
            names = r"(?:deg(?:rees?)?|temp)?(?:(c)(?:elsius)?|(f)(?:ahrenheit)?|(k)(?:elvin)?)"
            found = [re.fullmatch(names, word) for word in words]
            units = {_TEMPERATURE["".join(match.groups(""))] for match in found if match}
        elif kind == "prices":
            units = _price_units(" ".join(words), bool(re.search(_PRICE_WORDS, text)))
        else:
            pairs = zip(["", *words], words, strict=False)
            units = {_POWER[word] for before, word in pairs if word in _POWER and before != "/"}
        if len(units) == 1:
            return units.pop()
    return None


def _price_units(words: str, priced: bool) -> set[Unit]:
    cents = bool(re.search(r"\b(ct|cents?|pence|rp)\b|¢|\b[cp] (/ )?[km]wh", words))
    names = [name for name in ("kWh", "MWh") if name.lower() in words.split()]
    return {
        Unit(
            f"{'cents' if cents else 'currency'} per {name}", per=_SIZES[name[:-1]][0] * 100**cents
        )
        for name in names or ["kWh"] * cents
        if priced or cents
    }


def choose_unit(source: Source, column: int, raw: Floats, given: str | None, year: bool) -> Unit:
    """The unit that the user gives, or the file states, or only a temperature's range allows."""
    kind, option, label = source.kind, source.option("unit"), source.label(column)
    choices = _CHOICES.get(kind, _CHOICES["power"])
    stated = unit_in(source.names[column], kind) or _unit_column(source)
    if given is not None:
        unit = unit_in(f"price {given}" if kind == "prices" else given, kind)
        if unit is None:
            raise source.error(f"{option} {given!r} is not a unit of this file; use {choices}")
        if stated not in (None, unit):
            source.warn(f"column {label!r} states another unit, but was read in {unit.name}")
        return unit
    if stated:
        return stated
    if kind == "prices" and not unit_in(label, "target") and not unit_in(label, "weather"):
        return Unit("currency per kWh")
    if kind == "weather" and not re.search(r"(?i)%|humid|/", label):
        low, high, top = np.nanpercentile(raw, [10, 90, 99])
        key = "k" if 200 < low <= high < 330 else "f" if HOTTEST_C < high < 130 else ""
        # Only a whole year shows that it never gets as warm as a summer day in °F.
        if key := key or ("c" if year and top < 48 else ""):
            unit = _TEMPERATURE[key]
            return Unit(f"{unit.name} (judged by its range)", unit.times, unit.per, unit.zero)
    raise source.error(f"column {label!r} does not state its unit; give {option} {choices}")


def _unit_column(source: Source) -> Unit | None:
    for column, name in enumerate(source.names):
        if name.lower() in ("unit", "units", "uom", "einheit"):
            units = {unit_in(cell, source.kind) for cell in set(source.cells(column)) if cell}
            if len(units) > 1:
                raise source.error(f"column {name!r} has several units; keep the rows of one")
            return units.pop() if units else None
    return None


def without_codes(raw: Floats, kind: str) -> Floats:
    """Blank values such as -9999 where they lie far from the rest of the column."""
    codes = [*_NINES, 99, 99.9] if kind == "weather" else _NINES
    suspect = np.isin(np.abs(raw), codes)
    rest = raw[~suspect & ~np.isnan(raw)]
    if not rest.size:
        return np.where(raw < 0, np.nan, raw)
    low, high = rest.min(), rest.max()
    if kind == "weather":
        far = (raw < low - 20) | (raw > high + 20)
    else:  # a price spike of 9999 can be real
        size = max(-low, high)
        far = (raw < 3 * min(low, 0)) | ((raw > 10 * size) & (size > 0) & (kind != "prices"))
    return np.where(suspect & far, np.nan, raw)


def check_temperatures(source: Source, rows: Ints, values_c: Floats, unit: Unit) -> None:
    """Weather that cannot be points to the wrong unit or column."""
    for index in np.flatnonzero((values_c < COLDEST_C) | (values_c > HOTTEST_C))[:1]:
        raise source.error(
            f"read in {unit.name}, the value is {values_c[index]:.1f} °C, which no weather "
            f"reaches; correct it, or check {source.option('unit')} and {source.option('column')}",
            rows[index],
        )
