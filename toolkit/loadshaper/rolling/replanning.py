"""Room under a limit for what homes plan anew when the next day's prices are published."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from loadshaper.appliances.dynamics import ExtendedDynamics
from loadshaper.appliances.qps import ExtendedQPs
from loadshaper.horizon import extended
from loadshaper.pricing.constraints import LoadLimits
from loadshaper.pricing.objective import ObjectiveSpec
from loadshaper.response.schedules import solve
from loadshaper_core.arrays import Floats
from loadshaper_core.horizon import Horizon

MARGIN_ROUNDS = 3  # tries at leaving room under a limit for the next publication


class Priced(Protocol):
    """Prices, with the load under each limit at them and before them."""

    @property
    def price(self) -> Floats: ...
    @property
    def load_kw(self) -> Floats: ...
    @property
    def desired_kw(self) -> Floats: ...


Found = TypeVar("Found", bound=Priced)


class NextPublication(NamedTuple):
    """A window with one more day, which homes come to see after its first `done` slots.

    `horizon`, `spec` and `today` are those of that longer window.
    """

    horizon: Horizon
    spec: ObjectiveSpec
    today: Floats | None
    done: int

    def shift_kw(self, rows: ExtendedQPs, longer_rows: ExtendedQPs, price: Floats) -> Floats:
        """How the load of `rows` at `price` changes then. `longer_rows` have the added day."""
        signal = self._expected_prices(price) - (0 if self.today is None else self.today)
        plan_kw = solve(rows, signal[: len(price)])
        new_plan_kw = solve(_committed(longer_rows, plan_kw[:, : self.done]), signal)
        shift_kw = (new_plan_kw[:, : len(price)] - plan_kw).sum(axis=0)
        shift_kw[: self.done] = 0
        return shift_kw

    def _expected_prices(self, price: Floats) -> Floats:
        """`price`, and then a guess at the next day's: the same, but back at their usual level.

        A day that was made cheap to relieve the evening before must leave room for the return.
        Otherwise the level could only ever fall.
        """
        expected, spec = extended(price, self.horizon), self.spec
        usual = self.today if spec.cost is None or spec.revenue_neutral else spec.cost
        if usual is not None and (spec.revenue_neutral or not spec.tracking_weight):
            below = (usual - expected)[len(price) :]
            # Neutral prices pay for their dear hours with cheap ones, so the dear ones count.
            level = np.mean(below) if spec.revenue_neutral else np.median(below)
            expected[len(price) :] += max(float(level), 0.0)
        return expected


def with_margin(
    solution: Found,
    limits: LoadLimits,
    search: Callable[[LoadLimits, Floats], Found],
    shift_of: Callable[[Floats], Floats],
) -> Found:
    """Search again under tighter limits, if the next publication would shift load past them.

    By then these prices are fixed, and the next ones alone may not be able to hold the load back.
    """
    best, least_miss_kw = solution, np.inf
    for tries_left in range(MARGIN_ROUNDS, -1, -1):
        shift_kw = shift_of(solution.price)
        loads_kw = np.array([solution.load_kw, solution.load_kw + shift_kw])
        miss_kw = np.abs(limits.excess_kw(loads_kw)).max()
        if miss_kw >= least_miss_kw:
            break
        best, least_miss_kw = solution, miss_kw
        if not (tries_left and limits.broken(loads_kw, solution.desired_kw).any()):
            break
        most_kw = np.maximum(limits.most_kw - np.maximum(shift_kw, 0), limits.least_kw)
        least_kw = np.minimum(limits.least_kw - np.minimum(shift_kw, 0), most_kw)
        solution = search(LoadLimits(least_kw, most_kw), solution.price)
    return best


def _committed(rows: ExtendedQPs, power_kw: Floats) -> ExtendedQPs:
    """The rows with `power_kw` in their first slots. Whole cycles stay free, to stay whole."""
    held, names = (
        rows.extra("whole") == 0,
        ("power_min_kw", "power_max_kw", "state_min", "state_max"),
    )
    bounds = {name: getattr(rows, name).copy() for name in names}
    for name, value in zip(names, (power_kw[held], power_kw[held], -np.inf, np.inf), strict=True):
        bounds[name][held, : power_kw.shape[1]] = value
    rows = replace(rows, **bounds)
    low, high = ExtendedDynamics.of_rows(rows).reachable_bounds()
    return replace(rows, state_min=low, state_max=high)
