"""A coordinator that sees only the total meter, and learns from it."""

from dataclasses import replace

import numpy as np

from loadshaper.appliances.qps import ExtendedQPs, joined
from loadshaper.homes.mismatch import NON_RESPONSIVE_WEIGHT
from loadshaper.learning.online import LOG_SCALES, nearest_shares
from loadshaper.response.schedules import solve
from loadshaper.rolling.progress import Progress
from loadshaper.rolling.segment import Segment
from loadshaper_core.appliances.qps import SERIES
from loadshaper_core.arrays import Floats

MAX_GROUPS = 128  # more homes share their shares
MEMORY_READINGS = 384
REFIT_MINUTES = 60
NOISE = 0.04  # the misfit that a refit tolerates, as a share of the recent errors of prediction
LEAST_SHARE = 0.02
ROUNDING = 1e-7


class Learner:
    """Simulates a copy of the homes that ignores prices, and one for each scale of the weights.

    All that it remembers is in `progress.learned`, as plain arrays that a checkpoint can hold, so
    a new one is made for each slot. Its copies plan over the slots `ahead`.
    """

    def __init__(self, segment: Segment, progress: Progress, ahead: slice) -> None:
        homes, error = segment.homes, segment.model_error
        self._segment, self._memory, self._slot = segment, progress.learned, progress.slot
        scaled = np.outer(np.exp(LOG_SCALES), error.assumed_weight)
        weights = np.vstack([np.full(len(homes.weight), NON_RESPONSIVE_WEIGHT), scaled])
        self._counts = error.sampled[homes.home_index] / error.sampled.mean()
        group = (np.cumsum(error.sampled) - 1)[homes.home_index] % MAX_GROUPS
        self._unit = group, np.unique(homes.appliance, return_inverse=True)[1]
        if not self._memory:
            self._memory |= self._blank_memory(len(weights))
        self._copies = [
            segment.window(ahead, state, weight)
            for state, weight in zip(self._memory["states"], weights, strict=True)
        ]

    def _blank_memory(self, copies: int) -> dict[str, Floats]:
        shares = np.zeros((*(each.max() + 1 for each in self._unit), len(LOG_SCALES)))
        shares[..., 0] = 1
        return {
            "states": np.zeros((copies, 2, len(self._counts))),
            "shares": shares,
            "moves_kw": np.zeros((*shares.shape, MEMORY_READINGS)),
            "meter_kw": np.zeros(MEMORY_READINGS),
            "surprise_kw": np.zeros(MEMORY_READINGS),
            "multipliers": np.zeros(MEMORY_READINGS),
            "refitted_at": np.zeros(1),
        }

    def believed(self) -> tuple[ExtendedQPs, Floats]:
        """The rows to price on, and the load of the homes that are thought to ignore prices."""
        self._refit()
        shares, (non_responsive, *scaled) = self._memory["shares"][self._unit], self._copies
        kept = np.where(shares >= LEAST_SHARE, shares, 0)  # fewer rows are faster to price
        total = kept.sum(axis=1, keepdims=True)
        kept *= shares.sum(axis=1, keepdims=True) / np.where(total > 0, total, 1)
        kept[:, 0] = np.where(total[:, 0] > 0, kept[:, 0], 1e-6)  # no home is given up for good
        row, scale = np.nonzero(kept)
        arrays, share = joined(scaled, scale * len(kept) + row), kept[row, scale]
        arrays |= {name: arrays[name] * share[:, None] for name in SERIES}
        rows = replace(ExtendedQPs(**arrays), weight=arrays["weight"] / share)
        baseline_kw = solve(non_responsive, np.zeros(rows.desired_kw.shape[1]))
        return rows, (self._counts * (1 - kept.sum(axis=1))) @ baseline_kw

    def observe(self, signal: Floats, meter_kw: float) -> None:
        """Carry out the slot in every copy, and note the meter, less the load that cannot move.

        `signal` is the price ahead, less the current tariff.
        """
        memory, slot = self._memory, self._slot
        power_kw = np.array([solve(rows, signal)[:, 0] for rows in self._copies])
        for state, copy_kw in zip(memory["states"], power_kw, strict=True):
            state[:] = self._segment.receding.advance(slot, state, copy_kw)
        moves_kw = np.zeros_like(memory["shares"])
        np.add.at(moves_kw, self._unit, (self._counts * (power_kw[1:] - power_kw[0])).T)
        moved_kw = meter_kw - self._counts @ power_kw[0]
        surprise_kw = moved_kw - (moves_kw * memory["shares"]).sum()
        if abs(surprise_kw) <= ROUNDING * np.abs(power_kw).sum():
            surprise_kw = 0.0
        at = slot % len(memory["meter_kw"])
        memory["moves_kw"][..., at], memory["meter_kw"][at] = moves_kw, moved_kw
        memory["surprise_kw"][at], memory["multipliers"][at] = surprise_kw, 0

    def _refit(self) -> None:
        """A model that has never been surprised is left as it is."""
        memory, slot = self._memory, self._slot
        waited_minutes = (
            slot - memory["refitted_at"][0]
        ) * self._segment.homes.horizon.step_minutes
        if waited_minutes < REFIT_MINUTES or not memory["surprise_kw"].any():
            return
        noise_kw = NOISE * np.sqrt(np.mean(memory["surprise_kw"][:slot] ** 2))
        memory["shares"][:], memory["multipliers"][:slot] = nearest_shares(
            memory["moves_kw"][..., :slot] / noise_kw,
            memory["meter_kw"][:slot] / noise_kw,
            memory["multipliers"][:slot],
        )
        memory["refitted_at"][0] = slot
