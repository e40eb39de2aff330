"""What the commands say about their inputs, and about the folder that they write to."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from loadshaper.cli import main

PRICES = np.tile([0.2, 0.3, 0.4], 2)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("homes.csv").write_text("battery_kw\n1\n")

    def run(command, options=""):
        homes = "homes.csv --step-minutes 240" * (command != "fit")
        assert main(f"{command} {homes} {options} --out out".split()) == 0
        return capsys.readouterr().err

    return run


@pytest.mark.parametrize(
    ("options", "flag"),
    [
        ("--cost 1.5", "--price-max"),
        ("--today 2.2", "--price-max"),
        ("--today 0.04", "--price-min"),
        ("--cost 1.5 --price-max 3", None),
        ("--cost 0.04 --today 0.25", None),
    ],
)
def test_default_limits_that_miss_the_users_prices(run, options, flag):
    said = run("price", options)
    assert f"give {flag}" in said if flag else "allowed by default" not in said


def test_a_series_is_summed_up_and_its_size_is_judged(run):
    Path("base.csv").write_text("kW\n" + "600\n900\n" * 3)
    said = run("respond", "--prices 0.25 --base-load base.csv")
    assert "lowest 600, mean 750, highest 900 kW" in said
    assert "900 kW for each home; check --base-load-unit" in said
    assert "mean 750" in str(json.loads(Path("out/summary.json").read_text())["inputs"])


@pytest.mark.parametrize(("given", "prices"), [("day.csv", PRICES), ("0.25", np.full(6, 0.25))])
def test_a_day_of_prices_or_a_number_in_a_rolling_run(run, given, prices):
    pd.DataFrame({"price": PRICES}).to_csv("day.csv", index=False)
    assert "warning" not in run("roll", f"--days 3 --prices {given}")
    assert np.array_equal(pd.read_csv("out/prices.csv")["price"], np.tile(prices, 3))


def test_fit_and_price_warn_of_each_others_files(run):
    times = pd.date_range("2024-01-08", periods=15 * 6, freq="4h", name="time")
    values = np.random.default_rng(0).uniform(0.1, 1, (len(times), 3))
    pd.DataFrame(values, times, ["load_kw", "price", "outdoor_c"]).to_csv("history.csv")
    Path("out/settings.toml").mkdir(parents=True)
    assert main(["fit", "history.csv", "--out", "out"]) == 2
    assert [path.name for path in Path("out").iterdir()] == ["settings.toml"]  # all or none
    Path("out/settings.toml").rmdir()
    run("price")
    assert "holds load.csv, prices.csv, schedules.npz from another" in run("fit", "history.csv")
    assert "history" in Path("out/settings.toml").read_text()
    assert "holds held_out.csv, model.json from another" in run("price")
