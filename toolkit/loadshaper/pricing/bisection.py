"""The lowest limits that prices within the tariff's range can keep.

For most appliances, a higher price in one slot only raises the load in the others. The planner's
dual, started from the lowest prices and held within the range, then finds the least price that
keeps a limit, if any does. So a bisection on the limit finds the lowest peak of all prices.
"""

from dataclasses import replace

import numpy as np

from loadshaper.pricing.allowed import AllowedPrices
from loadshaper.pricing.constraints import LoadLimits
from loadshaper.pricing.goals import CombinedGoal, Cost
from loadshaper.pricing.layout import Layout
from loadshaper.pricing.matrices import Matrix
from loadshaper.pricing.penalties import best_plan
from loadshaper.pricing.planner import Plan, Planner
from loadshaper.pricing.problem import LeaderProblem, Point
from loadshaper.pricing.search import Search
from loadshaper_core.arrays import Bools, Floats
from loadshaper_core.problem import Tracking

PRECISION = 3e-4  # of the peak
BISECTIONS = 14
CLIMBS = 4  # of the planner's dual for one limit, each going on from the last


def least_prices(search: Search, missed: Point) -> tuple[Floats, Floats]:
    """A price for each block, and by how many kW each limit must be widened for it.

    Limits inside others come first, so that a limit is given up only for its own sake. The blocks
    under one that is out of reach then keep their price, and the others make room for them.
    """
    problem, layout = search.problem, search.problem.layout
    limits, shape = problem.limits or LoadLimits(), layout.index.shape
    members: Matrix = (layout.reach if layout.plain else layout.reach.toarray()) > 0
    price, load_kw = missed.block_price.reshape(shape).copy(), missed.load_kw.reshape(shape).copy()
    levels_kw, done = np.zeros(len(members)), np.zeros(len(members), bool)
    free, over = np.ones(len(price), bool), problem.broken(missed)
    base = _usual_price(problem)

    def settle(blocks: Bools, rows: Bools, widened: Bools) -> None:
        """Price some blocks under some limits, with the load of all others as it is."""
        others_kw = (layout.reach @ (load_kw * ~blocks[:, None]))[rows]
        room = LoadLimits(*((side + 0 * missed.limited_kw)[rows] - others_kw for side in limits))
        part = _part(problem, blocks, rows, base[blocks].ravel())
        aside = search.aside(part, blocks.mean())
        point, levels_kw[rows] = _bisected(aside, room, levels_kw[rows], widened[rows])
        price[blocks], load_kw[blocks] = (
            each.reshape(-1, shape[1]) for each in (point.price, point.load_kw)
        )

    while over.any() and not search.interrupt():
        now = _innermost(members, over)
        blocks, done = members[now].any(axis=0) & free, done | now
        excess_kw = limits.excess_kw(layout.limited(load_kw))
        exporting = members[now & (-excess_kw.min(axis=1) > excess_kw.max(axis=1))].any(axis=0)
        for end, chosen in ((problem.allowed.low, ~exporting), (problem.allowed.high, exporting)):
            base[blocks & chosen] = layout.spread(end).reshape(shape)[blocks & chosen]
        if blocks.any():
            touched = members[:, blocks].any(axis=1)
            settle(blocks, touched & ~members[:, free & ~blocks].any(axis=1), now)
        free &= ~members[now & (levels_kw > 0)].any(axis=0)
        if free.any() and not blocks.all():
            settle(free, members[:, free].any(axis=1), np.zeros_like(now))
        broken = limits.widened(levels_kw).broken(
            layout.limited(load_kw), problem.limited_baseline_kw
        )
        over = (broken.sum(axis=1) > 0) & ~done
    return price.ravel(), levels_kw


def peak_kw(point: Point) -> Floats:
    """The size of the load under each limit."""
    return np.abs(point.limited_kw).max(axis=1) + 1e-9


