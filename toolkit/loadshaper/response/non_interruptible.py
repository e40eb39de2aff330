"""Whole cycles: each run is unbroken and at full power, so the answer is to try every start.

That answer is a step function of the price. Smoothed, the starts are weighted by exp(-cost / tau),
and the Jacobian is -cov(p) / tau.
"""

import numpy as np

from loadshaper.appliances.qps import WRAPS, ExtendedQPs
from loadshaper.response.groups import Pass, Relaxation
from loadshaper.response.packed import (
    BEGIN,
    CHECKS,
    CHECKS_AT,
    DESIRED_AT,
    HOME,
    MAX_AT,
    Packed,
    pack,
)
from loadshaper_core.arrays import Bools, Floats, Ints
from loadshaper_core.jit import compiled

SMALL_KW = 1e-8


class NonInterruptibleSolver:
    """`packed` alone is the relaxation, in which a run may be split."""

    def __init__(self, rows: ExtendedQPs) -> None:
        self.packed, self._wraps = pack(rows), rows.extra("whole") == WRAPS

    def answer(self, asked: Pass, relaxation: Relaxation) -> float:
        return _answer(self.packed, self._wraps, float(relaxation.smoothing), asked)


@compiled(error_model="numpy")
def _answer(packed: Packed, wraps: Bools, smoothing: float, asked: Pass) -> float:
    slots, discomfort = len(asked.price), 0.0
    work = np.empty((5, slots + 1))
    run_kw, run_slot = np.empty(slots), np.empty(slots, np.int64)
    for row, index in enumerate(packed.row_index):
        if len(asked.chosen) and not asked.chosen[index[HOME]]:
            continue
        discomfort += packed.idle_discomfort[row]
        first, done = 0, 0.0
        for check in range(index[CHECKS_AT], index[CHECKS_AT] + index[CHECKS]):
            end, energy = packed.check_slot[check] + 1, max(packed.check_min[check] - done, 0.0)
            desired = packed.pool[index[DESIRED_AT] + first : index[DESIRED_AT] + end]
            room = packed.pool[index[MAX_AT] + first : index[MAX_AT] + end]
            stretch = desired, room, energy, wraps[row] and end - first == slots
            at, weight = index[BEGIN] + first, packed.weight[row]
            discomfort += _choose(stretch, weight, smoothing, at, asked, work, run_kw, run_slot)
            if len(asked.detail):
                for t in range(end - first):
                    asked.detail[0, row, at + t] = work[0, t]
            first, done = end, done + energy
    return discomfort


@compiled(error_model="numpy")
def _choose(
    stretch: tuple[Floats, Floats, float, bool],
    weight: float,
    smoothing: float,
    at: int,
    asked: Pass,
    work: Floats,
    run_kw: Floats,
    run_slot: Ints,
) -> float:
    """Place one run in the slots from `at` on. Its mean load is left in work[0]."""
    desired, energy = stretch[0], stretch[2]
    mean_kw, cost, pain, odds = work[0], work[1], work[2], work[3]
    slots, idle, best = len(desired), 0.0, 0
    for t in range(slots):
        mean_kw[t] = 0.0
        idle += weight * desired[t] ** 2
    if energy <= SMALL_KW:
        return idle
    for start in range(slots + 1):
        length = _run(stretch, start - 1, run_kw, run_slot)
        cost[start], pain[start] = 0.0 if length else np.inf, idle
        for i in range(length):
            cost[start] += run_kw[i] * asked.price[at + run_slot[i]]
            pain[start] += weight * run_kw[i] * (run_kw[i] - 2 * desired[run_slot[i]])
        cost[start] += pain[start]
        if cost[start] < cost[best] - 1e-12 * energy:  # rounding must not break a tie
            best = start
    tau, total, discomfort = smoothing * energy, 0.0, 0.0
    for start in range(slots + 1):
        odds[start] = 1.0 if start == best else 0.0
        if start != best and cost[start] - cost[best] < 30 * tau and tau > 0:
            odds[start] = np.exp((cost[best] - cost[start]) / tau)
        total += odds[start]
    for start in range(slots + 1):
        share = odds[start] / total
        if share > 0:
            # With the entropy in it, the discomfort has the gradient -J price like any other.
            discomfort += share * (pain[start] + tau * np.log(share))
            length = _run(stretch, start - 1, run_kw, run_slot)
            for i in range(length):
                mean_kw[run_slot[i]] += share * run_kw[i]
                if total > 1 and len(asked.jacobian):
                    for j in range(length):
                        if run_slot[j] <= run_slot[i]:
                            moment = share * run_kw[i] * run_kw[j] / tau
                            asked.jacobian[at + run_slot[i], at + run_slot[j]] -= moment
    for t in range(slots):
        asked.load_kw[at + t] += mean_kw[t]
        if total > 1 and len(asked.jacobian) and mean_kw[t]:
            for u in range(t + 1):
                asked.jacobian[at + t, at + u] += mean_kw[t] * mean_kw[u] / tau
    return discomfort


@compiled()
def _run(
    stretch: tuple[Floats, Floats, float, bool], start: int, run_kw: Floats, run_slot: Ints
) -> int:
    """Lay out the run from `start`, and return its length; 0 if it does not fit.

    Start -1 is the habit, which counts as a run of its own if it begins within a slot.
    """
    desired, room, left, wraps = stretch
    length = 0
    if start < 0:
        t = 0
        while t < len(room) and not (desired[t] and ((t == 0 and not wraps) or not desired[t - 1])):
            t += 1
        if t == len(room) or desired[t] >= room[t] - SMALL_KW:
            return 0
        run_kw[0], run_slot[0], left, length, start = desired[t], t, left - desired[t], 1, t + 1
    while left > SMALL_KW:
        t = 0 if wraps and start == len(room) else start
        if t == len(room) or length == len(room) or room[t] == 0:
            return 0
        run_kw[length], run_slot[length] = min(room[t], left), t
        left, length, start = left - run_kw[length], length + 1, t + 1
    return length if left >= -SMALL_KW else 0
