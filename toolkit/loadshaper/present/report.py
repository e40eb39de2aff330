"""A self-contained page on a result."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.present import plots
from loadshaper.present.bills import spread, who_pays
from loadshaper.present.page import chart, render
from loadshaper.present.states import typical_and_worst
from loadshaper.present.year import year_html
from loadshaper.pricing.respond import Response, respond
from loadshaper.pricing.solution import Solution
from loadshaper.rolling.long import LongRollout
from loadshaper.rolling.rollout import Rollout
from loadshaper_core.arrays import Floats

MAX_LISTED_HOMES = 200


def report_html(
    result: Solution | Response | LongRollout,
    neighborhood: Neighborhood | Response | None = None,
    *,
    notes: Sequence[str] = (),
) -> str:
    """The page. A Solution needs its `neighborhood`, or a sample of it, for appliances and bills.
    Their answer to its price serves too.

    notes: lines on the inputs, shown as plain text.
    """
    if isinstance(result, LongRollout):
        return year_html(result, notes)
    response = result if isinstance(result, Response) else neighborhood
    if response is not None and not isinstance(response, Response):
        response = respond(response, result.price, today=result.today)
    charts = {
        "load": chart(lambda fig: plots.load(result, fig.subplots()), 3.6, top=0.35),
        "price": chart(lambda fig: plots.price(result, fig.subplots()), 2.4, top=0.35),
    }
    context: dict[str, Any] = {"response": response, "notes": list(notes)}
    if response is not None and not result.fitted:
        bills = who_pays(replace(response, spec=result.spec))
        charts["states"] = chart(lambda fig: typical_and_worst(fig, response), 3, bottom=0.7)
        longest = max(map(len, ["water heater", *np.unique(response.neighborhood.appliance)]))
        legend_inches = 0.7 + 0.085 * min(longest, 24)
        charts["appliances"] = chart(
            lambda fig: _appliances(fig, response), 5.4, right=legend_inches
        )
        if bills["bill_change"].notna().all():
            charts["bills"] = chart(lambda fig: _bills(fig, bills), 3.2, bottom=0.6, wspace=1)
        context |= {"bills": bills, "spread": spread(bills), "max_listed": MAX_LISTED_HOMES}
    return render(
        "report.html.jinja",
        result=result,
        summary=result.summary(),
        charts=charts,
        rolled=isinstance(result, Rollout),
        peak_to_average=[_peak_to_average(kw) for kw in (result.desired_kw, result.load_kw)],
        error_kw=[
            float(np.sqrt(np.mean((kw - result.target_kw) ** 2)))
            for kw in (result.desired_kw, result.load_kw)
        ],
        **context,
    )


def _peak_to_average(load_kw: Floats) -> str:
    return f"{load_kw.max() / load_kw.mean():.2f}" if load_kw.mean() > 0 else "n/a"


def _appliances(fig: Figure, response: Response) -> None:
    before, after = fig.subplots(2, sharex=True, sharey=True)
    plots.by_appliance(response, before, desired=True).set_title("Habits", loc="left")
    plots.by_appliance(response, after).set_title("At the price", loc="left")
    after.get_legend().remove()


def _bills(fig: Figure, bills: pd.DataFrame) -> None:
    left, right = fig.subplots(1, 2)
    left.hist(bills["bill_change"].round(6).to_numpy(), bins=20, histtype="stepfilled", alpha=0.75)
    left.axvline(0, color="0.15", lw=1, ls="--")
    other = "today's" if "today_bill" in bills else "the flat tariff's"
    left.set(xlabel=f"bill, less {other}", ylabel="homes")
    left.yaxis.get_major_locator().set_params(integer=True)
    if "today_bill" in bills:
        right.plot(bills["comfort_given_up"], bills["bill_change"], "o", ms=4, alpha=0.6)
        right.axline((0, 0), slope=-1, color="0.15", lw=1, ls="--", label="below: better off")
        right.set(xlabel="comfort given up, in money", ylabel="bill, less today's")
        right.legend()
        return
    for column, label in (("discomfort", "these prices"), ("flat_discomfort", "flat tariff")):
        right.ecdf(bills[column].to_numpy(), label=label)
    right.set(xlabel="discomfort", ylabel="share of homes at or below")
    right.legend(ncols=2, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)
