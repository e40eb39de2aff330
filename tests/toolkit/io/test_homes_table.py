import re

import numpy as np
import pandas as pd
import pytest

import loadshaper as ls
from loadshaper.io.homes.columns import COLUMNS
from support import ROOT


def one_home(horizon=None, season=None, **columns):
    return ls.from_table(pd.DataFrame([columns]), horizon, season=season)


def sample(horizon=None, **options):
    return ls.from_table(ls.template(), horizon, pv_kw=0.0, **options)


@pytest.mark.parametrize("season", ["winter", "summer"])
@pytest.mark.parametrize("day", ["2024-03-31", "2024-06-01", "2024-10-27"])
def test_the_sample_keeps_comfort_and_ends_no_emptier(season, day):
    homes = sample(ls.Horizon.of_days(1, 15, day, "Europe/Berlin"), season=season)
    response = ls.respond(homes, ls.random_price(homes.horizon.slots))
    assert response.comfort_violations() == 0
    for name in ("water_heater", "ev", "battery"):
        level = response.states(name)
        assert (level[:, -1] >= level[:, 0] - 1e-8).all()


def test_every_slot_length_describes_the_same_house():
    kwh = []
    for step in (5, 15, 30, 60):
        response = ls.respond(sample(ls.Horizon.of_days(1, step)), 0.3)
        kwh.append(response.by_appliance().sum() * step / 60)
    for other in kwh[1:]:
        np.testing.assert_allclose(other, kwh[0], rtol=0.01, atol=1e-6)


def test_a_car_is_away_and_by_habit_charges_on_arrival():
    homes = one_home(ev_kw=8, ev_depart="07:00", ev_arrive="18:00", ev_trip_kwh=12)
    assert np.flatnonzero(homes.power_max_kw[0] == 0).tolist() == list(range(28, 72))
    np.testing.assert_allclose(homes.desired_kw[0], 8 * np.isin(np.arange(96), range(72, 78)))


def test_a_late_car_charges_on_after_midnight():
    homes = one_home(ev_kw=4, ev_arrive="23:00", ev_trip_kwh=12)
    np.testing.assert_allclose(homes.desired_kw[0], 4 * np.isin(np.arange(96), np.r_[0:8, 92:96]))


def test_a_car_may_be_away_over_midnight():
    homes = one_home(ev_kw=8, ev_depart="10:00 PM", ev_arrive="6:00")
    assert np.flatnonzero(homes.power_max_kw[0]).tolist() == list(range(24, 88))
    assert ls.respond(homes, 0.3).load_kw.sum() / 4 == pytest.approx(10)


def test_cycles_and_windows_cross_midnight():
    times = {"dryer_start": "23:30", "dryer_earliest": "22:00", "dryer_latest": "06:00"}
    homes = one_home(dryer_kw=4, dryer_minutes=90, **times)
    assert np.flatnonzero(homes.desired_kw[0]).tolist() == [0, 1, 2, 3, 94, 95]
    assert np.flatnonzero(homes.power_max_kw[0]).tolist() == [*range(24), *range(88, 96)]
    assert ls.respond(homes, ls.random_price()).load_kw.sum() / 4 == pytest.approx(6)


def test_a_setback_lowers_the_band_at_night():
    homes = one_home(heating_kw=8, temp_min_c=20, temp_max_c=23, setback_c=3, hvac_weight=1e-3)
    room_c = ls.respond(homes, 1.0).states("hvac")[0]
    assert 17 - 1e-8 <= room_c[:24].min() < 17.5
    assert room_c[24:92].min() >= 20 - 1e-8


def test_a_cold_house_recovers_at_full_power():
    with pytest.warns(ls.InputWarning, match="starts at 12 °C.*recovers"):
        homes = one_home(heating_kw=6, temp_min_c=20, temp_start_c=12)
    response = ls.respond(homes, 1.0)
    cold = response.states("hvac")[0, 1:] < 20 - 1e-8
    assert 3 < cold.sum() < 20
    np.testing.assert_allclose(response.power_kw[0, cold], 6)


