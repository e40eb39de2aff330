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
        return "{:z{spec}} ({:z{spec}} to {:z{spec}})".format(*self, spec=spec or ".1f")


def interval(values: pd.Series) -> Interval:
    """The mean, with Student's interval. `values` has an index, or a level of one, named seed."""
    by_seed = values.groupby("seed").mean()
    half = stats.t.ppf(0.975, len(by_seed) - 1) * by_seed.sem()
    return Interval(by_seed.mean(), by_seed.mean() - half, by_seed.mean() + half)


def percent(happened: pd.Series) -> Interval:
    """How often, in percent, with Wilson's interval, which has a width at 0 and at 100 too.

    Each seed is one trial. Where a seed has several instances, that errs on the wide side.
    """
    share, seeds, z = happened.mean(), happened.groupby("seed").ngroups, stats.norm.ppf(0.975)
    middle = (seeds * share + z**2 / 2) / (seeds + z**2)
    half = z * np.sqrt(seeds * share * (1 - share) + z**2 / 4) / (seeds + z**2)
    return Interval(100 * share, 100 * (middle - half), 100 * (middle + half))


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


def draw_ranks(table: pd.DataFrame, ax: Axes, title: str) -> None:
    """The critical-difference diagram of `scores`."""
    import scikit_posthocs as posthocs  # slow to load

    friedman_p = stats.friedmanchisquare(*table.to_numpy().T).pvalue
    ranks = table.rank(axis=1).mean().sort_values()
    posthocs.critical_difference_diagram(
        ranks,
        posthocs.posthoc_nemenyi_friedman(table.reset_index(drop=True)),
        ax=ax,
        label_fmt_left="{label} ({rank:.1f}) ",
        label_fmt_right=" ({rank:.1f}) {label}",
        color_palette=dict.fromkeys(ranks.index, "#0173b2"),
    )
    ax.grid(False)
    ax.set_title(f"{title} (Friedman p = {friedman_p:.1g})", pad=14)
