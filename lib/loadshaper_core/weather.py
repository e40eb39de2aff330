"""Built-in days with the extremes and the mean of the paper's two Boston days."""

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
    exponent: float  # gives that mean: sin^(2k) has the mean B(k + 1/2, 1/2) / pi over a half turn


# 1 January and 7 August 2018, from the NSRDB.
DAYS = {
    "winter": Day(7.0, -18.7, 13.5, -12.0, -15.8, 1.4312473644533386),
    "summer": Day(4.0, 22.8, 13.0, 33.5, 27.7, 1.2480655012459092),
}


def builtin_weather(season: str, horizon: Horizon | None = None) -> Floats:
    """Outdoor temperature in °C at the start of each slot: half cosines between two extremes.

    Parameters
    ----------
    season, horizon
        "winter" or "summer"; and the slots, by default a day of quarter hours.
    """
    if season not in DAYS:
        raise InputError(f"the season must be winter or summer, not {season!r}")
    day = DAYS[season]
    hours = (horizon or Horizon()).clock_minutes[:-1] / 60
    turns = np.interp(
        (hours - day.coldest_h) % 24, (0, day.warmest_h - day.coldest_h, 24), (0, 1, 2)
    )
    warmth = np.sin(np.pi * turns / 2) ** 2
    return day.coldest_c + (day.warmest_c - day.coldest_c) * warmth**day.exponent
