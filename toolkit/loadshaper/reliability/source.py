"""What every source of possible days can do, and how a finite supply of days is shared out."""

from abc import ABC, abstractmethod
from enum import IntEnum

import numpy as np

from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.reliability.day import Day
from loadshaper_core.arrays import Ints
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
    """

    described: Neighborhood
    names: tuple[str, ...]
    description: str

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
