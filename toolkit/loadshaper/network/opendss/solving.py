"""OpenDSS's unbalanced AC power flow, slot by slot, with homes at a feeder's loads."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from loadshaper.network.feeder import Feeder
from loadshaper.network.flow import SAG_PU, Flow, NoConvergence, PowerFlow
from loadshaper.network.opendss.circuit import (
    CONTROLS,
    begin_day,
    circuit,
    enabled,
    reason_of,
    rebuild,
    value_of,
)
from loadshaper.network.opendss.engine import Engine
from loadshaper.network.opendss.shapes import followed_shapes
from loadshaper.network.opendss.voltages import LoadVoltages
from loadshaper.network.placement import sum_by
from loadshaper_core.arrays import Floats, Ints
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import Horizon

# Homes draw their power in full down to this voltage. Below it OpenDSS makes a load an impedance,
# which always has a solution, so a flow that gets there is a collapse in disguise.
COLLAPSE_PU = 0.5
NO_GROWTH = "homes_as_given"  # a model's growth is for its own loads
CONSTANT_POWER = f"model=1 status=fixed vlowpu={COLLAPSE_PU - 0.1} vmaxpu=2 growth={NO_GROWTH}"


@contextmanager
def power_flow(feeder: Feeder, load_of_home: Ints, power_factor: float) -> Iterator[PowerFlow]:
    """The feeder with each home at the load of this number. Other loads keep their own power."""
    with circuit(feeder.commands) as engine:
        yield _OpenDSSFlow(engine, feeder, load_of_home, power_factor)


class _OpenDSSFlow(PowerFlow):
    def __init__(
        self, engine: Engine, feeder: Feeder, load_of_home: Ints, power_factor: float
    ) -> None:
        self._engine, self._feeder, self._power_factor = engine, feeder, power_factor
        self._taken, self._place_of_home = np.unique(load_of_home, return_inverse=True)
        self._set_up()

    def __call__(self, home_kw: Floats, horizon: Horizon, *, sagging: bool = False) -> Flow:
        self._begin(horizon, SAG_PU if sagging else COLLAPSE_PU)
        load_kw, states = self._at_loads(home_kw), []
        for slot in range(horizon.slots):
            states.append(state := self._solved(self._step, load_kw, horizon, slot))
            if not sagging and (at_homes_pu := state.lowest_pu[self._taken]).min() < COLLAPSE_PU:
                weakest = self._feeder.loads[self._taken[at_homes_pu.argmin()]]
                fault = f"the voltage collapses at the load {weakest.name!r}"
                raise self._no_convergence(fault, load_kw, horizon, slot)
        return _stacked(states)

    def probe(
        self, home_kw: Floats, changed_kw: Floats, horizon: Horizon, slots: Ints
    ) -> tuple[Flow, Flow]:
        self._begin(horizon, COLLAPSE_PU)
        solution, now, then = self._engine.Solution, list[Flow](), list[Flow]()
        now_kw, then_kw = self._at_loads(home_kw), self._at_loads(changed_kw)
        for slot in slots.tolist():
            now.append(self._solved(solution.SolveSnap, now_kw, horizon, slot))
            then.append(self._solved(solution.SolveNoControl, then_kw, horizon, slot))
        return _stacked(now), _stacked(then)

    def _at_loads(self, home_kw: Floats) -> Floats:
        return sum_by(self._place_of_home, home_kw, len(self._taken))

    def _set_up(self) -> None:
        """Put the homes into a circuit that is as its script leaves it."""
        engine, feeder = self._engine, self._feeder
        self._index_in_engine: list[int] = []
        self._averaged_over_hours: float | None = None
        try:
            engine.Text.Command(f"new growthshape.{NO_GROWTH} npts=1 year=[1] mult=[1]")
            for load in (feeder.loads[number] for number in self._taken):
                engine.Loads.Name(load.name)
                self._index_in_engine.append(engine.Loads.Idx())
                power = f"{CONSTANT_POWER} kw=1 pf={self._power_factor!r}"
                voltage = f" kv={load.bus_kv}" if load.bus_kv else ""
                engine.Text.Command(f'edit "load.{load.name}" {power}{voltage}')
            engine.Solution.BuildYMatrix(1, True)  # first, or inverters would see the hour 0
            begin_day(engine, feeder.mode)
        except engine.DSSException as error:
            raise InputError(f"{feeder.path}: OpenDSS says: {reason_of(error)}") from None
        self._undo, self._used = _undoing(engine), False
        self._stores = bool(enabled(engine, "storage"))
        self._shapes = followed_shapes(engine, feeder.mode)
        self._voltages = LoadVoltages(engine, [load.name for load in feeder.loads])
        pairs = zip(feeder.loads, self._voltages.kv, strict=True)
        self._rated_kv = np.array([load.bus_kv or own_kv for load, own_kv in pairs])
        self._transformers = _Transformers(engine, feeder)
        number = {name.lower(): i for i, name in enumerate(engine.PDElements.AllNames())}
        self._rated = [number[f"line.{line.name}"] for line in feeder.rated_lines]

    def _begin(self, horizon: Horizon, full_power_down_to_pu: float) -> None:
        """Start from the model's own state, so that no flow depends on the one before."""
        engine = self._engine
        other_slots = self._averaged_over_hours not in (None, horizon.step_hours)
        if other_slots or (self._used and self._undo is None):
            rebuild(engine, self._feeder.commands)
            self._set_up()
        self._used = True
        for index in self._index_in_engine:
            engine.Loads.Idx(index)
            engine.Loads.Vminpu(full_power_down_to_pu)
        for command in (*(self._undo or ()), "init"):
            engine.Text.Command(command)
        engine.Solution.StepSize(60 * horizon.step_minutes)
        # A store is as the model gives it at midnight, so a later start has a past.
        earlier = int(horizon.clock_minutes[0]) // horizon.step_minutes
        if self._stores and earlier:
            morning = horizon.window(-earlier, earlier)
            self._lay_out(morning)
            for slot in range(earlier):
                self._solved(self._step, np.zeros((len(self._taken), earlier)), morning, slot)
        self._lay_out(horizon)

    def _lay_out(self, horizon: Horizon) -> None:
        """Find each slot's time in OpenDSS, and its mean of the shapes that change within it."""
        of_a_day = self._feeder.mode == "daily" and all(s.span_hours < 48 for s in self._shapes)
        self._end_hours = _end_hours(horizon, from_new_year=not of_a_day)
        fine = [shape for shape in self._shapes if shape.finer_than(horizon.step_hours)]
        self._means = [(shape, shape.means(self._end_hours, horizon.step_hours)) for shape in fine]
        self._averaged_over_hours = horizon.step_hours if fine else None

    def _step(self) -> None:
        """Solve as a step of time that ends now, in which stores fill and empty."""
        solution = self._engine.Solution
        solution.DblHour(solution.DblHour() - solution.StepSize() / 3600)
        solution.Solve()

    def _solved(
        self, solve: Callable[[], None], load_kw: Floats, horizon: Horizon, slot: int
    ) -> Flow:
        """The state in one slot, without the axis of slots."""
        solution, loads = self._engine.Solution, self._engine.Loads
        select, set_kw = loads.Idx, loads.kW
        for index, kw in zip(self._index_in_engine, load_kw[:, slot].tolist(), strict=True):
            select(index)
            set_kw(kw)
        for shape, means in self._means:
            shape.hold(self._engine, means[:, slot])
        solution.DblHour(self._end_hours[slot])
        try:
            solve()
        except self._engine.DSSException as error:
            raise self._no_convergence(reason_of(error), load_kw, horizon, slot) from None
        if not solution.Converged():
            fault = f"no solution in {solution.Iterations()} iterations"
            raise self._no_convergence(fault, load_kw, horizon, slot)
        power_kva, loading, phase_loading = self._transformers.state()
        lowest_pu, highest_pu = (kv / self._rated_kv for kv in self._voltages.present_kv())
        return Flow(power_kva, loading, lowest_pu, highest_pu, self._line_loading(), phase_loading)

    def _no_convergence(
        self, fault: str, load_kw: Floats, horizon: Horizon, slot: int
    ) -> NoConvergence:
        self._undo = None  # a failed solve may leave anything behind
        remedy = "check the model's impedances and voltages, or place fewer homes on it"
        if "Control Iterations" in fault:
            fault, remedy = "its controls do not settle", "widen their bands, or disable one"
        return NoConvergence(
            f"the power flow of {self._feeder.path} does not converge in the slot at "
            f"{horizon.labels()[slot]}, where the homes draw {load_kw[:, slot].sum():,.0f} kW "
            f"({fault}); {remedy}"
        )

    def _line_loading(self) -> Floats:
        if not self._rated:
            return np.empty(0)
        return np.array(self._engine.PDElements.AllPctNorm(False))[self._rated] / 100


