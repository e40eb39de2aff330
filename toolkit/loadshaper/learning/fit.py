"""From a history's days to a model, with the evidence for it."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from loadshaper.learning import evidence
from loadshaper.learning.climate import Climate
from loadshaper.learning.days import Days, whole_days
from loadshaper.learning.mixture import Prototypes, fit_mixture
from loadshaper.learning.model import Model
from loadshaper.learning.uncertainty import Uncertainty, band
from loadshaper.learning.validation import select_prototypes
from loadshaper_core.arrays import Floats
from loadshaper_core.horizon import DAY_MINUTES, Horizon

SPIKE_HOURS = (6, 20)  # leaves room in the day for preheating and rebound


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ValidatedModel(Model):
    """A `Model` with the days that it was fitted on, and each day's forecasts when held out.

    candidates: the prototypes that the mixture was chosen from.
    """

    days: Days
    forecasts: dict[str, Floats]
    candidates: Prototypes
    p_value: float | None
    description: str

    @classmethod
    def of(
        cls, frame: pd.DataFrame, clock_changes: Collection[date] = (), description: str = ""
    ) -> Self:
        """Fit and test a model. The first two arguments are those of `whole_days`."""
        days = whole_days(frame, clock_changes)
        if shift_slots := evidence.load_shift_slots(days):
            moved = cls._of(whole_days(frame, clock_changes, shift_slots), shift_slots, description)
            if moved.responds:  # without a response, there is nothing to be shifted
                return moved
        return cls._of(days, 0, description)

    @classmethod
    def _of(cls, days: Days, shift_slots: int, description: str) -> Self:
        candidates, forecasts = select_prototypes(days)
        mixture = fit_mixture(days.ridge(), days.load_kw, days.price, candidates, choices=2)
        mean_c = days.outdoor_c.mean(axis=1)
        return cls(
            **evidence.verdict(days, forecasts, mixture.prototypes)._asdict(),
            signal=days.signal,
            price_range=np.array([days.price.min(), days.price.max()]),
            mean_day_c=days.outdoor_c.mean(axis=0),
            day_range_c=np.array([mean_c.min(), mean_c.max()]),
            homes=days.homes,
            terms=days.terms,
            mixture=mixture,
            load_shift_minutes=shift_slots * DAY_MINUTES // days.price.shape[1],
            climate=Climate.of(days.day, days.outdoor_c),
            uncertainty=Uncertainty.of(days, forecasts["stores"], mixture),
            days=days,
            forecasts=forecasts,
            candidates=candidates,
            description=description,
        )

    def errors(self) -> pd.DataFrame:
        """RMS errors on held-out days in kW, or in kW a home: a row for each model."""
        days = self.days
        chosen = {"all_days": np.ones_like(days.unusual), "unusual_days": days.unusual}
        table = {
            label: {
                name: np.sqrt(np.nanmean((kw - days.load_kw)[some] ** 2))
                for name, kw in self.forecasts.items()
            }
            for label, some in chosen.items()
            if some.any()
        }
        return pd.DataFrame(table).rename_axis("model")

    def summary(self) -> dict[str, Any]:
        """The verdict, the errors, and what was left out or repaired."""
        names = ("responds", "reason", "p_value", "signal", "step_minutes", "homes")
        return {name: getattr(self, name) for name in names} | {
            "history": self.description,
            "load_shift_minutes": self.load_shift_minutes,
            "price_range": self.price_range.tolist(),
            "first_day": date.fromordinal(self.days.day[0]).isoformat(),
            "last_day": date.fromordinal(self.days.day[-1]).isoformat(),
            "unusual_days": int(self.days.unusual.sum()),
            **self.days.counts,
            "response_spread": self._known_uncertainty().response_spread,
            "held_out_error_kw": self.errors().to_dict(),
        }

    def to_frame(self) -> pd.DataFrame:
        """A row for each slot: the history as it was used, and the held-out forecasts."""
        days = self.days
        columns = {self.signal: days.price, "outdoor_c": days.outdoor_c, "load_kw": days.load_kw}
        columns |= {f"{name}_kw": kw for name, kw in self.forecasts.items()}
        midnight = np.array([date.fromordinal(day) for day in days.day], "datetime64[m]")
        times = midnight[:, None] + self.step_minutes * np.arange(len(self.usual_price))
        index = pd.DatetimeIndex(times.ravel(), name="time")
        return pd.DataFrame({name: each.ravel() for name, each in columns.items()}, index)

    @cached_property
    def spike(self) -> pd.DataFrame:
        """The move on a mean unusual day if its busiest hour has the history's largest price rise.

        `low_kw` and `high_kw` are a 90% band. It covers chance in the history, not a wrong model.
        """
        days, mixture = self.days, self.mixture
        chosen = days.unusual if days.unusual.any() else slice(None)
        baseline_kw = (days.regressors[0] @ mixture.coefficients)[chosen].mean(axis=0)
        horizon = Horizon.of_days(1, self.step_minutes)
        hours = horizon.coverage(*(60 * (np.arange(*SPIKE_HOURS) + end) for end in (0, 1))) > 0
        rise = days.change.max() if days.change.max() > 0 else self.price_step
        change = rise * hours[(hours @ baseline_kw / hours.sum(axis=1)).argmax()]
        price = self.usual_price + change
        low_kw, high_kw = band(days, mixture, self.candidates, baseline_kw, price)
        columns = {"price_change": change, "baseline_kw": baseline_kw}
        columns["move_kw"] = mixture.move_kw(baseline_kw[None], price[None])[0]
        columns |= {"low_kw": low_kw, "high_kw": high_kw}
        return pd.DataFrame(columns, pd.Index(horizon.labels(), name="time"))
