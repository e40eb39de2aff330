"""From a file's rows to a value for each slot, across short gaps."""

import numpy as np

from loadshaper.io.series.cells.source import Source
from loadshaper.io.series.slots.spans import MAX_GAP_S
from loadshaper.io.series.slots.timeline import Spans
from loadshaper.io.series.spelling.times import DAY_S, HOUR_S
from loadshaper_core.arrays import Bools, Floats, Ints
from loadshaper_core.horizon import Horizon

MAX_MISSING_SHARE = 0.25


def pieces(start_s: Ints, end_s: Ints, slot_s: Ints, width_s: int) -> tuple[Ints, Ints, Bools]:
    """Cut time into pieces that lie within one slot, and within one row or one gap.

    Returns their edges, the last row that starts by each, and whether that row covers it.
    """
    edges_s = np.unique(np.r_[start_s, end_s, slot_s, slot_s + width_s])
    edges_s = edges_s[(edges_s >= slot_s.min()) & (edges_s <= slot_s.max() + width_s)]
    before = np.searchsorted(start_s, edges_s[:-1], side="right") - 1
    return edges_s, before, (before >= 0) & (edges_s[:-1] < end_s[before])


def resample(
    source: Source, spans: Spans, slot_s: Ints, horizon: Horizon, ending: bool, own_s: int | None
) -> Floats:
    """Interpolate a temperature at each slot's start; average anything else over the slot."""
    known = ~np.isnan(spans.values)
    rows, values, start_s = spans.rows[known], spans.values[known], spans.start_s[known]
    end_s = start_s + spans.length_s[known]
    if not len(rows):
        raise source.error(
            f"the day has no values; choose another {source.option('day')} or "
            f"{source.option('column')}"
        )
    instant_s = (end_s if ending else start_s).copy()
    if source.quantity == "temperature" and start_s[0] - slot_s[0] < min(
        end_s[0] - start_s[0], HOUR_S
    ):
        start_s[0] = min(start_s[0], slot_s[0])  # hourly readings may be taken at 00:51

    width_s = horizon.step_minutes * 60
    edges_s, before, covered = pieces(start_s, end_s, slot_s, width_s)
    first, last = (np.searchsorted(edges_s, slot_s + shift) for shift in (0, width_s))
    if not covered.all():
        gap_s = np.r_[start_s, edges_s[-1]] - np.r_[edges_s[0], end_s]
        holes = np.flatnonzero(~covered)
        slots = np.searchsorted(np.maximum.accumulate(first), holes, side="right") - 1
        missing_s = int(np.diff(edges_s)[holes].sum())
        nearby = rows[np.maximum(before[holes], 0)]
        side = (before[holes] + 1 == len(rows)).astype(int) - (before[holes] < 0)
        gaps_s = gap_s[before[holes] + 1]
        utc_day = own_s == 0 and (spans.start_s[0] - slot_s[0]) % DAY_S != 0
        _check_gaps(source, horizon, gaps_s, slots, nearby, side, missing_s, utc_day)
    if source.quantity == "temperature":
        return np.interp(slot_s, instant_s, values)

    filled = np.interp((edges_s[:-1] + edges_s[1:]) / 2, (start_s + end_s) / 2, values)
    shares = np.r_[np.where(covered, values[before], filled) * (np.diff(edges_s) / width_s), 0]
    # A slot of one piece has the share 1.0, so that its value is the file's to the last bit.
    return np.add.reduceat(shares, np.column_stack([first, last]).ravel())[::2].copy()


def _check_gaps(
    source: Source,
    horizon: Horizon,
    gap_s: Ints,
    slots: Ints,
    rows: Ints,
    side: Ints,
    missing_s: int,
    utc_day: bool,
) -> None:
    """Warn of short gaps and refuse long ones. The arrays have an entry for each empty piece.

    `side` is -1 before the first value, and 1 after the last. `utc_day` says that the
    slots follow UTC, and that the file does not begin at its midnight.
    """
    worst = int(gap_s.argmax())
    clock = horizon.clock(slots[worst])
    place = f"in or around {clock}"
    if side[worst] > 0:
        place = f"as the file ends at {clock}"
    elif side[worst] < 0:
        place = f"as the file starts at about {horizon.clock(slots[side < 0].max() + 1)}"
    where = f"{gap_s[worst] / 60:g} minutes without a value, {place}"
    remedy, hint = f"add the values, or choose another day with --day or {source.option('day')}", ""
    if side[worst] and utc_day:
        hint = "; the times are in UTC, so give --timezone for a local day"
        remedy = f"{hint[2:]}, or {remedy}"
    elif horizon.start and not horizon.start.tzinfo and not side[worst]:
        night = horizon.clock_minutes[slots[worst]] % 1440 < 240
        spring = horizon.time(slots[worst]).month in (3, 4, 9, 10)  # in either hemisphere
        if night and spring and gap_s[worst] == HOUR_S:
            hint = "; give --timezone if clocks went forward"
    if source.quantity == "price" and not side[worst]:
        remedy += f", or give {source.option('readings')} changes if a price holds until the next"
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
