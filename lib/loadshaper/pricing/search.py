"""The bookkeeping that all methods share."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from loadshaper.arrays import Floats
from loadshaper.errors import InputError
from loadshaper.pricing.problem import Point, Problem
from loadshaper.pricing.solution import Solution, Step
from loadshaper.progress import bar


class Search:
    """Counts passes, keeps the history and the best point, and watches the clock."""

    def __init__(self, problem: Problem, time_limit: float | None, progress: tqdm) -> None:
        if time_limit is not None and not time_limit >= 0:
            raise InputError(f"the time limit must be 0 or more seconds, not {time_limit}")
        self.problem, self.time_limit, self._progress = problem, time_limit, progress
        self.passes = 0.0
        self.history: list[Step] = []
        self.best: Point
        self._began = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    @property
    def out_of_time(self) -> bool:
        return self.time_limit is not None and self.seconds >= self.time_limit

    def visit(self, price: Floats, *, jacobian: bool = False, trial: bool = False) -> Point:
        """Evaluate an allowed price on all homes. A `trial` is held only if it is the best yet."""
        point = self.problem.evaluate(price, jacobian=jacobian)
        if not self.history or point.objective < self.best.objective:
            self.best = point
        self.passes += 1
        held = self.best if trial else point
        self.history.append(Step(self.passes, self.seconds, held.objective))
        self._progress.set_postfix_str(f"best {self.best.objective:,.0f}", refresh=False)
        self._progress.update()
        return point

    def finish(
        self, method: str, last: Point, stop_reason: str, settings: dict[str, Any], **details: Any
    ) -> Solution:
        """The best point as a Solution, after rounding to the tariff's tick if it has one."""
        problem, best = self.problem, self.best
        if problem.tariff.tick is not None:
            details["unrounded_objective"] = best.objective
            best = self.visit(problem.tariff.on_ticks(problem.horizon).round(best.price))
        return Solution(
            method=method,
            horizon=problem.horizon,
            homes=problem.followers.homes,
            price=best.price,
            desired_kw=problem.followers.desired_load_kw,
            target_kw=problem.target_kw,
            load_kw=best.load_kw,
            discomfort=best.discomfort,
            outdoor_c=getattr(problem.followers, "outdoor_c", None),
            last_price=last.price,
            last_objective=last.objective,
            initial_objective=self.history[0].objective,
            evaluations=int(self.passes) if self.passes % 1 == 0 else round(self.passes, 6),
            seconds=self.seconds,
            stop_reason=stop_reason,
            history=tuple(self.history),
            settings=settings | {"time_limit": self.time_limit} | problem.tariff.settings(),
            details=details,
        )


@contextmanager
def searching(problem: Problem, label: str, time_limit: float | None) -> Iterator[Search]:
    """A Search with its progress bar."""
    with one_blas_thread(), bar(label, None, "passes", problem.progress) as progress:
        yield Search(problem, time_limit, progress)


def one_blas_thread() -> Any:
    """Idle BLAS threads spin on the cores that the kernel needs, and their count changes bits."""
    return _controller().limit(limits=1, user_api="blas")


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
