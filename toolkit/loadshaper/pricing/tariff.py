"""The rules that prices must follow."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.pricing.allowed import SLACK, AllowedPrices, envelope
from loadshaper_core.arrays import Floats, Ints, numbers, per_slot, whole_number
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import Horizon


@dataclass(frozen=True, eq=False)
class Tariff:
    """Rules on prices. The default is the paper's: from 0.1 to 1 in every slot.

    Parameters
    ----------
    price_min, price_max : array_like
        The lowest and the highest price per kWh: one value, or one for each slot. They may be
        negative.
    max_average : float, optional
        A cap on the mean price over the slots, per kWh.
    max_step : float, optional
        A limit on the change from one slot to the next, per kWh.
    block_minutes : int, optional
        The price holds for blocks of this many minutes, counted from midnight.
    tick : float, optional
        The final price per kWh is a multiple of this, within the other rules.

    Examples
    --------
    >>> import loadshaper as ls
    >>> hourly = ls.Tariff(0.05, 0.60, block_minutes=60, tick=0.01)
    >>> price = ls.price(ls.generate(5), tariff=hourly, progress=False).price
    >>> len(set(price[:4]))  # the four quarters of the first hour
    1
    """

    price_min: ArrayLike = 0.1
    price_max: ArrayLike = 1.0
    max_average: float | None = None
    max_step: float | None = None
    block_minutes: int | None = None
    tick: float | None = None

    def allowed(self, horizon: Horizon) -> AllowedPrices:
        """The prices that meet every rule but the tick. Rules that contradict are named."""
        allowed = self._allowed(horizon, None)
        if self.tick is not None:
            self.on_ticks(horizon)
        return allowed

    def on_ticks(self, horizon: Horizon) -> AllowedPrices:
        """The allowed prices, with each limit moved inward to a tick."""
        if self.tick is None or not numbers("tick", self.tick) > 0:
            raise InputError(f"the tick must be above 0, not {self.tick}")
        try:
            return self._allowed(horizon, self.tick)
        except InputError as error:
            raise InputError(f"with limits moved to a tick of {self.tick:g}, {error}") from None

    def settings(self) -> dict[str, Any]:
        """The rules as plain numbers and lists."""
        return {name: np.asarray(rule).tolist() for name, rule in asdict(self).items()}

    def _allowed(self, horizon: Horizon, tick: float | None) -> AllowedPrices:
        low = per_slot("price_min", self.price_min, horizon.slots)
        high = per_slot("price_max", self.price_max, horizon.slots)
        step = np.inf if self.max_step is None else float(numbers("max_step", self.max_step))
        if step < 0:
            raise InputError(f"the limit on price changes must not be negative, and is {step:g}")
        if tick is not None:
            low, high = -_tick_below(-low, tick), _tick_below(high, tick)
            step = float(_tick_below(np.array(step), tick))
        block = self._blocks(horizon)
        _check_pairs(low, high, block, step, self.block_minutes, horizon)
        low, high = envelope(low, high, block, step)
        caps = []
        if self.max_average is not None:
            if low.mean() > numbers("max_average", self.max_average) + SLACK:
                others = [
                    f" and the {name}"
                    for name, rule in (
                        ("blocks", self.block_minutes),
                        ("limit on changes", self.max_step),
                    )
                    if rule is not None
                ]
                raise InputError(
                    f"the cap on the average price ({self.max_average:g}) contradicts the lowest "
                    f"prices{''.join(others)}, which force an average of at least {low.mean():g}"
                )
            caps = [(slice(None), self.max_average * horizon.slots)]
        return AllowedPrices(low, high, block, step, tuple(caps), tick)

    def _blocks(self, horizon: Horizon) -> Ints:
        if self.block_minutes is None:
            return np.arange(horizon.slots)
        if whole_number("block_minutes", self.block_minutes, 1) % horizon.step_minutes:
            raise InputError(
                f"blocks of {self.block_minutes} minutes contradict slots of "
                f"{horizon.step_minutes}; make a block a whole number of slots"
            )
        day, minute = np.divmod(horizon.clock_minutes[:-1], 24 * 60)
        begins = (np.diff(minute // self.block_minutes) != 0) | (np.diff(day) != 0)
        begins |= minute[1:] % self.block_minutes == 0  # the hour that autumn repeats
        return np.concatenate([[0], np.cumsum(begins)])


def _tick_below(values: Floats, tick: float) -> Floats:
    return np.round(np.floor(values / tick + SLACK) * tick, 12)


def _check_pairs(
    low: Floats, high: Floats, block: Ints, step: float, block_minutes: int | None, horizon: Horizon
) -> None:
    """Name a lowest and a highest price that the rules cannot join."""
    if (low > high).any():
        t = int((low > high).argmax())
        raise InputError(
            f"the lowest price ({low[t]:g}) is above the highest ({high[t]:g}) "
            f"at {horizon.clock(t)}"
        )
    least, most = envelope(low, high, block, step)
    if (least <= most + SLACK).all():
        return
    apart = np.abs(block - block[(least - most).argmax()])
    room = np.where(apart > 0, step, 0) * apart
    a, b = int((low - room).argmax()), int((high + room).argmin())
    rule = (
        f"blocks of {block_minutes} minutes"
        if block[a] == block[b]
        else f"changes of at most {step:g}"
    )
    raise InputError(
        f"the lowest price at {horizon.clock(a)} ({low[a]:g}) and the highest at "
        f"{horizon.clock(b)} ({high[b]:g}) contradict the rule of {rule}"
    )
