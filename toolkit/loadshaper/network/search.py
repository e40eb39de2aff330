"""The search for the zones' prices, as a problem of blocks: one for the homes of each zone.

A zone that no price can keep would hold up all others, and again in each round on a feeder. So
such zones are found first and given their lowest peak on their own. The rest make room for them.
"""

import time
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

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
from loadshaper.pricing.newton import TOLERANCE
from loadshaper.pricing.objective import ObjectiveSpec
from loadshaper.pricing.penalties import OUT_OF_REACH
from loadshaper.pricing.priced import Priced, Pricer
from loadshaper.pricing.problem import LeaderProblem
from loadshaper.pricing.stages import THOROUGH
from loadshaper.pricing.task import Task, under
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


def zone_pricer(
    task: Task, placement: Placement, start: Floats | None = None, **options: Any
) -> Pricer:
    """The pricer of the task's groups, under any limits of the zones.

    start: groups x slots, the prices to descend from where the planner's are not allowed.
    options: keywords of `solve_blocks`. A time limit is for all searches together.
    """
    kind = _OneZone if len(task.models) == 1 else _ZoneSearch
    return kind(task, placement, start, options)


def _together(task: Task, groups: Ints, limits: BlockLimits, others_kw: Floats) -> LeaderProblem:
    """The problem of some groups, where the others draw `others_kw` in all."""
    spec, horizon = task.spec, task.models[0].horizon
    blocks = [
        Block(task.models[group], 1.0, 0 if task.one_price else number, None, task.today, spec.cost)
        for number, group in enumerate(groups)
    ]
    tariffs = [task.tariffs[group] for group in groups]
    alike = task.one_price or all(each is tariffs[0] for each in tariffs)
    problem = block_problem(
        blocks,
        tariffs[0] if alike else [each.allowed(horizon) for each in tariffs],
        limits=limits,
        totals=np.ones((1, len(blocks))),
        target_kw=None if task.target_kw is None else task.target_kw - others_kw,
        tracking_weight=spec.tracking_weight,
        revenue_neutral=spec.revenue_neutral,
        progress=task.progress,
    )
    return task.with_bills_due(problem, groups)


class _Search:
    """What the pricers of zones share: their options, their clock and their count of passes."""

    def __init__(
        self, task: Task, placement: Placement, start: Floats | None, options: dict[str, Any]
    ) -> None:
        self._task, self._placement, self._start = task, placement, start
        thorough = options.get("tolerance", 0) <= THOROUGH and "max_passes" not in options
        self._options = options | {"probe": thorough}
        self._began, self._passes = time.perf_counter(), 0.0
        self._solution: BlockSolution | None = None

    def _by_zone(self, by_row: Priced, zones: Ints, limits: LoadLimits) -> Priced:
        """From prices whose loads are the groups', and whose charges and misses are the rows'."""
        below, charge = self._placement.groups_below, np.zeros(np.shape(limits.most_kw))
        charge[zones] = np.abs(by_row.charge[: len(zones)])
        last = self._solution
        return Priced(
            price=by_row.price,
            load_kw=below @ by_row.load_kw,
            desired_kw=below @ by_row.desired_kw,
            limits=limits,
            charge=charge,
            out_of_reach=np.isin(np.arange(len(charge)), zones[by_row.out_of_reach[: len(zones)]]),
            passes=self._passes,
            stop_reason=last.stop_reason if last else OUT_OF_REACH,
            # Zones at their lowest peak count as they are.
            gap=None if not last or last.lower_bound is None else last.objective - last.lower_bound,
        )

    def _options_now(self) -> dict[str, Any]:
        if not (seconds := self._options.get("time_limit", 0)) > 0:
            return self._options
        return self._options | {"time_limit": max(seconds - time.perf_counter() + self._began, 0)}

    def _count(self, passes: float, groups: Ints) -> None:
        homes = self._placement.group_homes
        self._passes += float(passes * homes[groups].sum() / homes.sum())


class _OneZone(_Search):
    """All homes are in one zone, so the tightest of its limits is a plain limit."""

    def __call__(self, limits: LoadLimits) -> Priced:
        rows, zones = block_limits(self._placement, limits, self._task.spec.limits)
        problem = under(self._task.problem_of(0), _own_limits(rows)[0])
        options: dict[str, Any] = {"tolerance": TOLERANCE} | self._options_now()
        start = None if self._start is None else self._start[0]
        self._solution = found = solve_blocks(
            problem, previous=self._solution, start=start, **options
        )
        self._passes += found.passes
        sides, slots, charge = _sides(rows), np.arange(self._task.slots), found.limit_prices[0]
        tightest = np.where(charge > 0, np.argmin(sides.most_kw, 0), np.argmax(sides.least_kw, 0))
        charges = np.zeros(np.shape(sides.most_kw))
        charges[tightest, slots] = charge
        broken = np.asarray(sides.broken(found.load_kw, found.baseline_kw).any(axis=1))
        by_row = Priced(found.price, found.load_kw, found.baseline_kw, sides, charges, broken)
        return self._by_zone(by_row, zones, limits)


