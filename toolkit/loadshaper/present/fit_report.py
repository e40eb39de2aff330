"""A self-contained page on a fit, and its figures."""

from datetime import date
from typing import NamedTuple

import matplotlib.dates as mdates
import numpy as np
from matplotlib.figure import Figure

from loadshaper.learning.fit import ValidatedModel
from loadshaper.present import plots
from loadshaper.present.findings import percent
from loadshaper.present.page import chart, render
from loadshaper.pricing.profiles import figure
from loadshaper_core.horizon import Horizon

LABELS = {"price_blind": "price-blind", "elasticity": "constant elasticity", "stores": "this model"}
SHOWN_DAYS = 4


class SpikeResponse(NamedTuple):
    """The changes during `ValidatedModel.spike`, as shares. NaN where a share has no meaning."""

    load_change: float
    price_change: float

    @classmethod
    def of(cls, fit: ValidatedModel) -> "SpikeResponse":
        during = fit.spike["price_change"].to_numpy() != 0
        spike, usual_price = fit.spike[during].mean(), fit.usual_price[during].mean()
        priced = fit.signal == "price" and usual_price > 0
        return cls(
            spike["move_kw"] / spike["baseline_kw"] if spike["baseline_kw"] > 0 else np.nan,
            spike["price_change"] / usual_price if priced else np.nan,
        )

    @property
    def elasticity(self) -> float:
        """The constant elasticity that gives the same change: log load over log price."""
        if not self.load_change > -1:
            return np.nan
        return float(np.log1p(self.load_change) / np.log1p(self.price_change))


def fit_findings(fit: ValidatedModel) -> list[str]:
    """The verdict, the size of the response, and the error. The terminal shows these too."""
    verdict = "The load responds" if fit.responds else "No response is shown"
    errors_kw, mean_kw = fit.errors()["all_days"], np.nanmean(fit.days.load_kw)
    share = f" ({percent(errors_kw['stores'] / mean_kw)} of the mean load)" if mean_kw > 0 else ""
    return [
        *(_size_of_response(fit) if fit.responds else []),
        f"{verdict}: {fit.reason}.",
        f"On days that it has not seen, the model errs by {figure(errors_kw['stores'])} "
        f"{_unit(fit)}{share}, against {figure(errors_kw['price_blind'])} for a price-blind "
        f"forecast and {figure(errors_kw['elasticity'])} for a constant elasticity.",
    ]


def _size_of_response(fit: ValidatedModel) -> list[str]:
    response, spike = SpikeResponse.of(fit), fit.spike[fit.spike["price_change"] != 0]
    if fit.signal == "event":
        cause = "an event is called"
    elif np.isfinite(response.price_change):
        cause = f"the price rises by {percent(response.price_change)}"
    else:
        cause = f"the price rises by {figure(spike['price_change'].max())} per kWh"
    move_kw = spike["move_kw"].mean()
    size = f"{figure(abs(move_kw))} {_unit(fit)}"
    if np.isfinite(response.load_change):
        size = f"{percent(abs(response.load_change))} ({size})"
    verb = "falls" if move_kw <= 0 else "rises"
    sentences = [f"When {cause} in the busiest hour, the load in that hour {verb} by {size}."]
    if np.isfinite(response.elasticity):
        sentences.append(f"That is a price elasticity of {response.elasticity:z.2g}.")
    return sentences


def fit_report_html(fit: ValidatedModel) -> str:
    """The page."""
    spike = fit.spike
    hours = np.flatnonzero(spike["price_change"])
    parts_kw = np.split(spike["move_kw"].to_numpy(), [hours[0], hours[-1] + 1])
    return render(
        "fit_report.html.jinja",
        fit=fit,
        findings=fit_findings(fit),
        summary=fit.summary(),
        errors=fit.errors().rename(LABELS),
        unit=_unit(fit),
        spike_at=spike.index[hours[0]],
        spike_size=spike["price_change"].max(),
        spike_kwh=[float(kw.sum()) * fit.step_minutes / 60 for kw in parts_kw],
        charts={
            "history": chart(lambda fig: history(fig, fit), 4.4),
            "days": chart(lambda fig: held_out_days(fig, fit), 6.4),
            "spike": chart(lambda fig: response_to_spike(fig, fit), 3.2),
        },
    )


