"""What a price does inside a home."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from loadshaper.appliances.cycle import Cycle
from loadshaper.appliances.hvac import HVAC
from loadshaper.present.plots import COLORS, clock_axis, edges_h
from loadshaper.pricing.respond import Response

NAMES = {"hvac": "room", "water_heater": "hot water", "ev": "car"}


def typical_and_worst(figure: Figure, response: Response) -> bool:
    """Draw the states of the homes with the median and the most discomfort, if they have any."""
    horizon, homes = response.horizon, response.neighborhood
    physics = response.physics()[0]
    stocks = [pair for pair in physics.appliance_rows() if not isinstance(pair[0], Cycle)]
    if not stocks:
        return False
    having = np.unique(np.concatenate([homes.home_index[rows] for _, rows in stocks]))
    order = having[np.argsort(response.by_home()["discomfort"].to_numpy()[having], kind="stable")]
    shown = {"Typical": order[len(order) // 2], "Worst off": order[-1]}
    found = [
        (column, each, at, rows[at])
        for column, home in enumerate(shown.values())
        for each, rows in stocks
        for at in np.flatnonzero(homes.home_index[rows] == home).tolist()
    ]
    labels = {
        each.name: f"{NAMES.get(each.name, each.name)[:20]} ({each.unit})" for _, each, *_ in found
    }
    figure.set_figheight(0.8 + 1.6 * len(labels))
    axes = figure.subplots(len(labels), 2, sharex=True, sharey="row", squeeze=False)
    baseline, at_price = replace(response, power_kw=response.habit_kw).states(), response.states()
    hours, lines = edges_h(horizon), {}
    for column, each, at, row in found:
        ax = axes[list(labels).index(each.name), column]
        if isinstance(each, HVAC):
            band_c = (edge_c[at, : horizon.slots] for edge_c in each.band_c(physics.horizon))
            lines["comfort band"] = ax.fill_between(hours[1:], *band_c, color="0.9", lw=0)
        (lines["baseline"],) = ax.plot(hours, baseline[row], color=COLORS[1], lw=1.3)
        (lines["at the price"],) = ax.plot(hours, at_price[row], color=COLORS[0], lw=2)
    clock_axis(axes[0, 0], horizon)  # which the others share
    for ax in axes.flat:
        if not ax.lines:
            ax.text(0.5, 0.5, "none", ha="center", color="0.4", transform=ax.transAxes)
    for ax, label in zip(axes[:, 0], labels.values(), strict=True):
        ax.set_ylabel(label, parse_math=False)
    for ax, (title, home) in zip(axes[0], shown.items(), strict=True):
        ax.set_title(f"{title}: home {homes.names[home][:30]}", loc="left", parse_math=False)
    figure.legend(lines.values(), lines.keys(), loc="lower center", ncols=3)
    return True
