"""How trips, draws of hot water and cycles differ from day to day."""

from dataclasses import dataclass, fields, replace

import numpy as np

from loadshaper.appliances.cycle import Cycle
from loadshaper.appliances.ev import EV
from loadshaper.appliances.water_heater import WaterHeater
from loadshaper_core.appliances.appliance import Appliance
from loadshaper_core.arrays import Floats, Ints, numbers
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import Horizon


@dataclass(frozen=True, kw_only=True)
class Routines:
    """How far each home strays from its described routine, on each day and by itself.

    Times are normal around the described ones. Amounts are lognormal, and keep their mean.

    Parameters
    ----------
    arrival_hours : float
        The standard deviation of the time at which a car comes home, in hours.
    time_hours : float
        The same for a car's departure, a draw of hot water, and a cycle with its window.
    trip_spread : float
        The standard deviation of a trip's energy, as a share of its mean.
    amount_spread : float
        The same for a draw of hot water and for a cycle.
    session_kwh : float
        What a driver charges at a time, in kWh. A car whose day takes a third of that plugs in on
        one day in three, for three times the energy. With 0, every car plugs in every day.

    Notes
    -----
    `arrival_hours`, `trip_spread` and `session_kwh` are those of the median user in the charging
    sessions of Sørensen et al. (2024), Zenodo record 13896176. The others are assumptions.
    """

    arrival_hours: float = 3.3
    time_hours: float = 0.75
    trip_spread: float = 0.43
    amount_spread: float = 0.25
    session_kwh: float = 15.0

    def __post_init__(self) -> None:
        for name in (each.name for each in fields(self)):
            if not 0 <= float(numbers(name, getattr(self, name))) <= 100:
                raise InputError(f"{name} must be from 0 to 100, not {getattr(self, name)}")

    def vary(self, appliance: Appliance, horizon: Horizon, rng: np.random.Generator) -> Appliance:
        """The appliance on other days. Rooms, batteries and your own kinds stay as they are."""
        draws = Draws(len(appliance.homes), horizon, rng)
        if isinstance(appliance, Cycle):
            return self._cycle(appliance, draws)
        if isinstance(appliance, EV):
            if appliance.habit_kw is None and appliance.away is not None:
                return self._commute(appliance, draws)
            return self._in_step(appliance, "drive_kwh", self.trip_spread, draws)
        if isinstance(appliance, WaterHeater):
            if appliance.habit_kw is None:
                return self._hot_water(appliance, draws)
            return self._in_step(appliance, "draw_kg", self.amount_spread, draws)
        return appliance

    def _commute(self, car: EV, draws: "Draws") -> EV:
        horizon = draws.horizon
        drive_kwh, away = car.series("drive_kwh", horizon), car.series("away", horizon)
        day_kwh = np.add.reduceat(drive_kwh, draws.day_starts, axis=1)
        chance = np.clip(day_kwh / max(self.session_kwh, 1e-9), 0.1, 1)
        plugs_in = draws.rng.random(chance.shape) < chance
        factor = draws.factors(self.trip_spread) * plugs_in / chance

        departure, arrival = draws.shifts(self.time_hours), draws.shifts(self.arrival_hours)
        change = np.diff(away, axis=1, prepend=away[:, :1])
        leaves = draws.moved(np.maximum(change, 0), departure)
        returns = draws.moved(np.maximum(-change, 0), arrival)
        away = np.clip(away[:, :1] + np.cumsum(leaves - returns, axis=1), 0, 1)
        drive_kwh = draws.moved(drive_kwh * factor[:, draws.day_of_slot], departure)
        usable_kwh = car.per_home("battery_kwh") - car.reserve(horizon).min(axis=1)
        return replace(car, drive_kwh=np.minimum(drive_kwh, usable_kwh[:, None]), away=away)

    def _hot_water(self, tank: WaterHeater, draws: "Draws") -> WaterHeater:
        """Each draw has a time and an amount of its own."""
        described_kg = tank.series("draw_kg", draws.horizon)
        row, slot = np.nonzero(described_kg)
        moved = draws.within_day(slot, draws.shifts(self.time_hours, slot.shape))
        kg = described_kg[row, slot] * draws.factors(self.amount_spread, slot.shape)
        draw_kg = np.zeros(described_kg.shape)
        np.add.at(draw_kg, (row, moved), kg)
        usable_kg = tank.per_home("tank_kg") - tank.reserve(draws.horizon).min(axis=1)
        return replace(tank, draw_kg=np.minimum(draw_kg, usable_kg[:, None]))

    def _in_step(
        self, store: EV | WaterHeater, use: str, spread: float, draws: "Draws"
    ) -> Appliance:
        """A store whose desired load is given: that and its use move and grow together."""
        horizon, homes = draws.horizon, (draws.homes, 1)
        series = {use: store.series(use, horizon)}
        if store.habit_kw is not None:
            series["habit_kw"] = store.habit(horizon)
        shift = _inside(draws.shifts(self.time_hours, homes), sum(series.values(), np.zeros(1)))
        factor = draws.factors(spread, homes)
        varied = {name: factor * _rotated(values, shift) for name, values in series.items()}
        rated_kw = store.per_home("rated_kw") * factor[:, 0]
        return replace(store, rated_kw=rated_kw, **varied)  # type: ignore[arg-type]

    def _cycle(self, cycle: Cycle, draws: "Draws") -> Cycle:
        """A run moves with its window, and keeps its length."""
        horizon, homes = draws.horizon, (draws.homes, 1)
        window, due = cycle.series("window", horizon), cycle.series("due", horizon)
        shift, wraps = draws.shifts(self.time_hours, homes), cycle.per_home("wraps") != 0
        # Only in a single day does a run that passes midnight show at the start.
        may_wrap = wraps[:, None] & (horizon.days == 1)
        shift = np.where(may_wrap, shift, _inside(shift, window))
        window, factor = _rotated(window, shift), draws.factors(self.amount_spread, homes)
        return replace(
            cycle,
            rated_kw=cycle.per_home("rated_kw") * factor[:, 0],
            habit_kw=factor * _rotated(cycle.habit(horizon), shift),
            window=window,
            due=due if horizon.days == 1 else _rotated(due, shift),
            wraps=wraps & (window[:, 0] > 0) & (window[:, -1] > 0),
        )