class _Transformers:
    """Where each winding and each phase is among the powers at the transformers' conductors."""

    def __init__(self, engine: Engine, feeder: Feeder) -> None:
        self._engine, self._elements = engine, [each.element for each in feeder.transformers]
        self._first_conductor, self._first_winding = list[int](), list[int]()
        supply, share_kva = list[bool](), list[float]()
        for transformer in feeder.transformers:
            engine.Circuit.SetActiveElement(transformer.element)
            phases, conductors = engine.CktElement.NumPhases(), engine.CktElement.NumConductors()
            self._first_winding.append(len(supply))
            for winding, kva in enumerate(transformer.winding_kva):
                supply.append(winding in transformer.supply)
                self._first_conductor.append(len(share_kva))
                share_kva += [kva / phases] * phases + [np.inf] * (conductors - phases)
        self._supply, self._share_kva = np.array(supply), np.array(share_kva)
        self._winding_kva = np.array([k for each in feeder.transformers for k in each.winding_kva])

    def state(self) -> tuple[NDArray[np.complex128], Floats, Floats]:
        """The `power_kva`, `loading` and `phase_loading` of a Flow."""
        if not self._elements:
            return np.empty(0, complex), np.empty(0), np.empty(0)
        parts: list[float] = []
        for element in self._elements:
            self._engine.Circuit.SetActiveElement(element)
            parts += self._engine.CktElement.Powers()
        conductor_kva = np.array(parts).view(complex)
        winding_kva = np.add.reduceat(conductor_kva, self._first_conductor)
        phase = np.maximum.reduceat(np.abs(conductor_kva) / self._share_kva, self._first_conductor)
        return (
            np.add.reduceat(winding_kva * self._supply, self._first_winding),
            np.maximum.reduceat(np.abs(winding_kva) / self._winding_kva, self._first_winding),
            np.maximum.reduceat(phase, self._first_winding),
        )


