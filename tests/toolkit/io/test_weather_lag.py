"""Weather that reaches a room late."""

import numpy as np
import pandas as pd
import pytest

import loadshaper as ls

ROOM = {"heating_kw": 20, "heat_loss_kw_per_c": 0.2, "cop": 2, "solar_gain_m2": 2}


def habits_kw(lags, horizon, **weather):
    table = pd.DataFrame({"weather_lag_hours": lags}).assign(**ROOM)
    return ls.from_table(table, horizon, **weather).desired_kw


@pytest.mark.parametrize("minutes", [5, 60])
def test_a_daily_wave_is_delayed_and_damped_as_by_a_first_order_filter(minutes):
    horizon = ls.Horizon.of_days(2, minutes)
    wave = np.exp(2j * np.pi * np.arange(horizon.slots) * horizon.step_hours / 24)
    weather = {"outdoor_c": 5 * wave.real, "sun_w_per_m2": 200 * (1 + wave.real)}
    lags = np.array([0, 1, 3, 12])
    gain = 1 / (1 + lags[:, None] / horizon.step_hours * (1 - 1 / wave[1]))
    felt = (gain * wave).real
    expected_kw = (0.2 * (22 - 5 * felt) - 0.4 * (1 + felt)) / 2
    assert habits_kw(lags, horizon, **weather) == pytest.approx(expected_kw)


def test_a_cold_snap_arrives_as_late_on_average_as_the_column_says():
    horizon = ls.Horizon.of_days(4)
    outdoor_c = np.where(np.arange(horizon.slots) < 96, 10.0, 0.0)
    at_once, late = habits_kw([None, 2.5], horizon, outdoor_c=outdoor_c, sun_w_per_m2=0)
    assert late[:96] == pytest.approx(at_once[:96])
    rise_kw = at_once[-1] - at_once[0]
    assert (at_once - late).sum() * horizon.step_hours / rise_kw == pytest.approx(2.5)
