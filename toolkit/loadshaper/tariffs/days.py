"""The days that a tariff is designed on, as blocks that share its prices."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import cut_tree, linkage

from loadshaper.horizon import day_edges
from loadshaper.pricing.blocks import Block, BlockLimits, block_problem
from loadshaper.pricing.constraints import LoadLimits
from loadshaper.pricing.problem import LeaderProblem, Point
from loadshaper.response.followers import KernelFollowers
from loadshaper.response.model import FollowerModel, Scaled
from loadshaper.rolling.receding import WindowSource
from loadshaper.rolling.results import LongRollout
from loadshaper.rolling.segment import Segment
from loadshaper.tariffs.periods import PeriodRules
from loadshaper.tariffs.repeating import RepeatingDay
from loadshaper.tariffs.runs import Outcome, Runs
from loadshaper_core.arrays import Bools, Floats, Ints
from loadshaper_core.horizon import DAY_MINUTES

WHOLE_RUN_DAYS = 3  # a run of up to this many days is one block
TYPICAL_DAYS = 6  # by default, and at most half of the run's
MARGIN_MINUTES = 720  # homes plan this far before and after a design day
SAMPLE_HOMES = 200  # more homes are represented by this many
HARD_DAY_WEIGHT = 1e-3  # a day that is there for its limit; typical days stand for its cost


class Correction(NamedTuple):
    """How a rolling run differed from the blocks under the same tariff.

    load_kw: the run's load less theirs, blocks x slots. revenue: what the blocks must raise for
    the run to raise today's, in price times kW slots.
    """

    load_kw: Floats
    revenue: Floats


@dataclass
class DesignDays:
    """Stretches of a run that are equally long: some of its days, or all of a short run.

    Attributes
    ----------
    baseline : LongRollout
        Any run of the homes, for its baseline load and its target.
    slots : int
        The length of each stretch.
    blocks : dict
        The block of each stretch, by its first slot.
    """

    runs: Runs
    rules: PeriodRules
    baseline: LongRollout
    slots: int
    blocks: dict[int, Block] = field(default_factory=dict)

    @classmethod
    def choose(
        cls, runs: Runs, rules: PeriodRules, baseline: LongRollout, typical_days: int | None
    ) -> "DesignDays":
        """Typical days with their weights, and the day on which a limit is hardest to keep."""
        horizon = baseline.horizon
        if horizon.days == 1 or (horizon.days <= WHOLE_RUN_DAYS and _plans_past_midnight(runs)):
            days = cls(runs, rules, baseline, horizon.slots)
            days.add({0: 1.0})
            return days
        days = cls(runs, rules, baseline, DAY_MINUTES // horizon.step_minutes)
        count = typical_days or min(TYPICAL_DAYS, horizon.days // 2)
        weights = days._typical(count)
        days.add(days.hardest(baseline.desired_kw, 1) | weights)
        return days

    @property
    def index(self) -> Ints:
        """The run's slot for each block and each of its slots."""
        return np.array(list(self.blocks))[:, None] + np.arange(self.slots)

    @property
    def used(self) -> Bools:
        """Which slots of the run are in a block."""
        return np.isin(np.arange(self.baseline.horizon.slots), self.index)

    def hardest(self, load_kw: Floats, count: int) -> dict[int, float]:
        """Up to `count` stretches outside the blocks where this load is furthest past a limit."""
        limits = self.baseline.spec.limits or LoadLimits()
        excess_kw = np.abs(limits.excess_kw(load_kw))
        excess_kw *= limits.broken(load_kw, self.baseline.desired_kw)
        if self.blocks:  # only what is worse than they are can change the design
            excess_kw[excess_kw <= excess_kw[self.used].max()] = 0
        firsts, found = self._firsts(), dict[int, float]()
        while excess_kw.any() and len(found) < count:
            worst = int(excess_kw.argmax())
            # A day of 25 hours is longer than a block.
            first = max(int(firsts[firsts <= worst][-1]), worst + 1 - self.slots)
            found[first], excess_kw[first : first + self.slots] = HARD_DAY_WEIGHT, 0
        return found

    def add(self, weights: Mapping[int, float]) -> None:
        """Make a block of each stretch, given by its first slot."""
        run, places = self.runs.run, self.rules.places(self.runs.horizon)
        for span, build in run.source.segments() if weights else ():
            if not (firsts := [f for f in weights if span.run.start <= f < span.run.stop]):
                continue
            segment = run.segment(span, build())
            for first in firsts:
                slots = slice(first, first + self.slots)
                self.blocks[first] = Block(
                    self._followers(segment, slots),
                    weights[first],
                    variable=places[slots],
                    today=None if run.today is None else run.today[slots],
                    cost=None if run.spec.cost is None else run.spec.cost[slots],
                )

    def problem(
        self, pattern: Ints | None = None, correction: Correction | None = None
    ) -> LeaderProblem:
        """The problem of a pattern's levels, or by default of a price for each step."""
        pattern = np.arange(self.rules.size) if pattern is None else pattern
        spec, index, limits = self.baseline.spec, self.index, None
        if spec.limits:
            shift_kw = 0 if correction is None else correction.load_kw
            least_kw, most_kw = (np.resize(side, index.max() + 1)[index] for side in spec.limits)
            each_block, one_family = sparse.eye_array(len(index)), np.zeros(len(index), np.int64)
            limits = BlockLimits(each_block, least_kw - shift_kw, most_kw - shift_kw, one_family)
        problem = block_problem(
            [block._replace(variable=pattern[block.variable]) for block in self.blocks.values()],
            self.rules.allowed(pattern),
            limits=limits,
            target_kw=self.baseline.target_kw[index],
            tracking_weight=spec.tracking_weight,
            revenue_neutral=spec.revenue_neutral,
        )
        if correction is None or problem.revenue is None:
            return problem
        return replace(problem, revenue=problem.revenue._replace(revenue=correction.revenue))

    def correction(self, step_prices: Floats, outcome: Outcome) -> Correction:
        """What makes the blocks agree with the `outcome` of these prices in a rolling run."""
        point: Point = self.problem().evaluate(step_prices)
        raised = (point.problem.layout.slot_weights * point.block_price) @ point.load_kw
        surplus = outcome.surplus / self.baseline.horizon.step_hours
        load_kw = outcome.run.load_kw[self.index] - point.load_kw.reshape(-1, self.slots)
        return Correction(load_kw, np.array([raised - surplus]))

    def _firsts(self) -> Ints:
        """The first slot of each day. A last day of 23 hours begins an hour early."""
        horizon = self.baseline.horizon
        return np.minimum(day_edges(horizon)[:-1], horizon.slots - self.slots)

    def _typical(self, count: int) -> dict[int, float]:
        """Cluster the days by baseline load and cost, and take the most central of each cluster.

        With weekends apart, those are clustered on their own. The run's first and last day stand
        for no other, as the homes begin and end the run in the baseline's state.
        """
        baseline, firsts = self.baseline, self._firsts()
        index = firsts[:, None] + np.arange(self.slots)
        series = [each for each in (baseline.desired_kw, baseline.spec.cost) if each is not None]
        features = np.hstack([each[index] / (np.abs(each).mean() + 1e-12) for each in series])
        places = self.rules.places(baseline.horizon)[index[:, self.slots // 2]]
        at_an_end, weights = np.isin(firsts, firsts[[0, -1]]), {}
        for members in _groups(places // self.rules.week.shape[1]):
            share = max(round(count * len(members) / len(firsts)), 1)
            for cluster in (members[each] for each in _clusters(features[members], share)):
                distances = np.linalg.norm(features[cluster] - features[cluster].mean(0), axis=1)
                central = cluster[np.lexsort([distances, at_an_end[cluster]])[0]]
                weights[int(firsts[central])] = float(len(cluster))
        return weights

    def _followers(self, segment: Segment, slots: slice) -> FollowerModel:
        """The homes in some slots. They plan from the baseline's state some hours earlier."""
        homes, built, horizon = segment.homes, segment.span.built, self.runs.horizon
        margin = MARGIN_MINUTES // horizon.step_minutes if _plans_past_midnight(self.runs) else 0
        start = max(slots.start - margin, built.start)
        stop = min(slots.stop + margin, self.baseline.horizon.slots)
        state, baseline_kw = np.zeros((2, len(homes.weight))), segment.baseline_kw
        for slot in range(built.start, start):
            state = segment.receding.advance(slot, state, baseline_kw[:, slot - built.start])
        rows = segment.window(slice(start, stop), state, homes.weight)
        chosen = np.ones(homes.homes, bool)
        if homes.homes > SAMPLE_HOMES:
            chosen = np.random.default_rng(0).permutation(homes.homes) < SAMPLE_HOMES
        sample = WindowSource.of(rows, chosen, horizon.window(start, stop - start))
        day = RepeatingDay(KernelFollowers(sample), slice(slots.start - start, slots.stop - start))
        factor, own = homes.homes / sample.homes, slots.start - built.start
        sampled_kw = baseline_kw[chosen[homes.home_index], own : own + self.slots].sum(axis=0)
        return Scaled(day, factor, self.baseline.desired_kw[slots] - factor * sampled_kw)


def _plans_past_midnight(runs: Runs) -> bool:
    timetable = runs.run.timetable
    return timetable.publish_minute is not None or timetable.reprice_minutes < DAY_MINUTES


def _groups(labels: Ints) -> Iterable[Ints]:
    return (np.flatnonzero(labels == label) for label in np.unique(labels))


def _clusters(features: Floats, count: int) -> Iterable[Ints]:
    """The rows in each of at most `count` clusters, by Ward's method."""
    if count >= len(features):
        return _groups(np.arange(len(features)))
    return _groups(cut_tree(linkage(features, "ward"), count).ravel())
