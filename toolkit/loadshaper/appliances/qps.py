"""The appliances' quadratic programs, with what takes some of them beyond the paper."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from loadshaper_core.appliances.qps import ApplianceQPs, accumulate, concatenated
from loadshaper_core.arrays import Bools, Floats, Ints
from loadshaper_core.errors import InputError

# Each optional field, with the value that leaves a row in the paper's form.
EXTRAS = {"gain": 1.0, "export_gain": 1.0, "slow_share": 0.0, "slow_decay": 1.0, "whole": 0.0}
WRAPS = 2.0
# What takes a row beyond the paper's form, in the words of an error message.
GAINED = "a COP that follows the weather"
SWITCHING = "heating and cooling in one day"
LOSSY = "batteries with a round-trip loss"
MASSIVE = "rooms with a building's mass"
WHOLE = "whole cycles"
# Each kind, the field that shows it, and which rows have it. The first that applies counts.
_KIND_TESTS: tuple[tuple[str, str, Callable[[Floats], Any]], ...] = (
    (WHOLE, "whole", lambda whole: whole > 0),
    (MASSIVE, "slow_share", lambda share: share > 0),
    (LOSSY, "export_gain", lambda gain: gain > 1),
    (SWITCHING, "gain", lambda gain: (gain < 0).any(axis=1)),
    (GAINED, "gain", lambda gain: (gain != 1).any(axis=1)),
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ExtendedQPs(ApplianceQPs):
    """The paper's `ApplianceQPs`, with fields that go beyond it and are None where no row has them.

    gain: rows x slots; p[t] enters the state times this, of either sign.
    export_gain: negative power enters it times this too, which is at least 1.
    slow_share, slow_decay: that share of what enters decays at this rate, and not by `decay`.
    whole: 1 for one unbroken run at full power up to each slot with a finite `state_min`;
        2 if that run may also wrap from the last slot to the first.
    """

    gain: Floats | None = None
    export_gain: Floats | None = None
    slow_share: Floats | None = None
    slow_decay: Floats | None = None
    whole: Floats | None = None

    def extras(self) -> dict[str, Any]:
        """The optional fields that are set."""
        return {name: getattr(self, name) for name in EXTRAS if getattr(self, name) is not None}

    def extra(self, name: str) -> Floats:
        """An optional field, whether it is set or not."""
        shape = self.desired_kw.shape if name == "gain" else self.weight.shape
        given = getattr(self, name)
        return np.broadcast_to(EXTRAS[name], shape) if given is None else np.asarray(given)

    def take(self, index: Ints | Bools | slice, slots: slice = slice(None)) -> "ExtendedQPs":
        """Some of the rows, without the optional fields that they do not need."""
        arrays = self.arrays() | self.extras()
        arrays = {name: (a[:, slots] if a.ndim == 2 else a)[index] for name, a in arrays.items()}
        return ExtendedQPs(
            **{n: a for n, a in arrays.items() if n not in EXTRAS or (a != EXTRAS[n]).any()}
        )

    def kinds(self) -> dict[str, Bools]:
        """The rows of each kind beyond the paper's form. A row has at most one."""
        found, left = {}, np.ones(len(self.weight), bool)
        for kind, field, test in _KIND_TESTS:
            values = getattr(self, field)
            if values is not None and (has := test(values) & left).any():
                found[kind], left = has, left & ~has
        return found

    def inflow(self, power_kw: Floats) -> Floats:
        """What a schedule adds to the state in each slot."""
        return inflow(power_kw, self.gain, self.export_gain)

    def states(self, power_kw: Floats) -> Floats:
        """The state after each slot of a schedule."""
        start = np.zeros(len(power_kw))
        return self.carried(self.inflow(power_kw), start, start)

    def carried(self, added: Floats, state: Floats, slow: Floats) -> Floats:
        """The state after each slot's inflow, from a `state` of which `slow` decays slowly."""
        if self.slow_share is None:
            return accumulate(self.decay, state, added)
        slowly = self.slow_share[:, None] * added
        fast = accumulate(self.decay, state - slow, added - slowly)
        return fast + accumulate(self.extra("slow_decay"), slow, slowly)


class Copies(NamedTuple):
    """Rows in the paper's form that homes share. Home i has row `which[i]` with `weight[i]`."""

    rows: ExtendedQPs
    which: Ints
    weight: Floats


def inflow(power_kw: Floats, gain: Floats | None, export_gain: Floats | None) -> Floats:
    if export_gain is not None:
        power_kw = np.where(power_kw < 0, export_gain[:, None] * power_kw, power_kw)
    return power_kw if gain is None else gain * power_kw


def joined(groups: Sequence[ExtendedQPs], order: Ints) -> dict[str, Any]:
    """The fields of all groups together, with the rows in this order."""
    arrays = concatenated(groups, order)
    used = {name for group in groups for name in group.extras()}
    return arrays | {n: np.concatenate([g.extra(n) for g in groups])[order] for n in used}


def refuse_kinds(method: str, kinds: Collection[str]) -> None:
    if kinds:
        raise InputError(
            f"{method} cannot take {' or '.join(sorted(kinds))}; use Newton's method on the kernel"
        )
