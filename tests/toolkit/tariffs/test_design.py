"""Designed tariffs, judged by rolling runs that the search has no part in."""

from itertools import groupby, product

import numpy as np
import pytest
from scipy.optimize import minimize

import loadshaper as ls
from loadshaper.study.options import Options
from loadshaper.study.study import Study
from loadshaper.tariffs import design as designing
from loadshaper.tariffs.days import DesignDays
from loadshaper.tariffs.periods import PeriodRules
from loadshaper.tariffs.runs import Runs

COST = np.array([0.1, 0.1, 0.1, 0.2, 0.2, 0.15, 0.15, 0.15, 0.3, 0.4, 0.2, 0.1]) + 0.05


@pytest.fixture(autouse=True)
def brief_search(monkeypatch):
    monkeypatch.setattr(designing, "MOST_PASSES", designing.LEAST_PASSES)


def homes(days, seed=0, day=None):
    return ls.Population(4, seed, horizon=ls.Horizon.of_days(days + 1, 120, day))


def test_it_matches_a_search_over_all_boundaries_by_another_method():
    day = ls.generate(4, 1, horizon=ls.Horizon.of_days(2, 120))
    options = {"today": 0.25, "publish_at": "13:00", "progress": False}

    def objective(levels, pattern):
        return ls.roll(day, prices=levels[pattern].repeat(3), **options).objective

    least = min(
        minimize(
            objective,
            [0.3, 0.3],
            (np.array([0, *rest]),),
            "Nelder-Mead",
            bounds=[(0.1, 1)] * 2,
            options={"maxfev": 25, "initial_simplex": [[0.3, 0.3], [0.3, 0.6], [0.6, 0.3]]},
        ).fun
        for rest in product((0, 1), repeat=3)
    )
    result = ls.design(day, 2, tariff=ls.Tariff(block_minutes=360), **options)
    assert result.run.objective <= 1.01 * least < result.first.objective


def test_the_tariff_follows_every_rule_and_its_figures_are_those_of_a_replay():
    street, options = homes(8, day="2025-01-08"), {"today": 0.25, "cost": COST, "progress": False}
    result = ls.design(
        street,
        3,
        weekends_apart=True,
        max_ratio=1.5,
        min_period_hours=6,
        tariff=ls.Tariff(tick=0.001, max_step=0.08),
        revenue_neutral=True,
        **options,
    )
    levels, week = result.tariff.levels, result.tariff.week
    assert 2 <= len(levels) <= 3
    assert levels[-1] <= 1.5 * levels[0] + 1e-9
    assert levels == pytest.approx(levels.round(3), abs=1e-12)
    assert (week[:5] == week[0]).all()
    assert (week[5] == week[6]).all()
    weeks = np.tile(week.ravel(), 2)
    assert min([len(list(steps)) for _, steps in groupby(weeks)][1:-1]) >= 3
    assert np.abs(np.diff(weeks)).max() <= 0.08 + 1e-9

    prices = result.tariff.prices(street.horizon)
    replay = ls.roll(street, prices=prices, publish_at="13:00", **options).summary()
    assert replay["revenue"] == pytest.approx(replay["today_revenue"], rel=1e-3)
    assert replay["objective"] < result.first.objective
    parts = result.by_days().xs("designed", level="tariff")
    assert list(parts.index) == ["design", "other"]
    assert parts["length_days"].sum() == pytest.approx(8)
    assert parts["peak_kw"].max() == pytest.approx(replay["peak_kw"])
    for name in ("energy_kwh", "cost", "revenue", "comfort_given_up"):
        assert parts[name].sum() == pytest.approx(replay[name])


def test_design_days_predict_a_rolling_run_that_shifts_load_over_midnight():
    street = ls.HomesTable(ls.template()[:6], ls.Horizon.of_days(7, 120), pv_kw=0)
    runs = Runs.of(Study.of("design", street, Options(today=0.25, publish_at="13:00")))
    rules = PeriodRules.of(street.horizon, 2, ls.Tariff())
    prices = np.repeat([0.18, 0.25, 0.33], [3, 5, 4]) + 1e-4 * np.arange(12)  # no cycle has a tie
    run = runs.replay(np.tile(prices, 7), "").run
    problem = DesignDays.choose(runs, rules, run, typical_days=6).problem()
    point = problem.evaluate(prices, jacobian=True)
    shift_kw, error_kw = (
        np.linalg.norm(run.load_kw - kw) for kw in (run.desired_kw, point.load_kw)
    )
    assert error_kw < 0.15 * shift_kw
    assert point.discomfort == pytest.approx(run.discomfort, rel=0.15)
    slope = [
        (problem.evaluate(prices + h).objective - point.objective) / 1e-6 for h in 1e-6 * np.eye(12)
    ]
    assert np.linalg.norm(point.gradient - slope) < 0.15 * np.linalg.norm(slope)


