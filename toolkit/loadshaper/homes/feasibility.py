"""Finding, naming and relaxing the constraints that no schedule can meet."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from loadshaper.appliances.appliance import shortfall
from loadshaper.appliances.dynamics import REACH_TOLERANCE, ExtendedDynamics
from loadshaper.appliances.hvac import HVAC
from loadshaper.appliances.qps import ExtendedQPs
from loadshaper.appliances.store import Store
from loadshaper_core.appliances.appliance import Appliance
from loadshaper_core.arrays import Bools, Floats
from loadshaper_core.errors import InfeasibleError, InputWarning
from loadshaper_core.horizon import Horizon

MAX_LISTED = 1000


@dataclass
class Findings:
    """Sentences on homes, each with the number of its home.

    problems: no schedule exists.
    recoveries, drifts: a room starts outside its band, or may leave it.
    """

    problems: list[tuple[int, str]] = field(default_factory=list)
    recoveries: list[tuple[int, str]] = field(default_factory=list)
    drifts: list[tuple[int, str]] = field(default_factory=list)

    def __add__(self, other: "Findings") -> "Findings":
        return Findings(**{name: notes + vars(other)[name] for name, notes in vars(self).items()})

    def announce(self, relax: bool) -> tuple[str, ...]:
        """Warn, or raise one error that lists every problem. Returns what was relaxed."""
        problems = sentences(self.problems)
        if self.drifts:
            text = "a home that can heat and cool keeps to one mode for the whole run"
            text += f", unless heat_and_cool is yes:{listing(sentences(self.drifts))}"
            warnings.warn(text, InputWarning, 3)
        if problems and not relax:
            count = "1 appliance" if len(problems) == 1 else f"{len(problems)} appliances"
            raise InfeasibleError(
                f"no schedule exists for {count}:{listing(problems)}\n"
                "Correct the input, or relax comfort as little as possible with --relax.",
                problems,
            )
        if problems:
            text = f"comfort was relaxed to what is possible:{listing(problems)}"
            warnings.warn(text, InputWarning, 3)
        if self.recoveries:
            warnings.warn("\n".join(sentences(self.recoveries)), InputWarning, 3)
        return problems


@dataclass
class Review:
    """Goes through appliances and collects a sentence for each that cannot be satisfied."""

    horizon: Horizon
    names: tuple[str, ...] | None
    found: Findings = field(default_factory=Findings)

    def settle(self, appliance: Appliance) -> tuple[Appliance, ExtendedDynamics]:
        """The appliance and its dynamics, with all that is out of reach brought within reach."""
        model = ExtendedDynamics.of(appliance.dynamics(self.horizon))
        low, high = model.reachable_bounds()
        missed = _moved(model, low, high)
        texts: dict[int, str] = {}
        if isinstance(appliance, HVAC):
            missed = self._without_recovery(appliance, model, missed)
        for row, slot, need, best in _first_misses(model, low, high, missed):
            texts[row] = shortfall(appliance, need, best, self.horizon.clock(slot + 1))
            if isinstance(appliance, HVAC) and missed[row].sum() > 1:
                worst = np.maximum(model.low - low, high - model.high)[row, missed[row]].max()
                hours = missed[row].sum() * self.horizon.step_hours
                texts[row] += f"; it misses its band for {hours:.3g} h, by up to {worst:.2f} °C"
        if isinstance(appliance, Store):
            use, start = appliance.stock(self.horizon).use[:, 0], model.start
            for row in np.flatnonzero(use > start + REACH_TOLERANCE).tolist():
                texts[row] = appliance.shortfall(use[row], start[row], self.horizon.clock(0))
            if texts:  # use that cannot be met is given up, and not owed afterwards
                appliance = appliance.within_reach(self.horizon)
                model = ExtendedDynamics.of(appliance.dynamics(self.horizon))
                low, high = model.reachable_bounds()
        for row, text in texts.items():
            self._note(self.found.problems, appliance.homes[row], text)
        return appliance, replace(model, low=low, high=high)

    def check(self, rows: ExtendedQPs) -> tuple[Floats, Floats]:
        """Review rows whose physical meaning is unknown, and return reachable state bounds."""
        model = ExtendedDynamics.of_rows(rows)
        low, high = model.reachable_bounds()
        missed = _moved(model, low, high)
        for row, slot, need, best in _first_misses(model, low, high, missed):
            bound, limit = ("state_min", "at most") if need > best else ("state_max", "at least")
            self._note(
                self.found.problems,
                rows.home[row],
                f"{rows.appliance[row]} (row {row}) has {bound} {need:.6g} at "
                f"{self.horizon.clock(slot + 1)}, the end of slot {slot}, where its state is "
                f"{limit} {best:.6g}",
            )
        return low, high

    def _without_recovery(self, hvac: HVAC, model: ExtendedDynamics, missed: Bools) -> Bools:
        """The misses that a room would have even if it started inside its band."""
        low, high = (hvac.series(edge, self.horizon)[:, 0] for edge in ("temp_min_c", "temp_max_c"))
        moved = replace(hvac, temp_start_c=np.clip(model.start, low, high), mass_start_c=None)
        building = moved.building(self.horizon)
        slow_start = np.where(
            building.start_c == model.start, model.slow_start, building.slow_start_c
        )
        inside = replace(model, start=building.start_c, slow_start=slow_start)
        anyway = missed & _moved(inside, *inside.reachable_bounds())
        # The paper's bands follow the thermostat, which always arrives within the first slot.
        noticed = hvac.may_drift | missed.any(axis=1)
        for row in np.flatnonzero(noticed & (inside.start != model.start)):
            self._note(
                self.found.recoveries,
                hvac.homes[row],
                f"the room starts at {model.start[row]:g} °C, outside its band of "
                f"{low[row]:g} to {high[row]:g} °C, and recovers as fast as it can",
            )
        return anyway

    def _note(self, notes: list[tuple[int, str]], home: int, text: str) -> None:
        name = self.names[home] if self.names and 0 <= home < len(self.names) else home
        notes.append((int(home), f"home {name}: {text}"))


def _moved(model: ExtendedDynamics, low: Floats, high: Floats) -> Bools:
    return (low != model.low) | (high != model.high)


def _first_misses(
    model: ExtendedDynamics, low: Floats, high: Floats, missed: Bools
) -> Iterator[tuple[int, int, float, float]]:
    """Row, slot, the level needed and the closest level possible, for each row's first miss."""
    for row in np.flatnonzero(missed.any(axis=1)).tolist():
        slot = int(missed[row].argmax())
        if low[row, slot] != model.low[row, slot]:
            yield row, slot, model.low[row, slot], low[row, slot]
        else:
            yield row, slot, model.high[row, slot], high[row, slot]


def sentences(notes: list[tuple[int, str]]) -> tuple[str, ...]:
    """The notes, home by home."""
    return tuple(text for _, text in sorted(notes, key=lambda note: note[0]))


def listing(lines: Sequence[str]) -> str:
    """Lines indented under a heading."""
    rest = [f"and {len(lines) - MAX_LISTED:,} more"] if len(lines) > MAX_LISTED else []
    return "".join(f"\n  {line}" for line in [*lines[:MAX_LISTED], *rest])
