import numpy as np
import pytest

import loadshaper as ls
from loadshaper.response.model import Scaled
from loadshaper_core.algorithm import BATCH_STREAM, Differences

PROBLEM = ls.Problem(ls.generate(30))
START = ls.random_price()


def gradient(price):
    return PROBLEM.evaluate(price, jacobian=True).gradient


def published(price, batch=range(30)):
    excess_kw = PROBLEM.evaluate(price).excess_kw
    return PROBLEM.followers.published_gradient(price, excess_kw, np.array(batch)) / 30


def test_scaled_sgd_by_hand():
    price = START
    for k in (1, 2, 3):
        price = np.clip(price - 1e-6 / np.sqrt(k) * gradient(price), 0.1, 1)
    solution = ls.algorithm1(PROBLEM, "sgd", learning_rate=1e-6, batch_size=None, max_iterations=3)
    np.testing.assert_allclose(solution.last_price, price)
    assert (solution.stop_reason, solution.evaluations) == ("iteration limit", 4)


def test_adam_by_hand():
    g1 = gradient(START)
    second = np.clip(START - 0.1 * g1 / (np.abs(g1) + 1e-8), 0.1, 1)
    g2 = gradient(second)
    mean, square = (0.9 * g1 + g2) / 1.9, (0.999 * g1**2 + g2**2) / 1.999
    third = np.clip(second - 0.1 * mean / (np.sqrt(square) + 1e-8), 0.1, 1)
    solution = ls.algorithm1(PROBLEM, batch_size=None, max_iterations=2)
    np.testing.assert_allclose(solution.last_price, third, atol=1e-8)


def test_the_published_adam_by_hand():
    g1 = published(START)
    second = np.clip(START - 0.1 * g1 / np.linalg.norm(g1), 0.1, 1)
    g2 = published(second)
    third = np.clip(second - 0.1 * (0.9 * g1 + g2) / np.sqrt(0.999 * g1 @ g1 + g2 @ g2), 0.1, 1)
    solution = ls.algorithm1(PROBLEM, batch_size=None, max_iterations=2, variant="published")
    np.testing.assert_allclose(solution.last_price, third, atol=1e-8)


def test_the_published_sgd_counts_steps_and_not_epochs():
    rng, price = np.random.default_rng([0, BATCH_STREAM]), START
    batches = [batch for _ in range(2) for batch in rng.permutation(30).reshape(3, 10)]
    for steps, batch in enumerate(batches, 1):
        price = np.clip(price - 1e-5 / np.sqrt(steps) * published(price, batch), 0.1, 1)
    solution = ls.algorithm1(PROBLEM, "sgd", batch_size=10, max_iterations=2, variant="published")
    np.testing.assert_allclose(solution.last_price, price)


@pytest.mark.parametrize("name", Differences._fields)
def test_each_difference_changes_the_run(name):
    optimizer = "adam" if name == "scalar_adam" else "sgd"
    full, without = (
        ls.algorithm1(PROBLEM, optimizer, batch_size=10, tolerance=0.5, variant=variant).last_price
        for variant in ("published", Differences.of("published")._replace(**{name: False}))
    )
    assert np.abs(full - without).max() > 1e-4


def test_followers_that_give_only_sums_run_on_the_true_gradient_and_are_told():
    own = ls.Problem(Scaled(PROBLEM.followers, 1.0))
    with pytest.warns(ls.InputWarning, match="true gradient stands in"):
        solution = ls.algorithm1(own, variant="published", max_iterations=3)
    true = Differences.of("published")._replace(free_zeros=False)
    assert solution.objective == ls.algorithm1(PROBLEM, variant=true, max_iterations=3).objective


@pytest.mark.parametrize(
    ("variant", "steps", "iterations"), [("printed", 1, 2), ("published", 3, 6)]
)
def test_iterations_and_the_earliest_stop(variant, steps, iterations):
    solution = ls.algorithm1(PROBLEM, "sgd", learning_rate=1e-14, batch_size=12, variant=variant)
    assert (solution.stop_reason, solution.details["iterations"]) == ("converged", iterations)
    assert len(solution.history) == 1 + steps * iterations


def test_the_best_and_the_last_price_are_kept():
    solution = ls.algorithm1(PROBLEM, learning_rate=1.0)
    assert (
        solution.objective
        == min(step.objective for step in solution.history)
        < solution.last_objective
    )
    assert PROBLEM.evaluate(solution.price).objective == solution.objective
    assert PROBLEM.evaluate(solution.last_price).objective == solution.last_objective


def test_the_seed_decides_the_run():
    first, again, other = (ls.algorithm1(PROBLEM, seed=s, start=START).price for s in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(
    "wrong",
    [{"learning_rate": 0}, {"batch_size": 0}, {"variant": "x"}, {"time_limit": -1}, {"start": [1]}],
)
def test_bad_settings_are_refused(wrong):
    with pytest.raises(ls.InputError):
        ls.algorithm1(PROBLEM, **wrong)
