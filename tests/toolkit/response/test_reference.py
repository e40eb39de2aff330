from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import loadshaper as ls
from support import random_rows

PRICE = ls.random_price(96, 5)


def table_homes():
    table = ls.template().iloc[[1, 8]].assign(battery_loss_per_hour=[0.01, None])
    unfit = ["pv_kw", "battery_efficiency", *table.filter(like="_whole")]
    return ls.from_table(table.drop(columns=unfit))


@pytest.mark.parametrize(
    "make", [lambda: ls.generate(2), lambda: ls.generate(2, season="summer"), table_homes]
)
@pytest.mark.parametrize("price", [PRICE, PRICE - 0.35])
def test_the_appendix_qp_agrees_with_the_kernel(make, price):
    homes = make()
    exact, reference = ls.respond(homes, price), ls.ReferenceFollowers(homes)
    np.testing.assert_allclose(reference.power_kw(price), exact.power_kw, atol=1e-5)
    sums = reference.sums(price)
    np.testing.assert_allclose(sums.load_kw, exact.load_kw, atol=1e-5)
    assert sums.discomfort == pytest.approx(exact.discomfort, rel=1e-6)


def test_the_reference_does_not_read_the_kernels_arrays():
    homes = ls.generate(1)
    unbounded = np.full_like(homes.state_min, np.inf)
    spoiled = replace(homes, state_min=-unbounded, state_max=unbounded)
    reference = ls.ReferenceFollowers(spoiled).power_kw(PRICE)
    np.testing.assert_allclose(reference, ls.respond(homes, PRICE).power_kw, atol=1e-5)


def test_gurobi_is_an_option():
    gurobipy = pytest.importorskip("gurobipy")
    homes = ls.generate(1, horizon=ls.Horizon(24, 60))
    try:
        power = ls.ReferenceFollowers(homes, "gurobi").power_kw(PRICE[:24])
    except gurobipy.GurobiError as error:
        if error.errno != 10009:
            raise
        pytest.skip("Gurobi's licence has expired")
    np.testing.assert_allclose(power, ls.respond(homes, PRICE[:24]).power_kw, atol=1e-5)


def finite_differences(function, price, step=1e-7):
    bumps = step * np.eye(len(price))
    return np.stack([function(price + b) - function(price - b) for b in bumps], -1) / (2 * step)


@pytest.mark.parametrize("seed", range(5))
def test_three_jacobians_agree(seed):
    homes = ls.generate(1, seed) if seed < 2 else random_rows(seed, weights=(0.02, 2))
    price = ls.random_price(homes.horizon.slots, 9)
    numeric = finite_differences(lambda p: ls.respond(homes, p).power_kw, price)
    reference = ls.ReferenceFollowers(homes)
    assert np.abs(numeric).max() > 0.1
    for row, expected in enumerate(numeric):
        close = {"atol": 1e-5 / homes.weight[row], "rtol": 0}
        np.testing.assert_allclose(ls.closed_form_jacobian(homes, row, price), expected, **close)
        np.testing.assert_allclose(reference.row_jacobian(row, price), expected, **close)


def test_the_gradient_matches_finite_differences():
    problem = ls.Problem(ls.generate(10))
    numeric = finite_differences(lambda p: problem.evaluate(p).objective, PRICE)
    gradient = problem.evaluate(PRICE, jacobian=True).gradient
    np.testing.assert_allclose(gradient, numeric, atol=1e-6 * np.abs(numeric).max())


def test_the_scaled_batch_gradient_is_unbiased():
    problem = ls.Problem(ls.generate(7))
    point = problem.evaluate(PRICE, jacobian=True)
    estimates = [
        7 / 3 * problem.batch_gradient(point, np.array(b)) for b in combinations(range(7), 3)
    ]
    np.testing.assert_allclose(np.mean(estimates, axis=0), point.gradient, atol=1e-7)
    assert np.abs(estimates[0] - point.gradient).max() > 1


def test_algorithm_1_takes_the_same_steps_on_both_followers():
    homes = ls.generate(3, horizon=ls.Horizon(24, 60))
    options = {"batch_size": 2, "max_iterations": 3, "learning_rate": 1e-3, "progress": False}
    options["tariff"] = ls.Tariff(-9, 9)  # prices that tie at a limit would sit on a kink
    slow, fast = (ls.price(h, "sgd", **options) for h in (ls.ReferenceFollowers(homes), homes))
    np.testing.assert_allclose(slow.last_price, fast.last_price, atol=1e-5)
    assert slow.last_objective != slow.initial_objective
