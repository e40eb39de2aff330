"""From a .dss file to a Feeder."""

import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from loadshaper.network.feeder import Feeder, Line, Load, Transformer
from loadshaper.network.opendss.engine import Engine, new_engine
from loadshaper.network.opendss.screening import screen
from loadshaper.network.opendss.topology import Branch, Topology, trace
from loadshaper.network.zones import TOP, Zones, tree_of
from loadshaper_core.errors import InputError, InputWarning

DEFAULT_RATING_A = 400.0
SOURCE_ZONE = "source"
# By OpenDSS's number for the unit: none, mi, kft, km, m, ft, in, cm, mm.
KM_PER_UNIT = (np.nan, 1.609344, 0.3048, 1.0, 1e-3, 3.048e-4, 2.54e-5, 1e-5, 1e-6)


def read_feeder(path: str | Path) -> Feeder:
    """Read an OpenDSS model as data. It can run no program, load no library and write no file.

    Parameters
    ----------
    path : str or Path
        The model's master file.

    Returns
    -------
    Feeder
    """
    path = Path(path).expanduser()
    script = screen(path)
    if not any(command.lower().startswith('new "circuit.') for command, _ in script.commands):
        raise InputError(f"{path} has no `New Circuit`; give the model's master file")
    if script.left_out:
        text = (
            f"{path}: these commands do not describe the circuit, and were skipped: "
            f"{', '.join(sorted(script.left_out))}"
        )
        warnings.warn(text, InputWarning, stacklevel=2)
    with circuit(script.commands) as engine:
        try:
            zones, transformers, loads, lines = _parts(engine)
        except engine.DSSException as error:
            raise InputError(f"{path}: OpenDSS cannot build it: {reason_of(error)}") from None
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    files, commands = frozenset(script.files), tuple(script.commands)
    return Feeder(path, files, commands, zones, transformers, loads, lines, script.coordinates)


@contextmanager
def circuit(commands: Sequence[tuple[str, str]]) -> Iterator[Engine]:
    """An engine that has run screened commands. Its output folder is a scratch one, to be sure."""
    engine = new_engine()
    with tempfile.TemporaryDirectory() as scratch:
        try:
            engine.Basic.DataPath(scratch)
            for command, place in commands:
                try:
                    engine.Text.Command(command)
                except engine.DSSException as error:
                    if not command.startswith("solve"):  # each slot's flow is judged later
                        raise InputError(f"{place}: OpenDSS says: {reason_of(error)}") from None
            yield engine
        finally:
            engine.Basic.ClearAll()


def reason_of(error: Exception) -> str:
    return " ".join(str(error.args[-1]).split())[:300]


def _parts(
    engine: Engine,
) -> tuple[Zones, tuple[Transformer, ...], tuple[Load, ...], tuple[Line, ...]]:
    engine.Text.Command("makebuslist")
    engine.Circuit.SetActiveElement("vsource.source")
    source_bus = _buses(engine)[0]
    in_series, transformers = _branches(engine)
    topology = trace(source_bus, in_series, transformers)
    zone_of_bus = topology.zone_of_bus
    load_buses = {engine.Loads.Name(): _buses(engine)[0] for _ in engine.Loads}
    load_buses = {name: bus for name, bus in load_buses.items() if bus in zone_of_bus}
    if not load_buses:
        raise InputError("no load is connected to the source, so there is no place for a home")
    # The stretch at the source is a zone only if a load or a transformer belongs to it.
    used = topology.transformers[0] or any(zone_of_bus[bus] == 0 for bus in load_buses.values())
    first = 0 if used else 1
    feeding = {n: zone for zone, bank in enumerate(topology.transformers) for n in bank}
    lines, length_km = _lines(engine, {each.name: each for each in in_series})
    distance_km = _distances_km(source_bus, [*in_series, *transformers], length_km)
    return (
        _zones(topology, transformers, first),
        tuple(
            Transformer(name, _winding_kva(engine, name), feeding[number] - first, buses[-1])
            for number, (name, buses) in enumerate(transformers)
            if number in feeding
        ),
        tuple(
            Load(name, zone_of_bus[bus] - first, bus, distance_km[bus])
            for name, bus in load_buses.items()
        ),
        tuple(line for line in lines if line.buses[0] in zone_of_bus),
    )


