"""Which column holds the values."""

import re
from collections.abc import Collection
from difflib import get_close_matches

import numpy as np

from loadshaper.io.series.money import PRICE_NAME
from loadshaper.io.series.source import Source, unmarked
from loadshaper.io.series.units import Column, choose_unit, unit_in, without_codes
from loadshaper.io.table import is_missing, is_number

# Names that point to a kind's column, the surest first.
_NAMES = {
    "weather": (r"^outdoor_c$|^temp$|^temp_air|dry.?bulb", r"temp|t2m|outdoor|outside|ambient"),
    "target": (r"^target_kw$", r"target"),
    "base_load": (r"^base_load_kw$", r"base.?load"),
    "pv": (r"^pv_kw$|^ac system output", r"(?<![a-z])pv|solar|photovolt"),
    "prices": (r"^price$", PRICE_NAME),
    "today": (r"^today$|^price$", rf"today|{PRICE_NAME}"),
    "cost": (r"^cost$", PRICE_NAME),
    "limit_kw": (r"^limit_kw$", r"^(?!.*export).*(limit|capacity|rating)"),
    "export_limit_kw": (r"^export_limit_kw$", r"export"),
    "price_min": (r"^price_min$", r"min|floor|low"),
    "price_max": (r"^price_max$", r"max|ceiling|high"),
    "load": (r"^load(_kw)?$", r"load|demand(?!.?resp)|consum|usage|energy|power|verbrauch"),
    "event": (r"^event$", r"event|challenge|(?<![a-z])(dr|cpp)(?![a-z])"),
    "homes": (r"^homes$", r"^(?!.*(id$|kw|load)).*(homes|households|customers|clients|meters)"),
}
_NAMES |= {"temperature": _NAMES["weather"], "price": _NAMES["prices"]}
_OTHER_QUANTITY = re.compile(
    r"(?i)apparent|feels|dew.?p|_dew|wet.?bulb|(cell|module|soil|ground|water|indoor|inside).?temp|set.?point"
    r"|humid|w/m(?![a-z])| source$|uncert|flag"
)
_EXPORT = re.compile(
    r"export|feed.?in|(?<![a-z])(fit|sell|sale)|einspeis|inject|terug|buy.?back|prod"
)
_COUNTER = re.compile(r"(?i)|#|index|idx|id|slot|step|period|interval|row|nr?|no\.?|k|t|unnamed.*")


def read_column(
    source: Source, index: int, unit: str | None, readings: str | None, year: bool
) -> Column:
    """A column's numbers and their unit. `year` says that the file spans a whole one."""
    raw, label = without_codes(source.values(index), source.kind), source.label(index)
    if np.isnan(raw).all():
        source.check_rows(np.arange(len(raw)))
        choose = f"choose another with {source.option('column')}"
        raise source.error(f"column {label!r} has no values; {choose}")
    measure = choose_unit(source, index, raw, unit, year)
    raw[list(source.faults)] = np.nan
    if readings == "total" and not measure.energy:
        raise source.error(
            f"{source.option('readings')} total needs energy, but column {label!r} is in "
            f"{measure.name}; leave the option out, or give {source.option('unit')} kWh"
        )
    return Column(label, raw, measure, readings)


def named_columns(source: Source, times: Collection[int], role: str) -> list[int]:
    """The columns whose names point to a role: the sure ones, or else the likely."""
    names = {c: name for c, name in enumerate(source.names) if c not in times}
    names = {c: n for c, n in names.items() if role == "event" or not _OTHER_QUANTITY.search(n)}
    sure, likely = (
        [column for column, name in names.items() if re.search(pattern, name, re.IGNORECASE)]
        for pattern in _NAMES[role]
    )
    return sure or [c for c in likely if _holds_numbers(source, c, flags=role == "event")]


def choose_column(source: Source, times: Collection[int], wanted: str | int | None) -> int:
    """The column that the user names, or else the only one that can hold this kind of value."""
    others = [column for column in range(len(source.names)) if column not in times]
    numeric = [column for column in others if _holds_numbers(source, column)]
    if wanted is not None:
        return _named(source, str(wanted), others, numeric)
    if source.stacked:
        return len(source.names) - 1
    numeric = [column for column in numeric if not _counts_rows(source, column)] or numeric
    found = named_columns(source, times, source.role or source.kind)
    found = found or [c for c in numeric if not _OTHER_QUANTITY.search(source.names[c])]
    with_unit = [column for column in numeric if unit_in(source.names[column], source.kind)]
    found = [column for column in found if column in with_unit] or found
    if source.kind == "prices" and len(found) == 1:
        name = source.names[found[0]].lower()
        if _EXPORT.search(name):  # what homes pay may be under any name
            found = numeric
        elif found[0] not in with_unit and re.search(r"cost(?!$)|.cost|rate", name):
            found += with_unit
    if len(found) == 1:
        return found[0]
    if not numeric:
        held = "".join(f", not {source.table.rows[0][column]!r}" for column in others[:1])
        raise source.error(f"a column besides the times must hold plain numbers{held}", 0)
    split = not any(source.names) and source.table.separator == "," and len(source.names) == 2
    raise source.error(
        f"it is not clear which column to read: {_listing(source, found or numeric)}; "
        f"choose one with {source.option('column')}"
        + (f", or give {source.option('decimal')} comma if they are one number" if split else "")
    )


def _holds_numbers(source: Source, column: int, *, flags: bool = False) -> bool:
    cells = [cell for cell in source.sample(column) if not is_missing(cell)]
    cells = cells or [cell for cell in source.cells(column) if not is_missing(cell)]
    if flags and cells and {c.lower() for c in cells} <= {"true", "false", "yes", "no", "y", "n"}:
        return True
    return sum(is_number(unmarked(cell)) for cell in cells) > len(cells) / 2


def _counts_rows(source: Source, column: int) -> bool:
    if not _COUNTER.fullmatch(source.names[column]):
        return False
    cells = source.cells(column)
    return cells[0] in ("0", "1") and all(
        cell == str(row) for row, cell in enumerate(cells, int(cells[0]))
    )


def _named(source: Source, wanted: str, others: list[int], numeric: list[int]) -> int:
    text = " ".join(wanted.lower().split())
    names = {column: source.names[column].lower() for column in others}
    found = (
        [column for column in others if source.names[column] == wanted]
        or [column for column, name in names.items() if name == text]
        or [column for column in others if str(column + 1) == text]
        or [column for column, name in names.items() if text in name and not text.isdigit()]
    )
    if len(found) == 1:
        return found[0]
    option = f"{source.option('column')} {wanted!r}"
    if found:
        raise source.error(f"{option} fits {_listing(source, found)}; give a full name or a number")
    close = get_close_matches(wanted, [source.names[column] for column in numeric], 1)
    hint = f"did you mean {close[0]!r}?" if close else f"choose from {_listing(source, numeric)}"
    raise source.error(f"{option} is not a column of values; {hint}")


def _listing(source: Source, columns: list[int]) -> str:
    shown = [f"{c + 1} {source.names[c]!r}".removesuffix(" ''") for c in columns[:12]]
    return ", ".join(shown) + ", ..." * (len(columns) > 12)
