"""The homes' problem as the paper states it: G p <= h for each appliance, solved in cvxpy.

The constraints come from the closed forms of the paper's appendix, and not from the arrays that
the kernel reads, so the two can check each other.
"""

import warnings
from collections.abc import Iterator, Sequence
from functools import singledispatch
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from loadshaper_core.appliances.appliance import Appliance
from loadshaper_core.appliances.cycle import Cycle
from loadshaper_core.appliances.qps import ApplianceQPs
from loadshaper_core.appliances.room import Room
from loadshaper_core.appliances.store import Stock, Store
from loadshaper_core.arrays import Floats, Ints, per_slot
from loadshaper_core.errors import InputError
from loadshaper_core.followers import Sums, checked_batch
from loadshaper_core.horizon import Horizon
from loadshaper_core.neighborhood import Neighborhood
from loadshaper_core.sensitivity import Polyhedron, kkt_jacobian, published_kkt_jacobian

# Default tolerances leave schedules off by 1e-3 kW, and blur which constraints bind.
TIGHT: dict[str, dict[str, Any]] = {
    "CLARABEL": {"tol_gap_abs": 1e-13, "tol_gap_rel": 1e-13, "tol_feas": 1e-11}
    | {f"reduced_tol_{name}": 1e-8 for name in ("gap_abs", "gap_rel", "feas")},
    "GUROBI": {"Method": 1, "FeasibilityTol": 1e-9, "OptimalityTol": 1e-9},
}


@singledispatch
def polyhedra(appliance: Appliance, horizon: Horizon) -> Iterator[Polyhedron]:
    """The appliance's constraints in each of its homes. A kind of your own uses its dynamics."""
    qps = appliance.qps(horizon, appliance.dynamics(horizon))
    return (row_polyhedron(qps, row) for row in range(len(qps.weight)))


@polyhedra.register
def room_polyhedra(
    room: Room, horizon: Horizon, gain: Floats | None = None, rated_kw: Floats | None = None
) -> Iterator[Polyhedron]:
    """Equations (20) to (24): the temperature stays in its band, and the power under its rating.

    T(t) = (1 - g1)^t T(0) + sum_a (1 - g1)^a (g1 outdoor(t-1-a) ± g2 p(t-1-a)).
    `gain` and `rated_kw` may give g2 and the rating for each home and slot.
    """
    (gamma1, gamma2), times = room.coefficients(horizon), np.arange(1, horizon.slots + 1)
    gain = gamma2 if gain is None else gain
    rated_kw = room.per_home("rated_kw") if rated_kw is None else rated_kw
    outdoor_c, start_c = room.series("outdoor_c", horizon), room.per_home("temp_start_c")
    low_c, high_c = room.series("temp_min_c", horizon), room.series("temp_max_c", horizon)
    for i, g1 in enumerate(gamma1):
        memory = powers(1 - g1, horizon.slots)
        unheated_c = (1 - g1) ** times * start_c[i] + g1 * memory @ outdoor_c[i]
        band = low_c[i] - unheated_c, high_c[i] - unheated_c
        yield between(gain[i] * memory, *band, 0, rated_kw[i])


def stock_polyhedra(stock: Stock, horizon: Horizon, reserve: Floats) -> Iterator[Polyhedron]:
    """Equations (27) to (37): x(t) = x(0) + sum_{a<t} (z(a) - y(a)), from y(t) to the capacity."""
    before = powers(1.0, horizon.slots)
    for start, capacity, per_kwh, use, most_kw, kept in zip(*stock, reserve, strict=True):
        unfilled, least = start - before @ use, np.maximum(np.append(use[1:], 0), kept)
        filling = per_kwh * horizon.step_hours * before
        yield between(filling, least - unfilled, capacity - unfilled, 0, most_kw)


@polyhedra.register
def _store_polyhedra(store: Store, horizon: Horizon) -> Iterator[Polyhedron]:
    return stock_polyhedra(store.stock(horizon), horizon, np.zeros(len(store.homes)))


@polyhedra.register
def cycle_polyhedra(cycle: Cycle, horizon: Horizon) -> Iterator[Polyhedron]:
    """Equations (38) to (41): the window holds the cycle's energy, and there is none outside it."""
    window, rated_kw = cycle.series("window", horizon), cycle.per_home("rated_kw")
    habit_kw, deadlines = cycle.habit(horizon), cycle.deadlines(horizon)
    for i, due in enumerate(deadlines):
        until_due = powers(1.0, horizon.slots)[due]
        owed = until_due @ habit_kw[i]
        yield between(until_due * (window[i] > 0), owed, owed, 0, rated_kw[i] * window[i])


def row_polyhedron(qps: ApplianceQPs, row: int, gain: Floats | float = 1.0) -> Polyhedron:
    """The constraints of one row of `qps`, whose power enters the state times `gain`."""
    to_state = powers(qps.decay[row], qps.desired_kw.shape[1]) * gain
    limits = qps.state_min, qps.state_max, qps.power_min_kw, qps.power_max_kw
    return between(to_state, *(limit[row] for limit in limits))


def powers(base: float, slots: int) -> Floats:
    """base^(t - a) at [t, a] for a <= t, and 0 above the diagonal."""
    lag = np.subtract.outer(np.arange(slots), np.arange(slots))
    return np.tril(base ** np.maximum(lag, 0))


def between(
    matrix: Floats, low: ArrayLike, high: ArrayLike, least_kw: ArrayLike, most_kw: ArrayLike
) -> Polyhedron:
    """low <= matrix p <= high and least_kw <= p <= most_kw, as the finite rows of G p <= h."""
    eye = np.eye(matrix.shape[1])
    sides = [(matrix, high), (-matrix, np.negative(low))]
    sides += [(eye, most_kw), (-eye, np.negative(least_kw))]
    bound = np.concatenate([np.broadcast_to(h, len(g)) for g, h in sides], dtype=float)
    finite = np.isfinite(bound)
    return Polyhedron(np.vstack([g for g, _ in sides])[finite], bound[finite])


