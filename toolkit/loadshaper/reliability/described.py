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
TURNS, TURN_SHARE = 6, 0.01  # each turn aims so far under the limits, so that they come to an end


class DescribedDay:
    """Solves as a `mean_day` does, with the limits on the day of `task` besides.

    Attributes
    ----------
    took_from_margin : bool
        Whether any solve so far had to give up some of its margin for that day.
    """

    def __init__(self, task: Task, mean_day: MeanDay) -> None:
        self._task, self._mean_day, self._rows = task, mean_day, mean_day.trials.limits
        self._earlier: list[tuple[LoadLimits, BlockSolution]] = []  # those that met all terms
        self.took_from_margin = False

    def solve(self, least_kw: Floats, most_kw: Floats) -> MeanDaySolution:
        """Prices that keep the described day, and as far as they can these limits on the mean."""
        limits = LoadLimits(least_kw, most_kw)
        if self._earlier:  # prices for the most similar limits are a start that saves most passes
            _, near = min(self._earlier, key=lambda each: _distance_kw(each[0], limits))
            if (found := self._together(limits, near.price, near)) and not found.surplus.any():
                return found
        solution = self._mean_day.solve(least_kw, most_kw)
        if self._keeps(solution.price):
            return solution
        # Cars at full power do not move with a small rise in price, so the day on its own leads.
        raised = self._raised(solution.price, self._within_reach)
        start = self._closest.price if raised.out_of_reach.any() else raised.price
        if not limits.broken(solution.mean_kw, self._rows.desired_kw).any():
            if found := self._together(limits, start):
                return found
            start = self._in_turns(start, limits)
            if found := self._together(limits, start):
                return found
        self.took_from_margin = True
        mean_kw = self._both_days.evaluate(start.ravel()).limited_kw[: len(least_kw)]
        return self._together(self._widened(limits, mean_kw), start) or solution

    def _keeps(self, price: Floats) -> bool:
        rows = self._rows
        load_kw = rows.reach @ self._task.load_kw(price[list(rows.groups)])
        if (rows.excess_kw(load_kw) <= 0).all():
            return True
        return not self._within_reach.broken(load_kw, rows.desired_kw).any()

    def _together(
        self, mean_limits: LoadLimits, start: Floats, previous: BlockSolution | None = None
    ) -> MeanDaySolution | None:
        """The best prices that keep all limits; None if there are none near `start`."""
        sides = zip(mean_limits, self._within_reach, strict=True)
        problem = replace(self._both_days, limits=LoadLimits(*map(np.vstack, sides)))
        options = self._mean_day.options
        both = solve_blocks(problem, previous=previous, start=start, only_if_kept=True, **options)
        found = self._mean_day.counted(both)
        if both.out_of_reach.any():
            return None
        if not found.surplus.any():
            self._earlier.append((mean_limits, both))
        return found

    def _in_turns(self, price: Floats, mean_limits: LoadLimits) -> Floats:
        """Raise a price for the mean day and this one in turn, toward the least that suits both.

        Raising it for one moves load of the other, which a step on both together may not foresee.
        """
        mean_day, desired_kw = self._mean_day, self._rows.desired_kw
        for _ in range(TURNS):
            mean = mean_day.raised(mean_day.problem, price, _inside(mean_limits))
            own = self._raised(mean.price, _inside(self._within_reach))
            if own.out_of_reach.any():
                break
            price = own.price
            mean_kw = mean_day.problem.evaluate(price.ravel()).limited_kw
            if mean.out_of_reach.any() or not mean_limits.broken(mean_kw, desired_kw).any():
                break
        return price

    def _raised(self, price: Floats, limits: LoadLimits) -> BlockSolution:
        return self._mean_day.raised(self._alone, price, limits)

    def _blocks(self, weight: float) -> list[Block]:
        task = self._task
        return [
            Block(model, weight, group, today=task.today, cost=task.spec.cost)
            for model, group in zip(task.models, self._rows.groups, strict=True)
        ]

    @cached_property
    def _alone(self) -> LeaderProblem:
        """That of the described day and its limits, without a target or a revenue."""
        rows = self._rows
        limits = BlockLimits(rows.reach, rows.least_kw, rows.most_kw)
        problem = self._mean_day.problem_of(self._blocks(1.0), limits)
        return replace(problem, goal=problem.goal.only(problem.goal.cost), revenue=None)

    @cached_property
    def _closest(self) -> BlockSolution:
        """Prices that keep the described day, or else give it its lowest peak."""
        found = solve_blocks(self._alone, **self._mean_day.options)
        self._mean_day.passes += found.passes
        return found

    @cached_property
    def _within_reach(self) -> LoadLimits:
        """The limits, with those that no price keeps on the described day near its lowest peak."""
        limits = LoadLimits(self._rows.least_kw, self._rows.most_kw)
        return self._widened(limits, self._closest.point.limited_kw)

    @cached_property
    def _both_days(self) -> LeaderProblem:
        mean_day = self._mean_day
        reach = sparse.block_diag([mean_day.reach, self._rows.reach], format="csr")
        return mean_day.problem_of(mean_day.blocks + self._blocks(WEIGHT), BlockLimits(reach))

    def _widened(self, limits: LoadLimits, load_kw: Floats) -> LoadLimits:
        """Each limit that this load breaks, widened to it and by some slack."""
        over_kw, peak_kw = limits.overshoot_kw(load_kw), np.abs(load_kw).max(axis=1)
        missed = limits.broken(load_kw, self._rows.desired_kw).any(axis=1)
        return limits.widened(np.where(missed, over_kw + SLACK * peak_kw, 0.0))


def _distance_kw(one: LoadLimits, other: LoadLimits) -> float:
    """The sum of the differences, over all limits and slots."""
    sides, others = np.array(one), np.array(other)
    finite = np.isfinite(sides)
    return float(np.abs(sides[finite] - others[finite]).sum())


def _inside(limits: LoadLimits) -> LoadLimits:
    least_kw, most_kw = limits
    return LoadLimits(
        least_kw * (1 + TURN_SHARE * np.sign(least_kw)),
        most_kw * (1 - TURN_SHARE * np.sign(most_kw)),
    )
