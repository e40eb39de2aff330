"""A homes table that builds only the part of its neighborhood that is asked for."""

from typing import Any

import pandas as pd

from loadshaper.arrays import Floats, per_slot
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.homes.weather import builtin_weather
from loadshaper.horizon import Horizon
from loadshaper.io.homes.build import from_table


class HomesTable:
    """The recipe for `from_table(table, horizon, ...)`, whose keywords it takes."""

    def __init__(
        self,
        table: pd.DataFrame,
        horizon: Horizon | None = None,
        *,
        season: str | None = None,
        relax: bool = False,
        **series: Any,
    ) -> None:
        self.table, self.horizon, self.homes = table, horizon or Horizon(), len(table)
        self._options: dict[str, Any] = {"season": season, "relax": relax}
        slots = self.horizon.slots
        self._given: dict[str, Any] = {
            n: per_slot(n, each, slots) for n, each in series.items() if each is not None
        }
        self.series = {"outdoor_c": builtin_weather(season or "winter", self.horizon)} | self._given
        self.today = self._given.get("today")

    def neighborhood(self) -> Neighborhood:
        """All homes and all days at once."""
        return from_table(self.table, self.horizon, **self._options, **self._given)

    def piece(self, slots: slice, rooms_c: Floats) -> Neighborhood:
        """Some whole days of a long run, in which a home that can heat and cool does both."""
        table = self.table.assign(heat_and_cool="yes")
        if slots.start:
            table = table.assign(temp_start_c=rooms_c[:, 0], mass_start_c=rooms_c[:, 1])
        horizon = self.horizon.window(slots.start, slots.stop - slots.start)
        series = {name: values[slots] for name, values in self._given.items()}
        return from_table(table, horizon, **self._options, **series)
