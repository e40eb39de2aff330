"""From a homes table to a neighborhood."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from loadshaper.appliances.battery import Battery
from loadshaper.appliances.cycle import Cycle
from loadshaper.appliances.ev import EV
from loadshaper.appliances.water_heater import WaterHeater
from loadshaper.homes.feasibility import Findings, Review
from loadshaper.homes.neighborhood import (
    DENSE_BYTES_PER_HOME_SLOT,
    NO_APPLIANCE,
    Neighborhood,
    settled,
)
from loadshaper.homes.responsiveness import weight_factor
from loadshaper.homes.weather import SUMMER_ABOVE_C, builtin_sun, builtin_weather, summer_slots
from loadshaper.horizon import on_weekdays
from loadshaper.io.homes.columns import CYCLE_START_H
from loadshaper.io.homes.rooms import Weather, hvac_of
from loadshaper.io.homes.values import as_names, completed, down, settings
from loadshaper.memory import require_memory
from loadshaper_core.appliances.appliance import Appliance
from loadshaper_core.arrays import Floats, per_slot
from loadshaper_core.errors import InputError, InputWarning
from loadshaper_core.horizon import DAY_MINUTES, Horizon


def from_table(
    table: pd.DataFrame,
    horizon: Horizon | None = None,
    *,
    outdoor_c: ArrayLike | None = None,
    season: str | None = None,
    base_kw: ArrayLike | None = None,
    pv_kw: ArrayLike | None = None,
    target_kw: ArrayLike | None = None,
    sun_w_per_m2: ArrayLike | None = None,
    today: ArrayLike | None = None,
    relax: bool = False,
    responsiveness: str = "automated",
) -> Neighborhood:
    """Build the homes that a homes table describes.

    A series is one value, or one for each slot.

    Parameters
    ----------
    table : pandas.DataFrame
        A row for each home, with the columns of docs/homes.md.
    horizon : Horizon, optional
        The slots. By default, a day of quarter hours.
    outdoor_c : series, optional
        The outdoor temperature, in °C. By default the built-in day of `season`, or else of winter.
    season : {"winter", "summer"}, optional
        Also makes homes that can do both heat or cool. By default, on a single day each takes the
        mode that keeps it closer to its band, and over several days it uses both.
    base_kw, pv_kw : series, optional
        The neighborhood's inflexible load and solar output, in kW. The columns ``base_load_kw`` and
        ``pv_kw`` share them out.
    target_kw : series, optional
        The net load to follow, in kW.
    sun_w_per_m2 : series, optional
        Sunshine on level ground, in W/m², for the column ``solar_gain_m2``.
    today : series, optional
        The tariff that the homes pay now, per kWh.
    relax : bool
        Give up comfort as far as it cannot be had, instead of raising an error.
    responsiveness : {"automated", "typical"}
        Sets the comfort weights that the table leaves blank.

    Returns
    -------
    Neighborhood

    Raises
    ------
    InfeasibleError
        If no schedule can satisfy some appliances. It lists them all.

    Examples
    --------
    >>> import pandas as pd
    >>> import loadshaper as ls
    >>> table = pd.DataFrame({"home": ["Alder 1", "Alder 3"], "ev_kw": [7.2, 11.0]})
    >>> ls.from_table(table).names
    ('Alder 1', 'Alder 3')
    """
    builder = Builder.of(
        table, horizon or Horizon(), season, outdoor_c, base_kw, pv_kw, sun_w_per_m2, responsiveness
    )
    return builder.neighborhood(relax, target_kw=target_kw, today=today)


@dataclass(frozen=True, eq=False)
class Builder:
    """A checked table with its weather. The methods take any of the rows of `homes`.

    `totals_kw` has the neighborhood's base load and solar output, as far as there is any.
    """

    homes: pd.DataFrame
    weather: Weather
    season: str | None
    totals_kw: dict[str, Floats]

    @classmethod
    def of(
        cls,
        table: pd.DataFrame,
        horizon: Horizon,
        season: str | None,
        outdoor_c: ArrayLike | None = None,
        base_kw: ArrayLike | None = None,
        pv_kw: ArrayLike | None = None,
        sun_w_per_m2: ArrayLike | None = None,
        responsiveness: str = "automated",
    ) -> "Builder":
        """Check the arguments of `from_table`, and fill in what they leave out."""
        if horizon.days > 1 and isinstance(table, pd.DataFrame):
            table = table.assign(heat_and_cool="yes")  # no home sits out a change of weather
        homes = completed(table, weight_factor(responsiveness))
        if not (horizon.is_midnight(0) and horizon.is_midnight(horizon.slots)):
            raise InputError(
                "a homes table needs whole days; make the horizon with Horizon.of_days"
            )
        if not homes[["heating_kw", "cooling_kw", *MAKERS]].gt(0).any(axis=None):
            raise InputError(NO_APPLIANCE)
        slots, usual_c = horizon.slots, builtin_weather(season or "winter", horizon)
        weather_c = usual_c if outdoor_c is None else per_slot("outdoor_c", outdoor_c, slots)
        clear_sun, clear_day = _clear_days(weather_c, horizon, season)
        if pv_kw is None and homes["pv_kw"].sum() > 0:
            text = f"no PV profile was given (--pv), so {clear_day} stands in"
            warnings.warn(text, InputWarning, 3)
            pv_kw = homes["pv_kw"].sum() * clear_sun
        if sun_w_per_m2 is None and homes["solar_gain_m2"].sum() > 0:
            if outdoor_c is not None:
                text = f"the weather has no irradiance, so {clear_day} warms the rooms"
                warnings.warn(text, InputWarning, 3)
            sun_w_per_m2 = 1000 * clear_sun
        sun = per_slot("sun_w_per_m2", 0 if sun_w_per_m2 is None else sun_w_per_m2, slots)
        if base_kw is None and homes["base_load_kw"].sum() > 0:
            base_kw = homes["base_load_kw"].sum()
        totals_kw = {}
        for name, total_kw, size in (
            ("base_kw", base_kw, "base_load_kw"),
            ("pv_kw", pv_kw, "pv_kw"),
        ):
            if total_kw is not None:
                totals_kw[name] = per_slot(name, total_kw, slots)
                shares = (
                    homes[size].fillna(0) if homes[size].sum() > 0 else pd.Series(1.0, homes.index)
                )
                homes[f"{name}_share"] = shares / shares.sum()
        return cls(homes, Weather(horizon, weather_c, sun), season, totals_kw)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self.homes["home"].tolist())

    def neighborhood(
        self, relax: bool, *, target_kw: ArrayLike | None = None, today: ArrayLike | None = None
    ) -> Neighborhood:
        """All homes at once. The arguments are those of `from_table`."""
        homes, horizon = self.homes, self.weather.horizon
        needed_bytes = len(homes) * horizon.slots * DENSE_BYTES_PER_HOME_SLOT
        require_memory(needed_bytes, f"{len(homes):,} homes")
        review = Review(horizon, self.names)
        fields = settled(self.appliances(homes, review.found), review) | self.series(homes)
        fields |= {"target_kw": target_kw, "today": today}
        for name, column in (("home_zones", "zone"), ("home_feeder_loads", "feeder_load")):
            fields[name] = as_names(homes[column]) if homes[column].notna().any() else None
        return Neighborhood(**fields, relaxed=review.found.announce(relax))

    def appliances(self, homes: pd.DataFrame, found: Findings) -> list[Appliance]:
        having = {make: homes[homes[power] > 0] for power, make in MAKERS.items()}
        others = [make(some, self.weather.horizon) for make, some in having.items() if len(some)]
        return [*hvac_of(homes, self.weather, self.season, found), *others]

    def series(self, homes: pd.DataFrame) -> dict[str, Any]:
        """The weather, and these homes' shares of the base load and of the solar output."""
        shared = {name: down(homes[f"{name}_share"]) * kw for name, kw in self.totals_kw.items()}
        return shared | {"outdoor_c": self.weather.outdoor_c}

    def during(self, slots: slice, homes: pd.DataFrame) -> "Builder":
        """For some whole days, with the table `homes` as it stands when they begin."""
        totals_kw = {name: total_kw[slots] for name, total_kw in self.totals_kw.items()}
        return Builder(homes, self.weather.during(slots), self.season, totals_kw)


