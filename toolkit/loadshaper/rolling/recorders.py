"""What a run keeps of each time segment: every appliance's schedule, or only totals."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.pricing.respond import Response, home_totals, response_of
from loadshaper.response.schedules import breaks_comfort
from loadshaper.rolling.parts import Parts, labels_of
from loadshaper.rolling.progress import Progress
from loadshaper.rolling.results import DayByDay, LongRollout, Rollout
from loadshaper.rolling.run import Run
from loadshaper.rolling.segment import Segment, cut
from loadshaper_core.arrays import Floats

BILL_COLUMNS = ["energy_kwh", "bill", "discomfort", "today_bill", "comfort_given_up"]
MAX_RELAXED = 1000


@dataclass
class Totals:
    """Records each home's totals. With a `checkpoint`, the segments go to a folder beside it."""

    checkpoint: str | Path | None = None
    parts: Parts | None = None
    keeps: str = "totals"

    def record(self, run: Run, segment: Segment, progress: Progress) -> None:
        done, simulated = _add_totals(run, segment, progress)
        if self.checkpoint is not None:
            self.parts = self.parts or Parts(self.checkpoint, segment.homes, run.timetable.slots)
            self.parts.write(segment.span.run, done, lambda: _states(simulated, segment))

    def result(self, run: Run, progress: Progress) -> LongRollout:
        ran, records, bills = slice(0, run.timetable.slots), progress.records, _bills(run, progress)
        terms, outdoor_c = run.study.terms.window(ran), run.source.outdoor_c
        return LongRollout(
            horizon=terms.horizon,
            price=progress.price[ran],
            desired_kw=progress.desired_kw[ran],
            target_kw=progress.target_kw[ran],
            load_kw=progress.load_kw[ran],
            discomfort=float(bills["discomfort"].to_numpy().sum()),
            outdoor_c=None if outdoor_c is None else outdoor_c[ran],
            today=terms.today,
            spec=terms.spec,
            exported_kw=records.get("exported_kw"),
            bills=bills,
            violations=int(records["violations"]),
            relaxed=tuple(records["relaxed"].tolist()),
            parts=self.parts,
            discomfort_by_slot=records.get("discomfort_by_slot"),
            **_of_any_run(run, progress),
        )

    def without_files(self) -> "Totals":
        return replace(self, checkpoint=None, parts=None)


@dataclass
class Schedules:
    """Records each appliance's power and baseline.

    whole: the homes on all days. None for scenarios, whose days are put together as they are run.
    """

    whole: Neighborhood | None
    keeps: str = "schedules"
    _last: Neighborhood | None = None

    def record(self, run: Run, segment: Segment, progress: Progress) -> None:
        homes, own = segment.homes, segment.span.own
        progress.extend("power_kw", progress.power_kw)
        progress.extend("baseline_kw", segment.baseline_kw[:, own])
        if self.whole is None:
            self._last, states = homes, _states(_add_totals(run, segment, progress)[1], segment)
            is_last = segment.span.run.stop == run.timetable.slots
            progress.extend("states", states if is_last else states[:, :-1])
            for name in ("base_kw", "pv_kw"):
                progress.extend(name, getattr(homes, name)[:, own])

    def result(self, run: Run, progress: Progress) -> Rollout:
        ran, records = slice(0, run.timetable.slots), progress.records
        terms = run.study.terms.window(ran)
        whole = run.with_today(self.whole or self._put_together(run, progress), slice(None))
        homes = cut(whole, ran, terms.horizon, progress.target_kw[ran])
        power_kw, baseline_kw = records["power_kw"], records["baseline_kw"]
        response = response_of(homes, progress.price[ran], power_kw, baseline_kw, terms.spec)
        result = Rollout(**vars(response), **_of_any_run(run, progress), whole=whole)
        if self._last is None:
            return result
        bills, unit = _bills(run, progress), labels_of(self._last)["state_unit"]
        noted = DayByDay(bills, int(records["violations"]), records["states"], unit)
        return replace(result, discomfort=float(bills["discomfort"].sum()), day_by_day=noted)

    def without_files(self) -> "Schedules":
        return self

    def _put_together(self, run: Run, progress: Progress) -> Neighborhood:
        """Rows that are held to the baseline of each day. The look-ahead is empty."""
        horizon, last, records = run.timetable.horizon, self._last, progress.records
        assert last is not None
        baseline_kw, base_kw, pv_kw = (
            np.pad(records[name], ((0, 0), (0, horizon.slots - run.timetable.slots)))
            for name in ("baseline_kw", "base_kw", "pv_kw")
        )
        free = np.full_like(baseline_kw, np.inf)
        return Neighborhood(
            desired_kw=baseline_kw,
            power_min_kw=baseline_kw,
            power_max_kw=baseline_kw,
            state_min=-free,
            state_max=free,
            weight=last.weight,
            decay=last.decay,
            home=last.home,
            appliance=last.appliance,
            horizon=horizon,
            outdoor_c=run.source.outdoor_c,
            base_kw=base_kw if base_kw.any() else None,
            pv_kw=pv_kw if pv_kw.any() else None,
            home_names=last.home_names,
            relaxed=tuple(records["relaxed"].tolist()),
        )


def _add_totals(run: Run, segment: Segment, progress: Progress) -> tuple[Response, Response]:
    """Add a segment's bills and violations to the records.

    Returns its response in the slots that were run, and one on all built slots to simulate.
    """
    homes, ran, own, records = segment.homes, segment.span.run, segment.span.own, progress.records
    terms = run.study.terms.window(ran)
    done = response_of(
        cut(homes, own, terms.horizon, progress.target_kw[ran]),
        progress.price[ran],
        progress.power_kw,
        segment.baseline_kw[:, own],
        terms.spec,
    )
    bills = home_totals(done, progress.group_price[:, ran][run.placement.group_of_home])
    power_kw = segment.simulated_power_kw(progress)
    violations = breaks_comfort(homes, power_kw)[:, own].sum()
    records["bills"] = records.get("bills", 0) + np.column_stack(list(bills.values()))
    records["violations"] = records.get("violations", 0) + violations
    records["relaxed"] = np.array([*records.get("relaxed", ()), *homes.relaxed][:MAX_RELAXED], str)
    if done.exported_kw is not None:
        progress.extend("exported_kw", done.exported_kw)
    return done, replace(done, horizon=homes.horizon, neighborhood=homes, power_kw=power_kw)


def _states(simulated: Response, segment: Segment) -> Floats:
    own = segment.span.own
    return simulated.states()[:, own.start : own.stop + 1]


def _bills(run: Run, progress: Progress) -> pd.DataFrame:
    bills = progress.records["bills"]
    return pd.DataFrame(
        bills, pd.Index(run.source.names, name="home"), BILL_COLUMNS[: bills.shape[1]]
    )


def _of_any_run(run: Run, progress: Progress) -> dict[str, Any]:
    """The fields of a `RollingResult`."""
    return {
        "timetable": run.timetable,
        "announced": progress.announced,
        "evaluations": progress.evaluations,
        "seconds": progress.seconds,
        "settings": run.settings,
    }
