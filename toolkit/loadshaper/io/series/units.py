"""The unit of a column, and the codes that stand for missing values."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.io.series.money import names_currency, price_unit
from loadshaper.io.series.source import HOUR_S, Source
from loadshaper.io.table import is_missing
from loadshaper_core.arrays import Floats, Ints

COLDEST_C, HOTTEST_C = -90, 60  # just past the records for air on Earth
DEAREST_PER_KWH = 3  # more for a quarter of the time is likelier to be cents, or per MWh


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
_NINES = [999, 999.9, 999.99, 9900, 9999, 9999.9, 9999.99, 99_999, 999_999]


def unit_in(text: str, kind: str) -> Unit | None:
    """The unit of this kind that a column's name or an option states, if it states just one."""
    if kind == "prices":
        stated = price_unit(text)
        return stated and Unit(stated[0], per=stated[1])
    text = re.sub(r"(?<=[a-z]{2})(?=[kKMG][Ww]h?\b|[CF]$)", " ", text).lower()
    text = text.replace("℃", "°c").replace("℉", "°f")
    for part in [*re.findall(r"[(\[](.*?)[)\]]", text), text]:
        words = re.findall(r"[a-z]+|/", re.sub(r"w ?/ ?m(?![a-z])|/ ?kwp", " x ", part))
        words = ["/" if word == "per" else word for word in words]
        if kind == "weather":
            names = r"(?:deg(?:rees?)?|temp)?(?:(c)(?:elsius)?|(f)(?:ahrenheit)?|(k)(?:elvin)?)"
            found = [re.fullmatch(names, word) for word in words]
            units = {_TEMPERATURE["".join(match.groups(""))] for match in found if match}
        else:
            pairs = zip(["", *words], words, strict=False)
            units = {_POWER[word] for before, word in pairs if word in _POWER and before != "/"}
        if len(units) == 1:
            return units.pop()
    return None


def choose_unit(source: Source, column: int, raw: Floats, given: str | None, year: bool) -> Unit:
    """The unit that the user gives, or the file states, or only a temperature's range allows."""
    kind, option, label = source.kind, source.option("unit"), source.label(column)
    choices = _CHOICES.get(kind, _CHOICES["power"])
    texts = [source.names[column]]
    if not unit_in(texts[0], kind):
        texts += [_unit_cell(source, column), _unit_title(source)]
    text = next((text for text in texts if unit_in(text, kind)), label)
    stated = unit_in(text, kind)
    if given is not None:
        unit = unit_in(f"price {given}" if kind == "prices" else given, kind)
        if unit is None:
            raise source.error(f"{option} {given!r} is not a unit of this file; use {choices}")
        if stated not in (None, unit):
            source.warn(f"column {label!r} states another unit, but was read in {unit.name}")
        return unit
    other = re.search(r"(?i)[km]wh", label) or unit_in(label, "target") or unit_in(label, "weather")
    if kind == "prices" and (stated or not other):
        unit = stated or Unit("currency per kWh")
        _check_prices(source, text, stated, unit.convert(raw))
        return unit
    if stated:
        return stated
    if kind == "weather" and not re.search(r"(?i)%|humid|/", label):
        low, high, top = np.nanpercentile(raw, [10, 90, 99])
        key = "k" if 200 < low <= high < 330 else "f" if HOTTEST_C < high < 130 else ""
        # Only a whole year shows that it never gets as warm as a summer day in °F.
        if key := key or ("c" if year and top < 48 else ""):
            unit = _TEMPERATURE[key]
            return Unit(f"{unit.name} (judged by its range)", unit.times, unit.per, unit.zero)
    raise source.error(f"column {label!r} does not state its unit; give {option} {choices}")


def _check_prices(source: Source, text: str, stated: Unit | None, prices: Floats) -> None:
    """Prices too high for a kWh need a unit that leaves no doubt, as yen per kWh does."""
    high = np.nanpercentile(np.abs(prices), 75)
    if high <= DEAREST_PER_KWH or (stated and (stated.per != 1 or names_currency(text))):
        return
    cause = f"prices such as {high:.4g} under {text[:60]!r} are implausibly high for a kWh"
    remedy = f"give {source.option('unit')} {_CHOICES['prices']}"
    if not re.fullmatch(r"(?i)(price(_m..)?|today|cost)\W*((per.|/)kwh\W*)?", text):
        raise source.error(f"{cause}; {remedy}")
    source.warn(f"{cause}, but were read so; {remedy}")


def _unit_cell(source: Source, column: int) -> str:
    """What the next column of units says, or else the last before."""
    named = r"(?i)(\w+[ _])?(units?|uom|einheit|currency)(.of.measure(ment)?)?"
    found = [c for c, name in enumerate(source.names) if re.fullmatch(named, name)]
    found = [c for c in found if "currency" not in source.names[c].lower()] or found
    for index in sorted(found, key=lambda c: (c < column, abs(c - column)))[:1]:
        cells, name = source.cells(index), source.names[index]
        counts = Counter(cell for cell in cells if not is_missing(cell))
        texts = {cell: f"price {cell}" if source.kind == "prices" else cell for cell in counts}
        units = {cell: unit_in(text, source.kind) for cell, text in texts.items()}
        for usual, _ in counts.most_common(1):
            remedy = f"keep the rows of one, as with {source.option('where')} {f'{name}={usual}'!r}"
            others = [row for row, c in enumerate(cells) if c in units and units[c] != units[usual]]
            source.stand_ins(others, partial(source.error, f"{name!r} has several units; {remedy}"))
            return texts[usual]
    return ""


def _unit_title(source: Source) -> str:
    """The unit in a title such as "Load in MW", and not in "A 4 kW system"."""
    pattern = r"(?i)(?:\b(?:in|en|units?:?|einheit:?) +|[(\[])([^\d,;)\]]+)"
    texts = [text for title in source.titles for text in re.findall(pattern, title)]
    if source.kind == "prices":  # a whole title counts if it names the energy
        whole = [title for title in source.titles if re.search(r"(?i)[km]w ?h|watt", title)]
        texts = [f"price {text}" for text in whole if unit_in(f"price {text}", "prices")] or texts
    units = {unit: text for text in texts if (unit := unit_in(text, source.kind))}
    return units.popitem()[1] if len(units) == 1 else ""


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
