"""Telling whether a stored result belongs to an instance.

A hash would differ between machines that round the last digit differently. Weighted sums, compared
with a tolerance, do not.
"""

import numpy as np

from loadshaper.appliances.qps import ROW_FIELDS
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.pricing.objective import ObjectiveSpec
from loadshaper.pricing.problem import Problem
from loadshaper_core.arrays import Floats

TOLERANCE = 1e-11


def fingerprint(neighborhood: Neighborhood, problem: Problem, start: Floats) -> dict[str, float]:
    """A weighted sum of each array that defines the instance."""
    arrays = {name: getattr(neighborhood, name) for name in ROW_FIELDS if name != "appliance"}
    arrays |= {
        "target_kw": problem.target_kw,
        "price_min": problem.allowed.low,
        "price_max": problem.allowed.high,
        "start": start,
    }
    # What goes beyond the paper counts only where it is set, so that stored results stay valid.
    spec = vars(problem.spec).items()
    arrays |= neighborhood.extras() | {"today": problem.given_today}
    arrays |= {
        name: aim for name, aim in spec if not np.array_equal(aim, getattr(ObjectiveSpec, name))
    }
    return {
        name: _weighted_sum(np.ravel(values).astype(float))
        for name, values in arrays.items()
        if values is not None
    }


def same_instance(one: dict[str, float], other: dict[str, float]) -> bool:
    """Whether two fingerprints agree, last digits aside."""
    return one.keys() == other.keys() and all(
        np.isclose(one[name], other[name], rtol=TOLERANCE, atol=TOLERANCE) for name in one
    )


def _weighted_sum(values: Floats) -> float:
    weights = 1 + np.arange(len(values)) * 7919 % 10007 / 10007  # so that order matters
    return float((np.nan_to_num(values, posinf=1, neginf=-1) * weights).sum())
