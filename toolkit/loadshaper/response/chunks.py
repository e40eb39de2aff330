"""Homes in chunks, summed in a fixed order.

The chunks depend on the number of homes alone, and are added up as a balanced tree. Any split over
threads or machines takes whole subtrees, so every split gives the same bits.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from loadshaper.appliances.qps import SERIES, Copies, ExtendedQPs
from loadshaper.homes.feasibility import Findings
from loadshaper.homes.neighborhood import HomeBatch
from loadshaper.response.groups import (
    ALL_HOMES,
    EXACT,
    NO_DETAIL,
    NO_JACOBIAN,
    Group,
    Pass,
    Relaxation,
    answer,
    grouped,
    solve_in_detail,
)
from loadshaper.response.packed import pack, pack_copies
from loadshaper.response.protocol import Sums
from loadshaper_core.arrays import Bools, Floats, Ints
from loadshaper_core.horizon import Horizon

MAX_CHUNK_HOMES = 512
Item = TypeVar("Item")


class Source(Protocol):
    """Whatever can hand out a range of its homes: a Neighborhood or a Population.

    One that builds homes on demand may ask for `chunks_at_once`, with its rows in order of home.
    """

    @property
    def homes(self) -> int: ...
    @property
    def horizon(self) -> Horizon: ...
    def part(self, first: int, last: int) -> HomeBatch: ...


class Chunk(NamedTuple):
    first: int
    homes: int
    groups: list[Group]
    desired_load_kw: Floats
    fixed_load_kw: Floats
    fixed_kw: Floats | None  # by home, for batches
    kinds: frozenset[str]
    findings: Findings | None

    def chosen(self, batch: Ints) -> Bools:
        """Which of its homes are in the batch."""
        chosen, here = np.zeros(self.homes, bool), batch - self.first
        chosen[here[(here >= 0) & (here < self.homes)]] = True
        return chosen


def chunk_ranges(homes: int) -> list[tuple[int, int]]:
    """A power of two of near-equal ranges. Small neighborhoods get a few, to share the work."""
    count = 1
    while homes > count * MAX_CHUNK_HOMES or (count < 4 and homes >= 64 * count):
        count *= 2
    return list(pairwise(homes * edge // count for edge in range(count + 1)))


def subtrees(items: Sequence[Item], wanted: int) -> list[Sequence[Item]]:
    """A power of two of items as equal shards: `wanted` or more, as far as the items go."""
    size = len(items)
    while size > 1 and len(items) // size < wanted:
        size //= 2
    return [items[first : first + size] for first in range(0, len(items), size)]


def tree_sum(items: Sequence[Item], value: Callable[[Item], Sums]) -> Sums:
    if len(items) == 1:
        return value(items[0])
    half = len(items) // 2
    return tree_sum(items[:half], value).plus(tree_sum(items[half:], value))


@cache
def load_kernel() -> None:
    """Compile the kernel or load it from Numba's cache now, so that no solve's clock counts it."""
    zero, one = np.zeros((1, 1)), np.ones(1)
    bounds = dict.fromkeys(SERIES, zero)
    row = ExtendedQPs(
        **bounds, weight=one, decay=one, home=np.zeros(1, np.int64), appliance=np.array([""])
    )
    solve_in_detail(pack(row), one)


def build_chunks(ranges: Sequence[tuple[int, int]], source: Source) -> list[Chunk]:
    chunks = []
    load_kernel()
    for (first, _), part in zip(ranges, _parts(ranges, source), strict=True):
        groups, homes, fixed_kw, findings = part
        fixed_load_kw = np.zeros(source.horizon.slots) if fixed_kw is None else fixed_kw.sum(axis=0)
        habits_kw, packed, kinds = [], list[Group](), frozenset[str]()
        for rows in groups:
            if isinstance(rows, Copies):
                habits_kw.append(rows.rows.desired_kw[rows.which].sum(axis=0))
                packed.append(pack_copies(rows))
            else:
                habits_kw.append(rows.desired_kw.sum(axis=0))
                packed += [group for _, group in grouped(rows)]
                kinds = kinds.union(rows.kinds())
        desired_load_kw = fixed_load_kw + sum(habits_kw)
        chunks.append(
            Chunk(first, homes, packed, desired_load_kw, fixed_load_kw, fixed_kw, kinds, findings)
        )
    return chunks


def _parts(ranges: Sequence[tuple[int, int]], source: Source) -> Iterator[HomeBatch]:
    at_once = getattr(source, "chunks_at_once", 1)
    for some in (ranges[i : i + at_once] for i in range(0, len(ranges), at_once)):
        whole, edges = source.part(some[0][0], some[-1][1]), np.subtract(some, some[0][0])
        yield from [whole] if len(some) == 1 else (_cut(whole, *span) for span in edges.tolist())


def _cut(part: HomeBatch, first: int, last: int) -> HomeBatch:
    groups: list[ExtendedQPs | Copies] = []
    for rows in part.groups:
        if isinstance(rows, Copies):
            groups.append(Copies(rows.rows, rows.which[first:last], rows.weight[first:last]))
        elif len((some := rows.take(slice(*rows.home.searchsorted((first, last))))).home):
            groups.append(replace(some, home=some.home - first))
    fixed_kw = None if part.fixed_kw is None else part.fixed_kw[first:last]
    return HomeBatch(groups, last - first, fixed_kw, None if first else part.findings)


def kinds_of(chunks: Sequence[Chunk]) -> set[str]:
    return {kind for chunk in chunks for kind in chunk.kinds}


def findings_of(chunks: Sequence[Chunk]) -> Findings:
    return sum((chunk.findings for chunk in chunks if chunk.findings), Findings())


def habit_sums(chunks: Sequence[Chunk]) -> Sums:
    return tree_sum(chunks, lambda chunk: Sums(chunk.desired_load_kw, 0.0))


def response_sums(
    chunks: Sequence[Chunk],
    price: Floats,
    batch: Ints | None,
    jacobian: bool,
    relaxation: Relaxation = EXACT,
) -> Sums:
    """The chunks' totals, with only the lower triangle of the Jacobian."""

    def sums(chunk: Chunk) -> Sums:
        chosen, load_kw = ALL_HOMES, chunk.fixed_load_kw.copy()
        if batch is not None:
            chosen = chunk.chosen(batch)
            if chunk.fixed_kw is not None:
                load_kw = chunk.fixed_kw[chosen].sum(axis=0)
        lower = np.zeros((len(price), len(price))) if jacobian else NO_JACOBIAN
        asked = Pass(price, chosen, load_kw, lower, NO_DETAIL)
        discomfort = sum(answer(group, asked, relaxation) for group in chunk.groups)
        return Sums(load_kw, float(discomfort), lower if jacobian else None)

    return tree_sum(chunks, sums)
