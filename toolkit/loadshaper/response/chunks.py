"""Building the core's chunks from any source of homes, and adding up a shard of them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple, TypeVar

import numpy as np

from loadshaper.appliances.qps import Copies, ExtendedQPs
from loadshaper.homes.feasibility import Findings
from loadshaper.homes.source import HomeBatch, HomeSource
from loadshaper.solvers.dispatch import (
    FixedLoad,
    count_unproven,
    solver_for_copies,
    solvers_for,
)
from loadshaper.solvers.relaxation import EXACT, Relaxation, relaxed
from loadshaper_core.arrays import Floats, Ints
from loadshaper_core.followers import Sums
from loadshaper_core.kernel import published
from loadshaper_core.kernel.chunks import (
    ALL_HOMES,
    NO_JACOBIAN,
    Chunk,
    KernelSolver,
    Query,
    Solver,
    tree_sum,
)
from loadshaper_core.kernel.packed import Packed

Item = TypeVar("Item")


class BuiltChunk(NamedTuple):
    """A chunk, its kinds of row beyond the paper's, and what building it brought to light."""

    chunk: Chunk
    kinds: frozenset[str]
    findings: Findings | None

    @property
    def solvers(self) -> Sequence[Solver]:
        return self.chunk.solvers

    def with_solvers(self, solvers: Iterable[Solver]) -> Chunk:
        return self.chunk._replace(solvers=list(solvers))


def subtrees(items: Sequence[Item], wanted: int) -> list[Sequence[Item]]:
    """A power of two of items as equal shards: `wanted` or more, as far as the items go."""
    size = len(items)
    while size > 1 and len(items) // size < wanted:
        size //= 2
    return [items[first : first + size] for first in range(0, len(items), size)]


@cache
def load_kernel() -> None:
    """Compile the kernel or load it from Numba's cache now, so that no solve's clock counts it."""
    none, no_rows = np.empty(0), np.empty((0, 8), np.int32)
    packed = Packed(no_rows, none, none, none, none, np.empty(0, np.int32), none, none, NO_JACOBIAN)
    KernelSolver(packed).respond(Query(none, ALL_HOMES, none))


def build_chunks(ranges: Sequence[tuple[int, int]], source: HomeSource) -> list[BuiltChunk]:
    """A chunk for each range of homes."""
    load_kernel()
    # Once glibc has freed a block this large it reuses the batches' memory, and stops taking
    # fresh pages from the system for each. Elsewhere this costs nothing.
    np.empty(30 * 2**20, np.uint8)
    batches = zip(ranges, _batches(ranges, source), strict=True)
    return [_built(first, batch, source.horizon.slots) for (first, _), batch in batches]


def _built(first: int, batch: HomeBatch, slots: int) -> BuiltChunk:
    solvers, fixed_kw, habits_kw, kinds = list[Solver](), np.zeros(slots), [], frozenset[str]()
    if batch.fixed_kw is not None:
        fixed_kw = batch.fixed_kw.sum(axis=0)
        solvers.append(FixedLoad(batch.fixed_kw, fixed_kw))
    for rows in batch.groups:
        if isinstance(rows, Copies):
            habits_kw.append(rows.rows.desired_kw[rows.which].sum(axis=0))
            solvers.append(solver_for_copies(rows))
        else:
            habits_kw.append(rows.desired_kw.sum(axis=0))
            solvers += [solver for _, solver in solvers_for(rows)]
            kinds = kinds.union(rows.kinds())
    chunk = Chunk(first, batch.homes, solvers, fixed_kw + sum(habits_kw))
    return BuiltChunk(chunk, kinds, batch.findings)


def _batches(ranges: Sequence[tuple[int, int]], source: HomeSource) -> Iterator[HomeBatch]:
    at_once = source.batches_at_once
    for some in (ranges[i : i + at_once] for i in range(0, len(ranges), at_once)):
        whole, edges = source.batch(some[0][0], some[-1][1]), np.subtract(some, some[0][0])
        yield from [whole] if len(some) == 1 else (_cut(whole, *span) for span in edges.tolist())


def _cut(batch: HomeBatch, first: int, last: int) -> HomeBatch:
    groups: list[ExtendedQPs | Copies] = []
    for rows in batch.groups:
        if isinstance(rows, Copies):
            groups.append(Copies(rows.rows, rows.which[first:last], rows.weight[first:last]))
        elif len((some := rows.take(slice(*rows.home.searchsorted((first, last))))).home):
            groups.append(replace(some, home=some.home - first))
    fixed_kw = None if batch.fixed_kw is None else batch.fixed_kw[first:last]
    return HomeBatch(groups, last - first, fixed_kw, None if first else batch.findings)


def kinds_and_findings(chunks: Sequence[BuiltChunk]) -> tuple[set[str], Findings]:
    kinds = {kind for each in chunks for kind in each.kinds}
    return kinds, sum((each.findings for each in chunks if each.findings), Findings())


def desired_load_kw(chunks: Sequence[BuiltChunk]) -> Floats:
    return tree_sum(chunks, lambda each: each.chunk.desired_load_kw, np.add)


def response_sums(
    chunks: Sequence[BuiltChunk],
    price: Floats,
    batch: Ints | None,
    jacobian: bool,
    relaxation: Relaxation = EXACT,
) -> Sums:
    """The chunks' totals, with only the lower triangle of the Jacobian."""

    def sums(each: BuiltChunk) -> Sums:
        chunk = each.chunk
        if relaxation != EXACT:
            chunk = each.with_solvers(relaxed(solver, relaxation) for solver in each.solvers)
        return chunk.sums(price, batch, jacobian)

    return tree_sum(chunks, sums, Sums.plus)


def published_gradient(
    chunks: Sequence[BuiltChunk], price: Floats, excess_kw: Floats, batch: Ints
) -> Floats:
    moving = [
        each.with_solvers(solver for solver in each.solvers if not isinstance(solver, FixedLoad))
        for each in chunks
    ]
    return published.published_gradient(moving, price, excess_kw, batch)


def unproven(chunks: Sequence[BuiltChunk], price: Floats) -> int:
    return sum(count_unproven(solver, price) for each in chunks for solver in each.solvers)
