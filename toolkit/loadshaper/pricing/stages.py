"""The stages of Newton's method: a start, the descent, and what ticks and whole cycles add."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from loadshaper.appliances.qps import LOSSY, WHOLE
from loadshaper.pricing.damped import descend, objective_model
from loadshaper.pricing.level import toward_revenue, with_less_rebate
from loadshaper.pricing.penalties import OUT_OF_REACH, WarmStart, planner_of, within_limits
from loadshaper.pricing.planner import Dual
from loadshaper.pricing.problem import SMOOTHINGS, LeaderProblem, Point
from loadshaper.pricing.reach import FEW_HOMES, by_raising, lowest_peak, needed_kw
from loadshaper.pricing.search import Search
from loadshaper.pricing.ticks import on_ticks
from loadshaper_core.arrays import Bools, Floats

LIFTED_SHARES = (0.15, 0.3, 0.5, 0.7, 0.85)
DISCONTINUOUS_HOMES = 200  # up to here, one whole cycle shows in the load
TICK_PASSES, MOST_TICK_PASSES, TICK_RESPONSES = 40, 400, 10_000
THOROUGH = 1e-5  # a search with a looser tolerance is in a hurry, as each of a rolling run is
HOPELESS = 0.005  # a miss of the revenue, as a share of it
PROBES, PROBE_PASSES = 2, 300  # other limits to try where the load jumps, and what one may take
GRID, FIRST_STEP = (
    1.02,
    0.08,
)  # their floor lies on powers of the first, and they begin so far above
CLOSE_ENOUGH, NEAR_MISS = 0.002, 0.02  # as shares of the peak
MARGINS = 8  # tries at leaving room under a limit for what the smooth problem does not see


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


def solve(
    search: Search,
    start: Floats | None,
    warm_start: WarmStart,
    tolerance: float,
    brief: bool = False,
) -> tuple[str, Point | None]:
    """Returns why it stopped, and the best price on ticks if the tariff has them.

    Whole cycles and ticks make the load jump. So the steps are taken on a smooth stand-in, and
    where the real load then breaks a limit, the stand-in's limit is tightened.
    brief: passes are expensive, and the start is good.
    """
    problem = stand_in = search.problem
    smoothings, rounded = SMOOTHINGS[2 if brief else 0 :], None
    for attempt in range(MARGINS):
        if stand_in is problem and WHOLE not in problem.model.kinds:
            reason, real = _descend(search, start, warm_start, tolerance), search.best
        else:
            reason, real = _on_stand_in(search, stand_in, smoothings, start, warm_start, tolerance)
        start = real.price
        if problem.ticks is not None:
            real = on_ticks(
                search, start, 0 if brief else _tick_passes(problem, tolerance), stand_in
            )
            rounded = min(rounded or real, real, key=search.rank)
        if reason != "converged" or not problem.broken(rounded or search.best, share=1).any():
            break
        assert problem.limits and stand_in.limits
        over_kw = problem.limits.excess_kw(real.limited_kw) * (1 + attempt)
        stand_in = replace(stand_in.stand_in(), limits=stand_in.limits.tightened(over_kw))
        smoothings, warm_start = (
            smoothings[-2:],
            replace(warm_start),
        )  # the first plan has the best bound
    return reason, rounded


def _tick_passes(problem: LeaderProblem, tolerance: float) -> int:
    """With few homes a pass is cheap and the load jumps, so they get more, unless in a hurry."""
    if tolerance > THOROUGH or problem.limits:  # a limit may call for several searches
        return TICK_PASSES
    return int(np.clip(TICK_RESPONSES / problem.model.homes, TICK_PASSES, MOST_TICK_PASSES))


def _on_stand_in(
    search: Search,
    stand_in: LeaderProblem,
    smoothings: tuple[float, ...],
    start: Floats | None,
    warm_start: WarmStart,
    tolerance: float,
) -> tuple[str, Point]:
    """Descend with less and less smoothing, and give each result to the real homes."""
    problem = search.problem
    free = not problem.constrained
    for smoothing in smoothings if WHOLE in problem.model.kinds else (0.0,):
        aside = search.aside(stand_in.smoothed(smoothing))
        reason, start = _descend(aside, start, warm_start, max(tolerance, 1e-5)), aside.best.price
        jumps = free and problem.model.homes <= DISCONTINUOUS_HOMES and not search.interrupt()
        real = search.evaluate(start, jacobian=jumps, trial=True)
        if reason != "converged":
            break
        if jumps:  # with the runs where they really are, the other appliances can make up for them
            evaluate = partial(search.evaluate, jacobian=True, trial=True)
            descend(
                real, objective_model, evaluate, problem.allowed.minimize, search.interrupt, 1e-4
            )
    return reason, search.best if free else real


def _descend(search: Search, start: Floats | None, warm_start: WarmStart, tolerance: float) -> str:
    problem, allowed = search.problem, search.problem.allowed
    if problem.constrained or not (problem.only_tracks or problem.goal.own is not None):
        return within_limits(search, start, warm_start, tolerance)
    evaluate = partial(search.evaluate, jacobian=True, trial=True)
    steps = partial(
        descend, evaluate=evaluate, minimize=allowed.minimize, interrupt=search.interrupt
    )
    first = evaluate(problem.start((allowed.low + allowed.high) / 2) if start is None else start)
    ends = []
    for dual in _duals_to_start_from(problem) if start is None else [None]:
        point = first
        if dual is not None:
            point, _ = steps(point, dual.price_model, tolerance=tolerance / 10, damping=0.1)
        ends.append(steps(point, objective_model, tolerance=tolerance))
    point, reason = min(ends, key=lambda end: end[0].objective)
    if search.best.objective < point.objective:  # the way to the start passed a better basin
        _, reason = steps(search.best, objective_model, tolerance=tolerance)
    if start is None and problem.model.homes <= FEW_HOMES:
        for share in LIFTED_SHARES:
            best = search.best
            slope = problem.goal.gradient(best.load_kw)
            crowded = slope >= np.quantile(slope, 1 - share)
            lift = (allowed.high - best.price)[crowded].min()
            if lift > 0 and not search.interrupt():
                lifted = evaluate(allowed.project(best.price + lift * crowded))
                steps(lifted, objective_model, tolerance=tolerance)
    return reason


def _duals_to_start_from(problem: LeaderProblem) -> list[Dual]:
    """The planner's dual for tracking, and before it that of a user's goal taken as quadratic."""
    duals = [Dual.around(problem.target_kw)]
    if problem.goal.own is not None:
        load_kw = problem.baseline.load_kw
        curvature = problem.goal.curvature(load_kw)
        diagonal = np.maximum(curvature.diagonal() if curvature.ndim == 2 else curvature, 1e-6)
        duals.insert(0, Dual.around(load_kw, problem.goal.gradient(load_kw), diagonal))
    return duals
