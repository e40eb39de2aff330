"""How one appliance's schedule moves with the price: dp/dprice, by the KKT system or a formula."""

import numpy as np
from scipy.linalg import lstsq

from loadshaper.appliances.qps import ExtendedQPs
from loadshaper.response.groups import ALL_HOMES, NO_DETAIL, Pass, answer, grouped, mirrored
from loadshaper.response.polyhedra import Polyhedron
from loadshaper_core.arrays import Floats, per_slot


def kkt_jacobian(
    constraints: Polyhedron, weight: float, power_kw: Floats, multipliers: Floats
) -> Floats:
    """Solve the paper's differentiated KKT conditions at an optimum:

        | 2 c I          G'            | | dp       |   | -I |
        | diag(λ) G      diag(G p - h) | | dλ       | = |  0 |

    Redundant constraints make the matrix singular, hence least squares. dp is unique all the same.
    """
    matrix, bound = constraints
    slots, residual = len(power_kw), matrix @ power_kw - bound
    # A solver leaves both factors of a complementary pair nonzero; the smaller stands for zero.
    active = multipliers / (2 * weight) > -residual
    system = np.block(
        [
            [2 * weight * np.eye(slots), matrix.T],
            [(multipliers * active)[:, None] * matrix, np.diag(residual * ~active)],
        ]
    )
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


def closed_form_jacobian(rows: ExtendedQPs, row: int, price: Floats) -> Floats:
    """The kernel's formula: -(I - w w' / w'w) / 2c on the free slots of each segment."""
    slots = rows.desired_kw.shape[1]
    lower, ((_, group),) = np.zeros((slots, slots)), grouped(rows.take(np.array([row])))
    answer(
        group, Pass(per_slot("price", price, slots), ALL_HOMES, np.zeros(slots), lower, NO_DETAIL)
    )
    return mirrored(lower)
