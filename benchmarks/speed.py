"""The kernel beside its peers: the same homes and prices, in turns, with every answer checked."""

import time
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np

import loadshaper as ls
import peers
from loadshaper.pricing.search import one_blas_thread
from loadshaper_core.arrays import Floats
from peers import Answer

CALLS = 10  # after a first, which compiles and warms up
Row = dict[str, Any]


def race(
    task: str,
    homes: int,
    prices: list[Floats],
    answers: dict[str, Answer],
    allowed: float,
    beside: dict[str, Answer] | None = None,
) -> list[Row]:
    """Median processor time a home, which other work on the machine changes less than wall time.

    The first of `answers` is ours; `allowed` is the relative error of the rest. Those `beside`
    them solve other homes, so they are only timed.
    """
    everyone = (beside or {}) | answers
    seconds: dict[str, list[float]] = {name: [] for name in everyone}
    errors = dict.fromkeys(answers, 0.0)
    for price in prices:
        ours = None
        for name, answer in everyone.items():
            began = time.process_time()
            result = answer(price)
            seconds[name].append(time.process_time() - began)
            if name not in answers:
                continue
            ours = result if ours is None else ours
            errors[name] = max(
                errors[name], float(np.abs(result - ours).max() / np.abs(ours).max())
            )
    if wrong := {name: error for name, error in errors.items() if not error <= allowed}:
        raise RuntimeError(f"{task}: these answers differ from ours: {wrong}")
    return [
        {
            "task": task,
            "solver": name,
            "homes": homes,
            "us_per_home": 1e6 * float(np.median(times[1:])) / homes,
            "error": errors.get(name),
        }
        for name, times in seconds.items()
    ]


def kernel(homes: Any, jacobian: bool = False) -> Answer:
    followers = ls.KernelFollowers(homes, threads=1)
    return lambda price: followers.sums(price, jacobian=jacobian).load_kw


def kernel_gradient(homes: Any) -> Answer:
    problem = ls.Problem(ls.KernelFollowers(homes, threads=1))
    return lambda price: problem.evaluate(price, jacobian=True).gradient


def measure(homes: int = 5000, slow_homes: int = 10, calls: int = CALLS) -> list[Row]:
    """Warm starts gain most when prices move little, so both kinds of change are timed."""
    many, few = ls.generate(homes), ls.generate(slow_homes)
    best, rng = ls.price(many, progress=False).price, np.random.default_rng(0)
    small_moves = list(best + rng.normal(0, 0.01, (calls + 1, 96)))
    fresh = [ls.random_price(96, seed) for seed in range(4)]
    fast = {
        "kernel": kernel(many),
        "kernel with Jacobian": kernel(many, jacobian=True),
        "DAQP": peers.with_daqp(many),
        "DAQP, implied bounds dropped": peers.with_daqp(many, presolved=True),
    }
    slow = {
        "kernel": kernel(few),
        "OSQP": peers.with_osqp(few),
        "cvxpy with Clarabel": peers.with_clarabel(few),
    }
    gradients = {"kernel": kernel_gradient(few), "literal KKT system": peers.kkt_gradient(few)}
    if find_spec("cvxpylayers"):
        gradients["cvxpylayers"] = peers.layers_gradient(few)
    with one_blas_thread():
        return [
            *race("response, small price moves", homes, small_moves, fast, 1e-6),
            *race("response, fresh prices", homes, fresh, fast, 1e-6),
            *race("response, general solvers", slow_homes, small_moves[:4], slow, 1e-3),
            *race("gradient", slow_homes, fresh, gradients, 1e-3),
        ]


def thermal_mass(homes: int = 1000, calls: int = CALLS) -> list[Row]:
    """The sample table's rooms, with and without a mass, under a current tariff of 0.25."""
    sample, rng = ls.template().drop(columns="pv_kw"), np.random.default_rng(0)
    table = sample.iloc[np.arange(homes) % len(sample)].assign(home=np.arange(homes) + 1)
    mass_kwh_per_c = rng.uniform(4, 12, homes)

    def rooms(table: Any, softer: float) -> ls.Neighborhood:
        found = [each for each in ls.from_table(table).appliances if isinstance(each, ls.HVAC)]
        found = [replace(each, weight=np.divide(each.weight, softer)) for each in found]
        return ls.Neighborhood.from_appliances(found, relax=True, today=0.25)

    evening = 0.3 * np.exp(-(((np.arange(96) / 4 - 18) / 2) ** 2)) - 0.1
    # Rooms respond to the price less the current tariff.
    small_moves = list(evening + rng.normal(0, 0.01, (calls + 1, 96)))
    fresh = [ls.random_price(96, seed) - 0.25 for seed in range(4)]
    rows = []
    for task, softer, changes in (
        ("small price moves", 1, small_moves),
        ("fresh prices", 1, fresh),
        ("fresh prices, small weights", 30, fresh),
    ):
        plain = rooms(table, softer)
        massive = rooms(table.assign(mass_kwh_per_c=mass_kwh_per_c), softer)
        answers = {
            "with a mass": kernel(massive),
            "with a mass and the Jacobian": kernel(massive, jacobian=True),
            "with a mass, by DAQP": peers.with_daqp(massive.responding),
        }
        with one_blas_thread():
            rows += race(task, homes, changes, answers, 1e-5, {"without a mass": kernel(plain)})
    return rows


def whole_solves(homes: int = 10, iterations: int = 15) -> list[Row]:
    """Algorithm 1 (Adam, rate 0.1) on the reference QP and on the kernel, and Newton."""
    neighborhood = ls.generate(homes)
    options = {"method": "adam", "batch_size": max(homes // 2, 1), "max_iterations": iterations}
    options["tolerance"] = 0  # an early stop would give the two runs unequal work
    runs: dict[str, Any] = {
        "Algorithm 1, kernel": (neighborhood, options),
        "Algorithm 1, reference QP": (ls.ReferenceFollowers(neighborhood), options),
        "Newton, kernel": (neighborhood, {}),
    }
    rows = []
    for name, (followers, chosen) in runs.items():
        solution = ls.price(followers, progress=False, **chosen)
        exact = ls.respond(neighborhood, solution.price).objective
        if not np.isclose(exact, solution.objective, rtol=1e-5):
            raise RuntimeError(f"{name} reports {solution.objective}, and its price gives {exact}")
        rows.append(
            {"solver": name, "homes": homes, "seconds": solution.seconds, "objective": exact}
        )
    return rows
