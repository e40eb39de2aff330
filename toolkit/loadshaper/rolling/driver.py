"""The rolling driver. `roll`, `roll_long`, `compare` and `design` all run their days here."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Generic

from tqdm import tqdm

from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.network.part import InZones, beside_zone_prices
from loadshaper.progress import bar
from loadshaper.rolling import loop, zones
from loadshaper.rolling.checkpoint import Checkpoint
from loadshaper.rolling.coordinator import Coordinator
from loadshaper.rolling.day_ahead import DayAhead
from loadshaper.rolling.loop import Recorded, Recorder
from loadshaper.rolling.progress import Progress
from loadshaper.rolling.run import Run
from loadshaper.rolling.segment import Segment, Span
from loadshaper.rolling.setters import GivenPrices, PriceSetter


@dataclass(eq=False)
class _Lane(Generic[Recorded]):
    """One setter's way through the run."""

    setter: PriceSetter
    recorder: Recorder[Recorded]
    progress: Progress
    checkpoint: Checkpoint | None = None

    def step(self, run: Run, segment: Segment, shown: tqdm) -> None:
        began = time.perf_counter()
        loop.step(run, self.setter, segment, self.progress)
        self.progress.seconds += time.perf_counter() - began
        shown.update()
        if self.checkpoint:
            self.checkpoint.save_if_due(self.progress)


def simulate(
    run: Run,
    setters: Mapping[str, PriceSetter],
    recorder: Recorder[Recorded],
    label: str = "rolling",
) -> dict[str, Recorded]:
    """Run the same homes, weather, days, foresight and errors under each setter's prices.

    All go through each time segment in turn, so that its homes are built only once. A checkpoint
    among the study's options is that of the first setter.
    """
    with run.on_grid() as run:

        def lane(setter: PriceSetter, recorder: Recorder[Recorded] = recorder) -> _Lane[Recorded]:
            return _Lane(setter, recorder, Progress.at_start(run.timetable, run.groups))

        lanes = {name: lane(setter) for name, setter in setters.items()}
        contrasts = {
            name: lane(contrast, recorder.without_files())
            for name, setter in setters.items()
            if (contrast := setter.contrast(run))
        }
        if (path := run.study.options.checkpoint) is not None:
            first = next(iter(lanes.values()))
            first.checkpoint = Checkpoint(Path(path), run, first.setter, recorder)
            first.progress = first.checkpoint.load() or first.progress
        _run_to_end(run, [*lanes.values(), *contrasts.values()], label)
        results = {name: _result(run, each) for name, each in lanes.items()}
        for name, each in contrasts.items():
            results[name] = beside_zone_prices(results[name], _result(run, each))
        return results


def own_setter(run: Run) -> PriceSetter:
    """The one that the study asks for."""
    one_price = run.study.options.one_price
    if run.given is not None:
        return GivenPrices(run.given, one_price=one_price)
    return (DayAhead if run.study.sources else Coordinator)(one_price=one_price)


def roll_alone(run: Run, recorder: Recorder[Recorded]) -> Recorded:
    """The run at the study's own prices, with a warning of whatever they miss."""
    result = simulate(run, {"": own_setter(run)}, recorder)[""]
    result.warn(optimized=run.given is None)
    return result


def _run_to_end(run: Run, lanes: list[_Lane], label: str) -> None:
    with bar(label, run.timetable.slots * len(lanes), "slots", run.study.progress) as shown:
        shown.update(sum(lane.progress.slot for lane in lanes))
        first = min(lane.progress.segment for lane in lanes)
        for number, (span, build) in enumerate(run.source.segments(first), first):
            due = [
                lane for lane in lanes if lane.progress.segment == number
            ]  # one may resume later
            _run_segment(run, span, build, due, shown)


def _run_segment(
    run: Run, span: Span, build: Callable[[], Neighborhood], lanes: list[_Lane], shown: tqdm
) -> None:
    """Its homes are let go on return, before the next are built."""
    began = time.perf_counter()
    segment, seconds = run.segment(span, build()), time.perf_counter() - began
    for lane in lanes:
        lane.progress.seconds += seconds
        each_slot = partial(lane.step, run, segment, shown)
        loop.run_segment(run, segment, lane.progress, lane.recorder, each_slot)


def _result(run: Run, lane: _Lane[Recorded]) -> Recorded:
    result = lane.recorder.result(run, lane.progress)
    if run.grid:
        result = result.with_part(InZones(zones.outcome(run, lane.progress, lane.setter.one_price)))
    part = lane.setter.part(run, result, lane.progress)
    return result if part is None else result.with_part(part)
