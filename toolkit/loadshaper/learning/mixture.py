"""The shares of the prototypes, by nonnegative least squares."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from loadshaper.learning.baseline import Ridge, gram
from loadshaper.learning.days import Days
from loadshaper.learning.shedding import Shedding
from loadshaper.learning.stores import Stores
from loadshaper_core.arrays import Bools, Floats

LEAST_SHARE = 1e-6


class Prototypes(NamedTuple):
    """Ways to respond to a price: first the stores, and then those that shed load.

    usual_price: for each slot of a day, the price at which none of them moves.
    price_step: the change of price that the stores' sensitivity refers to.
    """

    stores: Stores
    shedding: Shedding
    usual_price: Floats
    price_step: float

    @classmethod
    def grid(cls, days: Days) -> "Prototypes":
        shedding = Shedding.grid(days.price, days.usual_price)
        return cls(Stores.grid(), shedding, days.usual_price, days.price_step)

    @property
    def size(self) -> int:
        return self.stores.size + self.shedding.size

    def take(self, chosen: Bools) -> "Prototypes":
        stores, shedding = np.split(chosen, [self.stores.size])
        return self._replace(stores=self.stores.take(stores), shedding=self.shedding.take(shedding))

    def moves(self, baseline_kw: Floats, price: Floats) -> Floats:
        """Load less baseline, days x slots x prototypes."""
        change = np.where(np.isclose(price, self.usual_price), 0, price - self.usual_price)
        stored_kw = self.stores.moves(baseline_kw, change / self.price_step)
        shed_kw = self.shedding.moves(baseline_kw, price, self.usual_price, 24 / price.shape[1])
        return np.dstack([stored_kw, shed_kw])

    def claims(self) -> Floats:
        """2 x prototypes: the most that each takes away of the steady load, and of the peaks."""
        highest = self.shedding.knots_price[-1:]
        shed = self.shedding.shed(highest, self.usual_price.min(keepdims=True))[0]
        of_peaks = self.stores.of_peaks > 0
        return np.array([np.r_[~of_peaks, shed], np.r_[of_peaks, shed]])


class Mixture(NamedTuple):
    """Prototypes and their shares, with the baseline that goes with them.

    floor_kw: prototypes take the baseline to be at least this. Where the meter shows exports,
        solar output hides load that can move, and the floor is the size of the deepest ones.
    """

    prototypes: Prototypes
    shares: Floats
    coefficients: Floats
    floor_kw: float

    def move_kw(self, baseline_kw: Floats, price: Floats) -> Floats:
        """Load less baseline, days x slots."""
        return self.prototypes.moves(np.maximum(baseline_kw, self.floor_kw), price) @ self.shares

    def load_kw(self, columns: Floats, price: Floats) -> Floats:
        """The load on the days that have these regressors and prices."""
        baseline_kw = columns @ self.coefficients
        return baseline_kw + self.move_kw(baseline_kw, price)


def fit_mixture(
    ridge: Ridge, load_kw: Floats, price: Floats, prototypes: Prototypes, choices: int = 1
) -> Mixture:
    """Take the baseline out of the load and the moves, find the shares, update it, and repeat.

    The first `choices` rounds try all `prototypes`. One more, for speed, tries only those chosen.
    """
    coefficients, floor_kw = ridge.coefficients(load_kw), baseline_floor_kw(load_kw[ridge.used])
    for number in range(1, choices + 2):
        moves_kw = prototypes.moves(np.maximum(ridge.columns @ coefficients, floor_kw), price)
        each, residuals = ridge.partial_out(np.dstack([moves_kw, load_kw]))
        shares = best_shares(gram(residuals), prototypes.claims())
        coefficients = each[:, -1] - each[:, :-1] @ shares
        if number >= choices:
            prototypes, shares = prototypes.take(shares > 0), shares[shares > 0]
    return Mixture(prototypes, shares, coefficients, floor_kw)


def baseline_floor_kw(known_kw: Floats) -> float:
    """`Mixture.floor_kw` for a meter with these readings."""
    return float(max(0.05 * np.abs(known_kw).mean(), -np.quantile(known_kw, 0.01)))


def best_shares(products: Floats, claims: Floats) -> Floats:
    """Minimize |moves shares - load|², given the Gram matrix of [moves, load].

    `claims @ shares` is 1 at most, so no price takes away more than the baseline.
    """
    from scipy.optimize import nnls  # slow to import, and most commands never get here

    parts, count = claims.shape
    size = np.trace(products[:-1, :-1]) / max(count, 1)
    if not size > 0:
        return np.zeros(count)
    root = np.linalg.cholesky(products[:-1, :-1] / size + 1e-6 * np.eye(count))
    wanted = solve_triangular(root, products[:-1, -1] / size, lower=True)
    heavy = 1e4  # the weight of the equations claims @ shares + slack = 1
    matrix = np.block([[root.T, np.zeros((count, parts))], [heavy * claims, heavy * np.eye(parts)]])
    shares = nnls(matrix, np.r_[wanted, [heavy] * parts], maxiter=100 * (count + parts))[0][:count]
    return np.where(shares > LEAST_SHARE, shares, 0)
