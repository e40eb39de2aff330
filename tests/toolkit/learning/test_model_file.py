"""`fit` on the command line, and its model.json in place of homes."""

import json
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import loadshaper as ls
from loadshaper.cli import main
from loadshaper.io.model import model_json
from support import ROOT

STORED = ROOT / "tests" / "toolkit" / "stored" / "0.2.0"


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """A long table of half hours, in energy and cents, from homes that are a model's stores."""
    folder, rng = tmp_path_factory.mktemp("fit"), np.random.default_rng(0)
    times = pd.date_range("2024-03-15", periods=20 * 48, freq="30min", tz="Europe/London")
    cents = rng.choice([5, 15, 60], len(times) // 4, p=(0.15, 0.7, 0.15)).repeat(4)
    outdoor_c = np.interp(np.arange(len(times)), np.arange(21) * 48, rng.normal(8, 3, 21))
    kw = (
        60 + 25 * np.exp(-(((times.hour - 18) / 2) ** 2)) - outdoor_c + rng.normal(0, 1, len(times))
    )
    kw += 20 * (cents == 5) - 30 * (cents == 60)
    columns = {"stamp": times, "group": "<b>", "use (kWh)": kw / 2, "tariff": cents, "homes": 100}
    table = pd.DataFrame(columns | {"temperature (C)": outdoor_c})
    pd.concat([table, table.assign(group="other")]).to_csv(folder / "history.csv", index=False)
    flags = "--history-where group=<b> --price-column tariff --price-unit cents-per-kWh"
    assert main(["fit", str(folder / "history.csv"), "--out", str(folder), *flags.split()]) == 0
    return folder


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch, fitted):
    monkeypatch.chdir(tmp_path)
    shutil.copy(fitted / "model.json", tmp_path)
    hours = pd.date_range("2024-04-10", periods=24, freq="h").rename("time")
    pd.DataFrame({"temperature (C)": 7.0}, hours).to_csv("weather.csv")
    pd.DataFrame({"price (per kWh)": 0.15 + (hours.hour == 18)}, hours).to_csv("spike.csv")


def run(line):
    assert main([*line.split(), "--weather", "weather.csv", "--out", "out"]) == 0
    return json.loads(Path("out/summary.json").read_text())


