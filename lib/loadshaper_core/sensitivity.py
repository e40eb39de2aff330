"""How one appliance's schedule moves with the price: dp/dprice, by the KKT system or a formula."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lstsq

from loadshaper_core.appliances.qps import ApplianceQPs
from loadshaper_core.arrays import Floats, per_slot
from loadshaper_core.kernel.chunks import KernelSolver, total_jacobian


class Polyhedron(NamedTuple):
    """The schedules p with `G` p <= `h`: a row for each constraint, a column for each slot."""

    G: Floats
    h: Floats


def kkt_jacobian(
    constraints: Polyhedron, weight: float, power_kw: Floats, multipliers: Floats
) -> Floats:
    """Equation (13) and line 10: solve the differentiated KKT conditions at an optimum.

        | 2 c I          G'            | | dp       |   | -I |
        | diag(λ) G      diag(G p - h) | | dλ       | = |  0 |

    Redundant constraints make the matrix singular, hence least squares. dp is unique all the same.

    Parameters
    ----------
    constraints, weight
        The appliance's `Polyhedron`, and its weight c.
    power_kw, multipliers : numpy.ndarray
        Its optimal schedule p, and the multiplier λ of each row of G.
    """
    matrix, bound = constraints
    slots, residual = len(power_kw), matrix @ power_kw - bound
    # A solver leaves both factors of a complementary pair nonzero; the smaller stands for zero.
    active = multipliers / (2 * weight) > -residual
    complementarity = [(multipliers * active)[:, None] * matrix, np.diag(residual * ~active)]
    system = np.block([[2 * weight * np.eye(slots), matrix.T], complementarity])
    # Rescaling equations and multipliers leaves dp as it is, and lets the solver tell the rank.
    system[:, slots:] *= 2 * weight
    size = np.abs(system).max(axis=1, keepdims=True)
    size[size == 0] = 1
    right = -np.eye(len(system), slots)
    return lstsq(system / size, right / size, cond=1e-11, lapack_driver="gelsy")[0][:slots]


def published_kkt_jacobian(
    constraints: Polyhedron,
    weight: float,
    power_kw: Floats,
    multipliers: Floats,
    limits_kw: tuple[Floats, Floats],
) -> Floats:
    """The same system as the authors' code has it: with no row that bounds a power by zero.

    A slot whose `limits_kw` are both zero is then in no row of G at all, and counts as free.
    """
    (matrix, bound), (least_kw, most_kw) = constraints, limits_kw
    on_power = np.count_nonzero(matrix, axis=1) == 1
    matrix = matrix * ((least_kw != 0) | (most_kw != 0))
    kept = ~on_power | (bound != 0)
    # A row that follows from another and the least power shares its multiplier in an arbitrary
    # way. It is dropped, as a solver's presolve drops it.
    room = bound - matrix @ least_kw
    kept &= on_power | (matrix > 0).any(axis=1) | (room < -1e-9)
    for i in np.flatnonzero(kept & ~on_power):
        implying = kept & (matrix >= matrix[i]).all(axis=1) & (room <= room[i] + 1e-9)
        kept[i] = implying.sum() == 1
    return kkt_jacobian(Polyhedron(matrix[kept], bound[kept]), weight, power_kw, multipliers[kept])


def closed_form_jacobian(qps: ApplianceQPs, row: int, price: Floats) -> Floats:
    """Differentiate one row's schedule: -(I - w w' / w'w) / 2c on each segment's free slots.

    Parameters
    ----------
    qps, row, price
        A neighborhood's `qps`, the number of a row from 0, and a price per kWh for each slot.
    """
    price = per_slot("price", price, qps.desired_kw.shape[1])
    return total_jacobian(KernelSolver.of(qps.take(np.array([row]))), price)
