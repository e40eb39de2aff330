"""Which column plays which role: the one way in which every reader chooses.

A column that the user names comes first, and then the best match. A tie is asked about. What was
taken and what was left over is kept, so that the reader can say both.
"""

import re
import unicodedata
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np

from loadshaper.io.table.cells import Table, is_missing, plain_name
from loadshaper_core.errors import InputError, InputWarning

# Names, parts of names, or numbers from 1; with a role as "start=From" or {"start": "From"}.
Columns = str | int | Sequence[str | int] | Mapping[str, str | int | Sequence[str | int]] | None
IGNORE = "ignore"  # the role of a column that the user sets aside
_LISTED = 12


class Match(NamedTuple):
    """How well a column's name fits a role. The lower one is the better."""

    held_back: bool
    pattern: int
    says_more: bool


class Role(NamedTuple):
    """What a column can stand for, and the words by which it is known.

    Attributes
    ----------
    name : str
        As the user writes it, in ROLE=COLUMN.
    meaning : str
        For messages, such as "the time of plugging in".
    patterns : tuple of str
        For whole words of a column's name, from the surest to the least likely.
    harmless : str
        Words that add nothing to a name, as "id" in "user id". A name with only such words beside
        its pattern is a full match, and comes before one that also says something else.
    unless : str
        Words that rule a name out, as "group" does in "user group".
    full_first : bool
        Whether a full match even comes before the names that fit a surer pattern.
    """

    name: str
    meaning: str
    patterns: tuple[str, ...]
    harmless: str = ""
    unless: str = ""
    full_first: bool = False

    def match(self, words: str) -> Match | None:
        """How well a name fits, as `name_words` gives it. None if it does not."""
        if self.unless and has_word(self.unless, words):
            return None
        for number, pattern in enumerate(self.patterns):
            if has_word(pattern, words):
                known = "|".join(filter(None, (*self.patterns, self.harmless)))
                says_more = bool(re.sub(rf"\b(?:{known})\b", "", words).strip())
                return Match(says_more and self.full_first, number, says_more)
        return None


