"""Derivatives by several groups of prices, held group by group so that they stay sparse."""

from typing import Any, NamedTuple

import numpy as np

from loadshaper_core.arrays import Floats, Ints

Matrix = Any  # a NumPy array, or a SciPy sparse one


def added_up(index: Ints, values: Floats, size: int = 0) -> Floats:
    """The sum of the values for each index."""
    return np.bincount(index, values, size).astype(float, copy=False)


class GroupRows(NamedTuple):
    """A matrix with a column for each price of each group. Most rows touch few groups.

    Entry i says that row `row[i]` has `values[i]` in the columns of group `group[i]`. The entries
    are in order of group.
    """

    row: Ints
    group: Ints
    values: Floats
    shape: tuple[int, int]

    @classmethod
    def stacked(cls, parts: "list[GroupRows]") -> "GroupRows":
        """The rows of the parts, one part below the other."""
        tops = np.cumsum([0] + [part.shape[0] for part in parts])
        row = np.concatenate([part.row + top for part, top in zip(parts, tops, strict=False)])
        group = np.concatenate([part.group for part in parts])
        order = np.argsort(group, kind="stable")
        values = np.concatenate([part.values for part in parts])[order]
        return cls(row[order], group[order], values, (int(tops[-1]), parts[0].shape[1]))

    @classmethod
    def of_dense(cls, matrix: Floats) -> "GroupRows":
        """The rows of a single group."""
        rows = np.arange(len(matrix))
        return cls(rows, np.zeros_like(rows), matrix, (len(matrix), matrix.shape[1]))

    def by_group(self) -> list[tuple[Ints, Floats]]:
        """For each group, the rows that touch it, and their values there."""
        ends = np.searchsorted(self.group, np.arange(1, self.shape[1] // self.values.shape[1]))
        return list(zip(np.split(self.row, ends), np.split(self.values, ends), strict=True))

    def scaled(self, factors: Floats) -> "GroupRows":
        """Each row times its factor."""
        return self._replace(values=self.values * factors[self.row, None])

    def times(self, vector: Floats) -> Floats:
        """matrix @ vector."""
        parts = zip(self.by_group(), vector.reshape(-1, self.values.shape[1]), strict=True)
        products = np.concatenate([values @ part for (_, values), part in parts])
        return added_up(self.row, products, self.shape[0])

    def transposed_times(self, vector: Floats) -> Floats:
        """vector @ matrix."""
        return np.concatenate([vector[rows] @ values for rows, values in self.by_group()])


class GroupHessian(NamedTuple):
    """A dense matrix for each group, plus `shared' shared` where a goal ties the groups."""

    local: Floats
    shared: GroupRows | None = None

    def __matmul__(self, vector: Floats) -> Floats:
        product = np.ravel(self.local @ vector.reshape(len(self.local), -1, 1))
        if self.shared is None:
            return product
        return product + self.shared.transposed_times(self.shared.times(vector))

    def diagonal(self) -> Floats:
        diagonal = self.local.diagonal(axis1=1, axis2=2).ravel()
        if self.shared is None:
            return diagonal
        squares = self.shared._replace(values=self.shared.values**2)
        return diagonal + squares.transposed_times(np.ones(squares.shape[0]))

    def plus_identity(self, amount: float) -> "GroupHessian":
        return self._replace(local=self.local + amount * np.eye(self.local.shape[1]))


class DualHessian(NamedTuple):
    """diag(`extra`) + `rows` `slope` `rows`', for sparse `rows` over all slots of all blocks."""

    rows: Matrix
    slope: Matrix
    extra: Floats
    own: Floats  # the diagonal of the second term

    def __matmul__(self, vector: Floats) -> Floats:
        return self.extra * vector + self.rows @ (self.slope @ (self.rows.T @ vector))

    def diagonal(self) -> Floats:
        return self.extra + self.own

    def plus_identity(self, amount: float) -> "DualHessian":
        """Damps each row by its own size, as limits may hold two homes or thousands."""
        sizes = self.own + 1e-3 * self.own.mean() + 1e-300
        return self._replace(extra=self.extra + amount * sizes / sizes.mean())


Hessian = Floats | GroupHessian | DualHessian


class Soft(NamedTuple):
    """Rows that cost half their squared distance from the range least <= matrix @ step <= most."""

    matrix: Floats | GroupRows
    least: Floats
    most: Floats

    def values(self, step: Floats) -> Floats:
        matrix = self.matrix
        return matrix.times(step) if isinstance(matrix, GroupRows) else matrix @ step

    def misses(self, values: Floats) -> Floats:
        return values - np.clip(values, self.least, self.most)

    def penalty(self, step: Floats) -> float:
        return float((self.misses(self.values(step)) ** 2).sum() / 2)

    def gradient(self) -> Floats:
        """Of the penalty, before any step."""
        matrix, misses = self.matrix, self.misses(np.zeros(len(self.least)))
        return matrix.transposed_times(misses) if isinstance(matrix, GroupRows) else misses @ matrix
