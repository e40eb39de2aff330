"""The revenue that a search for prices must raise."""

from typing import NamedTuple

import numpy as np

from loadshaper_core.arrays import Bools, Floats, Ints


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
        return np.bincount(self.group, self.counted * by_slot).astype(float, copy=False)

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
