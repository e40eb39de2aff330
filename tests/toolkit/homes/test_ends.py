"""Under a current tariff, no price can leave energy in storage, or take it out."""

import numpy as np
import pandas as pd
import pytest

import loadshaper as ls
from kinds import KINDS, neighborhood

HOURS = ls.Horizon(24, 60)


@pytest.mark.parametrize("price", [0.05, 0.2, 0.4])
def test_a_car_buys_what_it_drives(price):
    table = pd.DataFrame({"home": ["A"], "ev_kw": [7], "ev_trip_kwh": [10], "ev_efficiency": [1]})
    response = ls.respond(ls.from_table(table), price, today=0.25)
    summary = response.summary()
    assert (summary["energy_kwh"], summary["desired_energy_kwh"]) == pytest.approx((10, 10))
    assert summary["comfort_given_up"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_every_kind_ends_where_its_baseline_does(kind, seed):
    homes, rng = neighborhood([kind], seed), np.random.default_rng(seed)
    baseline = ls.respond(homes, 0.5, today=0.5).states()
    for level in (-0.4, 0.2, 0.9):
        response = ls.respond(homes, level + rng.uniform(0, 0.3, 12), today=0.5)
        np.testing.assert_allclose(response.states()[:, -1], baseline[:, -1], atol=1e-5)
        assert response.comfort_violations() == 0


def test_every_way_to_give_the_homes_agrees():
    recipe, price = ls.Population(3, horizon=HOURS), ls.random_price(24) / 2
    homes = recipe.neighborhood()
    wanted_kw = ls.respond(homes, price, today=0.3).load_kw
    for given in (recipe, homes, ls.KernelFollowers(recipe), ls.ReferenceFollowers(homes)):
        load_kw = ls.Problem(given, today=0.3).evaluate(price).load_kw
        np.testing.assert_allclose(load_kw, wanted_kw, atol=1e-5)


def test_batteries_that_may_have_a_better_schedule_are_counted():
    homes = neighborhood(["battery"])
    assert "unproven_responses" not in ls.respond(homes, 0.2).summary()
    assert ls.respond(homes, -3).summary()["unproven_responses"] == 2
    assert ls.price(homes, tariff=ls.Tariff(-3, -2.9)).summary()["unproven_responses"] == 2


def test_a_limit_that_costs_money_is_not_called_a_saving():
    homes = ls.generate(10, horizon=HOURS)
    costs = ls.price(homes, today=0.25, cost=0.25, limit_kw=35)
    spent = costs.summary()["comfort_given_up"] - costs.summary()["cost_saved"]
    assert f"Keeping the limit costs {spent:.2f} EUR in" in ls.report_html(costs, currency="EUR")
    saves = ls.price(homes, today=0.25, cost=ls.random_price(24))
    assert "These prices save" in ls.report_html(saves)
