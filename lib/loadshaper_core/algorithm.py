"""The paper's Algorithm 1: projected gradient steps on batches of homes."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from loadshaper_core.arrays import Floats, Ints, per_slot, whole_number
from loadshaper_core.errors import InputError
from loadshaper_core.population import random_price
from loadshaper_core.problem import Point, Problem

LEARNING_RATES = {"adam": 0.1, "sgd": 1e-5}  # the best of each in the paper
BATCH_STREAM = 2**31  # apart from the streams that draw the homes

# Given a gradient and the count k from 1, an optimizer returns the step to subtract from the price.
Optimizer = Callable[[Floats, int], Floats]


class Differences(NamedTuple):
    """Where the authors' code departs from the printed algorithm. An ablation sets them singly."""

    epochs: bool = False  # an iteration is an epoch of shuffled batches, one step each
    count_steps: bool = False  # k counts the steps so far, and not the iterations
    smooth_stop: bool = False  # the stop looks at the mean over five iterations
    scalar_adam: bool = False  # one second moment for all slots; the bias correction of step 1
    divide: bool = False  # the gradient is divided by the number of homes
    free_zeros: bool = False  # the KKT system leaves out p >= 0

    @classmethod
    def of(cls, variant: "str | Differences") -> "Differences":
        """None of them for the `variant` "printed", and all for "published"."""
        if isinstance(variant, Differences):
            return variant
        if variant not in ("printed", "published"):
            raise InputError(f"the variant must be printed or published, not {variant!r}")
        return cls(*[variant == "published"] * len(cls._fields))


class Iterate(NamedTuple):
    """Where Algorithm 1 stands. Only the last iterate has a `stop_reason`."""

    point: Point
    iterations: int  # completed so far
    passes: float  # over the homes so far; a batch counts as its share of one
    stop_reason: str | None = None


def algorithm1(
    problem: Problem,
    optimizer: str | Optimizer = "adam",
    *,
    learning_rate: float | None = None,
    batch_size: int | None = 25,
    variant: str | Differences = "printed",
    max_iterations: int = 50,
    tolerance: float = 1e-3,
    start: ArrayLike | None = None,
    seed: int = 0,
) -> Iterator[Iterate]:
    """Run Algorithm 1, yielding the start and then the price after each step.

    Parameters
    ----------
    problem : Problem
    optimizer, learning_rate
        "adam" or "sgd" with a rate, by default the paper's best; or an `Optimizer` of your own.
    batch_size : int or None
        Homes in a batch. None takes all.
    variant : {"printed", "published"} or Differences
        "published" follows the authors' code, which made the paper's tables.
    max_iterations, tolerance
        It stops when an iteration changes the objective by at most `tolerance` of itself.
    start : array_like, optional
        The first price. By default a random one.
    seed : int
        Draws the batches, and the random start.
    """
    differs, homes, slots = Differences.of(variant), problem.followers.homes, problem.horizon.slots
    step = _optimizer(optimizer, learning_rate, differs.scalar_adam)
    size = homes if batch_size is None else min(whole_number("batch_size", batch_size, 1), homes)
    last = whole_number("max_iterations", max_iterations, 0)
    if not tolerance >= 0:
        raise InputError(f"the tolerance ({tolerance}) must be at least 0")
    rng = np.random.default_rng([whole_number("seed", seed, 0), BATCH_STREAM])
    first = random_price(slots, seed) if start is None else per_slot("start", start, slots)
    gradient_of = problem.published_gradient if differs.free_zeros else problem.batch_gradient
    one_pass = size == homes and not differs.free_zeros  # gives the objective and the gradient

    point = problem.evaluate(problem.allowed.project(first), jacobian=one_pass)
    yield Iterate(point, 0, passes := 1.0, None if last else "iteration limit")
    objectives: list[float] = []  # z_1, z_2, ...; z_0 is infinite, so the first never stops
    steps = 0
    for k in range(1, last + 1):
        batches = _batches(rng, homes, size, differs.epochs)
        for batch in batches:
            if point.sums.jacobian is None:
                gradient, passes = gradient_of(point, batch), passes + len(batch) / homes
            else:
                gradient = point.gradient
            steps += 1
            gradient = gradient / homes if differs.divide else gradient
            price = _stepped(point.price, step(gradient, steps if differs.count_steps else k))
            point = problem.evaluate(problem.allowed.project(price), jacobian=one_pass)
            passes += 1
            if batch is not batches[-1]:
                yield Iterate(point, k - 1, passes)
        objectives.append(point.objective)
        if _settled(objectives, 5 if differs.smooth_stop else 1, tolerance):
            yield Iterate(point, k, passes, "converged")
            return
        yield Iterate(point, k, passes, "iteration limit" if k == last else None)


def scaled_sgd(rate: float) -> Optimizer:
    """Lines 13 and 14 for scaled SGD.

    Parameters
    ----------
    rate : float
        At the count k, the price per kWh moves by rate / sqrt(k) gradients.
    """
    return lambda gradient, k: rate / np.sqrt(k) * gradient


class Adam:
    """Lines 13 and 14 for Adam, at a `rate` in price per kWh; `scalar` gives the authors' form.

    It remembers its gradients, so make a new one for each run.
    """

    def __init__(self, rate: float, scalar: bool = False) -> None:
        self.rate, self.scalar, self.steps = rate, scalar, 0
        self.mean: Floats | float = 0.0
        self.square: Floats | float = 0.0

    def __call__(self, gradient: Floats, k: int) -> Floats:
        self.steps = 1 if self.scalar else self.steps + 1
        squared = gradient @ gradient if self.scalar else gradient**2
        self.mean = 0.9 * self.mean + 0.1 * gradient
        self.square = 0.999 * self.square + 0.001 * squared
        mean, square = self.mean / (1 - 0.9**self.steps), self.square / (1 - 0.999**self.steps)
        return self.rate * mean / (np.sqrt(square) + 1e-8)


def _optimizer(optimizer: str | Optimizer, rate: float | None, scalar_adam: bool) -> Optimizer:
    if callable(optimizer):
        if rate is not None:
            raise InputError("an optimizer of your own sets its own rate; leave out learning_rate")
        return optimizer
    if optimizer not in LEARNING_RATES:
        raise InputError(f"the optimizer must be adam or sgd, or a function, not {optimizer!r}")
    rate = LEARNING_RATES[optimizer] if rate is None else rate
    if not 0 < rate < np.inf:
        raise InputError(f"the learning rate ({rate}) must be above 0")
    return Adam(rate, scalar_adam) if optimizer == "adam" else scaled_sgd(rate)


def _batches(rng: np.random.Generator, homes: int, size: int, epoch: bool) -> list[Ints]:
    """Lines 5 and 6: the batches of one iteration, a random one or all homes in random order."""
    if epoch:
        return np.split(rng.permutation(homes), range(size, homes, size))
    return [rng.choice(homes, size, replace=False)]


def _stepped(price: Floats, step: Floats) -> Floats:
    if np.shape(step) != price.shape or not np.isfinite(step).all():
        raise InputError(f"the optimizer must return a finite step for each of {len(price)} slots")
    return price - step


def _settled(objectives: list[float], span: int, tolerance: float) -> bool:
    """Lines 17 to 20: whether the mean of the last `span` objectives has all but stopped moving."""
    if len(objectives) <= span:
        return False
    now, before = np.mean(objectives[-span:]), np.mean(objectives[-span - 1 : -1])
    return bool(abs(now - before) <= tolerance * abs(before))
