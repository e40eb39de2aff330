"""The readable reference: each appliance as the paper's quadratic program, in cvxpy."""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.memory import require_memory
from loadshaper.response.followers import checked_batch
from loadshaper.response.polyhedra import Polyhedron, polyhedra
from loadshaper.response.protocol import Sums
from loadshaper.response.sensitivity import kkt_jacobian, published_kkt_jacobian
from loadshaper_core.arrays import Floats, Ints, per_slot
from loadshaper_core.errors import InputError

# Default tolerances leave schedules off by 1e-3 kW, and blur which constraints bind.
TIGHT: dict[str, dict[str, Any]] = {
    "CLARABEL": {"tol_gap_abs": 1e-13, "tol_gap_rel": 1e-13, "tol_feas": 1e-11}
    | {f"reduced_tol_{name}": 1e-8 for name in ("gap_abs", "gap_rel", "feas")},
    "GUROBI": {"Method": 1, "FeasibilityTol": 1e-9, "OptimalityTol": 1e-9},
}


class ApplianceQP:
    """minimize price'p + weight |p - desired|² subject to G p <= h."""

    def __init__(self, constraints: Polyhedron, weight: float, desired_kw: Floats) -> None:
        self.constraints, self.weight = constraints, weight
        self._price, self._power = cp.Parameter(len(desired_kw)), cp.Variable(len(desired_kw))
        self._comfort = csr_array(constraints.G) @ self._power <= constraints.h
        # Divided by the weight, so that one tolerance suits every home.
        cost = (self._price / weight - 2 * desired_kw) @ self._power + cp.sum_squares(self._power)
        self._problem = cp.Problem(cp.Minimize(cost), [self._comfort])

    def solve(self, price: Floats, solver: str = "CLARABEL") -> tuple[Floats, Floats]:
        """The schedule in kW, and the multipliers of G p <= h."""
        self._price.value = price
        with warnings.catch_warnings():
            if solver == "CLARABEL":  # its reduced tolerances are what others call accurate
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
            self._problem.solve(solver=solver, **TIGHT.get(solver, {}))
        if self._power.value is None:
            raise RuntimeError(f"{solver} ended with the status {self._problem.status}")
        return self._power.value, self.weight * np.asarray(self._comfort.dual_value)


class ReferenceFollowers:
    """Homes that answer by a QP solver, with Jacobians from the literal KKT system.

    A home's QP separates by appliance, so each row is solved alone. `solver` is any that cvxpy has
    installed, such as "GUROBI".
    """

    def __init__(self, neighborhood: Neighborhood, solver: str = "CLARABEL") -> None:
        self.solver = solver.upper()
        if self.solver not in cp.installed_solvers():
            raise InputError(
                f"the solver {solver} is not installed; choose from "
                + ", ".join(cp.installed_solvers())
            )
        self._rows = rows = neighborhood
        self.homes, self.horizon = rows.homes, rows.horizon
        self.desired_load_kw = rows.desired_load_kw
        self.target_kw, self.outdoor_c = rows.target_kw, rows.outdoor_c
        self.today, self.has_batteries = rows.today, bool(rows.batteries.any())
        self._desired_kw = rows.answering.desired_kw
        needed_bytes = 200 * len(rows.weight) * rows.horizon.slots**2
        require_memory(needed_bytes, f"the reference QP for {rows.homes:,} homes")
        self._programs = list(map(ApplianceQP, polyhedra(rows), rows.weight, self._desired_kw))
        self._price = np.empty(0)
        self._solved: dict[int, tuple[Floats, Floats]] = {}

    def power_kw(self, price: ArrayLike) -> Floats:
        """The schedule of each row."""
        return np.array([self._solve(row, price)[0] for row in range(len(self._programs))])

    def row_jacobian(self, row: int, price: ArrayLike) -> Floats:
        """dp/dprice of one row."""
        program = self._programs[row]
        return kkt_jacobian(program.constraints, program.weight, *self._solve(row, price))

    def sums(self, price: Floats, batch: Ints | None = None, *, jacobian: bool = False) -> Sums:
        """Totals over all homes, or over those whose numbers (from 0) are in `batch`."""
        homes, slots = self._rows, self.horizon.slots
        chosen = (
            np.arange(self.homes) if batch is None else np.asarray(checked_batch(batch, self.homes))
        )
        load_kw = np.zeros(slots) if homes.fixed_kw is None else homes.fixed_kw[chosen].sum(axis=0)
        discomfort, slope = 0.0, np.zeros((slots, slots))
        for row in np.flatnonzero(np.isin(homes.home_index, chosen)).tolist():
            power_kw = self._solve(row, price)[0]
            load_kw += power_kw
            discomfort += homes.weight[row] * np.sum((power_kw - self._desired_kw[row]) ** 2)
            if jacobian:
                slope += self.row_jacobian(row, price)
        return Sums(load_kw, float(discomfort), slope if jacobian else None)

    def published_gradient(self, price: Floats, excess_kw: Floats, batch: Ints) -> Floats:
        """The batch's sum of (df/dp)' dp/dprice, from the KKT system without p >= 0."""
        homes, total = self._rows, np.zeros(self.horizon.slots)
        for row in np.flatnonzero(np.isin(homes.home_index, batch)).tolist():
            constraints, weight = self._programs[row].constraints, homes.weight[row]
            least_kw, most_kw = limits_kw = homes.power_min_kw[row], homes.power_max_kw[row]
            power_kw, multipliers = self._solve(row, price)
            moved_kw = (power_kw - self._desired_kw[row]) * (least_kw < most_kw)
            slope = published_kkt_jacobian(constraints, weight, power_kw, multipliers, limits_kw)
            total += (2 * excess_kw + 2 * weight * moved_kw) @ slope
        return total

    def _solve(self, row: int, price: ArrayLike) -> tuple[Floats, Floats]:
        """Remembered until the price changes, as a batch follows a full pass at the same price."""
        price = per_slot("price", price, self.horizon.slots)
        if not np.array_equal(price, self._price):
            self._price, self._solved = price, {}
        if row not in self._solved:
            self._solved[row] = self._programs[row].solve(price, self.solver)
        return self._solved[row]
