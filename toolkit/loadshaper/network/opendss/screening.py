"""A .dss file is a script. This keeps only what describes a circuit.

OpenDSS never sees the user's text. Each statement is taken apart here, its abbreviations and
unnamed values are spelled out, and what is on the lists below is written out anew. So no command
can hide behind a spelling, a variable or a redirect.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from loadshaper.io.table.limits import MAX_BYTES, too_large
from loadshaper.network.opendss.engine import vocabulary
from loadshaper.network.opendss.options import OF_THE_CIRCUIT, not_followed, shape_kind
from loadshaper.network.opendss.script import (
    Statement,
    Word,
    find_file,
    statements,
    text_of,
    words_of,
)
from loadshaper_core.errors import InputError

MAX_STATEMENTS, MAX_FILES, MAX_DEPTH = 1_000_000, 20_000, 20

# Commands that change only the circuit in memory. Those that are on no list are left out.
ON_THE_CIRCUIT = {"clear", "calcvoltagebases", "makebuslist", "reprocessbuses", "allocateloads"}
ON_AN_ELEMENT = {"enable", "disable", "open", "close", "select", "remove"}
WITH_VALUES = {"setkvbase", "setloadandgenkv", "reconductor"}
REFUSED = {
    "doscmd": "runs a program",
    "makeposseq": "rebuilds the circuit",
    "reduce": "rebuilds the circuit",
}
# Properties that load a library, that write or map a file, and that name a file to read.
LIBRARIES = {"usermodel", "shaftmodel", "dynadll"}
WRITING = {"debugtrace", "memorymapping"}
FILES = {"csvfile", "sngfile", "dblfile", "pqcsvfile"}
SWITCHES = {"relay", "recloser", "swtcontrol"}  # whose `action` saves nothing
_VARIABLE = re.compile(r"(?<![^\s,|=(\[{\"'])@[^\s,|=.()\[\]{}\"']+")
_ARRAY_FILE = re.compile(r"[\s,]*[\"'(\[{]?\w+[\"')\]}]?\s*=")  # as in mult=(file=day.csv)


@dataclass
class Screened:
    """What is kept of a script.

    Attributes
    ----------
    commands : list of (str, str)
        Each command for OpenDSS, with the file and line that it came from.
    coordinates : dict
        The x and y of buses, by their names in lower case.
    files : set of Path
        Every file that was read.
    left_out : set of str
        The commands that were skipped, such as show and export.
    not_followed : dict
        As its keys, the options that could change a flow and were not passed on, each with why.
    shapes : str or None
        "daily" or "yearly", if the script asks for that mode.
    """

    commands: list[tuple[str, str]] = field(default_factory=list)
    coordinates: dict[str, tuple[float, float]] = field(default_factory=dict)
    files: set[Path] = field(default_factory=set)
    left_out: set[str] = field(default_factory=set)
    not_followed: dict[str, None] = field(default_factory=dict)
    shapes: str | None = None


def screen(path: Path) -> Screened:
    """Read a script and all that it redirects to. Raises InputError on what is not allowed."""
    reader = _Reader(path)
    reader.read(path)
    return reader.kept


class _Reader:
    def __init__(self, master: Path) -> None:
        self.kept, self._master = Screened(), master
        self._open: list[Path] = []  # the files that are being read, outermost first
        self._compiled: list[Path] = []  # `compile` leaves its file's folder as the current one
        self._variables: dict[str, Word] = {}
        self._element = ""  # the last that was named, which `~` goes on with
        self._statements = self._files = self._substituted_chars = 0

    def read(self, path: Path) -> None:
        self._files += 1
        if self._files > MAX_FILES:
            raise too_large(str(self._master), f"{MAX_FILES:,} files")
        self._open.append(path.resolve())
        self.kept.files.add(path.resolve())
        for statement in statements(path):
            self._statements += 1
            if self._statements > MAX_STATEMENTS:
                raise too_large(str(self._master), f"{MAX_STATEMENTS:,} commands")
            if command := self._screened(statement):
                self.kept.commands.append((command, statement.place))
        self._open.pop()

    def _screened(self, statement: Statement) -> str | None:
        """The statement as a command that is safe to run, if it needs one."""
        first, *rest = (self._substituted(word, statement) for word in statement.words)
        if first.name:  # Class.name.property=value, or property=value of the last element
            element, _, name = first.name.rpartition(".")
            return self._edit("edit", element, [first._replace(name=name), *rest], statement)
        command = _spelled_out(first.value, vocabulary().commands)
        if command is None:
            raise InputError(
                f"{statement.place}: {first.value[:40]!r} is not an OpenDSS command; correct the "
                "line, or give the model's master file"
            )
        if command in REFUSED:
            raise _refusal(statement, f"{first.value} {REFUSED[command]}")
        if command in ("new", "edit", "batchedit") and rest:
            return self._edit(command, rest[0].value, rest[1:], statement)
        if command in ("more", "m", "~"):
            return self._edit("edit", "", rest, statement)
        if command in ("set", "solve"):
            return self._with_options(command, rest, statement)
        if command == "clearall":
            return "clear"
        if command in ON_THE_CIRCUIT:
            return command
        if command in ON_AN_ELEMENT and rest:
            self._element = rest[0].value
        if command in ON_AN_ELEMENT | WITH_VALUES:
            return " ".join([command, *(word.written() for word in rest)])
        self._follow(command, rest, statement)
        return None

    def _follow(self, command: str, words: list[Word], statement: Statement) -> None:
        """Carry out here the commands that OpenDSS is not needed for."""
        if command in ("redirect", "compile") and words:
            path = self._file(words[0].value, statement, ".dss")
            if path.resolve() in self._open or len(self._open) > MAX_DEPTH:
                raise InputError(
                    f"{statement.place}: the redirects to {path.name} go in a circle, or over "
                    f"{MAX_DEPTH} deep; remove this one"
                )
            self.read(path)
            self._compiled = [path.parent] if command == "compile" else self._compiled
        elif command in ("buscoords", "latlongcoords") and words:
            self._read_coordinates(words[0].value, statement, command == "latlongcoords")
        elif command == "setbusxy":
            named = {w.name or name: w for name, w in zip(("bus", "x", "y"), words, strict=False)}
            self._place([named[name].value for name in ("bus", "x", "y") if name in named])
        elif command == "cd" and words:
            self._look_in(words[0].value, statement)
        elif command == "var":
            self._variables |= {word.name: word for word in words if word.name}
        elif command != "reset":  # of meters, which nothing here reads
            self.kept.left_out.add(command)

    def _substituted(self, word: Word, statement: Statement) -> Word:
        """The word with the values of its variables, also of those within its brackets."""
        if word.quote and "@" in word.value and word.value.strip().lower() not in self._variables:
            text = _VARIABLE.sub(self._value_of, word.value)
            if (filled := word.holding(text)) is None:
                raise InputError(
                    f"{statement.place}: the variables in {word.written()[:60]!r} do not fit into "
                    "its brackets; write their values there"
                )
            return filled
        if not word.value.startswith("@"):
            return word
        name, dot, nodes = word.value.partition(".")
        if (known := self._variables.get(name.lower())) is None or (dot and known.quote):
            return word
        text = Word("", known.value, known.quote).written() + dot + nodes
        return words_of(text)[0]._replace(name=word.name)

    def _value_of(self, variable: re.Match[str]) -> str:
        known = self._variables.get(variable[0].lower())
        if known is None:
            return variable[0]
        self._substituted_chars += len(known.value)  # variables may double one another
        if self._substituted_chars > MAX_BYTES:
            raise too_large(str(self._master), f"{MAX_BYTES / 1e6:g} MB in variables")
        return known.value

    def _edit(self, command: str, element: str, words: list[Word], statement: Statement) -> str:
        """A command on an element, which always names its class and each of its properties."""
        if "." not in element:  # OpenDSS takes the class, or all of the name, from the last one
            element = f"{self._element.partition('.')[0]}.{element}" if element else self._element
        kind, _, name = element.lower().partition(".")
        if kind not in vocabulary().properties or not name or '"' in name:
            raise InputError(
                f"{statement.place}: {element[:60]!r} is not an element that OpenDSS knows; "
                "write it as Class.name, such as Line.main"
            )
        self._element = "vsource.source" if kind == "circuit" else element
        target = self._element if command == "edit" else element
        kept = [
            safe.written()
            for word in _named(words, vocabulary().properties[kind], statement)
            if (safe := self._property(kind, word, statement))
        ]
        return " ".join([command, f'"{target}"', *kept])

    def _property(self, kind: str, word: Word, statement: Statement) -> Word | None:
        if word.name in LIBRARIES and word.value.strip().lower() not in ("", "none"):
            raise _refusal(statement, f"{word.name} loads a program library")
        if word.name == "action":
            return _action(kind, word, statement)
        if word.name in LIBRARIES | WRITING or not word.value.strip():
            return None
        if word.name in FILES:
            return Word(word.name, self._data_file(word.value, statement), '"')
        if _ARRAY_FILE.match(word.value) and (inner := words_of(word.value)):
            source, *details = inner
            if _spelled_out(source.name, ("file", "sngfile", "dblfile")):
                source = Word(source.name, self._data_file(source.value, statement), '"')
                text = " ".join(each.written() for each in (source, *details))
                if rewritten := word._replace(quote="(").holding(text):
                    return rewritten
            raise InputError(
                f"{statement.place}: {word.name} cannot be read; write it as (file=NAME)"
            )
        return word

    def _with_options(self, command: str, words: list[Word], statement: Statement) -> str:
        """Keep only options that describe the circuit, so that a solve is of one instant."""
        kept, options, number = [], vocabulary().options, -1
        for word in words:
            if not word.name and 0 <= number < len(options) - 1:  # as for properties
                word = word._replace(name=options[number + 1])
            word = word._replace(name=_spelled_out(word.name, options) or word.name)
            number = options.index(word.name) if word.name in options else -1
            self.kept.shapes = shape_kind(word) or self.kept.shapes
            if word.name in OF_THE_CIRCUIT:
                kept.append(word.written())
            if word.name == "datapath":
                self._look_in(word.value, statement)
            elif word.name in ("object", "element"):
                self._element = word.value
            elif reason := not_followed(word):
                self.kept.not_followed[reason] = None
        return " ".join([command, *kept])

    def _look_in(self, name: str, statement: Statement) -> None:
        """OpenDSS would move to this folder. Here it is only one more place to find files in."""
        self._compiled = [statement.file.parent / name.strip().replace("\\", "/")]

    def _folders(self, statement: Statement) -> list[Path]:
        return [statement.file.parent, *self._compiled, self._master.parent]

    def _file(self, name: str, statement: Statement, suffix: str = "") -> Path:
        folders = self._folders(statement)
        if path := find_file(name, folders) or find_file(name + suffix, folders):
            return path
        raise InputError(
            f"{statement.place}: there is no file {name[:200]!r}; put it beside "
            f"{statement.file.name}, or correct the path"
        )

    def _data_file(self, name: str, statement: Statement) -> str:
        """The full path of a file of numbers that OpenDSS will read."""
        path = self._file(name, statement).resolve()
        if path.stat().st_size > MAX_BYTES:
            raise too_large(str(path), f"{MAX_BYTES / 1e6:g} MB")
        if re.search(r'["\n\r]', str(path)):
            raise InputError(f"{statement.place}: OpenDSS cannot open {str(path)!r}; rename it")
        self.kept.files.add(path)
        return str(path)

    def _read_coordinates(self, name: str, statement: Statement, latitude_first: bool) -> None:
        if (path := find_file(name, self._folders(statement))) is None:
            self.kept.left_out.add("buscoords (its file is missing)")  # only the map needs it
            return
        self.kept.files.add(path.resolve())
        for line in text_of(path).split("\n"):
            cells = [word.value for word in words_of(line)[:3]]
            self._place(cells[:1] + cells[:0:-1] if latitude_first else cells)

    def _place(self, cells: list[str]) -> None:
        try:
            bus, x, y = cells
            self.kept.coordinates[bus.lower()] = float(x), float(y)
        except ValueError:  # a heading, or a bus without a place
            return


def _action(kind: str, word: Word, statement: Statement) -> Word | None:
    """What is kept of an element's `action`. Most of the others write a file."""
    letter = word.value.strip().lower()[:1]
    if kind in SWITCHES:
        return word if letter else None
    if kind == "fuse":  # the library corrupts its memory on a fuse's action, which means its state
        state = {"o": "open", "t": "open", "c": "closed"}.get(letter)
        return Word("state", " ".join([state] * 3), "[") if state else None
    if (kind, letter) == ("energymeter", "r"):
        raise _refusal(statement, f"{word.written()} {REFUSED['reduce']}")
    in_memory = {("loadshape", "n"): "normalize", ("energymeter", "a"): "allocate"}
    return Word("action", action) if (action := in_memory.get((kind, letter))) else None


def _named(words: list[Word], properties: Sequence[str], statement: Statement) -> Iterator[Word]:
    """The words under their full names. A value alone is for the property after the last one."""
    number = -1
    for word in words:
        name = _spelled_out(word.name, properties)
        number = properties.index(name) if name else number + 1
        if (word.name and not name) or number >= len(properties):
            raise InputError(
                f"{statement.place}: OpenDSS knows no property for {word.written()[:60]!r} on "
                "this element; correct or remove it"
            )
        yield word._replace(name=properties[number])


@cache
def _spelled_out(word: str, known: Sequence[str]) -> str | None:
    """The name that OpenDSS takes `word` for: itself, or else the first that begins so."""
    word = word.lower()
    if word in known:
        return word
    return next((name for name in known if word and name.startswith(word)), None)


def _refusal(statement: Statement, reason: str) -> InputError:
    return InputError(
        f"{statement.place}: {reason}, and a feeder model may only describe a circuit; remove "
        "the line"
    )
