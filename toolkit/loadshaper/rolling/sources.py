"""Where a run gets its homes from, one time segment after another.

A recipe is built four days at a time, whatever the length of the run, so that the length changes no
day. Each segment begins a day early, so that what crosses midnight is in it, and ends late, for the
look-ahead. Its rooms start where the desired load of the earlier days leaves them.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from loadshaper.homes.neighborhood import DENSE_BYTES_PER_HOME_SLOT, Neighborhood
from loadshaper.homes.population import Population, in_memory
from loadshaper.homes.source import not_homes
from loadshaper.horizon import day_edges
from loadshaper.io.homes.table import HomesTable
from loadshaper.memory import require_memory
from loadshaper.reliability.inputs import Described
from loadshaper.response.schedules import habits_kw
from loadshaper.rolling.segment import Span
from loadshaper_core.arrays import Floats
from loadshaper_core.errors import InputError, InputWarning
from loadshaper_core.horizon import DAY_MINUTES, Horizon

SEGMENT_DAYS = 4


Builders = Callable[[Sequence[slice]], Iterator[Callable[[], Neighborhood]]]


@dataclass(frozen=True, eq=False, kw_only=True)
class SegmentSource:
    """Homes over a horizon of whole days.

    Attributes
    ----------
    names : tuple of str
        What each home is called.
    builders : callable
        Given the slots of each segment, it yields for each a function that builds its homes.
    whole : callable
        Builds the homes on all days at once. Scenarios have no such homes, and give None.
    inputs : callable
        What the user gave to describe the homes, by name. A checkpoint knows its run by these.
    files : list of Path
        Of scenarios, the one that comes on each day.
    warns : bool
        Whether the first segment gives its warnings. Later ones would only repeat them.
    """

    horizon: Horizon
    names: tuple[str, ...]
    outdoor_c: Floats | None
    spans: list[Span]
    builders: Builders
    whole: Callable[[], Neighborhood | None]
    inputs: Callable[[], dict[str, Any]]
    files: Sequence[Path] = ()
    warns: bool = True

    @classmethod
    def of(cls, homes: object, days_ahead: int = 1, days_before: int = 1) -> "SegmentSource":
        """Segments that look `days_ahead`. A Neighborhood is built already, and is one."""
        if isinstance(homes, Neighborhood):
            spans = [
                Span(slice(0, homes.horizon.slots), slice(0, int(day_edges(homes.horizon)[-2])))
            ]
            builders: Builders = lambda _: iter([lambda: homes])  # noqa: E731
            inputs: Callable[[], dict[str, Any]] = partial(_inputs_of, homes)
        elif isinstance(homes, Population | HomesTable):
            spans = list(spans_of(homes.horizon, SEGMENT_DAYS, days_before, days_ahead))
            slots = max((span.built.stop - span.built.start for span in spans), default=0)
            needed_bytes = homes.homes * slots * DENSE_BYTES_PER_HOME_SLOT
            require_memory(needed_bytes, f"rolling {homes.homes:,} homes")
            builders, inputs = homes.segments, homes.inputs
        else:
            raise not_homes(homes)
        return cls(
            horizon=homes.horizon,
            names=homes.names,
            outdoor_c=homes.context.outdoor_c,
            spans=spans,
            builders=builders,
            whole=partial(in_memory, homes),
            inputs=inputs,
        )

    def segments(self, first: int = 0) -> Iterator[tuple[Span, Callable[[], Neighborhood]]]:
        """From the segment `first` on: its span, and a function that builds its homes."""
        builders = self.builders([span.built for span in self.spans])
        for number, (span, build) in enumerate(zip(self.spans, builders, strict=True)):
            if number >= first:
                yield span, partial(self._built, span, build)

    def first(self) -> Neighborhood:
        """The homes on as few days as can be built, to see where they are. It gives no warnings."""
        slots = self.spans[0].built if self.files else slice(0, int(day_edges(self.horizon)[1]))
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            return next(self.builders([slots]))()

    def silenced(self) -> "SegmentSource":
        """The same homes, for a caller that has seen their warnings."""
        return replace(self, warns=False)

    def _built(self, span: Span, build: Callable[[], Neighborhood]) -> Neighborhood:
        """The messages of a later segment say where their days count from."""
        quiet = warnings.catch_warnings(action="ignore", category=InputWarning)
        if not span.run.start:
            with nullcontext() if self.warns else quiet:
                return build()
        day = self.horizon.clock_minutes[span.built.start] // DAY_MINUTES + 1
        try:
            with quiet:
                homes = build()
        except InputError as error:
            error.args = (f"counting from day {day}, {error}",)
            raise
        relaxed = tuple(f"counting from day {day}, {text}" for text in homes.relaxed)
        return replace(homes, relaxed=relaxed) if relaxed else homes


def baseline_load_kw(homes: Described) -> Floats:
    """The net load under the current tariff in every slot, without running anything."""
    load_kw = np.zeros(homes.horizon.slots)
    for span, build in SegmentSource.of(homes).silenced().segments():
        built = build()
        built_kw = built.desired_load_kw + (habits_kw(built) - built.desired_kw).sum(axis=0)
        load_kw[span.run.start : span.built.stop] = built_kw[span.own.start :]
    return load_kw


def spans_of(horizon: Horizon, length: int, before: int, ahead: int) -> Iterator[Span]:
    """Segments that each run `length` days, and are built on some days before and after."""
    edges, days = day_edges(horizon).tolist(), horizon.days - 1
    for first in range(0, days, length):
        last = min(first + length, days)
        yield Span(
            slice(edges[max(first - before, 0)], edges[min(last + ahead, horizon.days)]),
            slice(edges[first], edges[last]),
        )


def _inputs_of(homes: Neighborhood) -> dict[str, Any]:
    inputs = {"weight": homes.weight, "base_kw": homes.base_kw, "pv_kw": homes.pv_kw}
    for number, appliance in enumerate(homes.appliances):
        for each in fields(appliance):
            inputs[f"{each.name} of appliance {number}"] = getattr(appliance, each.name)
    return inputs
