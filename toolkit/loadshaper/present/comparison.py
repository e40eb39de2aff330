"""Figures and a page for a comparison of tariffs, or for a design."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from loadshaper.present import plots
from loadshaper.present.comparison_findings import comparison_findings
from loadshaper.present.findings import Findings
from loadshaper.present.money import Money, to_cents
from loadshaper.present.page import chart, render
from loadshaper.pricing.profiles import figure
from loadshaper.tariffs.comparison import QUANTILE_COLUMNS, TODAY, Comparison
from loadshaper.tariffs.design import Design
from loadshaper_core.arrays import Bools, Floats, Ints
from loadshaper_core.horizon import DAY_MINUTES

HEADINGS = {
    "length_days": "days",
    "peak_kw": "peak (kW)",
    "hours_over_limit": "hours over limit",
    "days_over_limit": "days over",
    "zones_over": "zones over",
    "energy_kwh": "energy (kWh)",
    "cost": "cost",
    "revenue": "revenue",
    "comfort_given_up": "comfort given up",
    "winners": "pay less",
    "losers": "pay more",
}
MONEY = ("cost", "revenue", "comfort_given_up")
ZONES_SHOWN = 20


def comparison_html(
    result: Comparison, notes: Sequence[str] = (), currency: str | None = None
) -> str:
    """The page, which for a design begins with its tariff."""
    run, table, design = (
        result.first,
        result.table(),
        result if isinstance(result, Design) else None,
    )
    reference, day = next(iter(result.outcomes)), _days(result)
    peak_day = int(day[np.max([each.load_kw for each in result.runs.values()], axis=0).argmax()])
    dated = run.horizon.start is not None
    first_slot = int(np.argmax(day == peak_day))
    others, money = table.index != reference, Money(currency)
    charts = {
        "mean": chart(lambda fig: profiles(result, fig, day >= 0), 5.2),
        "peak": chart(lambda fig: profiles(result, fig, day == peak_day), 5.2),
        "bills": chart(lambda fig: bill_changes(result, fig), 3.4),
    }
    return render(
        "comparison.html.jinja",
        result=result,
        run=run,
        design=design,
        reference=reference,
        charts=charts,
        table=table,
        headline=headline_table(result),
        by_days=None if design is None else _readable(design.by_days(), result),
        zone_loading=_zone_loading(result) if result.zones else None,
        spread=table.loc[others, QUANTILE_COLUMNS],
        groups=result.by_group().drop(index=reference, level="tariff"),
        peak_day=f"{run.horizon.time(first_slot):%a %d %B}" if dated else f"day {peak_day + 1}",
        notes=list(notes),
        money=money,
        finding=comparison_findings(result, money),
        assumptions=list(Findings(run, money).assumptions()),
    )


def headline_table(result: Comparison) -> pd.DataFrame:
    """The main figures of each tariff, as text."""
    return _readable(result.table(), result)


def profiles(result: Comparison, fig: Figure, slots: Bools) -> None:
    """Load and price by the time of day, for all tariffs together, as means over some slots."""
    load_ax, price_ax = fig.subplots(2, sharex=True, height_ratios=(2, 1))
    horizon, styles = result.first.horizon, _styles(result)
    minute = horizon.clock_minutes[:-1][slots] % DAY_MINUTES

    def draw(ax: Axes, values: Floats, **style: Any) -> Any:
        means = pd.Series(values[slots]).groupby(minute).mean()
        edges_h = np.append(means.index, means.index[-1] + horizon.step_minutes) / 60
        return ax.step(edges_h, [*means, means.iloc[-1]], where="post", **style)[0]

    lines = {name: draw(load_ax, run.load_kw, **styles[name]) for name, run in result.runs.items()}
    labels, handles = [_plain(name) for name in lines], list(lines.values())
    for label, limit_kw in zip(
        ("export limit", "limit"), result.first.spec.limits or (), strict=False
    ):
        if np.isfinite(limit_kw).all():
            handles.append(draw(load_ax, np.asarray(limit_kw), color="0.1", lw=1.2, ls=":"))
            labels.append(label)
    for name, run in result.runs.items():
        draw(price_ax, run.price, **styles[name])
    load_ax.set(ylabel="load (kW)", ylim=(min(0, load_ax.get_ylim()[0]), None))
    price_ax.set(ylabel="price (per kWh)", xlim=(0, 24))
    price_ax.set_xticks(range(0, 25, 3), [f"{hour:02d}:00" for hour in range(0, 25, 3)])
    fig.legend(handles, labels, ncols=_legend_columns(labels), loc="outside upper center")


def bill_changes(result: Comparison, fig: Figure) -> bool:
    """The mean and the range of the bill changes in each group; False if there is one tariff."""
    names, groups, styles = list(result.outcomes)[1:], result.by_group(), _styles(result)
    if not names:
        return False
    ax, handles = fig.subplots(), []
    for number, name in enumerate(names):
        own = groups.loc[name]
        places = np.arange(len(own)) + 0.7 * ((number + 0.5) / len(names) - 0.5)
        color = styles[name]["color"]
        ax.vlines(places, own["bill_change_min"], own["bill_change_max"], color=color)
        handles += ax.plot(places, own["bill_change_mean"], "o", color=color)
    ax.axhline(0, color="0.3", lw=1)
    ax.set_xticks(range(len(own)), [f"{owns} ({homes:,})" for owns, homes in own["homes"].items()])
    ax.set(ylabel="change of the bill", xlim=(-0.5, len(own) - 0.5))
    ax.grid(False, axis="x")
    labels = [_plain(name) for name in names]
    fig.legend(handles, labels, ncols=_legend_columns(labels), loc="outside upper center")
    return True


def _readable(table: pd.DataFrame, result: Comparison) -> pd.DataFrame:
    """The columns of HEADINGS as text, without those that have nothing to say."""
    run = result.first
    absent = ["cost"] * (run.spec.cost is None) + ["hours_over_limit"] * (not run.limited)
    absent += ["days_over_limit"] * (not any(each.risk for each in result.outcomes.values()))
    columns = {
        heading: table[name].map(to_cents if name in MONEY else figure)
        for name, heading in HEADINGS.items()
        if name in table and name not in absent
    }
    return pd.DataFrame(columns)


def _zone_loading(result: Comparison) -> pd.DataFrame:
    """The zones that any tariff loads the most, with a column for each tariff, as text."""
    loading = pd.DataFrame({name: own.table()["loading"] for name, own in result.zones.items()})
    shown = loading.max(axis=1).dropna().nlargest(ZONES_SHOWN).index
    return loading.loc[shown].map("{:.0%}".format)


def _days(result: Comparison) -> Ints:
    return result.first.horizon.clock_minutes[:-1] // DAY_MINUTES


def _styles(result: Comparison) -> dict[str, dict[str, Any]]:
    """The current tariff is grey. Past the palette's colors, lines are dashed."""
    colors = [color for color in plots.COLORS if len(set(color)) > 1]
    looks = cycle(
        {"color": color, "ls": ls, "lw": 1.6} for ls in ("-", "--", "-.") for color in colors
    )
    grey = {"color": "0.6", "lw": 2.6}
    return {name: grey if name == TODAY else next(looks) for name in result.outcomes}


def _legend_columns(labels: list[str]) -> int:
    return int(np.clip(90 // (max(map(len, labels)) + 6), 1, 6))


def _plain(name: str) -> str:
    """A name that Matplotlib will not take for mathematics."""
    return name.replace("$", r"\$")
