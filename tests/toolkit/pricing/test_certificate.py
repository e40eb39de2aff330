import numpy as np
import pytest
from tqdm import tqdm

import loadshaper as ls
from loadshaper.pricing.bound.chain import climb
from loadshaper.pricing.bound.passes import Passes
from loadshaper.response.schedules import solve
from loadshaper.response.tighten import tighten
from loadshaper_core.kernel.packed import pack
from support import REFERENCE_NAMES, random_rows, reference, tiny


def prices_in(low, high, rng, count):
    """Inner points, and corners, where the bounds are reached."""
    shares = rng.random((count, len(low)))
    shares[::2] = shares[::2] > rng.random((len(shares[::2]), 1))
    return low + shares * (high - low)


def random_box(rng, slots):
    low = rng.uniform(-0.5, 0.5, slots)
    return low, low + rng.uniform(0, 1, slots) * (rng.random(slots) > 0.1)


@pytest.mark.parametrize("seed", range(12))
def test_tightening_changes_no_response_inside_the_box(seed):
    rng = np.random.default_rng(seed)
    homes = ls.generate(2, seed) if seed < 2 else random_rows(seed, rows=20)
    low, high = random_box(rng, homes.horizon.slots)
    tight = tighten(pack(homes), low, high)
    assert (tight.power_max_kw < homes.power_max_kw - 0.1).any()
    whole, confined = ls.KernelFollowers(homes), ls.KernelFollowers(homes).tightened(low, high)
    for price in prices_in(low, high, rng, 20):
        np.testing.assert_allclose(solve(tight, price), solve(homes, price), atol=1e-6, rtol=0)
        assert confined.sums(price).discomfort == pytest.approx(whole.sums(price).discomfort)


@pytest.mark.parametrize("seed", range(12))
def test_the_floor_of_a_chain_lies_under_the_function(seed):
    rng = np.random.default_rng(seed)
    problem = ls.Problem(random_rows(seed, rows=10, slots=5, weights=(0.01, 1)))
    low, high = random_box(rng, 5)
    anchor = problem.evaluate(rng.uniform(low, high), jacobian=True)
    passes = Passes(problem, problem, 10_000, tqdm(disable=True))
    up, down = (climb(passes, anchor, end, rng.normal(size=5), 3.0, 1.0) for end in (high, low))
    knots, floor = np.vstack([down.knots[::-1], up.knots]), np.vstack([down.floor[::-1], up.floor])

    def h(point):
        return -point.discomfort - point.price @ point.excess_kw

    for price in [*prices_in(low, high, rng, 60), *knots]:
        under = sum(np.interp(price[t], knots[:, t], floor[:, t]) for t in range(5))
        assert under <= h(problem.evaluate(price)) - h(anchor) + 1e-9


@pytest.mark.parametrize("seed", range(6))
def test_bound_and_proven_optimum_and_newton_are_in_order(seed):
    pytest.importorskip("pyscipopt")
    homes = tiny(seed, slots=4)
    tariff = ls.Tariff(-0.2, 1, max_average=0.4, max_step=0.5) if seed % 3 == 0 else None
    proven = ls.centralized(homes, solver="scip", tariff=tariff, time_limit=60)
    found = ls.price(homes, tariff=tariff, certify=True, progress=False)
    assert proven.stop_reason == "optimal"
    assert found.lower_bound <= proven.objective
    assert proven.details["bound"] <= found.objective * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(15))
def test_the_bound_is_valid_wherever_it_stops_and_whatever_it_starts_from(seed):
    problem = ls.Problem(tiny(seed, slots=6, rows=10))
    starts = np.random.default_rng(seed).uniform(0.1, 1, (8, 6))
    best = min(ls.newton(problem, start=start).objective for start in starts)
    bounds = [
        ls.certify(problem, starts[0], max_passes=n).lower_bound for n in (1, 3, 20, 100, 400)
    ]
    assert bounds == sorted(bounds)
    assert 0.5 * best < bounds[-1] <= best


@pytest.mark.parametrize("name", REFERENCE_NAMES)
def test_the_gap_is_under_ten_percent_on_the_reference_data(name):
    homes, expected = reference(name)
    solution = ls.price(homes, certify=True, progress=False)
    assert expected["lower_bound"] <= solution.lower_bound <= expected["best_known"]
    assert solution.gap < 0.1