class ColumnChoice:
    """The roles of one table's columns, as far as they are settled.

    `table` holds the rows under the header `names`. `given` is what the user wrote for `option`,
    with any of `roles`. What has no role is kept in `plain`, where `values` allows that.
    """

    def __init__(
        self,
        table: Table,
        names: Sequence[str],
        option: str,
        given: Columns = None,
        roles: Collection[str] = (),
        *,
        values: bool = False,
    ) -> None:
        self.table, self.names, self.option = table, names, option
        self.words = [name_words(name) for name in names]
        self.given: dict[str, list[int]] = {}
        self.plain: list[str] = []
        for role, wanted in pairs_in(given, names):
            if role is None and values:
                self.plain.append(wanted)
            elif role in (*roles, IGNORE):
                self.given.setdefault(role, []).append(self.named(wanted))
            else:
                written = wanted if role is None else f"{role}={wanted}"
                raise self.error(
                    f"{option} {written[:80]!r} must be {'a column, or ' * values}ROLE=COLUMN, "
                    f"with a role of {', '.join((*roles, IGNORE))}"
                )
        self.taken = {role: list(columns) for role, columns in self.given.items()}

    @property
    def free(self) -> list[int]:
        """The columns that have no role yet."""
        taken = {column for columns in self.taken.values() for column in columns}
        return [column for column in range(len(self.names)) if column not in taken]

    def named(self, wanted: str, among: Sequence[int] | None = None) -> int:
        """The column that the user means by a name, a part of one, or a number from 1."""
        columns = range(len(self.names)) if among is None else among
        text = " ".join(wanted.lower().split())
        lower = {column: self.names[column].lower() for column in columns}
        found = (
            [column for column in columns if self.names[column] == wanted]
            or [column for column in columns if lower[column] == text]
            or [column for column in columns if str(column + 1) == text]
            or [column for column in columns if text in lower[column] and not text.isdigit()]
        )
        if len(found) == 1:
            return found[0]
        option = f"{self.option} {wanted!r}"
        if found:
            raise self.error(f"{option} fits {self.listing(found)}; give a full name or a number")
        close = get_close_matches(wanted, [self.names[column] for column in columns], 1)
        hint = f"did you mean {close[0]!r}?" if close else f"choose from {self.listing(columns)}"
        raise self.error(f"{option} is not a column{' of values' * (among is not None)}; {hint}")

    def matches(self, role: Role, fits: Callable[[int], bool] | None = None) -> list[int]:
        """The free columns that are named for a role and whose cells fit it, the best first."""
        ranks = {c: rank for c in self.free if (rank := role.match(self.words[c])) is not None}
        found = sorted(ranks, key=lambda column: ranks[column])
        return [column for column in found if self.filled(column) and (not fits or fits(column))]

    def choose(
        self,
        role: Role,
        fits: Callable[[int], bool] | None = None,
        content: Callable[[int], object] | None = None,
    ) -> int | None:
        """Give a role the column that the user names, or else its best match, if there is one.

        Equal matches are asked about, unless they have the same `content`, by default their cells.
        A rival that loses only by a further word in its name gets a warning.
        """
        if given := self.given.get(role.name):
            if len(given) > 1:
                raise self.error(f"{self.option} names {role.meaning} twice; name one column")
            return given[0]
        if not (found := self.matches(role, fits)):
            return None
        best, content = found[0], content or self.cells
        ranks = {column: rank for column in found if (rank := role.match(self.words[column]))}
        rivals = [column for column in found[1:] if ranks[column].pattern == ranks[best].pattern]
        rivals = [column for column in rivals if content(column) != content(best)]
        if tied := [column for column in rivals if ranks[column] == ranks[best]]:
            raise self.tie(role.name, role.meaning, [best, *tied])
        if rivals:
            self.warn_of(
                rivals,
                f"{self.label(best)!r} was taken for {role.meaning}",
                f"choose with {self.example(role.name, rivals[0])}",
            )
        self.take(role.name, best)
        return best

    def take(self, role: str, *columns: int) -> None:
        known = self.taken.setdefault(role, [])
        known += [column for column in columns if column not in known]

    def left_over(self, pattern: str = "") -> list[int]:
        """The free columns that hold anything, or those of them with such a word in their name."""
        named = (c for c in self.free if not pattern or has_word(pattern, self.words[c]))
        return [column for column in named if self.filled(column)]

    def description(self, roles: Iterable[str] | None = None) -> str:
        """Each role with its columns, such as: user 'Driver', energy 'kWh'."""
        roles = [role for role in roles or self.taken if self.taken.get(role) and role != IGNORE]
        return ", ".join(f"{role} {self.quoted(self.taken[role], ' and ')}" for role in roles)

    def tie(self, role: str, meaning: str, columns: Sequence[int]) -> InputError:
        return self.error(
            f"{self.quoted(columns, ' and ')} could each be {meaning}; choose one, as with "
            f"{self.example(role, columns[0])}"
        )

    def lacks(self, role: Role) -> InputError:
        return self.error(
            f"no column has {role.meaning}; name it with {self.option} {role.name}=COLUMN "
            f"(the columns: {self.listing(range(len(self.names)), 40)})"
        )

    def warn_of(self, columns: Sequence[int], consequence: str, remedy: str = "") -> None:
        """Name columns that were not read and might have changed the result."""
        if columns:
            remedy = remedy or f"give {self.example(IGNORE, columns[0])} if that is right"
            text = f"{self.table.name}: {self.subject(columns)} not read, and {consequence}"
            warnings.warn(f"{text}; {remedy}", InputWarning, stacklevel=2)

    def refuse(self, columns: Sequence[int], reason: str) -> None:
        """Stop at columns that cannot be read and would change the result."""
        if columns:
            raise self.error(
                f"{self.subject(columns)} not understood: {reason}; to go on without, give "
                f"{' '.join(self.example(IGNORE, column) for column in columns[:_LISTED])}"
            )

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.table.rows]

    def filled(self, column: int) -> bool:
        return not all(is_missing(row[column]) for row in self.table.rows)

    def mostly(self, column: int, fits: Callable[[str], object]) -> bool:
        """Whether at least half of the cells fit, by a sample of those that are filled."""
        rows = self.table.rows
        for step in (len(rows) // 100 | 1, 1):  # all rows, for a column that is seldom filled
            if cells := [row[column] for row in rows[::step] if not is_missing(row[column])]:
                break
        return 2 * sum(bool(fits(cell)) for cell in cells) >= max(len(cells), 1)

    def label(self, column: int) -> str:
        return self.names[column] or str(column + 1)

    def example(self, role: str, column: int) -> str:
        """The option that gives this column a role."""
        unique = self.names.count(self.names[column]) == 1
        return f"{self.option} {f'{role}={self.label(column) if unique else column + 1}'!r}"

    def quoted(self, columns: Sequence[int], between: str = ", ") -> str:
        shown = between.join(repr(self.label(column)[:60]) for column in columns[:_LISTED])
        return shown + ", ..." * (len(columns) > _LISTED)

    def subject(self, columns: Sequence[int]) -> str:
        names = self.quoted(columns)
        return f"column {names} is" if len(columns) == 1 else f"columns {names} are"

    def listing(self, columns: Sequence[int], most: int = _LISTED) -> str:
        """With their numbers, by which the user can name them too."""
        shown = [f"{c + 1} {self.names[c][:60]!r}".removesuffix(" ''") for c in columns[:most]]
        return ", ".join(shown) + ", ..." * (len(columns) > most)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.table.name}: {message}")


