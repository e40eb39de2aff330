"""All that the leader learns about homes: sums."""

from typing import NamedTuple, Protocol, runtime_checkable

from loadshaper.arrays import Floats, Ints
from loadshaper.model.horizon import Horizon


class Sums(NamedTuple):
    """Totals over homes at one price: net load, discomfort and, if asked for, dload/dprice."""

    load_kw: Floats
    discomfort: float
    jacobian: Floats | None = None

    def plus(self, other: "Sums") -> "Sums":
        jacobian = None
        if self.jacobian is not None and other.jacobian is not None:
            jacobian = self.jacobian + other.jacobian
        return Sums(self.load_kw + other.load_kw, self.discomfort + other.discomfort, jacobian)


@runtime_checkable
class Followers(Protocol):
    """Homes that answer a price."""

    homes: int
    horizon: Horizon
    desired_load_kw: Floats

    def sums(self, price: Floats, batch: Ints | None = None, *, jacobian: bool = False) -> Sums:
        """Totals over all homes, or over those whose numbers (from 0) are in `batch`."""
        ...
