"""Heating and cooling for the homes of a table."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from loadshaper.appliances.hvac import HVAC
from loadshaper.arrays import Floats
from loadshaper.errors import InputWarning
from loadshaper.homes.feasibility import listing
from loadshaper.horizon import DAY_MINUTES, Horizon
from loadshaper.io.homes.values import down, settings

MODES = ("heating", "cooling")


def hvac_of(
    homes: pd.DataFrame, horizon: Horizon, outdoor_c: Floats, season: str | None
) -> list[HVAC]:
    """The homes' systems. A home that has both keeps to one mode, and is told what that costs."""
    has = pd.DataFrame({mode: homes[f"{mode}_kw"] > 0 for mode in MODES})
    both = has.all(axis=1)
    groups = [(homes[has[mode] & ~both], mode, False) for mode in MODES]
    if both.any():
        some = homes[both]
        heating_c, cooling_c = (
            _drift_c(_hvac(some, horizon, outdoor_c, m), horizon) for m in MODES
        )
        cold = outdoor_c.mean() < some["temp_set_c"].to_numpy()
        margin = cooling_c.sum(axis=1) - heating_c.sum(axis=1)
        heats = np.where(margin == 0, cold, margin > 0)
        if season is not None:
            heats[:] = season == "winter"
        groups += [(some[heats], "heating", True), (some[~heats], "cooling", True)]
        _warn_of_drift(some["home"], heats, np.where(heats[:, None], heating_c, cooling_c), horizon)
    return [
        replace(_hvac(some, horizon, outdoor_c, mode), drift_counts=counts)
        for some, mode, counts in groups
        if len(some)
    ]


def _drift_c(hvac: HVAC, horizon: Horizon) -> Floats:
    """How far the band gives way in each slot."""
    stated, given = replace(hvac, may_drift=False).band_c(horizon), hvac.band_c(horizon)
    return (stated[0] - given[0]) + (given[1] - stated[1])


def _warn_of_drift(names: pd.Series, heats: Any, drift_c: Floats, horizon: Horizon) -> None:
    lines = [
        f"home {name} only {'heats' if heating else 'cools'}, and may leave its band for "
        f"{(room_c > 0).sum() * horizon.step_hours:g} h, by up to {room_c.max():.2f} °C"
        for name, heating, room_c in zip(names, heats, drift_c, strict=True)
        if room_c.max() > 1e-6
    ]
    if lines:
        text = f"a home that can heat and cool keeps to one mode for the whole run:{listing(lines)}"
        warnings.warn(text, InputWarning, stacklevel=4)


def _hvac(homes: pd.DataFrame, horizon: Horizon, outdoor_c: Floats, mode: Any) -> HVAC:
    begins, ends = (60 * down(homes[f"setback_{edge}"]) for edge in ("start", "end"))
    since = (horizon.clock_minutes - begins) % DAY_MINUTES
    eased_c = down(homes["setback_c"]) * (since < (ends - begins) % DAY_MINUTES)  # at each edge
    eased_c *= -1 if mode == "heating" else 1
    set_c = down(homes["temp_set_c"]) + eased_c
    return HVAC(
        **settings(homes, rated_kw=f"{mode}_kw", weight="hvac_weight"),
        mode=mode,
        outdoor_c=outdoor_c,
        loss_per_hour=homes["heat_loss_kw_per_c"] / homes["heat_capacity_kwh_per_c"],
        gain_c_per_kwh=homes["cop"] / homes["heat_capacity_kwh_per_c"],
        temp_start_c=homes["temp_start_c"].fillna(pd.Series(set_c[:, 0], homes.index)),
        temp_min_c=down(homes["temp_min_c"]) + np.minimum(eased_c[:, 1:], 0),
        temp_max_c=down(homes["temp_max_c"]) + np.maximum(eased_c[:, 1:], 0),
        setpoint_c=set_c[:, 1:],
        may_drift=True,
    )
