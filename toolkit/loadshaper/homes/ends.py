"""Under a current tariff, a day must end where its baseline does.

Otherwise a low price would fill every car, tank and wall, and the energy left there at midnight
would count as use and as comfort. A high price would empty them, and pass for a saving.
"""

from dataclasses import replace

import numpy as np

from loadshaper.appliances.qps import ExtendedQPs
from loadshaper.homes.source import Context
from loadshaper.solvers.dispatch import schedules_kw
from loadshaper_core.arrays import Bools, Floats

ROUNDING = 1e-11  # in a state, which is in kW slots


def responding(rows: ExtendedQPs, batteries: Bools, context: Context) -> ExtendedQPs:
    """The rows as they respond to the price less the current tariff, if there is one.

    A battery has no desired load of its own, and sees all of the price. Moving its desired load by
    what the current tariff would do comes to the same. A fitted model's desired load stays its
    response to its own usual price, in the same way. What stores energy must end as its baseline
    does.
    """
    if (today := context.today) is None:
        return rows
    if context.fitted:  # its stores end the day by the rules that they were fitted under
        moved_kw = np.outer(0.5 / rows.weight, today - context.fitted.usual_price)
        return replace(rows, desired_kw=rows.desired_kw - moved_kw)
    if batteries.any():
        moved_kw = np.outer(batteries / (2 * rows.weight), today)
        rows = replace(rows, desired_kw=rows.desired_kw - moved_kw)
    if not (stores := _stores(rows)).any():
        return rows
    # A desired load that keeps its bounds is the baseline, and needs no solve.
    baseline_kw = rows.desired_kw.copy()
    if (unsettled := stores & ~_keeps_bounds(rows, baseline_kw)).any():
        baseline_kw[unsettled] = schedules_kw(rows.take(unsettled), np.zeros(len(today)))
    return ending_as(rows, baseline_kw)


def ending_as(rows: ExtendedQPs, baseline_kw: Floats) -> ExtendedQPs:
    """The rows, with the last state of each that stores energy fixed at that of a schedule.

    A row without a bound on its state stores nothing, and a cycle's last state is fixed already.
    """
    low, high = rows.state_min.copy(), rows.state_max.copy()
    stores = _stores(rows)
    end = np.clip(rows.states(baseline_kw)[:, -1], low[:, -1], high[:, -1])
    low[stores, -1] = high[stores, -1] = end[stores]
    return replace(rows, state_min=low, state_max=high)


def _keeps_bounds(rows: ExtendedQPs, power_kw: Floats) -> Bools:
    state = rows.states(power_kw)
    kept = (power_kw >= rows.power_min_kw) & (power_kw <= rows.power_max_kw)
    kept &= (state >= rows.state_min - ROUNDING) & (state <= rows.state_max + ROUNDING)
    return np.asarray(kept.all(axis=1))


def _stores(rows: ExtendedQPs) -> Bools:
    low, high = rows.state_min, rows.state_max
    bounded = (np.isfinite(low) | np.isfinite(high)).any(axis=1)
    return bounded & (low[:, -1] < high[:, -1]) & (rows.extra("whole") == 0)
