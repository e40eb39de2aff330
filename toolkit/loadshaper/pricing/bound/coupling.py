"""A bound that ties the appliances to one price, over one box of prices.

Homes at `price` have discomfort + price'P = V(price). Adding rho times that equation to
the objective, and writing e = P - Q, gives for any vector lam and any rho >= 0

    objective(price) >= [(1 + rho) discomfort + lam'e], least over the tightened appliances
                        + rho h(price) - |lam - rho price|² / 4,       h = price'Q - V.

The bracket is one pass at the signal lam / (1 + rho). The rest is not convex, but chain.py puts a
separable floor under h, and then each slot is minimized alone.
"""

from typing import NamedTuple

import numpy as np

from loadshaper.pricing.allowed import AllowedPrices
from loadshaper.pricing.bound.chain import Chain, climb
from loadshaper.pricing.bound.passes import Passes
from loadshaper.pricing.damped import Quadratic, descend, unconstrained
from loadshaper.pricing.problem import Point
from loadshaper_core.arrays import Floats


class Anchor(NamedTuple):
    """A local minimum of the bound's right side over prices, with the planner's best reply."""

    model: Quadratic
    real: Point
    tight: Point
    rho: float


class Box(NamedTuple):
    """Prices with a proven `bound`. `escape` leads from the anchor to the weakest of them."""

    bound: float
    low: Floats
    high: Floats
    anchor: Anchor
    up: Chain
    escape: Floats


def find_anchor(
    passes: Passes, low: Floats, high: Floats, rho: float, price: Floats, excess_kw: Floats
) -> Anchor:
    """Search from `price`, and from a guess of the planner's excess load. Any outcome is valid."""
    price, identity = np.clip(price, low, high), np.eye(len(low))
    tight = passes.tight((2 * excess_kw + rho * price) / (1 + rho))

    def evaluate(price: Floats) -> Anchor:
        nonlocal tight

        def planner(point: Point) -> Quadratic:
            miss = (1 + rho) * point.price - rho * price
            value = _bracket(point, rho) - float(miss @ miss) / 4
            hessian = (1 + rho) * ((1 + rho) / 2 * identity - point.jacobian)
            return Quadratic(
                point.price, -value, (1 + rho) * (miss / 2 - point.excess_kw), hessian, passes.scale
            )

        real = passes.real(price)
        tight, _ = descend(tight, planner, passes.tight, unconstrained, passes.spent, 3e-6, 1e-4)
        reply = np.linalg.solve((1 + rho) * identity - 2 * tight.jacobian, tight.jacobian)
        curvatures, axes = np.linalg.eigh(rho**2 * reply - rho * real.jacobian)
        model = Quadratic(
            price,
            rho * _h(real) - planner(tight).value,
            rho * (tight.excess_kw - real.excess_kw),
            axes * np.maximum(curvatures, 0) @ axes.T,
            passes.scale,
        )
        return Anchor(model, real, tight, rho)

    box = AllowedPrices(low, high, np.arange(len(low)))
    return descend(
        evaluate(price), lambda a: a.model, evaluate, box.minimize, passes.spent, 1e-5, 1e-3
    )[0]


def bound_box(
    passes: Passes, low: Floats, high: Floats, anchor: Anchor, up: Chain | None = None
) -> Box | None:
    """Prove a bound for the box; None if passes run out. `up` is a known chain to `high`."""
    _, real, tight, rho = anchor
    linear, width = (1 + rho) * tight.price / 2, (high - low).max()
    up = up or climb(passes, real, high, linear, rho, width)
    down = climb(passes, real, low, linear, rho, width)
    if up is None or down is None:
        return None
    knots, floor = np.vstack([up.knots, down.knots]), np.vstack([up.floor, down.floor])

    def proven(reply: Point) -> tuple[float, Floats]:
        # Between knots a slot's term is linear plus concave, so its least value is at a knot.
        terms = rho * floor - ((1 + rho) * reply.price - rho * knots) ** 2 / 4
        weakest = knots[terms.argmin(axis=0), np.arange(len(low))]
        parts = np.array([_bracket(reply, rho), rho * _h(real), terms.min(axis=0).sum()])
        return float(parts.sum() - 1e-9 * np.abs(parts).sum()), weakest

    bound, weakest = proven(tight)
    escape = weakest - real.price
    for share in (
        0.12,
        0.25,
        0.4,
    ):  # a signal between the anchor and its escape guards against both
        if passes.spent() or anchor.model.value - bound < 1e-4 * passes.scale:
            break
        other = proven(
            passes.tight(tight.price + share * rho / (1 + rho) * escape, jacobian=False)
        )[0]
        if other <= bound:
            break
        bound = other
    return Box(bound, low, high, anchor, up, escape)


def _bracket(tight: Point, rho: float) -> float:
    return -(1 + rho) * _h(tight)


def _h(point: Point) -> float:
    return -float(point.discomfort + point.price @ point.excess_kw)
