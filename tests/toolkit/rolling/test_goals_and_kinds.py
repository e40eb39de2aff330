from dataclasses import replace
from itertools import groupby

import numpy as np
import pandas as pd
import pytest

import loadshaper as ls

DAYS = ls.Horizon.of_days(3, 60)
HOUR = np.arange(24)


@pytest.fixture(scope="module")
def homes():
    table = ls.template().drop(columns="pv_kw").iloc[[0, 1, 4, 6, 16]]
    table = table.assign(mass_kwh_per_c=[8, None, None, None, None])
    outdoor_c = 15 + 11 * np.sin((np.arange(72) - 9) * np.pi / 12)
    return ls.from_table(table, DAYS, outdoor_c=outdoor_c, sun_w_per_m2=0)


def roll(homes, **options):
    return ls.roll(homes, progress=False, **options)


@pytest.mark.parametrize("every", [60, 1440])
def test_todays_price_moves_nothing_over_days(homes, every):
    today = np.where((HOUR > 15) & (HOUR < 21), 0.5, 0.2)
    rollout = roll(homes, today=today, prices=today, reprice_minutes=every)
    moved_kw, massive = np.abs(rollout.power_kw - rollout.habit_kw), homes.slow_share > 0
    assert moved_kw[~massive].max() < 1e-8
    assert moved_kw[massive].max() < 0.05  # the end of a window holds the room, and not its walls
    assert rollout.comfort_violations() == 0


@pytest.mark.parametrize("every", [60, 420, 1440])
@pytest.mark.parametrize("seed", range(3))
def test_every_kind_keeps_its_comfort_under_wild_prices(homes, seed, every):
    prices = np.random.default_rng(seed).uniform(-0.3, 1, 48)
    rollout = roll(homes, prices=prices, reprice_minutes=every)
    assert rollout.comfort_violations() == 0
    np.testing.assert_array_equal(rollout.price, prices)


@pytest.mark.parametrize("every", [60, 180, 1440])
@pytest.mark.parametrize("start", ["21:00", "22:30", "23:00"])
def test_a_run_that_has_begun_goes_on(start, every):
    times = {"dryer_start": start, "dryer_earliest": "18:00", "dryer_latest": "07:00"}
    table = pd.DataFrame([{"dryer_kw": 2, "dryer_minutes": 180, "dryer_whole": True, **times}])
    homes = ls.from_table(table, ls.Horizon.of_days(5, 60))
    target_kw = np.random.default_rng(0).uniform(0, 2, 120)  # so that the price keeps changing
    rollout = roll(homes.with_target(target_kw), reprice_minutes=every)
    (power_kw,) = rollout.power_kw
    runs = [sum(run) for on, run in groupby(power_kw[12:84], lambda kw: kw > 1e-9) if on]
    assert runs == pytest.approx([6, 6, 6])
    assert rollout.comfort_violations() == 0


@pytest.mark.parametrize("every", [360, 1440])
def test_a_limit_and_neutral_bills_hold_over_the_run(every):
    homes = ls.Population(6, horizon=DAYS, base_kw=5).neighborhood()
    cost = np.where((HOUR > 16) & (HOUR < 20), 0.5, 0.2)
    options = {"today": 0.3, "cost": cost, "limit_kw": 34, "reprice_minutes": every}
    rollout = roll(homes, revenue_neutral=True, **options)
    assert rollout.peak_kw <= 34 * 1.001 < rollout.desired_peak_kw
    assert rollout.price @ rollout.load_kw == pytest.approx(
        0.3 * rollout.desired_kw.sum(), rel=1e-3
    )


@pytest.mark.parametrize("announced", [{}, {"reprice_minutes": 1440}, {"publish_at": "13:00"}])
@pytest.mark.parametrize("seed", range(3))
def test_with_today_a_run_ends_where_its_baseline_does(homes, seed, announced):
    prices = np.random.default_rng(seed).uniform(-0.1, 0.3, 48)
    rollout = roll(homes, today=0.4, prices=prices, **announced)
    baseline, stores = replace(rollout, power_kw=rollout.habit_kw), homes.extra("whole") == 0
    assert np.abs(rollout.states() - baseline.states())[stores].max() > 1
    np.testing.assert_allclose(
        rollout.states()[stores, -1], baseline.states()[stores, -1], atol=1e-4
    )
    assert rollout.comfort_violations() == 0


@pytest.mark.parametrize("announced", [{}, {"reprice_minutes": 1440}, {"publish_at": "13:00"}])
def test_a_car_buys_what_it_drives(announced):
    table = pd.DataFrame([{"ev_kw": 7, "ev_trip_kwh": 10}])
    homes = ls.HomesTable(table, ls.Horizon.of_days(7, 60), today=0.25)
    for front in (ls.roll, ls.roll_long):
        result = front(homes, prices=0.2, progress=False, **announced)
        assert result.by_home()["energy_kwh"].item() == pytest.approx(6 * 10)


def test_a_delayed_cycle_begins_at_full_power():
    times = {"dryer_start": "18:00", "dryer_earliest": "18:00", "dryer_latest": "20:00"}
    table = pd.DataFrame([{"dryer_kw": 4, "dryer_minutes": 50, "dryer_whole": True, **times}])
    prices = np.full(96, 0.2)
    prices[72:75] = 1  # the first three of the four slots that it would like to run in
    rollout = roll(ls.from_table(table, ls.Horizon.of_days(2)), prices=prices)
    assert rollout.power_kw[0, 75:79] == pytest.approx([4, 4, 4, 4 / 3])


@pytest.mark.filterwarnings("ignore:no PV profile")
def test_the_sample_table_keeps_a_limit_at_hourly_slots():
    homes = ls.from_table(ls.template(), ls.Horizon.of_days(4, 60))
    assert roll(homes, today=0.25, limit_kw=80, reprice_minutes=1440).peak_kw <= 80 * 1.001
