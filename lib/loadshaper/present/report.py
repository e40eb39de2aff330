"""A self-contained page on a result."""

import base64
import io
from collections.abc import Callable, Sequence
from importlib.resources import files
from typing import Any

import jinja2
import matplotlib as mpl
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from loadshaper.arrays import Floats
from loadshaper.errors import InputError
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.present import plots
from loadshaper.pricing.solution import Solution
from loadshaper.response.profiles import figure
from loadshaper.response.schedules import Response, respond
from loadshaper.rolling.rollout import Rollout

MAX_LISTED_HOMES = 200
SPREAD = {"lowest": 0, "10%": 0.1, "median": 0.5, "90%": 0.9, "highest": 1}


def who_pays(response: Response) -> pd.DataFrame:
    """Each home's bill and discomfort, beside those of a flat tariff with the same revenue.

    Homes answer the flat price too; `attrs["flat_price"]` holds it. Where none raises that revenue,
    as when net energy is about zero, it is NaN, and so are the flat columns.
    """
    if not isinstance(response, Response):
        raise InputError("bills need schedules; pass respond(neighborhood, solution.price)")
    homes = response.by_home()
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


def report_html(
    result: Solution | Response,
    neighborhood: Neighborhood | None = None,
    *,
    notes: Sequence[str] = (),
) -> str:
    """The page. A Solution needs its `neighborhood`, or a sample of it, for appliances and bills.

    notes: lines on the inputs, shown as plain text.
    """
    response = result if isinstance(result, Response) else None
    if response is None and neighborhood is not None:
        response = respond(neighborhood, result.price)
    charts = {
        "load": _chart(lambda fig: plots.load(result, fig.subplots()), 3.6),
        "price": _chart(lambda fig: plots.price(result, fig.subplots()), 2.4),
    }
    context: dict[str, Any] = {"response": response, "notes": list(notes)}
    if response is not None:
        bills = who_pays(response)
        charts["appliances"] = _chart(lambda fig: _appliances(fig, response), 5.4)
        if np.isfinite(bills.attrs["flat_price"]):
            charts["bills"] = _chart(lambda fig: _bills(fig, bills), 3)
        spread = bills.quantile(list(SPREAD.values())).set_axis(list(SPREAD))
        context |= {"bills": bills, "spread": spread, "max_listed": MAX_LISTED_HOMES}
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters |= {"figure": figure, "money": _money}
    page = environment.from_string(
        (files("loadshaper.present") / "report.html.jinja").read_text(encoding="utf-8")
    )
    return page.render(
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


def _money(value: float) -> str:
    return f"{round(value, 2) + 0.0:,.2f}" if np.isfinite(value) else "n/a"


def _chart(draw: Callable[[Figure], Any], height_inches: float) -> str:
    """A figure as an SVG data address. In an image, text from the user's files can run nothing."""
    with mpl.rc_context(plots.STYLE | {"svg.hashsalt": "loadshaper"}):
        fig, buffer = Figure(figsize=(9, height_inches)), io.BytesIO()
        draw(fig)
        fig.savefig(buffer, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def _appliances(fig: Figure, response: Response) -> None:
    before, after = fig.subplots(2, sharex=True, sharey=True)
    plots.by_appliance(response, before, desired=True).set_title("Habits", loc="left")
    plots.by_appliance(response, after).set_title("At the price", loc="left")
    after.get_legend().remove()


def _bills(fig: Figure, bills: pd.DataFrame) -> None:
    left, right = fig.subplots(1, 2)
    sns.histplot(x=bills["bill_change"].round(6).to_numpy(), bins=20, ax=left)
    left.axvline(0, color="0.15", lw=1, ls="--")
    left.set(xlabel="bill, less the flat tariff's", ylabel="homes")
    left.yaxis.get_major_locator().set_params(integer=True)
    for column, label in (("discomfort", "these prices"), ("flat_discomfort", "flat tariff")):
        sns.ecdfplot(x=bills[column].to_numpy(), ax=right, label=label)
    right.set(xlabel="discomfort", ylabel="share of homes at or below")
    right.legend()
