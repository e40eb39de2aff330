"""Comparing methods over instances: intervals, Friedman's test and Nemenyi's.

A seed draws the same start and the same first homes at every size. So intervals count seeds, and
never instances, as independent.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import stats


class Interval(NamedTuple):
    """An estimate and its 95% interval. `f"{interval:.1f}"` shows all three."""

    mean: float
    low: float
    high: float

    def __format__(self, spec: str) -> str:
        if np.isnan(self.low):  # one seed has no spread
            return f"{self.mean:z{spec or '.1f'}}"
        return "{:z{spec}} ({:z{spec}} to {:z{spec}})".format(*self, spec=spec or ".1f")


def interval(values: pd.Series, least: float = -np.inf, most: float = np.inf) -> Interval:
    """The mean, with Student's interval. `values` has an index, or a level of one, named seed.

    The interval ends at `least` and `most`, beyond which the true mean cannot lie.
    """
    by_seed = values.groupby("seed").mean()
    half = stats.t.ppf(0.975, len(by_seed) - 1) * by_seed.sem()
    return Interval(*np.clip(by_seed.mean() + np.array([0, -half, half]), least, most))


def percent(happened: pd.Series) -> Interval:
    """How often, in percent, with Wilson's interval, which stays within 0 and 100.

    The number of trials is that of independent ones which would vary as much as the seeds do. It
    lies between the number of seeds, where a seed's instances all agree, and that of instances.
    """
    by_seed, z = happened.groupby("seed").mean(), stats.norm.ppf(0.975)
    share, trials = by_seed.mean(), len(by_seed)
    if variance := by_seed.var(ddof=0):
        trials = min(trials * share * (1 - share) / variance, len(happened))
    middle = (trials * share + z**2 / 2) / (trials + z**2)
    half = z * np.sqrt(trials * share * (1 - share) + z**2 / 4) / (trials + z**2)
    return Interval(*np.clip(100 * np.array([share, middle - half, middle + half]), 0, 100))


def scores(runs: pd.DataFrame, values: str = "objective") -> pd.DataFrame:
    """A row for each instance and a column for each setting, in the order of the runs."""
    table = runs.pivot(index=["homes", "seed"], columns="setting", values=values)
    if table.isna().any(axis=None):  # scikit-posthocs would drop those instances in silence
        raise ValueError("some setting lacks a run on some instance")
    return table[runs["setting"].unique()]


def critical_difference(settings: int, instances: int) -> float:
    """The gap between two mean ranks that Nemenyi's test calls significant at 5%."""
    quantile = stats.studentized_range.ppf(0.95, settings, np.inf)
    return float(quantile * np.sqrt(settings * (settings + 1) / (12 * instances)))


def draw_ranks(table: pd.DataFrame, ax: Axes, title: str = "", color: str = "#0173b2") -> None:
    """The critical-difference diagram of `scores`. A title gets the p-value of Friedman's test."""
    import scikit_posthocs as posthocs  # slow to load

    friedman_p = stats.friedmanchisquare(*table.to_numpy().T).pvalue
    ranks = table.rank(axis=1).mean().sort_values()
    posthocs.critical_difference_diagram(
        ranks,
        posthocs.posthoc_nemenyi_friedman(table.reset_index(drop=True)),
        ax=ax,
        label_fmt_left="{label} ({rank:.1f}) ",
        label_fmt_right=" ({rank:.1f}) {label}",
        color_palette=dict.fromkeys(ranks.index, color),
        label_props={"parse_math": False},  # a rival's name stays text
    )
    ax.grid(False)
    if title:
        ax.set_title(f"{title} (Friedman p = {friedman_p:.1g})", pad=14)
