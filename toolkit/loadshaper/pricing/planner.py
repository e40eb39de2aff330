"""The planner, who runs every appliance directly. No price can do better, so its dual is a bound.

The goal is quadratic in each slot, C(P) = C(0) + a'P + b'P² / 2, and the limits are L <= P <= U.
For any t, and any u >= 0 >= l, the homes' response to the signal s = a + t + u + l gives

    objective >= C(0) + D + s'P - t'(t / 2b) - u'U - l'L.

The right side is concave. If the tariff allows the price at its maximum, that price is optimal.
With several blocks, each gets the multipliers of all limits and totals that its load is part of.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from loadshaper.pricing.allowed import AllowedPrices, GroupPrices
from loadshaper.pricing.constraints import LoadLimits
from loadshaper.pricing.damped import Quadratic, descend
from loadshaper.pricing.matrices import Matrix
from loadshaper.pricing.problem import LeaderProblem, Point
from loadshaper_core.arrays import Bools, Floats

CLOSE = 1e-5  # of the objective


class Plan(NamedTuple):
    """Multipliers (t, u, l, as far as they apply), the response to their price, and their bound."""

    multipliers: Floats
    point: Point
    bound: float


class Dual(NamedTuple):
    """The planner's dual as a function of multipliers m, one for each slot of each of its `rows`:

        constant + D + m'(rows P - linear - square m / 2) + base'(P - anchor)

    where P and D are the homes' response to the signal `base` plus rows' m.
    """

    base: Floats
    anchor_kw: Floats
    constant: float
    rows: Matrix
    linear: Floats
    square: Floats

    @classmethod
    def around(
        cls, anchor_kw: Floats, slope: Floats | float = 0.0, curvature: Floats | float = 2.0
    ) -> "Dual":
        """For one day's goal with this slope and curvature at a load. By default it tracks that."""
        zero = np.zeros_like(anchor_kw)
        return cls(zero + slope, anchor_kw, 0.0, np.ones((1, 1)), anchor_kw, zero + 1 / curvature)

    def value(self, multipliers: Floats, point: Point) -> float:
        above_kw = self.above_kw(point) - self.square * multipliers / 2
        value = point.discomfort + float(multipliers @ above_kw)
        return value + float(self.base @ (point.load_kw - self.anchor_kw)) + self.constant

    def model(self, multipliers: Floats, point: Point) -> Quadratic:
        """Minus the dual, near these multipliers."""
        slope = self.square * multipliers - self.above_kw(point)
        hessian = point.problem.layout.dual_hessian(self.rows, point.jacobian, self.square)
        return Quadratic(multipliers, -self.value(multipliers, point), slope, hessian, point.scale)

    def price_model(self, point: Point) -> Quadratic:
        """The same for `around`, as a function of the price."""
        return self.model(point.signal - self.base, point)._replace(at=point.price)

    def above_kw(self, point: Point) -> Floats:
        return np.ravel(self.rows @ point.load_kw.reshape(self.rows.shape[1], -1)) - self.linear


def toward(planned: Point, point: Point) -> Quadratic:
    """Minus the dual of tracking the `planned` loads, as a function of the price near `point`.

    It is concave over all allowed prices, so its top is a start that no plateau holds back. Blocks
    that add up to one total share its curvature, so zones under one price are a plain neighborhood.
    """
    problem, layout = point.problem, point.problem.layout
    if layout.plain:
        return Dual.around(planned.load_kw, planned.signal).price_model(point)
    square = layout.shares_of_totals(problem.model.block_homes.astype(float) + 1e-9) / 2
    square_by_slot, weights = square.repeat(layout.slots), layout.slot_weights
    added, above_kw = point.signal - planned.signal, point.load_kw - planned.load_kw
    value = point.discomfort + weights @ (point.signal * above_kw - square_by_slot * added**2 / 2)
    slope = layout.added(weights * (square_by_slot * added - above_kw))
    hessian = layout.hessian(point.jacobian - square[:, None, None] * np.eye(layout.slots))
    return Quadratic(point.price, -float(value), slope, hessian, point.scale)


