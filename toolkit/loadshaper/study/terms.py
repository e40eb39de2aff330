"""The current tariff, the cost, the target and the limits, each with a value for every slot."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from loadshaper.billing.bills import Billing
from loadshaper.billing.time_of_use import TimeOfUse
from loadshaper.homes.source import Context
from loadshaper.horizon import extended
from loadshaper.network.outcome import listed
from loadshaper.network.placement import Placement
from loadshaper.network.zones import nearest
from loadshaper.pricing.objective import ObjectiveSpec
from loadshaper.study.options import Options, ZonePrices
from loadshaper_core.arrays import Floats, per_slot
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import DAY_MINUTES, Horizon


@dataclass(frozen=True, eq=False)
class Terms:
    """Every series of a study is fitted to its horizon here.

    Attributes
    ----------
    rolling : bool
        The horizon is a run's, whose last day is only looked ahead to. A series may then also be
        one day's, or end with the run.
    today, target_kw : array or None
        As given, or else the homes' own.
    spec : ObjectiveSpec
        Its cost includes the network charge.
    """

    horizon: Horizon
    rolling: bool
    today: Floats | None
    target_kw: Floats | None
    spec: ObjectiveSpec

    @classmethod
    def of(cls, options: Options, horizon: Horizon, own: Context, rolling: bool) -> "Terms":
        """`own` is what the homes bring along."""
        blank = cls(horizon, rolling, None, None, ObjectiveSpec())

        def series(name: str, default: Floats | None = None) -> Any:
            given = getattr(options, name)
            return default if given is None else blank.on_slots(name, given)

        today, cost = series("today", own.today), series("cost")
        if options.network_charge is not None:
            cost = cost + series("network_charge")
        in_zones = options.zones is not None or options.feeder is not None
        tracks = not in_zones or options.tracking_weight  # zones are limits, so by default it won't
        spec = ObjectiveSpec.of(
            horizon.slots,
            today,
            cost,
            series("limit_kw"),
            series("export_limit_kw"),
            options.tracking_weight if tracks else None,
            options.revenue_neutral,
            options.goal,
            series("export_price"),
        )
        spec = spec if tracks else replace(spec, tracking_weight=0.0)
        return cls(horizon, rolling, today, series("target_kw", own.target_kw), spec)

    @property
    def billing(self) -> Billing:
        return self.spec.billing(self.today, self.horizon)

    def on_slots(self, name: str, given: ZonePrices) -> Floats:
        """A value for each slot. `name` is for an error."""
        if isinstance(given, Mapping):
            raise InputError(f"{name} is given by zone; give zones too, or one series for all")
        if isinstance(given, TimeOfUse):
            return given.prices(self.horizon)
        values = daily(given, self.horizon) if self.rolling else given
        return per_slot(name, values, self.horizon.slots)

    def group_prices(
        self, name: str, given: ZonePrices, placement: Placement, one_price: bool
    ) -> Floats:
        """groups x slots, from one series for all zones or from a series for each, by name."""
        known = placement.zones.names
        names = [known[zone] for zone in placement.zone_of_group]
        if not isinstance(given, pd.DataFrame | Mapping):
            return np.tile(self.on_slots(name, given), (len(names), 1))
        by_zone = {str(zone): series for zone, series in given.items()}
        for zone in sorted(by_zone.keys() - {*known, "time"})[:1]:
            raise InputError(
                f"there are prices for {zone!r}, which is not a zone{nearest(zone, known)}; "
                "correct the name, or leave those prices out"
            )
        if missing := [zone for zone in names if zone not in by_zone]:
            raise InputError(
                f"there are no prices for {listed(missing)}; give each zone with homes its own"
            )
        prices = np.array([self.on_slots(name, by_zone[zone]) for zone in names])
        if one_price and np.ptp(prices, axis=0).any():
            raise InputError(
                "these prices differ by zone; leave out --one-price, or give one price"
            )
        return prices

    def window(self, slots: slice) -> "Terms":
        """The same for some of the slots."""
        today, target_kw = (None if x is None else x[slots] for x in (self.today, self.target_kw))
        horizon = self.horizon.window(slots.start, slots.stop - slots.start)
        return Terms(horizon, False, today, target_kw, self.spec.window(slots))


def daily(values: Any, horizon: Horizon) -> Any:
    """One day's values, repeated by the clock. Those of all days but the last repeat their last.

    Anything else is left as it is.
    """
    step = horizon.step_minutes
    if np.shape(values) == (DAY_MINUTES / step,):
        return np.asarray(values)[horizon.clock_minutes[:-1] % DAY_MINUTES // step]
    if np.shape(values) == (horizon.slot_at((horizon.days - 1) * DAY_MINUTES),):
        return extended(np.asarray(values), horizon)
    return values
