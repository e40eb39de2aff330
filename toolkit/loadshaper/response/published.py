"""The gradient of the authors' code, whose KKT system leaves out p >= 0.

A slot at zero power then counts as free to move, so this is not the objective's gradient. It is
many times longer, and the paper's learning rates suit that length. docs/paper.md has the recipe.
"""

import warnings
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from loadshaper.response.chunks import NO_JACOBIAN, Chunk, tree_sum
from loadshaper.response.followers import ShardedFollowers
from loadshaper.response.kernel import INSIDE_KW, solve_rows
from loadshaper.response.packed import (
    BEGIN,
    CHECKS,
    CHECKS_AT,
    DESIRED_AT,
    HOME,
    LENGTH,
    MAX_AT,
    MIN_AT,
    Packed,
)
from loadshaper.response.protocol import Followers, Sums
from loadshaper_core.arrays import Bools, Floats, Ints
from loadshaper_core.errors import InputWarning
from loadshaper_core.jit import compiled

# A batch's part, given the price, the excess P - Q of all homes, and the batch.
Gradient = Callable[[Floats, Floats, Ints], Floats]


def published_gradient(followers: Followers) -> Gradient | None:
    """How these homes give the published gradient. None, with a warning, if they cannot."""
    if isinstance(followers, ShardedFollowers):
        return partial(_over_shards, followers)
    own = getattr(followers, "published_gradient", None)
    if own is None:
        warnings.warn(
            f"{type(followers).__name__} gives only sums, and the published gradient needs each "
            "appliance's schedule. The true gradient stands in, which is too short for the paper's "
            "SGD rates; give the class a method published_gradient(price, excess_kw, batch)",
            InputWarning,
            stacklevel=3,
        )
    return own


def _over_shards(homes: ShardedFollowers, price: Floats, excess_kw: Floats, batch: Ints) -> Floats:
    parts = homes._collect(_over_chunks, price, excess_kw, batch)
    return tree_sum(parts, lambda part: part).load_kw


def _over_chunks(chunks: Sequence[Chunk], price: Floats, excess_kw: Floats, batch: Ints) -> Sums:
    """The gradient rides in the place of the load, and so is added in the same fixed order."""

    def part(chunk: Chunk) -> Sums:
        total, unused = np.zeros((2, len(price)))
        chosen = chunk.chosen(batch)
        for packed in chunk.groups:
            assert isinstance(packed, Packed)
            detail = np.empty((2, len(packed.weight), len(price)))
            solve_rows(packed, price, chosen, unused, NO_JACOBIAN, detail)
            _add_rows(packed, chosen, detail[0], excess_kw, total)
        return Sums(total, 0.0)

    return tree_sum(chunks, part)


@compiled()
def _add_rows(
    packed: Packed, chosen: Bools, power_kw: Floats, excess_kw: Floats, total: Floats
) -> None:
    """Add -v / 2c, with v = 2 (P - Q) + 2c (p - desired) projected onto the moves that are left."""
    v, w = np.empty(len(total)), np.empty(len(total))
    for row, index in enumerate(packed.row_index):
        if not chosen[index[HOME]]:
            continue
        weight, decay, begin = packed.weight[row], packed.decay[row], index[BEGIN]
        check, last_check = index[CHECKS_AT], index[CHECKS_AT] + index[CHECKS]
        for t in range(len(total)):
            v[t] = 2 * excess_kw[t]
        state, first = 0.0, begin
        for i in range(index[LENGTH]):
            t, power = begin + i, power_kw[row, begin + i]
            least, most = packed.pool[index[MIN_AT] + i], packed.pool[index[MAX_AT] + i]
            w[t] = 1.0 if least < most else 0.0
            v[t] += w[t] * 2 * weight * (power - packed.pool[index[DESIRED_AT] + i])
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
