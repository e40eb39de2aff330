"""The days that really come in a run on possible days. None of them had a part in its price.

Whatever a possible day draws, a day of the run draws anew too. Its draws depend only on its number,
so that it is the same in every time segment that holds it.
"""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from loadshaper.appliances.cycle import Cycle
from loadshaper.appliances.dynamics import ExtendedDynamics
from loadshaper.appliances.ev import EV
from loadshaper.appliances.water_heater import WaterHeater
from loadshaper.homes.mismatch import Mismatch
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.horizon import day_edges
from loadshaper.reliability.routines import Draws, Routines
from loadshaper.reliability.source import Purpose, random_stream
from loadshaper.reliability.varied import weights_under
from loadshaper_core.appliances.appliance import Appliance
from loadshaper_core.arrays import Bools, Floats, Ints
from loadshaper_core.errors import InputWarning
from loadshaper_core.horizon import Horizon

ROUTINES_STREAM, ERRORS_STREAM = 2, 3
TOKEN_TRIP_KWH = 1e-9
Streams = Sequence[np.random.Generator]  # one for each day


def weights_on_day(homes: Neighborhood, mismatch: Mismatch, day: int) -> Floats:
    """The weights that the appliances act on: other homes ignore prices on each day."""
    seed = int(random_stream(mismatch.seed, ERRORS_STREAM, Purpose.TEST, day).integers(2**62))
    return weights_under(replace(mismatch, seed=seed).draw(homes), homes)


def with_routines(
    homes: Neighborhood, routines: Routines, seed: int, first_day: int
) -> Neighborhood:
    """The homes with other trips, draws and cycles. They begin on the run's day `first_day`."""
    horizon, varied = homes.horizon, []
    days = range(first_day, first_day + horizon.days)
    streams = [random_stream(seed, ROUTINES_STREAM, Purpose.TEST, day) for day in days]
    power_share = np.ones(homes.desired_kw.shape)
    for appliance, rows in homes.appliance_rows():
        own = [stream.spawn(1)[0] for stream in streams]
        if isinstance(appliance, Cycle):
            appliance = _cycle(appliance, routines, horizon, own)
        elif isinstance(appliance, EV | WaterHeater):
            if appliance.habit_kw is None and not _plugged_in_unless_driving(appliance):
                appliance = _day_by_day(appliance, routines, horizon, own)
            else:
                appliance, power_share[rows] = _in_step(appliance, routines, horizon, own)
            appliance = _attainable(appliance, horizon)
        varied.append(appliance)
    built = rebuilt(homes, varied)
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        built = replace(built, power_max_kw=built.power_max_kw * power_share, relax=True)
    return replace(built, relaxed=homes.relaxed)


def rebuilt(homes: Neighborhood, appliances: Sequence[Appliance], **changes: Any) -> Neighborhood:
    """The homes with other appliances. Where those cannot be satisfied, they do their best."""
    names = ("target_kw", "base_kw", "pv_kw", "outdoor_c", "today", "home_names")
    places = {name: getattr(homes, name) for name in ("home_zones", "home_feeder_loads")}
    kept = {name: changes.pop(name, getattr(homes, name)) for name in names}
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # `homes` gave them
        built = Neighborhood.from_appliances(appliances, homes.horizon, **kept, relax=True)
    return replace(built, relaxed=homes.relaxed, **places | changes)


def _plugged_in_unless_driving(store: EV | WaterHeater) -> bool:
    return isinstance(store, EV) and store.away is None


def _day_by_day(
    store: EV | WaterHeater, routines: Routines, horizon: Horizon, streams: Streams
) -> EV | WaterHeater:
    """Trips and draws of hot water stay within their day, so each day is varied on its own."""
    names = (
        ("drive_kwh", "away", "reserve_kwh") if isinstance(store, EV) else ("draw_kg", "reserve_kg")
    )
    series, days = {name: store.series(name, horizon) for name in names}, []
    for (first, last), rng in zip(pairwise(day_edges(horizon).tolist()), streams, strict=True):
        day = horizon.window(first, last - first)
        cut: dict[str, Any] = {name: values[:, first:last] for name, values in series.items()}
        days.append((routines.vary(replace(store, **cut), day, rng), day))
    joined: dict[str, Any] = {
        name: np.hstack([each.series(name, day) for each, day in days]) for name in names
    }
    if isinstance(store, EV):
        # A driver charges ahead for the next trip. A token one on each day off keeps that within a
        # day's sight, and so the same in every segment.
        starts = day_edges(horizon)[:-1]
        days_off = np.add.reduceat(joined["drive_kwh"], starts, axis=1) == 0
        noon = (starts + day_edges(horizon)[1:]) // 2
        joined["drive_kwh"][:, noon] += TOKEN_TRIP_KWH * days_off
    return replace(store, **joined)


