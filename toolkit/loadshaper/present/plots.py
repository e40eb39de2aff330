"""Figures in one colorblind-safe style, with units and clock times."""

from functools import partial
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from loadshaper.pricing.profiles import LoadProfiles
from loadshaper.pricing.respond import Response
from loadshaper_core.arrays import Floats
from loadshaper_core.horizon import DAY_MINUTES, Horizon

__all__ = [
    "COLORS",
    "by_appliance",
    "clock_axis",
    "edges_h",
    "load",
    "overview",
    "price",
    "steps",
    "use_style",
]

# Seaborn's colorblind palette and white grid. Importing it would take a third of a small run.
_PALETTE = "0173b2 de8f05 029e73 d55e00 cc78bc ca9161 fbafe4 949494 ece133 56b4e9"
COLORS = [mpl.colors.to_rgb(f"#{code}") for code in _PALETTE.split()]
STYLE: dict[Any, Any] = {
    **dict.fromkeys(("axes.labelcolor", "text.color", "xtick.color", "ytick.color"), "0.15"),
    **dict.fromkeys(("font.size", "axes.labelsize", "axes.titlesize"), 10.8),
    **dict.fromkeys(("legend.fontsize", "xtick.labelsize", "ytick.labelsize"), 9.9),
    **dict.fromkeys(("axes.axisbelow", "axes.grid", "patch.force_edgecolor"), True),
    **dict.fromkeys(("xtick.bottom", "ytick.left"), False),
    **dict.fromkeys(("xtick.major.size", "ytick.major.size"), 6),
    "axes.edgecolor": "0.8",
    "axes.linewidth": 1.25,
    "axes.prop_cycle": mpl.rcsetup.cycler(color=COLORS),
    "figure.constrained_layout.use": True,
    "figure.figsize": (8, 3.6),
    "font.sans-serif": ["DejaVu Sans"],
    "grid.color": "0.9",
    "grid.linewidth": 1,
    "image.cmap": "magma",
    "legend.frameon": False,
    "lines.solid_capstyle": "round",
    "patch.edgecolor": "white",
}
KINDS = ("hvac", "ev", "water_heater", "dryer", "oven", "washer", "battery", "base_load", "pv")
MAX_KINDS = len(COLORS)


def use_style() -> None:
    """Apply the style to all later figures."""
    mpl.rcParams.update(STYLE)


def edges_h(horizon: Horizon) -> Floats:
    """The edges of the slots, in hours since the start: the x values of every time axis here."""
    return np.arange(horizon.slots + 1, dtype=np.float64) * horizon.step_hours


