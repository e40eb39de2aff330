"""Which column holds the values."""

import re
from collections.abc import Collection
from difflib import get_close_matches

from loadshaper.io.series.source import Source
from loadshaper.io.series.units import unit_in
from loadshaper.io.table import is_missing, is_number

# Names that point to a kind's column, the surest first.
_NAMES = {
    "weather": (r"^outdoor_c$|^temp$|^temp_air|dry.?bulb", r"temp|t2m|outdoor|outside|ambient"),
    "target": (r"^target_kw$", r"target"),
    "base_load": (r"^base_load_kw$", r"base.?load"),
    "pv": (r"^pv_kw$|^ac system output", r"(?<![a-z])pv|solar|photovolt"),
    "prices": (r"^price$", r"price|preis|prix|precio|tariff"),
    "price_min": (r"^price_min$", r"min|floor|low"),
    "price_max": (r"^price_max$", r"max|ceiling|high"),
}
_OTHER_QUANTITY = re.compile(
    r"(?i)apparent|feels|dew.?p|_dew|wet.?bulb|(cell|module|soil|ground|water|indoor|inside).?temp"
    r"|humid|w/m(?![a-z])| source$|uncert|flag"
)
_COUNTER = re.compile(r"(?i)|#|index|idx|id|slot|step|period|interval|row|nr?|no\.?|k|t|unnamed.*")


def choose_column(source: Source, times: Collection[int], wanted: str | None) -> int:
    """The column that the user names, or else the only one that can hold this kind of value."""
    others = [column for column in range(len(source.names)) if column not in times]
    numeric = [column for column in others if _holds_numbers(source, column)]
    if wanted is not None:
        return _named(source, wanted, others, numeric)
    numeric = [column for column in numeric if not _counts_rows(source, column)] or numeric
    names = {column: source.names[column] for column in others}
    names = {c: name for c, name in names.items() if not _OTHER_QUANTITY.search(name)}
    sure, likely = (
        [column for column, name in names.items() if re.search(pattern, name, re.IGNORECASE)]
        for pattern in _NAMES[source.role or source.kind]
    )
    found = [column for column in numeric if column in names]
    found = sure or [column for column in likely if column in found] or found
    found = [column for column in found if unit_in(names[column], source.kind)] or found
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


def _holds_numbers(source: Source, column: int) -> bool:
    cells = [cell for cell in source.sample(column) if not is_missing(cell)]
    cells = cells or [cell for cell in source.cells(column) if not is_missing(cell)]
    return sum(map(is_number, cells)) > len(cells) / 2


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