def _undoing(engine: Engine) -> list[str] | None:
    """Commands that undo all that flows can change from now on, or None if only a rebuild does.

    Plain regulators remember nothing but their taps. Other controls, stores, fuel and an inverter
    that cuts out below where it cuts in remember more.
    """
    regulators = enabled(engine, "regcontrol")
    flags = [(each, name) for each in regulators for name in ("reversible", "cogen")]
    flags += [(each, "usefuel") for each in enabled(engine, "generator")]
    others = set(enabled(engine, *CONTROLS, "storage", "upfc", "indmach012")) - set(regulators)
    flagged = any(value_of(engine, *flag).lower().startswith(("y", "t")) for flag in flags)
    lagging = any(
        value_of(engine, each, "%cutin") != value_of(engine, each, "%cutout")
        for each in enabled(engine, "pvsystem")
    )
    if others or flagged or lagging:
        return None
    names = {value_of(engine, each, "transformer").lower() for each in regulators}
    moved = [e for e in enabled(engine, "transformer", "autotrans") if e.partition(".")[2] in names]
    return [f'edit "{each}" taps={value_of(engine, each, "taps")}' for each in moved]


def _end_hours(horizon: Horizon, from_new_year: bool) -> Floats:
    """By the clock, at the end of each slot, which is the time that a load shape's values carry.

    They count from each day's midnight, or from 1 January, when a horizon without a date begins.
    """
    starts = [horizon.time(slot) for slot in range(horizon.slots)]
    days_before = [start.timetuple().tm_yday - 1 if from_new_year else 0 for start in starts]
    hours = [start.hour + start.minute / 60 for start in starts]
    return 24 * np.array(days_before) + np.array(hours) + horizon.step_hours


def _stacked(states: list[Flow]) -> Flow:
    return Flow(*(np.stack(each, axis=1) for each in zip(*states, strict=True)))
