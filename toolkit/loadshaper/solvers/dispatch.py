"""Which solver takes which rows. The paper's rows go straight to the kernel."""

from collections.abc import Callable, Iterator
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from loadshaper.appliances.qps import LOSSY, MASSIVE, SWITCHING, WHOLE, Copies, ExtendedQPs
from loadshaper.solvers.lossy_storage import LossyStorageSolver
from loadshaper.solvers.non_interruptible import NonInterruptibleSolver
from loadshaper.solvers.thermal_mass import ThermalMassSolver
from loadshaper_core.arrays import Floats, Ints, per_slot
from loadshaper_core.kernel import chunks as kernel
from loadshaper_core.kernel.chunks import KernelSolver, Query, Solver
from loadshaper_core.kernel.packed import HOME, Packed, pack
from loadshaper_core.neighborhood import Neighborhood

# A higher price in one slot never lowers the load in another, except in rows of these kinds.
IRREGULAR = frozenset({LOSSY, MASSIVE, SWITCHING, WHOLE})
SOLVER_OF_KIND: dict[str, Callable[[ExtendedQPs], Solver]] = {
    LOSSY: LossyStorageSolver.of,
    MASSIVE: ThermalMassSolver,
    WHOLE: NonInterruptibleSolver.of,
}
# Many chunks have copies of the same rows, which are packed once.
_PACKED_COPIES: WeakKeyDictionary[ExtendedQPs, Packed] = WeakKeyDictionary()


class FixedLoad(NamedTuple):
    """The `Solver` for load that no price moves: by home, and in total."""

    home_kw: Floats
    total_kw: Floats

    def respond(self, query: Query) -> float:
        chosen = query.chosen
        query.load_kw[:] += self.home_kw[chosen].sum(axis=0) if len(chosen) else self.total_kw
        return 0.0


def solvers_for(rows: ExtendedQPs) -> Iterator[tuple[Ints | slice, Solver]]:
    """The rows kind by kind: which they are, and their solver."""
    kinds = rows.kinds()
    if not kinds:
        yield slice(None), KernelSolver.of(rows)
        return
    if (plain := np.flatnonzero(~np.any(list(kinds.values()), axis=0))).size:
        yield plain, KernelSolver.of(rows.take(plain))
    for kind, has in kinds.items():
        which = slice(None) if has.all() else np.flatnonzero(has)  # a slice copies nothing
        yield which, SOLVER_OF_KIND.get(kind, _with_gains)(rows.take(which))


def solver_for_copies(copies: Copies) -> KernelSolver:
    """The copies of a row point to the same profiles and checks."""
    rows, which, weight = copies
    if (packed := _PACKED_COPIES.get(rows)) is None:
        packed = _PACKED_COPIES[rows] = pack(rows)
    index, idle = packed.row_index[which], (packed.idle_discomfort / rows.weight)[which] * weight
    index[:, HOME] = np.arange(len(which))
    return KernelSolver(
        packed._replace(
            row_index=index, weight=weight.copy(), decay=packed.decay[which], idle_discomfort=idle
        )
    )


def schedules_kw(rows: ExtendedQPs, price: Floats) -> Floats:
    """The power of each row, of whatever kind."""
    power_kw = np.empty(rows.desired_kw.shape)
    for which, solver in solvers_for(rows):
        power_kw[which] = kernel.schedules_kw(solver, len(rows.weight[which]), price)
    return power_kw


def count_unproven(solver: Solver, price: Floats) -> int:
    """How many of its rows give a response that is not proven to be their best."""
    return solver.unproven(price) if isinstance(solver, LossyStorageSolver) else 0


def closed_form_jacobian(rows: ExtendedQPs | Neighborhood, row: int, price: Floats) -> Floats:
    """Differentiate one appliance's schedule with respect to the price.

    The formula is -(I - w w' / w'w) / 2c on the free slots of each segment.

    Parameters
    ----------
    rows : Neighborhood
        The appliances.
    row : int
        The number of one of them, from 0.
    price : array_like
        The price per kWh in each slot.

    Returns
    -------
    numpy.ndarray
        Slots x slots, in kW for each unit of price.
    """
    if isinstance(rows, Neighborhood):  # the core's
        rows = ExtendedQPs(**rows.qps.arrays())
    ((_, solver),) = solvers_for(rows.take(np.array([row])))
    return kernel.total_jacobian(solver, per_slot("price", price, rows.desired_kw.shape[1]))


def _with_gains(rows: ExtendedQPs) -> KernelSolver:
    return KernelSolver(pack(rows, rows.gain))
