"""How the leader's prices reach several blocks of homes, and how their loads add up.

A *block* is a set of followers with a load in each of K slots: a zone, a possible day, a day of a
season. Block b sees the prices `x[index[b]]`, all from one *group* of the leader's prices x, and
counts with `weights[b]`. With J_b its Jacobian and s_b its price less the current tariff,

    gradient = sum_b E_b' J_b (dC/dP_b - w_b s_b),      where E_b x = x[index[b]].

One day of one neighborhood is the case of one block. Loads of all blocks are held end to end.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from loadshaper.pricing.matrices import DualHessian, GroupHessian, GroupRows, Matrix, added_up
from loadshaper_core.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Layout:
    """index: blocks x slots. Each of the `groups` has `size` prices, and they lie end to end.

    reach: limits x blocks; limit l holds `reach[l] @ loads`, slot by slot.
    totals: the same for the loads that follow a target, each counted with its `total_weights`.
    families: for each limit; limits of one family share one lowest peak when out of reach.
    """

    index: Ints
    groups: int
    size: int
    weights: Floats
    reach: Matrix
    totals: Matrix
    total_weights: Floats
    families: Ints

    @classmethod
    @cache
    def one_day(cls, slots: int) -> "Layout":
        one, first = np.ones((1, 1)), np.zeros(1, np.int64)
        return cls(np.arange(slots)[None], 1, slots, one[0], one, one, one[0], first)

    @property
    def slots(self) -> int:
        return self.index.shape[1]

    @cached_property
    def separate(self) -> bool:
        """Whether each block has a price of its own for each slot."""
        return np.array_equal(self.index.ravel(), np.arange(self.groups * self.size))

    @cached_property
    def plain(self) -> bool:
        """Whether it is one day of one neighborhood, whose Jacobian is one dense matrix."""
        return isinstance(self.reach, np.ndarray)

    @cached_property
    def group(self) -> Ints:
        """Each block's group."""
        return self.index[:, 0] // self.size

    @cached_property
    def slot_weights(self) -> Floats:
        return self.weights.repeat(self.slots)

    def shares_of_totals(self, sizes: Floats) -> Floats:
        """Each block's share of the total that it is part of, given a size for each block."""
        return sizes / (self.totals.T @ (self.totals @ sizes))

    def spread(self, price: Floats) -> Floats:
        """What each block sees."""
        return price[self.index.ravel()]

    def gathered(self, block_price: Floats) -> Floats:
        """The leader's prices that come nearest to these prices of the blocks."""
        counts = self.added(self.slot_weights)
        return self.added(self.slot_weights * block_price) / np.where(counts > 0, counts, 1)

    def limited(self, load_kw: Floats) -> Floats:
        """The loads that the limits hold: limits x slots."""
        return self.reach @ load_kw.reshape(-1, self.slots)

    def groups_under(self, limits: Bools) -> Bools:
        """The groups that have a block under any of these limits."""
        return added_up(self.group, self.reach.T @ limits.astype(float), self.groups) > 0

    def chain(self, jacobian: Floats, by_load: Floats, by_price: Floats | None = None) -> Floats:
        """The gradient of a function with these derivatives by the blocks' loads and prices."""
        if self.plain:
            return jacobian @ by_load if by_price is None else by_price + jacobian @ by_load
        through = np.ravel(jacobian @ by_load.reshape(-1, self.slots, 1))
        return self.added(through if by_price is None else by_price + through)

    def hessian(self, jacobian: Floats, tracking_weight: float = 0.0) -> Floats | GroupHessian:
        """Of the discomfort plus the tracking of the totals. A plain layout needs no tracking."""
        if self.plain:
            return -jacobian
        slopes = self._slopes(jacobian)
        own = slopes if self._in_order else self._selection.swapaxes(1, 2) @ slopes
        local = -_combined(self.group == np.arange(self.groups)[:, None], self.weights, own)
        hessian = GroupHessian(local)
        if tracking_weight:
            root = np.sqrt(2 * tracking_weight * self.total_weights).repeat(self.slots)
            rows = self._rows(self.totals, slopes, np.ones(len(root), bool))
            hessian = GroupHessian(local, rows.scaled(root))
        if self.groups > 1:
            return hessian
        shared = np.zeros((0, self.size)) if hessian.shared is None else hessian.shared.values
        return local[0] + shared.T @ shared

    def constraint_slopes(
        self, jacobian: Floats, wanted: Bools, by_revenue: Floats, factors: Floats
    ) -> Floats | GroupRows:
        """The derivatives of the `wanted` limited loads and of each group's revenue, scaled."""
        if self.plain:
            return factors[:, None] * np.vstack([jacobian[wanted], by_revenue])
        groups = np.arange(self.groups)
        shape = (self.groups, len(by_revenue))
        revenues = GroupRows(groups, groups, by_revenue.reshape(self.groups, -1), shape)
        limited = self._rows(self.reach, self._slopes(jacobian), wanted)
        rows = GroupRows.stacked([limited, revenues]).scaled(factors)
        return rows if self.groups > 1 else rows.values

    def dual_hessian(self, rows: Matrix, jacobian: Floats, square: Floats) -> Floats | DualHessian:
        """diag(square) - R (J / w) R', where R applies `rows` to each slot."""
        if self.plain:
            return np.diag(square) - np.tile(jacobian, (len(rows), len(rows)))
        from scipy import sparse

        slope, blocks = -jacobian / self.weights[:, None, None], np.arange(len(jacobian) + 1)
        own = rows.power(2) @ slope.diagonal(axis1=1, axis2=2)
        return DualHessian(
            sparse.kron(rows, sparse.eye_array(self.slots), format="csr"),
            sparse.bsr_array((slope, blocks[:-1], blocks)).tocsr(),
            square,
            own.mean(axis=1).repeat(self.slots),
        )

    @cached_property
    def _in_order(self) -> bool:
        return self.size == self.slots and bool(
            (self.index % self.size == np.arange(self.size)).all()
        )

    @cached_property
    def _selection(self) -> Floats:
        """E_b within its group: blocks x slots x size."""
        return (self.index[:, :, None] % self.size == np.arange(self.size)).astype(float)

    def _slopes(self, jacobian: Floats) -> Floats:
        """J_b E_b: how each block's load moves with the prices of its group."""
        return jacobian if self._in_order else jacobian @ self._selection

    def added(self, by_slot: Floats) -> Floats:
        """For each of the leader's prices, the sum over the blocks' slots that see it."""
        return added_up(self.index.ravel(), by_slot, self.groups * self.size)

    def _rows(self, matrix: Matrix, slopes: Floats, wanted: Bools) -> GroupRows:
        """The derivatives of the `wanted` slots of `matrix @ loads`."""
        from scipy import sparse

        entries, lines = matrix.tocoo(), matrix.shape[0]
        pairs, pair = np.unique(self.group[entries.col] * lines + entries.row, return_inverse=True)
        adding = sparse.csr_array((entries.data, (pair, entries.col)), (len(pairs), len(slopes)))
        values = (adding @ slopes.reshape(len(slopes), -1)).reshape(-1, self.size)
        row = np.ravel((pairs % lines)[:, None] * self.slots + np.arange(self.slots))
        kept, shape = wanted[row], (int(wanted.sum()), self.groups * self.size)
        group = (pairs // lines).repeat(self.slots)
        return GroupRows((np.cumsum(wanted) - 1)[row[kept]], group[kept], values[kept], shape)


def _combined(members: Bools, weights: Floats, matrices: Floats) -> Floats:
    """For each row of `members`, the weighted sum of its blocks' matrices."""
    from scipy import sparse

    summed = sparse.csr_array(members * weights) @ matrices.reshape(len(matrices), -1)
    return summed.reshape(len(members), *matrices.shape[1:])
