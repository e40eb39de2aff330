"""A history as whole days, with its faults repaired or left out, and counted."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from loadshaper.learning.baseline import Ridge, Terms
from loadshaper_core.arrays import MAX_MAGNITUDE, Bools, Floats, Ints
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import DAY_MINUTES

MIN_DAYS, MAX_DAYS = 14, 1100
MIN_STEP_MINUTES = 15
BRIDGED_HOURS = {"outdoor_c": 6, "price": 2}
OUTAGE_HOURS = 3
OUTLIER_FACTOR = 4


@dataclass(frozen=True, eq=False)
class Days:
    """Arrays of days x slots. `load_kw` is per home if `homes` is known, and NaN where unusable.

    day: ordinals. homes: the last count. signal: "price", or "event" if `price` holds events.
    """

    day: Ints
    load_kw: Floats
    outdoor_c: Floats
    price: Floats
    signal: str
    homes: float | None
    counts: dict[str, int]

    @cached_property
    def usual_price(self) -> Floats:
        """The daily pattern, if each slot has one price on most days; else the median."""
        pattern = np.median(self.price, axis=0)
        repeats = (np.isclose(self.price, pattern).mean(axis=0) > 0.5).all()
        flat = 0.0 if self.signal == "event" else np.median(self.price)
        return pattern if repeats and self.signal == "price" else np.full_like(pattern, flat)

    @cached_property
    def change(self) -> Floats:
        return np.where(np.isclose(self.price, self.usual_price), 0, self.price - self.usual_price)

    @cached_property
    def price_step(self) -> float:
        """The typical size of a departure from the usual price."""
        return float(np.abs(self.change[self.change != 0]).mean()) if self.change.any() else 1.0

    @property
    def steps(self) -> Floats:
        """The price less the usual one, in units of `price_step`."""
        return self.change / self.price_step

    @property
    def unusual(self) -> Bools:
        """The days with an unusual price."""
        return np.asarray(self.change.any(axis=1))

    @cached_property
    def terms(self) -> Terms:
        return Terms.of(self.day, self.outdoor_c)

    @cached_property
    def regressors(self) -> tuple[Floats, Floats]:
        return self.terms.columns(self.day, self.outdoor_c)

    def ridge(self, days: Bools | bool = True) -> Ridge:
        """The baseline's regression on some of the days."""
        return Ridge(*self.regressors, np.isfinite(self.load_kw) & np.reshape(days, (-1, 1)))


