"""Rows whose state has a second, slow part. They do not fit the kernel, and go to DAQP."""

import daqp
import numpy as np
from scipy.linalg import qr, toeplitz

from loadshaper.appliances.qps import ExtendedQPs
from loadshaper_core.arrays import Floats
from loadshaper_core.kernel.chunks import Query


class ThermalMassSolver:
    def __init__(self, rows: ExtendedQPs) -> None:
        self._rows, lag = rows, np.arange(rows.desired_kw.shape[1])
        share, slow = (rows.extra(name)[:, None] for name in ("slow_share", "slow_decay"))
        self._memory = (1 - share) * rows.decay[:, None] ** lag + share * slow**lag
        self._upper = np.minimum(np.hstack([rows.power_max_kw, rows.state_max]), 1e30)
        self._lower = np.maximum(np.hstack([rows.power_min_kw, rows.state_min]), -1e30)

    def respond(self, query: Query) -> float:
        rows, slots, discomfort = self._rows, len(query.price), 0.0
        chosen = query.chosen[rows.home] if len(query.chosen) else np.ones(len(rows.home))
        gain, slope = rows.extra("gain"), np.zeros(query.jacobian.shape)
        for row in np.flatnonzero(chosen).tolist():
            sensitivity, desired_kw = 0.5 / rows.weight[row], rows.desired_kw[row]
            to_state = toeplitz(self._memory[row], np.zeros(slots)) * gain[row]
            power_kw, forces = self._project(row, to_state, desired_kw - sensitivity * query.price)
            query.load_kw[:] += power_kw
            discomfort += rows.weight[row] * ((power_kw - desired_kw) ** 2).sum()
            if len(slope):  # the free slots move within the null space of the binding bounds
                free = (forces[:slots] == 0) & (self._lower[row] < self._upper[row])[:slots]
                held = to_state[forces[slots:] != 0][:, free]
                moves = qr(held.T, check_finite=False)[0][:, len(held) :]
                slope[np.ix_(free, free)] -= sensitivity * moves @ moves.T
            if len(query.detail):
                query.detail[0, row] = power_kw
        query.jacobian[:] += np.tril(slope)
        return float(discomfort)

    def _project(self, row: int, to_state: Floats, wish_kw: Floats) -> tuple[Floats, Floats]:
        """The nearest schedule, and the multipliers of the bounds on power and on the state."""
        upper, lower, slots = self._upper[row], self._lower[row], len(wish_kw)
        for tolerance in (1e-10, 1e-8, 1e-7, 1e-6):  # bounds at the edge of reach leave no room
            power_kw, _, status, info = daqp.solve(
                np.eye(slots),
                -wish_kw,
                to_state,
                upper + tolerance * (tolerance > 1e-10),
                lower - tolerance * (tolerance > 1e-10),
                primal_tol=tolerance,
                iter_limit=100 * slots + 1000,
            )
            if status > 0:
                return np.clip(power_kw, lower[:slots], upper[:slots]), info["lam"]
        raise RuntimeError(f"DAQP ended with the status {status} on a room with a mass")
