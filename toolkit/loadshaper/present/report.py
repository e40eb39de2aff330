"""A self-contained page on a result."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.network.part import InZones
from loadshaper.present import plots, zones
from loadshaper.present.bills import spread, who_pays
from loadshaper.present.findings import Findings
from loadshaper.present.money import Money
from loadshaper.present.page import chart, render
from loadshaper.present.reliability import band_chart, response_table
from loadshaper.present.states import typical_and_worst
from loadshaper.present.year import year_html
from loadshaper.pricing.respond import Response, respond
from loadshaper.pricing.solution import Solution
from loadshaper.rolling.results import LongRollout, Rollout
from loadshaper_core.arrays import Floats

MAX_LISTED_HOMES = 200


def report_html(
    result: Solution | Response | LongRollout,
    neighborhood: Neighborhood | Response | None = None,
    *,
    notes: Sequence[str] = (),
    currency: str | None = None,
) -> str:
    """Write a report on a result, as one HTML page with no script and no outside link.

    Parameters
    ----------
    result : Solution, Response, Rollout or LongRollout
        What to report on.
    neighborhood : Neighborhood or Response, optional
        For a `Solution`: its homes, a sample of them, or their response to its price. Without
        them, the page has no sections on appliances and bills.
    notes : sequence of str
        Lines on the inputs, which are shown as plain text.
    currency : str, optional
        The code of the prices' currency, such as "USD". It labels money, and converts nothing.

    Returns
    -------
    str
        The page.
    """
    if isinstance(result, LongRollout):
        return year_html(result, notes, currency=currency)
    findings = Findings(result, Money(currency))
    response = result if isinstance(result, Response) else neighborhood
    if isinstance(result, Solution) and result.response:
        response = result.response
    if response is not None and not isinstance(response, Response):
        response = respond(response, result.price, result.today)
    charts = {
        "load": chart(lambda fig: plots.load(result, fig.subplots()), 3.6, top=0.35),
        "price": chart(lambda fig: plots.price(result, fig.subplots()), 2.4, top=0.35),
    }
    charts["band"] = band_chart(result)
    context: dict[str, Any] = {"response": response, "notes": list(notes), "drops": {}}
    context["network"] = zones.section(result) if result.part(InZones) else None
    if response is not None and not result.fitted:
        if not (isinstance(response, Rollout) and response.day_by_day):  # those homes are rigid
            context["drops"] = response_table(response.physics()[0])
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
        summary=findings.summary,
        findings=findings,
        money=findings.money,
        charts=charts,
        rolled=isinstance(result, Rollout),
        peak_to_average=[_peak_to_average(kw) for kw in (result.desired_kw, result.load_kw)],
        error_kw=findings.off_target_kw(),
        **context,
    )


def _peak_to_average(load_kw: Floats) -> str:
    return f"{load_kw.max() / load_kw.mean():.2f}" if load_kw.mean() > 0 else "n/a"


def _appliances(fig: Figure, response: Response) -> None:
    before, after = fig.subplots(2, sharex=True, sharey=True)
    plots.by_appliance(response, before, desired=True).set_title("Baseline", loc="left")
    plots.by_appliance(response, after).set_title("At these prices", loc="left")
    after.get_legend().remove()


def _bills(fig: Figure, bills: pd.DataFrame) -> None:
    left, right = fig.subplots(1, 2)
    left.hist(bills["bill_change"].round(6).to_numpy(), bins=20, histtype="stepfilled", alpha=0.75)
    left.axvline(0, color="0.15", lw=1, ls="--")
    other = "current" if "today_bill" in bills else "flat"
    left.set(xlabel=f"change in bill against the {other} tariff", ylabel="homes")
    left.locator_params(axis="x", nbins=5)
    left.yaxis.get_major_locator().set_params(integer=True)
    if "today_bill" in bills:
        right.plot(bills["comfort_given_up"], bills["bill_change"], "o", ms=4, alpha=0.6)
        right.axline((0, 0), slope=-1, color="0.15", lw=1, ls="--", label="below: better off")
        right.set(xlabel="comfort given up, in money", ylabel="change in bill")
        right.legend()
        return
    for column, label in (("discomfort", "these prices"), ("flat_discomfort", "flat tariff")):
        right.ecdf(bills[column].to_numpy(), label=label)
    right.set(xlabel="discomfort", ylabel="share of homes at or below")
    right.legend(ncols=2, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)
