"""How far a real day may be from the model's: in its baseline, and in the size of its response."""

from typing import NamedTuple

import numpy as np

from loadshaper.learning.baseline import gram
from loadshaper.learning.days import Days
from loadshaper.learning.mixture import Mixture, Prototypes, best_shares
from loadshaper.learning.validation import blocks
from loadshaper_core.arrays import Floats, Ints

BAND_DRAWS = 200
MOST_ERROR_UNITS = 9999  # four digits keep 1,100 days of quarter hours within a model's file
MOST_SPREAD = 10.0


class Uncertainty(NamedTuple):
    """What the held-out days say of the model's errors.

    day: the held-out days, as ordinals.
    errors: days x slots; the meter less the held-out forecast, in whole units of `unit_kw`.
    response_spread: the standard deviation of a day's response, as a share of the model's.
    """

    day: Ints
    errors: Ints
    unit_kw: float
    response_spread: float

    @classmethod
    def of(cls, days: Days, held_out_kw: Floats, mixture: Mixture) -> "Uncertainty":
        errors_kw = np.array([_without_gaps(day_kw) for day_kw in days.load_kw - held_out_kw])
        move_kw = mixture.move_kw(days.regressors[0] @ mixture.coefficients, days.price)
        unit_kw = float(np.abs(errors_kw).max()) / MOST_ERROR_UNITS or 1.0
        errors = np.round(errors_kw / unit_kw).astype(np.int64)
        return cls(days.day, errors, unit_kw, response_spread(move_kw, errors_kw))

    def response_factor(self, rng: np.random.Generator) -> float:
        """A draw of a day's response over the model's. It is lognormal, with a mean of 1."""
        variance = np.log1p(self.response_spread**2)
        return float(rng.lognormal(-variance / 2, np.sqrt(variance)))


def response_spread(move_kw: Floats, errors_kw: Floats) -> float:
    """The standard deviation of a new day's response, as a share of the model's move.

    A day whose response is off by a share errs along its own move. So does noise, but that lies
    as much along other days' moves. The variance between days is therefore the excess in the
    errors over the excess that the moves themselves have. That of the mean's estimate is added.
    """

    def own_less_others(series_kw: Floats) -> float:
        squares = (move_kw @ series_kw.T) ** 2  # each day's move with each day's series
        own = np.trace(squares)
        return float(own - (squares.sum() - own) / (len(squares) - 1))

    if not (in_moves := own_less_others(move_kw)) > 0:
        return 0.0
    between_days = max(own_less_others(errors_kw), 0) / in_moves
    of_the_mean = np.sum(np.sum(move_kw * errors_kw, axis=1) ** 2) / np.sum(move_kw**2) ** 2
    return float(min(np.sqrt(between_days + of_the_mean), MOST_SPREAD))


def band(
    days: Days, mixture: Mixture, candidates: Prototypes, baseline_kw: Floats, price: Floats
) -> Floats:
    """The 5% and 95% quantiles of the move on one day, over refits to resampled blocks of days."""
    ridge, block = days.ridge(), blocks(days)
    history_kw = np.maximum(ridge.columns @ mixture.coefficients, mixture.floor_kw)
    series = np.dstack([candidates.moves(history_kw, days.price), days.load_kw])
    residuals = ridge.partial_out(series)[1]
    grams = np.array([gram(residuals[block == number]) for number in range(block[-1] + 1)])
    draws = np.random.default_rng(0).dirichlet(np.ones(len(grams)), BAND_DRAWS)
    claims = candidates.claims()
    shares = [best_shares(np.tensordot(weights, grams, 1), claims) for weights in draws]
    moves_kw = candidates.moves(np.maximum(baseline_kw, mixture.floor_kw)[None], price[None])[0]
    return np.quantile(moves_kw @ np.transpose(shares), [0.05, 0.95], axis=1)


def _without_gaps(day_kw: Floats) -> Floats:
    known = np.flatnonzero(np.isfinite(day_kw))
    return (
        np.interp(np.arange(len(day_kw)), known, day_kw[known])
        if known.size
        else np.zeros_like(day_kw)
    )
