"""A study, laid out on the days of a run."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from loadshaper.homes.mismatch import Mismatch
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.horizon import day_edges
from loadshaper.network.grid import Grid, grid_of
from loadshaper.network.placement import Placement, in_one_zone
from loadshaper.pricing.objective import ObjectiveSpec
from loadshaper.reliability.coming import weights_on_day
from loadshaper.rolling.coming import days_that_come
from loadshaper.rolling.rules import RunningRules
from loadshaper.rolling.segment import Segment, Span
from loadshaper.rolling.sources import SegmentSource
from loadshaper.rolling.timetable import Timetable
from loadshaper.study.study import Study
from loadshaper_core.arrays import Floats
from loadshaper_core.horizon import DAY_MINUTES


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    """All that stays the same through a run, whoever sets its prices.

    Attributes
    ----------
    placement : Placement
        Without zones, all homes are in one.
    given : groups x slots, or None
        The prices that are to be announced in the place of optimized ones.
    settle_at : int or None
        As for `RecedingHorizon`.
    grid : Grid or None
        That of the zones, while the run is `on_grid`.
    """

    study: Study
    source: SegmentSource
    timetable: Timetable
    placement: Placement
    rules: RunningRules
    mismatch: Mismatch
    given: Floats | None
    settle_at: int | None
    grid: Grid | None = None

    @classmethod
    def of(cls, study: Study) -> "Run":
        """Raises an InputError for whatever the homes or the options cannot do over these days."""
        options, terms, network = study.options, study.terms, study.network
        reprice_minutes = DAY_MINUTES if study.sources else options.reprice_minutes
        # A coordinator that publishes tomorrow's prices thinks of the day after too.
        days_ahead = 1 if options.publish_at is None else 2
        timetable = Timetable.of(terms.horizon, reprice_minutes, options.publish_at)
        if study.sources:
            source = days_that_come(study.sources, terms.horizon, days_ahead, network is not None)
        else:
            source = SegmentSource.of(study.homes, days_ahead)
        placement = network.place(source.first()) if network else in_one_zone(source.names)
        given = options.fixed_price if options.prices is None else options.prices
        if given is not None and network:
            given = terms.group_prices("prices", given, placement, network.one_price)
        elif given is not None:
            given = terms.on_slots("prices", given)[None]
        # Published prices end with the run, so there each window's end is all that must settle.
        last_settled = timetable.slots if options.publish_at is None else terms.horizon.slots
        return cls(
            study=study,
            source=source,
            timetable=timetable,
            placement=placement,
            rules=RunningRules(study.tariff, terms.horizon),
            mismatch=study.sources.errors if study.sources else options.mismatch or Mismatch(),
            given=given,
            settle_at=None if terms.today is None else last_settled,
        )

    @property
    def today(self) -> Floats | None:
        return self.study.terms.today

    @property
    def spec(self) -> ObjectiveSpec:
        return self.study.terms.spec

    @property
    def groups(self) -> int:
        """How many zones hold homes of their own."""
        return len(self.placement.zone_of_group)

    @property
    def settings(self) -> dict[str, Any]:
        """The options, as summary.json gives them."""
        study, options = self.study, self.study.options
        settings = self.timetable.settings | study.tariff.settings() | asdict(self.mismatch)
        settings |= self.spec.settings() | (study.network.settings() if study.network else {})
        settings |= {"learn": True} if options.learn else {}
        return settings | ({"reliability": options.reliability} if options.reliability else {})

    @property
    def inputs(self) -> dict[str, Any]:
        """All that the result depends on, by name. A checkpoint knows its run by these."""
        terms, network, horizon = self.study.terms, self.study.network, self.timetable.horizon
        inputs = {f"homes' {name}": value for name, value in self.source.inputs().items()}
        inputs |= self.settings | terms.spec.series()
        inputs |= {"today": terms.today, "target_kw": terms.target_kw}
        inputs["prices"] = self.given if network or self.given is None else self.given[0]
        inputs["days and slots"] = f"{horizon.slots} x {horizon.step_minutes}, {horizon.time(0)}"
        return inputs | (network.inputs(self.placement) if network else {})

    @contextmanager
    def on_grid(self) -> Iterator["Run"]:
        """The run with its zones' limits, and on a feeder with a power flow to solve."""
        if self.study.network is None:
            yield self
            return
        with grid_of(self.study.network, self.placement) as grid:
            yield replace(self, grid=grid)

    def with_today(self, homes: Neighborhood, slots: slice) -> Neighborhood:
        """Homes that are built on `slots`, under the run's current tariff."""
        if self.today is None:
            return homes
        if homes.today is not None and np.array_equal(homes.today, self.today[slots]):
            return homes
        return homes.with_today(self.today[slots])

    def segment(self, span: Span, homes: Neighborhood) -> Segment:
        """The time segment of `homes`, which are built on `span`."""
        homes, horizon = self.with_today(homes, span.built), self.timetable.horizon
        daily_weights = {
            first: weights_on_day(homes, self.mismatch, day)
            for day, first in enumerate(day_edges(horizon).tolist())
            if self.study.sources and span.run.start <= first < span.run.stop
        }
        model_error = self.mismatch.draw(homes, horizon)
        return Segment(homes, span, self.placement, model_error, daily_weights, self.settle_at)
