"""The bookkeeping that all methods share."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from loadshaper.pricing.problem import LeaderProblem, Point
from loadshaper.pricing.solution import Solution, Step
from loadshaper.progress import bar
from loadshaper_core import problem as core
from loadshaper_core.arrays import Floats
from loadshaper_core.errors import InputError


class Search:
    """Counts passes, keeps the history and the best point, and watches the clock."""

    def __init__(
        self,
        problem: LeaderProblem,
        time_limit: float | None,
        progress: tqdm,
        parent: "Search | None" = None,
        share: float = 1.0,
    ) -> None:
        if time_limit is not None and not time_limit >= 0:
            raise InputError(f"the time limit must be 0 or more seconds, not {time_limit}")
        self.problem, self.time_limit, self._progress = problem, time_limit, progress
        self._parent, self._share, self._began = parent, share, time.perf_counter()
        self.passes = 0.0
        self.evaluations: int = parent.evaluations if parent else 0
        self.max_evaluations: float = parent.max_evaluations if parent else float("inf")
        self.history: list[Step] = []
        self.best: Point

    def aside(self, problem: LeaderProblem, share: float = 1.0) -> "Search":
        """A search of a stand-in problem on the same clock, whose passes count by their `share`."""
        return Search(problem, self.time_limit, self._progress, self, self._share * share)

    @property
    def _root(self) -> "Search":
        return self if self._parent is None else self._parent._root

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._root._began

    @property
    def out_of_time(self) -> bool:
        return self.time_limit is not None and self.seconds >= self.time_limit

    def interrupt(self, spare: int = 0) -> str | None:
        """A reason to stop, leaving `spare` passes. A sample has a budget of its own."""
        if self.out_of_time:
            return "time limit"
        budget = self._root if self._share == 1 else self
        return "pass limit" if budget.evaluations + spare >= budget.max_evaluations else None

    @contextmanager
    def on_top(self, passes: int) -> Iterator[None]:
        """Allow so many passes, which do not count against the limit on the others."""
        root = self._root
        left, root.max_evaluations = (
            root.max_evaluations - root.evaluations,
            root.evaluations + passes,
        )
        yield
        root.max_evaluations = root.evaluations + left

    def evaluate(
        self, price: Floats, *, jacobian: bool = False, trial: bool = False, allowed: bool = True
    ) -> Point:
        """Evaluate a price on all homes. A `trial` is held only if it is the best yet."""
        point, root = self.problem.evaluate(price, jacobian=jacobian), self._root
        root.passes += self._share
        (root if self._share == 1 else self).evaluations += 1
        self._progress.update()
        if allowed:
            self.offer(point)
            held = self.best if trial else point
            self.history.append(Step(root.passes, self.seconds, held.objective))
            self._progress.set_postfix_str(f"best {self.best.objective:,.0f}", refresh=False)
        return point

    def offer(self, point: Point) -> None:
        """Hold an allowed point if it is the best yet."""
        if not self.history or self.rank(point) < self.rank(self.best):
            self.best = point

    def rank(self, point: Point) -> tuple[float, ...]:
        """The limits come first, then neutrality, then the objective."""
        return *self.problem.misses(point), point.objective

    def finish(
        self,
        method: str,
        last: core.Point,
        stop_reason: str,
        settings: dict[str, Any],
        *,
        rounded: Point | None = None,
        **details: Any,
    ) -> Solution:
        """The best point as a Solution. With a tick it is `rounded`, or else rounded here."""
        problem, best = self.problem, self.best
        if problem.ticks is not None:
            details["unrounded_objective"] = best.objective
            best = rounded or self.evaluate(problem.ticks.round(best.price))
        if unproven := problem.model.unproven(best.signal):
            details["unproven_responses"] = unproven
        passes = self._root.passes
        return Solution(
            method=method,
            horizon=problem.horizon,
            homes=problem.model.homes,
            price=best.price,
            desired_kw=problem.baseline.load_kw,
            target_kw=problem.target_kw,
            load_kw=best.load_kw,
            discomfort=best.discomfort,
            outdoor_c=problem.model.context.outdoor_c,
            today=problem.baseline.today,
            spec=problem.spec,
            fitted=problem.model.context.fitted,
            last_price=last.price,
            last_objective=last.objective,
            initial_objective=self.history[0].objective,
            evaluations=int(passes) if passes % 1 == 0 else round(passes, 6),
            seconds=self.seconds,
            stop_reason=stop_reason,
            history=tuple(self.history),
            settings=settings
            | {"time_limit": self.time_limit}
            | problem.tariff.settings()
            | problem.spec.settings(),
            details=details,
        )


@contextmanager
def searching(problem: LeaderProblem, label: str, time_limit: float | None) -> Iterator[Search]:
    """A Search with its progress bar."""
    with one_blas_thread(), bar(label, None, "passes", problem.progress) as progress:
        yield Search(problem, time_limit, progress)


def one_blas_thread() -> Any:
    """Idle BLAS threads spin on the cores that the kernel needs, and their count changes bits."""
    return _controller().limit(limits=1, user_api="blas")


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
