"""A solve, and what is given up where no price meets both the limits and the revenue."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from loadshaper.appliances.qps import LOSSY, WHOLE
from loadshaper.pricing.level import toward_revenue, with_less_rebate
from loadshaper.pricing.penalties import OUT_OF_REACH, WarmStart, planner_of
from loadshaper.pricing.problem import LeaderProblem, Point
from loadshaper.pricing.reach import by_raising, lowest_peak, needed_kw
from loadshaper.pricing.search import Search
from loadshaper.pricing.stages import THOROUGH, solve
from loadshaper_core.arrays import Bools, Floats

HOPELESS = 0.005  # a miss of the revenue, as a share of it
PROBES, PROBE_PASSES = 2, 300  # other limits to try where the load jumps, and what one may take
GRID = 1.02  # the floor of those limits lies a power of this, in kW, below the baseline's peak
FIRST_STEP = 0.08  # the first lies this share above the floor
CLOSE_ENOUGH, NEAR_MISS = 0.002, 0.02  # as shares of the peak


class Outcome(NamedTuple):
    """Where `optimize` ended: its last search, and that search's best price on ticks, if any."""

    search: Search
    reason: str
    rounded: Point | None
    warm_start: WarmStart

    @property
    def best(self) -> Point:
        return self.rounded or self.search.best


def optimize(
    search: Search,
    start: Floats | None,
    warm_start: WarmStart,
    tolerance: float,
    brief: bool = False,
    probe: bool = False,
    widen: bool = True,
) -> Outcome:
    """`solve`, and then give up as little as possible of what it could not meet.

    A limit that is out of reach is widened to the lowest peak. No price is bent for a revenue that
    is out of reach, as a rebate makes up the difference.
    probe: where the load jumps, spend some more solves on that peak.
    widen: if false, a limit that is missed ends the search.
    """
    outcome = Outcome(search, *solve(search, start, warm_start, tolerance, brief), warm_start)
    problem, seeds = search.problem, list[Point]()
    if problem.broken(outcome.best, share=1).any() and not search.interrupt():
        if not widen:
            return outcome
        outcome, problem, seeds = _closest(search, outcome, tolerance, probe)
    for worst in (0.5, 0.5, 0.0):  # one hopeless group can keep the others from their revenue
        if problem.revenue is None or search.interrupt():
            break
        if not _hopeless(problem, outcome, worst).any():
            break
        if shifted := _neutral_by_level(search.aside(problem), outcome):
            seeds = [shifted, *filter(None, [outcome.rounded])]
            outcome = _again(search.aside(problem), seeds, tolerance)
            if not _hopeless(problem, outcome, worst).any():
                break
        revenue = problem.revenue.without(_hopeless(problem, outcome, worst))
        problem, earlier = replace(problem.stand_in(), revenue=revenue), outcome
        outcome = _again(search.aside(problem), seeds, tolerance)
        if problem.misses(outcome.best)[0] > problem.misses(earlier.best)[0]:  # a worse start
            seeds = [earlier.search.best, *filter(None, [earlier.rounded])]
            outcome = _again(search.aside(problem), seeds, tolerance)
    if problem.revenue is not search.problem.revenue and problem.ticks is None:
        outcome.search.best = with_less_rebate(search, outcome.search.best)
    if outcome.reason != "time limit" and search.problem.broken(outcome.best, share=1).any():
        return outcome._replace(reason=search.interrupt() or OUT_OF_REACH)
    return outcome


def _hopeless(problem: LeaderProblem, outcome: Outcome, worst: float) -> Bools:
    """The groups that miss a limit, or their revenue by at least this share of the `worst` miss."""
    assert problem.revenue is not None
    best = outcome.search.best
    miss = problem.revenue.miss(best.block_price, best.load_kw)
    over = problem.layout.groups_under(problem.broken(outcome.best, share=1))
    return over | ((miss > HOPELESS) & (miss >= worst * miss.max()))


def _neutral_by_level(search: Search, outcome: Outcome) -> Point | None:
    """The outcome's prices at another level, if that meets both the limits and the revenue."""
    if search.problem.broken(outcome.best, share=1).any():
        return None
    toward_revenue(search, search.evaluate(outcome.search.best.price, trial=True))
    return None if any(search.problem.misses(search.best)) else search.best


def lower_bound(outcome: Outcome) -> float | None:
    """What the planner proves of the problem that was solved last. It needs a quadratic goal."""
    search, plan = outcome.search, outcome.warm_start.plan
    if plan is None or search.problem.goal.own is not None:
        return None
    point, planner = plan.point, planner_of(search.problem.convex())
    if point.problem.model is not search.problem.model or LOSSY in search.problem.model.kinds:
        point = search.aside(planner.problem).evaluate(point.price, allowed=False)  # no stand-in
    return planner.dual.value(plan.multipliers, point) - 1e-10 * point.scale


