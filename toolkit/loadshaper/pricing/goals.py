"""What the leader minimizes beside discomfort: a convex function C of the net load P."""

from typing import NamedTuple

import numpy as np

from loadshaper.pricing.layout import Layout
from loadshaper_core.arrays import Floats
from loadshaper_core.errors import InputError
from loadshaper_core.problem import Goal, Tracking

__all__ = ["CombinedGoal", "Cost", "Goal", "Tracking", "check_goal"]


class Cost(NamedTuple):
    """cost'P, plus what the energy that homes go without was worth: today'(baseline - P)."""

    cost: Floats
    today: Floats
    baseline_kw: Floats

    def value(self, load_kw: Floats) -> float:
        return float(self.cost @ load_kw) + float(self.today @ (self.baseline_kw - load_kw))

    def gradient(self, load_kw: Floats) -> Floats:
        return self.cost - self.today

    def curvature(self, load_kw: Floats) -> Floats:
        return np.zeros_like(load_kw)


class TotalsTracking(NamedTuple):
    """Tracking for several blocks: each of the layout's totals follows its row of `target_kw`."""

    target_kw: Floats
    weight: float
    layout: Layout

    def value(self, load_kw: Floats) -> float:
        squares = (self._excess_kw(load_kw) ** 2).sum(axis=1)
        return self.weight * float(self.layout.total_weights @ squares)

    def gradient(self, load_kw: Floats) -> Floats:
        weighted_kw = self.layout.total_weights[:, None] * self._excess_kw(load_kw)
        return 2 * self.weight * np.ravel(self.layout.totals.T @ weighted_kw)

    def curvature(self, load_kw: Floats) -> Floats:
        raise TypeError("it ties blocks together, so Layout.hessian gives its curvature")

    def _excess_kw(self, load_kw: Floats) -> Floats:
        return self.layout.totals @ load_kw.reshape(-1, self.layout.slots) - self.target_kw


class CombinedGoal(NamedTuple):
    """The sum of tracking, a cost and a goal of the user's own."""

    tracking: Tracking | TotalsTracking
    cost: Cost | None = None
    own: Goal | None = None

    def value(self, load_kw: Floats) -> float:
        return sum((float(part.value(load_kw)) for part in self._parts()), 0.0)

    def gradient(self, load_kw: Floats) -> Floats:
        return sum((part.gradient(load_kw) for part in self._parts()), np.zeros_like(load_kw))

    def curvature(self, load_kw: Floats) -> Floats:
        """A value for each slot, or a matrix if that of the user's goal is one."""
        tracking = self.tracking.curvature(load_kw)
        if self.own is None:
            return tracking
        own = np.asarray(self.own.curvature(load_kw))
        return own + (np.diag(tracking) if own.ndim == 2 else tracking)

    def only(self, cost: Cost | None = None) -> "CombinedGoal":
        """This cost in the place of all parts."""
        return CombinedGoal(self.tracking._replace(weight=0.0), cost)

    def gross_cost(self, load_kw: Floats) -> float:
        """The size of the cost, whose slots may cancel where homes export."""
        return 0.0 if self.cost is None else float(np.abs(self.cost.cost * load_kw).sum())

    def _parts(self) -> list[Goal]:
        return [part for part in self if part is not None]


def check_goal(goal: object, load_kw: Floats) -> None:
    """Raise unless `goal` is a Goal that gives finite figures of the right shapes at this load."""
    if not isinstance(goal, Goal):
        raise InputError("a goal needs the methods value, gradient and curvature, each of the load")
    slots = load_kw.shape
    for name, figure, shapes in (
        ("value", goal.value(load_kw), [()]),
        ("gradient", goal.gradient(load_kw), [slots]),
        ("curvature", goal.curvature(load_kw), [(), slots, slots * 2]),
    ):
        if np.shape(figure) not in shapes or not np.isfinite(figure).all():
            raise InputError(
                f"the goal's {name} must be finite, with the shape "
                f"{' or '.join(map(str, shapes))}; at the baseline load it has {np.shape(figure)}"
            )
