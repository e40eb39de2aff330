"""The columns of a homes table, with their units and defaults."""

from difflib import get_close_matches
from typing import NamedTuple

CLOCK, CLOCKS, TEXT = "HH:MM", "HH:MM HH:MM ...", "text"
FLAG, WEEKDAYS = "yes or no", "days, such as Mon-Fri or Sat Sun"


class Column(NamedTuple):
    """`default` is None where a blank means absent, or follows from other columns."""

    unit: str
    default: float | str | None = None
    least: float = 0.0
    most: float = 1e6


def _positive(unit: str, default: float | None) -> Column:
    return Column(unit, default, least=1e-6)


def _temperature(default: float | None, most: float = 45) -> Column:
    return Column("°C", default, least=-30, most=most)  # the range catches °F


def _cycle(name: str, weight: float) -> dict[str, Column]:
    return {
        f"{name}_kw": Column("kW", most=100),
        f"{name}_minutes": Column("minutes", 60, least=1, most=1440),
        **{f"{name}_{time}": Column(CLOCK) for time in ("start", "earliest", "latest")},
        f"{name}_days": Column(WEEKDAYS, "all"),
        f"{name}_whole": Column(FLAG, "no"),
        f"{name}_weight": _positive("weight", weight),
    }


# Weights are the winter medians of the paper's population. Power past 100 kW is taken for watts.
COLUMNS = {
    "home": Column(TEXT),
    "notes": Column(TEXT),
    "zone": Column(TEXT),
    "feeder_load": Column(TEXT),
    "heating_kw": Column("kW", most=100),
    "cooling_kw": Column("kW", most=100),
    "temp_min_c": _temperature(None),
    "temp_max_c": _temperature(None),
    "temp_set_c": _temperature(None),
    "temp_start_c": _temperature(None),
    "temp_end_c": _temperature(None),
    "heat_and_cool": Column(FLAG, "no"),
    "temp_cool_c": _temperature(None),
    "setback_c": Column("°C", 0, most=20),
    "setback_start": Column(CLOCK, "23:00"),
    "setback_end": Column(CLOCK, "06:00"),
    "heat_loss_kw_per_c": Column("kW/°C", 0.18, least=1e-3, most=10),
    "heat_capacity_kwh_per_c": Column("kWh/°C", 2.5, least=0.01, most=1000),
    "cop": Column("ratio", 3, least=0.1, most=10),
    "cop_loss_per_c": Column("share", 0, most=0.1),
    "cooling_cop": Column("ratio", least=0.1, most=10),
    "cooling_cop_rise_per_c": Column("share", 0, most=0.1),
    "heat_gain_kw": Column("kW", 0, most=20),
    "solar_gain_m2": Column("m²", 0, most=200),
    "weather_lag_hours": Column("hours", 0, most=24),
    "mass_kwh_per_c": Column("kWh/°C", 0, most=1000),
    "mass_exchange_kw_per_c": Column("kW/°C", 1, least=1e-3, most=100),
    "mass_start_c": _temperature(None),
    "hvac_weight": _positive("weight", 0.12),
    "water_heater_kw": Column("kW", most=100),
    "tank_kg": _positive("kg", 200),
    "tank_start_kg": Column("kg"),
    "tank_reserve_kg": Column("kg", 0),
    "tank_loss_per_hour": Column("share", 0, most=0.5),
    "hot_water_kg": Column("kg a day", 120),
    "hot_water_times": Column(CLOCKS, "07:00 19:00"),
    "hot_water_c": _temperature(50, most=100),
    "tap_water_c": _temperature(10, most=35),
    "water_heater_efficiency": Column("ratio", 0.95, least=0.1, most=10),
    "water_heater_weight": _positive("weight", 0.014),
    "ev_kw": Column("kW", most=400),
    "ev_battery_kwh": Column("kWh", 60, least=0.1, most=1000),
    "ev_start_kwh": Column("kWh"),
    "ev_reserve_kwh": Column("kWh", 0),
    "ev_efficiency": Column("ratio", 1, least=0.1, most=1),
    "ev_depart": Column(CLOCK, "08:00"),
    "ev_arrive": Column(CLOCK, "18:00"),
    "ev_days": Column(WEEKDAYS, "all"),
    "ev_trip_kwh": Column("kWh", 10),
    "ev_weight": _positive("weight", 0.045),
    **_cycle("washer", 0.002),
    **_cycle("oven", 0.013),
    **_cycle("dryer", 0.014),
    "battery_kw": Column("kW", most=100),
    "battery_kwh": Column("kWh", 10, least=0.1, most=1000),
    "battery_start_kwh": Column("kWh"),
    "battery_loss_per_hour": Column("share", 0, most=0.5),
    "battery_efficiency": Column("ratio", 1, least=0.1, most=1),
    "battery_weight": _positive("weight", 0.02),
    "pv_kw": Column("kW", most=400),
    "base_load_kw": Column("kW", most=100),
}
CYCLE_START_H = {"washer": 9.0, "oven": 18.0, "dryer": 20.0}


def unknown_column(name: str) -> str:
    """A sentence on a column that does not exist, with the nearest that does."""
    close = get_close_matches(name, COLUMNS, n=1, cutoff=0.6)
    advice = (
        f"did you mean {close[0]!r}?" if close else "see docs/homes.md; free text goes in 'notes'"
    )
    return f"there is no column {name[:60]!r}; {advice}"
