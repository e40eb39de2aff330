"""The leader's problem: its objective, and what a pass over the homes reveals of it."""

import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.homes.population import Population, not_homes
from loadshaper.pricing.goals import Cost, Goal, Total, Tracking
from loadshaper.pricing.objective import ObjectiveSpec
from loadshaper.pricing.tariff import Tariff
from loadshaper.response.chunks import Source
from loadshaper.response.followers import KernelFollowers
from loadshaper.response.protocol import Followers, Sums
from loadshaper_core.arrays import Floats, Ints, numbers, per_slot
from loadshaper_core.errors import InputError

Homes = Source | Followers
REVENUE_TOLERANCE = 1e-4
SMOOTHINGS = (1e-2, 3e-3, 1e-3, 3e-4)  # of whole cycles, as shares of the tariff's width


@dataclass(frozen=True, eq=False)
class Point:
    """The objective at one price: the goal, in the paper |load - target|², plus discomfort."""

    price: Floats
    sums: Sums
    problem: "Problem"

    @property
    def target_kw(self) -> Floats:
        return self.problem.target_kw

    @property
    def signal(self) -> Floats:
        """The price less today's, which is what moves the homes."""
        return self.price - self.problem.today

    @property
    def load_kw(self) -> Floats:
        return self.sums.load_kw

    @property
    def discomfort(self) -> float:
        return self.sums.discomfort

    @cached_property
    def excess_kw(self) -> Floats:
        return self.load_kw - self.target_kw

    @property
    def tracking(self) -> float:
        return float(self.excess_kw @ self.excess_kw)

    @cached_property
    def objective(self) -> float:
        return self.problem.goal.value(self.load_kw) + self.discomfort

    @property
    def scale(self) -> float:
        """The size that progress is measured against. Costs may cancel, where homes export."""
        cost = self.problem.spec.cost
        return max(abs(self.objective), 0 if cost is None else np.abs(cost * self.load_kw).sum())

    @property
    def jacobian(self) -> Floats:
        if self.sums.jacobian is None:
            raise ValueError("evaluate with jacobian=True to get derivatives")
        return self.sums.jacobian

    @property
    def gradient(self) -> Floats:
        """J (C'(P) - signal), which in the paper is J (2 (P - Q) - price)."""
        return self.jacobian @ self.pull

    @property
    def pull(self) -> Floats:
        """The discomfort's part of the gradient, -J signal, is the envelope theorem's."""
        return self.problem.goal.gradient(self.load_kw) - self.signal


