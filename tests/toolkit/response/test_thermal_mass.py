"""The solver for rooms with a thermal mass, against DAQP and finite differences."""

import warnings

import numpy as np
import pytest

import loadshaper as ls
from loadshaper.solvers import thermal_mass
from loadshaper.solvers.dispatch import schedules_kw
from support import active_set_schedule

ROOMS = 6


def rooms(seed, slots=48, weak=False):
    """Light and heavy buildings that heat, cool or both. Odd seeds fix the last state."""
    rng, horizon = np.random.default_rng(seed), ls.Horizon(slots, 1440 // slots)

    def spread(least, most):
        return np.exp(rng.uniform(np.log(least), np.log(most), ROOMS))

    mode, mean_c = [("heating", 2), ("cooling", 34), ("auto", 21)][seed % 3]
    room = ls.HVAC(
        home=np.arange(ROOMS),
        weight=spread(1e-3, 3),
        mode=mode,
        outdoor_c=mean_c + 8 * np.sin(np.arange(slots) * 2 * np.pi / slots),
        rated_kw=spread(0.02, 0.5) if weak else spread(6, 10),
        loss_per_hour=spread(0.03, 0.2),
        gain_c_per_kwh=spread(2, 4),
        heating_factor=rng.uniform(0.7, 1.3, slots),
        mass_ratio=spread(0.1, 30),
        mass_per_hour=spread(0.05, 5),
    )
    with warnings.catch_warnings(action="ignore", category=ls.InputWarning):
        today = 0.25 if seed % 2 else None
        return ls.Neighborhood.from_appliances([room], horizon, relax=weak, today=today)


def some_price(seed, slots=48):
    return np.random.default_rng([seed, 1]).uniform(-0.2, 1, slots)


@pytest.mark.parametrize("slots", [1, 6, 96])
@pytest.mark.parametrize("seed", range(6))
def test_schedules_are_those_of_daqp(seed, slots):
    homes, price = rooms(seed, slots), some_price(seed, slots)
    expected_kw = [active_set_schedule(homes, row, price) for row in range(ROOMS)]
    np.testing.assert_allclose(schedules_kw(homes, price), expected_kw, atol=1e-7, rtol=0)


@pytest.mark.parametrize("seed", range(6))
def test_the_first_guess_changes_nothing(seed, monkeypatch):
    homes, price = rooms(seed), some_price(seed)
    guided_kw = schedules_kw(homes, price)
    no_bounds = np.zeros((ROOMS, 2, len(price)), np.int8)
    monkeypatch.setattr(thermal_mass, "_guess", lambda *_: no_bounds.copy())
    np.testing.assert_allclose(schedules_kw(homes, price), guided_kw, atol=1e-7, rtol=0)


@pytest.mark.parametrize("seed", range(6))
def test_the_jacobian_matches_finite_differences(seed):
    followers, price = ls.KernelFollowers(rooms(seed)), some_price(seed)
    up, down = (
        np.array([followers.sums(price + bump).load_kw for bump in step * np.eye(len(price))])
        for step in (1e-6, -1e-6)
    )
    jacobian = followers.sums(price, jacobian=True).jacobian
    assert np.abs(jacobian).max() > 0.1
    np.testing.assert_allclose(jacobian, (up - down) / 2e-6, atol=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_bounds_at_the_edge_of_reach_are_kept(seed):
    homes = rooms(seed, weak=True)
    states = homes.states(schedules_kw(homes, some_price(seed)))
    assert homes.relaxed
    assert np.maximum(homes.state_min - states, states - homes.state_max).max() < 1e-5


def test_batches_add_up_to_all_homes():
    followers, price = ls.KernelFollowers(rooms(0)), some_price(0)
    batches = np.array([0, 3]), np.array([1, 2, 4, 5])
    some, rest = (followers.sums(price, batch, jacobian=True) for batch in batches)
    for added, whole in zip(some.plus(rest), followers.sums(price, jacobian=True), strict=True):
        np.testing.assert_allclose(added, whole, atol=1e-9)


def test_a_batch_may_have_no_room_with_a_mass():
    table = ls.template().iloc[:3].assign(mass_kwh_per_c=[8, None, None])
    price, batch = ls.random_price(), np.array([1, 2])
    mixed, plain = (
        ls.KernelFollowers(ls.from_table(each)).sums(price, batch, jacobian=True)
        for each in (table, table.assign(mass_kwh_per_c=None))
    )
    np.testing.assert_allclose(mixed.jacobian, plain.jacobian, atol=1e-9)
