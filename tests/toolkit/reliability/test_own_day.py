"""A reliable price on the user's own day, on few real days, and in zones that come and go."""

import numpy as np
import pandas as pd
import pytest

import loadshaper as ls
from loadshaper.reliability.margin import _if_unseen
from loadshaper.reliability.source import Purpose, shared_out
from random_homes import DAY, cars, tree

pytestmark = pytest.mark.filterwarnings("ignore::loadshaper.InputWarning")
GOALS = {"today": 0.25, "cost": 0.2, "progress": False}
TOGETHER = cars(0, homes=12).assign(ev_arrive="18:00", ev_kw=7.0)


def write_days(folder, count, seed=0):
    """The same homes with other cars on each day, and each home absent on some."""
    folder.mkdir()
    for number in range(count):
        rng = np.random.default_rng([seed, number])
        day = cars(rng, homes=10)[(np.arange(10) + number) % 4 > 0]
        day.to_csv(folder / f"day{number:03}.csv", index=False)
    return folder


@pytest.mark.parametrize("where", [{"limit_kw": 45}, {"zones": tree(45, 25, 25)}], ids=list)
@pytest.mark.parametrize("neutral", [False, True])
def test_the_described_day_is_kept_and_said_to_be_harder(where, neutral):
    homes = ls.from_table(TOGETHER, DAY)
    known = ls.price(homes, **where, **GOALS)
    found = ls.price(homes, reliability=0.8, revenue_neutral=neutral, **where, **GOALS)
    prices = found.zones.prices() if "zones" in where else found.price
    assert known.limit_met and ls.respond(homes, prices, today=0.25, **where).limit_met
    assert found.summary()["reliability_met"] and not found.rebate
    np.testing.assert_allclose(found.desired_kw, known.desired_kw)
    assert found.summary()["possible_days_milder"] and "milder" in found.risk()[-1]


def test_days_like_the_described_one_are_not_called_milder():
    steady = ls.Routines(arrival_hours=0, session_kwh=0)
    homes = ls.from_table(TOGETHER, DAY)
    found = ls.price(homes, reliability=0.8, limit_kw=60, routines=steady, test_days=40, **GOALS)
    assert not found.summary()["possible_days_milder"] and "milder" not in "".join(found.risk())


def test_a_day_that_is_only_shown_is_named(tmp_path):
    days = write_days(tmp_path / "days", 8)
    found = ls.price(scenarios=days, horizon=DAY, reliability=0.6, limit_kw=30, **GOALS)
    assert "On the day shown, the file day00" in ls.report_html(found)


def test_the_sentence_names_a_zone_that_it_leaves_out():
    homes = ls.from_table(cars(0, homes=4), DAY)
    found = ls.price(homes, zones=tree(60, 0.5, 30), reliability=0.7, test_days=20, **GOALS)
    (sentence,) = (each for each in found.risk() if "of 20 unseen days" in each)
    assert "leaving out zone 'a'" in sentence and not found.summary()["reliability_met"]


def test_a_day_may_leave_a_home_out_of_its_zone(tmp_path):
    days = write_days(tmp_path / "days", 8)
    found = ls.price(scenarios=days, horizon=DAY, zones=tree(40, 12, 99), **GOALS)
    placed = found.zones.placement
    assert dict(
        zip(placed.home_names, np.take(placed.zones.names, placed.zone_of_home), strict=False)
    ) == dict(cars(0, homes=10)[["home", "zone"]].to_numpy())
    moved = pd.read_csv(days / "day003.csv").assign(zone="b")
    moved.to_csv(days / "day003.csv", index=False)
    with pytest.raises(ls.InputError, match="give each home one place in all files"):
        ls.price(scenarios=days, horizon=DAY, zones=tree(40, 12, 99), **GOALS)


def test_the_days_of_the_test_have_no_part_in_the_price(tmp_path):
    days, other = (write_days(tmp_path / str(seed), 50, seed) for seed in (0, 1))
    options = {"scenarios": days, "horizon": DAY, "reliability": 0.8, "limit_kw": 22} | GOALS
    first = ls.price(**options)
    for number in shared_out(50, 0, "")[Purpose.TEST]:
        (other / f"day{number:03}.csv").replace(days / f"day{number:03}.csv")
    second = ls.price(**options)
    assert first.reliability.counts.borrowed and first.reliability.kappa > 0
    np.testing.assert_array_equal(second.price, first.price)
    assert second.summary()["expected_objective"] != first.summary()["expected_objective"]


def test_a_pooled_day_counts_as_far_out_as_it_is_from_the_others():
    loads = np.random.default_rng(0).normal(size=30)
    others = [np.delete(loads, day) for day in range(30)]
    unseen = [
        (load - rest.mean()) / rest.std(ddof=1) for load, rest in zip(loads, others, strict=False)
    ]
    np.testing.assert_allclose(_if_unseen((loads - loads.mean()) / loads.std(ddof=1), 30), unseen)


def test_an_export_limit_of_0_has_the_tolerance_of_a_known_day():
    """The baseline is 10 kW but for one slot, which exports half of what is tolerated, or twice."""
    none = ls.Routines(arrival_hours=0, time_hours=0, trip_spread=0, amount_spread=0)
    for export_kw, kept in ((0.0005, True), (0.002, False)):
        idle = ls.Battery(rated_kw=0, capacity_kwh=1, start_kwh=0, weight=1)
        sun_kw = (10 + export_kw) * (np.arange(DAY.slots) == 6)
        homes = ls.Neighborhood.from_appliances([idle], DAY, base_kw=10, pv_kw=sun_kw)
        options = {"export_limit_kw": 0, "progress": False}
        found = ls.price(homes, reliability=0.6, routines=none, test_days=5, **options)
        assert ls.price(homes, **options).limit_met == kept == (found.overload_share == 0)
