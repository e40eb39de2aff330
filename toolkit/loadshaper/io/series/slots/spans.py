"""How long each row lasts, and what a meter counted in that time."""

import re

import numpy as np

from loadshaper.io.series.cells.source import Source
from loadshaper.io.series.spelling.times import DAY_S, HOUR_S
from loadshaper.io.series.times.stamps import MAX_STEP_S, Stamps, usual_step_s, wall_s
from loadshaper.io.series.values.numbers import Column
from loadshaper_core.arrays import Bools, Floats, Ints

MAX_GAP_S = 2 * HOUR_S
_CHANGE_NAME = re.compile(r"(?i)last.?changed|changed.?(at|on)|effective.?(from|date)")
_RUN = 4  # as many equal distances in a row are a resolution, and not missing rows


def _steady(room_s: Ints) -> Bools:
    run = np.cumsum(np.diff(room_s, prepend=0) != 0)
    return (np.bincount(run)[run] >= _RUN) & (room_s <= MAX_STEP_S)


def is_irregular(times_s: Ints) -> bool:
    """Whether sorted times keep no beat, as where a sensor reports each change."""
    room_s, step_s = np.diff(times_s), usual_step_s(times_s)
    if len(room_s) < _RUN or (step_s >= 900 and not (room_s % step_s).any()):
        return False
    return bool(np.mean(_steady(room_s) | (room_s == step_s)) < 0.5)


def logs_changes(source: Source, stamps: Stamps, column: Column) -> bool:
    """Whether a price has a row only where it changes, so that a long wait is no gap."""
    if source.quantity != "price" or stamps.ending or stamps.elapsed or stamps.length_s is not None:
        return False
    if column.readings is not None:
        return column.readings == "changes"
    times_s, first = np.unique(wall_s(stamps), return_index=True)
    waits_s = np.diff(times_s)
    if not len(waits_s) or waits_s.min() >= DAY_S - HOUR_S:  # one row, or at most one a day
        return True
    uneven = len(set(waits_s)) > 1 or waits_s[0] > MAX_STEP_S
    if stamps.dates is None and len(column.raw) < 12:  # time-of-use periods
        return bool(uneven or (len(waits_s) == 1 and waits_s[0] > HOUR_S))
    if np.mean(np.diff(column.raw[first]) != 0) < 2 / 3:
        return False
    steady = _steady(waits_s)
    long_s = waits_s[(waits_s > MAX_GAP_S) & ~steady].sum()
    sparse = long_s > waits_s.sum() / 2 and steady.mean() < 0.5
    return bool(sparse or (uneven and any(map(_CHANGE_NAME.search, source.names))))


def lengths_s(times_s: Ints, step_s: int, raw: Floats, ending: bool, energy: bool) -> Ints:
    """Rows last until the next, but no longer than the resolution at that place in the file."""
    if ending:
        return lengths_s(-times_s[::-1], step_s, raw[::-1], False, energy)[::-1]
    room_s = np.diff(times_s)
    if is_irregular(times_s):
        usual_s = int(np.median(room_s))
        most_s = usual_s * 3 // 2 if energy else np.where(raw[:-1] == 0, DAY_S, MAX_GAP_S)
        held_s = np.where(room_s <= most_s, room_s, usual_s)
        return np.r_[held_s, usual_s if energy else MAX_GAP_S]
    steady = np.flatnonzero(_steady(room_s))
    beat_s = np.full(len(times_s), step_s)
    if len(steady):
        latest = np.searchsorted(steady, np.arange(len(times_s)), side="right") - 1
        beat_s = room_s[steady[latest.clip(0)]]
    last_s = room_s[-1:] if len(room_s) > 1 and room_s[-1] == room_s[-2] else beat_s[-1:]
    return np.minimum(beat_s, np.r_[room_s, last_s])


def counted(totals: Floats, times_s: Ints, walls_s: Ints) -> tuple[Ints, Ints, Floats]:
    """Which readings of a running total begin a span, how long it lasts, and its energy.

    The energy is unknown across a long silence, and where the meter was reset within the span.
    """
    kept = np.flatnonzero(~np.isnan(totals))
    known = totals[kept]
    dip = (known[1:-1] < known[:-2]) & (known[2:] >= known[:-2])  # a dropout reads as 0
    kept = np.delete(kept, 1 + np.flatnonzero(dip))
    known, length_s = totals[kept], np.diff(times_s[kept])
    energy = np.diff(known)
    from_zero = (walls_s[kept[:-1]] % DAY_S == 0) & (known[1:] <= known[:-1] / 2)
    energy = np.where(energy >= 0, energy, np.where(from_zero, known[1:], np.nan))
    silent = (length_s > max(MAX_GAP_S, min(usual_step_s(times_s), MAX_STEP_S))) & (energy > 0)
    return kept[:-1], length_s, np.where(silent, np.nan, energy)


def refuse_running_total(source: Source, name: str, energy: Floats, span_s: int) -> None:
    """Ask about energy that only rises, apart from a reset a day. It is in the order of time."""
    energy = energy[~np.isnan(energy)]
    changes = np.diff(energy)
    rises, falls = (changes > 0).sum(), (changes < 0).sum()
    resets = ((changes < 0) & (energy[1:] <= energy[:-1] / 4)).sum()
    if len(energy) < 2 or falls - resets > rises / 20 or resets > span_s // DAY_S + 1:
        return
    named = any(word in name.lower() for word in ("cumul", "meter", "regist", "stand", "index"))
    named = named and (rises > 0 or energy[0] > 1000)
    high = rises and np.median(energy) > 20 * changes.max()
    # One day of 0, 1, 2, ... with no closing reading is how a load is made up.
    ramp = np.allclose(changes, changes[0]) and energy[0] <= changes[0] and span_s < DAY_S
    if (named and not falls) or high or (rises >= 3 + resets and not ramp):
        raise source.error(
            "the energy hardly ever falls from one row to the next, so it may be a meter's running "
            f"total; give {source.option('readings')} total if it is, or "
            f"{source.option('readings')} interval if each row holds its own energy"
        )
