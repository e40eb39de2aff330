"""The coordinator, who finds the best prices for each announcement on a model of the homes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from loadshaper.network.grid import Site
from loadshaper.network.groups import Groups, GroupSource
from loadshaper.pricing.task import BillsDue, Task
from loadshaper.response.followers import KernelFollowers
from loadshaper.response.model import FollowerModel, Scaled
from loadshaper.rolling import zones
from loadshaper.rolling.learner import Learner
from loadshaper.rolling.progress import Progress
from loadshaper.rolling.receding import WindowSource
from loadshaper.rolling.replanning import NextPublication, with_room_to_replan
from loadshaper.rolling.run import Run
from loadshaper.rolling.segment import Segment
from loadshaper.rolling.setters import PriceSetter
from loadshaper.rolling.timetable import Announcement
from loadshaper.study.prices import find_prices
from loadshaper_core.arrays import Floats
from loadshaper_core.horizon import DAY_MINUTES, Horizon

SEARCH: dict[str, Any] = {"tolerance": 1e-4}  # looser than for one day, as a run has many searches


@dataclass(frozen=True, eq=False, kw_only=True)
class Coordinator(PriceSetter):
    """Prices each window, starting from the last prices.

    Its goals hold over the whole window, also where prices are already fixed: homes plan those
    slots again when they learn what comes after them.
    """

    def prices(
        self, run: Run, announcement: Announcement, segment: Segment, progress: Progress
    ) -> Floats:
        window, believe = announcement.window, partial(_believed, run, segment, progress)
        believed, terms = believe(window), run.study.terms.window(window)
        models, unmodelled_kw = believed.models(counts_fixed_load=bool(terms.spec.settings()))
        task = Task(
            models,
            [run.rules.window(announcement, own) for own in progress.group_price],
            terms.spec,
            progress.target_kw[window] - unmodelled_kw,
            self.one_price,
            _bills_due(run, window, progress),
            terms.today,
        )
        shift_kw, fixed = None, announcement.priced.start - window.start
        following = run.timetable.following_window(announcement)
        if following and (run.grid or terms.spec.limits):
            longer = slice(window.start, following.stop)
            publication = NextPublication(
                run.study.terms.window(longer), following.start - window.start
            )
            shift_kw = partial(_shift_kw, run, publication, believed, believe(longer))
        wrap = partial(
            with_room_to_replan, fixed=fixed, shift_of=shift_kw, gives_up=run.grid is not None
        )
        priced = find_prices(
            task,
            site=Site(run.grid, believed.groups) if run.grid and believed.groups else None,
            start=last_prices(announcement, progress.group_price, run.timetable.horizon),
            wrap=wrap,
            **SEARCH if run.grid else SEARCH | {"explain": False},
        )
        progress.evaluations += int(priced.passes)
        zones.note_search(run, priced, window, progress)
        return priced.price[:, fixed:]

    def observe(
        self, run: Run, signal: Floats, power_kw: Floats, segment: Segment, progress: Progress
    ) -> None:
        if run.study.options.learn:
            ahead = slice(progress.slot, progress.slot + len(signal))
            Learner(segment, progress, ahead).observe(signal, power_kw.sum())

    def contrast(self, run: Run) -> PriceSetter | None:
        return replace(self, one_price=False) if self.one_price else None


class _Believed(NamedTuple):
    """The homes of each group in a window, as the coordinator takes them to be.

    Each home of the `sources` counts `factor` times. Beside them there is `fixed_kw`, which no
    price moves. In zones, the `groups` have each home's own.
    """

    sources: Sequence[WindowSource | GroupSource]
    groups: Groups | None = None
    factor: float = 1.0
    fixed_kw: Floats | None = None

    def models(self, counts_fixed_load: bool) -> tuple[list[FollowerModel], Floats | float]:
        """The followers of each group, and the load that they leave out.

        Load that cannot move counts toward a cost or a limit. A target can just leave it out.
        """
        models: list[FollowerModel] = [KernelFollowers(source) for source in self.sources]
        if self.fixed_kw is None:
            return models, 0.0
        added_kw = self.fixed_kw if counts_fixed_load else np.zeros_like(self.fixed_kw)
        return [Scaled(models[0], self.factor, added_kw)], self.fixed_kw - added_kw


def _believed(run: Run, segment: Segment, progress: Progress, window: slice) -> _Believed:
    fixed_kw, error = segment.fixed_load_kw(window), segment.model_error
    if run.study.options.learn:
        rows, non_responsive_kw = Learner(segment, progress, window).believed()
        fixed_kw = fixed_kw + non_responsive_kw
    else:
        rows = segment.window(window, progress.state, error.assumed_weight)
    terms = run.study.terms.window(window)
    if run.grid:
        groups = Groups(rows, run.placement, terms.horizon, segment.fixed_kw(window), terms.today)
        return _Believed(groups.sources, groups)
    sample = WindowSource.of(rows, error.sampled, terms.horizon)
    return _Believed([sample], None, segment.homes.homes / sample.homes, fixed_kw)


def _bills_due(run: Run, window: slice, progress: Progress) -> BillsDue | None:
    """What each group's past has missed is made up by the end of the run."""
    billing = run.study.terms.billing
    if not billing.revenue_neutral:
        return None
    past, end = slice(window.start), min(window.stop, run.timetable.slots)
    owed = billing.still_owed(
        progress.group_price[:, past],
        progress.group_kw[:, past],
        progress.group_desired_kw[:, :end],
    )
    return BillsDue((np.arange(window.start, window.stop) < end).astype(float), owed)


def _shift_kw(
    run: Run, publication: NextPublication, now: _Believed, later: _Believed, price: Floats
) -> Floats:
    """How the load under each limit changes at the next publication."""
    shifts_kw = [
        publication.shift_kw(one.rows, other.rows, own)
        if len(one.rows.home)
        else np.zeros_like(own)
        for one, other, own in zip(now.sources, later.sources, price, strict=True)
    ]
    return now.factor * (run.placement.groups_below @ np.array(shifts_kw))


def last_prices(announcement: Announcement, price: Floats, horizon: Horizon) -> Floats | None:
    """A start for the search: the last prices, and for new slots those of a day earlier."""
    window, known = announcement.window, announcement.known_until
    if not known:
        return None
    slots = np.arange(window.start, window.stop)
    day_before = slots - DAY_MINUTES // horizon.step_minutes
    return price[..., np.where(slots < known, slots, np.clip(day_before, 0, known - 1))]