def test_a_limit_out_of_reach_is_named_and_its_lowest_peak_can_be_kept():
    options = {"today": 0.25, "cost": COST, "progress": False}
    with pytest.warns(
        ls.InputWarning, match="no fixed tariff of up to 2 price levels.*lowest peak"
    ):
        lowest = ls.design(homes(6), 2, limit_kw=1.0, **options)
    assert lowest.run.peak_kw < 0.95 * lowest.first.peak_kw
    limit_kw = (lowest.run.peak_kw + lowest.first.peak_kw) / 2
    assert ls.design(homes(6), 2, limit_kw=limit_kw, **options).run.peak_kw <= 1.001 * limit_kw


@pytest.mark.parametrize(
    ("day", "foresight"),
    [("2025-03-27", {}), ("2025-10-23", {}), ("2025-10-24", {"reprice_minutes": 1440})],
)
def test_a_limit_is_kept_through_a_change_of_the_clocks(day, foresight):
    street = ls.Population(4, horizon=ls.Horizon.of_days(5, 60, day, "Europe/Berlin"))
    options = {"today": 0.25, "progress": False} | foresight
    limit_kw = 0.85 * ls.compare(street, dynamic=False, **options).first.peak_kw
    result = ls.design(street, 2, limit_kw=limit_kw, cost=0.25, typical_days=1, **options)
    assert result.run.limit_met


def test_a_current_tariff_that_cannot_be_beaten_is_kept():
    today = np.where(COST > 0.2, 0.31234, 0.2)  # it passes the cost through
    with pytest.warns(ls.InputWarning, match="does better than the current one"):
        result = ls.design(homes(2), 2, today=today, cost=today, progress=False)
    assert np.array_equal(result.tariff.week[0], today)
    with pytest.warns(ls.InputWarning, match="does not follow the rules"):
        ls.design(homes(2), 1, today=today, cost=today, progress=False)


def test_a_sample_of_the_homes_is_corrected_by_the_run_of_all(monkeypatch):
    monkeypatch.setattr("loadshaper.tariffs.days.SAMPLE_HOMES", 2)
    result = ls.design(homes(5), 2, today=0.25, cost=COST, revenue_neutral=True, progress=False)
    assert len(result.tariff.levels) == 2
    assert result.table()["revenue"].pct_change().abs().max() <= 1e-3


@pytest.mark.parametrize("weekends_apart", [False, True])
def test_moves_reach_every_pattern_that_follows_the_rules_and_no_other(weekends_apart):
    step_minutes = 360 if weekends_apart else 180
    rules = PeriodRules(2, weekends_apart, step_minutes, 2, 0.1, 1.0, 0.01)

    def fits(pattern):
        weeks = np.tile(np.array(pattern)[rules.week].ravel(), 2)
        return all(count >= 2 for count in [len(list(run)) for _, run in groupby(weeks)][1:-1])

    reached, waiting = set(), {(0,) * 8}
    while waiting:
        reached.add(pattern := waiting.pop())
        waiting |= set(map(tuple, rules.neighbors(np.array(pattern)).tolist())) - reached
    assert reached == {p for p in product((0, 1), repeat=8) if p[0] == 0 and fits(p)}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"periods": 0}, "--periods"),
        ({"periods": 7}, "limit of 6"),
        ({"max_ratio": 0.5}, "1 or more"),
        ({"max_ratio": 2, "tariff": ls.Tariff(price_min=0)}, "raise --price-min"),
        ({"min_period_hours": 13}, "from 0 to 12"),
        ({"tariff": ls.Tariff(block_minutes=600)}, "divide the day"),
        ({"typical_days": 0}, "--typical-days"),
        ({"revenue_neutral": True}, "give --today"),
        ({"weekends_apart": True}, "--days 7 or more"),
        ({"learn": True}, "use compare"),
    ],
)
def test_rules_that_make_no_sense_are_refused(options, message):
    with pytest.raises(ls.InputError, match=message):
        ls.design(homes(2), **{"periods": 2} | options)
