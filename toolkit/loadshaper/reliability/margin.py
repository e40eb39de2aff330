"""The search for a margin under the limits that holds on the wanted share of days.

1. Price the mean of some days, under the limits less `kappa` standard deviations of the load.
2. On other days, try the prices of a ladder of `kappa`, and take the least that is safe enough.
3. Leave the test to days that neither step has seen.

Days that really came are few, so there the first two steps share theirs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import bdtr, ndtri

from loadshaper.pricing.constraints import LoadLimits
from loadshaper.progress import bar
from loadshaper.reliability.described import DescribedDay
from loadshaper.reliability.mean_day import MeanDay, MeanDaySolution
from loadshaper.reliability.source import Purpose
from loadshaper.reliability.trial import BuiltDay, Trials
from loadshaper_core.arrays import Floats

CONFIDENCE = 0.7  # that the true share of overloaded days is within what was asked
ROUNDS = 3  # of measuring the spread at the price, and pricing again
RUNGS = np.array([-0.8, -0.3, 0.2, 1.1])  # around the likely kappa
MAX_LADDERS = 3
MORE_RUNGS = 3  # where a price between two rungs does not do what they suggest
OFF_THE_LINE = 0.25  # of the way from the mean load of one rung to that of the next
CLEARLY_SAFE = 0.25  # standard deviations under every limit
KEPT_HOME_DAYS = 40_000  # the days that give the spread stay built up to this size
SMOOTHED_HOURS = 0.75  # the spread is averaged over so many hours
LEAST_POOLED_DAYS = 30  # among fewer, each day would bend the spread too far toward itself
MOST_BORROWED_DAYS = 160  # of the margin's, for the spread; more would hardly change it


class DayCounts(NamedTuple):
    """How many days are drawn for each step.

    `solved` days are in the optimization, and are the first of the `spread` days, which give the
    load's mean and standard deviation. Where days are pooled, `borrowed` days of the `margin` add
    to those, and the spread's days in turn help to set the margin.
    """

    solved: int
    spread: int
    margin: int
    test: int
    borrowed: int = 0

    @classmethod
    def of(cls, trials: Trials, reliability: float | None, test: int | None) -> "DayCounts":
        """Fewer for many homes, whose days take longer and differ less."""
        days, homes = trials.days, len(trials.days.names)

        def within(home_days: int, least: int, most: int) -> int:
            return int(np.clip(home_days // homes, least, most))

        risk = 0.05 if reliability is None else 1 - reliability
        rarer = float(np.clip(0.05 / risk, 1, 50))  # a rarer overload takes more days to see
        spread = days.count(Purpose.PRICE, within(100_000, 24, 60))
        tested = days.count(Purpose.TEST, round(rarer * within(200_000, 80, 200)))
        margin = days.count(Purpose.MARGIN, round(rarer * within(500_000, 110, 300)))
        scarce = reliability is not None and days.supply(Purpose.MARGIN) is not None
        pooled = scarce and spread + margin >= LEAST_POOLED_DAYS
        return cls(
            min(within(1200, 2, 20), spread),
            spread,
            margin,
            tested if test is None else min(test, days.count(Purpose.TEST, test)),
            min(margin, MOST_BORROWED_DAYS) if pooled else 0,
        )

    @property
    def judging(self) -> int:
        """How many days the margin is set on."""
        return self.margin + (self.spread if self.borrowed else 0)


def allowed_overloads(days: int, reliability: float) -> int:
    """The most of so many days that may be over. It is -1 if even none would show too little."""
    return int((bdtr(np.arange(days + 1), days, 1 - reliability) <= 1 - CONFIDENCE).sum()) - 1


def days_needed(reliability: float) -> int:
    """The fewest days on which a margin can be set for this reliability."""
    return int(np.ceil(np.log(1 - CONFIDENCE) / np.log(reliability)))


class Margin(NamedTuple):
    """The price that the search ends on.

    Attributes
    ----------
    kappa : float
        How many standard deviations the mean load stays from its limits.
    margin_kw : limits x slots
        That distance.
    reached : bool
        Whether few enough of the margin's days were overloaded.
    plain_price : groups x slots
        The best price without a margin, at which only the mean load keeps the limits.
    """

    solution: MeanDaySolution
    kappa: float
    margin_kw: Floats
    reached: bool
    plain_price: Floats


class _Spread(NamedTuple):
    """Of the load at each limit and slot: its standard deviation over the days for pricing, and
    how far its mean over them lies above that of the solved days."""

    deviation_kw: Floats
    offset_kw: Floats


@dataclass(eq=False)
class MarginSearch:
    """One search. `mean_day` solves on the first `counts.solved` days for pricing.

    With a `described` day, each price for a margin also keeps the limits on that.
    """

    trials: Trials
    counts: DayCounts
    mean_day: MeanDay
    described: DescribedDay | None = None

    def __post_init__(self) -> None:
        self._tried: dict[float, MeanDaySolution] = {}
        self._kept: list[BuiltDay] = []
        if (self.counts.spread + self.counts.borrowed) * len(
            self.trials.days.names
        ) <= KEPT_HOME_DAYS:
            self._kept = self._on_spread_days(lambda day: day)

    def on_the_mean(self) -> Margin:
        """The best price that keeps only the mean load within the limits."""
        none = np.zeros(self.trials.limits.most_kw.shape)
        spread, _ = self._measure(self._solve(0.0, _Spread(none, none)))
        solution = self._solve(0.0, spread)
        return Margin(solution, 0.0, none, True, solution.price)

    def for_reliability(self, reliability: float) -> Margin:
        """The best price that was found at which the limits hold on this share of days."""
        spread, ladder = self._settled_spread(reliability)
        margin = self._climbed(reliability, spread, ladder)
        held_back = self.described and self.described.took_from_margin
        if held_back and not margin.reached and not self._out_of_reach(spread):
            self.described = None  # the reliability is what was asked for, so it comes first
            other = self._climbed(reliability, spread, ladder)
            margin = other if other.reached else margin
        return margin._replace(solution=margin.solution._replace(passes=self.mean_day.passes))

    def _climbed(self, reliability: float, spread: _Spread, ladder: Floats) -> Margin:
        """The least safe margin, from this ladder of kappa and any that go on from its ends."""
        allowed = max(allowed_overloads(self.counts.judging, reliability), 0)
        plain = self.mean_day.solve(*self._mean_limits(0.0, spread))
        rungs: dict[float, Floats] = {}
        for _ in range(1 if self._out_of_reach(spread) else MAX_LADDERS):
            fewest = _fewest_overloads(rungs)
            rungs = self._try(ladder, spread, rungs)
            kappa, reached = _least_safe(rungs, allowed)
            if kappa == min(rungs) > 0:
                ladder = kappa * np.array([0, 0.5, 0.8])
            elif not reached and kappa == max(rungs) and _fewest_overloads(rungs) < fewest:
                ladder = kappa * np.array([1.2, 1.5, 2])
            else:
                break
        kappa, solution = self._settled_kappa(kappa, rungs, allowed, spread)
        return Margin(solution, kappa, kappa * spread.deviation_kw, reached, plain.price)

    def _settled_kappa(
        self, kappa: float, rungs: dict[float, Floats], allowed: int, spread: _Spread
    ) -> tuple[float, MeanDaySolution]:
        """A kappa between two rungs is safe only if its load lies between theirs as it does.

        It need not: a small margin may not bind, and a large one may be out of reach. Then the
        middle becomes a rung too. A rung keeps the very price that was tried.
        """
        for tries_left in range(MORE_RUNGS, -1, -1):
            if kappa in rungs:
                break
            solution = self._solve(kappa, spread)
            low, high = max(k for k in rungs if k < kappa), min(k for k in rungs if k > kappa)
            low_kw, high_kw = self._tried[low].mean_kw, self._tried[high].mean_kw
            on_line_kw = low_kw + (kappa - low) / (high - low) * (high_kw - low_kw)
            off_kw = np.linalg.norm(solution.mean_kw - on_line_kw)
            if off_kw <= OFF_THE_LINE * np.linalg.norm(high_kw - low_kw):
                return kappa, solution
            if tries_left:
                rungs = self._try(np.array([(low + high) / 2]), spread, rungs)
            kappa = _least_safe(rungs, allowed)[0] if tries_left else high
        return kappa, self._tried[kappa]

    def _out_of_reach(self, spread: _Spread) -> bool:
        """Whether not even the mean load can keep the limits."""
        limits = self._mean_limits(0.0, spread)
        mean_kw = self.mean_day.solve(*limits).mean_kw
        return bool(LoadLimits(*limits).broken(mean_kw, self.trials.limits.desired_kw).any())

    def _settled_spread(self, reliability: float) -> tuple[_Spread, Floats]:
        """The spread at a price that leaves room for it, and a ladder around the likely kappa.

        The price moves load, and so changes the spread. Averaging damps the back and forth. Where
        not even the mean load can keep the limits, there is little to settle, and it is slow.
        """
        none = np.zeros(self.trials.limits.most_kw.shape)
        spread, kappa = _Spread(none, none), 0.0
        rounds = ROUNDS if self._kept else ROUNDS - 1
        with bar("pricing the mean day", rounds, "rounds", self.trials.progress) as progress:
            for done in range(rounds):
                measured, loads_kw = self._measure(self._solve(kappa, spread))
                kappa = self._likely_kappa(loads_kw, measured, kappa, reliability)
                kept = 0.3 if done else 0.0
                spread = _Spread(*(kept * np.array(spread) + (1 - kept) * np.array(measured)))
                if (
                    not done
                    and self._out_of_reach(_Spread(none, none))
                    and self._out_of_reach(spread)
                ):
                    return spread, np.array([0, kappa])
                progress.update()
        return spread, np.maximum(kappa + RUNGS, 0)

    def _likely_kappa(
        self, loads_kw: Floats, spread: _Spread, kappa: float, reliability: float
    ) -> float:
        """From each day's largest deviation in the slots near a limit, taken as normal."""
        limits, mean_kw = self.trials.limits, loads_kw.mean(axis=0)
        near = limits.excess_kw(mean_kw) > -(max(kappa, 2) + 1) * spread.deviation_kw
        near &= spread.deviation_kw > 0
        if not near.any():
            return 0.0
        closer_kw = limits.excess_kw(loads_kw)[:, near] - limits.excess_kw(mean_kw)[near]
        worst = (closer_kw / spread.deviation_kw[near]).max(axis=1)
        return max(float(worst.mean() + ndtri(reliability) * worst.std()), 0.0)

    def _on_spread_days(self, function: Callable) -> list:
        if self._kept:
            return [function(day) for day in self._kept]
        each_day, counts, label = self.trials.each_day, self.counts, "measuring the spread"
        found = list(each_day(Purpose.PRICE, counts.spread, function, label))
        return found + list(each_day(Purpose.MARGIN, counts.borrowed, function, label))

    def _measure(self, solution: MeanDaySolution) -> tuple[_Spread, Floats]:
        """The spread at a price, and the loads that show it: days x limits x slots."""
        loads_kw = np.array(self._on_spread_days(lambda day: day.limited_kw(solution.price)))
        if len(loads_kw) > 1:
            # Few days give a ragged spread, and neighboring slots have much the same.
            slots = int(SMOOTHED_HOURS / self.trials.days.described.horizon.step_hours) | 1
            variance = uniform_filter1d(loads_kw.var(axis=0, ddof=1), slots, mode="nearest")
            deviation_kw = np.sqrt(np.maximum(variance, 0))
        else:
            deviation_kw = np.zeros(loads_kw.shape[1:])
        # Where these days happen to agree, others may not, and the margin needs room to grow.
        floor_kw = np.maximum(
            deviation_kw.max(axis=1) / 10, np.abs(loads_kw).max(axis=(0, 2)) / 200
        )
        offset_kw = loads_kw.mean(axis=0) - loads_kw[: self.counts.solved].mean(axis=0)
        return _Spread(np.maximum(deviation_kw, floor_kw[:, None]), offset_kw), loads_kw

    def _solve(self, kappa: float, spread: _Spread) -> MeanDaySolution:
        return (self.described or self.mean_day).solve(*self._mean_limits(kappa, spread))

    def _mean_limits(self, kappa: float, spread: _Spread) -> tuple[Floats, Floats]:
        """The least and the most mean load of the solved days."""
        limits = self.trials.limits
        room_kw = (limits.most_kw - limits.least_kw) / 2
        margin_kw = np.minimum(kappa * spread.deviation_kw, 0.95 * room_kw)
        return (
            limits.least_kw + margin_kw - spread.offset_kw,
            limits.most_kw - margin_kw - spread.offset_kw,
        )

    def _try(
        self, ladder: Floats, spread: _Spread, rungs: dict[float, Floats]
    ) -> dict[float, Floats]:
        """The `rungs` and more: for each kappa, how far each day goes past its limits."""
        ladder = np.setdiff1d(ladder, list(rungs))
        with bar("pricing each margin", len(ladder), "margins", self.trials.progress) as progress:
            for kappa in ladder.tolist():
                self._tried[kappa] = self._solve(kappa, spread)
                progress.update()
        # A margin that does not bind leaves the price as it is, which need not be tried again.
        like: dict[float, float] = {}
        for kappa in ladder.tolist():
            others = [*rungs, *like.values()]
            same = (
                k for k in others if np.allclose(self._tried[k].price, self._tried[kappa].price)
            )
            like[kappa] = next(same, kappa)
            self._tried[kappa] = self._tried[like[kappa]]
        new = np.unique([kappa for kappa in like.values() if kappa not in rungs])
        found = rungs | (self._excess_by_day(new, spread) if len(new) else {})
        return rungs | {kappa: found[other] for kappa, other in like.items()}

    def _excess_by_day(self, ladder: Floats, spread: _Spread) -> dict[float, Floats]:
        prices = [self._tried[kappa].price for kappa in ladder.tolist()]
        scale_kw = spread.deviation_kw.mean(axis=1) + 1e-9  # makes large and small limits alike

        def excess(day: BuiltDay, unseen: Floats) -> Floats:
            """Most days are clearly safe at both ends of the ladder, and need no more passes."""

            def at(rung: int) -> float:
                excess_kw = self.trials.limits.excess_kw(day.limited_kw(prices[rung]))
                excess_kw += unseen[rung] * spread.deviation_kw
                return (excess_kw.max(axis=1) / scale_kw).max()

            if len(ladder) == 1:
                return np.array([at(0)])
            ends = [at(0), at(-1)]
            values = np.interp(ladder, ladder[[0, -1]], ends)
            if max(ends) > -CLEARLY_SAFE:
                values[1:-1] = [at(rung) for rung in range(1, len(ladder) - 1)]
            return values

        counts, days = self.counts, []
        if counts.borrowed:
            unseen = _if_unseen(ladder, counts.spread + counts.borrowed) - ladder
            days = self._on_spread_days(partial(excess, unseen=unseen))
        as_it_is = partial(excess, unseen=np.zeros_like(ladder))
        days += self.trials.each_day(
            Purpose.MARGIN, counts.margin, as_it_is, "setting the margin", counts.borrowed
        )
        return dict(zip(ladder.tolist(), np.transpose(days), strict=True))