class Problem:
    """Homes, the load that they should follow, and the rules on prices.

    homes: a Neighborhood or a Population, which the kernel then answers for, or any Followers.
    target_kw: by default the homes' own target, or else the flat mean of their habits.
    tariff: by default the paper's, or for a fitted model the range of its history.
    today: the price that the habits answer; by default the homes' own, or else free power.
    cost: what a kWh costs the coordinator. limit_kw, export_limit_kw: hard limits on net load.
    tracking_weight: of the target, beside a cost or a limit; by default it then has none.
    revenue_neutral: the homes as a whole pay what their habits cost at `today`.

    Prices, costs and limits are one value, or one for each slot.
    """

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
        progress: bool = False,
    ) -> None:
        if not hasattr(homes, "horizon"):
            raise not_homes(homes)
        self.fitted = fitted = getattr(homes, "fitted", None)
        tariff = tariff or (Tariff(fitted.low, fitted.high) if fitted else Tariff())
        self.horizon, self.tariff, self.progress = homes.horizon, tariff, progress
        self.allowed = self.tariff.allowed(self.horizon)
        slots = self.horizon.slots
        if today is not None:
            today = per_slot("today", today, slots)
            homes = _with_today(homes, today)
        self.given_today = getattr(homes, "today", None) if today is None else today
        self.today = np.zeros(slots) if self.given_today is None else self.given_today
        rest = cost, limit_kw, export_limit_kw, tracking_weight, revenue_neutral
        self.spec = ObjectiveSpec.of(slots, self.given_today, *rest)
        if not isinstance(homes, Followers):
            homes = KernelFollowers(homes, progress=progress)
        self.followers: Followers = homes
        self.kinds: frozenset[str] = getattr(homes, "kinds", frozenset())
        self.habits = self.habits_of(homes)
        if target_kw is None:
            target_kw = getattr(homes, "target_kw", None)
        if target_kw is None:
            target_kw = self.habits.load_kw.mean()
        self.target_kw = per_slot("target_kw", target_kw, slots)
        # The slots whose bills count toward neutrality, and what they must raise, in kW slots.
        self.counted, self.revenue = np.ones(slots), float(self.today @ self.habits.load_kw)

    @cached_property
    def goal(self) -> Goal:
        spec = self.spec
        parts: list[Goal] = [Tracking(self.target_kw, spec.tracking_weight)]
        if spec.cost is not None:
            parts.append(Cost(spec.cost, self.today, self.habits.load_kw))
        return parts[0] if len(parts) == 1 else Total(parts)

    def habits_of(self, followers: Followers) -> Sums:
        """The load by habit, and the discomfort that all other is counted from."""
        if self.given_today is None:
            return Sums(followers.desired_load_kw, 0.0)
        return followers.sums(np.zeros_like(self.today))

    def changed(self, **attributes: Any) -> "Problem":
        """The same problem but for some attributes."""
        other = copy.copy(self)
        vars(other).update(attributes)
        if "target_kw" in attributes or "spec" in attributes:
            vars(other).pop("goal", None)
        return other

    def answering(self, **relaxation: Any) -> "Problem":
        """The same problem, with homes that answer in another `Relaxation` if they have one."""
        change = getattr(self.followers, "answering", None)
        return self if change is None else self.changed(followers=change(**relaxation))

    def smoothed(self, share: float) -> "Problem":
        """With whole cycles spread over the starts within this share of the tariff's width."""
        width = float((self.allowed.high - self.allowed.low).max()) or 1.0
        return self.answering(smoothing=share * width)

    def evaluate(self, price: ArrayLike, *, jacobian: bool = False) -> Point:
        """One pass over the homes."""
        price = per_slot("price", price, self.horizon.slots)
        sums = self.followers.sums(price - self.today, jacobian=jacobian)
        return Point(
            price, sums._replace(discomfort=sums.discomfort - self.habits.discomfort), self
        )

    def batch_gradient(self, point: Point, batch: Ints) -> Floats:
        """The batch's part of the gradient. Times homes / len(batch), it is unbiased."""
        jacobian = self.followers.sums(point.signal, batch, jacobian=True).jacobian
        return np.asarray(jacobian) @ point.pull

    def excess_kw(self, point: Point, share: float = 0.5) -> float:
        """The most that the load is past a limit; 0 within this `share` of the allowance."""
        if not self.spec.limited:
            return 0.0
        excess_kw = np.abs(self.spec.excess_kw(point.load_kw))
        allowance_kw = share * self.spec.allowance_kw(point.load_kw, self.habits.load_kw)
        return float(excess_kw.max()) if (excess_kw > allowance_kw).any() else 0.0

    def surplus(self, point: Point) -> float:
        """What the homes pay beyond today's bills."""
        return float(self.counted @ (point.price * point.load_kw)) - self.revenue

    def misses(self, point: Point) -> tuple[float, float]:
        """How far a price is from its limits and from neutrality, as shares; 0 if it is close."""
        if not (self.spec.limited or self.spec.revenue_neutral):
            return 0.0, 0.0
        gross = self.counted @ np.abs(self.today * self.habits.load_kw) + 1e-9
        off = self.spec.revenue_neutral * abs(self.surplus(point)) / gross
        excess = self.excess_kw(point) / (np.abs(self.habits.load_kw).mean() + 1e-9)
        return float(excess), float(off) if off > REVENUE_TOLERANCE else 0.0

    def start(self, price: ArrayLike) -> Floats:
        """The allowed price nearest to a given start."""
        return self.allowed.project(per_slot("the start price", price, self.horizon.slots))


def _with_today(homes: Any, today: Floats) -> Any:
    """Only a battery's rows depend on today's price, so other followers can stay as they are."""
    if np.array_equal(getattr(homes, "today", None), today):  # type: ignore[arg-type]
        return homes
    if isinstance(homes, Neighborhood | Population):
        return replace(homes, today=today)
    if not isinstance(homes, Followers):
        homes = copy.copy(homes)
        vars(homes).pop("_neighborhood", None)
        homes.today = today
    elif getattr(homes, "has_batteries", False) or getattr(homes, "fitted", None):
        raise InputError(
            "batteries and fitted models need today's price before their followers are built; "
            "build them from neighborhood.with_today(today)"
        )
    return homes


def scale_target(curve: ArrayLike, desired_load_kw: ArrayLike) -> Floats:
    """`curve`, such as a region's load, scaled to the energy of the homes' habits."""
    desired_kw = numbers("desired_load_kw", desired_load_kw)
    shape = per_slot("the target", curve, desired_kw.size)
    if not (shape.sum() > 0 and desired_kw.sum() > 0):
        raise InputError(
            f"the target (mean {shape.mean():g}) cannot be scaled to the homes' net load (mean "
            f"{desired_kw.mean():g} kW), as both must be above 0; give the target in kW, unscaled"
        )
    return shape * (desired_kw.sum() / shape.sum())