def history(fig: Figure, fit: ValidatedModel) -> None:
    """Each day's mean load and error, for the model and for the price-blind baseline."""
    top, bottom = fig.subplots(2, sharex=True)
    days = fit.days
    dates = np.array([date.fromordinal(day) for day in days.day], "datetime64[D]")
    top.plot(dates, np.nanmean(days.load_kw, axis=1), ".", color="0.15", label="meter")
    for name, color in (("price_blind", plots.COLORS[1]), ("stores", plots.COLORS[0])):
        errors_kw = fit.forecasts[name] - days.load_kw
        error_kw = np.sqrt(np.nanmean(errors_kw**2, axis=1))
        bottom.plot(dates, error_kw, ".", color=color, label=LABELS[name])
    top.plot(dates, fit.forecasts["stores"].mean(axis=1), lw=1, color=plots.COLORS[0])
    top.set(ylabel=f"mean load\n({_unit(fit)})")
    bottom.set(ylabel=f"RMS error\n({_unit(fit)})", ylim=(0, None))
    bottom.xaxis.set_major_formatter(mdates.ConciseDateFormatter(bottom.xaxis.get_major_locator()))
    fig.legend(loc="outside upper left", ncols=3)


def held_out_days(fig: Figure, fit: ValidatedModel) -> None:
    """Days with unusual prices, evenly spaced from the model's best to its worst."""
    days, horizon = fit.days, Horizon.of_days(1, fit.step_minutes)
    chosen = np.flatnonzero(days.unusual | (days.unusual.sum() < SHOWN_DAYS))
    error = np.nanmean((fit.forecasts["stores"] - days.load_kw) ** 2, axis=1)
    ranks = np.linspace(0, len(chosen) - 1, SHOWN_DAYS).round().astype(int)
    axes = fig.subplots(4, 2, sharex=True, sharey="row", height_ratios=(3, 1, 3, 1))
    pairs = zip(axes[::2].flat, axes[1::2].flat, strict=True)
    for day, (load, price) in zip(chosen[error[chosen].argsort()][ranks], pairs, strict=True):
        plots.steps(load, horizon, days.load_kw[day], color="0.15", lw=1.2, label="meter")
        for name, color in (("price_blind", plots.COLORS[1]), ("stores", plots.COLORS[0])):
            kw = fit.forecasts[name][day]
            plots.steps(load, horizon, kw, color=color, lw=1.2, label=LABELS[name])
        plots.steps(price, horizon, days.price[day], color=plots.COLORS[2])
        load.set_title(f"{date.fromordinal(days.day[day]):%a %d %b %Y}", loc="left")
    for ax, label in zip(axes[:, 0], [_unit(fit), fit.signal] * 2, strict=True):
        ax.set_ylabel(label)
    fig.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper left", ncols=3)


def response_to_spike(fig: Figure, fit: ValidatedModel) -> None:
    """The move, with its band, and the hour of the spike."""
    ax, horizon, spike = fig.subplots(), Horizon.of_days(1, fit.step_minutes), fit.spike
    edges_h, hours = plots.edges_h(horizon), np.flatnonzero(spike["price_change"])
    low_kw, high_kw = (np.pad(spike[name], (0, 1), "edge") for name in ("low_kw", "high_kw"))
    ax.axvspan(edges_h[hours[0]], edges_h[hours[-1] + 1], color="0.92", label="the spike")
    ax.fill_between(edges_h, low_kw, high_kw, step="post", alpha=0.35, lw=0, label="90% band")
    plots.steps(ax, horizon, spike["move_kw"], color=plots.COLORS[0], label=LABELS["stores"])
    ax.set_ylabel(f"load less baseline ({_unit(fit)})")
    fig.legend(loc="outside upper left", ncols=3)


def _unit(fit: ValidatedModel) -> str:
    return "kW a home" if fit.homes else "kW"
