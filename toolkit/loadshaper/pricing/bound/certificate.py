"""The certificate: the planner's bound, then branch and bound on the coupled one."""

import heapq
import time
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.pricing.allowed import AllowedPrices
from loadshaper.pricing.bound.coupling import Box, bound_box, find_anchor
from loadshaper.pricing.bound.passes import Passes
from loadshaper.pricing.damped import descend, unconstrained
from loadshaper.pricing.planner import Dual, Planner
from loadshaper.pricing.problem import LeaderProblem, Point
from loadshaper.pricing.search import one_blas_thread
from loadshaper.progress import bar
from loadshaper.solvers.dispatch import IRREGULAR
from loadshaper_core.arrays import whole_number
from loadshaper_core.errors import InputError

MAX_PASSES, PLANNER_PASSES = 800, 150
ENOUGH = 1e-4  # a gap this small needs no more work


@dataclass(frozen=True)
class Certificate:
    """A proof that no allowed price has an objective below `lower_bound`.

    Attributes
    ----------
    lower_bound : float
        The bound, in the objective's unit.
    planner_bound : float
        The weaker bound, from before the appliances are tied to one price.
    passes : int
        The passes over the homes, after the four for each slot that tighten their bounds.
    seconds : float
        The wall time, in seconds.
    """

    lower_bound: float
    planner_bound: float
    passes: int
    seconds: float


def certify(
    problem: LeaderProblem, price: ArrayLike, *, max_passes: int = MAX_PASSES
) -> Certificate:
    """Bound the objective of every allowed price from below.

    The bound is valid wherever the search stops, and more passes never make it worse.

    Parameters
    ----------
    problem : Problem
        The homes, the goal and the rules on prices.
    price : array_like
        A price per kWh for each slot. A good one speeds the search.
    max_passes : int
        About how many passes over the homes to spend.

    Returns
    -------
    Certificate
    """
    began, today = time.perf_counter(), problem.today
    whole_number("max_passes", max_passes, 1)
    if problem.goal.own is not None:
        raise InputError("a certificate covers tracking and a cost, but not a goal of your own")
    with one_blas_thread(), bar("certifying", max_passes, "passes", problem.progress) as progress:
        known = problem.evaluate(problem.start(price))
        low, high = problem.allowed.low - today, problem.allowed.high - today
        tight = replace(problem.stand_in(), model=problem.model.tightened(low, high))
        if not problem.only_tracks:
            passes = Passes(problem, tight, min(max_passes, PLANNER_PASSES), progress)
            bound = Planner(tight, 1e4).maximize(passes.tight, passes.spent).bound
            bound -= 1e-10 * known.scale
            return Certificate(bound, bound, passes.used, time.perf_counter() - began)
        if today.any():  # from here on a price is the change from today's
            box = AllowedPrices(low, high, np.arange(len(low)))
            free = problem.baseline._replace(today=None)
            problem, tight = (
                replace(each.stand_in(), baseline=free, allowed=box) for each in (problem, tight)
            )
            known = replace(known, price=known.signal, problem=problem)
        passes = Passes(problem, tight, max_passes, progress)
        passes.scale = known.objective

        def interrupt() -> str | None:
            return "pass limit" if passes.used >= PLANNER_PASSES else passes.spent()

        first, planner_model = passes.tight(known.price), Dual.around(problem.target_kw).price_model
        plan, _ = descend(first, planner_model, passes.tight, unconstrained, interrupt, 1e-8, 0.1)
        value = -planner_model(plan).value
        planner_bound = max(float(value - 1e-10 * (abs(value) + plan.price @ plan.price)), 0.0)
        bound = _branch(passes, problem, known, plan, planner_bound)
    return Certificate(bound, planner_bound, passes.used, time.perf_counter() - began)


def _branch(
    passes: Passes, problem: LeaderProblem, known: Point, plan: Point, planner_bound: float
) -> float:
    """Keep boxes that cover all prices, and always work on the one with the lowest bound."""
    low, high = problem.allowed.low, problem.allowed.high
    goal = (1 - ENOUGH) * known.objective
    if planner_bound >= goal or passes.spent() or not (high > low).any():
        return planner_bound
    if (
        problem.model.kinds & IRREGULAR
    ):  # the coupled bound needs the homes' cost to be supermodular
        return planner_bound
    # rho trades load against price, so it starts from the load that the price moves.
    moved_kw = np.abs(known.load_kw - problem.baseline.load_kw).mean()
    rho = 0.38 * moved_kw / (high - low).max() + 1e-3
    root = bound_box(
        passes, low, high, find_anchor(passes, low, high, rho, known.price, plan.price / 2)
    )
    if root is None:
        return planner_bound
    order = count()
    boxes = [(max(root.bound, planner_bound), next(order), root)]
    while boxes[0][0] < goal and not passes.spent():
        bound, _, box = boxes[0]
        parts = _refine(passes, box, planner_bound)
        if None in parts:
            break
        heapq.heappop(boxes)
        for part in filter(None, parts):
            heapq.heappush(boxes, (max(part.bound, bound), next(order), part))
    return boxes[0][0]


def _refine(passes: Passes, box: Box, planner_bound: float) -> list[Box | None]:
    """Boxes that cover `box`. A larger rho gains more at the anchor, and loses more far from it."""
    model, real, tight, rho = box.anchor
    gain, loss = model.value - planner_bound, model.value - box.bound
    if loss > gain or loss < 0.05 * gain or not box.escape.any():
        rho = min(rho * (0.5 if loss > gain else 1.25), 1e6)
        anchor = find_anchor(passes, box.low, box.high, rho, real.price, tight.excess_kw)
        return [bound_box(passes, box.low, box.high, anchor)]
    # Cut off the escape in a slot that takes full part in it, and whose load responds strongly.
    reach = np.abs(box.escape)
    takes_part = reach >= 0.7 * np.quantile(reach[reach > 0], 0.9)
    slot = np.where(takes_part, real.jacobian.diagonal(), np.inf).argmin()
    cut = np.arange(len(reach)) == slot
    edge, falls = real.price + box.escape / 4, box.escape[slot] < 0
    below, above = (
        (box.low, np.where(cut, edge, box.high)),
        (np.where(cut, edge, box.low), box.high),
    )
    (near_low, near_high), (far_low, far_high) = (above, below) if falls else (below, above)
    far = find_anchor(passes, far_low, far_high, rho, edge, tight.excess_kw)
    return [
        bound_box(passes, near_low, near_high, box.anchor, box.up if falls else None),
        bound_box(passes, far_low, far_high, far),
    ]
