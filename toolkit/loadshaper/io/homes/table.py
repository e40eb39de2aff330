"""A homes table that builds only the part of its neighborhood that is asked for."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from loadshaper.homes.feasibility import Findings, Review
from loadshaper.homes.neighborhood import Neighborhood, settled
from loadshaper.homes.source import Context, HomeBatch, HomeSource
from loadshaper.homes.weather import builtin_weather
from loadshaper.io.homes.build import Builder
from loadshaper.io.homes.rooms import rooms_after
from loadshaper_core.arrays import per_slot
from loadshaper_core.horizon import Horizon


class HomesTable(HomeSource):
    """A homes table whose homes are built in batches, when they are needed.

    Use it in place of `from_table` for a large table or a long run.

    Parameters
    ----------
    table : pandas.DataFrame
        A row for each home, as from `read_homes`.
    horizon : Horizon, optional
        The slots. By default, a day of quarter hours.
    season, relax, responsiveness, **series
        As for `from_table`.
    """

    homes: int
    horizon: Horizon
    relaxed: tuple[str, ...]
    batches_at_once = 4

    def __init__(
        self,
        table: pd.DataFrame,
        horizon: Horizon | None = None,
        *,
        season: str | None = None,
        relax: bool = False,
        responsiveness: str = "automated",
        **series: Any,
    ) -> None:
        self.table, self.horizon, self.homes = table, horizon or Horizon(), len(table)
        self._options: dict[str, Any] = {"season": season, "relax": relax}
        self._options["responsiveness"] = responsiveness
        slots = self.horizon.slots
        self._given: dict[str, Any] = {
            n: per_slot(n, each, slots) for n, each in series.items() if each is not None
        }
        self.series = {"outdoor_c": builtin_weather(season or "winter", self.horizon)} | self._given
        self.today, self.target_kw = self._given.get("today"), self._given.get("target_kw")
        self.outdoor_c, self.relaxed = self.series["outdoor_c"], tuple[str, ...]()

    def neighborhood(self) -> Neighborhood:
        """All homes and all days at once."""
        relax = self._options["relax"]
        return self._builder.neighborhood(relax, target_kw=self.target_kw, today=self.today)

    def batch(self, first: int, last: int) -> HomeBatch:
        """Homes `first` up to `last`, with comfort relaxed wherever the findings say so."""
        builder = self._builder
        homes, review = builder.homes.iloc[first:last], Review(self.horizon, builder.names)
        batch = HomeBatch([], last - first)
        if appliances := builder.appliances(homes, review.found):
            batch = Neighborhood(**settled(appliances, review), today=self.today).batch(first, last)
        series, fixed_kw = builder.series(homes), None
        if series.keys() & {"base_kw", "pv_kw"}:
            fixed_kw = series.get("base_kw", 0) - series.get("pv_kw", 0)
        return batch._replace(fixed_kw=fixed_kw, findings=review.found)

    def announce(self, findings: Findings) -> None:
        """Raise or warn as `from_table` does, given the findings of all parts."""
        self.relaxed = findings.announce(self._options["relax"])

    def sample(self, homes: int) -> Neighborhood | None:
        """So many homes, spread evenly over the table; None if they have no appliance."""
        builder = self._builder
        rows = np.unique(np.linspace(0, self.homes - 1, homes).round().astype(int))
        some = builder.homes.iloc[rows].reset_index(drop=True)
        review = Review(self.horizon, tuple(some["home"]))
        if not (appliances := builder.appliances(some, review.found)):
            return None
        return Neighborhood(**settled(appliances, review), **builder.series(some), today=self.today)

    @property
    def context(self) -> Context:
        return Context(self.target_kw, self.outdoor_c, self.today)

    @property
    def packed_bytes_per_home_slot(self) -> int:
        return 150

    def with_today(self, today: ArrayLike) -> "HomesTable":
        series: dict[str, Any] = self._given | {"today": today}
        return HomesTable(self.table, self.horizon, **self._options, **series)

    @cached_property
    def _builder(self) -> Builder:
        series = {n: v for n, v in self._given.items() if n not in ("today", "target_kw")}
        options = {name: self._options[name] for name in ("season", "responsiveness")}
        return Builder.of(self.table, self.horizon, **options, **series)

    @property
    def names(self) -> tuple[str, ...]:
        """What each home is called."""
        return self._builder.names

    def check(self) -> None:
        """Raise now if the table has a mistake, and not when its homes are first built."""
        self._builder  # noqa: B018

    def inputs(self) -> dict[str, Any]:
        """All that describes the homes, by name, with the defaults filled in."""
        builder = self._builder
        columns = builder.homes.drop(columns=["notes", "hot_water_times"])
        given = {str(name): column.to_numpy() for name, column in columns.items()}
        given["hot_water_times"] = str(builder.homes["hot_water_times"].tolist())
        given |= {f"total {name}": total_kw for name, total_kw in builder.totals_kw.items()}
        _, outdoor_c, sun_w_per_m2 = builder.weather
        return given | {"season": builder.season, "weather": outdoor_c, "sun": sun_w_per_m2}

    def segments(self, spans: Sequence[slice]) -> Iterator[Callable[[], Neighborhood]]:
        """For each span of whole days, in order, a function that builds the homes on it.

        Their rooms start where the thermostats leave them after all earlier days.
        """
        builder, homes, slot = self._builder, self._builder.homes, 0
        for span in spans:
            if slot < span.start:
                weather = builder.weather.during(slice(slot, span.start))
                homes, slot = rooms_after(homes, weather, builder.season), span.start
            today = None if self.today is None else self.today[span]
            days = builder.during(span, homes)
            yield partial(days.neighborhood, self._options["relax"], today=today)
