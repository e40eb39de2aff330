"""Zone prices that keep all limits at once on a wanted share of possible days."""

from dataclasses import replace
from typing import Any

import numpy as np

from loadshaper.network.given import spec_of
from loadshaper.network.grid import Site, grid_of
from loadshaper.network.groups import Groups
from loadshaper.network.options import Network
from loadshaper.network.part import InZones
from loadshaper.network.pricing import (
    target_of,
    warn,
)
from loadshaper.network.rolling import roll_in_zones
from loadshaper.pricing.priced import Priced
from loadshaper.pricing.tariff import Tariff
from loadshaper.pricing.task import Task
from loadshaper.reliability.inputs import Sources
from loadshaper.reliability.pricing import Risk
from loadshaper.reliability.rolling import DaysAhead
from loadshaper.reliability.source import PossibleDays
from loadshaper.response.followers import KernelFollowers
from loadshaper.rolling.rollout import Rollout
from loadshaper.study.prices import find_prices
from loadshaper_core.horizon import Horizon


def roll_zones_on_days(
    sources: Sources,
    reliability: float | None,
    horizon: Horizon | None,
    network: Network,
    **options: Any,
) -> Rollout:
    """`roll` in zones, at day-ahead prices that are each made for a reliability."""
    ahead = DaysAhead.of(sources, reliability, horizon, options)
    spec = spec_of(ahead.homes.horizon.slots, ahead.today, **ahead.goals)
    placement, described = network.place(ahead.homes), list[Priced]()
    with grid_of(network, placement) as grid:

        def price_day(days: PossibleDays, span: slice, tariffs: list[Tariff]) -> Priced:
            homes = days.described
            groups = Groups.of(homes, placement)
            problem = Task(
                [KernelFollowers(source) for source in groups.sources],
                tariffs,
                spec.window(span),
                target_of(homes) if ahead.target_kw is None else ahead.target_kw[span],
                network.one_price,
            )
            described.append(
                find_prices(problem, site=Site(grid, groups), risk=Risk(days, reliability))
            )
            return described[-1]

        prices = ahead.prices(price_day, len(placement.zone_of_group))
    names = (placement.zones.names[zone] for zone in placement.zone_of_group)

    def run(homes: Any, **options: Any) -> Rollout:
        return roll_in_zones(homes, network, **options)

    rollout = ahead.run(run, dict(zip(names, prices.price, strict=True)))
    zones = replace(
        rollout.zones,
        out_of_reach=np.any([day.out_of_reach for day in described], axis=0),
        worth_per_kw=np.hstack([day.charge for day in described]).sum(axis=1)
        * rollout.horizon.step_hours,
    )
    overloaded = rollout.over_limit | zones.over[~zones.out_of_reach].any(axis=0)
    result = ahead.tested(rollout.with_part(InZones(zones)), prices, overloaded)
    warn(result, optimized=not spec.revenue_neutral)
    return result
