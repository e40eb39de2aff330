"""One number that tells which of two fixed tariffs is better.

The *merit* is the objective as a share of the bills, plus large multiples of the shares by which
the limits and the revenue are missed. So where no tariff keeps a limit, the lowest peak wins.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.pricing.constraints import LIMIT_TOLERANCE
from loadshaper.rolling.results import LongRollout
from loadshaper.tariffs.runs import Outcome
from loadshaper_core.arrays import Floats

MISS_WEIGHT = 100.0
ROUNDING_WEIGHT = 3.0  # for a miss of revenue so small that the tick may force it


class Merit(NamedTuple):
    """The sizes that make shares of a tariff's figures.

    Attributes
    ----------
    objective : float
        In the objective's own unit.
    limit_kw : float
    rounding : float
        The share of the revenue that rounding to the tick may cost.
    revenue_weight : float
        What a miss of revenue counts.
    """

    objective: float
    limit_kw: float
    rounding: float
    revenue_weight: float = MISS_WEIGHT

    @classmethod
    def of(cls, baseline: LongRollout, tick: float) -> "Merit":
        """From the run of the current tariff, or of a flat one."""
        load_kw, price = np.abs(baseline.desired_kw), np.abs(baseline.price)
        tightest_kw = min(np.abs(side).min() for side in baseline.spec.limits or [np.inf])
        return cls(
            objective=max(float(price @ load_kw), abs(baseline.objective), 1e-9),
            limit_kw=max(tightest_kw, load_kw.mean() / 10, 1e-9),
            rounding=tick / 8 / max(price.mean(), tick),
        )

    def of_shares(self, objective: ArrayLike, excess: ArrayLike, miss: ArrayLike) -> Floats:
        """Half of the tolerance is free, which leaves the other half for errors of the model."""
        over, off = (np.maximum(np.subtract(x, LIMIT_TOLERANCE / 2), 0) for x in (excess, miss))
        far_off = np.maximum(off - self.rounding, 0)
        misses = MISS_WEIGHT * over + self.revenue_weight * far_off
        return np.add(objective, misses + ROUNDING_WEIGHT * off)

    def widened(self, by_kw: float) -> "Merit":
        """For a load so far past the limits, which counts as a share of itself and not of them."""
        return self._replace(limit_kw=self.limit_kw + by_kw)

    def neutral(self, miss: float) -> bool:
        """Whether revenue that is off by this share counts as kept."""
        return abs(miss) <= LIMIT_TOLERANCE + self.rounding

    def rank(self, outcome: Outcome) -> tuple[bool, bool, float]:
        """Lower is better. A run's revenue is a rule, so it comes before its limits."""
        run = outcome.run
        miss = abs(run.rebate) / outcome.gross_revenue
        excess = 0.0 if run.limit_met else np.abs(run.excess_kw).max() / self.limit_kw
        merit = float(self.of_shares(run.objective / self.objective, excess, miss))
        return not self.neutral(miss), not run.limit_met, merit
