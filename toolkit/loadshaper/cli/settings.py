"""A run's options as a TOML file: `--settings FILE` reads one, and each run saves its own."""

import os
import tomllib
from argparse import Action, ArgumentParser, Namespace, _AppendAction
from collections.abc import Callable
from datetime import date, time
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote_from_bytes, unquote_to_bytes

import tomli_w

from loadshaper.cli.files import FILE_KINDS, NUMBER_KINDS
from loadshaper.cli.reliability_options import PATHS
from loadshaper.cli.zones import FILE_OPTIONS
from loadshaper_core.errors import InputError

FILE_NAME = "settings.toml"
MAX_BYTES = 32_000
MAX_DOTS_IN_A_LINE = 300  # the parser's time grows with the square of a dotted key's length
MAX_INTEGER = 10**40
POSITIONAL = ("neighborhood", "history")
UNSAVED = ("help", "help_all", "settings", "out", "threads", "workers", "scheduler")
_ESCAPED = "percent_encoded"  # the one key of a table that stands for text that is not UTF-8


def parse(parser: ArgumentParser, words: list[str]) -> Namespace:
    """Parse a command's words, with its --settings file for whatever they leave out."""
    first = ArgumentParser(add_help=False, allow_abbrev=False)
    first.add_argument("--settings", nargs="?")
    if (path := first.parse_known_args(words)[0].settings) is None:
        return parser.parse_args(words)
    stored = _load(parser, Path(path))
    flags = (word.partition("=")[0] for word in words if word.startswith("--"))
    given = {flag.removeprefix("--").replace("-", "_") for flag in flags}
    args = parser.parse_args([*_as_words(parser, stored, leave_out=given), *words])

    # Homes on the command line replace those of the file. Only a model goes with a count.
    for name in vars(args).keys() & POSITIONAL:
        if (file := vars(args)[name]) is not None:
            if "homes" in stored.keys() - given and not file.endswith(".json"):
                args.homes = None
        elif name in stored and ("homes" not in given or stored[name].endswith(".json")):
            setattr(args, name, stored[name])
    return args


def saved(parser: ArgumentParser, args: Namespace) -> dict[str, str]:
    """The file that repeats this run, by name. It is empty if that file is the run's own input."""
    path, kept = Path(args.out, FILE_NAME), _changed(parser, args)
    if args.settings and os.path.realpath(args.settings) == os.path.realpath(path):
        alone = [f"--settings={path}", f"--out={args.out}"]
        if kept.keys() - _load(parser, path) or kept != _changed(parser, parse(parser, alone)):
            raise InputError(f"the results would overwrite the input {path}; choose another --out")
        return {}
    text = f"# {parser.prog} --settings {FILE_NAME} --out DIR\n" + tomli_w.dumps(kept)
    if len(text.encode()) > MAX_BYTES:
        raise InputError(f"the options are past the limit of {MAX_BYTES // 1000} kB; give fewer")
    return {FILE_NAME: text}


def _changed(parser: ArgumentParser, args: Namespace) -> dict[str, Any]:
    """The options that differ from their defaults, as the file holds them."""
    kept = {}
    for action in parser._actions:
        name, value = action.dest, vars(args).get(action.dest)
        if name not in UNSAVED and value != action.default:
            if name.endswith("_column") and isinstance(value, list) and len(value) == 1:
                value = value[0]
            kept[name] = _escaped(_with_paths(name, value, partial(_relative, folder=args.out)))
    return kept


def _as_words(parser: ArgumentParser, stored: dict[str, Any], leave_out: set[str]) -> list[str]:
    flags, words = {action.dest: action.option_strings for action in parser._actions}, []
    for name, value in stored.items():
        if name not in (*leave_out, *POSITIONAL) and value is not False:
            flag = flags[name][0]
            values = value if isinstance(value, list) else [value]
            words += [flag if each is True else f"{flag}={each}" for each in values]
    return words