def test_the_fit_writes_its_verdict_counts_and_report(fitted):
    summary = json.loads((fitted / "summary.json").read_text())
    assert summary["responds"] is True and summary["clock_change_days"] == 1
    assert summary["price_range"] == pytest.approx([0.05, 0.6])
    held_out, errors = (
        pd.read_csv(fitted / "held_out.csv"),
        summary["held_out_error_kw"]["all_days"],
    )
    assert errors["stores"] < errors["elasticity"] < errors["price_blind"]
    miss_kw = held_out["stores_kw"] - held_out["load_kw"]
    assert np.sqrt((miss_kw**2).mean()) == pytest.approx(errors["stores"], rel=1e-5)
    page = (fitted / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == 3 and "The load responds" in page
    assert model_json(ls.load_model("model.json")) == Path("model.json").read_text()


def test_prices_stay_in_the_range_and_the_certificate_says_what_it_covers(capsys):
    summary = run("price model.json --certify --certify-passes 20")
    price = pd.read_csv("out/prices.csv")["price"]
    assert len(price) == 48 and price.between(0.05 - 1e-9, 0.6 + 1e-9).all()
    assert summary["peak_kw"] < 0.85 * summary["desired_peak_kw"]
    printed = capsys.readouterr()
    assert "outside" not in printed.err
    for text in (
        printed.out,
        summary["certificate_note"],
        Path("out/report.html").read_text("utf-8"),
    ):
        assert "fitted model only" in text
    again = run("respond model.json --prices out/prices.csv --homes 200")
    assert again["peak_kw"] == pytest.approx(2 * summary["peak_kw"])


def test_unseen_prices_get_a_warning(capsys):
    run("respond model.json --prices spike.csv")
    assert (
        "outside the range that the model's history covers, 0.05 to 0.6" in capsys.readouterr().err
    )
    with pytest.warns(ls.InputWarning, match="outside the range"):
        solution = ls.price(ls.load_model("model.json").neighborhood(), tariff=ls.Tariff(0.7, 1))
    assert "outside the range" in ls.report_html(solution)


def test_bills_that_move_get_a_warning_unless_they_are_held(capsys):
    summary = run("price model.json --price-min 0.3")
    rise = summary["revenue"] / summary["today_revenue"] - 1
    for text in (capsys.readouterr().err, Path("out/report.html").read_text("utf-8")):
        assert f"bills by {rise:.0%}" in text and "--revenue-neutral" in text
    run("price model.json --revenue-neutral")
    assert "bills by" not in capsys.readouterr().err


@pytest.mark.parametrize(
    "optimize",
    [
        ls.price,
        partial(ls.price, method="adam", max_iterations=2),
        partial(ls.roll, reprice_minutes=1440),
    ],
)
def test_described_homes_get_that_warning_too(optimize, recwarn):
    homes = ls.generate(3, horizon=ls.Horizon.of_days(2, 120)).with_today(0.25)
    optimize(homes, tariff=ls.Tariff(0.25, 0.255), progress=False)
    assert not recwarn
    with pytest.warns(ls.InputWarning, match="lower the homes' bills by .*--revenue-neutral"):
        optimize(homes, tariff=ls.Tariff(0.01, 0.02), progress=False)


def test_a_limit_out_of_reach_is_said_of_the_model(capsys):
    assert run("price model.json --limit-kw 1")["limit_cause"] == "no schedule"
    printed = capsys.readouterr().err
    assert "the fitted model cannot keep it" in printed and "no schedule" not in printed


@pytest.mark.parametrize("flags", ["--day 2025-03-20", "--day 03-20 --cost cost.csv"])
def test_a_day_without_weather_says_which_it_got(flags, capsys):
    clock = pd.Index([f"{hour:02d}:00" for hour in range(24)], name="time")
    pd.DataFrame({"price (per kWh)": 0.1}, clock).to_csv("cost.csv")
    assert main(["price", "model.json", *flags.split(), "--out", "out"]) == 0
    for text in (capsys.readouterr().err, Path("out/summary.json").read_text()):
        assert "mean March day" in text


def test_goals_and_rules_apply():
    homes, tariff = ls.load_model("model.json").neighborhood(), ls.Tariff(0.05, 0.6, tick=0.01)
    limit_kw = 0.9 * homes.desired_load_kw.max()
    goals = {"cost": 0.1, "limit_kw": limit_kw, "revenue_neutral": True}
    solution = ls.price(homes, tariff=tariff, progress=False, **goals)
    answer = ls.respond(homes, solution.price).summary()
    assert answer["peak_kw"] <= 1.001 * limit_kw
    assert answer["revenue"] == pytest.approx(answer["today_revenue"], rel=1e-3)


def test_another_price_for_today_moves_the_habits_and_not_the_answer():
    homes, price = ls.load_model("model.json").neighborhood(), np.linspace(0.05, 0.6, 48)
    other = ls.respond(homes, price, today=0.3)
    assert other.load_kw == pytest.approx(ls.respond(homes, price).load_kw)
    assert other.desired_kw == pytest.approx(ls.respond(homes, 0.3).load_kw)


def test_a_model_of_version_1_gives_the_prices_that_its_release_did():
    path = STORED / "model_of_stores.json"
    model, stored = ls.load_model(path), pd.read_csv(STORED / "model_of_stores_prices.csv")
    horizon = ls.Horizon.of_days(1, 60, "2024-01-30")
    solution = ls.price(model.neighborhood(-2.0, horizon), progress=False)
    assert solution.price == pytest.approx(stored["price"].to_numpy(), abs=1e-6)
    assert solution.load_kw == pytest.approx(stored["load_kw"].to_numpy(), rel=1e-6)
    assert model_json(model) == path.read_text()
    with pytest.warns(ls.InputWarning, match="version 1 knows no months"):
        model.neighborhood(horizon=horizon)
    with pytest.raises(ls.InputError, match="fit it again"):
        model.possible_day(np.random.default_rng(0))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"responds": False, "reason": "no gain"}, "does not respond to prices: no gain"),
        ({"format": "other"}, "lacks"),
        ({"format_version": 3}, "upgrade"),
        ({"responds": "no"}, "true or false"),
        ({"coefficients": [1, 2]}, "coefficients has too few"),
        ({"share": [], "shedding_share": [], "shedding_curves": []}, "has too few"),
        ({"held_out_errors": [[1, 2]]}, "held_out_errors has too few"),
        ({"load_shift_minutes": 0.5}, "whole numbers"),
        ({"months": 1}, "months has too few"),
        ({"response_spread": -1}, "out of range"),
        ({"shedding_knots_price": [1, 1, 2]}, "a price twice"),
        ({"price_step": float("nan")}, "price_step is nan"),
        ({"usual_price": [[1], [1, 2]]}, "not a usable model"),
        ({"price_range": [1, 0]}, "rising order"),
        ({"give": "__import__('os')"}, "real numbers"),
    ],
)
def test_an_unusable_model_is_refused(change, message, capsys):
    Path("model.json").write_text(json.dumps(json.loads(Path("model.json").read_text()) | change))
    assert main(["price", "model.json", "--out", "out"]) == 2
    assert message in capsys.readouterr().err and not Path("out").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("roll model.json --days 1", "cannot be rolled"),
        ("price model.json --season summer", "give the day's --weather"),
        ("price absent.json", "cannot read"),
        ("fit out/held_out.csv", "would overwrite"),
        ("roll --homes 2 --days 1 --learn --prices spike.csv", "cannot go with --prices"),
    ],
)
def test_mistakes_are_named(line, message, capsys):
    assert main([*line.split(), "--out", "out"]) == 2
    assert message in capsys.readouterr().err
