"""A made-up history of a meter, to try `fit` on."""

import warnings

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from loadshaper.entry import roll_long
from loadshaper.homes.weather import builtin_weather
from loadshaper.io.homes.table import HomesTable
from loadshaper_core.errors import InputWarning
from loadshaper_core.horizon import Horizon

DAYS, FIRST_DAY, STEP_MINUTES = 56, "2025-01-06", 60
USUAL_PRICE, METER_NOISE = 0.25, 0.03


def simulated_history(table: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Eight winter weeks of a table's homes, under day-ahead prices that vary at random."""
    rng = np.random.default_rng(seed)
    horizon = Horizon.of_days(DAYS + 1, STEP_MINUTES, FIRST_DAY)

    def drift(memory_hours: float) -> np.ndarray:
        """Noise with a standard deviation of 1 that changes slowly."""
        kept = np.exp(-horizon.step_hours / memory_hours)
        return lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=horizon.slots))

    outdoor_c = np.round(builtin_weather("winter", horizon) + 5 + 2.5 * drift(48), 1)
    price = np.round(np.clip(USUAL_PRICE * np.exp(0.35 * drift(3)), 0.1, 1), 3)
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # a clear sky stands in
        homes = HomesTable(table, horizon, season="winter", relax=True, outdoor_c=outdoor_c)
        run = roll_long(homes, prices=price, today=USUAL_PRICE, publish_at="13:00")
    slots = run.horizon.slots
    noise_kw = METER_NOISE * np.abs(run.load_kw).mean() * rng.normal(size=slots)
    return pd.DataFrame(
        {
            "time": run.horizon.labels(),
            "load (kW)": np.round(run.load_kw + noise_kw, 2),
            "price (per kWh)": price[:slots],
            "temperature (C)": outdoor_c[:slots],
        }
    )
