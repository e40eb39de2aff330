"""Every keyword of the verbs, as it was given. docs/python.md and the verbs say what each means."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from datetime import time
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

from loadshaper.billing.time_of_use import TimeOfUse
from loadshaper.homes.charging import ChargingRecords
from loadshaper.homes.mismatch import Mismatch
from loadshaper.homes.source import HomeSource
from loadshaper.network.feeder import Feeder
from loadshaper.network.zones import Zones
from loadshaper.pricing.bound.certificate import MAX_PASSES
from loadshaper.pricing.tariff import Tariff
from loadshaper.reliability.inputs import Scenarios
from loadshaper.reliability.routines import Routines
from loadshaper.response.model import FollowerModel
from loadshaper_core.algorithm import Differences
from loadshaper_core.horizon import Horizon
from loadshaper_core.problem import Goal

Prices: TypeAlias = ArrayLike | TimeOfUse
ZonePrices: TypeAlias = Prices | pd.DataFrame | Mapping[str, Prices]
ZonesGiven: TypeAlias = Zones | pd.DataFrame | str | Path
MakeFollowers: TypeAlias = Callable[[HomeSource], FollowerModel]
BATCH_SIZE, CERTIFY_PASSES = 25, MAX_PASSES


@dataclass(frozen=True, eq=False, kw_only=True)
class Options:
    """A verb passes on its own keywords. The others keep their defaults, which ask for nothing."""

    # The terms
    today: Prices | None = None
    cost: Prices | None = None
    network_charge: Prices | None = None
    export_price: Prices | None = None
    target_kw: ArrayLike | None = None
    limit_kw: ArrayLike | None = None
    export_limit_kw: ArrayLike | None = None
    tracking_weight: float | None = None
    revenue_neutral: bool = False
    goal: Goal | None = None

    # The rules on prices, or the prices themselves
    tariff: Tariff | None = None
    prices: ZonePrices | None = None
    fixed_price: ZonePrices | None = None

    # Zones
    zones: ZonesGiven | None = None
    feeder: Feeder | str | Path | None = None
    one_price: bool = False
    power_factor: float | None = None
    voltage_min: float | None = None
    voltage_max: float | None = None

    # The days that may come
    reliability: float | None = None
    scenarios: Scenarios | str | Path | None = None
    charging_records: ChargingRecords | str | Path | None = None
    routines: Routines | None = None
    mismatch: Mismatch | None = None
    seed: int = 0
    test_days: int | None = None
    horizon: Horizon | None = None

    # The search for one horizon's prices
    method: str = "newton"
    start: ArrayLike | None = None
    tolerance: float | None = None
    time_limit: float | None = None
    max_passes: int | None = None
    sample: bool = True
    explain: bool = True
    learning_rate: float | None = None
    batch_size: int | None = BATCH_SIZE
    variant: str | Differences = "printed"
    max_iterations: int | None = None
    certify: bool = False
    certify_passes: int = CERTIFY_PASSES
    followers: MakeFollowers | None = None
    threads: int | None = None

    # A run over several days
    reprice_minutes: int | None = None
    publish_at: str | time | None = None
    learn: bool = False
    season: str | None = None
    checkpoint: str | Path | None = None
    dynamic: bool = True

    progress: bool = True

    def given(self) -> dict[str, Any]:
        """Those that differ from their defaults, by name."""
        values = {name: getattr(self, name) for name in DEFAULTS}
        return {name: value for name, value in values.items() if not is_default(name, value)}


DEFAULTS = {each.name: each.default for each in fields(Options)}


def is_default(name: str, value: object) -> bool:
    default = DEFAULTS[name]
    if isinstance(default, bool):
        return bool(value) == default
    return value is None if default is None else bool(value == default)
