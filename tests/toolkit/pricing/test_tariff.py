import cvxpy as cp
import numpy as np
import pytest

import loadshaper as ls

HOMES, SLOTS = ls.generate(12), np.arange(96)
ALL_RULES = {
    "price_min": np.where(SLOTS > 80, -0.2, 0.05),
    "price_max": np.where(SLOTS < 8, 0.2, 0.9),
    "max_average": 0.25,
    "max_step": 0.083,
    "block_minutes": 60,
}


@pytest.mark.parametrize("method", ["newton", "adam", "sgd"])
@pytest.mark.parametrize("rules", [*({name: rule} for name, rule in ALL_RULES.items()), ALL_RULES])
@pytest.mark.parametrize("tick", [None, 0.01])
def test_every_method_honours_every_rule(method, rules, tick):
    options = {"max_passes": 15} if method == "newton" else {"max_iterations": 8}
    solution = ls.price(
        HOMES, method, tariff=ls.Tariff(**rules, tick=tick), progress=False, **options
    )
    price = solution.price
    assert (price >= rules.get("price_min", 0.1)).all()
    assert (price <= rules.get("price_max", 1)).all()
    assert price.mean() <= rules.get("max_average", 1) + 1e-9
    assert np.abs(np.diff(price)).max() <= rules.get("max_step", 2) + 1e-9
    assert not np.ptp(price.reshape(-1, rules.get("block_minutes", 15) // 15), axis=1).any()
    assert solution.objective == pytest.approx(ls.respond(HOMES, price).objective)
    if tick:
        assert np.array_equal(price, price.round(2))
        assert "unrounded_objective" in solution.summary()


@pytest.mark.parametrize("seed", range(5))
def test_the_projection_matches_cvxpy(seed):
    wish, price = np.random.default_rng(seed).normal(0.4, 10.0 ** (seed - 1), 96), cp.Variable(96)
    rules = [
        price >= ALL_RULES["price_min"],
        price <= ALL_RULES["price_max"],
        cp.mean(price) <= 0.25,
    ]
    rules += [cp.abs(cp.diff(price)) <= 0.083, cp.diff(price)[SLOTS[1:] % 4 != 0] == 0]
    tight = {"tol_gap_abs": 1e-12, "tol_gap_rel": 1e-12}
    cp.Problem(cp.Minimize(cp.sum_squares(price) - 2 * wish @ price), rules).solve(
        "CLARABEL", **tight
    )
    projected = ls.Tariff(**ALL_RULES).allowed(HOMES.horizon).project(wish)
    np.testing.assert_allclose(projected, price.value, atol=1e-5)


@pytest.mark.parametrize(
    "rules", [{"max_average": 0.1}, {"max_step": 0}, {"max_step": 0, "max_average": 0.1}]
)
@pytest.mark.parametrize("method", ["newton", "sgd"])
def test_rules_that_leave_only_flat_prices(rules, method):
    assert np.ptp(ls.price(HOMES, method, tariff=ls.Tariff(**rules), progress=False).price) < 1e-8


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        (
            {"price_min": np.where(SLOTS == 8, 2, 0)},
            r"lowest price \(2\) is above the highest \(1\) at 02:00",
        ),
        ({"max_average": 0.05}, "cap on the average.*lowest prices"),
        (
            {"price_min": 1.0 * (SLOTS == 0), "max_step": 0.01, "max_average": 0.2},
            "average.*changes",
        ),
        (
            {
                "price_min": 0.9 * (SLOTS == 0),
                "price_max": np.where(SLOTS == 3, 0.1, 1),
                "max_step": 0.1,
            },
            "00:00.*00:45.*changes of at most 0.1",
        ),
        (
            {
                "price_min": 0.9 * (SLOTS == 0),
                "price_max": np.where(SLOTS == 3, 0.1, 1),
                "block_minutes": 60,
            },
            "00:00.*00:45.*blocks of 60",
        ),
        ({"block_minutes": 20}, "whole number of slots"),
        ({"price_min": 0.11, "price_max": 0.19, "tick": 0.1}, "tick of 0.1"),
        ({"tick": 0}, "tick"),
        ({"max_step": -1}, "negative"),
        ({"max_average": np.nan}, "max_average"),
    ],
)
def test_contradictions_are_named(rules, message):
    with pytest.raises(ls.InputError, match=message):
        ls.Problem(HOMES, tariff=ls.Tariff(**rules))


def test_hour_blocks_follow_the_clock_when_an_hour_repeats():
    horizon = ls.Horizon.of_days(1, 15, "2024-10-27", "Europe/Berlin")
    assert np.array_equal(ls.Tariff(block_minutes=60).allowed(horizon).block, np.arange(100) // 4)


def test_a_regional_curve_is_scaled_to_the_homes_energy():
    target_kw = ls.scale_target(1e6 * (2 + np.sin(SLOTS)), HOMES.desired_load_kw)
    assert target_kw.sum() == pytest.approx(HOMES.desired_load_kw.sum())
    assert np.ptp(target_kw / (2 + np.sin(SLOTS))) < 1e-9


def test_random_rules_give_allowed_prices_or_are_refused():
    horizon, projected = ls.Horizon(48, 30), 0
    for seed in range(1000, 1200):
        rng = np.random.default_rng(seed)
        low = rng.choice([0.1, -0.2, 0.3], 48, p=[0.8, 0.1, 0.1])
        high = np.maximum(low, rng.choice([1, 0.3, 0.1], 48, p=[0.9, 0.07, 0.03]))
        options = [[None, 0.3, 0.2, low.mean()], [None, 0, 0.05, 0.2], [None, 60, 240]]
        try:
            allowed = ls.Tariff(low, high, *map(rng.choice, options)).allowed(horizon)
        except ls.InputError:
            continue
        assert allowed.contains(
            allowed.project(rng.normal(0.3, 10.0 ** rng.integers(-2, 8), 48)), 1e-7
        )
        projected += 1
    assert projected > 50