def _cycle(cycle: Cycle, routines: Routines, horizon: Horizon, streams: Streams) -> Cycle:
    """Each day's run moves with its window, and keeps its length at another power."""
    window, due = cycle.series("window", horizon), cycle.series("due", horizon) != 0
    moves = _Moves(window > 0, due, routines.time_hours, routines.amount_spread, horizon, streams)
    return replace(
        cycle,
        rated_kw=cycle.per_home("rated_kw") * moves.largest,
        habit_kw=moves.moved(cycle.habit(horizon)) * moves.factor,
        window=moves.moved(window) * moves.power_share,
        due=(moves.moved(1.0 * due) > 0) | (due & (window == 0)),
    )


def _in_step(
    store: EV | WaterHeater, routines: Routines, horizon: Horizon, streams: Streams
) -> tuple[EV | WaterHeater, Floats]:
    """A store whose use and desired load move and grow together, and its share of its rating."""
    is_car = isinstance(store, EV)
    use, spread = (
        ("drive_kwh", routines.trip_spread) if is_car else ("draw_kg", routines.amount_spread)
    )
    series = {use: store.series(use, horizon)}
    if store.habit_kw is not None:
        series["habit_kw"] = store.habit(horizon)
    active = np.sum(list(series.values()), axis=0) > 0
    moves = _Moves(active, np.zeros_like(active), routines.time_hours, spread, horizon, streams)
    varied: dict[str, Any] = {
        name: moves.moved(each) * moves.factor for name, each in series.items()
    }
    rated_kw = store.per_home("rated_kw") * moves.largest
    return replace(store, rated_kw=rated_kw, **varied), moves.power_share


class _Moves:
    """A shift and a factor for each home's activity on each day.

    What goes on past midnight counts to the day on which it began, unless it is `due` there.

    Attributes
    ----------
    factor : homes x slots
    largest : array
        Each home's largest factor. An appliance has one rating, which must allow for it.
    power_share : homes x slots
        The share of that rating that each day has.
    """

    def __init__(
        self,
        active: Bools,
        due: Bools,
        hours: float,
        spread: float,
        horizon: Horizon,
        streams: Streams,
    ) -> None:
        homes, slot = len(active), np.arange(horizon.slots)
        self.factor, shift = np.ones(active.shape), np.zeros(active.shape, np.int64)
        cuts = _cuts(active, due, day_edges(horizon))
        for (start, stop), rng in zip(pairwise(cuts), streams, strict=True):
            draws, own = Draws(homes, horizon, rng), (start <= slot) & (slot < stop)
            first = (active & own).argmax(axis=1, keepdims=True)
            after = horizon.slots - (active & own)[:, ::-1].argmax(axis=1, keepdims=True)
            drawn = np.clip(draws.shifts(hours, (homes, 1)), start - first, stop - after)
            np.copyto(shift, drawn, where=own)
            np.copyto(self.factor, draws.factors(spread, (homes, 1)), where=own)
        self._from = np.nonzero(active)
        self._to = self._from[0], self._from[1] + shift[self._from]
        self.largest = self.factor.max(axis=1)
        self.power_share = self.factor / self.largest[:, None]

    def moved(self, series: Floats) -> Floats:
        """Its values in the active slots, each at its new time."""
        result = np.zeros(series.shape)
        result[self._to] = series[self._from]
        return result


def _cuts(active: Bools, due: Bools, midnights: Ints) -> Ints:
    """Days x homes x 1: the slot where each day's activity begins, and then the end of the last.

    That is midnight, or else halfway through the next pause.
    """
    slots, cuts = active.shape[1], np.tile(midnights[:, None], (1, len(active)))
    goes_on = np.pad(active[:, :-1] & active[:, 1:] & ~due[:, :-1], ((0, 0), (1, 1)))
    for day, (midnight, following) in enumerate(pairwise(midnights[1:].tolist()), 1):
        ends = midnight + goes_on[:, midnight:].argmin(axis=1)
        later = np.where(active & (np.arange(slots) >= ends[:, None]), np.arange(slots), following)
        resumes = np.maximum(later.min(axis=1), ends)
        cuts[day] = np.where(ends > midnight, (ends + resumes) // 2, midnight)
    return np.maximum.accumulate(cuts)[..., None]


def _attainable(store: EV | WaterHeater, horizon: Horizon) -> Appliance:
    """A store that asks no more than it can have, so that a late arrival is not a violation."""
    store = store.within_reach(horizon)
    low, _ = ExtendedDynamics.of(store.dynamics(horizon)).reachable_bounds()
    reserve = np.clip(low, 0, store.reserve(horizon))
    if isinstance(store, EV):
        return replace(store, reserve_kwh=reserve)
    return replace(store, reserve_kg=reserve)
