"""From homes to a price in one call."""

from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from loadshaper.pricing.algorithm1 import algorithm1
from loadshaper.pricing.bound import certificate
from loadshaper.pricing.newton import newton
from loadshaper.pricing.problem import Homes, Problem
from loadshaper.pricing.solution import Solution
from loadshaper.pricing.tariff import Tariff
from loadshaper_core.errors import InputError
from loadshaper_core.problem import Goal


def price(
    homes: Homes,
    method: str = "newton",
    *,
    target_kw: ArrayLike | None = None,
    tariff: Tariff | None = None,
    today: ArrayLike | None = None,
    cost: ArrayLike | None = None,
    limit_kw: ArrayLike | None = None,
    export_limit_kw: ArrayLike | None = None,
    tracking_weight: float | None = None,
    revenue_neutral: bool = False,
    goal: Goal | None = None,
    certify: bool = False,
    certify_passes: int = certificate.MAX_PASSES,
    progress: bool = True,
    **options: Any,
) -> Solution:
    """The prices for one known day. The public `loadshaper.price` describes the arguments."""
    if method not in ("newton", "adam", "sgd"):
        raise InputError(f"the method must be newton, adam or sgd, not {method!r}")
    problem = Problem(
        homes,
        target_kw,
        tariff,
        today=today,
        cost=cost,
        limit_kw=limit_kw,
        export_limit_kw=export_limit_kw,
        tracking_weight=tracking_weight,
        revenue_neutral=revenue_neutral,
        goal=goal,
        progress=progress,
    )
    solution = (
        newton(problem, **options) if method == "newton" else algorithm1(problem, method, **options)
    )
    solution.caution(warn=True)
    if not (certify and solution.limit_met):  # a price that breaks the limit has no gap
        return solution
    proof = certificate.certify(problem, solution.price, max_passes=certify_passes)
    details = {"certify_seconds": proof.seconds, "certify_passes": proof.passes}
    bound = max(b for b in (proof.lower_bound, solution.lower_bound) if b is not None)
    return replace(solution, lower_bound=bound, details=solution.details | details)
