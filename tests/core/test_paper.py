"""The core against what does not share its code: a QP solver, the physics, finite differences."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

import loadshaper_core as core
from loadshaper_core.weather import DAYS
from support import ROOT

HOURS = core.Horizon(24, 60)
PRICE = core.random_price(24, 1)


@pytest.mark.parametrize("season", DAYS)
def test_the_kernel_agrees_with_the_papers_qp_and_kkt_system(season):
    homes = core.generate(3, 2, season=season, horizon=HOURS)
    fast, literal = core.KernelFollowers(homes), core.ReferenceFollowers(homes)
    np.testing.assert_allclose(homes.respond(PRICE), literal.power_kw(PRICE), atol=1e-5)
    batch = np.array([0, 2])
    ours, theirs = (each.sums(PRICE, batch, jacobian=True) for each in (fast, literal))
    for one, other in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(one, other, atol=1e-4)
    ours, theirs = (each.published_gradient(PRICE, 1 - PRICE, batch) for each in (fast, literal))
    np.testing.assert_allclose(ours, theirs, atol=1e-6 * np.abs(theirs).max())


@pytest.mark.parametrize("seed", range(4))
def test_responses_keep_comfort_in_a_simulation(seed):
    homes = core.generate(5, seed, horizon=HOURS)
    power_kw = homes.respond(np.random.default_rng(seed).uniform(-1, 2, 24))
    for each, rows in homes.appliance_rows():
        assert each.violation(power_kw[rows], HOURS).max() < 1e-8
        assert each.violation(0 * power_kw[rows], HOURS).max() > 0.1


def test_the_gradient_is_that_of_finite_differences():
    problem = core.Problem(core.generate(20, horizon=HOURS))
    bumps = 1e-7 * np.eye(24)
    values = [[problem.evaluate(PRICE + s * bump).objective for bump in bumps] for s in (1, -1)]
    gradient = problem.evaluate(PRICE, jacobian=True).gradient
    np.testing.assert_allclose(gradient, np.subtract(*values) / 2e-7, rtol=1e-4, atol=1e-2)


def test_the_single_level_start_is_feasible_and_has_the_true_objective():
    problem = core.Problem(homes := core.generate(2, horizon=HOURS))
    model = core.formulate(homes.qps, problem.goal.target_kw, problem.allowed, PRICE)
    assert model.start_objective == pytest.approx(problem.evaluate(PRICE).objective)
    for terms, total in model.equations:
        assert sum(c * model.start[x] for c, x in terms) == pytest.approx(total, abs=1e-7)
    assert all(model.start[i] * model.start[j] == 0 for i, j in model.pairs)


@pytest.mark.parametrize(
    "path", sorted((ROOT / "results/baseline").glob("*.json")), ids=lambda p: p.stem
)
def test_each_stored_baseline_belongs_to_its_instance(path):
    stored = json.loads(path.read_text())
    homes = core.generate(stored["homes"], stored["seed"])
    problem, start = core.Problem(homes), core.random_price(96, stored["seed"])
    limits = {"price_min": np.full(96, 0.1), "price_max": np.ones(96)}
    found = core.fingerprint(homes.qps, target_kw=problem.goal.target_kw, start=start, **limits)
    assert core.same_instance(stored["fingerprint"], found)
    assert problem.evaluate(stored["price"]).objective == pytest.approx(stored["objective"])


@pytest.mark.parametrize("day", DAYS.values())
def test_a_days_exponent_gives_its_mean(day):
    warmth = quad(lambda angle: np.sin(angle) ** (2 * day.exponent), 0, np.pi)[0] / np.pi
    assert day.coldest_c + warmth * (day.warmest_c - day.coldest_c) == pytest.approx(day.mean_c)


@pytest.mark.parametrize(
    "appliance",
    [
        core.Room(outdoor_c=-30, rated_kw=1, habit_kw=1, weight=1),
        core.Car(drive_kwh=40 * (np.arange(24) == 2), habit_kw=0, weight=1),
        core.Cycle(rated_kw=1, habit_kw=1, window=np.arange(24) < 5, weight=1),
    ],
    ids=lambda each: each.name,
)
def test_a_home_that_cannot_be_satisfied_is_named(appliance):
    with pytest.raises(core.InputError, match=f"home 3, {appliance.name}: no schedule"):
        core.Neighborhood.from_appliances([replace(appliance, home=3)], HOURS)


def test_it_stops_on_a_negative_objective():
    class Shifted(core.Tracking):
        def value(self, load_kw):
            return super().value(load_kw) - 1e7

    homes = core.generate(10, horizon=HOURS)
    *_, last = core.algorithm1(core.Problem(homes, Shifted(np.full(24, 25.0))))
    assert last.point.objective < 0 and last.stop_reason == "converged"


@pytest.mark.parametrize("limits", [(1, 0.1), (np.nan, 1), (np.array([0.1, 0.6]), 0.5)])
def test_a_price_box_in_the_wrong_order_is_refused(limits):
    with pytest.raises(core.InputError, match="lowest price"):
        core.PriceBox(*limits)


def test_a_price_box_is_still_a_pair():
    assert pickle.loads(pickle.dumps(core.PriceBox(high=2))) == (0.1, 2)


@pytest.mark.parametrize("kind", [core.KernelFollowers, core.ReferenceFollowers])
@pytest.mark.parametrize("batch", [[3], [-1], [0, 0], [], [0.5], [[0]]])
def test_the_published_gradient_refuses_a_bad_batch(kind, batch):
    followers = kind(core.generate(3, horizon=HOURS))
    with pytest.raises(core.InputError, match="a batch must list different homes"):
        followers.published_gradient(PRICE, PRICE, batch)


def test_the_published_gradient_takes_all_homes_without_a_batch():
    problem = core.Problem(core.generate(3, horizon=HOURS))
    point = problem.evaluate(PRICE)
    assert isinstance(point, core.Point)
    all_homes = problem.published_gradient(point, None)
    np.testing.assert_array_equal(all_homes, problem.published_gradient(point, [0, 1, 2]))


def test_the_kkt_system_by_its_public_names():
    """Two slots that share a fixed energy trade half of any change between them."""
    shared = core.Polyhedron(np.array([[1.0, 1.0]]), np.array([2.0]))
    slope = core.kkt_jacobian(shared, 0.5, np.ones(2), np.ones(1))
    np.testing.assert_allclose(slope, [[-0.5, 0.5], [0.5, -0.5]], atol=1e-12)
