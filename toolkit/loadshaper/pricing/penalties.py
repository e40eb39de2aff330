"""Newton's method under hard limits on the load and on the revenue.

The planner's price is tried first. Where the tariff forbids it, the limits become penalties that
shift and rise until they hold: an augmented Lagrangian.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from loadshaper.pricing.allowed import Soft
from loadshaper.pricing.constraints import LoadLimits
from loadshaper.pricing.damped import Quadratic, after, descend, objective_model
from loadshaper.pricing.planner import Dual, Plan, Planner
from loadshaper.pricing.problem import LeaderProblem, Point
from loadshaper.pricing.search import Search
from loadshaper_core.arrays import Floats

PLANNER_PASSES, ROUNDS, ROUND_PASSES = 30, 14, 25
STIFFNESS = 30.0  # of the first penalty, over that of the objective


@dataclass
class Penalties:
    """For each slot's load and then the revenue: a multiplier, and the weight of a miss."""

    multipliers: Floats
    weights: Floats

    @classmethod
    def near(cls, point: Point, limit_prices: Floats) -> "Penalties":
        slope = _slopes(point)
        curvature = max(objective_model(point).hessian.diagonal().mean(), 1e-6 * point.scale)
        # Where no home responds, the size of the load stands in for its slope.
        by_load = max(point.jacobian.diagonal().mean() ** 2, 1e-4 * np.mean(point.load_kw**2), 1e-9)
        squares = np.append(np.full(len(limit_prices), by_load), slope[-1] @ slope[-1] + 1e-9)
        return cls(np.append(limit_prices, 0.0), STIFFNESS * curvature / squares)

    def model(self, point: Point) -> Quadratic:
        """The objective with the penalties, whose part a step's QP sees with their kinks."""
        root, (least, most) = np.sqrt(self.weights), self._room(point)
        soft = Soft(root[:, None] * _slopes(point), root * least, root * most)
        plain = objective_model(point)
        return plain._replace(value=plain.value + soft.penalty(0 * point.price), soft=soft)

    def shift(self, point: Point) -> None:
        self.multipliers = -self.weights * np.clip(0, *self._room(point))

    def _room(self, point: Point) -> tuple[Floats, Floats]:
        """How far each quantity may fall and rise before its penalty begins."""
        problem, pushed = point.problem, self.multipliers / self.weights
        least, most = (limit_kw - point.load_kw for limit_kw in problem.limits or LoadLimits())
        free, surplus = np.inf, 0.0
        if problem.revenue is not None:
            free, surplus = 0.0, problem.revenue.surplus(point.price, point.load_kw)
        return np.append(least, -surplus - free) - pushed, np.append(most, free - surplus) - pushed


@dataclass
class WarmStart:
    """What one solve hands to the next, on a sample, smoothed homes or tighter limits."""

    plan: Plan | None = None
    penalties: Penalties | None = None


def within_limits(
    search: Search, start: Floats | None, warm_start: WarmStart, tolerance: float
) -> str:
    """Leave the best price in `search`, and return why it stopped."""
    problem, allowed = search.problem, search.problem.allowed
    evaluate = partial(search.evaluate, jacobian=True, trial=True)
    steps = partial(
        descend, evaluate=evaluate, minimize=allowed.minimize, interrupt=search.interrupt
    )
    planner, limits = planner_of(problem), problem.limits or LoadLimits()
    if warm_start.penalties is None:
        known = warm_start.plan and warm_start.plan.multipliers
        warm_start.plan = plan = _plan(search, planner, known)
        limit_prices = planner.limit_prices(plan.multipliers)
        if planner.is_optimal(plan) and _is_valid(plan.point):
            return "converged"
        if search.history and (reason := search.interrupt()):
            return reason
        point = evaluate(problem.start(_lifted(plan.point) if start is None else start))
        if start is None and problem.goal.tracking.weight:
            like_plan = Dual.around(plan.point.load_kw, plan.point.signal).price_model
            point, _ = steps(point, like_plan, tolerance=1e-4, damping=0.1)
        fits = np.abs(limit_prices) <= allowed.high - allowed.low
        warm_start.penalties = Penalties.near(point, limit_prices * fits.all())
    else:
        assert start is not None
        point = evaluate(start)
    penalties, missed, stalls = warm_start.penalties, np.inf, 0
    for _ in range(ROUNDS):
        before, interrupt = point, partial(_first_reason, search.interrupt, after(ROUND_PASSES))
        point, reason = steps(
            point, penalties.model, tolerance=tolerance, damping=1e-2, interrupt=interrupt
        )
        miss = sum(problem.misses(point))
        settled = abs(before.objective - point.objective) <= 1e-4 * point.scale
        slack = -limits.weighted_excess(point.load_kw, penalties.multipliers[:-1])
        done = reason == "converged" and not miss and (settled or slack <= 1e-5 * point.scale)
        if done or search.interrupt():
            return reason
        stalls = stalls + 1 if miss > 0.9 * missed and miss > 0.01 else 0
        if stalls == 2:
            break
        penalties.shift(point)
        if miss > missed / 4:
            penalties.weights = 5 * penalties.weights
        missed = miss
    return "converged" if not any(problem.misses(search.best)) else "limit out of reach"


def planner_of(problem: LeaderProblem) -> Planner:
    """Multipliers far past the tariff's width say nothing more about its prices."""
    return Planner(problem, 10 * np.abs([problem.allowed.low, problem.allowed.high]).max() + 1)


def _plan(search: Search, planner: Planner, start: Floats | None) -> Plan:
    allowed = search.problem.allowed

    def evaluate(price: Floats) -> Point:
        return search.evaluate(price, jacobian=True, trial=True, allowed=allowed.contains(price))

    interrupt = partial(
        _first_reason, after(PLANNER_PASSES), lambda: search.interrupt(not search.history)
    )
    return planner.maximize(evaluate, interrupt, start)


def _first_reason(*interrupts: Callable[[], str | None]) -> str | None:
    return next(filter(None, (interrupt() for interrupt in interrupts)), None)


def _is_valid(point: Point) -> bool:
    return point.problem.allowed.contains(point.price) and not any(point.problem.misses(point))


def _lifted(point: Point) -> Floats:
    """The planner's price at a level that suits the tariff: differences move load, levels less."""
    problem, price = point.problem, point.price
    if problem.revenue and (energy := problem.revenue.counted @ point.load_kw) > 0:
        price = price - problem.revenue.surplus(price, point.load_kw) / energy
    under, over = (problem.allowed.low - price).max(), (price - problem.allowed.high).max()
    return price + (max(min(under, -over), 0) if under > 0 else -max(min(over, -under), 0))


def _slopes(point: Point) -> Floats:
    """The derivatives by price of each slot's load, and then of the revenue."""
    revenue = point.problem.revenue
    counted = np.ones(len(point.price)) if revenue is None else revenue.counted
    by_revenue = counted * point.load_kw + point.jacobian @ (counted * point.price)
    return np.vstack([point.jacobian, by_revenue])
