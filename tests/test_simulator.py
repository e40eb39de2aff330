"""What the replay in OCHRE rests on, as far as that can be checked without OCHRE."""

import importlib

import numpy as np
import pandas as pd
import pytest

import loadshaper as ls
from support import ROOT

HORIZON = ls.Horizon.of_days(3)
HOUR = np.arange(HORIZON.slots) / 4
ONE_STATE = {"heat_loss_kw_per_c": 0.2, "heat_capacity_kwh_per_c": 0.9, "cop": 2.5}
REAL = ONE_STATE | {"heat_gain_kw": 0.7, "solar_gain_m2": 2, "weather_lag_hours": 2.5}
REAL |= {"mass_kwh_per_c": 4, "mass_exchange_kw_per_c": 0.6}


@pytest.fixture
def fit(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "notebooks")
    return importlib.import_module("study.house_fit")


@pytest.fixture
def simulator(fit):
    return importlib.import_module("study.simulator")


@pytest.mark.parametrize(
    ("season", "truth"),
    [("winter", ONE_STATE), ("winter", REAL | {"cop_loss_per_c": 0.02}), ("summer", REAL)],
)
def test_the_fit_recovers_a_rooms_columns(fit, season, truth):
    if season == "summer":
        truth = truth | {"cooling_cop_rise_per_c": 0.03}
    rng, knots = np.random.default_rng(0), np.arange(0, 73, 2)
    outdoor_c = np.interp(HOUR, knots, rng.uniform(-6, 6, 37)) + 29 * (season == "summer")
    record = pd.DataFrame({"outdoor_c": outdoor_c})
    record["sun_w_per_m2"] = np.maximum(-600 * np.cos(2 * np.pi * HOUR / 24), 0)
    record["set_c"] = record["room_c"] = np.interp(HOUR, knots, rng.uniform(20, 23, 37))
    table = fit.completed(pd.DataFrame([truth | {fit.POWER[season]: 20}]))
    (record["hvac_kw"],), (record["room_c"],) = fit.follow(table, record, season)
    cop = truth["cop"] * (1 - truth.get("cop_loss_per_c", 0) * (8.3 - outdoor_c))
    cop *= 1 + truth.get("cooling_cop_rise_per_c", 0) * (35 - outdoor_c)
    record["heat_kw"] = cop * record["hvac_kw"]
    found = fit.fit_room([record], season, new=truth is not ONE_STATE)
    assert found.pop(fit.POWER[season]) == record["hvac_kw"].max()
    assert found == pytest.approx(truth, rel=0.01)


def test_the_fit_recovers_a_tank_and_its_draws(fit):
    draw_kg = 10.0 * (HOUR % 24 == 7) + 30.0 * (HOUR % 24 == 19.25)
    settings = {"rated_kw": 1, "tank_kg": 150, "start_kg": 150, "tap_c": 10, "hot_c": 50}
    tank = ls.WaterHeater(draw_kg=draw_kg, efficiency=3, loss_per_hour=0.01, weight=1, **settings)
    power_kw = tank.habit(HORIZON)
    record = pd.DataFrame({"heater_kw": power_kw[0], "tap_c": 10, "outlet_c": 50})
    record["tank_litres"] = 200
    record["tank_c"] = 10 + 40 * tank.simulate(power_kw, HORIZON)[0, 1:] / 200
    record["drawn_kw"] = draw_kg * 40 * 4.186 / 900
    found = fit.fit_tank([record], new=True)
    assert found == pytest.approx(
        {"water_heater_kw": 1, "tank_kg": 150, "hot_water_c": 50, "tap_water_c": 10}
        | {"water_heater_efficiency": 3, "tank_loss_per_hour": 0.01},
        rel=0.01,
    )
    paper = fit.fit_tank([record], new=False)  # of 40 kg a day drawn, and 36 lost by standing
    assert paper["water_heater_efficiency"] == pytest.approx(3 * 40 / 76, rel=0.01)
    draws = fit.usual_draws(record, 40, parts=4)
    assert draws["hot_water_kg"] == pytest.approx(40)
    assert draws["hot_water_times"] == "07:00 19:15 19:15 19:15"


def test_flattening_counts_the_swing_within_each_day_and_not_its_level(simulator):
    wave, level = np.sin(2 * np.pi * HOUR / 24), 10 * (HOUR // 24)
    assert simulator.swing_kw(level + 4 * wave) == pytest.approx(4 / np.sqrt(2))
    assert simulator.flattening(level + wave, 7 + 4 * wave) == pytest.approx(0.75)
    assert simulator.flattening(6 * wave, 4 * wave) == pytest.approx(-0.5)


def test_cold_water_is_counted_by_volume(simulator):
    record = pd.DataFrame({"outlet_c": [50, 39.9, 20, 40], "wanted_litres": [20, 10, 0, 10]})
    assert simulator.cold_share(record) == 0.25


def test_without_ochre_the_error_names_the_command(simulator, monkeypatch, tmp_path):
    monkeypatch.setattr(simulator, "ENVIRONMENT", tmp_path)
    with pytest.raises(RuntimeError, match="make simulator"):
        simulator.simulate({})
