"""Other ways to answer a price. Each builds its solvers once, and returns price -> total load."""

from collections.abc import Callable
from typing import Any

import daqp
import numpy as np
import osqp
from scipy import sparse

import loadshaper as ls
from loadshaper_core.arrays import Floats
from loadshaper_core.kernel.packed import checks_of, pack

Answer = Callable[[Floats], Floats]


def small_qps(homes: Any, presolved: bool = False) -> list[tuple[Any, ...]]:
    """For each appliance: its free slots, desired load, 1 / 2c, and lower <= [I; A] p <= upper.

    Slots that are fixed, at zero in generated homes, are removed. With `presolved`, so are the
    state bounds that the kernel drops as implied.
    """
    lag = np.maximum(np.subtract.outer(*[np.arange(homes.desired_kw.shape[1])] * 2), 0)
    gain, share, slow_decay = map(homes.extra, ("gain", "slow_share", "slow_decay"))
    packed, programs = pack(homes), []
    for row, (low, high) in enumerate(zip(homes.state_min, homes.state_max, strict=True)):
        free = np.flatnonzero(homes.power_max_kw[row] > homes.power_min_kw[row])
        slots = np.flatnonzero(np.isfinite(low) | np.isfinite(high))
        slots, low, high = checks_of(packed, row) if presolved else (slots, low[slots], high[slots])
        memory = (1 - share[row]) * homes.decay[row] ** lag + share[row] * slow_decay[row] ** lag
        matrix = (np.tril(memory) * gain[row])[np.ix_(slots, free)]
        lower = np.maximum(np.append(homes.power_min_kw[row, free], low), -1e30)
        upper = np.minimum(np.append(homes.power_max_kw[row, free], high), 1e30)
        programs.append(
            (free, homes.desired_kw[row, free], 0.5 / homes.weight[row], matrix, lower, upper)
        )
    return programs


def with_daqp(homes: Any, presolved: bool = False) -> Answer:
    """A DAQP model per appliance, which keeps its factors and its last active set."""
    models = []
    for free, desired_kw, give, matrix, lower, upper in small_qps(homes, presolved):
        model = daqp.Model()
        model.setup(np.eye(len(free)), -desired_kw, np.ascontiguousarray(matrix), upper, lower)
        models.append((model, free, desired_kw, give))

    def answer(price: Floats) -> Floats:
        load_kw = np.zeros(len(price))
        for model, free, desired_kw, give in models:
            model.update(f=give * price[free] - desired_kw)
            load_kw[free] += model.solve()[0]
        return load_kw

    return answer


def with_osqp(homes: Any) -> Answer:
    """A warm-started OSQP model per appliance, polished, with tolerances of 1e-6."""
    models = []
    for free, desired_kw, give, matrix, lower, upper in small_qps(homes):
        model, eye = osqp.OSQP(), sparse.identity(len(free), format="csc")
        rows = sparse.vstack([eye, sparse.csc_matrix(matrix)], format="csc")
        settings = {"eps_abs": 1e-6, "eps_rel": 1e-6, "max_iter": 100_000, "polishing": True}
        model.setup(eye, -desired_kw, rows, lower, upper, verbose=False, **settings)
        models.append((model, free, desired_kw, give))

    def answer(price: Floats) -> Floats:
        load_kw = np.zeros(len(price))
        for model, free, desired_kw, give in models:
            model.update(q=give * price[free] - desired_kw)
            load_kw[free] += model.solve(raise_error=False).x
        return load_kw

    return answer


def with_clarabel(homes: Any) -> Answer:
    followers = ls.ReferenceFollowers(homes)
    return lambda price: followers.sums(price).load_kw


def kkt_gradient(homes: Any) -> Answer:
    """The leader's gradient from Clarabel's solutions and the literal KKT system."""
    problem = ls.Problem(ls.ReferenceFollowers(homes))
    return lambda price: problem.evaluate(price, jacobian=True).gradient


def layers_gradient(homes: Any) -> Answer:
    """The leader's gradient by automatic differentiation through cvxpylayers."""
    import cvxpy as cp
    import torch
    from cvxpylayers.torch import CvxpyLayer

    torch.set_num_threads(1)
    layers, target_kw = [], homes.desired_load_kw.mean()
    for free, desired_kw, give, matrix, lower, upper in small_qps(homes):
        power, price = cp.Variable(len(free)), cp.Parameter(len(free))
        values = cp.hstack([power, matrix @ power])
        bounds = [
            values[lower > -1e30] >= lower[lower > -1e30],
            values[upper < 1e30] <= upper[upper < 1e30],
        ]
        cost = cp.sum_squares(power - desired_kw) + 2 * give * price @ power
        layer = CvxpyLayer(cp.Problem(cp.Minimize(cost), bounds), [price], [power])
        layers.append((layer, torch.tensor(free), torch.tensor(desired_kw), give))

    def answer(price: Floats) -> Floats:
        leaf = torch.tensor(price, requires_grad=True)
        load_kw, discomfort = torch.zeros_like(leaf), 0.0
        for layer, free, desired_kw, give in layers:
            (power,) = layer(
                leaf[free], solver_args={"eps": 1e-9, "max_iters": 200_000, "mode": "dense"}
            )
            load_kw = load_kw.index_add(0, free, power)
            discomfort = discomfort + ((power - desired_kw) ** 2).sum() / (2 * give)
        (((load_kw - target_kw) ** 2).sum() + discomfort).backward()
        return leaf.grad.numpy()

    return answer
