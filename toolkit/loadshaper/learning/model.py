"""A fitted model, and the neighborhood that it stands for on a new day."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.homes.fitted import Fitted
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.learning.baseline import Terms
from loadshaper.learning.mixture import Mixture
from loadshaper.response.followers import check_slots
from loadshaper_core.arrays import Floats, per_slot, whole_number
from loadshaper_core.errors import InputError, InputWarning
from loadshaper_core.horizon import DAY_MINUTES, Horizon

WEATHER_MARGIN_C = 3.0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Model:
    """A baseline and a mixture of stores. `neighborhood` turns it into homes that can be priced.

    responds, reason: whether the history shows a response beyond chance, and why or why not.
    signal: "price", or "event" for a signal from 0 (no event) to 1 (a full one).
    usual_price, mean_day_c: a value for each slot of a day.
    price_range, day_range_c: the prices and the daily mean temperatures that the history covers.
    homes: if the model is per home, the history's last count of homes.
    """

    responds: bool
    reason: str
    signal: str
    usual_price: Floats
    price_step: float
    price_range: Floats
    mean_day_c: Floats
    day_range_c: Floats
    homes: float | None
    terms: Terms
    mixture: Mixture

    @property
    def step_minutes(self) -> int:
        return DAY_MINUTES // len(self.usual_price)

    def neighborhood(
        self,
        outdoor_c: ArrayLike | None = None,
        horizon: Horizon | None = None,
        *,
        homes: int | None = None,
    ) -> Neighborhood:
        """The total load as one home, whose habit is the baseline at the usual price.

        outdoor_c: the temperature in each slot; by default the history's mean day.
        horizon: by default an undated weekday in the model's slots. Other slots work too.
        homes: scale a model that is per home to this many.
        """
        if not self.responds:
            raise InputError(
                f"the model does not respond to prices: {self.reason}; fit it on a history in "
                f"which the {self.signal} varies more, and independently of the weather"
            )
        if homes is not None and self.homes is None:
            raise InputError(
                "the model is of a total load and knows no count of homes; leave out the number "
                "of homes, or fit a history with a column of homes"
            )
        count = (self.homes or 1) if homes is None else whole_number("homes", homes, 1)
        horizon = horizon or Horizon.of_days(1, self.step_minutes)
        check_slots(horizon.slots)
        if horizon.step_minutes < self.step_minutes:
            text = f"the model was fitted on slots of {self.step_minutes} minutes, and has seen no"
            warnings.warn(f"{text} answer to faster changes", InputWarning, stacklevel=2)
        if outdoor_c is None:
            outdoor_c = _on_horizon(self.mean_day_c, horizon)
        outdoor_c = per_slot("outdoor_c", outdoor_c, horizon.slots)
        baseline_kw = count * self._baseline_kw(outdoor_c, horizon)
        stores, shares, _, floor_kw = self.mixture
        habit_kw = np.maximum(baseline_kw, count * floor_kw)[None]
        rows = stores.rows(habit_kw, horizon.step_hours, self.price_step, shares)
        usual_price, (low, high) = _on_horizon(self.usual_price, horizon), self.price_range.tolist()
        return Neighborhood(
            **vars(rows),
            horizon=horizon,
            outdoor_c=outdoor_c,
            base_kw=baseline_kw - rows.desired_kw.sum(axis=0),
            home_names=("all homes",),
            today=usual_price,
            fitted=Fitted(usual_price, low, high, self.signal),
        )

    def _baseline_kw(self, outdoor_c: Floats, horizon: Horizon) -> Floats:
        minutes = np.arange(horizon.days * DAY_MINUTES, step=self.step_minutes)
        clock = np.maximum.accumulate(horizon.clock_minutes[:-1])
        days_c = np.interp(minutes, clock, outdoor_c).reshape(horizon.days, -1)
        mean_c, (low, high) = days_c.mean(axis=1, keepdims=True), self.day_range_c
        beyond_c = mean_c - np.clip(mean_c, low - WEATHER_MARGIN_C, high + WEATHER_MARGIN_C)
        if beyond_c.any():
            worst = np.abs(beyond_c).argmax()
            warnings.warn(
                f"the day's mean temperature of {mean_c[worst, 0]:.1f} °C is outside the history's "
                f"{low:.1f} to {high:.1f} °C; the baseline is that of a day at "
                f"{(mean_c - beyond_c)[worst, 0]:.1f} °C",
                InputWarning,
                stacklevel=3,
            )
        last = int(self.terms.knots_day[-1])
        first = horizon.start.toordinal() if horizon.start else last + (3 - last) % 7  # Wednesday
        columns, _ = self.terms.columns(first + np.arange(horizon.days), days_c - beyond_c)
        return _on_horizon(columns @ self.mixture.coefficients, horizon)

    def __repr__(self) -> str:
        verdict = "responds" if self.responds else "does not respond"
        return f"<{type(self).__name__}: {verdict}; {self.reason}>"


def _on_horizon(daily: Floats, horizon: Horizon) -> Floats:
    """Means over the horizon's slots, by the clock, of one day's values or of a row a day."""
    by_minute = np.repeat(daily, DAY_MINUTES // daily.shape[-1], axis=-1).ravel()
    minutes = horizon.clock_minutes[:-1, None] + np.arange(horizon.step_minutes)
    return by_minute[minutes % len(by_minute)].mean(axis=1)