def _load(parser: ArgumentParser, path: Path) -> dict[str, Any]:
    """The file's settings, checked against the command's options, with paths that can be opened."""
    actions = {action.dest: action for action in parser._actions if "help" not in action.dest}
    stored: dict[str, Any] = {}
    for key, value in _read(path).items():
        name = key.replace("-", "_")
        if name not in actions or name == "settings":
            raise InputError(f"{path}: {parser.prog} has no setting {name[:60]!r}; see --help-all")
        if name in stored:
            raise InputError(f"{path}: {name} is set twice; keep one")
        value = [*map(_unescaped, value)] if isinstance(value, list) else _unescaped(value)
        if wanted := _expected(actions[name], value):
            raise InputError(f"{path}: {name} must be {wanted}")
        stored[name] = _with_paths(name, value, partial(_located, folder=path.parent))
    return stored


def _expected(action: Action, value: Any) -> str:
    """What an option takes, if this value is not that. Otherwise nothing."""
    if action.nargs == 0:
        return "" if isinstance(value, bool) else "true or false"
    if isinstance(value, list) and not isinstance(action, _AppendAction):
        file = "; for a value in each slot, name a file" * (action.dest in FILE_KINDS)
        return f"one value, and not a list{file}"
    for each in value if isinstance(value, list) else [value]:
        if isinstance(each, bool) or not isinstance(each, str | int | float | date | time):
            return "a number or quoted text"
        if isinstance(each, int) and abs(each) >= MAX_INTEGER:
            return f"below {MAX_INTEGER:.0e}"
        if each == "" and _is_path(action.dest, each):
            return "given a value, or left out"
        if isinstance(each, str) and "\0" in each:
            return "text without a null character"
    return ""


def _read(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path} is past the limit of {MAX_BYTES // 1000} kB for settings")
    if any(line.count(b".") > MAX_DOTS_IN_A_LINE for line in raw.split(b"\n")):
        raise InputError(f"{path} is past the limit of {MAX_DOTS_IN_A_LINE} dots in a line")
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        return tomllib.loads(text)
    except RecursionError:
        cause = "its brackets are nested too deeply"
    except ValueError as error:  # also a wrong encoding, or an integer of thousands of digits
        cause = str(error).partition(";")[0][:200]
    raise InputError(
        f'{path} is not a TOML file in UTF-8 ({cause}); write lines such as day = "2025-01-15"'
    )


def _with_paths(name: str, value: Any, convert: Callable[[str], str]) -> Any:
    """An option's value, with each path in it converted. A tariff's stands after its NAME=."""
    if name != "tariff":
        return convert(str(value)) if _is_path(name, value) else value
    pairs = (str(each).partition("=") for each in (value if isinstance(value, list) else [value]))
    return [
        label + sign + (given and _with_paths("prices", given, convert))
        for label, sign, given in pairs
    ]


def _is_path(name: str, value: Any) -> bool:
    if name in NUMBER_KINDS:
        try:
            float(value)
        except (TypeError, ValueError):
            return isinstance(value, str)
        return False
    return name in (*FILE_KINDS, *POSITIONAL, *PATHS, *FILE_OPTIONS, "out")


def _relative(file: str, folder: str) -> str:
    """From the settings' folder, so that both can move together. Links to folders are followed."""
    path = Path(os.path.expanduser(file))  # noqa: PTH111, which raises for an unknown user
    path = Path(os.path.realpath(path.parent), path.name)
    try:
        return Path(os.path.relpath(path, os.path.realpath(folder))).as_posix()
    except ValueError:  # another drive
        return str(path)


def _located(file: str, folder: Path) -> str:
    """A stored path, from the working folder.

    Behind a link, ".." leads to the real folder's parent. Release 0.2.0 counted from the link's
    parent, so that is used where the real one has no such file.
    """
    real, as_written = os.path.join(folder, file), os.path.normpath(folder / file)  # noqa: PTH118
    same = os.path.realpath(real) == os.path.realpath(as_written)
    only_as_written = os.path.lexists(as_written) and not os.path.lexists(real)
    return as_written if same or only_as_written else real


def _escaped(value: Any) -> Any:
    """TOML holds only UTF-8, and a file's name may be any bytes."""
    if isinstance(value, list):
        return [_escaped(each) for each in value]
    if isinstance(value, str) and any("\ud800" <= letter <= "\udfff" for letter in value):
        return {_ESCAPED: quote_from_bytes(os.fsencode(value))}
    return value


def _unescaped(value: Any) -> Any:
    if isinstance(value, dict) and list(value) == [_ESCAPED] and isinstance(value[_ESCAPED], str):
        return os.fsdecode(unquote_to_bytes(value[_ESCAPED]))
    return value
