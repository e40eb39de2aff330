"""The segments of a run on possible days: the days that really come."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, replace
from functools import partial

from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.homes.population import in_memory
from loadshaper.reliability.coming import with_routines
from loadshaper.reliability.inputs import NEEDS_A_RECIPE, Sources
from loadshaper.reliability.routines import Routines
from loadshaper.reliability.scenario_run import ScenarioRun
from loadshaper.rolling.segment import Span
from loadshaper.rolling.sources import SegmentSource, spans_of
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import DAY_MINUTES, Horizon

DAYS_BEFORE = 3  # a car that came home late and empty may take days to be full again


def days_that_come(
    sources: Sources, horizon: Horizon, days_ahead: int, in_zones: bool = False
) -> SegmentSource:
    """Another scenario on each day, or the homes with other routines; and the dates' sessions.

    Which rows the sessions have depends on all of them, so with records all days are built at once.
    """
    if isinstance(sources.homes, Neighborhood):
        raise InputError(NEEDS_A_RECIPE)
    routines, records = sources.routines or Routines(), sources.records
    if sources.scenarios:
        source = _of_scenarios(sources, horizon, days_ahead, in_zones)
    elif records is None:
        source = _varied(
            SegmentSource.of(sources.homes, days_ahead, DAYS_BEFORE), routines, sources.seed
        )
    else:
        homes = None if sources.homes is None else in_memory(sources.homes)
        homes = homes and with_routines(homes, routines, sources.seed, 0)
        source = SegmentSource.of(replace(records.neighborhood(horizon, homes), **sources.fixed_kw))
    drawn = asdict(routines) | {"draws": sources.seed, "sessions": records and records.description}
    return replace(source, inputs=lambda: source.inputs() | drawn)


def _varied(source: SegmentSource, routines: Routines, seed: int) -> SegmentSource:
    def varied(build: Callable[[], Neighborhood | None], first_slot: int) -> Neighborhood:
        day = int(source.horizon.clock_minutes[first_slot]) // DAY_MINUTES
        return with_routines(in_memory(build()), routines, seed, day)

    def builders(spans: Sequence[slice]) -> Iterator[Callable[[], Neighborhood]]:
        for span, build in zip(spans, source.builders(spans), strict=True):
            yield partial(varied, build, span.start)

    return replace(source, builders=builders, whole=partial(varied, source.whole, 0))


def _of_scenarios(
    sources: Sources, horizon: Horizon, days_ahead: int, in_zones: bool
) -> SegmentSource:
    """Each day is a segment, whose homes plan ahead as if the next day were like it."""
    assert sources.scenarios is not None
    scenarios = ScenarioRun(sources.scenarios, sources.seed, horizon, everyone=in_zones)
    records = sources.records
    spans, names = list(spans_of(horizon, 1, 1, days_ahead)), scenarios.names

    def homes(day: int, slots: slice) -> Neighborhood:
        own = scenarios.homes(day, slots)
        return own if records is None else records.neighborhood(horizon, own)

    if records is not None:
        spans = [Span(slice(0, horizon.slots), span.run) for span in spans]
        names = homes(0, spans[0].built).names
    return SegmentSource(
        horizon=horizon,
        names=names,
        outdoor_c=sources.frame(horizon)[1].outdoor_c,
        spans=spans,
        builders=lambda built: (partial(homes, day, slots) for day, slots in enumerate(built)),
        whole=lambda: None,
        inputs=scenarios.inputs,
        files=scenarios.files,
    )