def _clear_days(outdoor_c: Floats, horizon: Horizon, season: str | None) -> tuple[Floats, str]:
    """The sun that stands in where none is given, as a share of full sun; and words for it."""
    summer = summer_slots(outdoor_c, horizon)
    if season is not None:
        summer[:] = season == "summer"
    sun = np.where(summer, builtin_sun("summer", horizon), builtin_sun("winter", horizon))
    if summer.all() or not summer.any():
        return sun, f"a clear {'summer' if summer.all() else 'winter'} day"
    return sun, (
        f"a clear day (a summer day on the {summer[horizon.day_ends].sum()} of {horizon.days} days "
        f"whose mean is above {SUMMER_ABOVE_C:g} °C, and a winter day on the others)"
    )


def _water_heater(homes: pd.DataFrame, horizon: Horizon) -> WaterHeater:
    counts = homes["hot_water_times"].map(len).to_numpy()
    row = np.repeat(np.arange(len(homes)), counts)
    minute = 60 * (np.concatenate(homes["hot_water_times"].tolist()) % 24)
    draw_kg = np.zeros((len(homes), horizon.slots))
    for midnight in DAY_MINUTES * np.arange(horizon.days):
        slot = np.round(horizon.elapsed_minutes(midnight + minute), 6) // horizon.step_minutes
        each_kg = (homes["hot_water_kg"].to_numpy() / counts)[row]
        np.add.at(draw_kg, (row, np.clip(slot, 0, horizon.slots - 1).astype(int)), each_kg)
    return WaterHeater(
        **settings(
            homes,
            rated_kw="water_heater_kw",
            tank_kg="tank_kg",
            start_kg="tank_start_kg",
            efficiency="water_heater_efficiency",
            tap_c="tap_water_c",
            hot_c="hot_water_c",
            loss_per_hour="tank_loss_per_hour",
            weight="water_heater_weight",
        ),
        draw_kg=draw_kg,
        reserve_kg=_reserve(homes["tank_reserve_kg"], homes["tank_start_kg"], horizon),
    )


