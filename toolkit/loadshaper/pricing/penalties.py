"""Newton's method under hard limits on the load and on the revenue.

The planner's price is tried first. Where the tariff forbids it, the limits become penalties that
shift and rise until they hold: an augmented Lagrangian.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from loadshaper.pricing.constraints import LoadLimits
from loadshaper.pricing.damped import Quadratic, after, descend, first_reason, objective_model
from loadshaper.pricing.matrices import Soft
from loadshaper.pricing.planner import Plan, Planner, toward
from loadshaper.pricing.problem import LeaderProblem, Point
from loadshaper.pricing.search import Search
from loadshaper_core.arrays import Floats

PLANNER_PASSES, ROUNDS, ROUND_PASSES = 30, 14, 25
STIFFNESS = 30.0  # of the first penalty, over that of the objective
OUT_OF_REACH = "limit out of reach"


@dataclass
class Penalties:
    """For each limited load and then each group's revenue: a multiplier, and a miss's weight."""

    multipliers: Floats
    weights: Floats

    @classmethod
    def near(cls, point: Point, limit_prices: Floats | float = 0.0) -> "Penalties":
        """Penalties that are `STIFFNESS` times as curved as the objective is at this point."""
        layout, limited_kw = point.problem.layout, point.limited_kw
        mean = objective_model(point).hessian.diagonal().mean()
        curvature = max(mean, 1e-6 * point.scale / layout.groups, 1e-12)
        sensitivity = -point.jacobian.diagonal(axis1=-2, axis2=-1).mean(axis=-1).reshape(-1)
        by_load = (layout.reach @ sensitivity) ** 2
        # Where no home responds, the size of the load stands in for its slope.
        by_load = np.maximum(by_load, np.maximum(1e-4 * np.mean(limited_kw**2, axis=1), 1e-9))
        by_revenue = (_revenue_slope(point).reshape(layout.groups, -1) ** 2).sum(axis=1) + 1e-9
        if layout.groups > 1:  # each is as stiff as the homes behind it, and not as the mean group
            shares = layout.weights * (sensitivity + 0.01 * sensitivity.mean() + 1e-12)
            shares *= layout.groups / shares.sum()
            by_load /= np.maximum((layout.reach > 0) @ shares, 1e-12)
            by_revenue /= np.maximum(np.bincount(layout.group, shares, layout.groups), 1e-12)
        squares = np.append(by_load.repeat(layout.slots), by_revenue)
        multipliers = np.append(limit_prices + 0 * limited_kw, np.zeros(layout.groups))
        return cls(multipliers, STIFFNESS * curvature / squares)

    def model(self, point: Point) -> Quadratic:
        """The objective with the penalties, whose part a step's QP sees with their kinks."""
        layout, root, (least, most) = point.problem.layout, np.sqrt(self.weights), self._room(point)
        rows, wanted = point.limited_kw.size, np.ones(len(root), bool)
        if not layout.plain:  # a step leaves out the many loads that are far from their limits
            near_kw = np.abs(point.limited_kw).max(axis=1).repeat(layout.slots) / 2
            wanted[:rows] = np.minimum(most, -least)[:rows] <= near_kw
        slopes = layout.constraint_slopes(
            point.jacobian, wanted[:rows], _revenue_slope(point), root[wanted]
        )
        soft, plain = (
            Soft(slopes, (root * least)[wanted], (root * most)[wanted]),
            objective_model(point),
        )
        return plain._replace(value=plain.value + soft.penalty(0 * point.price), soft=soft)

    def shift(self, point: Point) -> None:
        self.multipliers = -self.weights * np.clip(0, *self._room(point))

    def limit_prices(self, point: Point) -> Floats:
        """What one more kWh of room would save, for each limit and slot."""
        return self.multipliers[: point.limited_kw.size].reshape(point.limited_kw.shape)

    def _room(self, point: Point) -> tuple[Floats, Floats]:
        """How far each quantity may fall and rise before its penalty begins."""
        problem, pushed = point.problem, self.multipliers / self.weights
        least, most = (limit_kw - point.limited_kw for limit_kw in problem.limits or LoadLimits())
        free, surplus = np.inf, np.zeros(problem.layout.groups)
        if problem.revenue is not None:
            free, surplus = 0.0, problem.revenue.surplus(point.block_price, point.load_kw)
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
    problem = search.problem
    evaluate = partial(search.evaluate, jacobian=True, trial=True)
    steps = partial(descend, evaluate=evaluate, minimize=problem.allowed.minimize)
    if warm_start.penalties is None:
        planner, known = planner_of(problem), warm_start.plan and warm_start.plan.multipliers
        warm_start.plan = plan = best_plan(search, planner, known)
        planned = as_priced(search, plan)
        if planner.proves(plan, planned) and _is_valid(planned):
            return "converged"
        if search.history and (reason := search.interrupt()):
            return reason
        point = evaluate(problem.start(_lifted(planned) if start is None else start))
        if start is None and planner.exhausted(plan).any():
            return OUT_OF_REACH  # penalties would only push the prices onto a plateau
        if start is None and problem.goal.tracking.weight:
            like_plan = partial(toward, plan.point)
            point, _ = steps(
                point, like_plan, interrupt=search.interrupt, tolerance=1e-4, damping=0.1
            )
        warm_start.penalties = Penalties.near(point, _usable_limit_prices(planner, plan, planned))
    else:
        assert start is not None
        point = evaluate(start)
    penalties, limits, missed, stalls = (
        warm_start.penalties,
        problem.limits or LoadLimits(),
        np.inf,
        0,
    )
    for _ in range(ROUNDS):
        before, interrupt = point, partial(first_reason, search.interrupt, after(ROUND_PASSES))
        point, reason = steps(point, penalties.model, interrupt=interrupt, tolerance=tolerance)
        miss = sum(problem.misses(point))
        settled = abs(before.objective - point.objective) <= 1e-4 * point.scale
        slack = -limits.weighted_excess(point.limited_kw, penalties.limit_prices(point))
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
    return "converged" if not any(problem.misses(search.best)) else OUT_OF_REACH


