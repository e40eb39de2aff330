"""What the water heater and the car share: stocks that power fills and use empties."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.appliances.appliance import Appliance, amount, outside
from loadshaper.appliances.dynamics import Dynamics, fading
from loadshaper_core.arrays import Floats
from loadshaper_core.horizon import Horizon


class Stock(NamedTuple):
    """A store's figures in its own unit: three per home, three series, and a rate per home."""

    start: Floats
    capacity: Floats
    per_kwh: Floats
    use: Floats
    reserve: Floats
    power_max_kw: Floats
    loss_per_hour: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Store(Appliance):
    """A stock that power fills and use empties. What a slot uses must be there when it begins.

    By default habit it refills at full power, to its starting level or to what its next use needs.
    """

    noun: ClassVar[str]

    @abstractmethod
    def _stock(self, horizon: Horizon) -> Stock: ...

    @abstractmethod
    def _using(self, use: Floats, horizon: Horizon) -> Self: ...

    def dynamics(self, horizon: Horizon) -> Dynamics:
        stock = self._stock(horizon)
        self._refuse(stock.start > stock.capacity, "it starts with more than it can hold")
        low = stock.reserve.copy()
        np.maximum(low[:, :-1], stock.use[:, 1:], out=low[:, :-1])
        decay, kept = fading(stock.loss_per_hour, horizon.step_hours)
        return Dynamics(
            start=stock.start,
            decay=decay,
            gain=stock.per_kwh * horizon.step_hours * kept,
            drift=-stock.use * decay[:, None],
            low=low,
            high=stock.capacity[:, None] * np.ones(low.shape),
            power_min_kw=np.zeros(low.shape),
            power_max_kw=stock.power_max_kw,
        )

    def simulate(self, power_kw: ArrayLike, horizon: Horizon) -> Floats:
        stock = self._stock(horizon)
        added = self._schedule(power_kw, horizon) * horizon.step_hours * stock.per_kwh[:, None]
        level, (left, kept) = [stock.start], fading(stock.loss_per_hour, horizon.step_hours)
        for filled, wanted in zip(added.T, stock.use.T, strict=True):
            drawn = np.minimum(wanted, level[-1])  # none is owed
            level.append((level[-1] - drawn) * left + filled * kept)
        return np.stack(level, axis=1)

    def violation(self, power_kw: ArrayLike, horizon: Horizon) -> Floats:
        stock, level = self._stock(horizon), self.simulate(power_kw, horizon)
        after = outside(level[:, 1:], stock.reserve, stock.capacity[:, None])
        return np.maximum(after, stock.use - level[:, :-1])

    def _default_habit(self, horizon: Horizon) -> Floats:
        model = self.dynamics(horizon)
        most = model.steps()[1]
        needed, goal = model.low.copy(), model.low.copy()
        for t in range(horizon.slots - 2, -1, -1):
            before = (needed[:, t + 1] - most[:, t + 1]) / model.decay
            needed[:, t] = np.maximum(needed[:, t], before)
            ahead = np.where(model.drift[:, t + 1] < 0, 0, goal[:, t + 1])
            goal[:, t] = np.maximum(needed[:, t], ahead)
        goal = np.clip(goal, model.start[:, None], model.high)
        level, habit_kw = model.start, np.empty(goal.shape)
        for t in range(horizon.slots):
            level = model.decay * level + model.drift[:, t]
            habit_kw[:, t] = np.clip((goal[:, t] - level) / model.gain, 0, model.power_max_kw[:, t])
            level = level + model.gain * habit_kw[:, t]
        return habit_kw

    def _within_reach(self, horizon: Horizon) -> Self:
        """The same store, with each use cut to the most that it can hold by then."""
        stock, model = self._stock(horizon), self.dynamics(horizon)
        level, use = stock.start, np.empty(stock.use.shape)
        for t, power_kw in enumerate(stock.power_max_kw.T):
            use[:, t] = np.minimum(stock.use[:, t], level)
            level = model.decay * (level - use[:, t]) + model.gain * power_kw
            level = np.minimum(level, stock.capacity)
        return self._using(use, horizon)

    def _shortfall(self, need: float, best: float, clock: str) -> str:
        return (
            f"the {self.noun} needs {amount(need)} {self.unit} by {clock} and can have "
            f"{amount(best)} ({self.name})"
        )
