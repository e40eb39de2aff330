"""A run in pieces is the run that holds all days at once."""

import gc
import json
import weakref

import numpy as np
import pandas as pd
import pytest

import loadshaper as ls
from loadshaper.cli import main
from loadshaper.rolling import checkpoint, long, run

DAYS = ls.Horizon.of_days(10, 120)
HOUR = 2 * np.arange(DAYS.slots)
COLD_C = 2 + 5 * np.sin(HOUR * np.pi / 12) + 3 * np.sin(HOUR / 40)
PRICES = np.random.default_rng(0).uniform(0.1, 0.6, DAYS.slots)


def table():
    rows = ls.template().drop(columns="pv_kw").iloc[[0, 1, 3, 8]]
    return rows.assign(mass_kwh_per_c=[8, None, None, None], heat_and_cool="yes")


GENERATED = ls.Population(3, horizon=DAYS, outdoor_c=COLD_C, base_kw=2)
RECIPES = {
    "generated": GENERATED,
    "table": ls.HomesTable(table(), DAYS, outdoor_c=COLD_C, sun_w_per_m2=0),
}


@pytest.mark.parametrize("recipe", RECIPES.values(), ids=RECIPES)
@pytest.mark.parametrize("every", [120, 1440])
def test_pieces_join_into_the_whole_run(recipe, every, tmp_path):
    options = {"prices": PRICES, "reprice_minutes": every, "progress": False}
    whole = ls.roll(recipe.neighborhood(), **options)
    pieces = ls.roll_long(recipe, checkpoint=tmp_path / "checkpoint.npz", **options)
    np.testing.assert_allclose(pieces.desired_kw, whole.desired_kw, atol=1e-8)
    np.testing.assert_allclose(
        long.habit_load_kw(recipe)[: whole.horizon.slots], whole.desired_kw, atol=1e-8
    )
    np.testing.assert_allclose(pieces.load_kw, whole.load_kw, atol=1e-5)
    pd.testing.assert_frame_equal(pieces.by_home(), whole.by_home(), atol=1e-4)
    assert pieces.violations == whole.comfort_violations() == 0
    ls.save_result(pieces, tmp_path)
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


@pytest.mark.parametrize("goals", [{"learn": True}, {"today": 0.3, "revenue_neutral": True}])
def test_it_resumes_to_the_same_result(goals, tmp_path, monkeypatch):
    recipe, file = GENERATED, tmp_path / "checkpoint.npz"
    wrong = ls.Mismatch(weight_error=0.3 * ("learn" in goals))
    options = {"reprice_minutes": 1440, "mismatch": wrong, "progress": False, **goals}
    whole, step, slots = ls.roll_long(recipe, **options), run.Run.step, []

    def interrupted(self, now, replan):
        slots.append(int(now.slot))
        if len(slots) == 60:
            raise KeyboardInterrupt
        step(self, now, replan)

    monkeypatch.setattr(run.Run, "step", interrupted)
    with pytest.raises(KeyboardInterrupt):
        ls.roll_long(recipe, checkpoint=file, **options)
    assert len(pd.read_csv(tmp_path / "checkpoint.parts/from-slot-000000.csv")) == 48
    assert not checkpoint.is_of_a_whole_run(file)
    resumed = ls.roll_long(recipe, checkpoint=file, **options)
    assert slots[60] == 48
    np.testing.assert_array_equal(resumed.price, whole.price)
    np.testing.assert_array_equal(resumed.load_kw, whole.load_kw)
    assert resumed.rebate == 0


def test_the_command_writes_a_long_run_and_clears_up(tmp_path):
    options = "roll --homes 2 --days 15 --step-minutes 120 --reprice-minutes 1440 --day 2024-03-20"
    assert main([*options.split(), "--today", "0.2", "--cost", "0.3", "--out", str(tmp_path)]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["days"], summary["comfort_violations"]) == (15, 0)
    assert len(pd.read_csv(tmp_path / "prices.csv")) == 180
    assert pd.read_csv(tmp_path / "bills.csv")["bill"].sum() == pytest.approx(summary["revenue"])
    assert "Apr 2024" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert not list(tmp_path.glob("checkpoint*"))


def test_earlier_pieces_are_let_go(monkeypatch):
    enter, arrays, alive = run.Run.enter, [], []

    def entering(self, homes, *span):
        alive.append(sum(array() is not None for array in arrays))
        arrays.append(weakref.ref(homes.desired_kw))
        enter(self, homes, *span)

    monkeypatch.setattr(run.Run, "enter", entering)
    gc.disable()  # a few large arrays in a cycle would not bring on a collection
    try:
        ls.roll_long(GENERATED, reprice_minutes=1440, limit_kw=20, progress=False)
    finally:
        gc.enable()
    assert alive == [0, 0, 0]
