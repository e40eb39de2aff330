from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import loadshaper as ls

DAY, SLOTS = ls.Horizon(), np.arange(96)


def test_the_room_follows_its_differential_equation():
    hvac = ls.HVAC(outdoor_c=30, mode="cooling", loss_per_hour=0.3, gain_c_per_kwh=2, weight=1)
    exact = solve_ivp(
        lambda _, c: 0.3 * (30 - c) - 2 * 1.5, (0, 24), [21.0], t_eval=SLOTS / 4, rtol=1e-10
    )
    np.testing.assert_allclose(hvac.simulate(1.5, DAY)[0, :-1], exact.y[0], atol=1e-5)


def test_a_kilowatt_hour_heats_the_water_that_physics_says():
    heater = ls.WaterHeater(draw_kg=0, efficiency=1, tap_c=10, hot_c=60, weight=1)
    assert heater.simulate(1.0, DAY)[0, 4] == pytest.approx(3.6e6 / (4186 * 50))


def test_a_battery_trades_within_its_charge():
    battery = ls.Battery(rated_kw=5, capacity_kwh=10, start_kwh=5, loss_per_hour=0.01, weight=0.001)
    response = ls.respond(ls.Neighborhood.from_appliances([battery]), np.where(SLOTS < 48, -0.1, 1))
    charge_kwh = response.states("battery")[0]
    assert (charge_kwh[48], charge_kwh[-1]) == pytest.approx((10, 0), abs=1e-8)
    assert battery.simulate(0, DAY)[0, -1] == pytest.approx(5 * np.exp(-0.24))


@pytest.mark.parametrize("name", ["hvac", "water_heater", "ev", "dryer"])
def test_the_simulation_notices_an_appliance_left_off(name):
    response = ls.respond(ls.generate(2), 0.3)
    off = response.power_kw * (response.neighborhood.appliance != name)[:, None]
    assert replace(response, power_kw=off).comfort_violations() > 0


def test_every_infeasible_appliance_is_named_at_once():
    appliances = [
        ls.EV(home=12, drive_kwh=50 * (SLOTS == 8), rated_kw=1, weight=1),
        ls.EV(home=13, drive_kwh=70 * (SLOTS == 90), weight=1),
        ls.HVAC(home=3, outdoor_c=-20, rated_kw=0.1, weight=1),
        ls.WaterHeater(home=4, draw_kg=30 * (SLOTS == 0), weight=1),
        ls.Cycle.daily(
            DAY,
            name="dryer",
            home=5,
            rated_kw=4,
            minutes=120,
            start_h=8,
            earliest_h=8,
            latest_h=9,
            weight=1,
        ),
    ]
    with pytest.raises(ls.InfeasibleError) as caught:
        ls.Neighborhood.from_appliances(appliances)
    starts = (
        "home 3: the room must be at least 19.5 °C at 00:15",
        "home 4: the hot water tank needs 30 kg by 00:00 and can have 0",
        "home 5: the dryer needs 8 kWh by 24:00 and its window has room for 4",
        "home 12: the car needs 50 kWh by 02:00 and can have 2",
        "home 13: the car needs 70 kWh by 22:30 and can have 60",
    )
    for problem, start in zip(caught.value.problems, starts, strict=True):
        assert problem.startswith(start)


def test_relaxing_gives_up_only_what_is_out_of_reach():
    car = ls.EV(drive_kwh=50 * (SLOTS == 8), rated_kw=1, weight=1)
    with pytest.warns(ls.InputWarning, match="needs 50 kWh"):
        homes = ls.Neighborhood.from_appliances([car], relax=True)
    assert len(homes.relaxed) == 1
    response = ls.respond(homes, 1.0)
    np.testing.assert_allclose(response.power_kw[0], SLOTS < 8, atol=1e-9)  # and no debt afterwards
    assert response.states("ev").min() > -1e-9
    assert response.comfort_violations() == 1
    np.testing.assert_allclose(ls.ReferenceFollowers(homes).power_kw(1.0)[0, :8], 1, atol=1e-5)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"weight": 0}, "weight must be above 0"),
        ({"rated_kw": np.nan}, "rated_kw is nan"),
        ({"outdoor_c": [1, 2]}, "outdoor_c has shape"),
        ({"temp_min_c": 30}, "temp_min_c must not be above"),
        ({"mode": "both"}, "heating or cooling"),
    ],
)
def test_bad_settings_are_named(setting, message):
    with pytest.raises(ls.InputError, match=message):
        ls.Neighborhood.from_appliances([ls.HVAC(**{"outdoor_c": 0, "weight": 1} | setting)])


@pytest.mark.parametrize(
    ("day", "slots"), [("2024-03-10", 92), ("2024-11-03", 100), ("2024-06-01", 96)]
)
def test_daylight_saving_days(day, slots):
    horizon = ls.Horizon.of_days(1, 15, day, "America/New_York")
    assert horizon.slots == len(set(horizon.labels())) == slots
    assert horizon.clock(int(horizon.slot_at(12 * 60))) == "12:00"
    assert horizon.clock(slots) == "24:00"
