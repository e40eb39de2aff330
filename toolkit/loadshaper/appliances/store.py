"""What the water heater and the car share: stocks that power fills and use empties."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.appliances.appliance import BuiltIn, amount
from loadshaper.appliances.dynamics import ExtendedDynamics, retention
from loadshaper_core.appliances.appliance import outside
from loadshaper_core.appliances.store import Stock, simulate_stock, store_dynamics
from loadshaper_core.arrays import Floats, dense
from loadshaper_core.horizon import Horizon
from loadshaper_core.jit import compiled


@dataclass(frozen=True, eq=False, kw_only=True)
class Store(BuiltIn):
    """The paper's store, with a reserve and a standing loss.

    By default it desires to refill at full power, to its starting level or to what its next use
    needs.
    """

    noun: ClassVar[str]

    @abstractmethod
    def stock(self, horizon: Horizon) -> Stock:
        """Its figures in the paper's model."""

    @abstractmethod
    def reserve(self, horizon: Horizon) -> Floats:
        """The least that is left after each slot: homes x slots."""

    @abstractmethod
    def standing_loss(self) -> Floats:
        """The share of its level that is lost in an hour, for each home."""

    @abstractmethod
    def _using(self, use: Floats, horizon: Horizon) -> Self: ...

    def dynamics(self, horizon: Horizon) -> ExtendedDynamics:
        plain = store_dynamics(self, self.stock(horizon), horizon)
        decay, kept = retention(self.standing_loss(), horizon.step_hours)
        return ExtendedDynamics.of(
            plain,
            decay=decay,
            gain=plain.gain * kept,
            drift=plain.drift * decay[:, None],
            low=np.maximum(plain.low, self.reserve(horizon)),
        )

    def simulate(self, power_kw: ArrayLike, horizon: Horizon) -> Floats:
        stock = self.stock(horizon)
        added = self.schedule(power_kw, horizon) * horizon.step_hours * stock.per_kwh[:, None]
        decay, kept = retention(self.standing_loss(), horizon.step_hours)
        return simulate_stock(stock, added * kept[:, None], decay)

    def violation(self, power_kw: ArrayLike, horizon: Horizon) -> Floats:
        stock, level = self.stock(horizon), self.simulate(power_kw, horizon)
        after = outside(level[:, 1:], self.reserve(horizon), stock.capacity[:, None])
        return np.maximum(after, stock.use - level[:, :-1])

    def default_habit(self, horizon: Horizon) -> Floats:
        return refilling_kw(self.dynamics(horizon))

    def within_reach(self, horizon: Horizon) -> Self:
        """The same store, with each use cut to the most that it can hold by then."""
        stock, model = self.stock(horizon), self.dynamics(horizon)
        level, use = stock.start, np.empty(stock.use.shape)
        for t, power_kw in enumerate(stock.power_max_kw.T):
            use[:, t] = np.minimum(stock.use[:, t], level)
            level = model.decay * (level - use[:, t]) + model.gain * power_kw
            level = np.minimum(level, stock.capacity)
        return self._using(use, horizon)

    def shortfall(self, need: float, best: float, clock: str) -> str:
        return (
            f"the {self.noun} needs {amount(need)} {self.unit} by {clock} and can have "
            f"{amount(best)} ({self.name})"
        )


def refilling_kw(model: ExtendedDynamics) -> Floats:
    """The default desired load of a store with these dynamics."""
    rates = model.start, model.decay, model.gain, model.drift, model.steps()[1]
    return _refilling_kw(*dense(*rates, model.low, model.high, model.power_max_kw))


@compiled(error_model="numpy")
def _refilling_kw(
    start: Floats,
    decay: Floats,
    gain: Floats,
    drift: Floats,
    most_added: Floats,
    low: Floats,
    high: Floats,
    power_max_kw: Floats,
) -> Floats:
    """Work out backwards the level to aim for in each slot, and then head for it at full power."""
    rows, slots = low.shape
    habit_kw, goal = np.empty((rows, slots)), np.empty(slots)
    for row in range(rows):
        needed = goal[-1] = low[row, -1]
        for t in range(slots - 2, -1, -1):
            needed = max(low[row, t], (needed - most_added[row, t + 1]) / decay[row])
            goal[t] = max(needed, 0.0 if drift[row, t + 1] < 0 else goal[t + 1])
        level = start[row]
        for t in range(slots):
            level = decay[row] * level + drift[row, t]
            wanted_kw = (min(max(goal[t], start[row]), high[row, t]) - level) / gain[row]
            habit_kw[row, t] = min(max(wanted_kw, 0.0), power_max_kw[row, t])
            level = level + gain[row] * habit_kw[row, t]
    return habit_kw
