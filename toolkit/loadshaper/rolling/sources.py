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
from typing import Any

import numpy as np

from loadshaper.homes.neighborhood import DENSE_BYTES_PER_HOME_SLOT, Neighborhood
from loadshaper.homes.population import Population
from loadshaper.homes.source import not_homes
from loadshaper.horizon import day_edges
from loadshaper.io.homes.table import HomesTable
from loadshaper.memory import require_memory
from loadshaper.response.schedules import habits_kw
from loadshaper.rolling.segment import Span
from loadshaper_core.arrays import Floats
from loadshaper_core.errors import InputError, InputWarning
from loadshaper_core.horizon import DAY_MINUTES, Horizon

SEGMENT_DAYS = 4
NO_PHYSICS = (
    "it holds only the arrays of one horizon, without the temperatures, tanks, batteries and later "
    "days that rolling needs; roll a homes table or generated homes"
)
Rollable = Neighborhood | Population | HomesTable


@dataclass(frozen=True, eq=False)
class SegmentSource:
    """Homes over a horizon of whole days.

    Attributes
    ----------
    homes : Neighborhood, Population or HomesTable
    spans : list of Span
    builders : callable
        Given the slots of each segment, it yields for each a function that builds its homes.
    inputs : dict
        What the user gave to describe the homes, by name. A checkpoint knows its run by these.
    warns : bool
        Whether the first segment gives its warnings. Later ones would only repeat them.
    """

    homes: Rollable
    spans: list[Span]
    builders: Callable[[Sequence[slice]], Iterator[Callable[[], Neighborhood]]]
    inputs: dict[str, Any]
    warns: bool = True

    @classmethod
    def of(cls, homes: Rollable, days_ahead: int = 1) -> "SegmentSource":
        """Segments that look `days_ahead`. A Neighborhood is built already, and is one."""
        if isinstance(homes, Neighborhood):
            if not homes.appliances:
                raise InputError(f"this neighborhood cannot be rolled: {NO_PHYSICS}")
            last_day = int(day_edges(homes.horizon)[-2])
            span = Span(slice(0, homes.horizon.slots), slice(0, last_day))
            return cls(homes, [span], lambda _: iter([lambda: homes]), _inputs_of(homes))
        if not isinstance(homes, Population | HomesTable):
            raise not_homes(homes)
        spans = list(_spans(homes.horizon, days_ahead))
        slots = max((span.built.stop - span.built.start for span in spans), default=0)
        needed_bytes = homes.homes * slots * DENSE_BYTES_PER_HOME_SLOT
        require_memory(needed_bytes, f"rolling {homes.homes:,} homes")
        return cls(homes, spans, homes.segments, homes.inputs())

    def segments(self, first: int = 0) -> Iterator[tuple[Span, Callable[[], Neighborhood]]]:
        """From the segment `first` on: its span, and a function that builds its homes."""
        builders = self.builders([span.built for span in self.spans])
        for number, (span, build) in enumerate(zip(self.spans, builders, strict=True)):
            if number >= first:
                yield span, partial(self._built, span, build)

    def silenced(self) -> "SegmentSource":
        """The same homes, for a caller that has seen their warnings."""
        return replace(self, warns=False)

    def _built(self, span: Span, build: Callable[[], Neighborhood]) -> Neighborhood:
        """The messages of a later segment say where their days count from."""
        quiet = warnings.catch_warnings(action="ignore", category=InputWarning)
        if not span.run.start:
            with nullcontext() if self.warns else quiet:
                return build()
        day = self.homes.horizon.clock_minutes[span.built.start] // DAY_MINUTES + 1
        try:
            with quiet:
                homes = build()
        except InputError as error:
            error.args = (f"counting from day {day}, {error}",)
            raise
        relaxed = tuple(f"counting from day {day}, {text}" for text in homes.relaxed)
        return replace(homes, relaxed=relaxed) if relaxed else homes


def baseline_load_kw(homes: Rollable) -> Floats:
    """The net load under the current tariff in every slot, without running anything."""
    load_kw = np.zeros(homes.horizon.slots)
    for span, build in SegmentSource.of(homes).silenced().segments():
        built = build()
        built_kw = built.desired_load_kw + (habits_kw(built) - built.desired_kw).sum(axis=0)
        load_kw[span.run.start : span.built.stop] = built_kw[span.own.start :]
    return load_kw


def _spans(horizon: Horizon, days_ahead: int) -> Iterator[Span]:
    edges, days = day_edges(horizon).tolist(), horizon.days - 1
    for first in range(0, days, SEGMENT_DAYS):
        last = min(first + SEGMENT_DAYS, days)
        yield Span(
            slice(edges[max(first - 1, 0)], edges[min(last + days_ahead, horizon.days)]),
            slice(edges[first], edges[last]),
        )


def _inputs_of(homes: Neighborhood) -> dict[str, Any]:
    inputs = {"weight": homes.weight, "base_kw": homes.base_kw, "pv_kw": homes.pv_kw}
    for number, appliance in enumerate(homes.appliances):
        for each in fields(appliance):
            inputs[f"{each.name} of appliance {number}"] = getattr(appliance, each.name)
    return inputs
