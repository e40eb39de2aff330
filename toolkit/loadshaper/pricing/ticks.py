"""The search for a good price on the tariff's ticks.

Blocks are rounded one after another, and those still free make up for each error: Babai's nearest
plane, under Newton's curvature. The level of the prices matters little, so several are tried. Then
runs of blocks move by a tick: the model proposes, and a pass over the homes decides.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from loadshaper.pricing.allowed import SLACK, AllowedPrices
from loadshaper.pricing.damped import Quadratic, objective_model
from loadshaper.pricing.penalties import Penalties
from loadshaper.pricing.problem import LeaderProblem, Point
from loadshaper.pricing.search import Search
from loadshaper_core.arrays import Bools, Floats

LEVELS = (0, 0.25, -0.25, 0.5, -0.5, 0.75, 1.0)  # in ticks
MOST_ENTRIES = 200_000  # of the limits' slopes; beyond it, and for zones, prices are just rounded
MOST_MOVES = 800  # to choose from, in each direction


def on_ticks(search: Search, price: Floats, passes: int, aimed: LeaderProblem) -> Point:
    """The best that about `passes` passes find near `price`. Plain rounding is the first tried.

    aimed: the problem that the moves aim at, with any room that they are to leave under a limit.
    """
    problem, side = search.problem, search.aside(search.problem)
    allowed, rows = problem.ticks, problem.limited_baseline_kw.size
    assert allowed is not None
    if not isinstance(allowed, AllowedPrices) or rows * len(price) > MOST_ENTRIES:
        return side.evaluate(allowed.round(price))
    tick = float(allowed.tick or 0)
    evaluate = partial(side.evaluate, jacobian=True, trial=True)
    # A tick spans many kinks, so the slope of one point says little: keep a running mean.
    slope = evaluate(allowed.round(price)).jacobian
    reach = tick / 10 if aimed.revenue else tick  # there the level is all that matters
    for level in LEVELS[: 0 if search.out_of_time else 1 + passes // 4]:
        hessian = np.asarray(objective_model(_with_slope(side.best, slope)).hessian)
        rounded = allowed.round(_nearest_plane(price + level * reach, hessian, allowed, tick))
        slope = 0.6 * slope + 0.4 * evaluate(rounded).jacobian
    moves, at_once = _moves(allowed, tick), 8
    failed = np.zeros(len(moves), bool)
    while len(side.history) < passes and not search.out_of_time:
        best = side.best
        model = _model(replace(_with_slope(best, slope), problem=aimed))
        chosen = _choose(model, allowed, moves, failed, at_once)
        if not chosen:
            break
        trial = evaluate(np.round(best.price + moves[chosen].sum(axis=0), 12))
        slope = 0.7 * slope + 0.3 * trial.jacobian
        at_once = min(2 * at_once, 16) if side.best is trial else max(len(chosen) // 2, 1)
        failed[chosen] = side.best is not trial and len(chosen) == 1
    return side.best


def _with_slope(point: Point, jacobian: Floats) -> Point:
    return replace(point, sums=point.sums._replace(jacobian=jacobian))


def _model(point: Point) -> Quadratic:
    if not point.problem.constrained:
        return objective_model(point)
    penalties = Penalties.near(point)
    return replace(penalties, weights=100 * penalties.weights).model(point)


def _nearest_plane(price: Floats, hessian: Floats, allowed: AllowedPrices, tick: float) -> Floats:
    firsts = allowed.firsts
    hessian = np.add.reduceat(np.add.reduceat(hessian, firsts, axis=0), firsts, axis=1)
    hessian += (0.01 * hessian.diagonal().mean() + 1e-12) * np.eye(len(firsts))
    low, high = allowed.low[firsts], allowed.high[firsts]
    price = np.clip(price[firsts], low, high)
    order = np.flatnonzero((price > low + SLACK) & (price < high - SLACK))
    order = order[np.argsort(-hessian.diagonal()[order])]  # the stiffest get the most help
    spread = np.linalg.cholesky(np.linalg.inv(hessian[np.ix_(order, order)])).T
    for i, block in enumerate(order):
        error = price[block] - np.clip(
            np.round(price[block] / tick) * tick, low[block], high[block]
        )
        price[order[i:]] -= error * spread[i, i:] / spread[i, i]
    return price[allowed.block]


def _moves(allowed: AllowedPrices, tick: float) -> Floats:
    """Each short run of blocks, a tick up and a tick down."""
    blocks = len(allowed.firsts)
    first, end = np.triu_indices(blocks + 1, 1)
    short = end - first <= max(MOST_MOVES // blocks, 1)
    up = tick * ((allowed.block >= first[short, None]) & (allowed.block < end[short, None]))
    return np.vstack([up, -up])


def _choose(
    model: Quadratic, allowed: AllowedPrices, moves: Floats, failed: Bools, count: int
) -> list[int]:
    """Up to `count` moves that the rules allow, each the model's best after the last."""
    least, matrix, most = allowed.inequalities
    rules, curved = moves[:, allowed.firsts] @ matrix.T, moves @ np.asarray(model.hessian)
    own, soft = (curved * moves).sum(axis=1) / 2, model.soft
    pushed = moves if soft is None else moves @ np.asarray(soft.matrix).T
    price, gradient = model.at, model.gradient
    chosen: list[int] = []
    for _ in range(count):
        values, moved = matrix @ price[allowed.firsts] + rules, price + moves
        fits = ((moved >= allowed.low - SLACK) & (moved <= allowed.high + SLACK)).all(axis=1)
        fits &= ((values >= least - SLACK) & (values <= most + SLACK)).all(axis=1) & ~failed
        change = np.where(fits, moves @ gradient + own, np.inf)
        if soft is not None:
            misses = soft.misses(soft.values(price - model.at) + pushed)
            change += (misses**2).sum(axis=1) / 2 - soft.penalty(price - model.at)
        best = int(change.argmin())
        if change[best] >= 0:  # the model is rough, so its best loser is still worth a pass
            return chosen or [best] * bool(fits.any())
        price, gradient, chosen = moved[best], gradient + curved[best], [*chosen, best]
    return chosen
