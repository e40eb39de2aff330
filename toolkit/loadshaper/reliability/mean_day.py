"""The best mean objective over some possible days, with limits on their mean load."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from loadshaper.homes.source import HomeSource
from loadshaper.pricing.allowed import AllowedPrices
from loadshaper.pricing.blocks import Block, BlockLimits, BlockSolution, block_problem, solve_blocks
from loadshaper.pricing.constraints import LoadLimits
from loadshaper.pricing.goals import Cost
from loadshaper.pricing.problem import LeaderProblem
from loadshaper.pricing.tariff import Tariff
from loadshaper.reliability.source import Purpose
from loadshaper.reliability.trial import Trials
from loadshaper.response.model import FollowerModel
from loadshaper_core.arrays import Floats

MakeFollowers = Callable[[HomeSource], FollowerModel]


class MeanDaySolution(NamedTuple):
    """Prices as groups x slots, and the passes over a day's homes in all solves so far.

    surplus: where bills were to be neutral, what each group pays too much on the mean day, in price
    times kW slots.
    mean_kw: the mean load under each limit, limits x slots.
    """

    price: Floats
    surplus: Floats
    passes: float
    mean_kw: Floats


class MeanDay:
    """A block for each zone on each of the first `days` days for pricing.

    `followers` builds a block's homes, and `options` go to `solve_blocks`. `passes` counts those
    over a day's homes in all solves so far.
    """

    def __init__(
        self,
        trials: Trials,
        days: int,
        rules: Tariff | Sequence[AllowedPrices],
        followers: MakeFollowers,
        options: dict[str, Any],
    ) -> None:
        self.trials, self.days, self.rules, self.options = trials, days, rules, options
        limits, self.passes = trials.limits, 0.0
        self.blocks = [
            Block(followers(zone), 1 / days, group, cost=trials.spec.cost)
            for number in range(days)
            for zone, group in zip(
                limits.split(trials.days.day(Purpose.PRICE, number)), limits.groups, strict=True
            )
        ]
        self.reach = sparse.kron(np.full((1, days), 1 / days), limits.reach)
        rows = BlockLimits(self.reach, limits.least_kw, limits.most_kw)
        self.problem = self.problem_of(self.blocks, rows if limits.limited else None)
        self._last: BlockSolution | None = None
        self._solved: dict[bytes, MeanDaySolution] = {}  # by their limits

    def problem_of(self, blocks: list[Block], limits: BlockLimits | None) -> LeaderProblem:
        """The problem of some days, whose blocks are the zones of one day after another."""
        zones, spec = len(self.trials.limits.groups), self.trials.spec
        return block_problem(
            blocks,
            self.rules,
            limits=limits,
            totals=sparse.kron(sparse.eye_array(len(blocks) // zones), np.ones((1, zones))),
            target_kw=self.trials.target_kw,
            tracking_weight=spec.tracking_weight,
            revenue_neutral=spec.revenue_neutral,
        )

    def solve(self, least_kw: Floats, most_kw: Floats) -> MeanDaySolution:
        """The prices under these limits on the mean load, each limits x slots."""
        problem, last, key = self.problem, self._last, least_kw.tobytes() + most_kw.tobytes()
        if key in self._solved:
            return self._solved[key]
        if problem.limits is not None:
            problem = replace(problem, limits=LoadLimits(least_kw, most_kw))
        start = None if last is None else last.price
        self._last = solve_blocks(problem, previous=last, start=start, **self.options)
        self._solved[key] = self.counted(self._last)
        return self._solved[key]

    def raised(self, problem: LeaderProblem, price: Floats, limits: LoadLimits) -> BlockSolution:
        """`price`, with the least added that makes the days of `problem` keep these limits."""
        weights = problem.layout.slot_weights
        paid = weights * problem.layout.spread(price.ravel())
        goal = problem.goal.only(Cost(paid, weights * problem.today, problem.baseline.load_kw))
        problem = replace(problem, goal=goal, limits=limits, revenue=None, ticks=None)
        found = solve_blocks(problem, only_if_kept=True, **self.options)
        self._count(found)
        return found

    def _count(self, solved: BlockSolution) -> None:
        self.passes += len(solved.load_kw) // len(self.trials.limits.groups) * solved.passes

    def counted(self, solved: BlockSolution) -> MeanDaySolution:
        """A solution on these days, and on any after them, with its passes added to the rest."""
        self._count(solved)
        mean_kw = self.reach @ solved.load_kw[: len(self.blocks)]
        return MeanDaySolution(solved.price, solved.surplus(), self.passes, mean_kw)
