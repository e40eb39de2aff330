"""Prototypes that shed load at a high price and add it at a low one, at once or late."""

from typing import NamedTuple

import numpy as np

from loadshaper.appliances.qps import ExtendedQPs
from loadshaper_core.arrays import Bools, Floats

LAGS_HOURS = (0.0, 0.5, 1.0, 3.0)
MOST_PRICE_LEVELS = 10
MOST_LOAD_LEVELS = 100  # a day of quarter hours has a level for each slot
LEAST_DROP = 1e-9


class Shedding(NamedTuple):
    """Demand curves: each prototype gives up a share of the baseline, which never comes back.

    knots_price: rising prices, between which a curve is straight. Beyond them it is flat.
    curves: prototypes x knots, each rising from 0 to 1. The share that is shed is the curve at
        the price less the curve at the usual price.
    lag_hours: the time constant with which each prototype follows its curve; 0 for at once.
    reached: how much of its curve each prototype reached in the history's price periods, on
        average. `rows`, which cannot lag, give this much at once.
    """

    knots_price: Floats
    curves: Floats
    lag_hours: Floats
    reached: Floats

    @classmethod
    def none(cls) -> "Shedding":
        return cls(np.zeros(1), np.zeros((0, 1)), np.zeros(0), np.zeros(0))

    @classmethod
    def grid(cls, price: Floats, usual_price: Floats) -> "Shedding":
        """A constant elasticity, then a ramp between each two knots; all again for each lag.

        price: the history's, days x slots.
        """
        knots = _knots(price)
        if len(knots) == 1:
            return cls.none()
        elastic = np.log(knots / knots[0]) if knots[0] > 0 else knots - knots[0]
        ramps = np.triu(np.ones((len(knots) - 1, len(knots))), 1)
        curves = np.vstack([elastic / elastic[-1], ramps]) if len(ramps) > 1 else ramps
        lag_hours = np.repeat(LAGS_HOURS, len(curves))
        grid = cls(knots, np.tile(curves, (len(LAGS_HOURS), 1)), lag_hours, np.ones_like(lag_hours))
        at_once = grid.shed(price, usual_price)
        late = -grid.moves(np.ones_like(price), price, usual_price, 24 / price.shape[1])
        squares = np.maximum(np.sum(at_once**2, axis=(0, 1)), LEAST_DROP)
        return grid._replace(reached=np.clip(np.sum(late * at_once, axis=(0, 1)) / squares, 0, 1))

    @property
    def size(self) -> int:
        return len(self.lag_hours)

    def take(self, chosen: Bools) -> "Shedding":
        return Shedding(self.knots_price, *(each[chosen] for each in self[1:]))

    def shed(self, price: Floats, usual_price: Floats) -> Floats:
        """The share of the baseline that is shed in the end; prototypes are the last axis."""
        shed = np.empty((*price.shape, self.size))
        for number, curve in enumerate(self.curves):
            now, usually = (np.interp(p, self.knots_price, curve) for p in (price, usual_price))
            shed[..., number] = now - usually
        return shed

    def moves(
        self, baseline_kw: Floats, price: Floats, usual_price: Floats, step_hours: float
    ) -> Floats:
        """Load less baseline, days x slots x prototypes. A lag runs on from day to day."""
        from scipy.signal import lfilter  # slow to import, and most commands never get here

        shed = self.shed(price, usual_price)
        in_time = shed.reshape(price.size, self.size)
        for number in np.flatnonzero(self.lag_hours):
            kept = np.exp(-step_hours / self.lag_hours[number])
            in_time[:, number] = lfilter([1 - kept], [1, -kept], in_time[:, number])
        return -baseline_kw[..., None] * in_time.reshape(shed.shape)

    def lag_effect_kw(
        self,
        shares: Floats,
        baseline_kw: Floats,
        usual_price: Floats,
        step_hours: float,
        price: Floats,
    ) -> Floats:
        """What the lags add to the load of `rows`, in each slot."""
        late_kw = self.moves(baseline_kw, price, usual_price, step_hours) @ shares
        return late_kw + baseline_kw * (self.shed(price, usual_price) @ (shares * self.reached))

    def rows(self, baseline_kw: Floats, usual_price: Floats, shares: Floats) -> ExtendedQPs:
        """Rows that follow the mixture's curve at once, and desire their load at the usual price.

        A row is a best response, so its Jacobian is symmetric and it cannot lag. It has one
        weight, so there is a row for each straight part of the curve and each level of the
        baseline. Its power falls to 0 as the price crosses that part.
        """
        drop = np.diff((shares * self.reached) @ self.curves)
        parts = np.flatnonzero(drop > LEAST_DROP)
        in_level = _levels(baseline_kw)
        level_kw = in_level @ baseline_kw / in_level.sum(axis=1)
        size_kw = np.outer(drop[parts], level_kw).reshape(-1, 1)
        low, high = (self.knots_price[parts + end].repeat(len(level_kw))[:, None] for end in (0, 1))
        most_kw = size_kw * np.tile(in_level, (len(parts), 1))
        desired_kw = most_kw * (high - usual_price) / (high - low)
        # Where the usual price is outside a row's part, the row desires a power outside its
        # bounds. One more row, which cannot move, cancels that in the total desired load.
        offset_kw = (np.clip(desired_kw, 0, most_kw) - desired_kw).sum(axis=0)
        most_kw = np.vstack([most_kw, np.zeros_like(offset_kw)])
        count = len(most_kw)
        return ExtendedQPs(
            desired_kw=np.vstack([desired_kw, offset_kw]),
            power_min_kw=np.zeros_like(most_kw),
            power_max_kw=most_kw,
            state_min=np.full_like(most_kw, -np.inf),
            state_max=np.full_like(most_kw, np.inf),
            weight=np.append((high - low) / (2 * size_kw), 1.0),
            decay=np.ones(count),
            home=np.zeros(count, np.int64),
            appliance=np.full(count, "shedding"),
        )


def _knots(price: Floats) -> Floats:
    """The prices that occur, or if they are many, their quartiles and an even spread."""
    knots = np.unique(price)
    if len(knots) > MOST_PRICE_LEVELS:
        spread = np.geomspace if knots[0] > 0 else np.linspace
        quartiles = np.quantile(price, [0.25, 0.5, 0.75])
        knots = np.sort(np.r_[spread(knots[0], knots[-1], MOST_PRICE_LEVELS - 3), quartiles])
    return knots[np.r_[True, ~np.isclose(knots[1:], knots[:-1])]]


def _levels(baseline_kw: Floats) -> Bools:
    """Levels x slots: groups of slots with about the same baseline."""
    slots = len(baseline_kw)
    levels = min(slots, MOST_LOAD_LEVELS)
    rank = baseline_kw.argsort(kind="stable").argsort()
    return np.asarray(rank * levels // slots == np.arange(levels)[:, None])
