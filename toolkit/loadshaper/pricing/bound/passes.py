"""The two kinds of pass that the bound makes, and their budget."""

from tqdm import tqdm

from loadshaper.pricing.problem import LeaderProblem, Point
from loadshaper_core.arrays import Floats


class Passes:
    """Evaluates the real homes, and the tightened ones that the planner controls."""

    def __init__(
        self, real: LeaderProblem, tight: LeaderProblem, budget: int, progress: tqdm
    ) -> None:
        self._real, self._tight, self._progress = real, tight, progress
        self.budget, self.used = budget, 0
        self.scale = 0.0  # the size of the objective, against which progress is measured

    def real(self, price: Floats, *, jacobian: bool = True) -> Point:
        return self._count(self._real.evaluate(price, jacobian=jacobian))

    def tight(self, signal: Floats, *, jacobian: bool = True) -> Point:
        return self._count(self._tight.evaluate(signal, jacobian=jacobian))

    def spent(self) -> str | None:
        return "pass limit" if self.used >= self.budget else None

    def _count(self, point: Point) -> Point:
        self.used += 1
        self._progress.update()
        return point
