"""Checkpoints of the releases 0.1.0 to 0.3.0.

Format 1 holds the schedules of all slots so far. Format 2 holds the totals of a long run, between
two of its segments. Format 3 is like the present one, without the loads of each group.

The first two know their run only by a hash of every bit of its homes, which another processor or a
corrected model does not reproduce. So they are checked by what they hold: the start of the run is
done again, and must come out as it did.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from loadshaper.appliances.hvac import HVAC
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.horizon import day_edges
from loadshaper.rolling import loop
from loadshaper.rolling.progress import Progress
from loadshaper.rolling.run import Run
from loadshaper.rolling.segment import Segment
from loadshaper.rolling.setters import PriceSetter
from loadshaper.rolling.timetable import Announcement
from loadshaper_core.arrays import Bools, Floats

Arrays = dict[str, Any]
SCHEDULES, TOTALS = 1, 2  # the formats
BY_GROUP = ("group_price", "group_kw", "group_desired_kw")
OF_THE_SEARCH = [
    f"zone_{name}" for name in ("charge", "out_of_reach", "least_kw", "most_kw", "rounds")
]
# How far a result may be from the stored one, as a share of its size:
ROUNDING = 1e-5
CORRECTED = 0.1  # a total load with rows that the model now treats otherwise
REPRICED = (
    0.25  # the shift of load by a price that is searched for again; twice this with such rows
)


def group_of(arrays: Arrays, group: str) -> Arrays:
    """The arrays whose names begin with `group`, by the rest of their names."""
    prefix = f"{group}_"
    return {n.removeprefix(prefix): each for n, each in arrays.items() if n.startswith(prefix)}


def why_another_run(
    stored: Arrays, run: Run, setter: PriceSetter, recorder: loop.Recorder
) -> str | None:
    """What shows that the checkpoint is not of this run, or None if nothing does."""
    blank, version = Progress.at_start(run.timetable, run.groups), stored["format_version"]
    if "publish_at" in run.settings:
        return "it has no publication time"
    if run.study.network or run.study.sources:
        return "it has neither zones nor possible days"
    if (stored["price"].shape, stored["announced"].shape) != (
        blank.price.shape,
        blank.announced.shape,
    ):
        return "its days or announcements differ"
    if version == TOTALS and recorder.keeps != "totals":
        return "it is a long run's"
    if bool(group_of(stored, "learned")) != ("learn" in run.settings):
        return "it differs in --learn"
    run = replace(run, settle_at=None)  # those releases let homes end a window with more in store
    span, build = next(run.source.silenced().segments())
    segment = run.segment(span, build())
    if len(stored["state"]) != len(segment.homes.weight):
        return "its appliances differ"
    if not _same_first_day(stored, run, segment):
        return "these homes respond otherwise to its prices"
    if not _same_first_prices(stored, run, setter, segment):
        return "these settings give other prices"
    return None


def migrated(stored: Arrays, run: Run, recorder: loop.Recorder) -> Progress:
    """The progress of a checkpoint that is of this run."""
    progress, slot = Progress.at_start(run.timetable, run.groups), int(stored["slot"])
    progress.price, progress.announced = stored["price"], stored["announced"]
    progress.group_price[0] = progress.price
    progress.evaluations, progress.seconds = int(stored["spent"][0]), float(stored["spent"][1])
    state = np.array([stored["state"], stored.get("slow", 0 * stored["state"])])
    learned = group_of(stored, "learned")
    if stored["format_version"] == TOTALS:
        totals = group_of(stored, "totals")
        for name in ("load_kw", "desired_kw", "target_kw"):
            getattr(progress, name)[:slot] = totals[name][:slot]
        progress.group_kw[0], progress.group_desired_kw[0] = progress.load_kw, progress.desired_kw
        progress.records = {name: totals[name] for name in ("bills", "violations", "relaxed")}
        progress.slot, progress.carried = slot, state
        progress.segment = sum(span.run.stop <= slot for span in run.source.spans)
    else:
        _carry_out(run, progress, recorder, stored["power_kw"][:, :slot])
        if learned:  # its copies stay as far from the real homes as they were
            learned["states"] += progress.state - state
    progress.learned = learned
    return progress


def by_group(stored: Arrays, run: Run, recorder: loop.Recorder) -> Arrays:
    """The fields that format 3 lacks. A run in zones, or of another kind, is recorded again."""
    records, slot = stored["records"], stored["slot"]
    group_price = records.get("zone_price", stored["price"][None].copy())
    if run.study.network is None and (recorder.keeps == "schedules" or "bills" in records):
        totals = (stored[name][None].copy() for name in ("load_kw", "desired_kw"))
        return dict(zip(BY_GROUP, (group_price, *totals), strict=True))
    progress = Progress.at_start(run.timetable, run.groups)
    progress.price, progress.group_price = stored["price"], group_price
    progress.records = {name: records[name] for name in OF_THE_SEARCH if name in records}
    power_kw = [records["power_kw"]] if "power_kw" in records else []
    _carry_out(run, progress, recorder, np.hstack([*power_kw, stored["power_kw"]])[:, :slot])
    return {name: getattr(progress, name) for name in (*BY_GROUP, "records")}


def _carry_out(run: Run, progress: Progress, recorder: loop.Recorder, power_kw: Floats) -> None:
    """Go through these schedules from the first slot. Their last segment is left open."""
    for span, build in run.source.silenced().segments():
        segment = run.segment(span, build())
        segment.enter(progress, run.study.terms.target_kw)
        for slot in range(span.run.start, min(span.run.stop, power_kw.shape[1])):
            loop.carry_out(segment, progress, power_kw[:, slot])
        if progress.slot == power_kw.shape[1]:
            return
        loop.close(run, segment, progress, recorder)


@dataclass(frozen=True, eq=False)
class _Announced(PriceSetter):
    """Repeats the announcements of a checkpoint."""

    announced: Floats

    def prices(
        self, run: Run, announcement: Announcement, segment: Segment, progress: Progress
    ) -> Floats:
        priced = announcement.priced
        return self.announced[announcement.number, : priced.stop - priced.start]


def _redone(run: Run, setter: PriceSetter, segment: Segment, slots: int) -> Progress:
    progress = Progress.at_start(run.timetable, run.groups)
    segment.enter(progress, run.study.terms.target_kw)
    for _ in range(slots):
        loop.step(run, setter, segment, progress)
    return progress


def _same_first_day(stored: Arrays, run: Run, segment: Segment) -> bool:
    """Whether the homes respond to the stored announcements as the checkpoint says."""
    slots = min(int(stored["slot"]), day_edges(run.timetable.horizon)[1])
    redone = _redone(run, _Announced(stored["announced"]), segment, slots)
    corrected = _corrected_rows(segment.homes)
    if stored["format_version"] == SCHEDULES:
        now_kw, then_kw = (
            redone.power_kw[~corrected, :slots],
            stored["power_kw"][~corrected, :slots],
        )
        return _distance(now_kw, then_kw) <= ROUNDING * (1 + _distance(then_kw, 0))
    then_kw, share = stored["totals_load_kw"][:slots], CORRECTED if corrected.any() else ROUNDING
    return _distance(redone.load_kw[:slots], then_kw) <= share * (1 + _distance(then_kw, 0))


def _same_first_prices(stored: Arrays, run: Run, setter: PriceSetter, segment: Segment) -> bool:
    """Whether given prices are those stored, or prices found anew shift the load as those did."""
    if run.given is not None:
        ran = slice(int(stored["slot"]))
        return bool(np.allclose(run.given[0, ran], stored["price"][ran], atol=1e-9))
    plans_kw = []
    for each in (setter, _Announced(stored["announced"])):
        redone = _redone(run, each, segment, 1)
        plans_kw.append(np.append(redone.power_kw[:, 0].sum(), redone.plan_kw.sum(axis=0)))
    now_kw, then_kw = plans_kw
    window = run.timetable.latest(0).window
    limits, load_kw = run.spec.window(window).limits, now_kw + segment.fixed_load_kw(window)
    if limits and limits.broken(load_kw, load_kw).any():
        return True  # a limit that is out of reach now gets another price, which tells nothing
    baseline_kw = segment.baseline_kw[:, window].sum(axis=0)
    shift_kw = max(_distance(now_kw, baseline_kw), _distance(then_kw, baseline_kw))
    share = REPRICED * (2 if _corrected_rows(segment.homes).any() else 1)
    return _distance(now_kw, then_kw) <= share * shift_kw + ROUNDING * _distance(then_kw, 0)


def _corrected_rows(homes: Neighborhood) -> Bools:
    """Whole cycles, and rooms that have a night setback, have gains, or both heat and cool."""
    corrected = homes.extra("whole") > 0
    for each, rows in homes.appliance_rows():
        if isinstance(each, HVAC) and each.cools is not None:  # generated homes
            corrected[rows] = np.ptp(np.asarray(each.cools, int)) > 0
        elif isinstance(each, HVAC):
            set_back = np.ptp(np.atleast_2d(np.asarray(each.setpoint_c, float)), axis=1) > 0
            has_gains = each.warming_c_per_hour is not None
            corrected[rows] = set_back | (each.mode == "auto" or has_gains)
    return corrected


def _distance(one_kw: Floats, other_kw: Floats | float) -> float:
    return float(np.linalg.norm(one_kw - other_kw))
