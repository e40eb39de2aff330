"""Newton's method on a problem of blocks."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.pricing.blocks.model import BlockModel
from loadshaper.pricing.constraints import LIMIT_TOLERANCE
from loadshaper.pricing.newton import PASSES_IN_STAGES
from loadshaper.pricing.penalties import WarmStart, planner_of
from loadshaper.pricing.problem import LeaderProblem, Point
from loadshaper.pricing.search import searching
from loadshaper.pricing.solution import Step
from loadshaper.pricing.stages import lower_bound, optimize
from loadshaper_core.arrays import Bools, Floats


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


def solve_blocks(
    problem: LeaderProblem,
    *,
    previous: BlockSolution | None = None,
    start: ArrayLike | None = None,
    tolerance: float = 1e-5,
    time_limit: float | None = None,
    max_passes: int = PASSES_IN_STAGES,
) -> BlockSolution:
    """Find locally best prices, which are proven best where the tariff allows the planner's.

    Parameters
    ----------
    problem : LeaderProblem
        From `block_problem`.
    previous : BlockSolution, optional
        Of a like problem, as under other limits. The planner starts from its multipliers.
    start : array_like, optional
        Prices to descend from, where the planner's are not allowed.
    tolerance : float
        Stop when a step promises less than this share of the objective.
    time_limit : float, optional
        Seconds, checked between passes.
    """
    warm_start = WarmStart(previous.warm_start.plan if previous else None)
    first = None if start is None else problem.start(np.ravel(start))
    with searching(problem, "pricing", time_limit) as search:
        search.max_evaluations = max_passes
        outcome = optimize(search, first, warm_start, tolerance)
        best, plan, bound = outcome.best, outcome.warm_start.plan, lower_bound(outcome)
    assert plan is not None
    return BlockSolution(
        point=Point(best.price, best.sums._replace(jacobian=None), problem.goal, problem),
        lower_bound=bound if bound is None else min(bound, best.objective),
        out_of_reach=problem.broken(best, share=1),
        limit_prices=planner_of(problem).limit_prices(plan.multipliers),
        passes=round(search.passes, 6),
        seconds=search.seconds,
        stop_reason=outcome.reason,
        history=tuple(outcome.search.history),
        warm_start=warm_start,
    )