class Draws:
    """Random shifts and factors for some homes, by default one for each home and day."""

    def __init__(self, homes: int, horizon: Horizon, rng: np.random.Generator) -> None:
        self.homes, self.horizon, self.rng = homes, horizon, rng
        self.day_ends = np.flatnonzero(horizon.day_ends)
        self.day_starts = np.append(0, self.day_ends[:-1] + 1)
        self.day_of_slot = np.searchsorted(self.day_ends, np.arange(horizon.slots))

    def _normal(self, shape: tuple[int, ...] | None) -> Floats:
        return self.rng.standard_normal(shape or (self.homes, len(self.day_ends)))

    def shifts(self, hours: float, shape: tuple[int, ...] | None = None) -> Ints:
        """In slots."""
        return np.rint(self._normal(shape) * hours / self.horizon.step_hours).astype(np.int64)

    def factors(self, spread: float, shape: tuple[int, ...] | None = None) -> Floats:
        """Lognormal, with a mean of 1 and a standard deviation of `spread`."""
        variance = np.log1p(spread**2)
        return np.exp(np.sqrt(variance) * self._normal(shape) - variance / 2)

    def within_day(self, slot: Ints, shift: Ints) -> Ints:
        day = self.day_of_slot[slot]
        return np.clip(slot + shift, self.day_starts[day], self.day_ends[day])

    def moved(self, amounts: Floats, shift: Ints) -> Floats:
        """Homes x slots, with each amount moved by the shift of its home and day."""
        row, slot = np.nonzero(amounts)
        target = self.within_day(slot, shift[row, self.day_of_slot[slot]])
        result = np.zeros(amounts.shape)
        np.add.at(result, (row, target), amounts[row, slot])
        return result


def _inside(shift: Ints, activity: Floats) -> Ints:
    """Each row's shift, cut so that none of its activity leaves the horizon."""
    active = activity > 0
    return np.clip(shift, -active.argmax(axis=1)[:, None], active[:, ::-1].argmax(axis=1)[:, None])


def _rotated(series: Floats, shift: Ints) -> Floats:
    """Each row later by its shift, with what passes the end brought to the start."""
    rows, slots = series.shape
    starts = np.lib.stride_tricks.sliding_window_view(np.hstack([series, series]), slots, axis=1)
    return starts[np.arange(rows), -shift[:, 0] % slots]
