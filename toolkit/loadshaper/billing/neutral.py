"""The neutral shift: one amount, added to all prices, with which they raise today's revenue."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from loadshaper_core.arrays import Bools, Floats


class _Try(NamedTuple):
    shift: float
    surplus: float


class Shifts(NamedTuple):
    """For each payer, the shift per kWh that came closest, and the surplus that it leaves.

    straddled: other shifts raised too much and too little. If a surplus is left even so, the
    revenue jumps there, as it does when a whole cycle moves.
    """

    shift: Floats
    surplus: Floats
    straddled: Bools


def neutral_shifts(
    surplus_at: Callable[[Floats, Bools], Floats],
    surplus: Floats,
    *,
    first: Floats,
    tolerance: Floats,
    largest: Floats | float = np.inf,
    rounds: int = 50,
) -> Shifts:
    """Search by the secant method, for several payers that do not affect each other.

    Parameters
    ----------
    surplus_at : callable
        From a shift for each payer, and which of those are new, to each one's surplus.
    surplus : array
        What each pays beyond its bill today, without a shift.
    first : array, per kWh
        The shift to try first.
    tolerance : array
        A surplus up to this size ends a payer's search.
    largest : array, per kWh
        So does a step of this size, as the revenue then hardly depends on the level of prices.
    """
    tried = [[_Try(0.0, each)] for each in surplus.tolist()]
    limits = list(zip(*np.broadcast_arrays(first, tolerance, largest), strict=True))
    for _ in range(rounds):
        shift = np.array([_next(own, *limit) for own, limit in zip(tried, limits, strict=True)])
        if not (new := ~np.isnan(shift)).any():
            break
        surplus = surplus_at(np.where(new, shift, 0.0), new)
        for payer in np.flatnonzero(new):
            tried[payer].append(_Try(float(shift[payer]), float(surplus[payer])))
    shift, surplus = np.transpose([min(own, key=lambda each: abs(each.surplus)) for own in tried])
    return Shifts(shift, surplus, np.array([_bracket(own) is not None for own in tried]))


def _next(tried: list[_Try], first: float, tolerance: float, largest: float) -> float:
    """The shift to try after these; NaN if the search is over."""
    last = tried[-1]
    if abs(last.surplus) <= tolerance:
        return np.nan
    step = first
    if len(tried) > 1:
        slope = (last.surplus - tried[-2].surplus) / (last.shift - tried[-2].shift)
        step = -last.surplus / slope if slope else np.inf
    shift = last.shift + step
    if (bracket := _bracket(tried)) is None:
        return shift if abs(step) < largest and shift != last.shift else np.nan
    low, high = bracket
    if low < shift < high:
        return shift
    return (low + high) / 2 if high - low > 1e-12 else np.nan


def _bracket(tried: list[_Try]) -> tuple[float, float] | None:
    """The latest shifts that raised too much and too little, in order of size."""
    latest = {each.surplus > 0: each.shift for each in tried}
    return (min(latest.values()), max(latest.values())) if len(latest) == 2 else None
