"""Runs houses in OCHRE. simulator.py starts it in OCHRE's own Python, with a file of runs."""

import copy
import datetime as dt
import json
import sys
import tempfile
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from ochre import Dwelling
from ochre.utils import default_input_path
from ochre.utils.schedule import import_weather, resample_and_reindex

FILES = Path(default_input_path)
WEATHER = FILES / "Weather" / "USA_CO_Denver.Intl.AP.725650_TMY3.epw"
SCHEDULES = {"BEopt_example": "BEopt_example", "bldg0112631-up11": "bldg0112631"}
MODES = {"winter": "HVAC Heating", "summer": "HVAC Cooling"}
IDLE_C = {"HVAC Heating": 5.0, "HVAC Cooling": 45.0}
GUARD_C = 43.0


def build(house: str, weeks_later: int, start: str, days: int) -> Any:
    """A sample house whose occupants do what they would do `weeks_later`."""
    habits = pd.read_csv(FILES / "Input Files" / f"{SCHEDULES[house]}_schedule.csv")
    later = np.roll(np.arange(len(habits)), -7 * weeks_later * len(habits) // 365)
    with tempfile.TemporaryDirectory() as folder:
        habits.iloc[later].to_csv(schedule := Path(folder, "schedule.csv"), index=False)
        return Dwelling(
            name=house,
            start_time=dt.datetime.fromisoformat(start),
            time_res=dt.timedelta(minutes=15),
            duration=dt.timedelta(days=days),
            hpxml_file=str(FILES / "Input Files" / f"{house}.xml"),
            hpxml_schedule_file=str(schedule),
            weather_file=str(WEATHER),
            verbosity=0,
            save_results=False,
            seed=0,
        )


def sun_w_per_m2(house: Any) -> Any:
    """The irradiance on level ground in each slot, with OCHRE's timing."""
    weather, _ = import_weather(weather_file=str(WEATHER), start_time=house.start_time)
    slots = resample_and_reindex(weather, house.time_res, house.start_time, house.duration)
    return slots["GHI (W/m^2)"].reset_index(drop=True)


def mean_c(tank: Any) -> float:
    return float(tank.states @ tank.vol_fractions)


def heater_signal(heater: Any, orders: dict[str, Any], slot: int) -> dict[str, Any]:
    """The planned kW, plus `kw_per_c` for each °C that the tank is behind its plan."""
    behind_c = orders["start_c"][slot] - mean_c(heater.model)
    allowed_kw = max(orders["kw"][slot] + orders["kw_per_c"] * behind_c, 0)
    lukewarm = heater.model.states[heater.t_upper_idx] < GUARD_C  # its own thermostat takes over
    if "Heat Pump" not in heater.name:
        return {"Max Power": 1e3 if lukewarm else max(allowed_kw, 1e-6)}  # 0 would mean no limit
    if lukewarm:
        return {}
    full_kw = (heater.hp_capacity / heater.hp_cop + heater.fan_power) / 1000
    share = min(allowed_kw / full_kw, 1) * (mean_c(heater.model) < heater.setpoint_temp)
    return {"Duty Cycle": [float(share), 0, 0]}  # of the heat pump and the two resistors


def simulate(
    house: Any, season: str, set_c: list[float], tank: Any = None, trim: Any = None
) -> pd.DataFrame:
    """A row for each set point. Powers are a slot's means, and temperatures are at its end.

    trim: moves the set points, within a band, by `c_per_kw` for each kW under the plan.
    """
    mode, (other,) = MODES[season], set(MODES.values()) - {MODES[season]}
    hvac, heater = (house.get_equipment_by_end_use(use) for use in (mode, "Water Heating"))
    water, moved_c, rows = heater.model, 0.0, []
    for slot, planned_c in enumerate(set_c):
        room_c = planned_c + moved_c
        if trim:
            room_c = min(max(room_c, trim["least_c"][slot]), trim["most_c"])
        signal = {mode: {"Setpoint": room_c}, other: {"Setpoint": IDLE_C[other]}}
        house.update(
            signal | ({"Water Heating": heater_signal(heater, tank, slot)} if tank else {})
        )
        if trim:
            moved_c = room_c - planned_c + trim["c_per_kw"] * (trim["kw"][slot] - hvac.electric_kw)
        weather, uses = house.envelope.current_schedule, water.current_schedule
        rows.append(
            {
                "outdoor_c": weather["Ambient Dry Bulb (C)"],
                "set_c": room_c,
                "room_c": house.envelope.indoor_zone.temperature,
                "load_kw": house.total_p_kw,
                "hvac_kw": hvac.electric_kw,
                "heat_kw": abs(hvac.delivered_heat) * hvac.duct_dse / 1000,
                "heater_kw": heater.electric_kw,
                "tank_c": mean_c(water),
                "tank_litres": water.volume,
                "tap_c": water.mains_temp,
                "outlet_c": water.outlet_temp,
                "drawn_kw": water.h_delivered / 1000,
                "wanted_litres": 15 * sum(v for k, v in uses.items() if k.endswith("(L/min)")),
            }
        )
    return pd.DataFrame(rows)


def main(runs_file: str) -> None:
    runs = json.loads(Path(runs_file).read_text(encoding="utf-8"))
    for settings, alike in groupby(runs, key=lambda run: run["build"]):
        house = build(**settings)
        sun = sun_w_per_m2(house)
        for run in alike:
            frame = simulate(
                copy.deepcopy(house), run["season"], run["set_c"], run["tank"], run.get("trim")
            )
            frame["sun_w_per_m2"] = sun
            frame.to_csv(draft := Path(run["file"] + ".part"), index=False, float_format="%.5f")
            draft.replace(run["file"])


if __name__ == "__main__":
    main(sys.argv[1])
