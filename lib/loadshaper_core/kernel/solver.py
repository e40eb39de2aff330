"""The exact response of packed rows, and its Jacobian.

A schedule is p[t] = clip(y[t] + shift[t]) with y = desired - price / (2 weight). Going back in
time the shift shrinks by `decay` a slot, and jumps only at slots whose state bound binds. A row
with gains takes it times the slot's gain. Two solvers find it; docs/method.md derives them. They
share a file because Numba's cache does not notice edits to a callee in another.
"""

import numpy as np
from numpy.typing import NDArray

from loadshaper_core.arrays import Bools, Floats, Ints
from loadshaper_core.jit import helper, in_place
from loadshaper_core.kernel.packed import (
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

# Sums may be reordered, which lets them use vector instructions. Infinities keep their meaning.
FAST_MATH = {"reassoc", "nsz", "contract", "nnan"}
inlined = helper(fastmath=FAST_MATH, forceinline=True)
# Slower to compile. As functions of their own, these would add up in another order.
pasted = helper(inline="always")

FAR = 1e150  # a breakpoint this far out belongs to a slot that no longer affects the state
ROUNDING = 2e-15
INSIDE_KW = 1e-9  # a slot this close to a power bound counts as on it


@inlined
def _span(a: int, b: int) -> range:
    """Unsigned indices need no check for negatives, which would keep a loop from vectorizing."""
    return range(np.uint64(a), np.uint64(b))


@inlined
def _clip(value: float, low: float, high: float) -> float:
    value = value if value > low else low
    return value if value < high else high


@inlined
def _square(value: float) -> float:
    """`** 2` would round according to the options of whichever function compiled it first."""
    return value * value


@helper(fastmath={"contract"})
def _added(total: float, weight: float, squares: float, idle: float) -> float:
    """A row's discomfort added to the total, in an order that the compiler may not change."""
    return total + weight * squares + idle


@inlined
def _along(x0: float, y0: float, x1: float, y1: float, x: float) -> float:
    """The line through two points, at x. It is exact at the first point, however far the second."""
    return y0 + (x - x0) / (x1 - x0) * (y1 - y0)


@pasted
def _level(y: Floats, lo: Floats, hi: Floats, a: int, b: int, total: float) -> float:
    """The shift at which slots a to b use `total`: Newton's method, kept inside a bracket."""
    left, right, least, most, wished = np.inf, -np.inf, 0.0, 0.0, 0.0
    for t in _span(a, b):
        left = lo[t] - y[t] if lo[t] - y[t] < left else left
        right = hi[t] - y[t] if hi[t] - y[t] > right else right
        least += lo[t]
        most += hi[t]
        wished += y[t]
    if total <= least:
        return left
    if total >= most:
        return right
    shift = _clip((total - wished) / (b - a), left, right)
    while True:
        used = size = free = 0.0
        for t in _span(a, b):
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


@pasted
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
        for check in _span(first, last):
            for t in _span(t0, slot[check] + 1):
                reached += _clip(y[t] + level, lo[t], hi[t])
            t0 = slot[check] + 1
            bound = _clip(reached, low[check], high[check])
            if abs(bound - reached) > worst:
                worst, found = abs(bound - reached), True
                pinned[depth], pinned_at[depth] = check, bound
        if found:
            depth += 1
            continue
        for t in _span(a, b):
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
    rises: Floats,
    runs: Floats,
    shift: Floats,
    binds: Bools,
    ceiling: Floats,
    x: Floats,
    s: Floats,
) -> None:
    """Any decay. Carry the state forward as a broken line in the shift, through points (x, s).

    A slot adds clip(y + rise x) to it, and its run is 1 / rise. Points hold values and not slopes,
    whose sums would cancel badly when the decay is small.
    """
    grow, one, two = 1 / decay, np.uint64(1), np.uint64(2)
    head = np.uint64(2 * len(lo) + 2)
    last = head
    x[head] = s[head] = 0.0
    for t in range(len(lo)):
        wish, least, most, rise, run = y[t], lo[t], hi[t], rises[t], runs[t]
        if x[head] < -FAR or x[last] > FAR:
            for j in range(head, last + one):
                x[j] = _clip(x[j], -FAR, FAR)
        # The points move down two places as the slot's own two are merged in.
        i, x0, s0 = head, -np.inf, s[head] * decay
        knee = (least - wish) * run
        while i <= last and x[i] * grow <= knee:
            x0, s0 = x[i] * grow, s[i] * decay
            x[i - two], s[i - two] = x0, s0 + least
            i += one
        before = s0
        if head < i <= last:
            before = _along(x[i] * grow, s[i] * decay, x0, s0, knee)
        x[i - two], s[i - two] = knee, before + least
        knee = (most - wish) * run
        while i <= last and x[i] * grow <= knee:
            x0, s0 = x[i] * grow, s[i] * decay
            x[i - one], s[i - one] = x0, s0 + (wish + rise * x0)
            i += one
        before = s0
        if head < i <= last:
            before = _along(x[i] * grow, s[i] * decay, x0, s0, knee)
        x[i - one], s[i - one] = knee, before + most
        while i <= last:
            x[i], s[i] = x[i] * grow, s[i] * decay + most
            i += one
        head -= two
        floor, top = -np.inf, np.inf
        if s[head] < low[t]:
            while head < last and s[head + one] < low[t]:
                head += one
            floor = x[head]
            if head < last:
                floor = _along(s[head + one], x[head + one], s[head], floor, low[t])
                x[head], s[head] = floor, low[t]
        if s[last] > high[t]:
            while head < last and s[last - one] > high[t]:
                last -= one
            top = x[last]
            if head < last:
                top = _along(s[last - one], x[last - one], s[last], top, high[t])
                x[last], s[last] = top, high[t]
        shift[t], ceiling[t] = floor, top
    level = 0.0
    for t in range(len(lo) - 1, -1, -1):
        binds[t] = (level <= shift[t]) | (level >= ceiling[t])
        shift[t] = _clip(level, shift[t], ceiling[t])
        level = shift[t] * decay


