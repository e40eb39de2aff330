"""Instances and independent solvers that several test files share."""

import json
from functools import cache
from pathlib import Path

import daqp
import numpy as np
import pytest

import loadshaper as ls
from loadshaper_core.appliances.qps import accumulate

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
REFERENCE_NAMES = ("winter_50", "winter_100", "winter_250", "summer_100")


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip(
            f"the outside data in ../shared/{name.split('/')[0]} is absent; it is not in git"
        )
    return SHARED / name


@cache
def reference(name):
    expected = json.loads(shared("reference/expected.json").read_text())[name]
    return ls.load_neighborhood(shared(f"reference/{name}.npz")), expected


def random_rows(seed, rows=6, slots=12, decays=(0.2, 0.6, 0.9, 1.0, 1.0), weights=(1e-3, 1e3)):
    """Feasible rows around a random schedule: negative power, fixed slots, pinned states."""
    rng = np.random.default_rng(seed)
    shape = (rows, slots)
    low = rng.uniform(-3, 1, shape) * (rng.random((rows, 1)) < 0.5)
    high = low + rng.uniform(0.5, 4, shape) * (rng.random(shape) > 0.1)
    decay = rng.choice(decays, rows)
    state = accumulate(decay, np.zeros(rows), low + (high - low) * rng.uniform(0.05, 0.95, shape))
    bounded = rng.random((rows, 1))
    room = np.where(rng.random((2, *shape)) < bounded, rng.exponential(1, (2, *shape)), np.inf)
    room[:, rng.random(shape) < 0.1 * bounded] = 0
    return ls.Neighborhood(
        desired_kw=rng.uniform(-1, 4, shape),
        power_min_kw=low,
        power_max_kw=high,
        state_min=state - room[0],
        state_max=state + room[1],
        weight=np.exp(rng.uniform(*np.log(weights), rows)),
        decay=decay,
        home=np.arange(rows) // 2,
        appliance=np.array(["a", "b"] * rows)[:rows],
        horizon=ls.Horizon(slots),
    )


def tiny(seed, slots=3, rows=4):
    """Small enough to solve globally, with homes that respond over the whole price range."""
    homes = random_rows(seed, rows, slots, decays=(0.8, 1.0), weights=(0.05, 0.5))
    rng = np.random.default_rng([seed, 1])
    return homes.with_target(ls.respond(homes, 0.5).load_kw + rng.normal(0, 2, slots))


def active_set_schedule(homes, row, price):
    """One row by DAQP, a dense active-set solver."""
    slots = homes.horizon.slots
    free = homes.power_max_kw[row] > homes.power_min_kw[row]
    kept = np.isfinite(homes.state_min[row]) | np.isfinite(homes.state_max[row])
    matrix = homes.take(np.full(slots, row)).states(np.eye(slots)).T[kept]
    given = matrix[:, ~free] @ homes.power_min_kw[row, ~free]
    upper = np.concatenate([homes.power_max_kw[row, free], homes.state_max[row, kept] - given])
    lower = np.concatenate([homes.power_min_kw[row, free], homes.state_min[row, kept] - given])
    wish = homes.desired_kw[row] - price / (2 * homes.weight[row])
    solved, _, status, _ = daqp.solve(
        np.eye(free.sum()),
        -wish[free],
        np.ascontiguousarray(matrix[:, free]),
        np.minimum(upper, 1e30),
        np.maximum(lower, -1e30),
        primal_tol=1e-10,
        iter_limit=100_000,
    )
    assert status >= 1
    power = homes.power_min_kw[row].copy()
    power[free] = solved
    return power


def grid_minimum(problem, points=13):
    """The least objective on a grid over the price box, refined twice around its best points."""
    low, high = problem.allowed.low, problem.allowed.high
    unit = np.stack(np.meshgrid(*[np.linspace(0, 1, points)] * len(low)), -1).reshape(-1, len(low))
    best = low
    for half_width in (None, 1 / points, 2 / points**2):
        prices = low + unit * (high - low)
        if half_width:
            prices = np.clip(best + (2 * unit - 1) * half_width * (high - low), low, high)
        values = [problem.evaluate(price).objective for price in prices]
        best = prices[np.argmin(values)]
    return min(values)
