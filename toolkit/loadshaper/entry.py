"""`price` and `roll` as users call them: on one known course of events, or on possible days."""

from pathlib import Path
from typing import Any

from loadshaper.homes.charging import ChargingRecords
from loadshaper.pricing import methods
from loadshaper.pricing.objective import with_network_charge
from loadshaper.pricing.problem import Homes
from loadshaper.pricing.solution import Solution
from loadshaper.reliability.inputs import Described, Scenarios, Sources, records_of, whole
from loadshaper.reliability.pricing import price_on_days
from loadshaper.reliability.rolling import roll_on_days
from loadshaper.reliability.routines import Routines
from loadshaper.reliability.source import PossibleDays
from loadshaper.rolling import rollout
from loadshaper.rolling.mismatch import Mismatch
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
        On possible days, it also has `overload_share`, `overload_interval` and `reliability`.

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
    records = records_of(charging_records)
    if reliability is None and scenarios is None and not isinstance(homes, PossibleDays):
        if test_days is not None:
            raise InputError("--test-days needs possible days; give --reliability too")
        return methods.price(_with_cars(homes, records, horizon), method, **options)
    if method != "newton" or (refused := [name for name in ONE_DAY_ONLY if name in options]):
        what = f"--method {method}" if method != "newton" else refused[0]
        raise InputError(f"{what} is for one known day; leave it out, or --reliability")
    sources = Sources(
        homes=homes if homes is None or isinstance(homes, PossibleDays) else whole(homes),
        scenarios=None if scenarios is None else Scenarios.of(scenarios, horizon),
        records=records,
        routines=options.pop("routines", None),
        mismatch=options.pop("mismatch", None),
        seed=options.pop("seed", 0),
    )
    for name in ("certify", "certify_passes"):  # the result says why there is no bound
        options.pop(name, None)
    days = sources.days(horizon, options.pop("today", None))
    options.setdefault("progress", True)
    return price_on_days(days, reliability, test_days=test_days, **options)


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
        Those below.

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
    records = records_of(charging_records)
    if reliability is None and scenarios is None:
        homes = _with_cars(neighborhood, records, horizon)
        return rollout.roll(homes, mismatch=mismatch, **options)
    sources = Sources(
        homes=neighborhood,
        scenarios=None if scenarios is None else Scenarios.of(scenarios, horizon),
        records=records,
        routines=routines,
        mismatch=mismatch,
        seed=seed,
    )
    return roll_on_days(sources, reliability, horizon, **options)


def _with_cars(homes: Any, records: ChargingRecords | None, horizon: Horizon | None) -> Any:
    if records is None:
        return homes
    if homes is None:
        return records.neighborhood(horizon or Horizon())
    return records.neighborhood(homes.horizon, whole(homes))
