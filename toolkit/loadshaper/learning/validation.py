"""Forecasts of held-out days, by the model and by its rivals."""

from collections.abc import Callable
from functools import partial

import numpy as np

from loadshaper.learning.baseline import Ridge, gram
from loadshaper.learning.days import Days
from loadshaper.learning.mixture import Prototypes, fit_mixture
from loadshaper_core.arrays import Floats, Ints

FOLDS = 5

Forecast = Callable[[Days, Ridge], Floats]


def blocks(days: Days) -> Ints:
    """Runs of up to a week. Neighboring days err alike, so they are held out together."""
    return np.arange(len(days.day)) // int(np.clip(len(days.day) // 30, 1, 7))


def held_out(days: Days, **forecasts: Forecast) -> dict[str, Floats]:
    """Each forecast for every day, from a fit that has not seen that day's load."""
    block = blocks(days)
    # Blocks with unusual prices are dealt out first, so that rare events reach every fold.
    order = np.argsort(np.bincount(block, days.unusual) == 0, kind="stable")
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
    each, residuals = ridge.partial_out(np.dstack([extra, days.load_kw]))
    products = gram(residuals)
    slopes = np.linalg.lstsq(products[:-1, :-1], products[:-1, -1])[0]
    return ridge.columns @ (each[:, -1] - each[:, :-1] @ slopes) + extra @ slopes


def elasticity(days: Days, ridge: Ridge) -> Floats:
    """The load moves by a fixed share for each unit of log price, or of price if that reaches 0."""
    signal = np.log(days.price / days.usual_price) if days.price.min() > 0 else days.steps
    return linear(days, ridge, (signal * price_blind(days, ridge))[..., None])


def mixture_of(prototypes: Prototypes, price: Floats, days: Days, ridge: Ridge) -> Floats:
    """The baseline with the best mixture of these prototypes, as they respond to `price`."""
    return fit_mixture(ridge, days.load_kw, price, prototypes).load_kw(ridge.columns, price)


def select_prototypes(days: Days) -> tuple[Prototypes, dict[str, Floats]]:
    """The set of prototypes with the least held-out error; its forecast, and those of the rivals.

    Many prototypes fit the noise of a weak response, so the constant elasticity also competes
    alone. Stores and shedding are not mixed: that forecasts a little better or worse, but its
    prices cut the peak of generated homes by less.
    """
    grid = Prototypes.grid(days)
    number = np.arange(grid.size)
    sets = {
        "constant_elasticity": grid.take(number == grid.stores.size),
        "shedding": grid.take(number >= grid.stores.size),
        "stores": grid.take(number < grid.stores.size),
    }
    mixtures = {name: partial(mixture_of, each, days.price) for name, each in sets.items()}
    forecasts = held_out(days, price_blind=price_blind, elasticity=elasticity, **mixtures)
    best = min(sets, key=lambda name: np.nanmean((forecasts[name] - days.load_kw) ** 2))
    rivals = {name: kw for name, kw in forecasts.items() if name not in sets}
    # The model's forecast is published as "stores", whichever set it has.
    return sets[best], rivals | {"stores": forecasts[best]}
