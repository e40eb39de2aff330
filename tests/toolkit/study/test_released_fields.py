"""What the result classes of release 0.3.0 offered, now that parts have taken their place."""

import numpy as np
import pandas as pd
import pytest

import loadshaper as ls

pytestmark = pytest.mark.filterwarnings("ignore::loadshaper.InputWarning")
TABLE = pd.DataFrame({"zone": ["a", "a", "b"], "ev_kw": 7, "ev_arrive": "18:00", "ev_trip_kwh": 14})
ZONES = pd.DataFrame({"zone": ["a", "b"], "limit_kw": [9, 9]})
# No allowed price is neutral, so there is a rebate.
TERMS = {"today": 0.25, "cost": 0.2, "revenue_neutral": True, "tariff": ls.Tariff(0.4, 1.0)}


def homes(days):
    return ls.HomesTable(TABLE, ls.Horizon.of_days(days, 120))


def test_a_reliable_price_in_zones_shares_out_its_rebate():
    found = ls.price(homes(1), zones=ZONES, reliability=0.6, test_days=5, **TERMS, progress=False)
    (first, second, third), by_zone = found.rebates(), found.mean_group_rebates
    assert found.mean_rebate == pytest.approx(by_zone.sum()) and found.mean_rebate > 1
    assert (first, second, third) == pytest.approx((by_zone[0] / 2, by_zone[0] / 2, by_zone[1]))


def test_a_run_on_possible_days_has_its_overloaded_slots_and_warns_again():
    run = ls.roll(homes(2), limit_kw=1, reliability=0.6, **TERMS, progress=False)
    assert run.overloaded.any()
    np.testing.assert_array_equal(run.overloaded, run.load_kw > 1.001)
    with pytest.warns(ls.InputWarning, match="limit is missed"):
        run.warn(optimized=False)
