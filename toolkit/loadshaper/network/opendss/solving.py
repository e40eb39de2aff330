"""OpenDSS's unbalanced AC power flow, slot by slot, with homes at a feeder's loads."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from loadshaper.network.feeder import Feeder
from loadshaper.network.flow import SAG_PU, Flow, NoConvergence, PowerFlow
from loadshaper.network.opendss.engine import Engine
from loadshaper.network.opendss.model import circuit, reason_of
from loadshaper.network.placement import sum_by
from loadshaper_core.arrays import Floats, Ints
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import Horizon

# Homes draw their power in full down to this voltage. Below it OpenDSS makes a load an impedance,
# which always has a solution, so a flow that gets there is a collapse in disguise.
COLLAPSE_PU = 0.5
CONSTANT_POWER = f"model=1 status=fixed vlowpu={COLLAPSE_PU - 0.1} vmaxpu=2"
# In the yearly mode each other load and generator follows its yearly shape, or else its daily one.
SOLVER = "set mode=yearly number=1 maxiterations=200 maxcontroliter=200 tolerance=1e-5"
PROTECTION = ("fuse", "relay", "recloser")  # one that trips would hide the overload behind it


@contextmanager
def power_flow(feeder: Feeder, load_of_home: Ints, power_factor: float) -> Iterator[PowerFlow]:
    """The feeder with each home at the load of this number. Other loads keep their own power."""
    with circuit(feeder.commands) as engine:
        yield _OpenDSSFlow(engine, feeder, load_of_home, power_factor)


class _OpenDSSFlow(PowerFlow):
    def __init__(
        self, engine: Engine, feeder: Feeder, load_of_home: Ints, power_factor: float
    ) -> None:
        self._engine, self._feeder = engine, feeder
        self._taken, self._place_of_home = np.unique(load_of_home, return_inverse=True)
        self._index_in_engine = []
        for load in self._taken:
            engine.Loads.Name(name := feeder.loads[load].name)
            self._index_in_engine.append(engine.Loads.Idx())
            engine.Text.Command(f'edit "load.{name}" {CONSTANT_POWER} kw=1 pf={power_factor!r}')
        for kind in PROTECTION:
            engine.Text.Command(f"batchedit {kind}..* enabled=no")
        controls = engine.Solution.ControlMode()  # a change of mode resets this
        engine.Text.Command(SOLVER)
        engine.Solution.ControlMode(min(controls, 0))  # off, or settled within each slot
        self._initial_controls = _control_settings(engine)
        try:
            engine.Solution.BuildYMatrix(1, True)
        except self._engine.DSSException as error:
            raise InputError(f"{feeder.path}: OpenDSS says: {reason_of(error)}") from None
        self._phases = _Phases(engine, feeder)
        number = {name.lower(): i for i, name in enumerate(engine.PDElements.AllNames())}
        self._rated = [number[f"line.{line.name}"] for line in feeder.rated_lines]

    def __call__(self, home_kw: Floats, horizon: Horizon, *, sagging: bool = False) -> Flow:
        self._reset(SAG_PU if sagging else COLLAPSE_PU)
        load_kw, solve = self._at_loads(home_kw), self._engine.Solution.SolveSnap
        states = []
        for slot in range(horizon.slots):
            states.append(state := self._solved(solve, load_kw, horizon, slot))
            if not sagging and (at_homes_pu := state.lowest_pu[self._taken]).min() < COLLAPSE_PU:
                weakest = self._feeder.loads[self._taken[at_homes_pu.argmin()]]
                fault = f"the voltage collapses at the load {weakest.name!r}"
                raise self._no_convergence(fault, load_kw, horizon, slot)
        return _stacked(states)

    def probe(
        self, home_kw: Floats, changed_kw: Floats, horizon: Horizon, slots: Ints
    ) -> tuple[Flow, Flow]:
        self._reset(COLLAPSE_PU)
        solution, now, then = self._engine.Solution, list[Flow](), list[Flow]()
        now_kw, then_kw = self._at_loads(home_kw), self._at_loads(changed_kw)
        for slot in slots.tolist():
            now.append(self._solved(solution.SolveSnap, now_kw, horizon, slot))
            then.append(self._solved(solution.SolveNoControl, then_kw, horizon, slot))
        return _stacked(now), _stacked(then)

    def _at_loads(self, home_kw: Floats) -> Floats:
        return sum_by(self._place_of_home, home_kw, len(self._taken))

    def _reset(self, full_power_down_to_pu: float) -> None:
        """Start from the model's own state, so that no flow depends on the one before."""
        for index in self._index_in_engine:
            self._engine.Loads.Idx(index)
            self._engine.Loads.Vminpu(full_power_down_to_pu)
        for command in (*self._initial_controls, "init"):
            self._engine.Text.Command(command)

    def _solved(
        self, solve: Callable[[], None], load_kw: Floats, horizon: Horizon, slot: int
    ) -> Flow:
        """The state in one slot, without the axis of slots."""
        solution, loads = self._engine.Solution, self._engine.Loads
        select, set_kw = loads.Idx, loads.kW
        for index, kw in zip(self._index_in_engine, load_kw[:, slot].tolist(), strict=True):
            select(index)
            set_kw(kw)
        solution.DblHour(_hour_of_the_year(horizon, slot))
        try:
            solve()
        except self._engine.DSSException as error:
            raise self._no_convergence(reason_of(error), load_kw, horizon, slot) from None
        if not solution.Converged():
            fault = f"no solution in {solution.Iterations()} iterations"
            raise self._no_convergence(fault, load_kw, horizon, slot)
        return Flow(*self._transformers(), *self._phases.voltages_pu(), self._line_loading())

    def _no_convergence(
        self, fault: str, load_kw: Floats, horizon: Horizon, slot: int
    ) -> NoConvergence:
        return NoConvergence(
            f"the power flow of {self._feeder.path} does not converge in the slot at "
            f"{horizon.labels()[slot]}, where the homes draw {load_kw[:, slot].sum():,.0f} kW "
            f"({fault}); check the model's impedances and voltages, or place fewer homes on it"
        )

    def _transformers(self) -> tuple[np.ndarray, Floats]:
        power_kva, loading = [], []
        for transformer in self._feeder.transformers:
            self._engine.Circuit.SetActiveElement(transformer.element)
            parts = self._engine.CktElement.TotalPowers()
            windings = list(map(complex, parts[::2], parts[1::2]))
            power_kva.append(windings[0])
            ratings = zip(windings, transformer.winding_kva, strict=True)
            loading.append(max(abs(kva) / rating for kva, rating in ratings))
        return np.array(power_kva, dtype=complex), np.array(loading)

    def _line_loading(self) -> Floats:
        if not self._rated:
            return np.empty(0)
        return np.array(self._engine.PDElements.AllPctNorm(False))[self._rated] / 100


