from dataclasses import replace

import numpy as np
import pytest

import loadshaper as ls
from loadshaper_core.appliances.qps import accumulate
from loadshaper_core.baseline import primal_and_dual
from support import REFERENCE_NAMES, active_set_schedule, random_rows, reference


@pytest.mark.parametrize("name", REFERENCE_NAMES)
def test_load_objective_and_gradient_match_the_reference_data(name):
    homes, expected = reference(name)
    point = ls.Problem(homes).evaluate(expected["price"], jacobian=True)
    np.testing.assert_allclose(point.load_kw, expected["load"], atol=1e-6, rtol=0)
    assert point.objective == pytest.approx(expected["objective"], rel=1e-9)
    np.testing.assert_allclose(point.gradient, expected["gradient"], rtol=1e-7, atol=1e-4)


@pytest.mark.parametrize(
    ("slots", "seeds"),
    [(1, range(20)), (2, range(20)), (12, range(100)), (96, range(15)), (672, [0])],
)
def test_schedules_match_an_active_set_solver(slots, seeds):
    for seed in seeds:
        homes = random_rows(seed, slots=slots)
        price = np.random.default_rng(seed).uniform(-1, 1, slots)
        power = ls.respond(homes, price).power_kw
        for row in range(6):
            if (homes.power_max_kw[row] > homes.power_min_kw[row]).any():
                expected = active_set_schedule(homes, row, price)
                np.testing.assert_allclose(power[row], expected, atol=1e-6, rtol=0)


@pytest.mark.parametrize("decay", [0.2, 0.5, 0.9, 0.999, 1.0])
def test_a_week_is_feasible_and_complementary(decay):
    homes = random_rows(1, rows=40, slots=672, decays=[decay])
    price = np.random.default_rng(2).uniform(-1, 1, 672)
    power, shift = primal_and_dual(homes, price)
    state = accumulate(homes.decay, np.zeros(40), power)
    assert ((homes.state_min - 1e-8 <= state) & (state <= homes.state_max + 1e-8)).all()
    wish = homes.desired_kw - price / (2 * homes.weight[:, None])
    stationary = np.clip(wish + shift, homes.power_min_kw, homes.power_max_kw)
    np.testing.assert_allclose(power, stationary, atol=1e-9)
    jump = shift - decay * np.pad(shift[:, 1:], ((0, 0), (0, 1)))
    jump[np.abs(jump) < 1e-9 * (1 + np.abs(shift))] = 0
    assert (jump != 0).any()
    assert (state - homes.state_min)[jump > 0].max() < 1e-8
    assert (homes.state_max - state)[jump < 0].max() < 1e-8


@pytest.mark.parametrize("decay", [0.2, 1.0])
def test_states_pinned_in_every_slot_leave_one_schedule(decay):
    homes = random_rows(3, slots=672, decays=[decay])
    only = (homes.power_min_kw + homes.power_max_kw) / 2
    state = accumulate(homes.decay, np.zeros(6), only)
    pinned = replace(homes, state_min=state, state_max=state)
    np.testing.assert_allclose(ls.respond(pinned, 0.7).power_kw, only, atol=1e-8)


def test_the_two_solvers_agree_where_they_meet():
    homes = random_rows(4, rows=50, slots=96, decays=[1.0])
    nearly = replace(homes, decay=np.full(50, np.nextafter(1, 0)))
    price = ls.random_price(96)
    np.testing.assert_allclose(
        ls.respond(homes, price).power_kw, ls.respond(nearly, price).power_kw, atol=1e-8
    )


def test_a_habit_outside_the_window_counts_as_discomfort():
    window = np.arange(96) >= 50
    dryer = ls.Cycle(rated_kw=4, habit_kw=4.0 * (np.arange(96) < 2), window=window, weight=0.5)
    homes = ls.Neighborhood.from_appliances([dryer])
    by_hand = 0.5 * (2 * 4**2 + 46 * (8 / 46) ** 2)
    assert ls.Problem(homes).evaluate(0.3).discomfort == pytest.approx(by_hand)


def test_any_number_of_threads_gives_the_same_bits():
    homes, price = ls.Population(1100), ls.random_price()
    one, *others = (
        ls.KernelFollowers(homes, threads=n).sums(price, jacobian=True) for n in (1, 2, 3)
    )
    for other in others:
        assert np.array_equal(one.load_kw, other.load_kw)
        assert np.array_equal(one.jacobian, other.jacobian)
        assert one.discomfort == other.discomfort


def test_a_recipe_answers_like_its_neighborhood():
    recipe, price = ls.Population(150, 3, base_kw=30.0, pv_kw=np.arange(96.0)), ls.random_price()
    lazy, dense = ls.KernelFollowers(recipe).sums(price), ls.respond(recipe.neighborhood(), price)
    np.testing.assert_allclose(lazy.load_kw, dense.load_kw, rtol=1e-12)
    assert lazy.discomfort == pytest.approx(dense.discomfort, rel=1e-12)


def test_a_sample_is_some_of_the_homes():
    followers = ls.KernelFollowers(ls.Population(4096))
    sample, price = followers.sample(1000), ls.random_price()
    assert sample.homes == 1024
    same = followers.sums(price, np.r_[0:512, 2048:2560])
    np.testing.assert_allclose(sample.sums(price).load_kw, same.load_kw)


def test_sizes_that_cannot_fit_are_refused():
    with pytest.raises(ls.InputError, match="GB of memory"):
        ls.KernelFollowers(ls.Population(10**12))
    with pytest.raises(ls.InputError, match="GB of memory"):
        ls.generate(10**10)
    with pytest.raises(ls.InputError, match="limit is 2,016"):
        ls.KernelFollowers(ls.Population(1, horizon=ls.Horizon.of_days(30)))


@pytest.mark.parametrize("batch", [[0, 0], [-1], [5], [], [0.5]])
def test_bad_batches_are_refused(batch):
    with pytest.raises(ls.InputError, match="batch"):
        ls.KernelFollowers(ls.Population(5)).sums(np.ones(96), np.array(batch))
