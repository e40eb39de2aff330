"""Whole cycles: each run is unbroken and at full power, so the solver tries every start.

The response is a step function of the price. Smoothed, the starts are weighted by exp(-cost / tau),
and the Jacobian is -cov(p) / tau.
"""

from dataclasses import dataclass, replace

import numpy as np

from loadshaper.appliances.qps import WRAPS, ExtendedQPs
from loadshaper.solvers.relaxation import RelaxableSolver, Relaxation
from loadshaper_core.arrays import Bools, Floats, Ints
from loadshaper_core.jit import helper, in_place
from loadshaper_core.kernel.chunks import Query
from loadshaper_core.kernel.packed import (
    BEGIN,
    CHECKS,
    CHECKS_AT,
    DESIRED_AT,
    HOME,
    MAX_AT,
    Packed,
    pack,
)

SMALL_KW = 1e-8


@dataclass(frozen=True, eq=False)
class NonInterruptibleSolver(RelaxableSolver):
    """`packed` alone is the convex relaxation, in which a run may be split."""

    packed: Packed
    wraps: Bools
    smoothing: float = 0.0

    @classmethod
    def of(cls, rows: ExtendedQPs) -> "NonInterruptibleSolver":
        return cls(pack(rows, keep_checks=True), rows.extra("whole") == WRAPS)  # checks mark runs

    def relaxed(self, relaxation: Relaxation) -> "NonInterruptibleSolver":
        return replace(self, smoothing=float(relaxation.smoothing))

    def respond(self, query: Query) -> float:
        slots = len(query.price)
        scratch = np.empty((4, slots + 1)), np.empty(slots), np.empty(slots, np.int64)
        return _respond(self.packed, self.wraps, self.smoothing, query, *scratch)


@in_place()
def _respond(
    packed: Packed,
    wraps: Bools,
    smoothing: float,
    query: Query,
    work: Floats,
    run_kw: Floats,
    run_slot: Ints,
) -> float:
    slots, discomfort = len(query.price), 0.0
    for row, index in enumerate(packed.row_index):
        if len(query.chosen) and not query.chosen[index[HOME]]:
            continue
        discomfort += packed.idle_discomfort[row]
        first, done = 0, 0.0
        for check in range(index[CHECKS_AT], index[CHECKS_AT] + index[CHECKS]):
            end, energy = packed.check_slot[check] + 1, max(packed.check_min[check] - done, 0.0)
            desired = packed.pool[index[DESIRED_AT] + first : index[DESIRED_AT] + end]
            room = packed.pool[index[MAX_AT] + first : index[MAX_AT] + end]
            stretch = desired, room, energy, wraps[row] and end - first == slots
            at, weight = index[BEGIN] + first, packed.weight[row]
            discomfort += _choose(stretch, weight, smoothing, at, query, work, run_kw, run_slot)
            if len(query.detail):
                for t in range(end - first):
                    query.detail[0, row, at + t] = work[0, t]
            first, done = end, done + energy
    return discomfort


@helper()
def _choose(
    stretch: tuple[Floats, Floats, float, bool],
    weight: float,
    smoothing: float,
    at: int,
    query: Query,
    work: Floats,
    run_kw: Floats,
    run_slot: Ints,
) -> float:
    """Place one run in the slots from `at` on. Its mean load is left in work[0]."""
    desired, energy = stretch[0], stretch[2]
    mean_kw, cost, discomforts, odds = work[0], work[1], work[2], work[3]
    slots, idle, best = len(desired), 0.0, 0
    for t in range(slots):
        mean_kw[t] = 0.0
        idle += weight * desired[t] ** 2
    if energy <= SMALL_KW:
        return idle
    for start in range(slots + 1):
        length = _run(stretch, start - 1, run_kw, run_slot)
        cost[start], discomforts[start] = 0.0 if length else np.inf, idle
        for i in range(length):
            cost[start] += run_kw[i] * query.price[at + run_slot[i]]
            discomforts[start] += weight * run_kw[i] * (run_kw[i] - 2 * desired[run_slot[i]])
        cost[start] += discomforts[start]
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
            discomfort += share * (discomforts[start] + tau * np.log(share))
            length = _run(stretch, start - 1, run_kw, run_slot)
            for i in range(length):
                mean_kw[run_slot[i]] += share * run_kw[i]
                if total > 1 and len(query.jacobian):
                    for j in range(length):
                        if run_slot[j] <= run_slot[i]:
                            moment = share * run_kw[i] * run_kw[j] / tau
                            query.jacobian[at + run_slot[i], at + run_slot[j]] -= moment
    for t in range(slots):
        query.load_kw[at + t] += mean_kw[t]
        if total > 1 and len(query.jacobian) and mean_kw[t]:
            for u in range(t + 1):
                query.jacobian[at + t, at + u] += mean_kw[t] * mean_kw[u] / tau
    return discomfort


@helper(forceinline=True)
def _run(
    stretch: tuple[Floats, Floats, float, bool], start: int, run_kw: Floats, run_slot: Ints
) -> int:
    """Lay out the run from `start`, and return its length; 0 if it does not fit.

    Start -1 is the habit, which counts as a run of its own if it begins within a slot. Its tail
    alone does not, where the slots begin after the habit has.
    """
    desired, room, left, wraps = stretch
    length = 0
    if start < 0:
        t = 0
        while t < len(room) and not (desired[t] and ((t == 0 and not wraps) or not desired[t - 1])):
            t += 1
        if t == len(room) or desired[t] >= room[t] - SMALL_KW or desired.sum() < left - 1e-6:
            return 0
        run_kw[0], run_slot[0], left, length, start = desired[t], t, left - desired[t], 1, t + 1
    while left > SMALL_KW:
        t = 0 if wraps and start == len(room) else start
        if t == len(room) or length == len(room) or room[t] == 0:
            return 0
        run_kw[length], run_slot[length] = min(room[t], left), t
        left, length, start = left - run_kw[length], length + 1, t + 1
    return length if left >= -SMALL_KW else 0