def _buses(engine: Engine) -> tuple[str, ...]:
    """Those of the active element, without their nodes."""
    return tuple(bus.partition(".")[0].lower() for bus in engine.CktElement.BusNames())


def _branches(engine: Engine) -> tuple[list[Branch], list[Branch]]:
    """The enabled and closed elements in series: all but transformers, and the transformers."""
    in_series, transformers, element = list[Branch](), list[Branch](), engine.CktElement
    more = engine.PDElements.First()
    while more:
        branch = Branch(element.Name().lower(), _buses(engine))
        phases = range(1, element.NumPhases() + 1)
        is_open = any(
            all(element.IsOpen(terminal + 1, phase) for phase in phases)
            for terminal in range(len(branch.buses))
        )
        if not is_open:
            transforms = branch.name.startswith(("transformer.", "autotrans."))
            (transformers if transforms else in_series).append(branch)
        more = engine.PDElements.Next()
    return in_series, transformers


def _winding_kva(engine: Engine, element: str) -> tuple[float, ...]:
    engine.Circuit.SetActiveElement(element)
    kva = tuple(map(float, engine.Properties.Value("kVAs").strip("[] ").replace(",", " ").split()))
    if not min(kva) > 0:
        raise InputError(f"{element} has a rating of {min(kva):g} kVA; give each winding its own")
    return kva


def _lines(engine: Engine, closed: dict[str, Branch]) -> tuple[list[Line], dict[str, float]]:
    """The closed lines, and their lengths by element. A switch has no length."""
    lines, length_km = [], {}
    for line in engine.Lines:
        if branch := closed.get(f"line.{line.Name()}"):
            rating_a = line.NormAmps()
            rated = rating_a > 0 and rating_a != DEFAULT_RATING_A
            lines.append(Line(line.Name(), branch.buses, rating_a if rated else np.nan))
            if not line.IsSwitch():
                length_km[branch.name] = line.Length() * KM_PER_UNIT[line.Units()]
    return lines, length_km


def _distances_km(
    source_bus: str, branches: Sequence[Branch], length_km: dict[str, float]
) -> dict[str, float]:
    """Along the shortest way to each bus. All are NaN if over a tenth of the lines lack a unit."""
    number = {source_bus: 0}
    edges = {
        (number.setdefault(buses[0], len(number)), number.setdefault(bus, len(number))): name
        for name, buses in branches
        for bus in buses
    }
    if not length_km or np.isnan(list(length_km.values())).mean() > 0.1:
        return dict.fromkeys(number, np.nan)
    lengths = np.nan_to_num([length_km.get(name, 0.0) for name in edges.values()])
    ends = tuple(np.array(list(edges), dtype=np.int32).T)
    graph = sparse.csr_array((np.abs(lengths) + 1e-12, ends), (len(number), len(number)))
    return dict(zip(number, dijkstra(graph, directed=False, indices=0).tolist(), strict=True))


def _zones(topology: Topology, transformers: Sequence[Branch], first: int) -> Zones:
    """A zone is named after its transformers. Those before the zone `first` are left out."""
    names = [
        "+".join(transformers[number].name.partition(".")[2] for number in bank)
        for bank in topology.transformers
    ]
    if not names[0]:
        names[0] = SOURCE_ZONE if SOURCE_ZONE not in names else f"vsource.{SOURCE_ZONE}"
    parents = ["" if up == TOP or up < first else names[up] for up in topology.parent]
    no_limit = np.full(len(names) - first, np.nan)
    return tree_of(names[first:], parents[first:], no_limit, no_limit)
