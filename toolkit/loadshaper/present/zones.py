"""Figures on zones and feeders, and their section of the report."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from loadshaper.network.outcome import KEPT, FlowCheck, ZoneOutcome
from loadshaper.present.page import chart
from loadshaper.present.plots import COLORS, clock_axis, edges_h, steps
from loadshaper.pricing.profiles import LoadProfiles

MAX_DRAWN, MAX_ROWS, MAX_LISTED = 30, 25, 1000
MAX_PRICE_LINES = 6  # more zones are drawn as an image
BEFORE, AFTER, OVER = COLORS[1], COLORS[0], COLORS[3]
ABOVE_THE_AXES: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0}


def loading(result: LoadProfiles, ax: Axes) -> Axes:
    """Each zone's peak loading before and after, for the zones that most need an upgrade."""
    table = result.zones.table().dropna(subset="loading").head(MAX_DRAWN)
    rows, kept = np.arange(len(table)), (table["status"] == KEPT).to_numpy()
    ax.hlines(rows, table["desired_loading"], table["loading"], color="0.75", lw=1.5)
    ax.plot(table["desired_loading"], rows, "o", color=BEFORE, mfc="white", mew=1.5, label="before")
    for chosen, color, marker, label in (
        (kept, AFTER, "o", "after"),
        (~kept, OVER, "X", "still over"),
    ):
        if chosen.any():
            ax.plot(table["loading"][chosen], rows[chosen], marker, color=color, ms=7, label=label)
    if result.by_zone:
        other = result.by_zone.zones.table()["loading"][table.index]
        ax.plot(other, rows, "|", color=COLORS[2], ms=12, mew=2, label="with zone prices")
    ax.axvline(1, color="0.15", lw=1, ls="--")
    ax.set_yticks(rows, [_label(name) for name in table.index])
    ax.set(ylim=(len(table) - 0.5, -0.5), xlim=(0, None))
    ax.set_xlabel(f"peak loading, as a share of the {'kVA' if result.zones.check else 'limit'}")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(ncols=4, **ABOVE_THE_AXES)
    return ax


def prices(zones: ZoneOutcome, ax: Axes) -> Axes:
    """The price of each zone that holds homes: as lines if they are few, or else as an image."""
    price, horizon = zones.group_price, zones.horizon
    if len(price) <= MAX_PRICE_LINES:
        for each in price:
            steps(ax, horizon, each, lw=1.5)
        names = list(map(_label, zones.priced_names))
        ax.legend(ax.lines, names, loc="center left", bbox_to_anchor=(1, 0.5))
        ax.set(ylabel="price (per kWh)", ylim=(min(0, price.min()), None))
        return ax
    extent = (0, edges_h(horizon)[-1], len(price), 0)
    ranked = price[np.argsort(-price.max(axis=1), kind="stable")]
    image = ax.imshow(ranked, aspect="auto", interpolation="nearest", extent=extent)
    ax.figure.colorbar(image, ax=ax, label="price (per kWh)")
    ax.set_ylabel("zones, by their highest price")
    ax.grid(False)
    clock_axis(ax, horizon)
    return ax


def voltage_profile(check: FlowCheck, ax: Axes) -> Axes:
    """Each load's lowest and highest voltage, along the feeder if its lengths are known."""
    along = np.array([load.distance_km for load in check.feeder.loads])
    ax.set_xlabel("distance from the source (km)")
    if np.isnan(along).any():
        along = np.argsort(np.argsort(-check.before.lowest_pu.min(axis=1))) + 1.0
        ax.set_xlabel("loads, in order of their lowest voltage before")
    many = len(along) > 300
    style: dict[str, Any] = {"ms": 2 if many else 5, "mew": 0, "rasterized": many}
    for flow, color, when in ((check.before, BEFORE, "before"), (check.after, AFTER, "after")):
        ax.plot(
            along, flow.lowest_pu.min(axis=1), "v", color=color, label=f"lowest {when}", **style
        )
        highest_pu = flow.highest_pu.max(axis=1)
        ax.plot(along, highest_pu, "^", color=color, label=f"highest {when}", **style)
    for edge_pu in check.band:
        ax.axhline(edge_pu, color="0.15", lw=1, ls="--")
    ax.set_ylabel("voltage (per unit)")
    ax.legend(ncols=4, markerscale=7 / style["ms"], **ABOVE_THE_AXES)
    return ax


