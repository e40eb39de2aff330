"""Every appliance's schedule at one price."""

import numpy as np

from loadshaper.appliances.qps import ExtendedQPs
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.response.threads import threaded
from loadshaper.solvers.dispatch import schedules_kw
from loadshaper_core.arrays import Bools, Floats

ROWS_AT_ONCE = 2048
COMFORT_TOLERANCE = 1e-6  # in °C, kg, kWh or kW


def breaks_comfort(homes: Neighborhood, power_kw: Floats) -> Bools:
    """For each row and slot, whether the simulated physics is outside its limits."""
    broken = np.maximum(homes.power_min_kw - power_kw, power_kw - homes.power_max_kw)
    for each, rows in homes.appliance_rows():
        broken[rows] = np.maximum(broken[rows], each.violation(power_kw[rows], homes.horizon))
    return broken > COMFORT_TOLERANCE


def habits_kw(homes: Neighborhood) -> Floats:
    """Each row's baseline load. Given a current tariff, that is its response to it."""
    return homes.desired_kw if homes.today is None else solve(homes.responding, 0 * homes.today)


def solve(rows: ExtendedQPs, price: Floats) -> Floats:
    """Each row's schedule in kW."""
    parts = [
        slice(first, first + ROWS_AT_ONCE) for first in range(0, len(rows.weight), ROWS_AT_ONCE)
    ]

    return np.vstack(threaded(lambda part: schedules_kw(rows.take(part), price), parts))