def clock_axis(ax: Axes, horizon: Horizon) -> None:
    """Label an axis in `edges_h` with the wall clock, or with days if there are many."""
    clock, days = horizon.clock_minutes, horizon.days
    narrow = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi < 4.5
    every = (360 if narrow or days == 2 else 180) if days <= 2 else DAY_MINUTES * -(-days // 8)
    ticks = np.flatnonzero(clock % every == 0).tolist()
    if days <= 2:
        labels = [horizon.clock(slot)[:5] for slot in ticks]
    elif horizon.start is None:
        labels = [f"day {clock[slot] // DAY_MINUTES + 1}" for slot in ticks]
    else:
        labels = [f"{horizon.time(slot):%d %b}" for slot in ticks]
    ax.set_xticks(edges_h(horizon)[ticks], labels)
    ax.set_xlim(0, edges_h(horizon)[-1])


def steps(ax: Axes, horizon: Horizon, values: ArrayLike, **style: Any) -> None:
    """Draw a value for each slot as a step line on a clock axis. `style` goes to `ax.step`."""
    ax.step(
        edges_h(horizon), np.pad(np.asarray(values), (0, 1), mode="edge"), where="post", **style
    )
    clock_axis(ax, horizon)


def load(result: LoadProfiles, ax: Axes | None = None) -> Axes:
    """Draw the baseline load and the load at the price, in kW, with the target and any limits.

    Parameters
    ----------
    result : Solution, Response or Rollout
        What to draw.
    ax : Axes, optional
        Where to draw it. By default a new figure.
    """
    ax, horizon = ax or _new_axes(), result.horizon
    steps(ax, horizon, result.desired_kw, color=COLORS[1], lw=1.3, label="baseline")
    steps(ax, horizon, result.load_kw, color=COLORS[0], lw=2, label="at the price")
    if result.spec.tracking_weight:
        steps(ax, horizon, result.target_kw, color="0.15", lw=1, ls="--", label="target")
    for label, limit_kw in zip(("export limit", "limit"), result.spec.limits or (), strict=False):
        if np.isfinite(limit_kw).all():
            steps(ax, horizon, limit_kw, color=COLORS[3], lw=1.2, ls=":", label=label)
    ax.set_ylim(bottom=min(0, ax.get_ylim()[0]))
    ax.legend(ncols=5, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)
    return _finish(ax, result.horizon, "load (kW)")


def price(result: LoadProfiles, ax: Axes | None = None) -> Axes:
    """Draw the price per kWh, beside the current tariff and the cost where they are known.

    Parameters
    ----------
    result : Solution, Response or Rollout
        What to draw.
    ax : Axes, optional
        Where to draw it. By default a new figure.
    """
    ax = ax or _new_axes()
    steps(ax, result.horizon, result.price, color=COLORS[2], lw=2, label="price")
    for label, other, style in (
        ("current tariff", result.today, "--"),
        ("cost", result.spec.cost, "-"),
    ):
        if other is not None:
            steps(ax, result.horizon, other, color="0.35", lw=1, ls=style, label=label)
            ax.legend(ncols=3, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)
    ax.set_ylim(bottom=min(0, ax.get_ylim()[0]))
    events = result.fitted and result.fitted.signal == "event"
    return _finish(ax, result.horizon, "event signal" if events else "price (per kWh)")


def by_appliance(response: Response, ax: Axes | None = None, *, desired: bool = False) -> Axes:
    """Draw the load in kW, stacked by kind of appliance, with export below zero.

    Parameters
    ----------
    response : Response
        What to draw.
    ax : Axes, optional
        Where to draw it. By default a new figure.
    desired : bool
        Draw the baseline load in place of the load at the price.
    """
    ax, frame = ax or _new_axes(), response.by_appliance(desired=desired)
    frame = frame[
        sorted(frame, key=lambda name: KINDS.index(name) if name in KINDS else len(KINDS))
    ]
    if len(frame.columns) > MAX_KINDS:
        rest = frame.iloc[:, MAX_KINDS - 1 :].sum(axis=1)
        frame = frame.iloc[:, : MAX_KINDS - 1].assign(**{"all others": rest})
    above, below = np.zeros((2, len(frame) + 1))
    fill = partial(ax.fill_between, edges_h(response.horizon), step="post", lw=0)
    patches = []
    for color, name in zip(COLORS, frame, strict=False):
        load_kw = np.pad(frame[name].to_numpy(), (0, 1), mode="edge")
        up, down = above + np.maximum(load_kw, 0), below + np.minimum(load_kw, 0)
        patches.append(fill(above, up, color=color))
        if load_kw.min() < 0:
            fill(below, down, color=color)
        above, below = up, down
    names = [name.replace("_", " ")[:24].replace("$", r"\$") for name in frame]
    ax.legend(patches[::-1], names[::-1], loc="center left", bbox_to_anchor=(1, 0.5))
    return _finish(ax, response.horizon, "load (kW)")


def overview(result: LoadProfiles) -> Figure:
    """Draw a result's load in kW above its price per kWh, in a new figure."""
    import matplotlib.pyplot as plt

    figure, (top, bottom) = plt.subplots(
        2, sharex=True, figsize=(8, 5), height_ratios=(2, 1), layout="constrained"
    )
    load(result, top)
    price(result, bottom)
    return figure


def _new_axes() -> Axes:
    import matplotlib.pyplot as plt

    return plt.subplots()[1]


def _finish(ax: Axes, horizon: Horizon, label: str) -> Axes:
    clock_axis(ax, horizon)
    ax.set_ylabel(label)
    return ax
