"""An engine with a model's circuit, set up to step through a day as OpenDSS does."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from loadshaper.network.opendss.engine import Engine, new_engine
from loadshaper.network.opendss.shapes import followers
from loadshaper_core.errors import InputError

Commands = Sequence[tuple[str, str]]  # each with the file and line that it came from
PROTECTION = ("fuse", "relay", "recloser")  # one that trips would hide the overload behind it
# The controls that act on what they measure.
CONTROLS = (
    *("regcontrol", "capcontrol", "invcontrol", "expcontrol", "upfccontrol", "espvlcontrol"),
    *("storagecontroller", "gendispatcher"),
)
_RECORDERS = ("monitor", "energymeter")  # nothing here reads them
_SOLVER = "number=1 maxiterations=200 maxcontroliter=200 tolerance=1e-5 sampleenergymeters=no"


@contextmanager
def circuit(commands: Commands) -> Iterator[Engine]:
    """An engine that has run screened commands. Its output folder is a scratch one, to be sure."""
    engine = new_engine()
    with tempfile.TemporaryDirectory() as scratch:
        try:
            engine.Basic.DataPath(scratch)
            _run(engine, commands)
            yield engine
        finally:
            engine.Basic.ClearAll()


def rebuild(engine: Engine, commands: Commands) -> None:
    """Begin again in the same engine, since the library never frees one."""
    engine.Text.Command("set earthmodel=deri defaultbasefrequency=60")  # these outlast a circuit
    engine.Text.Command("clear")
    _run(engine, commands)


def begin_day(engine: Engine, mode: str) -> None:
    """Enter the "daily" or the "yearly" mode, which puts controls into their normal state."""
    if mode == "yearly":  # there, OpenDSS lets only loads and sources fall back on a daily shape
        for each in list(followers(engine)):
            if each.daily and not each.yearly:
                engine.Text.Command(f'edit "{each.element}" {each.prefix}yearly="{each.daily}"')
    controls = engine.Solution.ControlMode()  # a change of mode resets this
    engine.Text.Command(f"set mode={mode} {_SOLVER}")
    engine.Solution.ControlMode(min(controls, 0))  # off, or settled within each slot
    disable(engine, *PROTECTION, *_RECORDERS)


def disable(engine: Engine, *kinds: str) -> None:
    for kind in kinds:
        engine.Text.Command(f"batchedit {kind}..* enabled=no")


def enabled(engine: Engine, *kinds: str) -> list[str]:
    """The full names of the enabled elements of these classes."""
    found = []
    for kind in kinds:
        engine.Circuit.SetActiveClass(kind)
        for name in engine.ActiveClass.AllNames() if engine.ActiveClass.Count() else ():
            engine.Circuit.SetActiveElement(f"{kind}.{name}")
            found += [f"{kind}.{name.lower()}"] if engine.CktElement.Enabled() else []
    return found


def value_of(engine: Engine, element: str, name: str) -> str:
    """One property of an element, which becomes the active one."""
    engine.Circuit.SetActiveElement(element)
    return engine.Properties.Value(name)


def reason_of(error: Exception) -> str:
    return " ".join(str(error.args[-1]).split())[:300]


def _run(engine: Engine, commands: Commands) -> None:
    for command, place in commands:
        try:
            engine.Text.Command(command)
        except engine.DSSException as error:
            if not command.startswith("solve"):  # each slot's flow is judged later
                raise InputError(f"{place}: OpenDSS says: {reason_of(error)}") from None
