"""`roll`: a run that keeps every appliance's schedule."""

import warnings
from dataclasses import dataclass, replace
from datetime import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.homes.mismatch import Mismatch
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.pricing.part import FromPart
from loadshaper.pricing.profiles import LoadProfiles
from loadshaper.pricing.respond import Response, response_of
from loadshaper.pricing.tariff import Tariff
from loadshaper.rolling.checkpoint import run_to_end
from loadshaper.rolling.progress import Progress
from loadshaper.rolling.run import Run
from loadshaper.rolling.segment import Segment, cut
from loadshaper.rolling.setters import GivenPrices
from loadshaper.rolling.sources import Rollable
from loadshaper.rolling.timetable import Timetable
from loadshaper_core.arrays import Floats, Ints
from loadshaper_core.errors import InputWarning

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RollingResult(LoadProfiles):
    """What every rolling run reports, with `price` as it was in force in each slot."""

    timetable: Timetable
    announced: Floats
    evaluations: int
    seconds: float
    settings: dict[str, Any]

    overloaded_days = FromPart("on possible days")

    @staticmethod
    def fields_of(run: Run, progress: Progress) -> dict[str, Any]:
        """The fields above, for a finished run."""
        return {
            "timetable": run.timetable,
            "announced": progress.announced,
            "evaluations": progress.evaluations,
            "seconds": progress.seconds,
            "settings": run.settings,
        }

    @property
    def announced_at(self) -> Ints:
        """The slot in which each announcement was made."""
        return self.timetable.starts

    def announcements(self) -> "pd.DataFrame":
        """Every price that was announced: `announced_at`, the `time` that it was for, `price`."""
        return self.timetable.to_frame(self.announced)

    def summary(self) -> dict[str, Any]:
        least_hours, most_hours = self.timetable.foresight_hours()
        return super().summary() | {
            "days": self.horizon.days,
            "announcements": len(self.announced_at),
            "foresight_min_hours": least_hours,
            "foresight_max_hours": most_hours,
            "evaluations": self.evaluations,
            "seconds": self.seconds,
        }

    def warn(self, optimized: bool) -> None:
        """Of a missed limit or revenue, and of optimized prices that move the bills a lot."""
        self.bill_change(warn=optimized)
        if shortfall := self.shortfall():
            warnings.warn(shortfall, InputWarning, stacklevel=3)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Rollout(RollingResult, Response):
    """The realized schedules of a run over several days. `roll` returns it.

    It is a `Response`, whose `price` is that in force in each slot.

    Attributes
    ----------
    neighborhood, whole : Neighborhood
        The homes on the days that were run, and with the day of look-ahead.
    evaluations : int
        The passes over the homes.
    seconds : float
        The wall time of the run, in seconds.
    """

    whole: Neighborhood

    def summary(self) -> dict[str, Any]:
        return super().summary() | {
            "homes": self.neighborhood.homes,
            "comfort_violations": self.comfort_violations(),
        }

    def physics(self) -> tuple[Neighborhood, Floats]:
        unrun = self.whole.horizon.slots - self.horizon.slots
        return self.whole, np.pad(self.power_kw, ((0, 0), (0, unrun)))


class _Schedules:
    """Records each appliance's power and baseline."""

    keeps = "schedules"

    def record(self, segment: Segment, progress: Progress) -> None:
        records, baseline_kw = progress.records, segment.baseline_kw[:, segment.span.own]
        for name, values in (("power_kw", progress.power_kw), ("baseline_kw", baseline_kw)):
            records[name] = np.hstack([records[name], values]) if name in records else values


def roll(
    neighborhood: Rollable,
    *,
    reprice_minutes: int | None = None,
    publish_at: str | time | None = None,
    tariff: Tariff | None = None,
    mismatch: Mismatch | None = None,
    fixed_price: ArrayLike | None = None,
    target_kw: ArrayLike | None = None,
    today: ArrayLike | None = None,
    cost: ArrayLike | None = None,
    limit_kw: ArrayLike | None = None,
    export_limit_kw: ArrayLike | None = None,
    tracking_weight: float | None = None,
    revenue_neutral: bool = False,
    export_price: ArrayLike | None = None,
    prices: ArrayLike | None = None,
    learn: bool = False,
    checkpoint: str | Path | None = None,
    progress: bool = True,
) -> Rollout:
    """A run on one known course of events. The public `loadshaper.roll` has the arguments."""
    run = Run.of(
        neighborhood,
        reprice_minutes=reprice_minutes,
        publish_at=publish_at,
        tariff=tariff,
        mismatch=mismatch,
        fixed_price=fixed_price,
        prices=prices,
        learn=learn,
        target_kw=target_kw,
        today=today,
        cost=cost,
        limit_kw=limit_kw,
        export_limit_kw=export_limit_kw,
        tracking_weight=tracking_weight,
        revenue_neutral=revenue_neutral,
        export_price=export_price,
    )
    whole = neighborhood if isinstance(neighborhood, Neighborhood) else neighborhood.neighborhood()
    rollout, _ = rolled(run, whole, checkpoint, progress)
    rollout.warn(optimized=not isinstance(run.setter, GivenPrices))
    return rollout


def rolled(
    run: Run, whole: Neighborhood, checkpoint: str | Path | None, progress: bool
) -> tuple[Rollout, Progress]:
    """Carry out a run of the homes `whole`. Also returns the state that it ends in."""
    whole, ran = run.with_today(whole, slice(None)), slice(0, run.timetable.slots)
    done = run_to_end(
        replace(run, source=run.source.silenced()), _Schedules(), checkpoint, progress
    )
    homes = cut(whole, ran, whole.horizon.window(0, ran.stop), done.target_kw[ran])
    power_kw, baseline_kw = done.records["power_kw"], done.records["baseline_kw"]
    response = response_of(homes, done.price[ran], power_kw, baseline_kw, run.spec.window(ran))
    return Rollout(**vars(response), **Rollout.fields_of(run, done), whole=whole), done