def _closest(
    search: Search, missed: Outcome, tolerance: float, probe: bool
) -> tuple[Outcome, LeaderProblem, list[Point]]:
    """The best at the lowest peak, the problem that is widened to that, and seeds for `_again`."""
    problem, outcome = search.problem, None
    jumps = WHOLE in problem.model.kinds or problem.ticks is not None
    lowest, floor_kw = lowest_peak(search, thorough=problem.layout.plain and tolerance <= THOROUGH)
    seeds = [lowest, *filter(None, [missed.rounded])]
    if jumps and (floor_kw <= 0).all():
        outcome = _from_further_inside(search, lowest, tolerance)
    settled = problem.ticks is None and not problem.broken(lowest, share=1).any()
    if jumps and probe and outcome is None and not settled:
        outcome = _lowest_by_solving(search, floor_kw, tolerance)
        starts = [missed.rounded or lowest, *([outcome.best] if outcome else [])]
        raised = _lowest_by_raising(search, starts)
        if outcome is None or problem.misses(raised)[0] < problem.misses(outcome.best)[0]:
            outcome, lowest, seeds = None, raised, [raised, raised]
    if outcome is not None:
        lowest, seeds = outcome.best, [outcome.search.best, *filter(None, [outcome.rounded])]
    problem = _widened(problem, needed_kw(problem, lowest.limited_kw))
    kept = not search.problem.broken(lowest, share=1).any()  # then the bound must be of its limits
    if outcome is None or kept or problem.revenue is not None:
        outcome = _again(search.aside(problem), seeds, tolerance)
    return outcome, problem, seeds


def _from_further_inside(search: Search, lowest: Point, tolerance: float) -> Outcome | None:
    """Where only its jumps take the load just past a limit, a lower one may leave room for them."""
    asked = replace(search.problem.stand_in(), revenue=None)
    missed_kw, peak_kw = needed_kw(asked, lowest.limited_kw), np.abs(lowest.limited_kw).max(axis=1)
    if not missed_kw.any() or (missed_kw > NEAR_MISS * peak_kw).any():
        return None
    for share in (NEAR_MISS / 2, NEAR_MISS):
        if search.interrupt(spare=PROBE_PASSES):
            break
        inside = _widened(asked, -share * peak_kw * (missed_kw > 0))
        tried = _again(search.aside(inside), [], tolerance)
        if not asked.broken(tried.best, share=1).any():
            return tried
    return None


def _lowest_by_solving(search: Search, floor_kw: Floats, tolerance: float) -> Outcome | None:
    """The lowest peak where the load jumps, without regard to revenue.

    A fresh solve under a limit near that peak often ends lower than a descent on the peak does. So
    try limits from `floor_kw` above the asked one upward. They are counted from the baseline
    load, so that any limit that is out of reach leads to the same tries.
    """
    asked, best = replace(search.problem.stand_in(), revenue=None), None
    reached_kw = needed_kw(asked, asked.limited_baseline_kw)
    depth_kw = np.maximum(reached_kw - floor_kw, 1e-9)
    floor_kw = reached_kw - GRID ** np.ceil(np.log(depth_kw) / np.log(GRID))
    peak_kw = np.abs(asked.limited_baseline_kw).max(axis=1)
    step_kw = FIRST_STEP * np.abs(peak_kw - (reached_kw - floor_kw))
    for _ in range(PROBES):
        room_kw = reached_kw - np.minimum(floor_kw, reached_kw)
        if (room_kw <= CLOSE_ENOUGH * peak_kw).all() or search.out_of_time:
            break
        by_kw = reached_kw - room_kw + np.minimum(room_kw / 2, step_kw)
        wider = _widened(asked, np.where(reached_kw > 0, by_kw, 0.0))
        with search.on_top(PROBE_PASSES):
            tried = _again(search.aside(wider), [], tolerance)
        missed = wider.broken(tried.best, share=1)
        floor_kw, step_kw = np.where(missed, by_kw, floor_kw), step_kw * (1 + missed)
        best = min(best or tried, tried, key=lambda each: asked.misses(each.best)[0])
        reached_kw = np.minimum(reached_kw, needed_kw(asked, best.best.limited_kw))
        if not asked.broken(best.best, share=1).any():
            break
    return best


def _lowest_by_raising(search: Search, starts: list[Point]) -> Point:
    asked, ends = replace(search.problem.stand_in(), revenue=None), []
    for start in starts:
        with search.on_top(PROBE_PASSES):
            ends.append(by_raising(search.aside(asked), start))
    return min(ends, key=lambda end: asked.misses(end)[0])


def _widened(problem: LeaderProblem, by_kw: Floats) -> LeaderProblem:
    assert problem.limits is not None
    return replace(problem.stand_in(), limits=problem.limits.widened(by_kw))


def _again(search: Search, seeds: list[Point], tolerance: float) -> Outcome:
    """Solve a changed problem. `seeds` are an earlier best price, and then any on ticks."""
    problem, warm_start = search.problem, WarmStart()
    start = seeds[0].price if seeds else None
    if start is not None:
        toward_revenue(search, search.evaluate(start, trial=True))
        start = search.best.price
    reason, rounded = solve(search, start, warm_start, tolerance)
    if rounded is not None:
        rounded = min(
            [rounded, *(replace(seed, problem=problem) for seed in seeds[1:])], key=search.rank
        )
    return Outcome(search, reason, rounded, warm_start)