class _LowestPeak(NamedTuple):
    """A group that cannot keep its own `limits`, at the price that comes closest."""

    limits: LoadLimits
    price: Floats
    load_kw: Floats
    baseline_kw: Floats


class _ZoneSearch(_Search):
    """Several groups. Each search starts from the one before."""

    def __init__(
        self, task: Task, placement: Placement, start: Floats | None, options: dict[str, Any]
    ) -> None:
        super().__init__(task, placement, start, options)
        self._at_lowest: dict[int, _LowestPeak] = {}
        self._reached: dict[int, tuple[LoadLimits, LoadLimits]] = {}  # by row: asked, and widened
        self._previous: BlockSolution | Screening | None = None

    def __call__(self, limits: LoadLimits) -> Priced:
        rows, zones = block_limits(self._placement, limits, self._task.spec.limits)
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
        if self._task.one_price:
            found = self._without_the_hopeless(rows, own, self._priced(rows, {}))
        else:
            found = self._priced(rows, own)
        self._remember(rows, own, found)
        return self._by_zone(found, zones, limits)

    def _priced(self, rows: BlockLimits, own: dict[int, LoadLimits]) -> Priced:
        """Prices whose loads are the groups', and whose charges and misses are the rows'."""
        shape = len(self._task.models), self._task.slots
        price, load_kw, baseline_kw = np.zeros((3, *shape))
        charge = np.zeros(np.shape(rows.most_kw))
        if solved := self._solve(rows, own):
            solution, free, kept_rows = solved
            price[free], load_kw[free] = solution.price, solution.load_kw
            baseline_kw[free], charge[kept_rows] = solution.baseline_kw, solution.limit_prices
        for group, lowest in self._at_lowest.items():
            _, price[group], load_kw[group], baseline_kw[group] = lowest
        broken = _sides(rows).broken(rows.reach @ load_kw, rows.reach @ baseline_kw).any(axis=1)
        return Priced(price, load_kw, baseline_kw, _sides(rows), charge, np.asarray(broken))

    def _without_the_hopeless(
        self, rows: BlockLimits, own: dict[int, LoadLimits], found: Priced
    ) -> Priced:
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

    def _remember(self, rows: BlockLimits, own: dict[int, LoadLimits], found: Priced) -> None:
        """Note the limits that are missed, so that no later search tries for them again."""
        for row in np.flatnonzero(found.out_of_reach).tolist():
            groups, asked = rows.reach[[row]].indices, _row(rows, row)
            if len(groups) == 1 and not self._task.one_price:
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
        self._previous = self._solution = solution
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
        fixed_kw = np.zeros((len(self._task.models), self._task.slots))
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
        return _together(self._task, free, room, fixed_kw.sum(axis=0)), free, kept_rows

    def _lowest_peak(self, group: int, limits: LoadLimits) -> _LowestPeak | None:
        """Price a group on its own. None if that keeps its own limits."""
        task = self._task
        found = self._solve_alone(group, limits, task.spec.cost)
        if not found.out_of_reach.any():
            return None
        if not task.one_price and (task.spec.revenue_neutral or task.spec.tracking_weight):
            found = self._with_all_terms(group, limits, found)
        return _LowestPeak(limits, found.price[0], found.load_kw[0], found.baseline_kw[0])

    def _with_all_terms(
        self, group: int, limits: LoadLimits, found: BlockSolution
    ) -> BlockSolution:
        """At the peak that was `found`, see to the revenue and to its share of the target."""
        task, homes = self._task, self._placement.group_homes
        share = float(homes[group] / homes.sum())
        spec = replace(task.spec, tracking_weight=task.spec.tracking_weight / share)
        target_kw = None if task.target_kw is None else share * task.target_kw
        problem = replace(task, spec=spec, target_kw=target_kw, progress=False).problem_of(group)
        over_kw = np.abs(limits.excess_kw(found.load_kw[0])).max()
        reached = LoadLimits(limits.least_kw - over_kw, limits.most_kw + over_kw)
        better = solve_blocks(
            under(problem, reached), start=found.price, only_if_kept=True, **self._options_now()
        )
        self._count(better.passes, np.array([group]))
        return found if better.out_of_reach.any() else better

    def _solve_alone(self, group: int, limits: LoadLimits, cost: Floats | None) -> BlockSolution:
        """Under limits of its own, without a target or a revenue."""
        spec = ObjectiveSpec(cost, tracking_weight=0.0)
        problem = replace(self._task, spec=spec, progress=False).problem_of(group)
        options: dict[str, Any] = self._options_now() | {"tolerance": ALONE_TOLERANCE}
        solution = solve_blocks(replace(problem, limits=limits), **options)
        self._count(solution.passes, np.array([group]))
        return solution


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
