"""The core's single-level problem under a tariff's rules, and the fingerprint of its instance."""

from typing import Any

from loadshaper.appliances.qps import refuse_kinds
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.homes.population import in_memory
from loadshaper.pricing.problem import Problem
from loadshaper_core import instance
from loadshaper_core.arrays import Floats
from loadshaper_core.baseline import SingleLevel, add_homes
from loadshaper_core.instance import same_instance

__all__ = ["fingerprint", "formulate", "same_instance"]


def formulate(neighborhood: Neighborhood, problem: Problem, price: Floats) -> SingleLevel:
    """The problem, starting at the allowed `price` and the homes' exact response to it."""
    asked = [*problem.spec.names(), *["--today"] * (problem.baseline.today is not None)]
    refuse_kinds("the centralized baseline", [*neighborhood.kinds(), *asked])
    model, allowed = SingleLevel(), problem.allowed
    blocks = [model.variable(price[t], allowed.low[t], allowed.high[t]) for t in allowed.firsts]
    model.prices = [blocks[b] for b in allowed.block]
    for least, row, most in zip(*allowed.inequalities, strict=True):
        value = model.variable(row @ price[allowed.firsts], least, most)
        terms = [(row[b], blocks[b]) for b in row.nonzero()[0]]
        model.equations.append(([*terms, (-1.0, value)], 0.0))
    fixed_kw = 0 if neighborhood.fixed_kw is None else neighborhood.fixed_kw.sum(axis=0)
    add_homes(model, neighborhood, problem.target_kw - fixed_kw, price)
    return model


def fingerprint(neighborhood: Neighborhood, problem: Problem, start: Floats) -> dict[str, float]:
    """Identify an instance, so that a stored result can be matched to it by `same_instance`.

    Parameters
    ----------
    neighborhood : Neighborhood
        The homes.
    problem : Problem
        Their goal and the rules on prices.
    start : numpy.ndarray
        The starting price per kWh in each slot.

    Returns
    -------
    dict
        A weighted sum of each array that defines the instance, by name.
    """
    neighborhood, allowed, spec = in_memory(neighborhood), problem.allowed, problem.spec
    arrays: dict[str, Any] = {"price_min": allowed.low, "price_max": allowed.high, "start": start}
    # What goes beyond the paper counts only where it is set, so that stored results stay valid.
    arrays |= neighborhood.extras()
    arrays |= {} if problem.baseline.today is None else {"today": problem.baseline.today}
    arrays |= spec.settings() | spec.series()
    if spec.goal is not None:
        arrays["goal"] = spec.goal.gradient(problem.baseline.load_kw)
    return instance.fingerprint(neighborhood, target_kw=problem.target_kw, **arrays)
