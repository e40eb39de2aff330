"""An appliance as a level, in its own unit, that power moves and comfort bounds."""

from dataclasses import dataclass

import numpy as np

from loadshaper_core.appliances.qps import accumulate
from loadshaper_core.arrays import Floats, dense
from loadshaper_core.jit import in_place


@dataclass(frozen=True, eq=False, kw_only=True)
class Dynamics:
    """level[t] = decay level[t-1] + gain p[t] + drift[t]. `Appliance.linear` builds one.

    Attributes
    ----------
    start, decay, gain : numpy.ndarray
        For each home: level[-1], the share that a slot keeps, and what a kW adds in a slot.
    drift, low, high : numpy.ndarray
        Homes x slots, in the appliance's `unit`. The bounds hold at the end of each slot.
    power_min_kw, power_max_kw : numpy.ndarray
        The bounds on power p, in kW: homes x slots.
    """

    start: Floats
    decay: Floats
    gain: Floats
    drift: Floats
    low: Floats
    high: Floats
    power_min_kw: Floats
    power_max_kw: Floats

    def unpowered(self) -> Floats:
        """The level after each slot if no power is drawn."""
        return accumulate(self.decay, self.start, self.drift)

    def state_bounds(self) -> tuple[Floats, Floats]:
        """The bounds on s[t] = decay s[t-1] + p[t] that keep the level from `low` to `high`."""
        bounds = np.empty(self.low.shape), np.empty(self.low.shape)
        _state_bounds(*dense(self.unpowered(), self.gain, self.low, self.high), *bounds)
        return bounds


@in_place()
def _state_bounds(
    unpowered: Floats, gain: Floats, low: Floats, high: Floats, state_min: Floats, state_max: Floats
) -> None:
    for row in range(low.shape[0]):
        for t in range(low.shape[1]):
            idle = unpowered[row, t]
            ends = (low[row, t] - idle) / gain[row], (high[row, t] - idle) / gain[row]
            state_min[row, t], state_max[row, t] = min(ends), max(ends)  # cooling swaps the two
