"""Where each home is: in which zone, and at which load of a feeder."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.network.feeder import Feeder
from loadshaper.network.zones import TOP, Zones, nearest
from loadshaper_core.arrays import Floats, Ints
from loadshaper_core.errors import InputError, InputWarning

# A load is far larger than the homes that replace it if it is by this factor, and by this much.
FAR_LARGER, FAR_LARGER_KW = 3, 10


@dataclass(frozen=True, eq=False)
class Placement:
    """Homes in zones. The homes of one zone are a *group*, and see one price.

    Attributes
    ----------
    zone_of_home : array of int
    load_of_home : array of int, or None
        The number of each home's load, if the zones are a feeder's.
    """

    zones: Zones
    home_names: tuple[str, ...]
    zone_of_home: Ints
    load_of_home: Ints | None = None

    @cached_property
    def zone_of_group(self) -> Ints:
        """The zones that hold homes of their own."""
        return np.unique(self.zone_of_home)

    @cached_property
    def group_of_home(self) -> Ints:
        return np.searchsorted(self.zone_of_group, self.zone_of_home)

    @cached_property
    def group_homes(self) -> Ints:
        """How many homes each group has."""
        return np.bincount(self.group_of_home)

    @cached_property
    def homes_of_group(self) -> list[Ints]:
        order = np.argsort(self.group_of_home, kind="stable")
        return np.split(order, np.cumsum(self.group_homes)[:-1])

    @cached_property
    def groups_below(self) -> sparse.csr_array:
        """zones x groups: which groups count toward each zone's load."""
        return self.zones.below[:, self.zone_of_group]

    @cached_property
    def homes_below(self) -> Ints:
        """How many homes count toward each zone's load."""
        return (self.groups_below @ self.group_homes).astype(np.int64)

    def of_homes(self, names: tuple[str, ...]) -> "Placement":
        """The same homes in the order of `names`."""
        for stranger in sorted(set(names) ^ set(self.home_names))[:1]:
            raise InputError(
                f"{stranger!r} is not among the homes of every day, so its zone is not known; give "
                "it a row in the homes table, with its zone"
            )
        number = {name: home for home, name in enumerate(self.home_names)}
        order = [number[name] for name in names]
        loads = None if self.load_of_home is None else self.load_of_home[order]
        return Placement(self.zones, names, self.zone_of_home[order], loads)

    def group_kw(self, home_kw: Floats) -> Floats:
        """The load of each group, from that of each home."""
        return sum_by(self.group_of_home, home_kw, len(self.zone_of_group))

    def zone_kw(self, home_kw: Floats) -> Floats:
        """The load of each zone with those below it, from that of each home."""
        return self.groups_below @ self.group_kw(home_kw)

    def mean_price(self, group_price: Floats) -> Floats:
        """The mean over the homes. It is exact where all groups pay the same."""
        above_first = group_price - group_price[0]
        return group_price[0] + self.group_homes @ above_first / self.group_homes.sum()


def sum_by(index: Ints, rows: Floats, count: int) -> Floats:
    """Add up the `rows` that have the same `index`, into `count` rows."""
    return adding_up(index, count) @ rows


def adding_up(index: Ints, count: int) -> sparse.csr_array:
    """The matrix that does so."""
    ones = np.ones(len(index)), (index, np.arange(len(index)))
    return sparse.csr_array(ones, (count, len(index)))


def in_one_zone(home_names: tuple[str, ...]) -> Placement:
    """Where there are no zones: all homes in one, which has no limits of its own."""
    zones = Zones(("all homes",), np.array([TOP]), np.array([np.inf]), np.array([np.inf]))
    return Placement(zones, home_names, np.zeros(len(home_names), np.int64))


