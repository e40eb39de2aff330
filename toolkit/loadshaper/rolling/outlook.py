"""The homes' problem over the slots ahead, from where their states stand now."""

from dataclasses import dataclass, replace

import numpy as np

from loadshaper.appliances.dynamics import ExtendedDynamics
from loadshaper.appliances.hvac import HVAC
from loadshaper.appliances.qps import ExtendedQPs, inflow
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.homes.source import HomeBatch, HomeSource
from loadshaper_core.arrays import Bools, Floats, Ints, dense
from loadshaper_core.horizon import Horizon
from loadshaper_core.jit import compiled


class Outlook:
    """Cuts windows out of a neighborhood that spans several days.

    One number per row, the state s, carries temperature, tank, battery or a cycle's energy over.
    A room with a mass has a second: the part of s that fades slowly.
    """

    def __init__(self, homes: Neighborhood, habit_kw: Floats, first: int = 0) -> None:
        self._first = first  # the run's slot at which these homes begin
        self.rows = rows = replace(homes.responding.take(slice(None)), home=homes.home_index)
        self.state_per_c = np.zeros(len(homes.weight))  # what 1 °C more outside adds in a slot
        for appliance, which in homes.appliance_rows():
            if isinstance(appliance, HVAC):
                self.state_per_c[which] = np.divide(*appliance.coefficients(homes.horizon))
        self.end_min, self.end_max = _viable(rows)
        # Without this, homes would put off all that they can to just past the window's end.
        self._habit_kw, self._habit = habit_kw, rows.states(habit_kw)
        habit = np.minimum(np.maximum(self._habit, self.end_min), self.end_max)
        held = (self.state_per_c == 0) | (homes.today is not None)
        lowers = rows.extra("gain") < 0
        np.copyto(self.end_min, habit, where=held[:, None] & ~lowers)
        np.copyto(self.end_max, habit, where=held[:, None] & lowers)

    def window(
        self, ahead: slice, state: Floats, slow: Floats, error_c: Floats, weight: Floats
    ) -> ExtendedQPs:
        """The rows for the slots `ahead`, under a forecast that is `error_c` too warm.

        Bounds that a disturbance has put out of reach give way, so homes recover at full pace.
        """
        ahead = slice(ahead.start - self._first, ahead.stop - self._first)
        rows = self.rows.take(slice(None), ahead)
        low, high = rows.state_min.copy(), rows.state_max.copy()
        low[:, -1], high[:, -1] = self.end_min[:, ahead.stop - 1], self.end_max[:, ahead.stop - 1]
        idle = rows.carried(np.outer(self.state_per_c, error_c), state, slow)
        rows = replace(
            rows,
            power_max_kw=rows.power_max_kw.copy(),
            state_min=low - idle,
            state_max=high - idle,
            weight=weight,
        )
        for row in np.flatnonzero(rows.extra("whole")).tolist():
            self._keep_whole(rows, row, ahead, state[row])
        low, high = ExtendedDynamics.of_rows(rows).reachable_bounds()
        return replace(rows, state_min=low, state_max=high)

    def advance(
        self, slot: int, state: Floats, slow: Floats, power_kw: Floats
    ) -> tuple[Floats, Floats]:
        """The states after `slot`, and their slow parts."""
        rows, gain = self.rows, self.rows.extra("gain")[:, slot - self._first, None]
        added = inflow(power_kw[:, None], gain, rows.export_gain)[:, 0]
        share, slow_decay = rows.extra("slow_share"), rows.extra("slow_decay")
        state = rows.decay * state + added + (slow_decay - rows.decay) * slow
        return state, slow_decay * slow + share * added

    def _keep_whole(self, window: ExtendedQPs, row: int, ahead: slice, state: float) -> None:
        """A run that has begun goes on. One that is due past the window's end follows its habit."""
        owed, room = self.rows.state_min[row], window.power_max_kw[row]
        dues = np.flatnonzero(np.isfinite(owed))
        first, last = np.searchsorted(dues, (ahead.start, ahead.stop - 1))
        levels = np.append(0.0, owed[dues])  # the state before each run, and after the last
        needed = min(self._habit[row, ahead.stop - 1], levels[last + 1])
        if state > levels[first] + 1e-6:
            stretch = room[: dues[first] + 1 - ahead.start]
            used = np.minimum(np.cumsum(stretch), max(levels[first + 1] - state, 0))
            stretch[:] = np.diff(used, prepend=0)
            needed = state + used[-1] if first == last else needed
        if levels[last] + 1e-6 < needed < levels[last + 1] - 1e-6 and state <= levels[last] + 1e-6:
            begins = max(dues[last - 1] + 1 - ahead.start, 0) if last else 0
            room[begins:] = self._habit_kw[row, ahead][begins:]
        window.state_min[row, -1] = window.state_max[row, -1] = needed - state


@dataclass(frozen=True, eq=False)
class WindowSource(HomeSource):
    """A window's rows, sorted by home, in the shape that followers are built from."""

    rows: ExtendedQPs
    homes: int
    horizon: Horizon

    @classmethod
    def of(cls, rows: ExtendedQPs, chosen: Bools, horizon: Horizon) -> "WindowSource":
        if not chosen.all():
            rows = rows.take(chosen[rows.home])
            rows = replace(rows, home=(np.cumsum(chosen) - 1)[rows.home])
        return cls(rows, int(chosen.sum()), horizon)

    def batch(self, first: int, last: int) -> HomeBatch:
        rows = self.rows.take(slice(*np.searchsorted(self.rows.home, (first, last))))
        return HomeBatch([replace(rows, home=rows.home - first)], last - first)


def _viable(rows: ExtendedQPs) -> tuple[Floats, Floats]:
    """The states from which all later bounds can still be met."""
    ends = rows.inflow(rows.power_min_kw), rows.inflow(rows.power_max_kw)
    low, high = rows.state_min.copy(), rows.state_max.copy()
    # One number does not tell how the state of a room with a mass goes on, so those stay.
    _narrow(np.flatnonzero(rows.extra("slow_share") == 0), *dense(rows.decay, *ends), low, high)
    return low, high


@compiled()
def _narrow(
    rows: Ints, decay: Floats, one: Floats, other: Floats, low: Floats, high: Floats
) -> None:
    for row in rows:
        for t in range(low.shape[1] - 1, 0, -1):
            least = (low[row, t] - max(one[row, t], other[row, t])) / decay[row]
            most = (high[row, t] - min(one[row, t], other[row, t])) / decay[row]
            low[row, t - 1] = min(max(least, low[row, t - 1]), high[row, t - 1])
            high[row, t - 1] = min(max(most, low[row, t - 1]), high[row, t - 1])
