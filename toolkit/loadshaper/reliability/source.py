"""What every source of possible days can do, and how a finite supply of days is shared out."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from enum import IntEnum
from types import MappingProxyType

import numpy as np

from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.reliability.day import Day
from loadshaper_core.arrays import Floats, Ints
from loadshaper_core.errors import InputError


class Purpose(IntEnum):
    """What a day is used for. No day serves two purposes."""

    PRICE = 0
    MARGIN = 1
    TEST = 2


class PossibleDays(ABC):
    """Days that one neighborhood may have. They are built on demand, and the same each time.

    Attributes
    ----------
    described : Neighborhood
        The one day that results show. Every possible day has its horizon and its current tariff.
    names : tuple of str
        The homes of every possible day: those of `described`, and then any that it lacks.
    description : str
        Where the days come from, in a phrase for the report.
    shown : str
        If `described` is only one of the days, such as a file or a date: which, in a phrase.
    places : dict
        For homes that `described` lacks, their zone and their load of a feeder, where known.
    """

    described: Neighborhood
    names: tuple[str, ...]
    description: str
    shown: str = ""
    places: Mapping[str, tuple[str, str]] = MappingProxyType({})

    @abstractmethod
    def day(self, purpose: Purpose, number: int) -> Day:
        """One of the days for a purpose, counted from 0 up to its `supply`."""

    def supply(self, purpose: Purpose) -> int | None:
        """How many independent days there are for a purpose; None if there is no end to them."""
        return None

    def count(self, purpose: Purpose, wanted: int) -> int:
        """How many days to use: all of a finite supply, and otherwise `wanted`."""
        supply = self.supply(purpose)
        return wanted if supply is None else supply

    def with_everyone(self, homes: Neighborhood) -> Neighborhood:
        """The described `homes`, and then those of other days in their places, drawing nothing."""
        absent = self.names[homes.homes :]
        if not absent:
            return homes
        zones, loads = zip(*(self.places.get(name, ("", "")) for name in absent), strict=True)

        def placed(own: tuple[str, ...] | None, more: tuple[str, ...]) -> tuple[str, ...] | None:
            return (own or ("",) * homes.homes) + more if own or any(more) else None

        def padded(load_kw: Floats | None) -> Floats | None:
            return None if load_kw is None else np.pad(load_kw, ((0, len(absent)), (0, 0)))

        return replace(
            homes,
            home=homes.home_index,
            home_names=self.names,
            home_zones=placed(homes.home_zones, zones),
            home_feeder_loads=placed(homes.home_feeder_loads, loads),
            base_kw=padded(homes.base_kw),
            pv_kw=padded(homes.pv_kw),
        )


def random_stream(seed: int, source: int, purpose: Purpose, number: int) -> np.random.Generator:
    """The random numbers of one day, apart from those of any other day, purpose or source."""
    return np.random.default_rng([seed, 2**31 + 2, source, int(purpose), number])


def shared_out(days: int, seed: int, what: str) -> dict[Purpose, Ints]:
    """The positions of real days for each purpose, drawn at random.

    A quarter make the price, up to 40. Of the rest, three in five set the margin.
    """
    if days < len(Purpose):
        raise InputError(
            f"there {'is' if days == 1 else 'are'} only {days} {what}; give at least 3, so that "
            "the price, its margin and its test each have days of their own, and 60 or more for a "
            "reliability of 0.95"
        )
    order = np.random.default_rng([seed, 2**31 + 3]).permutation(days)
    pricing = min(max(round(days / 4), 1), 40)
    testing = max(2 * (days - pricing) // 5, 1)
    return dict(zip(Purpose, np.split(order, [pricing, days - testing]), strict=True))
