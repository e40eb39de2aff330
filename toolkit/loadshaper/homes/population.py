"""The paper's random neighborhood, with the distributions of its published code."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from loadshaper.appliances.appliance import Appliance
from loadshaper.appliances.cycle import Cycle
from loadshaper.appliances.ev import EV
from loadshaper.appliances.hvac import HVAC
from loadshaper.appliances.qps import Copies, ExtendedQPs, accumulate
from loadshaper.appliances.water_heater import WaterHeater
from loadshaper.homes.habits import charge_then_drive, heating_runs, thermostat_duty
from loadshaper.homes.neighborhood import DENSE_BYTES_PER_HOME_SLOT, HomeBatch, Neighborhood
from loadshaper.homes.weather import builtin_weather, season_of
from loadshaper.memory import require_memory
from loadshaper_core.arrays import Bools, Floats, Ints, per_slot, whole_number
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import DAY_MINUTES, Horizon

QUARTER_MINUTES = 15  # the paper's slot, in which its distributions are stated
DRAWS_PER_HOME = 24
FRIDGE_KW = 0.2
BUDGET = {"winter": 15.0, "summer": 10.0}
HVAC_KW = {"winter": 3.0, "summer": 2.0}
CYCLES = {"washer": (0.5, 4, 88), "oven": (3.5, 60, 79), "dryer": (4.0, 4, 88)}  # kW, start range
TRIPS = (30, 33, 66, 69)  # the car leaves, returns, leaves and returns, or a quarter later
PRICE_STREAM, HOUSE_STREAM, FIRST_DAY_STREAM = range(3)


def random_price(slots: int = 96, seed: int = 0) -> Floats:
    """The paper's initial price: |normal(0.35, 0.1)| in each slot, clipped to [0.1, 1]."""
    uniform = np.random.default_rng([whole_number("seed", seed, 0), PRICE_STREAM]).random(slots)
    return np.clip(np.abs(0.35 + 0.1 * ndtri(uniform)), 0.1, 1.0)


class Draws:
    """Random values for a range of homes. A home's values depend on no other home."""

    def __init__(self, seed: int, stream: int, first: int, last: int) -> None:
        bits = np.random.PCG64([seed, stream]).advance(first * DRAWS_PER_HOME)
        uniform = np.random.Generator(bits).random((last - first, DRAWS_PER_HOME))
        self._columns: Iterator[Floats] = iter(uniform.T)

    def integer(self, least: int, most: int) -> Ints:
        return least + (next(self._columns) * (most - least + 1)).astype(np.int64)

    def normal(self, mean: float, deviation: float) -> Floats:
        return mean + deviation * ndtri(np.maximum(next(self._columns), 1e-16))


