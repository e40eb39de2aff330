"""A made-up homes table of any size."""

import numpy as np
import pandas as pd

from loadshaper.io.homes.columns import CLOCK, CLOCKS, COLUMNS, CYCLE_START_H
from loadshaper.io.homes.values import MAX_HOMES, clock_hours
from loadshaper_core.arrays import whole_number
from loadshaper_core.errors import InputError

# A home takes each of these parts from another sample home. Each has the beginnings of its columns'
# names, and the columns that grow with its size.
PARTS = {
    "room": (
        ("heat", "cool", "temp_", "setback_", "cop", "solar_"),
        ("heating_kw", "cooling_kw", "heat_loss_kw_per_c", "heat_capacity_kwh_per_c"),
    ),
    "tank": (("water_heater_", "tank_", "hot_water_"), ("hot_water_kg",)),
    "car": (("ev_",), ("ev_trip_kwh",)),
    **{name: ((f"{name}_",), ()) for name in CYCLE_START_H},
    "solar": (("battery_", "pv_"), ("pv_kw",)),
    "rest": (("base_load_",), ("base_load_kw",)),
}
SIZES = {"room": (0.75, 1.25), "tank": (0.7, 1.05), "car": (0.5, 1.1)}  # others: 0.7 to 1.3
SHIFT_MINUTES = 45  # the most by which all times of a part move, in quarter hours


def varied_homes(sample: pd.DataFrame, homes: int, seed: int) -> pd.DataFrame:
    """So many homes, mixed from the parts of the `sample`, with other sizes and times of day."""
    if whole_number("--homes", homes, 1) > MAX_HOMES:
        raise InputError(f"a table holds up to {MAX_HOMES:,} homes, not {homes:,}")
    rng = np.random.default_rng(whole_number("--seed", seed, 0))
    table = pd.DataFrame({"home": [f"Home {number + 1}" for number in range(homes)]})
    for part, (beginnings, sized) in PARTS.items():
        names = [name for name in sample.columns if name.startswith(beginnings)]
        table[names] = (
            sample[names].iloc[rng.integers(len(sample), size=homes)].set_axis(table.index)
        )
        size = rng.uniform(*SIZES.get(part, (0.7, 1.3)), homes)
        shift = 15 * rng.integers(-SHIFT_MINUTES // 15, SHIFT_MINUTES // 15 + 1, homes)
        for name in names:
            if name in sized:
                table[name] = [float(f"{value:.3g}") for value in table[name] * size]
            elif COLUMNS[name].unit in (CLOCK, CLOCKS):
                table[name] = pd.Series(map(_shifted, table[name], shift), dtype=object)
    return table.reindex(columns=sample.columns)


def _shifted(times: object, minutes: int) -> str | None:
    if not isinstance(times, str):
        return None
    moved = (round(60 * clock_hours(time) + minutes) % (24 * 60) for time in times.split())
    return " ".join(f"{minute // 60:02d}:{minute % 60:02d}" for minute in moved)
