"""Followers that run the compiled kernel on shards of chunks."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from operator import getitem
from typing import Any, Self

import numpy as np

from loadshaper.homes.feasibility import Findings
from loadshaper.memory import require_memory
from loadshaper.progress import bar
from loadshaper.response import chunks
from loadshaper.response.groups import EXACT, mirrored
from loadshaper.response.protocol import Sums
from loadshaper.response.threads import threaded, usable_cores
from loadshaper.response.tighten import tighten_chunks
from loadshaper_core.arrays import Floats, Ints, per_slot, whole_number
from loadshaper_core.errors import InputError

MAX_SLOTS = 2016  # a week of five-minute slots; the Jacobian has slots² entries
PACKED_BYTES_PER_HOME_SLOT = 62  # six appliances with the allocator's slack, unless a source knows
TIGHT_BYTES_PER_HOME_SLOT = 150


class ShardedFollowers(ABC):
    """Homes held as shards of chunks. A subclass says where the shards live.

    If the homes have a price for `today`, the price that they answer here is the change from it.
    """

    def __init__(self, source: chunks.Source, wanted_shards: int, progress: bool) -> None:
        check_slots(source.horizon.slots)
        self.homes, self.horizon, self._progress = source.homes, source.horizon, progress
        self.target_kw = getattr(source, "target_kw", None)
        self.outdoor_c = getattr(source, "outdoor_c", None)
        self.fitted = getattr(source, "fitted", None)
        self.today, self._relaxation = getattr(source, "today", None), EXACT
        self.has_batteries = bool(np.any(getattr(source, "batteries", False)))
        size = getattr(source, "packed_bytes_per_home_slot", PACKED_BYTES_PER_HOME_SLOT)
        self._require_memory(self.homes * self.horizon.slots * size)
        self._ranges = chunks.subtrees(chunks.chunk_ranges(self.homes), wanted_shards)

    @abstractmethod
    def _derive(
        self, label: str, shards: list[Any], function: Callable[..., Any], *arguments: Any
    ) -> list[Any]:
        """New shards, `function(shard, *arguments)`, kept where the old ones are."""

    @abstractmethod
    def _collect(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        """`function(shard, *arguments)` for each shard, brought here."""

    @abstractmethod
    def _require_memory(self, needed_bytes: float) -> None: ...

    _shards: list[Any]

    @cached_property
    def desired_load_kw(self) -> Floats:
        return self._total(chunks.habit_sums).load_kw

    @cached_property
    def kinds(self) -> frozenset[str]:
        """The kinds of row that go beyond the paper's form."""
        return frozenset().union(*self._collect(chunks.kinds_of))

    def sums(self, price: Floats, batch: Ints | None = None, *, jacobian: bool = False) -> Sums:
        """Totals over all homes, or over those whose numbers (from 0) are in `batch`."""
        price = per_slot("price", price, self.horizon.slots)
        batch = checked_batch(batch, self.homes)
        return self._total(chunks.response_sums, price, batch, jacobian, self._relaxation)

    def answering(self, **relaxation: Any) -> Self:
        """The same homes, answering in another `Relaxation`."""
        other = copy.copy(self)
        other._relaxation = self._relaxation._replace(**relaxation)
        return other

    def tightened(self, low: Floats, high: Floats) -> Self:
        """The same homes, confined to what they can do at prices from `low` to `high`."""
        self._require_memory(self.homes * self.horizon.slots * TIGHT_BYTES_PER_HOME_SLOT)
        shards = self._derive("tightening", self._shards, tighten_chunks, low, high)
        return self._with_shards(shards).answering(may_burn=True)

    def sample(self, homes: int) -> Self:
        """At least `homes` of the homes, as chunks spread evenly over the neighborhood."""
        spread = chunks.subtrees(
            chunks.chunk_ranges(self.homes), -(-homes // chunks.MAX_CHUNK_HOMES)
        )
        if sum(last - first for (first, last), *_ in spread) < homes:
            spread = chunks.subtrees(chunks.chunk_ranges(self.homes), 2 * len(spread))
        every = len(spread[0])
        shards = self._shards[:: max(1, len(self._shards) // len(spread))]
        sample = self._with_shards(self._derive("sampling", shards, getitem, slice(0, None, every)))
        sample.homes = sum(last - first for (first, last), *_ in spread)
        return sample

    def _announce(self, source: chunks.Source) -> None:
        """A source that checks its homes as it builds them reports on all of them at once."""
        if hasattr(source, "announce"):
            source.announce(sum(self._collect(chunks.findings_of), Findings()))

    def _total(self, function: Callable[..., Sums], *arguments: Any) -> Sums:
        total = chunks.tree_sum(self._collect(function, *arguments), lambda sums: sums)
        if total.jacobian is None:
            return total
        return total._replace(jacobian=mirrored(total.jacobian))

    def _with_shards(self, shards: list[Any]) -> Self:
        other = copy.copy(self)
        other.__dict__.pop("desired_load_kw", None)
        other._shards = shards
        return other


class KernelFollowers(ShardedFollowers):
    """The exact kernel, threaded over homes. Any number of `threads` gives the same bits.

    source: a Neighborhood, Population or HomesTable. threads: by default, every usable core.
    """

    def __init__(
        self, source: chunks.Source, *, threads: int | None = None, progress: bool = False
    ) -> None:
        self._threads = usable_cores() if threads is None else whole_number("threads", threads, 1)
        # Many shards keep every thread busy to the end.
        super().__init__(source, 32 * self._threads, progress)
        self._shards = self._derive("building homes", self._ranges, chunks.build_chunks, source)
        self._announce(source)

    def _derive(
        self, label: str, shards: list[Any], function: Callable[..., Any], *arguments: Any
    ) -> list[Any]:
        with bar(label, len(shards), "shards", self._progress) as progress:

            def derive(shard: Any) -> Any:
                derived = function(shard, *arguments)
                progress.update()
                return derived

            return threaded(derive, shards, self._threads)

    def _collect(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        return threaded(lambda shard: function(shard, *arguments), self._shards, self._threads)

    def _require_memory(self, needed_bytes: float) -> None:
        require_memory(needed_bytes, f"pricing {self.homes:,} homes")


def check_slots(slots: int) -> None:
    if slots > MAX_SLOTS:
        raise InputError(
            f"the horizon has {slots:,} slots, and the limit is {MAX_SLOTS:,}; "
            "use longer slots or fewer days"
        )


def checked_batch(batch: Ints | None, homes: int) -> Ints | None:
    if batch is None:
        return None
    batch = np.asarray(batch)
    distinct = batch.ndim == 1 and batch.dtype.kind in "iu" and len(set(batch)) == len(batch) > 0
    if not distinct or batch.min() < 0 or batch.max() >= homes:
        raise InputError(f"a batch must list different homes, numbered from 0 to {homes - 1}")
    return batch
