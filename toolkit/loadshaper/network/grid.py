"""The limits that prices must keep: those of a table of zones, or those of a feeder's flow."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from loadshaper.network.feeder import Feeder
from loadshaper.network.flow import Flow, NoConvergence, PowerFlow
from loadshaper.network.opendss.solving import power_flow
from loadshaper.network.options import Network
from loadshaper.network.outcome import FlowCheck
from loadshaper.network.placement import Placement
from loadshaper.network.tightening import Tightening
from loadshaper.pricing.constraints import LoadLimits
from loadshaper_core.arrays import Bools, Floats
from loadshaper_core.horizon import Horizon

MAX_ROUNDS = 12


class Attempt(NamedTuple):
    """The best prices under some limits.

    Attributes
    ----------
    price : groups x slots, per kWh
    load_kw, desired_kw : zones x slots
        At those prices, and before them.
    charge : zones x slots, per kWh
        The congestion charge of each zone's limit, on whichever side is full.
    out_of_reach : array of bool
        For each zone.
    """

    price: Floats
    load_kw: Floats
    desired_kw: Floats
    charge: Floats
    out_of_reach: Bools


class Kept(NamedTuple):
    """How a search ended: with its last `Attempt`'s figures, under these limits.

    On a feeder, `flow` is that of these prices, and `rounds` counts the attempts.
    `limits_on_any_day` allow for the losses of all transformers, also of those that were not full.
    """

    price: Floats
    charge: Floats
    out_of_reach: Bools
    limits: LoadLimits
    flow: Flow | None = None
    rounds: int = 0
    limits_on_any_day: LoadLimits | None = None


Search = Callable[[LoadLimits], Attempt]  # the limits are zones x slots
HomeLoad = Callable[[Floats], Floats]  # from the groups' prices to each home's net load


class Grid(Protocol):
    """What stands between the homes and the source."""

    def limits(self, horizon: Horizon) -> LoadLimits:
        """On the homes' net load in kW, zones x slots, before any tightening."""
        ...

    def keep(self, horizon: Horizon, search: Search, home_load: HomeLoad) -> Kept:
        """Search for prices, as often as it takes, under limits that keep the grid safe."""
        ...

    def check(
        self, horizon: Horizon, before_kw: Floats, after_kw: Floats, kept: Kept | None = None
    ) -> FlowCheck | None:
        """The AC power flows of these loads of the homes, if there is a model to run them on."""
        ...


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

    def keep(self, horizon: Horizon, search: Search, home_load: HomeLoad) -> Kept:
        limits = self.limits(horizon)
        attempt = search(limits)
        return Kept(attempt.price, attempt.charge, attempt.out_of_reach, limits)

    def check(
        self, horizon: Horizon, before_kw: Floats, after_kw: Floats, kept: Kept | None = None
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

    def keep(self, horizon: Horizon, search: Search, home_load: HomeLoad) -> Kept:
        tightening, rounds, changed = self._tightening(horizon), 0, True
        while changed and rounds < MAX_ROUNDS:
            limits, for_voltage, rounds = tightening.limits, tightening.set_by_voltage, rounds + 1
            attempt = search(limits)
            home_kw = home_load(attempt.price)
            flow = self._flow(home_kw, horizon)
            changed = tightening.tighten(home_kw, flow, attempt.out_of_reach)
        # A larger transformer would not lift a limit that is there for the voltage.
        charge = attempt.charge * ~for_voltage
        tightening.allow_for_losses(home_kw, flow)
        return Kept(
            attempt.price, charge, attempt.out_of_reach, limits, flow, rounds, tightening.limits
        )

    def check(
        self, horizon: Horizon, before_kw: Floats, after_kw: Floats, kept: Kept | None = None
    ) -> FlowCheck:
        after = kept.flow if kept and kept.flow else self._flow(after_kw, horizon)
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
            rounds=kept.rounds if kept else 0,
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
