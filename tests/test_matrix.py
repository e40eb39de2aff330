"""Each verb, in each kind of zones, on a known day and with a reliability, under each term.

A cell either gives a result that holds together, or an InputError that names the clash.
"""

import json
from itertools import product

import numpy as np
import pytest

import loadshaper as ls
from random_homes import cars, one_zone, tree

pytestmark = [
    pytest.mark.filterwarnings("ignore::loadshaper.InputWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]
STEP_MINUTES, SLOTS, TODAY, TICK, LIMIT_KW = 240, 6, 0.25, 0.01, 12.0
TABLE = cars(0, homes=3).drop(columns=["dryer_kw", "dryer_start"])
GIVEN = np.array([0.2, 0.2, 0.2, 0.3, 0.4, 0.3])
TERMS = {
    "cost": {"cost": 0.2},
    "tracking": {"tracking_weight": 1.0},
    "neutrality": {"cost": 0.2, "revenue_neutral": True},
    "ticks": {"cost": 0.2, "tariff": ls.Tariff(tick=TICK)},
    "limit of 0": {"cost": 0.2},
}
PLACES = {
    "no zones": lambda kw: {"limit_kw": kw},
    "one zone": lambda kw: {"zones": one_zone(kw)},
    "tree": lambda kw: {"zones": tree(LIMIT_KW, 0.8 * kw, LIMIT_KW)},
}
RISKS = {"known": {}, "reliable": {"reliability": 0.6}}
# A verb, and what it refuses: a name of the tables above, with the words of the error.
CLASHES = {
    "respond": {"reliable": "reliability", "ticks": "tariff"},
    "design": {"one zone": "zones", "tree": "zones", "reliable": "reliability"},
}


def homes_for(place, days):
    table = TABLE.assign(zone="a") if place == "one zone" else TABLE
    homes = ls.HomesTable(table, ls.Horizon.of_days(days, STEP_MINUTES))
    return homes if days > 1 else homes.neighborhood()


def price(place, **options):
    tested = {"test_days": 4} if "reliability" in options else {}
    return ls.price(homes_for(place, 1), progress=False, **tested, **options)


def respond(place, **options):
    return ls.respond(homes_for(place, 1), GIVEN, **options)


def roll(place, **options):
    return ls.roll(homes_for(place, 2), reprice_minutes=1440, progress=False, **options)


def roll_long(place, **options):
    return ls.roll_long(homes_for(place, 2), reprice_minutes=1440, progress=False, **options)


def compare(place, **options):
    found = ls.compare(homes_for(place, 2), {"given": GIVEN}, progress=False, **options)
    assert np.isfinite(found.table()[["peak_kw", "revenue", "objective"]]).all(axis=None)
    assert len({run.desired_kw.round(9).tobytes() for run in found.runs.values()}) == 1
    return found.runs["dynamic"]


def design(place, **options):
    return ls.design(homes_for(place, 2), 2, progress=False, **options).run


VERBS = (price, respond, roll, roll_long, compare, design)
CELLS = list(product(VERBS, PLACES, RISKS, TERMS))


@pytest.mark.parametrize(
    ("verb", "place", "risk", "terms"), CELLS, ids=["-".join([v.__name__, *c]) for v, *c in CELLS]
)
def test_a_cell_works_or_names_its_clash(verb, place, risk, terms):
    limit_kw = 0.0 if terms == "limit of 0" else LIMIT_KW
    options = {"today": TODAY} | PLACES[place](limit_kw) | RISKS[risk] | TERMS[terms]
    refused = CLASHES.get(verb.__name__, {})
    if words := [refused[name] for name in (place, risk, terms) if name in refused]:
        with pytest.raises(ls.InputError, match="|".join(words)):
            verb(place, **options)
        return
    result = verb(place, **options)
    summary = json.loads(json.dumps(result.summary(), allow_nan=False))
    assert result.load_kw.shape == result.price.shape == (SLOTS,)
    assert hasattr(result, "zones") == (place != "no zones")
    assert ("overload_share" in summary) == (risk == "reliable") or verb is compare

    prices, load_kw = result.price[None], result.load_kw[None]
    over = result.peak_kw > 1.001 * limit_kw
    if place != "no zones":
        prices, load_kw = result.zones.group_price, result.zones.group_kw
        over = (result.zones.load_kw > 1.001 * options["zones"][["limit_kw"]].to_numpy()).any()
    np.testing.assert_allclose(load_kw.sum(axis=0), result.load_kw, atol=1e-9)
    assert summary["limit_met"] == (not over) and (not over or "limit" in result.shortfall())
    if limit_kw == 0:
        assert over and (result.peak_kw < result.desired_peak_kw or risk == "reliable")
    elif verb is not respond and risk == "known":
        assert not over

    paid = (prices * load_kw).sum() * STEP_MINUTES / 60
    assert summary["revenue"] == pytest.approx(paid)
    if terms == "neutrality" and not (verb is price and risk == "reliable"):  # on its mean day
        owed = TODAY * result.desired_energy_kwh
        assert paid - summary["rebate"] == pytest.approx(owed, rel=1.1e-3)
    if terms == "ticks":
        np.testing.assert_allclose(prices / TICK, np.round(prices / TICK), atol=1e-6)
