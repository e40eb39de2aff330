"""What a caller gives beside the zones: homes, goals and prices."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.homes.population import in_memory
from loadshaper.io.homes.table import HomesTable
from loadshaper.network.outcome import listed
from loadshaper.network.placement import Placement
from loadshaper.network.zones import nearest
from loadshaper.pricing.objective import ObjectiveSpec
from loadshaper_core.arrays import Floats
from loadshaper_core.errors import InputError

ZonePrices: TypeAlias = ArrayLike | pd.DataFrame | Mapping[str, ArrayLike]


def whole(homes: object, today: ArrayLike | None = None) -> Neighborhood:
    """The homes in memory, under this current tariff or else their own."""
    return in_memory(homes.neighborhood() if isinstance(homes, HomesTable) else homes, today)


def spec_of(
    slots: int, today: object, tracking_weight: float | None = None, **goals: Any
) -> ObjectiveSpec:
    """Zones are limits, so the target counts only if it has a weight."""
    if goals.get("goal") is not None:
        raise InputError("a goal of your own cannot go with zones; give a cost or a target")
    if goals.get("export_price") is not None:
        raise InputError("in zones, exports earn their zone's price; leave out --export-price")
    if tracking_weight:
        return ObjectiveSpec.of(slots, today, tracking_weight=tracking_weight, **goals)
    return replace(ObjectiveSpec.of(slots, today, **goals), tracking_weight=0.0)


def group_prices(
    price: ZonePrices, placement: Placement, one_price: bool, on_slots: Callable[[Any], Floats]
) -> Floats:
    """groups x slots, from one series for all zones or from a series for each, by name."""
    known = placement.zones.names
    names = [known[zone] for zone in placement.zone_of_group]
    if not isinstance(price, pd.DataFrame | Mapping):
        return np.tile(on_slots(price), (len(names), 1))
    by_name = {str(name): series for name, series in price.items()}
    for name in sorted(by_name.keys() - {*known, "time"})[:1]:
        raise InputError(
            f"there are prices for {name!r}, which is not a zone{nearest(name, known)}; correct "
            "the name, or leave those prices out"
        )
    if missing := [name for name in names if name not in by_name]:
        raise InputError(
            f"there are no prices for {listed(missing)}; give each zone with homes its own"
        )
    prices = np.array([on_slots(by_name[name]) for name in names])
    if one_price and np.ptp(prices, axis=0).any():
        raise InputError("these prices differ by zone; leave out --one-price, or give one price")
    return prices
