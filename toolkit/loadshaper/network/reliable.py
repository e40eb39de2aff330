"""Zone prices that keep all limits at once on a wanted share of possible days."""

import time
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from loadshaper.network.given import spec_of
from loadshaper.network.grid import Grid, Kept, grid_of
from loadshaper.network.groups import Groups, MakeFollowers
from loadshaper.network.options import Network
from loadshaper.network.part import InZones, beside_zone_prices
from loadshaper.network.placement import Placement
from loadshaper.network.pricing import (
    response_in_zones,
    search_options,
    solution_of,
    target_of,
    warn,
)
from loadshaper.network.rolling import roll_in_zones
from loadshaper.network.search import ZoneProblem, ZoneSearch, block_limits
from loadshaper.pricing.allowed import AllowedPrices
from loadshaper.pricing.constraints import LoadLimits
from loadshaper.pricing.objective import ObjectiveSpec
from loadshaper.pricing.solution import Solution
from loadshaper.pricing.tariff import Tariff
from loadshaper.reliability import trial
from loadshaper.reliability.inputs import Sources
from loadshaper.reliability.margin import DayCounts, Margin
from loadshaper.reliability.pricing import check_reliability, find_margin, tested
from loadshaper.reliability.result import NO_BOUND
from loadshaper.reliability.rolling import DaysAhead
from loadshaper.reliability.source import PossibleDays
from loadshaper.response.followers import KernelFollowers
from loadshaper.rolling.rollout import Rollout
from loadshaper_core.arrays import Floats
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import Horizon


class _Found(NamedTuple):
    """A margin, with the search on the described day that set its limits."""

    trials: trial.Trials
    margin: Margin
    counts: DayCounts
    described: Kept
    search: ZoneSearch

    @property
    def group_price(self) -> Floats:
        return np.broadcast_to(self.margin.solution.price, self.described.price.shape).copy()


def price_zones_on_days(
    days: PossibleDays,
    reliability: float | None,
    network: Network,
    *,
    test_days: int | None = None,
    target_kw: ArrayLike | None = None,
    tariff: Tariff | None = None,
    followers: MakeFollowers = KernelFollowers,
    threads: int | None = None,
    progress: bool = True,
    **goals: Any,
) -> Solution:
    """`price` in zones, on possible days. `goals` are keywords of `Problem`."""
    check_reliability(reliability, limited=True)
    options, tariff, homes = search_options("newton", goals), tariff or Tariff(), days.described
    homes = homes if target_kw is None else homes.with_target(target_kw)
    spec, placement = spec_of(homes.horizon.slots, homes.today, **goals), network.place(homes)
    groups = Groups.of(homes, placement)
    models = [followers(source) for source in groups.sources]
    settings = tariff.settings() | spec.settings() | network.settings() | options
    settings |= {} if reliability is None else {"reliability": reliability}
    how: dict[str, Any] = {
        "test_days": test_days,
        "followers": followers,
        "threads": threads,
        "options": options,
    }
    with grid_of(network, placement) as grid:

        def solved(one_price: bool) -> Solution:
            began, tariffs = time.perf_counter(), [tariff] * len(models)
            problem = ZoneProblem(
                models, tariffs, spec, target_of(homes), one_price, progress=progress
            )
            found = _find(days, reliability, groups, grid, problem, **how)
            kept = found.described._replace(flow=None)  # that of the prices without a margin
            response = response_in_zones(
                homes, groups, grid, spec, found.group_price, one_price, kept
            )
            test = tested(found.trials, reliability, found.margin, found.counts)
            shown = solution_of(response, found.search, settings, time.perf_counter() - began)
            changed: dict[str, Any] = {
                "evaluations": shown.evaluations + found.margin.solution.passes,
                "stop_reason": "converged" if found.margin.reached else "no margin is enough",
                "details": {"certificate_note": NO_BOUND},
                "lower_bound": None,
            }
            return replace(shown, **changed).with_part(test)

        solution = solved(network.one_price)
        if network.one_price:
            solution = beside_zone_prices(solution, solved(one_price=False))
    warn(solution)
    return solution


