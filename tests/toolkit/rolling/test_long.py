"""A run in time segments is the run that holds all days at once, whatever its length."""

import gc
import json
import weakref

import numpy as np
import pandas as pd
import pytest

import loadshaper as ls
from loadshaper.cli import main
from loadshaper.rolling import run, sources

DAYS = ls.Horizon.of_days(10, 120)
HOUR = 2 * np.arange(DAYS.slots)
COLD_C = 2 + 5 * np.sin(HOUR * np.pi / 12) + 3 * np.sin(HOUR / 40)
CHANGING_C = 17 + 4 * np.sin(HOUR * np.pi / 12) + 9 * np.sin(HOUR / 25)
PRICES = np.random.default_rng(0).uniform(0.1, 0.6, DAYS.slots)


def table():
    rows = ls.template().drop(columns="pv_kw").iloc[[0, 1, 3, 8]]
    return rows.assign(mass_kwh_per_c=[8, None, None, None], weather_lag_hours=[3, 24, 0, 24])


GENERATED = ls.Population(3, horizon=DAYS, outdoor_c=COLD_C, base_kw=2)
RECIPES = {
    "generated": GENERATED,
    "generated, cold and hot": ls.Population(3, horizon=DAYS, outdoor_c=CHANGING_C),
    "table, cold and hot": ls.HomesTable(
        table().assign(heat_and_cool=None), DAYS, outdoor_c=CHANGING_C, sun_w_per_m2=0
    ),
    "table": ls.HomesTable(table(), DAYS, outdoor_c=COLD_C, sun_w_per_m2=0),
}


@pytest.mark.parametrize("recipe", RECIPES.values(), ids=RECIPES)
@pytest.mark.parametrize("every", [120, 1440])
def test_segments_join_into_the_whole_run(recipe, every, tmp_path):
    options = {"prices": PRICES, "reprice_minutes": every, "progress": False}
    whole = ls.roll(recipe.neighborhood(), **options)
    long = ls.roll_long(recipe, checkpoint=tmp_path / "checkpoint.npz", **options)
    np.testing.assert_allclose(long.desired_kw, whole.desired_kw, atol=1e-8)
    np.testing.assert_allclose(
        sources.baseline_load_kw(recipe)[: whole.horizon.slots], whole.desired_kw, atol=1e-8
    )
    np.testing.assert_allclose(long.load_kw, whole.load_kw, atol=1e-5)
    pd.testing.assert_frame_equal(long.by_home(), whole.by_home(), atol=1e-4)
    assert long.violations == whole.comfort_violations() == 0
    ls.save_result(long, tmp_path)
    stored = np.load(tmp_path / "schedules.npz")
    np.testing.assert_allclose(stored["power"], whole.power_kw, atol=1e-5)
    np.testing.assert_allclose(stored["state"], whole.states(), atol=1e-3)


def test_a_wrong_forecast_shows_in_the_count():
    recipe, wrong = RECIPES["table"], ls.Mismatch(weather_error_c=3)
    options = {"prices": PRICES, "mismatch": wrong, "progress": False}
    counts = (
        ls.roll_long(recipe, **options).violations,
        ls.roll(recipe.neighborhood(), **options).comfort_violations(),
    )
    assert counts[0] == counts[1] > 0


