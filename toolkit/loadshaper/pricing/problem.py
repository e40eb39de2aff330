"""The leader's problem, with what the paper lacks: a current tariff, limits and a revenue."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.billing.revenue import RevenueTarget
from loadshaper.homes.neighborhood import from_core
from loadshaper.homes.source import HomeSource, not_homes
from loadshaper.pricing.allowed import Allowed, AllowedPrices
from loadshaper.pricing.constraints import LoadLimits
from loadshaper.pricing.goals import CombinedGoal, check_goal
from loadshaper.pricing.layout import Layout
from loadshaper.pricing.objective import ObjectiveSpec
from loadshaper.pricing.tariff import Tariff
from loadshaper.response.followers import KernelFollowers
from loadshaper.response.model import FollowerModel, OwnFollowers
from loadshaper_core import problem as core
from loadshaper_core.arrays import Bools, Floats, Ints, numbers, per_slot
from loadshaper_core.errors import InputError
from loadshaper_core.followers import Followers
from loadshaper_core.horizon import Horizon

Homes = HomeSource | Followers
REVENUE_TOLERANCE = 1e-4
SMOOTHINGS = (1e-2, 3e-3, 1e-3, 3e-4)  # of whole cycles, as shares of the tariff's width


class Baseline(NamedTuple):
    """What the homes pay and draw now. Without a current tariff, power is free, as in the paper.

    discomfort: what they have at that load, from which all other is counted.
    """

    today: Floats | None
    load_kw: Floats
    discomfort: float

    @classmethod
    def of(cls, model: FollowerModel, today: Floats | None) -> "Baseline":
        if today is None:
            return cls(None, model.desired_load_kw, 0.0)
        sums = model.sums(np.zeros_like(today))
        return cls(today, sums.load_kw, sums.discomfort)


@dataclass(frozen=True, eq=False)
class Point(core.Point):
    """The core's point of a problem whose homes respond to the price less the current tariff."""

    problem: "LeaderProblem"

    @cached_property
    def block_price(self) -> Floats:
        """The price that each block sees. For one day of one neighborhood, that is `price`."""
        return self.problem.layout.spread(self.price)

    @property
    def signal(self) -> Floats:
        return self.block_price - self.problem.today

    @cached_property
    def limited_kw(self) -> Floats:
        """The loads that the limits hold: limits x slots."""
        return self.problem.layout.limited(self.load_kw)

    @property
    def marginal_cost(self) -> Floats:
        weights = self.problem.layout.slot_weights
        return core.marginal_cost(self.goal, self.load_kw, weights * self.signal)

    @property
    def gradient(self) -> Floats:
        return self.problem.layout.chain(self.jacobian, self.marginal_cost)

    @property
    def discomfort(self) -> float:
        return self.sums.discomfort

    @property
    def target_kw(self) -> Floats:
        return self.problem.target_kw

    @cached_property
    def excess_kw(self) -> Floats:
        """The load less the target."""
        return self.load_kw - self.target_kw

    @property
    def tracking(self) -> float:
        return core.Tracking(self.target_kw).value(self.load_kw)

    @property
    def scale(self) -> float:
        """The size that progress is measured against."""
        return max(abs(self.objective), self.problem.goal.gross_cost(self.load_kw))


