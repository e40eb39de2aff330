"""The one quadratic program that every appliance reduces to."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from loadshaper_core.arrays import Bools, Floats, Ints, dense
from loadshaper_core.jit import in_place

SERIES = ("desired_kw", "power_min_kw", "power_max_kw", "state_min", "state_max")
ROW_FIELDS = (*SERIES, "weight", "decay", "home", "appliance")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ApplianceQPs:
    """A row for each appliance, with the data of its part of equation (2):

        minimize    sum_t  price[t] p[t] + weight (p[t] - desired_kw[t])^2
        subject to  power_min_kw[t] <= p[t] <= power_max_kw[t]
                    state_min[t] <= s[t] <= state_max[t],   s[t] = decay s[t-1] + p[t],  s[-1] = 0

    The state is in kW slots. `home` is the number of the row's home, `appliance` its name.
    """

    desired_kw: Floats
    power_min_kw: Floats
    power_max_kw: Floats
    state_min: Floats
    state_max: Floats
    weight: Floats
    decay: Floats
    home: Ints
    appliance: NDArray[np.str_]

    def arrays(self) -> dict[str, Any]:
        """The fields, by name."""
        return {name: getattr(self, name) for name in ROW_FIELDS}

    def take(self, rows: Ints | Bools | slice) -> "ApplianceQPs":
        """Some of the rows."""
        return ApplianceQPs(**{name: values[rows] for name, values in self.arrays().items()})


def concatenated(groups: Sequence[ApplianceQPs], order: Ints) -> dict[str, Any]:
    """The fields of all groups together, with the rows in this order."""
    return {name: np.concatenate([getattr(g, name) for g in groups])[order] for name in ROW_FIELDS}


def accumulate(decay: Floats, start: Floats, inflow: Floats) -> Floats:
    """The path of x[t] = decay x[t-1] + inflow[t] from x[-1] = start, for each row."""
    path = np.empty(inflow.shape)
    _accumulate(*dense(decay, start, inflow), path)
    return path


@in_place()
def _accumulate(decay: Floats, start: Floats, inflow: Floats, path: Floats) -> None:
    for first in range(0, len(inflow), 8):  # a slot waits for the last, so take rows side by side
        for t in range(inflow.shape[1]):
            for row in range(np.uint64(first), np.uint64(min(first + 8, len(inflow)))):
                path[row, t] = decay[row] * (path[row, t - 1] if t else start[row]) + inflow[row, t]