def planner_of(problem: LeaderProblem) -> Planner:
    """Multipliers far past the tariff's width say nothing more about its prices.

    With several groups they stop at once there, or one hopeless limit would hold up the rest.
    """
    low, high, cost = problem.allowed.low, problem.allowed.high, problem.goal.cost
    if problem.layout.groups == 1:
        return Planner(problem, 10 * np.abs([low, high]).max() + 1)
    base = problem.today if cost is None else cost.cost / problem.layout.slot_weights
    # A zone's prices can all shift, so what counts is their spread and not the room above `base`.
    spread = high.max() - low.min() + np.ptp(base)
    return Planner(problem, max(spread, high.max() - base.min(), base.max() - low.min()))


def best_plan(search: Search, planner: Planner, start: Floats | None) -> Plan:
    """The planner's dual at its top, or as far as the passes reach."""
    problem = planner.problem
    own = search if problem is search.problem else search.aside(problem)

    def evaluate(price: Floats) -> Point:
        allowed = own is search and problem.allowed.contains(price)
        return own.evaluate(price, jacobian=True, trial=True, allowed=allowed)

    interrupts = after(PLANNER_PASSES), lambda: search.interrupt(not search.history)
    return planner.maximize(evaluate, partial(first_reason, *interrupts), start)


def as_priced(search: Search, plan: Plan) -> Point:
    """The response to the leader's prices that come nearest to the plan's."""
    problem = search.problem
    if plan.point.problem is problem:
        return plan.point
    price = problem.layout.gathered(plan.point.price)
    return search.evaluate(
        price, jacobian=True, trial=True, allowed=problem.allowed.contains(price)
    )


def _usable_limit_prices(planner: Planner, plan: Plan, planned: Point) -> Floats:
    """The planner's multipliers, for each limit whose multipliers the leader's prices can carry."""
    allowed, limit_prices = planned.problem.allowed, planner.limit_prices(plan.multipliers)
    if not np.allclose(planned.block_price, plan.point.price):
        return 0 * limit_prices
    widths = planned.problem.layout.spread(allowed.high - allowed.low)[: limit_prices.shape[1]]
    return limit_prices * (np.abs(limit_prices) <= widths).all(axis=1, keepdims=True)


def _is_valid(point: Point) -> bool:
    return point.problem.allowed.contains(point.price) and not any(point.problem.misses(point))


def _lifted(point: Point) -> Floats:
    """The planner's price at a level that suits the tariff: differences move load, levels less."""
    problem, groups = point.problem, point.problem.layout.groups
    price, low, high = (
        each.reshape(groups, -1)
        for each in (point.price, problem.allowed.low, problem.allowed.high)
    )
    if revenue := problem.revenue:
        surplus, energy = (
            revenue.surplus(point.block_price, point.load_kw),
            revenue.total(point.load_kw),
        )
        price = price - (surplus / np.where(energy > 0, energy, np.inf))[:, None]
    under, over = (low - price).max(axis=1), (price - high).max(axis=1)
    up, down = np.maximum(np.minimum(under, -over), 0), np.maximum(np.minimum(over, -under), 0)
    return np.ravel(price + np.where(under > 0, up, -down)[:, None])


def _revenue_slope(point: Point) -> Floats:
    """The derivative of each group's revenue by its own prices."""
    layout, revenue = point.problem.layout, point.problem.revenue
    counted = layout.slot_weights if revenue is None else revenue.counted
    return layout.chain(point.jacobian, counted * point.block_price, counted * point.load_kw)
