"""The main functions as users call them: in zones or not, on known or possible days."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import time
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from numpy.typing import ArrayLike

from loadshaper.homes.charging import ChargingRecords
from loadshaper.homes.mismatch import Mismatch
from loadshaper.network.feeder import Feeder
from loadshaper.pricing.problem import Homes
from loadshaper.pricing.respond import Response
from loadshaper.pricing.solution import Solution
from loadshaper.pricing.tariff import Tariff
from loadshaper.reliability.inputs import Described, Scenarios, Sources
from loadshaper.reliability.routines import Routines
from loadshaper.reliability.source import PossibleDays
from loadshaper.rolling.driver import roll_alone
from loadshaper.rolling.recorders import Schedules, Totals
from loadshaper.rolling.results import LongRollout, Rollout
from loadshaper.rolling.run import Run
from loadshaper.study.clashes import not_taken
from loadshaper.study.horizon import price_horizon
from loadshaper.study.options import (
    BATCH_SIZE,
    CERTIFY_PASSES,
    DEFAULTS,
    MakeFollowers,
    Options,
    Prices,
    ZonePrices,
    ZonesGiven,
    is_default,
)
from loadshaper.study.response import respond_to_prices
from loadshaper.study.study import Study
from loadshaper.tariffs.comparison import Comparison, compared
from loadshaper.tariffs.design import Design, designed
from loadshaper.tariffs.periods import PeriodRules
from loadshaper_core.algorithm import Differences
from loadshaper_core.horizon import Horizon
from loadshaper_core.problem import Goal

PUBLISH_AT = "13:00"  # as in day-ahead markets
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def _verb(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """A keyword that only other verbs take gets an InputError that says why this one does not."""
    foreign = DEFAULTS.keys() - inspect.signature(function).parameters.keys()

    @wraps(function)
    def checked(*args: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        for name in [name for name in keywords if name in foreign]:
            if not is_default(name, keywords.pop(name)) and name != "progress":
                raise not_taken(function.__name__, name)
        return function(*args, **keywords)

    return checked


def _options(arguments: dict[str, Any]) -> Options:
    """From a verb's `locals()`, before it has any variables of its own."""
    return Options(**{name: value for name, value in arguments.items() if name in DEFAULTS})


