"""Small random neighborhoods and trees of zones, for tests of what holds on any input."""

import numpy as np
import pandas as pd

import loadshaper as ls

DAY = ls.Horizon(12, 120)
HOURS = ls.Horizon(24, 60)


def cars(seed, homes=None):
    """A table of homes with a car and a dryer each, in the zones "a" and "b" by turns."""
    rng = np.random.default_rng(seed)
    count = homes or int(rng.integers(3, 9))

    def clock(first, last):
        return [f"{hour:02}:00" for hour in rng.integers(first, last, count)]

    return pd.DataFrame(
        {
            "home": [f"h{number}" for number in range(count)],
            "zone": ["ab"[number % 2] for number in range(count)],
            "base_load_kw": rng.uniform(0.3, 0.9, count).round(2),
            "ev_kw": rng.choice([3.7, 7.4, 11], count),
            "ev_depart": clock(6, 9),
            "ev_arrive": clock(16, 21),
            "ev_trip_kwh": rng.integers(5, 16, count),
            "dryer_kw": 2.5,
            "dryer_start": clock(18, 21),
        }
    )


def heated(seed):
    """The same with a heat pump and a water heater in each home."""
    table, rng = cars(seed), np.random.default_rng([seed, 1])
    loss = rng.uniform(0.1, 0.15, len(table)).round(3)
    return table.assign(heating_kw=5.0, heat_loss_kw_per_c=loss, water_heater_kw=3.0)


def tree(top_kw, a_kw=np.nan, b_kw=np.nan, column="limit_kw"):
    """Two zones under a third. NaN is no limit."""
    names = {"zone": ["top", "a", "b"], "parent": ["", "top", "top"], "limit_kw": np.nan}
    return pd.DataFrame(names | {column: [top_kw, a_kw, b_kw]})


def one_zone(limit_kw, column="limit_kw"):
    return pd.DataFrame({"zone": ["a"], "parent": [""], "limit_kw": np.nan} | {column: [limit_kw]})
