"""What a price must bring about beside a low objective: limits on load."""

from typing import NamedTuple

import numpy as np

from loadshaper_core.arrays import Bools, Floats

LIMIT_TOLERANCE = 1e-3  # of the limit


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
        allowance_kw = _allowance_kw(np.clip(load_kw, self.least_kw, self.most_kw), baseline_kw)
        return np.abs(self.excess_kw(load_kw)) > share * allowance_kw

    def tolerated(self, baseline_kw: Floats) -> "LoadLimits":
        """The loads past which the limits are `broken`."""
        least_kw, most_kw = (_allowance_kw(np.asarray(side), baseline_kw) for side in self)
        return LoadLimits(self.least_kw - least_kw, self.most_kw + most_kw)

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


def _allowance_kw(limit_kw: Floats, baseline_kw: Floats) -> Floats:
    for_zero_kw = np.abs(baseline_kw).mean(-1, keepdims=True) / 10
    return LIMIT_TOLERANCE * np.where(limit_kw != 0, np.abs(limit_kw), for_zero_kw)