@dataclass(frozen=True, eq=False, repr=False)
class LeaderProblem:
    """Followers, a goal and allowed prices, with what else a price must meet.

    The solvers make stand-ins for it with `dataclasses.replace`. `spec` is what the user asked for,
    and stays as it is in those.
    """

    model: FollowerModel
    goal: CombinedGoal
    tariff: Tariff
    allowed: Allowed
    ticks: Allowed | None  # the allowed prices, where they must be multiples of a tick
    layout: Layout
    baseline: Baseline
    limits: LoadLimits | None
    revenue: RevenueTarget | None
    spec: ObjectiveSpec
    progress: bool

    @property
    def followers(self) -> Followers:
        return self.model.followers

    @property
    def horizon(self) -> Horizon:
        return self.model.horizon

    @property
    def target_kw(self) -> Floats:
        return self.goal.tracking.target_kw

    @cached_property
    def today(self) -> Floats:
        """The current tariff; 0 where there is none."""
        today = self.baseline.today
        return np.zeros(self.layout.index.size) if today is None else today

    @property
    def constrained(self) -> bool:
        return self.limits is not None or self.revenue is not None

    @property
    def only_tracks(self) -> bool:
        """Whether the objective is the paper's, with nothing else to meet."""
        tracking, cost, own = self.goal
        alone = tracking.weight == 1 and cost is None and own is None
        return alone and self.layout.plain and not self.constrained

    def stand_in(self) -> "LeaderProblem":
        """The same problem as a plain LeaderProblem, which `dataclasses.replace` can change."""
        return LeaderProblem(*(getattr(self, each.name) for each in fields(self)))

    def convex(self) -> "LeaderProblem":
        """With batteries that may charge and discharge at once."""
        relaxation = self.model.relaxation._replace(may_burn=True)
        return replace(self.stand_in(), model=self.model.relaxed(relaxation))

    def smoothed(self, share: float) -> "LeaderProblem":
        """With whole cycles spread over the starts within this share of the tariff's width."""
        width = float((self.allowed.high - self.allowed.low).max()) or 1.0
        relaxation = self.model.relaxation._replace(smoothing=share * width)
        return replace(self.stand_in(), model=self.model.relaxed(relaxation))

    def evaluate(self, price: ArrayLike, *, jacobian: bool = False) -> Point:
        """One pass over the homes."""
        price = per_slot("price", price, len(self.allowed.low))
        sums = self.model.sums(self.layout.spread(price) - self.today, jacobian=jacobian)
        sums = sums._replace(discomfort=sums.discomfort - self.baseline.discomfort)
        return Point(price, sums, self.goal, self)

    def batch_gradient(self, point: core.Point, batch: Ints) -> Floats:
        """The batch's part of the gradient. Times homes / len(batch), it is unbiased."""
        return core.batch_gradient(self.model, point, batch)

    @cached_property
    def limited_baseline_kw(self) -> Floats:
        return self.layout.limited(self.baseline.load_kw)

    def broken(self, point: Point, share: float = 0.5) -> Bools:
        """Which limits the load is past, by more than this `share` of what is tolerated."""
        limits = self.limits or LoadLimits()
        return limits.broken(point.limited_kw, self.limited_baseline_kw, share).sum(axis=1) > 0

    def misses(self, point: Point) -> tuple[float, float]:
        """How far a price is from its limits and from its revenue, as shares; 0 if it is close."""
        excess = off = 0.0
        if self.limits is not None and (broken := self.broken(point)).any():
            scale_kw = np.abs(self.limited_baseline_kw).mean(axis=1) + 1e-9
            excess = float((self.limits.overshoot_kw(point.limited_kw) / scale_kw)[broken].sum())
        if self.revenue is not None:
            off = float(self.revenue.miss(point.block_price, point.load_kw).max())
        return excess, off if off > REVENUE_TOLERANCE else 0.0

    def start(self, price: ArrayLike) -> Floats:
        """The allowed price nearest to a given start."""
        return self.allowed.project(per_slot("the start price", price, len(self.allowed.low)))


