"""A neighborhood: its appliances as rows, the load that it cannot move, and its target."""

from collections.abc import Sequence
from dataclasses import InitVar, dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.appliances.appliance import converted, qps_of
from loadshaper.appliances.battery import Battery
from loadshaper.appliances.cycle import Cycle
from loadshaper.appliances.ev import EV
from loadshaper.appliances.hvac import HVAC
from loadshaper.appliances.qps import ExtendedQPs, joined
from loadshaper.appliances.water_heater import WaterHeater
from loadshaper.homes.checks import checked_home_load, checked_rows
from loadshaper.homes.ends import responding
from loadshaper.homes.feasibility import Review
from loadshaper.homes.fitted import Fitted
from loadshaper.homes.source import Context, HomeBatch, HomeSource
from loadshaper_core import neighborhood as core
from loadshaper_core.appliances.appliance import Appliance
from loadshaper_core.appliances.cycle import Cycle as PlainCycle
from loadshaper_core.appliances.room import Room
from loadshaper_core.appliances.store import Car, Tank
from loadshaper_core.arrays import Bools, Floats, Ints, per_slot
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import Horizon
from loadshaper_core.neighborhood import appliance_rows, order_by_home

NO_APPLIANCE = "no home has an appliance, so there is nothing for a price to move"
DENSE_BYTES_PER_HOME_SLOT = 800  # the peak while a whole neighborhood is built
COUNTERPARTS: dict[type, type[Appliance]] = {
    Room: HVAC,
    Tank: WaterHeater,
    Car: EV,
    PlainCycle: Cycle,
}
Given = TypeVar("Given")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Neighborhood(ExtendedQPs, HomeSource):
    """Homes in memory, with a row of constraints for each appliance.

    Build one with `generate`, `from_table`, `load_neighborhood` or `from_appliances`. It is checked
    for sense and for feasibility when it is made.

    Parameters
    ----------
    desired_kw, power_min_kw, power_max_kw : numpy.ndarray
        The desired load and the limits on power, in kW: rows x slots.
    state_min, state_max, weight, decay, home, appliance : numpy.ndarray
        The other arrays of each row, as in an .npz file (docs/files.md).
    gain, export_gain, slow_share, slow_decay, whole : numpy.ndarray, optional
        Those of appliances beyond the paper's, likewise.
    horizon : Horizon
        The slots.
    target_kw : array_like, optional
        The net load to follow, in kW. By default the paper's: the flat mean of the baseline load.
    outdoor_c : array_like, optional
        The outdoor temperature in each slot, in °C, for reports.
    base_kw, pv_kw : array_like, optional
        Inflexible load and solar output, in kW: homes x slots. One profile is taken as the
        neighborhood's total, and shared equally.
    today : array_like, optional
        The tariff that the homes pay now, per kWh. By default the paper's: free power.
    fitted : optional
        Set by `Model.neighborhood`, where the rows are a model of a meter.
    home_names : tuple of str, optional
        If given, `home` counts into it, and a home may have no appliance.
    home_zones, home_feeder_loads : tuple of str, optional
        The name of each home's zone, and of its load in a feeder.
    appliances : tuple of Appliance
        The physical description, where there is one.
    relax : bool
        Move bounds that no schedule can meet, instead of raising an error. `relaxed` lists them.
    """

    horizon: Horizon
    target_kw: Floats | None = None
    outdoor_c: Floats | None = None
    base_kw: Floats | None = None
    pv_kw: Floats | None = None
    today: Floats | None = None
    fitted: Fitted | None = None
    home_names: tuple[str, ...] | None = None
    home_zones: tuple[str, ...] | None = None
    home_feeder_loads: tuple[str, ...] | None = None
    appliances: tuple[Appliance, ...] = ()
    relaxed: tuple[str, ...] = ()
    relax: InitVar[bool] = False

    def __post_init__(self, relax: bool) -> None:
        put = partial(object.__setattr__, self)
        for name, values in checked_rows(self, self.horizon, self.home_names).items():
            put(name, values)
        for name in ("target_kw", "outdoor_c", "today"):
            if getattr(self, name) is not None:
                put(name, per_slot(name, getattr(self, name), self.horizon.slots))
        for name in ("base_kw", "pv_kw"):
            put(name, checked_home_load(name, getattr(self, name), self.homes, self.horizon))
        for places in (self.home_zones, self.home_feeder_loads):
            if places is not None and len(places) != self.homes:
                raise InputError(f"{self.homes} homes have {len(places)} places; give one for each")
        review = Review(self.horizon, self.home_names)
        low, high = review.check(self)
        if review.found.problems:
            put("relaxed", self.relaxed + review.found.announce(relax))
            put("state_min", low)
            put("state_max", high)

    @classmethod
    def from_appliances(
        cls,
        appliances: Sequence[Appliance],
        horizon: Horizon | None = None,
        *,
        target_kw: ArrayLike | None = None,
        base_kw: ArrayLike | None = None,
        pv_kw: ArrayLike | None = None,
        outdoor_c: ArrayLike | None = None,
        today: ArrayLike | None = None,
        home_names: Sequence[str] | None = None,
        relax: bool = False,
    ) -> "Neighborhood":
        """Build a neighborhood from physical appliances.

        Parameters
        ----------
        appliances : sequence of Appliance
            Each says which homes it is in.
        horizon : Horizon, optional
            The slots. By default, a day of quarter hours.
        target_kw, base_kw, pv_kw, outdoor_c, today, home_names, relax
            As for the class.

        Examples
        --------
        >>> import loadshaper as ls
        >>> heater = ls.HVAC(outdoor_c=5.0, weight=0.1, home=[0, 1])
        >>> ls.Neighborhood.from_appliances([heater]).homes
        2
        """
        review = Review(horizon or Horizon(), None if home_names is None else tuple(home_names))
        series = {
            "target_kw": target_kw,
            "base_kw": base_kw,
            "pv_kw": pv_kw,
            "outdoor_c": outdoor_c,
            "today": today,
        }
        given: dict[str, Any] = {
            name: np.asarray(each) for name, each in series.items() if each is not None
        }
        return cls(**settled(appliances, review), **given, relaxed=review.found.announce(relax))

    @cached_property
    def names(self) -> tuple[str, ...]:
        """What each home is called."""
        return self.home_names or tuple(str(home) for home in np.unique(self.home))

    @property
    def homes(self) -> int:
        return len(self.names)

    @cached_property
    def home_index(self) -> Ints:
        """Each row's home, counted from 0 without gaps."""
        return self.home if self.home_names else np.unique(self.home, return_inverse=True)[1]

    @cached_property
    def fixed_kw(self) -> Floats | None:
        """Base load less solar output, homes x slots; None if there is neither."""
        if self.pv_kw is None:
            return self.base_kw
        return -self.pv_kw if self.base_kw is None else self.base_kw - self.pv_kw

    @property
    def desired_load_kw(self) -> Floats:
        """The net load in kW if every home draws what it desires."""
        fixed_kw = 0 if self.fixed_kw is None else self.fixed_kw.sum(axis=0)
        return self.desired_kw.sum(axis=0) + fixed_kw

    def with_target(self, target_kw: ArrayLike) -> "Neighborhood":
        """The same homes with another target."""
        return replace(self, target_kw=per_slot("target_kw", target_kw, self.horizon.slots))

    def with_today(self, today: ArrayLike) -> "Neighborhood":
        """The same homes, with this price per kWh as their current tariff."""
        return replace(self, today=per_slot("today", today, self.horizon.slots))

    @property
    def context(self) -> Context:
        return Context(self.target_kw, self.outdoor_c, self.today, self.fitted)

    @property
    def batteries(self) -> Bools:
        """Which rows are batteries. Without a physical description, the name tells."""
        batteries = self.appliance == "battery"
        for each, rows in self.appliance_rows():
            batteries[rows] = isinstance(each, Battery)
        return batteries

    @property
    def responding(self) -> ExtendedQPs:
        """The rows as they respond to the price less `today`."""
        return self if self.today is None else self._moved  # caching `self` would keep it alive

    @cached_property
    def _moved(self) -> ExtendedQPs:
        return responding(self.take(slice(None)), self.batteries, self.context)

    def appliance_rows(self) -> list[tuple[Appliance, Ints]]:
        """Each physical appliance with the numbers of its rows."""
        return appliance_rows(self.appliances)

    def batch_rows(self, first: int, last: int) -> list[Ints]:
        """The numbers of the rows of homes `first` up to `last`, kind by kind."""
        order, sorted_home = self._home_order
        rows = order[slice(*np.searchsorted(sorted_home, (first, last)))]
        return [rows[self.appliance[rows] == name] for name in np.unique(self.appliance[rows])]

    def batch(self, first: int, last: int) -> HomeBatch:
        """Homes `first` up to `last`."""
        groups = [
            replace(self.responding.take(rows), home=self.home_index[rows] - first)
            for rows in self.batch_rows(first, last)
        ]
        fixed_kw = None if self.fixed_kw is None else self.fixed_kw[first:last]
        return HomeBatch(groups, last - first, fixed_kw)

    @cached_property
    def _home_order(self) -> tuple[Ints, Ints]:
        order = np.argsort(self.home_index, kind="stable")
        return order, self.home_index[order]

    def __repr__(self) -> str:
        return (
            f"<Neighborhood: {self.homes:,} homes, {len(self.weight):,} appliances, "
            f"{self.horizon.slots} slots of {self.horizon.step_minutes} minutes>"
        )


def settled(appliances: Sequence[Appliance], review: Review) -> dict[str, Any]:
    """The fields of a Neighborhood, with all within reach. `review` notes what was not."""
    if not appliances:
        raise InputError(NO_APPLIANCE)
    groups = [qps_of(each, review.horizon, model) for each, model in map(review.settle, appliances)]
    described = {"horizon": review.horizon, "home_names": review.names}
    return joined(groups, order_by_home(appliances)) | described | {"appliances": tuple(appliances)}


def from_core(homes: Given | core.Neighborhood) -> Given | Neighborhood:
    """The core's neighborhood as the toolkit's. Anything else is returned as it is."""
    if not isinstance(homes, core.Neighborhood):
        return homes
    if not homes.appliances:
        return Neighborhood(**homes.qps.arrays(), horizon=homes.horizon)
    appliances = [
        converted(each, COUNTERPARTS[type(each)]) if type(each) in COUNTERPARTS else each
        for each in homes.appliances
    ]
    rooms = [each for each in homes.appliances if isinstance(each, Room)]
    outdoor_c = rooms[0].series("outdoor_c", homes.horizon)[0] if rooms else None
    return Neighborhood.from_appliances(appliances, homes.horizon, outdoor_c=outdoor_c)
