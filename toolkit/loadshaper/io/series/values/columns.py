"""Which column holds the values."""

import re
from collections.abc import Collection

from loadshaper.io.series.cells.source import Source, unmarked
from loadshaper.io.series.spelling.units import (
    PRICE_NAME,
    Quantity,
    Unit,
    header_unit,
    states_other_unit,
)
from loadshaper.io.table import is_missing, is_number, yes_or_no
from loadshaper.io.table.columns import Columns

# What each role of a series holds.
QUANTITIES: dict[str, Quantity] = {
    "weather": "temperature",
    "temperature": "temperature",
    **dict.fromkeys(("target", "base_load", "pv", "limit_kw", "export_limit_kw", "load"), "power"),
    **dict.fromkeys(("prices", "price_min", "price_max", "today", "cost", "price"), "price"),
    **dict.fromkeys(("tariff", "network_charge", "export_price"), "price"),
}
# Names that point to a role's column, the surest first.
_NAMES = {
    "weather": (
        r"^outdoor_c$|^temp$|^tmp \(c\)$|^temp_air|dry.?bulb",
        r"temp|t2m|outdoor|outside|ambient",
    ),
    "target": (r"^target_kw$", r"target"),
    "base_load": (r"^base_load_kw$", r"base.?load"),
    "pv": (r"^pv_kw$|^ac system output", r"(?<![a-z])pv|solar|photovolt"),
    "prices": (r"^price$", PRICE_NAME),
    "today": (r"^today$|^price$", rf"today|{PRICE_NAME}"),
    "cost": (r"^cost$", PRICE_NAME),
    "network_charge": (r"^network_charge$", r"network|grid|netz|distribution|delivery"),
    "export_price": (r"^export_price$", r"export|feed.?in|einspeis|buy.?back"),
    "limit_kw": (r"^limit_kw$", r"^(?!.*export).*(limit|capacity|rating)"),
    "export_limit_kw": (r"^export_limit_kw$", r"export"),
    "price_min": (r"^price_min$", r"min|floor|low"),
    "price_max": (r"^price_max$", r"max|ceiling|high"),
    "load": (r"^load(_kw)?$", r"load|demand(?!.?resp)|consum|usage|energy|power|verbrauch"),
    "event": (r"^event$", r"event|challenge|(?<![a-z])(dr|cpp)(?![a-z])"),
    "homes": (r"^homes$", r"^(?!.*(id$|kw|load)).*(homes|households|customers|clients|meters)"),
}
_NAMES |= {"temperature": _NAMES["weather"], "price": _NAMES["prices"]}
_NAMES["tariff"] = _NAMES["prices"]
_GENERAL_NAMES = ("prices", "tariff", "price", "today", "cost", "load")
_OTHER_QUANTITY = re.compile(
    r"(?i)apparent|feels|dew.?p|^dew\b|_dew|wet.?bulb|(cell|module|soil|ground|water|indoor|inside).?temp|set.?point"
    r"|humid|w/m(?![a-z])| source$|uncert|flag"
)
_OTHER_COMMODITY = re.compile(
    r"(?i)^(?!.*(?:ele[ck]tr|strom)).*(?:"
    r"(?<![a-z])(?:(?:erd|aard|nat|natural)?ga[sz]|oil|coal|fuel|co2|carbon|steam|water|wasser)"
    r"(?!.?heat)(?=$|[^a-z]|pr[ei]|ver|us|cons|tarif|[ck]ost|rate)"  # but not Waterloo
    r"|diesel|petrol|hydrogen|propane|w(?:ä|ae?)rme(?!.?pump)|district.?heat"
    r"|(?:heat|heating|capacity).?(?:price|tarif|cost)|standing.?charge|reactive)"
)
_ELECTRICITY = re.compile(
    r"(?i)[eé]le[ck]tr|strom|stroom|spot|day.?ahead|(?<![a-z])el(ec)?(?![a-z])"
)
_IDENTIFIER = re.compile(
    r"(?i)nmi|ean|mpan|stn|station|(meter|account|station|site)[ _]?(id|no\.?|number)"
)
_EXPORT = re.compile(
    r"export|feed.?in|(?<![a-z])(fit|sell|sale)|einspeis|inject|terug|buy.?back|prod"
)
_COUNTER = re.compile(r"(?i)|#|index|idx|id|slot|step|period|interval|row|nr?|no\.?|k|t|unnamed.*")


def named_columns(source: Source, taken: Collection[int], role: str) -> list[int]:
    """The columns not yet taken whose names point to a role: the sure ones, or else the likely."""
    quantity = QUANTITIES.get(role, "other")
    names = {
        column: name
        for column, name in enumerate(source.names)
        if column not in taken and not _is_something_else(name, quantity)
    }
    sure, likely = (
        [column for column, name in names.items() if re.search(pattern, name, re.IGNORECASE)]
        for pattern in _NAMES[role]
    )
    return sure or [c for c in likely if holds_numbers(source, c, flags=role == "event")]


