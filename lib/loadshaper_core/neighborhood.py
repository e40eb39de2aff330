"""A neighborhood: the appliances of all homes, and their quadratic programs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from loadshaper_core.appliances.appliance import Appliance, outside
from loadshaper_core.appliances.qps import ApplianceQPs, accumulate, concatenated
from loadshaper_core.arrays import Floats, Ints, per_slot
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import Horizon
from loadshaper_core.kernel.chunks import KernelSolver, schedules_kw


@dataclass(frozen=True, eq=False, repr=False)
class Neighborhood:
    """Homes numbered from 0. `qps` has a row for each of their appliances, home by home."""

    qps: ApplianceQPs
    horizon: Horizon
    homes: int
    appliances: tuple[Appliance, ...] = ()

    @classmethod
    def from_appliances(
        cls, appliances: Sequence[Appliance], horizon: Horizon | None = None
    ) -> "Neighborhood":
        """Put `appliances` on a `horizon`, by default of 96 slots. Infeasible homes are refused."""
        horizon = horizon or Horizon()
        groups = [each.qps(horizon, each.dynamics(horizon)) for each in appliances]
        if not groups or min(group.home.min() for group in groups) < 0:
            raise InputError("give at least one appliance, in homes that are numbered from 0")
        qps = ApplianceQPs(**concatenated(groups, order_by_home(appliances)))
        neighborhood = cls(qps, horizon, int(qps.home.max()) + 1, tuple(appliances))
        # The kernel meets every bound that any schedule can, so its own schedule is the test.
        power_kw = neighborhood.respond(0)
        state = accumulate(qps.decay, np.zeros(len(power_kw)), power_kw)
        missed = outside(state, qps.state_min, qps.state_max)
        missed += outside(power_kw, qps.power_min_kw, qps.power_max_kw)
        for each, rows in appliance_rows(appliances):
            each.refuse(~(missed[rows] < 1e-6), "no schedule keeps its limits; widen them")
        return neighborhood

    def respond(self, price: ArrayLike) -> Floats:
        """Equation (2): each row's best schedule at this `price` per kWh, in kW."""
        price = per_slot("price", price, self.horizon.slots)
        return schedules_kw(KernelSolver.of(self.qps), len(self.qps.weight), price)

    def appliance_rows(self) -> list[tuple[Appliance, Ints]]:
        """Each appliance, with the numbers of its rows."""
        return appliance_rows(self.appliances)


def order_by_home(appliances: Sequence[Appliance]) -> Ints:
    """The order that puts the rows of these appliances home by home."""
    return np.argsort(np.concatenate([each.homes for each in appliances]), kind="stable")


def appliance_rows(appliances: Sequence[Appliance]) -> list[tuple[Appliance, Ints]]:
    """Each appliance, with the numbers that its rows have in that order."""
    if not appliances:
        return []
    ends = np.cumsum([len(each.homes) for each in appliances])
    rows = np.split(np.argsort(order_by_home(appliances)), ends[:-1])
    return list(zip(appliances, rows, strict=True))
