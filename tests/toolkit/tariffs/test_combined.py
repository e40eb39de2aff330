"""Tariffs compared in zones, on a feeder, and beside a price made for a reliability."""

import numpy as np
import pandas as pd
import pytest

import loadshaper as ls
from loadshaper.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::loadshaper.InputWarning")
HORIZON = ls.Horizon.of_days(3, 120)
COST = np.array([0.1, 0.1, 0.1, 0.2, 0.2, 0.15, 0.15, 0.15, 0.3, 0.4, 0.2, 0.1])
NIGHT = np.where(COST > 0.1, 0.3, 0.15)
OPTIONS = {"today": 0.25, "cost": COST, "publish_at": "14:00", "progress": False}
ZONES = pd.DataFrame({"zone": ["east", "=west"], "limit_kw": [9.0, 40.0]})
TABLE = ls.template()[:6].assign(zone=["east"] * 3 + ["=west"] * 3)
FIGURES = ["peak_kw", "energy_kwh", "cost", "revenue", "comfort_given_up", "objective"]


def homes():
    return ls.HomesTable(TABLE, HORIZON, season="summer")


def test_in_zones_each_row_is_the_rolling_run_of_its_tariff():
    result = ls.compare(homes(), {"night": NIGHT}, zones=ZONES, **OPTIONS)
    table, given = result.table(), {"today": 0.25, "night": NIGHT, "dynamic": None}
    for name, prices in given.items():
        alone = ls.roll(homes(), prices=prices, zones=ZONES, **OPTIONS)
        summary = alone.summary()
        for column in [*FIGURES, "zones_over"]:
            assert table.loc[name, column] == pytest.approx(summary[column], abs=1e-8), column
        assert table.loc[name, "hours_over_limit"] == summary.get("limit_excess_hours", 0)
        assert alone.payments()[0].sum() == pytest.approx(alone.by_home()["bill"].sum())
    assert table["zones_over"][["night", "dynamic"]].tolist() == [1, 0]
    assert np.ptp(result.zones["dynamic"].group_price, axis=0).max() > 0.01
    assert result.by_zone().loc[("dynamic", "east"), "peak_kw"] == pytest.approx(9, rel=1e-3)


def test_zones_that_never_bind_change_no_given_tariff():
    options = OPTIONS | {"revenue_neutral": True, "dynamic": False}
    plain = ls.compare(homes(), {"night": NIGHT}, **options)
    zoned = ls.compare(homes(), {"night": NIGHT}, zones=ZONES.assign(limit_kw=1e3), **options)
    pd.testing.assert_frame_equal(zoned.table().drop(columns="zones_over"), plain.table())
    pd.testing.assert_frame_equal(zoned.by_group(), plain.by_group())


def test_with_a_reliability_all_tariffs_meet_the_days_that_came():
    options = OPTIONS | {"limit_kw": 22.0}
    alone = ls.roll(homes(), reliability=0.8, seed=1, **options)
    result = ls.compare(homes(), {"copy": alone.price}, reliability=0.8, seed=1, **options)
    table = result.table()
    for column in FIGURES:
        assert table.loc["dynamic", column] == pytest.approx(alone.summary()[column]), column
    assert table.loc["dynamic", "days_over_limit"] == alone.overloaded_days
    assert result.runs["copy"].load_kw == pytest.approx(alone.load_kw)
    assert result.runs["today"].desired_kw == pytest.approx(alone.desired_kw)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reliability": 0.9, "limit_kw": 20, "dynamic": False}, "cannot go with --no-dynamic"),
        ({"reliability": 0.9}, "limit"),
        ({"zones": ZONES, "learn": True}, "--learn models only the total"),
        ({"zones": ZONES, "export_price": 0.05}, "leave out --export-price"),
        ({"checkpoint": "run.npz"}, "keeps no checkpoint"),
    ],
)
def test_options_that_do_not_go_together_are_refused(options, message):
    with pytest.raises(ls.InputError, match=message):
        ls.compare(homes(), **OPTIONS, **options)


@pytest.mark.parametrize("more", ["", "--one-price", "--reliability 0.8"])
def test_the_command_writes_each_zone_under_each_tariff(tmp_path, monkeypatch, capsys, more):
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("homes.csv", index=False)
    ZONES.to_csv("zones.csv", index=False)
    words = "compare homes.csv --zones zones.csv --days 1 --step-minutes 120 --season summer"
    assert main(f"{words} --today 0.25 --cost 0.2 {more} --out out".split()) == 0
    rows = pd.read_csv("out/tariff_zones.csv")
    assert len(rows) == 6
    assert set(rows["zone"]) == {"east", "'=west"}
    said = capsys.readouterr().out
    assert "every zone's limit" in said
    assert ("With a price for each zone" in said) == (more == "--one-price")
    assert ("cannot confirm a reliability" in said) == ("reliability" in more)


def test_a_zone_whose_bills_miss_todays_shares_its_own_rebate():
    options = OPTIONS | {"revenue_neutral": True, "tariff": ls.Tariff(price_min=0.3)}
    result = ls.compare(homes(), zones=ZONES, **options)
    change = result.by_home().loc["dynamic", "bill_change"].to_numpy()
    assert result.rebate("dynamic") > 1
    assert change.reshape(2, 3).sum(axis=1) == pytest.approx(0, abs=1e-8)
    alone = ls.who_pays(ls.roll(homes(), zones=ZONES, **options))
    assert alone["bill_change"].to_numpy() == pytest.approx(change, abs=1e-8)


def test_the_current_tariff_owes_no_rebate_when_a_wrong_forecast_moves_its_bills():
    options = OPTIONS | {"revenue_neutral": True, "mismatch": ls.Mismatch(weather_error_c=6)}
    result = ls.compare(homes(), dynamic=False, **options)
    assert result.runs["today"].rebate
    assert not result.table().loc["today", ["rebate", "winners", "losers"]].any()
