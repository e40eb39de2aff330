"""Rolling runs that differ only in their prices."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from loadshaper.appliances.battery import Battery
from loadshaper.appliances.ev import EV
from loadshaper.appliances.hvac import HVAC
from loadshaper.billing.neutral import neutral_shifts
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.pricing.respond import squared_shifts
from loadshaper.reliability.result import RunReliability
from loadshaper.rolling.driver import own_setter, simulate
from loadshaper.rolling.progress import Progress
from loadshaper.rolling.recorders import Totals
from loadshaper.rolling.results import LongRollout
from loadshaper.rolling.run import Run
from loadshaper.rolling.segment import Segment
from loadshaper.rolling.setters import GivenPrices
from loadshaper.study.study import Study
from loadshaper_core.arrays import Bools, Floats
from loadshaper_core.horizon import Horizon

OWNED_APPLIANCES = {"car": EV, "heat pump": HVAC, "battery": Battery}
LEVELLING_ROUNDS, LEVELLING_TOLERANCE = 8, 1e-4
LARGEST_STEP = 10  # of the levelling, as a multiple of the highest price


class Outcome(NamedTuple):
    """What one tariff did. `added` is what was added to its prices, for today's revenue."""

    run: LongRollout
    added: float = 0.0

    @property
    def discomfort(self) -> Floats:
        """The part of `run.discomfort` that arose in each slot."""
        assert self.run.discomfort_by_slot is not None
        return self.run.discomfort_by_slot

    @property
    def risk(self) -> tuple[str, ...]:
        """Of a price that was made on possible days: sentences on how it did on the run's days."""
        return tuple(self.run.risk())

    @property
    def doubts(self) -> tuple[str, ...]:
        """Of such a price: sentences on why its margins may fall short."""
        test = self.run.part(RunReliability)
        return test.doubts if test else ()

    @property
    def surplus(self) -> float:
        """What the homes pay beyond their bills under the current tariff."""
        return self.run.billing.surplus(self.run.accounts, pooled=True)[0].item()

    @property
    def gross_revenue(self) -> float:
        """The size that a surplus is measured against, as bills and credits may cancel."""
        return self.run.billing.surplus(self.run.accounts, pooled=True)[1].item()


@dataclass
class _TotalsBySlot(Totals):
    """Also records the discomfort in each slot, and what each home owns."""

    owners: dict[str, Bools] = field(default_factory=dict)

    def record(self, run: Run, segment: Segment, progress: Progress) -> None:
        super().record(run, segment, progress)
        homes, own = segment.homes, segment.span.own
        power_kw = segment.baseline_kw.copy()
        power_kw[:, own] = progress.power_kw
        shifts = squared_shifts(homes, power_kw, segment.baseline_kw)[:, own]
        progress.extend("discomfort_by_slot", homes.weight @ shifts)
        for thing, owns in owners_of(homes).items():
            self.owners[thing] = owns | self.owners.get(thing, False)


@dataclass
class Runs:
    """Runs tariffs on the same homes, weather, days, foresight and errors.

    Attributes
    ----------
    run : Run
        What they share. Its homes give their warnings only once.
    owners : dict
        For a car, a heat pump, a battery and PV, which homes have one. The first run fills it.
    """

    run: Run
    owners: dict[str, Bools] = field(default_factory=dict)

    @classmethod
    def of(cls, study: Study) -> "Runs":
        return cls(Run.of(study))

    @property
    def horizon(self) -> Horizon:
        """The days that are run, and one to look ahead to."""
        return self.run.timetable.horizon

    @property
    def progress(self) -> bool:
        return self.run.study.progress

    def outcomes(self, prices: Mapping[str, Floats | None], label: str) -> dict[str, Outcome]:
        """Run each tariff, where None stands for the optimized dynamic price.

        A given tariff is the same in every zone.
        """
        setters = {
            name: own_setter(self.run) if own is None else GivenPrices(own, one_price=True)
            for name, own in prices.items()
        }
        results = simulate(self.run, setters, _TotalsBySlot(owners=self.owners), label)
        self.run = replace(self.run, source=self.run.source.silenced())
        return {name: Outcome(result) for name, result in results.items()}

    def replay(self, prices: Floats, label: str) -> Outcome:
        """The outcome of a price for each slot."""
        return self.outcomes({label: prices}, label)[label]

    def levelled(
        self, prices: Mapping[str, Floats], outcomes: Mapping[str, Outcome]
    ) -> dict[str, Outcome]:
        """Add one amount to all prices of each tariff, so that it raises today's revenue.

        `outcomes` are those of `prices` as they are.
        """
        if not prices:
            return {}
        best = {name: outcomes[name] for name in prices}

        def surplus_at(shifts: Floats, new: Bools) -> Floats:
            added = {
                n: shift for n, shift, is_new in zip(prices, shifts, new, strict=True) if is_new
            }
            tried = self.outcomes({n: prices[n] + shift for n, shift in added.items()}, "levelling")
            for name, outcome in tried.items():
                if abs(outcome.surplus) < abs(best[name].surplus):
                    best[name] = outcome._replace(added=float(added[name]))
            return np.array([tried.get(name, best[name]).surplus for name in prices])

        runs = [outcome.run for outcome in best.values()]
        surplus = np.array([outcome.surplus for outcome in best.values()])
        billed_kwh = np.array([run.billing.billed_kwh(run.accounts.usage).sum() for run in runs])
        highest = [
            np.abs(np.append(run.price, run.today)).max() for run in runs if run.today is not None
        ]
        with np.errstate(divide="ignore", invalid="ignore"):
            first = -surplus / billed_kwh
        neutral_shifts(
            surplus_at,
            surplus,
            first=first,
            tolerance=LEVELLING_TOLERANCE
            * np.array([each.gross_revenue for each in best.values()]),
            largest=LARGEST_STEP * np.array(highest),
            rounds=LEVELLING_ROUNDS,
        )
        return best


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
