"""Homes in chunks, summed in a fixed order.

The chunks depend on the number of homes alone, and are added up as a balanced tree. Any split over
threads or machines takes whole subtrees, so every split gives the same bits.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from loadshaper_core.appliances.qps import ApplianceQPs
from loadshaper_core.arrays import Bools, Floats, Ints
from loadshaper_core.followers import Sums
from loadshaper_core.kernel.packed import Packed, pack
from loadshaper_core.kernel.solver import solve_rows

MAX_CHUNK_HOMES = 512
ALL_HOMES, NO_JACOBIAN, NO_DETAIL = np.empty(0, bool), np.empty((0, 0)), np.empty((0, 0, 0))
Item = TypeVar("Item")
Total = TypeVar("Total")


class Query(NamedTuple):
    """A price, and the arrays that the response to it is added to; see `solve_rows`."""

    price: Floats
    chosen: Bools
    load_kw: Floats
    jacobian: Floats = NO_JACOBIAN
    detail: Floats = NO_DETAIL


class Solver(Protocol):
    """Some appliances, ready to respond to prices."""

    def respond(self, query: Query) -> float:
        """Add their response to the arrays of `query`, and return their discomfort."""


class KernelSolver(NamedTuple):
    """The `Solver` for appliances in the paper's form."""

    packed: Packed

    @classmethod
    def of(cls, qps: ApplianceQPs) -> "KernelSolver":
        return cls(pack(qps))

    def respond(self, query: Query) -> float:
        return solve_rows(self.packed, *query)


class Chunk(NamedTuple):
    """The appliances of the `homes` homes from number `first` on."""

    first: int
    homes: int
    solvers: Sequence[Solver]
    desired_load_kw: Floats

    def chosen(self, batch: Ints | None) -> Bools:
        """Which of its homes are in the batch."""
        if batch is None:
            return ALL_HOMES
        chosen, here = np.zeros(self.homes, bool), batch - self.first
        chosen[here[(here >= 0) & (here < self.homes)]] = True
        return chosen

    def sums(self, price: Floats, batch: Ints | None, jacobian: bool) -> Sums:
        """Its totals, with only the lower triangle of the Jacobian."""
        lower = np.zeros((len(price), len(price))) if jacobian else NO_JACOBIAN
        query = Query(price, self.chosen(batch), np.zeros(len(price)), lower)
        discomfort = sum(solver.respond(query) for solver in self.solvers)
        return Sums(query.load_kw, float(discomfort), lower if jacobian else None)


def chunk_ranges(homes: int) -> list[tuple[int, int]]:
    """A power of two of near-equal ranges. Small neighborhoods get a few, to share the work."""
    count = 1
    while homes > count * MAX_CHUNK_HOMES or (count < 4 and homes >= 64 * count):
        count *= 2
    return list(pairwise(homes * edge // count for edge in range(count + 1)))


def tree_sum(
    items: Sequence[Item], value: Callable[[Item], Total], add: Callable[[Total, Total], Total]
) -> Total:
    """The sum of the items' values, half by half."""
    if len(items) == 1:
        return value(items[0])
    half = len(items) // 2
    return add(tree_sum(items[:half], value, add), tree_sum(items[half:], value, add))


def symmetric(sums: Sums) -> Sums:
    """The same totals, with the Jacobian's lower triangle mirrored into the upper."""
    if sums.jacobian is None:
        return sums
    full = sums.jacobian + sums.jacobian.T
    np.fill_diagonal(full, sums.jacobian.diagonal())
    return sums._replace(jacobian=full)


def solve_in_detail(solver: Solver, rows: int, price: Floats) -> Floats:
    """The power and the shift of each of the solver's rows: 2 x rows x slots."""
    detail = np.zeros((2, rows, len(price)))
    solver.respond(Query(price, ALL_HOMES, np.zeros(len(price)), detail=detail))
    return detail


def schedules_kw(solver: Solver, rows: int, price: Floats) -> Floats:
    """The power of each of the solver's rows."""
    return solve_in_detail(solver, rows, price)[0]


def total_jacobian(solver: Solver, price: Floats) -> Floats:
    """dload/dprice of all of the solver's rows together."""
    return np.asarray(symmetric(Chunk(0, 0, [solver], price).sums(price, None, True)).jacobian)