@_verb
def price(
    homes: Homes | PossibleDays | None = None,
    method: str = "newton",
    *,
    target_kw: ArrayLike | None = None,
    tariff: Tariff | None = None,
    today: Prices | None = None,
    cost: Prices | None = None,
    network_charge: Prices | None = None,
    limit_kw: ArrayLike | None = None,
    export_limit_kw: ArrayLike | None = None,
    tracking_weight: float | None = None,
    revenue_neutral: bool = False,
    goal: Goal | None = None,
    zones: ZonesGiven | None = None,
    feeder: Feeder | str | Path | None = None,
    one_price: bool = False,
    power_factor: float | None = None,
    voltage_min: float | None = None,
    voltage_max: float | None = None,
    reliability: float | None = None,
    scenarios: Scenarios | str | Path | None = None,
    charging_records: ChargingRecords | str | Path | None = None,
    routines: Routines | None = None,
    mismatch: Mismatch | None = None,
    seed: int = 0,
    test_days: int | None = None,
    horizon: Horizon | None = None,
    start: ArrayLike | None = None,
    tolerance: float | None = None,
    time_limit: float | None = None,
    max_passes: int | None = None,
    sample: bool = True,
    explain: bool = True,
    learning_rate: float | None = None,
    batch_size: int | None = BATCH_SIZE,
    variant: str | Differences = "printed",
    max_iterations: int | None = None,
    certify: bool = False,
    certify_passes: int = CERTIFY_PASSES,
    followers: MakeFollowers | None = None,
    threads: int | None = None,
    progress: bool = True,
) -> Solution:
    """Find the prices that make homes follow a target load, or cost least within a limit.

    Parameters
    ----------
    homes : Neighborhood, Population, HomesTable, Followers or the result of `possible_days`
        The homes to price.
    method : {"newton", "adam", "sgd"}
        The last two are the paper's Algorithm 1.
    target_kw : array_like, optional
        The net load to follow, in kW. By default the flat mean of the baseline load.
    tariff : Tariff, optional
        The rules on prices.
    today, cost : array_like or TimeOfUse, optional
        The tariff that the homes pay now, and the cost of supply, per kWh.
    network_charge : array_like or TimeOfUse, optional
        A charge per kWh that is added to `cost`.
    limit_kw, export_limit_kw : array_like, optional
        Hard limits on net load and on net export, in kW.
    tracking_weight, revenue_neutral, goal
        As for `Problem`.
    zones : Zones, DataFrame or path, optional
        A tree of limits. Each zone that holds homes gets a price of its own.
    feeder : Feeder or path, optional
        Instead, an OpenDSS model, whose transformers are the zones.
    one_price : bool
        All zones pay the same.
    power_factor, voltage_min, voltage_max : float, optional
        On a feeder: the homes' power factor (0.95), and the allowed voltage per unit (0.9 to 1.1).
    reliability : float, optional
        The share of possible days on which the limits must hold.
    scenarios, charging_records, routines, mismatch, seed, horizon
        As for `possible_days`. Without a reliability or scenarios, the records give the cars of
        the horizon's own date.
    test_days : int, optional
        How many unseen days the price is tested on.
    start, tolerance, time_limit
        As for `newton` or `algorithm1`. The second also takes `seed`.
    max_passes, sample, explain
        As for `newton`.
    learning_rate, batch_size, variant, max_iterations
        As for `algorithm1`.
    certify : bool
        Also prove a lower bound on the objective.
    certify_passes : int
        About how many passes over the homes that proof may take.
    followers : callable, optional
        Builds the solver for the homes of each zone and day. By default `KernelFollowers`.
    threads : int, optional
        How many threads to use. By default all cores.
    progress : bool
        Show a progress bar during long work.

    Returns
    -------
    Solution
        On possible days, it also has `overload_share`, `overload_interval` and `reliability`. In
        zones, it also has `zones`, with their prices and loads, and the homes' `response`.

    Examples
    --------
    >>> import loadshaper as ls
    >>> solution = ls.price(ls.generate(50), cost=0.15, limit_kw=170, progress=False)
    >>> solution.limit_met, round(solution.peak_kw)
    (True, 170)
    """
    return price_horizon(Study.of("price", homes, _options(locals())))


@_verb
def respond(
    neighborhood: Described,
    price: ZonePrices,
    *,
    today: Prices | None = None,
    cost: Prices | None = None,
    network_charge: Prices | None = None,
    export_price: Prices | None = None,
    target_kw: ArrayLike | None = None,
    limit_kw: ArrayLike | None = None,
    export_limit_kw: ArrayLike | None = None,
    tracking_weight: float | None = None,
    revenue_neutral: bool = False,
    goal: Goal | None = None,
    zones: ZonesGiven | None = None,
    feeder: Feeder | str | Path | None = None,
    one_price: bool = False,
    power_factor: float | None = None,
    voltage_min: float | None = None,
    voltage_max: float | None = None,
    charging_records: ChargingRecords | str | Path | None = None,
) -> Response:
    """Compute the homes' exact response to given prices.

    Parameters
    ----------
    neighborhood : Neighborhood, Population or HomesTable
        The homes.
    price : array_like or TimeOfUse
        The price per kWh: one value, or one for each slot. In zones, also a DataFrame or a dict
        of such prices, by zone.
    today, cost, network_charge
        As for `price`.
    export_price : array_like or TimeOfUse, optional
        What each home gets for a kWh that it exports. Schedules still follow `price`.
    limit_kw, export_limit_kw : array_like, optional
        Limits on net load and on net export, in kW, which the response is checked against.
    target_kw, tracking_weight, goal
        As for `Problem`. They score the response by the same objective.
    revenue_neutral : bool
        First add one amount to all prices, so that the homes pay as much as at `today`.
    zones, feeder, one_price, power_factor, voltage_min, voltage_max
        As for `price`. The response is checked against their limits.
    charging_records : ChargingRecords or path, optional
        Real sessions, which are the cars of the homes' date.

    Returns
    -------
    Response

    Examples
    --------
    >>> import numpy as np
    >>> import loadshaper as ls
    >>> price = np.full(96, 0.25)
    >>> price[64:80] = 0.50  # from 16:00 to 20:00
    >>> response = ls.respond(ls.generate(10), price, today=0.25)
    >>> print(response.load_kw[64:80].sum() < response.desired_kw[64:80].sum())
    True
    """
    study = Study.of("respond", neighborhood, _options(locals() | {"prices": price}))
    response = respond_to_prices(study)
    response.caution(warn=True)
    return response