def in_zones(homes: Neighborhood, zones: Zones) -> Placement:
    """By the column `zone`. Homes without names, as generated ones, fill the leaves evenly."""
    if homes.home_zones is None:
        if homes.home_names is not None and len(zones.leaves) > 1:
            raise InputError(
                "the homes have no zones; add the column `zone` to the homes table, with a name "
                "from the table of zones for each home"
            )
        shares = np.arange(homes.homes) * len(zones.leaves) // homes.homes
        return Placement(zones, homes.names, zones.leaves[shares])
    number = {name: zone for zone, name in enumerate(zones.names)}
    lost = [home for home, name in enumerate(homes.home_zones) if name not in number]
    if lost:
        name = homes.home_zones[lost[0]]
        cause = "has no zone; fill in its column `zone`"
        if name:
            cause = (
                f"is in the zone {name!r}, which is not in the table of zones"
                f"{nearest(name, zones.names)}; correct the name, or add a row for that zone"
            )
        raise InputError(f"{_first_of(homes, lost)} {cause}")
    return Placement(zones, homes.names, np.array([number[name] for name in homes.home_zones]))


def on_feeder(homes: Neighborhood, feeder: Feeder) -> Placement:
    """By the column `feeder_load`. Homes that name none take the free loads in order."""
    number = {load.name: index for index, load in enumerate(feeder.loads)}
    number |= {f"load.{name}": index for name, index in number.items()}
    wanted = homes.home_feeder_loads or ("",) * homes.homes
    lost = [home for home, name in enumerate(wanted) if name and name.lower() not in number]
    if lost:
        name = wanted[lost[0]]
        raise InputError(
            f"{_first_of(homes, lost)} is at the load {name!r}, which {feeder.path} does not have "
            f"or does not supply{nearest(name, (load.name for load in feeder.loads))}; correct "
            "its column `feeder_load`"
        )
    load_of_home = np.array([number[name.lower()] if name else -1 for name in wanted])
    waiting = np.flatnonzero(load_of_home < 0)
    free = np.setdiff1d(np.arange(len(feeder.loads)), load_of_home)
    if len(waiting) > len(free):
        raise InputError(
            f"{len(waiting):,} homes need a load, and {feeder.path} has {len(free):,} that are "
            "free; use fewer homes, or name each home's load in the column `feeder_load` of a "
            "homes table, where several may share one"
        )
    load_of_home[waiting] = free[: len(waiting)]
    _warn_of_large_loads(homes, feeder, load_of_home)
    return Placement(feeder.zones, homes.names, feeder.zone_of_load[load_of_home], load_of_home)


def _warn_of_large_loads(homes: Neighborhood, feeder: Feeder, load_of_home: Ints) -> None:
    """A home in the place of a shop takes the shop's load off its transformer."""
    load_kw = np.array([load.peak_kw for load in feeder.loads])
    if load_kw[load_of_home].max() < FAR_LARGER_KW:
        return
    homes_kw = sum_by(load_of_home[homes.home_index], homes.desired_kw, len(load_kw))
    if homes.fixed_kw is not None:
        homes_kw += sum_by(load_of_home, homes.fixed_kw, len(load_kw))
    peak_kw = homes_kw.max(axis=1).clip(0)
    large = load_kw >= np.maximum(FAR_LARGER * peak_kw, peak_kw + FAR_LARGER_KW)
    if replacing := np.flatnonzero(large[load_of_home]).tolist():
        load = load_of_home[replacing[0]]
        text = (
            f"{_first_of(homes, replacing)} replaces the load {feeder.loads[load].name!r} of "
            f"{feeder.path}, which at {load_kw[load]:,.0f} kW is many times larger, so the feeder "
            "carries that much less; name a home's load in the column `feeder_load`"
        )
        warnings.warn(text, InputWarning, stacklevel=3)


def _first_of(homes: Neighborhood, numbers: list[int]) -> str:
    more = f" (the first of {len(numbers):,} such)" * (len(numbers) > 1)
    return f"home {homes.names[numbers[0]]}{more}"
