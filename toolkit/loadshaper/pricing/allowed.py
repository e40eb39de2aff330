"""The set of allowed prices, and quadratic programs over it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import daqp
import numpy as np

from loadshaper.pricing.matrices import DualHessian, GroupHessian, GroupRows, Hessian, Soft
from loadshaper.pricing.sparse_steps import bounded_step, penalized_step
from loadshaper_core.arrays import Floats, Ints

SLACK = 1e-9
MAX_DENSE_PENALTIES = 400  # each is one more variable for the dense solver
Program = tuple[Floats, Floats, Floats, Floats, Floats]


@dataclass(frozen=True, eq=False)
class AllowedPrices:
    """Prices from `low` to `high`, equal within a `block`, and at most `step` apart between blocks.

    Each of `caps` limits the sum over a range of slots. `low` is itself an allowed price.
    rules: further inequalities, least <= matrix @ (a price per block) <= most.
    """

    low: Floats
    high: Floats
    block: Ints
    step: float = np.inf
    caps: tuple[tuple[slice, float], ...] = ()
    tick: float | None = None
    rules: tuple[Floats, Floats, Floats] | None = None

    @cached_property
    def firsts(self) -> Ints:
        """The first slot of each block."""
        return np.flatnonzero(np.diff(self.block, prepend=-1))

    @cached_property
    def inequalities(self) -> tuple[Floats, Floats, Floats]:
        """The steps and caps as least <= matrix @ (a price per block) <= most."""
        count = len(self.firsts)
        changes = np.diff(np.eye(count), axis=0) if np.isfinite(self.step) else np.empty((0, count))
        sums = [np.bincount(self.block[slots], minlength=count) for slots, _ in self.caps]
        most = np.array([self.step] * len(changes) + [cap for _, cap in self.caps], float)
        least = np.array([-self.step] * len(changes) + [-np.inf] * len(self.caps), float)
        if self.rules is None:
            return least, np.vstack([changes, *sums]), most
        matrix = np.vstack([changes, *sums, self.rules[1]])
        return np.append(least, self.rules[0]), matrix, np.append(most, self.rules[2])

    @cached_property
    def _ceiling(self) -> Floats:
        """`high`, but `low` under a cap that leaves no room, which the QP solver would trip on."""
        ceiling = self.high.copy()
        for slots, cap in self.caps:
            if self.low[slots].sum() >= cap - SLACK:
                ceiling[slots] = self.low[slots]
        return ceiling

    def contains(self, price: Floats, slack: float = SLACK) -> bool:
        least, matrix, most = self.inequalities
        values = matrix @ price[self.firsts]
        excess = [self.low - price, price - self.high, least - values, values - most]
        held = np.abs(price - price[self.firsts][self.block]).max() <= slack
        return bool(held and np.concatenate(excess).max() <= slack)

    def project(self, price: Floats) -> Floats:
        """The nearest allowed price."""
        if len(self.firsts) == len(price) and not len(self.inequalities[1]):
            return np.clip(price, self.low, self.high)
        # From very far away rounding can defeat the solver, and only the direction matters.
        for share in (1, 1e-2, 1e-4, 1e-6, 1e-8):
            nearest = self.minimize(np.eye(len(price)), share * (self.low - price), self.low)
            if nearest is not None:
                return nearest
        raise RuntimeError("the projection onto the allowed prices failed")

    def minimize(
        self, hessian: Hessian, gradient: Floats, price: Floats, soft: Soft | None = None
    ) -> Floats | None:
        """The allowed price + d that minimizes d'Hd / 2 + g'd; None if the QP solver gives up.

        `price` must be equal within each block. `soft` adds its penalty on d.
        """
        if isinstance(hessian, DualHessian):
            step = bounded_step(hessian, gradient, self.low - price, self.high - price)
            return price if step is None else np.clip(price + step, self.low, self.high)
        if isinstance(hessian, GroupHessian) or (soft and len(soft.least) > MAX_DENSE_PENALTIES):
            return GroupPrices((self,)).minimize(hessian, gradient, price, soft)
        firsts, (least, matrix, most) = self.firsts, self.inequalities
        if len(firsts) < len(price):
            hessian = np.add.reduceat(np.add.reduceat(hessian, firsts, axis=0), firsts, axis=1)
            gradient = np.add.reduceat(gradient, firsts)
        here, low, high = price[firsts], self.low[firsts], self._ceiling[firsts]
        free, values = high > low, matrix @ here
        moved = np.where(free, here, low)
        if free.any():
            gradient = (gradient + hessian @ (moved - here))[free]
            hessian, values = hessian[np.ix_(free, free)], matrix @ moved
            scale, used = hessian.diagonal().mean(), matrix[:, free].any(axis=1)
            program = (
                hessian / scale,
                gradient / scale,
                matrix[np.ix_(used, free)],
                np.concatenate([(high - here)[free], (most - values)[used]]),
                np.concatenate([(low - here)[free], np.maximum(least - values, -1e30)[used]]),
            )
            if soft is not None:
                assert not isinstance(soft.matrix, GroupRows)
                rows = np.add.reduceat(soft.matrix, firsts, axis=1)
                ranges = (end - rows @ (moved - here) for end in soft[1:])
                program = _with_slacks(program, *(a / scale**0.5 for a in (rows[:, free], *ranges)))
            change, _, status, _ = daqp.solve(
                *map(np.ascontiguousarray, program),
                primal_tol=1e-11,
                iter_limit=20 * len(program[1]) + 1000,
            )
            if status < 1:
                return None
            moved[free] += change[: free.sum()]
        moved = np.where(moved < low + 1e-12, low, np.where(moved > high - 1e-12, high, moved))
        return moved[self.block] if self.contains(moved[self.block], 1e-7) else None

    def round(self, price: Floats) -> Floats:
        """An allowed price on ticks. One threshold for all slots keeps the steps and the blocks."""
        if self.tick is None:
            return price
        ticks = self.project(price) / self.tick
        for threshold in np.linspace(0.5, 1e-7, 26):  # lower ones round down, to meet the caps
            rounded = np.round(np.floor(ticks + threshold) * self.tick, 12)
            if self.contains(rounded):
                return rounded
        return self.low


@dataclass(frozen=True, eq=False)
class GroupPrices:
    """Several groups of prices, end to end, each among its own allowed prices.

    Those have the same blocks and the same kinds of rule, and may differ in their ranges and caps.
    """

    members: tuple[AllowedPrices, ...]

    @property
    def groups(self) -> int:
        return len(self.members)

    @cached_property
    def low(self) -> Floats:
        return np.concatenate([each.low for each in self.members])

    @cached_property
    def high(self) -> Floats:
        return np.concatenate([each.high for each in self.members])

    def contains(self, price: Floats, slack: float = SLACK) -> bool:
        return all(each.contains(part, slack) for each, part in self._parts(price))

    def project(self, price: Floats) -> Floats:
        return np.concatenate(
            [
                part if each.contains(part, 0) else each.project(part)
                for each, part in self._parts(price)
            ]
        )

    def round(self, price: Floats) -> Floats:
        return np.concatenate([each.round(part) for each, part in self._parts(price)])

    def _parts(self, price: Floats) -> Iterator[tuple[AllowedPrices, Floats]]:
        return zip(self.members, price.reshape(self.groups, -1), strict=True)

    def minimize(
        self, hessian: Hessian, gradient: Floats, price: Floats, soft: Soft | None = None
    ) -> Floats | None:
        """As for `AllowedPrices`, but only nearly: steps and caps enter as stiff penalties."""
        assert not isinstance(hessian, DualHessian)
        hessian = hessian if isinstance(hessian, GroupHessian) else GroupHessian(hessian[None])
        firsts, block, groups = self.members[0].firsts, self.members[0].block, self.groups

        def held(values: Floats, axis: int = -1) -> Floats:
            """For prices that move a whole block at a time."""
            same = len(firsts) == len(block)
            return values if same else np.add.reduceat(values, firsts, axis)

        def held_rows(rows: Floats | GroupRows) -> GroupRows:
            rows = rows if isinstance(rows, GroupRows) else GroupRows.of_dense(rows)
            shape = rows.shape[0], groups * len(firsts)
            return rows._replace(values=held(rows.values), shape=shape)

        here = price.reshape(groups, -1)[:, firsts]
        penalties = [] if soft is None else [soft._replace(matrix=held_rows(soft.matrix))]
        shared = hessian.shared and held_rows(hessian.shared)
        hessian = GroupHessian(held(held(hessian.local), 1), shared)
        penalties.append(self._rules(here, hessian, penalties))
        matrices, least, most = zip(*penalties, strict=True)
        step = penalized_step(
            hessian,
            held(gradient.reshape(groups, -1)).ravel(),
            Soft(GroupRows.stacked(list(matrices)), np.concatenate(least), np.concatenate(most)),
            np.ravel(self.low.reshape(groups, -1)[:, firsts] - here),
            np.ravel(self.high.reshape(groups, -1)[:, firsts] - here),
        )
        if step is None:
            return price
        return self.project(np.ravel((here + step.reshape(groups, -1))[:, block]))

    def _rules(self, here: Floats, hessian: GroupHessian, others: list[Soft]) -> Soft:
        """The inequalities of every group, far stiffer than all else in that group."""
        leasts, (matrix, *_), mosts = zip(
            *(each.inequalities for each in self.members), strict=True
        )
        least, most = np.array(leasts), np.array(mosts)
        stiffness = hessian.diagonal().reshape(self.groups, -1).mean(axis=1)
        for rows in (soft.matrix for soft in others if isinstance(soft.matrix, GroupRows)):
            stiffness += np.bincount(rows.group, (rows.values**2).mean(axis=1), self.groups)
        group = np.arange(self.groups).repeat(len(matrix))
        root, values = np.sqrt(1e3 * stiffness)[group], here @ matrix.T
        rows = GroupRows(
            np.arange(len(group)), group, np.tile(matrix, (self.groups, 1)), (len(group), here.size)
        )
        return Soft(
            rows.scaled(root), root * np.ravel(least - values), root * np.ravel(most - values)
        )


Allowed = AllowedPrices | GroupPrices


def _with_slacks(program: Program, rows: Floats, least: Floats, most: Floats) -> Program:
    """DAQP's QP with a slack for each soft row. Its bounds list those on variables first."""
    hessian, gradient, matrix, upper, lower = program
    kept = np.isfinite(least) | np.isfinite(most)
    count, size = kept.sum(), len(gradient)
    bigger, wide = np.eye(size + count), np.full(count, 1e30)
    bigger[:size, :size] = hessian
    return (
        bigger,
        np.append(gradient, np.zeros(count)),
        np.block([[matrix, np.zeros((len(matrix), count))], [rows[kept], -np.eye(count)]]),
        np.concatenate([upper[:size], wide, upper[size:], np.minimum(most[kept], 1e30)]),
        np.concatenate([lower[:size], -wide, lower[size:], np.maximum(least[kept], -1e30)]),
    )


def envelope(low: Floats, high: Floats, block: Ints, step: float) -> tuple[Floats, Floats]:
    """The least and the greatest price that the limits, the blocks and the step allow."""
    firsts = np.flatnonzero(np.diff(block, prepend=-1))
    least, most = np.maximum.reduceat(low, firsts), np.minimum.reduceat(high, firsts)
    if np.isfinite(step):
        pairs = [(b - 1, b) for b in range(1, len(firsts))]
        for source, b in pairs + [pair[::-1] for pair in reversed(pairs)]:
            least[b], most[b] = (
                max(least[b], least[source] - step),
                min(most[b], most[source] + step),
            )
    return least[block], most[block]
