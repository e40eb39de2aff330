"""An appliance as a level, in its own unit, that power moves and comfort bounds."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from loadshaper.appliances.rows import Rows
from loadshaper.arrays import Floats, Ints, dense
from loadshaper.jit import compiled

# Rounding may leave a bound that is just reachable this far out of reach, relative to its size.
REACH_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False, kw_only=True)
class Dynamics:
    """level[t] = decay level[t-1] + gain p[t] + drift[t], with low[t] <= level[t] <= high[t].

    level[t] is taken at the end of slot t, and level[-1] is `start`. `start`, `decay` and `gain`
    have a value per row; the rest are rows x slots.
    """

    start: Floats
    decay: Floats
    gain: Floats
    drift: Floats
    low: Floats
    high: Floats
    power_min_kw: Floats
    power_max_kw: Floats

    @classmethod
    def of_rows(cls, rows: Rows) -> "Dynamics":
        """Rows whose physical meaning is unknown: the level is the state itself."""
        return cls(
            start=np.zeros_like(rows.decay),
            decay=rows.decay,
            gain=np.ones_like(rows.decay),
            drift=np.broadcast_to(0.0, rows.state_min.shape),
            low=rows.state_min,
            high=rows.state_max,
            power_min_kw=rows.power_min_kw,
            power_max_kw=rows.power_max_kw,
        )

    def rows(self, habit_kw: Floats, weight: Floats, home: Ints, name: NDArray[np.str_]) -> Rows:
        """Fold the start and the drift into state bounds."""
        state_min, state_max = _fold(
            *dense(self.start, self.decay, self.gain, self.drift, self.low, self.high)
        )
        return Rows(
            desired_kw=habit_kw,
            power_min_kw=self.power_min_kw,
            power_max_kw=self.power_max_kw,
            state_min=state_min,
            state_max=state_max,
            weight=weight,
            decay=self.decay,
            home=home,
            appliance=name,
        )

    def steps(self) -> tuple[Floats, Floats]:
        """The least and the most that each slot can add to the level."""
        ends = [
            self.gain[:, None] * kw + self.drift for kw in (self.power_min_kw, self.power_max_kw)
        ]
        return np.minimum(*ends), np.maximum(*ends)

    def reachable_bounds(self) -> tuple[Floats, Floats]:
        """`low` and `high`, each given up just as far as no schedule can reach it.

        Earlier slots come first: a bound is never broken to help a later one.
        """
        return _reachable(*dense(self.start, self.decay, *self.steps(), self.low, self.high))


@compiled(error_model="numpy")
def _fold(
    start: Floats, decay: Floats, gain: Floats, drift: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    state_min, state_max = np.empty(low.shape), np.empty(low.shape)
    for row in range(low.shape[0]):
        idle = start[row]
        for t in range(low.shape[1]):
            idle = decay[row] * idle + drift[row, t]
            ends = (low[row, t] - idle) / gain[row], (high[row, t] - idle) / gain[row]
            state_min[row, t], state_max[row, t] = min(ends), max(ends)  # cooling swaps the two
    return state_min, state_max


@compiled()
def _reachable(
    start: Floats, decay: Floats, least: Floats, most: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    new_low, new_high = low.copy(), high.copy()
    for row in range(low.shape[0]):
        bottom = top = start[row]
        for t in range(low.shape[1]):
            bottom = decay[row] * bottom + least[row, t]
            top = decay[row] * top + most[row, t]
            if high[row, t] < bottom - REACH_TOLERANCE * (1 + abs(bottom)):
                new_high[row, t] = bottom
            top = max(min(top, high[row, t]), bottom)
            if low[row, t] > top + REACH_TOLERANCE * (1 + abs(top)):
                new_low[row, t] = top
            bottom = min(max(bottom, low[row, t]), top)
    return new_low, new_high
