"""The paper's random neighborhood at any size, under any weather, and built on demand."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.appliances.appliance import converted, qps_of
from loadshaper.appliances.cycle import Cycle
from loadshaper.appliances.ev import EV
from loadshaper.appliances.hvac import HVAC
from loadshaper.appliances.qps import Copies, ExtendedQPs
from loadshaper.appliances.water_heater import WaterHeater
from loadshaper.homes.ends import ending_as
from loadshaper.homes.neighborhood import DENSE_BYTES_PER_HOME_SLOT, Neighborhood, from_core
from loadshaper.homes.responsiveness import GENERATED_FACTORS, weight_factor
from loadshaper.homes.source import Context, HomeBatch, HomeSource, not_homes
from loadshaper.homes.weather import builtin_weather, summer_slots
from loadshaper.memory import require_memory
from loadshaper_core import population as paper
from loadshaper_core.appliances.appliance import Appliance
from loadshaper_core.arrays import Bools, Floats, Ints, per_slot, whole_number
from loadshaper_core.errors import InputError
from loadshaper_core.habits import Thermostat, thermostat
from loadshaper_core.horizon import DAY_MINUTES, Horizon
from loadshaper_core.population import BUDGET, CYCLES, HVAC_KW, random_price

__all__ = ["Population", "generate", "in_memory", "random_price"]


SERIES = ("outdoor_c", "target_kw", "base_kw", "pv_kw", "today")


class Continuation(NamedTuple):
    """What some days of a longer run take over from the days before them.

    Attributes
    ----------
    first_day : int
        How many days came before.
    weights : appliances x homes
        The comfort weights, which the run's first day sets.
    room_c, sensed_c : °C for each home, or None on the run's first day
        Where the thermostat left the room, and what it sensed when it last looked.
    """

    first_day: int
    weights: Floats
    room_c: Floats | None = None
    sensed_c: Floats | None = None


@dataclass(frozen=True, eq=False)
class Population(HomeSource):
    """The paper's random homes, built in batches when they are needed.

    Use it in place of `generate` for many homes or a long run. A series is one value, or one for
    each slot.

    Parameters
    ----------
    homes : int
        The number of homes.
    seed : int
        The seed of their draws.
    season : {"winter", "summer"}, optional
        Heat or cool. By default each day's weather decides, and without weather it is winter. It
        stays None if the days differ.
    horizon : Horizon
        The slots.
    outdoor_c : series, optional
        The outdoor temperature, in °C. By default the season's built-in day.
    target_kw : series, optional
        The net load to follow, in kW.
    base_kw, pv_kw : series, optional
        The neighborhood's total inflexible load and solar output, in kW.
    today : series, optional
        The tariff that the homes pay now, per kWh.
    whole_cycles : bool
        Washers, ovens and dryers run unbroken.
    responsiveness : {"automated", "typical"}
        The paper's comfort weights, or higher ones with which homes respond as in trials.
    continuation : optional
        Set by `segments`, where these are some days of a longer run.
    """

    homes: int
    seed: int = 0
    season: str | None = field(default=None, kw_only=True)
    horizon: Horizon = field(default=Horizon(), kw_only=True)
    outdoor_c: ArrayLike | None = field(default=None, kw_only=True, repr=False)
    target_kw: ArrayLike | None = field(default=None, kw_only=True, repr=False)
    base_kw: ArrayLike | None = field(default=None, kw_only=True, repr=False)
    pv_kw: ArrayLike | None = field(default=None, kw_only=True, repr=False)
    today: ArrayLike | None = field(default=None, kw_only=True, repr=False)
    whole_cycles: bool = field(default=False, kw_only=True, repr=False)
    responsiveness: str = field(default="automated", kw_only=True, repr=False)
    continuation: Continuation | None = field(default=None, kw_only=True, repr=False)

    batches_at_once: ClassVar[int] = 4
    relaxed: ClassVar[tuple[str, ...]] = ()  # every desired load is feasible

    def __post_init__(self) -> None:
        whole_number("homes", self.homes, 1)
        whole_number("seed", self.seed, 0)
        weight_factor(self.responsiveness)
        if not self.horizon.is_midnight(0):
            raise InputError("generated homes need a horizon that starts at midnight")
        if self.outdoor_c is None or self.season not in (None, *BUDGET):
            weather_c = builtin_weather(self.season or "winter", self.horizon)
            object.__setattr__(self, "outdoor_c", weather_c)
        for name in SERIES:
            if (given := getattr(self, name)) is not None:
                object.__setattr__(self, name, per_slot(name, given, self.horizon.slots))
        if self.season is None and len(set(self._cools())) == 1:
            object.__setattr__(self, "season", self._first_season())

    @property
    def names(self) -> tuple[str, ...]:
        """What each home is called."""
        return tuple(map(str, range(self.homes)))

    @property
    def packed_bytes_per_home_slot(self) -> int:
        """Over several days, few homes share a profile."""
        return 40 if self.horizon.days == 1 and not self.whole_cycles else 62

    @property
    def context(self) -> Context:
        series: list[Any] = [self.target_kw, self.outdoor_c, self.today]
        return Context(*series)

    def with_today(self, today: ArrayLike) -> "Population":
        return replace(self, today=today)

    def neighborhood(self, homes: int | None = None) -> Neighborhood:
        """All homes as dense rows, or the first `homes` with their share of the totals."""
        if homes is not None and homes != self.homes:
            totals = {name: getattr(self, name) for name in ("target_kw", "base_kw", "pv_kw")}
            shares = {n: kw * homes / self.homes for n, kw in totals.items() if kw is not None}
            return replace(self, homes=homes, **shares).neighborhood()
        needed = self.homes * self.horizon.slots * DENSE_BYTES_PER_HOME_SLOT
        require_memory(needed, f"holding every schedule of {self.homes:,} homes")
        return Neighborhood.from_appliances(
            self.appliances(0, self.homes),
            self.horizon,
            outdoor_c=self.outdoor_c,
            target_kw=self.target_kw,
            base_kw=self.base_kw,
            pv_kw=self.pv_kw,
            today=self.today,
        )

    def batch(self, first: int, last: int) -> HomeBatch:
        """Homes `first` up to `last`. Their desired loads are feasible, and need no check."""
        houses, days = self._draws(first, last)
        kinds: list[tuple[ExtendedQPs, Ints | slice]] = [
            *((self._qps(each), slice(None)) for each in self._rooms_and_tanks(houses, days)),
            *(self._shared_rows(*each) for each in _car_and_cycle_draws(houses, days)),
        ]
        weights = self._weights([rows.desired_kw[which] for rows, which in kinds], first, last)
        named: dict[str, ExtendedQPs | Copies] = {
            rows.appliance[0]: replace(rows.take(which), weight=w, home=np.arange(last - first))
            if isinstance(which, slice) or rows.extras()
            else Copies(rows, which, w)
            for (rows, which), w in zip(kinds, weights, strict=True)
        }
        groups = [named[name] for name in sorted(named)]
        if self.base_kw is None and self.pv_kw is None:
            return HomeBatch(groups, last - first)
        base_kw, pv_kw = (
            np.divide(0 if x is None else x, self.homes) for x in (self.base_kw, self.pv_kw)
        )
        return HomeBatch(groups, last - first, np.tile(base_kw - pv_kw, (last - first, 1)))

    def appliances(self, first: int, last: int) -> list[Appliance]:
        """The six appliances of homes `first` up to `last`."""
        houses, days = self._draws(first, last)
        unweighted = self._rooms_and_tanks(houses, days) + [
            self._car_or_cycle(name, houses.home, drawn)
            for name, drawn in _car_and_cycle_draws(houses, days)
        ]
        weights = self._weights([np.asarray(each.habit_kw) for each in unweighted], first, last)
        return [replace(each, weight=w) for each, w in zip(unweighted, weights, strict=True)]

    def inputs(self) -> dict[str, Any]:
        """All that describes the homes, by name."""
        given = {"number": self.homes, "seed": self.seed, "whole_cycles": self.whole_cycles}
        totals = {"base_kw": self.base_kw, "pv_kw": self.pv_kw, "response": self.responsiveness}
        return given | totals | {"season": self._cools(), "weather": self.outdoor_c}

    def segments(self, spans: Sequence[slice]) -> Iterator[Callable[[], Neighborhood]]:
        """For each span of whole days, in order, a function that builds the homes on it.

        Their rooms start where the thermostats leave them after all earlier days.
        """
        first_day = self._during(slice(0, int(self.horizon.slot_at(DAY_MINUTES))), None)
        weights = np.array([each.weight for each in first_day.appliances(0, self.homes)])
        houses = paper.draw_houses(self.seed, range(self.homes))
        before, slot = Continuation(0, weights), 0
        for span in spans:
            if slot < span.start:
                held = self._during(slice(slot, span.start), before)._thermostat(houses)
                day = int(self.horizon.clock_minutes[span.start]) // DAY_MINUTES
                before, slot = Continuation(day, weights, held.end_c, held.sensed_c), span.start
            yield self._during(span, before).neighborhood

    def _during(self, slots: slice, continuation: Continuation | None) -> "Population":
        given = {name: getattr(self, name) for name in SERIES}
        series = {name: values[slots] for name, values in given.items() if values is not None}
        horizon = self.horizon.window(slots.start, slots.stop - slots.start)
        return replace(self, **series, horizon=horizon, continuation=continuation)

    def _draws(self, first: int, last: int) -> tuple[paper.Houses, list[paper.Activities]]:
        homes = range(first, last)
        first_day = 0 if self.continuation is None else self.continuation.first_day
        days = range(first_day, first_day + self.horizon.days)
        activities = [paper.draw_activities(self.seed, homes, day) for day in days]
        return paper.draw_houses(self.seed, homes), activities

    def _rooms_and_tanks(
        self, houses: paper.Houses, days: list[paper.Activities]
    ) -> list[Appliance]:
        return [self._hvac(houses), converted(paper.tanks(houses, days, self.horizon), WaterHeater)]

    def _car_or_cycle(self, name: str, home: Ints, drawn: list[Ints]) -> Appliance:
        if name in CYCLES:
            cycles = paper.cycles(name, home, drawn, self.horizon)
            return converted(cycles, Cycle, whole=self.whole_cycles)
        return converted(paper.cars(home, drawn[0], drawn[1:], self.horizon), EV)

    def _qps(self, appliance: Appliance) -> ExtendedQPs:
        rows = qps_of(appliance, self.horizon)
        return rows if self.today is None else ending_as(rows, rows.desired_kw)

    def _shared_rows(self, name: str, drawn: list[Ints]) -> tuple[ExtendedQPs, Ints]:
        """Cars and cycles have few possible days: a row for each, and which one each home has."""
        some, which = _distinct(drawn)
        distinct = [values[some] for values in drawn]
        key = name, np.array(distinct).tobytes()
        if (rows := self._rows_built.get(key)) is None:
            rows = self._qps(self._car_or_cycle(name, some, distinct))
            if self.horizon.days == 1:  # then every large batch has the same rows
                self._rows_built[key] = rows
        return rows, which

    @cached_property
    def _rows_built(self) -> dict[tuple[str, bytes], ExtendedQPs]:
        return {}

    def _cools(self) -> Bools:
        """For each slot, whether the homes cool in it."""
        if self.season is None:
            return summer_slots(np.asarray(self.outdoor_c), self.horizon)
        return np.full(self.horizon.slots, self.season == "summer")

    def _first_season(self) -> str:
        return "summer" if self._cools()[0] else "winter"

    def _has_both_modes(self) -> bool:
        """All segments of a run do, so that a state means the same in each."""
        return self.season is None or self.continuation is not None

    def _thermostat(self, houses: paper.Houses) -> Thermostat:
        season, factor, sensed_c = str(self.season), np.ones(self.horizon.slots), None
        if self._has_both_modes():  # cooling is heating with a negative gain
            season, factor[self._cools()] = "winter", -HVAC_KW["summer"] / HVAC_KW["winter"]
        room = paper.rooms(houses, season, np.asarray(self.outdoor_c))
        if (before := self.continuation) and before.room_c is not None:
            assert before.sensed_c is not None
            room = replace(room, temp_start_c=before.room_c[houses.home])
            sensed_c = before.sensed_c[houses.home]
        return thermostat(room, houses.setpoint_c, self.horizon, factor, sensed_c)

    def _hvac(self, houses: paper.Houses) -> HVAC:
        room = self._thermostat(houses).room
        if not self._has_both_modes():
            return converted(room, HVAC)
        return converted(room, HVAC, mode="auto", cooling_kw=HVAC_KW["summer"], cools=self._cools())

    def _weights(self, habits_kw: list[Floats], first: int, last: int) -> Floats:
        if self.continuation is not None:
            return self.continuation.weights[:, first:last]
        weights = paper.comfort_weights(habits_kw, self._first_season(), self.seed, self.horizon)
        return weights * weight_factor(self.responsiveness, GENERATED_FACTORS)


def _car_and_cycle_draws(
    houses: paper.Houses, days: list[paper.Activities]
) -> list[tuple[str, list[Ints]]]:
    """The name of each appliance that whole numbers describe, and those numbers."""
    car = [houses.miles, *(time for day in days for time in day.trips)]
    return [("ev", car), *((name, [day.starts[name] for day in days]) for name in CYCLES)]


def _distinct(drawn: list[Ints]) -> tuple[Ints, Ints]:
    """A home for each combination of draws, and which of them each home is like."""
    key = np.zeros_like(drawn[0])
    for values in drawn:
        if key.max() > 2**40:  # number them afresh before the key can overflow
            key = np.unique(key, return_inverse=True)[1]
        key = key * (values.max() + 1) + values
    _, some, which = np.unique(key, return_index=True, return_inverse=True)
    return some, which


def generate(
    homes: int,
    seed: int = 0,
    *,
    season: str | None = None,
    outdoor_c: ArrayLike | None = None,
    horizon: Horizon | None = None,
    whole_cycles: bool = False,
    responsiveness: str = "automated",
) -> Neighborhood:
    """Draw the paper's neighborhood. A smaller one with the same seed is its first homes.

    Parameters
    ----------
    homes : int
        The number of homes.
    seed : int
        The seed of their draws.
    season : {"winter", "summer"}, optional
        Heat or cool. By default the weather decides, and without weather it is winter.
    outdoor_c : array_like, optional
        The outdoor temperature in each slot, in °C. By default the season's built-in day.
    horizon : Horizon, optional
        The slots. By default, a day of quarter hours.
    whole_cycles : bool
        Washers, ovens and dryers run unbroken.
    responsiveness : {"automated", "typical"}
        The paper's comfort weights, or higher ones with which homes respond as in trials.

    Returns
    -------
    Neighborhood

    Examples
    --------
    >>> import loadshaper as ls
    >>> ls.generate(10, seed=0).desired_kw.shape  # six appliances a home, 96 slots
    (60, 96)
    """
    recipe = Population(
        homes,
        seed,
        season=season,
        outdoor_c=outdoor_c,
        horizon=horizon or Horizon(),
        whole_cycles=whole_cycles,
        responsiveness=responsiveness,
    )
    return recipe.neighborhood()


@runtime_checkable
class _Recipe(Protocol):
    def neighborhood(self) -> Neighborhood: ...


def in_memory(homes: object, today: ArrayLike | None = None) -> Neighborhood:
    """All homes at once, as of a Population or a table; with `today`, under that current tariff."""
    homes = from_core(homes)
    if isinstance(homes, HomeSource) and isinstance(homes, _Recipe):
        homes = homes.neighborhood()
    if not isinstance(homes, Neighborhood):
        raise not_homes(homes)
    return homes if today is None else homes.with_today(today)
