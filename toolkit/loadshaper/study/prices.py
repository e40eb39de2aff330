"""One horizon's prices, for `price` and for each announcement of a run.

A pricer finds prices under given limits. A run's room to replan wraps it, a feeder's tightening
wraps that, and the margin for possible days goes around all.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from loadshaper.network.grid import FeederRounds, Site
from loadshaper.network.outcome import listed
from loadshaper.network.search import block_limits, zone_pricer
from loadshaper.pricing.allowed import AllowedPrices
from loadshaper.pricing.constraints import LoadLimits
from loadshaper.pricing.one_group import OneGroup
from loadshaper.pricing.priced import Priced, Pricer
from loadshaper.pricing.tariff import Tariff
from loadshaper.pricing.task import Task
from loadshaper.reliability.pricing import Risk, find_margin
from loadshaper.reliability.trial import DayLimits, Trials
from loadshaper_core.arrays import Bools, Floats
from loadshaper_core.errors import InputError


def find_prices(
    task: Task,
    *,
    site: Site | None = None,
    risk: Risk | None = None,
    start: Floats | None = None,
    wrap: Callable[[Pricer], Pricer] | None = None,
    **options: Any,
) -> Priced:
    """The best prices under the limits of the task, and of any site.

    Parameters
    ----------
    task : Task
        With a risk, that of the described day.
    site : Site, optional
        The zones. Without one, all homes are one group.
    risk : Risk, optional
        Make the prices on possible days. They are not tested here.
    start : groups x slots, per kWh, optional
    wrap : callable, optional
        Makes another pricer of the innermost one.
    **options
        Without a site, those of `OneGroup`. Otherwise `tolerance`, `time_limit` and `max_passes`.
    """
    pricer: Pricer
    if site:
        pricer = zone_pricer(task, site.placement, start, **options)
    else:
        pricer = OneGroup(task, start, **options)
    pricer = wrap(pricer) if wrap else pricer

    if site is None:
        return _on_possible_days(task, risk, options) if risk else pricer(task.total_limits)
    priced = site.keep(pricer)
    return _zones_on_possible_days(task, site, risk, priced, options) if risk else priced


def _on_possible_days(task: Task, risk: Risk, options: dict[str, Any]) -> Priced:
    limits, desired_kw = task.total_limits, task.load_kw()
    rows = DayLimits.of(sparse.csr_array(np.ones((1, 1))), limits, desired_kw)
    found = find_margin(_trials(task, risk, rows, desired_kw), task, task.tariffs[0], risk, options)
    load_kw, none = task.load_kw(found.price), np.zeros_like(desired_kw)
    out_of_reach = np.array([not found.margin.reached])
    return found.added_to(Priced(found.price, load_kw, desired_kw, limits, none, out_of_reach))


def _zones_on_possible_days(
    task: Task, site: Site, risk: Risk, described: Priced, options: dict[str, Any]
) -> Priced:
    """The described day gives the limits in kW, and shows which zones may be out of reach."""
    placement, desired_kw = site.placement, task.load_kw()
    if risk.days.names != placement.home_names:
        names = risk.days.names
        stranger = next(iter(sorted(set(names) ^ set(placement.home_names))), names[0])
        raise InputError(
            f"{stranger!r} is not in the same place among the homes of every day, so its zone is "
            "not known; give it a row in the homes table, with its zone"
        )
    rounds = described.record(FeederRounds)
    limits = rounds.limits_on_any_day if rounds else described.limits

    def trials_without(left_out: Bools) -> Trials:
        sides = zip(LoadLimits(), limits, strict=True)
        counted = LoadLimits(*(np.where(left_out[:, None], none, kw) for none, kw in sides))
        rows, _ = block_limits(placement, counted, task.spec.limits or LoadLimits())
        # The total comes first, as the report draws the first limit's load.
        order, groups = np.roll(np.arange(rows.reach.shape[0]), 1), len(task.models)
        names = [placement.zones.names[zone] for zone in np.flatnonzero(left_out)]
        day_limits = DayLimits.of(
            sparse.csr_array(rows.reach[order]),
            LoadLimits(np.asarray(rows.least_kw)[order], np.asarray(rows.most_kw)[order]),
            desired_kw,
            zones=placement.homes_of_group,
            groups=[0] * groups if task.one_price else range(groups),
            left_out=listed(names) if names else "",
        )
        return _trials(task, risk, day_limits, desired_kw)

    left_out = _hopeless(site, described, trials_without)
    rules = _rules(task, site, described.price, left_out)
    found = find_margin(trials_without(left_out), task, rules, risk, options)
    price = np.broadcast_to(found.price, described.price.shape).copy()
    load_kw = placement.groups_below @ task.load_kw(price)
    # The described day's flow was that of other prices.
    shown = described._replace(price=price, load_kw=load_kw, left_out=left_out, records=())
    return found.added_to(shown)


def _hopeless(site: Site, described: Priced, trials_without: Callable[[Bools], Trials]) -> Bools:
    """The zones that would fail the test whatever the margin, and so hide how the others do.

    They are out of reach on the described day, and over on most days for pricing too. If that is
    true of all limits, there are no others, and they are treated as a plain limit would be.
    """
    hopeless = np.zeros_like(described.out_of_reach)
    if not described.out_of_reach.any():
        return hopeless
    trials = trials_without(hopeless)
    hopeless[site.placement.homes_below > 0] = trials.mostly_over(described.price)[1:]
    hopeless &= described.out_of_reach
    return hopeless if trials_without(hopeless).limits.limited else np.zeros_like(hopeless)


def _rules(task: Task, site: Site, price: Floats, left_out: Bools) -> Tariff | list[AllowedPrices]:
    """Each group's allowed prices. One that is left out keeps the `price` of its lowest peak."""
    below, horizon, first = site.placement.groups_below, site.groups.horizon, task.tariffs[0]
    only_its_own = np.diff(below.indptr) == 1
    held = (below.T @ (left_out & only_its_own).astype(float)) > 0
    if task.one_price or (not held.any() and all(each is first for each in task.tariffs)):
        return first
    allowed = [
        each.allowed(horizon) if each.tick is None else each.on_ticks(horizon)
        for each in task.tariffs
    ]
    return [
        replace(rules, low=own, high=own) if is_held else rules
        for rules, own, is_held in zip(allowed, price, held, strict=True)
    ]


def _trials(task: Task, risk: Risk, limits: DayLimits, desired_kw: Floats) -> Trials:
    flat_kw = np.full(task.slots, desired_kw.sum(axis=0).mean())
    target_kw = flat_kw if task.target_kw is None else task.target_kw
    return Trials(risk.days, limits, task.spec, target_kw, risk.threads or 0, task.progress)
