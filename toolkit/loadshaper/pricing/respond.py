"""The homes' response to a given price, scored by the leader's objective."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.appliances.qps import LOSSY
from loadshaper.billing.bills import Usage
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.homes.population import in_memory
from loadshaper.pricing.objective import ObjectiveSpec
from loadshaper.pricing.profiles import LoadProfiles
from loadshaper.response.schedules import breaks_comfort, habits_kw, solve
from loadshaper.solvers.lossy_storage import LossyStorageSolver
from loadshaper_core.arrays import Floats, per_slot
from loadshaper_core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Response(LoadProfiles):
    """What a neighborhood does at a price, appliance by appliance. `respond` returns it.

    It also has the prices, loads and figures that a `Solution` has, without those on the search.

    Attributes
    ----------
    neighborhood : Neighborhood
        The homes.
    power_kw : numpy.ndarray
        The schedule of each appliance, in kW: rows x slots.
    habit_kw : numpy.ndarray
        The baseline of each, likewise. Given a current tariff, it is the response to that.
    """

    neighborhood: Neighborhood
    power_kw: Floats
    habit_kw: Floats

    @property
    def unproven_responses(self) -> int:
        """How many batteries with a round-trip loss may have a better schedule than they got.

        That can happen only where a price is negative.
        """
        rows = self.neighborhood.responding
        if (lossy := rows.kinds().get(LOSSY)) is None:
            return 0
        signal = self.price if self.today is None else self.price - self.today
        return LossyStorageSolver.of(rows.take(lossy)).unproven(signal)

    def summary(self) -> dict[str, Any]:
        count = self.unproven_responses
        return super().summary() | ({"unproven_responses": count} if count else {})

    def by_appliance(self, *, desired: bool = False) -> "pd.DataFrame":
        """Load in kW for each slot and kind of appliance; with `desired`, the baseline."""
        import pandas as pd

        homes = self.neighborhood
        rows = pd.DataFrame(self.habit_kw if desired else self.power_kw)
        frame = rows.groupby(homes.appliance, sort=False).sum().T
        for name, sign, load_kw in (("base_load", 1, homes.base_kw), ("pv", -1, homes.pv_kw)):
            if load_kw is not None:
                frame[name] = frame.get(name, 0) + sign * load_kw.sum(axis=0)
        return frame.set_axis(pd.Index(self.horizon.labels(), name="time"))

    def by_home(self) -> "pd.DataFrame":
        """Add up each home's energy, bill and discomfort.

        Returns
        -------
        pandas.DataFrame
            A row for each home, with ``energy_kwh``, ``bill`` (price x kWh, exports credited) and
            ``discomfort``. Given a current tariff, also ``today_bill`` and ``comfort_given_up``, in
            money. Exports earn the export price if there is one, and otherwise the slot's price.
        """
        import pandas as pd

        columns = home_totals(self, self._price_of_home)
        return pd.DataFrame(columns, index=pd.Index(self.neighborhood.names, name="home"))

    def bills(self, energy_kwh: Floats) -> Floats:
        """What each home pays for its energy, which is homes x slots."""
        usage = Usage.of_homes(energy_kwh / self.horizon.step_hours)
        return self.billing.paid(self._price_of_home, usage).sum(axis=1)

    @property
    def _price_of_home(self) -> Floats:
        return self.payers.price[self.payers.group_of_home] if self.payers else self.price

    def rebates(self) -> Floats:
        """Each home's equal share of the `rebate`."""
        return self.home_rebates(self.neighborhood.homes)

    def states(self, name: str | None = None) -> Floats:
        """Simulate what the schedules do inside the homes.

        Parameters
        ----------
        name : str, optional
            The appliances to simulate, such as "hvac". By default all.

        Returns
        -------
        numpy.ndarray
            Rows x (slots + 1): a room in °C, hot water in kg, or a charge in kWh.
        """
        homes, power_kw = self.physics()
        found = [(each, rows) for each, rows in homes.appliance_rows() if name in (each.name, None)]
        if not found:
            raise InputError(
                f"the neighborhood has no physical description of a {name or 'appliance'!r}"
            )
        states = np.vstack([each.simulate(power_kw[rows], homes.horizon) for each, rows in found])
        order = np.argsort(np.concatenate([rows for _, rows in found]))
        return states[order, : self.horizon.slots + 1]

    def comfort_violations(self) -> int:
        """In how many slots, over all appliances, a simulation of the physics breaks comfort."""
        homes, power_kw = self.physics()
        if not homes.appliances:
            raise InputError("the neighborhood has only arrays, and no physics to simulate")
        return int(breaks_comfort(homes, power_kw)[:, : self.horizon.slots].sum())

    def physics(self) -> tuple[Neighborhood, Floats]:
        """The homes with their physical description, and the schedules to simulate on it."""
        return self.neighborhood, self.power_kw


