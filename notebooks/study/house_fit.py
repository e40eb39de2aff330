"""Fits columns of the homes table to records of a house.

A record has a row for each slot of 15 minutes, and the columns that in_ochre.py writes.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy.optimize import least_squares, nnls

import loadshaper as ls
from loadshaper.homes.feasibility import Findings
from loadshaper.io.homes.rooms import COOLEST_C, COOLING_RATED_AT_C, RATED_AT_C, Weather, hvac_of
from loadshaper.io.homes.values import completed
from loadshaper_core.appliances.store import J_PER_KWH, WATER_J_PER_KG_C
from loadshaper_core.arrays import Floats

DAY, HOURS = 96, 0.25
KWH_PER_KG_C = WATER_J_PER_KG_C / J_PER_KWH
POWER = {"winter": "heating_kw", "summer": "cooling_kw"}
KW_PER_C = 0.5  # a room that is 1 °C off counts like this error of power
STEP = 1e-6
# Each column's first guess, least and most.
PAPER = {"heat_loss_kw_per_c": (0.15, 0.005, 2), "heat_capacity_kwh_per_c": (2, 0.05, 100)}
BEYOND = {
    "heat_gain_kw": (0.5, 0, 10),
    "solar_gain_m2": (3, 0, 50),
    "weather_lag_hours": (1, 0, 12),
    "mass_kwh_per_c": (5, 0.1, 200),
    "mass_exchange_kw_per_c": (1, 0.01, 20),
}


def follow(table: pd.DataFrame, record: pd.DataFrame, season: str) -> tuple[Floats, Floats]:
    """The kW and °C of a `completed` table's rooms, under a record's weather and set points."""
    horizon, set_c = ls.Horizon.of_days(len(record) // DAY), record["set_c"].to_numpy()
    weather = Weather(horizon, record["outdoor_c"].to_numpy(), record["sun_w_per_m2"].to_numpy())
    table = table.assign(temp_start_c=set_c[0], mass_start_c=record["room_c"][:DAY].mean())
    (room,) = hvac_of(table, weather, season, Findings())
    power_kw = replace(room, setpoint_c=set_c).habit(horizon)
    return power_kw, room.simulate(power_kw, horizon)[:, 1:]


def fit_room(
    records: list[pd.DataFrame], season: str, new: bool, without: str | None = None
) -> dict[str, float]:
    """Least squares on a whole simulation. Each record's first day only settles the building."""
    known = _fit_cop(pd.concat(records), season if new else None)
    known[POWER[season]] = max(record["hvac_kw"].max() for record in records)
    free = PAPER | {name: span for name, span in BEYOND.items() if new and name != without}
    first, least, most = np.array(list(free.values()), float).T
    steps = STEP * np.eye(len(free) + 1, len(free), -1)
    table = completed(pd.DataFrame(known, index=range(len(steps))))

    @lru_cache(1)
    def errors(*guess: float) -> Floats:
        """A row at the guess, and one for a small step in each column."""
        table[list(free)], parts = guess + steps, []
        for record in records:
            power_kw, room_c = follow(table, record, season)
            parts.append((power_kw - record["hvac_kw"].to_numpy())[:, DAY:])
            parts.append(KW_PER_C * (room_c - record["room_c"].to_numpy())[:, DAY:])
        return np.hstack(parts)

    found = least_squares(
        lambda guess: errors(*guess)[0],
        first,
        lambda guess: (errors(*guess)[1:] - errors(*guess)[0]).T / STEP,
        (least, most),
        x_scale=first,
        ftol=1e-4,
    )
    return known | dict(zip(free, found.x, strict=True))


def _fit_cop(record: pd.DataFrame, season: str | None) -> dict[str, float]:
    """From the heat that reaches the room; without a season, a constant."""
    power_kw, heat_kw = record["hvac_kw"], record["heat_kw"]
    if season is None:
        return {"cop": heat_kw.sum() / power_kw.sum()}
    outdoor_c, root = record["outdoor_c"].to_numpy(), np.sqrt(power_kw.clip(lower=0.1))
    name, easier_c = "cop_loss_per_c", outdoor_c - RATED_AT_C
    if season == "summer":
        name = "cooling_cop_rise_per_c"
        easier_c = COOLING_RATED_AT_C - np.maximum(outdoor_c, COOLEST_C)
    terms = np.column_stack([power_kw / root, power_kw * easier_c / root])
    (cop, slope), _ = nnls(terms, (heat_kw / root).to_numpy())
    return {"cop": cop, name: slope / cop}


def fit_tank(records: list[pd.DataFrame], new: bool) -> dict[str, float]:
    """The heat balance of each slot. The first record is the house with no control."""
    usual, every = records[0][DAY:], pd.concat([record[DAY:] for record in records])
    tap_c, hot_c = usual["tap_c"].mean(), usual["outlet_c"].median()
    per_c = usual["tank_litres"].iloc[0] * KWH_PER_KG_C
    stored_kwh = per_c * (every["tank_c"] - tap_c)
    rise_kwh = per_c * pd.concat([record["tank_c"].diff()[DAY:] for record in records])
    terms = np.column_stack([every["heater_kw"], -stored_kwh])
    gained_kw = (rise_kwh / HOURS + every["drawn_kw"]).to_numpy()
    if new:
        (efficiency, loss), _ = nnls(terms, gained_kw)
    else:  # the paper's tank has no loss, so its efficiency takes that in
        efficiency, loss = gained_kw.sum() / every["heater_kw"].sum(), None
    full_kwh = per_c * (usual["tank_c"].median() - tap_c)
    return {
        "water_heater_kw": records[0]["heater_kw"].max(),
        "tank_kg": full_kwh / (KWH_PER_KG_C * (hot_c - tap_c)),
        "hot_water_c": hot_c,
        "tap_water_c": tap_c,
        "water_heater_efficiency": efficiency,
    } | ({"tank_loss_per_hour": loss} if new else {})


def usual_draws(record: pd.DataFrame, rise_c: float, parts: int = 48) -> dict[str, float | str]:
    """The mean day's hot water, as equal parts."""
    kg = record["drawn_kw"].to_numpy().reshape(-1, DAY).mean(axis=0) * HOURS / KWH_PER_KG_C / rise_c
    slots = np.searchsorted(kg.cumsum(), (np.arange(parts) + 0.5) / parts * kg.sum())
    times = " ".join(f"{slot // 4:02}:{slot % 4 * 15:02}" for slot in slots)
    return {"hot_water_kg": kg.sum(), "hot_water_times": times}
