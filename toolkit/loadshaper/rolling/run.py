"""The options of a run, checked."""

from dataclasses import asdict, dataclass
from datetime import time
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.homes.mismatch import Mismatch
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.pricing.objective import ObjectiveSpec, with_network_charge
from loadshaper.pricing.tariff import Tariff
from loadshaper.rolling.coordinator import Coordinator
from loadshaper.rolling.rules import RunningRules, daily
from loadshaper.rolling.segment import Segment, Span
from loadshaper.rolling.setters import GivenPrices, PriceSetter
from loadshaper.rolling.sources import Rollable, SegmentSource
from loadshaper.rolling.timetable import Timetable
from loadshaper_core.arrays import Floats, per_slot
from loadshaper_core.errors import InputError


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    """All that stays the same through a run. Series have a value for each slot of the horizon.

    Attributes
    ----------
    settle_at : int or None
        As for `RecedingHorizon`.
    settings : dict
        The options, as summary.json gives them.
    inputs : dict
        All that the result depends on, by name. A checkpoint knows its run by these.
    """

    source: SegmentSource
    timetable: Timetable
    setter: PriceSetter
    mismatch: Mismatch
    spec: ObjectiveSpec
    today: Floats | None
    target_kw: Floats | None
    settle_at: int | None
    settings: dict[str, Any]
    inputs: dict[str, Any]

    @classmethod
    def of(
        cls,
        homes: Rollable,
        *,
        reprice_minutes: int | None = None,
        publish_at: str | time | None = None,
        tariff: Tariff | None = None,
        mismatch: Mismatch | None = None,
        fixed_price: ArrayLike | None = None,
        prices: ArrayLike | None = None,
        learn: bool = False,
        target_kw: ArrayLike | None = None,
        today: ArrayLike | None = None,
        **goals: Any,
    ) -> "Run":
        """Check the options of `roll`."""
        # A coordinator that publishes tomorrow's prices thinks of the day after too.
        source, horizon = SegmentSource.of(homes, 1 if publish_at is None else 2), homes.horizon
        timetable = Timetable.of(horizon, reprice_minutes, publish_at)
        tariff, mismatch = tariff or Tariff(), mismatch or Mismatch()
        if prices is not None and fixed_price is not None:
            raise InputError("give prices or fixed_price, which is another name for it, not both")

        def series(name: str, given: ArrayLike | None, default: ArrayLike | None) -> Floats | None:
            values = default if given is None else given
            return None if values is None else per_slot(name, daily(values, horizon), horizon.slots)

        given_prices = series("prices", prices, fixed_price)
        today, target_kw = (
            series("today", today, homes.today),
            series("target_kw", target_kw, homes.target_kw),
        )
        goals = {name: daily(value, horizon) for name, value in goals.items()}
        goals["cost"] = with_network_charge(goals.get("cost"), goals.pop("network_charge", None))
        spec = ObjectiveSpec.of(horizon.slots, today, **goals)
        rules = RunningRules(tariff, horizon)
        setter: PriceSetter = Coordinator(timetable, rules, spec, today, learn)
        if given_prices is not None:
            if spec.revenue_neutral or learn:
                flag = "--revenue-neutral" if spec.revenue_neutral else "--learn"
                raise InputError(f"{flag} serves to set the prices, so it cannot go with --prices")
            setter = GivenPrices(given_prices)
        settings = timetable.settings | tariff.settings() | asdict(mismatch) | spec.settings()
        settings |= {"learn": True} if learn else {}
        inputs = {f"homes' {name}": value for name, value in source.inputs.items()} | settings
        inputs |= spec.series() | {"prices": given_prices, "today": today, "target_kw": target_kw}
        inputs["days and slots"] = f"{horizon.slots} x {horizon.step_minutes}, {horizon.time(0)}"
        # Published prices end with the run, so there each window's end is all that must settle.
        last_settled = timetable.slots if publish_at is None else horizon.slots
        return cls(
            source=source,
            timetable=timetable,
            setter=setter,
            mismatch=mismatch,
            spec=spec,
            today=today,
            target_kw=target_kw,
            settle_at=None if today is None else last_settled,
            settings=settings,
            inputs=inputs,
        )

    def with_today(self, homes: Neighborhood, slots: slice) -> Neighborhood:
        """Homes that are built on `slots`, under the run's current tariff."""
        if self.today is None:
            return homes
        if homes.today is not None and np.array_equal(homes.today, self.today[slots]):
            return homes
        return homes.with_today(self.today[slots])

    def segment(self, span: Span, homes: Neighborhood) -> Segment:
        """The time segment of `homes`, which are built on `span`."""
        homes = self.with_today(homes, span.built)
        model_error = self.mismatch.draw(homes, self.timetable.horizon)
        return Segment(homes, span, model_error, self.settle_at)
