"""Limits that no price keeps: the lowest peak, and a cause that is true."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import loadshaper as ls
from support import tiny

pytestmark = [
    pytest.mark.filterwarnings("ignore::loadshaper.InputWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]
HOURS = ls.Horizon(24, 60)


def cars():
    times = {"ev_arrive": ["18:00", "17:30", "19:00"], "ev_depart": ["07:00", "08:00", "06:30"]}
    sizes = {"base_load_kw": 1, "ev_kw": [7, 11, 7], "ev_trip_kwh": [12, 16, 10]}
    return ls.from_table(pd.DataFrame({"home": list("ABC")} | times | sizes), HOURS)


@pytest.mark.parametrize(
    ("homes", "options"),
    [
        (cars(), {}),
        (ls.generate(12, horizon=HOURS), {"today": 0.25, "cost": 0.25}),
        (ls.generate(12, horizon=HOURS), {"cost": 0.2, "tariff": ls.Tariff(block_minutes=120)}),
        (ls.generate(12, horizon=HOURS), {"today": 0.25, "revenue_neutral": True}),
    ],
    ids=["cars", "today", "blocks", "neutral"],
)
def test_a_lower_limit_never_gives_a_higher_peak(homes, options):
    limits_kw = homes.desired_load_kw.mean() * np.array([2, 1.4, 1.1, 0.9, 0.3])
    found = [ls.price(homes, limit_kw=limit_kw, **options) for limit_kw in limits_kw]
    peaks_kw = np.array([each.peak_kw for each in found])
    assert not found[-1].limit_met and peaks_kw[-1] < 0.7 * homes.desired_load_kw.max()
    assert (peaks_kw[1:] <= 1.003 * peaks_kw[:-1]).all()


@pytest.mark.parametrize("side", [1, -1], ids=["import", "export"])
@pytest.mark.parametrize("seed", range(8))
def test_no_price_on_a_grid_has_a_lower_peak(seed, side):
    homes = tiny(seed)
    homes = (
        homes if side > 0 else ls.Neighborhood(**homes.arrays(), horizon=homes.horizon, pv_kw=30)
    )
    problem, grid = ls.Problem(homes), product(np.linspace(0.1, 1, 8), repeat=3)
    lowest_kw = min((side * problem.evaluate(price).load_kw).max() for price in grid)
    name = "limit_kw" if side > 0 else "export_limit_kw"
    assert ls.price(homes, **{name: lowest_kw + 1e-3}).limit_met
    missed = ls.price(homes, **{name: lowest_kw - 5})
    assert (side * missed.load_kw).max() <= lowest_kw + 2e-3 * abs(lowest_kw) + 1e-3


def test_a_full_battery_cannot_burn_an_export():
    battery = ls.Battery(rated_kw=5, capacity_kwh=10, start_kwh=10, efficiency=0.8, weight=0.01)
    homes = ls.Neighborhood.from_appliances([battery], HOURS, pv_kw=np.full(24, 1.2))
    assert ls.price(homes, export_limit_kw=1).summary()["limit_cause"] == "no schedule"


def test_homes_that_cannot_move_give_no_numerical_warning():
    homes = ls.Neighborhood.from_appliances(
        [ls.Battery(rated_kw=0, capacity_kwh=1, start_kwh=0, weight=1)], HOURS, base_kw=2
    )
    assert ls.price(homes, limit_kw=1).summary()["limit_cause"] == "no schedule"
