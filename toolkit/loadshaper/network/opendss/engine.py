"""A private OpenDSS engine that can start no program, and the words that it knows."""

from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

from loadshaper_core.errors import InputError

Engine = Any  # OpenDSSDirect.py has no types


class Vocabulary(NamedTuple):
    """OpenDSS's names in lower case, and in its own order, by which it settles abbreviations."""

    commands: tuple[str, ...]
    options: tuple[str, ...]
    properties: dict[str, tuple[str, ...]]  # of each class


def library() -> Any:
    """OpenDSSDirect.py. It is an extra, and slow to import, so only a feeder asks for it."""
    try:
        import opendssdirect
    except ImportError:
        raise InputError(
            "a feeder model needs OpenDSSDirect.py; install loadshaper with the extra [feeder]"
        ) from None
    return opendssdirect


def new_engine() -> Engine:
    """An engine with a circuit of its own. Its faults are `engine.DSSException`."""
    basic = library().Basic  # these switches hold for every engine of the process
    for allow in (basic.AllowChangeDir, basic.AllowDOScmd, basic.AllowEditor, basic.AllowForms):
        allow(False)
    return library().NewContext()


@cache
def vocabulary() -> Vocabulary:
    engine, properties = new_engine(), {}
    engine.Text.Command("new circuit.words")
    for kind in engine.Basic.Classes():
        with suppress(engine.DSSException):  # a bare control has nothing to control, but is made
            engine.Text.Command(f"new {kind}.words")
        engine.Circuit.SetActiveClass(kind)
        engine.ActiveClass.First()
        properties[kind.lower()] = tuple(name.lower() for name in engine.Element.AllPropertyNames())
    words = engine.Executive
    return Vocabulary(
        tuple(words.Command(i + 1).lower() for i in range(words.NumCommands())),
        tuple(words.Option(i + 1).lower() for i in range(words.NumOptions())),
        properties | {"circuit": properties["vsource"]},
    )
