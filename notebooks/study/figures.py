"""The chapters' style, and figures of one day for those on the paper."""

from contextlib import AbstractContextManager
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from loadshaper_core import Point, Problem
from loadshaper_core.arrays import Floats

COLORS = sns.color_palette("colorblind")
IEEE_COLUMN_IN = 252 / 72.27  # 21 picas


def use_style() -> None:
    """Apply the chapters' style to all later figures."""
    layout = {"figure.constrained_layout.use": True, "figure.figsize": (8, 3.6)}
    plain = {"legend.frameon": False, "grid.color": "0.9", "image.cmap": "magma"}
    fonts = {"pdf.fonttype": 42, "ps.fonttype": 42}  # TrueType, as publishers refuse Type 3
    style = layout | plain | fonts
    sns.set_theme("notebook", "whitegrid", "colorblind", "DejaVu Sans", 0.9, rc=style)


def for_print(height_in: float) -> AbstractContextManager[None]:
    """The style of a figure that fills a column of an IEEE paper, in type of 8 points."""
    sizes = ["font.size", "axes.labelsize", "xtick.labelsize", "ytick.labelsize", "legend.fontsize"]
    page = {"figure.figsize": (IEEE_COLUMN_IN, height_in), "figure.dpi": 200}
    lines = {"lines.linewidth": 0.8, "lines.markersize": 3, "axes.linewidth": 0.6}
    ink = {"font.family": "STIXGeneral", "axes.edgecolor": "0.15", "grid.linewidth": 0.5}
    style: Any = dict.fromkeys(sizes, 8) | page | lines | ink
    return plt.rc_context(style)


def clock_axis(ax: Axes) -> None:
    """Label an axis that runs over the 24 hours of a day."""
    ax.set_xticks(range(0, 25, 6), [f"{hour:02}:00" for hour in range(0, 25, 6)])
    ax.set_xlim(0, 24)


def steps(ax: Axes, values: Floats, **style: Any) -> None:
    """Draw a value for each slot of a day."""
    style.setdefault("lw", 1.5)
    ax.stairs(values, np.linspace(0, 24, len(values) + 1), baseline=None, **style)
    clock_axis(ax)


def overview(problem: Problem, point: Point) -> Figure:
    """The load above the price. The paper's target is the mean of the desired load."""
    figure, (top, bottom) = plt.subplots(2, sharex=True, figsize=(8, 5), height_ratios=(2, 1))
    desired_kw = problem.followers.desired_load_kw
    steps(top, desired_kw, color=COLORS[1], label="desired")
    steps(top, point.load_kw, color=COLORS[0], lw=2, label="at the price")
    top.axhline(desired_kw.mean(), color="0.15", lw=1, ls="--", label="target")
    top.legend(ncols=3, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)
    steps(bottom, point.price, color=COLORS[2], lw=2)
    top.set(ylabel="load (kW)", ylim=(0, None))
    bottom.set(ylabel="price (per kWh)", ylim=(0, None))
    return figure


def stacked(ax: Axes, load_kw: pd.DataFrame, title: str) -> None:
    """Draw the columns of a day's table on top of each other."""
    padded = np.pad(load_kw.to_numpy().T, ((0, 0), (0, 1)), mode="edge")
    hours, labels = np.linspace(0, 24, len(load_kw) + 1), load_kw.columns.str.replace("_", " ")
    ax.stackplot(hours, padded, labels=labels, step="post", lw=0)
    ax.set_title(title, loc="left")
    ax.set_ylabel("load (kW)")
    clock_axis(ax)
