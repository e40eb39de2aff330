"""Followers that run the compiled kernel on shards of chunks."""

import warnings
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import islice
from operator import getitem
from typing import Any, NamedTuple, Protocol

import numpy as np

from loadshaper.appliances.qps import LOSSY
from loadshaper.homes.feasibility import Findings
from loadshaper.homes.neighborhood import from_core
from loadshaper.homes.source import Context, HomeSource
from loadshaper.memory import require_memory
from loadshaper.progress import bar
from loadshaper.response import chunks
from loadshaper.response.model import FollowerModel
from loadshaper.response.threads import threaded, usable_cores
from loadshaper.response.tighten import tighten_chunks
from loadshaper.solvers.relaxation import EXACT, Relaxation
from loadshaper_core.arrays import Floats, Ints, per_slot, whole_number
from loadshaper_core.errors import InputError, InputWarning
from loadshaper_core.followers import Sums, checked_batch
from loadshaper_core.horizon import Horizon
from loadshaper_core.kernel.chunks import MAX_CHUNK_HOMES, chunk_ranges, symmetric, tree_sum

MAX_SLOTS = 2016  # a week of five-minute slots; the Jacobian has slots² entries
TIGHT_BYTES_PER_HOME_SLOT = 150
Call = tuple[Any, tuple[Any, ...]]  # a shard, and the further arguments for it


class Executor(Protocol):
    """Where shards of chunks live: in this process, or on a cluster."""

    def build(self, source: HomeSource) -> list[Any]:
        """The shards of all homes."""
        ...

    def derive(
        self, label: str, shards: list[Any], function: Callable[..., Any], *arguments: Any
    ) -> list[Any]:
        """New shards, `function(shard, *arguments)`, kept where the old ones are."""
        ...

    def collect(self, function: Callable[..., Any], calls: Sequence[Call]) -> list[Any]:
        """`function(shard, *arguments)` for each call, brought here."""
        ...

    def require_memory(self, needed_bytes: float, homes: int) -> None:
        """Raise unless so many bytes are free."""
        ...


