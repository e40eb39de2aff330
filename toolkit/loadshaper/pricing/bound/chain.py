"""A separable floor under -V, where V(price) = discomfort + price'load is the homes' least cost.

The Hessian of -V is -J, which is nonpositive off the diagonal, so -V is submodular as well as
convex. For a chain of prices that leads from an anchor a0 to a corner of the box, never turning
back in any slot, it follows that each slot's move may be charged at the load of the chain's point
where that stretch of the move begins. The floor is exact at the anchor, and valid for every chain.
"""

from typing import NamedTuple

import daqp
import numpy as np

from loadshaper.pricing.bound.passes import Passes
from loadshaper.pricing.problem import Point
from loadshaper_core.arrays import Floats

FIRST_STEP, LAST_STEP, GROWTH = 0.012, 0.035, 1.25  # the mean move, as a share of the box's width


class Chain(NamedTuple):
    """Along each slot's `knots`, `floor` is a piecewise linear function of that slot's price.

    The functions add up to at most h(price) - h(anchor), where h(price) = price'Q - V(price).
    """

    knots: Floats
    floor: Floats


def climb(
    passes: Passes, anchor: Point, corner: Floats, linear: Floats, rho: float, width: float
) -> Chain | None:
    """A chain along the valley of h + linear'price - rho |price|² / 4; None if passes run out."""
    knots, floor = [anchor.price], [np.zeros_like(corner)]
    point, share = anchor, FIRST_STEP
    while (room := corner - point.price).any():
        slope = linear - rho * point.price / 2 - point.excess_kw
        step = _next_step(room, slope, point.jacobian, share * width)
        price = np.where(np.abs(room - step) < 1e-9 * width, corner, point.price + step)
        knots.append(price)
        floor.append(floor[-1] - point.excess_kw * (price - point.price))
        if np.array_equal(price, corner):
            break
        if passes.spent():
            return None
        point, share = passes.real(price), min(share * GROWTH, LAST_STEP)
    return Chain(np.array(knots), np.array(floor))


def _next_step(room: Floats, slope: Floats, jacobian: Floats, stride: float) -> Floats:
    """The cheapest step of a given total length that goes only toward the corner."""
    free = room != 0
    sign, most = np.sign(room[free]), np.minimum(np.abs(room[free]), 8 * stride)
    if np.abs(room).max() <= 2 * stride:
        return room
    length = min(stride * len(room), most.sum() / 2)
    hessian = -jacobian[np.ix_(free, free)]
    scale = hessian.diagonal().mean() + 1e-3 * np.abs(slope).max() / stride + 1e-12
    moves, _, status, _ = daqp.solve(
        hessian / scale + 0.02 * np.eye(len(most)),
        sign * slope[free] / scale,
        np.ones((1, len(most))),
        np.append(most, np.inf),
        np.append(0 * most, length),
    )
    if status < 1 or moves.sum() < length / 2:
        moves = most / 2  # any step toward the corner is valid
    step = np.zeros_like(room)
    step[free] = sign * np.clip(moves, 0, most)
    return step
