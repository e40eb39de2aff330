"""The report's sections on reliability, and on how strongly the homes respond."""

import numpy as np
from matplotlib.axes import Axes

from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.homes.responsiveness import TRIAL_DROPS, TRIAL_DROPS_WITH_TECHNOLOGY
from loadshaper.present import plots
from loadshaper.present.page import chart
from loadshaper.pricing.constraints import LoadLimits
from loadshaper.pricing.peak_drop import peak_drops
from loadshaper.pricing.profiles import LoadProfiles
from loadshaper.reliability.result import Reliability
from loadshaper.reliability.trial import DaysOutcome
from loadshaper_core.horizon import Horizon

MAX_DAYS = 15  # past this, planning all days at once takes too long for a table


def band(
    ax: Axes, horizon: Horizon, outcome: DaysOutcome, limits: LoadLimits | None, row: int = 0
) -> Axes:
    """The range of the load over the test's days, against its limits. `row` picks the limit."""
    lowest, low, median, high, highest = np.pad(outcome.band_kw[:, row], ((0, 0), (0, 1)), "edge")
    hours, color = plots.edges_h(horizon), plots.COLORS[0]
    for bottom, top, alpha, label in (
        (lowest, highest, 0.15, "all days"),
        (low, high, 0.35, "nine days in ten"),
    ):
        ax.fill_between(
            hours, bottom, top, step="post", color=color, alpha=alpha, lw=0, label=label
        )
    plots.steps(ax, horizon, median[:-1], color=color, lw=1.5, label="median")
    for label, limit_kw in zip(("export limit", "limit"), limits or (), strict=False):
        if np.isfinite(limit_kw).all():
            plots.steps(ax, horizon, limit_kw, color=plots.COLORS[3], lw=1.4, ls=":", label=label)
    ax.set_ylim(bottom=min(0, ax.get_ylim()[0]))
    ax.set_ylabel("load (kW)")
    ax.legend(ncols=5, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)
    return ax


def band_chart(result: LoadProfiles) -> str:
    """The band of a price that was tested on possible days; empty for any other result."""
    if not result.part(Reliability):
        return ""
    outcome, limits = result.reliability.outcome, result.spec.limits
    return chart(lambda fig: band(fig.subplots(), result.horizon, outcome, limits), 3.6, top=0.35)


def response_table(homes: Neighborhood) -> dict[str, list[float]]:
    """The drop in the peak period at price ratios of 2 and 4, for these homes and in trials."""
    if homes.horizon.days > MAX_DAYS or not (drops := peak_drops(homes, tuple(TRIAL_DROPS))):
        return {}
    return {
        "These homes, as modelled": list(drops.values()),
        "Trials of the general population": list(TRIAL_DROPS.values()),
        "Trials with enabling technology": list(TRIAL_DROPS_WITH_TECHNOLOGY.values()),
    }