@_verb
def roll(
    neighborhood: Described | Sources | None = None,
    *,
    reprice_minutes: int | None = None,
    publish_at: str | time | None = None,
    prices: ZonePrices | None = None,
    fixed_price: ZonePrices | None = None,
    target_kw: ArrayLike | None = None,
    tariff: Tariff | None = None,
    today: Prices | None = None,
    cost: Prices | None = None,
    network_charge: Prices | None = None,
    export_price: Prices | None = None,
    limit_kw: ArrayLike | None = None,
    export_limit_kw: ArrayLike | None = None,
    tracking_weight: float | None = None,
    revenue_neutral: bool = False,
    goal: Goal | None = None,
    zones: ZonesGiven | None = None,
    feeder: Feeder | str | Path | None = None,
    one_price: bool = False,
    power_factor: float | None = None,
    voltage_min: float | None = None,
    voltage_max: float | None = None,
    reliability: float | None = None,
    scenarios: Scenarios | str | Path | None = None,
    charging_records: ChargingRecords | str | Path | None = None,
    routines: Routines | None = None,
    mismatch: Mismatch | None = None,
    seed: int = 0,
    horizon: Horizon | None = None,
    learn: bool = False,
    checkpoint: str | Path | None = None,
    progress: bool = True,
) -> Rollout:
    """Run all days of `neighborhood` but the last, which is only looked ahead to.

    A series is one value, or one for each slot of a day, of the days that are run, or of all days.
    A series of prices may also be a `TimeOfUse`.

    Parameters
    ----------
    neighborhood : Neighborhood, Population or HomesTable
        Homes on whole days, one more than are run. With a reliability, one of the last two.
    reprice_minutes : int, minutes
        How often the next 24 hours are priced, counted from each midnight. Every slot by default.
    publish_at : str or datetime.time, HH:MM
        Instead, fix each day's prices at this time on the day before. Homes plan over all prices
        that are published.
    prices, fixed_price : series, per kWh
        Announce these and do not optimize. In zones, also a DataFrame or a dict by zone. The two
        names mean the same.
    target_kw : series, kW
        The net load to follow. By default the homes' own target, or else the flat mean of each
        day's baseline load.
    tariff : Tariff
        The rules that the prices in force follow.
    today, cost, network_charge : series, per kWh
        As for `price`.
    export_price : series, per kWh
        What a home gets for its exports. Schedules still follow the import price.
    limit_kw, export_limit_kw : series, kW
        As for `price`.
    tracking_weight : float
        As for `Problem`.
    revenue_neutral : bool
        Over the whole run, the homes pay what their baseline load costs at `today`. What the prices
        miss of that is the result's `rebate`.
    goal : Goal, optional
        It is added to the run's objective. The prices do not aim at it.
    zones, feeder, one_price, power_factor, voltage_min, voltage_max
        As for `price`.
    reliability : float, optional
        Price each day ahead, so that the limits hold on this share of its possible days.
    scenarios, routines, seed, horizon
        As for `possible_days`. Each day of the run is another scenario, or has other routines.
    charging_records : ChargingRecords or path, optional
        Real sessions, which are the cars of the run's dates.
    mismatch : Mismatch, optional
        What the coordinator gets wrong.
    learn : bool
        The coordinator sees only the total load, and refits its model to it as it goes.
    checkpoint : path
        A file that the run saves to as it goes, and resumes from to the same result.
    progress : bool
        Show a progress bar.

    Returns
    -------
    Rollout
        With a reliability or scenarios, it also has `overload_share` and `overload_interval`. In
        zones, it also has `zones`.
    """
    run = Run.of(Study.of("roll", neighborhood, _options(locals())))
    if (whole := run.source.whole()) is not None:  # which has given the homes' warnings
        run = replace(run, source=run.source.silenced())
    return roll_alone(run, Schedules(whole))


