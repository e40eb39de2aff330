"""Running a rival to Algorithm 1. We count its passes and judge its price; it reports neither."""

import importlib
import time
from collections.abc import Callable
from typing import NamedTuple

import cloudpickle
import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

import loadshaper_core as core
from loadshaper_core.arrays import Floats, Ints, per_slot
from study.paper import instance

Rival = Callable[[core.Problem, Floats, int], ArrayLike]
ROUNDING_PER_KWH = 1e-9


class CountedFollowers:
    """Homes that count how often they are asked. As in Algorithm 1, a batch counts as its share."""

    def __init__(self, neighborhood: core.Neighborhood) -> None:
        self._followers = core.KernelFollowers(neighborhood)
        self.homes, self.horizon = neighborhood.homes, neighborhood.horizon
        self.desired_load_kw = self._followers.desired_load_kw
        self.responses = 0

    def sums(
        self, price: Floats, batch: Ints | None = None, *, jacobian: bool = False
    ) -> core.Sums:
        self.responses += self.homes if batch is None else np.size(batch)
        return self._followers.sums(price, batch, jacobian=jacobian)

    def published_gradient(self, price: Floats, excess_kw: Floats, batch: Ints | None) -> Floats:
        batch = np.arange(self.homes) if batch is None else batch
        self.responses += np.size(batch)
        return self._followers.published_gradient(price, excess_kw, batch)


class RivalRun(NamedTuple):
    """The homes' response to a rival's price, and what finding that price took."""

    point: core.Point
    passes: float
    seconds: float


def load_rival(name: str, given: str | Rival) -> Rival:
    """The function that `module:function` names, or a copy of the one given.

    The module is run anew. So an edit takes effect, and no state is left from an earlier run.
    """
    if callable(given):
        return cloudpickle.loads(cloudpickle.dumps(given))  # unlike deepcopy, it copies a closure
    module, _, function = given.partition(":")
    try:
        found = getattr(importlib.reload(importlib.import_module(module)), function)
    except (ImportError, AttributeError) as error:
        raise core.InputError(
            f"the rival {name!r} ({given}) cannot be loaded: {error}. Put its file in notebooks/ "
            "or on PYTHONPATH; in a notebook, you may also give the function itself"
        ) from error
    if not callable(found):
        raise core.InputError(f"the rival {name!r} ({given}) is not a function")
    return found


def run_rival(name: str, given: str | Rival, homes: int, seed: int) -> RivalRun:
    """Run a rival on an instance. It gets a problem of its own, and so cannot disturb the judge."""
    rival, (neighborhood, judge, start) = load_rival(name, given), instance(homes, seed)
    followers = CountedFollowers(neighborhood)
    began = time.perf_counter()
    with threadpool_limits(1, "blas"):
        returned = rival(core.Problem(followers, allowed=judge.allowed), start, seed)
    seconds = time.perf_counter() - began
    price = per_slot(f"the price of the rival {name!r}", returned, len(start))
    allowed = judge.allowed.project(price)
    if np.abs(price - allowed).max() > ROUNDING_PER_KWH:
        raise core.InputError(
            f"the rival {name!r} returned prices from {price.min():g} to {price.max():g}, which "
            "the tariff does not allow; return problem.allowed.project(price)"
        )
    return RivalRun(judge.evaluate(allowed), followers.responses / homes, seconds)
