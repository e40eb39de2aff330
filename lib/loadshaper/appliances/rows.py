"""The one form that every appliance reduces to."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from loadshaper.arrays import Bools, Floats, Ints, dense
from loadshaper.jit import compiled


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Rows:
    """A row per appliance, each the data of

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

    def take(self, index: Ints | Bools | slice) -> "Rows":
        """Some of the rows."""
        return Rows(**{name: getattr(self, name)[index] for name in ROW_FIELDS})


ROW_FIELDS = tuple(field.name for field in fields(Rows))


def accumulate(decay: Floats, start: Floats, inflow: Floats) -> Floats:
    """The path of x[t] = decay x[t-1] + inflow[t] from x[-1] = start, for each row."""
    return _accumulate(*dense(decay, start, inflow))


@compiled()
def _accumulate(decay: Floats, start: Floats, inflow: Floats) -> Floats:
    path = np.empty(inflow.shape)
    for row in range(inflow.shape[0]):
        level = start[row]
        for t in range(inflow.shape[1]):
            level = decay[row] * level + inflow[row, t]
            path[row, t] = level
    return path
