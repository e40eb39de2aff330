"""What homes do at the prices of their zones, added up by zone and checked on the grid."""

import numpy as np

from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.network.grid import Grid
from loadshaper.network.groups import Groups
from loadshaper.network.outcome import ZoneOutcome
from loadshaper.network.part import InZones
from loadshaper.network.placement import Placement
from loadshaper.pricing.objective import ObjectiveSpec
from loadshaper.pricing.priced import Priced
from loadshaper.pricing.respond import Response, home_load_kw, response_of
from loadshaper.response.schedules import habits_kw
from loadshaper_core.arrays import Floats


def target_of(homes: Neighborhood) -> Floats:
    """Their own target, or else the flat mean of their baseline load."""
    if homes.target_kw is not None:
        return homes.target_kw
    baseline_kw = home_load_kw(homes, habits_kw(homes)).sum(axis=0)
    return np.full_like(baseline_kw, baseline_kw.mean())


def response_in_zones(
    homes: Neighborhood,
    groups: Groups,
    grid: Grid,
    spec: ObjectiveSpec,
    group_price: Floats,
    one_price: bool,
    priced: Priced | None = None,
) -> Response:
    """The schedules at these prices. `priced` is the search that found them, if one did."""
    placement, power_kw = groups.placement, groups.power_kw(group_price)
    response = response_of(
        homes, placement.mean_price(group_price), power_kw, habits_kw(homes), spec
    )
    zones = outcome_of(response, placement, grid, group_price, one_price, priced)
    return response.with_part(InZones(zones))


def outcome_of(
    response: Response,
    placement: Placement,
    grid: Grid,
    group_price: Floats,
    one_price: bool,
    priced: Priced | None,
) -> ZoneOutcome:
    """Add up the schedules of a response by zone, and check them on the grid."""
    horizon, count = response.horizon, len(placement.zones)
    before_kw, after_kw = (
        home_load_kw(response.neighborhood, kw) for kw in (response.habit_kw, response.power_kw)
    )
    charge = priced.charge if priced else np.full((count, 1), np.nan)
    return ZoneOutcome(
        placement=placement,
        horizon=horizon,
        group_price=group_price,
        group_kw=placement.group_kw(after_kw),
        group_desired_kw=placement.group_kw(before_kw),
        limits=priced.limits if priced else grid.limits(horizon),
        out_of_reach=priced.out_of_reach if priced else np.zeros(count, bool),
        worth_per_kw=charge.sum(axis=1) * horizon.step_hours,
        one_price=one_price,
        check=grid.check(horizon, before_kw, after_kw, priced),
    )
