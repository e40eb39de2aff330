"""The limits that prices must keep: those of a table of zones, or those of a feeder's flow."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from loadshaper.network.feeder import Feeder
from loadshaper.network.flow import Flow, NoConvergence, PowerFlow, warn_of_phases
from loadshaper.network.groups import Groups
from loadshaper.network.opendss.solving import power_flow
from loadshaper.network.options import Network
from loadshaper.network.outcome import FlowCheck
from loadshaper.network.placement import Placement
from loadshaper.network.tightening import Tightening
from loadshaper.pricing.constraints import LoadLimits
from loadshaper.pricing.priced import Priced, Pricer
from loadshaper_core.arrays import Floats
from loadshaper_core.horizon import Horizon

MAX_ROUNDS = 12


class FeederRounds(NamedTuple):
    """The record of prices on a feeder, with their `flow`.

    `limits_on_any_day` allow for the losses of all transformers, also of those that were not full.
    """

    flow: Flow
    limits_on_any_day: LoadLimits


HomeLoad = Callable[[Floats], Floats]  # from the groups' prices to each home's net load


class Grid(Protocol):
    """What stands between the homes and the source."""

    def limits(self, horizon: Horizon) -> LoadLimits:
        """On the homes' net load in kW, zones x slots, before any tightening."""
        ...

    def keep(self, horizon: Horizon, pricer: Pricer, home_load: HomeLoad) -> Priced:
        """Search for prices, as often as it takes, under limits that keep the grid safe."""
        ...

    def check(
        self, horizon: Horizon, before_kw: Floats, after_kw: Floats, priced: Priced | None = None
    ) -> FlowCheck | None:
        """The AC power flows of these loads of the homes, if there is a model to run them on."""
        ...


class Site(NamedTuple):
    """The homes of one horizon in their zones, and the grid that they are on."""

    grid: Grid
    groups: Groups

    @property
    def placement(self) -> Placement:
        return self.groups.placement

    def keep(self, pricer: Pricer) -> Priced:
        """The pricer's prices under limits that keep the grid safe."""
        return self.grid.keep(self.groups.horizon, pricer, self.groups.respond)


@contextmanager
def grid_of(network: Network, placement: Placement) -> Iterator[Grid]:
    if network.feeder is None or placement.load_of_home is None:
        yield _TableGrid(placement)
        return
    with power_flow(network.feeder, placement.load_of_home, network.power_factor) as flow:
        yield _FeederGrid(network, network.feeder, placement, flow)


@dataclass(frozen=True, eq=False)
class _TableGrid(Grid):
    placement: Placement

    def limits(self, horizon: Horizon) -> LoadLimits:
        zones, ones = self.placement.zones, np.ones(horizon.slots)
        return LoadLimits(-np.outer(zones.export_limit_kw, ones), np.outer(zones.limit_kw, ones))

    def keep(self, horizon: Horizon, pricer: Pricer, home_load: HomeLoad) -> Priced:
        return pricer(self.limits(horizon))

    def check(
        self, horizon: Horizon, before_kw: Floats, after_kw: Floats, priced: Priced | None = None
    ) -> None:
        return None


class _FeederGrid(Grid):
    def __init__(
        self, network: Network, feeder: Feeder, placement: Placement, flow: PowerFlow
    ) -> None:
        self._network, self._feeder, self._placement, self._flow = network, feeder, placement, flow
        self._without_homes = lru_cache(1)(self._flow_without_homes)

    def limits(self, horizon: Horizon) -> LoadLimits:
        return self._tightening(horizon).limits

    def keep(self, horizon: Horizon, pricer: Pricer, home_load: HomeLoad) -> Priced:
        tightening, rounds, changed = self._tightening(horizon), 0, True
        while changed and rounds < MAX_ROUNDS:
            limits, for_voltage, rounds = tightening.limits, tightening.set_by_voltage, rounds + 1
            priced = pricer(limits)
            home_kw = home_load(priced.price)
            flow = self._flow(home_kw, horizon)
            changed = tightening.tighten(home_kw, flow, priced.out_of_reach)
        # A larger transformer would not lift a limit that is there for the voltage.
        charge = priced.charge * ~for_voltage
        tightening.allow_for_losses(home_kw, flow)
        records = (*priced.records, FeederRounds(flow, tightening.limits))
        return priced._replace(limits=limits, charge=charge, rounds=rounds, records=records)

    def check(
        self, horizon: Horizon, before_kw: Floats, after_kw: Floats, priced: Priced | None = None
    ) -> FlowCheck:
        known = priced.record(FeederRounds) if priced else None
        after = known.flow if known else self._flow(after_kw, horizon)
        warn_of_phases(self._feeder, after)
        try:
            before, sagged = self._flow(before_kw, horizon), False
        except NoConvergence:
            before, sagged = self._flow(before_kw, horizon, sagging=True), True
        return FlowCheck(
            feeder=self._feeder,
            power_factor=self._network.power_factor,
            band=self._network.band,
            before=before,
            after=after,
            sagged=sagged,
            rounds=priced.rounds if priced else 0,
        )

    def _flow_without_homes(self, horizon: Horizon) -> Flow:
        return self._flow(np.zeros((len(self._placement.zone_of_home), horizon.slots)), horizon)

    def _tightening(self, horizon: Horizon) -> Tightening:
        network = self._network
        return Tightening(
            self._feeder,
            self._placement,
            self._flow,
            horizon,
            self._without_homes(horizon),
            network.power_factor,
            network.band,
        )
