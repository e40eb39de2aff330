"""Whether a table is one of periods, and which of its columns say when a price holds."""

import re
from collections import Counter

from loadshaper.io.series.cells.rows import Where, columns_of, pick_rows
from loadshaper.io.series.cells.source import Source
from loadshaper.io.series.periods.spelling import date_in, days_in, minute_in, months_in, spans_in
from loadshaper.io.series.spelling.times import is_stamp, parse_stamp, spell_number
from loadshaper.io.series.spelling.zones import names_clock
from loadshaper.io.series.times.columns import TIME
from loadshaper.io.table import Table, is_missing, is_number, is_summary
from loadshaper.io.table.columns import (
    IGNORE,
    ColumnChoice,
    Columns,
    Role,
    has_word,
    name_words,
    pairs_in,
)

MAX_PERIODS = 20_000
HOURS_A_DAY = 24  # as many rows with nothing but times are a series
_FROM = r"start\w*|from|begin\w*|since|von|ab|van|debut|de|desde"
_TO = r"end\w*|to|until|till|through|stop|expir\w*|bis|tot|fin|a|hasta"
_VALID = r"valid\w*|effective|expir\w*|gultig|geldig"
_HARMLESS = r"time|hours?|hr|of|day|period|local|uhrzeit|zeit|hh|mm"
DAYS = Role(
    "days",
    "the days of the week",
    (r"days|week ?days?|day ?types?|type of day|days? of( the)? week|dow|wochentage?|tage", "day"),
    unless=r"price|rate|charge|cost|kwh|per|time|hours?|number",
)
MONTHS = Role("months", "the months", (r"months?|monate?", r"seasons?|saison"), unless="per")
START = Role("start", "a period's start", (_FROM, r"times?|hours?|uhrzeit|zeit"), _HARMLESS, _TO)
END = Role("end", "a period's end", (_TO,), _HARMLESS, _FROM)
VALID_FROM = Role("valid_from", "the first date", (_FROM, _VALID), f"{_VALID}|date|month", _TO)
VALID_TO = Role("valid_to", "the last date", (_TO,), f"{_VALID}|date|month", _FROM)
_WHEN = (DAYS, MONTHS, START, END, VALID_FROM, VALID_TO)
ROLES = [role.name for role in _WHEN]


def find_periods(
    table: Table, role: str, given: Columns, where: Where, clock_options: bool
) -> tuple[Source, ColumnChoice] | None:
    """The periods' rows and their columns' roles, or None if the table is a series.

    With `clock_options`, the user speaks of the file as of a series.
    """
    if len(table.rows) > MAX_PERIODS or not (source := _under_header(table, role)):
        return None
    roles = {role for role, _ in pairs_in(given, source.names)}
    if TIME in roles or not (roles & set(ROLES) or _looks_like_periods(source, clock_options)):
        return None
    source = pick_rows(source, where)
    choice = source.choice(given, ROLES, values=True)
    for column in columns_of(source, where):  # such as a season that was picked by its name
        if not _holds_days(choice, column) and not _holds_months(choice, column):
            choice.take(IGNORE, column)
    _choose(choice)
    return source, choice


def _under_header(table: Table, role: str) -> Source | None:
    """The header is the fullest row of words near the top. Totals and lone cells are notes."""
    table = table.without_layout()
    is_data = [any(is_number(c) or is_stamp(c) for c in row) for row in table.rows[:30]]
    wide = [sum(map(bool, row)) > 1 and not is_summary(row[0]) for row in table.rows]
    first = next((i for i, data in enumerate(is_data) if data and wide[i]), None)
    if first is None:
        return None
    above = [row for row in table.rows[:first] if sum(map(bool, row)) > 1]
    at = max(reversed(range(first)), key=lambda i: _header_score(table.rows[i])) if above else None
    names = [""] * len(table.rows[0]) if at is None else table.rows[at]
    start = first if at is None else at + 1
    body = [i for i in range(start, len(table.rows)) if wide[i] and table.rows[i] != names]
    if at is not None and start < first and not re.search(r"\d", "".join(table.rows[start])):
        units = table.rows[start]
        if any("wh" in cell.lower() for cell in units):
            names = [f"{name} {unit}".strip() for name, unit in zip(names, units, strict=True)]
            body = [i for i in body if i != start]
    kept = {*body, at}
    notes = tuple(" ".join(row).strip() for i, row in enumerate(table.rows) if i not in kept)
    return Source(table.take(body), names, notes, role, quantity="price") if body else None


def _header_score(row: list[str]) -> int:
    words = [name_words(cell) for cell in row if cell]
    return len(words) + sum(any(role.match(each) for each in words) for role in _WHEN)


def _looks_like_periods(source: Source, clock_options: bool) -> bool:
    """A series has a date for its rows, or nothing but times."""
    choice = source.choice()
    dates = [c for c in choice.free if choice.mostly(c, _has_date)]
    dates = [c for c in dates if not _holds_months(choice, c) and not _holds_spans(choice, c)]
    validity = [c for role in (VALID_FROM, VALID_TO) for c in _validity(choice, role)]
    days = [column for column in choice.free if _holds_days(choice, column)]
    if dates and days and _dates_with_several(choice, dates[0], days[0]):
        return True
    numbered = [c for c in choice.free if choice.words[c] in ("day", "tag")]
    if any(choice.mostly(column, str.isdigit) for column in numbered):
        return False
    if set(dates) - set(validity) - set(choice.matches(DAYS)):
        return False
    weekly = bool(days or _named_for_days(choice))
    seasonal = bool(choice.matches(MONTHS)) or any(_holds_months(choice, c) for c in choice.free)
    spans = any(_holds_spans(choice, c) for c in choice.free)
    clocks = [column for column in choice.free if _holds_clocks(choice, column)]
    if validity:
        return _lasts_for_days(choice, validity, bool(clocks or spans), weekly or len(clocks) > 1)
    if weekly or seasonal:
        return True
    zoned = clock_options or any(map(names_clock, (*source.names, *source.titles)))
    return (spans or len(clocks) == 2) and len(source.table.rows) < HOURS_A_DAY and not zoned