def choose_columns(source: Source, taken: Collection[int], wanted: Columns) -> list[int]:
    """The columns that the user names, or else the only one that can hold this series."""
    free = [column for column in range(len(source.names)) if column not in taken]
    numeric = [column for column in free if holds_numbers(source, column)]
    choice = source.choice(wanted, values=True)
    if not choice.plain:
        return [len(source.names) - 1 if source.stacked else _only(source, taken, free, numeric)]
    columns = [choice.named(name, free) for name in choice.plain]
    if len(columns) > 1 and source.quantity not in ("power", "price"):
        raise source.error(f"these values do not add up; give {source.option('column')} once")
    if len(set(columns)) < len(columns):
        raise source.error(f"{source.option('column')} names a column twice; name each once")
    return columns


def _only(source: Source, taken: Collection[int], free: list[int], numeric: list[int]) -> int:
    numeric = [column for column in numeric if not _IDENTIFIER.fullmatch(source.names[column])]
    numeric = [column for column in numeric if not _counts_rows(source, column)] or numeric
    found = _candidates(source, taken, numeric)
    if len(found) == 1:
        return found[0]
    option = source.option("column")
    if source.role == "temperature" and not found:
        possible = [c for c in numeric if not states_other_unit(source.names[c], "temperature")]
        choose = f", or name one of {source.choice().listing(possible)} with {option}" * bool(
            possible
        )
        raise source.error(
            "the table has no outdoor temperatures, which are needed to tell the weather's effect "
            f"from the price's; add a column such as 'temperature (C)'{choose}"
        )
    if not numeric:
        held = "".join(f", not {source.table.rows[0][column]!r}" for column in free[-1:])
        raise source.error(f"a column besides the times must hold plain numbers{held}", 0)
    if len(numeric) == 1 and not _OTHER_QUANTITY.search(source.names[numeric[0]]):
        name = source.names[numeric[0]]
        if _OTHER_COMMODITY.search(name) and not states_other_unit(name, source.quantity):
            source.warn(
                f"column {name!r} was read as the only one left, but may not be electricity"
            )
        return numeric[0]  # its unit is checked next
    split = not any(source.names) and source.table.separator == "," and len(source.names) == 2
    raise source.error(
        f"it is not clear which column to read: {source.choice().listing(found or numeric)}; "
        f"choose one with {option}"
        + ", and repeat that option for registers that add up" * (source.quantity == "power")
        + f", or give {source.option('decimal')} comma if they are one number" * split
    )


def _candidates(source: Source, taken: Collection[int], numeric: list[int]) -> list[int]:
    """The columns that may hold the series: by name, else by unit, else any with numbers."""
    names, quantity, role = source.names, source.quantity, source.role
    possible = [column for column in numeric if not _is_something_else(names[column], quantity)]
    units = {column: header_unit(names[column], quantity) for column in possible}
    with_unit = [column for column in possible if units[column]]
    whole = [c for c, unit in units.items() if isinstance(unit, Unit) and not unit.assumed]
    electric = [column for column in possible if _ELECTRICITY.search(names[column])]
    named = named_columns(source, taken, role)

    if not named:
        if with_unit or role == "temperature":  # a history has many other numbers
            return with_unit
        mixed = any(_OTHER_COMMODITY.search(names[column]) for column in numeric)
        return electric if mixed and quantity != "temperature" else possible
    if len(named) == 1 and re.search(_NAMES[role][0], names[named[0]], re.IGNORECASE):
        return named
    if role in _GENERAL_NAMES:  # such a name fits other goods too, so electricity is a rival
        named = named + [c for c in electric if c in whole and c not in named]
    found = [c for c in named if c in whole] or [c for c in named if c in with_unit] or named
    if role in _GENERAL_NAMES and len(found) == 1 and _EXPORT.search(names[found[0]].lower()):
        return numeric  # what homes draw or pay may be under any name
    if quantity == "price" and found[0] not in whole:
        return list(dict.fromkeys(found + with_unit))
    return found


def _is_something_else(name: str, quantity: Quantity) -> bool:
    """Whether a name or its unit rules a column out, unless the user asks for it."""
    if quantity == "other":
        return bool(re.search(r"(?i) source$|uncert", name))
    commodity = quantity != "temperature" and _OTHER_COMMODITY.search(name)
    money = re.search(r"(?i)cost|price", name) and not header_unit(name, "power")
    if money and quantity != "price":
        return True
    return bool(commodity or _OTHER_QUANTITY.search(name) or states_other_unit(name, quantity))


def holds_numbers(source: Source, column: int, *, flags: bool = False) -> bool:
    """Whether most cells are numbers. With `flags`, yes and no count too."""
    cells = [cell for cell in source.sample(column) if not is_missing(cell)]
    cells = cells or [cell for cell in source.cells(column) if not is_missing(cell)]
    if flags and cells and None not in map(yes_or_no, cells):
        return True
    return sum(is_number(unmarked(cell)) for cell in cells) > len(cells) / 2


def _counts_rows(source: Source, column: int) -> bool:
    if not _COUNTER.fullmatch(source.names[column]):
        return False
    cells = source.cells(column)
    return cells[0] in ("0", "1") and all(
        cell == str(row) for row, cell in enumerate(cells, int(cells[0]))
    )
