"""Limits on the homes' kW that keep a feeder's kVA and voltages, found from its AC power flow.

Prices see only the sum of the homes' real power in each zone. Losses, reactive power, unbalance
and voltage show in the flow, and are turned into lower limits for the next round of pricing.
"""

from typing import NamedTuple

import numpy as np

from loadshaper.network.feeder import Feeder
from loadshaper.network.flow import Flow, PowerFlow
from loadshaper.network.placement import Placement
from loadshaper.pricing.constraints import LoadLimits
from loadshaper_core.arrays import Bools, Floats
from loadshaper_core.horizon import Horizon

# Each round aims this much further inside than the last, so that the rounds come to an end.
LOADING_MARGIN, VOLTAGE_MARGIN_PU = 0.003, 0.001
NEAR_LOADING, NEAR_BAND_PU = 0.9, 0.04
VOLTAGE_ROUNDS = 8  # the rounds after these are left to the transformers
PROBE_SHARE = 0.1  # of a zone's load, which is taken off to see what its voltage does
IMPORT, EXPORT = 0, 1
SIGNS = np.array([1.0, -1.0])


class VoltageBand(NamedTuple):
    """The allowed voltage at a load, per unit of the load's own kV."""

    low_pu: float = 0.9
    high_pu: float = 1.1


class Tightening:
    """The limits of a feeder's zones on a horizon, as they stand.

    Limits are 2 x zones x slots, in kW: on the homes' import, and on their export.

    Attributes
    ----------
    for_rating_kw, for_voltage_kw
        What the transformers allow, and what the voltage does. Both hold.
    """

    def __init__(
        self,
        feeder: Feeder,
        placement: Placement,
        power_flow: PowerFlow,
        horizon: Horizon,
        without_homes: Flow,
        power_factor: float,
        band: VoltageBand,
    ) -> None:
        self._feeder, self._placement, self._band = feeder, placement, band
        self._power_flow, self._horizon, self._rounds = power_flow, horizon, 0
        self._without_homes = without_homes
        self._nameplate_kw = _headroom_kw(feeder, without_homes, power_factor)
        self.for_rating_kw = self._nameplate_kw.copy()
        self.for_voltage_kw = np.full_like(self.for_rating_kw, np.inf)
        self._voltage_tries = np.zeros((2, len(feeder.zones)))
        self._incurable = np.zeros(len(feeder.zones), bool)

    @property
    def limits(self) -> LoadLimits:
        """zones x slots."""
        most_kw, export_kw = np.minimum(self.for_rating_kw, self.for_voltage_kw)
        return LoadLimits(np.minimum(-export_kw, most_kw), most_kw)

    @property
    def set_by_voltage(self) -> Bools:
        """zones x slots: where the voltage allows less than the transformers do."""
        return np.logical_or(*(self.for_voltage_kw < self.for_rating_kw))

    def tighten(self, home_kw: Floats, flow: Flow, out_of_reach: Bools) -> bool:
        """Draw the limits in where `flow`, that of `home_kw`, is past one. True if any changed.

        A zone that is `out_of_reach` has its lowest peak already. If a limit for its voltage put
        it there, no price cures that voltage, and the limit is lifted for good.
        """
        self._rounds += 1
        before, zone_kw = self.limits, self._placement.zone_kw(home_kw)
        movable = ~out_of_reach & (self._placement.homes_below > 0)
        over = flow.loading.max(axis=1) > 1
        self._tighten_for_ratings(zone_kw, flow, over & movable[self._feeder.zone_of_transformer])
        self._incurable |= out_of_reach
        self.for_voltage_kw[:, out_of_reach] = np.inf
        if self._rounds <= VOLTAGE_ROUNDS:
            for side in (IMPORT, EXPORT):
                self._tighten_for_voltage(side, home_kw, zone_kw, flow)
        return not before.same_as(self.limits)

    def allow_for_losses(self, home_kw: Floats, flow: Flow) -> None:
        """Draw in the limits that are still at the nameplate, for days that reach them."""
        untouched = (self.for_rating_kw == self._nameplate_kw).all(axis=(0, 2))
        zone_kw = self._placement.zone_kw(home_kw)
        self._tighten_for_ratings(zone_kw, flow, untouched[self._feeder.zone_of_transformer])

    def _tighten_for_ratings(self, zone_kw: Floats, flow: Flow, transformers: Bools) -> None:
        zone_of = self._feeder.zone_of_transformer
        scale = _scale_to_rating(self._without_homes, flow, 1 - LOADING_MARGIN * self._rounds)
        for number in np.flatnonzero(transformers):
            zone, loading = zone_of[number], flow.loading[number]
            near = loading > NEAR_LOADING * min(loading.max(), 1)
            for side, sign in enumerate(SIGNS):
                load_kw, limit_kw = sign * zone_kw[zone], self.for_rating_kw[side, zone]
                known = near & (load_kw > 0) & np.isfinite(scale[number])
                if not known.any():
                    continue
                cut_kw = self._nameplate_kw[side, zone] - scale[number] * load_kw
                # Load moves on to other slots, where it will cause about the same losses.
                cut_kw[~known] = np.quantile(cut_kw[known], 0.8)
                np.minimum(limit_kw, self._nameplate_kw[side, zone] - cut_kw, out=limit_kw)

    def _tighten_for_voltage(self, side: int, home_kw: Floats, zone_kw: Floats, flow: Flow) -> None:
        """Import lowers the voltage and export raises it, so each side has its edge of the band."""
        load_kw = SIGNS[side] * zone_kw
        room_pu = self._room_pu(side, flow)
        violating = (room_pu < 0) & (load_kw > 0) & ~self._incurable[:, None]
        if not (zones := np.flatnonzero(violating.any(axis=1))).size:
            return
        worst = np.where(violating, room_pu, np.inf)[zones].argmin(axis=1)
        slots, column = np.unique(worst, return_inverse=True)
        eased = np.isin(self._placement.zone_of_home, zones)
        eased_kw = home_kw * (1 - PROBE_SHARE * eased[:, None])
        now, then = self._power_flow.probe(home_kw, eased_kw, self._horizon, slots)
        gain_pu = (self._room_pu(side, then) - self._room_pu(side, now))[zones, column]
        pu_per_kw = gain_pu / (PROBE_SHARE * load_kw[zones, worst])
        for zone, slope in zip(zones, pu_per_kw, strict=True):
            if slope > 0:
                spare_pu = room_pu[zone] - VOLTAGE_MARGIN_PU * self._rounds
                # A price need not move the home that matters, so each further try cuts deeper.
                deeper = np.where(spare_pu < 0, 1 + self._voltage_tries[side, zone], 1)
                allowed_kw = load_kw[zone] + deeper * spare_pu / slope
                self._voltage_tries[side, zone] += 1
                # A voltage that is still off when the zone draws nothing has another cause.
                helps = (room_pu[zone] < NEAR_BAND_PU) & (load_kw[zone] > 0) & (allowed_kw > 0)
                if (helps & violating[zone]).any():
                    limit_kw = self.for_voltage_kw[side, zone]
                    np.minimum(limit_kw, allowed_kw, out=limit_kw, where=helps)

    def _room_pu(self, side: int, flow: Flow) -> Floats:
        """zones x slots: how far inside this side's edge of the band each zone's worst load is."""
        low_pu, high_pu = self._band
        of_load = flow.lowest_pu - low_pu if side == IMPORT else high_pu - flow.highest_pu
        room_pu = np.full((len(self._feeder.zones), of_load.shape[1]), np.inf)
        np.minimum.at(room_pu, self._feeder.zone_of_load, of_load)
        return np.where(np.isfinite(room_pu), room_pu, 1.0)  # for zones without loads