class _Phases:
    """The two nodes between which each phase of each load lies, and its rated voltage."""

    def __init__(self, engine: Engine, feeder: Feeder) -> None:
        self._engine, self._first = engine, list[int]()
        ends, rated_v = list[tuple[int, int]](), list[float]()
        for load in feeder.loads:
            engine.Loads.Name(load.name)
            nodes, phases = engine.CktElement.NodeRef(), engine.CktElement.NumPhases()
            delta = engine.Loads.IsDelta()
            self._first.append(len(ends))
            for phase in range(phases):
                ends.append((nodes[phase], nodes[(phase + 1) % len(nodes) if delta else -1]))
            # A load's kV is between lines, unless it has a single phase.
            across_v = 1000 * engine.Loads.kV() / (1 if delta or phases == 1 else np.sqrt(3))
            rated_v += [across_v] * phases
        self._ends, self._rated_v = np.transpose(ends), np.array(rated_v)

    def voltages_pu(self) -> tuple[Floats, Floats]:
        """Of each load's lowest phase, and of its highest."""
        volts = np.array([0.0, 0.0, *self._engine.Circuit.YNodeVArray()]).view(complex)  # 0: earth
        per_unit = np.abs(volts[self._ends[0]] - volts[self._ends[1]]) / self._rated_v
        return np.minimum.reduceat(per_unit, self._first), np.maximum.reduceat(
            per_unit, self._first
        )


def _control_settings(engine: Engine) -> list[str]:
    """Commands that put regulators' taps and switched capacitors back to where they are now."""
    moved = [(f"transformer.{each.Transformer()}", "taps") for each in engine.RegControls]
    moved += [(f"capacitor.{each.Capacitor()}", "states") for each in engine.CapControls]
    commands = []
    for element, name in moved:
        engine.Circuit.SetActiveElement(element)
        commands.append(f'edit "{element}" {name}={engine.Properties.Value(name)}')
    return commands


def _hour_of_the_year(horizon: Horizon, slot: int) -> float:
    """By the clock, at the end of the slot, which is the time that a load shape's values carry.

    A horizon without a date begins on 1 January.
    """
    start = horizon.time(slot)
    days_before = start.timetuple().tm_yday - 1
    return 24 * days_before + start.hour + start.minute / 60 + horizon.step_hours


def _stacked(states: list[Flow]) -> Flow:
    return Flow(*(np.stack(each, axis=1) for each in zip(*states, strict=True)))
