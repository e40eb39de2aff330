"""The best step prices on the design days: where the search starts, and what it aims at."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from loadshaper.pricing.blocks import solve_blocks
from loadshaper.pricing.problem import LeaderProblem, Point
from loadshaper.progress import bar
from loadshaper.tariffs.days import Correction, DesignDays
from loadshaper.tariffs.merit import Merit
from loadshaper.tariffs.search import PeriodSearch
from loadshaper_core.arrays import Floats

PROBES = 3  # wider limits that are tried where no tariff keeps the one that was asked for
BUSY_SHARES = (0.05, 0.15, 0.3, 0.5)  # of the way from the lowest baseline load to the highest


class Found(NamedTuple):
    """A price for each step, and how far its objective is below the start's."""

    step_prices: Floats
    gain: float


def best_steps(
    days: DesignDays,
    flat_price: float,
    passes: int,
    correction: Correction | None,
    start: Floats | None,
) -> Found:
    """Search for about so many passes. Without a correction, the search also starts afresh."""
    problem = days.problem(correction=correction)
    flat = np.full(days.rules.size, flat_price)
    starts = [] if start is None else [start]
    with bar("searching periods", passes, "passes", days.runs.progress) as shown:
        searches = _Searches(days, problem, flat, passes, shown)
        at_start = problem.evaluate(flat if start is None else start)
        if correction is None:
            search, free = searches.afresh(problem, searches.merit, starts)
        else:
            search, free = searches.going_on(starts, _excess_kw(at_start)), None
        search.improve(passes // 2 - search.passes, patience=passes // 8)
        if free is not None and not search.best.keeps_limits:
            starts = [search.best.at, *searches.under_wider_limits(_excess_kw(free))]
            reached_kw = min(_excess_kw(problem.evaluate(each)) for each in starts)
            search = searches.going_on(starts, reached_kw)
            searches.start_on_busy_hours(search)
            search.improve(passes // 4, patience=passes // 8)
        else:
            search.improve(passes - search.passes, patience=passes // 8)
        best = search.neutral_best(passes // 2, patience=passes // 8)
    gain = 0.0 if start is None else at_start.objective / search.merit.objective - best.objective
    return Found(best.at, gain)


@dataclass(frozen=True)
class _Searches:
    """Begins the searches of one problem."""

    days: DesignDays
    problem: LeaderProblem
    flat: Floats
    passes: int
    progress: tqdm

    @property
    def merit(self) -> Merit:
        return Merit.of(self.days.baseline, self.days.rules.tick)

    def going_on(self, starts: list[Floats], excess_kw: float) -> PeriodSearch:
        """From prices that are about so far past the limits."""
        return self._from(self.problem, self.merit.widened(excess_kw), starts)

    def afresh(
        self, problem: LeaderProblem, merit: Merit, starts: list[Floats]
    ) -> tuple[PeriodSearch, Point | None]:
        """Also from a flat price, and from the patterns nearest to three shapes of the day.

        These are the cost, the highest baseline load, and the best price for each step, whose
        point is returned too. One level has no patterns, and needs none of them.
        """
        search, days = self._from(problem, merit, [*starts, self.flat]), self.days
        if days.rules.periods == 1:
            return search, None
        free = solve_blocks(problem, tolerance=1e-3, max_passes=self.passes // 6)
        search.passes += int(free.passes)
        self.progress.update(int(free.passes))
        shapes = [free.price[0], self._highest_kw]
        if (cost := days.baseline.spec.cost) is not None:
            shapes.append(problem.layout.gathered(cost[days.index].ravel()))
        model = search.model_at(free.price[0])
        for shape in shapes:
            search.start_near(model, days.rules.nearest(shape))
        return search, free.point

    def under_wider_limits(self, floor_kw: float) -> list[Floats]:
        """The tariffs for limits that are widened by `floor_kw` and more, in a bisection.

        A limit far out of reach shows nothing of the hours that need a high price, and a nearer one
        does. So these are the starts from which the lowest peak is found.
        """
        problem, found = self.problem, []
        assert problem.limits is not None
        reached_kw = _excess_kw(problem.evaluate(self.flat))
        for _ in range(PROBES):
            by_kw = (min(floor_kw, reached_kw) + reached_kw) / 2
            limits = problem.limits.widened(np.full(len(problem.layout.families), by_kw))
            search, _ = self.afresh(replace(problem, limits=limits), self.merit.widened(by_kw), [])
            search.improve(self.passes // 12, patience=self.passes // 24)
            found.append(search.best.at)
            reached_kw = min(reached_kw, _excess_kw(problem.evaluate(search.best.at)))
            floor_kw = floor_kw if search.best.keeps_limits else by_kw
        return found

    def start_on_busy_hours(self, search: PeriodSearch) -> None:
        """Take in tariffs that are as dear as they may be in ever fewer of the busiest hours.

        A peak just outside a dear period does not move with its price, so no step leads to these.
        """
        rules, load_kw = self.days.rules, self._highest_kw
        cheap = max(rules.low, self.flat[0] / 2)
        dear = min(rules.high, cheap * rules.max_ratio, cheap + rules.max_step)
        for share in BUSY_SHARES:
            prices = np.where(load_kw >= load_kw.min() + share * np.ptp(load_kw), dear, cheap)
            search.start_near(search.model_at(prices), rules.nearest(prices))

    @property
    def _highest_kw(self) -> Floats:
        """The highest baseline load in each step."""
        load_kw = self.problem.baseline.load_kw
        highest_kw = np.full(self.days.rules.size, load_kw.min())
        np.maximum.at(highest_kw, self.problem.layout.index.ravel(), load_kw)
        return highest_kw

    def _from(self, problem: LeaderProblem, merit: Merit, starts: list[Floats]) -> PeriodSearch:
        breadth = max(self.passes // 25, 6)
        search = PeriodSearch(problem, self.days.rules, merit, breadth, self.progress)
        for start in starts:
            search.start_at(start)
        return search


def _excess_kw(point: Point) -> float:
    """The most that a load is past its limit, or 0."""
    limits = point.problem.limits
    return 0.0 if limits is None else float(limits.overshoot_kw(point.limited_kw).max(initial=0))