class Planner:
    """The planner of a problem's tracking, cost and limits. It leaves out a user's own goal.

    It gives each block a price of its own, so `problem` is the problem in which they have one.
    most_price: the most that one limit may add to a price; one value, or one for each slot.
    """

    def __init__(self, problem: LeaderProblem, most_price: Floats | float) -> None:
        self.problem, layout = _with_separate_prices(problem), problem.layout
        (tracking, cost, _), zero = problem.goal, np.zeros(layout.index.size)
        base, constant = (cost.gradient(zero), cost.value(zero)) if cost else (zero, 0.0)
        # For each kind of multiplier: its rows, its range, the linear and quadratic factor of its
        # cost, and where it starts.
        kinds: list[tuple[Matrix, ...]] = []
        if tracking.weight:  # it starts where it cancels the cost, which is near its end
            weights = layout.total_weights[:, None]
            cancels = -weights * (base / layout.slot_weights).reshape(-1, layout.slots).mean(axis=0)
            square = 1 / (2 * tracking.weight * weights)
            kinds.append((layout.totals, -1e30, 1e30, tracking.target_kw, square, cancels))
        self._first_limit = len(kinds) * layout.totals.shape[0] * layout.slots
        least_kw, most_kw = problem.limits or LoadLimits()
        share = (layout.reach @ layout.weights) / (layout.reach @ np.ones(len(layout.weights)))
        scale = share / _largest_in_rows(layout.reach)
        for sign, limit_kw in ((1, most_kw), (-1, least_kw)):
            if (applies := np.isfinite(limit_kw)).any():
                end = sign * most_price * scale[:, None] * applies
                range_ = np.minimum(end, 0), np.maximum(end, 0)
                kinds.append((layout.reach, *range_, np.where(applies, limit_kw, 0), 0, 0))
        low, high, linear, square, self._start = (
            np.concatenate(
                [[]] + [np.ravel(k[part] + np.zeros((k[0].shape[0], layout.slots))) for k in kinds]
            )
            for part in range(1, 6)
        )
        rows = _stacked([kind[0] for kind in kinds] or [layout.reach[:0]])
        self.dual = Dual(base, zero, constant, rows, linear, square)
        self._box = AllowedPrices(low, high, np.arange(len(low)))

    def price(self, multipliers: Floats) -> Floats:
        """What each block is sent."""
        layout = self.problem.layout
        added = np.ravel(self.dual.rows.T @ multipliers.reshape(-1, layout.slots))
        return (
            self.dual.base / layout.slot_weights + self.problem.today + added / layout.slot_weights
        )

    def maximize(
        self,
        evaluate: Callable[[Floats], Point],
        interrupt: Callable[[], str | None],
        start: Floats | None = None,
        tolerance: float = 1e-10,
    ) -> Plan:
        """Climb from the multipliers `start`. Wherever it stops, the bound holds."""
        latest: Plan

        def plan_at(multipliers: Floats) -> Plan:
            nonlocal latest
            point = evaluate(self.price(multipliers))
            latest = Plan(multipliers, point, self.dual.value(multipliers, point))
            return latest

        def model(plan: Plan) -> Quadratic:
            return self.dual.model(plan.multipliers, plan.point)

        def stop() -> str | None:
            return "converged" if self._is_top(latest) else interrupt()

        if start is None or len(start) != len(self._start):
            start = self._start
        plan = plan_at(np.clip(start, self._box.low, self._box.high))
        if len(plan.multipliers):
            plan, _ = descend(plan, model, plan_at, self._box.minimize, stop, tolerance, 0.05)
        return latest if self._is_top(latest) else plan

    def proves(self, plan: Plan, point: Point) -> bool:
        """Whether `point` keeps the limits, and is as good as the plan's bound."""
        close = abs(point.objective - plan.bound) <= CLOSE * abs(point.objective) + 1e-12
        return close and self.problem.goal.own is None and not self.problem.broken(point).any()

    def limit_prices(self, multipliers: Floats) -> Floats:
        """u + l: what one more kWh of room would save, for each limit and slot."""
        return self._by_limit(multipliers).sum(axis=0)

    def with_limit_prices(self, multipliers: Floats, limit_prices: Floats) -> Floats:
        """The multipliers with these in place of their own `limit_prices`."""
        low, high = self._by_limit(self._box.low), self._by_limit(self._box.high)
        return np.append(multipliers[: self._first_limit], np.clip(limit_prices, low, high))

    def exhausted(self, plan: Plan) -> Bools:
        """Which limits are broken although they add all that they may to the price."""
        at_end = self._by_limit(self._at_end(plan.multipliers)).any(axis=(0, 2))
        return at_end & self.problem.broken(plan.point)

    def _is_top(self, plan: Plan) -> bool:
        """Whether no multiplier that is free to move has anything left to gain."""
        if not (at_end := self._at_end(plan.multipliers)).any():
            return self.proves(plan, plan.point)
        point, problem = plan.point, self.problem
        beyond = at_end & (plan.multipliers * (above_kw := self.dual.above_kw(point)) > 0)
        gap = point.objective - plan.bound + plan.multipliers[beyond] @ above_kw[beyond]
        limits = problem.limits or LoadLimits()
        broken = limits.broken(point.limited_kw, problem.limited_baseline_kw, 0.5)
        free_and_broken = broken & ~self._by_limit(beyond).any(axis=0)
        return bool(abs(gap) <= CLOSE * point.scale and not free_and_broken.any())

    def _at_end(self, multipliers: Floats) -> Bools:
        box = self._box
        return (multipliers != 0) & ((multipliers >= box.high) | (multipliers <= box.low))

    def _by_limit(self, values: np.ndarray) -> np.ndarray:
        """The limits' part of a value for each multiplier: sides x limits x slots."""
        layout = self.problem.layout
        return values[self._first_limit :].reshape(-1, layout.reach.shape[0], layout.slots)


def _with_separate_prices(problem: LeaderProblem) -> LeaderProblem:
    layout = problem.layout
    if layout.separate:
        return problem
    blocks, slots = layout.index.shape
    index, wide = np.arange(blocks * slots).reshape(blocks, slots), np.full(slots, np.inf)
    return replace(
        problem.stand_in(),
        layout=replace(layout, index=index, groups=blocks, size=slots),
        allowed=GroupPrices((AllowedPrices(-wide, wide, np.arange(slots)),) * blocks),
        revenue=None,
    )


def _largest_in_rows(matrix: Matrix) -> Floats:
    largest = matrix.max(axis=1)
    return np.ravel(largest if isinstance(largest, np.ndarray) else largest.toarray())


def _stacked(matrices: list[Matrix]) -> Matrix:
    if isinstance(matrices[0], np.ndarray):
        return np.vstack(matrices)
    from scipy import sparse

    return sparse.vstack(matrices, format="csr")