@_verb
def roll_long(
    homes: Described | Sources | None = None,
    *,
    season: str | None = None,
    reprice_minutes: int | None = None,
    publish_at: str | time | None = None,
    prices: ZonePrices | None = None,
    fixed_price: ZonePrices | None = None,
    target_kw: ArrayLike | None = None,
    tariff: Tariff | None = None,
    today: Prices | None = None,
    cost: Prices | None = None,
    network_charge: Prices | None = None,
    export_price: Prices | None = None,
    limit_kw: ArrayLike | None = None,
    export_limit_kw: ArrayLike | None = None,
    tracking_weight: float | None = None,
    revenue_neutral: bool = False,
    goal: Goal | None = None,
    zones: ZonesGiven | None = None,
    feeder: Feeder | str | Path | None = None,
    one_price: bool = False,
    power_factor: float | None = None,
    voltage_min: float | None = None,
    voltage_max: float | None = None,
    reliability: float | None = None,
    scenarios: Scenarios | str | Path | None = None,
    charging_records: ChargingRecords | str | Path | None = None,
    routines: Routines | None = None,
    mismatch: Mismatch | None = None,
    seed: int = 0,
    horizon: Horizon | None = None,
    learn: bool = False,
    checkpoint: str | Path | None = None,
    progress: bool = True,
) -> LongRollout:
    """The same run as `roll`, in memory that hardly grows with the days.

    Parameters
    ----------
    homes : Population or HomesTable
        Homes on whole days, one more than are run. A Neighborhood is all in memory already.
    season : {"winter", "summer"}
        Holds a Population to heating or to cooling. A HomesTable has its own.
    reprice_minutes, publish_at, prices, fixed_price, tariff, revenue_neutral
        As for `roll`.
    target_kw, today, cost, network_charge, export_price, limit_kw, export_limit_kw
        Series, as for `roll`.
    zones, feeder, power_factor, voltage_min, voltage_max, scenarios, charging_records
        As for `roll`.
    tracking_weight, goal, routines, mismatch, seed, horizon
        As for `roll`.
    one_price, reliability, learn
        As for `roll`.
    checkpoint : path
        A file to resume from. The days so far, and the schedules, go in a folder beside it.
    progress : bool
        Show a progress bar.

    Returns
    -------
    LongRollout
    """
    return roll_alone(Run.of(Study.of("roll", homes, _options(locals()))), Totals(checkpoint))


