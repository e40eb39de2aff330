"""Checks on the arrays of a neighborhood."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.appliances.dynamics import REACH_TOLERANCE
from loadshaper.appliances.qps import EXTRAS, WRAPS, ExtendedQPs
from loadshaper_core.appliances.qps import ROW_FIELDS, SERIES
from loadshaper_core.arrays import Bools, Floats, Ints, numbers
from loadshaper_core.errors import InfeasibleError, InputError
from loadshaper_core.horizon import Horizon

MIN_WEIGHT = 1e-9


def checked_rows(
    rows: ExtendedQPs, horizon: Horizon, names: tuple[str, ...] | None
) -> dict[str, Any]:
    """The arrays of `rows` in their proper types, or an error that says what is wrong and where."""
    arrays: dict[str, Any] = {"appliance": np.asarray(rows.appliance).astype(str)}
    for name in ROW_FIELDS[:-1]:
        arrays[name] = numbers(name, getattr(rows, name), allow_infinite=name.startswith("state"))
    arrays |= {name: numbers(name, values) for name, values in rows.extras().items()}
    _check_shapes(arrays, horizon.slots)
    home, weight, decay = arrays["home"], arrays["weight"], arrays["decay"]
    homes = len(names) if names else np.inf
    for name, wrong, rule in (
        ("home", (home % 1 != 0) | (home < 0), "a whole number from 0"),
        ("home", home >= homes, "below the number of home names"),
        ("weight", weight < MIN_WEIGHT, f"at least {MIN_WEIGHT:g}"),
        ("decay", (decay < 1e-100) | (decay > 1), "above 0 and at most 1"),
        *_rules_of_extras(ExtendedQPs(**arrays)),
    ):
        if wrong.any():
            row = wrong.argmax()
            value = f"is {arrays[name][row]:g}, and " if arrays[name].ndim == 1 else ""
            raise InputError(
                f"row {row} (home {home[row]:g}, {arrays['appliance'][row]}): "
                f"{name} {value}must be {rule}"
            )
    arrays["home"] = home.astype(np.int64)
    for low, high in (("power_min_kw", "power_max_kw"), ("state_min", "state_max")):
        _check_order(arrays, low, high, horizon, names)
    if rows.whole is not None and (broken := _without_room_to_run(ExtendedQPs(**arrays))).size:
        row = broken[0]
        raise InputError(
            f"home {names[arrays['home'][row]] if names else arrays['home'][row]}: the "
            f"{arrays['appliance'][row]} runs whole, and no unbroken part of its window is long "
            "enough; widen the window"
        )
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


def _rules_of_extras(rows: ExtendedQPs) -> list[tuple[str, Bools, str]]:
    if not rows.extras():
        return []
    gain, export, share, slow, whole = map(rows.extra, EXTRAS)
    varies, due = (gain != 1).any(axis=1), np.isfinite(rows.state_min)
    simple = (rows.decay == 1) & ~varies & (export == 1) & (share == 0) & due[:, -1]
    simple &= ~rows.power_min_kw.any(axis=1) & (due == np.isfinite(rows.state_max)).all(axis=1)
    return [
        ("gain", np.abs(gain).min(axis=1) < 1e-6, "at least 1e-6 away from 0"),
        ("export_gain", export < 1, "at least 1"),
        ("export_gain", (export > 1) & (varies | (share > 0)), "1 beside a gain or a slow share"),
        ("slow_share", (share < 0) | (share > 1), "from 0 to 1"),
        ("slow_decay", (slow < rows.decay) | (slow > 1), "from decay to 1"),
        ("whole", ~np.isin(whole, (0, 1, WRAPS)), "0, 1 or 2"),
        ("whole", (whole > 0) & ~simple, "0 unless the row is a plain cycle with deadlines"),
    ]


def _without_room_to_run(rows: ExtendedQPs) -> Ints:
    """The whole cycles whose window has room for a run only in pieces."""
    chosen = np.flatnonzero(rows.extra("whole"))
    room, owed = rows.power_max_kw[chosen], rows.state_min[chosen]
    done, longest, total, broken = np.zeros((4, len(chosen)))
    tail = np.cumprod(room[:, ::-1] > 0, axis=1) * room[:, ::-1]
    stretch = (rows.extra("whole")[chosen] == WRAPS) * tail.sum(axis=1)
    for most_kw, by_now in zip(room.T, owed.T, strict=True):
        stretch, total = (stretch + most_kw) * (most_kw > 0), total + most_kw
        longest, due = np.maximum(longest, stretch), np.isfinite(by_now)
        broken += due & (np.minimum(by_now - done, total) > longest + 1e-7)
        done = np.where(due, np.minimum(by_now, done + total), done)
        stretch, longest, total = stretch * ~due, longest * ~due, total * ~due
    return chosen[broken > 0]


def _check_shapes(arrays: dict[str, Any], slots: int) -> None:
    count = len(np.atleast_1d(arrays["desired_kw"]))
    if count == 0:
        raise InputError("the neighborhood has no appliance")
    for name in arrays:
        shape = (count, slots) if name in (*SERIES, "gain") else (count,)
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
