"""From a .dss file to a Feeder."""

import re
import warnings
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from loadshaper.network.feeder import Feeder, Line, Load, Transformer
from loadshaper.network.opendss.circuit import (
    CONTROLS,
    PROTECTION,
    begin_day,
    circuit,
    disable,
    enabled,
    reason_of,
    value_of,
)
from loadshaper.network.opendss.engine import Engine
from loadshaper.network.opendss.screening import Screened, screen
from loadshaper.network.opendss.shapes import followed_shapes, followers
from loadshaper.network.opendss.topology import Branch, Topology, trace
from loadshaper.network.opendss.voltages import nominal_kv
from loadshaper.network.zones import TOP, Zones, tree_of
from loadshaper_core.errors import InputError, InputWarning

DEFAULT_NORMAL_RATING = 1.1  # OpenDSS's normhkva, as a share of the kVA
FITTING_KV = (0.87, 1.15)  # a bus's voltage over its load's kV; 208 V and 240 V lie just outside
DEAD_KV = 0.01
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
    with circuit(script.commands) as engine:
        survey = _Survey(engine, script)
        try:
            feeder = survey.feeder(path)
        except engine.DSSException as error:
            raise InputError(f"{path}: OpenDSS cannot build it: {reason_of(error)}") from None
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    for doubt in survey.doubts:
        warnings.warn(f"{path}: {doubt}", InputWarning, stacklevel=2)
    return feeder


