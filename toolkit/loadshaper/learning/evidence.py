"""Whether the response is real: errors on held-out days, against rivals and against chance."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.spatial.distance import cdist

from loadshaper.learning.baseline import Ridge, carry_over, gram, is_weekend
from loadshaper.learning.days import Days
from loadshaper.learning.mixture import Mixture, best_shares, fit_mixture
from loadshaper.learning.stores import Stores
from loadshaper_core.arrays import Bools, Floats, Ints

FOLDS = 5
CHANCE = 0.01
MIN_ACTIVE_DAYS = 4
MIN_OWN_VARIATION = 0.05
MIN_GAIN = 1e-4  # of the mean load; less is rounding in a history without noise
BAND_DRAWS = 200

Forecast = Callable[[Days, Ridge], Floats]


class Verdict(NamedTuple):
    """p_value: the larger of the two tests', where they were reached."""

    responds: bool
    reason: str
    p_value: float | None = None


def blocks(days: Days) -> Ints:
    """Runs of up to a week. Neighboring days err alike, so they are held out together."""
    return np.arange(len(days.day)) // int(np.clip(len(days.day) // 30, 1, 7))


def held_out(days: Days, **forecasts: Forecast) -> dict[str, Floats]:
    """Each forecast for every day, from a fit that has not seen that day's load."""
    block = blocks(days)
    # Blocks with unusual prices are dealt out first, so that rare events reach every fold.
    order = np.argsort(np.bincount(block, days.active) == 0, kind="stable")
    fold = (order.argsort() % FOLDS)[block]
    results = {name: np.empty_like(days.load_kw) for name in forecasts}
    for number in range(FOLDS):
        ridge = days.ridge(fold != number)
        for name, forecast in forecasts.items():
            results[name][fold == number] = forecast(days, ridge)[fold == number]
    return results


def price_blind(days: Days, ridge: Ridge) -> Floats:
    return ridge.predict(days.load_kw)


def linear(days: Days, ridge: Ridge, extra: Floats) -> Floats:
    """The baseline with more regressors (days x slots x count), of any sign."""
    each, left = ridge.partial_out(np.dstack([extra, days.load_kw]))
    products = gram(left)
    slopes = np.linalg.lstsq(products[:-1, :-1], products[:-1, -1])[0]
    return ridge.columns @ (each[:, -1] - each[:, :-1] @ slopes) + extra @ slopes


def elasticity(days: Days, ridge: Ridge) -> Floats:
    """The load moves by a fixed share for each unit of log price, or of price if that reaches 0."""
    signal = np.log(days.price / days.usual_price) if days.price.min() > 0 else days.steps
    return linear(days, ridge, (signal * price_blind(days, ridge))[..., None])


def stores(
    days: Days, ridge: Ridge, steps: Floats | None = None, among: Stores | None = None
) -> Floats:
    steps = days.steps if steps is None else steps
    unseen = ~ridge.used.any(axis=1, keepdims=True)
    mixture = fit_mixture(ridge, days.load_kw, steps, among or Stores.grid())
    return mixture.load_kw(ridge.columns, steps * unseen)