def _headroom_kw(feeder: Feeder, without_homes: Flow, power_factor: float) -> Floats:
    """What homes can import and export beside the other loads, if there were no losses.

    It is the P that solves |other + P (1 + j tan φ)| = kVA. With no other load, kVA cos φ.
    """
    zones, slots = len(feeder.zones), without_homes.lowest_pu.shape[1]
    other_kva, rating_kva = np.zeros((zones, slots), complex), np.zeros((zones, 1))
    np.add.at(other_kva, feeder.zone_of_transformer, without_homes.power_kva)
    np.add.at(rating_kva[:, 0], feeder.zone_of_transformer, feeder.transformer_kva)
    turned_kva = other_kva * np.exp(-1j * np.arccos(power_factor))  # the homes' power is real here
    # If the others' reactive power alone fills the transformer, a sliver keeps the limits apart.
    half_kva = np.sqrt(np.maximum(rating_kva**2 - turned_kva.imag**2, (0.1 * rating_kva) ** 2))
    headroom_kw = power_factor * (half_kva - SIGNS[:, None, None] * turned_kva.real)
    return np.where(rating_kva > 0, headroom_kw, np.inf)


def _scale_to_rating(without_homes: Flow, flow: Flow, loading: float) -> Floats:
    """transformers x slots: the factor on the homes' load that would bring about this `loading`.

    It is the a that solves |other + a homes| = the kVA at that loading; NaN if none above 0 does.
    """
    other, homes = without_homes.power_kva, flow.power_kva - without_homes.power_kva
    with np.errstate(divide="ignore", invalid="ignore"):
        wanted_kva = loading * np.abs(flow.power_kva) / flow.loading
        ratio = other / homes
        scale = np.sqrt(np.abs(wanted_kva / homes) ** 2 - ratio.imag**2) - ratio.real
    return np.where(scale > 0, scale, np.nan)
