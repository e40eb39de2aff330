"""All that the leader learns about the homes: sums."""

from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from loadshaper_core.arrays import Floats, Ints
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import Horizon


class Sums(NamedTuple):
    """Totals over homes at one price.

    Attributes
    ----------
    load_kw, discomfort
        The load in each slot in kW, and the discomfort in price times kW.
    jacobian : numpy.ndarray or None
        If it was asked for, dload/dprice in kW for each unit of price: slots x slots.
    """

    load_kw: Floats
    discomfort: float
    jacobian: Floats | None = None

    def plus(self, other: "Sums") -> "Sums":
        """The totals of two sets of homes together."""
        jacobian = None
        if self.jacobian is not None and other.jacobian is not None:
            jacobian = self.jacobian + other.jacobian
        return Sums(self.load_kw + other.load_kw, self.discomfort + other.discomfort, jacobian)


@runtime_checkable
class Followers(Protocol):
    """Homes that respond to a price. Any class with these members can be priced."""

    homes: int
    horizon: Horizon

    @property
    def desired_load_kw(self) -> Floats:
        """The load in each slot if every home draws what it desires."""

    def sums(self, price: Floats, batch: Ints | None = None, *, jacobian: bool = False) -> Sums:
        """Totals at `price`, over all homes or those in `batch` (from 0); J too, if `jacobian`."""


@runtime_checkable
class GivesPublishedGradient(Protocol):
    """Followers that also give the gradient of the authors' code, which needs more than sums."""

    def published_gradient(self, price: Floats, excess_kw: Floats, batch: Ints) -> Floats:
        """The batch's sum of (2 excess + 2c (p - desired))' dp/dprice, without p >= 0."""


def checked_batch(batch: Ints | None, homes: int) -> Ints | None:
    """`batch` as an array, if it lists different homes."""
    if batch is None:
        return None
    batch = np.asarray(batch)
    distinct = batch.ndim == 1 and batch.dtype.kind in "iu" and len(set(batch)) == len(batch) > 0
    if not distinct or batch.min() < 0 or batch.max() >= homes:
        raise InputError(f"a batch must list different homes, numbered from 0 to {homes - 1}")
    return batch
