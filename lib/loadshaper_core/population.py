"""The paper's random neighborhood, with the distributions of its published code."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from loadshaper_core.appliances.appliance import Appliance
from loadshaper_core.appliances.cycle import Cycle
from loadshaper_core.appliances.room import Room
from loadshaper_core.appliances.store import Car, Tank
from loadshaper_core.arrays import Floats, Ints, whole_number
from loadshaper_core.habits import QUARTER_MINUTES, charge_then_drive, heating_runs, thermostat
from loadshaper_core.horizon import DAY_MINUTES, Horizon
from loadshaper_core.neighborhood import Neighborhood
from loadshaper_core.weather import builtin_weather

DRAWS_PER_HOME = 24
FRIDGE_KW = 0.2
BUDGET = {"winter": 15.0, "summer": 10.0}
HVAC_KW = {"winter": 3.0, "summer": 2.0}
CYCLES = {"washer": (0.5, 4, 88), "oven": (3.5, 60, 79), "dryer": (4.0, 4, 88)}  # kW, start range
TRIPS = (30, 33, 66, 69)  # the car leaves, returns, leaves and returns, or a quarter later
PRICE_STREAM, HOUSE_STREAM, FIRST_DAY_STREAM = range(3)


def random_price(slots: int = 96, seed: int = 0) -> Floats:
    """Lines 1 and 2 of Algorithm 1: abs(normal(0.35, 0.1)) per kWh, clipped to [0.1, 1].

    Parameters
    ----------
    slots, seed : int
        The number of prices, and the seed of their draws.
    """
    uniform = np.random.default_rng([whole_number("seed", seed, 0), PRICE_STREAM]).random(slots)
    return np.clip(np.abs(0.35 + 0.1 * ndtri(uniform)), 0.1, 1.0)


class Draws:
    """Random values for a range of homes. A home's values depend on no other home."""

    def __init__(self, seed: int, stream: int, homes: range) -> None:
        bits = np.random.PCG64([seed, stream]).advance(homes.start * DRAWS_PER_HOME)
        self._columns = iter(np.random.Generator(bits).random((len(homes), DRAWS_PER_HOME)).T)

    def integer(self, least: int, most: int) -> Ints:
        return least + (next(self._columns) * (most - least + 1)).astype(np.int64)

    def normal(self, mean: float, deviation: float) -> Floats:
        return mean + deviation * ndtri(np.maximum(next(self._columns), 1e-16))


class Houses(NamedTuple):
    """What stays the same from day to day, for each home. Rates are for a quarter hour."""

    home: Ints
    gamma1: Floats
    gamma2: Floats
    setpoint_c: Floats
    hot_water_c: Ints
    miles: Ints


class Activities(NamedTuple):
    """One day of each home. Times are quarter hours since midnight."""

    water: list[tuple[Ints, Floats]]  # the time and the kg of each draw
    trips: list[Ints]  # as in TRIPS
    starts: dict[str, Ints]  # of each cycle


def draw_houses(seed: int, homes: range) -> Houses:
    """The buildings, water heaters and commutes of a range of homes."""
    draws = Draws(seed, HOUSE_STREAM, homes)
    return Houses(
        home=np.arange(homes.start, homes.stop),
        gamma1=draws.normal(0.10, 0.001),
        gamma2=0.9 * draws.normal(3.2e-6, 1e-7) * 1000 * 60 * QUARTER_MINUTES,
        setpoint_c=draws.integer(20, 24).astype(float),
        hot_water_c=draws.integer(40, 41),
        miles=draws.integer(5, 8),
    )


def draw_activities(seed: int, homes: range, day: int) -> Activities:
    """What a range of homes does on one day, counted from 0."""
    draws = Draws(seed, FIRST_DAY_STREAM + day, homes)
    count = draws.integer(2, 4)
    return Activities(
        [(draws.integer(0, 89), np.abs(draws.normal(30, 10)) * (i < count)) for i in range(4)],
        [draws.integer(quarter, quarter + 1) for quarter in TRIPS],
        {name: draws.integer(first, last) for name, (_, first, last) in CYCLES.items()},
    )


def rooms(houses: Houses, season: str, outdoor_c: Floats) -> Room:
    """The rooms alone. `thermostat` gives them their desired load and their comfort band."""
    loss_per_hour = -np.log1p(-houses.gamma1) * 60 / QUARTER_MINUTES
    return Room(
        home=houses.home,
        weight=1.0,
        mode="heating" if season == "winter" else "cooling",
        outdoor_c=outdoor_c,
        rated_kw=HVAC_KW[season],
        loss_per_hour=loss_per_hour,
        gain_c_per_kwh=houses.gamma2 * loss_per_hour / houses.gamma1,
        temp_start_c=23.0,
    )


