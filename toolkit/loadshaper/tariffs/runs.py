"""Rolling runs that differ only in their prices."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.appliances.battery import Battery
from loadshaper.appliances.ev import EV
from loadshaper.appliances.hvac import HVAC
from loadshaper.billing.time_of_use import TimeOfUse
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.pricing.respond import squared_shifts
from loadshaper.progress import bar
from loadshaper.rolling import loop
from loadshaper.rolling.long import LongRollout, Totals
from loadshaper.rolling.progress import Progress
from loadshaper.rolling.rules import daily
from loadshaper.rolling.run import Run
from loadshaper.rolling.segment import Segment
from loadshaper.rolling.setters import GivenPrices
from loadshaper.rolling.sources import Rollable, SegmentSource
from loadshaper_core.arrays import Bools, Floats, per_slot
from loadshaper_core.horizon import Horizon

PUBLISH_AT = "13:00"  # as in day-ahead markets
OWNED_APPLIANCES = {"car": EV, "heat pump": HVAC, "battery": Battery}
LEVELLING_ROUNDS, LEVELLING_TOLERANCE = 8, 1e-4

Prices = ArrayLike | TimeOfUse


class Outcome(NamedTuple):
    """What one tariff did.

    Attributes
    ----------
    run : LongRollout
    discomfort : array
        The part of `run.discomfort` that arose in each slot.
    added : float, per kWh
        What was added to each of the tariff's prices, for today's revenue.
    risk, doubts : tuple of str
        Of a price that was made on possible days: sentences on how it did on the run's days, and
        on why its margins may fall short.
    """

    run: LongRollout
    discomfort: Floats
    added: float = 0.0
    risk: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()

    @property
    def surplus(self) -> float:
        """What the homes pay beyond their bills under the current tariff."""
        paid, paid_today = self.run.payments()
        return float(paid.sum() - paid_today.sum())

    @property
    def gross_revenue(self) -> float:
        """The size that a surplus is measured against, as bills and credits may cancel."""
        return float(np.abs(self.run.payments()[1]).sum()) + 1e-9


@dataclass
class _TotalsBySlot(Totals):
    """Also records the discomfort in each slot."""

    def record(self, segment: Segment, progress: Progress) -> None:
        super().record(segment, progress)
        homes, own = segment.homes, segment.span.own
        power_kw = segment.baseline_kw.copy()
        power_kw[:, own] = progress.power_kw
        discomfort = homes.weight @ squared_shifts(homes, power_kw, segment.baseline_kw)[:, own]
        progress.records["slots"] = np.append(progress.records.get("slots", []), discomfort)


@dataclass
class Runs:
    """Runs tariffs on the same homes, weather, days, foresight and errors.

    Attributes
    ----------
    run : Run
        What they share. Its own setter optimizes the prices.
    source : SegmentSource
        Of the run's homes. It gives its warnings only once.
    owners : dict
        For a car, a heat pump, a battery and PV, which homes have one. The first run fills it.
    """

    run: Run
    source: SegmentSource
    progress: bool
    owners: dict[str, Bools] = field(default_factory=dict)

    @classmethod
    def of(cls, homes: Rollable, progress: bool, **options: Any) -> "Runs":
        """Check the options, which are those of `roll`."""
        run = Run.of(homes, **with_defaults(SegmentSource.of(homes).homes.horizon, options))
        return cls(run, run.source, progress)

    @property
    def horizon(self) -> Horizon:
        """The days that are run, and one to look ahead to."""
        return self.run.timetable.horizon

    def outcomes(self, prices: Mapping[str, Floats | None], label: str) -> dict[str, Outcome]:
        """Run each tariff, where None stands for the optimized dynamic price.

        All go through each time segment in turn, so that its homes are built only once.
        """
        timetable = self.run.timetable
        setters = {
            name: self.run.setter if own is None else GivenPrices(own)
            for name, own in prices.items()
        }
        recorders = {
            name: _TotalsBySlot(replace(self.run, setter=setter), None)
            for name, setter in setters.items()
        }
        states = {name: Progress.at_start(timetable) for name in setters}
        with bar(label, timetable.slots * len(setters), "slots", self.progress) as shown:

            def each_slot(run: Run, state: Progress, segment: Segment) -> None:
                began = time.perf_counter()
                loop.step(run, segment, state)
                state.seconds += time.perf_counter() - began
                shown.update()

            for span, build in self.source.segments():
                segment = self.run.segment(span, build())
                for thing, owns in owners_of(segment.homes).items():
                    self.owners[thing] = owns | self.owners.get(thing, False)
                for name, recorder in recorders.items():
                    run, state = recorder.run, states[name]
                    step = partial(each_slot, run, state)
                    loop.run_segment(run, segment, state, recorder, step, timetable.slots)
        self.source = self.source.silenced()
        return {
            name: Outcome(recorders[name].result(state), state.records["slots"])
            for name, state in states.items()
        }

    def replay(self, prices: Floats, label: str) -> Outcome:
        """The outcome of a price for each slot."""
        return self.outcomes({label: prices}, label)[label]

    def levelled(
        self, prices: Mapping[str, Floats], outcomes: Mapping[str, Outcome]
    ) -> dict[str, Outcome]:
        """Add one amount to all prices of each tariff, so that it raises today's revenue.

        `outcomes` are those of `prices` as they are. Each amount is found by the secant method.
        """
        tried = {name: [outcomes[name]] for name in prices}
        for _ in range(LEVELLING_ROUNDS):
            amounts = {name: _next_amount(each) for name, each in tried.items()}
            amounts_left = {name: added for name, added in amounts.items() if added is not None}
            if not amounts_left:
                break
            shifted = {name: prices[name] + added for name, added in amounts_left.items()}
            for name, outcome in self.outcomes(shifted, "levelling").items():
                tried[name].append(outcome._replace(added=amounts_left[name]))
        return {name: min(each, key=lambda o: abs(o.surplus)) for name, each in tried.items()}


def with_defaults(horizon: Horizon, options: dict[str, Any]) -> dict[str, Any]:
    """The keywords for `roll`: prices come out at 13:00, and `today` may be a `TimeOfUse`."""
    options = dict(options)
    if options.get("publish_at") is None and options.get("reprice_minutes") is None:
        options["publish_at"] = PUBLISH_AT
    if options.get("today") is not None:
        options["today"] = on_slots("today", options["today"], horizon)
    return options


def on_slots(name: str, prices: Prices, horizon: Horizon) -> Floats:
    """A price for each slot, from anything that `roll` takes or from a time-of-use tariff."""
    if isinstance(prices, TimeOfUse):
        return prices.prices(horizon)
    return per_slot(name, daily(prices, horizon), horizon.slots)


def _next_amount(tried: list[Outcome]) -> float | None:
    """What to add next; None if the last is close enough, or if no amount moves the revenue."""
    last, run = tried[-1], tried[-1].run
    if abs(last.surplus) <= LEVELLING_TOLERANCE * last.gross_revenue:
        return None
    if len(tried) > 1:
        billed_kwh = (last.surplus - tried[-2].surplus) / (last.added - tried[-2].added)
    else:
        exported_kw = 0 if run.exported_kw is None else run.exported_kw[0].sum()
        billed_kwh = run.energy_kwh + exported_kw * run.horizon.step_hours
    assert run.today is not None
    largest = 10 * np.abs([tried[0].run.price, run.today]).max()
    if abs(last.surplus) >= largest * abs(billed_kwh):
        return None
    return last.added - last.surplus / billed_kwh


def owners_of(homes: Neighborhood) -> dict[str, Bools]:
    """For a car, a heat pump, a battery and PV, which homes have one."""
    owners: dict[str, Bools] = {
        thing: np.zeros(homes.homes, bool) for thing in (*OWNED_APPLIANCES, "PV")
    }
    for appliance, rows in homes.appliance_rows():
        for thing, kind in OWNED_APPLIANCES.items():
            owners[thing][homes.home_index[rows]] |= isinstance(appliance, kind)
    if homes.pv_kw is not None:
        owners["PV"] = np.asarray(homes.pv_kw.any(axis=1))
    return owners
