"""The QP of one damped step where it is too large for a dense solver.

Both solvers guess which bounds and penalties bind, solve the linear system that is left, and guess
again: a primal-dual active-set method. A step need not be exact, as a pass over the homes judges
it, so they stop after a few guesses with the best that they have.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from loadshaper.pricing.matrices import DualHessian, GroupHessian, GroupRows, Soft
from loadshaper_core.arrays import Bools, Floats

GUESSES = 12


def bounded_step(
    hessian: DualHessian, gradient: Floats, low: Floats, high: Floats
) -> Floats | None:
    """The d from `low` to `high` that minimizes d'Hd / 2 + g'd; None if none gains anything."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    def solve(free: Bools, step: Floats, _: Floats) -> tuple[Floats, Floats]:
        rows = hessian.rows[free]
        system = rows @ hessian.slope @ rows.T + sparse.diags_array(hessian.extra[free])
        if free.any():
            right = -(gradient + hessian @ step)[free]
            step[free] = spsolve(system.tocsc(), right, permc_spec="MMD_AT_PLUS_A")
        return step, gradient + hessian @ step

    return _by_active_sets(
        solve, lambda d: float(d @ (gradient + hessian @ d / 2)), gradient, low, high
    )


def penalized_step(
    hessian: GroupHessian, gradient: Floats, soft: Soft, low: Floats, high: Floats
) -> Floats | None:
    """The same with a penalty. Each group is solved densely, and the rows that tie them last."""
    assert isinstance(soft.matrix, GroupRows)
    if hessian.shared is not None:
        zero = np.zeros(hessian.shared.shape[0])
        both = GroupRows.stacked([soft.matrix, hessian.shared])
        soft = Soft(both, np.append(soft.least, zero), np.append(soft.most, zero))
    rows: Any = soft.matrix
    local, parts = GroupHessian(hessian.local), rows.by_group()
    ties = np.bincount(rows.row, minlength=rows.shape[0]) > 1

    def solve(free: Bools, step: Floats, last: Floats) -> tuple[Floats, Floats]:
        values = rows.times(last)
        edge = np.clip(values, soft.least, soft.most)
        active = (values != edge) | (soft.least == soft.most)
        residual = active * (rows.times(step) - edge)
        right = -gradient - local @ step - rows.transposed_times(residual * ~ties)
        step += _solved(hessian.local, parts, free, active & ~ties, active & ties, right, residual)
        forces = active * (rows.times(step) - edge)
        return step, gradient + local @ step + rows.transposed_times(forces)

    def value(step: Floats) -> float:
        return float(step @ (gradient + local @ step / 2)) + soft.penalty(step)

    return _by_active_sets(solve, value, gradient + soft.gradient(), low, high)


def _solved(
    local: Floats,
    parts: list[tuple[Any, Floats]],
    free: Bools,
    own: Bools,
    tied: Bools,
    right: Floats,
    residual: Floats,
) -> Floats:
    """Solve (H + M'M) d = right - T'residual on the free prices, by the Schur complement.

    M holds the `own` rows, which touch one group, and T, the `tied` rows, which touch several.
    """
    from scipy.linalg.lapack import dposv

    number, size = np.cumsum(tied) - 1, local.shape[1]
    schur, pushed, solved = np.eye(tied.sum()), residual[tied], []
    for group, (rows, values) in enumerate(parts):
        columns = np.flatnonzero(free[group * size : (group + 1) * size])
        if not len(columns):
            continue
        mine, ties = (values[chosen[rows]][:, columns] for chosen in (own, tied))
        system = local[group][columns][:, columns] + mine.T @ mine
        columns, at = group * size + columns, number[rows[tied[rows]]]
        _, found, failed = dposv(system, np.column_stack([right[columns], ties.T]))
        if failed:
            raise np.linalg.LinAlgError
        if len(at):
            schur[np.ix_(at, at)] += ties @ found[:, 1:]
            pushed[at] += ties @ found[:, 0]
        solved.append((columns, at, found))
    forces, step = np.linalg.solve(schur, pushed), np.zeros(len(free))
    for columns, at, found in solved:
        step[columns] = found[:, 0] - found[:, 1:] @ forces[at]
    return step


def _by_active_sets(
    solve: Callable[[Bools, Floats, Floats], tuple[Floats, Floats]],
    value: Callable[[Floats], float],
    slope: Floats,
    low: Floats,
    high: Floats,
) -> Floats | None:
    """solve(free, held step, last step) gives the step with its free part solved, and its slope."""
    step = np.zeros(len(slope))
    best, least, first = None, value(step), None
    at_start = least
    for _ in range(GUESSES):
        at_low = (step < low) | ((step == low) & (slope > 0)) | (low == high)
        at_high = (step > high) | ((step == high) & (slope < 0))
        held = np.where(at_low, low, np.where(at_high, high, 0.0))
        try:
            last, (step, slope) = step, solve(~(at_low | at_high), held, step)
        except np.linalg.LinAlgError:
            break
        first = step if first is None else first
        clipped = np.clip(step, low, high)
        if (found := value(clipped)) < least:
            settled = least - found < 1e-3 * (at_start - found)
            best, least = clipped, found
            if settled:
                break
        if np.abs(step - last).max() <= 1e-9 * np.abs(step).max():
            break
    if best is not None or first is None:
        return best
    shorter = (np.clip(first / 4**k, low, high) for k in range(1, 12))  # it does lead downhill
    return next((step for step in shorter if value(step) < at_start), None)
