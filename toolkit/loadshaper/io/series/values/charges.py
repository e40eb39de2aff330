"""What else a table of prices holds. Only a price per kWh is billed, and no rest is dropped."""

import re

from loadshaper.io.series.cells.source import Source
from loadshaper.io.series.spelling.units import Unit, header_unit, names_currency
from loadshaper.io.table import is_missing, is_number
from loadshaper.io.table.columns import ColumnChoice, has_word, name_words

_PAID_BY_HOMES = ("today", "prices", "tariff")
_MONEY = r"charges?|fees?|price|rate|cost|tariff|usd|eur|gbp"
_NOT_PER_KWH = (
    r"fixed|standing|grund\w*|leistungs\w*|vastrecht|abonnement|subscription|minimum (bill|charge)"
    r"|per (month|day|year|kw|kva)"
    rf"|(demand|capacity|customer|service|supply|meter\w*|daily|monthly|annual|basic) ({_MONEY})"
)
_OF_OTHER_ENERGY = r"tiers?|blocks?|threshold|allowance|(max|min|up to|above|first|limit) kwh"
_OF_EXPORT = r"export\w*|sell\w*|feed ?in|fit|buy ?back|einspeis\w*|teruglever\w*"
_ADDED = (
    r"charges?|fees?|surcharges?|tax(es)?|vat|gst|mwst|lev(y|ies)|duty|riders?|adders?|adj\w*"
    r"|credits?|discount|rebate|network|delivery|distribution|transmission|netz\w*|umlagen?"
)
_OTHER_OPTIONS = r"^(today|cost|price min|price max)$"  # their columns may share a file
_NAMES_A_ROW = (
    r"periods?|names?|labels?|notes?|comments?|remarks?|descriptions?|tariffs?|plan|band|level|tou"
    r"|zone|seasons?|currency|units?|uom|id|no|nr|index|utility|source|duration|hours|bezeichnung"
)
_PERIOD_NAME = re.compile(r"(?i).*(peak|shoulder|night|standard|normal)|[hn]t$|all$|day$|evening$")
_WHY = "only a price per kWh can be billed, and leaving another charge out would misstate the bills"


def refuse_other_charges(source: Source, choice: ColumnChoice) -> None:
    """Stop at a demand charge, a fixed charge, a tier or an export price in a tariff."""
    choice.refuse(_of_another_kind(source, choice), _WHY)


def report_left_over(
    source: Source, choice: ColumnChoice, columns: list[int], *, of_periods: bool
) -> None:
    """Refuse or name what a tariff holds beside the `columns` of its price.

    A user who names the price's column has seen the others, so those only get a warning.
    """
    choice.take("price", *columns)
    amounts = [c for c in _with_amounts(choice) if not has_word(_OTHER_OPTIONS, choice.words[c])]
    charges = [column for column in amounts if has_word(_ADDED, choice.words[column])]
    if of_periods:
        charges += [c for c in amounts if c not in charges and _is_money(choice, c)]
    if source.role in (*_PAID_BY_HOMES, "cost"):
        adding = f"repeat {choice.option} for each column that is a part of the price per kWh"
        if source.role in _PAID_BY_HOMES and not choice.plain:
            choice.refuse(charges, f"it may be a further charge; {adding}")
        choice.warn_of(
            charges, "may be a further charge", f"{adding}, or set it aside with ignore="
        )
        for note in source.titles:
            if has_word(_NOT_PER_KWH, name_words(note)) and re.search(r"\d", note):
                source.warn(f"the note {note[:80]!r} is not read, and no such charge is billed")
    others = [c for c in choice.left_over() if _may_say_when(choice, c, of_periods)]
    choice.warn_of([c for c in others if c not in charges], "may say when a price holds")


def warn_of_other_charges(source: Source, choice: ColumnChoice, columns: list[int]) -> None:
    """The same for dated prices, which often come with other data and are no whole tariff."""
    choice.take("price", *columns)
    if not choice.plain:
        added = [c for c in _with_amounts(choice) if has_word(_ADDED, choice.words[c])]
        found = {
            *_of_another_kind(source, choice),
            *(added if source.role in _PAID_BY_HOMES else ()),
        }
        choice.warn_of(sorted(found), "no such charge is billed")


def _of_another_kind(source: Source, choice: ColumnChoice) -> list[int]:
    if source.role not in (*_PAID_BY_HOMES, "cost"):
        return []
    amounts = _with_amounts(choice)
    if len(amounts) == 1 and "price" not in choice.taken:
        return []  # it is the price
    asked = [choice.named(name) for name in choice.plain]
    found = []
    for column in (column for column in amounts if column not in asked):
        name, words = choice.names[column], name_words(choice.names[column].replace("/", " per "))
        unit = header_unit(name, "price")
        per_kwh = isinstance(unit, Unit) and not unit.assumed
        exported = source.role in _PAID_BY_HOMES and has_word(_OF_EXPORT, words)
        if (
            exported
            or has_word(_OF_OTHER_ENERGY, words)
            or (has_word(_NOT_PER_KWH, words) and not per_kwh)
        ):
            found.append(column)
    return found


def _may_say_when(choice: ColumnChoice, column: int, of_periods: bool) -> bool:
    """Not a period's name. Numbers beside a series, as in load.csv, are other series."""
    if has_word(f"{_NAMES_A_ROW}|{_OTHER_OPTIONS}", choice.words[column]):
        return False
    if choice.mostly(column, is_number):
        named = bool(choice.names[column]) and not _is_money(choice, column)
        return of_periods and named and column in _with_amounts(choice)
    return not choice.mostly(column, _PERIOD_NAME.match)


def _with_amounts(choice: ColumnChoice) -> list[int]:
    """The free columns that hold figures. One of zeros changes nothing."""

    def holds_amounts(column: int) -> bool:
        if isinstance(header_unit(choice.names[column], "power"), Unit):  # a quantity, not money
            return has_word(_OF_OTHER_ENERGY, choice.words[column])
        cells = {cell for cell in choice.cells(column) if not is_missing(cell)}
        figures = [cell for cell in cells if re.match(r"\W{0,3}(?:[A-Z]{3} ?)?\d", cell)]
        return 2 * len(figures) >= len(cells) and any(re.search("[1-9]", c) for c in figures)

    return list(filter(holds_amounts, choice.left_over()))


def _is_money(choice: ColumnChoice, column: int) -> bool:
    name = choice.names[column]
    return (
        has_word(_MONEY, choice.words[column])
        or names_currency(name)
        or bool(header_unit(name, "price"))
    )
