"""The main functions as users call them: in zones or not, on known or possible days."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from numpy.typing import ArrayLike

from loadshaper.homes.charging import ChargingRecords
from loadshaper.homes.mismatch import Mismatch
from loadshaper.homes.population import in_memory
from loadshaper.network.feeder import Feeder
from loadshaper.network.options import Network
from loadshaper.network.reliable import roll_zones_on_days
from loadshaper.network.rolling import roll_in_zones
from loadshaper.pricing.objective import with_network_charge
from loadshaper.pricing.problem import Homes
from loadshaper.pricing.respond import Response
from loadshaper.pricing.solution import Solution
from loadshaper.pricing.tariff import Tariff
from loadshaper.reliability.inputs import Described, Scenarios, Sources, records_of
from loadshaper.reliability.rolling import roll_on_days
from loadshaper.reliability.routines import Routines
from loadshaper.reliability.source import PossibleDays
from loadshaper.rolling import rollout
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
from loadshaper.tariffs.comparison import Comparison, compared, require_dynamic
from loadshaper.tariffs.runs import Runs
from loadshaper.tariffs.whole_runs import WholeRuns
from loadshaper_core.algorithm import Differences
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import Horizon
from loadshaper_core.problem import Goal

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def _verb(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """A keyword that only other verbs take gets an InputError that says why this one does not."""
    foreign = DEFAULTS.keys() - inspect.signature(function).parameters.keys()

    @wraps(function)
    def checked(*args: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        for name in [name for name in keywords if name in foreign]:
            if not is_default(name, keywords.pop(name)):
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


def roll(
    neighborhood: Described | None = None,
    *,
    reliability: float | None = None,
    scenarios: str | Path | Scenarios | None = None,
    charging_records: ChargingRecords | str | Path | None = None,
    routines: Routines | None = None,
    horizon: Horizon | None = None,
    mismatch: Mismatch | None = None,
    seed: int = 0,
    **options: Any,
) -> rollout.Rollout:
    """Run all days of `neighborhood` but the last, which is only looked ahead to.

    A series is one value, or one for each slot of a day, of the days that are run, or of all days.

    Parameters
    ----------
    neighborhood : Neighborhood, Population or HomesTable
        Homes on whole days, one more than are run. With a reliability, one of the last two.
    reliability : float, optional
        Price each day ahead, so that the limits hold on this share of its possible days.
    scenarios, routines, horizon, seed
        As for `possible_days`.
    charging_records : ChargingRecords or path, optional
        Real sessions, which are the cars of the run's dates.
    mismatch : Mismatch, optional
        What the coordinator gets wrong.
    **options
        Those below. `zones`, `feeder` and their options are as for `price`, and `prices` may then
        be a DataFrame or a dict by zone.

    Returns
    -------
    Rollout
        With a reliability or scenarios, it also has `overload_share` and `overload_interval`.

    Other Parameters
    ----------------
    reprice_minutes : int, minutes
        How often the next 24 hours are priced, counted from each midnight. Every slot by default.
    publish_at : str or datetime.time, HH:MM
        Instead, fix each day's prices at this time on the day before. Homes plan over all prices
        that are published.
    tariff : Tariff
        The rules that the prices in force follow.
    prices, fixed_price : series, per kWh
        Announce these and do not optimize. The two names mean the same.
    target_kw : series, kW
        The net load to follow. By default the homes' own target, or else the flat mean of each
        day's baseline load.
    today, cost : series, per kWh
        As for `Problem`.
    limit_kw, export_limit_kw : series, kW
        As for `Problem`.
    tracking_weight : float
        As for `Problem`.
    revenue_neutral : bool
        Over the whole run, the homes pay what their baseline load costs at `today`.
    network_charge : series, per kWh
        Is added to `cost`.
    export_price : series, per kWh
        What a home gets for its exports. Schedules still follow the import price.
    learn : bool
        The coordinator sees only the total load, and refits its model to it as it goes.
    checkpoint : path
        A file that the run saves to as it goes, and resumes from to the same result.
    progress : bool
        Show a progress bar.
    """
    options["cost"] = with_network_charge(options.get("cost"), options.pop("network_charge", None))
    records, network = records_of(charging_records), Network.taken_from(options)
    if reliability is None and scenarios is None:
        homes = _with_cars(neighborhood, records, horizon)
        if network:
            return roll_in_zones(homes, network, mismatch=mismatch, **options)
        return rollout.roll(homes, mismatch=mismatch, **options)
    drawn = {"records": records, "routines": routines, "mismatch": mismatch, "seed": seed}
    sources = _sources(neighborhood, scenarios, horizon, **drawn)
    if network:
        return roll_zones_on_days(sources, reliability, horizon, network, **options)
    return roll_on_days(sources, reliability, horizon, **options)


def compare(
    homes: Described | None,
    tariffs: Mapping[str, Prices] | None = None,
    *,
    dynamic: bool = True,
    progress: bool = True,
    **options: Any,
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
    progress : bool
        Show a progress bar.
    **options
        Those of `roll`. Prices are published at 13:00 unless `publish_at` or `reprice_minutes` is
        given. `tariff`, `reliability` and `one_price` apply to the dynamic price. `revenue_neutral`
        also adds one amount to all prices of each other tariff, so that it raises today's revenue
        over the run.

    Returns
    -------
    Comparison
    """
    if options.keys() & {"prices", "fixed_price"}:
        raise InputError("give the prices to compare by name, as tariffs={'night': prices}")
    if options.pop("checkpoint", None) is not None:
        raise InputError("a comparison keeps no checkpoint; leave it out")
    options["cost"] = with_network_charge(options.get("cost"), options.pop("network_charge", None))
    records = records_of(options.pop("charging_records", None))
    network, horizon = Network.taken_from(options), options.pop("horizon", None)
    reliability, scenarios = options.pop("reliability", None), options.pop("scenarios", None)
    drawn = {name: options.pop(name) for name in options.keys() & {"routines", "seed"}}
    runs: Runs
    if reliability is not None or scenarios is not None:
        require_dynamic(dynamic)
        drawn |= {"records": records, "mismatch": options.pop("mismatch", None)}
        days = _sources(homes, scenarios, horizon, **drawn), reliability, horizon
        runs = WholeRuns.on_possible_days(*days, network, progress, **options)
    elif network:
        runs = WholeRuns.in_zones(_with_cars(homes, records, horizon), network, progress, **options)
    else:
        runs = Runs.of(_with_cars(homes, records, horizon), progress, **options)
    return compared(runs, tariffs or {}, dynamic)


def _sources(
    homes: Described | PossibleDays | None,
    scenarios: str | Path | Scenarios | None,
    horizon: Horizon | None,
    **drawn: Any,
) -> Sources:
    folder = None if scenarios is None else Scenarios.of(scenarios, horizon)
    return Sources(homes=homes, scenarios=folder, **drawn)


def _with_cars(homes: Any, records: ChargingRecords | None, horizon: Horizon | None) -> Any:
    if records is None:
        return homes
    if homes is None:
        return records.neighborhood(horizon or Horizon())
    return records.neighborhood(homes.horizon, in_memory(homes))
