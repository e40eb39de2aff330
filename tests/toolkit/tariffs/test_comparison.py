"""Tariffs side by side, and what their bills hold."""

import numpy as np
import pytest

import loadshaper as ls
from loadshaper.present.comparison_findings import comparison_findings
from loadshaper.present.money import Money
from random_homes import cars

pytestmark = pytest.mark.filterwarnings("ignore::loadshaper.InputWarning")
HORIZON = ls.Horizon.of_days(6, 120)  # two time segments
COST = np.array([0.1, 0.1, 0.1, 0.2, 0.2, 0.15, 0.15, 0.15, 0.3, 0.4, 0.2, 0.1])
NIGHT = np.where(COST > 0.1, 0.3, 0.15)
OPTIONS = {"today": 0.25, "cost": COST, "limit_kw": 15.0, "progress": False}


def homes():
    return ls.HomesTable(ls.template()[:5], HORIZON, season="summer")


@pytest.mark.parametrize(
    "foresight",
    [
        {"publish_at": "14:00"},
        {"reprice_minutes": 720, "mismatch": ls.Mismatch(ignoring_share=0.4)},
    ],
)
def test_each_row_is_the_rolling_run_of_its_tariff(foresight):
    table = ls.compare(homes(), {"night": NIGHT}, **OPTIONS, **foresight).table()
    given = {"today": 0.25, "night": NIGHT, "pass-through": COST, "dynamic": None}
    assert list(table.index) == list(given)
    for name, prices in given.items():
        alone = ls.roll(homes(), prices=prices, **OPTIONS, **foresight).summary()
        alone["hours_over_limit"] = alone.get("limit_excess_hours", 0)
        for column in [*table.columns[:6], "objective"]:
            assert table.loc[name, column] == pytest.approx(alone[column], abs=1e-8), column


@pytest.mark.parametrize("export_price", [None, 0.05])
def test_levelled_tariffs_raise_todays_revenue_and_keep_their_shape(export_price):
    options = OPTIONS | {"revenue_neutral": True, "dynamic": False, "export_price": export_price}
    result = ls.compare(homes(), {"night": NIGHT}, **options)
    table, bills = result.table(), result.by_home()["bill"].groupby("tariff").sum()
    assert bills.to_numpy() == pytest.approx(bills["today"], rel=2e-4)
    assert table["revenue"].to_numpy() == pytest.approx(bills[table.index].to_numpy())
    added = table.loc["night", "added_per_kwh"]
    assert added
    assert result.runs["night"].price == pytest.approx(np.tile(NIGHT, 5) + added)


def test_winners_and_losers_are_grouped_by_what_the_table_gives_them():
    table = ls.template()[:8].copy()
    table.loc[7, table.columns.str.match("heat|cool|temp|cop|solar")] = np.nan
    options = OPTIONS | {"dynamic": False}
    result = ls.compare(ls.HomesTable(table, HORIZON), {"night": NIGHT}, **options)
    bills, groups = result.by_home(), result.by_group().loc["night"]
    change = (bills.loc["night", "bill"] - bills.loc["today", "bill"]).to_numpy()
    columns = {"car": "ev_kw", "heat pump": "heating_kw", "battery": "battery_kw", "PV": "pv_kw"}
    owners = {name: table[column].notna() for name, column in columns.items()}
    owners["none"] = table[list(columns.values())].isna().all(axis=1)
    assert list(groups.index) == list(owners)
    for name, owns in owners.items():
        expected = [owns.sum(), (change[owns] < 0).sum(), (change[owns] > 0).sum()]
        assert groups.loc[name, ["homes", "winners", "losers"]].tolist() == expected
        assert groups.loc[name, "bill_change_mean"] == pytest.approx(change[owns].mean())


def test_a_network_charge_is_part_of_the_cost():
    runs = ls.compare(homes(), network_charge=0.08, dynamic=False, **OPTIONS).runs
    assert runs["pass-through"].price == pytest.approx(np.tile(COST, 5) + 0.08)
    day = ls.generate(2, horizon=ls.Horizon.of_days(1, 120))
    costs = {"cost": COST, "network_charge": 0.08}
    for result in (ls.respond(day, 0.3, **costs), ls.price(day, **costs)):
        assert result.summary()["cost"] == pytest.approx(2 * (COST + 0.08) @ result.load_kw)
    with pytest.raises(ls.InputError, match="give --cost too"):
        ls.compare(homes(), today=0.25, network_charge=0.08)


def test_an_export_price_settles_each_homes_own_exports_and_moves_no_load():
    day = ls.from_table(ls.template()[:5], ls.Horizon.of_days(1, 120), season="summer")
    net, settled = (ls.respond(day, NIGHT, today=0.25, export_price=p) for p in (None, 0.05))
    assert np.array_equal(net.power_kw, settled.power_kw)
    bills = settled.by_home()
    for column, price, power_kw in (
        ("bill", NIGHT, net.power_kw),
        ("today_bill", 0.25, net.habit_kw),
    ):
        for home in range(5):
            kwh = 2 * (power_kw[day.home_index == home].sum(axis=0) + day.fixed_kw[home])
            expected = (kwh * np.where(kwh > 0, price, 0.05)).sum()
            assert bills[column].iloc[home] == pytest.approx(expected)
    assert bills["bill"].iloc[4] > net.by_home()["bill"].iloc[4] + 1  # it has PV
    assert bills["comfort_given_up"].equals(net.by_home()["comfort_given_up"])
    assert settled.summary()["revenue"] == pytest.approx(bills["bill"].sum())
    assert settled.summary()["today_revenue"] == pytest.approx(bills["today_bill"].sum())


def test_short_and_long_runs_settle_exports_alike():
    options = OPTIONS | {"prices": NIGHT, "export_price": 0.05, "publish_at": "14:00"}
    short, long = ls.roll(homes(), **options), ls.roll_long(homes(), **options)
    assert short.by_home().to_numpy() == pytest.approx(long.by_home().to_numpy())
    assert long.summary()["revenue"] == pytest.approx(short.by_home()["bill"].sum())


def test_homes_that_are_built_already_need_no_current_tariff():
    built = ls.generate(3, horizon=ls.Horizon.of_days(2, 120))
    table = ls.compare(built, {"flat": 0.25, "night": NIGHT}, progress=False).table()
    assert list(table.index) == ["flat", "night", "dynamic"]
    assert table["objective"].idxmin() == "dynamic"
    assert table["cost"].isna().all()


@pytest.mark.filterwarnings("ignore::loadshaper.InputWarning")
def test_the_report_says_why_the_dynamic_price_misses_by_more():
    """Its rules leave it too narrow a range, to which the given tariff is not held."""
    homes = ls.HomesTable(cars(0), ls.Horizon.of_days(2, 120))
    evening = np.where(np.arange(12) >= 8, 0.6, 0.2)
    options = {"today": 0.25, "cost": 0.2, "limit_kw": 1, "progress": False}
    for rules, said in ((ls.Tariff(0.24, 0.26), True), (ls.Tariff(), False)):
        found = ls.compare(homes, {"evening": evening}, tariff=rules, **options)
        text = " ".join(comparison_findings(found, Money(None)))
        assert ("where “evening” misses it by" in text) == said
