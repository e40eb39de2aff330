"""The paper's G p <= h for each appliance, from the equations of its appendix.

Nothing here reads the kernel's arrays, so the two can check each other. Only rows with no physical
description, such as those of an .npz file or relaxed ones, are taken from the arrays.
"""

from collections.abc import Iterator
from functools import singledispatch
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from loadshaper.appliances.appliance import Appliance
from loadshaper.appliances.battery import Battery
from loadshaper.appliances.cycle import Cycle
from loadshaper.appliances.hvac import HVAC
from loadshaper.appliances.qps import LOSSY, MASSIVE, WHOLE, refuse_kinds
from loadshaper.appliances.store import Store
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper_core.arrays import Floats
from loadshaper_core.horizon import Horizon


class Polyhedron(NamedTuple):
    """The schedules p with G p <= h."""

    G: Floats
    h: Floats


def polyhedra(neighborhood: Neighborhood) -> list[Polyhedron]:
    """A polyhedron for each row."""
    refuse_kinds("the reference QP", neighborhood.kinds().keys() & {LOSSY, MASSIVE, WHOLE})
    found: dict[int, Polyhedron] = {}
    for appliance, rows in [] if neighborhood.relaxed else neighborhood.appliance_rows():
        model = appliance.dynamics(neighborhood.horizon)
        low, high = model.reachable_bounds()
        as_described = ((low == model.low) & (high == model.high)).all(axis=1)  # or recovering
        described = zip(rows, _described(appliance, neighborhood.horizon), strict=False)
        found |= {row: each for i, (row, each) in enumerate(described) if as_described[i]}
    return [
        found.get(row) or _from_arrays(neighborhood, row) for row in range(len(neighborhood.weight))
    ]


@singledispatch
def _described(appliance: Appliance, horizon: Horizon) -> Iterator[Polyhedron]:
    yield from ()


@_described.register
def _hvac(hvac: HVAC, horizon: Horizon) -> Iterator[Polyhedron]:
    """T(t) = (1-g1)^t T(0) + sum_a (1-g1)^a (g1 T_out(t-1-a) ± g2 p(t-1-a)) stays in the band."""
    times, low_c, high_c = np.arange(1, horizon.slots + 1), *hvac.band_c(horizon)
    start_c, rated_kw = hvac._each("temp_start_c"), hvac.dynamics(horizon).power_max_kw
    outdoor_c, factor = hvac._felt_c(horizon), hvac._factor(horizon)
    for i, (gamma1, gamma2) in enumerate(zip(*hvac.coefficients(horizon), strict=True)):
        memory = _powers(1 - gamma1, horizon.slots)
        unheated_c = (1 - gamma1) ** times * start_c[i] + gamma1 * memory @ outdoor_c[i]
        gain = gamma2 if factor is None else gamma2 * factor[i]
        yield _stack(
            (gain * memory, low_c[i] - unheated_c, high_c[i] - unheated_c),
            (np.eye(horizon.slots), 0, rated_kw[i]),
        )


@_described.register
def _store(store: Store, horizon: Horizon) -> Iterator[Polyhedron]:
    """x(t) = x(0) + sum_{a<t} (z(a) - y(a)) stays from the demand y(t) up to the capacity."""
    for start, capacity, per_kwh, use, reserve, power_max_kw, loss in zip(
        *store._stock(horizon), strict=True
    ):
        lost = loss * horizon.step_hours  # none in the paper
        before = _powers(np.exp(-lost), horizon.slots)
        unfilled = (start * before[:, 0] - before @ use) * np.exp(-lost)
        added = per_kwh * horizon.step_hours * exprel(-lost)
        least = np.maximum(np.append(use[1:], 0), reserve)
        yield _stack(
            (added * before, least - unfilled, capacity - unfilled),
            (np.eye(horizon.slots), 0, power_max_kw),
        )


@_described.register
def _cycle(cycle: Cycle, horizon: Horizon) -> Iterator[Polyhedron]:
    """The energy in the window is at most and at least the cycle's; outside it there is none."""
    window, rated_kw = cycle._series("window", horizon), cycle._each("rated_kw")
    for i, (habit_kw, due) in enumerate(
        zip(cycle.habit(horizon), cycle.deadlines(horizon), strict=True)
    ):
        until_due = _powers(1.0, horizon.slots)[due]
        yield _stack(
            (until_due * (window[i] > 0), until_due @ habit_kw, until_due @ habit_kw),
            (np.eye(horizon.slots), 0, rated_kw[i] * window[i]),
        )


@_described.register
def _battery(battery: Battery, horizon: Horizon) -> Iterator[Polyhedron]:
    """Not in the paper: the charge, fading by self-discharge, stays from the reserve to full."""
    names = ("loss_per_hour", "start_kwh", "capacity_kwh", "rated_kw")
    settings = (*map(battery._each, names), battery._series("reserve_kwh", horizon))
    for loss, start_kwh, full_kwh, rated_kw, reserve_kwh in zip(*settings, strict=True):
        lost = loss * horizon.step_hours
        idle_kwh = start_kwh * np.exp(-lost * np.arange(1, horizon.slots + 1))
        charge = horizon.step_hours * exprel(-lost) * _powers(np.exp(-lost), horizon.slots)
        yield _stack(
            (charge, reserve_kwh - idle_kwh, full_kwh - idle_kwh),
            (np.eye(horizon.slots), -rated_kw, rated_kw),
        )


def _from_arrays(homes: Neighborhood, row: int) -> Polyhedron:
    slots, gain = homes.horizon.slots, homes.extra("gain")[row]
    return _stack(
        (_powers(homes.decay[row], slots) * gain, homes.state_min[row], homes.state_max[row]),
        (np.eye(slots), homes.power_min_kw[row], homes.power_max_kw[row]),
    )


def _powers(base: float, slots: int) -> Floats:
    """base^(t - a) at [t, a] for a <= t, and 0 above the diagonal."""
    lag = np.subtract.outer(np.arange(slots), np.arange(slots))
    return np.tril(base ** np.maximum(lag, 0))


def _stack(*ranges: tuple[Floats, Floats | float, Floats | float]) -> Polyhedron:
    """Turn ranges, low <= A p <= high, into the one-sided rows that are finite."""
    matrix = np.vstack([sign * a for a, _, _ in ranges for sign in (1, -1)])
    limits = [
        np.broadcast_to(v, len(a)) for a, low, high in ranges for v in (high, -np.asarray(low))
    ]
    bound = np.concatenate(limits, dtype=float)
    return Polyhedron(matrix[np.isfinite(bound)], bound[np.isfinite(bound)])
