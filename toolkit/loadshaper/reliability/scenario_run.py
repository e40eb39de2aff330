"""A run through scenarios: each of its days is another file."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.horizon import day_edges
from loadshaper.reliability.coming import rebuilt
from loadshaper.reliability.inputs import Scenarios, naming_file, on_days
from loadshaper.reliability.recorded import scenario_files
from loadshaper.reliability.source import Purpose, random_stream
from loadshaper_core.appliances.appliance import Appliance
from loadshaper_core.appliances.dynamics import Dynamics
from loadshaper_core.arrays import Floats
from loadshaper_core.horizon import Horizon

ORDER_STREAM = 4
PLACES = ("home_zones", "home_feeder_loads")


def files_by_day(folder: str | Path, seed: int, days: int) -> list[Path]:
    """The files in a random order. None comes again before all have come."""
    paths = scenario_files(folder)
    order = random_stream(seed, ORDER_STREAM, Purpose.TEST, 0).permutation(len(paths))
    return [paths[number] for number in np.resize(order, days)]


@dataclass(frozen=True, eq=False, kw_only=True)
class Absent(Appliance):
    """Keeps the row of an appliance that only other days have. It draws nothing."""

    weight: ArrayLike = 1.0
    habit_kw: ArrayLike | None = 0.0
    unit: str = "kWh"  # type: ignore[misc]

    def dynamics(self, horizon: Horizon) -> Dynamics:
        return self.linear(horizon, gain=1.0, power_max_kw=0.0)

    def simulate(self, power_kw: ArrayLike, horizon: Horizon) -> Floats:
        return np.zeros((len(self.homes), horizon.slots + 1))


class ScenarioRun:
    """Gives every day the same homes and rows, so that each appliance's state can carry over.

    Attributes
    ----------
    files : list of Path
        One for each day that is run.
    names : tuple of str
        The homes of those files, or with `everyone` of all files: each needs a place in zones.
    """

    def __init__(self, scenarios: Scenarios, seed: int, horizon: Horizon, everyone: bool) -> None:
        self.files = files_by_day(scenarios.folder, seed, horizon.days - 1)
        self._tables = {path: scenarios.opened(path) for path in dict.fromkeys(self.files)}
        self._number: dict[str, int] = {}
        self._places: dict[str, dict[int, str]] = {name: {} for name in PLACES}
        self._kinds: dict[str, tuple[str, set[int]]] = {}  # by name: its unit, and who has one
        for path in scenario_files(scenarios.folder) if everyone else self._tables:
            table = self._tables.get(path) or scenarios.opened(path)
            with naming_file(path):
                homes = on_days(table, slice(0, int(day_edges(horizon)[1])))
            self._note(homes, has_rows=path in self._tables)
        self.names = tuple(self._number)

    def homes(self, day: int, slots: slice) -> Neighborhood:
        """The homes of that day's file on some whole days, as if all were like it."""
        with naming_file(self.files[day]):
            homes, count = on_days(self._tables[self.files[day]], slots), len(self.names)
        number, appliances = np.array([self._number[name] for name in homes.names]), []
        for kind, (unit, owners) in self._kinds.items():
            own = [replace(a, home=number[a.homes]) for a in homes.appliances if a.name == kind]
            absent = sorted(owners.difference(*(each.homes.tolist() for each in own)))
            appliances += [*own, Absent(name=kind, unit=unit, home=absent)] if absent else own
        changes: dict[str, Any] = {"home_names": self.names}
        for name in ("base_kw", "pv_kw"):
            changes[name] = np.zeros((count, homes.horizon.slots))
            changes[name][number] = 0 if getattr(homes, name) is None else getattr(homes, name)
        for name, places in self._places.items():
            changes[name] = tuple(places.get(home, "") for home in range(count)) if places else None
        return rebuilt(homes, appliances, **changes)

    def inputs(self) -> dict[str, Any]:
        """All that describes the homes, by name."""
        inputs: dict[str, Any] = {"files": [path.name for path in self.files]}
        for path, table in self._tables.items():
            assert not isinstance(table, Neighborhood)
            inputs |= {f"{name} in {path.name}": value for name, value in table.inputs().items()}
        return inputs

    def _note(self, homes: Neighborhood, has_rows: bool) -> None:
        number = [self._number.setdefault(name, len(self._number)) for name in homes.names]
        for name, places in self._places.items():
            for home, place in zip(number, getattr(homes, name) or (), strict=False):
                places[home] = places.get(home) or place
        for each in homes.appliances if has_rows else ():
            owners = self._kinds.setdefault(each.name, (each.unit, set()))[1]
            owners.update(number[home] for home in each.homes)
