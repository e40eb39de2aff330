"""The results of `price`, `respond` and `roll`, where the homes are in zones."""

from dataclasses import dataclass, fields
from itertools import compress
from typing import Any

import numpy as np

from loadshaper.network.outcome import ZoneOutcome, listed
from loadshaper.pricing.constraints import LIMIT_TOLERANCE, RevenueTarget
from loadshaper.pricing.profiles import LoadProfiles
from loadshaper.pricing.respond import Response
from loadshaper.pricing.solution import Solution
from loadshaper.rolling.rollout import Rollout
from loadshaper_core.arrays import Bools, Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class InZones(LoadProfiles):
    """A result whose loads are the totals of its zones, and whose `price` is the homes' mean.

    Attributes
    ----------
    zones : ZoneOutcome
        Each zone's prices and load, and the planner's table.
    by_zone : InZones or None
        Where all zones had to pay one price, the result of a price for each zone.
    """

    zones: ZoneOutcome
    by_zone: "InZones | None" = None

    @property
    def over_any_limit(self) -> Bools:
        return self.over_limit | self.zones.over.any(axis=0)

    @property
    def limited(self) -> bool:
        return True

    @property
    def _bills(self) -> float:
        return float((self.zones.group_price * self.zones.group_kw).sum())

    @property
    def group_rebates(self) -> Floats:
        """The money to hand back in each zone with homes, where its bills miss today's by 0.1%.

        One price can only be neutral for all homes together, who then share the rebate equally.
        """
        zones, homes = self.zones, self.zones.placement.group_homes
        if not self.spec.revenue_neutral or self.today is None:
            return np.zeros(len(homes))
        if zones.one_price:
            return super().rebate * homes / homes.sum()
        rebates = []
        for price, load_kw, desired_kw in zip(
            zones.group_price, zones.group_kw, zones.group_desired_kw, strict=True
        ):
            target = RevenueTarget.neutral(self.today, desired_kw)
            misses = target.miss(price, load_kw).item() > LIMIT_TOLERANCE
            rebates.append(target.surplus(price, load_kw).item() if misses else 0.0)
        return np.array(rebates) * self.horizon.step_hours

    @property
    def rebate(self) -> float:
        return float(self.group_rebates.sum())

    def rebates(self) -> Floats:
        """Each home's equal share of its zone's rebate."""
        placement = self.zones.placement
        return (self.group_rebates / placement.group_homes)[placement.group_of_home]

    def payments(self) -> tuple[Floats, Floats]:
        paid = (self.zones.group_price * self.zones.group_kw).sum(axis=0)
        return paid * self.horizon.step_hours, super().payments()[1]

    def summary(self) -> dict[str, Any]:
        figures = super().summary() | self.zones.summary() | {"limit_met": self.limit_met}
        excess_kw = np.maximum(self.zones.excess_kw.max(axis=0), np.abs(self.excess_kw))
        figures["limit_excess_kw"] = float(excess_kw.max())
        if not self.limit_met:
            over = self.over_any_limit
            figures["limit_excess_at"] = self.horizon.labels()[int(excess_kw.argmax())]
            figures["limit_excess_hours"] = float(over.sum() * self.horizon.step_hours)
        if self.by_zone:
            figures["zone_prices_objective"] = self.by_zone.objective
            figures["zone_prices_zones_over"] = int(self.by_zone.zones.over.any(axis=1).sum())
        return figures

    def shortfall(self) -> str:
        sentences = [super().shortfall(), *self.zones.shortfalls()]
        if not self.zones.one_price and self.group_rebates.any():
            names = list(compress(self.zones.priced_names, self.group_rebates))
            sentences.append(f"the bills differ from today's in {listed(names)}")
        return "; ".join(filter(None, sentences))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ZoneResponse(InZones, Response):
    """What homes do at the prices of their zones."""

    def bills(self, energy_kwh: Floats) -> Floats:
        price = self.zones.group_price[self.zones.placement.group_of_home]
        return (energy_kwh * price).sum(axis=1)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ZoneSolution(InZones, Solution):
    """The best prices for the zones. `response` has the schedules and the bills at them."""

    response: ZoneResponse

    def __post_init__(self) -> None:
        # Prices that use a limit's allowance can get a hair below the strict limits' bound.
        if self.lower_bound is not None:
            object.__setattr__(self, "lower_bound", min(self.lower_bound, self.objective))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ZoneRollout(ZoneResponse, Rollout):
    """The realized schedules of a run, at the prices that came into force in each zone."""


def values_of(result: Any, kind: type) -> dict[str, Any]:
    """The fields that `result` has as a `kind`, from which to make a result of another class."""
    return {each.name: getattr(result, each.name) for each in fields(kind)}