class Shards(NamedTuple):
    """Built homes, and what is known of them."""

    executor: Executor
    parts: list[Any]
    homes: int
    horizon: Horizon
    context: Context
    kinds: frozenset[str]

    @classmethod
    def build(cls, source: HomeSource, executor: Executor) -> "Shards":
        """A source that checks its homes as it builds them reports on all of them at once."""
        homes, horizon = source.homes, source.horizon
        check_slots(horizon.slots)
        source.check()
        executor.require_memory(homes * horizon.slots * source.packed_bytes_per_home_slot, homes)
        parts = executor.build(source)
        kinds, findings = zip(
            *executor.collect(chunks.kinds_and_findings, [(part, ()) for part in parts]),
            strict=True,
        )
        source.announce(sum(findings, Findings()))
        all_kinds = frozenset[str]().union(*kinds)
        return cls(executor, parts, homes, horizon, source.context, all_kinds)

    def collect(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        return self.executor.collect(function, [(part, arguments) for part in self.parts])


class ShardedFollowers(FollowerModel):
    """Homes held as shards of chunks, wherever those live."""

    def __init__(self, shards: Shards, relaxation: Relaxation = EXACT) -> None:
        self.shards, self.relaxation = shards, relaxation
        self.homes, self.horizon, self.context = shards.homes, shards.horizon, shards.context
        self.kinds = shards.kinds

    @cached_property
    def desired_load_kw(self) -> Floats:
        return tree_sum(self.shards.collect(chunks.desired_load_kw), np.asarray, np.add)

    def sums(self, price: Floats, batch: Ints | None = None, *, jacobian: bool = False) -> Sums:
        price = per_slot("price", price, self.horizon.slots)
        batch = checked_batch(batch, self.homes)
        return sums_of_each([self], price[None], jacobian, batch)[0]

    def published_gradient(self, price: Floats, excess_kw: Floats, batch: Ints) -> Floats:
        """The batch's part of the gradient of the authors' code, given the load less the target."""
        chosen = checked_batch(batch, self.homes)
        parts = self.shards.collect(chunks.published_gradient, price, excess_kw, chosen)
        return tree_sum(parts, np.asarray, np.add)

    def unproven(self, price: Floats) -> int:
        return sum(self.shards.collect(chunks.unproven, price)) if LOSSY in self.kinds else 0

    def relaxed(self, relaxation: Relaxation) -> "ShardedFollowers":
        return ShardedFollowers(self.shards, relaxation)

    def tightened(self, low: Floats, high: Floats) -> "ShardedFollowers":
        executor, size = self.shards.executor, self.horizon.slots * TIGHT_BYTES_PER_HOME_SLOT
        executor.require_memory(self.homes * size, self.homes)
        parts = executor.derive("tightening", self.shards.parts, tighten_chunks, low, high)
        convex = self.relaxation._replace(may_burn=True)
        return ShardedFollowers(self.shards._replace(parts=parts), convex)

    def sample(self, homes: int) -> "ShardedFollowers":
        """At least `homes` of the homes, as chunks spread evenly over the neighborhood."""
        ranges, parts = chunk_ranges(self.homes), self.shards.parts
        spread = chunks.subtrees(ranges, -(-homes // MAX_CHUNK_HOMES))
        if sum(last - first for (first, last), *_ in spread) < homes:
            spread = chunks.subtrees(ranges, 2 * len(spread))
        parts, every = parts[:: max(1, len(parts) // len(spread))], slice(0, None, len(spread[0]))
        parts = self.shards.executor.derive("sampling", parts, getitem, every)
        count = sum(last - first for (first, last), *_ in spread)
        return ShardedFollowers(self.shards._replace(parts=parts, homes=count), self.relaxation)


def sums_of_each(
    models: Sequence[ShardedFollowers], prices: Floats, jacobian: bool, batch: Ints | None = None
) -> list[Sums]:
    """The totals of several followers, each at its own price, in one round of their executor."""
    local = np.array([isinstance(model.shards.executor, Threads) for model in models])
    if local.any() and not local.all():  # some are here, and some on a cluster
        found: dict[int, Sums] = {}
        for numbers in (np.flatnonzero(local), np.flatnonzero(~local)):
            some = sums_of_each(
                [models[n] for n in numbers.tolist()], prices[numbers], jacobian, batch
            )
            found |= dict(zip(numbers.tolist(), some, strict=True))
        return [found[number] for number in range(len(models))]
    calls = [
        (part, (price, batch, jacobian, model.relaxation))
        for model, price in zip(models, prices, strict=True)
        for part in model.shards.parts
    ]
    results = iter(models[0].shards.executor.collect(chunks.response_sums, calls))
    own = (list(islice(results, len(model.shards.parts))) for model in models)
    return [symmetric(tree_sum(parts, lambda part: part, Sums.plus)) for parts in own]


class BuiltFollowers(ShardedFollowers):
    """All homes of a source, which is kept in case they are needed under another tariff."""

    def __init__(self, source: HomeSource, executor: Executor) -> None:
        source = from_core(source)
        super().__init__(Shards.build(source, executor))
        self._source = source

    def with_today(self, today: Floats) -> "BuiltFollowers":
        if (source := self._source.with_today(today)) is self._source:
            return self
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # said already
            return BuiltFollowers(source, self.shards.executor)


class Threads(NamedTuple):
    """The `Executor` that works in this process."""

    threads: int
    progress: bool = False

    def build(self, source: HomeSource) -> list[Any]:
        # Many shards keep every thread busy to the end.
        ranges = chunks.subtrees(chunk_ranges(source.homes), 32 * self.threads)
        return self.derive("building homes", ranges, chunks.build_chunks, source)

    def derive(
        self, label: str, shards: list[Any], function: Callable[..., Any], *arguments: Any
    ) -> list[Any]:
        with bar(label, len(shards), "shards", self.progress) as progress:

            def derive(shard: Any) -> Any:
                derived = function(shard, *arguments)
                progress.update()
                return derived

            return threaded(derive, shards, self.threads)

    def collect(self, function: Callable[..., Any], calls: Sequence[Call]) -> list[Any]:
        return threaded(lambda call: function(call[0], *call[1]), calls, self.threads)

    def require_memory(self, needed_bytes: float, homes: int) -> None:
        require_memory(needed_bytes, f"pricing {homes:,} homes")


class KernelFollowers(BuiltFollowers):
    """The homes' exact response, from the compiled solver. `price` uses it by default.

    Parameters
    ----------
    source : Neighborhood, Population or HomesTable
        The homes.
    threads : int, optional
        By default, one for each usable core. Any number gives the same bits.
    progress : bool
        Show a progress bar while the homes are built.
    """

    def __init__(
        self, source: HomeSource, *, threads: int | None = None, progress: bool = False
    ) -> None:
        count = usable_cores() if threads is None else whole_number("threads", threads, 1)
        super().__init__(source, Threads(count, progress))


def check_slots(slots: int) -> None:
    if slots > MAX_SLOTS:
        raise InputError(
            f"the horizon has {slots:,} slots, and the limit is {MAX_SLOTS:,}; "
            "use longer slots or fewer days"
        )
