"""The closed loop: announce prices when they are due, let the homes plan, and carry out a slot."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from loadshaper.rolling.progress import Progress
from loadshaper.rolling.run import Run
from loadshaper.rolling.segment import Segment
from loadshaper_core.arrays import Floats


class Recorder(Protocol):
    """Keeps what a result needs of each segment, in `progress.records`."""

    @property
    def keeps(self) -> str:
        """A word for what it keeps. A checkpoint resumes only with a recorder of the same."""
        ...

    def record(self, segment: Segment, progress: Progress) -> None:
        """Take note of a segment whose last slot has been carried out."""
        ...


def run_slots(
    run: Run,
    progress: Progress,
    recorder: Recorder,
    each_slot: Callable[[Segment], None],
    until: int,
) -> None:
    """Go through the segments up to the slot `until`. `each_slot` must carry out one slot."""
    for span, build in run.source.segments(progress.segment):
        run_segment(run, run.segment(span, build()), progress, recorder, each_slot, until)
        if progress.slot >= until:
            return


def run_segment(
    run: Run,
    segment: Segment,
    progress: Progress,
    recorder: Recorder,
    each_slot: Callable[[Segment], None],
    until: int,
) -> None:
    """The same for one segment, which several runs of the same homes can share."""
    if not progress.state.size:
        segment.enter(progress, run.target_kw)
    while progress.slot < min(segment.span.run.stop, until):
        each_slot(segment)
    if progress.slot == segment.span.run.stop:
        recorder.record(segment, progress)
        segment.leave(progress)


def step(run: Run, segment: Segment, progress: Progress) -> None:
    """Announce prices if it is time, and carry out the first slot of the homes' plan.

    Homes plan as far as the prices go. They plan again when they learn something: new prices, or
    the error of the forecast.
    """
    slot = progress.slot
    announcement = run.timetable.latest(slot)
    ahead, priced = slice(slot, announcement.window.stop), announcement.priced
    announces = announcement.window.start == slot
    if announces:
        progress.price[priced] = price = run.setter.prices(announcement, segment, progress)
        progress.announced[announcement.number, priced.start - slot : priced.stop - slot] = price
    signal = progress.price[ahead] - (0 if run.today is None else run.today[ahead])
    if announces or run.mismatch.weather_error_c or not progress.plan_kw.size:
        rows = segment.window(ahead, progress.state, segment.model_error.true_weight)
        progress.plan_kw = run.setter.plan(rows, signal, progress)
    power_kw, progress.plan_kw = np.array(progress.plan_kw[:, 0]), progress.plan_kw[:, 1:]
    run.setter.observe(signal, power_kw, segment, progress)
    carry_out(segment, progress, power_kw)


def carry_out(segment: Segment, progress: Progress, power_kw: Floats) -> None:
    """Let each appliance draw its `power_kw` for one slot."""
    slot = progress.slot
    progress.power_kw[:, slot - segment.span.run.start] = power_kw
    progress.load_kw[slot] = power_kw.sum() + segment.fixed_load_kw(slice(slot, slot + 1))[0]
    progress.state = segment.receding.advance(slot, progress.state, power_kw)
    progress.slot += 1
