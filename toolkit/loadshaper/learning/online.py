"""Which of its beliefs a coordinator should keep, given the total meter.

A home either ignores prices or has, for each appliance, one of a few scales of the assumed weight.
The chances of these cases are those nearest to a prior, in relative entropy, whose mean load
matches the meter. They serve as the shares of a mixture, which can be priced like any homes.
"""

import numpy as np
from scipy.linalg import solve
from scipy.special import expit, logit, logsumexp

from loadshaper_core.arrays import Floats

LOG_SCALES = 0.45 * np.array([0, -1, 1, -2, 2, -3, 3])  # from 0.26 to 3.9
LOG_SCALE_DEVIATION = 0.7
IGNORING_PRIOR = 0.1
MAX_STEPS = 30


def nearest_shares(moves: Floats, meter: Floats, start: Floats) -> tuple[Floats, Floats]:
    """Minimize entropy relative to the prior + |mean move - meter|² / 2, by Newton on the dual.

    moves: homes x kinds x scales x readings; like `meter`, less the baseline and over the noise.
    Returns the shares (homes x kinds x scales), and a multiplier for each reading, as in `start`.
    """
    log_prior = -((LOG_SCALES / LOG_SCALE_DEVIATION) ** 2) / 2
    log_prior -= logsumexp(log_prior)

    def dual(multipliers: Floats) -> tuple[float, Floats, Floats]:
        scores = moves @ multipliers + log_prior
        total = logsumexp(scores, axis=2, keepdims=True)
        odds = total.sum(axis=1, keepdims=True) - logit(IGNORING_PRIOR)
        value = np.logaddexp(0, odds).sum() + multipliers @ (multipliers / 2 - meter)
        return value, expit(odds), np.exp(scores - total)

    multipliers = start
    value, chances, scales = dual(multipliers)
    for _ in range(MAX_STEPS):
        by_kind = (scales[:, :, None] @ moves)[:, :, 0]
        by_home, chance = by_kind.sum(axis=1), chances[:, 0]
        gradient = (chance * by_home).sum(axis=0) + multipliers - meter
        # The Hessian is I + the covariance of the total move: within the homes, and between them.
        shares = chances * scales
        home, kind, _ = likely = np.nonzero(shares > 1e-9)
        within = np.sqrt(shares[likely])[:, None] * (moves[likely] - by_kind[home, kind])
        spread = np.vstack([within, np.sqrt(chance * (1 - chance)) * by_home])
        step = -solve(spread.T @ spread + np.eye(len(meter)), gradient, assume_a="pos")
        if -gradient @ step < 1e-2:
            break
        for length in 0.5 ** np.arange(30):
            if (trial := dual(multipliers + length * step))[0] < value:
                break
        multipliers, (value, chances, scales) = multipliers + length * step, trial
    return chances * scales, multipliers
