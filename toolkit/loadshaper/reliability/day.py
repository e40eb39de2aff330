"""One possible day. Hundreds are built for a price, so it is lighter than a Neighborhood."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from loadshaper.appliances.qps import ExtendedQPs
from loadshaper.homes.ends import responding
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.homes.source import Context, HomeBatch, HomeSource
from loadshaper_core.arrays import Floats, Ints
from loadshaper_core.horizon import Horizon


@dataclass(frozen=True, eq=False)
class Day(HomeSource):
    """Homes on one day, as groups of rows that are known to be feasible.

    Attributes
    ----------
    groups : sequence of ExtendedQPs
        Each is sorted by `home`, which counts into `names`. A home may have no row.
    names : tuple of str
    fixed_kw : homes x slots, or None
        Base load less solar output, in kW.
    """

    groups: Sequence[ExtendedQPs]
    names: tuple[str, ...]
    horizon: Horizon
    shared: Context
    fixed_kw: Floats | None = None

    @classmethod
    def of(cls, homes: Neighborhood) -> "Day":
        """The day that a neighborhood describes, with a group for each kind of appliance."""
        kind = np.where(homes.batteries, "battery", homes.appliance)
        rows = replace(homes.take(slice(None)), home=homes.home_index, appliance=kind)
        groups = [by_home(rows.take(kind == name)) for name in np.unique(kind)]
        return cls(groups, homes.names, homes.horizon, homes.context, homes.fixed_kw)

    @property
    def homes(self) -> int:
        return len(self.names)

    @property
    def context(self) -> Context:
        return self.shared

    def batch(self, first: int, last: int) -> HomeBatch:
        groups = []
        for group in self.groups:
            rows = group.take(slice(*np.searchsorted(group.home, (first, last))))
            if len(rows.home):
                rows = responding(rows, rows.appliance == "battery", self.context)
                groups.append(replace(rows, home=rows.home - first))
        fixed_kw = None if self.fixed_kw is None else self.fixed_kw[first:last]
        return HomeBatch(groups, last - first, fixed_kw)

    def take_homes(self, numbers: Ints) -> "Day":
        """The homes with these numbers, in this order. A home may be taken more than once."""
        groups = []
        for group in self.groups:
            begins = np.searchsorted(group.home, numbers)
            counts = np.searchsorted(group.home, numbers, side="right") - begins
            home = np.repeat(np.arange(len(numbers)), counts)
            rows = np.arange(len(home)) + (begins - np.cumsum(counts) + counts)[home]
            if len(rows):
                groups.append(replace(group.take(rows), home=home))
        return replace(
            self,
            groups=groups,
            names=tuple(self.names[number] for number in numbers),
            fixed_kw=None if self.fixed_kw is None else self.fixed_kw[numbers],
        )

    def among(self, names: tuple[str, ...]) -> "Day":
        """The same day, with its homes numbered as in `names`. Any others there draw nothing."""
        if names == self.names:
            return self
        number_of = {name: number for number, name in enumerate(names)}
        numbers = np.array([number_of[name] for name in self.names], np.int64)
        groups = [by_home(replace(group, home=numbers[group.home])) for group in self.groups]
        fixed_kw = None
        if self.fixed_kw is not None:
            fixed_kw = np.zeros((len(names), self.horizon.slots))
            fixed_kw[numbers] = self.fixed_kw
        return replace(self, groups=groups, names=names, fixed_kw=fixed_kw)


def by_home(rows: ExtendedQPs) -> ExtendedQPs:
    """The rows in order of home."""
    if (np.diff(rows.home) >= 0).all():
        return rows
    return rows.take(np.argsort(rows.home, kind="stable"))
