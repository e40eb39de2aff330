"""Followers that run on the compiled kernel."""

from dataclasses import replace

import numpy as np

from loadshaper_core.appliances.qps import ApplianceQPs
from loadshaper_core.arrays import Floats, Ints, per_slot
from loadshaper_core.followers import Sums, checked_batch
from loadshaper_core.kernel.chunks import Chunk, KernelSolver, chunk_ranges, symmetric, tree_sum
from loadshaper_core.kernel.published import published_gradient
from loadshaper_core.neighborhood import Neighborhood


class KernelFollowers:
    """A `neighborhood`'s exact response and its Jacobian, in closed form, on one thread."""

    def __init__(self, neighborhood: Neighborhood) -> None:
        self.homes, self.horizon = neighborhood.homes, neighborhood.horizon
        self._chunks = [_chunk(neighborhood.qps, *span) for span in chunk_ranges(self.homes)]
        self.desired_load_kw = tree_sum(self._chunks, lambda chunk: chunk.desired_load_kw, np.add)

    def sums(self, price: Floats, batch: Ints | None = None, *, jacobian: bool = False) -> Sums:
        """Totals at `price`, over all homes or those in `batch` (from 0); J too, if `jacobian`."""
        price = per_slot("price", price, self.horizon.slots)
        batch = checked_batch(batch, self.homes)
        total = tree_sum(self._chunks, lambda chunk: chunk.sums(price, batch, jacobian), Sums.plus)
        return symmetric(total)

    def published_gradient(self, price: Floats, excess_kw: Floats, batch: Ints) -> Floats:
        """The `batch`'s part of the authors' gradient at `price`, given `excess_kw` = P - Q."""
        price = per_slot("price", price, self.horizon.slots)
        excess_kw = per_slot("excess_kw", excess_kw, self.horizon.slots)
        return published_gradient(self._chunks, price, excess_kw, checked_batch(batch, self.homes))


def _chunk(qps: ApplianceQPs, first: int, last: int) -> Chunk:
    """Homes `first` up to `last`, with a solver for each kind of appliance."""
    qps = qps.take((qps.home >= first) & (qps.home < last))
    qps = replace(qps, home=qps.home - first)
    kinds = [qps.take(qps.appliance == name) for name in np.unique(qps.appliance)]
    desired_kw = sum((kind.desired_kw.sum(axis=0) for kind in kinds), qps.desired_kw[:0].sum(0))
    return Chunk(first, last - first, [KernelSolver.of(kind) for kind in kinds], desired_kw)
