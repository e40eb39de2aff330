"""The lowest peak that a price can reach, for limits that none keeps.

For most appliances, a higher price in one slot only raises the load in the others. The planner's
dual, started from the lowest prices and held within the tariff's range, then finds the least price
that keeps a limit, if any does. So a bisection on the limit finds the lowest peak of all prices.
Other appliances and other tariff rules leave a gap, which a local search on the peak narrows.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from loadshaper.appliances.qps import WHOLE
from loadshaper.pricing.constraints import LoadLimits
from loadshaper.pricing.damped import Quadratic, after, descend, first_reason
from loadshaper.pricing.goals import Cost
from loadshaper.pricing.penalties import Penalties, best_plan
from loadshaper.pricing.planner import Plan, Planner
from loadshaper.pricing.problem import SMOOTHINGS, LeaderProblem, Point
from loadshaper.pricing.search import Search
from loadshaper.solvers.dispatch import IRREGULAR
from loadshaper_core.arrays import Bools, Floats

PRECISION = 3e-4  # of the peak
BISECTIONS, LEVEL_ROUNDS, LEVEL_PASSES = 14, 10, 20
FEW_HOMES = 10  # so few leave plateaus, which more starts get around


def lowest_peak(search: Search) -> Point:
    """The allowed price that comes closest to keeping the limits. `search` has one that misses."""
    problem = search.problem
    real = search.aside(replace(problem.stand_in(), revenue=None))
    jumps = WHOLE in problem.model.kinds
    smooth = real.problem.smoothed(SMOOTHINGS[0]) if jumps else real.problem
    broken, layout = problem.broken(search.best), problem.layout
    levels_kw, starts = np.zeros(len(broken)), [search.best.price]
    planned = None
    if _planner_can_price(problem):
        planned, levels_kw = _bisected(search.aside(smooth), broken, search.best)
        price = problem.start(layout.gathered(planned.price))
        found = real.evaluate(price)
        exact = not problem.model.kinds & IRREGULAR and np.allclose(
            found.block_price, planned.price
        )
        if exact and _one_sided(problem):
            return found if _no_worse(found, search.best) else search.best
        starts, levels_kw = [price], levels_kw - 0.03 * _scale_kw(found) * (levels_kw != 0)
    if problem.model.homes <= FEW_HOMES and layout.plain:
        low, high = problem.allowed.low, problem.allowed.high
        shares = np.random.default_rng(0).random((6, len(low)))
        starts += [problem.start(low + share * (high - low)) for share in (0.5, *shares)]
    for start in starts:
        for smoothing in SMOOTHINGS if jumps else (0.0,):
            stand_in = real.problem.smoothed(smoothing)
            start = _levelled(search.aside(stand_in), start, levels_kw).price
            real.evaluate(start)
    return real.best if _no_worse(real.best, search.best) else search.best


def reached_limits(problem: LeaderProblem, point: Point) -> LoadLimits:
    """The limits, each widened just as far as `point` is past it."""
    limits = problem.limits or LoadLimits()
    over_kw = limits.overshoot_kw(point.limited_kw) * problem.broken(point)
    return limits.widened(_by_family(problem, over_kw))


def _bisected(search: Search, broken: Bools, missed: Point) -> tuple[Point, Floats]:
    """The planner's response under the lowest limits that it keeps, and how far they are widened.

    Limits inside others come first, so that a limit is given up only for its own sake.
    """
    problem = search.problem
    limits, layout = problem.limits or LoadLimits(), problem.layout
    members = (layout.reach > 0).astype(float)
    sizes = members @ np.ones(members.shape[1])
    levels_kw, done, plan = np.zeros(len(broken)), np.zeros(len(broken), bool), None

    def plan_at(by_kw: Floats) -> Plan:
        planner = _planner_of_peaks(problem, limits.widened(by_kw), broken, missed)
        aside = search.aside(planner.problem)
        return best_plan(aside, planner, plan and plan.multipliers)

    plan = plan_at(levels_kw)
    while (over := plan.point.problem.broken(plan.point) & ~done).any() and not search.interrupt():
        inside = (members[over] @ members[over].T) == sizes[over]  # [i, j]: j lies within i
        inside = inside if isinstance(inside, np.ndarray) else inside.toarray()
        now = over.copy()
        now[over] = ~(inside & (sizes[over] < sizes[over, None])).any(axis=1)
        broken = broken | now
        low_kw, high_kw = (
            levels_kw,
            np.where(now, limits.overshoot_kw(plan.point.limited_kw), levels_kw),
        )
        for _ in range(BISECTIONS):
            if (high_kw - low_kw <= PRECISION * _scale_kw(plan.point)).all() or search.interrupt():
                break
            middle_kw = (low_kw + high_kw) / 2
            plan = plan_at(middle_kw)
            keeps = ~plan.point.problem.broken(plan.point)
            reached_kw = np.minimum(high_kw, limits.overshoot_kw(plan.point.limited_kw))
            high_kw = np.where(now, np.where(keeps, middle_kw, reached_kw), high_kw)
            low_kw = np.where(now & ~keeps, np.minimum(middle_kw, high_kw), low_kw)
        levels_kw, done = high_kw, done | now
        plan = plan_at(levels_kw)
    return plan.point, levels_kw


def _planner_of_peaks(
    problem: LeaderProblem, limits: LoadLimits, broken: Bools, missed: Point
) -> Planner:
    """It starts from the end of the tariff's range under `broken` limits, else from the cost."""
    layout, cost = problem.layout, problem.goal.cost
    low, high = layout.spread(problem.allowed.low), layout.spread(problem.allowed.high)
    usual = np.clip(problem.today if cost is None else cost.cost / layout.slot_weights, low, high)
    excess_kw = (problem.limits or LoadLimits()).excess_kw(missed.limited_kw)
    exporting = broken & (-excess_kw.min(axis=1) > excess_kw.max(axis=1))
    under, over = (
        (layout.reach.T @ some.astype(float)).repeat(layout.slots) > 0
        for some in (exporting, broken)
    )
    base = np.where(under, high, np.where(over, low, usual))
    weights = layout.slot_weights
    goal = problem.goal.only(
        Cost(weights * base, weights * problem.today, problem.baseline.load_kw)
    )
    stand_in = replace(problem.stand_in(), goal=goal, limits=limits)
    return Planner(stand_in, (high - low)[: layout.slots])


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


def _scale_kw(point: Point) -> Floats:
    return np.abs(point.limited_kw).max(axis=1) + 1e-9
