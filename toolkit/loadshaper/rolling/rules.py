"""Tariff rules across announcements: they hold for the prices that come into force."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from loadshaper.horizon import extended
from loadshaper.pricing.allowed import SLACK, AllowedPrices, envelope
from loadshaper.pricing.tariff import Tariff
from loadshaper_core.arrays import Floats, numbers
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import Horizon


@dataclass(frozen=True, eq=False, kw_only=True)
class WindowTariff(Tariff):
    """A tariff whose allowed prices are already worked out."""

    prices: AllowedPrices

    def allowed(self, horizon: Horizon) -> AllowedPrices:
        return self.prices

    def on_ticks(self, horizon: Horizon) -> AllowedPrices:
        return self.prices

    def settings(self) -> dict[str, Any]:
        return {}


class RunningRules:
    """A block keeps its price, steps count from the last price, and each day has its own cap."""

    def __init__(self, tariff: Tariff, horizon: Horizon) -> None:
        self.cap = (
            None
            if tariff.max_average is None
            else float(numbers("max_average", tariff.max_average))
        )
        self.days = [slice(*ends) for ends in pairwise([0, *np.flatnonzero(horizon.day_ends) + 1])]
        limits = {
            name: daily(getattr(tariff, name), horizon) for name in ("price_min", "price_max")
        }
        whole = replace(tariff, max_average=None, **limits)
        self.whole = whole.allowed(horizon) if tariff.tick is None else whole.on_ticks(horizon)
        if self.cap is not None:
            self._leave_room_for_caps(self.cap)

    def window(self, ahead: slice, in_force: Floats) -> WindowTariff:
        """The rules for the slots `ahead`, given the prices before them."""
        whole, now = self.whole, ahead.start
        low, high = whole.low[ahead].copy(), whole.high[ahead].copy()
        block = whole.block[ahead] - whole.block[now]
        if now:
            room = whole.step if whole.block[now] != whole.block[now - 1] else 0.0
            low[0], high[0] = np.clip(
                [low[0], high[0]], in_force[now - 1] - room, in_force[now - 1] + room
            )
            low, high = envelope(low, high, block, whole.step)
        caps = []
        for day in self.days:
            first, last = max(day.start, now), min(day.stop, ahead.stop)
            if self.cap is not None and first < last:
                slots = slice(first - now, last - now)
                left = self.cap * (last - day.start) - in_force[day.start : first].sum()
                caps.append((slots, max(left, low[slots].sum())))
        prices = AllowedPrices(
            low, np.maximum(low, high), block, whole.step, tuple(caps), whole.tick
        )
        return WindowTariff(tick=whole.tick, prices=prices)

    def _leave_room_for_caps(self, cap: float) -> None:
        """End each day low enough that the next can meet its cap despite the limit on steps."""
        low, high, block, step = (
            self.whole.low,
            self.whole.high.copy(),
            self.whole.block,
            self.whole.step,
        )
        for number, day in enumerate(self.days):
            if low[day].mean() > cap + SLACK:
                raise InputError(
                    f"the cap on the average price ({cap:g}) contradicts the lowest prices, which "
                    f"force an average of at least {low[day].mean():g} on day {number + 1}"
                )
            if number and np.isfinite(step):
                eve = day.start - 1
                tried = np.linspace(low[eve], high[eve], 1001)
                if self.whole.tick is not None:
                    tried = np.round(tried / self.whole.tick) * self.whole.tick
                least = np.maximum(low[day], tried[:, None] - step * (block[day] - block[eve]))
                high[eve] = tried[least.mean(axis=1) <= cap + SLACK].max(initial=low[eve])
        self.whole = replace(self.whole, high=envelope(low, high, block, step)[1])


def daily(values: Any, horizon: Horizon) -> Any:
    """One day's values, repeated by the clock. Those of all days but the last repeat their last.

    Anything else is left as it is.
    """
    day = 24 * 60 / horizon.step_minutes
    if np.shape(values) == (day,):
        return np.asarray(values)[horizon.clock_minutes[:-1] % (24 * 60) // horizon.step_minutes]
    if np.shape(values) == (horizon.slot_at((horizon.days - 1) * 24 * 60),):
        return extended(values, horizon)
    return values
