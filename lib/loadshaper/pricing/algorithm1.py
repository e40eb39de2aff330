"""The paper's Algorithm 1: projected gradient steps on batches of homes."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.arrays import Floats, Ints, whole_number
from loadshaper.errors import InputError
from loadshaper.homes.population import random_price
from loadshaper.pricing.problem import Problem
from loadshaper.pricing.search import searching
from loadshaper.pricing.solution import Solution

LEARNING_RATES = {"adam": 0.1, "sgd": 1e-5}  # the best of each in the paper
VARIANTS = ("printed", "published")
BATCH_STREAM = 2**31  # apart from the streams that draw the homes

# The step to subtract from the price, given a gradient and the iteration's number.
Optimizer = Callable[[Floats, int], Floats]


def algorithm1(
    problem: Problem,
    optimizer: str = "adam",
    *,
    learning_rate: float | None = None,
    batch_size: int | None = 25,
    variant: str = "printed",
    max_iterations: int = 50,
    tolerance: float = 1e-3,
    start: ArrayLike | None = None,
    seed: int = 0,
    time_limit: float | None = None,
) -> Solution:
    """Run Algorithm 1 with "adam" or scaled "sgd". A `batch_size` of None takes all homes.

    `seed` draws the batches and, unless `start` is given, the random initial price.
    The paper returns `last_price`; `price` is the best that was seen.

    The variant "published" follows the authors' code. An iteration is an epoch of shuffled batches,
    the gradient is divided by the number of homes, Adam has one second moment for all slots and the
    bias correction of its first step, and the stop looks at the mean over five epochs.
    """
    if optimizer not in LEARNING_RATES:
        raise InputError(f"the optimizer must be adam or sgd, not {optimizer!r}")
    if variant not in VARIANTS:
        raise InputError(f"the variant must be printed or published, not {variant!r}")
    rate = LEARNING_RATES[optimizer] if learning_rate is None else learning_rate
    if not (0 < rate < np.inf and tolerance >= 0):
        raise InputError(
            f"the learning rate ({rate}) must be above 0, the tolerance ({tolerance}) at least 0"
        )
    homes, published = problem.followers.homes, variant == "published"
    size = homes if batch_size is None else min(whole_number("batch_size", batch_size, 1), homes)
    step = Adam(rate, published) if optimizer == "adam" else scaled_sgd(rate)
    rng = np.random.default_rng([whole_number("seed", seed, 0), BATCH_STREAM])
    price = problem.start(random_price(problem.horizon.slots, seed) if start is None else start)
    objectives: list[float] = []  # z_1, z_2, ...; z_0 is infinite, so the first never stops
    stop_reason = "iteration limit"

    with searching(problem, optimizer, time_limit) as search:
        point = search.visit(price, jacobian=size == homes)
        for k in range(1, whole_number("max_iterations", max_iterations, 0) + 1):
            for batch in _batches(rng, homes, size, published):
                if search.out_of_time:
                    stop_reason = "time limit"
                    break
                if size == homes:
                    gradient = point.gradient
                else:
                    gradient = problem.batch_gradient(point, batch)
                    search.passes += len(batch) / homes
                moved = point.price - step(gradient / homes if published else gradient, k)
                point = search.visit(problem.allowed.project(moved), jacobian=size == homes)
            if stop_reason == "time limit":
                break
            objectives.append(point.objective)
            if _settled(objectives, 5 if published else 1, tolerance):
                stop_reason = "converged"
                break
        settings = {
            "learning_rate": rate,
            "batch_size": size,
            "variant": variant,
            "max_iterations": max_iterations,
            "tolerance": tolerance,
            "seed": seed,
        }
        return search.finish(optimizer, point, stop_reason, settings, iterations=len(objectives))


def scaled_sgd(rate: float) -> Optimizer:
    return lambda gradient, k: rate / np.sqrt(k) * gradient


class Adam:
    """Kingma and Ba's optimizer with their constants, or the published code's form of it."""

    def __init__(self, rate: float, published: bool) -> None:
        self.rate, self.published, self.steps = rate, published, 0
        self.mean: Floats | float = 0.0
        self.square: Floats | float = 0.0

    def __call__(self, gradient: Floats, k: int) -> Floats:
        self.steps = 1 if self.published else self.steps + 1
        squared = gradient @ gradient if self.published else gradient**2
        self.mean = 0.9 * self.mean + 0.1 * gradient
        self.square = 0.999 * self.square + 0.001 * squared
        mean, square = self.mean / (1 - 0.9**self.steps), self.square / (1 - 0.999**self.steps)
        return self.rate * mean / (np.sqrt(square) + 1e-8)


def _batches(rng: np.random.Generator, homes: int, size: int, epoch: bool) -> list[Ints]:
    if epoch:
        return np.split(rng.permutation(homes), range(size, homes, size))
    return [rng.choice(homes, size, replace=False)]


def _settled(objectives: list[float], span: int, tolerance: float) -> bool:
    """Whether the mean of the last `span` objectives moved by at most `tolerance` of itself."""
    if len(objectives) <= span:
        return False
    now, before = np.mean(objectives[-span:]), np.mean(objectives[-span - 1 : -1])
    return bool(abs(now - before) <= tolerance * before)
