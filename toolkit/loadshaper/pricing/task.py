"""All that one horizon's prices depend on, but for the zones' limits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from loadshaper.billing.revenue import RevenueTarget
from loadshaper.pricing.constraints import LoadLimits
from loadshaper.pricing.objective import ObjectiveSpec
from loadshaper.pricing.problem import LeaderProblem, Problem, model_under
from loadshaper.pricing.tariff import Tariff
from loadshaper.response.model import FollowerModel
from loadshaper_core.arrays import Floats, Ints


class BillsDue(NamedTuple):
    """For neutral bills in a rolling run: the slots that count, and what each group owes."""

    counted: Floats
    owed: Floats


@dataclass(frozen=True, eq=False)
class Task:
    """Groups of homes that each get a price. Without zones, all homes are one group.

    Attributes
    ----------
    models, tariffs : sequence
        The homes of each group, and the rules on its prices.
    spec : ObjectiveSpec
        Its limits are on the total of all homes.
    target_kw : array or None
        For that total, in kW. One group may leave it to the default of `Problem`.
    one_price : bool
        All groups pay the same.
    today : array, optional
        The current tariff, if it is not the models' own.
    """

    models: Sequence[FollowerModel]
    tariffs: Sequence[Tariff]
    spec: ObjectiveSpec
    target_kw: Floats | None
    one_price: bool = False
    due: BillsDue | None = None
    today: Floats | None = None
    progress: bool = False

    @property
    def slots(self) -> int:
        return self.models[0].horizon.slots

    @property
    def total_limits(self) -> LoadLimits:
        """Those on all homes together, as one row."""
        sides = self.spec.limits or LoadLimits()
        return LoadLimits(*(np.full((1, self.slots), side_kw) for side_kw in sides))

    def problem_of(self, group: int) -> LeaderProblem:
        """That of one group, as if it were all homes."""
        spec = self.spec
        problem = Problem(
            self.models[group],
            self.target_kw,
            self.tariffs[group],
            today=self.today,
            cost=spec.cost,
            limit_kw=spec.limit_kw,
            export_limit_kw=spec.export_limit_kw,
            tracking_weight=spec.tracking_weight or None,  # a zone's limit is goal enough
            revenue_neutral=spec.revenue_neutral,
            goal=spec.goal,
            progress=self.progress,
        ).stand_in()
        goal = spec.combined_goal(
            problem.target_kw, problem.baseline.today, problem.baseline.load_kw
        )
        return self.with_bills_due(replace(problem, goal=goal), np.array([group]))

    def with_bills_due(self, problem: LeaderProblem, groups: Ints) -> LeaderProblem:
        """The problem of these groups, with what they owe in the place of today's revenue."""
        if problem.revenue is None or self.due is None:
            return problem
        counted, owed = np.tile(self.due.counted, len(groups)), self.due.owed[groups]
        baseline_kw, payers = problem.baseline.load_kw, problem.revenue.group
        target = RevenueTarget.neutral(problem.today, baseline_kw, counted, payers)
        revenue = owed.sum(keepdims=True) if self.one_price else owed
        return replace(problem, revenue=target._replace(revenue=revenue))

    def load_kw(self, price: Floats | None = None) -> Floats:
        """groups x slots: at the groups' prices, or by default before any."""
        loads_kw = []
        for group, given in enumerate(self.models):
            model = model_under(given, self.today)
            today = model.context.today if self.today is None else self.today
            if today is None:
                load_kw = (
                    model.desired_load_kw if price is None else model.sums(price[group]).load_kw
                )
            else:
                load_kw = model.sums((today if price is None else price[group]) - today).load_kw
            loads_kw.append(load_kw)
        return np.array(loads_kw)


def under(problem: LeaderProblem, limits: LoadLimits) -> LeaderProblem:
    """The problem of one group under one row of limits, or under none if all are infinite."""
    least_kw, most_kw = (np.ravel(side_kw) for side_kw in limits)
    limited = np.isfinite(least_kw).any() or np.isfinite(most_kw).any()
    return replace(problem, limits=LoadLimits(least_kw, most_kw) if limited else None)