def feeder_map(check: FlowCheck, fig: Figure) -> None:
    """The feeder before and after: transformers by peak loading, and loads outside the band."""
    feeder, places = check.feeder, check.feeder.coordinates
    lines = [line.buses for line in feeder.lines if all(bus in places for bus in line.buses)]
    segments = [[places[bus] for bus in buses] for buses in lines]
    transformers, loads = (
        np.array([places.get(each.bus, (np.nan, np.nan)) for each in group]).reshape(-1, 2)
        for group in (feeder.transformers, feeder.loads)
    )
    few, colors = len(transformers) <= MAX_DRAWN, Normalize(0, 2)
    width, height = np.ptp(list(places.values()), axis=0)
    axes = fig.subplots(*((2, 1) if width > 2 * height else (1, 2)))
    for ax, flow, title in zip(axes, (check.before, check.after), ("Before", "After"), strict=True):
        ax.add_collection(
            LineCollection(segments, color="0.6", lw=0.8, rasterized=len(lines) > 300)
        )
        outside = loads[check.outside_band(flow).any(axis=1)]
        ax.plot(*outside.T, "x", color="0.1", ms=5, label="a load whose voltage leaves the band")
        peak = flow.loading.max(axis=1)
        style = {"cmap": "RdBu_r", "norm": colors, "edgecolors": "0.2", "lw": 0.6, "zorder": 3}
        dots = ax.scatter(*transformers.T, s=110 if few else 25, c=peak, **style)
        for transformer, place, share in zip(feeder.transformers, transformers, peak, strict=True):
            if few and np.isfinite(place).all():
                text = f"{_label(transformer.name)}\n{share:.0%}"
                ax.annotate(text, place, (7, 3), textcoords="offset points", size=8.5)
        ax.set_title(title, loc="left")
        ax.set_aspect("equal", "datalim")
        ax.margins(0.1)
        ax.set_axis_off()
    fig.colorbar(dots, ax=axes, label="peak loading", format=PercentFormatter(1), shrink=0.8)
    fig.legend(*axes[0].get_legend_handles_labels(), loc="outside lower left")


def section(result: LoadProfiles) -> dict[str, Any]:
    """What zones.html.jinja shows."""
    zones, check, table = result.zones, result.zones.check, result.zones.table()
    charts = {}
    if drawn := min(table["loading"].notna().sum(), MAX_DRAWN):
        charts["loading"] = chart(lambda fig: loading(result, fig.subplots()), 1.1 + 0.24 * drawn)
    if (priced := (result.by_zone or result).zones).group_price.std(axis=0).max() > 1e-12:
        charts["prices"] = chart(lambda fig: prices(priced, fig.subplots()), 3.2)
    context = {"table": table, "charts": charts, "check": check, "drawn": drawn}
    if check:
        charts["voltage"] = chart(lambda fig: voltage_profile(check, fig.subplots()), 3.4)
        if any(each.bus in check.feeder.coordinates for each in check.feeder.loads) or any(
            each.bus in check.feeder.coordinates for each in check.feeder.transformers
        ):
            charts["map"] = chart(lambda fig: feeder_map(check, fig), 5)
        context["lines"] = check.lines(zones.horizon.step_hours).head(10)
    return context | {"max_rows": MAX_ROWS, "max_listed": MAX_LISTED}


def _label(name: str) -> str:
    """A name that fits, and that Matplotlib does not take for mathematics."""
    return (name if len(name) <= 24 else f"{name[:23]}…").replace("$", r"\$")
