"""What a price must bring about beside a low objective: limits on load, and a revenue."""

from typing import NamedTuple

import numpy as np

from loadshaper.pricing.matrices import added_up
from loadshaper_core.arrays import Bools, Floats, Ints

LIMIT_TOLERANCE = 1e-3  # of the limit, and of today's revenue


class LoadLimits(NamedTuple):
    """The least and the most net load in each slot. A side without a limit is infinite.

    With several limits, loads and limits have a row for each.
    """

    least_kw: Floats | float = -np.inf
    most_kw: Floats | float = np.inf

    def same_as(self, other: "LoadLimits") -> bool:
        return all(np.array_equal(one, two) for one, two in zip(self, other, strict=True))

    def excess_kw(self, load_kw: Floats) -> Floats:
        """How far the load is above its limit, or, if negative, the export beyond its own."""
        return load_kw - np.clip(load_kw, self.least_kw, self.most_kw)

    def broken(self, load_kw: Floats, baseline_kw: Floats, share: float = 1.0) -> Bools:
        """The slots in which the excess is over this `share` of what is tolerated.

        For a limit of 0, the baseline load gives the scale.
        """
        limit_kw = np.abs(np.clip(load_kw, self.least_kw, self.most_kw))
        scale_kw = np.where(
            limit_kw > 0, limit_kw, np.abs(baseline_kw).mean(-1, keepdims=True) / 10
        )
        return np.abs(self.excess_kw(load_kw)) > share * (LIMIT_TOLERANCE * scale_kw)

    def weighted_excess(self, load_kw: Floats, weights: Floats) -> float:
        """weights'(load - limit), where a negative weight stands for the limit on export."""
        limit_kw = np.where(weights > 0, self.most_kw, np.where(weights < 0, self.least_kw, 0))
        return float(np.vdot(weights, load_kw - limit_kw))

    def tightened(self, excess_kw: Floats) -> "LoadLimits":
        """Tighter limits: by each slot's excess, and everywhere by a part of the largest."""
        over_kw, under_kw = np.maximum(excess_kw, 0), np.maximum(-excess_kw, 0)
        return LoadLimits(
            self.least_kw + 0.7 * under_kw + 0.3 * under_kw.max(-1, keepdims=True),
            self.most_kw - 0.7 * over_kw - 0.3 * over_kw.max(-1, keepdims=True),
        )

    def widened(self, by_kw: Floats) -> "LoadLimits":
        """Each limit moved outward by its own amount, in every slot and on both sides."""
        return LoadLimits(self.least_kw - by_kw[:, None], self.most_kw + by_kw[:, None])

    def overshoot_kw(self, load_kw: Floats) -> Floats:
        """For each limit, the most that its load is past it; negative if it has room to spare."""
        return np.maximum(load_kw - self.most_kw, self.least_kw - load_kw).max(axis=-1)


class RevenueTarget(NamedTuple):
    """The bills of the `counted` slots must add up to `revenue`, in price times kW slots.

    gross: the size against which a miss is measured, as bills and credits may cancel.
    group: where prices come in groups, that of each slot. Each group then has its own figures.
    """

    counted: Floats
    revenue: Floats | float
    gross: Floats | float
    group: Ints | None = None

    @classmethod
    def neutral(
        cls,
        today: Floats,
        baseline_kw: Floats,
        counted: Floats | None = None,
        group: Ints | None = None,
    ) -> "RevenueTarget":
        """What the baseline load pays under the current tariff, by default in all slots."""
        target = cls(np.ones(len(today)) if counted is None else counted, 0.0, 0.0, group)
        bills = today * baseline_kw
        return target._replace(
            revenue=target.total(bills), gross=target.total(np.abs(bills)) + 1e-9
        )

    def total(self, by_slot: Floats) -> Floats:
        """The sum over the counted slots of each group."""
        if self.group is None:
            return np.array([self.counted @ by_slot])
        return added_up(self.group, self.counted * by_slot)

    def surplus(self, price: Floats, load_kw: Floats) -> Floats:
        """What the homes of each group pay beyond the target."""
        return self.total(price * load_kw) - self.revenue

    def miss(self, price: Floats, load_kw: Floats) -> Floats:
        """The surplus or the deficit of each group, as a share of its bills."""
        return np.abs(self.surplus(price, load_kw)) / self.gross

    def without(self, groups: Bools) -> "RevenueTarget | None":
        """The same, with no target for these groups."""
        if not groups.any():
            return self
        if self.group is None or not (self.counted * ~groups[self.group]).any():
            return None
        return self._replace(
            counted=self.counted * ~groups[self.group], revenue=np.where(groups, 0.0, self.revenue)
        )
