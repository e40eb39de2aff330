"""Revenue by the level of the prices. Their differences move load, and their level much less."""

import numpy as np

from loadshaper.pricing.problem import Point
from loadshaper.pricing.search import Search

SHIFTS = 8


def toward_revenue(search: Search, point: Point) -> None:
    """Offer `search` the price of `point` with one amount added in each group, as rules allow.

    The amounts come from the secant method on the revenue.
    """
    problem, price = search.problem, point.price
    if (revenue := problem.revenue) is None:
        return
    surplus, slope = revenue.surplus(point.block_price, point.load_kw), revenue.total(point.load_kw)
    added = np.zeros(problem.layout.groups)
    for _ in range(SHIFTS):
        if not problem.misses(point)[1] or not (slope > 0).any() or search.interrupt():
            return
        step = np.divide(-surplus, slope, out=np.zeros_like(added), where=slope > 0)
        added = added + step
        shifted = problem.allowed.project(price + added.repeat(problem.layout.size))
        point, earlier = search.evaluate(shifted, trial=True), surplus
        surplus = revenue.surplus(point.block_price, point.load_kw)
        slope = np.divide(surplus - earlier, step, out=np.zeros_like(added), where=step != 0)


def with_less_rebate(search: Search, point: Point) -> Point:
    """`point`, which gave up on some of the search's revenue, at a level that comes closer to it.

    That is taken only if it moves no load, as where appliances use the same energy at any level.
    """
    problem, revenue, groups = point.problem, search.problem.revenue, point.problem.layout.groups
    if revenue is None or search.interrupt():
        return point
    surplus, energy = (
        revenue.surplus(point.block_price, point.load_kw),
        revenue.total(point.load_kw),
    )
    down, up = (
        (end - point.price).reshape(groups, -1)
        for end in (problem.allowed.low, problem.allowed.high)
    )
    wanted = np.divide(-surplus, energy, out=np.zeros(groups), where=energy > 0)
    added = np.clip(wanted, down.max(axis=1), up.min(axis=1))
    price = point.price + added.repeat(problem.layout.size)
    if np.allclose(added, 0) or not problem.allowed.contains(price):
        return point
    shifted = search.aside(problem).evaluate(price)
    return shifted if np.allclose(shifted.load_kw, point.load_kw) else point
