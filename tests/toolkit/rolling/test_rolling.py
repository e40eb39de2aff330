from dataclasses import replace

import numpy as np
import pytest

import loadshaper as ls


def generated(days=2, step=60, homes=8, **dates):
    return ls.generate(homes, horizon=ls.Horizon.of_days(days + 1, step, **dates))


def roll(homes, **options):
    return ls.roll(homes, progress=False, **options)


@pytest.mark.parametrize("every", [None, 300, 1440])
@pytest.mark.parametrize(("day", "hours"), [("2024-03-30", 47), ("2024-10-26", 49)])
@pytest.mark.parametrize("source", ["generated", "table"])
def test_perfect_forecasts_break_no_comfort(source, day, hours, every):
    homes = generated(day=day, timezone="Europe/Berlin")
    if source == "table":
        homes = ls.from_table(ls.template(), homes.horizon, pv_kw=2.0)
    rollout = roll(homes, reprice_minutes=every)
    assert (len(rollout.price), rollout.comfort_violations()) == (hours, 0)
    assert rollout.tracking < 0.5 * np.sum((rollout.desired_kw - rollout.target_kw) ** 2)
    last_word = rollout.announcements().drop_duplicates("time", keep="last").set_index("time")
    assert np.array_equal(last_word.loc[rollout.horizon.labels(), "price"], rollout.price)


@pytest.mark.parametrize("day", ["2024-09-06", "2024-09-07", "2024-09-08", "2024-04-06"])
def test_zones_that_change_their_clocks_at_midnight(day):
    homes = generated(day=day, timezone="America/Santiago")
    for each in (homes, ls.from_table(ls.template(), homes.horizon, pv_kw=2.0)):
        rollout = roll(each, reprice_minutes=1440)
        assert (len(rollout.announced_at), rollout.comfort_violations()) == (2, 0)


def test_one_day_ahead_is_the_one_day_problem():
    rollout, one_day = roll(generated(1, 15), reprice_minutes=1440), ls.generate(8)
    np.testing.assert_allclose(
        rollout.power_kw, ls.respond(one_day, rollout.price).power_kw, atol=1e-7
    )
    assert rollout.objective == pytest.approx(ls.price(one_day, progress=False).objective, rel=0.02)


def test_homes_that_ignore_prices_keep_their_habits():
    homes = generated()
    rollout = roll(homes, fixed_price=ls.random_price(24), mismatch=ls.Mismatch(ignoring_share=1))
    np.testing.assert_allclose(rollout.power_kw, homes.desired_kw[:, :48], atol=1e-8)


@pytest.mark.parametrize("every", [30, 150, 1440])
@pytest.mark.parametrize("tick", [None, 0.01])
def test_rules_hold_for_the_prices_in_force(every, tick):
    high = np.where(np.arange(48) < 4, 0.25, 1)
    tariff = ls.Tariff(-0.1, high, max_average=0.2, max_step=0.04, block_minutes=60, tick=tick)
    price = roll(generated(step=30), tariff=tariff, reprice_minutes=every).price
    assert np.ptp(price) > 0.1
    assert np.abs(np.diff(price)).max() <= 0.04 + 1e-8
    assert np.ptp(price.reshape(-1, 2), axis=1).max() <= 1e-12
    assert (price.reshape(2, -1).mean(axis=1) <= 0.2 + 1e-8).all()
    assert (price.reshape(2, -1) <= high).all()
    assert not tick or np.array_equal(price, price.round(2))


def test_a_disturbance_is_counted_and_recovered_from():
    rollout = roll(generated(step=15), reprice_minutes=360, mismatch=ls.Mismatch(weather_error_c=3))
    assert rollout.comfort_violations() > 0
    hvac, rows = rollout.whole.appliance_rows()[0]
    outside_c = hvac.violation(
        np.pad(rollout.power_kw[rows], ((0, 0), (0, 96))), rollout.whole.horizon
    )
    assert outside_c[:, :192].max() < 0.5


@pytest.mark.parametrize(
    "wrong", [{"weight_error": 1}, {"ignoring_share": 0.5}, {"sample_share": 0.2}]
)
def test_a_wrong_model_costs_tracking_and_no_comfort(wrong):
    homes = generated(1, 15, homes=20)
    right, misled = (
        roll(homes, reprice_minutes=1440, mismatch=ls.Mismatch(**m)) for m in ({}, wrong)
    )
    assert misled.objective > 1.1 * right.objective
    assert misled.comfort_violations() == 0


def test_what_cannot_be_rolled_is_refused():
    with pytest.raises(ls.InputError, match="only the arrays"):
        roll(replace(generated(), appliances=()))
    with pytest.raises(ls.InputError, match="one more than you run"):
        roll(ls.generate(2))
    with pytest.raises(ls.InputError, match="every 90 minutes"):
        roll(generated(), reprice_minutes=90)