class Problem(LeaderProblem):
    """Homes, what the coordinator wants of their load, and the rules on prices.

    Prices, costs and limits are one value, or one for each slot.

    Parameters
    ----------
    homes : Neighborhood, Population, HomesTable or Followers
        Any but `Followers` run on the compiled kernel.
    target_kw : array_like, optional
        The net load to follow, in kW. By default the homes' own target, or else the mean of their
        baseline load.
    tariff : Tariff, optional
        The rules on prices. By default the paper's, or for a fitted model its history's range.
    today : array_like, optional
        The tariff that the homes pay now, per kWh. By default their own, or else free power.
    cost : array_like, optional
        What a kWh costs the coordinator.
    limit_kw, export_limit_kw : array_like, optional
        Hard limits on net load, and on net export as a positive number, in kW.
    tracking_weight : float, optional
        The weight of the target: 1 by default, and 0 beside a cost, a limit or a goal.
    revenue_neutral : bool
        The homes as a whole pay what their baseline load costs at `today`.
    goal : Goal, optional
        A convex function of the net load, which is added to the objective.
    progress : bool
        Show a progress bar during long work.
    """

    allowed: AllowedPrices

    def __init__(
        self,
        homes: Homes,
        target_kw: ArrayLike | None = None,
        tariff: Tariff | None = None,
        *,
        today: ArrayLike | None = None,
        cost: ArrayLike | None = None,
        limit_kw: ArrayLike | None = None,
        export_limit_kw: ArrayLike | None = None,
        tracking_weight: float | None = None,
        revenue_neutral: bool = False,
        goal: core.Goal | None = None,
        progress: bool = False,
    ) -> None:
        known = known_homes(homes)
        slots, context = known.horizon.slots, known.context
        if tariff is None:
            tariff = Tariff(context.fitted.low, context.fitted.high) if context.fitted else Tariff()
        allowed = tariff.allowed(known.horizon)
        today = context.today if today is None else per_slot("today", today, slots)
        spec = ObjectiveSpec.of(
            slots, today, cost, limit_kw, export_limit_kw, tracking_weight, revenue_neutral, goal
        )
        model = model_under(known, today, progress)
        baseline = Baseline.of(model, today)
        if goal is not None:
            check_goal(goal, baseline.load_kw)
        target_kw = context.target_kw if target_kw is None else target_kw
        target_kw = baseline.load_kw.mean() if target_kw is None else target_kw
        super().__init__(
            model,
            spec.combined_goal(per_slot("target_kw", target_kw, slots), today, baseline.load_kw),
            tariff,
            allowed,
            None if tariff.tick is None else tariff.on_ticks(known.horizon),
            Layout.one_day(slots),
            baseline,
            spec.limits,
            spec.billing(today, known.horizon).target(baseline.load_kw),
            spec,
            progress,
        )


def known_homes(homes: object) -> HomeSource | FollowerModel:
    """Any homes or followers that a user may give, as one of the two that the toolkit knows."""
    homes = from_core(homes)
    if isinstance(homes, HomeSource | FollowerModel):
        return homes
    if isinstance(homes, Followers):
        return OwnFollowers(homes)
    raise not_homes(homes)


def model_under(
    homes: HomeSource | FollowerModel, today: Floats | None, progress: bool = False
) -> FollowerModel:
    """The followers of these homes, under this current tariff."""
    own = homes.context.today
    if today is not None and (own is None or not np.array_equal(own, today)):
        homes = homes.with_today(today)
    return KernelFollowers(homes, progress=progress) if isinstance(homes, HomeSource) else homes


def scale_target(curve: ArrayLike, desired_load_kw: ArrayLike) -> Floats:
    """Scale a load curve, such as a region's, to the energy of the homes' baseline load.

    Parameters
    ----------
    curve : array_like
        A value for each slot, in any unit.
    desired_load_kw : array_like
        The baseline load in each slot, in kW.

    Returns
    -------
    numpy.ndarray
        The target in each slot, in kW.

    Examples
    --------
    >>> import loadshaper as ls
    >>> ls.scale_target([1, 3], [10, 10]).tolist()
    [5.0, 15.0]
    """
    desired_kw = numbers("desired_load_kw", desired_load_kw)
    shape = per_slot("the target", curve, desired_kw.size)
    if not (shape.sum() > 0 and desired_kw.sum() > 0):
        raise InputError(
            f"the target (mean {shape.mean():g}) cannot be scaled to the homes' net load (mean "
            f"{desired_kw.mean():g} kW), as both must be above 0; give the target in kW, unscaled"
        )
    return shape * (desired_kw.sum() / shape.sum())
