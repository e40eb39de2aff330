"""Heating and cooling for the homes of a table."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from loadshaper.appliances.hvac import HVAC
from loadshaper.homes.feasibility import Findings
from loadshaper.homes.weather import SUMMER_ABOVE_C
from loadshaper.io.homes.values import down, settings
from loadshaper_core.arrays import Floats
from loadshaper_core.horizon import DAY_MINUTES, Horizon

MODES = ("heating", "cooling")
RATED_AT_C = 8.3  # 47 °F, at which heat pumps are rated
MILDEST_C = 20.0  # their COP stops rising here
COOLING_RATED_AT_C, COOLEST_C = 35.0, 18.0  # the same two for cooling
FELT_AT_START = "felt_weather_start_kw"  # a column that only `rooms_after` adds


class Weather(NamedTuple):
    horizon: Horizon
    outdoor_c: Floats
    sun_w_per_m2: Floats

    def during(self, slots: slice) -> "Weather":
        horizon = self.horizon.window(slots.start, slots.stop - slots.start)
        return Weather(horizon, self.outdoor_c[slots], self.sun_w_per_m2[slots])


def hvac_of(
    homes: pd.DataFrame, weather: Weather, season: str | None, found: Findings
) -> list[HVAC]:
    """The homes' systems, in groups that use the same parts of the model."""
    parts = [
        homes[name].gt(0) for name in ("mass_kwh_per_c", "cop_loss_per_c", "weather_lag_hours")
    ]
    alike = homes.groupby([*parts, homes["temp_end_c"].isna()])
    return [hvac for _, some in alike for hvac in _by_mode(some, weather, season, found)]


def rooms_after(homes: pd.DataFrame, weather: Weather, season: str | None) -> pd.DataFrame:
    """The table for the days after `weather`: its rooms start where their thermostats left them."""
    room_c, mass_c, felt_kw = np.full((3, len(homes)), np.nan)
    for hvac in hvac_of(homes, weather, season, Findings()):
        which, habit_kw = np.asarray(hvac.home), hvac.habit(weather.horizon)
        if hvac.mass_ratio is None:
            room_c[which] = hvac.simulate(habit_kw, weather.horizon)[:, -1]
        else:
            room_c[which], mass_c[which] = hvac.room_and_mass_c(habit_kw, weather.horizon)[:, -1].T
    if homes["weather_lag_hours"].any():
        felt_kw = _felt_weather_kw(homes, weather)[:, -1]
    return homes.assign(temp_start_c=room_c, mass_start_c=mass_c, **{FELT_AT_START: felt_kw})


def _by_mode(
    homes: pd.DataFrame, weather: Weather, season: str | None, found: Findings
) -> list[HVAC]:
    """A home that has both modes and may not switch keeps to one, and is told what that costs."""
    has, horizon = pd.DataFrame({mode: homes[f"{mode}_kw"] > 0 for mode in MODES}), weather.horizon
    both = has.all(axis=1)
    switches = both & homes["heat_and_cool"].gt(0) & (season is None)
    groups = [(homes[has[mode] & ~both], mode, False) for mode in MODES]
    groups.append((homes[switches], "auto", False))
    if len(some := homes[both & ~switches]):
        heating_c, cooling_c = (_drift_c(_hvac(some, weather, m), horizon) for m in MODES)
        cold = weather.outdoor_c.mean() < some["temp_set_c"].to_numpy()
        margin = cooling_c.sum(axis=1) - heating_c.sum(axis=1)
        heats = np.where(margin == 0, cold, margin > 0)
        if season is not None:
            heats[:] = season == "winter"
        groups += [(some[heats], "heating", True), (some[~heats], "cooling", True)]
        drift_c = np.where(heats[:, None], heating_c, cooling_c)
        found.drifts += _drifts(some["home"], heats, drift_c, horizon)
    return [
        replace(_hvac(some, weather, mode), drift_counts=counts)
        for some, mode, counts in groups
        if len(some)
    ]


def _drift_c(hvac: HVAC, horizon: Horizon) -> Floats:
    """How far the band is relaxed in each slot."""
    stated, given = replace(hvac, may_drift=False).band_c(horizon), hvac.band_c(horizon)
    return (stated[0] - given[0]) + (given[1] - stated[1])


def _drifts(
    names: pd.Series, heats: Any, drift_c: Floats, horizon: Horizon
) -> list[tuple[int, str]]:
    hours, worst_c = (drift_c > 0).sum(axis=1) * horizon.step_hours, drift_c.max(axis=1)
    return [
        (
            names.index[i],
            f"home {names.iloc[i]} only {'heats' if heats[i] else 'cools'}, and may leave its band "
            f"for {hours[i]:g} h, by up to {worst_c[i]:.2f} °C",
        )
        for i in np.flatnonzero(worst_c > 1e-6)
    ]


