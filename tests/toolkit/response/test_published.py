"""The published gradient, against the literal KKT system without the rows of p >= 0."""

import numpy as np
import pytest

import loadshaper as ls
from loadshaper_core.algorithm import Differences
from support import random_rows, reference


def gradient_of(followers, problem, price, batch=None):
    batch = np.arange(followers.homes) if batch is None else np.array(batch)
    return followers.published_gradient(price, problem.evaluate(price).excess_kw, batch)


def assert_literal(homes, price, batch=None):
    problem = ls.Problem(homes)
    fast = gradient_of(problem.followers, problem, price, batch)
    literal = gradient_of(ls.ReferenceFollowers(homes), problem, price, batch)
    np.testing.assert_allclose(fast, literal, atol=1e-6 * np.abs(literal).max())


@pytest.mark.parametrize(("season", "minutes"), [("winter", 15), ("summer", 30), ("winter", 60)])
def test_it_is_the_kkt_system_without_those_rows(season, minutes):
    homes = ls.generate(4, 1, season=season, horizon=ls.Horizon.of_days(1, minutes))
    assert_literal(homes, ls.random_price(homes.horizon.slots, 2), [0, 3])


@pytest.mark.parametrize("seed", range(8))
def test_so_it_is_for_rows_unlike_the_papers(seed):
    homes = random_rows(seed, decays=(0.8, 0.9, 1.0), weights=(0.05, 0.5))
    assert_literal(homes, ls.random_price(12, seed))


def test_it_is_the_true_gradient_where_no_power_is_zero():
    room = ls.HVAC(outdoor_c=-10, rated_kw=9, loss_per_hour=0.1, gain_c_per_kwh=1, weight=0.3)
    homes = ls.Neighborhood.from_appliances([room], ls.Horizon(24, 60))
    problem, price = ls.Problem(homes), ls.random_price(24)
    assert ls.respond(homes, price).power_kw.min() > 0
    true = problem.evaluate(price, jacobian=True).gradient
    np.testing.assert_allclose(gradient_of(problem.followers, problem, price), true, atol=1e-9)


def test_threads_and_dask_give_the_same_bits():
    homes = ls.generate(150, horizon=ls.Horizon(24, 60))
    problem, price, batch = ls.Problem(homes), ls.random_price(24), range(0, 150, 7)
    one = gradient_of(ls.KernelFollowers(homes, threads=1), problem, price, batch)
    pytest.importorskip("distributed")
    with ls.connect(workers=2) as client:
        for followers in (ls.KernelFollowers(homes, threads=3), ls.DaskFollowers(homes, client)):
            assert np.array_equal(gradient_of(followers, problem, price, batch), one)


def test_on_the_authors_homes_sgd_needs_it_to_reach_the_papers_ratio():
    homes, expected = reference("winter_100")
    problem, setting = ls.Problem(homes), {"learning_rate": 1e-6, "batch_size": None}
    published, true = (
        ls.algorithm1(problem, "sgd", **setting, start=expected["price"], variant=variant).objective
        for variant in ("published", Differences.of("published")._replace(free_zeros=False))
    )
    assert expected["objective"] / published - 1 > 30
    assert expected["objective"] / true - 1 < 15


@pytest.mark.parametrize("batch", [[0, 3], [-1], [1, 1], [], [0.5]])
def test_a_bad_batch_is_refused(batch):
    followers = ls.KernelFollowers(ls.generate(3, horizon=ls.Horizon(12, 120)))
    with pytest.raises(ls.InputError, match="a batch must list different homes"):
        followers.published_gradient(np.full(12, 0.3), np.ones(12), np.array(batch))
