"""Checks on the arrays of a neighborhood."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.appliances.dynamics import REACH_TOLERANCE
from loadshaper.appliances.rows import ROW_FIELDS, Rows
from loadshaper.arrays import Floats, numbers
from loadshaper.errors import InfeasibleError, InputError
from loadshaper.horizon import Horizon

MIN_WEIGHT = 1e-9


def checked_rows(rows: Rows, horizon: Horizon, names: tuple[str, ...] | None) -> dict[str, Any]:
    """The arrays of `rows` in their proper types, or an error that says what is wrong and where."""
    arrays: dict[str, Any] = {"appliance": np.asarray(rows.appliance).astype(str)}
    for name in ROW_FIELDS[:-1]:
        arrays[name] = numbers(name, getattr(rows, name), allow_infinite=name.startswith("state"))
    _check_shapes(arrays, horizon.slots)
    home, weight, decay = arrays["home"], arrays["weight"], arrays["decay"]
    homes = len(names) if names else np.inf
    for name, wrong, rule in (
        ("home", (home % 1 != 0) | (home < 0), "a whole number from 0"),
        ("home", home >= homes, "below the number of home names"),
        ("weight", weight < MIN_WEIGHT, f"at least {MIN_WEIGHT:g}"),
        ("decay", (decay < 1e-100) | (decay > 1), "above 0 and at most 1"),
    ):
        if wrong.any():
            row = wrong.argmax()
            raise InputError(
                f"row {row} (home {home[row]:g}, {arrays['appliance'][row]}): "
                f"{name} is {arrays[name][row]:g}, and must be {rule}"
            )
    arrays["home"] = home.astype(np.int64)
    for low, high in (("power_min_kw", "power_max_kw"), ("state_min", "state_max")):
        _check_order(arrays, low, high, horizon, names)
    return arrays


def checked_home_load(
    name: str, load_kw: ArrayLike | None, homes: int, horizon: Horizon
) -> Floats | None:
    """A load as homes x slots. One profile is the total, and each home gets an equal share."""
    if load_kw is None:
        return None
    values = numbers(name, load_kw)
    if values.shape in ((), (horizon.slots,)):
        return np.broadcast_to(values / homes, (homes, horizon.slots))
    if values.shape != (homes, horizon.slots):
        raise InputError(
            f"{name} has shape {values.shape}; give {horizon.slots} slots for the whole "
            f"neighborhood, or for each of its {homes} homes"
        )
    return values


def _check_shapes(arrays: dict[str, Any], slots: int) -> None:
    count = len(np.atleast_1d(arrays["desired_kw"]))
    if count == 0:
        raise InputError("the neighborhood has no appliance")
    for name in ROW_FIELDS:
        per_row = name in ("weight", "decay", "home", "appliance")
        shape = (count,) if per_row else (count, slots)
        if arrays[name].shape != shape:
            raise InputError(
                f"{name} has shape {arrays[name].shape}, where {count} appliances and {slots} "
                f"slots call for {shape}"
            )


def _check_order(
    arrays: dict[str, Any], low: str, high: str, horizon: Horizon, names: tuple[str, ...] | None
) -> None:
    slack = REACH_TOLERANCE if low == "state_min" else 0
    wrong = (arrays[low] > arrays[high] + slack) | (arrays[low] == np.inf)
    wrong |= arrays[high] == -np.inf
    problems = []
    for row in np.flatnonzero(wrong.any(axis=1))[:20]:
        slot, home = wrong[row].argmax(), arrays["home"][row]
        problems.append(
            f"home {names[home] if names else home}: {arrays['appliance'][row]} (row {row}) has no "
            f"room between {low} {arrays[low][row, slot]:g} and {high} "
            f"{arrays[high][row, slot]:g} in slot {slot}, from {horizon.clock(slot)} to "
            f"{horizon.clock(slot + 1)}"
        )
    if problems:
        count = wrong.any(axis=1).sum()
        raise InfeasibleError(
            f"bounds contradict each other in {count} of the rows; correct them:\n  "
            + "\n  ".join(problems),
            tuple(problems),
        )
