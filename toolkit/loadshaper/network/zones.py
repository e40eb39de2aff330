"""A tree of zones, each with a limit on the load of all that lies below it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property

import numpy as np
from scipy import sparse

from loadshaper_core.arrays import Floats, Ints
from loadshaper_core.errors import InputError

MAX_ZONES = 5000
TOP = -1  # the parent of a zone that has none


@dataclass(frozen=True, eq=False, repr=False)
class Zones:
    """A tree of zones, as `read_zones` returns it. There may be several tops.

    Attributes
    ----------
    names : tuple of str
    parent : array of int
        The number of each zone's parent, or -1 at the top.
    limit_kw, export_limit_kw : array, kW
        The most that a zone and those below it may draw, and export. Infinite where there is none.
    """

    names: tuple[str, ...]
    parent: Ints
    limit_kw: Floats
    export_limit_kw: Floats

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def below(self) -> sparse.csr_array:
        """zones x zones: row e has a 1 for zone e itself, and for each zone under it."""
        pairs = [(above, zone) for zone in range(len(self)) for above in self.path(zone)]
        rows, columns = np.transpose(pairs)
        return sparse.csr_array((np.ones(len(pairs)), (rows, columns)), (len(self), len(self)))

    @property
    def leaves(self) -> Ints:
        """The zones that hold no other zone."""
        return np.setdiff1d(np.arange(len(self)), self.parent)

    def path(self, zone: int) -> list[int]:
        """A zone, its parent, and so on up to the top."""
        path = [zone]
        while (zone := int(self.parent[zone])) != TOP:
            path.append(zone)
        return path

    def __repr__(self) -> str:
        return f"<Zones: {len(self):,}>"


def tree_of(
    names: Sequence[str], parents: Sequence[str], limit_kw: Floats, export_limit_kw: Floats
) -> Zones:
    """Check a list of zones and link it up. A blank parent is the top, and NaN is no limit."""
    if not 0 < len(names) <= MAX_ZONES:
        raise InputError(f"there are {len(names):,} zones; give from 1 to {MAX_ZONES:,}")
    number: dict[str, int] = {}
    for row, name in enumerate(names):
        if not name:
            raise InputError(f"zone number {row + 1} has no name; name it, or remove its row")
        if name in number:
            raise InputError(f"the zone {name!r} is listed twice; keep one row, or rename one")
        if name == "time":
            raise InputError("a zone is named 'time', as the results' first column is; rename it")
        number[name] = row
    for name, parent in zip(names, parents, strict=True):
        if parent and parent not in number:
            raise InputError(
                f"the parent of zone {name!r} is {parent!r}, which is not among the zones"
                f"{nearest(parent, names)}; add a row for it, or leave the parent blank at the top"
            )
    for column, values in (("limit_kw", limit_kw), ("export_limit_kw", export_limit_kw)):
        for row in np.flatnonzero(values < 0)[:1]:
            raise InputError(
                f"{column} of zone {names[row]!r} is {values[row]:g}; give 0 or more kW, without "
                "a sign, or leave it blank for no limit"
            )
    parent_number = np.array([number[parent] if parent else TOP for parent in parents])
    _refuse_loops(names, parent_number.tolist())
    limits = (np.where(np.isnan(kw), np.inf, kw) for kw in (limit_kw, export_limit_kw))
    return Zones(tuple(names), parent_number, *limits)


def nearest(name: str, known: Iterable[str]) -> str:
    """A hint at the known name that is most like `name`; empty if none is close."""
    by_lower_case = {each.lower(): each for each in known}
    close = get_close_matches(name.lower(), by_lower_case, n=1, cutoff=0.75)
    return f" (did you mean {by_lower_case[close[0]]!r}?)" if close else ""


def _refuse_loops(names: Sequence[str], parent: list[int]) -> None:
    reaches_top = {TOP}
    for zone in range(len(names)):
        path: dict[int, int] = {}  # each zone on the way up, with its place on that way
        while zone not in reaches_top:
            if zone in path:
                loop = [*list(path)[path[zone] :], zone]
                raise InputError(
                    f"the zones form a loop: {' under '.join(repr(names[z]) for z in loop)}; "
                    "leave the parent of the top zone blank"
                )
            path[zone], zone = len(path), parent[zone]
        reaches_top.update(path)
