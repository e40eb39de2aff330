"""From a history to a model, with the evidence for it."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from loadshaper.io.history import History, read_history
from loadshaper.learning import evidence
from loadshaper.learning.days import Days, whole_days
from loadshaper.learning.mixture import fit_mixture
from loadshaper.learning.model import Model
from loadshaper.learning.stores import Stores
from loadshaper_core.arrays import Floats
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import Horizon

KEYWORDS = {"history_timezone": "file_timezone"}
SPIKE_HOURS = (6, 20)  # leaves room in the day for preheating and rebound


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Model):
    """A `Model` with the days that it was fitted on, and each day's forecasts when held out."""

    days: Days
    forecasts: dict[str, Floats]
    p_value: float | None
    description: str

    def errors(self) -> pd.DataFrame:
        """RMS errors on held-out days in kW, or in kW a home: a row for each model."""
        days = self.days
        chosen = {"all_days": np.ones_like(days.active), "unusual_days": days.active}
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
            "price_range": self.price_range.tolist(),
            "first_day": date.fromordinal(self.days.day[0]).isoformat(),
            "last_day": date.fromordinal(self.days.day[-1]).isoformat(),
            "unusual_days": int(self.days.active.sum()),
            **self.days.counts,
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

    def save(self, folder: str | Path, files: dict[str, str] | None = None) -> list[str]:
        """Write model.json, summary.json, held_out.csv and report.html, all or none.

        `files` are more texts to write with them, by name.
        """
        from loadshaper.io.model import save_fit
        from loadshaper.present.fit_report import fit_report_html

        return save_fit(self, folder, fit_report_html(self), files)

    @cached_property
    def spike(self) -> pd.DataFrame:
        """The move on a mean unusual day if its busiest hour has the history's largest price rise.

        `low_kw` and `high_kw` are a 90% band. It covers chance in the history, not a wrong model.
        """
        days, (stores, shares, coefficients, floor_kw) = self.days, self.mixture
        chosen = days.active if days.active.any() else slice(None)
        baseline_kw = (days.regressors[0] @ coefficients)[chosen].mean(axis=0)
        horizon = Horizon.of_days(1, self.step_minutes)
        hours = horizon.coverage(*(60 * (np.arange(*SPIKE_HOURS) + end) for end in (0, 1))) > 0
        rise = days.change.max() if days.change.max() > 0 else self.price_step
        change = rise * hours[(hours @ baseline_kw / hours.sum(axis=1)).argmax()]
        habit_kw, steps = np.maximum(baseline_kw, floor_kw), change / self.price_step
        low_kw, high_kw = evidence.band(days, self.mixture, habit_kw, steps)
        columns = {"price_change": change, "baseline_kw": baseline_kw}
        columns["move_kw"] = stores.moves(habit_kw[None], steps[None])[0] @ shares
        columns |= {"low_kw": low_kw, "high_kw": high_kw}
        return pd.DataFrame(columns, pd.Index(horizon.labels(), name="time"))


def fit(
    history: str | Path | pd.DataFrame,
    *,
    first_day: date | str | None = None,
    last_day: date | str | None = None,
    **options: Any,
) -> Fit:
    """Learn how a total load answers prices, and test that on held-out days.

    history: a file or a table with time, load, a price or a 0/1 event, and temperature.
    first_day, last_day: use only these days and those between.
    options: how to read it, as `load_column` or `history_where`; the command's flags by name.
    """
    first, last = _day(first_day, date.min), _day(last_day, date.max)
    options = {
        KEYWORDS.get(name, name.removeprefix("history_")): value for name, value in options.items()
    }
    frame, description, clock_changes = _read(history, options)
    chosen = frame[(first <= frame.index.date) & (frame.index.date <= last)]
    if chosen.empty:
        raise InputError(
            f"the history runs from {frame.index[0]:%Y-%m-%d} to {frame.index[-1]:%Y-%m-%d}, and "
            "has no day from the first day to the last that were asked for; change them"
        )
    return fit_days(whole_days(chosen, clock_changes), description)


def fit_days(days: Days, description: str = "") -> Fit:
    forecasts = evidence.held_out(
        days,
        price_blind=evidence.price_blind,
        elasticity=evidence.elasticity,
        stores=evidence.stores,
    )
    mixture = fit_mixture(days.ridge(), days.load_kw, days.steps, Stores.grid(), choices=2)
    mean_c = days.outdoor_c.mean(axis=1)
    return Fit(
        **evidence.judge(days, forecasts, mixture.stores)._asdict(),
        signal=days.signal,
        usual_price=days.usual_price,
        price_step=days.price_step,
        price_range=np.array([days.price.min(), days.price.max()]),
        mean_day_c=days.outdoor_c.mean(axis=0),
        day_range_c=np.array([mean_c.min(), mean_c.max()]),
        homes=days.homes,
        terms=days.terms,
        mixture=mixture,
        days=days,
        forecasts=forecasts,
        description=description,
    )


def _read(history: str | Path | pd.DataFrame, options: dict[str, Any]) -> History:
    """A DataFrame goes through the reader as a file, so that both mean the same."""
    if isinstance(history, str | Path):
        return read_history(history, **options)
    if not isinstance(history, pd.DataFrame):
        raise InputError(f"a history is a path or a DataFrame, not a {type(history).__name__}")
    with TemporaryDirectory() as folder:
        path, timed = Path(folder, "DataFrame"), not pd.api.types.is_integer_dtype(history.index)
        label = [name or "time" for name in history.index.names]
        history.to_csv(path, index=timed, index_label=label)
        try:
            return read_history(path, **{"decimal": "point"} | options)
        except InputError as error:
            raise InputError(str(error).replace(str(path), "the DataFrame")) from None


def _day(given: date | str | None, default: date) -> date:
    try:
        return default if given is None else date.fromisoformat(str(given).split(" ")[0])
    except ValueError:
        raise InputError(f"the day {given!r} is not a date; write it as YYYY-MM-DD") from None
