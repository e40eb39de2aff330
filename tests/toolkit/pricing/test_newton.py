from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import loadshaper as ls
from loadshaper.pricing import newton as newton_module
from support import REFERENCE_NAMES, random_rows, reference


@pytest.mark.parametrize("name", REFERENCE_NAMES)
def test_it_reaches_the_best_known_in_60_passes(name):
    homes, expected = reference(name)
    solution = ls.newton(ls.Problem(homes))
    assert solution.objective <= 1.001 * expected["best_known"]
    assert solution.evaluations <= 60


@pytest.mark.parametrize("season", ["winter", "summer"])
def test_it_beats_every_setting_of_algorithm_1(season):
    problem = ls.Problem(ls.generate(50, season=season))
    rates = [("adam", 0.1), ("adam", 1.0), ("sgd", 1e-5), ("sgd", 1e-6)]
    best = min(
        ls.algorithm1(problem, name, learning_rate=rate, batch_size=size, variant=variant).objective
        for (name, rate), size, variant in product(rates, (25, None), ("printed", "published"))
    )
    assert ls.newton(problem).objective < best


@pytest.mark.parametrize("seed", range(20))
def test_it_is_deterministic_and_never_holds_a_worse_price(seed):
    problem = ls.Problem(random_rows(seed), tariff=ls.Tariff(-0.5, 1))
    solution = ls.newton(problem)
    assert (np.diff([step.objective for step in solution.history]) <= 0).all()
    assert np.array_equal(solution.price, ls.newton(problem).price)
    assert problem.evaluate(solution.price).objective == solution.objective


def test_one_home_gets_off_a_plateau():
    problem = ls.Problem(ls.generate(1, 9, season="summer", horizon=ls.Horizon(6, 240)))
    found = ls.newton(problem)
    assert found.objective < 0.95 * ls.newton(problem, start=np.full(6, 0.1)).objective


def test_a_time_limit_returns_the_best_so_far():
    solution = ls.newton(ls.Problem(ls.generate(10)), time_limit=0)
    assert (solution.stop_reason, solution.evaluations) == ("time limit", 1)
    assert solution.objective == solution.initial_objective


def test_degenerate_problems():
    homes = ls.generate(1)
    one = ls.price(homes, certify=True, certify_passes=100, progress=False)
    assert one.lower_bound <= one.objective < one.initial_objective
    fixed = ls.price(homes, tariff=ls.Tariff(0.3, 0.3), certify=True, progress=False)
    assert (fixed.price == 0.3).all()
    assert fixed.gap < 1e-6
    deaf = replace(homes, power_min_kw=homes.desired_kw, power_max_kw=homes.desired_kw)
    unmoved = ls.price(deaf, certify=True, progress=False)
    assert (unmoved.stop_reason, unmoved.objective) == ("converged", unmoved.initial_objective)
    assert unmoved.gap < 1e-6


def test_a_sample_saves_passes_and_costs_little(monkeypatch):
    monkeypatch.setattr(newton_module, "SAMPLE_FROM_HOMES", 4000)
    monkeypatch.setattr(newton_module, "SAMPLE_HOMES", 1000)
    problem = ls.Problem(ls.Population(4096))
    quick, full = ls.newton(problem), ls.newton(problem, sample=False)
    assert quick.details["sample_homes"] == 1024
    assert quick.evaluations < full.evaluations
    assert problem.evaluate(quick.price).objective == quick.objective < 1.003 * full.objective
    one, many = (ls.newton(problem, max_passes=passes) for passes in (1, 50))
    assert [len(each.history) for each in (one, quick)] == [1, 2]
    assert one.objective > quick.objective > many.objective
    assert (quick.stop_reason, many.stop_reason) == ("pass limit", "converged")
