"""The appliances of a neighborhood, split by the zone whose price they see."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from loadshaper.appliances.qps import ExtendedQPs
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.homes.source import Context, HomeBatch, HomeSource
from loadshaper.network.placement import Placement, sum_by
from loadshaper.response.model import FollowerModel
from loadshaper.response.schedules import solve
from loadshaper_core.arrays import Floats, Ints
from loadshaper_core.horizon import Horizon

MakeFollowers = Callable[[HomeSource], FollowerModel]


@dataclass(frozen=True, eq=False)
class GroupSource(HomeSource):
    """The homes of one group. `rows` are sorted by home, and made for the tariff `today`."""

    rows: ExtendedQPs
    homes: int
    horizon: Horizon
    fixed_kw: Floats | None
    today: Floats | None

    @property
    def context(self) -> Context:
        return Context(today=self.today)

    def batch(self, first: int, last: int) -> HomeBatch:
        rows = self.rows
        if last - first < self.homes:
            rows = rows.take(slice(*np.searchsorted(rows.home, (first, last))))
            rows = replace(rows, home=rows.home - first)
        fixed_kw = None if self.fixed_kw is None else self.fixed_kw[first:last]
        return HomeBatch([rows] if len(rows.home) else [], last - first, fixed_kw)


@dataclass(frozen=True, eq=False)
class Groups:
    """Appliances that respond to the prices of their zones.

    Attributes
    ----------
    rows : ExtendedQPs
        As they respond to a price less `today`. Their `home` counts into the placement.
    fixed_kw : homes x slots, or None
        The load that cannot move, in kW.
    """

    rows: ExtendedQPs
    placement: Placement
    horizon: Horizon
    fixed_kw: Floats | None
    today: Floats | None

    @classmethod
    def of(cls, homes: Neighborhood, placement: Placement) -> "Groups":
        rows = replace(homes.responding.take(slice(None)), home=homes.home_index)
        return cls(rows, placement, homes.horizon, homes.fixed_kw, homes.today)

    @cached_property
    def row_numbers(self) -> list[Ints]:
        """Those of each group, in order of home."""
        group = self.placement.group_of_home[self.rows.home]
        order = np.lexsort((self.rows.home, group))
        firsts = np.searchsorted(group[order], np.arange(1, len(self.placement.zone_of_group)))
        return np.split(order, firsts)

    @cached_property
    def sources(self) -> list[GroupSource]:
        sources = []
        for homes, numbers in zip(self.placement.homes_of_group, self.row_numbers, strict=True):
            rows = self.rows.take(numbers)
            rows = replace(rows, home=np.searchsorted(homes, rows.home))
            fixed_kw = None if self.fixed_kw is None else self.fixed_kw[homes]
            sources.append(GroupSource(rows, len(homes), self.horizon, fixed_kw, self.today))
        return sources

    def power_kw(self, group_price: Floats) -> Floats:
        """Each appliance's best response to its group's price."""
        signal = group_price if self.today is None else group_price - self.today
        power_kw = np.empty(self.rows.desired_kw.shape)
        for numbers, source, own in zip(self.row_numbers, self.sources, signal, strict=True):
            if len(numbers):
                power_kw[numbers] = solve(source.rows, own)
        return power_kw

    def home_kw(self, power_kw: Floats) -> Floats:
        """Each home's net load, given a schedule for each appliance."""
        moving_kw = sum_by(self.rows.home, power_kw, len(self.placement.zone_of_home))
        return moving_kw if self.fixed_kw is None else moving_kw + self.fixed_kw

    def respond(self, group_price: Floats) -> Floats:
        """Each home's net load at these prices."""
        return self.home_kw(self.power_kw(group_price))
