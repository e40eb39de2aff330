"""Room under a limit for what homes plan anew when the next day's prices are published."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from loadshaper.appliances.dynamics import ExtendedDynamics
from loadshaper.appliances.qps import ExtendedQPs
from loadshaper.horizon import extended
from loadshaper.pricing.constraints import LoadLimits
from loadshaper.pricing.priced import Priced, Pricer
from loadshaper.response.schedules import solve
from loadshaper.study.terms import Terms
from loadshaper_core.arrays import Bools, Floats

MARGIN_ROUNDS = 3  # tries at leaving room under a limit for the next publication


class NextPublication(NamedTuple):
    """A window with one more day, which homes come to see after its first `done` slots."""

    terms: Terms
    done: int

    def shift_kw(self, rows: ExtendedQPs, longer_rows: ExtendedQPs, price: Floats) -> Floats:
        """How the load of `rows` at `price` changes then. `longer_rows` have the added day."""
        today = self.terms.today
        signal = self._expected_prices(price) - (0 if today is None else today)
        plan_kw = solve(rows, signal[: len(price)])
        new_plan_kw = solve(_committed(longer_rows, plan_kw[:, : self.done]), signal)
        shift_kw = (new_plan_kw[:, : len(price)] - plan_kw).sum(axis=0)
        shift_kw[: self.done] = 0
        return shift_kw

    def _expected_prices(self, price: Floats) -> Floats:
        """`price`, and then a guess at the next day's: the same, but back at their usual level.

        A day that was made cheap to relieve the evening before must leave room for the return.
        Otherwise the level could only ever fall.
        """
        expected, spec = extended(price, self.terms.horizon), self.terms.spec
        usual = self.terms.today if spec.cost is None or spec.revenue_neutral else spec.cost
        if usual is not None and (spec.revenue_neutral or not spec.tracking_weight):
            below = (usual - expected)[len(price) :]
            # Neutral prices pay for their dear hours with cheap ones, so the dear ones count.
            level = np.mean(below) if spec.revenue_neutral else np.median(below)
            expected[len(price) :] += max(float(level), 0.0)
        return expected


def with_room_to_replan(
    pricer: Pricer, fixed: int, shift_of: Callable[[Floats], Floats] | None, gives_up: bool
) -> Pricer:
    """Search again under tighter limits, if the next publication would shift load past them.

    By then these prices are fixed, and the next ones alone may not be able to hold the load back.
    fixed: how many of the window's first slots have their prices already.
    shift_of: None if no publication follows.
    gives_up: a limit that is out of reach has no room to leave.
    """

    def careful(given: LoadLimits) -> Priced:
        first, asked = _with_the_miss_confined(pricer, given, fixed)
        if shift_of is None:
            return first._replace(limits=given)
        best = priced = first
        given_up, least_miss_kw = first.out_of_reach[:, None] & gives_up, np.inf
        limits = _where(given_up, LoadLimits(), asked)
        for tries_left in range(MARGIN_ROUNDS, -1, -1):
            shift_kw = shift_of(priced.price)
            loads_kw = np.array([priced.load_kw, priced.load_kw + shift_kw])
            miss_kw = np.abs(limits.excess_kw(loads_kw)).max()
            if miss_kw >= least_miss_kw:
                break
            best, least_miss_kw = priced, miss_kw
            if not (tries_left and limits.broken(loads_kw, priced.desired_kw).any()):
                break
            priced = pricer(_where(given_up, asked, _with_room(limits, shift_kw)))
        return best._replace(out_of_reach=first.out_of_reach, limits=given, passes=priced.passes)

    return careful


def _with_room(limits: LoadLimits, shift_kw: Floats) -> LoadLimits:
    most_kw = np.maximum(limits.most_kw - np.maximum(shift_kw, 0), limits.least_kw)
    return LoadLimits(np.minimum(limits.least_kw - np.minimum(shift_kw, 0), most_kw), most_kw)


def _with_the_miss_confined(
    pricer: Pricer, limits: LoadLimits, fixed: int
) -> tuple[Priced, LoadLimits]:
    """The prices, and the limits that they were made under.

    A limit that is out of reach is widened in all slots. Where only those with fixed prices need
    that, it would hand their miss on to the next day, and from that to the one after.
    """
    first = pricer(limits)
    is_fixed = np.arange(first.load_kw.shape[1]) < fixed
    missed = limits.broken(first.load_kw, first.desired_kw) & is_fixed
    if not missed.any():
        return first, limits
    by_kw = (np.abs(limits.excess_kw(first.load_kw)) * missed).max(axis=1)
    eased = _where(is_fixed, limits.widened(by_kw), limits)
    second = pricer(eased)
    if second.out_of_reach.sum() < first.out_of_reach.sum():
        return second, eased
    return first._replace(passes=second.passes), limits


def _where(chosen: Bools, those: LoadLimits, others: LoadLimits) -> LoadLimits:
    return LoadLimits(*(np.where(chosen, a, b) for a, b in zip(those, others, strict=True)))


def _committed(rows: ExtendedQPs, power_kw: Floats) -> ExtendedQPs:
    """The rows with `power_kw` in their first slots. Whole cycles stay free, to stay whole."""
    held, names = (
        rows.extra("whole") == 0,
        ("power_min_kw", "power_max_kw", "state_min", "state_max"),
    )
    bounds = {name: getattr(rows, name).copy() for name in names}
    for name, value in zip(names, (power_kw[held], power_kw[held], -np.inf, np.inf), strict=True):
        bounds[name][held, : power_kw.shape[1]] = value
    rows = replace(rows, **bounds)
    low, high = ExtendedDynamics.of_rows(rows).reachable_bounds()
    return replace(rows, state_min=low, state_max=high)
