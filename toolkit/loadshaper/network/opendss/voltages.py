"""The voltage across loads, and whether a load's kV is that of its place."""

from collections.abc import Sequence

import numpy as np

from loadshaper.network.opendss.circuit import disable, enabled, value_of
from loadshaper.network.opendss.engine import Engine
from loadshaper_core.arrays import Floats


class LoadVoltages:
    """The two nodes between which each phase of each load lies.

    `kv` is each load's own, and `volts_per_kv` what lies across a phase at 1 kV of that.
    """

    def __init__(self, engine: Engine, names: Sequence[str]) -> None:
        self._engine, self._first = engine, list[int]()
        ends, kv, volts_per_kv = list[tuple[int, int]](), list[float](), list[float]()
        for name in names:
            engine.Loads.Name(name)
            nodes, phases = engine.CktElement.NodeRef(), engine.CktElement.NumPhases()
            delta = engine.Loads.IsDelta()
            self._first.append(len(ends))
            for phase in range(phases):
                ends.append((nodes[phase], nodes[(phase + 1) % len(nodes) if delta else -1]))
            kv.append(engine.Loads.kV())
            # A load's kV is between lines, unless it has a single phase.
            volts_per_kv.append(1000 / (1 if delta or phases == 1 else np.sqrt(3)))
        self._ends = np.transpose(ends)
        self.kv, self.volts_per_kv = np.array(kv), np.array(volts_per_kv)

    def present_kv(self) -> tuple[Floats, Floats]:
        """Of each load's lowest phase and of its highest, in the terms of its own `kv`."""
        volts = np.array([0.0, 0.0, *self._engine.Circuit.YNodeVArray()]).view(complex)  # 0: earth
        across_v = np.abs(volts[self._ends[0]] - volts[self._ends[1]])
        lowest_v = np.minimum.reduceat(across_v, self._first)
        highest_v = np.maximum.reduceat(across_v, self._first)
        return lowest_v / self.volts_per_kv, highest_v / self.volts_per_kv


def nominal_kv(engine: Engine, names: Sequence[str]) -> tuple[Floats, Floats, Floats]:
    """Each load's own kV, and that of its lowest and highest phase by the transformers' ratios.

    The latter are NaN if the circuit has no solution. It is left with its taps and sources changed.
    """
    disable(engine, "swtcontrol")  # a change of mode would reset them
    engine.Text.Command("set mode=snapshot")  # in which no source follows a shape
    for source in enabled(engine, "vsource"):
        engine.Text.Command(f'edit "{source}" pu=1')
    for transformer in enabled(engine, "transformer", "autotrans"):
        windings = int(value_of(engine, transformer, "windings"))
        engine.Text.Command(f'edit "{transformer}" taps=[{"1 " * windings}]')
    try:
        engine.Text.Command("calcvoltagebases")  # which solves the circuit without its loads
    except engine.DSSException:
        own_kv = np.array([float(value_of(engine, f"load.{name}", "kv")) for name in names])
        unknown = np.full(len(names), np.nan)
        return own_kv, unknown, unknown
    voltages = LoadVoltages(engine, names)
    return voltages.kv, *voltages.present_kv()
