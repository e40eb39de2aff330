"""The homes' problem over the slots ahead, from where their states stand now."""

from dataclasses import dataclass, replace

import numpy as np

from loadshaper.appliances.cycle import Cycle
from loadshaper.appliances.dynamics import ExtendedDynamics
from loadshaper.appliances.hvac import HVAC
from loadshaper.appliances.qps import ExtendedQPs, inflow
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.homes.source import HomeBatch, HomeSource
from loadshaper_core.arrays import Bools, Floats, Ints, dense
from loadshaper_core.horizon import Horizon
from loadshaper_core.jit import in_place


class RecedingHorizon:
    """Cuts the windows that homes plan over out of a neighborhood that spans several days.

    A *state* is 2 x rows. The first line carries each row's temperature, tank, battery or cycle
    energy over. The second is the part of it that decays slowly, in a room with thermal mass.

    Parameters
    ----------
    homes : Neighborhood
    baseline_kw : rows x slots
        What each appliance draws under the current tariff.
    first_slot : int
        The slot of the run at which `homes` begin. The methods take slots of the run.
    settle_at : int or None
        If given, rooms, tanks, cars and batteries must be exactly at their baseline's state at the
        end of each window, and once this many slots are run. Otherwise a low price would pay homes
        to fill them with energy that they never use.
    """

    def __init__(
        self, homes: Neighborhood, baseline_kw: Floats, first_slot: int, settle_at: int | None
    ) -> None:
        self._first_slot, self._settle_at = first_slot, settle_at
        self._rows = rows = replace(
            homes.responding.take(slice(None)),
            home=homes.home_index,
            state_min=homes.state_min,  # each window has end conditions of its own
            state_max=homes.state_max,
        )
        self._state_per_c = np.zeros(len(rows.weight))  # what 1 °C more outside adds in a slot
        self._settles = np.full(len(rows.weight), settle_at is not None)
        for appliance, which in homes.appliance_rows():
            if isinstance(appliance, HVAC):
                self._state_per_c[which] = np.divide(*appliance.coefficients(homes.horizon))
            if isinstance(appliance, Cycle):  # its energy is fixed, so it can store none
                self._settles[which] = False
        self._baseline_kw, self._baseline_state = baseline_kw, rows.states(baseline_kw)
        self._end_min, self._end_max = self._end_bounds(holds_rooms=homes.today is not None)

    def _end_bounds(self, holds_rooms: bool) -> tuple[Floats, Floats]:
        """The bounds on the state after each slot, for a window that ends there."""
        low, high = _viable(self._rows)
        baseline = np.minimum(np.maximum(self._baseline_state, low), high)
        # Without this, homes would put off all that they can to just past the window's end.
        held = ((self._state_per_c == 0) | holds_rooms)[:, None]
        power_lowers, settles = self._rows.extra("gain") < 0, self._settles[:, None]
        np.copyto(low, baseline, where=settles | (held & ~power_lowers))
        np.copyto(high, baseline, where=settles | (held & power_lowers))
        return low, high

    def window(self, slots: slice, state: Floats, error_c: Floats, weight: Floats) -> ExtendedQPs:
        """The rows for `slots`, from `state`, under a forecast that is `error_c` too warm.

        Bounds that a disturbance has put out of reach are relaxed, so homes recover at full pace.
        """
        own = slice(slots.start - self._first_slot, slots.stop - self._first_slot)
        rows = self._rows.take(slice(None), own)
        low, high = rows.state_min.copy(), rows.state_max.copy()
        low[:, -1], high[:, -1] = self._end_min[:, own.stop - 1], self._end_max[:, own.stop - 1]
        if self._settle_at is not None and slots.start < self._settle_at < slots.stop:
            last = self._settle_at - 1 - slots.start
            baseline = self._end_min[self._settles, own.start + last]
            low[self._settles, last] = high[self._settles, last] = baseline
        idle = rows.carried(np.outer(self._state_per_c, error_c), *state)
        rows = replace(
            rows,
            power_max_kw=rows.power_max_kw.copy(),
            state_min=low - idle,
            state_max=high - idle,
            weight=weight,
        )
        for row in np.flatnonzero(rows.extra("whole")).tolist():
            self._keep_whole(rows, row, own, state[0, row])
        low, high = ExtendedDynamics.of_rows(rows).reachable_bounds()
        return replace(rows, state_min=low, state_max=high)

    def advance(self, slot: int, state: Floats, power_kw: Floats) -> Floats:
        """The state after `slot`, in which each row draws `power_kw`."""
        rows, (total, slow) = self._rows, state
        gain = None if rows.gain is None else rows.gain[:, slot - self._first_slot, None]
        added = inflow(power_kw[:, None], gain, rows.export_gain)[:, 0]
        total = rows.decay * total + added
        if rows.slow_share is not None:
            slow_decay = rows.extra("slow_decay")
            total += (slow_decay - rows.decay) * slow
            slow = slow_decay * slow + rows.slow_share * added
        return np.array([total, slow])

    def _keep_whole(self, window: ExtendedQPs, row: int, slots: slice, state: float) -> None:
        """A run that has begun goes on. One that is due past the window's end is not moved."""
        owed, room = self._rows.state_min[row], window.power_max_kw[row]
        dues = np.flatnonzero(np.isfinite(owed))
        first, last = np.searchsorted(dues, (slots.start, slots.stop - 1))
        levels = np.append(0.0, owed[dues])  # the state before each run, and after the last
        needed = min(self._baseline_state[row, slots.stop - 1], levels[last + 1])
        if state > levels[first] + 1e-6:
            stretch = room[: dues[first] + 1 - slots.start]
            used = np.minimum(np.cumsum(stretch), max(levels[first + 1] - state, 0))
            stretch[:] = np.diff(used, prepend=0)
            needed = state + used[-1] if first == last else needed
        if levels[last] + 1e-6 < needed < levels[last + 1] - 1e-6 and state <= levels[last] + 1e-6:
            begins = max(dues[last - 1] + 1 - slots.start, 0) if last else 0
            room[begins:] = self._baseline_kw[row, slots][begins:]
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


@in_place()
def _narrow(
    rows: Ints, decay: Floats, one: Floats, other: Floats, low: Floats, high: Floats
) -> None:
    for row in rows:
        for t in range(low.shape[1] - 1, 0, -1):
            least = (low[row, t] - max(one[row, t], other[row, t])) / decay[row]
            most = (high[row, t] - min(one[row, t], other[row, t])) / decay[row]
            low[row, t - 1] = min(max(least, low[row, t - 1]), high[row, t - 1])
            high[row, t - 1] = min(max(most, low[row, t - 1]), high[row, t - 1])
