"""Values that are numbers, and yet are probably not what they were taken for."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from loadshaper.io.series.cells.source import Source
from loadshaper.io.series.spelling.units import PRICE_NAME, Unit, header_unit, names_currency
from loadshaper.io.series.values.columns import holds_numbers
from loadshaper_core.arrays import Floats, Ints
from loadshaper_core.horizon import DAY_MINUTES

COLDEST_C, HOTTEST_C = -90, 60  # just past the records for air on Earth
MAX_USUAL_PRICE = 3  # per kWh; more for a quarter of the time is likelier cents, or per MWh
MAX_DAILY_RANGE_C = 30  # deserts reach about 25
_AMOUNT_NAME = re.compile(
    r"(?i)^(?!.*(unit|marginal|(?<![a-z])rate|price|tarif))"
    r".*(cost|amount|charge|bill|spen[dt]|paid|total|kost|betrag|bedrag|belopp|montant|co[uû]t|importe)"
)
_USAGE_NAME = re.compile(
    r"(?i)usage|(?<![a-z])used?(?![a-z])|consum|verbr|f[oö]rbru|energy|volum|quantity|import(?!e)|offtake|deliver|load"
)


def usage_columns(source: Source, price_column: int) -> list[int]:
    """The columns of energy or power beside a column of money, those of energy first."""
    found = []
    for column, name in enumerate(source.names):
        is_money = re.search(PRICE_NAME, name.lower()) or names_currency(name)
        if column == price_column or is_money or not holds_numbers(source, column):
            continue
        if isinstance(header_unit(name, "power"), Unit) or _USAGE_NAME.search(name):
            found.append(column)
    return sorted(found, key=lambda column: not is_energy(source.names[column]))


def is_energy(name: str) -> bool:
    """Whether a column of usage holds energy per row, and not power."""
    unit = header_unit(name, "power")
    return unit.energy if isinstance(unit, Unit) else "load" not in name.lower()


class _Dependence(NamedTuple):
    """How money moves with usage.

    The first two are shares of the steps from row to row in which usage changes clearly.
    """

    same_money: float = 0.0
    same_ratio: float = 0.0  # of money to usage
    correlation: float = 0.0  # of their logarithms
    elasticity: float = 0.0  # 1 if money is in proportion to usage


def refuse_amounts(source: Source, column: int, raw: Floats) -> None:
    """A bill's amount for each row is no price. This is for columns that do not say "per kWh"."""
    if "desired_kw" in source.names:  # our own load.csv, whose cost is per kWh
        return
    name, option = source.label(column), source.option("unit")
    in_money = names_currency(f"{name} {' '.join(source.sample(column)[:5])}")
    in_money = in_money or isinstance(header_unit(name, "price"), Unit)
    named = bool(_AMOUNT_NAME.search(name))
    doubt = named and in_money
    for usage in usage_columns(source, column):
        found = _dependence(raw, replace(source, faults={}).numbers(usage, lenient=True))
        if found.same_money > 0.7:
            return
        if found.same_ratio > 0.5 or (named and (in_money or is_energy(source.names[usage]))):
            raise source.error(
                f"column {name!r} seems to be the money paid in each row for "
                f"{source.label(usage)!r}, and not a price per kWh; give {option} per-row or "
                f"cents-per-row to divide it by the energy, or {option} per-kWh if it is a price, "
                f"or choose another column with {source.option('column')}"
            )
        in_proportion = found.correlation > 0.7 and abs(found.elasticity - 1) < 0.3
        doubt = doubt or in_proportion or ((named or in_money) and found.correlation > 0.5)
    if doubt:
        source.warn(
            f"column {name!r} may be the money paid in each row, but was read as a price per kWh; "
            f"give {option} per-kWh if that is right, or {option} per-row"
        )


def _dependence(money: Floats, used: Floats) -> _Dependence:
    known = (money > 0) & (used > 0)
    money, used = np.log(money[known]), np.log(used[known])
    changes = np.abs(np.diff(used)) > 0.1
    if len(money) > 4 and not np.ptp(money):
        return _Dependence(same_money=1.0)
    if changes.sum() < 4:
        return _Dependence()
    return _Dependence(
        same_money=float(np.mean(np.diff(money)[changes] == 0)),
        same_ratio=float(np.mean(np.abs(np.diff(money - used)[changes]) < 0.03)),
        correlation=float(np.corrcoef(money, used)[0, 1]),
        elasticity=float(np.polyfit(used, money, 1)[0]),
    )


def check_prices(source: Source, text: str, stated: Unit | None, prices: Floats) -> None:
    """Prices of an unusual size need a unit that leaves no doubt, as yen per kWh does.

    `text` is the header or title that the unit came from, and `prices` are per kWh.
    """
    median, high, highest = np.nanpercentile(np.abs(prices), [50, 75, 100])
    under = f"under {text[:60]!r}"
    remedy = f"give {source.option('unit')} per-kWh, per-MWh or cents-per-kWh"
    if 0 < highest < 0.002:
        source.warn(
            f"prices {under} are at most {highest:.2g} per kWh, which is very low; {remedy}"
        )
    too_high = f"prices such as {high:.4g} {under} are implausibly high for a kWh"
    if stated and (stated.per != 1 or names_currency(text)):
        if median > MAX_USUAL_PRICE and names_currency(text, large=True):
            source.warn(f"{too_high}, but were read so; {remedy}")
    elif high > MAX_USUAL_PRICE:
        if not re.fullmatch(r"(?i)(price(_m..)?|today|cost)\W*((per.|/)kwh\W*)?", text):
            raise source.error(f"{too_high}; {remedy}")
        source.warn(f"{too_high}, but were read so; {remedy}")
    elif median > 1 and not stated:
        source.warn(
            f"prices such as {median:.4g} {under} have no unit and were read as whole currency "
            f"per kWh, but may be cents; {remedy}"
        )


def check_slots(source: Source, values: Floats, step_minutes: int) -> None:
    """Warn of a result that its kind of series hardly ever has."""
    if source.role == "pv" and values.sum() < 0:
        source.warn(
            "the values are mostly negative, and so add load; generation should be positive"
        )
    if source.quantity == "temperature":
        check_daily_range(source, values, step_minutes)


def check_daily_range(source: Source, values_c: Floats, step_minutes: int) -> None:
    """Temperatures that swing this widely on most days are probably tenths of a degree."""
    days = np.array_split(values_c, max(len(values_c) * step_minutes // DAY_MINUTES, 1))
    ranges_c = [np.nanmax(day) - np.nanmin(day) for day in days if not np.isnan(day).all()]
    if ranges_c and (usual_c := np.median(ranges_c)) > MAX_DAILY_RANGE_C:
        source.warn(
            f"the temperature moves by {usual_c:.0f} °C within a day, which weather hardly does; "
            f"if it is in tenths of a degree, give {source.option('unit')} '0.1 C'"
        )


def check_temperatures(source: Source, rows: Ints, values_c: Floats, unit: Unit) -> None:
    """Weather that cannot be points to the wrong unit or column."""
    for index in np.flatnonzero((values_c < COLDEST_C) | (values_c > HOTTEST_C))[:1]:
        raise source.error(
            f"read in {unit.name}, the value is {values_c[index]:.1f} °C, which no weather "
            f"reaches; correct it, or check {source.option('unit')} and {source.option('column')}",
            rows[index],
        )
