"""Prototype stores: rows whose mixture stands for homes that nobody has described."""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from loadshaper.appliances.qps import ExtendedQPs
from loadshaper.response.schedules import solve
from loadshaper_core.appliances.qps import accumulate
from loadshaper_core.arrays import Bools, Floats

ROWS_AT_ONCE = 4096


class Stores(NamedTuple):
    """A value for each store. Sizes are relative to the day's mean baseline.

    of_peaks: 1 if its desired load is the baseline above the day's median, 0 if it is the rest.
    loss_per_hour: how fast stored energy leaks.
    ahead_hours, behind_hours: how far it may run from its desired load; it ends the day no
        lower. With both 0 it stores nothing, and load that it gives up never comes back.
    due_every_hours, due_at_hour: how often it must have caught up, and from which hour on.
    sensitivity: its move for one price step, where no bound holds it.
    max_power: its highest power.
    """

    of_peaks: Floats
    loss_per_hour: Floats
    ahead_hours: Floats
    behind_hours: Floats
    due_every_hours: Floats
    due_at_hour: Floats
    sensitivity: Floats
    max_power: Floats

    @property
    def size(self) -> int:
        return len(self.sensitivity)

    @classmethod
    def grid(cls) -> "Stores":
        daily = [(loss, hours, hours) for loss, hours in product((0, 0.3, 1.2), (0.3, 1.2))]
        daily += [(0, 5, 5), (0.3, 5, 5), (0, 0, 0)]
        daily += [(0.3, 5, 0), (1.2, 5, 0), (0, 0, 1.2)]  # these only preheat, or only put off
        dynamics = [(*each, 24, 0) for each in daily]
        dynamics += [(0, 0, 5, 6, hour) for hour in (0, 2, 4)]  # these rebound soon
        cases = product((0, 1), dynamics, (0.5, 2, 8, 32), (2, 10))
        return cls(*np.array([(peaks, *each, *rest) for peaks, each, *rest in cases]).T)

    def take(self, chosen: Bools) -> "Stores":
        return Stores(*(each[chosen] for each in self))

    def rows(
        self, baseline_kw: Floats, step_hours: float, price_step: float, shares: Floats | float = 1
    ) -> ExtendedQPs:
        """A row for each day of `baseline_kw` (days x slots, above 0) and each store.

        A share scales the desired load and the bounds and divides the weight, so it scales the
        move.
        """
        peaks, loss, ahead, behind, every, at, sensitivity, max_power, share = (
            np.tile(each, len(baseline_kw))[:, None] for each in np.broadcast_arrays(*self, shares)
        )
        steady_kw = np.minimum(baseline_kw, np.median(baseline_kw, axis=1, keepdims=True))
        whole_kw, steady_kw = (
            share * np.repeat(kw, self.size, axis=0) for kw in (baseline_kw, steady_kw)
        )
        desired_kw = np.where(peaks > 0, whole_kw - steady_kw, steady_kw)
        mean_kw, decay = whole_kw.mean(axis=1, keepdims=True), np.exp(-loss[:, 0] * step_hours)
        state = accumulate(decay, np.zeros(len(decay)), desired_kw)
        free = np.where(ahead + behind > 0, 0, np.inf)
        due = np.diff((np.arange(state.shape[1] + 1) * step_hours - at + 1e-9) // every) > 0
        due[:, -1] = True
        return ExtendedQPs(
            desired_kw=desired_kw,
            power_min_kw=np.zeros_like(desired_kw),
            power_max_kw=np.maximum(desired_kw, max_power * mean_kw),
            state_min=state - ~due * behind * mean_kw / step_hours - free,
            state_max=state + ahead * mean_kw / step_hours + free,
            weight=(price_step / (2 * sensitivity * mean_kw))[:, 0],
            decay=decay,
            home=np.zeros(len(decay), np.int64),
            appliance=np.where(peaks[:, 0] > 0, "peak_stores", "steady_stores"),
        )

    def moves(self, baseline_kw: Floats, steps: Floats) -> Floats:
        """Load less desired load, days x slots x stores, at `steps` from the usual price."""
        (days, slots), count = steps.shape, self.size
        moves_kw, unusual = np.zeros((days, slots, count)), np.flatnonzero(steps.any(axis=1))
        at_once = ROWS_AT_ONCE // max(count, 1)
        for first in range(0, len(unusual) if count else 0, at_once):
            part = unusual[first : first + at_once]
            rows = self.rows(baseline_kw[part], 24 / slots, 1.0)
            # A price only shifts the point that is projected, so days with different prices
            # fit into one call.
            shift_kw = np.repeat(steps[part], count, axis=0) / (2 * rows.weight[:, None])
            power_kw = solve(replace(rows, desired_kw=rows.desired_kw - shift_kw), np.zeros(slots))
            moves_kw[part] = (power_kw - rows.desired_kw).reshape(-1, count, slots).swapaxes(1, 2)
        return moves_kw
