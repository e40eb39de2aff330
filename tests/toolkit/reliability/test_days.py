"""Possible days are feasible, repeatable, right on average, and never shared between purposes."""

import numpy as np
import pandas as pd
import pytest

import loadshaper as ls
from loadshaper.reliability.day import Day
from loadshaper.reliability.source import Purpose, shared_out
from loadshaper.reliability.varied import _in_other_weather
from loadshaper.solvers.dispatch import schedules_kw

pytestmark = pytest.mark.filterwarnings("ignore::loadshaper.InputWarning")
HOURS = ls.Horizon.of_days(1, 60)
PRICE = ls.random_price(24)
STILL = ls.Routines(arrival_hours=0, time_hours=0, trip_spread=0, amount_spread=0, session_kwh=0)
KINDS = {
    "table": lambda: ls.from_table(ls.template(), HOURS, today=0.3),
    "generated": lambda: ls.generate(20, horizon=HOURS, whole_cycles=True).with_today(0.3),
}


def load_kw(homes):
    return ls.KernelFollowers(homes).sums(PRICE - 0.3).load_kw


@pytest.mark.parametrize("kind", KINDS)
def test_without_variation_a_day_is_the_described_one(kind):
    homes = KINDS[kind]()
    days = ls.possible_days(homes, routines=STILL, mismatch=ls.Mismatch())
    np.testing.assert_allclose(load_kw(days.day(Purpose.TEST, 3)), load_kw(homes), atol=1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_varied_days_pass_every_check_and_keep_the_mean_energy(kind):
    homes = KINDS[kind]()
    days, energies = ls.possible_days(homes), []
    for number in range(25):
        day = days.day(Purpose.MARGIN, number)
        energies.append(ls.Problem(day).baseline.load_kw.sum())
        for rows in day.groups:
            ls.Neighborhood(**rows.arrays(), **rows.extras(), horizon=HOURS)  # raises if infeasible
    assert np.mean(energies) == pytest.approx(ls.Problem(homes).baseline.load_kw.sum(), rel=0.04)
    assert np.std(energies) > 0.01 * np.mean(energies)


def test_a_day_depends_on_its_seed_purpose_and_number_alone():
    homes = KINDS["table"]()
    keys = [(0, Purpose.TEST, 0), (1, Purpose.TEST, 0), (0, Purpose.PRICE, 0), (0, Purpose.TEST, 1)]
    loads = [load_kw(ls.possible_days(homes, seed=s).day(p, n)) for s, p, n in [*keys, keys[0]]]
    assert len(np.unique(loads, axis=0)) == 4 and (loads[0] == loads[-1]).all()


def test_cars_vary_as_stated():
    table = pd.DataFrame({"ev_kw": [22.0] * 4000, "ev_trip_kwh": 5, "ev_arrive": "15:00"})
    (car,) = ls.from_table(table).appliances
    varied = ls.Routines(arrival_hours=1.5).vary(car, ls.Horizon(), np.random.default_rng(0))
    kwh = varied.drive_kwh.sum(axis=1)
    arrival_h = (96 - varied.away[:, ::-1].argmax(axis=1)) / 4
    assert (kwh > 0).mean() == pytest.approx(1 / 3, abs=0.02)
    assert (kwh[kwh > 0].mean(), kwh[kwh > 0].std() / 15) == pytest.approx((15, 0.43), rel=0.06)
    assert (arrival_h.mean(), arrival_h.std()) == pytest.approx((15, 1.5), abs=0.07)


def test_other_weather_equals_building_the_rooms_in_it():
    table, warmer_c = pd.DataFrame({"heating_kw": [6, 7], "mass_kwh_per_c": [0, 8]}), PRICE * 5
    cold_c = np.full(24, -5.0)
    homes, truth = (ls.from_table(table, HOURS, outdoor_c=cold_c + c) for c in (0, warmer_c))
    wanted_kw = ls.respond(truth, PRICE).power_kw
    for room, rows in homes.appliance_rows():
        added_kw = np.outer(np.divide(*room.coefficients(HOURS)), warmer_c)
        rooms = _in_other_weather(homes.take(rows), added_kw)
        np.testing.assert_allclose(schedules_kw(rooms, PRICE), wanted_kw[rows], atol=1e-5)


def test_zones_add_up_and_keep_their_names():
    day = Day.of(KINDS["table"]())
    zones = [day.take_homes(np.arange(first, 20, 3)) for first in range(3)]
    np.testing.assert_allclose(sum(map(load_kw, zones)), load_kw(day))
    assert zones[1].names == day.names[1::3]
    np.testing.assert_allclose(load_kw(zones[1].among(day.names[::-1])), load_kw(zones[1]))


def test_only_the_price_is_made_on_the_sample():
    homes = KINDS["table"]()
    days = ls.possible_days(homes, routines=STILL, mismatch=ls.Mismatch(sample_share=0.2))
    np.testing.assert_allclose(load_kw(days.day(Purpose.TEST, 0)), load_kw(homes), atol=1e-7)
    assert np.abs(load_kw(days.day(Purpose.PRICE, 0)) - load_kw(homes)).max() > 1


@pytest.mark.parametrize("count", [3, 4, 10, 61, 1000])
def test_real_days_are_shared_out_without_overlap(count):
    parts = list(shared_out(count, 0, "days").values())
    assert all(map(len, parts)) and sorted(np.concatenate(parts)) == list(range(count))
