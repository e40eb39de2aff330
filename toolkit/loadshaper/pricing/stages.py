"""The stages of Newton's method: a start, the descent, and what ticks and whole cycles add."""

from dataclasses import replace
from functools import partial

import numpy as np

from loadshaper.appliances.qps import WHOLE
from loadshaper.pricing.damped import descend, objective_model
from loadshaper.pricing.penalties import WarmStart, within_limits
from loadshaper.pricing.planner import Dual
from loadshaper.pricing.problem import SMOOTHINGS, LeaderProblem, Point
from loadshaper.pricing.reach import FEW_HOMES
from loadshaper.pricing.search import Search
from loadshaper.pricing.ticks import on_ticks
from loadshaper_core.arrays import Floats

LIFTED_SHARES = (0.15, 0.3, 0.5, 0.7, 0.85)
DISCONTINUOUS_HOMES = 200  # up to here, one whole cycle shows in the load
TICK_PASSES, MOST_TICK_PASSES, TICK_RESPONSES = 40, 400, 10_000
THOROUGH = 1e-5  # a search with a looser tolerance is in a hurry, as each of a rolling run is
MARGINS = 8  # tries at leaving room under a limit for what the smooth problem does not see


def solve(
    search: Search,
    start: Floats | None,
    warm_start: WarmStart,
    tolerance: float,
    brief: bool = False,
) -> tuple[str, Point | None]:
    """Returns why it stopped, and the best price on ticks if the tariff has them.

    Whole cycles and ticks make the load jump. So the steps are taken on a smooth stand-in, and
    where the real load then breaks a limit, the stand-in's limit is tightened.
    brief: passes are expensive, and the start is good.
    """
    problem = stand_in = search.problem
    smoothings, rounded = SMOOTHINGS[2 if brief else 0 :], None
    for attempt in range(MARGINS):
        if stand_in is problem and WHOLE not in problem.model.kinds:
            reason, real = _descend(search, start, warm_start, tolerance), search.best
        else:
            reason, real = _on_stand_in(search, stand_in, smoothings, start, warm_start, tolerance)
        start = real.price
        if problem.ticks is not None:
            real = on_ticks(
                search, start, 0 if brief else _tick_passes(problem, tolerance), stand_in
            )
            rounded = min(rounded or real, real, key=search.rank)
        if reason != "converged" or not problem.broken(rounded or search.best, share=1).any():
            break
        assert problem.limits and stand_in.limits
        over_kw = problem.limits.excess_kw(real.limited_kw) * (1 + attempt)
        stand_in = replace(stand_in.stand_in(), limits=stand_in.limits.tightened(over_kw))
        smoothings, warm_start = (
            smoothings[-2:],
            replace(warm_start),
        )  # the first plan has the best bound
    return reason, rounded


def _tick_passes(problem: LeaderProblem, tolerance: float) -> int:
    """With few homes a pass is cheap and the load jumps, so they get more, unless in a hurry."""
    if tolerance > THOROUGH or problem.limits:  # a limit may call for several searches
        return TICK_PASSES
    return int(np.clip(TICK_RESPONSES / problem.model.homes, TICK_PASSES, MOST_TICK_PASSES))


def _on_stand_in(
    search: Search,
    stand_in: LeaderProblem,
    smoothings: tuple[float, ...],
    start: Floats | None,
    warm_start: WarmStart,
    tolerance: float,
) -> tuple[str, Point]:
    """Descend with less and less smoothing, and give each result to the real homes."""
    problem = search.problem
    free = not problem.constrained
    for smoothing in smoothings if WHOLE in problem.model.kinds else (0.0,):
        aside = search.aside(stand_in.smoothed(smoothing))
        reason, start = _descend(aside, start, warm_start, max(tolerance, 1e-5)), aside.best.price
        jumps = free and problem.model.homes <= DISCONTINUOUS_HOMES and not search.interrupt()
        real = search.evaluate(start, jacobian=jumps, trial=True)
        if reason != "converged":
            break
        if jumps:  # with the runs where they really are, the other appliances can make up for them
            evaluate = partial(search.evaluate, jacobian=True, trial=True)
            descend(
                real, objective_model, evaluate, problem.allowed.minimize, search.interrupt, 1e-4
            )
    return reason, search.best if free else real


def _descend(search: Search, start: Floats | None, warm_start: WarmStart, tolerance: float) -> str:
    problem, allowed = search.problem, search.problem.allowed
    if problem.constrained or not (problem.only_tracks or problem.goal.own is not None):
        return within_limits(search, start, warm_start, tolerance)
    evaluate = partial(search.evaluate, jacobian=True, trial=True)
    steps = partial(
        descend, evaluate=evaluate, minimize=allowed.minimize, interrupt=search.interrupt
    )
    first = evaluate(problem.start((allowed.low + allowed.high) / 2) if start is None else start)
    ends = []
    for dual in _duals_to_start_from(problem) if start is None else [None]:
        point = first
        if dual is not None:
            point, _ = steps(point, dual.price_model, tolerance=tolerance / 10, damping=0.1)
        ends.append(steps(point, objective_model, tolerance=tolerance))
    point, reason = min(ends, key=lambda end: end[0].objective)
    if search.best.objective < point.objective:  # the way to the start passed a better basin
        _, reason = steps(search.best, objective_model, tolerance=tolerance)
    if start is None and problem.model.homes <= FEW_HOMES:
        for share in LIFTED_SHARES:
            best = search.best
            slope = problem.goal.gradient(best.load_kw)
            crowded = slope >= np.quantile(slope, 1 - share)
            lift = (allowed.high - best.price)[crowded].min()
            if lift > 0 and not search.interrupt():
                lifted = evaluate(allowed.project(best.price + lift * crowded))
                steps(lifted, objective_model, tolerance=tolerance)
    return reason


def _duals_to_start_from(problem: LeaderProblem) -> list[Dual]:
    """The planner's dual for tracking, and before it that of a user's goal taken as quadratic."""
    duals = [Dual.around(problem.target_kw)]
    if problem.goal.own is not None:
        load_kw = problem.baseline.load_kw
        curvature = problem.goal.curvature(load_kw)
        diagonal = np.maximum(curvature.diagonal() if curvature.ndim == 2 else curvature, 1e-6)
        duals.insert(0, Dual.around(load_kw, problem.goal.gradient(load_kw), diagonal))
    return duals