@dataclass(frozen=True, eq=False)
class Population:
    """The recipe for a generated neighborhood. It builds any range of its homes on demand.

    season: "winter" heats and "summer" cools. By default the weather decides, else winter.
    outdoor_c: temperature in each slot. By default the season's built-in day.
    target_kw: the net load to follow. base_kw, pv_kw: totals for the neighborhood.
    today: the price that the habits answer. whole_cycles: washers, ovens and dryers run unbroken.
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

    # What a piece of a long run sets: its first day's stream, the slots that cool, and its rooms.
    # Those are homes x 2: by slots, and as the thermostat felt them from look to look.
    _first_stream: int = field(default=FIRST_DAY_STREAM, kw_only=True, repr=False)
    _start_c: Floats | None = field(default=None, kw_only=True, repr=False)
    _cools: Bools | None = field(default=None, kw_only=True, repr=False)

    chunks_at_once: ClassVar[int] = 4

    def __post_init__(self) -> None:
        whole_number("homes", self.homes, 1)
        whole_number("seed", self.seed, 0)
        if not self.horizon.is_midnight(0):
            raise InputError("generated homes need a horizon that starts at midnight")
        if self.outdoor_c is None or self.season not in (None, *BUDGET):
            weather_c = builtin_weather(self.season or "winter", self.horizon)
            object.__setattr__(self, "outdoor_c", weather_c)
        for name in ("outdoor_c", "target_kw", "base_kw", "pv_kw", "today"):
            if (given := getattr(self, name)) is not None:
                object.__setattr__(self, name, per_slot(name, given, self.horizon.slots))
        if self.season is None:
            object.__setattr__(self, "season", season_of(np.asarray(self.outdoor_c)))

    @property
    def packed_bytes_per_home_slot(self) -> int:
        """Over several days, few homes share a profile."""
        return 40 if self.horizon.days == 1 and not self.whole_cycles else 62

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

    def part(self, first: int, last: int) -> HomeBatch:
        """Homes `first` up to `last`. Their habits are feasible, so nothing needs a check."""
        kinds = [(each.rows(self.horizon), which) for each, which in self._kinds(first, last, True)]
        weights = self._weights([rows.desired_kw[which] for rows, which in kinds])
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
        unweighted = [each for each, _ in self._kinds(first, last, False)]
        weights = self._weights([np.asarray(each.habit_kw) for each in unweighted])
        return [replace(each, weight=w) for each, w in zip(unweighted, weights, strict=True)]

    def _kinds(self, first: int, last: int, distinct: bool) -> list[tuple[Appliance, Ints | slice]]:
        """The appliances without weights, and which of its rows each home has.

        distinct: cars and cycles have few possible days, and each is built only once.
        """
        home, every = np.arange(first, last), slice(None)
        house = Draws(self.seed, HOUSE_STREAM, first, last)
        days = [
            Draws(self.seed, self._first_stream + d, first, last) for d in range(self.horizon.days)
        ]

        def of(make: Callable[..., Appliance], drawn: list[Ints]) -> tuple[Appliance, Ints | slice]:
            some, which = _distinct(drawn) if distinct else (every, every)
            return make(home[some], [values[some, None] for values in drawn]), which

        kinds = [(self._hvac(home, house), every), (self._water_heater(home, house, days), every)]
        trips = [draws.integer(quarter, quarter + 1) for draws in days for quarter in TRIPS]
        return [
            *kinds,
            of(self._ev, [house.integer(5, 8), *trips]),
            *(
                of(partial(self._cycle, name), [draws.integer(*starts) for draws in days])
                for name, (_, *starts) in CYCLES.items()
            ),
        ]

    def _hvac(self, home: Ints, house: Draws, end_c: Floats | None = None) -> HVAC:
        """end_c: gets the rooms' last temperatures, as in `_start_c`."""
        heats, rated_kw = self.season == "winter", HVAC_KW[str(self.season)]
        quarter_gamma1 = house.normal(0.10, 0.001)
        quarter_gamma2 = 0.9 * house.normal(3.2e-6, 1e-7) * 1000 * 60 * QUARTER_MINUTES
        setpoint_c = house.integer(20, 24).astype(float)
        loss_per_hour = -np.log1p(-quarter_gamma1) * 60 / QUARTER_MINUTES
        outdoor_c, factor = np.asarray(self.outdoor_c), np.ones(self.horizon.slots)
        both_c = np.full((len(home), 2), 23.0) if self._start_c is None else self._start_c[home]
        start_c, felt_c = both_c.T.copy()
        hvac = HVAC(
            home=home,
            weight=1.0,
            mode="heating" if heats else "cooling",
            outdoor_c=outdoor_c,
            rated_kw=rated_kw,
            loss_per_hour=loss_per_hour,
            gain_c_per_kwh=quarter_gamma2 * loss_per_hour / quarter_gamma1,
            temp_start_c=start_c,
        )
        if self._cools is not None:
            rated_kw, cooling_kw = HVAC_KW["winter"], HVAC_KW["summer"]
            hvac = replace(
                hvac, mode="auto", rated_kw=rated_kw, cooling_kw=cooling_kw, cools=self._cools
            )
            factor[self._cools] = -cooling_kw / rated_kw
        # A thermostat that looked only once in a long slot would overshoot by tens of degrees.
        checks = -(-self.horizon.step_minutes // QUARTER_MINUTES)
        gamma1, gamma2 = hvac.coefficients(self.horizon)
        look_gamma1 = 1 - (1 - gamma1) ** (1 / checks)
        look_c = rated_kw * gamma2 * look_gamma1 / gamma1
        duty = thermostat_duty(outdoor_c, felt_c, setpoint_c, look_gamma1, look_c, factor, checks)
        signed_kw = rated_kw * factor * duty
        inflow_c = gamma1[:, None] * outdoor_c + gamma2[:, None] * signed_kw
        habit_kw, room_c = np.abs(signed_kw), accumulate(1 - gamma1, start_c, inflow_c)
        if end_c is not None:
            end_c[:] = np.stack([room_c[:, -1], felt_c], axis=1)
        return replace(
            hvac,
            habit_kw=habit_kw,
            temp_min_c=np.minimum(setpoint_c[:, None] - 1.5, room_c - 0.5),
            temp_max_c=np.maximum(setpoint_c[:, None] + 1.5, room_c + 0.5),
        )

    def _water_heater(self, home: Ints, house: Draws, days: list[Draws]) -> WaterHeater:
        heater = WaterHeater(home=home, weight=1.0, draw_kg=0.0, hot_c=house.integer(40, 41))
        wanted_kg = np.zeros((len(home), self.horizon.slots + 1))  # the extra slot is past the end
        for day, draws in enumerate(days):
            count = draws.integer(2, 4)
            for draw in range(4):
                slot = self._slot(day, draws.integer(0, 89))
                wanted_kg[home - home[0], slot] += np.abs(draws.normal(30, 10)) * (draw < count)
        kg_per_kw = heater.kg_per_kwh() * self.horizon.step_hours
        heated_kg, draw_kg = heating_runs(
            wanted_kg[:, :-1].copy(), kg_per_kw * heater._each("rated_kw")
        )
        return replace(heater, habit_kw=heated_kg / kg_per_kw[:, None], draw_kg=draw_kg)

    def _ev(self, home: Ints, drawn: list[Ints]) -> EV:
        """drawn: its miles in a quarter hour, then the quarters in which it leaves and returns."""
        kwh_per_quarter, rated_kw = 0.346 * drawn[0], 5.76
        habit_kw, drive_kwh = np.zeros((2, len(home), self.horizon.slots))
        for trip, (leaves, returns) in enumerate(zip(drawn[1::2], drawn[2::2], strict=True)):
            quarters = (returns - leaves).astype(float)
            charging_kw, driven_kwh = charge_then_drive(
                self._slot(trip // 2, returns),
                kwh_per_quarter * quarters,
                QUARTER_MINUTES * quarters,
                rated_kw,
                self.horizon,
            )
            habit_kw += charging_kw
            drive_kwh += driven_kwh
        return EV(home=home, weight=1.0, rated_kw=rated_kw, habit_kw=habit_kw, drive_kwh=drive_kwh)

    def _cycle(self, name: str, home: Ints, starts: list[Ints]) -> Cycle:
        rated_kw, horizon = CYCLES[name][0], self.horizon
        running, window = np.zeros((2, len(home), horizon.slots))
        for day, quarter in enumerate(starts):
            begin = horizon.elapsed_minutes(day * DAY_MINUTES + quarter * QUARTER_MINUTES)
            running += horizon.coverage(begin, begin + 60)
            window += horizon.coverage(begin - 60, begin + 120)
        return Cycle(
            name=name,
            home=home,
            weight=1.0,
            rated_kw=rated_kw,
            habit_kw=rated_kw * running,
            window=np.minimum(window, 1),
            due=horizon.day_ends,
            whole=self.whole_cycles,
        )

    def _weights(self, habits_kw: list[Floats]) -> Floats:
        """Homes whose first day's bill is within budget never move; the others yield by share."""
        price, hours = self._first_price, self.horizon.step_hours
        kwh = np.array([habit[:, : len(price)].sum(axis=1) for habit in habits_kw]) * hours
        home_kw = reduce(np.add, habits_kw)[:, : len(price)] + FRIDGE_KW
        excess = (home_kw * price).sum(axis=1) * hours - BUDGET[str(self.season)]
        weights = np.round(excess / 35 * kwh / (home_kw.sum(axis=1) * hours), 3)
        return np.where(excess <= 0, 1000.0, np.maximum(weights, 0.001))

    @cached_property
    def _first_price(self) -> Floats:
        return random_price(int(self.horizon.slot_at(DAY_MINUTES)), self.seed)

    def _slot(self, day: int, quarter: Ints) -> Ints:
        return self.horizon.slot_at(day * DAY_MINUTES + quarter * QUARTER_MINUTES)


def _distinct(drawn: list[Ints]) -> tuple[Ints, Ints]:
    """A home for each combination of draws, and which of them each home is like."""
    which = np.zeros_like(drawn[0])
    for values in drawn:
        key = which * (values.max() + 1) + values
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
) -> Neighborhood:
    """Draw the paper's neighborhood. A smaller one with the same seed is its first homes."""
    recipe = Population(
        homes,
        seed,
        season=season,
        outdoor_c=outdoor_c,
        horizon=horizon or Horizon(),
        whole_cycles=whole_cycles,
    )
    return recipe.neighborhood()


def in_memory(homes: object, today: ArrayLike | None = None) -> Neighborhood:
    """A Neighborhood as it is, or a Population's; with `today`, its habits answer that price."""
    if isinstance(homes, Population):
        homes = homes.neighborhood()
    if not isinstance(homes, Neighborhood):
        raise not_homes(homes)
    return homes if today is None else homes.with_today(today)


def not_homes(given: object) -> InputError:
    return InputError(
        f"homes are needed here, not a {type(given).__name__}; make them with generate, "
        "from_table, load_neighborhood or a fitted model's neighborhood()"
    )