def tanks(houses: Houses, days: Sequence[Activities], horizon: Horizon) -> Tank:
    """Water heaters that would like to heat each draw at once."""
    tank = Tank(home=houses.home, weight=1.0, draw_kg=0.0, hot_c=houses.hot_water_c)
    wanted_kg = np.zeros((len(houses.home), horizon.slots + 1))  # the extra slot is past the end
    for day, activities in enumerate(days):
        for quarter, kg in activities.water:
            wanted_kg[np.arange(len(kg)), _slot(horizon, day, quarter)] += kg
    kg_per_kw = tank.kg_per_kwh() * horizon.step_hours
    most_kg = kg_per_kw * tank.per_home("rated_kw")
    heated_kg, draw_kg = heating_runs(wanted_kg[:, :-1].copy(), most_kg)
    return replace(tank, habit_kw=heated_kg / kg_per_kw[:, None], draw_kg=draw_kg)


def cars(home: Ints, miles: Ints, trips: Sequence[Ints], horizon: Horizon) -> Car:
    """Cars that would like to charge right after each trip. `trips` lists those of all days."""
    habit_kw, drive_kwh = np.zeros((2, len(home), horizon.slots))
    rated_kw, kwh_per_quarter = 5.76, 0.346 * miles[:, None]
    for trip, (leaves, returns) in enumerate(zip(trips[::2], trips[1::2], strict=True)):
        quarters = (returns - leaves).astype(float)[:, None]
        back_slot = _slot(horizon, trip // 2, returns)[:, None]
        charging_kw, driven_kwh = charge_then_drive(
            back_slot, kwh_per_quarter * quarters, QUARTER_MINUTES * quarters, rated_kw, horizon
        )
        habit_kw += charging_kw
        drive_kwh += driven_kwh
    return Car(home=home, weight=1.0, rated_kw=rated_kw, habit_kw=habit_kw, drive_kwh=drive_kwh)


def cycles(name: str, home: Ints, starts: Sequence[Ints], horizon: Horizon) -> Cycle:
    """A run of an hour each day, in a window an hour wider on each side."""
    rated_kw = CYCLES[name][0]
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
    )


def comfort_weights(habits_kw: list[Floats], season: str, seed: int, horizon: Horizon) -> Floats:
    """Appliances x homes. A home whose first day's bill is within budget never moves."""
    price, hours = random_price(int(horizon.slot_at(DAY_MINUTES)), seed), horizon.step_hours
    kwh = np.array([habit[:, : len(price)].sum(axis=1) for habit in habits_kw]) * hours
    home_kw = reduce(np.add, habits_kw)[:, : len(price)] + FRIDGE_KW
    excess = (home_kw * price).sum(axis=1) * hours - BUDGET[season]
    weights = np.round(excess / 35 * kwh / (home_kw.sum(axis=1) * hours), 3)
    return np.where(excess <= 0, 1000.0, np.maximum(weights, 0.001))


def generate(
    homes: int, seed: int = 0, *, season: str = "winter", horizon: Horizon | None = None
) -> Neighborhood:
    """Draw the paper's neighborhood. A smaller one with the same seed is its first homes.

    Parameters
    ----------
    homes, seed : int
        The number of homes, and the seed of their draws.
    season : {"winter", "summer"}
        In winter the homes heat, and in summer they cool.
    horizon : Horizon, optional
        The slots. By default, a day of quarter hours.

    Examples
    --------
    >>> generate(10).respond(0.25).shape  # kW for six appliances a home, in 96 slots
    (60, 96)
    """
    horizon, numbers = horizon or Horizon(), range(whole_number("homes", homes, 1))
    outdoor_c = builtin_weather(season, horizon)
    houses = draw_houses(whole_number("seed", seed, 0), numbers)
    days = [draw_activities(seed, numbers, day) for day in range(horizon.days)]
    appliances: list[Appliance] = [
        thermostat(rooms(houses, season, outdoor_c), houses.setpoint_c, horizon).room,
        tanks(houses, days, horizon),
        cars(houses.home, houses.miles, [time for day in days for time in day.trips], horizon),
    ]
    for name in CYCLES:
        appliances.append(cycles(name, houses.home, [day.starts[name] for day in days], horizon))
    weights = comfort_weights([each.habit(horizon) for each in appliances], season, seed, horizon)
    weighted = [replace(each, weight=w) for each, w in zip(appliances, weights, strict=True)]
    return Neighborhood.from_appliances(weighted, horizon)


def _slot(horizon: Horizon, day: int, quarter: Ints) -> Ints:
    return horizon.slot_at(day * DAY_MINUTES + quarter * QUARTER_MINUTES)
