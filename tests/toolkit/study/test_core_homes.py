"""Whatever takes homes takes the core's neighborhood too, and gives the same results."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import loadshaper as ls
import loadshaper_core as core

pytestmark = pytest.mark.filterwarnings("ignore::loadshaper.InputWarning")
DAY, DAYS = ls.Horizon(12, 120), ls.Horizon.of_days(2, 120)
PRICE = ls.random_price(12)
ON_DAYS = {"reliability": 0.7, "limit_kw": 20, "test_days": 5}
CALLS = {
    "price": (DAY, lambda homes: ls.price(homes).price),
    "price on possible days": (DAY, lambda homes: ls.price(homes, **ON_DAYS).price),
    "possible_days": (DAY, lambda homes: ls.possible_days(homes).described.desired_kw),
    "respond": (DAY, lambda homes: ls.respond(homes, PRICE, today=0.3).states()),
    "Problem": (DAY, lambda homes: ls.Problem(homes).evaluate(PRICE).load_kw),
    "KernelFollowers": (DAY, lambda homes: ls.KernelFollowers(homes).sums(PRICE).load_kw),
    "ReferenceFollowers": (DAY, lambda homes: ls.ReferenceFollowers(homes).power_kw(PRICE)),
    "fingerprint": (DAY, lambda h: list(ls.fingerprint(h, ls.Problem(h), PRICE).values())),
    "jacobian": (DAY, lambda homes: ls.closed_form_jacobian(homes, 0, PRICE)),
    "roll": (DAYS, lambda homes: ls.roll(homes, reprice_minutes=720).load_kw),
    "compare": (DAYS, lambda homes: ls.compare(homes, today=0.3, cost=0.2).table()["revenue"]),
    "design": (DAYS, lambda homes: ls.design(homes, 1, today=0.3, cost=0.2).tariff.week),
}


@pytest.mark.parametrize("name", CALLS)
def test_the_cores_homes_give_what_the_toolkits_do(name):
    horizon, call = CALLS[name]
    theirs, ours = (call(package.generate(3, horizon=horizon)) for package in (core, ls))
    np.testing.assert_allclose(theirs, ours, atol=1e-7)


def test_they_keep_their_weather_and_can_be_saved_and_reported(tmp_path):
    homes = core.generate(2, horizon=DAY)
    ls.save_neighborhood(homes, tmp_path / "homes.npz")
    stored = ls.load_neighborhood(tmp_path / "homes.npz")
    np.testing.assert_array_equal(stored.outdoor_c, ls.builtin_weather("winter", DAY))
    assert "Inside the homes" in ls.report_html(ls.price(homes), homes)
    only_arrays = ls.respond(replace(homes, appliances=()), PRICE)
    np.testing.assert_allclose(only_arrays.power_kw, homes.respond(PRICE), atol=1e-9)


def test_an_appliance_of_ones_own_comes_along():
    @dataclass(frozen=True, eq=False, kw_only=True)
    class Pump(core.Appliance):
        def dynamics(self, horizon):
            low = 6.0 * horizon.day_ends
            return self.linear(horizon, gain=horizon.step_hours, low=low, power_max_kw=1.5)

        def simulate(self, power_kw, horizon):
            return np.pad(power_kw * horizon.step_hours, ((0, 0), (1, 0))).cumsum(axis=1)

    pump = Pump(name="pump", weight=0.1, habit_kw=0.25)
    response = ls.respond(core.Neighborhood.from_appliances([pump], DAY), PRICE)
    assert response.states("pump")[0, -1] == pytest.approx(6)
