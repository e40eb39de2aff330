"""The pricer of homes that all see one price, under one row of limits."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from loadshaper.pricing.algorithm1 import algorithm1
from loadshaper.pricing.bound.certificate import certify
from loadshaper.pricing.constraints import LoadLimits
from loadshaper.pricing.newton import newton
from loadshaper.pricing.priced import Priced
from loadshaper.pricing.problem import LeaderProblem
from loadshaper.pricing.solution import Solution
from loadshaper.pricing.task import Task, under
from loadshaper_core.arrays import Floats


class OneGroup:
    """A `Pricer`, whose record is the method's `Solution`.

    Parameters
    ----------
    task : Task
        With one group.
    start : array, optional
        Where the first search begins. Each later one begins where the last ended.
    method : {"newton", "adam", "sgd"}
    certify_passes : int, optional
        If given, also prove a lower bound, in about so many passes.
    **options
        Keywords of `newton` or `algorithm1`.
    """

    def __init__(
        self,
        task: Task,
        start: Floats | None = None,
        method: str = "newton",
        certify_passes: int | None = None,
        **options: Any,
    ) -> None:
        self._task, self._method, self._options = task, method, options
        self._start = start[0] if start is not None and np.ndim(start) == 2 else start
        self._certify_passes, self._passes = certify_passes, 0.0

    @cached_property
    def _problem(self) -> LeaderProblem:
        return self._task.problem_of(0)

    def __call__(self, limits: LoadLimits) -> Priced:
        problem, start, options = under(self._problem, limits), self._start, self._options
        if self._method == "newton":
            solution = newton(problem, start=start, **options)
        else:
            solution = algorithm1(problem, self._method, start=start, **options)
        if self._certify_passes is not None and solution.limit_met:  # else it has no gap
            solution = _certified(problem, solution, self._certify_passes)
        self._start, self._passes = solution.price, self._passes + solution.evaluations
        load_kw, desired_kw = solution.load_kw[None], solution.desired_kw[None]
        return Priced(
            price=solution.price[None],
            load_kw=load_kw,
            desired_kw=desired_kw,
            limits=limits,
            charge=np.zeros_like(load_kw),
            out_of_reach=np.asarray(limits.broken(load_kw, desired_kw).any(axis=1)),
            passes=self._passes,
            stop_reason=solution.stop_reason,
            records=(solution,),
        )


def _certified(problem: LeaderProblem, solution: Solution, passes: int) -> Solution:
    proof = certify(problem, solution.price, max_passes=passes)
    details = {"certify_seconds": proof.seconds, "certify_passes": proof.passes}
    bound = max(each for each in (proof.lower_bound, solution.lower_bound) if each is not None)
    return replace(solution, lower_bound=bound, details=solution.details | details)
