"""The homes' problem over the slots ahead, from where their states stand now."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from loadshaper.appliances.dynamics import Dynamics
from loadshaper.appliances.hvac import HVAC
from loadshaper.appliances.rows import Rows, accumulate
from loadshaper.arrays import Bools, Floats
from loadshaper.homes.neighborhood import Neighborhood, Part
from loadshaper.horizon import Horizon


class Outlook:
    """Cuts windows out of a neighborhood that spans the whole run.

    One number per row, the state s, carries temperature, tank, battery or a cycle's energy over.
    """

    def __init__(self, homes: Neighborhood) -> None:
        self.homes = homes
        self.state_per_c = np.zeros(len(homes.weight))  # what 1 °C more outside adds in a slot
        for appliance, rows in homes.appliance_rows():
            if isinstance(appliance, HVAC):
                self.state_per_c[rows] = np.divide(*appliance.coefficients(homes.horizon))
        self.end_min, self.end_max = _viable(homes)
        # Without this, homes would put off all that they can to just past the window's end.
        habit = accumulate(homes.decay, np.zeros(len(homes.weight)), homes.desired_kw)
        stocks = self.state_per_c == 0
        self.end_min[stocks] = np.minimum(np.maximum(habit, self.end_min), self.end_max)[stocks]

    def window(self, ahead: slice, state: Floats, error_c: Floats, weight: Floats) -> Rows:
        """The rows for the slots `ahead`, under a forecast that is `error_c` too warm.

        Bounds that a disturbance has put out of reach give way, so homes recover at full pace.
        """
        homes = self.homes
        low, high = homes.state_min[:, ahead].copy(), homes.state_max[:, ahead].copy()
        low[:, -1], high[:, -1] = self.end_min[:, ahead.stop - 1], self.end_max[:, ahead.stop - 1]
        idle = accumulate(homes.decay, state, np.outer(self.state_per_c, error_c))
        rows = replace(
            homes.take(slice(None)),
            desired_kw=homes.desired_kw[:, ahead],
            power_min_kw=homes.power_min_kw[:, ahead].copy(),
            power_max_kw=homes.power_max_kw[:, ahead].copy(),
            state_min=low - idle,
            state_max=high - idle,
            weight=weight,
            home=homes.home_index,
        )
        low, high = Dynamics.of_rows(rows).reachable_bounds()
        return replace(rows, state_min=low, state_max=high)


class WindowSource(NamedTuple):
    """A window's rows, sorted by home, in the shape that followers are built from."""

    rows: Rows
    homes: int
    horizon: Horizon

    @classmethod
    def of(cls, rows: Rows, chosen: Bools, horizon: Horizon) -> "WindowSource":
        if not chosen.all():
            rows = rows.take(chosen[rows.home])
            rows = replace(rows, home=(np.cumsum(chosen) - 1)[rows.home])
        return cls(rows, int(chosen.sum()), horizon)

    def part(self, first: int, last: int) -> Part:
        rows = self.rows.take(slice(*np.searchsorted(self.rows.home, (first, last))))
        return Part([replace(rows, home=rows.home - first)], last - first)


def _viable(rows: Rows) -> tuple[Floats, Floats]:
    """The states from which all later bounds can still be met."""
    low, high = rows.state_min.copy(), rows.state_max.copy()
    with np.errstate(over="ignore"):
        for t in range(low.shape[1] - 1, 0, -1):
            least = (low[:, t] - rows.power_max_kw[:, t]) / rows.decay
            most = (high[:, t] - rows.power_min_kw[:, t]) / rows.decay
            low[:, t - 1] = np.clip(least, low[:, t - 1], high[:, t - 1])
            high[:, t - 1] = np.clip(most, low[:, t - 1], high[:, t - 1])
    return low, high
