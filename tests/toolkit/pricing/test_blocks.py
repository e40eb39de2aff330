"""Zones, possible days and a season's tariff, as blocks."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import minimize

import loadshaper as ls
from loadshaper.pricing.allowed import AllowedPrices
from loadshaper.pricing.blocks import Block, BlockLimits, block_problem, solve_blocks
from loadshaper.pricing.damped import objective_model
from loadshaper_core.home_qp import powers

pytestmark = pytest.mark.filterwarnings("ignore:these prices")
DAY = ls.Horizon(12, 120)
COST = 0.2 + 0.1 * np.sin(np.arange(12.0))
TREE = np.vstack([np.eye(4), [1, 1, 0, 0], [1, 1, 1, 1]])  # four streets, a branch and the top
WIDE = ls.Tariff(-20, 20)


def streets(whole=False, horizon=DAY):
    return [
        ls.generate(3 + 2 * seed, seed, horizon=horizon, whole_cycles=whole) for seed in range(4)
    ]


def blocks_of(homes, groups=range(4), weights=(1, 1, 1, 1), **series):
    each = zip(homes, weights, groups, strict=True)
    return [Block(ls.KernelFollowers(h), weight, group, **series) for h, weight, group in each]


def tree_limits(homes, share, reach=TREE):
    mean_kw = reach @ [each.desired_load_kw.mean() for each in homes]
    return BlockLimits(reach, most_kw=(np.multiply(share, mean_kw))[:, None])


def planners_optimum(homes, limits, today, tracking_weight, target_kw):
    loads, objective, constraints = [], 0, []
    for each in homes:
        rows = (each if today is None else each.with_today(today)).responding
        power = cp.Variable(rows.desired_kw.shape)
        for row, decay in enumerate(rows.decay):
            state = powers(decay, 12) @ power[row]
            for sign, bound in ((1, rows.state_max[row]), (-1, -rows.state_min[row])):
                constraints.append(
                    sign * state[np.isfinite(bound)] <= bound[np.isfinite(bound)] + 1e-9
                )
        constraints += [power >= rows.power_min_kw, power <= rows.power_max_kw]
        loads.append(cp.sum(power, axis=0))
        objective += rows.weight @ cp.sum((power - rows.desired_kw) ** 2, axis=1) + COST @ loads[-1]
        objective += (today or 0) * cp.sum(each.desired_load_kw - loads[-1])
    objective += tracking_weight * cp.sum_squares(sum(loads) - target_kw)
    constraints.append(limits.reach @ cp.vstack(loads) <= limits.most_kw)
    return cp.Problem(cp.Minimize(objective), constraints).solve("CLARABEL")


@pytest.mark.parametrize("groups", [range(4), [0] * 4, [0, 1, 1, 0]], ids=str)
@pytest.mark.parametrize("totals", [None, np.ones((1, 4))], ids=["each", "total"])
@pytest.mark.parametrize("levels", [False, True])
def test_gradient_and_hessian_are_those_of_finite_differences(groups, totals, levels):
    variable = np.arange(12) % 3 if levels else None
    rules = AllowedPrices(np.zeros(3), np.ones(3), np.arange(3)) if levels else ls.Tariff()
    blocks = blocks_of(streets(), groups, (1, 2, 0.5, 1), variable=variable, today=0.3, cost=COST)
    problem = block_problem(blocks, rules, totals=totals, tracking_weight=0.1)
    price, bump = np.random.default_rng(0).uniform(0.2, 0.5, (2, len(problem.allowed.low)))
    here, up, down = (problem.evaluate(price + s * bump, jacobian=True) for s in (0, 1e-7, -1e-7))
    assert here.gradient @ bump == pytest.approx((up.objective - down.objective) / 2e-7, rel=1e-5)
    curved = objective_model(here).hessian @ bump
    np.testing.assert_allclose(curved, (up.gradient - down.gradient) / 2e-7, rtol=1e-4, atol=1e-2)


@pytest.mark.parametrize(("today", "tracking_weight"), [(None, 0), (0.25, 0), (0.25, 0.01)])
def test_zone_prices_are_as_good_as_a_planner(today, tracking_weight):
    homes, goal = streets(), {"totals": np.ones((1, 4)), "target_kw": 60}
    limits = tree_limits(homes, [1.5, 1.45, 1.4, 1.4, 1.35, 1.3])
    blocks = blocks_of(homes, today=today, cost=COST)
    found = solve_blocks(
        block_problem(blocks, WIDE, limits=limits, tracking_weight=tracking_weight, **goal)
    )
    best = planners_optimum(homes, limits, today, tracking_weight, 60)
    assert found.objective == pytest.approx(best, rel=1e-4) and found.lower_bound <= best + 1e-6
    assert found.passes <= 12 and not found.out_of_reach.any() and found.limit_prices.max() > 0.01
    for each, price, load_kw in zip(homes, found.price, found.load_kw, strict=True):
        np.testing.assert_allclose(ls.respond(each, price, today=today).load_kw, load_kw, atol=1e-8)


@pytest.mark.parametrize(
    ("tariff", "whole", "neutral"),
    [
        (ls.Tariff(0.2, 1), False, False),
        (ls.Tariff(), False, True),
        (ls.Tariff(block_minutes=120), False, True),
        (ls.Tariff(max_step=0.15, max_average=0.3), False, False),
        (ls.Tariff(tick=0.01), False, False),
        (ls.Tariff(), True, False),
    ],
)
@pytest.mark.parametrize("groups", [range(4), [0] * 4], ids=["zones", "one price"])
def test_limits_and_revenue_hold_under_every_rule(tariff, whole, neutral, groups):
    homes = streets(whole, hours := ls.Horizon(24, 60))
    limits, cost = tree_limits(homes, [2.1, 1.9, 1.9, 1.9, 1.7, 1.6]), COST.repeat(2)
    blocks = blocks_of(homes, groups, today=0.25, cost=cost)
    found = solve_blocks(block_problem(blocks, tariff, limits=limits, revenue_neutral=neutral))
    prices = found.price[list(groups)]
    loads_kw = np.array(
        [ls.respond(h, p, today=0.25).load_kw for h, p in zip(homes, prices, strict=True)]
    )
    assert (TREE @ loads_kw <= 1.001 * limits.most_kw).all()
    assert (TREE @ found.baseline_kw > 1.1 * limits.most_kw).any()
    assert all(tariff.allowed(hours).contains(price, 1e-7) for price in prices)
    assert found.lower_bound <= found.objective
    if tariff.tick:
        np.testing.assert_allclose(prices, prices.round(2), atol=1e-12)
    if neutral:
        bills = [
            np.bincount(groups, each.sum(axis=1))
            for each in (prices * loads_kw, 0.25 * found.baseline_kw)
        ]
        np.testing.assert_allclose(*bills, rtol=1e-3)


@pytest.mark.parametrize(
    "rules",
    [{"price_min": 0.2}, {"block_minutes": 120}, {"max_step": 0.15, "max_average": 0.3}],
    ids=str,
)
@pytest.mark.parametrize("neutral", [False, True])
def test_zones_that_share_no_limit_do_as_well_as_each_alone(rules, neutral):
    homes, tariff = streets(horizon=ls.Horizon(24, 60)), ls.Tariff(**rules)
    limits, goal = tree_limits(homes, 2.0, np.eye(4)), {"today": 0.25, "cost": COST.repeat(2)}
    found = solve_blocks(
        block_problem(blocks_of(homes, **goal), tariff, limits=limits, revenue_neutral=neutral)
    )
    alone = [
        ls.price(each, tariff=tariff, limit_kw=limit_kw, revenue_neutral=neutral, **goal)
        for each, (limit_kw,) in zip(homes, limits.most_kw, strict=True)
    ]
    assert not found.out_of_reach.any()
    assert found.objective == pytest.approx(sum(each.objective for each in alone), rel=3e-3)


@pytest.mark.filterwarnings("ignore:the limit is missed")
@pytest.mark.parametrize("neutral", [False, True])
def test_a_hopeless_zone_gets_its_lowest_peak_and_spoils_no_other(neutral):
    homes = streets()
    limits = tree_limits(homes, [1.6, 0.5, 1.5, 1.5, 1.5, 1.4])
    blocks = blocks_of(homes, today=0.25, cost=COST)
    found = solve_blocks(block_problem(blocks, ls.Tariff(), limits=limits, revenue_neutral=neutral))
    assert found.out_of_reach.tolist() == [False, True, False, False, False, False]
    alone = ls.price(homes[1], today=0.25, limit_kw=limits.most_kw[1, 0])
    assert found.load_kw[1].max() == pytest.approx(alone.peak_kw, rel=3e-3)
    assert not found.surplus()[[0, 2, 3]].any()


def test_days_count_by_their_expected_objective_and_not_by_their_mean_load():
    days = [ls.generate(6, seed, horizon=DAY) for seed in range(4)]
    blocks = blocks_of(days, [0] * 4, [0.25] * 4)
    limits = BlockLimits(np.full((1, 4), 0.25), most_kw=19.0)
    found = solve_blocks(block_problem(blocks, ls.Tariff(), limits=limits, tracking_weight=1))
    responses = [ls.respond(day, found.price[0]) for day in days]
    assert found.objective == pytest.approx(np.mean([each.objective for each in responses]))
    np.testing.assert_allclose(found.discomforts(), [each.discomfort for each in responses])
    assert np.mean([each.load_kw for each in responses], axis=0).max() <= 19.02


def test_two_levels_for_a_season_match_a_general_solver():
    days, peak = (
        [ls.generate(6, seed, horizon=DAY) for seed in range(4)],
        np.isin(range(12), (4, 8, 9)),
    )
    ratio = np.array([-np.inf]), np.array([[-1.5, 1.0]]), np.zeros(1)  # peak <= 1.5 off-peak
    rules = AllowedPrices(np.full(2, 0.1), np.ones(2), np.arange(2), rules=ratio)
    blocks = blocks_of(
        days, [0] * 4, (5, 2, 1, 1), variable=peak.astype(int), today=0.25, cost=0.2 + 0.3 * peak
    )
    problem = block_problem(blocks, rules)
    found = solve_blocks(problem)
    other = minimize(
        lambda price: problem.evaluate(price).objective,
        [0.25, 0.3],
        bounds=[(0.1, 1)] * 2,
        constraints={"type": "ineq", "fun": lambda price: 1.5 * price[0] - price[1]},
    )
    assert found.price[0, 1] == pytest.approx(1.5 * found.price[0, 0])
    assert found.objective == pytest.approx(other.fun, rel=1e-3)  # both are local searches


def test_dask_gives_the_same_bits():
    pytest.importorskip("distributed")
    homes = streets()
    limits = tree_limits(homes, 1.4)
    here = solve_blocks(block_problem(blocks_of(homes, cost=COST), WIDE, limits=limits))
    with ls.connect(workers=1) as client:
        blocks = [
            Block(ls.DaskFollowers(h, client), group=g, cost=COST) for g, h in enumerate(homes)
        ]
        np.testing.assert_array_equal(
            solve_blocks(block_problem(blocks, WIDE, limits=limits)).price, here.price
        )
