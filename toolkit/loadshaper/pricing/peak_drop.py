"""A time-of-use trial on modelled homes, to set beside the trials on real ones."""

import numpy as np

from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.response.schedules import solve
from loadshaper_core.horizon import DAY_MINUTES

FLAT_PRICE = 0.25  # per kWh; the default weights are for a currency of this size
PEAK_HOURS = (16, 20)


def peak_drops(homes: Neighborhood, ratios: tuple[int, ...] = (2, 4)) -> dict[int, float]:
    """The share by which consumption from 16:00 to 20:00 falls, for each ratio of prices.

    The homes go from a flat 0.25 per kWh to two prices in that ratio, with the same daily mean.
    The result is empty if they use nothing in those hours.
    """
    hour = homes.horizon.clock_minutes[:-1] % DAY_MINUTES / 60
    peak = (hour >= PEAK_HOURS[0]) & (hour < PEAK_HOURS[1])
    rows = homes.with_today(FLAT_PRICE).responding
    base_kw = 0.0 if homes.base_kw is None else homes.base_kw[:, peak].sum()

    def peak_kw(ratio: int) -> float:
        shape = np.where(peak, ratio, 1)
        return solve(rows, FLAT_PRICE * (shape / shape.mean() - 1))[:, peak].sum() + base_kw

    before_kw = peak_kw(1)
    return {ratio: float(1 - peak_kw(ratio) / before_kw) for ratio in ratios if before_kw > 1e-9}
