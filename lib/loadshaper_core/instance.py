"""Telling whether a stored result belongs to an instance.

A hash would differ between machines that round the last digit differently. Weighted sums, compared
with a tolerance, do not.
"""

import numpy as np
from numpy.typing import ArrayLike

from loadshaper_core.appliances.qps import ApplianceQPs

TOLERANCE = 1e-11


def fingerprint(qps: ApplianceQPs, **more: ArrayLike) -> dict[str, float]:
    """A weighted sum of each array of an instance.

    Parameters
    ----------
    qps, **more
        A neighborhood's `qps`; and other arrays by name, such as the target, limits and start.
    """
    arrays = {name: values for name, values in qps.arrays().items() if name != "appliance"} | more
    return {name: _weighted_sum(values) for name, values in arrays.items()}


def same_instance(one: dict[str, float], other: dict[str, float]) -> bool:
    """Whether two fingerprints agree, last digits aside.

    Parameters
    ----------
    one, other : dict
        What `fingerprint` returned.
    """
    return one.keys() == other.keys() and all(
        np.isclose(one[name], other[name], rtol=TOLERANCE, atol=TOLERANCE) for name in one
    )


def _weighted_sum(array: ArrayLike) -> float:
    values = np.nan_to_num(np.ravel(array).astype(float), posinf=1, neginf=-1)
    weights = 1 + np.arange(len(values)) * 7919 % 10007 / 10007  # so that order matters
    return float((values * weights).sum())
