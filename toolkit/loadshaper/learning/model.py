"""A fitted model, and the neighborhood that it stands for on a new day."""

import re
import warnings
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.appliances.qps import joined
from loadshaper.homes.fitted import Fitted
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.learning.baseline import Terms
from loadshaper.learning.climate import Climate
from loadshaper.learning.mixture import Mixture
from loadshaper.learning.uncertainty import Uncertainty
from loadshaper.response.followers import check_slots
from loadshaper_core.arrays import Floats, per_slot, whole_number
from loadshaper_core.errors import InputError, InputWarning
from loadshaper_core.horizon import DAY_MINUTES, Horizon

WEATHER_MARGIN_C = 3.0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Model:
    """A baseline and a mixture of prototypes. `neighborhood` makes homes of it, to be priced.

    Attributes
    ----------
    responds, reason
        Whether the history shows a response beyond chance, and why or why not.
    signal
        "price", or "event" for a signal from 0 (no event) to 1 (a full one).
    price_range, day_range_c
        The prices per kWh and the daily mean temperatures in °C that the history covers.
    mean_day_c
        The history's mean temperature in each slot of a day, in °C.
    homes
        If the model is per home, the history's last count of homes.
    load_shift_minutes
        How much later than the price the history's load ran. The fit moved it back by as much.
    climate, uncertainty
        The weather by month, and the held-out errors. A file of version 1 has neither.
    """

    responds: bool
    reason: str
    signal: str
    price_range: Floats
    mean_day_c: Floats
    day_range_c: Floats
    homes: float | None
    terms: Terms
    mixture: Mixture
    load_shift_minutes: int = 0
    climate: Climate | None = None
    uncertainty: Uncertainty | None = None

    @property
    def usual_price(self) -> Floats:
        """The price per kWh at which the load is the baseline, for each slot of a day."""
        return self.mixture.prototypes.usual_price

    @property
    def price_step(self) -> float:
        """The typical departure from the usual price in the history, per kWh."""
        return self.mixture.prototypes.price_step

    @property
    def step_minutes(self) -> int:
        return DAY_MINUTES // len(self.usual_price)

    @property
    def held_out_dates(self) -> tuple[date, ...]:
        """The distinct days whose errors `possible_day` draws from, in the order of time."""
        return tuple(date.fromordinal(day) for day in self._known_uncertainty().day)

    def neighborhood(
        self,
        outdoor_c: ArrayLike | None = None,
        horizon: Horizon | None = None,
        *,
        homes: int | None = None,
    ) -> Neighborhood:
        """The total load as one home, whose desired load is the baseline at the usual price.

        Parameters
        ----------
        outdoor_c
            The temperature in each slot, in °C. By default it is the history's mean day: that of
            the month if the horizon has a date, with a warning that says so.
        horizon
            By default an undated weekday in the model's slots. Other slots work too.
        homes
            Scale a model that is per home to this many.
        """
        return self._day(outdoor_c, horizon or Horizon.of_days(1, self.step_minutes), homes)

    def possible_day(
        self,
        rng: np.random.Generator,
        outdoor_c: ArrayLike | None = None,
        horizon: Horizon | None = None,
        *,
        homes: int | None = None,
        held_out_days: ArrayLike | None = None,
    ) -> Neighborhood:
        """One draw of what `neighborhood` may really be like.

        The error of one held-out day is added to the baseline, as load that cannot move. The
        response is multiplied by a lognormal factor with a mean of 1 and the fitted spread.
        A horizon of several days draws an error for each day, and one factor.

        Parameters
        ----------
        rng
            The source of both draws.
        outdoor_c, horizon, homes
            As for `neighborhood`. The error of a model that is per home scales with `homes`.
        held_out_days
            The days to draw from, as one or more positions in `held_out_dates`; by default all.
            Use different ones to make a price and to test it.

        Raises
        ------
        InputError
            If the model comes from a file of version 1, which holds no errors.
        """
        uncertainty = self._known_uncertainty()
        count = len(uncertainty.day)
        among = np.arange(count) if held_out_days is None else np.ravel(held_out_days)
        if not (
            among.size and among.dtype.kind in "iu" and 0 <= among.min() <= among.max() < count
        ):
            raise InputError(
                f"held_out_days must be one or more whole numbers from 0 to {count - 1}"
            )
        horizon = horizon or Horizon.of_days(1, self.step_minutes)
        errors_kw = uncertainty.unit_kw * uncertainty.errors[rng.choice(among, horizon.days)]
        factor = uncertainty.response_factor(rng)
        return self._day(outdoor_c, horizon, homes, _on_horizon(errors_kw, horizon), factor)

    def usual_weather(self, horizon: Horizon) -> tuple[Floats, str]:
        """The temperatures in °C that stand in for a horizon's own, and their description."""
        if horizon.start is None or self.climate is None:
            text = f"the history's mean day ({self.mean_day_c.mean():.1f} °C)"
            if horizon.start is not None:
                text += ", whatever the season, as a model of version 1 knows no months"
            return _on_horizon(self.mean_day_c, horizon), text
        dates = (horizon.start + timedelta(days) for days in range(horizon.days))
        days_c, texts = zip(*(self.climate.mean_day(each.month) for each in dates), strict=True)
        return _on_horizon(np.array(days_c), horizon), " and ".join(dict.fromkeys(texts))

    def weekday_on(self, month_and_day: str) -> datetime:
        """The first Wednesday after the history that falls on a day such as "01-15"."""
        wanted = [int(number) for number in re.findall(r"\d+", month_and_day)][-2:]
        first = self._first_wednesday
        for day in map(datetime.fromordinal, range(first, first + 40 * 366, 7)):
            if [day.month, day.day] == wanted:
                return day
        raise InputError(f"the day {month_and_day!r} is not a date; write it as YYYY-MM-DD")

    def shift_caution(self) -> str:
        """A sentence on a load that seems shifted against the price; empty if it does not."""
        if not self.load_shift_minutes:
            return ""
        direction = "later" if self.load_shift_minutes > 0 else "earlier"
        offset = f"{abs(self.load_shift_minutes)} minutes {direction}"
        return (
            f"the history's load seems shifted against the {self.signal}: it runs {offset}, and "
            "the fit moved it to match. Check that both have the same time zone, and are stamped "
            "at the same end of a row. If so, the homes' real load will run that much "
            f"{direction} than the model's"
        )

    @property
    def _first_wednesday(self) -> int:
        """From the history's last day on, as an ordinal. It stands for an undated day."""
        last = int(self.terms.knots_day[-1])
        return last + (3 - last) % 7

    def _known_uncertainty(self) -> Uncertainty:
        if self.uncertainty is None:
            raise InputError(
                "the model comes from a file of version 1, which holds no held-out errors; "
                "fit it again with `loadshaper fit`"
            )
        return self.uncertainty

    def _day(
        self,
        outdoor_c: ArrayLike | None,
        horizon: Horizon,
        homes: int | None,
        error_kw: Floats | float = 0.0,
        response_factor: float = 1.0,
    ) -> Neighborhood:
        count = self._count(homes)
        check_slots(horizon.slots)
        if horizon.step_minutes < self.step_minutes:
            _warn(
                f"the model was fitted on slots of {self.step_minutes} minutes, and has seen no "
                "response to faster changes"
            )
        if text := self.shift_caution():
            _warn(text)
        if outdoor_c is None:
            outdoor_c, text = self.usual_weather(horizon)
            if horizon.start is not None:
                _warn(
                    f"no weather was given, so it is {text}; a real day's load can be well above "
                    "that day's, so give its forecast (--weather)"
                )
        outdoor_c = per_slot("outdoor_c", outdoor_c, horizon.slots)
        baseline_kw = count * self._baseline_kw(outdoor_c, horizon)
        flexible_kw = np.maximum(baseline_kw, count * self.mixture.floor_kw)
        usual_price = _on_horizon(self.usual_price, horizon)

        stores, shedding = self.mixture.prototypes.stores, self.mixture.prototypes.shedding
        stored, shed = np.split(response_factor * self.mixture.shares, [stores.size])
        groups = [stores.rows(flexible_kw[None], horizon.step_hours, self.price_step, stored)]
        if shedding.size:
            groups.append(shedding.rows(flexible_kw, usual_price, shed))
        rows = joined(groups, np.arange(sum(len(group.weight) for group in groups)))
        lag_effect_kw = partial(
            shedding.lag_effect_kw, shed, flexible_kw, usual_price, horizon.step_hours
        )
        low, high = self.price_range.tolist()
        return Neighborhood(
            **rows,
            horizon=horizon,
            outdoor_c=outdoor_c,
            base_kw=baseline_kw + count * error_kw - rows["desired_kw"].sum(axis=0),
            home_names=("all homes",),
            today=usual_price,
            fitted=Fitted(usual_price, low, high, self.signal, lag_effect_kw),
        )

    def _count(self, homes: int | None) -> float:
        """What the model's load is multiplied by. A model that cannot be priced is refused."""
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
        return (self.homes or 1) if homes is None else whole_number("homes", homes, 1)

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
                stacklevel=4,
            )
        first = horizon.start.toordinal() if horizon.start else self._first_wednesday
        columns, _ = self.terms.columns(first + np.arange(horizon.days), days_c - beyond_c)
        return _on_horizon(columns @ self.mixture.coefficients, horizon)

    def __repr__(self) -> str:
        verdict = "responds" if self.responds else "does not respond"
        return f"<{type(self).__name__}: {verdict}; {self.reason}>"


def _warn(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=4)


def _on_horizon(daily: Floats, horizon: Horizon) -> Floats:
    """Means over the horizon's slots, by the clock, of one day's values or of a row a day."""
    by_minute = np.repeat(daily, DAY_MINUTES // daily.shape[-1], axis=-1).ravel()
    minutes = horizon.clock_minutes[:-1, None] + np.arange(horizon.step_minutes)
    return by_minute[minutes % len(by_minute)].mean(axis=1)
