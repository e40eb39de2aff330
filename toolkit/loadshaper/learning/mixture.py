"""The shares of the stores, by nonnegative least squares."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from loadshaper.learning.baseline import Ridge, gram
from loadshaper.learning.stores import Stores
from loadshaper_core.arrays import Floats

LEAST_SHARE = 1e-6


class Mixture(NamedTuple):
    """Stores and their shares, with the baseline that goes with them.

    floor_kw: stores take the baseline to be at least this. Where the meter shows exports, solar
        output hides load that can move, and the floor is the size of the deepest ones.
    """

    stores: Stores
    shares: Floats
    coefficients: Floats
    floor_kw: float

    def load_kw(self, columns: Floats, steps: Floats) -> Floats:
        baseline_kw = columns @ self.coefficients
        moves_kw = self.stores.moves(np.maximum(baseline_kw, self.floor_kw), steps)
        return baseline_kw + moves_kw @ self.shares


def fit_mixture(
    ridge: Ridge, load_kw: Floats, steps: Floats, stores: Stores, choices: int = 1
) -> Mixture:
    """Take the baseline out of the load and the moves, find the shares, update it, and repeat.

    The first `choices` rounds try all `stores`. One more, for speed, tries only those chosen.
    """
    coefficients, known_kw = ridge.coefficients(load_kw), load_kw[ridge.used]
    floor_kw = max(0.05 * np.abs(known_kw).mean(), -np.quantile(known_kw, 0.01))
    steps = steps * ridge.used.any(axis=1, keepdims=True)  # no moves are needed on other days
    for number in range(1, choices + 2):
        moves_kw = stores.moves(np.maximum(ridge.columns @ coefficients, floor_kw), steps)
        each, left = ridge.partial_out(np.dstack([moves_kw, load_kw]))
        shares = best_shares(gram(left), stores)
        coefficients = each[:, -1] - each[:, :-1] @ shares
        if number >= choices:
            stores, shares = stores.take(shares > 0), shares[shares > 0]
    return Mixture(stores, shares, coefficients, float(floor_kw))


def best_shares(products: Floats, stores: Stores) -> Floats:
    """Minimize |moves shares - load|², given the Gram matrix of [moves, load].

    The shares of each part of the baseline sum to 1 at most, so no price takes away more than it.
    """
    size = np.trace(products[:-1, :-1]) / max(len(stores.give), 1)
    if not size > 0:
        return np.zeros(len(stores.give))
    root = np.linalg.cholesky(products[:-1, :-1] / size + 1e-6 * np.eye(len(stores.give)))
    wanted = solve_triangular(root, products[:-1, -1] / size, lower=True)
    parts, heavy = np.array([stores.peaks == 0, stores.peaks > 0]), 1e4
    matrix = np.block([[root.T, np.zeros((len(root), 2))], [heavy * parts, heavy * np.eye(2)]])
    shares = nnls(matrix, np.r_[wanted, heavy, heavy], maxiter=100 * len(root))[0][:-2]
    return np.where(shares > LEAST_SHARE, shares, 0)
