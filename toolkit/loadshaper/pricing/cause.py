"""Why a day's limit is missed."""

from dataclasses import replace
from functools import partial

import numpy as np

from loadshaper.pricing.constraints import LoadLimits
from loadshaper.pricing.damped import after
from loadshaper.pricing.planner import Planner
from loadshaper.pricing.problem import SMOOTHINGS, Point
from loadshaper.pricing.search import Search
from loadshaper_core.arrays import Floats

HUGE_PRICE = 1e8  # beside which no weight counts
MARGINS = 6  # tries at leaving room for what real appliances cannot do
SINGLE_SLOTS = 8


def why_missed(search: Search, missed: Point) -> str:
    """ "price limits" if a real schedule keeps the limits, "no schedule" if none can, or "unknown".

    A planner looks for such a schedule, with prices of any size. It works on a convex stand-in,
    so only the real homes' response to its price counts as one.
    """
    problem = search.problem
    limits = problem.limits or LoadLimits()
    convex = problem.convex()
    if _in_some_slot(search, limits.excess_kw(missed.load_kw)):
        return "no schedule"
    smooth, multipliers = replace(convex.smoothed(SMOOTHINGS[0]), goal=problem.goal.only()), None
    for most_price in (1e1, 1e3, 1e5, 1e7):
        for _ in range(MARGINS):
            planner = Planner(smooth, most_price)
            evaluate = partial(search.aside(smooth).evaluate, jacobian=True, allowed=False)
            multipliers, point, _ = plan = planner.maximize(evaluate, after(80), multipliers)
            real = search.evaluate(point.price, allowed=False)
            if not problem.broken(real, share=1).any():
                return "price limits"
            if smooth.broken(point, share=1).any() or smooth.limits is None:
                break
            smooth = replace(smooth, limits=smooth.limits.tightened(limits.excess_kw(real.load_kw)))
        for weights in (planner.limit_prices(plan.multipliers)[0], limits.excess_kw(point.load_kw)):
            if weights.any() and _beyond_reach(search.aside(convex), weights):
                return "no schedule"
    return "unknown"


def _in_some_slot(search: Search, excess_kw: Floats) -> bool:
    """Whether one slot alone proves it. For one slot, a lossy battery's response is exact too."""
    broken = np.flatnonzero(excess_kw)
    worst = broken[np.argsort(-np.abs(excess_kw[broken]))[:SINGLE_SLOTS]]
    slots = np.arange(len(excess_kw))
    return any(_beyond_reach(search, excess_kw * (slots == t)) for t in {*broken[:2], *worst})


def _beyond_reach(search: Search, weights: Floats) -> bool:
    """Homes that respond to a huge multiple of m make m'P as small as it can be.

    If even then the m-weighted load is over its limit, that of every schedule is.
    """
    weights = weights / np.abs(weights).max()
    load_kw = search.evaluate(HUGE_PRICE * weights, allowed=False).load_kw
    excess_kw = (search.problem.limits or LoadLimits()).weighted_excess(load_kw, weights)
    return bool(excess_kw > 1e-5 * np.abs(weights) @ np.abs(load_kw) + 1e-6)
