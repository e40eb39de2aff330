"""Costs, hard limits, neutral bills and ticks."""

import cvxpy as cp
import numpy as np
import pytest

import loadshaper as ls
from kinds import in_cvxpy, levels_of, neighborhood, solved

HOUR = np.arange(96) / 4
COST = 0.12 + 0.3 * np.exp(-(((HOUR - 18.5) / 1.2) ** 2))
WIDE = ls.Tariff(-20, 20)
SMALL = ("cop", "tank", "car", "battery", "mass")


def price(homes, **options):
    return ls.price(homes, progress=False, **options)


def planners_optimum(homes, cost, least_kw, most_kw, today, weight):
    load, pain, constraints = -homes.pv_kw.sum(axis=0), 0, []
    habits_kw = ls.respond(homes, today or 0, today=today).habit_kw
    for each, rows in homes.appliance_rows():
        power, own = in_cvxpy(each, homes.horizon)
        levels = levels_of(own)
        wanted_kw = each.habit(homes.horizon)
        pain += each.weight @ cp.sum((power - wanted_kw) ** 2, axis=1)
        pain -= each.weight @ ((habits_kw[rows] - wanted_kw) ** 2).sum(axis=1)
        if today and not isinstance(each, ls.Battery):
            pain += today * cp.sum(habits_kw[rows] - power)
        if today:  # it must end where its baseline does
            own.append(levels[:, -1] == each.simulate(habits_kw[rows], homes.horizon)[:, -1])
        load, constraints = load + cp.sum(power, axis=0), constraints + own
    objective = cost @ load + pain + weight * cp.sum_squares(load - 3)
    return solved(objective, [*constraints, load <= most_kw, load >= least_kw])


@pytest.mark.parametrize(("today", "weight"), [(None, 0), (0.6, 0), (0.6, 0.003)])
@pytest.mark.parametrize("seed", range(2))
def test_the_price_is_as_good_as_a_planner(seed, today, weight):
    homes, cost = neighborhood(SMALL, seed), np.random.default_rng(seed).uniform(0.5, 1, 12)
    homes = ls.Neighborhood.from_appliances(
        homes.appliances, homes.horizon, pv_kw=7.0 * (np.arange(12) == 6)
    )
    goals = {"cost": cost, "today": today, "tracking_weight": weight, "target_kw": 3}
    found = price(homes, limit_kw=7, export_limit_kw=0.5, tariff=WIDE, **goals)
    best = planners_optimum(homes, cost, -0.5, 7, today, weight)
    assert found.limit_met
    assert found.lower_bound <= best + 1e-6
    assert found.objective == pytest.approx(best, rel=2e-4)
    assert found.gap < 1e-3
    assert found.evaluations <= 20
    assert weight or np.abs(found.price - cost).max() > 0.05  # a limit binds


@pytest.mark.parametrize("today", [None, 0.2])
def test_the_papers_homes_get_a_proof_in_few_passes(today):
    homes = ls.generate(50)
    limit_kw = 1.3 * homes.desired_load_kw.mean()
    found = price(homes, cost=COST, limit_kw=limit_kw, today=today)
    scored = ls.respond(homes, found.price, cost=COST, limit_kw=limit_kw, today=today)
    assert scored.peak_kw <= 1.001 * limit_kw < ls.respond(homes, COST, today=today).peak_kw / 1.5
    assert scored.objective == pytest.approx(found.objective, rel=1e-10)
    assert (found.gap < 1e-3) & (found.gap_of_saving < 1e-2) & (found.evaluations <= 20)
    money = found.summary()
    assert money["cost"] + money["comfort_given_up"] == pytest.approx(found.objective / 4)


def test_the_price_less_the_cost_is_what_room_under_the_limit_is_worth():
    homes = ls.generate(20)
    at, above = (price(homes, cost=COST, limit_kw=kw) for kw in (65, 65.5))
    worth = ((at.price + above.price) / 2 - COST).sum()
    assert (at.lower_bound - above.lower_bound) / 0.5 == pytest.approx(worth, rel=0.02)


@pytest.mark.parametrize(
    ("tariff", "whole"),
    [
        (ls.Tariff(0.2, 1), False),
        (ls.Tariff(block_minutes=30), False),
        (ls.Tariff(max_step=0.1, max_average=0.3), False),
        (ls.Tariff(tick=0.01), False),
        (ls.Tariff(), True),
        (ls.Tariff(tick=0.01, max_step=0.2), True),
    ],
)
def test_the_limit_holds_under_every_rule(tariff, whole):
    homes = ls.generate(12, 1, whole_cycles=whole)
    limit_kw = 1.6 * homes.desired_load_kw.mean()
    found = price(homes, cost=COST, limit_kw=limit_kw, tariff=tariff, certify=True)
    assert ls.respond(homes, found.price).peak_kw <= 1.001 * limit_kw
    assert tariff.allowed(homes.horizon).contains(found.price, 1e-7)
    assert found.lower_bound <= found.objective * (1 + 1e-4) < 1.25 * found.lower_bound
    if tariff.tick:
        np.testing.assert_allclose(found.price, found.price.round(2), atol=1e-12)


