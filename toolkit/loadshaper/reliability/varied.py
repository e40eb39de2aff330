"""Possible days of described homes: other routines, other weather, and another response."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from loadshaper.appliances.appliance import qps_of
from loadshaper.appliances.battery import Battery
from loadshaper.appliances.dynamics import ExtendedDynamics
from loadshaper.appliances.hvac import HVAC
from loadshaper.appliances.qps import ExtendedQPs
from loadshaper.appliances.store import Store, refilling_kw
from loadshaper.homes.mismatch import Mismatch, ModelError
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.reliability.day import Day, by_home
from loadshaper.reliability.routines import Routines
from loadshaper.reliability.source import PossibleDays, Purpose, random_stream
from loadshaper_core.appliances.appliance import Appliance
from loadshaper_core.arrays import Bools, Floats, Ints
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import Horizon

# Assumptions: a forecast for the next day, weights known to 30%, and one home in ten that does not
# respond on a given day.
DAY_AHEAD_ERRORS = Mismatch(weather_error_c=1.5, weight_error=0.3, ignoring_share=0.1)
NEVER_MOVES = 1000.0  # the paper's weight for a home that does not respond
STREAM = 0


class VariedDays(PossibleDays):
    """Days around the one that `homes` describe. The arguments are those of `possible_days`.

    Without `routines`, only the errors of `mismatch` are drawn.
    """

    def __init__(
        self, homes: Neighborhood, routines: Routines | None, mismatch: Mismatch, seed: int
    ) -> None:
        if not homes.appliances:
            raise InputError(
                "these homes have only the arrays of one day, so other days cannot be drawn from "
                "them; use a homes table or generated homes, or give whole days with --scenarios"
            )
        self.described, self.names = homes, homes.names
        self.routines, self.mismatch, self.seed = routines, mismatch, seed
        self.description = "the homes with their routines, weather and response varied at random"
        self._parts = [_Part.of(homes, each, rows) for each, rows in homes.appliance_rows()]

    def day(self, purpose: Purpose, number: int) -> Day:
        homes, rng = self.described, random_stream(self.seed, STREAM, purpose, number)
        error = replace(self.mismatch, seed=int(rng.integers(2**62))).draw(homes)
        weight, groups = weights_under(error, homes), []
        for appliance, numbers, rows, kw_per_c in self._parts:
            if kw_per_c is not None:
                rows = _in_other_weather(rows, np.outer(kw_per_c, error.weather_error_c))
            elif self.routines:
                varied = self.routines.vary(appliance, homes.horizon, rng)
                rows = rows if varied is appliance else _within_reach(varied, homes.horizon)
            groups.append(
                by_home(replace(rows, weight=weight[numbers], home=homes.home_index[numbers]))
            )
        day = Day(groups, homes.names, homes.horizon, homes.context, homes.fixed_kw)
        if purpose is Purpose.PRICE and self.mismatch.sample_share < 1:
            return _known_by_sample(day, self.mismatch.draw(homes).sampled, rng)
        return day


def weights_under(error: ModelError, homes: Neighborhood) -> Floats:
    """On a possible day the error is in the homes, and the coordinator keeps to the description."""
    ignores = error.true_weight != homes.weight
    return np.where(ignores, np.maximum(homes.weight, NEVER_MOVES), error.assumed_weight)


class _Part(NamedTuple):
    """An appliance, and its rows as described with their numbers in the neighborhood.

    kw_per_c: for rooms, what 1 °C more outdoors adds to their state in a slot.
    """

    appliance: Appliance
    numbers: Ints
    rows: ExtendedQPs
    kw_per_c: Floats | None

    @classmethod
    def of(cls, homes: Neighborhood, appliance: Appliance, numbers: Ints) -> "_Part":
        rows, kw_per_c = homes.take(numbers), None
        if isinstance(appliance, Battery):  # a day knows batteries by this name
            rows = replace(rows, appliance=np.full(len(numbers), "battery"))
        if isinstance(appliance, HVAC):
            kw_per_c = np.divide(*appliance.coefficients(homes.horizon))
        return cls(appliance, numbers, rows, kw_per_c)


def _within_reach(appliance: Appliance, horizon: Horizon) -> ExtendedQPs:
    """Its rows. Where a day asks too much, as of a car that comes home late, it does its best."""
    model = ExtendedDynamics.of(appliance.dynamics(horizon))
    if isinstance(appliance, Store) and appliance.habit_kw is None:  # spares a second `dynamics`
        appliance = replace(appliance, habit_kw=refilling_kw(model))
    low, high = model.reachable_bounds()
    return qps_of(appliance, horizon, replace(model, low=low, high=high))


def _in_other_weather(rooms: ExtendedQPs, added_kw: Floats) -> ExtendedQPs:
    """Rooms to whose state the weather adds `added_kw`. Thermostats that are in use make it up."""
    in_use = rooms.desired_kw.any(axis=1, keepdims=True)
    desired_kw = rooms.desired_kw - in_use * added_kw / rooms.extra("gain")
    none = np.zeros(len(added_kw))
    drift = rooms.carried(added_kw, none, none)
    rooms = replace(
        rooms,
        desired_kw=np.clip(desired_kw, rooms.power_min_kw, rooms.power_max_kw),
        state_min=rooms.state_min - drift,
        state_max=rooms.state_max - drift,
    )
    low, high = ExtendedDynamics.of_rows(rooms).reachable_bounds()
    return replace(rooms, state_min=low, state_max=high)


def _known_by_sample(day: Day, sampled: Bools, rng: np.random.Generator) -> Day:
    """The day in which each home outside the sample has the appliances of one inside it."""
    like = np.where(sampled, np.arange(day.homes), rng.choice(np.flatnonzero(sampled), day.homes))
    return replace(day, groups=day.take_homes(like).groups)
