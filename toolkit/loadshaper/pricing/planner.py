"""The planner, who runs every appliance directly. No price can do better, so its dual is a bound.

The goal is quadratic in each slot, C(P) = C(0) + a'P + b'P² / 2, and the limits are L <= P <= U.
For any t, and any u >= 0 >= l, the homes' answer to the signal s = a + t + u + l gives

    objective >= C(0) + D + s'P - t'(t / 2b) - u'U - l'L.

The right side is concave. If the tariff allows the price at its maximum, that price is optimal.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from loadshaper.pricing.allowed import AllowedPrices
from loadshaper.pricing.damped import Quadratic, after, descend
from loadshaper.pricing.problem import Point, Problem
from loadshaper_core.arrays import Floats

CLOSE = 1e-5  # of the objective
HUGE_PRICE = 1e8  # beside which no weight counts


class Plan(NamedTuple):
    """Multipliers (t, u, l, as far as they apply), the answer to their price, and their bound."""

    multipliers: Floats
    point: Point
    bound: float


class Planner:
    """most_price: the largest that a limit's multiplier may be."""

    def __init__(self, problem: Problem, most_price: float) -> None:
        zero = np.zeros(problem.horizon.slots)
        goal, (least_kw, most_kw) = problem.goal, problem.spec.range_kw
        self.problem, self._constant = problem, goal.value(zero)
        self._base, curvature = goal.gradient(zero) + problem.today, goal.curvature(zero)
        # For each block of multipliers: its range, and the linear and quadratic factor of its cost.
        blocks: list[tuple[Floats | float, ...]] = []
        if curvature.any():  # counted from the signal at which the goal is least, to start near it
            best_kw = -goal.gradient(zero) / curvature
            self._base, self._constant = problem.today, goal.value(best_kw)
            blocks.append((-1e30, 1e30, best_kw, 1 / curvature))
        self._limits = slice(len(blocks), None)
        blocks += [(0, most_price, most_kw, 0)] if np.isfinite(most_kw).all() else []
        blocks += [(-most_price, 0, least_kw, 0)] if np.isfinite(least_kw).all() else []
        self._blocks = len(blocks)
        low, high, self._linear, self._square = (
            np.ravel([zero + block[part] for block in blocks]) for part in range(4)
        )
        self._box = AllowedPrices(low, high, np.arange(len(low)))

    def maximize(
        self,
        evaluate: Callable[[Floats], Point],
        interrupt: Callable[[], str | None],
        start: Floats | None = None,
        tolerance: float = 1e-10,
    ) -> Plan:
        """Climb from the multipliers `start`. Wherever it stops, the bound holds."""
        slots, plans = len(self._base), []

        def plan_at(multipliers: Floats) -> Plan:
            point = evaluate(self._base + multipliers.reshape(-1, slots).sum(axis=0))
            plans.append(Plan(multipliers, point, self.bound(multipliers, point)))
            return plans[-1]

        def stop() -> str | None:
            return "converged" if self.is_optimal(plans[-1]) else interrupt()

        plan = plan_at(np.zeros(len(self._linear)) if start is None else start)
        if self._blocks:
            plan, _ = descend(plan, self._model, plan_at, self._box.minimize, stop, tolerance, 0.05)
        return plans[-1] if self.is_optimal(plans[-1]) else plan

    def bound(self, multipliers: Floats, point: Point) -> float:
        """The dual's value, given the homes' answer to the price of these multipliers."""
        conjugate = multipliers @ (self._linear + self._square * multipliers / 2)
        return float(self._constant + point.discomfort + point.signal @ point.load_kw - conjugate)

    def is_optimal(self, plan: Plan) -> bool:
        point = plan.point
        close = abs(point.objective - plan.bound) <= CLOSE * abs(point.objective) + 1e-12
        return close and not self.problem.excess_kw(point)

    def limit_prices(self, multipliers: Floats) -> Floats:
        """u + l: what one more kWh of room would save in each slot."""
        return multipliers.reshape(-1, len(self._base))[self._limits].sum(axis=0)

    def _model(self, plan: Plan) -> Quadratic:
        multipliers, point, bound = plan
        slope = self._linear + self._square * multipliers - np.tile(point.load_kw, self._blocks)
        hessian = np.diag(self._square) - np.tile(point.jacobian, (self._blocks, self._blocks))
        return Quadratic(multipliers, -bound, slope, hessian, point.scale)


def why_missed(problem: Problem, evaluate: Callable[[Floats], Point]) -> str:
    """Whether any schedule keeps the limits: "price limits" if so, "no schedule", or "unknown".

    Homes that answer a huge multiple of m make m'P as small as it can be. If even then the
    m-weighted load is over its limit, every schedule is.
    """
    spec, multipliers = problem.spec, None
    for most_price in (1e1, 1e3, 1e5, 1e7):
        planner = Planner(problem, most_price)
        multipliers, point, _ = planner.maximize(evaluate, after(80), multipliers)
        if not problem.excess_kw(point, share=1):
            return "price limits"
        for pull in (planner.limit_prices(multipliers), spec.excess_kw(point.load_kw)):
            if pull.any():
                pull = pull / np.abs(pull).max()
                load_kw = evaluate(HUGE_PRICE * pull).load_kw
                if spec.weighted_excess(load_kw, pull) > 1e-5 * np.abs(pull) @ np.abs(load_kw):
                    return "no schedule"
    return "unknown"
