"""The search for the zones' prices, as a problem of blocks: one for the homes of each zone.

A zone that no price can keep would hold up all others, and again in each round on a feeder. So
such zones are found first and given their lowest peak on their own. The rest make room for them.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from loadshaper.billing.revenue import RevenueTarget
from loadshaper.network.grid import Attempt
from loadshaper.network.placement import Placement
from loadshaper.pricing.blocks import (
    Block,
    BlockLimits,
    BlockSolution,
    Screening,
    block_problem,
    screen_limits,
    solve_blocks,
)
from loadshaper.pricing.constraints import LoadLimits
from loadshaper.pricing.objective import ObjectiveSpec
from loadshaper.pricing.problem import LeaderProblem, Problem
from loadshaper.pricing.tariff import Tariff
from loadshaper.response.model import FollowerModel
from loadshaper_core.arrays import Floats, Ints

ALONE_TOLERANCE = 1e-4
REACHED_SLACK = 0.002  # of a lowest peak. A limit right at it would take very long to meet again
_GIVEN_UP = LoadLimits()


def block_limits(
    placement: Placement, limits: LoadLimits, total: LoadLimits | None
) -> tuple[BlockLimits, Ints]:
    """A limit for each zone with homes below it, and those zones. The `total` comes last."""
    least_kw, most_kw = np.broadcast_arrays(*limits)
    zones = np.flatnonzero(placement.homes_below)
    reach, sides = placement.groups_below[zones], [least_kw[zones], most_kw[zones]]
    if total is not None:
        reach = sparse.vstack([reach, np.ones((1, reach.shape[1]))], format="csr")
        for side, kw in enumerate(total):
            sides[side] = np.vstack([sides[side], np.broadcast_to(kw, most_kw.shape[1])])
    return BlockLimits(reach, *sides), zones


class BillsDue(NamedTuple):
    """For neutral bills in a rolling run: the slots that count, and what each group owes."""

    counted: Floats
    owed: Floats


@dataclass(frozen=True, eq=False)
class ZoneProblem:
    """All that the zones' prices depend on, but for the limits.

    Attributes
    ----------
    models, tariffs : sequence
        The homes of each group, and the rules on its prices.
    target_kw : array
        For the total of all homes, in kW.
    """

    models: Sequence[FollowerModel]
    tariffs: Sequence[Tariff]
    spec: ObjectiveSpec
    target_kw: Floats
    one_price: bool
    due: BillsDue | None = None
    progress: bool = False

    def together(self, groups: Ints, limits: BlockLimits, others_kw: Floats) -> LeaderProblem:
        """The problem of some groups, where the others draw `others_kw` in all."""
        spec, horizon = self.spec, self.models[0].horizon
        blocks = [
            Block(self.models[group], group=0 if self.one_price else number, cost=spec.cost)
            for number, group in enumerate(groups)
        ]
        tariffs = [self.tariffs[group] for group in groups]
        alike = self.one_price or all(each is tariffs[0] for each in tariffs)
        problem = block_problem(
            blocks,
            tariffs[0] if alike else [each.allowed(horizon) for each in tariffs],
            limits=limits,
            totals=np.ones((1, len(blocks))),
            target_kw=self.target_kw - others_kw,
            tracking_weight=spec.tracking_weight,
            revenue_neutral=spec.revenue_neutral,
            progress=self.progress,
        )
        if problem.revenue is None or self.due is None:
            return problem
        counted, owed = np.tile(self.due.counted, len(groups)), self.due.owed[groups]
        baseline_kw, payers = problem.baseline.load_kw, problem.revenue.group
        target = RevenueTarget.neutral(problem.today, baseline_kw, counted, payers)
        revenue = owed.sum(keepdims=True) if self.one_price else owed
        return replace(problem, revenue=target._replace(revenue=revenue))

    def alone(self, group: int, limits: LoadLimits, cost: Floats | None) -> LeaderProblem:
        """The problem of one group under limits of its own, without a target or a revenue."""
        problem = Problem(self.models[group], None, self.tariffs[group], cost=cost, limit_kw=0)
        return replace(problem.stand_in(), limits=limits)


class _LowestPeak(NamedTuple):
    """A group that cannot keep its own `limits`, at the price that comes closest."""

    limits: LoadLimits
    price: Floats
    load_kw: Floats
    baseline_kw: Floats


class ZoneSearch:
    """Finds the best prices under any limits of the zones. Each search starts from the one before.

    Parameters
    ----------
    problem : ZoneProblem
    placement : Placement
    start : groups x slots, per kWh, optional
        Prices to descend from, where the planner's are not allowed.
    **options
        Keywords of `solve_blocks`.

    Attributes
    ----------
    solutions : list of BlockSolution
        Of each search so far, for the groups that were not at their lowest peak.
    passes : float
        Over all homes.
    """

    def __init__(
        self,
        problem: ZoneProblem,
        placement: Placement,
        start: Floats | None = None,
        **options: Any,
    ) -> None:
        self._problem, self._placement = problem, placement
        self._start, self._options, self._began = start, options, time.perf_counter()
        self._at_lowest: dict[int, _LowestPeak] = {}
        self._reached: dict[int, tuple[LoadLimits, LoadLimits]] = {}  # by row: asked, and widened
        self._previous: BlockSolution | Screening | None = None
        self.solutions: list[BlockSolution] = []
        self.passes = 0.0

    def __call__(self, limits: LoadLimits) -> Attempt:
        rows, zones = block_limits(self._placement, limits, self._problem.spec.limits)
        own = _own_limits(rows)
        self._at_lowest = {
            group: lowest
            for group, lowest in self._at_lowest.items()
            if lowest.limits.same_as(own[group])
        }
        self._reached = {
            row: reached
            for row, reached in self._reached.items()
            if reached[0].same_as(_row(rows, row))
        }
        if self._shares_a_price:
            found = self._without_the_hopeless(rows, own, self._priced(rows, {}))
        else:
            found = self._priced(rows, own)
        self._remember(rows, own, found)
        below, charge = self._placement.groups_below, np.zeros(np.shape(limits.most_kw))
        charge[zones] = np.abs(found.charge[: len(zones)])
        out_of_reach = np.isin(np.arange(len(charge)), zones[found.out_of_reach[: len(zones)]])
        return Attempt(
            found.price, below @ found.load_kw, below @ found.desired_kw, charge, out_of_reach
        )

    @property
    def _shares_a_price(self) -> bool:
        return self._problem.one_price and len(self._problem.models) > 1

    def _priced(self, rows: BlockLimits, own: dict[int, LoadLimits]) -> Attempt:
        """An attempt whose loads are the groups', and whose charges and misses are the rows'."""
        shape = len(self._problem.models), len(self._problem.target_kw)
        price, load_kw, baseline_kw = np.zeros((3, *shape))
        charge = np.zeros(np.shape(rows.most_kw))
        if solved := self._solve(rows, own):
            solution, free, kept_rows = solved
            price[free], load_kw[free] = solution.price, solution.load_kw
            baseline_kw[free], charge[kept_rows] = solution.baseline_kw, solution.limit_prices
        for group, lowest in self._at_lowest.items():
            _, price[group], load_kw[group], baseline_kw[group] = lowest
        broken = _sides(rows).broken(rows.reach @ load_kw, rows.reach @ baseline_kw).any(axis=1)
        return Attempt(price, load_kw, baseline_kw, charge, np.asarray(broken))

    def _without_the_hopeless(
        self, rows: BlockLimits, own: dict[int, LoadLimits], found: Attempt
    ) -> Attempt:
        """One price gives up on zones that not even their own would keep, if others then hold."""
        broken = np.flatnonzero(found.out_of_reach).tolist()
        if len(broken) < 2:
            return found
        hopeless = [
            row
            for row in broken
            if row not in self._reached and len(groups := rows.reach[[row]].indices) == 1
            if self._lowest_peak(int(groups[0]), own[int(groups[0])])
        ]
        if not 0 < len(hopeless) < len(broken):
            return found
        self._reached |= {row: (_row(rows, row), _GIVEN_UP) for row in hopeless}
        return self._priced(rows, {})

    def _remember(self, rows: BlockLimits, own: dict[int, LoadLimits], found: Attempt) -> None:
        """Note the limits that are missed, so that no later search tries for them again."""
        for row in np.flatnonzero(found.out_of_reach).tolist():
            groups, asked = rows.reach[[row]].indices, _row(rows, row)
            if len(groups) == 1 and not self._shares_a_price:
                group = int(groups[0])
                reached = found.price[group], found.load_kw[group], found.desired_kw[group]
                self._at_lowest[group] = _LowestPeak(own[group], *reached)
            elif self._reached.get(row, (asked, None))[1] is not _GIVEN_UP:
                self._reached[row] = asked, _widened_to(asked, found.load_kw[groups].sum(axis=0))

    def _solve(
        self, rows: BlockLimits, own: dict[int, LoadLimits]
    ) -> tuple[BlockSolution, Ints, Ints] | None:
        """The solution for the groups that are not at their lowest, with them and their rows."""
        remaining = self._remaining(rows)
        while own and remaining and (hopeless := self._screen(own, *remaining[:2])):
            self._at_lowest |= hopeless
            remaining, self._previous = self._remaining(rows), None
        if not remaining:
            return None
        problem, free, kept_rows = remaining
        start = None if self._start is None else self._start[free[: problem.layout.groups]]
        solution = solve_blocks(
            problem, previous=self._previous, start=start, **self._options_now()
        )
        self._count(solution.passes, free)
        self._previous = solution
        self.solutions.append(solution)
        return solution, free, kept_rows

    def _screen(
        self, own: dict[int, LoadLimits], problem: LeaderProblem, free: Ints
    ) -> dict[int, _LowestPeak]:
        """Take the first passes, and then look at each group that is still over on its own.

        Returns those that are out of reach. If none is, the others have a better start: a few small
        zones can take many passes more than the rest, which need not all go along.
        """
        screening = screen_limits(problem, self._previous)
        self._count(screening.passes, free)
        reach, charge = problem.layout.reach, screening.limit_prices
        rows = np.flatnonzero(screening.doubtful & (np.diff(reach.indptr) == 1))
        row_of = dict(zip(reach.indices[reach.indptr[rows]].tolist(), rows.tolist(), strict=True))
        tried = {int(group): self._lowest_peak(group, own[group]) for group in free[list(row_of)]}
        if hopeless := {group: lowest for group, lowest in tried.items() if lowest}:
            return hopeless
        for block, row in row_of.items():
            group, from_above = free[block], screening.block_prices[block] - charge[row]
            charge[row] = self._solve_alone(group, own[group], from_above).limit_prices[0]
        self._previous = screening.going_on_from(charge)
        return {}

    def _remaining(self, rows: BlockLimits) -> tuple[LeaderProblem, Ints, Ints] | None:
        """The problem of the groups that are not at their lowest, with them and their rows."""
        fixed_kw = np.zeros((len(self._problem.models), len(self._problem.target_kw)))
        for group, lowest in self._at_lowest.items():
            fixed_kw[group] = lowest.load_kw
        if not len(free := np.setdiff1d(np.arange(len(fixed_kw)), list(self._at_lowest))):
            return None
        limits = least_kw, most_kw = np.array(rows.least_kw), np.array(rows.most_kw)
        for row, (_, widened) in self._reached.items():
            least_kw[row], most_kw[row] = widened
        reach = rows.reach[:, free]
        kept_rows = np.flatnonzero(reach.sum(axis=1))
        room_kw = [(side_kw - rows.reach @ fixed_kw)[kept_rows] for side_kw in limits]
        room = BlockLimits(reach[kept_rows], *room_kw)
        return self._problem.together(free, room, fixed_kw.sum(axis=0)), free, kept_rows

    def _lowest_peak(self, group: int, limits: LoadLimits) -> _LowestPeak | None:
        """Price a group on its own. None if that keeps its own limits."""
        solution = self._solve_alone(group, limits, self._problem.spec.cost)
        if not solution.out_of_reach.any():
            return None
        return _LowestPeak(limits, solution.price[0], solution.load_kw[0], solution.baseline_kw[0])

    def _solve_alone(self, group: int, limits: LoadLimits, cost: Floats | None) -> BlockSolution:
        options: dict[str, Any] = self._options_now() | {"tolerance": ALONE_TOLERANCE}
        solution = solve_blocks(self._problem.alone(group, limits, cost), **options)
        self._count(solution.passes, np.array([group]))
        return solution

    def _options_now(self) -> dict[str, Any]:
        """A time limit is for all searches together."""
        if not (seconds := self._options.get("time_limit", 0)) > 0:
            return self._options
        return self._options | {"time_limit": max(seconds - time.perf_counter() + self._began, 0)}

    def _count(self, passes: float, groups: Ints) -> None:
        homes = self._placement.group_homes
        self.passes += float(passes * homes[groups].sum() / homes.sum())


def _own_limits(rows: BlockLimits) -> dict[int, LoadLimits]:
    """For each group that has any, the tightest of the limits that hold for it alone."""
    own: dict[int, LoadLimits] = {}
    for row in np.flatnonzero(np.diff(rows.reach.indptr) == 1).tolist():
        group = int(rows.reach.indices[rows.reach.indptr[row]])
        (least_kw, most_kw), known = _row(rows, row), own.get(group, LoadLimits())
        most_kw = np.minimum(most_kw, known.most_kw)
        own[group] = LoadLimits(np.minimum(np.maximum(least_kw, known.least_kw), most_kw), most_kw)
    return own


def _sides(rows: BlockLimits) -> LoadLimits:
    return LoadLimits(np.asarray(rows.least_kw), np.asarray(rows.most_kw))


def _row(rows: BlockLimits, row: int) -> LoadLimits:
    return LoadLimits(*(np.asarray(side_kw)[row] for side_kw in _sides(rows)))


def _widened_to(limits: LoadLimits, load_kw: Floats) -> LoadLimits:
    by_kw = np.abs(limits.excess_kw(load_kw)).max() + REACHED_SLACK * np.abs(load_kw).max()
    return LoadLimits(limits.least_kw - by_kw, limits.most_kw + by_kw)