def _bisected(
    search: Search, limits: LoadLimits, levels_kw: Floats, widened: Bools
) -> tuple[Point, Floats]:
    """The planner's response, with each of the `widened` limits as low as it can keep it."""
    problem, start = search.problem, None
    width = (problem.allowed.high - problem.allowed.low)[: problem.layout.slots]

    def plan_at(by_kw: Floats) -> Plan:
        aside = search.aside(replace(problem, limits=limits.widened(by_kw)))
        return _decided_plan(aside, Planner(aside.problem, width), start)

    plan = plan_at(levels_kw)
    widened = widened & plan.point.problem.broken(plan.point)
    if not widened.any():
        return plan.point, levels_kw
    # The way down from multipliers at their end is slow, and would pass for a limit out of reach.
    start = _where_kept(plan, np.zeros_like(plan.multipliers))
    low_kw = levels_kw
    high_kw = np.where(widened, limits.overshoot_kw(plan.point.limited_kw), levels_kw)
    for _ in range(BISECTIONS):
        if (high_kw - low_kw <= PRECISION * peak_kw(plan.point)).all() or search.out_of_time:
            break
        plan = plan_at(middle_kw := (low_kw + high_kw) / 2)
        keeps, start = ~plan.point.problem.broken(plan.point), _where_kept(plan, start)
        reached_kw = np.minimum(high_kw, limits.overshoot_kw(plan.point.limited_kw))
        high_kw = np.where(widened, np.where(keeps, middle_kw, reached_kw), high_kw)
        low_kw = np.where(widened & ~keeps, np.minimum(middle_kw, high_kw), low_kw)
    return plan_at(high_kw).point, high_kw


def _decided_plan(search: Search, planner: Planner, start: Floats | None) -> Plan:
    """A plan whose broken limits have used up their prices. A climb cut short proves nothing."""
    plan = best_plan(search, planner, start)
    for _ in range(CLIMBS - 1):
        undecided = search.problem.broken(plan.point) & ~planner.exhausted(plan)
        if not undecided.any() or search.interrupt():
            break
        plan = best_plan(search, planner, plan.multipliers)
    return plan


def _where_kept(plan: Plan, earlier: Floats) -> Floats:
    """The plan's multipliers for the limits that it keeps, and the `earlier` ones for the rest."""
    problem = plan.point.problem
    broken = problem.broken(plan.point).repeat(problem.layout.slots)
    return np.where(np.resize(broken, len(earlier)), earlier, plan.multipliers)


def _part(problem: LeaderProblem, blocks: Bools, rows: Bools, base: Floats) -> LeaderProblem:
    """Some blocks under some limits, each with a price of its own that starts from `base`."""
    layout, slots = problem.layout, blocks.repeat(problem.layout.slots)
    low, high = (layout.spread(end)[slots] for end in (problem.allowed.low, problem.allowed.high))
    if not layout.plain:
        reach, weights = layout.reach[rows][:, blocks], layout.weights[blocks]
        index, limits = np.arange(len(low)).reshape(len(weights), -1), np.arange(rows.sum())
        layout = Layout(
            index, len(index), layout.slots, weights, reach, reach, np.ones(len(limits)), limits
        )
    today, baseline_kw = problem.today[slots], problem.baseline.load_kw[slots]
    cost = Cost(layout.slot_weights * base, layout.slot_weights * today, baseline_kw)
    return replace(
        problem.stand_in(),
        model=problem.model.only(blocks),
        goal=CombinedGoal(Tracking(baseline_kw, 0.0), cost),
        allowed=AllowedPrices(low, high, np.arange(len(low))),
        layout=layout,
        baseline=problem.baseline._replace(today=today, load_kw=baseline_kw),
    )


def _usual_price(problem: LeaderProblem) -> Floats:
    """What each block would pay if no limit bound: blocks x slots."""
    layout, cost, allowed = problem.layout, problem.goal.cost, problem.allowed
    wanted = problem.today if cost is None else cost.cost / layout.slot_weights
    within = np.clip(wanted, layout.spread(allowed.low), layout.spread(allowed.high))
    return within.reshape(layout.index.shape)


def _innermost(members: Bools, chosen: Bools) -> Bools:
    """The `chosen` limits that hold no smaller one of them."""
    own = members[chosen].astype(float)
    sizes, innermost = own.sum(axis=1), chosen.copy()
    innermost[chosen] = ~((own @ own.T == sizes) & (sizes < sizes[:, None])).any(axis=1)
    return innermost
