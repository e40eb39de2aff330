"""A rolling run at day-ahead prices, each made for a reliability before its day is known."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from loadshaper.appliances.dynamics import ExtendedDynamics
from loadshaper.appliances.ev import EV
from loadshaper.appliances.water_heater import WaterHeater
from loadshaper.homes.mismatch import Mismatch
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.homes.population import in_memory
from loadshaper.horizon import day_edges
from loadshaper.pricing.objective import ObjectiveSpec
from loadshaper.pricing.priced import Priced
from loadshaper.pricing.tariff import Tariff
from loadshaper.pricing.task import Task
from loadshaper.progress import bar
from loadshaper.reliability.inputs import Described, Sources
from loadshaper.reliability.pricing import Risk
from loadshaper.reliability.recorded import scenario_files
from loadshaper.reliability.result import RunReliability
from loadshaper.reliability.routines import Routines
from loadshaper.reliability.source import PossibleDays, Purpose, random_stream, shared_out
from loadshaper.reliability.varied import DAY_AHEAD_ERRORS
from loadshaper.response.followers import KernelFollowers
from loadshaper.rolling.rollout import Rollout, roll
from loadshaper.rolling.rules import RunningRules, daily
from loadshaper.rolling.timetable import Announcement, Timetable
from loadshaper.study.prices import find_prices
from loadshaper_core.appliances.appliance import Appliance
from loadshaper_core.arrays import Bools, Floats
from loadshaper_core.errors import InputError, InputWarning
from loadshaper_core.horizon import DAY_MINUTES, Horizon

RUN_STREAM = 2
GOALS = ("cost", "limit_kw", "export_limit_kw", "tracking_weight", "revenue_neutral")


class DayAheadPrices(NamedTuple):
    """Prices as groups x slots, why their margins may fall short, and where the days came from."""

    price: Floats
    doubts: tuple[str, ...]
    source: str


# From a day's possible days, its slots and each group's rules, to its margin.
PriceDay = Callable[[PossibleDays, slice, list[Tariff]], Priced]


@dataclass(frozen=True, eq=False)
class DaysAhead:
    """A run whose days are each priced ahead. `homes` are those that come, on all its slots.

    `options` are the keywords of `roll`, and `goals` those of them that make the objective.
    """

    sources: Sources
    reliability: float | None
    homes: Neighborhood
    today: Floats | None
    target_kw: Floats | None
    goals: dict[str, Any]
    options: dict[str, Any]

    @classmethod
    def of(
        cls,
        sources: Sources,
        reliability: float | None,
        horizon: Horizon | None,
        options: dict[str, Any],
    ) -> "DaysAhead":
        _check_options(options)
        homes = _realized(sources, horizon)
        horizon = homes.horizon
        Timetable.of(horizon, DAY_MINUTES, options.get("publish_at"))  # mistakes show before work

        def series(name: str, own: Any) -> Any:
            given = own if options.get(name) is None else daily(options[name], horizon)
            return None if given is None else np.broadcast_to(given, horizon.slots)

        today, target_kw = series("today", homes.today), series("target_kw", homes.target_kw)
        goals = {name: daily(options[name], horizon) for name in GOALS if name in options}
        return cls(sources, reliability, homes, today, target_kw, goals, options)

    @property
    def run_options(self) -> dict[str, Any]:
        """The keywords of `roll` for the days that come."""
        errors = _run_errors(self.sources)
        return self.options | {"reprice_minutes": DAY_MINUTES, "mismatch": errors}

    def prices(self, price_day: PriceDay, groups: int = 1) -> DayAheadPrices:
        horizon = self.homes.horizon
        rules = RunningRules(self.options.get("tariff") or Tariff(), horizon)
        run_dates = np.datetime64(horizon.time(0).date()) + np.arange(horizon.days - 1)
        spans = [slice(*edges) for edges in pairwise(day_edges(horizon).tolist())][:-1]
        price, doubts, unreached = np.zeros((groups, spans[-1].stop)), list[str](), 0
        with bar("pricing", len(spans), "days", self.options.get("progress", True)) as shown:
            for number, span in enumerate(spans):
                with warnings.catch_warnings(action="ignore", category=InputWarning):  # said before
                    days = self.sources.days(
                        horizon.window(span.start, span.stop - span.start),
                        None if self.today is None else self.today[span],
                        partial(_one_day, span=span),
                        run_dates,
                        span,
                    )
                announcement = Announcement(number, span, span, span.start)
                priced = price_day(days, span, [rules.window(announcement, p) for p in price])
                price[:, span], unreached = priced.price, unreached + (not priced.margin_reached)
                doubts += priced.doubts
                shown.update()
        if unreached:
            doubts.append(
                f"for {unreached} of the {len(spans)} days, no allowed price was found that "
                "reaches the reliability, and the safest was taken; raise the limit or allow "
                "higher prices"
            )
        return DayAheadPrices(price, tuple(filter(None, dict.fromkeys(doubts))), days.description)

    def run(self, roll: Callable[..., Rollout], prices: Any) -> Rollout:
        """The run at these prices."""
        options = self.run_options | {"prices": prices, "revenue_neutral": False}
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # the result warns
            return roll(self.homes, **options)

    def tested(self, run: Rollout, found: DayAheadPrices, overloaded: Bools) -> Rollout:
        """The run as the test of its prices. The `overloaded` slots count against them."""
        by_day = np.logical_or.reduceat(overloaded, day_edges(run.horizon)[:-1])
        test = RunReliability(
            reliability=self.reliability,
            source=found.source,
            doubts=found.doubts,
            days=run.horizon.days,
            overloaded=by_day if run.limited else None,
        )
        asked = {"reliability": self.reliability} if self.reliability else {}
        return replace(run, settings=run.settings | asked).with_part(test)


def roll_on_days(
    sources: Sources, reliability: float | None, horizon: Horizon | None, **options: Any
) -> Rollout:
    """`roll`, with its keywords as `options`. `horizon` is needed only without homes."""
    ahead = DaysAhead.of(sources, reliability, horizon, options)
    spec = ObjectiveSpec.of(ahead.homes.horizon.slots, ahead.today, **ahead.goals)
    if reliability is not None and spec.limits is None:
        raise InputError("--reliability needs a limit to keep; give --limit-kw")

    def price_day(days: PossibleDays, span: slice, tariffs: list[Tariff]) -> Priced:
        homes = days.described
        target_kw = homes.target_kw if ahead.target_kw is None else ahead.target_kw[span]
        task = Task([KernelFollowers(homes)], tariffs, spec.window(span), target_kw)
        return find_prices(task, risk=Risk(days, reliability))

    found = ahead.prices(price_day)
    run = ahead.run(roll, found.price[0])
    result = ahead.tested(run, found, run.over_limit)
    result.warn(optimized=not spec.revenue_neutral)
    return result


def _check_options(options: dict[str, Any]) -> None:
    for name in ("prices", "fixed_price", "learn"):
        if options.get(name) is not None and options[name] is not False:
            flag = "--learn" if name == "learn" else "--prices"
            raise InputError(f"{flag} cannot go with --reliability or --scenarios; leave one out")
    if options.get("reprice_minutes") not in (None, DAY_MINUTES):
        raise InputError(
            "with --reliability or --scenarios, each day is priced once and ahead; leave out "
            "--reprice-minutes"
        )


def _run_errors(sources: Sources) -> Mismatch:
    default = Mismatch() if sources.scenarios else DAY_AHEAD_ERRORS
    return sources.mismatch or replace(default, seed=sources.seed)


def _one_day(homes: Described, span: slice) -> Neighborhood:
    if isinstance(homes, Neighborhood):
        raise InputError(
            "a run with a reliability builds each of its days anew; give a homes table or "
            "generated homes, which in Python are a HomesTable or a Population"
        )
    return next(homes.segments([span]))()


def _realized(sources: Sources, horizon: Horizon | None) -> Neighborhood:
    """The days that come: a scenario kept for testing, or the homes with other routines; and the
    sessions of the run's own dates."""
    homes = None
    if isinstance(sources.homes, PossibleDays):
        raise InputError("a run draws the possible days of each of its days; give it the homes")
    if scenarios := sources.scenarios:
        paths = scenario_files(scenarios.folder)
        kept = shared_out(len(paths), sources.seed, f"homes files in {scenarios.folder}")
        homes = scenarios.built(paths[kept[Purpose.TEST][0]], in_memory)
    elif sources.homes is not None:
        homes = _with_routines(
            in_memory(sources.homes), sources.routines or Routines(), sources.seed
        )
    if sources.records:
        horizon = homes.horizon if homes else horizon or Horizon()
        return replace(sources.records.neighborhood(horizon, homes), **sources.fixed_kw)
    assert homes is not None
    return homes


