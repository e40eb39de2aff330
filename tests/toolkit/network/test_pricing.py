"""Zone prices against a planner in cvxpy, and against each zone's homes on their own."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import loadshaper as ls
from loadshaper.network.placement import sum_by

pytestmark = pytest.mark.filterwarnings("ignore:these prices")
DAY, WIDE = ls.Horizon(24, 60), ls.Tariff(-5, 20)
COST = 0.2 + 0.1 * np.sin(np.arange(24) / 3)
NAMES, PARENTS = ["top", "mid", "a", "b", "empty"], ["", "top", "mid", "top", "top"]
ZONE_OF_HOME = np.array([2, 1, 3, 2, 3, 1, 2, 3, 0])  # top and mid hold homes and zones alike
BELOW = np.array([np.isin(ZONE_OF_HOME, some) for some in ([0, 1, 2, 3], [1, 2], [2], [3], [])])


def homes_of(seed, horizon=DAY):
    homes = ls.generate(len(ZONE_OF_HOME), seed, horizon=horizon)
    return replace(homes, home_zones=tuple(NAMES[zone] for zone in ZONE_OF_HOME))


def zones_for(homes, share=0.35):
    """Limits a share of the way from each zone's mean load to its peak."""
    load_kw = BELOW[:, homes.home_index] @ homes.desired_kw
    limit_kw = load_kw.mean(axis=1) + share * (load_kw.max(axis=1) - load_kw.mean(axis=1))
    return pd.DataFrame({"zone": NAMES, "parent": PARENTS, "limit_kw": limit_kw})


def price(homes, zones, **options):
    return ls.price(
        homes, zones=zones, **{"cost": COST, "tariff": WIDE, "progress": False} | options
    )


def planner(homes):
    """The zones' loads, the homes' cost and discomfort, and what the appliances can do."""
    rows, power_kw = homes.responding, cp.Variable(homes.desired_kw.shape)
    rules = [power_kw >= rows.power_min_kw, power_kw <= rows.power_max_kw]
    lag = np.subtract.outer(np.arange(24), np.arange(24))
    for row, decay in enumerate(rows.decay):
        state = np.tril(decay ** np.maximum(lag, 0)) @ power_kw[row]
        rules += [
            state >= rows.state_min[row].clip(-1e4),
            state <= rows.state_max[row].clip(max=1e4),
        ]
    pain = rows.weight @ cp.sum((power_kw - rows.desired_kw) ** 2, axis=1)
    total_kw = cp.sum(power_kw, axis=0)
    if homes.today is not None:
        pain += homes.today @ (homes.desired_load_kw - total_kw)
    return BELOW[:, homes.home_index] @ power_kw, COST @ total_kw + pain, rules


def planners_best(homes, limit_kw):
    load_kw, objective, rules = planner(homes)
    rules.append(load_kw <= np.asarray(limit_kw)[:, None])
    return cp.Problem(cp.Minimize(objective), rules).solve(cp.CLARABEL)


@pytest.mark.parametrize(("seed", "today"), [(0, None), (1, 0.2)])
def test_zone_prices_are_as_good_as_a_planner(seed, today):
    homes = homes_of(seed) if today is None else homes_of(seed).with_today(today)
    zones = zones_for(homes)
    found, best = price(homes, zones), planners_best(homes, zones["limit_kw"])
    assert found.limit_met
    assert found.objective == pytest.approx(best, rel=1e-3)
    assert found.lower_bound <= best + 1e-6
    assert found.gap < 1e-3
    assert found.summary()["desired_zones_over"] == 4


def test_each_home_responds_to_the_price_of_its_zone_and_pays_it():
    homes = homes_of(0)
    found = price(homes, zones_for(homes))
    prices, home_kw = found.zones.prices(), np.zeros((homes.homes, 24))
    for home, zone in enumerate(homes.home_zones):
        alone = ls.respond(homes, prices[zone].to_numpy())
        home_kw[home] = sum_by(homes.home_index, alone.power_kw, homes.homes)[home]
        assert found.response.by_home()["bill"].iloc[home] == pytest.approx(
            home_kw[home] @ prices[zone]
        )
    assert pytest.approx(BELOW @ home_kw) == found.zones.loads().to_numpy().T
    assert found.summary()["revenue"] == pytest.approx(found.response.by_home()["bill"].sum())
    again = ls.respond(homes, prices, zones=zones_for(homes), cost=COST)
    assert again.objective == pytest.approx(found.objective)
    assert again.comfort_violations() == 0


