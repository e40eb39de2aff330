"""The keywords that put homes into zones, checked."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.network.feeder import Feeder
from loadshaper.network.opendss.model import read_feeder
from loadshaper.network.placement import Placement, in_zones, on_feeder
from loadshaper.network.tightening import VoltageBand
from loadshaper.network.zones import Zones
from loadshaper.network.zones_table import read_zones
from loadshaper_core.errors import InputError

POWER_FACTOR = 0.95
KEYWORDS = ("zones", "feeder", "one_price", "power_factor", "voltage_min", "voltage_max")


@dataclass(frozen=True, eq=False)
class Network:
    """Zones, or a feeder with its own, and how they are to be priced."""

    zones: Zones
    one_price: bool = False
    feeder: Feeder | None = None
    power_factor: float = POWER_FACTOR
    band: VoltageBand = VoltageBand()  # noqa: RUF009  (a tuple)

    @classmethod
    def of(
        cls,
        zones: Zones | pd.DataFrame | str | Path | None = None,
        feeder: Feeder | str | Path | None = None,
        one_price: bool = False,
        power_factor: float | None = None,
        voltage_min: float | None = None,
        voltage_max: float | None = None,
    ) -> "Network | None":
        """Read and check what the keywords name. None if there are neither zones nor a feeder."""
        if feeder is None:
            if zones is None:
                return None
            return cls(zones if isinstance(zones, Zones) else read_zones(zones), one_price)
        power_factor = POWER_FACTOR if power_factor is None else float(power_factor)
        if not 0.5 <= power_factor <= 1:
            raise InputError(f"--power-factor must be from 0.5 to 1, not {power_factor:g}")
        low_pu, high_pu = VoltageBand()
        low_pu = low_pu if voltage_min is None else float(voltage_min)
        high_pu = high_pu if voltage_max is None else float(voltage_max)
        if not 0 <= low_pu < high_pu <= 2:
            raise InputError(
                f"the voltage band is {low_pu:g} to {high_pu:g}; give it per unit and the lower "
                "edge first, as in --voltage-min 0.95 --voltage-max 1.05"
            )
        feeder = feeder if isinstance(feeder, Feeder) else read_feeder(feeder)
        return cls(feeder.zones, one_price, feeder, power_factor, VoltageBand(low_pu, high_pu))

    def place(self, homes: Neighborhood) -> Placement:
        if homes.fitted:
            raise InputError(
                "a fitted model knows only its homes' total, so it has no zones; give a homes table"
            )
        return on_feeder(homes, self.feeder) if self.feeder else in_zones(homes, self.zones)

    def inputs(self, placement: Placement) -> dict[str, Any]:
        """All that a result depends on here, by which a checkpoint knows its run."""
        zones = self.zones
        circuit = self.feeder and "\n".join(command for command, _ in self.feeder.commands)
        return {
            "zones' names": zones.names,
            "zones' parents": zones.parent,
            "zones' limits": [zones.limit_kw, zones.export_limit_kw],
            "homes' zones": placement.zone_of_home,
            "homes' loads": placement.load_of_home,
            "circuit": circuit,
        }

    def settings(self) -> dict[str, Any]:
        """The options, as summary.json gives them."""
        given: dict[str, Any] = {"zones": len(self.zones), "one_price": self.one_price}
        if self.feeder:
            given |= {"feeder": self.feeder.path.name, "power_factor": self.power_factor}
            given |= {"voltage_min": self.band.low_pu, "voltage_max": self.band.high_pu}
        return given
