"""Rows of one kind, ready to answer a price. The paper's rows go straight to the kernel."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from loadshaper.appliances.qps import LOSSY, MASSIVE, SWITCHING, WHOLE, ExtendedQPs
from loadshaper.response.kernel import solve_rows
from loadshaper.response.packed import Packed, pack
from loadshaper_core.arrays import Bools, Floats, Ints

ALL_HOMES, NO_JACOBIAN, NO_DETAIL = np.empty(0, bool), np.empty((0, 0)), np.empty((0, 0, 0))
# Dearer power in one slot never lowers the load in another, except in rows of these kinds.
IRREGULAR = frozenset({LOSSY, MASSIVE, SWITCHING, WHOLE})


class Relaxation(NamedTuple):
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
    def answer(self, asked: Pass, relaxation: Relaxation) -> float: ...


Group = Packed | Special
EXACT = Relaxation()


def grouped(rows: ExtendedQPs) -> Iterator[tuple[Ints | slice, Group]]:
    """The rows kind by kind: which they are, and their group."""
    kinds = rows.kinds()
    if not kinds:
        yield slice(None), pack(rows.take(slice(None)))
        return
    from loadshaper.response import lossy_storage, non_interruptible, thermal_mass

    makers: dict[str, Callable[[ExtendedQPs], Group]] = {
        LOSSY: lossy_storage.LossyStorageSolver,
        MASSIVE: thermal_mass.ThermalMassSolver,
        WHOLE: non_interruptible.NonInterruptibleSolver,
    }
    if (plain := np.flatnonzero(~np.any(list(kinds.values()), axis=0))).size:
        yield plain, pack(rows.take(plain))
    for kind, has in kinds.items():
        yield np.flatnonzero(has), makers.get(kind, pack)(rows.take(has))


def answer(group: Group, asked: Pass, relaxation: Relaxation = EXACT) -> float:
    """Add the group's load and Jacobian to those of `asked`, and return its discomfort."""
    return (
        solve_rows(group, *asked) if isinstance(group, Packed) else group.answer(asked, relaxation)
    )


def solve_in_detail(packed: Packed, price: Floats) -> Floats:
    """The power and the shift of each row: 2 x rows x slots."""
    detail = np.zeros((2, len(packed.weight), len(price)))
    solve_rows(packed, price, ALL_HOMES, np.zeros(len(price)), NO_JACOBIAN, detail)
    return detail


def schedules_kw(rows: ExtendedQPs, price: Floats) -> Floats:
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
