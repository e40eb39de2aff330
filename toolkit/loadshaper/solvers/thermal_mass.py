"""Rooms with a thermal mass, whose state is the sum of a fast and a slow part.

The kernel solves a room with one temperature, in which the mass's effect is held fixed. The bounds
that bind there are the first guess of an exact active-set method, which corrects the few that are
wrong. Nothing is kept from one price to the next, so a response depends on its price alone.
"""

import numpy as np

from loadshaper.appliances.qps import ExtendedQPs
from loadshaper.solvers import two_state
from loadshaper.solvers.two_state import POWER, STATE, Sides, TwoStateRooms
from loadshaper_core.appliances.qps import ApplianceQPs
from loadshaper_core.arrays import Floats, dense
from loadshaper_core.kernel.chunks import KernelSolver, Query, solve_in_detail
from loadshaper_core.kernel.packed import pack

MAX_STEPS_PER_SLOT = 100  # far more than even a useless guess needs


class ThermalMassSolver:
    """The `Solver` for rows with a `slow_share`."""

    def __init__(self, rows: ExtendedQPs) -> None:
        self._home = rows.home
        self._weight, self._desired_kw = dense(rows.weight, rows.desired_kw)
        extras = [rows.extra(name) for name in ("slow_decay", "slow_share", "gain")]
        low = np.stack([rows.power_min_kw, rows.state_min], axis=1)
        high = np.stack([rows.power_max_kw, rows.state_max], axis=1)
        self._rooms = TwoStateRooms(*dense(rows.decay, *extras, low, high))

    def respond(self, query: Query) -> float:
        chosen = query.chosen[self._home] if len(query.chosen) else slice(None)
        rooms = TwoStateRooms._make(values[chosen] for values in self._rooms)
        weight, desired_kw = self._weight[chosen], self._desired_kw[chosen]
        sensitivity = 0.5 / weight
        wish_kw = desired_kw - sensitivity[:, None] * query.price
        power_kw, sides = _nearest_schedules(rooms, wish_kw, desired_kw)
        query.load_kw[:] += power_kw.sum(axis=0)
        if len(query.jacobian):
            two_state.add_jacobian(rooms, sides, sensitivity, query.jacobian)
        if len(query.detail):
            query.detail[0, chosen] = power_kw
        return float((weight * ((power_kw - desired_kw) ** 2).sum(axis=1)).sum())


def _nearest_schedules(
    rooms: TwoStateRooms, wish_kw: Floats, desired_kw: Floats
) -> tuple[Floats, Sides]:
    """The allowed schedules that are nearest to `wish_kw`, and the bounds that bind in them."""
    # The mass's effect is first that of the desired load, and then that of a trial response.
    sides = _guess(rooms, wish_kw, desired_kw, np.zeros(wish_kw.shape))
    trial_kw, multipliers, _ = two_state.solve(rooms, wish_kw, sides, 1)
    sides = _guess(rooms, wish_kw, trial_kw, multipliers)
    max_steps = MAX_STEPS_PER_SLOT * wish_kw.shape[1]
    power_kw, _, unsolved = two_state.solve(rooms, wish_kw, sides, max_steps)
    if unsolved:
        raise RuntimeError(f"no response was found for {unsolved} rooms with a thermal mass")
    return np.clip(power_kw, rooms.low[:, POWER], rooms.high[:, POWER]), sides


def _guess(rooms: TwoStateRooms, wish_kw: Floats, power_kw: Floats, multipliers: Floats) -> Sides:
    """The bounds that bind if the mass acts as it does under this schedule and its multipliers."""
    count, slots = wish_kw.shape
    decay, from_mass, pull_kw = two_state.one_state_model(rooms, power_kw, multipliers)
    plain = ApplianceQPs(
        desired_kw=wish_kw + pull_kw,
        power_min_kw=rooms.low[:, POWER],
        power_max_kw=rooms.high[:, POWER],
        state_min=rooms.low[:, STATE] - from_mass,
        state_max=rooms.high[:, STATE] - from_mass,
        weight=np.ones(count),
        decay=decay,
        home=np.arange(count),
        appliance=np.full(count, ""),
    )
    detail = solve_in_detail(KernelSolver(pack(plain, rooms.gain)), count, np.zeros(slots))
    return two_state.binding_sides(rooms, decay, detail[0], detail[1])
