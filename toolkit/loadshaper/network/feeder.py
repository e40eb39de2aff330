"""A feeder model as plain data: its zones, transformers, loads and lines."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from loadshaper.network.zones import Zones
from loadshaper_core.arrays import Floats, Ints


class Transformer(NamedTuple):
    """`element` is its full name in OpenDSS, and `zone` the number of the zone that it feeds.

    `winding_kva` are the ratings that count, `bus` is on the side that it feeds, and `supply` has
    the numbers of the windings toward the source.
    """

    element: str
    winding_kva: tuple[float, ...]
    zone: int
    bus: str
    supply: tuple[int, ...] = (0,)

    @property
    def name(self) -> str:
        return self.element.partition(".")[2]

    @property
    def kva(self) -> float:
        return self.winding_kva[self.supply[0]]


class Load(NamedTuple):
    """`distance_km` is along the lines from the source, and NaN if their lengths have no unit.

    `peak_kw` is the most that the model lets it draw. `bus_kv` is the kV of its place, where its
    own does not fit that.
    """

    name: str
    zone: int
    bus: str
    distance_km: float
    peak_kw: float = 0.0
    bus_kv: float | None = None


class Line(NamedTuple):
    """`rating_a` is NaN where the model leaves OpenDSS's default, which is no rating."""

    name: str
    buses: tuple[str, ...]
    rating_a: float


@dataclass(frozen=True, eq=False, repr=False)
class Feeder:
    """An OpenDSS model, as `read_feeder` returns it. Only what a source reaches is listed.

    Attributes
    ----------
    path : Path
        The master file. `files` has every file that it reads.
    commands : tuple of (str, str)
        The screened commands that build the circuit, each with its file and line.
    zones : Zones
        One for each transformer or bank, without limits: those come from the power flow.
    transformers, loads, lines : tuple
        In the model's order.
    coordinates : dict
        The x and y of the buses that have them.
    mode : str
        OpenDSS's mode in which the slots are solved: "daily" or "yearly".
    """

    path: Path
    files: frozenset[Path]
    commands: tuple[tuple[str, str], ...]
    zones: Zones
    transformers: tuple[Transformer, ...]
    loads: tuple[Load, ...]
    lines: tuple[Line, ...]
    coordinates: dict[str, tuple[float, float]]
    mode: str = "yearly"

    @cached_property
    def zone_of_load(self) -> Ints:
        return np.array([load.zone for load in self.loads])

    @cached_property
    def zone_of_transformer(self) -> Ints:
        return np.array([transformer.zone for transformer in self.transformers], dtype=np.int64)

    @cached_property
    def transformer_kva(self) -> Floats:
        return np.array([transformer.kva for transformer in self.transformers])

    @cached_property
    def rated_lines(self) -> tuple[Line, ...]:
        return tuple(line for line in self.lines if np.isfinite(line.rating_a))

    def __repr__(self) -> str:
        return (
            f"<Feeder {self.path.name}: {len(self.transformers):,} transformers, "
            f"{len(self.loads):,} loads, {len(self.lines):,} lines>"
        )
