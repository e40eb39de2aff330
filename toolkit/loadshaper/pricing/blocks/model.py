"""The followers of several blocks as one, whose slots lie end to end."""

from collections.abc import Sequence
from functools import cached_property
from itertools import compress

import numpy as np

from loadshaper.response.followers import ShardedFollowers, sums_of_each
from loadshaper.response.model import FollowerModel
from loadshaper.solvers.relaxation import Relaxation
from loadshaper_core.arrays import Bools, Floats, Ints
from loadshaper_core.errors import InputError
from loadshaper_core.followers import Sums


class BlockModel(FollowerModel):
    """Its discomfort is the weighted sum, and its Jacobian is blocks x slots x slots."""

    def __init__(self, models: Sequence[FollowerModel], weights: Floats) -> None:
        self.models, self.weights = models, weights
        self.homes, self.horizon = sum(model.homes for model in models), models[0].horizon
        self.kinds = frozenset[str]().union(*(model.kinds for model in models))
        self.relaxation = models[0].relaxation

    @cached_property
    def desired_load_kw(self) -> Floats:
        return np.concatenate([model.desired_load_kw for model in self.models])

    def each(self, price: Floats, *, jacobian: bool = False) -> list[Sums]:
        """The totals of each block."""
        prices = price.reshape(len(self.models), -1)
        sharded = [model for model in self.models if isinstance(model, ShardedFollowers)]
        if len(sharded) == len(prices):
            return sums_of_each(sharded, prices, jacobian)
        pairs = zip(self.models, prices, strict=True)
        return [model.sums(own, jacobian=jacobian) for model, own in pairs]

    def sums(self, price: Floats, batch: Ints | None = None, *, jacobian: bool = False) -> Sums:
        if batch is not None:
            raise InputError("blocks have no batches of homes; use Newton's method")
        loads_kw, discomforts, slopes = zip(*self.each(price, jacobian=jacobian), strict=True)
        discomfort = float(self.weights @ discomforts)
        return Sums(np.concatenate(loads_kw), discomfort, np.stack(slopes) if jacobian else None)

    def relaxed(self, relaxation: Relaxation) -> "BlockModel":
        return BlockModel([model.relaxed(relaxation) for model in self.models], self.weights)

    @property
    def block_homes(self) -> Ints:
        return np.array([model.homes for model in self.models])

    def only(self, blocks: Bools) -> "BlockModel":
        return BlockModel(list(compress(self.models, blocks)), self.weights[blocks])

    def unproven(self, price: Floats) -> int:
        prices = price.reshape(len(self.models), -1)
        return sum(model.unproven(own) for model, own in zip(self.models, prices, strict=True))
