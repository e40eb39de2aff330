"""What a result has where its homes are in zones."""

from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from loadshaper.network.outcome import ZoneOutcome, listed
from loadshaper.pricing.part import Part, Payers, Result
from loadshaper.pricing.profiles import LoadProfiles, Shown
from loadshaper_core.arrays import Bools, Floats

ZONE_FILES = ("zone_prices.csv", "zone_load.csv", "zone_ranking.csv", "home_zones.csv")
FEEDER_FILES = ("voltages.csv", "lines.csv")


@dataclass(frozen=True, eq=False, repr=False)
class InZones(Part):
    """The result's own loads are then the totals of the zones, and its `price` the homes' mean.

    Attributes
    ----------
    zones : ZoneOutcome
        Each zone's prices and load, and the planner's table.
    by_zone : result or None
        Where all zones had to pay one price, the result of a price for each zone.
    """

    gives = ("zones", "by_zone")

    zones: ZoneOutcome
    by_zone: LoadProfiles | None = None

    def summary(self) -> dict[str, Any]:
        figures = self.zones.summary()
        if self.by_zone:
            figures["zone_prices_objective"] = self.by_zone.objective
            figures["zone_prices_zones_over"] = int(self.by_zone.zones.over.any(axis=1).sum())
        return figures

    def shortfalls(self, result: Result) -> list[str]:
        sentences = self.zones.shortfalls()
        if not self.zones.one_price and result.group_rebates.any():
            names = list(compress(self.zones.priced_names, result.group_rebates))
            sentences.append(f"the bills differ from today's in {listed(names)}")
        return sentences

    def tables(self) -> dict[str, pd.DataFrame]:
        zones, placement, check = self.zones, self.zones.placement, self.zones.check
        places = pd.DataFrame(
            {"zone": [zones.names[zone] for zone in placement.zone_of_home]},
            pd.Index(placement.home_names, name="home"),
        )
        tables = [zones.prices(), zones.loads(), zones.table(), places]
        if check and placement.load_of_home is not None:
            loads, hours = check.feeder.loads, zones.horizon.step_hours
            places["feeder_load"] = [loads[load].name for load in placement.load_of_home]
            tables += [check.voltages(hours), check.lines(hours)]
        return dict(zip(ZONE_FILES + FEEDER_FILES, tables, strict=False))

    def past_limits(self) -> tuple[Bools, Floats]:
        return np.logical_or.reduce(self.zones.over), self.zones.excess_kw.max(axis=0)

    def payers(self) -> Payers:
        zones = self.zones
        return Payers(
            zones.group_price,
            zones.group_kw,
            zones.group_desired_kw,
            zones.placement.group_of_home,
            zones.one_price,
        )


def beside_zone_prices(one_price: Shown, by_zone: LoadProfiles) -> Shown:
    """The result of one price for all zones, with that of a price for each."""
    return one_price.with_part(InZones(one_price.zones, by_zone))
