"""Trying prices on possible days: the load at each limit, and how often one is broken."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from threading import Lock
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.special import betaincinv

from loadshaper.pricing.constraints import LoadLimits
from loadshaper.pricing.objective import ObjectiveSpec
from loadshaper.progress import bar
from loadshaper.reliability.day import Day
from loadshaper.reliability.source import PossibleDays, Purpose
from loadshaper.response import chunks
from loadshaper.response.threads import threaded
from loadshaper_core.arrays import Bools, Floats, Ints
from loadshaper_core.kernel.chunks import MAX_CHUNK_HOMES

DAYS_AT_ONCE = 16
BAND_DAYS = 400  # the loads of so many days are kept for the band, however many are tested
BAND_QUANTILES = (0.0, 0.05, 0.5, 0.95, 1.0)
# Building a smaller day is mostly Python's work, which threads only slow down. They then take turns
# at it, and respond to prices meanwhile.
BUILT_SIDE_BY_SIDE_FROM_HOMES = 1000
Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class DayLimits:
    """How a day's homes fall into zones, and the limits on the zones' loads.

    Attributes
    ----------
    reach : sparse matrix, limits x zones
        Limit l holds for `reach[l]` times the zones' loads.
    least_kw, most_kw : limits x slots
        Infinite where there is no limit.
    desired_kw : limits x slots
        The described day's baseline load. The first limit is on the total.
    zones : sequence of arrays, optional
        The homes of each zone, as positions in the days' `names`. By default all are one zone.
    groups : sequence of int
        Which row of the prices each zone pays.
    left_out : str
        The zones whose limits do not count, as a phrase.
    """

    reach: Any
    least_kw: Floats
    most_kw: Floats
    desired_kw: Floats
    zones: Sequence[Ints] | None = None
    groups: Sequence[int] = (0,)
    left_out: str = ""

    @classmethod
    def of(cls, reach: Any, limits: LoadLimits, zone_kw: Floats, **more: Any) -> "DayLimits":
        """`zone_kw` is each zone's baseline load on the described day."""
        return cls(
            reach, np.asarray(limits.least_kw), np.asarray(limits.most_kw), reach @ zone_kw, **more
        )

    @property
    def desired_peak_kw(self) -> float:
        return float(self.desired_kw[0].max())

    @property
    def limited(self) -> bool:
        return bool(np.isfinite([self.least_kw, self.most_kw]).any())

    def split(self, day: Day) -> list[Day]:
        return [day] if self.zones is None else [day.take_homes(homes) for homes in self.zones]

    def excess_kw(self, load_kw: Floats) -> Floats:
        """How far loads are past their limits by more than 0.1%; negative where there is room."""
        least_kw, most_kw = self._tolerated_kw
        return np.maximum(load_kw - most_kw, least_kw - load_kw)

    @cached_property
    def _tolerated_kw(self) -> LoadLimits:
        return LoadLimits(self.least_kw, self.most_kw).tolerated(self.desired_kw)


class BuiltDay:
    """A day whose zones are ready to respond to any number of prices."""

    def __init__(self, day: Day, limits: DayLimits) -> None:
        self._limits, self._today = limits, day.context.today
        self._zones = [_built(zone) for zone in limits.split(day)]
        self._slots = day.horizon.slots

    def response(self, price: Floats) -> tuple[Floats, float]:
        """Each zone's load in kW and the homes' discomfort, at prices of groups x slots."""
        signal = price if self._today is None else price - self._today
        sums = [
            chunks.response_sums(zone, signal[group], None, False)
            for zone, group in zip(self._zones, self._limits.groups, strict=True)
        ]
        return np.array([each.load_kw for each in sums]), sum(each.discomfort for each in sums)

    def limited_kw(self, price: Floats) -> Floats:
        """The load at each limit: limits x slots."""
        return self._limits.reach @ self.response(price)[0]

    def baseline(self) -> tuple[Floats, float]:
        """The total load before any new price, and the discomfort that all other counts from."""
        if self._today is None:
            return np.sum([chunks.desired_load_kw(zone) for zone in self._zones], axis=0), 0.0
        load_kw, discomfort = self.response(np.tile(self._today, (max(self._limits.groups) + 1, 1)))
        return load_kw.sum(axis=0), discomfort


def _built(zone: Day) -> list[chunks.BuiltChunk]:
    edges = [*range(0, max(zone.homes, 1), MAX_CHUNK_HOMES), zone.homes]
    return chunks.build_chunks(list(pairwise(edges)), zone)


