"""The exact response of packed rows, and its Jacobian.

A schedule is p[t] = clip(y[t] + shift[t]) with y = desired - price / (2 weight). Going back in
time the shift shrinks by `decay` a slot, and jumps only at slots whose state bound binds. Two
solvers find it; docs/method.md derives them. They share a file because Numba's cache does not
notice edits to a callee in another.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from loadshaper.arrays import Bools, Floats, Ints
from loadshaper.response.packed import Packed

# Sums may be reordered, which lets them use vector instructions. Infinities keep their meaning.
compiled = njit(
    cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "nsz", "contract"}
)
inlined = njit(inline="always")

FAR = 1e150  # a breakpoint this far out belongs to a slot that no longer affects the state
ROUNDING = 2e-15
INSIDE_KW = 1e-9  # a slot this close to a power bound counts as on it


@inlined
def _clip(value: float, low: float, high: float) -> float:
    value = value if value > low else low
    return value if value < high else high


@inlined
def _level(y: Floats, lo: Floats, hi: Floats, a: int, b: int, total: float) -> float:
    """The shift at which slots a to b use `total`: Newton's method, kept inside a bracket."""
    left, right, least, most = np.inf, -np.inf, 0.0, 0.0
    for t in range(max(a, 0), b):
        left = lo[t] - y[t] if lo[t] - y[t] < left else left
        right = hi[t] - y[t] if hi[t] - y[t] > right else right
        least += lo[t]
        most += hi[t]
    if total <= least:
        return left
    if total >= most:
        return right
    shift = left + (right - left) * (total - least) / (most - least)
    while True:
        used = size = free = 0.0
        for t in range(max(a, 0), b):
            wish = y[t] + shift
            power = _clip(wish, lo[t], hi[t])
            used += power
            size += abs(power)
            free += 1.0 if power == wish else 0.0
        excess = used - total
        if abs(excess) <= ROUNDING * (size + free * abs(shift)):
            return shift
        left, right = (shift, right) if excess < 0 else (left, shift)
        shift -= excess / free
        if not left < shift < right:
            shift = 0.5 * (left + right)
            if not left < shift < right:
                return shift


@inlined
def _split(
    y: Floats,
    lo: Floats,
    hi: Floats,
    slot: NDArray[np.int32],
    low: Floats,
    high: Floats,
    shift: Floats,
    binds: Bools,
    pinned: Ints,
    pinned_at: Floats,
) -> None:
    """Decay 1. Give a stretch one shift; the check it breaks most must bind, so split there."""
    slots, checks = len(lo), len(slot)
    a = first = depth = 0
    state = 0.0
    if checks and low[checks - 1] == high[checks - 1]:
        pinned[0], pinned_at[0], depth = checks - 1, low[checks - 1], 1
    while a < slots:
        last, b, level = checks, slots, 0.0
        if depth:
            last = pinned[depth - 1]
            b = slot[last] + 1
            level = _level(y, lo, hi, a, b, pinned_at[depth - 1] - state)
        worst, found, reached, t0 = 0.0, False, state, a
        for check in range(max(first, 0), last):
            for t in range(max(t0, 0), slot[check] + 1):
                reached += _clip(y[t] + level, lo[t], hi[t])
            t0 = slot[check] + 1
            bound = _clip(reached, low[check], high[check])
            if abs(bound - reached) > worst:
                worst, found = abs(bound - reached), True
                pinned[depth], pinned_at[depth] = check, bound
        if found:
            depth += 1
            continue
        for t in range(max(a, 0), b):
            shift[t], binds[t] = level, False
        if depth:
            depth -= 1
            binds[b - 1], state = True, pinned_at[depth]
        a, first = b, last + 1


