"""Figures and a page for a run of many days."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from loadshaper.network.part import InZones
from loadshaper.present import plots, zones
from loadshaper.present.bills import spread
from loadshaper.present.findings import Findings
from loadshaper.present.money import Money
from loadshaper.present.page import chart, render
from loadshaper.pricing.profiles import LoadProfiles
from loadshaper.rolling.results import LongRollout
from loadshaper_core.horizon import DAY_MINUTES


def year_html(
    result: LongRollout,
    notes: Sequence[str],
    first_day: date | None = None,
    currency: str | None = None,
) -> str:
    """The page. first_day: dates a run on a typical year, whose slots have no date."""
    findings = Findings(result, Money(currency))
    worst, day = worst_day(result)
    months, bills = monthly(result, first_day), result.by_home()
    if "today_bill" in bills:
        bills["bill_change"] = bills["bill"] - bills["today_bill"] - result.rebates()

    def draw_day(figure: Figure) -> None:
        top, bottom = figure.subplots(2, sharex=True, height_ratios=(2, 1))
        plots.load(worst, top)
        plots.price(worst, bottom)

    charts = {
        "calendar": chart(lambda fig: calendar(result, fig.subplots(), first_day), 3.4),
        "months": chart(lambda fig: months_chart(months, fig), 3.2),
        "duration": chart(lambda fig: duration(result, fig.subplots()), 3.2),
        "worst": chart(draw_day, 4.6),
        "band": "",  # only the test of one day's price has one
    }
    return render(
        "year.html.jinja",
        result=result,
        summary=findings.summary,
        findings=findings,
        money=findings.money,
        charts=charts,
        months=months,
        bills=bills,
        spread=spread(bills),
        worst=f"{_dates(result, first_day)[day]:%d %B}".lstrip("0"),
        notes=list(notes),
        network=zones.section(result) if result.part(InZones) else None,
    )


def calendar(result: LoadProfiles, ax: Axes, first_day: date | None = None) -> Axes:
    """The price by day and time of day."""
    day, minute = np.divmod(result.horizon.clock_minutes[:-1], DAY_MINUTES)
    grid = pd.Series(result.price).groupby([minute, day]).mean().unstack()
    dates = _dates(result, first_day)
    low, high = np.quantile(result.price, [0.01, 0.99])
    image = ax.imshow(
        grid,
        aspect="auto",
        extent=(0, len(dates), 24, 0),
        cmap="viridis",
        interpolation="nearest",
        vmin=low,
        vmax=high,
    )
    ticks = np.flatnonzero(dates.day == 1) if len(dates) > 90 else np.arange(0, len(dates), 14)
    ax.set_xticks(ticks, dates[ticks].strftime("%b" if len(dates) > 90 else "%d %b"))
    ax.set_yticks(range(0, 25, 6), [f"{hour:02d}:00" for hour in range(0, 25, 6)])
    ax.grid(False)
    ax.figure.colorbar(image, ax=ax, label="price (per kWh)", extend="both")
    return ax


def monthly(result: LoadProfiles, first_day: date | None = None) -> pd.DataFrame:
    """Peaks in kW and money for each month."""
    dates = _dates(result, first_day)
    dated = first_day is None and result.horizon.start is not None
    names = dates.strftime("%b %Y" if dated or len(dates) > 366 else "%b")
    month = names[result.horizon.clock_minutes[:-1] // DAY_MINUTES]
    peaks = pd.DataFrame({"baseline peak": result.desired_kw, "peak": result.load_kw})
    paid, paid_today = result.payments()
    money, hours = {"bills": paid}, result.horizon.step_hours
    if result.today is not None:
        money = {"current bills": paid_today} | money
    if (cost := result.spec.cost) is not None:
        costs = {"baseline cost": cost * result.desired_kw, "cost": cost * result.load_kw}
        money = {name: per_hour * hours for name, per_hour in costs.items()} | money
    sums = pd.DataFrame(money).groupby(month, sort=False).sum()
    return peaks.groupby(month, sort=False).max().join(sums).rename_axis("month")


def months_chart(months: pd.DataFrame, figure: Figure) -> None:
    money = [name for name in months if name.endswith("cost" if "cost" in months else "bills")]
    panels = {"peak (kW)": ["baseline peak", "peak"], money[-1]: money}
    for ax, (label, names) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        months[names].plot.bar(ax=ax, color=plots.COLORS[len(names) - 1 :: -1], width=0.8, lw=0)
        ax.set(xlabel=None, ylabel=label)
        ax.grid(False, axis="x")
        ax.legend(ncols=2, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)


def duration(result: LoadProfiles, ax: Axes) -> Axes:
    """The load, sorted from its highest hour to its lowest."""
    hours = (np.arange(result.horizon.slots) + 0.5) * result.horizon.step_hours
    ax.plot(hours, np.sort(result.desired_kw)[::-1], color=plots.COLORS[1], label="baseline")
    ax.plot(hours, np.sort(result.load_kw)[::-1], color=plots.COLORS[0], lw=2, label="at the price")
    ax.set(xlabel="hours at or above", ylabel="load (kW)", ylim=(min(0, ax.get_ylim()[0]), None))
    ax.legend()
    return ax


def worst_day(result: LoadProfiles) -> tuple[LoadProfiles, int]:
    """The day on which a limit is hardest to keep, or else that with the top peak; its number."""
    badness = result.load_kw
    if result.part(InZones) and not result.limit_met:
        badness = np.maximum(np.abs(result.excess_kw), result.zones.excess_kw.max(axis=0))
    elif limits := result.spec.limits:
        badness = np.abs(limits.excess_kw(result.desired_kw if result.limit_met else badness))
        badness = badness if badness.any() else result.load_kw
    days = result.horizon.clock_minutes[:-1] // DAY_MINUTES
    first, *_, last = np.flatnonzero(days == days[badness.argmax()]).repeat(2).tolist()
    slots, names = slice(first, last + 1), ("price", "desired_kw", "target_kw", "load_kw")
    day = LoadProfiles(
        horizon=result.horizon.window(first, last + 1 - first),
        **{name: getattr(result, name)[slots] for name in names},
        discomfort=0.0,
        spec=result.spec.window(slots),
    )
    return replace(day, today=None if result.today is None else result.today[slots]), days[first]


def _dates(result: LoadProfiles, first_day: date | None) -> pd.DatetimeIndex:
    return pd.date_range(first_day or result.horizon.time(0).date(), periods=result.horizon.days)