@inlined
def _add_jacobian(
    free: Floats,
    binds: Bools,
    slots: int,
    begin: int,
    decay: float,
    sensitivity: float,
    w: Floats,
    out: Floats,
) -> None:
    """Add -sensitivity (I - w w' / w'w) on each segment's free slots to `out`'s lower triangle.

    `free` holds the gain of each free slot, and 0 for the others.
    """
    t = slots - 1
    while t >= 0 and not binds[t]:
        out[begin + t, begin + t] -= sensitivity * (free[t] != 0)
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
            for i in range(first, last + 1):
                if free[i]:
                    share, row = sensitivity * w[i] / norm, begin + i
                    cells, weights = out[row, begin + first : row + 1], w[first:]
                    for j in range(len(cells)):
                        cells[j] += share * weights[j]
                    out[row, row] -= sensitivity


def solve_rows(
    packed: Packed, price: Floats, chosen: Bools, load: Floats, jacobian: Floats, detail: Floats
) -> float:
    """Add the rows' load to `load`, and return their discomfort. An empty array skips its job.

    chosen: the homes to take. jacobian: its lower triangle is added to.
    detail: 2 x rows x slots; gets the power and the shift.
    """
    slots = len(price)
    scratch = np.empty((12, 2 * slots + 3)), np.empty(slots, bool), np.empty(slots + 1, np.int64)
    return _solve_rows(packed, price, chosen, load, jacobian, detail, *scratch)


@in_place(fastmath=FAST_MATH)
def _solve_rows(
    packed: Packed,
    price: Floats,
    chosen: Bools,
    load: Floats,
    jacobian: Floats,
    detail: Floats,
    scratch: Floats,
    binds: Bools,
    pinned: Ints,
) -> float:
    y, shift, work, free = scratch[0], scratch[1], scratch[2], scratch[3]
    x, s, gain, rises, runs = scratch[4], scratch[5], scratch[6], scratch[7], scratch[8]
    for t in range(len(price)):
        gain[t] = rises[t] = runs[t] = 1.0
    gained = len(packed.gain) > 0
    index, pool, discomfort = packed.row_index, packed.pool, 0.0
    for row in range(len(index)):
        if len(chosen) and not chosen[index[row, HOME]]:
            continue
        begin, n = index[row, BEGIN], index[row, LENGTH]
        at, checks = index[row, CHECKS_AT], index[row, CHECKS]
        desired = pool[index[row, DESIRED_AT] :][:n]
        lo, hi = pool[index[row, MIN_AT] :][:n], pool[index[row, MAX_AT] :][:n]
        low, high = packed.check_min[at : at + checks], packed.check_max[at : at + checks]
        decay, sensitivity = packed.decay[row], 0.5 / packed.weight[row]
        span_price, span_load = price[begin:], load[begin:]
        for t in range(n):
            y[t] = desired[t] - sensitivity * span_price[t]
        if decay == 1 and not gained:
            slot = packed.check_slot[at : at + checks]
            _split(y, lo, hi, slot, low, high, shift, binds, pinned, work)
        else:
            wish, least, most = y, lo, hi
            if gained:  # the sweep works on what each slot adds to the state
                gain, wish = packed.gain[row], scratch[9]
                least, most = scratch[10][:n], scratch[11]
                for t in range(n):
                    ends = gain[t] * lo[t], gain[t] * hi[t]
                    wish[t], least[t], most[t] = gain[t] * y[t], min(ends), max(ends)
                    rises[t], runs[t] = _square(gain[t]), 1 / _square(gain[t])
            _sweep(wish, least, most, low, high, decay, rises, runs, shift, binds, work, x, s)
            if gained:
                for t in range(n):
                    shift[t] *= gain[t]
        squares = 0.0
        for t in range(n):
            y[t] = _clip(y[t] + shift[t], lo[t], hi[t])
            span_load[t] += y[t]
            squares += _square(y[t] - desired[t])
        discomfort = _added(discomfort, packed.weight[row], squares, packed.idle_discomfort[row])
        if len(jacobian):
            for t in range(n):
                free[t] = gain[t] * ((y[t] > lo[t] + INSIDE_KW) & (y[t] < hi[t] - INSIDE_KW))
            _add_jacobian(free, binds, n, begin, decay, sensitivity, work, jacobian)
        if len(detail):
            for t in range(n):
                detail[0, row, begin + t], detail[1, row, begin + t] = y[t], shift[t]
    return discomfort