def judge(days: Days, forecasts: dict[str, Floats], chosen: Stores) -> Verdict:
    """The stores must beat the price-blind baseline, and themselves under a look-alike's prices."""
    signal = f"the {days.signal}" + " signal" * (days.signal == "event")
    if (days.price == days.price[0]).all() or not days.active.any():
        return Verdict(False, f"{signal} is the same every day, so its effect looks like habit")
    if days.active.sum() < MIN_ACTIVE_DAYS:
        count = f"{days.active.sum()} of the days, and the test needs {MIN_ACTIVE_DAYS}"
        return Verdict(False, f"{signal} is unusual on only {count}")
    follows = f"{signal} follows the weather or the calendar so closely that its effect cannot be"
    follows += " told from theirs"
    columns, penalty = days.regressors
    expected = Ridge(columns, penalty / 100, np.ones(days.price.shape, bool)).predict(days.steps)
    if np.var(days.steps - expected) < MIN_OWN_VARIATION * days.steps.var(axis=0).mean():
        return Verdict(False, follows)
    chance = _chance(days, forecasts["price_blind"], forecasts["stores"], days.active)
    if chance > CHANCE:
        reason = f"on held-out days, knowing {signal} gains no more than chance would"
        return Verdict(False, reason, chance)
    steps = days.steps[_look_alikes(days)]
    placebo_kw = held_out(days, placebo=partial(stores, steps=steps, among=chosen))["placebo"]
    differs = (steps != days.steps).any(axis=1)
    chance = max(chance, _chance(days, placebo_kw, forecasts["stores"], differs))
    if chance > CHANCE:
        return Verdict(False, follows, chance)
    return Verdict(True, f"on held-out days, knowing {signal} gains more than chance would", chance)


def band(days: Days, mixture: Mixture, baseline_kw: Floats, steps: Floats) -> Floats:
    """The 5% and 95% quantiles of the move on one day, over refits to resampled blocks of days."""
    ridge, grid = days.ridge(), Stores.grid()
    habit_kw = np.maximum(ridge.columns @ mixture.coefficients, mixture.floor_kw)
    series = np.dstack([grid.moves(habit_kw, days.steps), days.load_kw])
    left, block = ridge.partial_out(series)[1], blocks(days)
    grams = np.array([gram(left[block == number]) for number in range(block[-1] + 1)])
    draws = np.random.default_rng(0).dirichlet(np.ones(len(grams)), BAND_DRAWS)
    shares = [best_shares(np.tensordot(weights, grams, 1), grid) for weights in draws]
    moves_kw = grid.moves(baseline_kw[None], steps[None])[0]
    return np.quantile(moves_kw @ np.transpose(shares), [0.05, 0.95], axis=1)


def _look_alikes(days: Days) -> Ints:
    """For each day, the other day of its kind with the closest weather."""
    weekend = is_weekend(days.day)
    distance = cdist(days.outdoor_c, days.outdoor_c) + 1e6 * (weekend != weekend[:, None])
    distance += 1e-6 * np.abs(days.day - days.day[:, None])
    np.fill_diagonal(distance, np.inf)
    return distance.argmin(axis=1)


def _chance(days: Days, rival_kw: Floats, own_kw: Floats, tested: Bools) -> float:
    """The p-value of the gain in the days' RMS errors, on the days `tested` or on all.

    What an error carries over from the slot before is taken off first: a slow drift of the load
    would otherwise hide a small response, or pass for one.
    """
    rival, own = (np.ravel(days.load_kw - kw) for kw in (rival_kw, own_kw))
    if tested.sum() < MIN_ACTIVE_DAYS or not np.nansum(own**2) < np.nansum(rival**2):
        return 1.0
    carried = max(carry_over(own), 0)
    fresh = np.array([miss - carried * np.r_[np.nan, miss[:-1]] for miss in (rival, own)])
    errors = np.sqrt(np.nan_to_num(fresh**2).reshape(2, len(tested), -1).mean(axis=2))
    gain, least = errors[0] - errors[1], MIN_GAIN * np.nanmean(np.abs(days.load_kw))
    # Rare events show best on their own days. Frequent ones also spoil the rival's other days.
    return min(2 * _t_test(gain[tested], least), 2 * _t_test(gain, least), 1.0)


def _t_test(gain: Floats, least: float) -> float:
    """One-sided, with the variance raised as far as successive gains are alike."""
    if not gain.mean() > least:
        return 1.0
    alike = np.clip(carry_over(gain - gain.mean()), 0, 0.9)
    variance = gain.var(ddof=1) / len(gain) * (1 + alike) / (1 - alike)
    return float(stats.t.sf(gain.mean() / np.sqrt(variance), len(gain) - 1))
