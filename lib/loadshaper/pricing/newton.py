"""Damped Newton steps on the leader's objective. There is nothing to tune."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.arrays import Floats, whole_number
from loadshaper.errors import InputError
from loadshaper.pricing.damped import descend, objective_model, planner_model
from loadshaper.pricing.problem import Problem
from loadshaper.pricing.search import Search, searching
from loadshaper.pricing.solution import Solution
from loadshaper.response.followers import ShardedFollowers
from loadshaper.response.protocol import Followers, Scaled

SAMPLE_HOMES = 8192
SAMPLE_FROM_HOMES = 40_000
FEW_HOMES = 10  # so few leave plateaus, where no small step changes the load
LIFTED_SHARES = (0.15, 0.3, 0.5, 0.7, 0.85)
PASSES, PASSES_AFTER_SAMPLE = 200, 3


def newton(
    problem: Problem,
    *,
    start: ArrayLike | None = None,
    time_limit: float | None = None,
    max_passes: int | None = None,
    tolerance: float = 1e-6,
    sample: bool = True,
) -> Solution:
    """Find a locally best price. The result is deterministic, and the best price that was seen.

    start: by default the maximizer of the concave planner's dual, which avoids poor local minima.
        Up to 10 homes, it then also tries lifting the prices of the most loaded slots together.
    time_limit: seconds, checked between passes. One pass over all homes is always made.
    max_passes: over all homes; 200 by default, or 3 after a sample.
    tolerance: stop when a step promises less than this share of the objective.
    sample: from 40,000 homes on, converge on about 8,000 of them first.
    """
    if not tolerance >= 0:
        raise InputError(f"the tolerance must be at least 0, not {tolerance}")
    followers, allowed = problem.followers, problem.allowed
    sampled = sample and start is None and followers.homes >= SAMPLE_FROM_HOMES
    with searching(problem, "newton", time_limit) as search:
        details = {}
        if sampled and isinstance(followers, ShardedFollowers):
            few = followers.sample(SAMPLE_HOMES)
            start, details = _converge_on(few, search), {"sample_homes": few.homes}
        limit = PASSES_AFTER_SAMPLE if details else PASSES
        limit = limit if max_passes is None else whole_number("max_passes", max_passes, 1)

        def interrupt() -> str | None:
            if search.out_of_time:
                return "time limit"
            return "pass limit" if len(search.history) >= limit else None

        visit = partial(search.visit, jacobian=True, trial=True)
        steps = partial(descend, visit=visit, minimize=allowed.minimize, interrupt=interrupt)
        point = visit(problem.start((allowed.low + allowed.high) / 2 if start is None else start))
        if start is None:
            point, _ = steps(point, planner_model, tolerance=tolerance / 10, damping=0.1)
        point, reason = steps(point, objective_model, tolerance=tolerance)
        if search.best.objective < point.objective:  # the way to the start passed a better basin
            _, reason = steps(search.best, objective_model, tolerance=tolerance)
        if start is None and followers.homes <= FEW_HOMES:
            for share in LIFTED_SHARES:
                best = search.best
                crowded = best.excess_kw >= np.quantile(best.excess_kw, 1 - share)
                lift = (allowed.high - best.price)[crowded].min()
                if lift > 0 and not interrupt():
                    lifted = visit(allowed.project(best.price + lift * crowded))
                    steps(lifted, objective_model, tolerance=tolerance)
        settings = {"max_passes": limit, "tolerance": tolerance, "sample": sample}
        return search.finish("newton", search.best, reason, settings, **details)


def _converge_on(few: Followers, search: Search) -> Floats:
    """The best price for a sample that stands in for all homes."""
    problem = search.problem
    scaled = Scaled(few, problem.followers.homes / few.homes)
    surrogate = Problem(scaled, problem.target_kw, replace(problem.tariff, tick=None))
    left = None if search.time_limit is None else max(search.time_limit - search.seconds, 0)
    solution = newton(surrogate, time_limit=left, tolerance=1e-5, sample=False)
    search.passes += solution.evaluations / scaled.factor
    return solution.price
