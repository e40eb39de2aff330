"""Tighter bounds that still hold every response to a box of prices.

A price lowers the power in its own slot and raises it in the others, and weighted sums over slots
behave alike. So each bound is reached at a corner of the box, and 4K responses find them all.
Rows for which that fails, or is not proven, stay as they are, and whole cycles are relaxed.
"""

from collections.abc import Sequence

import numpy as np

from loadshaper.appliances.qps import ExtendedQPs
from loadshaper.response.chunks import BuiltChunk
from loadshaper.solvers.non_interruptible import NonInterruptibleSolver
from loadshaper_core.arrays import Floats
from loadshaper_core.kernel.chunks import ALL_HOMES, NO_JACOBIAN, KernelSolver, Solver
from loadshaper_core.kernel.packed import BEGIN, DESIRED_AT, HOME, LENGTH, Packed, pack
from loadshaper_core.kernel.solver import solve_rows

MARGIN = 1e-12  # rounding must never cut a response off


def tighten(packed: Packed, low: Floats, high: Floats) -> ExtendedQPs:
    """The same rows, bounded by what they can do at prices from `low` to `high`."""
    index, slots = packed.row_index, np.arange(len(low))
    detail, unused = np.zeros((2, len(index), len(low))), np.zeros(len(low))
    memory = packed.decay[:, None] ** slots[::-1]
    gain = packed.gain if len(packed.gain) else None
    power, state = np.zeros((2, 2, len(index), len(low)))

    def response(price: Floats) -> Floats:
        solve_rows(packed, price, ALL_HOMES, unused, NO_JACOBIAN, detail)
        return detail[0]

    for side, (here, elsewhere) in enumerate(((high, low), (low, high))):
        for t in slots:
            power[side, :, t] = response(np.where(slots == t, here, elsewhere))[:, t]
            so_far = response(np.where(slots <= t, here, elsewhere))[:, : t + 1]
            so_far = so_far if gain is None else so_far * gain[:, : t + 1]
            state[side, :, t] = np.einsum("rt,rt->r", so_far, memory[:, -t - 1 :])
    offset = slots - index[:, [BEGIN]]
    in_span = (offset >= 0) & (offset < index[:, [LENGTH]])
    desired_kw = np.zeros(offset.shape)
    desired_kw[in_span] = packed.pool[(index[:, [DESIRED_AT]] + offset)[in_span]]
    margin = MARGIN * (1 + np.abs(state).max(axis=0))
    return ExtendedQPs(
        desired_kw=desired_kw,
        power_min_kw=power.min(axis=0),
        power_max_kw=power.max(axis=0),
        state_min=state.min(axis=0) - margin,
        state_max=state.max(axis=0) + margin,
        weight=packed.weight,
        decay=packed.decay,
        home=index[:, HOME].astype(np.int64),
        appliance=np.full(len(index), ""),
        gain=gain,
    )


def tighten_chunks(chunks: Sequence[BuiltChunk], low: Floats, high: Floats) -> list[BuiltChunk]:
    """The chunks, with each solver tightened as far as that is proven to be valid."""

    def tightened(solver: Solver) -> Solver:
        if isinstance(solver, NonInterruptibleSolver):
            return KernelSolver(solver.packed)
        if not isinstance(solver, KernelSolver) or (solver.packed.gain < 0).any():
            return solver
        rows = tighten(solver.packed, low, high)
        tight = pack(rows, rows.gain)
        idle = tight.idle_discomfort + solver.packed.idle_discomfort
        return KernelSolver(tight._replace(idle_discomfort=idle))

    return [each._replace(chunk=each.with_solvers(map(tightened, each.solvers))) for each in chunks]
