"""The lowest peak that a price can reach, for limits that none keeps.

`bisection` finds it exactly for most appliances under plain price limits. Other appliances and
tariff rules leave a gap, which a local search on the peak narrows.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from loadshaper.appliances.qps import WHOLE
from loadshaper.pricing.bisection import least_prices, peak_kw
from loadshaper.pricing.constraints import LoadLimits
from loadshaper.pricing.damped import Quadratic, after, descend, first_reason
from loadshaper.pricing.penalties import Penalties
from loadshaper.pricing.problem import SMOOTHINGS, LeaderProblem, Point
from loadshaper.pricing.search import Search
from loadshaper.solvers.dispatch import IRREGULAR
from loadshaper_core.arrays import Floats

LEVEL_ROUNDS, LEVEL_PASSES, RETRIES = 10, 20, 4
RAISE_SHARE = 0.005  # of the range of prices
FEW_HOMES = 10  # so few leave plateaus, which more starts get around


class Lowest(NamedTuple):
    """The closest price. floor_kw: for each limit, about the least that it must be widened by."""

    point: Point
    floor_kw: Floats


def lowest_peak(search: Search, thorough: bool) -> Lowest:
    """The allowed price that comes closest to keeping the limits. `search` has one that misses.

    thorough: also try other starts and levels, which takes several times the passes. With whole
    cycles those gain little, and are left out.
    """
    problem = search.problem
    real = search.aside(replace(problem.stand_in(), revenue=None))
    jumps = WHOLE in problem.model.kinds
    thorough = thorough and not jumps
    smooth = real.problem.smoothed(SMOOTHINGS[0]) if jumps else real.problem
    layout = problem.layout
    levels_kw, starts = np.zeros(len(layout.families)), [search.best.price]
    if _planner_can_price(problem):
        planned, levels_kw = least_prices(search.aside(smooth), search.best)
        found = real.evaluate(problem.start(layout.gathered(planned)))
        exact = not problem.model.kinds & IRREGULAR and np.allclose(found.block_price, planned)
        if exact and _one_sided(problem):
            return Lowest(found if _no_worse(found, search.best) else search.best, levels_kw)
        starts, levels_kw = [found.price], levels_kw - 0.03 * peak_kw(found) * (levels_kw != 0)
    elif (
        len(problem.allowed.low) == layout.slots
        and (over := problem.broken(search.best)).sum() == 1
    ):
        # One price for all, and one limit that is missed: try the price that its own blocks need.
        planned, _ = least_prices(search.aside(smooth), search.best)
        block = (layout.reach.T @ over.astype(float)).argmax()
        real.evaluate(problem.start(planned.reshape(layout.index.shape)[block]))
    if problem.model.homes <= FEW_HOMES and thorough:
        low, high = problem.allowed.low, problem.allowed.high
        shares = np.random.default_rng(0).random((6, len(low)))
        starts += [problem.start(low + share * (high - low)) for share in (0.5, *shares)]

    def descend_from(start: Floats, levels_kw: Floats) -> None:
        for smoothing in SMOOTHINGS if jumps else ():
            start = _levelled(
                search.aside(real.problem.smoothed(smoothing)), start, levels_kw
            ).price
        # With whole cycles where they really are, the other appliances can make up for them.
        real.evaluate(_levelled(search.aside(real.problem), start, levels_kw).price)

    for start in starts:
        descend_from(start, levels_kw)
    for attempt in range(RETRIES if thorough else 0):  # the levels may have risen too far
        if not (broken := problem.broken(best := real.best)).any() or search.interrupt():
            break
        over_kw = _by_family(
            problem, (problem.limits or LoadLimits()).overshoot_kw(best.limited_kw)
        )
        below_kw = (0.01, 0.03)[attempt % 2] * _by_family(problem, peak_kw(best))
        descend_from(best.price, (over_kw - below_kw) * broken)
    return Lowest(real.best if _no_worse(real.best, search.best) else search.best, levels_kw)


def by_raising(search: Search, point: Point) -> Point:
    """The lowest peak on the way, as prices rise step by step wherever the load reaches that peak.

    Whole cycles that are alike hop from slot to slot together, and no descent follows them. This
    makes all slots that they may choose dear, until the other appliances have left those.
    """
    problem, layout = search.problem, search.problem.layout
    limits, allowed = problem.limits or LoadLimits(), problem.ticks or problem.allowed
    step = max(RAISE_SHARE * (allowed.high - allowed.low).max(), problem.tariff.tick or 0)
    best = point = search.evaluate(point.price)
    while problem.broken(best, share=1).any() and not search.interrupt():
        below_kw = np.maximum(needed_kw(problem, best.limited_kw) - 1e-3 * peak_kw(best), 0)
        over = np.sign(limits.widened(below_kw).excess_kw(point.limited_kw))
        direction = np.sign(layout.added(np.ravel(layout.reach.T @ over)))
        price = allowed.round(allowed.project(point.price + step * direction))
        if np.allclose(price, point.price):
            break
        point = search.evaluate(price)
        best = best if _no_worse(best, point) else point
    return best


def needed_kw(problem: LeaderProblem, limited_kw: Floats) -> Floats:
    """For each limit, how far it must be widened for these loads to keep it."""
    limits = problem.limits or LoadLimits()
    broken = limits.broken(limited_kw, problem.limited_baseline_kw, 0.5).any(axis=1)
    return _by_family(problem, np.where(broken, limits.overshoot_kw(limited_kw), 0.0))


def _levelled(search: Search, price: Floats, levels_kw: Floats) -> Point:
    """A local minimum of the excess, by least squares over levels that rise toward it."""
    problem = search.problem
    limits, aimless = problem.limits or LoadLimits(), problem.goal.only()
    point = search.evaluate(price, jacobian=True)
    levels_kw = np.minimum(
        levels_kw, _by_family(problem, limits.overshoot_kw(point.limited_kw)).clip(0)
    )
    for _ in range(LEVEL_ROUNDS):
        aside = search.aside(
            replace(problem.stand_in(), goal=aimless, limits=limits.widened(levels_kw))
        )
        point = replace(point, goal=aimless, problem=aside.problem)
        if not aside.problem.broken(point, 0.3).any() or search.interrupt():
            break
        penalties = Penalties.near(point)
        penalties.weights *= 1e4  # so that discomfort hardly counts

        def model(point: Point, penalties: Penalties = penalties) -> Quadratic:
            quadratic = penalties.model(point)
            return quadratic._replace(scale=abs(quadratic.value - point.objective))

        evaluate = partial(aside.evaluate, jacobian=True, trial=True)
        interrupt = partial(first_reason, search.interrupt, after(LEVEL_PASSES))
        point, _ = descend(point, model, evaluate, problem.allowed.minimize, interrupt, 1e-3, 1e3)
        search.offer(replace(point, goal=problem.goal, problem=problem))
        # Newton's step on the norm of the excess, which never passes the lowest peak if convex.
        over_kw = np.abs(limits.widened(levels_kw).excess_kw(point.limited_kw))
        sums = [
            np.bincount(problem.layout.families, (over_kw**power).sum(axis=1)) for power in (2, 1)
        ]
        levels_kw = levels_kw + (sums[0] / np.maximum(sums[1], 1e-300))[problem.layout.families]
    return search.best


def _planner_can_price(problem: LeaderProblem) -> bool:
    """Whether the blocks that share prices also share all limits, as the planner's prices do."""
    layout = problem.layout
    if layout.separate:
        return True
    probe = np.cos(np.arange(layout.reach.shape[0] * layout.slots)).reshape(-1, layout.slots)
    price = np.ravel(layout.reach.T @ probe) / layout.slot_weights
    return np.allclose(layout.spread(layout.gathered(price)), price)


def _one_sided(problem: LeaderProblem) -> bool:
    return not all(np.isfinite(side).any() for side in problem.limits or LoadLimits())


def _no_worse(point: Point, other: Point) -> bool:
    return point.problem.misses(point)[0] <= point.problem.misses(other)[0]


def _by_family(problem: LeaderProblem, values: Floats) -> Floats:
    """For each limit, the largest of the values in its family."""
    families = problem.layout.families
    largest = np.full(families.max() + 1, -np.inf)
    np.maximum.at(largest, families, values)
    return largest[families]
