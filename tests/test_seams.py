"""An appliance, a goal, an optimizer and followers of one's own, in both packages."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.special import logsumexp, softmax

import loadshaper as ls
import loadshaper_core as core
from support import tiny

HOURS = ls.Horizon(24, 60)
PRICE = ls.random_price(24)


@dataclass(frozen=True, eq=False, kw_only=True)
class Pump(ls.Appliance):
    daily_kwh: float = 6.0
    name: str = "pump"

    def default_habit(self, horizon):
        return 1.5 * horizon.coverage(16 * 60, 20 * 60)

    def dynamics(self, horizon):
        low = self.daily_kwh * horizon.day_ends
        return self.linear(horizon, gain=horizon.step_hours, low=low, power_max_kw=1.5)

    def simulate(self, power_kw, horizon):
        used_kwh = self.schedule(power_kw, horizon) * horizon.step_hours
        return np.pad(used_kwh, ((0, 0), (1, 0))).cumsum(axis=1)


class Peak:
    def value(self, load_kw):
        return 5 * logsumexp(load_kw)

    def gradient(self, load_kw):
        return 5 * softmax(load_kw)

    def curvature(self, load_kw):
        share = softmax(load_kw)
        return 5 * (np.diag(share) - np.outer(share, share))


class Quartic:
    def value(self, load_kw):
        return 0.01 * (load_kw**4).sum()

    def gradient(self, load_kw):
        return 0.04 * load_kw**3

    def curvature(self, load_kw):
        return 0.12 * load_kw**2


@pytest.mark.parametrize("variant", ["printed", "published"])
def test_the_toolkit_runs_the_cores_paper_to_the_bit(variant):
    settings = {"variant": variant, "max_iterations": 4, "seed": 3}
    *_, last = core.algorithm1(core.Problem(core.generate(140, 1, horizon=HOURS)), **settings)
    solution = ls.algorithm1(ls.Problem(ls.generate(140, 1, horizon=HOURS)), **settings)
    np.testing.assert_array_equal(solution.last_price, last.point.price)
    assert solution.evaluations == pytest.approx(last.passes)


def test_an_appliance_of_ones_own_is_solved_checked_and_named():
    pumps = Pump(home=[0, 1], weight=[0.05, 0.5])
    homes = ls.Neighborhood.from_appliances([pumps], HOURS)
    response = ls.respond(homes, PRICE)
    np.testing.assert_allclose(response.states("pump")[:, -1], 6)
    assert response.comfort_violations() == 0 and "Inside the homes" in ls.report_html(response)
    plain = core.Neighborhood.from_appliances([pumps], HOURS)
    for solved in (ls.ReferenceFollowers(homes), core.ReferenceFollowers(plain)):
        np.testing.assert_allclose(solved.power_kw(PRICE), response.power_kw, atol=1e-5)
    with pytest.raises(ls.InfeasibleError, match="the pump must be at 50 kWh at 24:00"):
        ls.Neighborhood.from_appliances([Pump(weight=1, daily_kwh=50)], HOURS)


@pytest.mark.parametrize("goal", [Peak(), Quartic()], ids=["matrix", "vector"])
@pytest.mark.parametrize("seed", range(3))
def test_newton_finds_a_local_minimum_of_a_goal_of_ones_own(goal, seed):
    problem = ls.Problem(tiny(seed), goal=goal)
    found = ls.newton(problem)
    nearby = np.clip(found.price + np.random.default_rng(0).normal(0, 0.01, (200, 3)), 0.1, 1)
    assert found.objective <= min(problem.evaluate(each).objective for each in nearby) + 1e-3
    assert found.objective <= problem.evaluate(ls.price(tiny(seed)).price).objective


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "adam"},
        {"method": "adam", "variant": "published"},
        {"limit_kw": 55, "today": 0.3},
    ],
    ids=str,
)
def test_the_objective_is_that_of_the_goal(options):
    homes = ls.generate(15, horizon=HOURS)
    solution = ls.price(homes, goal=Peak(), **options)
    response = ls.respond(homes, solution.price, today=options.get("today"))
    true = Peak().value(response.load_kw) + response.discomfort
    assert solution.objective == pytest.approx(true)
    assert solution.objective < Peak().value(response.desired_kw) and solution.limit_met
    assert solution.lower_bound is None and "your own goal" in ls.report_html(solution)


def test_a_goal_that_cannot_be_used_is_refused():
    class Wrong(Peak):
        def gradient(self, load_kw):
            return 1.0

    homes = ls.generate(2, horizon=HOURS)
    with pytest.raises(ls.InputError, match="value, gradient and curvature"):
        ls.Problem(homes, goal=np.max)
    with pytest.raises(ls.InputError, match="the goal's gradient must"):
        ls.Problem(homes, goal=Wrong())
    with pytest.raises(ls.InputError, match="not a goal of your own"):
        ls.price(homes, goal=Peak(), certify=True)
    with pytest.raises(ls.InputError, match="a goal of your own"):
        ls.centralized(homes, goal=Peak())


@pytest.mark.parametrize("variant", ["printed", "published"])
def test_an_optimizer_of_ones_own_gets_the_papers_loop(variant):
    problem, settings = ls.Problem(ls.generate(30, horizon=HOURS)), {"variant": variant}
    own = ls.algorithm1(problem, lambda gradient, k: 1e-5 / np.sqrt(k) * gradient, **settings)
    named = ls.algorithm1(problem, "sgd", **settings)
    np.testing.assert_array_equal(own.last_price, named.last_price)
    assert (own.stop_reason, own.details) == (named.stop_reason, named.details)
    with pytest.raises(ls.InputError, match="a finite step for each of 24 slots"):
        ls.algorithm1(problem, lambda gradient, k: np.nan * gradient, **settings)


def test_followers_of_ones_own_need_only_sums():
    class Linear:
        homes, horizon, desired_load_kw = 1, HOURS, 10 + np.sin(np.arange(24.0))
        target_kw = np.full(24, 8.0)

        def sums(self, price, batch=None, *, jacobian=False):
            slope = -4 * np.eye(24) if jacobian else None
            return ls.Sums(self.desired_load_kw - 4 * price, 2 * price @ price, slope)

    problem = ls.Problem(homes := Linear())
    assert problem.followers is homes
    by_hand = 2 / 9 * (homes.desired_load_kw - 8)
    np.testing.assert_allclose(ls.newton(problem).price, by_hand, atol=1e-3)
