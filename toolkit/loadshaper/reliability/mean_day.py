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
from loadshaper.pricing.tariff import Tariff
from loadshaper.reliability.source import Purpose
from loadshaper.reliability.trial import Trials
from loadshaper.response.model import FollowerModel
from loadshaper_core.arrays import Floats
from loadshaper_core.errors import InputError

MakeFollowers = Callable[[HomeSource], FollowerModel]


class MeanDaySolution(NamedTuple):
    """Prices as groups x slots, and the passes over a day's homes in all solves so far.

    surplus: where bills were to be neutral, what each group pays too much on the mean day, in price
    times kW slots.
    """

    price: Floats
    surplus: Floats
    passes: float


class MeanDay:
    """A block for each zone on each of the first `days` days for pricing.

    `followers` builds a block's homes, and `options` go to `solve_blocks`. `passes` counts those
    over a day's homes in all solves so far.
    """

    def __init__(
        self,
        trials: Trials,
        days: int,
        tariff: Tariff | Sequence[AllowedPrices],
        followers: MakeFollowers,
        options: dict[str, Any],
    ) -> None:
        network, spec = trials.network, trials.spec
        if spec.goal is not None:
            raise InputError("a goal of your own is for one known day; use a cost or a target")
        blocks = [
            Block(followers(zone), 1 / days, group, cost=spec.cost)
            for number in range(days)
            for zone, group in zip(
                network.split(trials.days.day(Purpose.PRICE, number)), network.groups, strict=True
            )
        ]
        mean_reach = sparse.kron(np.full((1, days), 1 / days), network.reach)
        limits = BlockLimits(mean_reach, network.least_kw, network.most_kw)
        self._problem = block_problem(
            blocks,
            tariff,
            limits=limits if network.limited else None,
            totals=sparse.kron(sparse.eye_array(days), np.ones((1, len(network.groups)))),
            target_kw=trials.target_kw,
            tracking_weight=spec.tracking_weight,
            revenue_neutral=spec.revenue_neutral,
        )
        self._days, self._options, self.passes = days, options, 0.0
        self._last: BlockSolution | None = None

    def solve(self, least_kw: Floats, most_kw: Floats) -> MeanDaySolution:
        """The prices under these limits on the mean load, each limits x slots."""
        problem, last = self._problem, self._last
        if problem.limits is not None:
            problem = replace(problem, limits=LoadLimits(least_kw, most_kw))
        start = None if last is None else last.price
        self._last = solve_blocks(problem, previous=last, start=start, **self._options)
        self.passes += self._days * self._last.passes
        return MeanDaySolution(self._last.price, self._last.surplus(), self.passes)
