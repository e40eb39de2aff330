"""The limits on the day that the user described, beside the margin on the possible days.

Days that are varied at random are often milder than it, so their margin alone need not keep it.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from loadshaper.pricing.blocks import Block, BlockLimits, BlockSolution, solve_blocks
from loadshaper.pricing.constraints import LoadLimits
from loadshaper.pricing.problem import LeaderProblem
from loadshaper.pricing.task import Task
from loadshaper.reliability.mean_day import MeanDay, MeanDaySolution
from loadshaper_core.arrays import Floats

WEIGHT = 1e-6  # of the described day, which is there for its limits; the others stand for its cost
# A limit that is out of reach is put this share above the lowest peak, as only one price has that.
SLACK = 0.02


class DescribedDay:
    """Changes the prices of a `mean_day` where they break a limit on the day of `task`."""

    def __init__(self, task: Task, mean_day: MeanDay) -> None:
        self._task, self._mean_day, self._rows = task, mean_day, mean_day.trials.limits
        self._last: BlockSolution | None = None

    def kept_by(self, solution: MeanDaySolution, mean_limits: LoadLimits) -> MeanDaySolution:
        """The best prices that keep the described day and the limits on the mean load too.

        `solution` is the best under those alone. It stands if no prices are found that do both.
        """
        rows, price = self._rows, solution.price[list(self._rows.groups)]
        load_kw = rows.reach @ self._task.load_kw(price)
        if (rows.excess_kw(load_kw) <= 0).all():
            return solution
        if not self._within_reach.broken(load_kw, rows.desired_kw).any():
            return solution
        sides = zip(_reachable(mean_limits, solution.mean_kw), self._within_reach, strict=True)
        problem = replace(self._with_the_others, limits=LoadLimits(*map(np.vstack, sides)))
        last, options = self._last, self._mean_day.options
        start = solution.price if last is None else last.price
        both = solve_blocks(problem, previous=last, start=start, only_if_kept=True, **options)
        found = self._mean_day.counted(both)
        if both.out_of_reach.any():
            return solution
        self._last = both
        return found

    def _blocks(self, weight: float) -> list[Block]:
        task = self._task
        return [
            Block(model, weight, group, today=task.today, cost=task.spec.cost)
            for model, group in zip(task.models, self._rows.groups, strict=True)
        ]

    @cached_property
    def _within_reach(self) -> LoadLimits:
        """The limits, with those that no price keeps on the described day near its lowest peak."""
        rows, mean_day = self._rows, self._mean_day
        problem = mean_day.problem_of(
            self._blocks(1.0), BlockLimits(rows.reach, rows.least_kw, rows.most_kw)
        )
        only_limits = replace(problem, goal=problem.goal.only(problem.goal.cost), revenue=None)
        alone = solve_blocks(only_limits, **mean_day.options)
        mean_day.passes += alone.passes
        limits = LoadLimits(rows.least_kw, rows.most_kw)
        widened = _reachable(limits, alone.point.limited_kw)
        missed = alone.out_of_reach[:, None]
        return LoadLimits(*(np.where(missed, *pair) for pair in zip(widened, limits, strict=True)))

    @cached_property
    def _with_the_others(self) -> LeaderProblem:
        mean_day = self._mean_day
        reach = sparse.block_diag([mean_day.reach, self._rows.reach], format="csr")
        return mean_day.problem_of(mean_day.blocks + self._blocks(WEIGHT), BlockLimits(reach))


def _reachable(limits: LoadLimits, load_kw: Floats) -> LoadLimits:
    """Each limit that this load is clearly past, widened to it and by some slack."""
    over_kw, peak_kw = limits.overshoot_kw(load_kw), np.abs(load_kw).max(axis=1)
    missed = limits.broken(load_kw, load_kw).any(axis=1)
    return limits.widened(np.where(missed, over_kw + SLACK * peak_kw, 0.0))
