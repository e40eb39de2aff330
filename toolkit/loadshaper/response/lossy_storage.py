"""Rows whose negative power has a gain of its own, such as batteries with a round-trip loss.

Each slot becomes two half slots for the kernel: one that can only charge, one only discharge.
"""

from dataclasses import replace

import numpy as np

from loadshaper.appliances.qps import ExtendedQPs
from loadshaper.response.groups import NO_DETAIL, NO_JACOBIAN, Pass, Relaxation, solve_in_detail
from loadshaper.response.kernel import INSIDE_KW, solve_rows
from loadshaper.response.packed import Packed, pack
from loadshaper_core.arrays import Floats


class LossyStorageSolver:
    def __init__(self, rows: ExtendedQPs) -> None:
        self._rows = rows
        self._packed = self._pack(_in_halves(rows))
        # Both halves run only where the row would like to draw power, as at a negative price.
        self._burns_below = (2 * rows.weight[:, None] * rows.desired_kw).max(axis=0)

    def answer(self, asked: Pass, relaxation: Relaxation) -> float:
        packed, price, slots = self._packed, asked.price.repeat(2), len(asked.price)
        if not relaxation.may_burn and (asked.price < self._burns_below).any():
            packed = self._one_way(price)
        load_kw = np.zeros(2 * slots)
        lower = np.zeros((2 * slots, 2 * slots)) if len(asked.jacobian) else NO_JACOBIAN
        detail = np.zeros((2, len(packed.weight), 2 * slots)) if len(asked.detail) else NO_DETAIL
        discomfort = solve_rows(packed, price, asked.chosen, load_kw, lower, detail)
        asked.load_kw[:] += load_kw[::2] + load_kw[1::2]
        if len(lower):
            across = lower[1::2, ::2]  # on the diagonal it stands for its mirror image too
            asked.jacobian[:] += lower[::2, ::2] + lower[1::2, 1::2] + lower[::2, 1::2] + across
            asked.jacobian[np.diag_indices(slots)] += across.diagonal()
        if len(detail):
            asked.detail[0] = detail[0, :, ::2] + detail[0, :, 1::2]
        return discomfort

    def _one_way(self, price: Floats) -> Packed:
        """No device does both at once. Where a row would, keep the way that its charge moves."""
        packed, halves = self._packed, None
        while True:
            power_kw = solve_in_detail(packed, price)[0]
            both = (power_kw[:, ::2] > INSIDE_KW) & (power_kw[:, 1::2] < -INSIDE_KW)
            if not both.any():
                return packed
            halves, added = halves or _in_halves(self._rows), power_kw * packed.gain
            rises = added[:, ::2] * packed.decay[:, None] + added[:, 1::2] > 0
            halves.power_max_kw[:, ::2][both & ~rises] = 0
            halves.power_min_kw[:, 1::2][both & rises] = 0
            packed = self._pack(halves)

    def _pack(self, halves: ExtendedQPs) -> Packed:
        rows = self._rows  # the half that is off would count the habit a second time
        return pack(halves)._replace(
            idle_discomfort=-rows.weight * (rows.desired_kw**2).sum(axis=1)
        )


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
