"""Every appliance's schedule at one price."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.appliances.rows import Rows
from loadshaper.arrays import Floats, per_slot
from loadshaper.errors import InputError
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.homes.population import in_memory
from loadshaper.response.chunks import solve_in_detail
from loadshaper.response.packed import pack
from loadshaper.response.profiles import LoadProfiles
from loadshaper.response.threads import threaded

if TYPE_CHECKING:
    import pandas as pd

ROWS_AT_ONCE = 2048
COMFORT_TOLERANCE = 1e-6  # in °C, kg, kWh or kW


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Response(LoadProfiles):
    """What a neighborhood does at a price. `power_kw` has a row for each of its appliances."""

    neighborhood: Neighborhood
    power_kw: Floats

    def by_appliance(self, *, desired: bool = False) -> "pd.DataFrame":
        """Load in kW for each slot and kind of appliance; with `desired`, that of the habits."""
        import pandas as pd

        homes = self.neighborhood
        rows = pd.DataFrame(homes.desired_kw if desired else self.power_kw)
        frame = rows.groupby(homes.appliance, sort=False).sum().T
        for name, sign, load_kw in (("base_load", 1, homes.base_kw), ("pv", -1, homes.pv_kw)):
            if load_kw is not None:
                frame[name] = frame.get(name, 0) + sign * load_kw.sum(axis=0)
        return frame.set_axis(pd.Index(self.horizon.labels(), name="time"))

    def by_home(self) -> "pd.DataFrame":
        """Each home's net energy, its bill (price x kWh, exports credited) and its discomfort."""
        import pandas as pd

        homes = self.neighborhood
        kwh = np.zeros((homes.homes, self.horizon.slots))
        np.add.at(kwh, homes.home_index, self.power_kw)
        kwh = (kwh + (0 if homes.fixed_kw is None else homes.fixed_kw)) * self.horizon.step_hours
        discomfort = np.bincount(homes.home_index, _discomfort(homes, self.power_kw), homes.homes)
        return pd.DataFrame(
            {"energy_kwh": kwh.sum(axis=1), "bill": kwh @ self.price, "discomfort": discomfort},
            index=pd.Index(homes.names, name="home"),
        )

    def states(self, name: str) -> Floats:
        """The simulated °C, kg or kWh of the appliances called `name`: rows x (slots + 1)."""
        homes, power_kw = self._physics()
        found = [(each, rows) for each, rows in homes.appliance_rows() if each.name == name]
        if not found:
            raise InputError(f"the neighborhood has no physical description of a {name!r}")
        states = np.vstack([each.simulate(power_kw[rows], homes.horizon) for each, rows in found])
        order = np.argsort(np.concatenate([rows for _, rows in found]))
        return states[order, : self.horizon.slots + 1]

    def comfort_violations(self) -> int:
        """In how many slots, over all appliances, a simulation of the physics breaks comfort."""
        homes, power_kw = self._physics()
        if not homes.appliances:
            raise InputError("the neighborhood has only arrays, and no physics to simulate")
        broken = np.maximum(homes.power_min_kw - power_kw, power_kw - homes.power_max_kw)
        for each, rows in homes.appliance_rows():
            broken[rows] = np.maximum(broken[rows], each.violation(power_kw[rows], homes.horizon))
        return int((broken[:, : self.horizon.slots] > COMFORT_TOLERANCE).sum())

    def _physics(self) -> tuple[Neighborhood, Floats]:
        return self.neighborhood, self.power_kw


def respond(neighborhood: Neighborhood, price: ArrayLike) -> Response:
    """The homes' exact answer to `price`: one value, or one for each slot."""
    neighborhood = in_memory(neighborhood)
    price = per_slot("price", price, neighborhood.horizon.slots)
    return response_of(neighborhood, price, solve(neighborhood, price))


def solve(rows: Rows, price: Floats) -> Floats:
    """Each row's schedule in kW."""
    parts = [
        slice(first, first + ROWS_AT_ONCE) for first in range(0, len(rows.weight), ROWS_AT_ONCE)
    ]

    def schedules(part: slice) -> Floats:
        return solve_in_detail(pack(rows.take(part)), price)[0].copy()

    return np.vstack(threaded(schedules, parts))


def response_of(neighborhood: Neighborhood, price: Floats, power_kw: Floats) -> Response:
    """Add up given schedules."""
    desired_kw, target_kw = neighborhood.desired_load_kw, neighborhood.target_kw
    fixed_kw = 0 if neighborhood.fixed_kw is None else neighborhood.fixed_kw.sum(axis=0)
    return Response(
        horizon=neighborhood.horizon,
        price=price,
        desired_kw=desired_kw,
        target_kw=np.full_like(price, desired_kw.mean()) if target_kw is None else target_kw,
        load_kw=power_kw.sum(axis=0) + fixed_kw,
        discomfort=float(_discomfort(neighborhood, power_kw).sum()),
        outdoor_c=neighborhood.outdoor_c,
        neighborhood=neighborhood,
        power_kw=power_kw,
    )


def _discomfort(rows: Rows, power_kw: Floats) -> Floats:
    return rows.weight * ((power_kw - rows.desired_kw) ** 2).sum(axis=1)
