"""What a rolling run realized."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.pricing.respond import Response
from loadshaper_core.arrays import Floats, Ints

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Rollout(Response):
    """The realized schedules, with `price` as it was in force in each slot.

    `neighborhood` is cut to the days that were run; `whole` includes the day of look-ahead.
    """

    whole: Neighborhood
    announced_at: Ints
    announced: Floats
    evaluations: int
    seconds: float
    settings: dict[str, Any]

    def summary(self) -> dict[str, Any]:
        return super().summary() | {
            "homes": self.neighborhood.homes,
            "days": self.horizon.days,
            "comfort_violations": self.comfort_violations(),
            "announcements": len(self.announced_at),
            "evaluations": self.evaluations,
            "seconds": self.seconds,
        }

    def announcements(self) -> "pd.DataFrame":
        """Every price that was announced: `announced_at`, the `time` that it was for, `price`."""
        return announcements(self.whole.horizon.labels(), self.announced_at, self.announced)

    def physics(self) -> tuple[Neighborhood, Floats]:
        unrun = self.whole.horizon.slots - self.horizon.slots
        return self.whole, np.pad(self.power_kw, ((0, 0), (0, unrun)))


def announcements(labels: list[str], announced_at: Ints, announced: Floats) -> "pd.DataFrame":
    import pandas as pd

    number, lead = np.nonzero(~np.isnan(announced))
    at, times = announced_at[number], np.array(labels, object)
    return pd.DataFrame(
        {"announced_at": times[at], "time": times[at + lead], "price": announced[number, lead]}
    )