@inlined
def _sweep(
    y: Floats,
    lo: Floats,
    hi: Floats,
    low: Floats,
    high: Floats,
    decay: float,
    shift: Floats,
    binds: Bools,
    ceiling: Floats,
    x: Floats,
    s: Floats,
) -> None:
    """Any decay. Carry the state forward as a broken line in the shift, through points (x, s).

    Points hold values and not slopes, whose sums would cancel badly when the decay is small.
    """
    grow = 1 / decay
    head, tail = 2 * len(lo) + 2, 2 * len(lo) + 3
    x[head] = s[head] = 0.0
    for t in range(len(lo)):
        wish, least, most = y[t], lo[t], hi[t]
        # The points move down two places as the slot's own two are merged in.
        out, i = head - 2, head
        x0, s0 = -FAR, s[head] * decay
        for knee, power in ((least - wish, least), (most - wish, most)):
            before = s0
            while i < tail:
                x1, s1 = _clip(x[i] * grow, -FAR, FAR), s[i] * decay
                if x1 > knee:
                    before = s1 - (s1 - s0) * ((x1 - knee) / (x1 - x0))
                    break
                x[out], s[out] = x1, s1 + _clip(wish + x1, least, most)
                x0, s0, before = x1, s1, s1
                out, i = out + 1, i + 1
            x[out], s[out] = knee, before + power
            out += 1
        for j in range(max(i, 0), tail):
            x[j], s[j] = _clip(x[j] * grow, -FAR, FAR), s[j] * decay + most
        head -= 2
        floor, top = -np.inf, np.inf
        if s[head] < low[t]:
            while head + 1 < tail and s[head + 1] < low[t]:
                head += 1
            if head + 1 < tail:
                share = (s[head + 1] - low[t]) / (s[head + 1] - s[head])
                x[head], s[head] = x[head + 1] - share * (x[head + 1] - x[head]), low[t]
            floor = x[head]
        if s[tail - 1] > high[t]:
            while tail - 2 >= head and s[tail - 2] > high[t]:
                tail -= 1
            if tail - 2 >= head:
                share = (high[t] - s[tail - 2]) / (s[tail - 1] - s[tail - 2])
                x[tail - 1], s[tail - 1] = (
                    x[tail - 2] + share * (x[tail - 1] - x[tail - 2]),
                    high[t],
                )
            top = x[tail - 1]
        shift[t], ceiling[t] = floor, top
    level = 0.0
    for t in range(len(lo) - 1, -1, -1):
        binds[t] = (level <= shift[t]) | (level >= ceiling[t])
        shift[t] = _clip(level, shift[t], ceiling[t])
        level = shift[t] * decay


@inlined
def _add_jacobian(
    free: Bools,
    binds: Bools,
    slots: int,
    begin: int,
    decay: float,
    give: float,
    w: Floats,
    out: Floats,
) -> None:
    """Add -give (I - w w' / w'w) on each segment's free slots to the lower triangle of `out`."""
    t = slots - 1
    while t >= 0 and not binds[t]:
        out[begin + t, begin + t] -= give * free[t]
        t -= 1
    while t >= 0:
        first = last = -1
        scale, norm = 1.0, 0.0
        while True:
            w[t] = scale * free[t]
            norm += w[t] * w[t]
            if free[t]:
                first, last = t, max(last, t)
            if last >= 0:
                scale *= decay
            t -= 1
            if t < 0 or binds[t]:
                break
        if first < last:  # a lone free slot is fixed by its binding bound
            for i in range(max(first, 0), last + 1):
                if free[i]:
                    pull, row = give * w[i] / norm, max(begin + i, 0)
                    for j in range(max(first, 0), i + 1):
                        out[row, max(begin, 0) + j] += pull * w[j]
                    out[row, row] -= give


@compiled
def solve_rows(
    packed: Packed, price: Floats, chosen: Bools, load: Floats, jacobian: Floats, detail: Floats
) -> float:
    """Add the rows' load to `load`, and return their discomfort. An empty array skips its job.

    chosen: the homes to take. jacobian: its lower triangle is added to.
    detail: 2 x rows x slots; gets the power and the shift.
    """
    slots = len(price)
    y, shift, work = np.empty(slots), np.empty(slots), np.empty(slots + 1)
    x, s = np.empty(2 * slots + 3), np.empty(2 * slots + 3)
    binds, free, pinned = (
        np.empty(slots, np.bool_),
        np.empty(slots, np.bool_),
        np.empty(slots + 1, np.int64),
    )
    index, pool, discomfort = packed.row_index, packed.pool, 0.0
    for row in range(len(index)):
        if len(chosen) and not chosen[index[row, 7]]:
            continue
        begin, n, at, checks = index[row, 0], index[row, 1], index[row, 5], index[row, 6]
        desired = pool[index[row, 2] : index[row, 2] + n]
        lo, hi = pool[index[row, 3] : index[row, 3] + n], pool[index[row, 4] : index[row, 4] + n]
        low, high = packed.check_min[at : at + checks], packed.check_max[at : at + checks]
        decay, give, begin = packed.decay[row], 0.5 / packed.weight[row], max(begin, 0)
        for t in range(n):
            y[t] = desired[t] - give * price[begin + t]
        if decay == 1:
            slot = packed.check_slot[at : at + checks]
            _split(y, lo, hi, slot, low, high, shift, binds, pinned, work)
        else:
            _sweep(y, lo, hi, low, high, decay, shift, binds, work, x, s)
        squares = 0.0
        for t in range(n):
            y[t] = _clip(y[t] + shift[t], lo[t], hi[t])
            load[begin + t] += y[t]
            squares += (y[t] - desired[t]) ** 2
        discomfort += packed.weight[row] * squares + packed.idle_discomfort[row]
        if len(jacobian):
            for t in range(n):
                free[t] = (y[t] > lo[t] + INSIDE_KW) & (y[t] < hi[t] - INSIDE_KW)
            _add_jacobian(free, binds, n, begin, decay, give, work, jacobian)
        if len(detail):
            for t in range(n):
                detail[0, row, begin + t], detail[1, row, begin + t] = y[t], shift[t]
    return discomfort
