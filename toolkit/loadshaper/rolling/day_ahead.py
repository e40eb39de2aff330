"""Day-ahead prices, each made on possible days. The run's own days are their test."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from itertools import compress

import numpy as np

from loadshaper.horizon import day_edges, extended
from loadshaper.network.grid import Site, grid_of
from loadshaper.network.groups import Groups
from loadshaper.network.outcome import listed
from loadshaper.network.part import InZones
from loadshaper.network.pricing import target_of
from loadshaper.pricing.profiles import LoadProfiles
from loadshaper.pricing.task import Task
from loadshaper.reliability.inputs import on_days
from loadshaper.reliability.pricing import Risk
from loadshaper.reliability.result import RunReliability
from loadshaper.reliability.source import PossibleDays
from loadshaper.response.followers import KernelFollowers
from loadshaper.rolling import zones
from loadshaper.rolling.progress import Progress
from loadshaper.rolling.run import Run
from loadshaper.rolling.segment import Segment
from loadshaper.rolling.setters import PriceSetter
from loadshaper.rolling.timetable import Announcement
from loadshaper.study.prices import find_prices
from loadshaper_core.arrays import Floats
from loadshaper_core.errors import InputWarning


@dataclass(frozen=True, eq=False, kw_only=True)
class DayAhead(PriceSetter):
    """Prices each day once, as if it stood alone, when its prices are first announced."""

    def prices(
        self, run: Run, announcement: Announcement, segment: Segment, progress: Progress
    ) -> Floats:
        horizon, records = run.timetable.horizon, progress.records
        price, edges = progress.by_slot("ahead_price", run.groups), day_edges(horizon).tolist()
        for day in range(records.get("days_priced", 0), horizon.days - 1):
            if edges[day] >= announcement.priced.stop:
                break
            slots = slice(edges[day], edges[day + 1])
            price[:, slots] = self._price_day(run, day, slots, progress)
            records["days_priced"] = day + 1
            if slots.stop == run.timetable.slots:  # a short last day looks an hour past the end
                price[:] = [extended(own[: slots.stop], horizon) for own in price]
        return price[:, announcement.priced]

    def part(self, run: Run, result: LoadProfiles, progress: Progress) -> RunReliability:
        """A zone that a day's margin leaves out has its lowest peak, and does not count then."""
        overloaded, records, days = result.over_limit, progress.records, result.horizon.days
        left_out = ""
        if result.part(InZones):
            counted = (
                progress.by_slot("left_out", len(run.placement.zones))[:, : len(overloaded)] == 0
            )
            overloaded = overloaded | (result.zones.over & counted).any(axis=0)
            names = list(compress(result.zones.names, ~counted.all(axis=1)))
            left_out = listed(names) if names else ""
        doubts = records["doubts"].tolist()
        if unreached := records["days_unreached"]:
            doubts.append(
                f"for {unreached} of the {days} days, no allowed price was found that reaches the "
                "reliability, and the safest was taken; raise the limit or allow higher prices"
            )
        by_day = np.logical_or.reduceat(overloaded, day_edges(result.horizon)[:-1])
        return RunReliability(
            reliability=run.study.options.reliability,
            source=str(records["possible_days"]),
            doubts=tuple(doubts),
            days=days,
            independent_days=len(set(run.source.files)) or days,
            left_out=left_out,
            of_scenarios=bool(run.source.files),
            overloaded=overloaded,
            by_day=by_day if result.limited else None,
        )

    def _price_day(self, run: Run, day: int, slots: slice, progress: Progress) -> Floats:
        records, days = progress.records, _possible_days(run, day, slots)
        terms, announcement = (
            run.study.terms.window(slots),
            Announcement(day, slots, slots, slots.start),
        )
        with _site(run, days) as site:
            task = Task(
                [
                    KernelFollowers(homes)
                    for homes in (site.groups.sources if site else [days.described])
                ],
                [run.rules.window(announcement, own) for own in records["ahead_price"]],
                terms.spec,
                target_of(days.described) if terms.target_kw is None else terms.target_kw,
                self.one_price,
            )
            priced = find_prices(task, site=site, risk=Risk(days, run.study.options.reliability))
        if priced.left_out is not None:
            progress.by_slot("left_out", len(priced.left_out))[:, slots] = priced.left_out[:, None]
        zones.note_search(run, priced, slots, progress)
        progress.evaluations += int(priced.passes)
        doubts = dict.fromkeys([*records.get("doubts", ()), *priced.doubts])
        records |= {"doubts": np.array(list(doubts), str), "possible_days": days.description}
        records["days_unreached"] = records.get("days_unreached", 0) + (not priced.margin_reached)
        return priced.price


def _possible_days(run: Run, day: int, slots: slice) -> PossibleDays:
    """Neither the file that comes on that day nor the sessions of the run's dates are drawn."""
    sources, horizon, terms = (
        run.study.sources,
        run.timetable.horizon,
        run.study.terms.window(slots),
    )
    assert sources is not None
    run_dates = np.datetime64(horizon.time(0).date()) + np.arange(horizon.days - 1)
    coming = run.source.files[day] if run.source.files else None
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # said before
        build = partial(on_days, slots=slots)
        return sources.days(terms.horizon, terms.today, build, run_dates, slots, coming)


@contextmanager
def _site(run: Run, days: PossibleDays) -> Iterator[Site | None]:
    """The homes of the described day, each where the run has it."""
    if run.study.network is None or run.grid is None:
        yield None
        return
    placement, homes = run.placement.of_homes(days.names), days.with_everyone(days.described)
    alike = days.names == run.placement.home_names
    with nullcontext(run.grid) if alike else grid_of(run.study.network, placement) as grid:
        yield Site(grid, Groups.of(homes, placement))