@pytest.mark.parametrize(
    ("share", "tariff", "cause"),
    [(0.4, ls.Tariff(), "no schedule"), (1.4, ls.Tariff(0.1, 0.11), "price limits")],
)
def test_a_missed_limit_has_a_size_a_time_and_a_cause(share, tariff, cause):
    homes = ls.generate(5, horizon=ls.Horizon(24, 60))
    limit_kw = share * homes.desired_load_kw.mean()
    with pytest.warns(ls.InputWarning, match=rf"missed for .* kW at \d\d:00: .*{cause}"):
        summary = price(homes, limit_kw=limit_kw, tariff=tariff, certify=True).summary()
    assert (summary["limit_met"], summary["limit_cause"]) == (False, cause)
    assert summary["limit_excess_kw"] == pytest.approx(summary["peak_kw"] - limit_kw)
    assert "gap" not in summary


@pytest.mark.parametrize(
    "options",
    [{}, {"cost": COST, "limit_kw": 70}, {"cost": COST, "tariff": ls.Tariff(tick=0.01)}],
)
def test_neutral_prices_raise_todays_revenue(options):
    homes = ls.generate(12)
    found = price(homes, today=0.3, revenue_neutral=True, **options)
    bills = ls.who_pays(ls.respond(homes, found.price, today=0.3))
    assert bills["bill"].sum() == pytest.approx(0.3 * homes.desired_kw.sum() / 4, rel=1e-3)
    assert bills["today_bill"].sum() == pytest.approx(0.3 * homes.desired_kw.sum() / 4)
    assert found.limit_met
    assert found.rebate == 0


def test_a_rebate_makes_up_what_no_price_can():
    homes = ls.generate(3)
    with pytest.warns(ls.InputWarning, match="neutral only with a rebate"):
        found = price(homes, today=0.02, cost=COST, revenue_neutral=True)
    money = found.summary()
    assert money["revenue"] - money["rebate"] == pytest.approx(money["today_revenue"])
    np.testing.assert_allclose(found.price, COST)
    shifted = ls.respond(homes, COST, today=0.3, revenue_neutral=True)
    assert np.ptp(shifted.price - COST) < 1e-12
    assert shifted.summary()["revenue"] == pytest.approx(shifted.summary()["today_revenue"])


def test_a_sample_keeps_the_limit_for_all(monkeypatch):
    monkeypatch.setattr("loadshaper.pricing.newton.SAMPLE_FROM_HOMES", 1000)
    monkeypatch.setattr("loadshaper.pricing.newton.SAMPLE_HOMES", 300)
    found = price(ls.Population(1024), cost=COST, limit_kw=3300, today=0.2)
    assert found.details["sample_homes"] == 512
    assert found.peak_kw <= 3300 * 1.001
    assert found.gap < 1e-3


def test_the_search_on_ticks_beats_rounding():
    homes, tariff = ls.generate(50), ls.Tariff(tick=0.01)
    rounded = tariff.on_ticks(homes.horizon).round(price(homes).price)
    assert price(homes, tariff=tariff).objective < ls.respond(homes, rounded).objective


def test_other_methods_honour_a_goal_or_name_it():
    homes = ls.generate(5)
    found = price(homes, method="adam", cost=COST, today=0.2, learning_rate=0.02)
    assert price(homes, cost=COST, today=0.2).objective < found.objective < found.initial_objective
    with pytest.raises(ls.InputError, match="Algorithm 1 cannot take --limit-kw"):
        price(homes, method="sgd", limit_kw=20)
    with pytest.raises(ls.InputError, match="baseline cannot take --today"):
        ls.centralized(homes.with_today(0.2))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"revenue_neutral": True}, "give --today"),
        ({"tracking_weight": 0}, "leaves no goal"),
        ({"tracking_weight": -1}, "at least 0"),
        ({"export_limit_kw": -5}, "without a sign"),
        ({"limit_kw": -5, "export_limit_kw": 2}, "lies below"),
        ({"cost": [1, 2]}, "one value for each slot"),
        ({"limit_kw": np.nan}, "limit_kw is nan"),
    ],
)
def test_bad_goals_are_named(options, message):
    with pytest.raises(ls.InputError, match=message):
        price(ls.generate(1), **options)