def test_a_kw_of_limit_is_worth_what_a_planner_saves_by_it():
    homes = homes_of(0)
    zones = zones_for(homes)
    worth = price(homes, zones).zones.table()["worth_per_kw"]
    step_kw = 0.02 * (zones["zone"] == worth.idxmax())
    lower, higher = (planners_best(homes, zones["limit_kw"] + s * step_kw) for s in (-1, 1))
    assert worth.max() == pytest.approx((lower - higher) / 0.04, rel=0.03)
    assert worth.is_monotonic_decreasing


def test_a_zone_out_of_reach_gets_its_lowest_peak_and_spoils_no_other():
    homes = homes_of(0)
    zones = zones_for(homes)
    zones.loc[3, "limit_kw"] = 1.0
    with pytest.warns(ls.InputWarning, match="keeps the limit of zone 'b'"):
        found = price(homes, zones)
    load_kw, _, rules = planner(homes)
    lowest_kw = cp.Problem(cp.Minimize(cp.max(load_kw[3])), rules).solve(cp.CLARABEL)
    table, summary = found.zones.table(), found.summary()
    assert (summary["zones_out_of_reach"], summary["zones_over"]) == (["b"], 1)
    assert not summary["limit_met"]
    assert table.index[0] == "b"
    assert table["peak_kw"]["b"] == pytest.approx(lowest_kw, rel=0.02)


def test_export_limits_and_a_limit_on_the_total_hold():
    sun_kw = 60 * np.exp(-(((np.arange(24) - 12) / 2) ** 2))
    homes = replace(homes_of(0), pv_kw=sun_kw)
    zones = pd.DataFrame({"zone": NAMES, "parent": PARENTS, "limit_kw": np.nan})
    free = price(homes, zones)
    export_kw = -0.5 * free.zones.loads()["b"].min()
    zones["export_limit_kw"] = np.where(zones["zone"] == "b", export_kw, np.nan)
    found = price(homes, zones, limit_kw=0.8 * free.peak_kw)
    assert found.zones.loads()["b"].min() == pytest.approx(-export_kw, rel=1e-3)
    assert found.peak_kw == pytest.approx(0.8 * free.peak_kw, rel=1e-3)


def test_every_zone_is_revenue_neutral_and_keeps_the_tariffs_rules():
    homes = homes_of(0)
    tariff = ls.Tariff(0, 2, block_minutes=120, max_step=0.5)
    found = price(homes, zones_for(homes, 0.8), tariff=tariff, today=0.3, revenue_neutral=True)
    bills = found.response.by_home().groupby(np.array(homes.home_zones)).sum()
    assert bills["bill"].to_numpy() == pytest.approx(bills["today_bill"], rel=1e-3)
    prices = found.zones.group_price
    assert prices[:, ::2] == pytest.approx(prices[:, 1::2])
    assert np.abs(np.diff(prices)).max() <= 0.5 + 1e-6
    assert found.limit_met


def test_given_prices_are_made_neutral_in_each_zone():
    homes = homes_of(0)
    response = ls.respond(homes, COST, zones=zones_for(homes), today=0.3, revenue_neutral=True)
    bills = response.by_home().groupby(np.array(homes.home_zones)).sum()
    assert bills["bill"].to_numpy() == pytest.approx(bills["today_bill"], rel=1e-6)


def test_one_price_keeps_the_limits_at_a_higher_cost():
    homes = homes_of(0)
    found = price(homes, zones_for(homes, 0.7), one_price=True)
    assert (found.zones.prices().nunique(axis=1) == 1).all()
    assert ls.respond(homes, found.price).load_kw == pytest.approx(found.load_kw)
    assert found.limit_met
    assert found.objective > found.by_zone.objective
    assert "One price against a price for each zone" in ls.report_html(found)


def test_a_single_zone_is_a_limit_on_the_total():
    homes, zones = ls.generate(6, horizon=DAY), pd.DataFrame({"zone": ["all"], "limit_kw": [24]})
    plain = ls.price(homes, cost=COST, limit_kw=24, tariff=WIDE, progress=False)
    assert price(homes, zones).objective == pytest.approx(plain.objective, rel=1e-4)


