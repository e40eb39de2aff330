"""What the leader minimizes beside discomfort: a convex function C of the net load P."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from loadshaper_core.arrays import Floats


class Goal(Protocol):
    """C(P), a sum over slots."""

    def value(self, load_kw: Floats) -> float: ...

    def gradient(self, load_kw: Floats) -> Floats: ...

    def curvature(self, load_kw: Floats) -> Floats:
        """The second derivative in each slot."""
        ...


class Tracking(NamedTuple):
    """The paper's goal: weight |P - Q|²."""

    target_kw: Floats
    weight: float = 1.0

    def value(self, load_kw: Floats) -> float:
        excess_kw = load_kw - self.target_kw
        return self.weight * float(excess_kw @ excess_kw)

    def gradient(self, load_kw: Floats) -> Floats:
        return 2 * self.weight * (load_kw - self.target_kw)

    def curvature(self, load_kw: Floats) -> Floats:
        return np.full_like(load_kw, 2 * self.weight)


class Cost(NamedTuple):
    """cost'P, plus what the energy that homes go without was worth to them: today'(habits - P)."""

    cost: Floats
    today: Floats
    desired_kw: Floats

    def value(self, load_kw: Floats) -> float:
        return float(self.cost @ load_kw) + float(self.today @ (self.desired_kw - load_kw))

    def gradient(self, load_kw: Floats) -> Floats:
        return self.cost - self.today

    def curvature(self, load_kw: Floats) -> Floats:
        return np.zeros_like(load_kw)


class Total(NamedTuple):
    parts: Sequence[Goal]

    def value(self, load_kw: Floats) -> float:
        return sum((part.value(load_kw) for part in self.parts), 0.0)

    def gradient(self, load_kw: Floats) -> Floats:
        return sum((part.gradient(load_kw) for part in self.parts), np.zeros_like(load_kw))

    def curvature(self, load_kw: Floats) -> Floats:
        return sum((part.curvature(load_kw) for part in self.parts), np.zeros_like(load_kw))
