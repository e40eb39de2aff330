"""Tariff rules across announcements: they hold for the prices that come into force."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from loadshaper.horizon import day_edges
from loadshaper.pricing.allowed import SLACK, AllowedPrices, envelope
from loadshaper.pricing.tariff import Tariff
from loadshaper.rolling.timetable import Announcement
from loadshaper.study.terms import daily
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
        self.days = [slice(*ends) for ends in pairwise(day_edges(horizon).tolist())]
        limits = {
            name: daily(getattr(tariff, name), horizon) for name in ("price_min", "price_max")
        }
        whole = replace(tariff, max_average=None, **limits)
        self.whole = whole.allowed(horizon) if tariff.tick is None else whole.on_ticks(horizon)
        if self.cap is not None:
            self._leave_room_for_caps(self.cap)

    def window(self, announcement: Announcement, price: Floats) -> WindowTariff:
        """The rules for an announcement's window, given the run's `price` up to what it prices."""
        whole, window, priced = self.whole, announcement.window, announcement.priced
        low, high = self._range(priced, price)
        fixed = price[window.start : priced.start]
        low, high = np.append(fixed, low), np.append(fixed, np.maximum(low, high))
        caps = []
        for day in self.days:
            first, last = max(day.start, priced.start), min(day.stop, priced.stop)
            if self.cap is not None and first < last:
                slots = slice(first - window.start, last - window.start)
                left = self.cap * (last - day.start) - price[day.start : first].sum()
                caps.append((slots, max(left, low[slots].sum())))
        block = whole.block[window] - whole.block[window.start]
        prices = AllowedPrices(low, high, block, whole.step, tuple(caps), whole.tick)
        return WindowTariff(tick=whole.tick, prices=prices)

    def _range(self, slots: slice, price: Floats) -> tuple[Floats, Floats]:
        """The lowest and the highest prices in `slots` that can follow the price before them."""
        whole, first = self.whole, slots.start
        low, high = whole.low[slots].copy(), whole.high[slots].copy()
        if not first:
            return low, high
        before = price[first - 1]
        room = whole.step if whole.block[first] != whole.block[first - 1] else 0.0
        low[0], high[0] = np.clip([low[0], high[0]], before - room, before + room)
        return envelope(low, high, whole.block[slots] - whole.block[first], whole.step)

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
