"""A rolling run in zones: each announcement has prices for every zone."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from loadshaper.appliances.qps import ExtendedQPs
from loadshaper.network.given import ZonePrices, group_prices, spec_of, whole
from loadshaper.network.grid import Grid, grid_of
from loadshaper.network.groups import Groups
from loadshaper.network.options import Network
from loadshaper.network.part import InZones, beside_zone_prices
from loadshaper.network.placement import Placement, sum_by
from loadshaper.network.pricing import outcome_of, warn
from loadshaper.network.search import zone_pricer
from loadshaper.pricing.constraints import LoadLimits
from loadshaper.pricing.objective import SERIES, ObjectiveSpec
from loadshaper.pricing.priced import Priced, Pricer
from loadshaper.pricing.tariff import Tariff
from loadshaper.pricing.task import BillsDue, Task
from loadshaper.response.followers import KernelFollowers
from loadshaper.rolling.coordinator import last_prices
from loadshaper.rolling.progress import Progress
from loadshaper.rolling.replanning import NextPublication, with_margin
from loadshaper.rolling.rollout import Rollout, rolled
from loadshaper.rolling.rules import RunningRules, daily
from loadshaper.rolling.run import Run
from loadshaper.rolling.segment import Segment
from loadshaper.rolling.setters import PriceSetter
from loadshaper.rolling.sources import Rollable
from loadshaper.rolling.timetable import Announcement
from loadshaper_core.arrays import Floats, per_slot
from loadshaper_core.errors import InputError

GOALS = (*SERIES, "tracking_weight", "revenue_neutral", "export_price")


@dataclass(frozen=True, eq=False)
class _ZoneSetter(PriceSetter):
    """Homes respond to the prices in the record `zone_price`. The run announces their mean."""

    run: Run
    placement: Placement

    def plan(self, rows: ExtendedQPs, signal: Floats, progress: Progress) -> Floats:
        ahead = slice(progress.slot, progress.slot + len(signal))
        return self._groups(rows, ahead).power_kw(progress.records["zone_price"][:, ahead])

    def _groups(self, rows: ExtendedQPs, window: slice, fixed_kw: Floats | None = None) -> Groups:
        horizon = self.run.timetable.horizon.window(window.start, window.stop - window.start)
        today = None if self.run.today is None else self.run.today[window]
        return Groups(rows, self.placement, horizon, fixed_kw, today)

    def _record(self, progress: Progress, name: str, rows: int) -> Floats:
        """An array of rows x slots in the run's checkpoint, which starts at 0."""
        if name not in progress.records:
            progress.records[name] = np.zeros((rows, len(progress.price)))
        return progress.records[name]

    def _prices(self, progress: Progress) -> Floats:
        return self._record(progress, "zone_price", len(self.placement.zone_of_group))


@dataclass(frozen=True, eq=False)
class GivenZonePrices(_ZoneSetter):
    """Announces `price`, which is groups x the slots of the run's horizon."""

    price: Floats

    def prices(self, announcement: Announcement, segment: Segment, progress: Progress) -> Floats:
        self._prices(progress)[:, announcement.priced] = price = self.price[:, announcement.priced]
        return self.placement.mean_price(price)


