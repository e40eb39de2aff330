"""Levenberg-Marquardt steps on piecewise quadratic functions of the price."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from loadshaper.arrays import Floats
from loadshaper.pricing.problem import Point

State = TypeVar("State")


class Quadratic(NamedTuple):
    """A function near `at`. Progress is measured against `scale`."""

    at: Floats
    value: float
    gradient: Floats
    hessian: Floats
    scale: float


def descend(
    state: State,
    model: Callable[[State], Quadratic],
    visit: Callable[[Floats], State],
    minimize: Callable[[Floats, Floats, Floats], Floats | None],
    interrupt: Callable[[], str | None],
    tolerance: float,
    damping: float = 1e-2,
) -> tuple[State, str]:
    """Take damped steps, accepting only decreases. Returns the last state and why it ended.

    minimize(H, g, at) solves a step's QP. interrupt() gives a reason to stop, or None.
    damping: the first multiple of the Hessian's mean diagonal that is added to it.
    """
    here, growth = model(state), 2.0
    while True:
        if reason := interrupt():
            return state, reason
        steepest = float(np.abs(here.gradient).max())
        curvature = float(np.maximum(here.hessian.diagonal().mean(), 1e-6 * steepest))
        if steepest == 0 or damping > 1e12:
            return state, "converged"
        damped = here.hessian + damping * curvature * np.eye(len(here.at))
        moved = minimize(damped, here.gradient, here.at)
        if moved is None:
            damping *= 10
            continue
        step = moved - here.at
        predicted = -step @ (here.gradient + here.hessian @ step / 2)
        if predicted <= tolerance * here.scale:
            return state, "converged"
        trial = visit(moved)
        there = model(trial)
        ratio = float((here.value - there.value) / predicted)
        if ratio > 0:
            state, here, growth = trial, there, 2.0
            damping = max(damping * max(1 / 5, 1 - (2 * min(ratio, 1) - 1) ** 3), 1e-10)
        else:
            damping, growth = damping * growth, growth * 2


def unconstrained(hessian: Floats, gradient: Floats, at: Floats) -> Floats:
    """The step's QP where nothing limits it."""
    return at - np.linalg.solve(hessian, gradient)


def objective_model(point: Point) -> Quadratic:
    """The leader's objective, whose Hessian on the current piece is 2 J J - J."""
    jacobian = point.jacobian
    hessian = 2 * jacobian @ jacobian - jacobian
    return Quadratic(point.price, point.objective, point.gradient, hessian, point.objective)


def planner_model(point: Point) -> Quadratic:
    """Minus g = discomfort + price'(P - Q) - |price|² / 4, the dual of direct control."""
    price, excess_kw = point.price, point.excess_kw
    dual = point.discomfort + float(price @ (excess_kw - price / 4))
    hessian = np.eye(len(price)) / 2 - point.jacobian
    return Quadratic(price, -dual, price / 2 - excess_kw, hessian, point.objective)