def _ev(homes: pd.DataFrame, horizon: Horizon) -> EV:
    """The whole trip is taken from the battery as the car leaves."""
    departs = np.round(60 * (down(homes["ev_depart"]) % 24), 6)
    arrives = departs + np.round(60 * down(homes["ev_arrive"]) - departs, 6) % DAY_MINUTES
    away, drive_kwh = np.zeros((2, len(homes), horizon.slots))
    for midnight in DAY_MINUTES * np.arange(-1, horizon.days):
        drives = on_weekdays(down(homes["ev_days"]), midnight, horizon)
        away += drives * horizon.coverage(
            *(horizon.elapsed_minutes(midnight + m) for m in (departs, arrives))
        )
        if midnight >= 0:
            last = horizon.slot_at(midnight + DAY_MINUTES) - 1
            slot = np.minimum(horizon.slot_at(midnight + departs[:, 0]), last)
            drive_kwh[np.arange(len(homes)), slot] += homes["ev_trip_kwh"] * drives[:, 0]
    return EV(
        **settings(
            homes,
            rated_kw="ev_kw",
            battery_kwh="ev_battery_kwh",
            start_kwh="ev_start_kwh",
            efficiency="ev_efficiency",
            weight="ev_weight",
        ),
        drive_kwh=drive_kwh,
        away=np.minimum(away, 1),
        reserve_kwh=_reserve(homes["ev_reserve_kwh"], homes["ev_start_kwh"], horizon),
    )


def _cycle(homes: pd.DataFrame, horizon: Horizon, name: str) -> Cycle:
    columns = {f"{time}_h": f"{name}_{time}" for time in ("start", "earliest", "latest")}
    columns |= {"rated_kw": f"{name}_kw", "minutes": f"{name}_minutes", "weight": f"{name}_weight"}
    columns |= {"whole": f"{name}_whole", "weekdays": f"{name}_days"}
    return Cycle.daily(horizon, name=name, **settings(homes, **columns))


def _battery(homes: pd.DataFrame, horizon: Horizon) -> Battery:
    names = ("start_kwh", "loss_per_hour", "efficiency", "weight")
    columns = {name: f"battery_{name}" for name in names}
    return Battery(
        **settings(homes, rated_kw="battery_kw", capacity_kwh="battery_kwh", **columns),
        reserve_kwh=down(homes["battery_start_kwh"]) * horizon.day_ends,
    )


def _reserve(always: pd.Series, at_midnight: pd.Series, horizon: Horizon) -> Floats:
    return np.maximum(down(always), down(at_midnight) * horizon.day_ends)


MAKERS: dict[str, Callable[[pd.DataFrame, Horizon], Appliance]] = {
    "water_heater_kw": _water_heater,
    "ev_kw": _ev,
    **{f"{name}_kw": partial(_cycle, name=name) for name in CYCLE_START_H},
    "battery_kw": _battery,
}