def _hvac(homes: pd.DataFrame, weather: Weather, mode: Any) -> HVAC:
    begins, ends = (60 * down(homes[f"setback_{edge}"]) for edge in ("start", "end"))
    since = (weather.horizon.clock_minutes - begins) % DAY_MINUTES
    eased_c = down(homes["setback_c"]) * (since < (ends - begins) % DAY_MINUTES)
    # The thermostat follows the clock at a slot's start. The band eases only within the night.
    band_c, eased_c = np.minimum(eased_c[:, :-1], eased_c[:, 1:]), eased_c[:, :-1]
    down_c, up_c = eased_c * (mode != "cooling"), eased_c * (mode != "heating")
    set_c = down(homes["temp_set_c"]) + (up_c if mode == "cooling" else -down_c)
    usual_c = set_c[:, 0]
    first_day_c = weather.outdoor_c[: weather.horizon.slot_at(DAY_MINUTES)]
    if mode == "auto" and first_day_c.mean() > SUMMER_ABOVE_C:
        usual_c = homes["temp_cool_c"].to_numpy() + up_c[:, 0]
    start_c = homes["temp_start_c"].fillna(pd.Series(usual_c, homes.index))
    room_kwh_per_c = homes["heat_capacity_kwh_per_c"]
    return HVAC(
        **settings(
            homes,
            rated_kw="cooling_kw" if mode == "cooling" else "heating_kw",
            weight="hvac_weight",
        ),
        mode=mode,
        outdoor_c=weather.outdoor_c,
        loss_per_hour=homes["heat_loss_kw_per_c"] / room_kwh_per_c,
        gain_c_per_kwh=homes["cooling_cop" if mode == "cooling" else "cop"] / room_kwh_per_c,
        temp_start_c=start_c,
        temp_min_c=down(homes["temp_min_c"]) - band_c * (mode != "cooling"),
        temp_max_c=down(homes["temp_max_c"]) + band_c * (mode != "heating"),
        setpoint_c=set_c,
        may_drift=True,
        **_beyond_the_paper(homes, weather, mode, up_c, start_c),
    )


def _beyond_the_paper(
    homes: pd.DataFrame, weather: Weather, mode: str, up_c: Floats, start_c: pd.Series
) -> dict[str, Any]:
    room_kwh_per_c, cop = homes["heat_capacity_kwh_per_c"], down(homes["cop"])
    given: dict[str, Any] = {}
    if homes[["heat_gain_kw", "solar_gain_m2", "weather_lag_hours"]].any(axis=None):
        gain_kw = down(homes["solar_gain_m2"]) * weather.sun_w_per_m2 / 1000
        if homes["weather_lag_hours"].any():
            air_kw = down(homes["heat_loss_kw_per_c"]) * weather.outdoor_c
            gain_kw = _felt_weather_kw(homes, weather) - air_kw
        given["warming_c_per_hour"] = (down(homes["heat_gain_kw"]) + gain_kw) / down(room_kwh_per_c)
    if homes["cop_loss_per_c"].any():
        colder_c = RATED_AT_C - np.minimum(weather.outdoor_c, MILDEST_C)
        left = 1 - down(homes["cop_loss_per_c"]) * colder_c
        given["heating_factor"] = np.maximum(left, np.minimum(1 / cop, 1))  # the backup resistor
    if homes["cooling_cop_rise_per_c"].any():
        cooler_c = COOLING_RATED_AT_C - np.maximum(weather.outdoor_c, COOLEST_C)
        given["cooling_factor"] = np.maximum(
            1 + down(homes["cooling_cop_rise_per_c"]) * cooler_c, 0.1
        )
    if mode == "auto":
        given["cooling_kw"] = homes["cooling_kw"]
        given["cooling_factor"] = given.get("cooling_factor", 1) * down(homes["cooling_cop"]) / cop
        given["cooling_setpoint_c"] = down(homes["temp_cool_c"]) + up_c
    if homes["temp_end_c"].notna().any():
        given["temp_end_c"] = homes["temp_end_c"]
    if homes["mass_kwh_per_c"].any():
        given["mass_ratio"] = homes["mass_kwh_per_c"] / room_kwh_per_c
        given["mass_per_hour"] = homes["mass_exchange_kw_per_c"] / room_kwh_per_c
        given["mass_start_c"] = homes["mass_start_c"].fillna(start_c)
    return given


def _felt_weather_kw(homes: pd.DataFrame, weather: Weather) -> Floats:
    """The heat of sun and outdoor air, as an exponential mean whose mean age is the lag.

    Days before the run are taken to be like its first.
    """
    heat_kw = down(homes["solar_gain_m2"]) * weather.sun_w_per_m2 / 1000
    heat_kw = heat_kw + down(homes["heat_loss_kw_per_c"]) * weather.outdoor_c
    lag_hours = homes["weather_lag_hours"].to_numpy()
    kept = lag_hours / (lag_hours + weather.horizon.step_hours)
    if FELT_AT_START in homes:
        felt_kw = homes[FELT_AT_START].to_numpy()
    else:
        day = int(weather.horizon.slot_at(DAY_MINUTES))
        felt_kw = np.average(heat_kw[:, :day], 1, kept[:, None] ** np.arange(day)[::-1])
    lagged_kw = np.empty(heat_kw.shape)
    for slot, now_kw in enumerate(heat_kw.T):
        lagged_kw[:, slot] = felt_kw = now_kw + kept * (felt_kw - now_kw)
    return lagged_kw
