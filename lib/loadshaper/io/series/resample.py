"""From a file's rows to a value for each slot, across short gaps."""

import numpy as np

from loadshaper.arrays import Floats, Ints
from loadshaper.horizon import Horizon
from loadshaper.io.series.source import HOUR_S, Source
from loadshaper.io.series.timeline import Timeline

MAX_GAP_S = 2 * HOUR_S
MAX_MISSING_SHARE = 0.25


def resample(
    source: Source, line: Timeline, values: Floats, horizon: Horizon, ending: bool
) -> Floats:
    """Interpolate a temperature at each slot's start; average anything else over the slot."""
    known = ~np.isnan(values)
    rows, values, start_s = line.rows[known], values[known], line.start_s[known]
    end_s = start_s + line.length_s[known]
    if not len(rows):
        raise source.error(
            f"the day has no values; choose another {source.option('day')} or "
            f"{source.option('column')}"
        )
    instant_s = start_s + line.step_s * ending
    if source.kind == "weather" and start_s[0] - line.slot_s[0] < line.step_s:
        start_s[0] = min(start_s[0], line.slot_s[0])  # hourly readings may be taken at 00:51

    # Cut time into pieces that lie within one slot, and within one row or one gap.
    width_s = horizon.step_minutes * 60
    edges_s = np.unique(np.r_[start_s, end_s, line.slot_s, line.slot_s + width_s])
    first, last = (np.searchsorted(edges_s, line.slot_s + shift) for shift in (0, width_s))
    edges_s = edges_s[first.min() : last.max() + 1]
    first, last = first - first.min(), last - first.min()
    before = np.searchsorted(start_s, edges_s[:-1], side="right") - 1
    covered = (before >= 0) & (edges_s[:-1] < end_s[before])
    if not covered.all():
        gap_s = np.r_[start_s, edges_s[-1]] - np.r_[edges_s[0], end_s]
        holes = np.flatnonzero(~covered)
        slots = np.searchsorted(np.maximum.accumulate(first), holes, side="right") - 1
        missing_s = int(np.diff(edges_s)[holes].sum())
        nearby = rows[np.maximum(before[holes], 0)]
        _check_gaps(source, horizon, gap_s[before[holes] + 1], slots, nearby, missing_s)
    if source.kind == "weather":
        return np.interp(line.slot_s, instant_s, values)

    filled = np.interp((edges_s[:-1] + edges_s[1:]) / 2, (start_s + end_s) / 2, values)
    pieces = np.where(covered, values[before], filled)
    shares = np.r_[pieces * (np.diff(edges_s) / width_s), 0]
    # A slot of one piece has the share 1.0, so that its value is the file's to the last bit.
    return np.add.reduceat(shares, np.column_stack([first, last]).ravel())[::2].copy()


def _check_gaps(
    source: Source, horizon: Horizon, gap_s: Ints, slots: Ints, rows: Ints, missing_s: int
) -> None:
    """Warn of short gaps and refuse long ones. The arrays have an entry for each empty piece."""
    worst = int(gap_s.argmax())
    where = (
        f"{gap_s[worst] / 60:g} minutes without a value, in or around {horizon.clock(slots[worst])}"
    )
    zoneless = horizon.start is not None and horizon.start.tzinfo is None
    hint = "; give --timezone if clocks went forward" * bool(zoneless and gap_s[worst] == HOUR_S)
    remedy = f"add the values, or choose another day with --day or {source.option('day')}"
    if gap_s[worst] > MAX_GAP_S:
        limit = f"only gaps of up to {MAX_GAP_S // 60} minutes are filled"
        raise source.error(f"{where}, and {limit}; {remedy}", rows[worst])
    if missing_s > max(MAX_GAP_S, MAX_MISSING_SHARE * horizon.slots * horizon.step_minutes * 60):
        cause = (
            f"gaps add up to {missing_s / 60:g} minutes, over {MAX_MISSING_SHARE:.0%} of the time"
        )
        raise source.error(f"{cause}; {remedy}", rows[worst])
    total = f" ({missing_s / 60:g} minutes in all)" * bool(missing_s > gap_s[worst])
    source.warn(f"a gap of {where}, was filled from its neighbors{total}{hint}", rows[worst])
