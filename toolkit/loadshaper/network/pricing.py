"""`price` for one horizon, where the homes are in zones."""

import time
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.network.given import spec_of, whole
from loadshaper.network.grid import Grid, Kept, grid_of
from loadshaper.network.groups import Groups, MakeFollowers
from loadshaper.network.options import Network
from loadshaper.network.outcome import ZoneOutcome
from loadshaper.network.part import InZones, beside_zone_prices
from loadshaper.network.placement import Placement
from loadshaper.network.search import ZoneProblem, ZoneSearch
from loadshaper.pricing.objective import ObjectiveSpec
from loadshaper.pricing.penalties import OUT_OF_REACH
from loadshaper.pricing.profiles import LoadProfiles, values_of
from loadshaper.pricing.respond import Response, home_load_kw, response_of
from loadshaper.pricing.solution import Solution, Step
from loadshaper.pricing.tariff import Tariff
from loadshaper.response.followers import KernelFollowers
from loadshaper.response.schedules import habits_kw
from loadshaper_core.arrays import Floats
from loadshaper_core.errors import InputError, InputWarning

SEARCH_OPTIONS = ("tolerance", "time_limit", "max_passes")


def price_in_zones(
    homes: object,
    network: Network,
    method: str = "newton",
    *,
    target_kw: ArrayLike | None = None,
    tariff: Tariff | None = None,
    today: ArrayLike | None = None,
    followers: MakeFollowers = KernelFollowers,
    progress: bool = True,
    **goals: Any,
) -> Solution:
    """The best prices under the network's limits. `goals` are keywords of `Problem` or `newton`.

    `followers` builds the homes of each zone for the search: in this process, or on a cluster.
    """
    options = search_options(method, goals)
    homes, tariff = whole(homes, today), tariff or Tariff()
    homes = homes if target_kw is None else homes.with_target(target_kw)
    spec = spec_of(homes.horizon.slots, homes.today, **goals)
    groups = Groups.of(homes, network.place(homes))
    tariff.allowed(homes.horizon)  # contradictions show before the work
    placement, models = groups.placement, [followers(source) for source in groups.sources]
    settings = tariff.settings() | spec.settings() | network.settings() | options
    tariffs, target_kw = [tariff] * len(models), target_of(homes)
    with grid_of(network, placement) as grid:

        def solved(one_price: bool) -> Solution:
            began = time.perf_counter()
            problem = ZoneProblem(models, tariffs, spec, target_kw, one_price, progress=progress)
            search = ZoneSearch(problem, placement, **options)
            kept = grid.keep(homes.horizon, search, groups.respond)
            seconds = time.perf_counter() - began
            response = response_in_zones(homes, groups, grid, spec, kept.price, one_price, kept)
            return solution_of(response, search, settings, seconds)

        solution = solved(network.one_price)
        if network.one_price:
            solution = beside_zone_prices(solution, solved(one_price=False))
    warn(solution)
    return solution


def target_of(homes: Neighborhood) -> Floats:
    """Their own target, or else the flat mean of their baseline load."""
    if homes.target_kw is not None:
        return homes.target_kw
    baseline_kw = home_load_kw(homes, habits_kw(homes)).sum(axis=0)
    return np.full_like(baseline_kw, baseline_kw.mean())


def search_options(method: str, keywords: dict[str, Any]) -> dict[str, Any]:
    """Take the options of the search out of the `keywords` of `price`."""
    if method != "newton":
        raise InputError(
            f"--method {method} knows one price for all homes; leave it out, or the zones"
        )
    for name in (
        "certify",
        "certify_passes",
        "sample",
    ):  # the bound comes by itself, from all homes
        keywords.pop(name, None)
    options = {name: keywords.pop(name, None) for name in SEARCH_OPTIONS}
    return {name: value for name, value in options.items() if value is not None}


def response_in_zones(
    homes: Neighborhood,
    groups: Groups,
    grid: Grid,
    spec: ObjectiveSpec,
    group_price: Floats,
    one_price: bool,
    kept: Kept | None = None,
) -> Response:
    """The schedules at these prices. `kept` is the search that found them, if one did."""
    placement, power_kw = groups.placement, groups.power_kw(group_price)
    response = response_of(
        homes, placement.mean_price(group_price), power_kw, habits_kw(homes), spec
    )
    zones = outcome_of(response, placement, grid, group_price, one_price, kept)
    return response.with_part(InZones(zones))


def outcome_of(
    response: Response,
    placement: Placement,
    grid: Grid,
    group_price: Floats,
    one_price: bool,
    kept: Kept | None,
) -> ZoneOutcome:
    """Add up the schedules of a response by zone, and check them on the grid."""
    horizon, count = response.horizon, len(placement.zones)
    before_kw, after_kw = (
        home_load_kw(response.neighborhood, kw) for kw in (response.habit_kw, response.power_kw)
    )
    charge = kept.charge if kept else np.full((count, 1), np.nan)
    return ZoneOutcome(
        placement=placement,
        horizon=horizon,
        group_price=group_price,
        group_kw=placement.group_kw(after_kw),
        group_desired_kw=placement.group_kw(before_kw),
        limits=kept.limits if kept else grid.limits(horizon),
        out_of_reach=kept.out_of_reach if kept else np.zeros(count, bool),
        worth_per_kw=charge.sum(axis=1) * horizon.step_hours,
        one_price=one_price,
        check=grid.check(horizon, before_kw, after_kw, kept),
    )


def warn(result: LoadProfiles, optimized: bool = True) -> None:
    """Of a missed limit or revenue, and of optimized prices that move the bills a lot."""
    result.bill_change(warn=optimized)
    if shortfall := result.shortfall():
        warnings.warn(shortfall, InputWarning, stacklevel=4)


def solution_of(
    response: Response, search: ZoneSearch, settings: dict[str, Any], seconds: float
) -> Solution:
    """A response, with the figures of the search that found its prices."""
    passes, objective = round(search.passes, 2), response.objective
    last = search.solutions[-1] if search.solutions else None
    bound = None
    if last and last.lower_bound is not None:  # zones at their lowest peak count as they are
        bound = objective - (last.objective - last.lower_bound)
    reason = last.stop_reason if last else OUT_OF_REACH
    return Solution(
        **values_of(response, LoadProfiles),
        response=response,
        method="newton",
        homes=response.neighborhood.homes,
        last_price=response.price,
        last_objective=objective,
        initial_objective=replace(response, load_kw=response.desired_kw, discomfort=0).objective,
        evaluations=passes,
        seconds=seconds,
        stop_reason=OUT_OF_REACH if reason == "converged" and not response.limit_met else reason,
        history=(Step(passes, seconds, objective),),
        settings=settings,
        lower_bound=bound,
    )
