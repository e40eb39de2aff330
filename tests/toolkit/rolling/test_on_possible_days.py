"""Runs with a reliability or scenarios: each day is drawn anew, and is the test of its price."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest

import loadshaper as ls
from loadshaper.cli import main
from loadshaper.reliability.coming import with_routines
from loadshaper.reliability.inputs import Sources
from loadshaper.reliability.source import Purpose
from loadshaper.rolling.coming import days_that_come

pytestmark = pytest.mark.filterwarnings("ignore::loadshaper.InputWarning")
TERMS = {"today": 0.25, "cost": 0.2, "progress": False}
NO_ERRORS = ls.Mismatch()


def days(count, step_minutes=240):
    return ls.Horizon.of_days(count + 1, step_minutes)


def scenarios(folder, tables):
    for number, table in enumerate(tables):
        pd.DataFrame(table).to_csv(folder / f"day{number}.csv", index=False)
    return folder


@pytest.fixture
def half_over(tmp_path):
    """Two files keep a limit of 8 kW at any price, and two never do."""
    return scenarios(
        tmp_path, [{"home": ["A"], "ev_kw": 3, "base_load_kw": kw} for kw in (1, 10, 1, 10)]
    )


@pytest.mark.parametrize("seed", range(2))
def test_each_day_is_another_scenario_and_the_interval_counts_the_files(half_over, seed):
    run = ls.roll(scenarios=half_over, horizon=days(8), limit_kw=8, seed=seed, **TERMS)
    assert run.overload_share == 0.5 and run.comfort_violations() == 0
    assert run.overload_interval == pytest.approx(binomtest(2, 4).proportion_ci())
    assert "only 4 different" in " ".join(run.risk())
    assert sorted(run.by_appliance()["base_load"][::6]) == [1] * 4 + [10] * 4


def test_the_scenario_that_comes_has_no_part_in_its_price(half_over, monkeypatch):
    made, usual = [], Sources.days
    monkeypatch.setattr(Sources, "days", lambda *a: made.append((usual(*a), a[-1])) or made[-1][0])
    ls.roll_long(scenarios=half_over, horizon=days(4), limit_kw=8, **TERMS)
    assert len({coming for _, coming in made}) == 4
    for possible, coming in made:
        assert coming not in possible.paths[Purpose.PRICE] + possible.paths[Purpose.MARGIN]


@pytest.mark.parametrize("when", [{}, {"publish_at": "12:00"}])
def test_scenarios_may_differ_in_their_homes_and_appliances(tmp_path, when):
    tables = [
        {"home": ["A", "B"], "ev_kw": [3, 7], "base_load_kw": [1, 2]},
        {"home": ["B"], "ev_kw": 7, "dryer_kw": 2, "base_load_kw": 2},
        {"home": ["C", "A"], "water_heater_kw": [3, None], "ev_kw": [None, 3], "base_load_kw": 1},
    ]
    options = (
        TERMS | when | {"scenarios": scenarios(tmp_path, tables), "horizon": days(6), "limit_kw": 8}
    )
    whole, long = ls.roll(**options), ls.roll_long(**options)
    np.testing.assert_allclose(whole.load_kw, long.load_kw)
    pd.testing.assert_frame_equal(whole.by_home(), long.by_home())
    np.testing.assert_allclose(whole.by_appliance().sum(axis=1), whole.load_kw, atol=1e-9)
    assert whole.by_home()["bill"].sum() == pytest.approx(whole.summary()["revenue"])
    alone = [
        ls.respond(ls.from_table(pd.DataFrame(t), ls.Horizon(6, 240)), 0.25, today=0.25)
        for t in tables
    ]
    assert whole.desired_energy_kwh == pytest.approx(
        2 * sum(each.energy_kwh for each in alone), rel=0.1
    )
    assert whole.states("dryer").shape == (1, 37) and "Who pays" in ls.report_html(whole)


@pytest.mark.parametrize("source", ["--homes 3 --reliability 0.7", "--scenarios {}"])
def test_bills_that_were_to_be_neutral_get_their_rebate_and_a_warning(
    source, half_over, tmp_path_factory, capsys
):
    warnings.simplefilter("always")
    out = tmp_path_factory.mktemp("out")
    line = f"roll {source.format(half_over)} --days 2 --step-minutes 240 --today 0.25 --cost 0.2"
    more = f"--limit-kw 60 --price-min 0.35 --revenue-neutral --out {out}"
    assert main(f"{line} {more}".split()) == 0
    summary, bills = json.loads((out / "summary.json").read_text()), pd.read_csv(out / "bills.csv")
    assert summary["rebate"] == pytest.approx((bills["bill"] - bills["today_bill"]).sum())
    assert summary["rebate"] > 0.2 * summary["today_revenue"]
    assert "neutral only with a rebate" in capsys.readouterr().err


def test_other_homes_ignore_the_prices_on_each_day():
    table = pd.DataFrame({"ev_kw": [7] * 4, "ev_arrive": "12:00"})
    same = ls.Routines(arrival_hours=0, time_hours=0, trip_spread=0, session_kwh=0)
    options = {"routines": same, "mismatch": ls.Mismatch(ignoring_share=0.5), "today": 0.25}
    cost = np.array([0.2, 0.2, 0.2, 0.5, 0.2, 0.2])
    run = ls.roll(ls.HomesTable(table, days(8)), reliability=0.5, limit_kw=99, cost=cost, **options)
    moved = np.abs(run.power_kw - run.habit_kw).reshape(4, 8, 6).max(axis=2) > 0.1
    assert (moved.sum(axis=0) == 2).all() and moved.any(axis=1).all()


def test_a_cycle_has_another_time_and_amount_on_each_day():
    horizon, routines = ls.Horizon.of_days(60, 30), ls.Routines(time_hours=1, amount_spread=0.3)
    times = {"start_h": [12, 23.5], "earliest_h": [10, 22], "latest_h": [15, 3]}
    dryers = ls.Cycle.daily(
        horizon, rated_kw=2, minutes=60, weight=1, home=[0, 1], whole=True, **times
    )
    varied = with_routines(ls.Neighborhood.from_appliances([dryers], horizon), routines, 0, 0)
    for row, first in enumerate((0, 24)):  # the second crosses midnight, so count it from noon
        by_day = varied.desired_kw[row, first : first + 48 * 58].reshape(58, 48)
        energy_kwh, start_h = by_day.sum(axis=1) / 2, (by_day > 0).argmax(axis=1) / 2
        assert ((by_day > 0).sum(axis=1) == 2).all()
        assert (energy_kwh.mean(), energy_kwh.std()) == pytest.approx((2, 0.6), rel=0.3)
        assert start_h.std() == pytest.approx(1, rel=0.3)
    response = ls.respond(varied, np.tile(ls.random_price(48), 60))
    assert response.comfort_violations() == 0 and not varied.relaxed
    assert ((response.power_kw > 1e-9).sum(axis=1) == (varied.desired_kw > 0).sum(axis=1)).all()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["table", "generated"])
def test_a_day_is_the_same_in_every_segment_that_holds_it(kind, seed):
    horizon = days(10, 60)
    homes = (
        ls.HomesTable(ls.template(12, seed), horizon)
        if kind == "table"
        else ls.Population(6, horizon=horizon)
    )
    source = days_that_come(Sources(homes=homes, seed=seed), horizon, 1)
    whole = source.whole()
    assert np.abs(whole.desired_kw - homes.neighborhood().desired_kw).max() > 1
    for span, build in source.segments():
        for name in ("desired_kw", "power_max_kw"):
            own, all_days = getattr(build(), name)[:, span.own], getattr(whole, name)[:, span.run]
            np.testing.assert_allclose(own, all_days, atol=1e-6)


def test_a_long_run_with_a_reliability_builds_a_few_days_at_a_time(monkeypatch):
    monkeypatch.setattr("loadshaper.rolling.sources.SEGMENT_DAYS", 1)
    homes = ls.HomesTable(ls.template()[:2], days(2))
    options = TERMS | {
        "reliability": 0.5,
        "limit_kw": 25,
        "mismatch": ls.Mismatch(ignoring_share=0.3),
    }
    whole = ls.roll(homes, **options)
    monkeypatch.setattr(ls.HomesTable, "neighborhood", None)
    long = ls.roll_long(homes, **options)
    np.testing.assert_allclose(long.load_kw, whole.load_kw)
    assert (long.overload_interval, long.violations) == (whole.overload_interval, 0)
    assert whole.comfort_violations() == 0 and "<h2>Reliability</h2>" in ls.report_html(long)
