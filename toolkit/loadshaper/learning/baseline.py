"""The load at the usual price: a ridge regression on the clock, the calendar and the weather."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from loadshaper_core.arrays import Bools, Floats, Ints

DRIFT_DAYS = 30
YEAR_DAYS = 365
MAX_AUTOCORRELATION = 0.7


class Terms(NamedTuple):
    """Where the regression's broken lines bend. Days are ordinals, as in `date.toordinal`."""

    knots_c: Floats
    knots_day: Floats

    @classmethod
    def of(cls, day: Ints, outdoor_c: Floats) -> "Terms":
        knots_c = np.unique(np.quantile(outdoor_c, [0, 0.1, 0.35, 0.65, 0.9, 1]).round(1))
        return cls(knots_c, np.linspace(day[0], day[-1], (day[-1] - day[0]) // DRIFT_DAYS + 1))

    def columns(self, day: Ints, outdoor_c: Floats) -> tuple[Floats, Floats]:
        """The regressors (days x slots x terms), and each one's penalty, in readings."""
        days, slots = outdoor_c.shape
        angle = np.outer((np.arange(slots) + 0.5) / slots, 2 * np.pi * np.arange(1, 4))
        waves, each_slot = np.c_[np.ones(slots), np.sin(angle), np.cos(angle)], np.eye(slots)
        mean_c = outdoor_c.mean(axis=1, keepdims=True)
        middle_c, spread_c = np.median(self.knots_c), max(np.ptp(self.knots_c) / 5, 1)
        now, today = (((c - middle_c) / spread_c)[..., None] for c in (outdoor_c, mean_c))
        hour, weekday = slots / 24, (day[:, None, None] - 1) % 7

        def by_time(daily: np.ndarray) -> Floats:
            return (daily[..., None] * waves[:, None, :]).reshape(days, slots, -1)

        groups = [
            (each_slot, 1e-9),
            (now, 0.01),
            (today, 0.01),
            (_hats(outdoor_c, self.knots_c), hour),
            (_hats(mean_c, self.knots_c), hour),
            (now * waves, 2 * hour),
            (by_time(today), 2 * hour),
            (today * each_slot, 5.0),
            (by_time(is_weekend(day)[:, None, None] * 1.0), hour),
            (is_weekend(day)[:, None, None] * each_slot, 5.0),
            (by_time((weekday == np.arange(7)) * 1.0), 100 * hour),
            (by_time(_hats(self._like(day)[:, None], self.knots_day)), 24 * hour),
        ]
        columns = [np.broadcast_to(x, (days, slots, x.shape[-1])) for x, _ in groups]
        penalty = [np.full(x.shape[-1], weight) for x, weight in groups]
        return np.concatenate(columns, axis=2), np.concatenate(penalty)

    def _like(self, day: Ints) -> Floats:
        """A day far outside the history takes the level of its date in the nearest year inside."""
        first, last = self.knots_day[[0, -1]]
        beyond = day - np.clip(day, first, last)
        moved = day - np.sign(beyond) * YEAR_DAYS * np.ceil(np.abs(beyond) / YEAR_DAYS)
        return np.where(
            (np.abs(beyond) > DRIFT_DAYS) & (first <= moved) & (moved <= last), moved, day
        )


class Ridge:
    """Regresses any series (days x slots x series) on the terms, over the readings `used`."""

    def __init__(self, columns: Floats, penalty: Floats, used: Bools) -> None:
        self.columns, self.used, self._known = columns, used, columns[used]
        self._factor = cho_factor(self._known.T @ self._known + np.diag(penalty))

    def coefficients(self, series: Floats) -> Floats:
        return cho_solve(self._factor, self._known.T @ series[self.used])

    def predict(self, series: Floats) -> Floats:
        """What the terms make of `series`, on all days."""
        return self.columns @ self.coefficients(series)

    def partial_out(self, series: Floats, *, across_days: bool = False) -> tuple[Floats, Floats]:
        """The coefficients, and the prewhitened residuals of each series; the load comes last.

        Each residual loses a share of the one before, by the autocorrelation of the load's. Slow
        swings of the load then count for less than its steps at a change of price.

        across_days: a day's first slot also loses a share of the day before's last. Otherwise it
            stays whole, which would mark midnight in a search for a shift in time.
        """
        coefficients, residuals = self.coefficients(series), np.zeros(series.shape)
        residuals[self.used] = series[self.used] - self._known @ coefficients
        correlation = np.clip(autocorrelation(residuals[..., -1]), 0, MAX_AUTOCORRELATION)
        runs = residuals.reshape(1, -1, series.shape[-1]) if across_days else residuals
        runs[:, 1:] -= correlation * runs[:, :-1]
        residuals[~self.used] = 0
        return coefficients, residuals


def autocorrelation(errors: Floats) -> float:
    """The correlation of errors with those just before them."""
    size = np.nansum(errors**2)
    return float(np.nansum(errors[..., 1:] * errors[..., :-1]) / size) if size else 0.0


def gram(series: Floats) -> Floats:
    """The inner products of all pairs of series, which lie along the last axis."""
    flat = series.reshape(-1, series.shape[-1])
    return flat.T @ flat


def is_weekend(day: Ints) -> Bools:
    return (day - 1) % 7 >= 5


def _hats(values: Floats, knots: Floats) -> Floats:
    return np.stack([np.interp(values, knots, one) for one in np.eye(len(knots))], axis=-1)
