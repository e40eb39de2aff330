"""A meter's readings, of whatever format, as a table with a row for each channel and interval.

All channels get the same intervals, and each has one value for each, so that they can add up.
"""

import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from loadshaper.io.table import limits
from loadshaper.io.table.cells import Table
from loadshaper_core.errors import InputWarning

_WATTS = {"W": 1.0, "KW": 1e3, "MW": 1e6}
# NEM12 names a flow from the market's side, by a suffix's first letter. Others name it in words.
_EXPORT = re.compile(
    r"^[ABC][0-9A-Z]$|(?i:export|received|feed.?in|fed.?in|einspeis|inject|teruglever|to.?grid)"
)
_COUNTED_ONCE = re.compile(r"[BE][0-9A-Z]?|delivered|received")
_NET = re.compile(r"N[0-9A-Z]?|net")


class Reading(NamedTuple):
    """One value of one channel.

    Attributes
    ----------
    value : float or str
        NaN if the meter has none. A text is a cell that is no number, and an error if it is used.
    quality : str
        Empty for a value that was measured, and otherwise a word such as "estimated".
    part : str
        Parts of a channel add up, as the old and the new meter do on the day of a swap.
    rank : int
        Where readings say the same in several ways, only those of the lowest rank count.
    """

    meter: str
    channel: str
    start_s: int
    length_s: int
    value: float | str
    unit: str
    quality: str
    line: int
    part: str = ""
    rank: int = 0


def meter_table(
    table: Table, header: Sequence[str], readings: Sequence[Reading], stamp: Callable[[int], str]
) -> Table:
    """`table` with these readings as its rows. Of two for the same part and time, the later counts.

    `header` names the start, the end, the meter and the channel, and `stamp` writes a time.
    """
    together: dict[tuple[str, str, int], list[Reading]] = defaultdict(list)
    for each in _cut_alike(readings, table.name):
        together[each.meter, each.channel, each.start_s].append(each)
    rows, lines = [[*header, "energy", "unit", "quality"]], table.lines[:1]
    written, unit_of, revised = cache(stamp), dict[tuple[str, str], str](), list[int]()
    for same in together.values():
        one = same[0] if len(same) == 1 else _merged(same, revised)
        unit = unit_of.setdefault((one.meter, one.channel), one.unit)
        if _is_energy(unit) != _is_energy(one.unit):
            unit = one.unit
        value = _in_unit(one, unit)
        cell = value if isinstance(value, str) else "" if np.isnan(value) else repr(value)
        times = written(one.start_s), written(one.start_s + one.length_s)
        rows.append([*times, one.meter, one.channel, cell, unit, one.quality])
        lines.append(one.line)
    if revised:
        text = (
            f"{table.name}, {table.line_word} {revised[0]}: {len(revised):,} intervals are given "
            "again with another value, and the later one was read"
        )
        warnings.warn(text, InputWarning, stacklevel=2)
    return Table(
        table.name, rows, lines, "", ".", table.line_word, headed=True, meter_columns=(2, 3)
    )


def is_export(name: str) -> bool:
    """Whether a channel or a column counts what flows from the home to the grid."""
    return bool(_EXPORT.search(name))


def net_channels(channels: Collection[str]) -> list[str]:
    """Those that together give the net load. The others repeat them, as a check meter does."""
    counted = [name for name in channels if _COUNTED_ONCE.fullmatch(name)]
    both_ways = len({is_export(name) for name in counted}) == 2
    net = [name for name in channels if _NET.fullmatch(name)]
    return counted if both_ways or not net else net


def _cut_alike(readings: Sequence[Reading], name: str) -> list[Reading]:
    """Cut each reading where any other begins or ends. Its energy is spread evenly."""
    start_s = np.array([each.start_s for each in readings])
    end_s = start_s + [each.length_s for each in readings]
    edges_s = np.union1d(start_s, end_s)
    first, last = np.searchsorted(edges_s, [start_s, end_s])
    if (last - first).sum() > limits.MAX_ROWS:
        raise limits.too_large(name, f"{limits.MAX_ROWS:,} values at its shortest interval")
    pieces, edges = [], edges_s.tolist()
    for each, a, b in zip(readings, first.tolist(), last.tolist(), strict=True):
        if b - a == 1:
            pieces.append(each)
            continue
        for start, end in zip(edges[a:b], edges[a + 1 : b + 1], strict=True):
            value = each.value
            if _is_energy(each.unit) and not isinstance(value, str):
                value *= (end - start) / each.length_s
            pieces.append(each._replace(start_s=start, length_s=end - start, value=value))
    return pieces


def _merged(same: list[Reading], revised: list[int]) -> Reading:
    """One reading for several of one channel and interval. It notes the lines of revisions."""
    known = [each for each in same if each.value == each.value] or same[:1]  # NaN is unequal
    best, parts = min(each.rank for each in known), dict[str, Reading]()
    for each in (each for each in known if each.rank == best):
        if (old := parts.get(each.part)) and _in_unit(old, each.unit) != each.value:
            revised.append(each.line)
        parts[each.part] = each
    first = next(iter(parts.values()))
    total = 0.0
    for each in parts.values():
        if isinstance(value := _in_unit(each, first.unit), str):
            return each
        total += value
    return first._replace(value=total, quality=max(each.quality for each in parts.values()))


def _is_energy(unit: str) -> bool:
    return unit.upper().endswith("H")


def _in_unit(reading: Reading, unit: str) -> float | str:
    if reading.unit == unit or isinstance(reading.value, str):
        return reading.value
    own, other = (_WATTS.get(each.upper().removesuffix("H"), 1) for each in (reading.unit, unit))
    hours = reading.length_s / 3600
    return reading.value * own / other * hours ** (_is_energy(unit) - _is_energy(reading.unit))
