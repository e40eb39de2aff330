"""All that the leader learns about homes: sums."""

from typing import Any, NamedTuple, Protocol, runtime_checkable

from loadshaper_core.arrays import Floats, Ints
from loadshaper_core.horizon import Horizon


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

    @property
    def desired_load_kw(self) -> Floats:
        """The net load if every home keeps to its habits."""
        ...

    def sums(self, price: Floats, batch: Ints | None = None, *, jacobian: bool = False) -> Sums:
        """Totals over all homes, or over those whose numbers (from 0) are in `batch`."""
        ...


class Scaled:
    """Followers whose sums count `factor` times, as when a sample stands in for all homes.

    plus_kw: load that cannot move, added to that.
    """

    def __init__(self, followers: Any, factor: float, plus_kw: Floats | float = 0.0) -> None:
        self.followers, self.factor, self.plus_kw = followers, factor, plus_kw
        self.homes, self.horizon = followers.homes, followers.horizon
        self.desired_load_kw = factor * followers.desired_load_kw + plus_kw
        self.kinds: frozenset[str] = getattr(followers, "kinds", frozenset())

    def sums(self, price: Floats, batch: Ints | None = None, *, jacobian: bool = False) -> Sums:
        load_kw, discomfort, slope = self.followers.sums(price, batch, jacobian=jacobian)
        scaled_slope = None if slope is None else self.factor * slope
        return Sums(self.factor * load_kw + self.plus_kw, self.factor * discomfort, scaled_slope)

    def answering(self, **relaxation: Any) -> "Scaled":
        return Scaled(self.followers.answering(**relaxation), self.factor, self.plus_kw)
