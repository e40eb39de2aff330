"""Rows whose negative power has a gain of its own, such as batteries with a round-trip loss.

Each slot becomes two half slots for the kernel: one that can only charge, one only discharge.
"""

from dataclasses import dataclass, replace

import numpy as np

from loadshaper.appliances.qps import ExtendedQPs
from loadshaper.solvers.relaxation import RelaxableSolver, Relaxation
from loadshaper_core.arrays import Bools, Floats
from loadshaper_core.kernel.chunks import NO_DETAIL, NO_JACOBIAN, KernelSolver, Query, schedules_kw
from loadshaper_core.kernel.packed import Packed, pack
from loadshaper_core.kernel.solver import INSIDE_KW, solve_rows


@dataclass(frozen=True, eq=False)
class LossyStorageSolver(RelaxableSolver):
    """burns_below: both halves of a slot run only below this price, as at a negative one."""

    rows: ExtendedQPs
    packed: Packed
    burns_below: Floats
    may_burn: bool = False

    @classmethod
    def of(cls, rows: ExtendedQPs) -> "LossyStorageSolver":
        burns_below = (2 * rows.weight[:, None] * rows.desired_kw).max(axis=0)
        return cls(rows, _packed(rows, _in_halves(rows)), burns_below)

    def relaxed(self, relaxation: Relaxation) -> "LossyStorageSolver":
        return replace(self, may_burn=relaxation.may_burn)

    def respond(self, query: Query) -> float:
        packed, price, slots = self.packed, query.price.repeat(2), len(query.price)
        if not self.may_burn and (query.price < self.burns_below).any():
            packed = self._one_way(price)
        load_kw = np.zeros(2 * slots)
        lower = np.zeros((2 * slots, 2 * slots)) if len(query.jacobian) else NO_JACOBIAN
        detail = np.zeros((2, len(packed.weight), 2 * slots)) if len(query.detail) else NO_DETAIL
        discomfort = solve_rows(packed, price, query.chosen, load_kw, lower, detail)
        query.load_kw[:] += load_kw[::2] + load_kw[1::2]
        if len(lower):
            across = lower[1::2, ::2]  # on the diagonal it stands for its mirror image too
            query.jacobian[:] += lower[::2, ::2] + lower[1::2, 1::2] + lower[::2, 1::2] + across
            query.jacobian[np.diag_indices(slots)] += across.diagonal()
        if len(detail):
            query.detail[0] = detail[0, :, ::2] + detail[0, :, 1::2]
        return discomfort

    def unproven(self, price: Floats) -> int:
        """How many rows would charge and discharge at once if they could.

        Their problem is not convex. They get a real schedule, which need not be their best.
        """
        if not (price < self.burns_below).any():
            return 0
        return int(_both_ways(self.packed, price.repeat(2))[1].any(axis=1).sum())

    def _one_way(self, price: Floats) -> Packed:
        """No device does both at once. Where a row would, keep the way that its charge moves."""
        packed, halves = self.packed, None
        while True:
            power_kw, both = _both_ways(packed, price)
            if not both.any():
                return packed
            halves, added = halves or _in_halves(self.rows), power_kw * packed.gain
            rises = added[:, ::2] * packed.decay[:, None] + added[:, 1::2] > 0
            halves.power_max_kw[:, ::2][both & ~rises] = 0
            halves.power_min_kw[:, 1::2][both & rises] = 0
            packed = _packed(self.rows, halves)


def _both_ways(packed: Packed, price: Floats) -> tuple[Floats, Bools]:
    """The power in each half slot, and the slots in which both halves run."""
    power_kw = schedules_kw(KernelSolver(packed), len(packed.weight), price)
    return power_kw, (power_kw[:, ::2] > INSIDE_KW) & (power_kw[:, 1::2] < -INSIDE_KW)


def _packed(rows: ExtendedQPs, halves: ExtendedQPs) -> Packed:
    """The half that is off would count the desired load a second time, so that is taken out."""
    twice = rows.weight * (rows.desired_kw**2).sum(axis=1)
    return pack(halves, halves.gain)._replace(idle_discomfort=-twice)


def _in_halves(rows: ExtendedQPs) -> ExtendedQPs:
    def woven(charge: Floats | float, discharge: Floats) -> Floats:
        both = np.broadcast_arrays(charge, discharge, rows.desired_kw)[:2]
        return np.stack(both, axis=2).reshape(len(rows.weight), -1)

    decay, low, high = np.sqrt(rows.decay), rows.power_min_kw, rows.power_max_kw
    return replace(
        rows,
        desired_kw=woven(rows.desired_kw, rows.desired_kw),
        power_min_kw=woven(np.maximum(low, 0), np.minimum(low, 0)),
        power_max_kw=woven(np.maximum(high, 0), np.minimum(high, 0)),
        state_min=woven(-np.inf, rows.state_min),
        state_max=woven(np.inf, rows.state_max),
        decay=decay,
        gain=woven(1 / decay[:, None], rows.extra("export_gain")[:, None]),
        export_gain=None,
    )
