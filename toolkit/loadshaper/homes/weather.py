"""The built-in weather beyond the paper's: sunshine, and the season of a day."""

import numpy as np

from loadshaper_core.arrays import Bools, Floats
from loadshaper_core.horizon import Horizon
from loadshaper_core.weather import builtin_weather

__all__ = ["SUMMER_ABOVE_C", "builtin_sun", "builtin_weather", "season_of", "summer_slots"]

SUN = {"winter": (9.0, 0.45), "summer": (14.0, 0.75)}  # hours of daylight, and output at noon
SUMMER_ABOVE_C = 18.0


def builtin_sun(season: str, horizon: Horizon) -> Floats:
    """Solar output for each kW of panels: a half sine that stands in for a clear day."""
    daylight_h, peak = SUN[season]
    middle_h = (horizon.clock_minutes[:-1] + horizon.step_minutes / 2) / 60 % 24
    angle = np.pi * (middle_h - 12) / daylight_h
    return peak * np.where(np.abs(angle) < np.pi / 2, np.cos(angle), 0)


def season_of(outdoor_c: Floats) -> str:
    return "summer" if outdoor_c.mean() > SUMMER_ABOVE_C else "winter"


def summer_slots(outdoor_c: Floats, horizon: Horizon) -> Bools:
    """For each slot, whether its calendar day is a summer day by its own mean temperature."""
    days_c = np.split(outdoor_c, np.flatnonzero(horizon.day_ends)[:-1] + 1)
    return np.concatenate([np.full(len(day_c), season_of(day_c) == "summer") for day_c in days_c])
