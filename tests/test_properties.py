"""What the manual promises of any price, on seeded random neighborhoods."""

import numpy as np
import pytest

import loadshaper as ls
from random_homes import DAY, HOURS, cars, heated, one_zone, tree

pytestmark = [
    pytest.mark.filterwarnings("ignore::loadshaper.InputWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]
MONEY = {"today": 0.3, "cost": 0.15, "progress": False}
TERMS = {
    "cost": {},
    "tracking": {"tracking_weight": 1.0},
    "neutral": {"revenue_neutral": True},
    "ticks": {"tariff": ls.Tariff(tick=0.01)},
    "blocks": {"tariff": ls.Tariff(block_minutes=240)},
}
FALLING = np.array([2.2, 1.5, 1.15, 0.8, 0])  # limits, as multiples of the mean load


def homes_of(seed, horizon=HOURS, **columns):
    """Cars and dryers, and for odd seeds heat pumps and tanks too."""
    homes = ls.from_table((heated if seed % 2 else cars)(seed).assign(**columns), horizon)
    return homes, homes.desired_load_kw.mean()


def prices_of(result):
    return result.zones.prices() if hasattr(result, "zones") else result.price


def rise(peaks_kw):
    """The most that a peak lies above that of a higher limit, as a share."""
    return (peaks_kw / np.minimum.accumulate(peaks_kw)).max() - 1


@pytest.mark.parametrize("share", [1.5, 0.5], ids=["in reach", "out of reach"])
@pytest.mark.parametrize(("seed", "terms"), list(enumerate(TERMS)))
def test_one_zone_is_a_plain_limit(seed, terms, share):
    homes, mean_kw = homes_of(seed, DAY, zone="a")
    plain = ls.price(homes, limit_kw=share * mean_kw, **MONEY, **TERMS[terms])
    zoned = ls.price(homes, zones=one_zone(share * mean_kw), **MONEY, **TERMS[terms])
    np.testing.assert_allclose(zoned.price, plain.price, atol=1e-9)
    assert zoned.limit_met == plain.limit_met and zoned.rebate == pytest.approx(plain.rebate)


@pytest.mark.parametrize("one_price", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_with_tracking_zones_are_as_good_as_the_plain_limit_at_their_top(seed, one_price):
    homes, mean_kw = homes_of(seed)
    options = MONEY | {"tracking_weight": 1.0, "today": None if seed % 4 < 2 else 0.3}
    plain = ls.price(homes, limit_kw=2 * mean_kw, **options)
    zoned = ls.price(homes, zones=tree(2 * mean_kw), one_price=one_price, **options)
    assert zoned.limit_met and zoned.objective <= 1.003 * plain.objective


@pytest.mark.parametrize("seed", range(12))
def test_a_lower_limit_never_gives_a_higher_peak(seed):
    homes, mean_kw = homes_of(seed)
    options = MONEY | TERMS[("cost", "tracking", "neutral")[seed % 3]]
    found = [ls.price(homes, limit_kw=limit_kw, **options) for limit_kw in FALLING * mean_kw]
    assert not found[-1].limit_met and rise(np.array([each.peak_kw for each in found])) < 0.003


@pytest.mark.parametrize("zone", ["top", "a"])
@pytest.mark.parametrize(("seed", "one_price"), [(0, False), (1, False), (2, True)])
def test_nor_in_a_zone(seed, one_price, zone):
    (homes, mean_kw), peaks_kw = homes_of(seed, DAY), []
    for limit_kw in FALLING * mean_kw:
        zones = tree(limit_kw) if zone == "top" else tree(np.nan, limit_kw / 2)
        found = ls.price(homes, zones=zones, one_price=one_price, **MONEY)
        peaks_kw.append(found.zones.loads()[zone].max())
    assert rise(np.array(peaks_kw)) < 0.003


@pytest.mark.parametrize("start", [{}, {"dryer_start": "19:00"}], ids=["apart", "all alike"])
@pytest.mark.parametrize("seed", [2, 4])
def test_nor_with_whole_cycles(seed, start):
    homes, mean_kw = homes_of(seed, dryer_whole="yes", **start)
    limits_kw = mean_kw * np.array([2.2, 1.7, 1.3, 0.5])
    assert (
        rise(np.array([ls.price(homes, limit_kw=kw, **MONEY).peak_kw for kw in limits_kw])) < 0.005
    )


@pytest.mark.parametrize("neutral", [False, True])
@pytest.mark.parametrize("seed", [0, 2])
def test_nor_in_a_designed_tariff(seed, neutral):
    homes = ls.HomesTable(cars(seed), ls.Horizon.of_days(2, 120))
    limits_kw = homes.neighborhood().desired_load_kw.max() * np.array([0.75, 0.55, 0])
    options = MONEY | {"revenue_neutral": neutral, "max_ratio": 3}
    runs = [ls.design(homes, 2, limit_kw=limit_kw, **options).run for limit_kw in limits_kw]
    assert rise(np.array([run.peak_kw for run in runs])) < 0.003
    assert runs[-1].peak_kw < 0.8 * runs[-1].desired_peak_kw and not runs[-1].rebate


@pytest.mark.parametrize("seed", range(4))
def test_no_price_keeps_a_limit_below_the_lowest_peak(seed):
    """Raising the price wherever a limit is broken ends on the least that keeps it, if any does."""
    homes, _ = homes_of(2 * seed, DAY)
    lowest_kw = ls.price(homes, limit_kw=0, **MONEY).peak_kw
    followers = ls.KernelFollowers(homes.with_today(0.3), threads=1)

    def can_keep(limit_kw):
        price = np.full(DAY.slots, 0.1)
        while (over := followers.sums(price - 0.3).load_kw > limit_kw).any() and price.max() <= 1:
            price = price + 0.0005 * over
        return price.max() <= 1

    assert can_keep(1.03 * lowest_kw) and not can_keep(0.995 * lowest_kw)


@pytest.mark.parametrize("share", [1.6, 0.5], ids=["in reach", "out of reach"])
@pytest.mark.parametrize("where", ["plain", "zones", "one price"])
@pytest.mark.parametrize("seed", range(3))
def test_neutral_is_neutral_or_the_rebate_makes_it_so(seed, where, share):
    homes, mean_kw = homes_of(seed, DAY)
    limits = {"zones": tree(2 * mean_kw, share * mean_kw / 2), "one_price": where == "one price"}
    limits = {"limit_kw": share * mean_kw} if where == "plain" else limits
    found = ls.price(homes, revenue_neutral=True, **limits, **MONEY)
    limits.pop("one_price", None)
    bills = ls.respond(homes, prices_of(found), today=0.3, **limits).by_home()
    paid_more = bills["bill"] - bills["today_bill"]
    assert paid_more.sum() - found.rebate == pytest.approx(0, abs=1e-3 * bills["today_bill"].sum())
    assert bool(found.rebate) == ("neutral only with" in found.shortfall())


@pytest.mark.parametrize("in_zones", [False, True])
@pytest.mark.parametrize("seed", [0, 2, 4])
def test_neutrality_is_not_given_up_where_a_level_of_the_prices_has_it(seed, in_zones):
    """Cars and dryers take the same energy at any level, and these prices have room to move."""
    homes, _ = homes_of(seed, DAY)
    limits = {"zones": tree(np.nan, 0.1, 0.1)} if in_zones else {"limit_kw": 0.1}
    options = MONEY | limits | {"today": 3.0, "tariff": ls.Tariff(0.1, 9)}
    free, neutral = (ls.price(homes, revenue_neutral=each, **options) for each in (False, True))
    assert free.summary()["revenue"] < 0.9 * free.summary()["today_revenue"]
    assert not neutral.rebate and neutral.peak_kw <= 1.003 * free.peak_kw


@pytest.mark.parametrize("reliability", [None, 0.7])
@pytest.mark.parametrize("in_zones", [False, True])
@pytest.mark.parametrize(("seed", "terms"), [(0, "ticks"), (1, "neutral"), (2, "tracking")])
def test_replaying_the_prices_gives_the_reported_load(seed, terms, in_zones, reliability):
    homes, mean_kw = homes_of(seed, DAY, dryer_whole="yes" if seed == 0 else "no")
    limits = {"zones": tree(3 * mean_kw, 2 * mean_kw)} if in_zones else {"limit_kw": 3 * mean_kw}
    risk = {"reliability": reliability, "test_days": 5} if reliability else {}
    found = ls.price(homes, **limits, **risk, **MONEY, **TERMS[terms])
    replayed = ls.respond(homes, prices_of(found), today=0.3, **limits)
    np.testing.assert_allclose(replayed.load_kw, found.load_kw, atol=1e-8)
    np.testing.assert_allclose(replayed.desired_kw, found.desired_kw, atol=1e-8)


@pytest.mark.parametrize("in_zones", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_replaying_a_runs_prices_gives_its_load(seed, in_zones):
    homes = ls.HomesTable((heated if seed else cars)(seed), ls.Horizon.of_days(3, 120))
    limit_kw = 1.6 * homes.neighborhood().desired_load_kw.mean()
    limits = {"zones": tree(limit_kw, 0.7 * limit_kw)} if in_zones else {"limit_kw": limit_kw}
    options = MONEY | limits | {"publish_at": "14:00"}
    run = ls.roll(homes, revenue_neutral=True, **options)
    replayed = ls.roll(homes, prices=prices_of(run), **options)
    np.testing.assert_allclose(replayed.load_kw, run.load_kw, atol=1e-8)
    paid_more = replayed.summary()["revenue"] - replayed.summary()["today_revenue"]
    assert paid_more - run.rebate == pytest.approx(0, abs=1e-3 * run.summary()["today_revenue"])
