"""The homes' response to given prices, with the neutral shift if it was asked for."""

from collections.abc import Callable

import numpy as np

from loadshaper.billing.bills import NEUTRAL_TOLERANCE, Accounts, Billing, Usage
from loadshaper.billing.neutral import neutral_shifts
from loadshaper.network.grid import grid_of
from loadshaper.network.groups import Groups
from loadshaper.network.pricing import response_in_zones
from loadshaper.pricing.respond import Response, responder
from loadshaper.study.study import Study
from loadshaper_core.arrays import Floats
from loadshaper_core.errors import InputError

FIRST_SHIFT, SHIFT_TOLERANCE = 0.01, 1e-12  # per kWh, and as a share of the bills


def respond_to_prices(study: Study) -> Response:
    """The exact response of the study's homes to its given prices."""
    homes, terms, network, given = study.homes, study.terms, study.network, study.options.prices
    if given is None:
        raise InputError("give the prices that the homes are to respond to")
    if network is None:
        at, price = responder(homes, terms.spec), terms.on_slots("price", given)[None]
        price = _neutral(price, lambda price: at(price[0]).accounts, terms.billing, pooled=True)
        return at(price[0])
    placement = network.place(homes)
    groups = Groups.of(homes, placement)

    def accounts_at(price: Floats) -> Accounts:
        return Accounts(price, Usage(placement.group_kw(groups.respond(price))), baseline)

    price = terms.group_prices("price", given, placement, network.one_price)
    if terms.today is not None and terms.spec.revenue_neutral:
        baseline = Usage(placement.group_kw(groups.respond(np.tile(terms.today, (len(price), 1)))))
        price = _neutral(price, accounts_at, terms.billing, network.one_price)
    with grid_of(network, placement) as grid:
        return response_in_zones(homes, groups, grid, terms.spec, price, network.one_price)


def _neutral(
    price: Floats, accounts_at: Callable[[Floats], Accounts], billing: Billing, pooled: bool
) -> Floats:
    """The groups' prices, each shifted to raise today's revenue; if `pooled`, all by one amount."""
    if not billing.revenue_neutral:
        return price
    surplus, gross = billing.surplus(accounts_at(price), pooled)
    found = neutral_shifts(
        lambda shift, _: billing.surplus(accounts_at(price + shift[:, None]), pooled)[0],
        surplus,
        first=np.full(len(surplus), FIRST_SHIFT),
        tolerance=SHIFT_TOLERANCE * gross,
    )
    if (~found.straddled & (np.abs(found.surplus) > NEUTRAL_TOLERANCE * gross)).any():
        raise InputError(
            "no even shift of these prices raises the current revenue; drop --revenue-neutral"
        )
    return price + found.shift[:, None]