def test_a_recovery_may_outlast_the_night_setback():
    with pytest.warns(ls.InputWarning, match="recovers"):
        homes = one_home(heating_kw=2.8, temp_min_c=20, temp_start_c=10, setback_c=4)
    response = ls.respond(homes, 1.0)
    assert response.states("hvac")[0, 24] < 19
    np.testing.assert_allclose(response.power_kw[0, :24], 2.8, atol=1e-6)


def test_a_cool_night_is_no_error_for_a_home_that_only_cools():
    table = pd.DataFrame([{"cooling_kw": 3, "temp_min_c": 22, "temp_max_c": 25}])
    homes = ls.from_table(table, outdoor_c=np.where(np.arange(96) < 32, 10, 33))
    room_c = ls.respond(homes, ls.random_price()).states("hvac")[0]
    assert room_c.min() < 21
    assert room_c.max() <= 25 + 1e-8


def test_a_home_with_both_modes_is_told_when_it_drifts():
    table = pd.DataFrame([{"heating_kw": 3, "cooling_kw": 3, "temp_min_c": 22, "temp_max_c": 25}])
    assert [ls.from_table(table, outdoor_c=c).appliances[0].mode for c in (5, 30)] == [
        "heating",
        "cooling",
    ]
    with pytest.warns(ls.InputWarning, match="home 1 only cools, and may leave its band"):
        homes = ls.from_table(table, outdoor_c=np.where(np.arange(96) < 32, 15, 36))
    assert ls.respond(homes, 0.3).comfort_violations() > 0


def test_a_start_outside_the_window_is_refused():
    with pytest.raises(ls.InputError, match="dryer_start is not between"):
        one_home(dryer_kw=2, dryer_start="07:00", dryer_earliest="09:00", dryer_latest="17:00")


def test_a_heater_that_is_too_small_is_an_error():
    with pytest.raises(ls.InfeasibleError, match="home Elm: the room must be at least 20 °C"):
        one_home(home="Elm", heating_kw=0.5)


def test_the_target_applies_to_net_load():
    table = pd.DataFrame({"washer_kw": [1, None], "pv_kw": [1, 3], "base_load_kw": [0.5, 1.5]})
    response = ls.respond(ls.from_table(table, pv_kw=8.0), 0.2)
    assert response.target_kw == pytest.approx(1 / 24 + 2 - 8)
    assert response.by_home()["energy_kwh"].tolist() == pytest.approx([1 + 12 - 48, 36 - 144])


def test_all_mistakes_are_listed_together():
    table = pd.DataFrame(
        {
            "home": ["a", "a", "c"],
            "heating_kw": [3000, 3, 3],
            "temp_min_c": [68, 25, 20],
            "temp_max_c": 22,
            "ev_kw": 7,
            "ev_depart": ["7", "25:00", "07:00"],
            "ev_start_kwh": [1, 1, 99],
        }
    )
    with pytest.raises(ls.InputError) as caught:
        ls.from_table(table)
    for words in (
        "heating_kw is '3000'",
        "temp_min_c is '68'",
        "same name",
        "'25:00'",
        "'7'",
        "temp_min_c (25) is above temp_max_c (22)",
        "home c: ev_start_kwh (99)",
    ):
        assert words in str(caught.value)


def test_columns_of_an_absent_appliance_give_a_warning():
    with pytest.warns(ls.InputWarning, match="ev_kw is blank"):
        assert len(one_home(washer_kw=1, ev_trip_kwh=20).weight) == 1


def test_the_manual_gives_every_column_and_default():
    rows = [
        line for line in (ROOT / "docs/homes.md").read_text().splitlines() if line.startswith("| `")
    ]
    for name, column in COLUMNS.items():
        generic = re.sub(r"^(washer|oven|dryer)_(?!weight)", "X_", name)
        (row,) = [row for row in rows if f"`{generic}`" in row.split("|")[1]]
        if column.default is not None:
            assert str(column.default) in row.split("|")[3]
