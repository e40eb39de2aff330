"""A run's options as a TOML file: `--settings FILE` reads one, and each run saves its own."""

import json
import os
import tomllib
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from loadshaper.cli.files import FILE_KINDS, NUMBER_KINDS
from loadshaper_core.errors import InputError

FILE_NAME, MAX_BYTES = "settings.toml", 100_000
POSITIONAL = ("neighborhood", "history")
UNSAVED = ("help", "help_all", "settings", "out", "threads", "workers", "scheduler")


def parse(parser: ArgumentParser, words: list[str]) -> Namespace:
    """Parse a command's words, with its --settings file for whatever they leave out."""
    first = ArgumentParser(add_help=False, allow_abbrev=False)
    first.add_argument("--settings", nargs="?")
    if (path := first.parse_known_args(words)[0].settings) is None:
        return parser.parse_args(words)
    actions = {action.dest: action for action in parser._actions if "help" not in action.dest}
    stored, added = _read(Path(path)), []
    given = {
        word.partition("=")[0].removeprefix("--").replace("-", "_")
        for word in words
        if word.startswith("--")
    }
    for name, value in stored.items():
        if name not in actions or name == "settings":
            raise InputError(f"{path}: {parser.prog} has no setting {name[:60]!r}; see --help-all")
        if (actions[name].nargs == 0) != isinstance(value, bool) or isinstance(value, dict):
            wanted = "true or false" if actions[name].nargs == 0 else "a number or quoted text"
            raise InputError(f"{path}: {name} must be {wanted}")
        if _is_path(name, value):
            stored[name] = value = os.path.normpath(Path(path).parent / str(value))
        if name not in (*given, *POSITIONAL) and value is not False:
            flag, values = (
                actions[name].option_strings[0],
                value if isinstance(value, list) else [value],
            )
            added += [flag if each is True else f"{flag}={each}" for each in values]
    args = parser.parse_args([*added, *words])
    for name in POSITIONAL:
        if getattr(args, name, "") is None and name in stored:
            if "homes" not in given or stored[name].endswith(".json"):  # else --homes replaces it
                setattr(args, name, stored[name])
        elif getattr(args, name, None) and "homes" in stored.keys() - given:
            args.homes = args.homes if getattr(args, name).endswith(".json") else None
    return args


def saved(parser: ArgumentParser, args: Namespace) -> dict[str, str]:
    """The file that repeats this run, by name. It is empty if that file is the run's own input."""
    path, kept = Path(args.out, FILE_NAME), {}
    for action in parser._actions:
        value: Any = getattr(args, action.dest, None)
        if action.dest not in UNSAVED and value != action.default:
            kept[action.dest] = _relative(value, path) if _is_path(action.dest, value) else value
    if args.settings and Path(args.settings).resolve() == path.resolve():
        if kept != _read(path):
            raise InputError(f"the results would overwrite the input {path}; choose another --out")
        return {}
    lines = [f"# {parser.prog} --settings {FILE_NAME} --out DIR"]
    lines += [f"{name} = {_toml(value)}" for name, value in kept.items()]
    return {FILE_NAME: "\n".join(lines) + "\n"}


def _read(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
        if len(raw) > MAX_BYTES:
            raise InputError(f"{path} is past the limit of {MAX_BYTES // 1000} kB for settings")
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        return {name.replace("-", "_"): value for name, value in tomllib.loads(text).items()}
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    except (UnicodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(
            f'{path} is not a TOML file in UTF-8 ({error}); write lines such as day = "2025-01-15"'
        ) from None


def _is_path(name: str, value: Any) -> bool:
    if name in NUMBER_KINDS:
        try:
            float(value)
        except (TypeError, ValueError):
            return isinstance(value, str)
        return False
    return name in (*FILE_KINDS, *POSITIONAL, "out")


def _relative(file: str, settings: Path) -> str:
    """From the settings' folder, so that both can move together."""
    try:
        return Path(os.path.relpath(file, settings.parent)).as_posix()
    except ValueError:  # another drive
        return str(Path(file).resolve())


def _toml(value: Any) -> str:
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