@dataclass(frozen=True, eq=False)
class ZoneCoordinator(_ZoneSetter):
    """Prices each window under the grid's limits, as the `Coordinator` does under one."""

    grid: Grid
    rules: RunningRules
    one_price: bool

    def prices(self, announcement: Announcement, segment: Segment, progress: Progress) -> Floats:
        window, timetable, price = announcement.window, self.run.timetable, self._prices(progress)
        groups = self._believed(window, segment, progress)
        start = last_prices(announcement, price, timetable.horizon)
        problem = self._problem(announcement, segment, progress, groups)
        search = zone_pricer(problem, self.placement, start, tolerance=1e-4)
        if following := timetable.following_window(announcement):
            longer = slice(window.start, following.stop)
            later = self._believed(longer, segment, progress)
            done = following.start - window.start
            publication = NextPublication(
                later.horizon, self.run.spec.window(longer), later.today, done
            )
            careful = partial(_with_room_to_replan, search, publication, groups, later)
        kept = self.grid.keep(groups.horizon, careful if following else search, groups.respond)
        progress.evaluations += int(kept.passes)
        self._note(kept, window, progress)
        price[:, announcement.priced] = kept.price[:, announcement.priced.start - window.start :]
        return self.placement.mean_price(price[:, announcement.priced])

    def observe(
        self, signal: Floats, power_kw: Floats, segment: Segment, progress: Progress
    ) -> None:
        """Keep each group's load, for bills that are to be neutral."""
        slot = slice(progress.slot, progress.slot + 1)
        load_kw = self._group_kw(power_kw[:, None], segment, slot)
        self._record(progress, "zone_load_kw", len(load_kw))[:, slot] = load_kw

    def kept(self, progress: Progress) -> Priced:
        """The charges and limits with which each slot of a finished run was last priced."""
        price, charge, least_kw, most_kw, out_of_reach, rounds = (
            progress.records[f"zone_{name}"][:, : self.run.timetable.slots]
            for name in ("price", "charge", "least_kw", "most_kw", "out_of_reach", "rounds")
        )
        limits = LoadLimits(least_kw, most_kw)
        return Priced(
            price,
            charge,
            charge,
            limits,
            charge,
            out_of_reach.any(axis=1),
            rounds=int(rounds.max()),
        )

    def _note(self, kept: Priced, window: slice, progress: Progress) -> None:
        figures = {"charge": kept.charge, "out_of_reach": kept.out_of_reach[:, None]}
        for name, values in (figures | kept.limits._asdict() | {"rounds": kept.rounds}).items():
            self._record(progress, f"zone_{name}", len(kept.charge))[:, window] = values

    def _believed(self, window: slice, segment: Segment, progress: Progress) -> Groups:
        """The homes in a window, as the coordinator takes them to be."""
        rows = segment.window(window, progress.state, segment.model_error.assumed_weight)
        return self._groups(rows, window, _fixed_kw(segment, window))

    def _group_kw(self, power_kw: Floats, segment: Segment, slots: slice) -> Floats:
        """Each group's net load in these slots, given what each appliance draws in them."""
        home_kw = sum_by(segment.homes.home_index, power_kw, segment.homes.homes)
        fixed_kw = _fixed_kw(segment, slots)
        return self.placement.group_kw(home_kw if fixed_kw is None else home_kw + fixed_kw)

    def _bills_due(self, window: slice, segment: Segment, progress: Progress) -> BillsDue | None:
        """What a zone's past has missed is made up by the end of the run."""
        if self.run.today is None or not self.run.spec.revenue_neutral:
            return None
        price, end = self._prices(progress), min(window.stop, self.run.timetable.slots)
        desired_kw = self._record(progress, "zone_desired_kw", len(price))
        baseline_kw = segment.baseline_kw[:, _own(segment, window)]
        desired_kw[:, window] = self._group_kw(baseline_kw, segment, window)
        paid = (price * self._record(progress, "zone_load_kw", len(price))).sum(axis=1)
        in_run = np.arange(window.start, window.stop) < end
        return BillsDue(in_run.astype(float), desired_kw[:, :end] @ self.run.today[:end] - paid)

    def _problem(
        self, announcement: Announcement, segment: Segment, progress: Progress, groups: Groups
    ) -> Task:
        window, price = announcement.window, self._prices(progress)
        return Task(
            [KernelFollowers(source) for source in groups.sources],
            [self.rules.window(announcement, own) for own in price],
            self.run.spec.window(window),
            progress.target_kw[window],
            self.one_price,
            self._bills_due(window, segment, progress),
        )


