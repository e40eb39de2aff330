"""The text of a .dss script as statements, and the files that it names. Nothing here runs it."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from loadshaper.io.table.limits import read_bytes
from loadshaper.io.table.text import decode
from loadshaper_core.errors import InputError

_CLOSERS = {"(": ")", "[": "]", "{": "}", '"': '"', "'": "'"}
_QUOTED = "|".join(f"{re.escape(a)}[^{re.escape(b)}]*{re.escape(b)}?" for a, b in _CLOSERS.items())
_BARE = r"(?:[^\s,=!/]|/(?!/))+"
_WORD = re.compile(
    rf"(?P<comment>!|//)|(?:(?P<name>(?![(\[{{\"']){_BARE})\s*=\s*)?(?P<value>{_QUOTED}|{_BARE})?"
)
_GAP = re.compile(r"[\s,=]*")


class Word(NamedTuple):
    """`name=value`, or a value alone. `quote` is the bracket or quote that opened the value."""

    name: str
    value: str
    quote: str = ""

    def written(self) -> str:
        """The word as text that OpenDSS can only read as this one word."""
        value = f"{self.quote}{self.value}{_CLOSERS.get(self.quote, '')}"
        return f"{self.name}={value}" if self.name else value

    def holding(self, text: str) -> "Word | None":
        """The word with this value, in brackets that it cannot close. None if there are none."""
        fitting = (quote for quote in (self.quote, *"([{") if _CLOSERS.get(quote, "") not in text)
        return next((Word(self.name, text, quote) for quote in fitting), None)


class Statement(NamedTuple):
    """A line of a script that is not blank."""

    words: list[Word]
    file: Path
    line: int

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line}"


def statements(path: Path) -> Iterator[Statement]:
    """The lines of one file, without comments."""
    in_comment = False
    for number, line in enumerate(text_of(path).split("\n"), 1):
        # As in OpenDSS, a block comment opens at the start of a line and takes whole lines.
        in_comment = in_comment or line.lstrip().startswith("/*")
        if in_comment:
            in_comment = "*/" not in line
        elif words := words_of(re.sub(r"^\s*~", "~ ", line)):
            yield Statement(words, path, number)


def words_of(line: str) -> list[Word]:
    """Split a line as OpenDSS does, up to a comment or a name that has no value."""
    words, at = [], 0
    while (gap := _GAP.match(line, at)) and (found := _WORD.match(line, gap.end())):
        if not (value := found["value"]):
            break
        quote = value[0] if value[0] in _CLOSERS else ""
        if quote:
            value = value[1:].removesuffix(_CLOSERS[quote])
        words.append(Word((found["name"] or "").lower(), value, quote))
        at = found.end()
    return words


def text_of(path: Path) -> str:
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise InputError(f"{path} is not an ordinary file; name a .dss file")
    return decode(read_bytes(path, str(path)), str(path), strays=True)


def find_file(name: str, folders: list[Path]) -> Path | None:
    """The ordinary file that a script means, in the first folder that has it.

    Most models are written on Windows, where neither case nor the kind of slash matters.
    """
    for folder in folders:
        path = folder
        for part in Path(name.strip().replace("\\", "/")).parts:
            if os.path.isdir(path) and not os.path.exists(path / part):  # noqa: PTH110, PTH112
                alike = (each for each in os.listdir(path) if each.lower() == part.lower())  # noqa: PTH208
                part = min(alike, default=part)
            path = path / part
        if os.path.isfile(path):  # noqa: PTH113  (Path.is_file raises on a name that is too long)
            return path
    return None
