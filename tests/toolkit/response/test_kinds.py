"""Each kind beyond the paper against cvxpy or enumeration, finite differences and its physics."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import loadshaper as ls
from kinds import KINDS, appliance, in_cvxpy, levels_of, neighborhood, solved
from support import grid_minimum

DAY = ls.Horizon(12, 120)


def some_price(seed, low=0.1):
    return np.random.default_rng([seed, 9]).uniform(low, 1, DAY.slots)


@pytest.mark.parametrize("today", [None, 0.5])
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS[:-1])
def test_the_answer_is_that_of_cvxpy(kind, seed, today):
    homes, price = neighborhood([kind], seed), some_price(seed)
    (each,) = homes.appliances
    power, constraints = in_cvxpy(each, DAY)
    signal = price - (today if today and kind != "battery" else 0)
    pain = each.weight @ cp.sum((power - each.habit(DAY)) ** 2, axis=1)
    if today:  # it must end where its response to that tariff does
        solved(cp.sum(power @ (signal - price + today)) + pain, constraints)
        constraints.append(levels_of(constraints)[:, -1] == levels_of(constraints).value[:, -1])
    solved(cp.sum(power @ signal) + pain, constraints)
    response = ls.respond(homes, price, today=today)
    np.testing.assert_allclose(response.power_kw, power.value, atol=1e-4)
    assert response.comfort_violations() == 0
    assert np.abs(response.power_kw - response.habit_kw).max() > 0.1


@pytest.mark.parametrize("today", [None, 0.4])
@pytest.mark.parametrize("kind", KINDS)
def test_slopes_match_finite_differences(kind, today):
    problem = ls.Problem(neighborhood([kind], 1), today=today, cost=0.3, tracking_weight=0.5)
    problem, price = problem.smoothed(0.1), some_price(1)
    point, bumps = problem.evaluate(price, jacobian=True), 1e-6 * np.eye(DAY.slots)
    up, down = ([problem.evaluate(price + sign * bump) for bump in bumps] for sign in (1, -1))
    for name, slope in (("load_kw", point.jacobian), ("objective", point.gradient)):
        change = [getattr(a, name) - getattr(b, name) for a, b in zip(up, down, strict=True)]
        np.testing.assert_allclose(slope, np.array(change) / 2e-6, atol=1e-4)
    assert np.abs(point.jacobian).max() > 0.1


@pytest.mark.parametrize("today", [None, 0.4])
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", [*KINDS, "all"])
def test_the_certificate_is_below_every_price_on_a_grid(kind, seed, today):
    homes = neighborhood(KINDS if kind == "all" else [kind], seed, slots=3, homes=1)
    target_kw = np.random.default_rng(seed).normal(homes.desired_load_kw.mean(), 1, 3)
    problem = ls.Problem(homes, target_kw, ls.Tariff(-0.3, 1), today=today)
    bound = ls.certify(problem, ls.newton(problem).price, max_passes=60).lower_bound
    assert 0 < bound <= grid_minimum(problem, points=5) + 1e-9


def test_todays_price_moves_nothing():
    homes, today = neighborhood(KINDS), some_price(3)
    response = ls.respond(homes, today, today=today)
    np.testing.assert_array_equal(response.load_kw, response.desired_kw)
    assert response.discomfort == 0
    batteries = homes.batteries
    np.testing.assert_allclose(
        response.habit_kw[batteries], ls.respond(homes, today).power_kw[batteries], atol=1e-12
    )
    paper = ls.generate(3)
    np.testing.assert_allclose(
        ls.respond(paper, 0.3, today=0.3).power_kw, paper.desired_kw, atol=1e-9
    )


def test_sums_and_schedules_agree_under_today():
    homes, price = neighborhood(KINDS), some_price(4)
    response, point = (
        ls.respond(homes, price, today=0.4),
        ls.Problem(homes, today=0.4).evaluate(price),
    )
    assert point.objective == pytest.approx(response.objective, rel=1e-12)
    prebuilt = ls.Problem(ls.KernelFollowers(homes), today=0.3)
    np.testing.assert_array_equal(
        prebuilt.baseline.load_kw, ls.Problem(homes, today=0.3).baseline.load_kw
    )


def test_a_room_with_a_mass_follows_its_two_equations():
    room = replace(appliance("mass", DAY, 0, homes=1), heating_factor=None, outdoor_c=2.0)

    def rates(_, both_c):
        air, walls = both_c
        return [0.08 * (2 - air) + 1.1 * 3 + 0.5 * (walls - air), 0.5 / 4 * (air - walls)]

    path = solve_ivp(rates, (0, 24), [21, 20.5], t_eval=range(0, 25, 2), rtol=1e-10, atol=1e-10)
    np.testing.assert_allclose(room.simulate(3.0, DAY)[0], path.y[0], atol=1e-6)
    np.testing.assert_allclose(room.simulate(room.habit(DAY), DAY), 21, atol=1e-9)


def test_a_weak_heater_with_a_mass_is_named_or_relaxed():
    weak = replace(appliance("mass", DAY, 0), rated_kw=0.7)
    with pytest.raises(ls.InfeasibleError, match=r"the room must be at least 19\.5"):
        ls.Neighborhood.from_appliances([weak], DAY)
    with pytest.warns(ls.InputWarning, match="relaxed"):
        homes = ls.Neighborhood.from_appliances([weak], DAY, relax=True)
    np.testing.assert_allclose(ls.respond(homes, 1.0).power_kw[:, :6], 0.7, atol=1e-4)


def test_losses_cost_what_they_should():
    tank = ls.WaterHeater(weight=1, draw_kg=0, start_kg=100, loss_per_hour=0.01)
    assert tank.simulate(0, DAY)[0, -1] == pytest.approx(100 * np.exp(-0.24))
    np.testing.assert_allclose(tank.habit(DAY), 1 / tank.kg_per_kwh()[0])
    car = ls.EV(weight=1, drive_kwh=9 * (np.arange(12) == 3), start_kwh=20, efficiency=0.9)
    assert 2 * car.habit(DAY).sum() == pytest.approx(10)


@pytest.mark.parametrize(("dear", "moves"), [(0.249, False), (0.26, True)])
def test_a_battery_ignores_a_spread_smaller_than_its_loss(dear, moves):
    homes = neighborhood(["battery"], homes=1)
    (power_kw,) = ls.respond(homes, np.where(np.arange(12) < 6, 0.2, dear)).power_kw
    assert (np.abs(power_kw).max() > 1e-9) == moves
    assert -power_kw[6:].sum() == pytest.approx(0.8 * power_kw[:6].sum(), abs=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_nothing_burns_energy_at_a_negative_price(seed):
    homes, price = neighborhood(["battery", "switching"], seed), some_price(seed, low=-3)
    response = ls.respond(homes, price)
    assert response.comfort_violations() == 0  # the simulation knows only the net power
    burning = ls.Problem(homes).convex().evaluate(price)
    costs = [each.discomfort + price @ each.load_kw for each in (burning, response)]
    assert costs[0] < costs[1] - 1e-6  # so it would have paid


@pytest.mark.parametrize("seed", range(6))
def test_a_whole_cycle_takes_the_cheapest_start(seed):
    homes, price = neighborhood(["whole"], seed), some_price(seed)
    runs_kw = np.array([np.roll([2, 1, *[0] * 10], start) for start in range(11)])
    for row, power_kw in enumerate(ls.respond(homes, price).power_kw):
        pain = homes.weight[row] * ((runs_kw - homes.desired_kw[row]) ** 2).sum(axis=1)
        np.testing.assert_allclose(power_kw, runs_kw[(runs_kw @ price + pain).argmin()])


@pytest.mark.parametrize(
    ("start", "earliest", "latest", "cheap", "expected"),
    [
        ("20:10", "19:00", "23:00", [], {20: 5 / 6, 21: 1 / 6}),  # the habit, within a slot
        ("20:00", "17:30", "23:00", [17, 18], {17: 0.5, 18: 0.5}),  # as the window opens
        ("22:00", "21:00", "06:00", [3], {3: 1}),
        ("23:30", "21:00", "06:00", [], {0: 0.5, 23: 0.5}),
    ],
)
def test_runs_at_the_edges_of_slots_and_days(start, earliest, latest, cheap, expected):
    times = {"dryer_start": start, "dryer_earliest": earliest, "dryer_latest": latest}
    table = pd.DataFrame([{"dryer_kw": 1, "dryer_whole": "Yes", **times}])
    price = np.where(np.isin(np.arange(24), cheap), 0.1, 0.9)
    (power_kw,) = ls.respond(ls.from_table(table, ls.Horizon(24, 60)), price).power_kw
    assert {t: kw for t, kw in enumerate(power_kw) if kw} == pytest.approx(expected)


def test_a_window_in_pieces_is_refused():
    window = [1, 0, 1, *[0] * 9]
    dryer = ls.Cycle(weight=1, rated_kw=1, habit_kw=window, window=window, whole=True)
    with pytest.raises(ls.InputError, match="no unbroken part"):
        ls.Neighborhood.from_appliances([dryer], DAY)


def test_prices_for_whole_cycles_keep_the_peak_of_the_relaxed_ones():
    relaxed = ls.price(ls.generate(100), progress=False)
    homes = ls.generate(100, whole_cycles=True)
    whole = ls.price(homes, progress=False)
    assert whole.peak_kw < 1.03 * relaxed.peak_kw < ls.respond(homes, relaxed.price).peak_kw
    assert whole.objective == pytest.approx(ls.respond(homes, whole.price).objective, rel=1e-12)


def test_what_cannot_take_a_kind_names_it():
    homes = neighborhood(["whole", "cop"])
    with pytest.raises(ls.InputError, match=r"baseline cannot take a COP .* or whole cycles"):
        ls.centralized(homes)
    with pytest.raises(ls.InputError, match="reference QP cannot take whole cycles"):
        ls.ReferenceFollowers(homes)
    with pytest.raises(ls.InputError, match="published gradient cannot take"):
        ls.price(homes, "adam", variant="published")
    found = ls.price(homes, "adam", progress=False)
    assert found.objective < found.initial_objective


def test_a_file_keeps_every_kind(tmp_path):
    homes, path = neighborhood(KINDS).with_today(0.4), tmp_path / "homes.npz"
    ls.save_neighborhood(homes, path)
    assert np.load(path)["format_version"] == 2
    before, after = (ls.respond(h, some_price(0)) for h in (homes, ls.load_neighborhood(path)))
    np.testing.assert_array_equal(before.power_kw, after.power_kw)
    ls.save_neighborhood(neighborhood(["tank", "car"]), path)
    assert np.load(path)["format_version"] == 1


@pytest.mark.parametrize(
    ("columns", "outdoor_c", "end_c"),
    [
        ({"heating_kw": 4}, 0, 21),
        ({"cooling_kw": 4}, 32, 21),
        ({"heating_kw": 4, "cooling_kw": 4}, 32, 22),
        ({"heating_kw": 4, "cooling_kw": 4, "heat_and_cool": "yes"}, 32, 23),
        ({"heating_kw": 4, "cooling_kw": 4, "heat_and_cool": "yes"}, 0, 21),
    ],
)
def test_a_dear_day_ends_at_the_end_temperature(columns, outdoor_c, end_c):
    homes = ls.from_table(pd.DataFrame([{"temp_end_c": 21, **columns}]), outdoor_c=outdoor_c)
    assert ls.respond(homes, 1.0).states("hvac")[0, -1] == pytest.approx(end_c)


def test_the_setback_begins_and_ends_on_time():
    homes = ls.from_table(pd.DataFrame([{"heating_kw": 9, "setback_c": 1}]), outdoor_c=0)
    (habit_kw,) = homes.desired_kw
    assert habit_kw[23] == pytest.approx(0.18 * 21 / 3)  # 05:45 is still night
    assert habit_kw[91] == pytest.approx(0.18 * 22 / 3)  # and 22:45 still day
    assert habit_kw[92] < habit_kw[23] < habit_kw[91] < habit_kw[24]


def test_every_kind_and_goal_gives_the_same_bits_on_dask():
    homes = neighborhood(KINDS, homes=2).with_today(0.4)
    options = {"cost": some_price(5), "limit_kw": 14, "certify": True, "progress": False}
    here = ls.price(homes, **options)
    with ls.connect(workers=1) as client:
        there = ls.price(ls.DaskFollowers(homes, client), **options)
    np.testing.assert_array_equal(here.price, there.price)
    assert here.lower_bound == there.lower_bound <= here.objective


@pytest.mark.parametrize(
    ("columns", "outdoor_c", "habit_kw"),
    [
        ({"heating_kw": 9, "cop_loss_per_c": 0.02}, -11.7, 0.18 * 33.7 / (3 * 0.6)),
        ({"heating_kw": 9, "heat_gain_kw": 1, "solar_gain_m2": 2}, 0, (0.18 * 22 - 1.6) / 3),
        ({"cooling_kw": 9, "cooling_cop": 2, "cooling_cop_rise_per_c": 0.04}, 30, 0.18 * 8 / 2.4),
    ],
)
def test_a_steady_room_balances_its_heat(columns, outdoor_c, habit_kw):
    homes = ls.from_table(pd.DataFrame([columns]), outdoor_c=outdoor_c, sun_w_per_m2=300)
    np.testing.assert_allclose(homes.desired_kw, habit_kw)
