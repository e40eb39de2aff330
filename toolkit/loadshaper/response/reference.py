"""The core's readable reference, for the toolkit's homes: each appliance as a QP in cvxpy."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from loadshaper.appliances.battery import Battery
from loadshaper.appliances.cycle import Cycle
from loadshaper.appliances.dynamics import ExtendedDynamics
from loadshaper.appliances.hvac import HVAC
from loadshaper.appliances.qps import LOSSY, MASSIVE, WHOLE, refuse_kinds
from loadshaper.appliances.store import Store
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.homes.population import in_memory
from loadshaper.memory import require_memory
from loadshaper.response.model import FollowerModel
from loadshaper_core import home_qp
from loadshaper_core import neighborhood as core
from loadshaper_core.arrays import Floats, Ints
from loadshaper_core.followers import Sums
from loadshaper_core.home_qp import between, polyhedra, powers
from loadshaper_core.horizon import Horizon
from loadshaper_core.sensitivity import Polyhedron


class ReferenceFollowers(FollowerModel):
    """Homes that respond by a QP solver, with Jacobians from the literal KKT system.

    It is slow, and serves as a check. A home's QP separates by appliance, so each is solved alone.

    Parameters
    ----------
    neighborhood : Neighborhood
        The homes.
    solver : str
        Any solver that cvxpy has installed, such as "GUROBI".
    """

    def __init__(self, neighborhood: Neighborhood, solver: str = "CLARABEL") -> None:
        self._neighborhood = homes = in_memory(neighborhood)
        self.homes, self.horizon = homes.homes, homes.horizon
        self.context = homes.context
        needed_bytes = 200 * len(homes.weight) * homes.horizon.slots**2
        require_memory(needed_bytes, f"the reference QP for {homes.homes:,} homes")
        qps = replace(homes.responding.take(slice(None)), home=homes.home_index)
        plain = core.Neighborhood(qps, self.horizon, self.homes)
        self._plain = home_qp.ReferenceFollowers(plain, solver, constraints_of(homes))
        self.solver = self._plain.solver

    @property
    def desired_load_kw(self) -> Floats:
        return self._neighborhood.desired_load_kw

    def with_today(self, today: Floats) -> "ReferenceFollowers":
        return ReferenceFollowers(self._neighborhood.with_today(today), self.solver)

    def power_kw(self, price: ArrayLike) -> Floats:
        """The schedule of each row."""
        return self._plain.power_kw(price)

    def row_jacobian(self, row: int, price: ArrayLike) -> Floats:
        """dp/dprice of one row."""
        return self._plain.row_jacobian(row, price)

    def sums(self, price: Floats, batch: Ints | None = None, *, jacobian: bool = False) -> Sums:
        sums = self._plain.sums(price, batch, jacobian=jacobian)
        if (fixed_kw := self._neighborhood.fixed_kw) is None:
            return sums
        chosen_kw = fixed_kw if batch is None else fixed_kw[np.asarray(batch)]
        return sums._replace(load_kw=sums.load_kw + chosen_kw.sum(axis=0))

    def published_gradient(self, price: Floats, excess_kw: Floats, batch: Ints) -> Floats:
        """The batch's sum of (df/dp)' dp/dprice, from the KKT system without p >= 0."""
        return self._plain.published_gradient(price, excess_kw, batch)


def constraints_of(homes: Neighborhood) -> list[Polyhedron]:
    """G p <= h for each row: from its physics, so that it can check the kernel's arrays.

    Only rows with no physical description, such as those of an .npz file, relaxed ones and those
    whose end a current tariff fixes, are taken from the arrays.
    """
    refuse_kinds("the reference QP", homes.kinds().keys() & {LOSSY, MASSIVE, WHOLE})
    found: dict[int, Polyhedron] = {}
    for appliance, rows in [] if homes.relaxed else homes.appliance_rows():
        model = ExtendedDynamics.of(appliance.dynamics(homes.horizon))
        low, high = model.reachable_bounds()
        as_described = ((low == model.low) & (high == model.high)).all(axis=1)  # or recovering
        described = zip(rows, polyhedra(appliance, homes.horizon), strict=True)
        found |= {row: each for i, (row, each) in enumerate(described) if as_described[i]}
    qps, gain = homes.responding, homes.extra("gain")
    for row in np.flatnonzero(qps.state_min[:, -1] == qps.state_max[:, -1]).tolist():
        if homes.state_min[row, -1] < homes.state_max[row, -1]:  # it must end as its baseline does
            found.pop(row, None)
    return [
        found.get(row) or home_qp.row_polyhedron(qps, row, gain[row]) for row in range(len(gain))
    ]


@polyhedra.register
def _hvac(hvac: HVAC, horizon: Horizon) -> Iterator[Polyhedron]:
    model = hvac.dynamics(horizon)
    gain = model.gain[:, None] * model.extras.get("gain", 1.0)
    return home_qp.room_polyhedra(hvac.room(horizon), horizon, gain, model.power_max_kw)


@polyhedra.register
def _cycle(cycle: Cycle, horizon: Horizon) -> Iterator[Polyhedron]:
    return polyhedra(cycle.plain, horizon)


@polyhedra.register
def _store(store: Store, horizon: Horizon) -> Iterator[Polyhedron]:
    stock, reserve, losses = store.stock(horizon), store.reserve(horizon), store.standing_loss()
    if not losses.any():
        yield from home_qp.stock_polyhedra(stock, horizon, reserve)
        return
    for start, capacity, per_kwh, use, most_kw, kept, loss in zip(
        *stock, reserve, losses, strict=True
    ):
        unfilled, added = _leaking(start, use, loss, horizon)
        least = np.maximum(np.append(use[1:], 0), kept)
        yield between(per_kwh * added, least - unfilled, capacity - unfilled, 0, most_kw)


@polyhedra.register
def _battery(battery: Battery, horizon: Horizon) -> Iterator[Polyhedron]:
    names = ("loss_per_hour", "start_kwh", "capacity_kwh", "rated_kw")
    settings = (*map(battery.per_home, names), battery.series("reserve_kwh", horizon))
    for loss, start_kwh, full_kwh, rated_kw, reserve_kwh in zip(*settings, strict=True):
        idle_kwh, added = _leaking(start_kwh, np.zeros(horizon.slots), loss, horizon)
        yield between(added, reserve_kwh - idle_kwh, full_kwh - idle_kwh, -rated_kw, rated_kw)


def _leaking(start: float, use: Floats, loss: float, horizon: Horizon) -> tuple[Floats, Floats]:
    """A stock with a standing loss: its level with no power, and the kWh that each kW leaves."""
    lost = loss * horizon.step_hours
    remains = powers(np.exp(-lost), horizon.slots)
    unfilled = (start * remains[:, 0] - remains @ use) * np.exp(-lost)
    return unfilled, horizon.step_hours * exprel(-lost) * remains