def _lasts_for_days(choice: ColumnChoice, validity: list[int], timed: bool, sure: bool) -> bool:
    """Whether dates bound seasons of periods, and are not those of a series' or a log's rows."""
    ends = [choice.cells(column) for column in validity]
    if not any(re.search(r"\d{4}|\d\W+\w+\W+\d", cell) for cells in ends for cell in cells):
        return len(ends) > 1  # every year
    named = any(has_word(_VALID, choice.words[column]) for column in validity)
    if not (timed or sure):
        return False
    if len(ends) == 1:
        return named and (sure or min(Counter(ends[0]).values()) > 1)
    # In a series, a row ends on the date on which it or the next one begins.
    return named or any(last not in ends[0] for last in ends[1][:-1])


def _choose(choice: ColumnChoice) -> None:
    """By name and cells where both fit, else by the cells, and last by the name alone."""
    for role in (VALID_FROM, VALID_TO):
        fitting = _validity(choice, role)
        choice.choose(role, fitting.__contains__)
    for role, holds in ((DAYS, _holds_days), (MONTHS, _holds_months)):
        fitting = [column for column in choice.free if holds(choice, column)]
        if choice.choose(role, fitting.__contains__) is None:
            # "all" would do for days and for months, and needs no role.
            found = [c for c in fitting if set(map(str.lower, choice.cells(c))) != {"all"}]
            named = _named_for_days(choice) if role is DAYS else choice.matches(role)
            if len(found) > 1:
                raise choice.tie(role.name, role.meaning, found)
            choice.take(role.name, *(found or named)[:1])
    clocks = [c for c in choice.free if _holds_clocks(choice, c) or _holds_spans(choice, c)]
    for role in (END, START):
        choice.choose(role, clocks.__contains__)
    for role in (START, END):  # under other names, in their order
        unnamed = [c for c in clocks if c in choice.free and not choice.mostly(c, is_number)]
        if not choice.taken.get(role.name):
            named = [c for c in choice.matches(role) if not choice.mostly(c, _is_a_price)]
            choice.take(role.name, *(unnamed or named)[:1])
    if choice.taken.get(END.name) and not choice.taken.get(START.name):
        raise choice.lacks(START)


def _validity(choice: ColumnChoice, role: Role) -> list[int]:
    def fits(column: int) -> bool:
        if has_word("months?", choice.words[column]) or _names_months(choice, column):
            return choice.mostly(column, lambda cell: len(months_in(cell) or ()) == 1)
        return all(date_in(cell) or is_missing(cell) for cell in choice.cells(column)[:500]) or (
            has_word(_VALID, choice.words[column]) and _mostly_plain_dates(choice, column)
        )

    return choice.matches(role, fits)


def _mostly_plain_dates(choice: ColumnChoice, column: int) -> bool:
    timed = any(_has_date(cell) and not date_in(cell) for cell in choice.cells(column)[:500])
    return choice.mostly(column, date_in) and not timed


def _named_for_days(choice: ColumnChoice) -> list[int]:
    """Those whose name leaves no doubt, so that cells such as 1-5 are refused and not dropped."""
    matches = ((column, DAYS.match(choice.words[column])) for column in choice.matches(DAYS))
    return [
        column for column, match in matches if match and not match.pattern and not match.says_more
    ]


def _dates_with_several(choice: ColumnChoice, dates: int, days: int) -> bool:
    """In a series, each date has one kind of day."""
    pairs = set(zip(choice.cells(dates), choice.cells(days), strict=True))
    return len(pairs) > len(set(choice.cells(dates)))


def _holds_days(choice: ColumnChoice, column: int) -> bool:
    return not MONTHS.match(choice.words[column]) and choice.mostly(column, days_in)


def _names_months(choice: ColumnChoice, column: int) -> bool:
    return choice.mostly(
        column, lambda c: re.search("[A-Za-z]", c) and 0 < len(months_in(c) or ()) < 12
    )


def _holds_months(choice: ColumnChoice, column: int) -> bool:
    if MONTHS.match(choice.words[column]):
        return choice.mostly(column, months_in)
    return _names_months(choice, column)


def _holds_spans(choice: ColumnChoice, column: int) -> bool:
    """Without a name for times, 7-16 may be a date."""
    words = choice.words[column]
    if START.match(words):
        return choice.mostly(column, spans_in)
    return choice.mostly(column, lambda cell: re.search(r"(?i):|[ap]\.?m", cell) and spans_in(cell))


def _holds_clocks(choice: ColumnChoice, column: int) -> bool:
    """Without a name for times, 7 may be a price."""
    words = choice.words[column]
    named = any((m := role.match(words)) and not m.says_more for role in (START, END))
    return choice.mostly(column, lambda c: (named or not is_number(c)) and minute_in(c) is not None)


def _has_date(cell: str) -> bool:
    stamp = parse_stamp(
        cell if re.fullmatch(r"[2-6]\d{4}(\.\d{1,2})?", cell) else spell_number(cell)
    )
    return bool(stamp and stamp.date and minute_in(cell) is None)


def _is_a_price(cell: str) -> bool:
    return is_number(cell) and not cell.isdigit()