def _if_unseen(deviations: Floats, days: int) -> Floats:
    """How far out a day would lie, had it not been among the `days` that gave mean and spread.

    That is its externally studentized residual. It keeps pooled days from flattering the margin.
    """
    stretch = days / (days - 1)
    others = np.maximum(days - 1 - stretch * deviations**2, days / 4)
    return stretch * deviations * np.sqrt((days - 2) / others)


def _fewest_overloads(rungs: dict[float, Floats]) -> float:
    return min((float((excess > 0).sum()) for excess in rungs.values()), default=np.inf)


def _least_safe(rungs: dict[float, Floats], allowed: int) -> tuple[float, bool]:
    """The least kappa at which at most `allowed` days are over, or else the safest rung.

    Between rungs, each day's excess is taken to be linear in kappa.
    """
    ladder = sorted(rungs)
    over = [int((rungs[kappa] > 0).sum()) for kappa in ladder]
    safe = next((rung for rung, count in enumerate(over) if count <= allowed), None)
    if safe is None:
        worst = [np.sort(rungs[kappa])[-1 - allowed] for kappa in ladder]
        return min(zip(over, worst, ladder, strict=True))[2], False
    if safe == 0:
        return ladder[0], True
    low, high, shares = ladder[safe - 1], ladder[safe], np.linspace(0, 1, 101)
    between = np.outer(1 - shares, rungs[low]) + np.outer(shares, rungs[high])
    share = shares[((between > 0).sum(axis=1) <= allowed).argmax()]
    return min(float(low + share * (high - low)), high), True
