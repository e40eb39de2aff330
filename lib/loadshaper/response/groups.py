"""Rows of one kind, ready to answer a price. The paper's rows go straight to the kernel."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from loadshaper.appliances.rows import LOSSY, MASSIVE, SWITCHING, WHOLE, Rows
from loadshaper.arrays import Bools, Floats, Ints
from loadshaper.response.kernel import solve_rows
from loadshaper.response.packed import Packed, pack

ALL_HOMES, NO_JACOBIAN, NO_DETAIL = np.empty(0, bool), np.empty((0, 0)), np.empty((0, 0, 0))
# Dearer power in one slot never lowers the load in another, except in rows of these kinds.
IRREGULAR = frozenset({LOSSY, MASSIVE, SWITCHING, WHOLE})


class Manner(NamedTuple):
    """How rows answer. By default it is what the appliances really do.

    smoothing: a price; whole cycles spread over the starts whose mean price is within about this.
    may_burn: a battery may charge and discharge at once, which keeps its problem convex.
    """

    smoothing: float = 0.0
    may_burn: bool = False


class Pass(NamedTuple):
    """A question to rows, and the arrays that their answer goes to; see `solve_rows`."""

    price: Floats
    chosen: Bools
    load_kw: Floats
    jacobian: Floats
    detail: Floats


class Special(Protocol):
    def answer(self, asked: Pass, manner: Manner) -> float: ...


Group = Packed | Special
EXACT = Manner()


def grouped(rows: Rows) -> Iterator[tuple[Ints | slice, Group]]:
    """The rows kind by kind: which they are, and their group."""
    kinds = rows.kinds()
    if not kinds:
        yield slice(None), pack(rows.take(slice(None)))
        return
    from loadshaper.response import mass, runs, two_way

    makers: dict[str, Callable[[Rows], Group]] = {
        LOSSY: two_way.TwoWay,
        MASSIVE: mass.Massive,
        WHOLE: runs.Runs,
    }
    if (plain := np.flatnonzero(~np.any(list(kinds.values()), axis=0))).size:
        yield plain, pack(rows.take(plain))
    for kind, has in kinds.items():
        yield np.flatnonzero(has), makers.get(kind, pack)(rows.take(has))


def answer(group: Group, asked: Pass, manner: Manner = EXACT) -> float:
    """Add the group's load and Jacobian to those of `asked`, and return its discomfort."""
    return solve_rows(group, *asked) if isinstance(group, Packed) else group.answer(asked, manner)


def solve_in_detail(packed: Packed, price: Floats) -> Floats:
    """The power and the shift of each row: 2 x rows x slots."""
    detail = np.zeros((2, len(packed.weight), len(price)))
    solve_rows(packed, price, ALL_HOMES, np.zeros(len(price)), NO_JACOBIAN, detail)
    return detail


def schedules_kw(rows: Rows, price: Floats) -> Floats:
    """The power of each row, of whatever kind."""
    power_kw = np.empty(rows.desired_kw.shape)
    for which, group in grouped(rows):
        detail = np.zeros((2, len(rows.weight[which]), len(price)))
        answer(group, Pass(price, ALL_HOMES, np.zeros(len(price)), NO_JACOBIAN, detail))
        power_kw[which] = detail[0]
    return power_kw


def mirrored(lower: Floats) -> Floats:
    """The symmetric matrix with this lower triangle."""
    full = lower + lower.T
    np.fill_diagonal(full, lower.diagonal())
    return full
