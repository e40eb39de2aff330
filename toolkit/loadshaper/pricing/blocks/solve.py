"""Newton's method on a problem of blocks."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.appliances.qps import WHOLE
from loadshaper.pricing.allowed import GroupPrices
from loadshaper.pricing.blocks.model import BlockModel
from loadshaper.pricing.constraints import LIMIT_TOLERANCE
from loadshaper.pricing.newton import PASSES_IN_STAGES
from loadshaper.pricing.optimize import Outcome, lower_bound, optimize
from loadshaper.pricing.penalties import WarmStart, best_plan, planner_of
from loadshaper.pricing.planner import Plan, Planner
from loadshaper.pricing.problem import SMOOTHINGS, LeaderProblem, Point
from loadshaper.pricing.search import Search, searching
from loadshaper.pricing.solution import Step
from loadshaper.pricing.stages import solve
from loadshaper_core.arrays import Bools, Floats

GAP = 1e-3  # of the objective; prices that are proven so close to the best need no other start
SCREENING_PASSES = 8  # limits that can be kept take five to seven


@dataclass(frozen=True, eq=False, repr=False)
class BlockSolution:
    """The best prices that were found, and the homes' exact response to them.

    Attributes
    ----------
    point : Point
        All that the last pass gave. `point.limited_kw` has the load under each limit.
    lower_bound : float or None
        No prices that keep the limits do better. Limits out of reach count as widened.
    out_of_reach : array of bool
        For each limit, whether it is missed by over 0.1%. It then has its lowest peak.
    limit_prices : array
        Limits x slots: what one more kWh of room would save a planner; negative for export.
    passes : float
        Over the homes of all blocks.
    """

    point: Point
    lower_bound: float | None
    out_of_reach: Bools
    limit_prices: Floats
    passes: float
    seconds: float
    stop_reason: str
    history: tuple[Step, ...]
    warm_start: WarmStart

    @property
    def objective(self) -> float:
        return self.point.objective

    @property
    def price(self) -> Floats:
        """Groups x the prices of a group."""
        return self.point.price.reshape(self.point.problem.layout.groups, -1)

    @property
    def load_kw(self) -> Floats:
        """Blocks x slots."""
        return self.point.load_kw.reshape(self.point.problem.layout.index.shape)

    @property
    def baseline_kw(self) -> Floats:
        """Blocks x slots."""
        return self.point.problem.baseline.load_kw.reshape(self.load_kw.shape)

    def discomforts(self) -> Floats:
        """Of each block, unweighted and counted from its baseline. This takes two passes."""
        problem, signal = self.point.problem, self.point.signal
        assert isinstance(problem.model, BlockModel)
        now, before = (
            [sums.discomfort for sums in problem.model.each(s)] for s in (signal, 0 * signal)
        )
        return np.array(now) - (0 if problem.baseline.today is None else np.array(before))

    def surplus(self) -> Floats:
        """What each group pays beyond its target, in price times kW slots; 0 within 0.1%."""
        point, revenue = self.point, self.point.problem.revenue
        if revenue is None:
            return np.zeros(len(self.price))
        missed = revenue.miss(point.block_price, point.load_kw) > LIMIT_TOLERANCE
        return revenue.surplus(point.block_price, point.load_kw) * missed


class Screening(NamedTuple):
    """Where the planner stands after its first passes, and the limits that are `doubtful` then."""

    planner: Planner
    plan: Plan
    doubtful: Bools
    passes: float

    @property
    def warm_start(self) -> WarmStart:
        return WarmStart(self.plan)

    @property
    def limit_prices(self) -> Floats:
        """Limits x slots."""
        return self.planner.limit_prices(self.plan.multipliers)

    @property
    def block_prices(self) -> Floats:
        """Blocks x slots."""
        return self.plan.point.price.reshape(self.planner.problem.layout.index.shape)

    def going_on_from(self, limit_prices: Floats) -> "Screening":
        """The same, as a start for `solve_blocks` that has better `limit_prices`."""
        multipliers = self.planner.with_limit_prices(self.plan.multipliers, limit_prices)
        return self._replace(plan=self.plan._replace(multipliers=multipliers))


def screen_limits(
    problem: LeaderProblem, previous: BlockSolution | Screening | None = None
) -> Screening:
    """A quick look for limits that may be out of reach. `solve_blocks` can go on from it."""
    smooth = problem.smoothed(SMOOTHINGS[0]) if WHOLE in problem.model.kinds else problem
    known = previous.warm_start.plan if previous else None
    with searching(smooth, "screening", None) as search:
        search.max_evaluations = SCREENING_PASSES
        plan = best_plan(search, planner := planner_of(smooth), known and known.multipliers)
    return Screening(planner, plan, smooth.broken(plan.point), search.passes)


def solve_blocks(
    problem: LeaderProblem,
    *,
    previous: BlockSolution | Screening | None = None,
    start: ArrayLike | None = None,
    tolerance: float = 1e-5,
    time_limit: float | None = None,
    max_passes: int = PASSES_IN_STAGES,
    probe: bool = False,
    only_if_kept: bool = False,
) -> BlockSolution:
    """Find locally best prices, which are proven best where the tariff allows the planner's.

    Parameters
    ----------
    problem : LeaderProblem
        From `block_problem`.
    previous : BlockSolution or Screening, optional
        Of a like problem, as under other limits. The planner starts from its multipliers.
    start : array_like, optional
        Prices to descend from, where the planner's are not allowed.
    tolerance : float
        Stop when a step promises less than this share of the objective.
    time_limit : float, optional
        Seconds, checked between passes.
    probe : bool
        With whole cycles or ticks, spend some more solves on a limit that is out of reach.
    only_if_kept : bool
        Prices that miss a limit are of no use, so do not search for the lowest peak. The search
        then also goes on from the penalties of a `previous` solution, and needs a `start`.
    """
    warm_start = WarmStart(previous.warm_start.plan if previous else None)
    if only_if_kept and previous and previous.warm_start.penalties:
        warm_start.penalties = replace(previous.warm_start.penalties)
    brief = warm_start.penalties is not None and problem.ticks is None
    first = None if start is None else problem.start(np.ravel(start))
    with searching(problem, "pricing", time_limit) as search:
        search.max_evaluations = max_passes
        outcome = optimize(
            search, first, warm_start, tolerance, brief, probe, widen=not only_if_kept
        )
        bound = lower_bound(outcome)
        proven = bound is not None and outcome.best.objective - bound <= GAP * outcome.best.scale
        if start is None and not proven and (other := _from_one_price(search, outcome, tolerance)):
            outcome, bound = other, lower_bound(other)
        best, plan = outcome.best, outcome.warm_start.plan
    return BlockSolution(
        point=Point(best.price, best.sums._replace(jacobian=None), problem.goal, problem),
        lower_bound=bound if bound is None else min(bound, best.objective),
        out_of_reach=problem.broken(best, share=1),
        limit_prices=np.zeros_like(best.limited_kw)
        if plan is None
        else planner_of(problem).limit_prices(plan.multipliers),
        passes=round(search.passes, 6),
        seconds=search.seconds,
        stop_reason=outcome.reason,
        history=tuple(outcome.search.history),
        warm_start=warm_start,
    )


def _from_one_price(search: Search, found: Outcome, tolerance: float) -> Outcome | None:
    """Better prices than were `found`, if the best single price for all groups leads to any.

    Tracking has local minima, and more of them with more prices. This keeps groups with prices of
    their own from doing worse than they would with one.
    """
    problem, layout, allowed = search.problem, search.problem.layout, search.problem.allowed
    if (
        not (problem.goal.tracking.weight and isinstance(allowed, GroupPrices))
        or search.interrupt()
    ):
        return None

    def rank(point: Point) -> tuple[float, ...]:
        return search.rank(replace(point, problem=problem))

    shared = replace(layout, index=layout.index % layout.size, groups=1)
    single = search.aside(
        replace(problem, layout=shared, allowed=allowed.members[0], ticks=None, revenue=None)
    )
    solve(single, None, WarmStart(), tolerance)
    if single.best.objective >= found.best.objective or single.problem.broken(single.best).any():
        return None
    start = problem.start(np.tile(single.best.price, layout.groups))
    other = optimize(search.aside(problem), start, WarmStart(found.warm_start.plan), tolerance)
    return other if rank(other.best) < rank(found.best) else None
