"""What else a table of prices holds. Only a price per kWh is billed, and no rest is dropped."""

import re

from loadshaper.io.series.cells.source import Source
from loadshaper.io.series.spelling.times import is_stamp
from loadshaper.io.series.spelling.units import Unit, header_unit, names_currency
from loadshaper.io.table import is_missing, is_number
from loadshaper.io.table.columns import ColumnChoice, has_word, name_words

_PAID_BY_HOMES = ("today", "prices", "tariff")
_MONEY = r"charges?|fees?|price|rate|cost|tariff|usd|eur|gbp"
_NOT_PER_KWH = (
    r"fixed|standing|grund\w*|leistungs\w*|vastrecht|abonnement|subscription|minimum (bill|charge)"
    r"|per (month|day|year|kw|kva)"
    r"|(demand|capacity|customer|service|supply|meter\w*|daily|monthly|annual|basic)"
    rf" (kw )?({_MONEY})"
)
_OF_OTHER_ENERGY = r"tiers?|blocks?|threshold|allowance|(max|min|up to|above|first|limit) kwh"
_OF_EXPORT = r"export\w*|sell\w*|feed ?in|fit|buy ?back|einspeis\w*|teruglever\w*"
_ADDED = (
    r"charges?|fees?|surcharges?|tax(es)?|vat|gst|mwst|lev(y|ies)|duty|riders?|adders?|adj\w*"
    r"|credits?|discount|rebate|network|delivery|distribution|transmission|netz\w*|umlagen?"
)
_OTHER_OPTIONS = r"^(today|cost|price min|price max)$"  # their columns may share a file
_SAYS_WHEN = (
    r"(week|work)?days?|weekends?|holidays?|months?|years?|summer|winter|valid\w*|expir\w*"
    r"|tag\w*|wochen\w*|monat\w*|jours?|dag\w*"
)
_NAMES_A_ROW = (
    r"periods?|names?|labels?|notes?|comments?|remarks?|descriptions?|tariffs?|plan|band|level|tou"
    r"|zone|seasons?|currency|units?|uom|id|no|nr|index|utility|source|duration|hours|bezeichnung|slot|step"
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
    of_periods = of_periods and "desired_kw" not in source.names  # our load.csv is no tariff
    when = [c for c in choice.left_over(_SAYS_WHEN) if not _is_money(choice, c)]
    choice.refuse(
        [
            column
            for column in when
            if len(set(choice.cells(column))) > 1 and not _is_label(choice, column)
        ],
        "it seems to say when a price holds; give days as Mon-Fri, months as Jun-Sep, and dates "
        "under valid_from and valid_to",
    )
    amounts = [c for c in _with_amounts(choice) if not has_word(_OTHER_OPTIONS, choice.words[c])]
    charges = [
        column
        for column in amounts
        if has_word(_ADDED, choice.words[column])
        or (of_periods and column not in when and not _is_label(choice, column))
    ]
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
    # Other numbers beside a series are other series.
    texts = [c for c in choice.left_over() if c in when or not choice.mostly(c, is_number)]
    others = [column for column in texts if not _is_label(choice, column)]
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


def _is_label(choice: ColumnChoice, column: int) -> bool:
    """Whether a column only names or numbers its rows, by its header or by its cells."""
    if not choice.names[column] and choice.cells(column)[:2] in (["0", "1"], ["1", "2"]):
        return True
    figures = choice.mostly(column, is_number)
    named = has_word(_NAMES_A_ROW, choice.words[column])
    return (named and not (figures and _is_money(choice, column))) or choice.mostly(
        column, _PERIOD_NAME.match
    )


def _with_amounts(choice: ColumnChoice) -> list[int]:
    """The free columns that hold figures. One of zeros changes nothing."""

    def holds_amounts(column: int) -> bool:
        of_power = isinstance(header_unit(choice.names[column], "power"), Unit)
        if of_power and not _is_money(choice, column):
            return has_word(_OF_OTHER_ENERGY, choice.words[column])
        cells = {cell for cell in choice.cells(column) if not is_missing(cell)}
        figures = [cell for cell in cells if re.match(r"\W{0,3}(?:[A-Z]{3} ?)?\d", cell)]
        figures = [cell for cell in figures if is_number(cell) or not is_stamp(cell)]
        return 2 * len(figures) >= len(cells) and any(re.search("[1-9]", c) for c in figures)

    return list(filter(holds_amounts, choice.left_over()))


def _is_money(choice: ColumnChoice, column: int) -> bool:
    name = choice.names[column]
    return (
        has_word(_MONEY, choice.words[column])
        or names_currency(name)
        or bool(header_unit(name, "price"))
    )
