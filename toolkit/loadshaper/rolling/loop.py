"""The closed loop: announce prices when they are due, let the homes plan, and carry out a slot."""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

from loadshaper.rolling import zones
from loadshaper.rolling.progress import Progress
from loadshaper.rolling.results import RollingResult
from loadshaper.rolling.run import Run
from loadshaper.rolling.segment import Segment
from loadshaper.rolling.setters import PriceSetter
from loadshaper_core.arrays import Floats

Recorded = TypeVar("Recorded", bound=RollingResult, covariant=True)


class Recorder(Protocol[Recorded]):
    """Keeps what a result needs of each segment, in `progress.records`."""

    @property
    def keeps(self) -> str:
        """A word for what it keeps, by which a checkpoint knows its records."""
        ...

    def record(self, run: Run, segment: Segment, progress: Progress) -> None:
        """Take note of a segment whose last slot has been carried out."""
        ...

    def result(self, run: Run, progress: Progress) -> Recorded:
        """What the finished run realized, without any parts."""
        ...

    def without_files(self) -> "Recorder[Recorded]":
        """The same recorder for a second run beside the first, which writes nothing."""
        ...


def run_segment(
    run: Run,
    segment: Segment,
    progress: Progress,
    recorder: Recorder,
    each_slot: Callable[[], None],
) -> None:
    """Go through the slots that a segment has left. `each_slot` must carry out one."""
    if not progress.state.size:
        segment.enter(progress, run.study.terms.target_kw)
    while progress.slot < segment.span.run.stop:
        each_slot()
    close(run, segment, progress, recorder)


def close(run: Run, segment: Segment, progress: Progress, recorder: Recorder) -> None:
    """Record a segment whose last slot has been carried out, and hand the run on."""
    recorder.record(run, segment, progress)
    zones.check_feeder(run, segment, progress, recorder.keeps == "totals")
    segment.leave(progress)


def step(run: Run, setter: PriceSetter, segment: Segment, progress: Progress) -> None:
    """Announce prices if it is time, and carry out the first slot of the homes' plan.

    Homes plan as far as the prices go. They plan again when they learn something: new prices, the
    error of the forecast, or what a day that is drawn anew brings.
    """
    slot = progress.slot
    announcement = run.timetable.latest(slot)
    ahead, priced = slice(slot, announcement.window.stop), announcement.priced
    announces = announcement.window.start == slot
    if announces:
        progress.group_price[:, priced] = setter.prices(run, announcement, segment, progress)
        progress.price[priced] = price = run.placement.mean_price(progress.group_price[:, priced])
        progress.announced[announcement.number, priced.start - slot : priced.stop - slot] = price
    today = 0 if run.today is None else run.today[ahead]
    learns = announces or run.mismatch.weather_error_c or slot in segment.daily_weights
    if learns or not progress.plan_kw.size:
        rows = segment.window(ahead, progress.state, segment.true_weight(slot))
        progress.plan_kw = segment.plan(rows, progress.group_price[:, ahead] - today)
    power_kw, progress.plan_kw = np.array(progress.plan_kw[:, 0]), progress.plan_kw[:, 1:]
    setter.observe(run, progress.price[ahead] - today, power_kw, segment, progress)
    carry_out(segment, progress, power_kw)


def carry_out(segment: Segment, progress: Progress, power_kw: Floats) -> None:
    """Let each appliance draw its `power_kw` for one slot."""
    slot, now = progress.slot, slice(progress.slot, progress.slot + 1)
    progress.power_kw[:, slot - segment.span.run.start] = power_kw
    progress.load_kw[slot] = power_kw.sum() + segment.fixed_load_kw(now)[0]
    progress.group_kw[:, now] = segment.by_group(power_kw[:, None], now, progress.load_kw[now])
    progress.state = segment.receding.advance(slot, progress.state, power_kw)
    progress.slot += 1