def name_words(name: str) -> str:
    """`plug in time` for `PlugInTime` or `plug_in_time`, and without accents."""
    name = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name[:300]))
    name = re.sub(r"[kKM]W[hH]?(?![a-z])|(?i:[km]wh)", lambda unit: f" {unit[0].lower()} ", name)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def has_word(pattern: str, words: str) -> bool:
    return bool(re.search(rf"\b(?:{pattern})\b", words))


def named_in(given: Columns) -> list[str]:
    """The columns that the user names, without their roles. They mark the header's row."""
    return [wanted for _, wanted in pairs_in(given)]


def with_given_names(table: Table, known: Collection[str], option: str, given: Columns) -> Table:
    """A table of one of our own formats, with the columns that the user names under our names."""
    if not given or not table.rows:
        return table
    at = table.header_row({*known, *map(plain_name, named_in(given))}) or 0
    choice = ColumnChoice(table, table.rows[at], option, given, known)
    role_of = {column: role for role, columns in choice.given.items() for column in columns}
    header = [role_of.get(column, name) for column, name in enumerate(table.rows[at])]
    table = table.with_rows([*table.rows[:at], header, *table.rows[at + 1 :]])
    return table.without_columns(choice.given.get(IGNORE, ()))


def pairs_in(given: Columns, names: Sequence[str] = ()) -> list[tuple[str | None, str]]:
    """Each role, or None, with the column that is named for it."""
    if isinstance(given, Mapping):
        return [(str(role), each) for role, value in given.items() for each in _texts(value)]
    pairs: list[tuple[str | None, str]] = []
    for text in _texts(given):
        found = re.fullmatch(r"\s*([\w -]+?)\s*=(.+)", text, re.DOTALL)
        if found and not any(text.lower() in name.lower() for name in names):
            pairs.append((plain_name(found[1]), found[2].strip()))
        else:
            pairs.append((None, text))
    return pairs


def _texts(given: str | int | Sequence[str | int] | None) -> list[str]:
    one = isinstance(given, str | int | np.integer)
    return [str(given)] if one else [str(each) for each in given or ()]  # type: ignore[union-attr]
