"""Levenberg-Marquardt steps on piecewise quadratic functions of the price."""

from collections.abc import Callable
from itertools import chain, repeat
from typing import NamedTuple, TypeVar

import numpy as np

from loadshaper.pricing.matrices import Hessian, Soft
from loadshaper.pricing.problem import Point
from loadshaper_core.arrays import Floats

State = TypeVar("State")
PLATEAU = 1e-3  # a curvature below this share of the next one was that of a plateau


class Quadratic(NamedTuple):
    """A function near `at`. Progress is measured against `scale`.

    soft: a penalty on the step, which is in `value` but not in the derivatives.
    """

    at: Floats
    value: float
    gradient: Floats
    hessian: Hessian
    scale: float
    soft: Soft | None = None


def descend(
    state: State,
    model: Callable[[State], Quadratic],
    evaluate: Callable[[Floats], State],
    minimize: Callable[..., Floats | None],
    interrupt: Callable[[], str | None],
    tolerance: float,
    damping: float = 1e-2,
) -> tuple[State, str]:
    """Take damped steps, accepting only decreases. Returns the last state and why it ended.

    minimize(H, g, at, soft) solves a step's QP. interrupt() gives a reason to stop, or None.
    damping: the first multiple of the Hessian's mean diagonal that is added to it.
    """
    here, growth, curvature = model(state), 2.0, np.inf
    while True:
        if reason := interrupt():
            return state, reason
        soft, slope = here.soft, here.gradient
        if soft is not None:
            slope = slope + soft.gradient()
        steepest = float(np.abs(slope).max())
        if steepest == 0:
            return state, "converged"
        earlier = curvature
        curvature = float(np.maximum(here.hessian.diagonal().mean(), 1e-6 * steepest))
        # On a plateau the multiple grows huge. Off it, that would leave steps too short to count.
        if earlier < PLATEAU * curvature:
            damping *= 10 * earlier / curvature
        if damping > 1e12:
            return state, "converged"
        damped = _plus_identity(here.hessian, damping * curvature)
        moved = minimize(damped, here.gradient, here.at, soft)
        if moved is None:
            damping *= 10
            continue
        step = moved - here.at
        predicted = -step @ (here.gradient + here.hessian @ step / 2)
        if soft is not None:
            predicted += soft.penalty(0 * step) - soft.penalty(step)
        if predicted <= tolerance * here.scale:
            return state, "converged"
        trial = evaluate(moved)
        there = model(trial)
        ratio = float((here.value - there.value) / predicted)
        if ratio > 0:
            state, here, growth = trial, there, 2.0
            damping = max(damping * max(1 / 5, 1 - (2 * min(ratio, 1) - 1) ** 3), 1e-10)
        else:
            damping, growth = damping * growth, growth * 2


def _plus_identity(hessian: Hessian, amount: float) -> Hessian:
    if isinstance(hessian, np.ndarray):
        return hessian + amount * np.eye(len(hessian))
    return hessian.plus_identity(amount)


def after(steps: int) -> Callable[[], str | None]:
    """An interrupt that allows so many steps."""
    return chain(repeat(None, steps), repeat("pass limit")).__next__


def first_reason(*interrupts: Callable[[], str | None]) -> str | None:
    """The first of the reasons to stop that these give."""
    return next(filter(None, (interrupt() for interrupt in interrupts)), None)


def unconstrained(hessian: Floats, gradient: Floats, at: Floats, soft: None) -> Floats:
    """The step's QP where nothing limits it."""
    return at - np.linalg.solve(hessian, gradient)


def objective_model(point: Point) -> Quadratic:
    """The leader's objective, whose Hessian on the current piece is J C'' J - J."""
    layout, jacobian = point.problem.layout, point.jacobian
    if layout.plain:
        curvature = point.goal.curvature(point.load_kw)
        weighted = jacobian @ curvature if curvature.ndim == 2 else jacobian * curvature
        hessian: Hessian = weighted @ jacobian - jacobian
    else:
        hessian = layout.hessian(jacobian, point.problem.goal.tracking.weight)
    return Quadratic(point.price, point.objective, point.gradient, hessian, point.scale)
