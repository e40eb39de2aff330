"""A price made for a reliability has it on days that the product never saw."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import loadshaper as ls
from loadshaper.cli import main
from loadshaper.reliability.margin import allowed_overloads, days_needed
from loadshaper.reliability.trial import BuiltDay, share_interval

HOURS = ls.Horizon.of_days(1, 60)
GOALS = {"today": 0.25, "cost": 0.2, "progress": False}
FLAGS = "--step-minutes 60 --today 0.25 --cost 0.2"
CARS = pd.DataFrame({"home": [f"h{i}" for i in range(30)], "ev_kw": 7.0, "ev_arrive": "17:00"})


def sessions(days, seed):
    """Thirty drivers, of whom seven in ten plug in each evening."""
    rng = np.random.default_rng(seed)
    day, user = np.nonzero(rng.random((days, 30)) < 0.7)
    midnight = pd.Timestamp("2024-01-01") + pd.to_timedelta(day, "D")
    hours = rng.normal(18, 1.5, len(day)).clip(12, 23.5)
    return pd.DataFrame(
        {
            "user": [f"h{each}" for each in user],
            "plug_in": midnight + pd.to_timedelta(np.round(60 * hours), "min"),
            "plug_out": midnight + pd.Timedelta(hours=31),
            "kwh": rng.uniform(5, 20, len(day)).round(1),
        }
    )


def write_scenarios(folder, count):
    rng = np.random.default_rng(0)
    folder.mkdir()
    for number in range(count):
        day = CARS.assign(ev_trip_kwh=rng.uniform(5, 15, 30).round(1))[rng.random(30) < 0.8]
        day.to_csv(folder / f"day{number:02}.csv", index=False)


def run(words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main([*words.split(), "--out", "out"]) == 0
    return json.loads((tmp_path / "out/summary.json").read_text())


@pytest.mark.parametrize(("count", "days"), [(0, 20), (3, 50), (7, 7)])
def test_the_interval_is_scipys(count, days):
    assert share_interval(count, days) == pytest.approx(
        stats.binomtest(count, days).proportion_ci()
    )


@pytest.mark.parametrize("reliability", [0.8, 0.95, 0.99])
def test_the_order_statistic_holds_seven_times_in_ten(reliability):
    needed = days_needed(reliability)
    assert allowed_overloads(needed - 1, reliability) < 0 == allowed_overloads(needed, reliability)
    draws = np.sort(np.random.default_rng(0).random((2000, 400)), axis=1)
    held = draws[:, -1 - allowed_overloads(400, reliability)] >= reliability
    assert 0.68 < held.mean() < 0.85


def test_recorded_sessions_against_fresh_ones(tmp_path):
    for name, days, seed in (("seen", 560, 0), ("fresh", 400, 1)):
        sessions(days, seed).to_csv(tmp_path / f"{name}.csv", index=False)
    seen, fresh = (
        ls.read_charging_records(tmp_path / f"{name}.csv", charger_kw=7)
        for name in ("seen", "fresh")
    )
    source = ls.possible_days(
        charging_records=seen, horizon=HOURS, mismatch=ls.Mismatch(), today=0.25
    )
    solution = ls.price(source, reliability=0.9, limit_kw=45, **GOALS)
    days = [fresh.neighborhood(ls.Horizon.of_days(1, 60, str(day))) for day in fresh.dates]
    over = np.mean([ls.respond(day, solution.price, today=0.25).peak_kw > 45.045 for day in days])
    low, high = solution.overload_interval
    assert 0.03 < over < 0.14 and low < over < high
    assert solution.reliability.plain.overload_share > 0.3
    assert solution.summary()["reliability_cost"] > 0 and "lower_bound" not in solution.summary()


def test_the_command_on_a_table(tmp_path, monkeypatch, capsys):
    CARS.to_csv(tmp_path / "homes.csv", index=False)
    words = f"price homes.csv {FLAGS} --limit-kw 50 --reliability 0.95 --test-days 300 --tick 0.01"
    summary = run(f"{words} --certify", tmp_path, monkeypatch)
    assert summary["overload_share"] < 0.08 < summary["plain_overload_share"]
    assert summary["test_days"] == 300 and summary["reliability_met"] and "gap" not in summary
    cents = 100 * pd.read_csv("out/prices.csv")["price"]
    np.testing.assert_allclose(cents, cents.round())
    assert "of 300 unseen days" in capsys.readouterr().out
    page = (tmp_path / "out/report.html").read_text()
    assert "<h2>Reliability" in page and "Responsiveness: automated" in page and "5.6%" in page


def test_a_limit_out_of_reach_is_said_so():
    with pytest.warns(ls.InputWarning, match="no allowed price was found that reaches"):
        solution = ls.price(
            ls.from_table(CARS, HOURS), reliability=0.95, limit_kw=15, test_days=30, **GOALS
        )
    assert solution.overload_share > 0.5 and not solution.summary()["reliability_met"]


def test_the_safest_price_is_one_that_was_tried_on_the_days_for_the_margin(monkeypatch):
    homes = ls.from_table(CARS, HOURS, today=0.25)
    tried, limited_kw = [], BuiltDay.limited_kw

    def noting(day, price):
        tried.append(price)
        return limited_kw(day, price)

    monkeypatch.setattr(BuiltDay, "limited_kw", noting)
    with pytest.warns(ls.InputWarning):
        found = ls.price(homes, reliability=0.9, limit_kw=15, test_days=1, **GOALS)
    assert not found.reliability.reached
    assert any(np.array_equal(price[0], found.price) for price in tried)


def test_few_scenarios_are_said_to_be_too_few(tmp_path, monkeypatch, capsys):
    write_scenarios(tmp_path / "days", 12)
    summary = run(
        f"price --scenarios days {FLAGS} --limit-kw 50 --reliability .95", tmp_path, monkeypatch
    )
    assert [summary[f"{step}_days"] for step in ("pricing", "margin", "test")] == [3, 6, 3]
    assert not summary["reliability_met"] and "too few days" in capsys.readouterr().err
    assert main(["price", "--settings", "out/settings.toml", "--out", "again"]) == 0
    assert (tmp_path / "again/prices.csv").read_text() == (tmp_path / "out/prices.csv").read_text()


@pytest.mark.parametrize(("cell", "cause"), [("-7", "ev_kw is"), ("seven", "not a number")])
def test_a_bad_scenario_is_named_with_its_line(tmp_path, monkeypatch, capsys, cell, cause):
    write_scenarios(tmp_path / "days", 6)
    (tmp_path / "days/day04.csv").write_text(f"home,ev_kw\nh1,7\n\nh2,{cell}\n")
    monkeypatch.chdir(tmp_path)
    words = f"price --scenarios days {FLAGS} --limit-kw 50 --reliability 0.9 --out out"
    assert main(words.split()) == 2 and not (tmp_path / "out").exists()
    error = capsys.readouterr().err
    assert "day04.csv" in error and "line 4" in error and cause in error
    with pytest.raises(ls.InputError, match=r"(?s)day04\.csv.*line 4"):
        ls.price(scenarios="days", reliability=0.9, limit_kw=50)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--homes 5 --reliability 95 --limit-kw 9", "write 95% as 0.95"),
        ("--homes 5 --reliability nan --limit-kw 9", "reliability"),
        ("--homes 5 --reliability 0.9", "needs a limit"),
        ("--homes 5 --reliability 0.9 --limit-kw 9 --method adam", "one known day"),
        ("--homes 5 --weight-error 0.2", "give --reliability too"),
        ("--homes 5 --scenarios .", "stands in for the homes"),
        ("--scenarios nowhere", "cannot read the folder"),
    ],
)
def test_mistakes(words, message, tmp_path, capsys):
    assert main(["price", *words.split(), "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err


def test_a_run_is_tested_on_its_own_days(tmp_path, monkeypatch):
    CARS.assign(base_load_kw=0.3)[25:].to_csv(tmp_path / "homes.csv", index=False)
    log = sessions(120, 0)
    log.to_csv(tmp_path / "log.csv", index=False)
    words = f"roll homes.csv --charging-records log.csv --day 2024-03-05 --days 2 {FLAGS}"
    summary = run(f"{words} --limit-kw 90 --reliability 0.9", tmp_path, monkeypatch)
    peaks_kw = pd.read_csv("out/load.csv")["load_kw"].to_numpy().reshape(2, 24).max(axis=1)
    assert summary["overload_share"] == (peaks_kw > 90.09).mean() and summary["test_days"] == 2
    assert summary["comfort_violations"] == 0
    assert "84 weekdays" in summary["possible_days"]  # of 86, as the run's own are left out


def test_a_fitted_model_gives_its_held_out_days():
    rng, homes, frames = np.random.default_rng(0), ls.generate(10, horizon=HOURS), []
    for _ in range(60):
        frame = ls.respond(homes, rng.uniform(0.1, 1, 24)).to_frame()[
            ["load_kw", "price", "outdoor_c"]
        ]
        frames.append(frame.assign(load_kw=frame["load_kw"] + rng.normal(0, 1, 24)))
    history = pd.concat(frames).set_axis(pd.date_range("2024-01-01", periods=1440, freq="h"))
    model = ls.fit(history)
    days = ls.possible_days(model)
    limit_kw = 0.85 * days.described.desired_load_kw.max()
    solution = ls.price(days, reliability=0.8, limit_kw=limit_kw, cost=0.2, progress=False)
    counts = solution.reliability.counts
    assert counts.spread + counts.margin + counts.test == len(model.held_out_dates)
    assert solution.peak_kw < limit_kw - 1 and solution.overload_interval[0] < 0.2


def test_zones_with_prices_of_their_own_hold_every_limit():
    homes = ls.from_table(CARS.assign(zone=["a"] * 10 + ["b"] * 20), HOURS, today=0.25)
    zones = pd.DataFrame(
        {"zone": ["top", "a", "b"], "parent": ["", "top", "top"], "limit_kw": [65, 26, 50]}
    )
    found = ls.price(homes, zones=zones, reliability=0.9, test_days=300, **GOALS)
    price, test = found.zones.group_price, found.reliability
    assert test.reached and np.ptp(price[0] - price[1]) > 0.01 and found.limit_met
    assert found.overload_share < 0.14 < test.plain.overload_share
