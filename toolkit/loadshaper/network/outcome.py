"""What prices did in each zone, and on the feeder, as figures and tables."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from loadshaper.network.feeder import Feeder
from loadshaper.network.flow import Flow
from loadshaper.network.placement import Placement
from loadshaper.network.tightening import VoltageBand
from loadshaper.network.zones import TOP
from loadshaper.pricing.constraints import LIMIT_TOLERANCE, LoadLimits
from loadshaper_core.arrays import Bools, Floats, Ints
from loadshaper_core.horizon import Horizon

KEPT, MISSED, OUT_OF_REACH = "kept", "missed", "out of reach"
NAMED_AT_MOST = 10


class SlotCounts(NamedTuple):
    """In how many slots each load's voltage is outside the band, and each rated line is over."""

    outside: Ints
    over: Ints


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FlowCheck:
    """The AC power flows of a feeder at the baseline load (`before`) and at the prices (`after`).

    Attributes
    ----------
    sagged : bool
        The baseline load has no solution at full power, so in `before` homes draw less where the
        voltage is low.
    rounds : int
        How often prices were made and checked.
    counts : pair of SlotCounts, optional
        Of `before` and `after`, from a run. If it is long, its voltages and line loadings have a
        column for each time segment, with their extremes.
    """

    feeder: Feeder
    power_factor: float
    band: VoltageBand
    before: Flow
    after: Flow
    sagged: bool
    rounds: int
    counts: tuple[SlotCounts, SlotCounts] | None = None

    def zone_loading(self, flow: Flow) -> Floats:
        """zones x slots: that of each zone's most loaded transformer; NaN if it has none."""
        loading = np.full((len(self.feeder.zones), flow.loading.shape[1]), np.nan)
        np.fmax.at(loading, self.feeder.zone_of_transformer, flow.loading)
        return loading

    def outside_band(self, flow: Flow) -> Bools:
        """loads x slots."""
        return (flow.lowest_pu < self.band.low_pu) | (flow.highest_pu > self.band.high_pu)

    def slot_counts(self, flow: Flow) -> SlotCounts:
        """Of `before` or `after`."""
        if self.counts:
            return self.counts[flow is self.after]
        return SlotCounts(self.outside_band(flow).sum(axis=1), _over(flow.line_loading).sum(axis=1))

    def summary(self) -> dict[str, Any]:
        figures: dict[str, Any] = {
            "transformers": len(self.feeder.transformers),
            "rated_lines": len(self.feeder.rated_lines),
            "power_flow_rounds": self.rounds,
        }
        for prefix, flow in (("desired_", self.before), ("", self.after)):
            figures |= {
                f"{prefix}transformers_over": int(_over(flow.loading).any(axis=1).sum()),
                f"{prefix}highest_loading": float(flow.loading.max(initial=0)),
                f"{prefix}lines_over": int(_over(flow.line_loading).any(axis=1).sum()),
                f"{prefix}lowest_voltage_pu": float(flow.lowest_pu.min()),
                f"{prefix}highest_voltage_pu": float(flow.highest_pu.max()),
                f"{prefix}loads_outside_band": int(self.outside_band(flow).any(axis=1).sum()),
            }
        return figures

    def voltages(self, step_hours: float) -> pd.DataFrame:
        """A row for each load, the lowest voltage first."""
        loads, names = self.feeder.loads, self.feeder.zones.names
        columns: dict[str, Any] = {
            "zone": [names[load.zone] for load in loads],
            "distance_km": [load.distance_km for load in loads],
        }
        for prefix, flow in (("desired_", self.before), ("", self.after)):
            columns[f"{prefix}lowest_pu"] = flow.lowest_pu.min(axis=1)
            columns[f"{prefix}highest_pu"] = flow.highest_pu.max(axis=1)
            columns[f"{prefix}hours_outside"] = self.slot_counts(flow).outside * step_hours
        index = pd.Index([load.name for load in loads], name="load")
        return pd.DataFrame(columns, index).sort_values("lowest_pu", kind="stable")

    def lines(self, step_hours: float) -> pd.DataFrame:
        """A row for each line that has a rating, the most loaded first."""
        lines = self.feeder.rated_lines
        columns: dict[str, Any] = {"rating_a": [line.rating_a for line in lines]}
        for prefix, flow in (("desired_", self.before), ("", self.after)):
            columns[f"{prefix}loading"] = flow.line_loading.max(axis=1)
            columns[f"{prefix}hours_over"] = self.slot_counts(flow).over * step_hours
        index = pd.Index([line.name for line in lines], name="line")
        return pd.DataFrame(columns, index).sort_values("loading", ascending=False, kind="stable")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ZoneOutcome:
    """Each zone's prices and load. A zone's load counts the homes of the zones below it.

    Attributes
    ----------
    group_price : groups x slots, per kWh
        For the zones that hold homes of their own, as `group_kw` and `group_desired_kw` are.
    limits : LoadLimits
        zones x slots, in kW, on the homes' net load. On a feeder they are as tightened.
    out_of_reach : array of bool
        The zones whose limit no allowed price can keep. They have their lowest peak.
    worth_per_kw : array
        What one more kW of each zone's limit would save over the horizon, in the money of the
        prices. NaN where that is not known.
    one_price : bool
        Whether all zones had to pay the same.
    check : FlowCheck or None
        The AC power flows, if there is a feeder.
    """

    placement: Placement
    horizon: Horizon
    group_price: Floats
    group_kw: Floats
    group_desired_kw: Floats
    limits: LoadLimits
    out_of_reach: Bools
    worth_per_kw: Floats
    one_price: bool
    check: FlowCheck | None

    @property
    def names(self) -> tuple[str, ...]:
        return self.placement.zones.names

    @property
    def priced_names(self) -> list[str]:
        """Those of the zones that hold homes of their own, in the order of `group_price`."""
        return [self.names[zone] for zone in self.placement.zone_of_group]

    @cached_property
    def load_kw(self) -> Floats:
        """zones x slots."""
        return self.placement.groups_below @ self.group_kw

    @cached_property
    def desired_kw(self) -> Floats:
        """zones x slots, under the current tariff."""
        return self.placement.groups_below @ self.group_desired_kw

    @cached_property
    def over(self) -> Bools:
        """zones x slots: where a limit, or on a feeder a kVA rating, is passed by over 0.1%."""
        if self.check:
            return _over(self.check.zone_loading(self.check.after))
        return self._broken(self.load_kw)

    @cached_property
    def status(self) -> list[str]:
        """For each zone: kept, missed, or out of reach."""
        failed = np.where(self.out_of_reach, OUT_OF_REACH, MISSED)
        return np.where(self.over.any(axis=1), failed, KEPT).tolist()

    @property
    def excess_kw(self) -> Floats:
        """zones x slots: how far the homes' load is past a limit that is not kept."""
        return np.abs(self.limits.excess_kw(self.load_kw)) * self.over

    def with_status(self, status: str) -> list[str]:
        """The names of those zones."""
        return [name for name, own in zip(self.names, self.status, strict=True) if own == status]

    def prices(self) -> pd.DataFrame:
        """Per kWh, with a column for each zone.

        A zone without homes of its own has the mean price of the homes below it, or else of all.
        """
        placement = self.placement
        price = np.tile(placement.mean_price(self.group_price), (len(self.names), 1))
        if np.ptp(self.group_price, axis=0).any():
            total = placement.groups_below @ (placement.group_homes[:, None] * self.group_price)
            homes = placement.homes_below[:, None]
            np.divide(total, homes, out=price, where=homes > 0)
            price[placement.zone_of_group] = self.group_price
        return self._by_slot(price)

    def loads(self) -> pd.DataFrame:
        """The homes' net load in kW, with a column for each zone."""
        return self._by_slot(self.load_kw)

    def table(self) -> pd.DataFrame:
        """A row for each zone, ranked for upgrades.

        Zones that are over come first, by their loading. The rest follow by what a kW is worth.
        """
        zones, hours = self.placement.zones, self.horizon.step_hours
        columns: dict[str, Any] = {
            "parent": ["" if up == TOP else zones.names[up] for up in zones.parent],
            "homes": self.placement.homes_below,
            "status": self.status,
            **self._ratings(),
            "desired_peak_kw": self.desired_kw.max(axis=1),
            "peak_kw": self.load_kw.max(axis=1),
        }
        if self.check:
            before, after = map(self.check.zone_loading, (self.check.before, self.check.after))
            over_before = _over(before)
        else:
            before, after = self._loading(self.desired_kw), self._loading(self.load_kw)
            over_before = self._broken(self.desired_kw)
        failed = self.over.any(axis=1)
        columns |= {
            "desired_loading": before.max(axis=1),
            "loading": after.max(axis=1),
            "desired_hours_over": over_before.sum(axis=1) * hours,
            "hours_over": self.over.sum(axis=1) * hours,
            "worth_per_kw": np.where(failed, np.nan, self.worth_per_kw),
        }
        loading, worth = (np.nan_to_num(columns[name]) for name in ("loading", "worth_per_kw"))
        order = np.lexsort((-loading, -worth, ~failed))
        return pd.DataFrame(columns, pd.Index(self.names, name="zone")).iloc[order]

    def summary(self) -> dict[str, Any]:
        before = self.table()["desired_hours_over"]
        figures = {
            "zones": len(self.names),
            "one_price": self.one_price,
            "desired_zones_over": int((before > 0).sum()),
            "zones_over": int(self.over.any(axis=1).sum()),
            "zones_out_of_reach": self.with_status(OUT_OF_REACH),
            "zones_missed": self.with_status(MISSED),
        }
        return figures | (self.check.summary() if self.check else {})

    def shortfalls(self) -> list[str]:
        """A sentence on each kind of limit that is not kept."""
        limit, sentences = "rating" if self.check else "limit", []
        if names := self.with_status(OUT_OF_REACH):
            remedy = (
                f"; raise the {limit}, or let each zone have its own price"
                if self.one_price
                else f", so prices aim at the lowest peak there; raise the {limit}, or widen the "
                "price limits"
            )
            sentences.append(
                f"no allowed price was found that keeps the {limit} of {listed(names)}{remedy}"
            )
        if names := self.with_status(MISSED):
            sentences.append(f"the {limit} of {listed(names)} is exceeded")
        if self.check and (outside := self.check.outside_band(self.check.after).any(axis=1)).any():
            zones = np.unique(self.check.feeder.zone_of_load[outside])
            sentences.append(
                f"the voltage leaves the band of {self.check.band.low_pu:g} to "
                f"{self.check.band.high_pu:g} per unit at {outside.sum():,} of {outside.size:,} "
                f"loads, in {listed([self.names[zone] for zone in zones])}"
            )
        return sentences

    def _ratings(self) -> dict[str, Floats]:
        if self.check:
            feeder = self.check.feeder
            kva = np.bincount(feeder.zone_of_transformer, feeder.transformer_kva, len(self.names))
            return {"rating_kva": np.where(kva > 0, kva, np.nan)}
        zones = self.placement.zones
        limits = {"limit_kw": zones.limit_kw, "export_limit_kw": zones.export_limit_kw}
        return {name: np.where(np.isfinite(kw), kw, np.nan) for name, kw in limits.items()}

    def _loading(self, load_kw: Floats) -> Floats:
        """The load as a share of the limit on its side; NaN where no limit above 0 applies."""
        shares = []
        for limit_kw in self.limits:
            applies = np.isfinite(limit_kw) & (limit_kw != 0)
            shares.append(np.divide(load_kw, limit_kw, out=np.nan * load_kw, where=applies))
        return np.maximum(np.fmax(*shares), 0)

    def _broken(self, load_kw: Floats) -> Bools:
        least_kw, most_kw = np.broadcast_arrays(*self.limits)
        rows = zip(least_kw, most_kw, load_kw, self.desired_kw, strict=True)
        return np.array([LoadLimits(low, high).broken(kw, usual) for low, high, kw, usual in rows])

    def _by_slot(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values.T, pd.Index(self.horizon.labels(), name="time"), self.names)


def listed(names: list[str]) -> str:
    """Some zones in a sentence."""
    shown = ", ".join(map(repr, names[:NAMED_AT_MOST]))
    more = f" and {len(names) - NAMED_AT_MOST:,} more" * (len(names) > NAMED_AT_MOST)
    return f"zone {shown}" if len(names) == 1 else f"the {len(names):,} zones {shown}{more}"


def _over(loading: Floats) -> Bools:
    return loading > 1 + LIMIT_TOLERANCE
