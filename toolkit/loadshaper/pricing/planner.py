"""The planner, who runs every appliance directly. No price can do better, so its dual is a bound.

The goal is quadratic in each slot, C(P) = C(0) + a'P + b'P² / 2, and the limits are L <= P <= U.
For any t, and any u >= 0 >= l, the homes' response to the signal s = a + t + u + l gives

    objective >= C(0) + D + s'P - t'(t / 2b) - u'U - l'L.

The right side is concave. If the tariff allows the price at its maximum, that price is optimal.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from loadshaper.pricing.allowed import AllowedPrices
from loadshaper.pricing.constraints import LoadLimits
from loadshaper.pricing.damped import Quadratic, after, descend
from loadshaper.pricing.problem import LeaderProblem, Point
from loadshaper_core.arrays import Floats

CLOSE = 1e-5  # of the objective
HUGE_PRICE = 1e8  # beside which no weight counts


class Plan(NamedTuple):
    """Multipliers (t, u, l, as far as they apply), the response to their price, and their bound."""

    multipliers: Floats
    point: Point
    bound: float


class Dual(NamedTuple):
    """The planner's dual as a function of multipliers m, one for each slot in each of some blocks:

        constant + D + m'(P - linear - square m / 2) + base'(P - anchor)

    where P and D are the homes' response to the signal `base` plus the blocks of m.
    """

    base: Floats
    anchor_kw: Floats
    constant: float
    linear: Floats
    square: Floats

    @classmethod
    def around(
        cls, anchor_kw: Floats, slope: Floats | float = 0.0, curvature: Floats | float = 2.0
    ) -> "Dual":
        """For a goal with this slope and curvature at a load. By default it tracks that load."""
        zero = np.zeros_like(anchor_kw)
        return cls(zero + slope, anchor_kw, 0.0, anchor_kw, zero + 1 / curvature)

    def value(self, multipliers: Floats, point: Point) -> float:
        above_kw = self._above_kw(point) - self.square * multipliers / 2
        value = point.discomfort + float(multipliers @ above_kw)
        return value + float(self.base @ (point.load_kw - self.anchor_kw)) + self.constant

    def model(self, multipliers: Floats, point: Point) -> Quadratic:
        """Minus the dual, near these multipliers."""
        blocks = len(multipliers) // len(self.base)
        slope = self.square * multipliers - self._above_kw(point)
        hessian = np.diag(self.square) - np.tile(point.jacobian, (blocks, blocks))
        return Quadratic(multipliers, -self.value(multipliers, point), slope, hessian, point.scale)

    def price_model(self, point: Point) -> Quadratic:
        """The same for one block, as a function of the price."""
        return self.model(point.signal - self.base, point)._replace(at=point.price)

    def _above_kw(self, point: Point) -> Floats:
        return np.resize(point.load_kw, len(self.linear)) - self.linear


class Planner:
    """The planner of a problem's tracking, cost and limits. It leaves out a user's own goal.

    most_price: the largest that a limit's multiplier may be.
    """

    def __init__(self, problem: LeaderProblem, most_price: float) -> None:
        zero, goal = np.zeros(problem.horizon.slots), problem.goal._replace(own=None)
        least_kw, most_kw = problem.limits or LoadLimits()
        base, constant, curvature = goal.gradient(zero), goal.value(zero), goal.curvature(zero)
        # For each block of multipliers: its range, and the linear and quadratic factor of its cost.
        blocks: list[tuple[Floats | float, ...]] = []
        if curvature.any():  # counted from the signal at which the goal is least, to start near it
            best_kw = -base / curvature
            base, constant = zero, goal.value(best_kw)
            blocks.append((-1e30, 1e30, best_kw, 1 / curvature))
        self._limits = slice(len(blocks), None)
        blocks += [(0, most_price, most_kw, 0)] if np.isfinite(most_kw).all() else []
        blocks += [(-most_price, 0, least_kw, 0)] if np.isfinite(least_kw).all() else []
        low, high, linear, square = (
            np.ravel([zero + block[part] for block in blocks]) for part in range(4)
        )
        self.problem, self.dual = problem, Dual(base, zero, constant, linear, square)
        self._box = AllowedPrices(low, high, np.arange(len(low)))

    def maximize(
        self,
        evaluate: Callable[[Floats], Point],
        interrupt: Callable[[], str | None],
        start: Floats | None = None,
        tolerance: float = 1e-10,
    ) -> Plan:
        """Climb from the multipliers `start`. Wherever it stops, the bound holds."""
        base_price, plans = self.dual.base + self.problem.today, []

        def plan_at(multipliers: Floats) -> Plan:
            point = evaluate(base_price + multipliers.reshape(-1, len(base_price)).sum(axis=0))
            plans.append(Plan(multipliers, point, self.dual.value(multipliers, point)))
            return plans[-1]

        def model(plan: Plan) -> Quadratic:
            return self.dual.model(plan.multipliers, plan.point)

        def stop() -> str | None:
            return "converged" if self.is_optimal(plans[-1]) else interrupt()

        plan = plan_at(np.zeros(len(self.dual.linear)) if start is None else start)
        if len(plan.multipliers):
            plan, _ = descend(plan, model, plan_at, self._box.minimize, stop, tolerance, 0.05)
        return plans[-1] if self.is_optimal(plans[-1]) else plan

    def is_optimal(self, plan: Plan) -> bool:
        point = plan.point
        close = abs(point.objective - plan.bound) <= CLOSE * abs(point.objective) + 1e-12
        return close and self.problem.goal.own is None and not self.problem.excess_kw(point)

    def limit_prices(self, multipliers: Floats) -> Floats:
        """u + l: what one more kWh of room would save in each slot."""
        return multipliers.reshape(-1, len(self.dual.base))[self._limits].sum(axis=0)


def why_missed(problem: LeaderProblem, evaluate: Callable[[Floats], Point]) -> str:
    """Whether any schedule keeps the limits: "price limits" if so, "no schedule", or "unknown".

    Homes that respond to a huge multiple of m make m'P as small as it can be. If even then the
    m-weighted load is over its limit, every schedule is.
    """
    limits, multipliers = problem.limits or LoadLimits(), None
    for most_price in (1e1, 1e3, 1e5, 1e7):
        planner = Planner(problem, most_price)
        multipliers, point, _ = planner.maximize(evaluate, after(80), multipliers)
        if not problem.excess_kw(point, share=1):
            return "price limits"
        for weights in (planner.limit_prices(multipliers), limits.excess_kw(point.load_kw)):
            if weights.any():
                weights = weights / np.abs(weights).max()
                load_kw = evaluate(HUGE_PRICE * weights).load_kw
                if limits.weighted_excess(load_kw, weights) > 1e-5 * np.abs(weights) @ np.abs(
                    load_kw
                ):
                    return "no schedule"
    return "unknown"