def responder(homes: Neighborhood, spec: ObjectiveSpec) -> Callable[[Floats], Response]:
    """From a price for each slot, the same for all homes, to their response."""
    habit_kw, today = habits_kw(homes), homes.today

    def response_to(price: Floats) -> Response:
        power_kw = solve(homes.responding, price if today is None else price - today)
        return response_of(homes, price, power_kw, habit_kw, spec)

    return response_to


def respond(homes: object, price: ArrayLike, today: ArrayLike | None = None) -> Response:
    """The response to one price for all homes, scored by the paper's objective."""
    built = in_memory(homes, today)
    return responder(built, ObjectiveSpec())(per_slot("price", price, built.horizon.slots))


def response_of(
    neighborhood: Neighborhood,
    price: Floats,
    power_kw: Floats,
    habit_kw: Floats,
    spec: ObjectiveSpec,
) -> Response:
    """Add up given schedules."""
    fixed_kw = 0 if neighborhood.fixed_kw is None else neighborhood.fixed_kw.sum(axis=0)
    desired_kw, target_kw = habit_kw.sum(axis=0) + fixed_kw, neighborhood.target_kw
    exported_kw = None
    if spec.export_price is not None:
        net_kw = np.array([home_load_kw(neighborhood, each) for each in (power_kw, habit_kw)])
        exported_kw = np.maximum(-net_kw, 0).sum(axis=1)
    return Response(
        horizon=neighborhood.horizon,
        price=price,
        desired_kw=desired_kw,
        target_kw=np.full_like(price, desired_kw.mean()) if target_kw is None else target_kw,
        load_kw=power_kw.sum(axis=0) + fixed_kw,
        discomfort=float(_discomfort(neighborhood, power_kw, habit_kw).sum()),
        outdoor_c=neighborhood.outdoor_c,
        today=neighborhood.today,
        spec=spec,
        fitted=neighborhood.fitted,
        exported_kw=exported_kw,
        neighborhood=neighborhood,
        power_kw=power_kw,
        habit_kw=habit_kw,
    )


def home_totals(response: Response, price: Floats) -> dict[str, Floats]:
    """The columns of `Response.by_home`. `price` is for all homes, or homes x slots."""
    homes, hours, billing = response.neighborhood, response.horizon.step_hours, response.billing
    load_kw = home_load_kw(homes, response.power_kw)
    by_row = _discomfort(homes, response.power_kw, response.habit_kw)
    discomfort = np.bincount(homes.home_index, by_row, homes.homes)
    columns = {
        "energy_kwh": (load_kw * hours).sum(axis=1),
        "bill": billing.paid(price, Usage.of_homes(load_kw)).sum(axis=1),
        "discomfort": discomfort,
    }
    if response.today is not None:
        baseline_kw = home_load_kw(homes, response.habit_kw)
        columns["today_bill"] = billing.paid_today(Usage.of_homes(baseline_kw)).sum(axis=1)
        forgone = (baseline_kw - load_kw) @ response.today
        columns["comfort_given_up"] = (discomfort + forgone) * hours
    return columns


def home_load_kw(homes: Neighborhood, power_kw: Floats) -> Floats:
    """Each home's net load: homes x slots."""
    load_kw = np.zeros((homes.homes, power_kw.shape[1]))
    np.add.at(load_kw, homes.home_index, power_kw)
    return load_kw + (0 if homes.fixed_kw is None else homes.fixed_kw)


def _discomfort(homes: Neighborhood, power_kw: Floats, habit_kw: Floats) -> Floats:
    """Of each row."""
    return homes.weight * squared_shifts(homes, power_kw, habit_kw).sum(axis=1)


def squared_shifts(homes: Neighborhood, power_kw: Floats, habit_kw: Floats) -> Floats:
    """Discomfort over weight, rows x slots. Under a current tariff it counts from the baseline."""
    desired_kw = homes.responding.desired_kw
    squares = (power_kw - desired_kw) ** 2
    return squares if homes.today is None else squares - (habit_kw - desired_kw) ** 2
