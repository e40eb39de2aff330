"""A long run's homes, a few days at a time.

Each piece begins a day early, so that what crosses midnight is in it, and ends a day late, for the
look-ahead. Its rooms start where the last piece's habits had them, so the habits never break.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from loadshaper.appliances.hvac import HVAC
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.homes.population import Population
from loadshaper.homes.weather import season_of
from loadshaper_core.arrays import Floats
from loadshaper_core.horizon import DAY_MINUTES, Horizon
from loadshaper_core.population import draw_houses

PIECE_DAYS = 4


class Recipe(Protocol):
    @property
    def homes(self) -> int: ...
    @property
    def horizon(self) -> Horizon: ...
    @property
    def series(self) -> dict[str, Floats]:
        """What is given for each slot, such as `outdoor_c`, `target_kw` and `today`."""
        ...

    def piece(self, slots: slice, rooms_c: Floats) -> Neighborhood:
        """The homes on whole days. `rooms_c` has each room and its mass, or else NaN."""
        ...


class Span(NamedTuple):
    """The slots that a piece is built on, those that it runs, and where the next is built from."""

    built: slice
    run: slice
    handover: int


def spans(horizon: Horizon) -> Iterator[Span]:
    edges = horizon.slot_at(DAY_MINUTES * np.arange(horizon.days + 1)).tolist()
    for first in range(0, horizon.days - 1, PIECE_DAYS):
        last = min(first + PIECE_DAYS, horizon.days - 1)
        built = slice(edges[max(first - 1, 0)], edges[last + 1])
        yield Span(built, slice(edges[first], edges[last]), edges[last - 1])


def rooms_by_habit_c(homes: Neighborhood, edge: int) -> Floats:
    """Each home's room and mass at an edge, as its habit leaves them: homes x 2."""
    rooms_c = np.full((homes.homes, 2), np.nan)
    for each, rows in homes.appliance_rows():
        if isinstance(each, HVAC):
            where, habit_kw = homes.home_index[rows], homes.desired_kw[rows]
            if each.mass_ratio is None:
                rooms_c[where, 0] = each.simulate(habit_kw, homes.horizon)[:, edge]
            else:
                rooms_c[where] = each.room_and_mass_c(habit_kw, homes.horizon)[:, edge]
    return rooms_c


@dataclass(frozen=True, eq=False)
class _Weighted(Population):
    weights: Any = field(default=None, kw_only=True, repr=False)

    def _weights(self, habits_kw: list[Floats]) -> Floats:
        return self.weights


class Generated:
    """A Population as a Recipe. Without a `season`, each day heats or cools by its own mean."""

    def __init__(self, population: Population, season: str | None) -> None:
        self.homes, self.horizon = population.homes, population.horizon
        given = {each.name: getattr(population, each.name) for each in fields(population)}
        self.series = {name: value for name, value in given.items() if np.ndim(value)}
        self._at, self._day_ends = 0, self.horizon.day_ends
        self._rooms_c: Floats | None = None
        days = np.split(self.series["outdoor_c"], np.flatnonzero(self._day_ends)[:-1] + 1)
        seasons = [season or season_of(day_c) for day_c in days]
        self._cools = np.repeat(np.equal(seasons, "summer"), list(map(len, days)))
        self._whole = replace(_Weighted(**given), season=seasons[0])
        first = replace(population, season=seasons[0], **self._cut(slice(0, len(days[0]))))
        self._weights = np.array([each.weight for each in first.appliances(0, self.homes)])

    def piece(self, slots: slice, rooms_c: Floats) -> Neighborhood:
        """Pieces come in order. The rooms are followed here, as their thermostats have a state."""
        while self._at < slots.start:
            end = self._at + 1 + int(self._day_ends[self._at :].argmax())
            day, self._rooms_c = self._days(slice(self._at, end)), np.empty((self.homes, 2))
            day._hvac(draw_houses(day.seed, range(self.homes)), self._rooms_c)
            self._at = end
        return self._days(slots).neighborhood()

    def _days(self, slots: slice) -> Population:
        return replace(
            self._whole,
            **self._cut(slots),
            weights=self._weights,
            _first_day=self.horizon.clock_minutes[slots.start] // DAY_MINUTES,
            _start_c=self._rooms_c,
            _cools=self._cools[slots],
        )

    def _cut(self, slots: slice) -> dict[str, Any]:
        horizon = self.horizon.window(slots.start, slots.stop - slots.start)
        return {name: values[slots] for name, values in self.series.items()} | {"horizon": horizon}
