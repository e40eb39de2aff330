"""What a fitted model says of a new day: its weather, and how it may turn out."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

import loadshaper as ls
from loadshaper import fitting
from loadshaper.io.model import MAX_BYTES, model_json
from loadshaper.learning.days import MAX_DAYS
from loadshaper.learning.uncertainty import MOST_ERROR_UNITS, response_spread

HOURS = np.arange(24)
EVENT = 1.0 * (abs(HOURS - 18) < 2)
TRUE_SPREAD = 0.3


@pytest.fixture(scope="module")
def model():
    """January to April, from -8 to 12 °C. An event cuts the load by 30%, give or take."""
    rng, days = np.random.default_rng(0), 120
    outdoor_c = np.linspace(-8, 12, days)[:, None] + rng.normal(0, 2, (days, 1)) + 0 * HOURS
    event = (rng.random((days, 1)) < 0.5) * EVENT
    cut = 0.3 * event * rng.normal(1, TRUE_SPREAD, (days, 1))
    load_kw = (60 + 20 * EVENT - 2 * outdoor_c) * (1 - cut) + rng.normal(0, 2, event.shape)
    columns = {"load_kw": load_kw, "event": event, "outdoor_c": outdoor_c}
    times = pd.date_range("2023-01-01", periods=event.size, freq="h")
    history = pd.DataFrame({name: each.ravel() for name, each in columns.items()}, times)
    return ls.fit(history.assign(homes=10))


def day(text):
    return ls.Horizon.of_days(1, 60, text)


def test_a_dated_day_gets_its_months_weather_and_says_so(model):
    january = model.to_frame().loc["2023-01"]
    with pytest.warns(ls.InputWarning, match=r"mean January day \(-5\.\d °C\)"):
        homes = model.neighborhood(horizon=day("2024-01-15"))
    assert homes.outdoor_c.mean() == pytest.approx(january["outdoor_c"].mean())
    night_kw = 10 * january["load_kw"].at_time("03:00").mean()
    assert homes.desired_load_kw[3] == pytest.approx(night_kw, rel=0.03)
    with pytest.warns(ls.InputWarning, match="January day .* does not cover November"):
        model.neighborhood(horizon=day("2023-11-15"))
    weather_c, text = model.usual_weather(ls.Horizon.of_days(2, 60, "2024-01-31"))
    assert weather_c[0] < weather_c[-1] and "January" in text and "February" in text


def test_a_possible_day_has_one_held_out_error_and_a_scaled_response(model):
    assert len(set(model.held_out_dates)) == 120 and model.held_out_dates[9] == date(2023, 1, 10)
    rng, mean = np.random.default_rng(0), model.neighborhood(0.0, homes=7)
    drawn = model.possible_day(rng, 0.0, homes=7, held_out_days=9)
    held_out = model.to_frame().loc["2023-01-10"]
    error_kw = 7 * (held_out["load_kw"] - held_out["stores_kw"]).to_numpy()
    assert drawn.desired_load_kw - mean.desired_load_kw == pytest.approx(error_kw, abs=0.01)
    moves_kw = [ls.respond(each, EVENT).load_kw - each.desired_load_kw for each in (drawn, mean)]
    factor = moves_kw[0][18] / moves_kw[1][18]
    assert moves_kw[0] == pytest.approx(factor * moves_kw[1], abs=1e-6) and factor != 1


def test_possible_days_vary_as_the_history_did(model):
    rng = np.random.default_rng(1)
    days = [model.possible_day(rng, 0.0, held_out_days=[3, 4]) for _ in range(300)]
    assert len({round(each.desired_load_kw[0], 6) for each in days}) == 2
    cut_kw = [(each.desired_load_kw - ls.respond(each, EVENT).load_kw)[18] for each in days]
    assert np.mean(cut_kw) == pytest.approx(0.3 * 80, rel=0.1)
    assert np.std(cut_kw) / np.mean(cut_kw) == pytest.approx(TRUE_SPREAD, abs=0.07)


def test_noise_is_no_spread_of_the_response():
    rng = np.random.default_rng(2)
    move_kw = (rng.random((1000, 1)) < 0.5) * EVENT
    assert response_spread(move_kw, rng.normal(0, 0.5, move_kw.shape)) < 0.1


@pytest.mark.parametrize("chosen", [[], -1, 120, [0.5], [True]])
def test_only_held_out_days_can_be_chosen(model, chosen):
    with pytest.raises(ls.InputError, match="from 0 to 119"):
        model.possible_day(np.random.default_rng(0), held_out_days=chosen)


def test_the_file_keeps_the_possible_days_and_has_room_for_the_longest_history(model, tmp_path):
    (tmp_path / "model.json").write_text(model_json(model))
    saved, own = (
        ls.respond(each.possible_day(np.random.default_rng(0)), EVENT).load_kw
        for each in (ls.load_model(tmp_path / "model.json"), model)
    )
    assert saved == pytest.approx(own)
    longest = model.uncertainty._replace(errors=np.full((MAX_DAYS, 96), -MOST_ERROR_UNITS))
    assert len(model_json(replace(model, uncertainty=longest))) < 0.8 * MAX_BYTES


def test_further_files_are_saved_with_the_rest_or_nothing_is(model, tmp_path, monkeypatch):
    monkeypatch.setattr(fitting, "fit_report_html", lambda _: "")
    (tmp_path / "blocked" / "notes.txt").mkdir(parents=True)
    with pytest.raises(ls.InputError, match="is a folder"):
        model.save(tmp_path / "blocked", files={"notes.txt": "a"})
    assert [path.name for path in (tmp_path / "blocked").iterdir()] == ["notes.txt"]
    with pytest.raises(ls.InputError, match="plain file name"):
        model.save(tmp_path, files={"model.json": "a"})
    names = model.save(tmp_path / "out", files={"notes.txt": "a"})
    assert sorted(names) == sorted(path.name for path in (tmp_path / "out").iterdir())
    assert len(names) == 5 and (tmp_path / "out" / "notes.txt").read_text() == "a"
