"""Prices that are fixed on the day before."""

import json
from datetime import time

import numpy as np
import pandas as pd
import pytest

import loadshaper as ls
from loadshaper.cli import main
from loadshaper.pricing.constraints import LoadLimits
from loadshaper.pricing.priced import Priced
from loadshaper.rolling.replanning import with_room_to_replan
from support import shared


def town(days=3, homes=12):
    """Heat pumps and cars that come home together, on frosty days."""
    rng, horizon = np.random.default_rng(0), ls.Horizon.of_days(days + 1, 60)
    table = pd.DataFrame(
        {
            "heating_kw": 4,
            "heat_loss_kw_per_c": rng.uniform(0.12, 0.22, homes),
            "heat_capacity_kwh_per_c": rng.uniform(3, 8, homes),
            "ev_kw": 11,
            "ev_arrive": rng.choice(["17:00", "18:00"], homes),
            "ev_trip_kwh": rng.uniform(8, 16, homes),
        }
    )
    outdoor_c = -3 * np.cos(np.arange(horizon.slots) * np.pi / 12)
    return ls.HomesTable(table, horizon, outdoor_c=outdoor_c, today=0.25)


def roll(homes, **options):
    return ls.roll(homes, progress=False, **options)


@pytest.mark.parametrize("goal", [{"revenue_neutral": True}, {"cost": 0.07}])
def test_the_limit_holds_while_homes_see_past_midnight(goal):
    """At a cost below the lowest price, tomorrow cannot be made cheaper to relieve tonight."""
    homes, options = town(), {"limit_kw": 45, **goal}
    blind = roll(homes, reprice_minutes=1440, **options)
    assert roll(homes, prices=blind.price, publish_at="13:00").peak_kw > 45 * 1.01
    published = roll(homes, publish_at="13:00", **options)
    assert published.peak_kw <= 45 * 1.01 < published.desired_peak_kw
    assert published.comfort_violations() == 0


@pytest.mark.filterwarnings("ignore:no PV profile")
def test_the_level_of_prices_does_not_sink_day_by_day():
    """Each day that is made cheap to relieve the evening before could hold the next one down."""
    file = shared("inputs/epw_denver_tmy3.epw")
    weather = ls.read_series(file, "weather", day="05-25", days=12, step_minutes=60)
    series = {"outdoor_c": weather.values, "sun_w_per_m2": weather.sun_w_per_m2, "today": 0.25}
    homes = ls.HomesTable(ls.template(), weather.horizon, **series)
    rollout = roll(homes, publish_at="13:00", limit_kw=60)
    assert rollout.price[-24:].mean() == pytest.approx(0.25, abs=0.03)
    assert rollout.peak_kw <= 60 * 1.01


def test_neutral_bills_need_no_rebate_where_the_cost_is_below_the_flat_rate():
    """Each day that is made cheap must leave room for the next to return to the flat rate."""
    homes = ls.HomesTable(ls.template(), ls.Horizon.of_days(3, 60), today=0.25)
    rollout = roll(homes, publish_at="13:00", cost=0.2, limit_kw=95, revenue_neutral=True)
    assert rollout.summary()["rebate"] == pytest.approx(0, abs=1e-6)
    assert rollout.peak_kw <= 95 * 1.01


@pytest.mark.parametrize("clock", ["00:00", "12:45", time(13), "23:30"])
@pytest.mark.parametrize("day", ["2024-03-30", "2024-10-26"])
def test_each_price_is_announced_once_and_replays_the_load(day, clock):
    homes = ls.Population(4, horizon=ls.Horizon.of_days(4, 60, day, "Europe/Berlin"))
    tariff = ls.Tariff(max_average=0.4, max_step=0.1, block_minutes=120, tick=0.01)
    rollout = roll(homes, publish_at=clock, tariff=tariff)
    announced = rollout.announcements()
    assert announced["time"].tolist() == rollout.horizon.labels()
    np.testing.assert_array_equal(announced["price"], rollout.price)
    assert np.abs(np.diff(rollout.price)).max() <= 0.1 + 1e-9
    assert announced.groupby(announced["time"].str[:10])["price"].mean().max() <= 0.4 + 1e-9
    replay = roll(homes, publish_at=clock, prices=rollout.price)
    np.testing.assert_array_equal(replay.load_kw, rollout.load_kw)


def test_homes_respond_to_tomorrow_from_its_publication_on():
    flat = np.full(72, 0.25)
    loads_kw = [
        roll(town(), publish_at="13:00", prices=prices).load_kw
        for prices in (flat, np.where(np.arange(72) // 24 == 2, 0.6, flat))
    ]
    assert np.flatnonzero(np.abs(loads_kw[1] - loads_kw[0]) > 1e-9)[0] == 24 + 13


@pytest.mark.parametrize(
    ("options", "hours"),
    [("", [24, 24]), ("--reprice-minutes 1440", [1, 24]), ("--publish-at 13:00", [12, 35])],
)
def test_every_run_says_how_far_its_homes_see(options, hours, tmp_path, capsys):
    assert (
        main(f"roll --homes 2 --days 2 --step-minutes 60 {options} --out {tmp_path}".split()) == 0
    )
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert [summary["foresight_min_hours"], summary["foresight_max_hours"]] == hours
    for text in (capsys.readouterr().out, (tmp_path / "report.html").read_text("utf-8")):
        assert f"{hours[1]} hours ahead" in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"publish_at": "25:00"}, "write it as HH:MM"),
        ({"publish_at": 13}, "write it as HH:MM"),
        ({"publish_at": "13:00", "reprice_minutes": 60}, "leave out --reprice-minutes"),
    ],
)
def test_what_is_no_publication_time_is_refused(options, message):
    with pytest.raises(ls.InputError, match=message):
        roll(town(), **options)


def test_a_swiss_week_of_200_homes(tmp_path):
    line = (
        f"roll {shared('cases/town_200.csv')} --days 7 --day 2019-01-10 --publish-at 13:00 "
        f"--weather {shared('inputs/weather_ch_2019.csv')} --today 0.25 --limit-kw 750 "
        f"--cost {shared('inputs/entsoe_prices_ch_2019.csv')}"
    )
    rules = "--revenue-neutral --block-minutes 60 --tick 0.01"
    assert main(f"{line} {rules} --out {tmp_path}/a".split()) == 0
    assert main(f"{line} --prices {tmp_path}/a/prices.csv --out {tmp_path}/b".split()) == 0
    priced, replayed = (pd.read_csv(tmp_path / name / "load.csv")["load_kw"] for name in "ab")
    assert priced.max() <= 750 * 1.01
    np.testing.assert_allclose(replayed, priced, atol=1e-9)


def test_a_miss_at_fixed_prices_is_not_handed_on_to_the_next_day():
    """A pricer whose first slot draws 12 kW at any price widens all limits to that."""

    def pricer(limits):
        over_kw = max(12 - limits.most_kw[0, 0], 0)
        load_kw = np.array([[12.0, limits.most_kw[0, 1] + over_kw]])
        return Priced(load_kw, load_kw, load_kw, limits, load_kw, np.array([over_kw > 0]))

    limits = LoadLimits(np.full((1, 2), -np.inf), np.full((1, 2), 10.0))
    for fixed, next_day_kw in ((0, 12), (1, 10)):
        priced = with_room_to_replan(pricer, fixed, None, gives_up=False)(limits)
        assert priced.load_kw.tolist() == [[12, next_day_kw]] and priced.limits is limits
