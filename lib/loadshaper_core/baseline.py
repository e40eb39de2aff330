"""The single-level problem: the leader's objective, with the homes' KKT conditions as constraints.

It is written once, as plain data that each back end translates. For a row with weight c:

    2 c (p[t] - desired[t]) + price[t] = m[t] + a[t] - b[t]     stationarity in p
    m[t] - decay m[t+1] = alpha[t] - beta[t]                    stationarity in s
    s[t] = decay s[t-1] + p[t]

where a, b, alpha, beta >= 0 are each complementary to the slack of a bound on p or s. Slots that
are fixed and bounds that others imply are left out, which only helps the solver.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from loadshaper_core.appliances.qps import ApplianceQPs
from loadshaper_core.arrays import Floats
from loadshaper_core.kernel.chunks import KernelSolver, solve_in_detail
from loadshaper_core.kernel.packed import checks_of, pack
from loadshaper_core.problem import PriceBox

Terms = list[tuple[float, int]]  # (coefficient, variable)
SNAP = 1e-9  # solvers drop a start whose complementarity is only nearly exact


@dataclass
class SingleLevel:
    """Minimize `constant` plus all squares, subject to the equations, bounds and pairs.

    squares: groups of (weight, variable, center), each standing for weight (x - center)².
    pairs: of two nonnegative variables, at least one is zero. start: a feasible point.
    """

    lower: list[float] = field(default_factory=list)
    upper: list[float] = field(default_factory=list)
    start: list[float] = field(default_factory=list)
    equations: list[tuple[Terms, float]] = field(default_factory=list)
    pairs: list[tuple[int, int]] = field(default_factory=list)
    squares: list[list[tuple[float, int, float]]] = field(default_factory=list)
    constant: float = 0.0
    prices: list[int] = field(default_factory=list)

    def variable(self, start: float, lower: float = -np.inf, upper: float = np.inf) -> int:
        self.lower.append(float(lower))
        self.upper.append(float(upper))
        self.start.append(float(min(max(start, lower), upper)))
        return len(self.start) - 1

    def start_value(self, group: list[tuple[float, int, float]]) -> float:
        return sum(weight * (self.start[x] - center) ** 2 for weight, x, center in group)

    @property
    def start_objective(self) -> float:
        return self.constant + sum(map(self.start_value, self.squares))

    def bound_force(self, x: int, force: float) -> Terms:
        """The multipliers of the bounds on `x`, lower less upper, starting at `force` in all."""
        lower, upper = self.lower[x], self.upper[x]
        if lower >= upper:
            return [(1.0, self.variable(force))]
        terms = []
        for sign, bound in ((1.0, lower), (-1.0, upper)):
            if np.isfinite(bound):
                room = sign * (self.start[x] - bound)
                binds = room <= SNAP * (1 + abs(bound))
                if binds:
                    self.start[x] = bound
                slack = x
                if sign < 0 or bound != 0:
                    slack = self.variable(0 if binds else room, 0, upper - lower)
                    self.equations.append(([(1.0, slack), (-sign, x)], -sign * bound))
                multiplier = self.variable(sign * force if binds else 0, 0)
                self.pairs.append((slack, multiplier))
                terms.append((sign, multiplier))
        return terms


def formulate(qps: ApplianceQPs, target_kw: Floats, box: PriceBox, price: Floats) -> SingleLevel:
    """Write equations (6) to (10), the single-level problem.

    Parameters
    ----------
    qps, target_kw, box
        The appliances' QPs, the target in kW for each slot, and the `PriceBox`.
    price : numpy.ndarray
        An allowed price per kWh. The variables start at it and at the homes' response to it.
    """
    model = SingleLevel()
    model.prices = [model.variable(*each) for each in np.broadcast(price, box.low, box.high)]
    add_homes(model, qps, target_kw, price)
    return model


def add_homes(model: SingleLevel, qps: ApplianceQPs, target_kw: Floats, price: Floats) -> None:
    """Add the homes' KKT conditions and the objective to a model that has its prices."""
    packed = pack(qps)
    power, shift = primal_and_dual(qps, price)
    fixed = qps.power_min_kw == qps.power_max_kw
    loads: list[Terms] = [[] for _ in price]
    for row in range(len(power)):
        checks = list(zip(*checks_of(packed, row), strict=True))
        _add_row(model, qps, row, checks, power[row], shift[row], loads)
    deviation_kw = (power - qps.desired_kw) * fixed
    model.constant = float(qps.weight @ (deviation_kw**2).sum(axis=1))

    given_kw = (power * fixed).sum(axis=0) - target_kw
    for terms, offset_kw in zip(loads, given_kw, strict=True):
        excess = model.variable(offset_kw + sum(model.start[x] for _, x in terms))
        model.equations.append(([*terms, (-1.0, excess)], -offset_kw))
        model.squares.append([(1.0, excess, 0.0)])


