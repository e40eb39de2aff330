"""One day of homes that expect its prices to repeat, as they do under a fixed tariff."""

from functools import cached_property

import numpy as np

from loadshaper.response.model import FollowerModel
from loadshaper.solvers.relaxation import Relaxation
from loadshaper_core.arrays import Floats, Ints
from loadshaper_core.followers import Sums


class RepeatingDay(FollowerModel):
    """The slots `day` of followers that plan over some hours before and after it too.

    A day on its own would have to begin and end with every car, tank and room in the baseline's
    state, and so could carry nothing over midnight. Here the hours around it get the day's own
    prices, and only the day's load counts. That load is exact, and the discomfort and the Jacobian
    are close.
    """

    def __init__(self, longer: FollowerModel, day: slice) -> None:
        self.longer, self.day, slots = longer, day, day.stop - day.start
        self.homes, self.horizon = longer.homes, longer.horizon.window(day.start, slots)
        self.kinds, self.relaxation = longer.kinds, longer.relaxation
        self._repeats = (np.arange(longer.horizon.slots) - day.start) % slots

    @cached_property
    def desired_load_kw(self) -> Floats:
        return self.longer.desired_load_kw[self.day]

    @cached_property
    def _baseline_kw(self) -> Floats:
        return self.longer.sums(np.zeros(len(self._repeats))).load_kw

    def sums(self, price: Floats, batch: Ints | None = None, *, jacobian: bool = False) -> Sums:
        repeated, day = price[self._repeats], self.day
        load_kw, discomfort, slope = self.longer.sums(repeated, batch, jacobian=jacobian)
        # Where no bound holds, a slot's discomfort is half of what its shift saves. What the bounds
        # add to that is shared evenly among the slots.
        by_slot = repeated * (self._baseline_kw - load_kw) / 2
        by_slot += (discomfort - by_slot.sum()) / len(by_slot)
        if slope is not None:
            slope = slope[day] @ np.eye(len(price))[self._repeats]
            slope = (slope + slope.T) / 2  # as it would be if the days repeated without end
        return Sums(load_kw[day], float(by_slot[day].sum()), slope)

    def relaxed(self, relaxation: Relaxation) -> "RepeatingDay":
        return RepeatingDay(self.longer.relaxed(relaxation), self.day)