def _own(segment: Segment, slots: slice) -> slice:
    """Slots of the run, counted from the first that the segment's homes are built on."""
    first = segment.span.built.start
    return slice(slots.start - first, slots.stop - first)


def _fixed_kw(segment: Segment, slots: slice) -> Floats | None:
    fixed_kw = segment.homes.fixed_kw
    return None if fixed_kw is None else fixed_kw[:, _own(segment, slots)]


def _with_room_to_replan(
    search: Pricer,
    publication: NextPublication,
    groups: Groups,
    later: Groups,
    limits: LoadLimits,
) -> Priced:
    """A search that leaves room for the load that the next publication will shift."""
    first = search(limits)
    given_up = first.out_of_reach[:, None]  # they have no room to leave

    def shift_kw(price: Floats) -> Floats:
        shifts_kw = [
            publication.shift_kw(now.rows, then.rows, own) if len(now.rows.home) else 0 * own
            for now, then, own in zip(groups.sources, later.sources, price, strict=True)
        ]
        return groups.placement.groups_below @ np.array(shifts_kw)

    def merged(those: LoadLimits, others: LoadLimits) -> LoadLimits:
        return LoadLimits(*(np.where(given_up, a, b) for a, b in zip(those, others, strict=True)))

    def again(tighter: LoadLimits, _: Floats) -> Priced:
        return search(merged(limits, tighter))

    best = with_margin(first, merged(LoadLimits(), limits), again, shift_kw)
    return best._replace(out_of_reach=first.out_of_reach)


def roll_in_zones(
    homes: Rollable,
    network: Network,
    *,
    prices: ZonePrices | None = None,
    checkpoint: str | Path | None = None,
    progress: bool = True,
    **options: Any,
) -> Rollout:
    """`roll`, with its other keywords as `options`."""
    prices = options.pop("fixed_price", None) if prices is None else prices
    goals = {name: daily(options.pop(name), homes.horizon) for name in GOALS if name in options}
    run, neighborhood = Run.of(homes, **options), whole(homes)
    spec, placement = spec_of(homes.horizon.slots, run.today, **goals), network.place(neighborhood)
    _check(run, spec, prices is not None)

    def on_slots(series: Any) -> Floats:
        return per_slot("prices", daily(series, homes.horizon), homes.horizon.slots)

    given = None if prices is None else group_prices(prices, placement, network.one_price, on_slots)
    settings = run.settings | spec.settings() | network.settings()
    inputs = run.inputs | settings | spec.series() | network.inputs(placement) | {"prices": given}
    run = replace(run, spec=spec, settings=settings, inputs=inputs)
    rules = RunningRules(options.get("tariff") or Tariff(), homes.horizon)
    with grid_of(network, placement) as grid:

        def result(one_price: bool, checkpoint: str | Path | None) -> Rollout:
            coordinator = ZoneCoordinator(run, placement, grid, rules, one_price)
            setter = coordinator if given is None else GivenZonePrices(run, placement, given)
            rollout, done = rolled(replace(run, setter=setter), neighborhood, checkpoint, progress)
            price = done.records["zone_price"][:, : run.timetable.slots]
            kept = coordinator.kept(done) if given is None else None
            zones = outcome_of(rollout, placement, grid, price, one_price, kept)
            return rollout.with_part(InZones(zones))

        rollout = result(network.one_price, checkpoint)
        if network.one_price and given is None:
            rollout = beside_zone_prices(rollout, result(one_price=False, checkpoint=None))
    warn(rollout, optimized=given is None)
    return rollout


def _check(run: Run, spec: ObjectiveSpec, prices_are_given: bool) -> None:
    if run.settings.get("learn") or run.mismatch.sample_share != 1:
        flag = "--learn" if run.settings.get("learn") else "--sample-share"
        raise InputError(f"{flag} models only the total of all homes; leave it out, or the zones")
    if prices_are_given and spec.revenue_neutral:
        raise InputError(
            "--revenue-neutral serves to set the prices, so it cannot go with --prices"
        )
