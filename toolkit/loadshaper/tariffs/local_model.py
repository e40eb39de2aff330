"""What one pass over the design days predicts for other prices, and the levels that it favors."""

from dataclasses import dataclass
from itertools import product

import daqp
import numpy as np

from loadshaper.pricing.allowed import SLACK, AllowedPrices
from loadshaper.pricing.constraints import LIMIT_TOLERANCE
from loadshaper.pricing.damped import objective_model
from loadshaper.pricing.problem import Point
from loadshaper.tariffs.merit import MISS_WEIGHT, Merit
from loadshaper_core.arrays import Floats, Ints

LEAST_GAP = 0.01  # between two levels, as a share of their mean
UNBOUNDED = 1e30  # to the QP solver


@dataclass(frozen=True, eq=False)
class LocalModel:
    """The merit near `at`, a price for each step. It is exact while no appliance meets a bound.

    The objective is quadratic. The excess over each finite limit and the surplus of revenue are
    linear. All are shares, and each has its slopes by the step prices.
    """

    scales: Merit
    at: Floats
    objective: float
    gradient: Floats
    hessian: Floats
    excess: Floats
    excess_slopes: Floats
    surplus: float
    surplus_slopes: Floats

    @classmethod
    def of(cls, point: Point, scales: Merit) -> "LocalModel":
        """`point` is of a problem with a price for each step, and has its Jacobian."""
        problem, layout, quadratic = point.problem, point.problem.layout, objective_model(point)
        weights, limited_kw = layout.slot_weights, point.limited_kw.ravel()
        by_revenue = layout.chain(
            point.jacobian, weights * point.block_price, weights * point.load_kw
        )
        everything, ones = np.ones(len(limited_kw), bool), np.ones(len(limited_kw) + 1)
        slopes = np.asarray(layout.constraint_slopes(point.jacobian, everything, by_revenue, ones))
        least_kw, most_kw = map(np.ravel, problem.limits or (-np.inf, np.inf))
        excess_kw = np.r_[limited_kw - most_kw, least_kw - limited_kw]
        finite, surplus, gross = np.isfinite(excess_kw), 0.0, np.inf
        if problem.revenue is not None:
            surplus = problem.revenue.surplus(point.block_price, point.load_kw).item()
            gross = np.ravel(problem.revenue.gross).item()
        return cls(
            scales=scales,
            at=point.price,
            objective=point.objective / scales.objective,
            gradient=quadratic.gradient / scales.objective,
            hessian=np.asarray(quadratic.hessian) / scales.objective,
            excess=excess_kw[finite] / scales.limit_kw,
            excess_slopes=np.vstack([slopes[:-1], -slopes[:-1]])[finite] / scales.limit_kw,
            surplus=surplus / gross,
            surplus_slopes=by_revenue / gross,
        )

    @property
    def merit(self) -> float:
        """At `at`, where it is exact."""
        return float(self.merits(self.at[None])[0])

    @property
    def keeps_limits(self) -> bool:
        return bool(self.excess.max(initial=0) <= LIMIT_TOLERANCE)

    def merits(self, step_prices: Floats) -> Floats:
        """The merit that is predicted for each row of prices. Lower is better."""
        change = step_prices - self.at
        rise = ((self.gradient + change @ self.hessian / 2) * change).sum(axis=1)
        excess = (self.excess + change @ self.excess_slopes.T).max(axis=1, initial=0)
        miss = np.abs(self.surplus + change @ self.surplus_slopes)
        return self.scales.of_shares(self.objective + rise, excess, miss)

    def best_levels(self, pattern: Ints, allowed: AllowedPrices, radius: float) -> Floats | None:
        """The levels of the best predicted merit, each within `radius` of the mean of `at` in it.

        This is a QP in the levels' changes, the excess and the miss of revenue. None if it fails.
        """
        count = len(allowed.low)
        spread = np.eye(count)[pattern]
        center = np.clip(self.at @ spread / spread.sum(axis=0), allowed.low, allowed.high)
        change = center[pattern] - self.at
        weights = [MISS_WEIGHT, self.scales.revenue_weight]
        hessian = np.diag([1e-3] * count + weights)
        hessian[:count, :count] += radius**2 * spread.T @ self.hessian @ spread
        gradient = radius * (self.gradient + self.hessian @ change) @ spread

        excess = self.excess + self.excess_slopes @ change
        slopes = radius * self.excess_slopes @ spread
        reach = np.abs(slopes).sum(axis=1)
        may_bind = excess + reach >= (excess - reach).max(initial=0)
        surplus = self.surplus + self.surplus_slopes @ change
        by_revenue = radius * self.surplus_slopes @ spread
        _, rules, most = allowed.inequalities
        rows = np.zeros((may_bind.sum() + len(rules) + 2, count + 2))
        rows[:, :count] = np.vstack([slopes[may_bind], radius * rules, by_revenue, -by_revenue])
        rows[: may_bind.sum(), count] = rows[-2:, count + 1] = -1
        upper = [np.minimum((allowed.high - center) / radius, 1), [UNBOUNDED] * 2]
        upper += [-excess[may_bind], most - rules @ center, [-surplus, surplus]]
        lower = [np.maximum((allowed.low - center) / radius, -1), [0, 0], [-UNBOUNDED] * len(rows)]
        solved, _, status, _ = daqp.solve(
            hessian,
            np.append(gradient, weights),
            rows,
            np.concatenate(upper),
            np.concatenate(lower),
        )
        return center + radius * solved[:count] if status >= 1 else None

    def on_ticks(
        self, pattern: Ints, levels: Floats, allowed: AllowedPrices, tick: float
    ) -> Floats | None:
        """The allowed levels on nearby ticks with the best predicted merit, if there are any.

        Levels that nearly agree become one. No one would file them apart, and all that they could
        gain is to break a tie between the starts of a whole cycle.
        """
        order = np.argsort(levels)
        apart = np.diff(levels[order], prepend=levels.min()) > LEAST_GAP * np.abs(levels).mean()
        merged = np.cumsum(apart)[np.argsort(order)]
        levels = np.bincount(merged, levels) / np.bincount(merged)
        reach = (-1, 0, 1, 2) if len(levels) <= 4 else (0, 1)
        ticks = np.floor(levels / tick) + np.array(list(product(reach, repeat=len(levels))))
        options, (_, rules, most) = np.round(ticks[:, merged] * tick, 12), allowed.inequalities
        beyond = np.hstack(
            [allowed.low - options, options - allowed.high, options @ rules.T - most]
        )
        options = options[beyond.max(axis=1) <= SLACK]
        return options[self.merits(options[:, pattern]).argmin()] if len(options) else None
