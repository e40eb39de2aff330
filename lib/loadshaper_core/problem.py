"""The leader's problem: its objective, and its gradient through the homes' best responses."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from loadshaper_core.arrays import Floats, Ints, per_slot
from loadshaper_core.errors import InputError
from loadshaper_core.followers import Followers, GivesPublishedGradient, Sums
from loadshaper_core.kernel.followers import KernelFollowers
from loadshaper_core.neighborhood import Neighborhood


@runtime_checkable
class Goal(Protocol):
    """What the leader minimizes beside discomfort: a convex function C of the load P, in kW."""

    def value(self, load_kw: Floats) -> float:
        """C(P)."""

    def gradient(self, load_kw: Floats) -> Floats:
        """dC/dP in each slot."""

    def curvature(self, load_kw: Floats) -> Floats:
        """The second derivative in each slot, or as a slots x slots matrix if slots interact."""


class Tracking(NamedTuple):
    """The paper's goal, the first term of equation (3): `weight` ‖load - `target_kw`‖², in kW²."""

    target_kw: Floats
    weight: float = 1.0

    def value(self, load_kw: Floats) -> float:
        excess_kw = load_kw - self.target_kw
        return self.weight * float(excess_kw @ excess_kw)

    def gradient(self, load_kw: Floats) -> Floats:
        return 2 * self.weight * (load_kw - self.target_kw)

    def curvature(self, load_kw: Floats) -> Floats:
        return np.full_like(load_kw, 2 * self.weight)


class PriceSet(Protocol):
    """A convex set of allowed prices."""

    def project(self, price: Floats) -> Floats:
        """The nearest allowed price."""


class PriceBox(NamedTuple("Limits", [("low", float | Floats), ("high", float | Floats)])):
    """The paper's allowed prices: from `low` to `high` per kWh, in every slot or slot by slot."""

    def __new__(cls, low: float | Floats = 0.1, high: float | Floats = 1.0) -> "PriceBox":
        if not np.all(np.less_equal(low, high)):
            raise InputError(f"the lowest price ({low}) must be at most the highest ({high})")
        return super().__new__(cls, low, high)

    def project(self, price: Floats) -> Floats:
        """Line 15 of Algorithm 1: the allowed price nearest to `price`."""
        return np.clip(price, self.low, self.high)


def objective(goal: Goal, load_kw: Floats, discomfort: float) -> float:
    """Equation (3): the goal, plus the homes' total discomfort."""
    return float(goal.value(load_kw)) + discomfort


def marginal_cost(goal: Goal, load_kw: Floats, price: Floats) -> Floats:
    """What a kW more does to the objective. By the envelope theorem, dD = -price'dP."""
    return goal.gradient(load_kw) - price


@dataclass(frozen=True, eq=False)
class Point:
    """What the homes' `sums` at one `price` tell of the objective, under a `goal`."""

    price: Floats
    sums: Sums
    goal: Goal

    @property
    def signal(self) -> Floats:
        """What the homes respond to. In the paper that is the price itself."""
        return self.price

    @property
    def load_kw(self) -> Floats:
        return self.sums.load_kw

    @cached_property
    def objective(self) -> float:
        return objective(self.goal, self.load_kw, self.sums.discomfort)

    @property
    def jacobian(self) -> Floats:
        """J = dP/dprice."""
        if self.sums.jacobian is None:
            raise ValueError("evaluate with jacobian=True to get derivatives")
        return self.sums.jacobian

    @property
    def marginal_cost(self) -> Floats:
        return marginal_cost(self.goal, self.load_kw, self.signal)

    @property
    def gradient(self) -> Floats:
        """Equations (11) and (12), the chain rule: J (2 (P - Q) - price) for the paper's goal."""
        return self.jacobian @ self.marginal_cost


def batch_gradient(followers: Followers, point: Point, batch: Ints) -> Floats:
    """Equations (15) to (18): the batch's part of the gradient. Times N / B, it is unbiased."""
    jacobian = followers.sums(point.signal, batch, jacobian=True).jacobian
    return np.asarray(jacobian) @ point.marginal_cost


class Problem:
    """Equations (4) and (5): choose an allowed price, to which each home responds at its best.

    Parameters
    ----------
    homes : Neighborhood or Followers
        A Neighborhood runs on the compiled kernel.
    goal : Goal, optional
        By default the paper's: to follow the mean of the desired load.
    allowed : PriceSet, optional
        By default the paper's: from 0.1 to 1 in every slot.
    """

    def __init__(
        self,
        homes: Neighborhood | Followers,
        goal: Goal | None = None,
        allowed: PriceSet | None = None,
    ) -> None:
        self.followers = KernelFollowers(homes) if isinstance(homes, Neighborhood) else homes
        self.horizon = homes.horizon
        if goal is None:
            goal = Tracking(np.full(self.horizon.slots, self.followers.desired_load_kw.mean()))
        self.goal, self.allowed = goal, PriceBox() if allowed is None else allowed

    def evaluate(self, price: ArrayLike, *, jacobian: bool = False) -> Point:
        """One pass over the homes at this `price` per kWh. The gradient needs `jacobian`."""
        price = per_slot("price", price, self.horizon.slots)
        return Point(price, self.followers.sums(price, jacobian=jacobian), self.goal)

    def batch_gradient(self, point: Point, batch: Ints) -> Floats:
        """The part of the gradient at `point` that comes from the homes in `batch` (from 0)."""
        return batch_gradient(self.followers, point, batch)

    def published_gradient(self, point: Point, batch: Ints) -> Floats:
        """What the authors' code takes for that `point` and `batch`: it leaves out p >= 0."""
        if not isinstance(self.followers, GivesPublishedGradient):
            raise InputError("the published variant needs followers with a published_gradient")
        excess_kw = self.goal.gradient(point.load_kw) / 2  # P - Q, for the paper's goal
        return self.followers.published_gradient(point.signal, excess_kw, batch)