@_verb
def compare(
    homes: Described | Sources | None,
    tariffs: Mapping[str, Prices] | None = None,
    *,
    dynamic: bool = True,
    reprice_minutes: int | None = None,
    publish_at: str | time | None = None,
    target_kw: ArrayLike | None = None,
    tariff: Tariff | None = None,
    today: Prices | None = None,
    cost: Prices | None = None,
    network_charge: Prices | None = None,
    export_price: Prices | None = None,
    limit_kw: ArrayLike | None = None,
    export_limit_kw: ArrayLike | None = None,
    tracking_weight: float | None = None,
    revenue_neutral: bool = False,
    goal: Goal | None = None,
    zones: ZonesGiven | None = None,
    feeder: Feeder | str | Path | None = None,
    one_price: bool = False,
    power_factor: float | None = None,
    voltage_min: float | None = None,
    voltage_max: float | None = None,
    reliability: float | None = None,
    scenarios: Scenarios | str | Path | None = None,
    charging_records: ChargingRecords | str | Path | None = None,
    routines: Routines | None = None,
    mismatch: Mismatch | None = None,
    seed: int = 0,
    horizon: Horizon | None = None,
    learn: bool = False,
    progress: bool = True,
) -> Comparison:
    """Run the same homes, weather, days and foresight under several tariffs.

    These are the current tariff, each of `tariffs`, the cost passed through, and the optimized
    dynamic price. The first needs `today` and the third `cost`.

    Parameters
    ----------
    homes : Neighborhood, Population or HomesTable
        Homes on whole days, one more than are run. None if `scenarios` or `charging_records` stand
        in for them.
    tariffs : dict, per kWh
        For each name, a `TimeOfUse`, one price, or a price for each slot of a day or of the run.
    dynamic : bool
        Whether to run the optimized dynamic price, which takes the longest.
    reprice_minutes, publish_at
        As for `roll`. Without either, prices are published at 13:00.
    tariff, one_price, reliability, learn
        As for `roll`. They apply to the dynamic price.
    revenue_neutral : bool
        As for `roll`. It also adds one amount to all prices of each other tariff, so that it raises
        today's revenue over the run.
    target_kw, today, cost, network_charge, export_price, limit_kw, export_limit_kw
        Series, as for `roll`.
    zones, feeder, power_factor, voltage_min, voltage_max, scenarios, charging_records
        As for `roll`.
    tracking_weight, goal, routines, mismatch, seed, horizon
        As for `roll`.
    progress : bool
        Show a progress bar.

    Returns
    -------
    Comparison
    """
    return compared(Study.of("compare", homes, _published(_options(locals()))), tariffs or {})


@_verb
def design(
    homes: Described,
    periods: int,
    *,
    weekends_apart: bool = False,
    max_ratio: float | None = None,
    min_period_hours: float | None = None,
    typical_days: int | None = None,
    reprice_minutes: int | None = None,
    publish_at: str | time | None = None,
    target_kw: ArrayLike | None = None,
    tariff: Tariff | None = None,
    today: Prices | None = None,
    cost: Prices | None = None,
    network_charge: Prices | None = None,
    export_price: Prices | None = None,
    limit_kw: ArrayLike | None = None,
    export_limit_kw: ArrayLike | None = None,
    tracking_weight: float | None = None,
    revenue_neutral: bool = False,
    goal: Goal | None = None,
    charging_records: ChargingRecords | str | Path | None = None,
    progress: bool = True,
) -> Design:
    """Find the time-of-use tariff that does best by the objective of `roll`, within its limits.

    If none is found that keeps the limits, it is the one with the lowest peak, with a warning.

    Parameters
    ----------
    homes : Neighborhood, Population or HomesTable
        Homes on whole days, one more than the tariff is made for.
    periods : int
        The most price levels. A level may hold at several times of the day.
    weekends_apart : bool
        Saturday and Sunday get hours of their own, at the same levels.
    max_ratio : float, optional
        A cap on the highest price over the lowest.
    min_period_hours : float, hours
        The shortest time that a price holds for; 2 by default.
    typical_days : int, optional
        How many weighted days the search works on. By default 6, or half of a shorter run.
    tariff : Tariff, optional
        The other rules. Its `block_minutes` are 60 by default, and its `tick` is 0.0001.
    target_kw, today, cost, network_charge, export_price, limit_kw, export_limit_kw
        Series, as for `roll`.
    reprice_minutes, publish_at, tracking_weight, revenue_neutral, goal, charging_records
        As for `compare`.
    progress : bool
        Show progress bars.

    Returns
    -------
    Design
    """
    study = Study.of("design", homes, _published(_options(locals())))
    shape = weekends_apart, max_ratio, min_period_hours
    return designed(
        study, PeriodRules.of(study.terms.horizon, periods, study.tariff, *shape), typical_days
    )


def _published(options: Options) -> Options:
    """Tariffs are compared as day-ahead prices, unless the options say otherwise."""
    if options.publish_at is None and options.reprice_minutes is None:
        return replace(options, publish_at=PUBLISH_AT)
    return options
