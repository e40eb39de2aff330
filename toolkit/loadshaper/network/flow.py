"""What an AC power flow finds, and what is asked of one."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from loadshaper_core.arrays import Floats, Ints
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import Horizon

SAG_PU = 0.85


class NoConvergence(InputError):
    """A slot's power flow has no solution."""


class Flow(NamedTuple):
    """The state of a feeder in each slot. Rows follow the Feeder's lists.

    Attributes
    ----------
    power_kva : complex, transformers x slots
        What enters each transformer's first winding: kW + j kvar.
    loading : transformers x slots
        The apparent power of its most loaded winding, as a share of that winding's kVA.
    lowest_pu, highest_pu : loads x slots
        The voltage across each load's lowest and highest phase, per unit of the load's own kV.
    line_loading : rated lines x slots
        The current in the most loaded phase, as a share of the rating.
    """

    power_kva: NDArray[np.complex128]
    loading: Floats
    lowest_pu: Floats
    highest_pu: Floats
    line_loading: Floats


class PowerFlow(Protocol):
    """A feeder with homes at some of its loads."""

    def __call__(self, home_kw: Floats, horizon: Horizon, *, sagging: bool = False) -> Flow:
        """Solve each slot of `horizon` for the homes' net load, which is homes x slots.

        With `sagging`, homes draw less below SAG_PU, so that a far overloaded feeder still has
        a solution. Raises NoConvergence where there is none.
        """
        ...

    def probe(
        self, home_kw: Floats, changed_kw: Floats, horizon: Horizon, slots: Ints
    ) -> tuple[Flow, Flow]:
        """Some slots at two loads, with regulators held where the first load puts them."""
        ...