class DaysOutcome(NamedTuple):
    """What one price did on some days.

    Attributes
    ----------
    days, overloaded_days : int
        A day is overloaded if any limit is broken in any slot, by more than 0.1%.
    objective : float
        The mean over the days.
    worst_excess_kw : float
        The most that a limit was exceeded by on any day, or 0.
    band_kw : quantiles x limits x slots
        The lowest load, the 5th, 50th and 95th percentile, and the highest, on the first 400 days.
    desired_peaks_kw : array
        The peak of the total load on each of those days, before any price.
    """

    days: int
    overloaded_days: int
    objective: float
    worst_excess_kw: float
    band_kw: Floats
    desired_peaks_kw: Floats

    @property
    def overload_share(self) -> float:
        return self.overloaded_days / self.days

    @property
    def overload_interval(self) -> tuple[float, float]:
        return share_interval(self.overloaded_days, self.days)


def share_interval(count: float, days: int) -> tuple[float, float]:
    """Clopper and Pearson's 95% interval for a share, which takes the days as independent."""
    low = betaincinv(count, days - count + 1, 0.025) if count else 0.0
    high = betaincinv(count + 1, days - count, 0.975) if count < days else 1.0
    return float(low), float(high)


@dataclass(frozen=True, eq=False)
class Trials:
    """Possible days under some limits, scored by the leader's objective."""

    days: PossibleDays
    limits: DayLimits
    spec: ObjectiveSpec
    target_kw: Floats
    threads: int = 0
    progress: bool = False

    def each_day(
        self,
        purpose: Purpose,
        count: int,
        function: Callable[[BuiltDay], Result],
        label: str,
        skipped: int = 0,
    ) -> Iterator[Result]:
        """`function` of the first `count` days for a purpose, but the `skipped`. None is kept."""
        turn = Lock() if len(self.days.names) < BUILT_SIDE_BY_SIDE_FROM_HOMES else nullcontext()

        def run(number: int) -> Result:
            with turn:
                day = BuiltDay(self.days.day(purpose, number), self.limits)
            return function(day)

        with bar(label, count - skipped, "days", self.progress and count > skipped) as progress:
            for first in range(skipped, count, DAYS_AT_ONCE):
                numbers = range(first, min(first + DAYS_AT_ONCE, count))
                results = threaded(run, numbers, self.threads)
                progress.update(len(results))
                yield from results

    def mostly_over(self, price: Floats) -> Bools:
        """For each limit, whether these prices break it on most of some days for pricing."""

        def over(day: BuiltDay) -> Bools:
            return self.limits.excess_kw(day.limited_kw(price)).max(axis=1) > 0

        count = min(self.days.count(Purpose.PRICE, DAYS_AT_ONCE), DAYS_AT_ONCE)
        return np.mean(list(self.each_day(Purpose.PRICE, count, over, "screening")), axis=0) > 0.5

    def test(self, prices: Sequence[Floats], days: int) -> list[DaysOutcome]:
        """The outcome of each price, of groups x slots, on the same `days` days for testing."""
        today = self.days.described.today

        def score(day: BuiltDay) -> tuple[Floats, Floats, float]:
            baseline_kw, baseline_discomfort = day.baseline()
            goal = self.spec.combined_goal(self.target_kw, today, baseline_kw)
            responses = [day.response(price) for price in prices]
            objectives = [goal.value(kw.sum(axis=0)) + pain for kw, pain in responses]
            limited_kw = np.array([self.limits.reach @ kw for kw, _ in responses])
            return limited_kw, np.subtract(objectives, baseline_discomfort), baseline_kw.max()

        (overloaded, total, worst_kw), kept = np.zeros((3, len(prices))), list[Floats]()
        peaks_kw = list[float]()
        for limited_kw, objectives, peak_kw in self.each_day(Purpose.TEST, days, score, "testing"):
            excess_kw = self.limits.excess_kw(limited_kw).max(axis=(1, 2))
            overloaded += excess_kw > 0
            total += objectives
            worst_kw = np.maximum(worst_kw, excess_kw)
            if len(kept) < BAND_DAYS:
                kept.append(limited_kw.astype(np.float32))
                peaks_kw.append(peak_kw)
        bands_kw = np.quantile(kept, BAND_QUANTILES, axis=0).astype(float)
        return [
            DaysOutcome(
                days,
                int(overloaded[i]),
                total[i] / days,
                float(worst_kw[i]),
                bands_kw[:, i],
                np.array(peaks_kw),
            )
            for i in range(len(prices))
        ]
