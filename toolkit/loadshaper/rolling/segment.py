"""A time segment: the homes of a few days of a run."""

from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from loadshaper.appliances.qps import ExtendedQPs
from loadshaper.homes.mismatch import ModelError
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.horizon import day_edges
from loadshaper.network.groups import Groups
from loadshaper.network.placement import Placement, adding_up
from loadshaper.response.schedules import habits_kw, solve
from loadshaper.rolling.progress import Progress
from loadshaper.rolling.receding import RecedingHorizon
from loadshaper_core.appliances.qps import SERIES, accumulate
from loadshaper_core.arrays import Floats
from loadshaper_core.horizon import Horizon

OPTIONAL_SERIES = ("gain", "today", "outdoor_c", "base_kw", "pv_kw")


class Span(NamedTuple):
    """The slots of the run that a segment's homes are built on, and those that it runs."""

    built: slice
    run: slice

    @property
    def own(self) -> slice:
        """The slots that it runs, counted from the first that is built."""
        return slice(self.run.start - self.built.start, self.run.stop - self.built.start)


class Segment:
    """The homes on the slots of `span`. The methods take slots of the run.

    Parameters
    ----------
    daily_weights : dict
        Where each day draws its own errors: by its first slot, the weights that rows act on.
    settle_at : int or None
        As for `RecedingHorizon`.
    """

    def __init__(
        self,
        homes: Neighborhood,
        span: Span,
        placement: Placement,
        model_error: ModelError,
        daily_weights: dict[int, Floats],
        settle_at: int | None,
    ) -> None:
        self.homes, self.span, self._placement = homes, span, placement
        self.model_error, self.daily_weights = model_error, daily_weights
        self.baseline_kw = habits_kw(homes)
        self.receding = RecedingHorizon(homes, self.baseline_kw, span.built.start, settle_at)
        self._fixed_load_kw = homes.desired_load_kw - homes.desired_kw.sum(axis=0)

    def fixed_load_kw(self, slots: slice) -> Floats:
        """The total of the load that cannot move."""
        return self._fixed_load_kw[self._built(slots)]

    def fixed_kw(self, slots: slice) -> Floats | None:
        """The same for each home, if there is any."""
        fixed_kw = self.homes.fixed_kw
        return None if fixed_kw is None else fixed_kw[:, self._built(slots)]

    def home_kw(self, power_kw: Floats, slots: slice) -> Floats:
        """Each home's net load in these slots, given what each appliance draws in them."""
        moving_kw, fixed_kw = self._adds_up_homes @ power_kw, self.fixed_kw(slots)
        return moving_kw if fixed_kw is None else moving_kw + fixed_kw

    def by_group(self, power_kw: Floats, slots: slice, total_kw: Floats) -> Floats:
        """The same for each group. A single one has the `total_kw` of all homes."""
        if len(self._placement.zone_of_group) == 1:
            return total_kw[None]
        return self._adds_up_groups @ self.home_kw(power_kw, slots)

    def true_weight(self, slot: int) -> Floats:
        """The weights that the rows act on in this slot."""
        days = [first for first in self.daily_weights if first <= slot]
        return self.daily_weights[days[-1]] if days else self.model_error.true_weight

    def plan(self, rows: ExtendedQPs, signal: Floats) -> Floats:
        """Each row's best response to its group's `signal`: the price less the current tariff."""
        if len(signal) == 1 or (signal == signal[0]).all():
            return solve(rows, signal[0])
        return Groups(rows, self._placement, self.homes.horizon, None, None).power_kw(signal)

    def forecast_error_c(self, slots: slice) -> Floats:
        return self.model_error.forecast_error_c(slots, self.homes.horizon.step_hours)

    def window(self, slots: slice, state: Floats, weight: Floats) -> ExtendedQPs:
        """The rows for `slots` with these weights, from `state` and under the present forecast."""
        return self.receding.window(slots, state, self.forecast_error_c(slots), weight)

    def enter(self, progress: Progress, target_kw: Floats | None) -> None:
        """Take the run over. Without a target, each day's is the mean of its baseline load."""
        built, run, own = self.span.built, self.span.run, self.span.own
        rows = len(self.homes.weight)
        if not progress.carried.size:
            progress.carried = np.zeros((2, rows))
        desired_state = self._desired_state(own.start)
        progress.state = progress.carried + desired_state
        if progress.learned:
            progress.learned["states"] += desired_state
        progress.power_kw = np.zeros((rows, run.stop - run.start))
        ahead, desired_kw = slice(run.start, built.stop), self.baseline_kw.sum(axis=0)
        progress.desired_kw[ahead] = (desired_kw + self._fixed_load_kw)[own.start :]
        progress.group_desired_kw[:, ahead] = self.by_group(
            self.baseline_kw[:, own.start :], ahead, progress.desired_kw[ahead]
        )
        for first, last in pairwise(built.start + day_edges(self.homes.horizon)):
            if first >= run.start:
                day = slice(first, last)
                flat_kw = progress.desired_kw[day].mean()
                progress.target_kw[day] = flat_kw if target_kw is None else target_kw[day]

    def leave(self, progress: Progress) -> None:
        """Hand the run on. Segments count states from different slots, but share a desired load."""
        desired_state = self._desired_state(self.span.own.stop)
        progress.carried = progress.state - desired_state
        if progress.learned:
            progress.learned["states"] -= desired_state
        progress.state = progress.power_kw = np.empty(0)
        progress.segment += 1

    def simulated_power_kw(self, progress: Progress) -> Floats:
        """A schedule on all built slots that takes a simulation through what was realized.

        Around the slots that were run it is the desired load, but for two made-up slots before
        them, which bring each state and its slow part to where the previous segment left them.
        """
        homes, own = self.homes, self.span.own
        power_kw = homes.desired_kw.copy()
        power_kw[:, own] = progress.power_kw
        if own.start:
            state, slow = progress.carried
            share, slow_decay = homes.extra("slow_share"), homes.extra("slow_decay")
            apart = share * (1 - share) * (slow_decay - homes.decay)
            earlier = np.divide(slow - share * state, apart, out=0 * state, where=apart > 0)
            later = state - earlier * ((1 - share) * homes.decay + share * slow_decay)
            for slot, added in ((own.start - 2, earlier), (own.start - 1, later)):
                net_kw = power_kw[:, slot] + added / homes.extra("gain")[:, slot]
                exported_kw = net_kw / homes.extra("export_gain")
                power_kw[:, slot] = np.where(net_kw < 0, exported_kw, net_kw)
        return power_kw

    def _built(self, slots: slice) -> slice:
        """Slots of the run, counted from the first that the homes are built on."""
        return slice(slots.start - self.span.built.start, slots.stop - self.span.built.start)

    @cached_property
    def _adds_up_homes(self) -> sparse.csr_array:
        return adding_up(self.homes.home_index, self.homes.homes)

    @cached_property
    def _adds_up_groups(self) -> sparse.csr_array:
        return adding_up(self._placement.group_of_home, len(self._placement.zone_of_group))

    def _desired_state(self, slots: int) -> Floats:
        """The state after the desired load of the first so many built slots."""
        state = np.zeros((2, len(self.homes.weight)))
        if slots:
            rows = self.homes.take(slice(None), slice(slots))
            state[0] = rows.states(rows.desired_kw)[:, -1]
            if rows.slow_share is not None:
                slowly = rows.slow_share[:, None] * rows.inflow(rows.desired_kw)
                state[1] = accumulate(rows.extra("slow_decay"), state[1], slowly)[:, -1]
        return state


def cut(homes: Neighborhood, slots: slice, horizon: Horizon, target_kw: Floats) -> Neighborhood:
    """The rows of `homes` in some of their slots, to add up what they did there."""
    series = {name: getattr(homes, name) for name in (*SERIES, *OPTIONAL_SERIES)}
    fields = {name: values[..., slots] for name, values in series.items() if values is not None}
    if slots.start:  # the state bounds count from an earlier slot
        free = np.full_like(fields["desired_kw"], np.inf)
        fields |= {"state_min": -free, "state_max": free}
    # A whole cycle may cross the cut.
    return replace(homes, **fields, whole=None, target_kw=target_kw, horizon=horizon, appliances=())