@pytest.mark.parametrize("when", [{"reprice_minutes": 720}, {"publish_at": "16:00"}])
def test_a_rolling_run_keeps_each_zones_limit_and_bills(when):
    homes = homes_of(0, ls.Horizon.of_days(3, 60))
    zones, tariff = zones_for(homes, 0.6), ls.Tariff(0, 3, max_step=1)
    options = {"zones": zones, "today": 0.3, "cost": COST, "progress": False} | when
    run = ls.roll(homes, tariff=tariff, revenue_neutral=True, **options)
    load_kw = BELOW[:, homes.home_index] @ run.power_kw
    assert (load_kw <= 1.001 * zones[["limit_kw"]].to_numpy()).all()
    assert run.summary()["desired_zones_over"] == 4
    assert run.comfort_violations() == 0
    assert np.abs(np.diff(run.zones.group_price)).max() <= 1 + 1e-6
    bills = run.by_home().groupby(np.array(homes.home_zones)).sum()
    assert bills["bill"].to_numpy() == pytest.approx(bills["today_bill"], rel=5e-3)


def test_a_rolling_run_at_equal_prices_is_the_run_without_zones():
    homes = homes_of(0, ls.Horizon.of_days(2, 60))
    options = {"reprice_minutes": 720, "progress": False}
    run = ls.roll(homes, prices=dict.fromkeys(NAMES, COST), zones=zones_for(homes, 9), **options)
    assert run.power_kw == pytest.approx(ls.roll(homes, prices=COST, **options).power_kw)


def test_a_run_in_zones_resumes_and_knows_its_zones(tmp_path, monkeypatch):
    from loadshaper.rolling import checkpoint, loop

    homes = homes_of(0, ls.Horizon.of_days(2, 60))
    options = {"zones": zones_for(homes), "cost": COST, "reprice_minutes": 720, "progress": False}
    whole, step = ls.roll(homes, tariff=WIDE, **options), loop.step

    def stops(run, setter, segment, progress):
        if progress.slot == 15:
            raise KeyboardInterrupt
        step(run, setter, segment, progress)

    options |= {"checkpoint": tmp_path / "run.npz", "tariff": WIDE}
    with monkeypatch.context() as patch:
        patch.setattr(loop, "step", stops)
        patch.setattr(checkpoint.Checkpoint, "save_if_due", checkpoint.Checkpoint.save)
        with pytest.raises(KeyboardInterrupt):
            ls.roll(homes, **options)
    with pytest.raises(ls.InputError, match="zones' limits"):
        ls.roll(homes, **options | {"zones": zones_for(homes, 0.5)})
    assert ls.roll(homes, **options).zones.table().equals(whole.zones.table())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"one_price": True, "zones": None}, "--one-price needs zones"),
        ({"power_factor": 0.9}, "give --feeder too"),
        ({"feeder": "model.dss"}, "give --zones or --feeder"),
        ({"feeder": "model.dss", "zones": None, "power_factor": 95}, "from 0.5 to 1, not 95"),
        ({"feeder": "model.dss", "zones": None, "voltage_min": 207}, "per unit"),
        ({"method": "adam"}, "--method adam knows one price"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, message):
    homes = homes_of(0)
    with pytest.raises(ls.InputError, match=message):
        ls.price(homes, **{"zones": zones_for(homes)} | options)


@pytest.mark.filterwarnings("ignore::loadshaper.InputWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("one_price", [False, True])
def test_a_parent_out_of_reach_beside_a_zone_without_a_limit_gets_its_lowest_peak(one_price):
    homes = homes_of(0)
    zones = zones_for(homes).assign(limit_kw=[np.nan, 2, np.nan, np.nan, np.nan])
    found = price(homes, zones, one_price=one_price, tariff=ls.Tariff(0, 3))
    load_kw, _, rules = planner(homes)
    lowest_kw = cp.Problem(cp.Minimize(cp.max(load_kw[1])), rules).solve(cp.CLARABEL)
    assert found.summary()["zones_out_of_reach"] == ["mid"]
    assert found.zones.table()["peak_kw"]["mid"] == pytest.approx(lowest_kw, rel=0.02)


@pytest.mark.filterwarnings("ignore::loadshaper.InputWarning")
def test_one_price_gives_up_on_a_hopeless_zone_so_that_the_others_hold():
    homes = homes_of(0)
    zones = zones_for(homes, 0.5)
    zones.loc[3, "limit_kw"] = 1.0
    assert price(homes, zones, one_price=True).summary()["zones_out_of_reach"] == ["b"]
