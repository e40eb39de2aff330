"""Who gains and who loses."""

import numpy as np
import pandas as pd

from loadshaper.pricing.respond import Response, respond
from loadshaper.tariffs.comparison import SPREAD
from loadshaper_core.errors import InputError


def spread(bills: pd.DataFrame) -> pd.DataFrame:
    """The quantiles of each column over the homes."""
    return bills.quantile(list(SPREAD.values())).set_axis(list(SPREAD))


def who_pays(response: Response) -> pd.DataFrame:
    """Compare each home's bill with its bill under another tariff.

    The other tariff is the current one, if the response has one. Otherwise it is the flat price
    that raises the same revenue once the homes have responded to it.

    Parameters
    ----------
    response : Response
        The homes' response to the new prices.

    Returns
    -------
    pandas.DataFrame
        The columns of `Response.by_home`, and `bill_change` in money. That counts in an equal share
        of any `rebate`. Without a current tariff there are also `flat_bill` and `flat_discomfort`,
        and ``attrs["flat_price"]`` holds the flat price per kWh. These are NaN where no flat price
        raises the revenue, as when net energy is about zero.
    """
    if not isinstance(response, Response):
        raise InputError("bills need schedules; pass respond(neighborhood, solution.price)")
    homes = response.by_home()
    if response.today is not None:
        homes["bill_change"] = homes["bill"] - homes["today_bill"]
        if response.rebate:
            homes["rebate"] = response.rebates()
            homes["bill_change"] -= homes["rebate"]
        return homes
    revenue, energy_kwh = homes["bill"].sum(), homes["energy_kwh"].sum()
    flat_price, flat = np.nan, homes * np.nan
    for _ in range(50):  # energy hardly depends on a flat price, so this settles fast
        if not abs(revenue) < 1e6 * abs(energy_kwh):
            break
        trial = respond(response.neighborhood, revenue / energy_kwh).by_home()
        if np.isclose(trial["bill"].sum(), revenue, rtol=1e-8):
            flat_price, flat = revenue / energy_kwh, trial
            break
        energy_kwh = trial["energy_kwh"].sum()
    homes = homes.assign(flat_bill=flat["bill"], flat_discomfort=flat["discomfort"])
    homes["bill_change"] = homes["bill"] - homes["flat_bill"]
    homes.attrs["flat_price"] = float(flat_price)
    return homes
