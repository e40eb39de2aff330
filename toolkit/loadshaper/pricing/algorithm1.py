"""The paper's Algorithm 1: projected gradient steps on batches of homes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.appliances.qps import WHOLE, refuse_kinds
from loadshaper.homes.population import random_price
from loadshaper.pricing.problem import SMOOTHINGS, Problem
from loadshaper.pricing.search import searching
from loadshaper.pricing.solution import Solution
from loadshaper.response.published import published_gradient
from loadshaper_core.arrays import Floats, Ints, whole_number
from loadshaper_core.errors import InputError

LEARNING_RATES = {"adam": 0.1, "sgd": 1e-5}  # the best of each in the paper
BATCH_STREAM = 2**31  # apart from the streams that draw the homes

# The step to subtract from the price, given a gradient and the k of rate / sqrt(k).
Optimizer = Callable[[Floats, int], Floats]


class Differences(NamedTuple):
    """Where the authors' code departs from the printed algorithm. An ablation sets them singly."""

    epochs: bool = False  # an iteration is an epoch of shuffled batches, one step each
    count_steps: bool = False  # scaled SGD has the steps so far under the root
    smooth_stop: bool = False  # the stop looks at the mean over five iterations
    scalar_adam: bool = False  # one second moment for all slots; the bias correction of step 1
    divide: bool = False  # the gradient is divided by the number of homes
    free_zeros: bool = False  # the KKT system leaves out p >= 0


VARIANTS = {"printed": Differences(), "published": Differences(*[True] * len(Differences._fields))}


def algorithm1(
    problem: Problem,
    optimizer: str = "adam",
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
    """Run Algorithm 1 with "adam" or scaled "sgd". A `batch_size` of None takes all homes.

    `seed` draws the batches and, unless `start` is given, the random initial price.
    The paper returns `last_price`; `price` is the best that was seen.

    The variant "published" follows the authors' code, which made the paper's tables. Above all, its
    KKT system leaves out p >= 0, so it steps along a much longer vector than the true gradient.
    docs/paper.md lists the six differences.
    """
    if optimizer not in LEARNING_RATES:
        raise InputError(f"the optimizer must be adam or sgd, not {optimizer!r}")
    differs = variant if isinstance(variant, Differences) else VARIANTS.get(str(variant))
    if differs is None:
        raise InputError(f"the variant must be printed or published, not {variant!r}")
    rate = LEARNING_RATES[optimizer] if learning_rate is None else learning_rate
    if not (0 < rate < np.inf and tolerance >= 0):
        raise InputError(
            f"the learning rate ({rate}) must be above 0, the tolerance ({tolerance}) at least 0"
        )
    unable = {"--limit-kw", "--export-limit-kw", "--revenue-neutral"}
    asked = {*problem.spec.names(), *problem.kinds}
    refuse_kinds("Algorithm 1", asked & unable)
    refuse_kinds("the published gradient", asked if differs.free_zeros else ())
    homes = problem.followers.homes
    size = homes if batch_size is None else min(whole_number("batch_size", batch_size, 1), homes)
    step = Adam(rate, differs.scalar_adam) if optimizer == "adam" else scaled_sgd(rate)
    rng = np.random.default_rng([whole_number("seed", seed, 0), BATCH_STREAM])
    price = problem.start(random_price(problem.horizon.slots, seed) if start is None else start)
    objectives: list[float] = []  # z_1, z_2, ...; z_0 is infinite, so the first never stops
    stop_reason, steps = "iteration limit", 0
    published = published_gradient(problem.followers) if differs.free_zeros else None
    # Whole cycles have no slope, so the gradient is that of their smoothed answer.
    smooth = problem.smoothed(SMOOTHINGS[0]) if WHOLE in problem.kinds else problem
    # Then the pass for the objective gives the gradient.
    whole = size == homes and not published and smooth is problem

    with searching(problem, optimizer, time_limit) as search:
        point = search.evaluate(price, jacobian=whole)
        for k in range(1, whole_number("max_iterations", max_iterations, 0) + 1):
            for batch in _batches(rng, homes, size, differs.epochs):
                if search.out_of_time:
                    stop_reason = "time limit"
                    break
                if published:
                    gradient = published(point.signal, point.excess_kw, batch)
                else:
                    gradient = point.gradient if whole else smooth.batch_gradient(point, batch)
                search.passes += 0 if whole else len(batch) / homes
                gradient, steps = gradient / homes if differs.divide else gradient, steps + 1
                moved = point.price - step(gradient, steps if differs.count_steps else k)
                point = search.evaluate(problem.allowed.project(moved), jacobian=whole)
            if stop_reason == "time limit":
                break
            objectives.append(point.objective)
            if _settled(objectives, 5 if differs.smooth_stop else 1, tolerance):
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
    """A step of rate / sqrt(k) times the gradient."""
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
    """The batches of one iteration: a random one, or all homes in random order."""
    if epoch:
        return np.split(rng.permutation(homes), range(size, homes, size))
    return [rng.choice(homes, size, replace=False)]


def _settled(objectives: list[float], span: int, tolerance: float) -> bool:
    """Whether the mean of the last `span` objectives moved by at most `tolerance` of itself."""
    if len(objectives) <= span:
        return False
    now, before = np.mean(objectives[-span:]), np.mean(objectives[-span - 1 : -1])
    return bool(abs(now - before) <= tolerance * before)
