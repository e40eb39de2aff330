"""Built-in days with the extremes and the mean of the paper's two Boston days."""

from functools import cache
from typing import NamedTuple

import numpy as np

from loadshaper_core.arrays import Floats
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import Horizon


class Day(NamedTuple):
    coldest_h: float
    coldest_c: float
    warmest_h: float
    warmest_c: float
    mean_c: float
    exponent: float = 1.0  # a guess at the power that gives the mean


# 1 January and 7 August 2018, from the NSRDB.
DAYS = {
    "winter": Day(7.0, -18.7, 13.5, -12.0, -15.8, 1.4312473644533386),
    "summer": Day(4.0, 22.8, 13.0, 33.5, 27.7, 1.2480655012459092),
}
SUN = {"winter": (9.0, 0.45), "summer": (14.0, 0.75)}  # hours of daylight, and output at noon
SUMMER_ABOVE_C = 18.0


def builtin_weather(season: str, horizon: Horizon | None = None) -> Floats:
    """Outdoor temperature in °C at the start of each slot of a "winter" or "summer" day.

    Half cosines join the two extremes, raised to the power that gives the day's mean.
    """
    if season not in DAYS:
        raise InputError(f"the season must be winter or summer, not {season!r}")
    day = DAYS[season]
    hours = (horizon or Horizon()).clock_minutes[:-1] / 60
    turns = np.interp(
        (hours - day.coldest_h) % 24, (0, day.warmest_h - day.coldest_h, 24), (0, 1, 2)
    )
    warmth = np.sin(np.pi * turns / 2) ** 2
    return day.coldest_c + (day.warmest_c - day.coldest_c) * warmth ** _exponent(day)


@cache
def _exponent(day: Day) -> float:
    from scipy.special import beta

    def excess(k: float) -> float:
        """The mean of sin^(2k) over a half turn is B(k + 1/2, 1/2) / pi."""
        share = (day.mean_c - day.coldest_c) / (day.warmest_c - day.coldest_c)
        return beta(k + 0.5, 0.5) / np.pi - share

    if excess(day.exponent) == 0:  # this import would take a tenth of a small run
        return day.exponent
    from scipy.optimize import brentq

    return brentq(excess, 0.5, 10, xtol=1e-14)


def builtin_sun(season: str, horizon: Horizon) -> Floats:
    """Solar output for each kW of panels: a half sine that stands in for a clear day."""
    daylight_h, peak = SUN[season]
    middle_h = (horizon.clock_minutes[:-1] + horizon.step_minutes / 2) / 60 % 24
    angle = np.pi * (middle_h - 12) / daylight_h
    return peak * np.where(np.abs(angle) < np.pi / 2, np.cos(angle), 0)


def season_of(outdoor_c: Floats) -> str:
    return "summer" if outdoor_c.mean() > SUMMER_ABOVE_C else "winter"