def test_each_day_heats_or_cools_as_it_asks(tmp_path):
    outdoor_c = np.where(HOUR // 24 % 3 == 1, 32.0, -5.0)
    homes = ls.Population(3, horizon=DAYS, outdoor_c=outdoor_c)
    result = ls.roll_long(
        homes, reprice_minutes=1440, checkpoint=tmp_path / "c.npz", progress=False
    )
    ls.save_result(result, tmp_path)
    stored = np.load(tmp_path / "schedules.npz")
    noon_c = stored["state"][stored["appliance"] == "hvac"][:, 6::12]
    assert ((noon_c > 15) & (noon_c < 28)).all()
    assert result.violations == 0


def test_the_command_writes_a_long_run_and_clears_up(tmp_path):
    options = "roll --homes 2 --days 15 --step-minutes 120 --reprice-minutes 1440 --day 2024-03-20"
    assert main([*options.split(), "--today", "0.2", "--cost", "0.3", "--out", str(tmp_path)]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["days"], summary["comfort_violations"]) == (15, 0)
    assert len(pd.read_csv(tmp_path / "prices.csv")) == 180
    assert pd.read_csv(tmp_path / "bills.csv")["bill"].sum() == pytest.approx(summary["revenue"])
    page, load = (tmp_path / "report.html").read_text("utf-8"), pd.read_csv(tmp_path / "load.csv")
    assert "Apr 2024" in page and "homes see prices 2 to 24 hours ahead" in page
    assert f"{2 * load.desired_kw.sum():,.0f} → {2 * load.load_kw.sum():,.0f} kWh" in page
    assert not list(tmp_path.glob("checkpoint*"))


def test_earlier_segments_are_let_go(monkeypatch):
    enter, arrays, alive = run.Run.segment, [], []

    def entering(self, span, homes):
        alive.append(sum(array() is not None for array in arrays))
        arrays.append(weakref.ref(homes.desired_kw))
        return enter(self, span, homes)

    monkeypatch.setattr(run.Run, "segment", entering)
    gc.disable()  # a few large arrays in a cycle would not bring on a collection
    try:
        ls.roll_long(GENERATED, reprice_minutes=1440, limit_kw=20, progress=False)
    finally:
        gc.enable()
    assert alive == [0, 0, 0]


@pytest.mark.parametrize(
    ("homes", "options"),
    [
        ("homes.csv", "--publish-at 14:00 --today 0.25 --limit-kw 22"),
        ("homes.csv", "--reprice-minutes 720"),
        ("--homes 2", "--reprice-minutes 1440 --forecast-error 1 --tick 0.05"),
    ],
)
def test_the_first_13_days_of_14_and_of_15_agree(homes, options, tmp_path, monkeypatch):
    """Only the longer run's weather has a mean above 18 °C, where summer begins."""
    monkeypatch.chdir(tmp_path)
    homes_table = table().assign(pv_kw=3, heat_and_cool=None, mass_kwh_per_c=None)
    homes_table.to_csv("homes.csv", index=False)
    day_c = np.array([10, 12, 24, 25, 14, 11, 22, 26, 20, 15, 12, 23, 19, 17, 18, 30])
    assert day_c[:15].mean() < 18 < day_c.mean()
    times = pd.date_range("2024-05-01", periods=24 * 17, freq="h")
    outdoor_c = np.append(day_c, 30).repeat(24) - 4 * np.cos(times.hour * np.pi / 12)
    pd.DataFrame({"time": times, "temperature (C)": outdoor_c}).to_csv("weather.csv", index=False)
    for days in ("14", "15"):
        line = f"roll {homes} {options} --weather weather.csv --day 2024-05-01 --step-minutes 120"
        assert main([*line.split(), "--days", days, "--out", days]) == 0
    for name in ("load.csv", "prices.csv"):
        short, long = (pd.read_csv(f"{days}/{name}")[: 13 * 12] for days in (14, 15))
        pd.testing.assert_frame_equal(short, long, rtol=0, atol=1e-9)


def test_the_stand_in_sun_says_that_it_follows_each_day():
    homes = pd.DataFrame([{"ev_kw": 7, "pv_kw": 4}])
    outdoor_c = np.repeat([5, 25, 25, 5, 5], 24)
    with pytest.warns(ls.InputWarning, match="a summer day on the 2 of 5 days"):
        built = ls.from_table(homes, ls.Horizon.of_days(5, 60), outdoor_c=outdoor_c)
    noon_kw = built.pv_kw.reshape(5, 24).max(axis=1)
    assert noon_kw == pytest.approx(4 * np.array([0.45, 0.75, 0.75, 0.45, 0.45]), rel=0.02)


def test_a_room_may_grow_hotter_than_a_table_may_say(tmp_path):
    table = pd.DataFrame([{"heating_kw": 4, "heat_gain_kw": 3}])
    homes = ls.HomesTable(table, DAYS, outdoor_c=35)
    result = ls.roll_long(homes, prices=0.2, checkpoint=tmp_path / "c.npz", progress=False)
    ls.save_result(result, tmp_path)
    settles_c = 35 + 3 / 0.18  # where the gain equals the default loss
    assert np.load(tmp_path / "schedules.npz")["state"][0, -1] == pytest.approx(settles_c, abs=1e-3)


def test_too_many_homes_are_refused_before_any_is_built(monkeypatch):
    monkeypatch.setattr("loadshaper.memory.available_bytes", lambda: 64e9)
    monkeypatch.setattr(ls.Population, "appliances", None)
    homes = ls.Population(1_000_000, horizon=ls.Horizon.of_days(31))
    with pytest.raises(ls.InputError, match="rolling 1,000,000 homes needs about"):
        ls.roll_long(homes)