class _Survey:
    """Lists a circuit as it stands when a day begins. `doubts` are what the user should know."""

    def __init__(self, engine: Engine, script: Screened) -> None:
        self._engine, self._script, self.doubts = engine, script, list[str]()
        if skipped := ", ".join(sorted(script.left_out)):
            self.doubts.append(f"these commands are not run here, and were skipped: {skipped}")
        if options := ", ".join(script.not_followed):
            self.doubts.append(f"these options are not followed: {options}")

    def feeder(self, path: Path) -> Feeder:
        engine, script = self._engine, self._script
        engine.Text.Command("makebuslist")
        mode = self._mode()
        in_series, transformers = self._branches_of_the_day(mode)
        source_bus, joints = self._sources(in_series, transformers)
        topology = trace(source_bus, [*in_series, *joints], transformers)
        zone_of_bus = topology.zone_of_bus
        lines, length_km = _lines(engine, {each.name: each for each in in_series})
        distance_km = _distances_km(source_bus, [*in_series, *joints, *transformers], length_km)
        rated = self._transformers(transformers, topology)
        loads = self._loads(mode, zone_of_bus, distance_km)
        # The stretch at the source is a zone only if a load or a transformer belongs to it.
        first = 0 if topology.transformers[0] or any(load.zone == 0 for load in loads) else 1
        return Feeder(
            path,
            frozenset(script.files),
            tuple(script.commands),
            _zones(topology, transformers, first),
            tuple(each._replace(zone=each.zone - first) for each in rated),
            tuple(load._replace(zone=load.zone - first) for load in loads),
            tuple(line for line in lines if line.buses[0] in zone_of_bus),
            script.coordinates,
            mode,
        )

    def _doubt(self, names: Collection[str], text: str) -> None:
        """Say something of some elements, if there are any. `text` has {} for them."""
        if names:
            more = f" and {len(names) - 5:,} more" if len(names) > 5 else ""
            self.doubts.append(text.replace("{}", ", ".join(list(names)[:5]) + more))

    def _mode(self) -> str:
        """The script's own, or else the yearly one if anything has a yearly shape of its own."""
        shaped = list(followers(self._engine))
        yearly = any(each.yearly not in ("", each.daily) for each in shaped)
        mode = self._script.shapes or ("yearly" if yearly else "daily")
        flat = [each.element for each in shaped if not (each.daily or each.shape(mode))]
        self._doubt(flat, f"the power of {{}} is constant, for lack of a {mode} shape; give it one")
        return mode

    def _branches_of_the_day(self, mode: str) -> tuple[list[Branch], list[Branch]]:
        """As `_branches`, once each switch is where its control puts it."""
        engine = self._engine
        written = {each.name for part in _branches(engine) for each in part}
        self._doubt(enabled(engine, *PROTECTION), "{} will not trip here, so that overloads show")
        begin_day(engine, mode)
        if engine.Solution.ControlMode() >= 0:
            _operate_switches(engine)
        in_series, transformers = _branches(engine)
        self._doubt(
            [each.name for each in (*in_series, *transformers) if each.name not in written],
            "{} is open in the script, but OpenDSS closes it as a day begins, since that is the "
            "normal state of its control; give the control normal=open to keep it open",
        )
        return in_series, transformers

    def _sources(self, *branches: list[Branch]) -> tuple[str, list[Branch]]:
        """The first source's bus, and made-up lines from it to the others that head a network.

        A source of a lower voltage within the first one's network is only a generator there.
        """
        engine = self._engine
        sources = [
            (float(value_of(engine, name, "basekv")), _buses(engine)[0])
            for name in enabled(engine, "vsource")
        ]
        if not sources:
            raise InputError("no source is enabled")
        (first_kv, first), joints = sources[0], list[Branch]()
        for kv, bus in sources[1:]:
            reached = trace(first, [*branches[0], *joints], branches[1]).zone_of_bus
            if bus not in reached or kv > 0.9 * first_kv:
                joints.append(Branch("", (first, bus)))
        return first, joints

    def _transformers(self, branches: list[Branch], topology: Topology) -> list[Transformer]:
        zone_of = {n: zone for zone, bank in enumerate(topology.transformers) for n in bank}
        commands = (command.lower() for command, _ in self._script.commands)
        stating = {text.split('"')[1] for text in commands if re.match(r'\w+ ".* normhkva=', text)}
        found, at_default = [], []
        for number in sorted(zone_of):
            (name, buses), supply = branches[number], topology.supply[number]
            kva = _winding_kva(self._engine, name)
            normal = float(value_of(self._engine, name, "normhkva")) / kva[0]
            if normal > 0 and not np.isclose(normal, DEFAULT_NORMAL_RATING, rtol=1e-4):
                kva = tuple(round(each * normal, 9) for each in kva)
            elif name in stating:
                at_default.append(name)
            fed = [bus for winding, bus in enumerate(buses) if winding not in supply]
            found.append(Transformer(name, kva, zone_of[number], fed[-1], supply))
        self._doubt(
            at_default,
            "the normhkva of {} is no rating of its own, as 110% of the kVA is OpenDSS's default, "
            "so the kVA is the limit",
        )
        return found

    def _loads(
        self, mode: str, zone_of_bus: dict[str, int], distance_km: dict[str, float]
    ) -> list[Load]:
        """Those that are supplied. This comes last, as it changes the circuit."""
        engine = self._engine
        bus_of = {engine.Loads.Name(): _buses(engine)[0] for _ in engine.Loads}
        names = [name for name, bus in bus_of.items() if bus in zone_of_bus]
        peak_kw = self._peaks_kw(mode)
        loads, misfits, partly_dead = [], [], []
        voltages = nominal_kv(engine, names) if names else ((), (), ())
        for name, own_kv, lowest_kv, bus_kv in zip(names, *voltages, strict=True):
            if bus_kv < DEAD_KV:
                continue
            bus, fits = bus_of[name], FITTING_KV[0] * own_kv < bus_kv < FITTING_KV[1] * own_kv
            other_kv = None if fits or not np.isfinite(bus_kv) else float(f"{bus_kv:.4g}")
            misfits += [f"{name} ({own_kv:g} kV, at {other_kv:g})"] if other_kv else []
            partly_dead += [name] if lowest_kv < DEAD_KV else []
            loads.append(
                Load(name, zone_of_bus[bus], bus, distance_km[bus], peak_kw[name], other_kv)
            )
        if not loads:
            raise InputError("no load is connected to the source, so there is no place for a home")
        supplied = {load.name for load in loads}
        self._doubt(
            [name for name in bus_of if name not in supplied],
            "these loads are not supplied by any source, and are left out: {}; check their buses "
            "and phases, and the switches before them",
        )
        self._doubt(partly_dead, "a phase of these loads is not supplied: {}; check their buses")
        self._doubt(
            misfits,
            "the kV of these loads does not fit their bus: {}. Their voltage is judged by the "
            "bus's, but without a home they draw another power than they state; correct the kV, "
            "which is between lines unless a load has one phase",
        )
        return loads

    def _peaks_kw(self, mode: str) -> dict[str, float]:
        """The most that each load draws, by its name."""
        engine, highest = self._engine, {}
        for shape in followed_shapes(engine, mode):
            engine.LoadShape.Name(shape.name)  # one of actual kW has set its loads' kW to its peak
            highest[shape.name] = (
                1.0 if engine.LoadShape.UseActual() else max(shape.values[0].tolist())
            )
            if mode == "yearly" and 0 < shape.span_hours < 48 and 24 % shape.span_hours > 1e-6:
                self._doubt(
                    [shape.name],
                    f"the shape {{}} repeats after {shape.span_hours:g} hours, so it drifts "
                    "against the clock from 1 January on; let it span 24",
                )
        factor = {f.element: highest.get(f.shape(mode), 1) for f in followers(engine)}
        return {
            load.Name(): load.kW() * factor.get(f"load.{load.Name()}", 1) for load in engine.Loads
        }


def _operate_switches(engine: Engine) -> None:
    """Let switch controls act, as they do in the first solve, whether or not that converges."""
    if not enabled(engine, "swtcontrol"):
        return
    disable(engine, *CONTROLS)
    engine.Solution.SampleControlDevices()
    for _ in range(engine.CtrlQueue.QueueSize()):  # each round does those with the least delay
        engine.Solution.DoControlActions()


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
