"""From possible days to a price with a tested reliability."""

import time
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.pricing.allowed import AllowedPrices
from loadshaper.pricing.problem import Problem
from loadshaper.pricing.solution import Solution, Step
from loadshaper.pricing.tariff import Tariff
from loadshaper.reliability.margin import DayCounts, Margin, MarginSearch
from loadshaper.reliability.mean_day import MakeFollowers, MeanDay
from loadshaper.reliability.result import NO_BOUND, Reliability
from loadshaper.reliability.source import PossibleDays
from loadshaper.reliability.trial import Network, Trials
from loadshaper.response.followers import KernelFollowers
from loadshaper_core.arrays import numbers, whole_number
from loadshaper_core.errors import InputError, InputWarning

MAX_RELIABILITY, MAX_TEST_DAYS = 0.999, 1_000_000


def check_reliability(reliability: float | None, limited: bool) -> None:
    if reliability is None:
        return
    if np.ndim(reliability) or not 0.5 <= numbers("reliability", reliability) <= MAX_RELIABILITY:
        raise InputError(
            f"--reliability is the share of days on which the limits must hold, from 0.5 to "
            f"{MAX_RELIABILITY}, not {reliability}; write 95% as 0.95"
        )
    if not limited:
        raise InputError(
            "--reliability needs a limit to keep; give --limit-kw or --export-limit-kw"
        )


def find_margin(
    trials: Trials,
    tariff: Tariff | Sequence[AllowedPrices],
    reliability: float | None,
    *,
    test_days: int | None = None,
    followers: MakeFollowers = KernelFollowers,
    **options: Any,
) -> tuple[Margin, DayCounts]:
    """The prices for any network, and how many days each step has.

    `followers` builds each block of the optimization, and `options` go to `solve_blocks`.
    """
    if test_days is not None and whole_number("--test-days", test_days, 1) > MAX_TEST_DAYS:
        raise InputError(f"--test-days must be at most {MAX_TEST_DAYS:,}")
    counts = DayCounts.of(trials, reliability, test_days)
    mean_day = MeanDay(trials, counts.solved, tariff, followers, options)
    search = MarginSearch(trials, counts, mean_day)
    margin = search.on_the_mean() if reliability is None else search.for_reliability(reliability)
    return margin, counts


def tested(
    trials: Trials, reliability: float | None, margin: Margin, counts: DayCounts
) -> Reliability:
    """Test the margin's prices on unseen days, beside those without a margin."""
    spec, network = trials.spec, trials.network
    outcome, plain_outcome = trials.test([margin.solution.price, margin.plain_price], counts.test)
    in_money = spec.cost is not None and not spec.tracking_weight and spec.goal is None
    return Reliability(
        asked=reliability,
        source=trials.days.description,
        counts=counts,
        outcome=outcome,
        plain=plain_outcome,
        kappa=margin.kappa,
        margin_kw=margin.margin_kw,
        reached=margin.reached,
        limited=network.limited,
        money_per_objective=trials.days.described.horizon.step_hours if in_money else None,
        rebates=margin.solution.surplus * trials.days.described.horizon.step_hours,
    )


def single_zone(days: PossibleDays, problem: Problem, threads: int | None = None) -> Trials:
    """The trials of a problem on the described day, whose limits hold for all homes together."""
    network = Network.single(problem.spec, problem.horizon.slots)
    return Trials(days, network, problem.spec, problem.target_kw, threads or 0, problem.progress)


def price_on_days(
    days: PossibleDays,
    reliability: float | None,
    *,
    test_days: int | None = None,
    target_kw: ArrayLike | None = None,
    tariff: Tariff | None = None,
    followers: MakeFollowers = KernelFollowers,
    threads: int | None = None,
    tolerance: float | None = None,
    time_limit: float | None = None,
    **goals: Any,
) -> Solution:
    """`price` on possible days. `goals` are keywords of `Problem`."""
    began = time.perf_counter()
    problem = Problem(followers(days.described), target_kw, tariff, **goals)
    check_reliability(reliability, problem.limits is not None)
    given = {"tolerance": tolerance, "time_limit": time_limit}
    options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    trials = single_zone(days, problem, threads)
    margin, counts = find_margin(
        trials, problem.tariff, reliability, test_days=test_days, followers=followers, **options
    )
    test = tested(trials, reliability, margin, counts)
    point, seconds = problem.evaluate(margin.solution.price[0]), time.perf_counter() - began
    homes, passes = days.described, margin.solution.passes
    asked = {} if reliability is None else {"reliability": reliability}
    solution = Solution(
        horizon=homes.horizon,
        price=point.price,
        desired_kw=problem.baseline.load_kw,
        target_kw=problem.target_kw,
        load_kw=point.load_kw,
        discomfort=point.discomfort,
        outdoor_c=homes.outdoor_c,
        today=homes.today,
        spec=problem.spec,
        fitted=homes.fitted,
        method="newton",
        homes=homes.homes,
        last_price=point.price,
        last_objective=point.objective,
        initial_objective=problem.evaluate(margin.plain_price[0]).objective,
        evaluations=passes,
        seconds=seconds,
        stop_reason="converged" if margin.reached else "no margin is enough",
        history=(Step(passes, seconds, point.objective),),
        settings=options | problem.tariff.settings() | problem.spec.settings() | asked,
        details={"certificate_note": NO_BOUND},
        sections=(test,),
    )
    if shortfall := solution.shortfall():
        warnings.warn(shortfall, InputWarning, stacklevel=3)
    solution.caution(warn=True)
    solution.bill_change(warn=True)
    return solution