def _with_routines(homes: Neighborhood, routines: Routines, seed: int) -> Neighborhood:
    rng, horizon = random_stream(seed, RUN_STREAM, Purpose.TEST, 0), homes.horizon
    varied = [_attainable(routines.vary(each, horizon, rng), horizon) for each in homes.appliances]
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # `homes` gave them
        built = Neighborhood.from_appliances(
            varied,
            horizon,
            target_kw=homes.target_kw,
            base_kw=homes.base_kw,
            pv_kw=homes.pv_kw,
            outdoor_c=homes.outdoor_c,
            today=homes.today,
            home_names=homes.home_names,
            relax=True,
        )
    return replace(
        built,
        relaxed=homes.relaxed,
        home_zones=homes.home_zones,
        home_feeder_loads=homes.home_feeder_loads,
    )


def _attainable(appliance: Appliance, horizon: Horizon) -> Appliance:
    """A store that asks no more than it can have, so that a late arrival is not a violation."""
    if not isinstance(appliance, EV | WaterHeater):
        return appliance
    store = appliance.within_reach(horizon)
    low, _ = ExtendedDynamics.of(store.dynamics(horizon)).reachable_bounds()
    reserve = np.clip(low, 0, store.reserve(horizon))
    if isinstance(store, EV):
        return replace(store, reserve_kwh=reserve)
    return replace(store, reserve_kg=reserve)