def primal_and_dual(qps: ApplianceQPs, price: Floats) -> tuple[Floats, Floats]:
    """Schedules, and shifts that jump only at checks and only as complementarity allows.

    Where a stretch has no free slot its shift is not unique, and the solver for decay 1 picks any.
    A decay one bit below 1 sends those rows to the general solver, which picks a valid multiplier.
    """
    packed = pack(qps)
    low, high = np.full(qps.state_min.shape, -np.inf), np.full(qps.state_max.shape, np.inf)
    for row in range(len(low)):
        slots, low_there, high_there = checks_of(packed, row)
        low[row, slots], high[row, slots] = low_there, high_there
    decay = np.minimum(qps.decay, np.nextafter(1, 0))
    general = replace(qps.take(slice(None)), state_min=low, state_max=high, decay=decay)
    power = solve_in_detail(KernelSolver(packed), len(low), price)[0]
    return power, solve_in_detail(KernelSolver.of(general), len(low), price)[1]


def _add_row(
    model: SingleLevel,
    qps: ApplianceQPs,
    row: int,
    checks: list[tuple[int, float, float]],
    power: Floats,
    shift: Floats,
    loads: list[Terms],
) -> None:
    """One appliance. Only slots with a check get a state; with decay < 1 every slot has one."""
    weight, decay, desired = qps.weight[row], qps.decay[row], qps.desired_kw[row]
    lower, upper = qps.power_min_kw[row], qps.power_max_kw[row]
    costate = {t: model.variable(2 * weight * shift[t]) for t, _, _ in checks}
    squares: list[tuple[float, int, float]] = []
    inflow: Terms = []
    given, check = 0.0, 0
    for t in range(len(power)):
        ahead = [(1.0, costate[checks[check][0]])] if check < len(checks) else []
        if lower[t] == upper[t]:
            given += lower[t]
        else:
            p = model.variable(power[t], lower[t], upper[t])
            force = 2 * weight * (power[t] - desired[t] - shift[t]) + model.start[model.prices[t]]
            forces = ahead + model.bound_force(p, force)
            gradient = [(-2 * weight, p), (-1.0, model.prices[t])]
            model.equations.append((forces + gradient, -2 * weight * desired[t]))
            squares.append((weight, p, desired[t]))
            inflow.append((1.0, p))
            loads[t].append((1.0, p))
        if ahead and checks[check][0] == t:
            _, low, high = checks[check]
            level = given + sum(c * model.start[x] for c, x in inflow)
            state = model.variable(level, min(low, high), high)
            model.equations.append(([*inflow, (-1.0, state)], -given))
            inflow, given, check = [(decay, state)], 0.0, check + 1
            jump = [(-1.0, costate[t])]
            jump += [(decay, costate[u]) for u, _, _ in checks[check : check + 1]]
            force = -sum(c * model.start[x] for c, x in jump)
            model.equations.append((jump + model.bound_force(state, force), 0.0))
    if squares:
        model.squares.append(squares)
