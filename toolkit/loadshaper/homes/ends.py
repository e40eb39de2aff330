"""Under a current tariff, a day must end where its baseline does.

Otherwise a low price would fill every car, tank and wall, and the energy left there at midnight
would count as use and as comfort. A high price would empty them, and pass for a saving.
"""

from dataclasses import replace

import numpy as np

from loadshaper.appliances.qps import ExtendedQPs
from loadshaper_core.arrays import Floats


def ending_as(rows: ExtendedQPs, baseline_kw: Floats) -> ExtendedQPs:
    """The rows, with the last state of each that stores energy fixed at that of a schedule.

    A row without a bound on its state stores nothing, and a cycle's last state is fixed already.
    """
    low, high = rows.state_min.copy(), rows.state_max.copy()
    stores = (np.isfinite(low) | np.isfinite(high)).any(axis=1) & (low[:, -1] < high[:, -1])
    stores &= rows.extra("whole") == 0
    end = np.clip(rows.states(baseline_kw)[:, -1], low[:, -1], high[:, -1])
    low[stores, -1] = high[stores, -1] = end[stores]
    return replace(rows, state_min=low, state_max=high)
