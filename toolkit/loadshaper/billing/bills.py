"""What homes pay, under new prices and under the current tariff.

Every sum of money that a result shows comes from `Billing.paid`. A *payer* is one home, the homes
of a zone, or all homes.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from loadshaper.billing.revenue import RevenueTarget
from loadshaper_core.arrays import Floats, Ints

NEUTRAL_TOLERANCE = 1e-3  # bills within this share of today's need no rebate


class Usage(NamedTuple):
    """The billing determinants: all that a bill depends on. Each is payers x slots, in kW.

    exported_kw: the sum of what a payer's homes each export. Only an export price needs it.
    """

    net_kw: Floats
    exported_kw: Floats | None = None

    @classmethod
    def of_homes(cls, net_kw: Floats) -> "Usage":
        """Where each payer is a single home."""
        return cls(net_kw, np.maximum(-net_kw, 0))


class Accounts(NamedTuple):
    """Each payer's prices per kWh, its usage at them, and its usage under the current tariff."""

    price: Floats
    usage: Usage
    baseline: Usage


@dataclass(frozen=True, eq=False)
class Billing:
    """The terms on which homes are billed.

    Attributes
    ----------
    step_hours : float
        The length of a slot.
    today : array or None
        The current tariff, per kWh.
    export_price : array or None
        What a home gets for a kWh that it exports. Without one, exports earn the slot's price.
    revenue_neutral : bool
        Whether the bills are to add up to those under the current tariff.
    """

    step_hours: float
    today: Floats | None = None
    export_price: Floats | None = None
    revenue_neutral: bool = False

    def paid(self, price: Floats, usage: Usage) -> Floats:
        """The money that each payer pays in each slot, with exports credited."""
        per_hour = price * usage.net_kw
        if self.export_price is not None and usage.exported_kw is not None:
            per_hour = per_hour + (price - self.export_price) * usage.exported_kw
        return per_hour * self.step_hours

    def paid_today(self, baseline: Usage) -> Floats:
        """The same under the current tariff. Without one, power is free."""
        if self.today is None:
            return np.zeros_like(baseline.net_kw)
        return self.paid(self.today, baseline)

    def billed_kwh(self, usage: Usage) -> Floats:
        """For each payer, how much its bill rises if every price rises by 1."""
        ones = np.ones(usage.net_kw.shape[-1])
        return (self.paid(ones, usage) - self.paid(np.zeros_like(ones), usage)).sum(axis=-1)

    def surplus(self, accounts: Accounts, pooled: bool) -> tuple[Floats, Floats]:
        """What each payer pays beyond its bill today, and the size to measure that against.

        The size adds up bills and credits, which may cancel. If `pooled`, all payers count as one.
        """
        paid, today = self.paid(accounts.price, accounts.usage), self.paid_today(accounts.baseline)
        if pooled:
            paid, today = paid.sum(axis=0, keepdims=True), today.sum(axis=0, keepdims=True)
        return paid.sum(axis=1) - today.sum(axis=1), np.abs(today).sum(axis=1) + 1e-9

    def rebates(self, accounts: Accounts, pooled: bool) -> Floats:
        """The money to hand back to each payer, or to all if `pooled`, to make its bills neutral.

        It is negative for a fixed charge, and 0 where the prices alone come close enough.
        """
        surplus, gross = self.surplus(accounts, pooled)
        missed = self.revenue_neutral & (np.abs(surplus) > NEUTRAL_TOLERANCE * gross)
        return np.where(missed, surplus, 0.0)

    def target(self, baseline_kw: Floats) -> RevenueTarget | None:
        """The revenue that a search for prices must raise, if bills are to be neutral."""
        if not self.revenue_neutral or self.today is None:
            return None
        return RevenueTarget.neutral(self.today, baseline_kw)

    def still_owed(self, price: Floats, load_kw: Floats, baseline_kw: Floats) -> Floats:
        """What each payer's later slots must raise, in the unit of a `RevenueTarget`.

        `price` and `load_kw` are payers x the slots so far. `baseline_kw` goes on to the last slot
        that counts.
        """
        assert self.today is not None
        today = self.today[: baseline_kw.shape[1]]
        payers = zip(price, load_kw, baseline_kw, strict=True)
        return np.array([today @ usual_kw - own @ kw for own, kw, usual_kw in payers])


def equal_shares(amounts: Floats, payer_of_home: Ints) -> Floats:
    """Each home's share of its payer's amount."""
    return (amounts / np.bincount(payer_of_home))[payer_of_home]
