"""All that the leader can ask of followers, and one adapter for those that users write."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np

from loadshaper.homes.source import Context
from loadshaper.solvers.relaxation import EXACT, Relaxation
from loadshaper_core.arrays import Bools, Floats, Ints
from loadshaper_core.errors import InputError
from loadshaper_core.followers import Followers, Sums
from loadshaper_core.horizon import Horizon

__all__ = ["FollowerModel", "Followers", "OwnFollowers", "Scaled", "Sums"]


class FollowerModel(ABC):
    """`Followers`, with what the toolkit's methods need beyond sums. Each has a plain default.

    If the context has a price for `today`, the price that `sums` takes is the change from it.
    kinds: those of the rows that go beyond the paper's form.
    """

    homes: int
    horizon: Horizon
    context: Context = Context()
    kinds: frozenset[str] = frozenset()
    relaxation: Relaxation = EXACT

    @property
    @abstractmethod
    def desired_load_kw(self) -> Floats:
        """The net load if every home draws what it desires."""

    @abstractmethod
    def sums(self, price: Floats, batch: Ints | None = None, *, jacobian: bool = False) -> Sums:
        """Totals over all homes, or over those whose numbers (from 0) are in `batch`."""

    @property
    def followers(self) -> Followers:
        """The object that the user gave."""
        return self

    def with_today(self, today: Floats) -> "FollowerModel":
        """The same homes under another current tariff. The default suits any that store nothing."""
        return self

    def unproven(self, price: Floats) -> int:
        """How many appliances give a response to this price that is not proven to be their best."""
        return 0

    def relaxed(self, relaxation: Relaxation) -> "FollowerModel":
        """The same homes under another relaxation."""
        return self

    @property
    def block_homes(self) -> Ints:
        """How many homes each of its blocks has."""
        return np.array([self.homes])

    def only(self, blocks: Bools) -> "FollowerModel":
        """Some of its blocks of homes. By default all homes are one block."""
        return self

    def sample(self, homes: int) -> "FollowerModel | None":
        """At least so many of the homes, spread evenly; None if they cannot be told apart."""
        return None

    def tightened(self, low: Floats, high: Floats) -> "FollowerModel":
        """The same homes, confined to what they can do at prices from `low` to `high`."""
        raise InputError("a certificate needs homes that run on the kernel, here or on Dask")


@runtime_checkable
class _HasTarget(Protocol):
    target_kw: Floats | None


@runtime_checkable
class _HasWeather(Protocol):
    outdoor_c: Floats | None


@runtime_checkable
class _HasTariff(Protocol):
    today: Floats | None


class OwnFollowers(FollowerModel):
    """A user's `Followers`. They may also have a `target_kw`, an `outdoor_c` and a `today`."""

    def __init__(self, followers: Followers) -> None:
        self._followers, self.homes, self.horizon = followers, followers.homes, followers.horizon
        self.context = Context(
            followers.target_kw if isinstance(followers, _HasTarget) else None,
            followers.outdoor_c if isinstance(followers, _HasWeather) else None,
            followers.today if isinstance(followers, _HasTariff) else None,
        )

    @property
    def followers(self) -> Followers:
        return self._followers

    @property
    def desired_load_kw(self) -> Floats:
        return self._followers.desired_load_kw

    def sums(self, price: Floats, batch: Ints | None = None, *, jacobian: bool = False) -> Sums:
        return self._followers.sums(price, batch, jacobian=jacobian)


class Scaled(FollowerModel):
    """Followers whose sums count `factor` times, as when a sample stands in for all homes.

    plus_kw: load that cannot move, added to that.
    """

    def __init__(self, model: FollowerModel, factor: float, plus_kw: Floats | float = 0.0) -> None:
        self.model, self.factor, self.plus_kw = model, factor, plus_kw
        self.homes, self.horizon = model.homes, model.horizon
        self.kinds, self.relaxation = model.kinds, model.relaxation

    @cached_property
    def desired_load_kw(self) -> Floats:
        return self.factor * self.model.desired_load_kw + self.plus_kw

    def sums(self, price: Floats, batch: Ints | None = None, *, jacobian: bool = False) -> Sums:
        load_kw, discomfort, slope = self.model.sums(price, batch, jacobian=jacobian)
        scaled_slope = None if slope is None else self.factor * slope
        return Sums(self.factor * load_kw + self.plus_kw, self.factor * discomfort, scaled_slope)

    def relaxed(self, relaxation: Relaxation) -> "Scaled":
        return Scaled(self.model.relaxed(relaxation), self.factor, self.plus_kw)
