"""Dynamics beyond the paper's, and the bounds that a level can reach."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from loadshaper.appliances.qps import EXTRAS, ExtendedQPs, inflow
from loadshaper_core.appliances.dynamics import Dynamics
from loadshaper_core.arrays import Floats, dense
from loadshaper_core.jit import in_place

# Rounding may leave a bound that is just reachable this far out of reach, relative to its size.
REACH_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False, kw_only=True)
class ExtendedDynamics(Dynamics):
    """`Dynamics` with `extras`, the optional fields of `ExtendedQPs`.

    `slow_start` is the part of `start` that decays slowly.
    """

    extras: dict[str, Floats] = field(default_factory=dict)
    slow_start: Floats | float = 0.0

    @classmethod
    def of(cls, dynamics: Dynamics, **changes: Any) -> "ExtendedDynamics":
        """Any dynamics as extended ones, with some fields changed."""
        return cls(
            **{each.name: getattr(dynamics, each.name) for each in fields(dynamics)} | changes
        )

    @classmethod
    def of_rows(cls, rows: ExtendedQPs) -> "ExtendedDynamics":
        """Rows whose physical meaning is unknown: the level is the state itself."""
        return cls(
            start=np.zeros_like(rows.decay),
            decay=rows.decay,
            gain=np.ones_like(rows.decay),
            drift=np.broadcast_to(0.0, rows.state_min.shape),
            low=rows.state_min,
            high=rows.state_max,
            power_min_kw=rows.power_min_kw,
            power_max_kw=rows.power_max_kw,
            extras=rows.extras(),
        )

    def unpowered(self) -> Floats:
        if "slow_share" not in self.extras:
            return super().unpowered()
        levels = np.empty(self.drift.shape)
        _with_slow_part(*dense(self.start, self.decay, self.drift, self._slow()), levels)
        return levels

    def steps(self) -> tuple[Floats, Floats]:
        """The least and the most that each slot can add to the level."""
        gains = self.extras.get("gain"), self.extras.get("export_gain")
        ends = [
            self.gain[:, None] * inflow(kw, *gains) + self.drift
            for kw in (self.power_min_kw, self.power_max_kw)
        ]
        return np.minimum(*ends), np.maximum(*ends)

    def reachable_bounds(self) -> tuple[Floats, Floats]:
        """`low` and `high`, each given up just as far as no schedule can reach it.

        Earlier slots come first: a bound is never broken to help a later one.
        """
        low, high = (np.array(bound, float, order="C") for bound in (self.low, self.high))
        _relax(*dense(self.start, self.decay, *self.steps()), low, high, *dense(self._slow()))
        return low, high

    def _slow(self) -> Floats:
        """For each row, the slow part's start, share and decay."""
        rates = (self.extras.get(name, EXTRAS[name]) for name in ("slow_share", "slow_decay"))
        return np.stack(np.broadcast_arrays(self.start, self.slow_start, *rates)[1:], axis=1)


@in_place()
def _with_slow_part(
    start: Floats, decay: Floats, drift: Floats, slows: Floats, levels: Floats
) -> None:
    for row in range(len(drift)):
        level, slow, share, slow_decay = start[row], slows[row, 0], slows[row, 1], slows[row, 2]
        for t in range(drift.shape[1]):
            level = decay[row] * level + drift[row, t] + (slow_decay - decay[row]) * slow
            slow = slow_decay * slow + share * drift[row, t]
            levels[row, t] = level


@in_place()
def _relax(
    start: Floats,
    decay: Floats,
    least: Floats,
    most: Floats,
    low: Floats,
    high: Floats,
    slows: Floats,
) -> None:
    """Follow the lowest and the highest path that keep the bounds, each with its own slow part.

    A bound that they cannot keep is moved, in place.
    """
    for row in range(low.shape[0]):
        bottom = top = start[row]
        slow_bottom, share, slow_decay = slows[row, 0], slows[row, 1], slows[row, 2]
        slow_top = slow_bottom
        for t in range(low.shape[1]):
            idle_bottom, idle_top = decay[row] * bottom, decay[row] * top
            if share:
                idle_bottom += (slow_decay - decay[row]) * slow_bottom
                idle_top += (slow_decay - decay[row]) * slow_top
            bottom, top = idle_bottom + least[row, t], idle_top + most[row, t]
            if high[row, t] < bottom - REACH_TOLERANCE * (1 + abs(bottom)):
                high[row, t] = bottom
            top = max(min(top, high[row, t]), bottom)
            if low[row, t] > top + REACH_TOLERANCE * (1 + abs(top)):
                low[row, t] = top
            bottom = min(max(bottom, low[row, t]), top)
            if share:  # where power alone cannot hold a path to its bound, mix in the other path
                up, down = (
                    max(top - idle_top, least[row, t]),
                    min(bottom - idle_bottom, most[row, t]),
                )
                mix = (slow_top - slow_bottom) / max(idle_top - idle_bottom, 1e-9)
                slow_top = slow_decay * (slow_top + mix * (top - up - idle_top)) + share * up
                slow_bottom += mix * (bottom - down - idle_bottom)
                slow_bottom = slow_decay * slow_bottom + share * down


def retention(loss_per_hour: Floats, hours: float) -> tuple[Floats, Floats]:
    """The share of a stock that is left after a slot, and that of what flows in during it."""
    lost = loss_per_hour * hours
    return np.exp(-lost), np.divide(-np.expm1(-lost), lost, out=np.ones_like(lost), where=lost > 0)
