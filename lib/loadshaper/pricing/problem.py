"""The leader's problem: its objective, and what a pass over the homes reveals of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.arrays import Floats, Ints, numbers, per_slot
from loadshaper.errors import InputError
from loadshaper.homes.population import not_homes
from loadshaper.pricing.tariff import Tariff
from loadshaper.response.chunks import Source
from loadshaper.response.followers import KernelFollowers
from loadshaper.response.protocol import Followers, Sums

Homes = Source | Followers


@dataclass(frozen=True, eq=False)
class Point:
    """The objective |load - target|² + discomfort at one price."""

    price: Floats
    sums: Sums
    target_kw: Floats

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

    @property
    def objective(self) -> float:
        return self.tracking + self.discomfort

    @property
    def jacobian(self) -> Floats:
        if self.sums.jacobian is None:
            raise ValueError("evaluate with jacobian=True to get derivatives")
        return self.sums.jacobian

    @property
    def gradient(self) -> Floats:
        """J (2 (P - Q) - price). The discomfort's part, -J price, is the envelope theorem's."""
        return self.jacobian @ (2 * self.excess_kw - self.price)


class Problem:
    """Homes, the load that they should follow, and the rules on prices.

    homes: a Neighborhood or a Population, which the kernel then answers for, or any Followers.
    target_kw: by default the homes' own target, or else the flat mean of their habits.
    """

    def __init__(
        self,
        homes: Homes,
        target_kw: ArrayLike | None = None,
        tariff: Tariff | None = None,
        *,
        progress: bool = False,
    ) -> None:
        if not hasattr(homes, "horizon"):
            raise not_homes(homes)
        self.horizon, self.tariff, self.progress = homes.horizon, tariff or Tariff(), progress
        self.allowed = self.tariff.allowed(self.horizon)
        if not isinstance(homes, Followers):
            homes = KernelFollowers(homes, progress=progress)
        self.followers: Followers = homes
        if target_kw is None:
            target_kw = getattr(homes, "target_kw", None)
        if target_kw is None:
            target_kw = homes.desired_load_kw.mean()
        self.target_kw = per_slot("target_kw", target_kw, self.horizon.slots)

    def evaluate(self, price: ArrayLike, *, jacobian: bool = False) -> Point:
        """One pass over the homes."""
        price = per_slot("price", price, self.horizon.slots)
        return Point(price, self.followers.sums(price, jacobian=jacobian), self.target_kw)

    def batch_gradient(self, point: Point, batch: Ints) -> Floats:
        """The batch's part of the gradient. Times homes / len(batch), it is unbiased."""
        jacobian = self.followers.sums(point.price, batch, jacobian=True).jacobian
        return np.asarray(jacobian) @ (2 * point.excess_kw - point.price)

    def start(self, price: ArrayLike) -> Floats:
        """The allowed price nearest to a given start."""
        return self.allowed.project(per_slot("the start price", price, self.horizon.slots))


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
