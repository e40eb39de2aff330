"""Fills in the parts of the site that come from the code. A page asks for one by a comment."""

import inspect
import re
from argparse import Action, ArgumentParser
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from sphinx.application import Sphinx

import loadshaper
import loadshaper_core
from loadshaper.cli.files import DETAILS, FILE_KINDS
from loadshaper.cli.parser import build_parser
from loadshaper.pricing.profiles import LoadProfiles

DOCS = Path(__file__).parents[1]
COMPANIONS = {f"{kind}_{detail}" for kind in FILE_KINDS for detail in DETAILS}


def command_reference() -> Iterator[str]:
    commands: Any = build_parser()._actions[-1].choices
    for name, parser in commands.items():
        yield f"loadshaper {name}\n{'-' * (11 + len(name))}"
        yield f"Use this command to {parser.description}."
        yield f".. code-block:: text\n\n   {parser.usage}"
        yield from _options(parser)


def _options(parser: ArgumentParser) -> Iterator[str]:
    """A table, without the companions that every file's option has."""
    yield ".. list-table::\n   :header-rows: 1\n   :widths: 35 15 50"
    yield "   * - Option\n     - Group\n     - Meaning"
    for group in parser._action_groups:
        actions = [each for each in group._group_actions if each.dest not in COMPANIONS]
        named = group not in (parser._positionals, parser._optionals) and len(actions) > 1
        for action in actions:
            meaning = re.sub(r"([*|`_])", r"\\\1", (action.help or "").replace("%%", "%"))
            title = group.title if named else ""
            yield f"   * - ``{_spelling(action)}``\n     - {title}\n     - {meaning}"


def _spelling(action: Action) -> str:
    value = action.metavar or "|".join(action.choices or ()) or action.dest.upper()
    return " ".join([*action.option_strings[-1:], *([] if action.nargs == 0 else [str(value)])])


def python_reference(package: ModuleType) -> Iterator[str]:
    public = {name: getattr(package, name) for name in sorted(package.__all__, key=str.lower)}
    yield f".. module:: {package.__name__}"
    for title, directive, is_one in (
        ("Functions", "autofunction", inspect.isfunction),
        ("Classes", "autoclass", inspect.isclass),
    ):
        names = [name for name, each in public.items() if is_one(each)]
        yield f"{title}\n{'-' * len(title)}"
        yield ".. autosummary::\n   :signatures: none\n\n" + "\n".join(f"   {n}" for n in names)
        for name in names:
            yield f".. {directive}:: {name}{_members(public[name])}"


def _members(each: object) -> str:
    if not inspect.isclass(each):
        return ""
    # Results inherit most of what a user asks of them, from classes that are not public.
    inherits = issubclass(each, LoadProfiles | loadshaper.Model)
    return "\n   :members:" + "\n   :inherited-members:" * inherits


def other_pages() -> Iterator[str]:
    """Entries of a table of contents, for the pages that none lists."""
    listed = "".join(page.read_text(encoding="utf-8") for page in DOCS.rglob("*.rst"))
    for page in sorted(DOCS.glob("*.md")):
        if not re.search(rf"^   /docs/{page.stem}$", listed, re.MULTILINE):
            yield f"   /docs/{page.stem}"


PARTS = {
    "command": command_reference,
    "loadshaper": lambda: python_reference(loadshaper),
    "loadshaper_core": lambda: python_reference(loadshaper_core),
    "other pages": other_pages,
}


def fill_in(app: Sphinx, page: str, source: list[str]) -> None:
    source[0] = re.sub(
        r"^\.\. generated: (.+)$",
        lambda comment: "\n\n".join(PARTS[comment[1]]()),
        source[0],
        flags=re.MULTILINE,
    )


def setup(app: Sphinx) -> None:
    app.connect("source-read", fill_in)
