"""What an AC power flow finds, and what is asked of one."""

import warnings
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from loadshaper.network.feeder import Feeder
from loadshaper_core.arrays import Floats, Ints
from loadshaper_core.errors import InputError, InputWarning
from loadshaper_core.horizon import Horizon

SAG_PU = 0.85
FAR_OVER = 1.2  # a phase at this share of its rating, and of its transformer's loading, is named


class NoConvergence(InputError):
    """A slot's power flow has no solution."""


class Flow(NamedTuple):
    """The state of a feeder in each slot. Rows follow the Feeder's lists.

    Attributes
    ----------
    power_kva : complex, transformers x slots
        What enters each transformer from the source's side: kW + j kvar.
    loading : transformers x slots
        The apparent power of its most loaded winding, as a share of that winding's kVA.
    lowest_pu, highest_pu : loads x slots
        The voltage across each load's lowest and highest phase, per unit of the load's own kV.
    line_loading : rated lines x slots
        The current in the most loaded phase, as a share of the rating.
    phase_loading : transformers x slots
        The apparent power of its most loaded phase, as a share of that phase's part of the kVA.
    """

    power_kva: NDArray[np.complex128]
    loading: Floats
    lowest_pu: Floats
    highest_pu: Floats
    line_loading: Floats
    phase_loading: Floats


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


def warn_of_phases(feeder: Feeder, flow: Flow) -> None:
    """A transformer's loading is that of all its phases, which can hide one that is far over."""
    hidden = flow.phase_loading > FAR_OVER * np.maximum(flow.loading, 1)
    if not hidden.any():
        return
    number, slot = np.unravel_index(np.argmax(flow.phase_loading * hidden), hidden.shape)
    others = int(hidden.any(axis=1).sum()) - 1
    text = (
        f"{feeder.path}: one phase of the transformer {feeder.transformers[number].name!r} reaches "
        f"{flow.phase_loading[number, slot]:.0%} of its share of the rating, while all phases "
        f"together are at {flow.loading[number, slot]:.0%}"
        + (f" (and one is far over in {others:,} more)" if others else "")
        + "; prices keep only the total, so spread the loads over the phases"
    )
    warnings.warn(text, InputWarning, stacklevel=2)
