"""Comparing methods over instances: Friedman's test, then Nemenyi's."""

import pandas as pd
import scikit_posthocs as posthocs
from matplotlib.axes import Axes
from scipy.stats import friedmanchisquare


def rank(runs: pd.DataFrame, ax: Axes, title: str) -> tuple[pd.Series, pd.DataFrame, float]:
    """Draw the critical-difference diagram. Returns mean ranks, pairwise p-values, Friedman's p."""
    scores = runs.pivot(index=["homes", "seed"], columns="setting", values="objective")
    if scores.isna().any(axis=None):  # scikit-posthocs would drop those instances in silence
        raise ValueError("some setting lacks a run on some instance")
    friedman_p = friedmanchisquare(*scores.to_numpy().T).pvalue
    ranks = scores.rank(axis=1).mean().sort_values()
    pairwise = posthocs.posthoc_nemenyi_friedman(scores.reset_index(drop=True))
    posthocs.critical_difference_diagram(
        ranks,
        pairwise,
        ax=ax,
        label_fmt_left="{label} ({rank:.1f}) ",
        label_fmt_right=" ({rank:.1f}) {label}",
        color_palette=dict.fromkeys(ranks.index, "#0173b2"),
    )
    ax.grid(False)
    ax.set_title(f"{title}: mean rank, lower is better (Friedman p = {friedman_p:.1g})", pad=14)
    return ranks, pairwise, friedman_p
