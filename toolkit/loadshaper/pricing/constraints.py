"""What a price must bring about beside a low objective: limits on load, and a revenue."""

from typing import NamedTuple

import numpy as np

from loadshaper_core.arrays import Bools, Floats

LIMIT_TOLERANCE = 1e-3  # of the limit, and of today's revenue


class LoadLimits(NamedTuple):
    """The least and the most net load in each slot. A side without a limit is infinite."""

    least_kw: Floats | float = -np.inf
    most_kw: Floats | float = np.inf

    def excess_kw(self, load_kw: Floats) -> Floats:
        """How far the load is above its limit, or, if negative, the export beyond its own."""
        return load_kw - np.clip(load_kw, self.least_kw, self.most_kw)

    def broken(self, load_kw: Floats, baseline_kw: Floats, share: float = 1.0) -> Bools:
        """The slots in which the excess is over this `share` of what is tolerated.

        For a limit of 0, the baseline load gives the scale.
        """
        limit_kw = np.abs(np.clip(load_kw, self.least_kw, self.most_kw))
        scale_kw = np.where(limit_kw > 0, limit_kw, np.abs(baseline_kw).mean() / 10)
        return np.abs(self.excess_kw(load_kw)) > share * (LIMIT_TOLERANCE * scale_kw)

    def weighted_excess(self, load_kw: Floats, weights: Floats) -> float:
        """weights'(load - limit), where a negative weight stands for the limit on export."""
        limit_kw = np.where(weights > 0, self.most_kw, np.where(weights < 0, self.least_kw, 0))
        return float(weights @ (load_kw - limit_kw))

    def tightened(self, excess_kw: Floats) -> "LoadLimits":
        """Tighter limits: by each slot's excess, and everywhere by a part of the largest."""
        over_kw, under_kw = np.maximum(excess_kw, 0), np.maximum(-excess_kw, 0)
        return LoadLimits(
            self.least_kw + 0.7 * under_kw + 0.3 * under_kw.max(),
            self.most_kw - 0.7 * over_kw - 0.3 * over_kw.max(),
        )


class RevenueTarget(NamedTuple):
    """The bills of the `counted` slots must add up to `revenue`, in price times kW slots.

    gross: the size against which a miss is measured, as bills and credits may cancel.
    """

    counted: Floats
    revenue: float
    gross: float

    @classmethod
    def neutral(
        cls, today: Floats, baseline_kw: Floats, counted: Floats | None = None
    ) -> "RevenueTarget":
        """What the baseline load pays under the current tariff, by default in all slots."""
        counted = np.ones(len(today)) if counted is None else counted
        gross = float(counted @ np.abs(today * baseline_kw)) + 1e-9
        return cls(counted, float((counted * today) @ baseline_kw), gross)

    def surplus(self, price: Floats, load_kw: Floats) -> float:
        """What the homes pay beyond the target."""
        return float(self.counted @ (price * load_kw)) - self.revenue

    def miss(self, price: Floats, load_kw: Floats) -> float:
        """The surplus or the deficit, as a share of the bills."""
        return abs(self.surplus(price, load_kw)) / self.gross
