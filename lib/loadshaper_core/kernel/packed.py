"""Appliance QPs in the compact form that the kernel reads: about a fifth of their dense size."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from loadshaper_core.appliances.qps import SERIES, ApplianceQPs
from loadshaper_core.arrays import Floats, Ints, dense
from loadshaper_core.jit import helper, in_place

# Columns of Packed.row_index. A row's span runs from its first to its last slot with any power.
BEGIN, LENGTH, DESIRED_AT, MIN_AT, MAX_AT, CHECKS_AT, CHECKS, HOME = range(8)
PROFILE_CACHE = 4096


class Packed(NamedTuple):
    """Rows that share a pool of values. A *check* is a slot of the span with a state bound."""

    row_index: NDArray[np.int32]
    weight: Floats
    decay: Floats
    idle_discomfort: Floats  # of a habit outside the span, which no price changes
    pool: Floats  # desired loads and power bounds, with each profile stored once
    check_slot: NDArray[np.int32]  # empty where every slot of every row is a check
    check_min: Floats
    check_max: Floats
    gain: Floats  # rows x slots, or empty where it is 1


def checks_of(packed: Packed, row: int) -> tuple[Ints, Floats, Floats]:
    """The slots at which a row's state is checked, and their bounds."""
    index = packed.row_index[row]
    checks = slice(index[CHECKS_AT], index[CHECKS_AT] + index[CHECKS])
    slots = packed.check_slot[checks] if len(packed.check_slot) else np.arange(index[CHECKS])
    return index[BEGIN] + slots.astype(np.int64), packed.check_min[checks], packed.check_max[checks]


def pack(qps: ApplianceQPs, gain: Floats | None = None, *, keep_checks: bool = False) -> Packed:
    """Drop slots that are fixed at zero and, unless `keep_checks`, bounds that the others imply.

    `gain`, rows x slots, multiplies each slot's power as it enters the state.
    """
    rows, size = len(qps.desired_kw), qps.desired_kw.size
    packed = Packed(
        row_index=np.zeros((rows, 8), np.int32),
        weight=np.array(qps.weight, float),
        decay=np.array(qps.decay, float),
        idle_discomfort=np.zeros(rows),
        pool=np.empty(3 * size),
        check_slot=np.empty(size, np.int32),
        check_min=np.empty(size),
        check_max=np.empty(size),
        gain=np.empty((0, 0)) if gain is None else gain.copy(),
    )
    packed.row_index[:, HOME] = qps.home
    series = dense(*(getattr(qps, name) for name in SERIES))
    used, checks, sums = _fill(packed, *series, keep_checks, np.zeros(PROFILE_CACHE, np.int64))
    return packed._replace(
        pool=packed.pool[:used].copy(),
        check_slot=packed.check_slot[: checks if sums else 0].copy(),
        check_min=packed.check_min[:checks].copy(),
        check_max=packed.check_max[:checks].copy(),
    )


@in_place()
def _fill(
    packed: Packed,
    desired: Floats,
    power_min: Floats,
    power_max: Floats,
    state_min: Floats,
    state_max: Floats,
    keep_checks: bool,
    known: Ints,
) -> tuple[np.int64, np.int64, np.int64]:
    """Returns the size of the pool, the number of checks, and that of rows with a plain sum."""
    index, weight, decay, idle, pool, check_slot, check_min, check_max, gain = packed
    rows, slots = desired.shape
    used = checks = sums = np.int64(0)  # a literal would compile `_store` a second time
    for row in range(rows):
        begin, end, summed = 0, slots, decay[row] == 1 and not len(gain)
        if summed:
            sums += 1
            while end > 0 and power_min[row, end - 1] == 0 == power_max[row, end - 1]:
                end -= 1
            while begin < end and power_min[row, begin] == 0 == power_max[row, begin]:
                begin += 1
        length, least, most = end - begin, power_min[row, begin:end], power_max[row, begin:end]
        index[row, BEGIN], index[row, LENGTH], index[row, CHECKS_AT] = begin, length, checks
        index[row, DESIRED_AT], used = _store(desired[row, begin:end], pool, used, known)
        index[row, MIN_AT], used = _store(least, pool, used, known)
        index[row, MAX_AT], used = _store(most, pool, used, known)
        slot, low, high = check_slot[checks:], check_min[checks:], check_max[checks:]
        _copy(state_min[row, begin:end], low)
        _copy(state_max[row, begin:end], high)
        for t in range(begin):
            idle[row] += weight[row] * (desired[row, t] * desired[row, t])
        for t in range(end, slots):
            idle[row] += weight[row] * (desired[row, t] * desired[row, t])
            if length:  # the state stays as the span leaves it
                low[length - 1] = max(low[length - 1], state_min[row, t])
                high[length - 1] = min(high[length - 1], state_max[row, t])
        if summed and not keep_checks:
            _drop_implied(least, most, low, high)
        index[row, CHECKS] = _keep_finite(slot[:length], low, high, summed)
        checks += index[row, CHECKS]
    return used, checks, sums


@helper()
def _keep_finite(slot: NDArray[np.int32], low: Floats, high: Floats, only: bool) -> int:
    """Number the checks and count them; if `only`, move those with a bound to the front."""
    kept = 0
    for t in range(len(slot)):
        slot[t] = t
    for t in range(len(slot) if only else 0):
        if low[t] > -np.inf or high[t] < np.inf:
            slot[kept], low[kept], high[kept] = t, low[t], high[t]
            kept += 1
    return kept if only else len(slot)


@helper()
def _copy(source: Floats, target: Floats) -> None:
    """Assigning to a slice would take Numba seconds to compile."""
    for t in range(len(source)):
        target[t] = source[t]


@helper(fastmath={"reassoc"})
def _store(profile: Floats, pool: Floats, used: int, known: Ints) -> tuple[int, int]:
    """Where `profile` lies in the pool, after adding it if it is new; and the pool's new size."""
    digest = 0.0
    for t in range(len(profile)):
        place = float(np.int32(t))  # from 32 bits, processors convert several at once
        digest += abs(profile[t]) * (place + 0.37) * (place + 1.61)
    key = (np.int64(digest * 1009 if digest < 1e15 else 0.0) + len(profile)) % PROFILE_CACHE
    earlier = pool[known[key] :]
    same = known[key] + len(profile) <= used
    if same:
        for t in range(len(profile)):
            same &= earlier[t] == profile[t]
    if not same:
        known[key] = used
        _copy(profile, pool[used:])
        used += len(profile)
    return known[key], used


@helper()
def _drop_implied(least: Floats, most: Floats, low: Floats, high: Floats) -> None:
    """With decay 1, free each bound that follows from earlier ones, then from later ones."""
    bottom = top = 0.0
    for t in range(len(least)):
        bottom, top = bottom + least[t], top + most[t]
        bottom, low[t] = (low[t], low[t]) if low[t] > bottom else (bottom, -np.inf)
        top, high[t] = (high[t], high[t]) if high[t] < top else (top, np.inf)
    bottom, top = -np.inf, np.inf
    for t in range(len(least) - 1, -1, -1):
        bottom, low[t] = (low[t], low[t]) if low[t] > bottom else (bottom, -np.inf)
        top, high[t] = (high[t], high[t]) if high[t] < top else (top, np.inf)
        bottom, top = bottom - most[t], top - least[t]
