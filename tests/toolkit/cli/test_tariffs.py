"""`compare`, `design` and the samples, from the command line."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import loadshaper as ls
from loadshaper.cli import main

RUN = "homes.csv --days 4 --day 2025-01-09 --step-minutes 120 --cost cost.csv --network-charge 0.1"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("loadshaper.tariffs.design.MOST_PASSES", 100)
    Path("cost.csv").write_text("time,price\n00:00,0.05\n08:00,0.12\n16:00,0.30\n20:00,0.08\n")
    assert main(["template", "homes.csv", "--homes", "5"]) == 0


def run(words, *more):
    assert main([*words.split(), *more]) == 0


def test_a_designed_tariff_is_read_back_by_prices_today_and_tariff():
    run(f"design {RUN} --today 0.25 --periods 2 --weekends-apart --revenue-neutral --out made")
    designed = pd.read_csv("made/comparison.csv", index_col="tariff").loc["designed"]
    assert list(pd.read_csv("made/tariff.csv")) == [
        "days",
        "start",
        "end",
        "period",
        "price_per_kwh",
    ]
    assert "Other days" in Path("made/report.html").read_text(encoding="utf-8")

    run(f"compare {RUN} --today 0.25 --tariff ours=made/tariff.csv --no-dynamic --out compared")
    compared = pd.read_csv("compared/comparison.csv", index_col="tariff").loc["ours"]
    run(f"roll {RUN} --today 0.25 --prices made/tariff.csv --publish-at 13:00 --out rolled")
    rolled = json.loads(Path("rolled/summary.json").read_text())
    for name in ("peak_kw", "energy_kwh", "cost", "revenue"):
        assert [compared[name], rolled[name]] == pytest.approx([designed[name]] * 2)

    run(f"compare {RUN} --today made/tariff.csv --no-dynamic --out later")
    prices = pd.read_csv("later/tariff_prices.csv")
    assert prices["today"].equals(pd.read_csv("made/tariff_prices.csv")["designed"])
    assert prices["pass-through"][:12].tolist() == pytest.approx(
        np.repeat([0.15, 0.22, 0.4, 0.18], [4, 4, 2, 2])
    )


def test_names_stay_text_and_the_settings_repeat_the_run_from_another_place(tmp_path, capsys):
    words = f"compare {RUN} --today 0.25 --export-price 0.05 --no-dynamic --out a"
    run(words, "--tariff", "+<b>$x^$=cost.csv", "--tariff", "flat=0.3")
    assert "still schedule by the import price" in capsys.readouterr().err
    page = Path("a/report.html").read_text(encoding="utf-8")
    assert "+&lt;b&gt;$x^$" in page
    assert "still schedule by the import price" in page
    assert pd.read_csv("a/comparison.csv")["tariff"][1] == "'+<b>$x^$"
    Path("moved").mkdir()
    for name in ("a", "homes.csv", "cost.csv"):
        shutil.move(name, "moved")
    run("compare --settings moved/a/settings.toml --out b")
    assert Path("b/comparison.csv").read_text() == Path("moved/a/comparison.csv").read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--tariff cost.csv", "needs a name and its prices"),
        ("--tariff a=0.2 --tariff a=0.3", "two tariffs are called 'a'"),
        ("--tariff today=0.2", "rename that tariff"),
        ("--tariff a=absent.csv", "absent.csv"),
        ("--tariff a=0.2 --tariff-unit per-MWh", "--tariff-unit needs a file"),
        ("--tariff a=out/bills.csv", "would overwrite the input"),
        ("--revenue-neutral", "give --today"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(words, message, capsys):
    assert main(f"compare {RUN} {words} --out out".split()) == 2
    assert message in capsys.readouterr().err
    assert not Path("out").exists()


def test_a_mixed_table_is_varied_repeatable_and_can_be_satisfied():
    run("template many.csv --homes 300 --seed 1")
    table = ls.read_homes("many.csv")
    assert len(table.drop(columns="home").drop_duplicates()) == 300
    assert table["ev_trip_kwh"].equals(ls.template(300, 1)["ev_trip_kwh"])
    assert not table["ev_trip_kwh"].equals(ls.template(300, 2)["ev_trip_kwh"])
    for season in ("winter", "summer"):
        assert ls.from_table(table, season=season, pv_kw=0).homes == 300
    assert main(["template", "none.csv", "--homes", "0"]) == 2


def test_the_sample_history_shows_fit_a_response():
    run("template history.csv --history --homes 8")
    assert ls.fit("history.csv").responds
