"""The runs of a comparison in zones or on possible days, each made by `roll` itself."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from loadshaper.network.options import Network
from loadshaper.network.reliable import roll_zones_on_days
from loadshaper.network.rolling import roll_in_zones
from loadshaper.pricing.profiles import values_of
from loadshaper.pricing.respond import squared_shifts
from loadshaper.reliability.inputs import Described, Sources
from loadshaper.reliability.result import RunReliability
from loadshaper.reliability.rolling import DaysAhead, roll_on_days
from loadshaper.rolling.long import LongRollout
from loadshaper.rolling.rollout import RollingResult, Rollout, roll
from loadshaper.rolling.run import Run
from loadshaper.rolling.sources import Rollable, SegmentSource
from loadshaper.tariffs.runs import Outcome, Runs, owners_of, with_defaults
from loadshaper_core.arrays import Floats
from loadshaper_core.errors import InputWarning
from loadshaper_core.horizon import Horizon


@dataclass(kw_only=True)
class WholeRuns(Runs):
    """Runs one tariff after another, each with all its schedules in memory.

    Attributes
    ----------
    at_given_prices : callable
        `roll`, which lacks only its `prices`.
    at_dynamic_price : callable
        `roll`, with all its arguments.
    asked : dict
        The settings that only the dynamic price's run would have.
    """

    at_given_prices: Callable[..., Rollout]
    at_dynamic_price: Callable[[], Rollout]
    asked: dict[str, Any]
    _warned: set[str] = field(default_factory=set)

    @classmethod
    def in_zones(
        cls, homes: Rollable, network: Network, progress: bool, **options: Any
    ) -> "WholeRuns":
        """`options` are those of `roll`."""
        options = with_defaults(SegmentSource.of(homes).homes.horizon, options)
        dynamic = partial(roll_in_zones, homes, network, progress=progress, **options)
        return cls._of(homes, network, progress, options, dynamic, {})

    @classmethod
    def on_possible_days(
        cls,
        sources: Sources,
        reliability: float | None,
        horizon: Horizon | None,
        network: Network | None,
        progress: bool,
        **options: Any,
    ) -> "WholeRuns":
        """All tariffs meet the same days, none of which had a part in the dynamic price."""
        known = sources.homes.horizon if isinstance(sources.homes, Described) else horizon
        options = with_defaults(known or Horizon(), options)
        ahead = DaysAhead.of(sources, reliability, horizon, options)
        rolled: Any = partial(roll_zones_on_days, network=network) if network else roll_on_days
        dynamic = partial(rolled, sources, reliability, horizon, progress=progress, **options)
        asked = {"reliability": reliability} if reliability else {}
        return cls._of(ahead.homes, network, progress, ahead.run_options, dynamic, asked)

    @classmethod
    def _of(
        cls,
        homes: Rollable,
        network: Network | None,
        progress: bool,
        options: dict[str, Any],
        dynamic: Callable[[], Rollout],
        asked: dict[str, Any],
    ) -> "WholeRuns":
        given: Callable[..., Rollout] = partial(roll, homes)
        if network:  # a given tariff is the same in every zone
            given = partial(roll_in_zones, homes, replace(network, one_price=True))
            asked = asked | network.settings()
        not_optimized = {"revenue_neutral": False, "learn": False, "progress": progress}
        run = Run.of(homes, **options)
        return cls(
            run,
            run.source,
            progress,
            at_given_prices=partial(given, **options | not_optimized),
            at_dynamic_price=dynamic,
            asked=asked,
        )

    def outcomes(self, prices: Mapping[str, Floats | None], label: str) -> dict[str, Outcome]:
        found = {}
        # The dynamic price goes first, as it may refuse its options.
        for name, own in sorted(prices.items(), key=lambda item: item[1] is not None):
            given = partial(self.at_given_prices, prices=own)
            found[name] = self._outcome(self._run(self.at_dynamic_price if own is None else given))
        return {name: found[name] for name in prices}

    def _run(self, rolled: Callable[[], Rollout]) -> Rollout:
        """Warn of the inputs once, and not of missed limits or bills, which the tables show."""
        with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
            rollout = rolled()
        self._warned |= {rollout.shortfall(), rollout.bill_change()}
        for warning in caught:
            if str(warning.message) not in self._warned:
                self._warned.add(str(warning.message))
                warnings.warn(warning.message, stacklevel=1)
        self.owners = owners_of(rollout.whole)
        return rollout

    def _outcome(self, rollout: Rollout) -> Outcome:
        homes, test = rollout.neighborhood, rollout.part(RunReliability)
        spec = replace(rollout.spec, revenue_neutral=self.run.spec.revenue_neutral)
        totals: dict[str, Any] = values_of(rollout, RollingResult) | {
            "spec": spec,
            "settings": rollout.settings | spec.settings() | self.asked,
            "bills": rollout.by_home(),
            "violations": rollout.comfort_violations(),
            "relaxed": rollout.whole.relaxed,
            "parts": None,
            "sections": tuple(part for part in rollout.sections if part is not test),
        }
        run = LongRollout(**totals)
        discomfort = homes.weight @ squared_shifts(homes, rollout.power_kw, rollout.habit_kw)
        doubts = test.doubts if test else ()
        return Outcome(run, discomfort, risk=tuple(rollout.risk()), doubts=doubts)
