"""The rules of a fixed tariff, and the ways to divide the day among its price levels.

The day has equal *steps*, such as hours. A *pattern* gives the price level of each step: those of a
weekday, and then, if weekends are apart, those of a weekend day. Levels are numbered as they
appear.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations

import numpy as np

from loadshaper.billing.time_of_use import TimeOfUse, minute_of_week
from loadshaper.pricing.allowed import SLACK, AllowedPrices
from loadshaper.pricing.tariff import Tariff
from loadshaper.rolling.rules import RunningRules
from loadshaper_core.arrays import Bools, Floats, Ints, numbers, whole_number
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import DAY_MINUTES, Horizon

MAX_PERIODS = 6
STEP_MINUTES, SHORTEST_HOURS, TICK = 60, 2.0, 1e-4  # the defaults
WINDOW_HOURS = (1, 2, 3, 4, 6, 8, 12)  # the lengths of the periods that a move tries to insert


@dataclass(frozen=True, eq=False)
class PeriodRules:
    """What a designed tariff must be like. Prices are per kWh; a rule that is absent is infinite.

    Attributes
    ----------
    periods : int
        The most price levels.
    step_minutes : int
        Periods begin on multiples of this.
    shortest : int
        The fewest steps that a price holds for.
    """

    periods: int
    weekends_apart: bool
    step_minutes: int
    shortest: int
    low: float
    high: float
    tick: float
    max_ratio: float = np.inf
    max_step: float = np.inf
    max_average: float = np.inf

    @classmethod
    def of(
        cls,
        horizon: Horizon,
        periods: int,
        tariff: Tariff,
        weekends_apart: bool = False,
        max_ratio: float | None = None,
        min_period_hours: float | None = None,
    ) -> "PeriodRules":
        """Check the options of `design`. Price limits that vary count with their tightest."""
        if whole_number("--periods", periods, 1) > MAX_PERIODS:
            raise InputError(f"--periods {periods} is past the limit of {MAX_PERIODS} price levels")
        step_minutes = tariff.block_minutes
        if step_minutes is None:
            step_minutes = int(np.lcm(STEP_MINUTES, horizon.step_minutes))
        tick = TICK if tariff.tick is None else tariff.tick
        on_ticks = RunningRules(replace(tariff, block_minutes=step_minutes, tick=tick), horizon)
        low, high = on_ticks.whole.low.max(), on_ticks.whole.high.min()
        if DAY_MINUTES % step_minutes or step_minutes < 15:
            raise InputError(
                f"periods cannot begin every {step_minutes} minutes; give --block-minutes of at "
                "least 15 that divide the day, such as 60"
            )
        if low > min(high, _or_infinite("max_average", tariff.max_average)):
            raise InputError(
                "no one price suits the limits of all slots; give --price-min and --price-max as "
                "numbers"
            )
        hours = SHORTEST_HOURS if min_period_hours is None else min_period_hours
        if not 0 <= float(numbers("--min-period-hours", hours)) <= 12:
            raise InputError(f"--min-period-hours must be from 0 to 12, not {hours:g}")
        ratio = _or_infinite("--max-ratio", max_ratio)
        if ratio < 1:
            raise InputError(
                f"--max-ratio is of peak to off-peak, so it must be 1 or more: {ratio:g}"
            )
        if max_ratio is not None and low <= 0:
            raise InputError("--max-ratio needs prices above 0; raise --price-min")
        weekdays = (horizon.time(0).weekday() + np.arange(horizon.days - 1)) % 7
        if weekends_apart and not weekdays.min() < 5 <= weekdays.max():
            raise InputError(
                "--weekends-apart needs weekdays and a weekend in the run; give --days 7 or more"
            )
        return cls(
            periods=periods,
            weekends_apart=weekends_apart,
            step_minutes=step_minutes,
            shortest=max(int(np.ceil(60 * hours / step_minutes - SLACK)), 1),
            low=float(low),
            high=float(high),
            tick=tick,
            max_ratio=ratio,
            max_step=_or_infinite("max_step", tariff.max_step),
            max_average=_or_infinite("max_average", tariff.max_average),
        )

    @cached_property
    def week(self) -> Ints:
        """For each day of the week and each of its steps, the place in a pattern."""
        per_day = DAY_MINUTES // self.step_minutes
        weekend = (np.arange(7) >= 5) & self.weekends_apart
        return per_day * weekend[:, None] + np.arange(per_day)

    @property
    def size(self) -> int:
        """The length of a pattern."""
        return int(self.week[-1, -1]) + 1

    def places(self, horizon: Horizon) -> Ints:
        """For each slot, its place in a pattern."""
        return self.week.ravel()[minute_of_week(horizon) // self.step_minutes]

    def tariff(self, step_prices: Floats) -> TimeOfUse:
        return TimeOfUse(step_prices[self.week])

    def allowed(self, pattern: Ints) -> AllowedPrices:
        """The prices that a pattern's levels may have."""
        count = int(pattern.max()) + 1
        rows, most, unit = [np.empty((0, count))], [], np.eye(count)
        if np.isfinite(self.max_ratio) and count > 1:
            one, other = np.array(list(permutations(range(count), 2))).T
            rows.append(unit[one] - self.max_ratio * unit[other])
            most += [0.0] * len(one)
        if np.isfinite(self.max_step):
            week = unit[pattern[self.week.ravel()]]
            changes = np.unique(week - np.roll(week, 1, axis=0), axis=0)
            changes = changes[changes.any(axis=1)]
            rows += [changes, -changes]
            most += [self.max_step] * 2 * len(changes)
        if np.isfinite(self.max_average):
            rows.append(unit[pattern[self.week[[0, -1]]]].mean(axis=1))
            most += [self.max_average] * 2
        low, high = np.full(count, self.low), np.full(count, self.high)
        rules = np.full(len(most), -np.inf), np.vstack(rows), np.array(most)
        return AllowedPrices(low, high, np.arange(count), rules=rules)

    def fits(self, patterns: Ints) -> Bools:
        """Which patterns, one in each row, have few enough levels and no period that is too short.

        A period may run on past midnight, also into a weekend and out of it.
        """
        week = patterns[:, self.week[[0, 0, -1, -1]].ravel()]
        changes = week != np.roll(week, 1, axis=1)
        fits = patterns.max(axis=1) < self.periods
        for steps in range(1, self.shortest):
            fits &= ~(changes & np.roll(changes, steps, axis=1)).any(axis=1)
        return fits

    def step_prices(self, prices: Floats, horizon: Horizon) -> Floats | None:
        """The price of each step, if a price for each slot follows all rules; otherwise None."""
        places, found = self.places(horizon), np.full(self.size, prices[0])
        found[places] = prices
        if not np.array_equal(found[places], prices):
            return None
        pattern, levels = pattern_of(found)
        on_ticks = np.allclose(levels / self.tick, np.round(levels / self.tick), rtol=0, atol=1e-6)
        fits = self.fits(pattern[None])[0] and self.allowed(pattern).contains(levels)
        return found if fits and (on_ticks or self.tick == TICK) else None

    def neighbors(self, pattern: Ints) -> Ints:
        """The patterns that one move leads to, a row for each.

        A move shifts one or two boundaries by a step, or gives some hours another level, which may
        be a new one.
        """
        shifted = self._shifted(pattern)
        moved = [shifted, *map(self._shifted, shifted)]
        windows = np.vstack([self._windows, self._periods(pattern)])
        moved += [np.where(windows, level, pattern) for level in range(pattern.max() + 2)]
        patterns = np.unique(_renumbered(np.vstack(moved)), axis=0)
        return patterns[self.fits(patterns) & (patterns != pattern).any(axis=1)]

    def nearest(self, values: Floats) -> Ints:
        """A pattern whose levels can follow a value for each step closely, in least squares."""
        pattern, least = np.zeros(self.size, np.int64), np.var(values) * len(values)
        while len(patterns := self.neighbors(pattern)):
            members = patterns[:, :, None] == np.arange(self.periods)
            means = values @ members / np.maximum(members.sum(axis=1), 1)
            errors = ((np.take_along_axis(means, patterns, 1) - values) ** 2).sum(axis=1)
            if errors.min() >= least * (1 - 1e-9) - 1e-20:
                break
            pattern, least = patterns[errors.argmin()], errors.min()
        return pattern

    @cached_property
    def _windows(self) -> Bools:
        """Stretches of steps that begin on whole hours: on weekdays, on weekends, and on both."""
        per_day = self.week.shape[1]
        lengths = {self.shortest, *(60 * hours // self.step_minutes for hours in WINDOW_HOURS)}
        starts = np.arange(0, per_day, max(60 // self.step_minutes, 1))
        since_start = (np.arange(per_day) - starts[:, None]) % per_day
        day = np.vstack([since_start < length for length in sorted(lengths - {0})])
        if not self.weekends_apart:
            return day
        never = np.zeros_like(day)
        return np.block([[day, never], [never, day], [day, day]])

    @cached_property
    def _before(self) -> Ints:
        """For each step, the one before it on the same kind of day."""
        return np.roll(np.arange(self.size).reshape(-1, self.week.shape[1]), 1, axis=1).ravel()

    def _periods(self, pattern: Ints) -> Bools:
        """The steps of each period, and those of each level."""
        begins = (pattern != pattern[self._before]).reshape(-1, self.week.shape[1])
        number = np.cumsum(begins, axis=1) % np.maximum(begins.sum(axis=1, keepdims=True), 1)
        number = np.ravel(number + self.size * np.arange(len(begins))[:, None])
        return np.vstack([each == np.unique(each)[:, None] for each in (number, pattern)])

    def _shifted(self, pattern: Ints) -> Ints:
        """With each boundary a step later, and a step earlier."""
        after = np.flatnonzero(pattern != pattern[self._before])
        changed, copied = np.r_[after, self._before[after]], np.r_[self._before[after], after]
        patterns = np.tile(pattern, (len(changed), 1))
        patterns[np.arange(len(changed)), changed] = pattern[copied]
        return patterns


def pattern_of(step_prices: Floats) -> tuple[Ints, Floats]:
    """The pattern of a price for each step, and the price of each of its levels."""
    pattern = _renumbered(np.unique(step_prices, return_inverse=True)[1][None])[0]
    return pattern, step_prices[np.unique(pattern, return_index=True)[1]]


def _renumbered(patterns: Ints) -> Ints:
    """With the levels of each row numbered as they appear, so that equal patterns look equal."""
    has = patterns[:, :, None] == np.arange(patterns.max() + 1)
    first = np.where(has.any(axis=1), has.argmax(axis=1), patterns.shape[1])
    return np.take_along_axis(first.argsort(axis=1).argsort(axis=1), patterns, 1)


def _or_infinite(name: str, rule: float | None) -> float:
    return np.inf if rule is None else float(numbers(name, rule))
