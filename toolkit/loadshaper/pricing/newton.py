"""Damped Newton steps on the leader's objective. There is nothing to tune."""

import warnings
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from loadshaper.appliances.qps import WHOLE
from loadshaper.pricing.cause import why_missed
from loadshaper.pricing.optimize import Outcome, lower_bound, optimize
from loadshaper.pricing.penalties import WarmStart
from loadshaper.pricing.problem import Baseline, LeaderProblem, Point
from loadshaper.pricing.search import Search, searching
from loadshaper.pricing.solution import Solution
from loadshaper.pricing.stages import THOROUGH, solve
from loadshaper.response.model import FollowerModel, Scaled
from loadshaper_core.arrays import Floats, whole_number
from loadshaper_core.errors import InputError, InputWarning

TOLERANCE = 1e-6
SAMPLE_HOMES = 7800  # 16 chunks of a million homes
SAMPLE_FROM_HOMES = 40_000
PASSES, PASSES_AFTER_SAMPLE, PASSES_CORRECTED, PASSES_IN_STAGES = 200, 3, 2, 1000


def newton(
    problem: LeaderProblem,
    *,
    start: ArrayLike | None = None,
    time_limit: float | None = None,
    max_passes: int | None = None,
    tolerance: float = TOLERANCE,
    sample: bool = True,
    explain: bool = True,
) -> Solution:
    """Find a locally best price by Newton's method. The search is deterministic.

    Parameters
    ----------
    problem : Problem
        The homes, the goal and the rules on prices.
    start : array_like, optional
        A price per kWh for each slot. By default the maximizer of the concave planner's dual, which
        avoids poor local minima. Up to 10 homes, it then also tries lifting the prices of the most
        loaded slots together.
    time_limit : float, optional
        In seconds, checked between passes. One pass over all homes is always made.
    max_passes : int, optional
        The most passes over all homes: 200 by default, 2 or 3 after a sample, and 1,000 with whole
        cycles or hard limits. The search on ticks and the proof come on top, and so do, by
        default, further tries at the lowest peak where the load jumps.
    tolerance : float
        Stop when a step promises less than this share of the objective.
    sample : bool
        From 40,000 homes on, converge on about 8,000 of them first.
    explain : bool
        Under a cost or a limit, prove a bound, or warn of a miss and find its cause.

    Returns
    -------
    Solution
        The best price that was seen.
    """
    if not tolerance >= 0:
        raise InputError(f"the tolerance must be at least 0, not {tolerance}")
    warm_start = WarmStart()
    sampled = sample and start is None and problem.model.homes >= SAMPLE_FROM_HOMES
    start = None if start is None else problem.start(start)
    with searching(problem, "newton", time_limit) as search:
        few = problem.model.sample(SAMPLE_HOMES) if sampled else None
        details: dict[str, Any] = {} if few is None else {"sample_homes": few.homes}
        plain = problem.only_tracks and not (WHOLE in problem.model.kinds or problem.tariff.tick)
        limit = PASSES if few is None else PASSES_CORRECTED if plain else PASSES_AFTER_SAMPLE
        if problem.constrained or (WHOLE in problem.model.kinds and not details):
            limit = PASSES_IN_STAGES
        limit = limit if max_passes is None else whole_number("max_passes", max_passes, 1)
        search.max_evaluations = limit
        if few is not None and plain:
            outcome = Outcome(search, _with_corrections(few, search, tolerance), None, warm_start)
        else:
            start = start if few is None else _converge_on(few, search, warm_start).price
            probe = few is None and max_passes is None and tolerance <= THOROUGH
            outcome = optimize(search, start, warm_start, tolerance, bool(details), probe)
        settings = {"max_passes": limit, "tolerance": tolerance, "sample": sample}
        bound = None
        if explain and (problem.limits or problem.goal.cost):
            bound, found = _explained(search, outcome)
            details |= found
        last, reason, rounded, _ = outcome
        solution = last.finish("newton", last.best, reason, settings, rounded=rounded, **details)
    solution = replace(solution, lower_bound=bound)
    if explain and (shortfall := solution.shortfall()):
        warnings.warn(shortfall, InputWarning, stacklevel=2)
    solution.bill_change(warn=explain)
    return solution


def _with_corrections(few: FollowerModel, search: Search, tolerance: float) -> str:
    """A sample errs mostly by a load that prices hardly change, so add what it lacks.

    That is first taken from the baseline, and then from a pass, which needs no Jacobian.
    """
    problem, today, start = search.problem, search.problem.baseline.today, None
    lack_kw = problem.baseline.load_kw - Baseline.of(_scaled(few, problem), today).load_kw
    for _ in range(min(PASSES_CORRECTED, int(search.max_evaluations))):
        best = _converge_on(few, search, WarmStart(), lack_kw, start)
        start = best.price
        if search.history and search.max_evaluations > PASSES_CORRECTED:
            break
        lack_kw = lack_kw + search.evaluate(start, trial=True).load_kw - best.load_kw
        if reason := search.interrupt():
            return reason
    return solve(search, start, WarmStart(), tolerance)[0]


def _scaled(few: FollowerModel, problem: LeaderProblem, plus_kw: Floats | float = 0.0) -> Scaled:
    return Scaled(few, problem.model.homes / few.homes, plus_kw)


def _converge_on(
    few: FollowerModel,
    search: Search,
    warm_start: WarmStart,
    plus_kw: Floats | float = 0.0,
    start: Floats | None = None,
) -> Point:
    """The best point for a sample that stands in for all homes."""
    problem, scaled = search.problem, _scaled(few, search.problem, plus_kw)
    baseline = Baseline.of(scaled, problem.baseline.today)
    surrogate = replace(
        problem.stand_in(),
        model=scaled,
        baseline=baseline,
        goal=problem.spec.combined_goal(problem.target_kw, baseline.today, baseline.load_kw),
        ticks=None,
    )
    aside = search.aside(surrogate, 1 / scaled.factor)
    aside.max_evaluations = PASSES
    solve(aside, start, warm_start, 1e-5)
    return aside.best


def _explained(search: Search, outcome: Outcome) -> tuple[float | None, dict[str, Any]]:
    """The planner's bound if the price keeps its limits, and else the cause."""
    if not search.problem.broken(outcome.best, share=1).any():
        return lower_bound(outcome), {}
    return None, {
        "limit_cause": "unknown" if search.interrupt() else why_missed(search, outcome.best)
    }
