"""The history's weather, which stands in where a day's own is not given."""

from calendar import month_name
from datetime import date
from typing import NamedTuple

import numpy as np

from loadshaper_core.arrays import Floats, Ints

MIN_DAYS_IN_MONTH = 7


class Climate(NamedTuple):
    """The mean day of each month that the history covers.

    months: from 1 to 12. month_day_c: months x slots.
    """

    months: Ints
    month_day_c: Floats

    @classmethod
    def of(cls, day: Ints, outdoor_c: Floats) -> "Climate":
        month = np.array([date.fromordinal(each).month for each in day])
        months, counts = np.unique(month, return_counts=True)
        months = months[counts >= min(MIN_DAYS_IN_MONTH, counts.max())]
        return cls(months, np.array([outdoor_c[month == each].mean(axis=0) for each in months]))

    def mean_day(self, month: int) -> tuple[Floats, str]:
        """The mean day of this month or of the nearest that is covered, and its description."""
        apart = np.abs(self.months - month)
        nearest = int(np.minimum(apart, 12 - apart).argmin())
        day_c, found = self.month_day_c[nearest], self.months[nearest]
        text = f"the history's mean {month_name[found]} day ({day_c.mean():.1f} °C)"
        return (
            day_c,
            text if found == month else f"{text}, as it does not cover {month_name[month]}",
        )