def whole_days(
    frame: pd.DataFrame, clock_changes: Collection[date] = (), load_shift_slots: int = 0
) -> Days:
    """Cut a history into days.

    frame: regular local times; load_kw, outdoor_c, price or event, and perhaps homes.
    load_shift_slots: how much later than the price the load runs. It is moved back by as much.
    """
    signal = "price" if "price" in frame else "event"
    frame = frame.astype(float).rename(columns={signal: "price"})
    frame = frame.where(frame.abs() <= MAX_MAGNITUDE)
    frame["outdoor_c"] = frame["outdoor_c"].where(frame["outdoor_c"].between(-70, 60))
    homes = None
    if "homes" in frame:
        count = frame.pop("homes").where(lambda count: count > 0).ffill().bfill()
        if count.isna().all():
            raise InputError("the count of homes is never above 0; correct or remove that column")
        frame["load_kw"], homes = frame["load_kw"] / count, float(count.iloc[-1])
    frame, slots = _on_slots(frame)
    frame["load_kw"] = frame["load_kw"].shift(-load_shift_slots)
    repaired = np.zeros(len(frame), bool)
    for name, hours in BRIDGED_HOURS.items():
        values = frame[name]
        bridged = values.isna() & (_run_slots(values.isna()) <= hours * slots / 24)
        filled = values.interpolate() if name == "outdoor_c" else values.ffill()
        frame[name], repaired = values.mask(bridged, filled.bfill()), repaired | bridged.to_numpy()
    zero = frame["load_kw"] == 0
    outage = zero & (_run_slots(zero) >= max(OUTAGE_HOURS * slots / 24, 1))
    load_kw, outdoor_c, price = (
        each.to_numpy().reshape(-1, slots)
        for each in (frame["load_kw"].mask(outage), frame["outdoor_c"], frame["price"])
    )
    day = frame.index[0].toordinal() + np.arange(len(price))
    changed = np.isin(day, [each.toordinal() for each in clock_changes])
    whole = np.isfinite(outdoor_c + price).all(axis=1) & (np.isfinite(load_kw).mean(axis=1) >= 0.5)
    usable = whole & ~changed
    kept = usable & (day > day[usable].max(initial=0) - MAX_DAYS)
    if kept.sum() < MIN_DAYS:
        raise InputError(
            f"too little history: {kept.sum()} of its {len(day)} days are usable, and a fit needs "
            f"{MIN_DAYS}; give more days with the {signal} and the temperature throughout, and at "
            "least half of their load readings"
        )
    counts = {
        "days": int(kept.sum()),
        "days_with_long_gaps": int((~whole & ~changed).sum()),
        "clock_change_days": int(changed.sum()),
        "days_too_old": int((usable & ~kept).sum()),
        "missing_readings": int(np.isnan(load_kw[kept]).sum()),
        "repaired_slots": int(repaired.reshape(-1, slots)[kept].sum()),
    }
    days = Days(day[kept], load_kw[kept], outdoor_c[kept], price[kept], signal, homes, counts)
    wild = _outliers(days)
    counts["outliers"] = int(wild.sum())
    return replace(days, load_kw=np.where(wild, np.nan, days.load_kw))


def _on_slots(frame: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    """Means over slots that divide a day, from midnight to midnight; and the slots of a day."""
    step = frame.index.diff().median() if len(frame) > 1 else pd.Timedelta(hours=1)
    least = max(step / pd.Timedelta(minutes=1), MIN_STEP_MINUTES)
    if least > DAY_MINUTES / 2:
        raise InputError(
            f"the history has a reading every {least / 60:g} hours, which cannot show load moving "
            "within a day; give hourly or finer readings"
        )
    minutes = next(m for m in range(int(np.ceil(least)), DAY_MINUTES) if DAY_MINUTES % m == 0)
    first, last = frame.index[[0, -1]].normalize()
    times = pd.date_range(first, last + pd.Timedelta(days=1), freq=f"{minutes}min")[:-1]
    return frame.resample(f"{minutes}min").mean().reindex(times), DAY_MINUTES // minutes


def _run_slots(marked: pd.Series) -> pd.Series:
    return marked.groupby((marked != marked.shift()).cumsum()).transform("size")


def _outliers(days: Days) -> Bools:
    """Readings far further from a price-blind baseline than the worst of a comparable day.

    Days are comparable if their prices swing alike, so the response to a rare event stays in. No
    model of the response has a say, so none is favored.
    """
    load_kw, ridge = days.load_kw, days.ridge()
    if not np.nanmax(load_kw) > np.nanmin(load_kw):
        raise InputError("the load never changes; check that the right column is read as the load")
    tame_kw = np.clip(load_kw, *np.nanquantile(load_kw, [0.02, 0.98]))
    swing = np.abs(days.change).max(axis=1)
    order = np.lexsort((days.day * 0.618 % 1, swing))  # ties are spread, as faults come in runs
    for _ in range(2):
        baseline_kw = ridge.predict(tame_kw)
        miss_kw = np.abs(load_kw - baseline_kw)
        worst_kw = pd.Series(np.nanmax(miss_kw, axis=1)[order])
        typical_kw = worst_kw.rolling(9, center=True, min_periods=1).median().to_numpy()
        least_kw = max(worst_kw.median(), 0.1 * np.nanmean(np.abs(tame_kw)))
        wild = miss_kw > OUTLIER_FACTOR * np.maximum(typical_kw, least_kw)[order.argsort(), None]
        tame_kw = np.where(wild, baseline_kw, load_kw)
    return wild
