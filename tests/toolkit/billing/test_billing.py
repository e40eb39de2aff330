"""Bills, rebates and the neutral shift, against sums by hand."""

import numpy as np
import pandas as pd
import pytest

import loadshaper as ls
from loadshaper.billing.bills import Accounts, Billing, Usage
from loadshaper.billing.neutral import neutral_shifts

pytestmark = pytest.mark.filterwarnings("ignore::loadshaper.InputWarning")
DAY = ls.Horizon(12, 120)
ZONES = pd.DataFrame({"zone": ["east", "west"], "limit_kw": [50.0, 50.0]})


def test_a_bill_charges_imports_and_credits_exports():
    billing = Billing(0.5, today=np.array([0.2, 0.2]), export_price=np.array([0.05, 0.05]))
    usage, price = Usage.of_homes(np.array([[4.0, -2.0], [1.0, 1.0]])), np.array([0.3, 0.1])
    np.testing.assert_allclose(billing.paid(price, usage), [[0.6, -0.05], [0.15, 0.05]])
    np.testing.assert_allclose(billing.paid_today(usage), [[0.4, -0.05], [0.1, 0.1]])
    np.testing.assert_allclose(billing.billed_kwh(usage), [2, 1])


def test_payers_that_miss_in_opposite_ways_are_neutral_only_together():
    billing, usage = Billing(1.0, np.array([0.2]), None, True), Usage(np.array([[10.0], [10.0]]))
    accounts = Accounts(np.array([[0.3], [0.1]]), usage, usage)
    np.testing.assert_allclose(billing.rebates(accounts, pooled=False), [1, -1])
    assert billing.rebates(accounts, pooled=True).tolist() == [0]


def test_the_shift_finds_a_root_stops_at_a_jump_and_gives_up_on_a_level_revenue():
    def surplus_at(shift, new):
        return np.array([np.exp(shift[0]) - 2, 1 if shift[1] > -0.3 else -3, 5])

    first, tolerance = np.array([0.01, -1, 0.01]), np.full(3, 1e-12)
    found = neutral_shifts(
        surplus_at, surplus_at(np.zeros(3), None), first=first, tolerance=tolerance
    )
    assert found.shift[0] == pytest.approx(np.log(2))
    assert found.surplus[1:].tolist() == [1, 5] and found.straddled[1:].tolist() == [True, False]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "more", [{}, {"export_price": 0.04}, {"zones": ZONES}], ids=["plain", "export", "zones"]
)
def test_shifted_prices_are_neutral_or_the_rebate_makes_them_so(seed, more):
    table = ls.template(6, seed).assign(zone=["east", "west"] * 3, dryer_whole="yes")
    price = np.random.default_rng(seed).uniform(0.1, 0.6, 12)
    homes = ls.HomesTable(table, DAY, season="summer")
    response = ls.respond(homes, price, today=0.25, revenue_neutral=True, **more)
    bills, summary = ls.who_pays(response), response.summary()
    assert bills["bill"].sum() == pytest.approx(summary["revenue"])
    assert bills["today_bill"].sum() == pytest.approx(summary["today_revenue"])
    assert abs(bills["bill_change"].sum()) <= 1e-3 * bills["today_bill"].abs().sum()
