"""A coordinator that sees only the total meter, and learns from it."""

from dataclasses import replace

import numpy as np

from loadshaper.appliances.qps import ExtendedQPs, joined
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.learning.online import LOG_SCALES, nearest_shares
from loadshaper.response.schedules import solve
from loadshaper.rolling.mismatch import DEAF_WEIGHT, Beliefs
from loadshaper.rolling.outlook import Outlook
from loadshaper_core.appliances.qps import SERIES
from loadshaper_core.arrays import Floats

Memory = dict[str, Floats]

MAX_GROUPS = 128  # more homes share their shares
MEMORY_READINGS = 384
REFIT_MINUTES = 60
NOISE = 0.04  # the misfit that a refit tolerates, as a share of the recent errors of prediction
LEAST_SHARE = 0.02
ROUNDING = 1e-7


class Learner:
    """Simulates a copy of the homes that ignores prices, and one for each scale of the weights.

    All that it remembers is in a `Memory` of plain arrays, which a checkpoint can hold.
    """

    def __init__(self, homes: Neighborhood, outlook: Outlook, beliefs: Beliefs) -> None:
        self.outlook, self.step_minutes = outlook, homes.horizon.step_minutes
        scaled = np.outer(np.exp(LOG_SCALES), beliefs.assumed_weight)
        self.weights = np.vstack([np.full(len(homes.weight), DEAF_WEIGHT), scaled])
        self.counts = beliefs.sampled[homes.home_index] / beliefs.sampled.mean()
        group = (np.cumsum(beliefs.sampled) - 1)[homes.home_index] % MAX_GROUPS
        self.unit = group, np.unique(homes.appliance, return_inverse=True)[1]

    def beginning(self, slots: int) -> Memory:
        readings = min(MEMORY_READINGS, slots)
        shares = np.zeros((*(each.max() + 1 for each in self.unit), len(LOG_SCALES)))
        shares[..., 0] = 1
        return {
            "states": np.zeros((len(self.weights), 2, len(self.counts))),
            "shares": shares,
            "moves_kw": np.zeros((*shares.shape, readings)),
            "meter_kw": np.zeros(readings),
            "surprise_kw": np.zeros(readings),
            "multipliers": np.zeros(readings),
            "refitted_at": np.zeros(1),
        }

    def copies(self, memory: Memory, ahead: slice, error_c: Floats) -> list[ExtendedQPs]:
        """The rows of each copy for the slots `ahead`, from its own simulated state."""
        return [
            self.outlook.window(ahead, state, slow, error_c, weight)
            for (state, slow), weight in zip(memory["states"], self.weights, strict=True)
        ]

    def believed(
        self, memory: Memory, copies: list[ExtendedQPs], slot: int
    ) -> tuple[ExtendedQPs, Floats]:
        """The rows to price on, and the load of those who are thought to ignore prices."""
        self._refit(memory, slot)
        shares = memory["shares"][self.unit]
        kept = np.where(shares >= LEAST_SHARE, shares, 0)  # fewer rows are faster to price
        total = kept.sum(axis=1, keepdims=True)
        kept *= shares.sum(axis=1, keepdims=True) / np.where(total > 0, total, 1)
        kept[:, 0] = np.where(total[:, 0] > 0, kept[:, 0], 1e-6)  # no home is given up for good
        row, scale = np.nonzero(kept)
        arrays, share = joined(copies[1:], scale * len(kept) + row), kept[row, scale]
        arrays |= {name: arrays[name] * share[:, None] for name in SERIES}
        rows = replace(ExtendedQPs(**arrays), weight=arrays["weight"] / share)
        habit_kw = solve(copies[0], np.zeros(rows.desired_kw.shape[1]))
        return rows, (self.counts * (1 - kept.sum(axis=1))) @ habit_kw

    def observe(
        self, memory: Memory, copies: list[ExtendedQPs], slot: int, price: Floats, meter_kw: float
    ) -> None:
        """Carry out a slot in every copy, and note the meter, less the load that cannot move."""
        power_kw = np.array([solve(rows, price)[:, 0] for rows in copies])
        for states, kw in zip(memory["states"], power_kw, strict=True):
            states[:] = self.outlook.advance(slot, states[0], states[1], kw)
        moves_kw = np.zeros_like(memory["shares"])
        np.add.at(moves_kw, self.unit, (self.counts * (power_kw[1:] - power_kw[0])).T)
        moved_kw = meter_kw - self.counts @ power_kw[0]
        surprise_kw = moved_kw - (moves_kw * memory["shares"]).sum()
        at = slot % len(memory["meter_kw"])
        memory["moves_kw"][..., at], memory["meter_kw"][at] = moves_kw, moved_kw
        memory["surprise_kw"][at] = surprise_kw * (
            abs(surprise_kw) > ROUNDING * np.abs(power_kw).sum()
        )
        memory["multipliers"][at] = 0

    def _refit(self, memory: Memory, slot: int) -> None:
        """A model that has never been surprised is left as it is."""
        waited_minutes = (slot - memory["refitted_at"][0]) * self.step_minutes
        if waited_minutes < REFIT_MINUTES or not memory["surprise_kw"].any():
            return
        noise_kw = NOISE * np.sqrt(np.mean(memory["surprise_kw"][:slot] ** 2))
        memory["shares"][:], memory["multipliers"][:slot] = nearest_shares(
            memory["moves_kw"][..., :slot] / noise_kw,
            memory["meter_kw"][:slot] / noise_kw,
            memory["multipliers"][:slot],
        )
        memory["refitted_at"][0] = slot