def roll_zones_on_days(
    sources: Sources,
    reliability: float | None,
    horizon: Horizon | None,
    network: Network,
    **options: Any,
) -> Rollout:
    """`roll` in zones, at day-ahead prices that are each made for a reliability."""
    check_reliability(reliability, limited=True)
    ahead = DaysAhead.of(sources, reliability, horizon, options)
    spec = spec_of(ahead.homes.horizon.slots, ahead.today, **ahead.goals)
    placement, described = network.place(ahead.homes), list[Kept]()
    with grid_of(network, placement) as grid:

        def price_day(
            days: PossibleDays, span: slice, tariffs: list[Tariff]
        ) -> tuple[Margin, DayCounts]:
            homes = days.described
            groups = Groups.of(homes, placement)
            problem = ZoneProblem(
                [KernelFollowers(source) for source in groups.sources],
                tariffs,
                spec.window(span),
                target_of(homes) if ahead.target_kw is None else ahead.target_kw[span],
                network.one_price,
            )
            found = _find(days, reliability, groups, grid, problem, options={})
            described.append(found.described)
            return found.margin, found.counts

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


def _find(
    days: PossibleDays,
    reliability: float | None,
    groups: Groups,
    grid: Grid,
    problem: ZoneProblem,
    *,
    options: dict[str, Any],
    threads: int | None = None,
    **how: Any,
) -> _Found:
    """The described day gives the limits in kW, and shows which zones are out of reach.

    Those keep their lowest peak and are left out of the test, which they would always fail.
    """
    placement = groups.placement
    if days.names != placement.home_names:
        stranger = next(iter(sorted(set(days.names) ^ set(placement.home_names))), days.names[0])
        raise InputError(
            f"{stranger!r} is not in the same place among the homes of every day, so its zone is "
            "not known; give it a row in the homes table, with its zone"
        )
    search = ZoneSearch(problem, placement, **options)
    kept = grid.keep(groups.horizon, search, groups.respond)
    network = _limits_on_trial(placement, kept, problem.spec, problem.one_price)
    trials = trial.Trials(
        days, network, problem.spec, problem.target_kw, threads or 0, problem.progress
    )
    tariff = _rules(placement, kept, problem, groups.horizon)
    return _Found(trials, *find_margin(trials, tariff, reliability, **how, **options), kept, search)


def _limits_on_trial(
    placement: Placement, kept: Kept, spec: ObjectiveSpec, one_price: bool
) -> trial.Network:
    """The total comes first, as the report draws the first limit's load."""
    sides = zip(LoadLimits(), kept.limits_on_any_day or kept.limits, strict=True)
    limits = LoadLimits(*(np.where(kept.out_of_reach[:, None], none, kw) for none, kw in sides))
    rows, _ = block_limits(placement, limits, spec.limits or LoadLimits())
    order, count = np.roll(np.arange(rows.reach.shape[0]), 1), len(placement.zone_of_group)
    return trial.Network(
        sparse.csr_array(rows.reach[order]),
        np.asarray(rows.least_kw)[order],
        np.asarray(rows.most_kw)[order],
        placement.homes_of_group,
        [0] * count if one_price else range(count),
    )


def _rules(
    placement: Placement, kept: Kept, problem: ZoneProblem, horizon: Horizon
) -> Tariff | list[AllowedPrices]:
    """Each group's allowed prices. One that is at its lowest peak has only that price."""
    only_its_own = np.diff(placement.groups_below.indptr) == 1
    held = (placement.groups_below.T @ (kept.out_of_reach & only_its_own).astype(float)) > 0
    first = problem.tariffs[0]
    if problem.one_price or (not held.any() and all(each is first for each in problem.tariffs)):
        return first
    allowed = [
        each.allowed(horizon) if each.tick is None else each.on_ticks(horizon)
        for each in problem.tariffs
    ]
    return [
        replace(own, low=price, high=price) if is_held else own
        for own, price, is_held in zip(allowed, kept.price, held, strict=True)
    ]
