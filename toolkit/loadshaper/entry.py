"""The main functions as users call them: in zones or not, on known or possible days."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from loadshaper.homes.charging import ChargingRecords
from loadshaper.homes.mismatch import Mismatch
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.homes.population import Population
from loadshaper.network.options import Network
from loadshaper.network.pricing import price_in_zones, respond_in_zones
from loadshaper.network.reliable import price_zones_on_days, roll_zones_on_days
from loadshaper.network.rolling import roll_in_zones
from loadshaper.pricing import methods
from loadshaper.pricing import respond as responding
from loadshaper.pricing.objective import with_network_charge
from loadshaper.pricing.problem import Homes
from loadshaper.pricing.respond import Response
from loadshaper.pricing.solution import Solution
from loadshaper.reliability.inputs import Described, Scenarios, Sources, records_of, whole
from loadshaper.reliability.pricing import price_on_days
from loadshaper.reliability.rolling import roll_on_days
from loadshaper.reliability.routines import Routines
from loadshaper.reliability.source import PossibleDays
from loadshaper.rolling import rollout
from loadshaper.tariffs.comparison import Comparison, compared, require_dynamic
from loadshaper.tariffs.runs import Prices, Runs
from loadshaper.tariffs.whole_runs import WholeRuns
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import Horizon

ONE_DAY_ONLY = ("max_passes", "sample", "start")


def price(
    homes: Homes | PossibleDays | None = None,
    method: str = "newton",
    *,
    reliability: float | None = None,
    scenarios: str | Path | None = None,
    charging_records: ChargingRecords | str | Path | None = None,
    test_days: int | None = None,
    horizon: Horizon | None = None,
    **options: Any,
) -> Solution:
    """Find the prices that make homes follow a target load, or cost least within a limit.

    Parameters
    ----------
    homes : Neighborhood, Population, HomesTable, Followers or the result of `possible_days`
        The homes to price.
    method : {"newton", "adam", "sgd"}
        The last two are the paper's Algorithm 1.
    reliability : float, optional
        The share of possible days on which the limits must hold.
    scenarios, charging_records, horizon
        As for `possible_days`. Without a reliability or scenarios, the records give the cars of
        the horizon's own date.
    test_days : int, optional
        How many unseen days the price is tested on.
    **options
        Those below. On possible days, also `routines`, `mismatch` and `seed`, as for
        `possible_days`. Any others are passed on to `newton` or `algorithm1`.

    Returns
    -------
    Solution
        On possible days, it also has `overload_share`, `overload_interval` and `reliability`. In
        zones, it also has `zones`, with their prices and loads, and the homes' `response`.

    Other Parameters
    ----------------
    target_kw : array_like, optional
        The net load to follow, in kW. By default the flat mean of the baseline load.
    tariff : Tariff, optional
        The rules on prices.
    today, cost : array_like, optional
        The tariff that the homes pay now, and the cost of supply, per kWh.
    limit_kw, export_limit_kw : array_like, optional
        Hard limits on net load and on net export, in kW.
    tracking_weight, revenue_neutral, goal
        As for `Problem`.
    network_charge : array_like, optional
        A charge per kWh that is added to `cost`.
    zones : Zones, DataFrame or path, optional
        A tree of limits. Each zone that holds homes gets a price of its own.
    feeder : Feeder or path, optional
        Instead, an OpenDSS model, whose transformers are the zones.
    one_price : bool
        All zones pay the same.
    power_factor, voltage_min, voltage_max : float, optional
        On a feeder: the homes' power factor (0.95), and the allowed voltage per unit (0.9 to 1.1).
    certify : bool
        Also prove a lower bound on the objective.
    certify_passes : int
        About how many passes over the homes that proof may take.
    progress : bool
        Show a progress bar during long work.

    Examples
    --------
    >>> import loadshaper as ls
    >>> solution = ls.price(ls.generate(50), cost=0.15, limit_kw=170, progress=False)
    >>> solution.limit_met, round(solution.peak_kw)
    (True, 170)
    """
    options["cost"] = with_network_charge(options.get("cost"), options.pop("network_charge", None))
    records, network = records_of(charging_records), Network.taken_from(options)
    if reliability is None and scenarios is None and not isinstance(homes, PossibleDays):
        if test_days is not None:
            raise InputError("--test-days needs possible days; give --reliability too")
        known = _with_cars(homes, records, horizon)
        if network:
            return price_in_zones(known, network, method, **options)
        return methods.price(known, method, **options)
    if method != "newton" or (refused := [name for name in ONE_DAY_ONLY if name in options]):
        what = f"--method {method}" if method != "newton" else refused[0]
        raise InputError(f"{what} is for one known day; leave it out, or --reliability")
    sources = _sources(
        homes if homes is None or isinstance(homes, PossibleDays) else whole(homes),
        scenarios,
        horizon,
        records=records,
        routines=options.pop("routines", None),
        mismatch=options.pop("mismatch", None),
        seed=options.pop("seed", 0),
    )
    for name in ("certify", "certify_passes"):  # the result says why there is no bound
        options.pop(name, None)
    days = sources.days(horizon, options.pop("today", None))
    options.setdefault("progress", True)
    if network:
        return price_zones_on_days(days, reliability, network, test_days=test_days, **options)
    return price_on_days(days, reliability, test_days=test_days, **options)


def respond(neighborhood: Neighborhood | Population, price: Any, **options: Any) -> Response:
    """Compute the homes' exact response to given prices.

    Parameters
    ----------
    neighborhood : Neighborhood or Population
        The homes.
    price : array_like
        The price per kWh: one value, or one for each slot. In zones, also a DataFrame or a dict
        of such prices, by zone.
    **options
        Those below.

    Returns
    -------
    Response

    Other Parameters
    ----------------
    today, cost : array_like, optional
        The tariff that the homes pay now, and the cost of supply, per kWh.
    limit_kw, export_limit_kw : array_like, optional
        Limits on net load and on net export, in kW, which the response is checked against.
    tracking_weight, goal
        As for `Problem`. They score the response by the same objective.
    revenue_neutral : bool
        First add one amount to all prices, so that the homes pay as much as at `today`.
    network_charge : array_like, optional
        A charge per kWh that is added to `cost`.
    export_price : array_like, optional
        What each home gets for a kWh that it exports. Schedules still follow `price`.
    zones, feeder, one_price, power_factor, voltage_min, voltage_max
        As for `price`. The response is checked against their limits.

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
    options["cost"] = with_network_charge(options.get("cost"), options.pop("network_charge", None))
    if network := Network.taken_from(options):
        return respond_in_zones(neighborhood, price, network, **options)
    return responding.respond(neighborhood, price, **options)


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
    return records.neighborhood(homes.horizon, whole(homes))
