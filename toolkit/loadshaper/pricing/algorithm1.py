"""The core's Algorithm 1 under the toolkit's tariffs and clock, with a Solution as its result."""

import warnings
from typing import Any

from numpy.typing import ArrayLike

import loadshaper_core as core
from loadshaper.appliances.qps import WHOLE, refuse_kinds
from loadshaper.pricing.problem import SMOOTHINGS, LeaderProblem
from loadshaper.pricing.search import Search, searching
from loadshaper.pricing.solution import Solution
from loadshaper_core.algorithm import LEARNING_RATES, Differences, Optimizer
from loadshaper_core.arrays import Floats, Ints, per_slot
from loadshaper_core.errors import InputWarning
from loadshaper_core.followers import GivesPublishedGradient
from loadshaper_core.problem import Point

__all__ = ["Differences", "Optimizer", "algorithm1"]


def algorithm1(
    problem: LeaderProblem,
    optimizer: str | Optimizer = "adam",
    *,
    learning_rate: float | None = None,
    batch_size: int | None = 25,
    variant: str | Differences = "printed",
    max_iterations: int = 50,
    tolerance: float = 1e-3,
    start: ArrayLike | None = None,
    seed: int = 0,
    time_limit: float | None = None,
) -> Solution:
    """Run the paper's Algorithm 1.

    Parameters
    ----------
    problem : Problem
        Without limits on the load or a revenue to meet.
    optimizer : {"adam", "sgd"} or Optimizer
        Adam, scaled SGD, or a function `(gradient, k) -> step`. The step is subtracted from the
        price, and k counts from 1.
    learning_rate : float, optional
        For "adam" (0.1 by default) or "sgd" (1e-5).
    batch_size : int or None
        Homes in a batch. None takes all.
    variant : {"printed", "published"}
        "published" follows the authors' code, which made the paper's tables. Above all, its KKT
        system leaves out p >= 0, so it steps along a much longer vector than the true gradient.
    max_iterations : int
        The most iterations.
    tolerance : float
        It stops when an iteration changes the objective by at most this share of itself.
    start : array_like, optional
        The first price, per kWh. By default a random one.
    seed : int
        Draws the batches, and the random start.
    time_limit : float, optional
        Seconds, checked between steps.

    Returns
    -------
    Solution
        The paper returns its `last_price`; `price` is the best that was seen.
    """
    differs, homes = _possible(problem, Differences.of(variant)), problem.model.homes
    if start is not None:
        start = per_slot("the start price", start, problem.horizon.slots)
    name = optimizer if isinstance(optimizer, str) else "custom"
    with searching(problem, name, time_limit) as search:
        iterates = core.algorithm1(
            _Counted(search),
            optimizer,
            learning_rate=learning_rate,
            batch_size=batch_size,
            variant=differs,
            max_iterations=max_iterations,
            tolerance=tolerance,
            start=start,
            seed=seed,
        )
        iterate = next(each for each in iterates if each.stop_reason or search.out_of_time)
        settings: dict[str, Any] = {
            "learning_rate": LEARNING_RATES.get(name) if learning_rate is None else learning_rate,
            "batch_size": homes if batch_size is None else min(int(batch_size), homes),
            "variant": variant,
            "max_iterations": max_iterations,
            "tolerance": tolerance,
            "seed": seed,
        }
        reason = iterate.stop_reason or "time limit"
        solution = search.finish(
            name, iterate.point, reason, settings, iterations=iterate.iterations
        )
    solution.bill_change(warn=True)
    return solution


def _possible(problem: LeaderProblem, differs: Differences) -> Differences:
    """Refuse what Algorithm 1 cannot take, and do without a gradient that the homes lack."""
    asked = {*problem.spec.names(), *problem.model.kinds} - {"a goal of your own"}
    refuse_kinds("Algorithm 1", asked & {"--limit-kw", "--export-limit-kw", "--revenue-neutral"})
    if not differs.free_zeros:
        return differs
    own_goal = problem.goal.own is not None
    refuse_kinds("the published gradient", asked - {"--tracking-weight"} if own_goal else asked)
    if isinstance(problem.followers, GivesPublishedGradient):
        return differs
    warnings.warn(
        f"{type(problem.followers).__name__} gives only sums, and the published gradient needs "
        "each appliance's schedule. The true gradient stands in, which is too short for the "
        "paper's SGD rates; give the class a method published_gradient(price, excess_kw, batch)",
        InputWarning,
        stacklevel=3,
    )
    return differs._replace(free_zeros=False)


class _Counted(core.Problem):
    """A search's problem as the core sees it. Each pass goes into the search's books."""

    def __init__(self, search: Search) -> None:
        problem = search.problem
        super().__init__(problem.followers, problem.goal, problem.allowed)
        # Whole cycles have no slope, so the gradient is that of their smoothed response.
        self._search, self._jumps = search, WHOLE in problem.model.kinds
        self._smooth = problem.smoothed(SMOOTHINGS[0]) if self._jumps else problem

    def evaluate(self, price: ArrayLike, *, jacobian: bool = False) -> Point:
        price = per_slot("price", price, self.horizon.slots)
        return self._search.evaluate(price, jacobian=jacobian and not self._jumps)

    def batch_gradient(self, point: Point, batch: Ints) -> Floats:
        self._search.passes += len(batch) / self.followers.homes
        return self._smooth.batch_gradient(point, batch)

    def published_gradient(self, point: Point, batch: Ints) -> Floats:
        self._search.passes += len(batch) / self.followers.homes
        return super().published_gradient(point, batch)