class ReferenceQP:
    """Equations (1) and (2) for one appliance: minimize price'p + c |p - desired|², G p <= h."""

    def __init__(self, constraints: Polyhedron, weight: float, desired_kw: Floats) -> None:
        self.constraints, self.weight = constraints, weight
        self._price, self._power = cp.Parameter(len(desired_kw)), cp.Variable(len(desired_kw))
        self._comfort = csr_array(constraints.G) @ self._power <= constraints.h
        # Divided by the weight, so that one tolerance suits every home.
        cost = (self._price / weight - 2 * desired_kw) @ self._power + cp.sum_squares(self._power)
        self._problem = cp.Problem(cp.Minimize(cost), [self._comfort])

    def solve(self, price: Floats, solver: str = "CLARABEL") -> tuple[Floats, Floats]:
        """Line 9 of Algorithm 1: the schedule in kW, and the multipliers of G p <= h."""
        self._price.value = price
        with warnings.catch_warnings():
            if solver == "CLARABEL":  # its reduced tolerances are what others call accurate
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
            self._problem.solve(solver=solver, **TIGHT.get(solver, {}))
        if self._power.value is None:
            raise RuntimeError(f"{solver} ended with the status {self._problem.status}")
        return self._power.value, self.weight * np.asarray(self._comfort.dual_value)


class ReferenceFollowers:
    """A `neighborhood` that responds by a QP solver, with Jacobians from the literal KKT system.

    A home's QP separates by appliance, so each row is solved alone. `solver` is any that cvxpy has
    installed, such as "GUROBI". `constraints`, one for each row, replace the appliances' own.
    """

    def __init__(
        self,
        neighborhood: Neighborhood,
        solver: str = "CLARABEL",
        constraints: Sequence[Polyhedron] = (),
    ) -> None:
        self.solver, installed = solver.upper(), cp.installed_solvers()
        if self.solver not in installed:
            choice = ", ".join(installed)
            raise InputError(f"the solver {solver} is not installed; choose from {choice}")
        self.homes, self.horizon = neighborhood.homes, neighborhood.horizon
        self._qps = qps = neighborhood.qps
        self.desired_load_kw = qps.desired_kw.sum(axis=0)
        of_row = dict(enumerate(constraints))
        for appliance, rows in [] if constraints else neighborhood.appliance_rows():
            of_row.update(zip(rows, polyhedra(appliance, self.horizon), strict=True))
        self._programs = [
            ReferenceQP(of_row[row], weight, qps.desired_kw[row])
            for row, weight in enumerate(qps.weight)
        ]
        self._price = np.empty(0)
        self._solved: dict[int, tuple[Floats, Floats]] = {}

    def power_kw(self, price: ArrayLike) -> Floats:
        """The schedule of each row at this `price` per kWh."""
        return np.array([self._solve(row, price)[0] for row in range(len(self._programs))])

    def row_jacobian(self, row: int, price: ArrayLike) -> Floats:
        """dp/dprice of the `row` with this number, at this `price` per kWh."""
        program = self._programs[row]
        return kkt_jacobian(program.constraints, program.weight, *self._solve(row, price))

    def sums(self, price: Floats, batch: Ints | None = None, *, jacobian: bool = False) -> Sums:
        """Equation (14) and lines 7 and 8: `Followers.sums`, block by block."""
        qps, slots = self._qps, self.horizon.slots
        load_kw, discomfort, slope = np.zeros(slots), 0.0, np.zeros((slots, slots))
        for row in self._rows_of(batch):
            power_kw = self._solve(row, price)[0]
            load_kw += power_kw
            discomfort += qps.weight[row] * np.sum((power_kw - qps.desired_kw[row]) ** 2)
            if jacobian:
                slope += self.row_jacobian(row, price)
        return Sums(load_kw, float(discomfort), slope if jacobian else None)

    def published_gradient(self, price: Floats, excess_kw: Floats, batch: Ints) -> Floats:
        """The `batch`'s sum of (df/dp)' dp/dprice without p >= 0, given `excess_kw` = P - Q."""
        qps, total = self._qps, np.zeros(self.horizon.slots)
        excess_kw = per_slot("excess_kw", excess_kw, self.horizon.slots)
        for row in self._rows_of(batch):
            constraints, weight = self._programs[row].constraints, qps.weight[row]
            least_kw, most_kw = limits_kw = qps.power_min_kw[row], qps.power_max_kw[row]
            power_kw, multipliers = self._solve(row, price)
            moved_kw = (power_kw - qps.desired_kw[row]) * (least_kw < most_kw)
            slope = published_kkt_jacobian(constraints, weight, power_kw, multipliers, limits_kw)
            total += (2 * excess_kw + 2 * weight * moved_kw) @ slope
        return total

    def _rows_of(self, batch: Ints | None) -> list[int]:
        chosen = checked_batch(batch, self.homes)
        homes = np.arange(self.homes) if chosen is None else chosen
        return np.flatnonzero(np.isin(self._qps.home, homes)).tolist()

    def _solve(self, row: int, price: ArrayLike) -> tuple[Floats, Floats]:
        """Remembered until the price changes, as a batch follows a full pass at the same price."""
        price = per_slot("price", price, self.horizon.slots)
        if not np.array_equal(price, self._price):
            self._price, self._solved = price, {}
        if row not in self._solved:
            self._solved[row] = self._programs[row].solve(price, self.solver)
        return self._solved[row]
