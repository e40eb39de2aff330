"""The gradient of the authors' code, whose KKT system leaves out p >= 0.

A slot at zero power then counts as free to move, so this is not the objective's gradient. It is
many times longer, and the paper's learning rates suit that length. docs/paper.md has the recipe.
"""

from collections.abc import Sequence

import numpy as np

from loadshaper_core.arrays import Bools, Floats, Ints
from loadshaper_core.jit import compiled
from loadshaper_core.kernel.chunks import Chunk, KernelSolver, Query, tree_sum
from loadshaper_core.kernel.packed import Packed
from loadshaper_core.kernel.solver import INSIDE_KW


def published_gradient(
    chunks: Sequence[Chunk], price: Floats, excess_kw: Floats, batch: Ints | None
) -> Floats:
    """The part of the homes in `batch`. The chunks must hold only the kernel's own solvers."""

    def of_chunk(chunk: Chunk) -> Floats:
        (total, unused_kw), chosen = np.zeros((2, len(price))), chunk.chosen(batch)
        for solver in chunk.solvers:
            assert isinstance(solver, KernelSolver)
            detail = np.empty((2, len(solver.packed.weight), len(price)))
            solver.respond(Query(price, chosen, unused_kw, detail=detail))
            _add_rows(solver.packed, chosen, detail[0], excess_kw, total)
        return total

    return tree_sum(chunks, of_chunk, np.add)


@compiled()
def _add_rows(
    packed: Packed, chosen: Bools, power_kw: Floats, excess_kw: Floats, total: Floats
) -> None:
    """Add -v / 2c, with v = 2 (P - Q) + 2c (p - desired) projected onto the moves that are left."""
    v, w = np.empty(len(total)), np.empty(len(total))
    for row, index in enumerate(packed.row_index):
        begin, length, desired_at, min_at, max_at, check, checks, home = index  # as in `pack`
        if len(chosen) and not chosen[home]:
            continue
        weight, decay, last_check = packed.weight[row], packed.decay[row], check + checks
        for t in range(len(total)):
            v[t] = 2 * excess_kw[t]
        state, first = 0.0, begin
        for i in range(length):
            t, power = begin + i, power_kw[row, begin + i]
            least, most = packed.pool[min_at + i], packed.pool[max_at + i]
            w[t] = 1.0 if least < most else 0.0
            v[t] += w[t] * 2 * weight * (power - packed.pool[desired_at + i])
            if (most != 0 and power >= most - INSIDE_KW) or (
                least != 0 and power <= least + INSIDE_KW
            ):
                v[t] = w[t] = 0.0  # only a bound of zero is left out
            state = decay * state + power
            if check < last_check and (not len(packed.check_slot) or packed.check_slot[check] == i):
                room = min(state - packed.check_min[check], packed.check_max[check] - state)
                if room <= INSIDE_KW * (1 + abs(state)):
                    _project(v, w, first, t, decay)
                    first = t + 1
                check += 1
        for t in range(len(total)):
            total[t] -= v[t] / (2 * weight)


@compiled()
def _project(v: Floats, w: Floats, first: int, last: int, decay: float) -> None:
    """Take out of v what would move the state after `last`. w marks the slots that reach it."""
    scale, along, norm = 1.0, 0.0, 0.0
    for t in range(last, first - 1, -1):
        w[t] *= scale
        along += w[t] * v[t]
        norm += w[t] * w[t]
        if norm:
            scale *= decay
    if norm:
        for t in range(first, last + 1):
            v[t] -= w[t] * along / norm
