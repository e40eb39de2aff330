"""What the user asks of a price, checked. It builds the goal, the limits and the revenue."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.billing.bills import Billing
from loadshaper.pricing.constraints import LoadLimits
from loadshaper.pricing.goals import CombinedGoal, Cost
from loadshaper_core.arrays import Floats, numbers, per_slot
from loadshaper_core.errors import InputError
from loadshaper_core.horizon import Horizon
from loadshaper_core.problem import Goal, Tracking

SERIES = ("cost", "limit_kw", "export_limit_kw")
FOLLOWS_IMPORT_PRICE = (
    "bills credit exports at the export price, but homes still schedule by the import price alone, "
    "so they do not shift load to use their own solar power"
)


@dataclass(frozen=True, eq=False)
class ObjectiveSpec:
    """The default is the paper's: to follow the target.

    cost: what a kWh costs the coordinator in each slot.
    limit_kw, export_limit_kw: hard limits on net load, and on net export as a positive number.
    revenue_neutral: the homes as a whole pay what their baseline load costs at the current tariff.
    goal: a goal of the user's own, which is added to the rest.
    export_price: what a home gets for a kWh that it exports. It changes bills, and no schedule.
    """

    cost: Floats | None = None
    limit_kw: Floats | None = None
    export_limit_kw: Floats | None = None
    tracking_weight: float = 1.0
    revenue_neutral: bool = False
    goal: Goal | None = None
    export_price: Floats | None = None

    @classmethod
    def of(
        cls,
        slots: int,
        today: object,
        cost: ArrayLike | None = None,
        limit_kw: ArrayLike | None = None,
        export_limit_kw: ArrayLike | None = None,
        tracking_weight: float | None = None,
        revenue_neutral: bool = False,
        goal: Goal | None = None,
        export_price: ArrayLike | None = None,
    ) -> "ObjectiveSpec":
        """Beside a cost, a limit or a goal, tracking is off unless it has a weight."""
        given = zip(SERIES, (cost, limit_kw, export_limit_kw), strict=True)
        series = {name: per_slot(name, each, slots) for name, each in given if each is not None}
        if tracking_weight is None:
            tracking_weight = 0.0 if series or goal is not None else 1.0
        if not float(numbers("tracking_weight", tracking_weight)) >= 0:
            raise InputError(f"the tracking weight must be at least 0, not {tracking_weight}")
        if not (series or tracking_weight or goal is not None):
            raise InputError("a tracking weight of 0 leaves no goal; give --cost or --limit-kw too")
        if revenue_neutral and today is None:
            raise InputError("--revenue-neutral needs the price that homes pay now; give --today")
        if export_price is not None:
            series["export_price"] = per_slot("export_price", export_price, slots)
        spec = cls(
            **series,
            tracking_weight=float(tracking_weight),
            revenue_neutral=revenue_neutral,
            goal=goal,
        )
        if np.any(spec.export_limit_kw is not None and spec.export_limit_kw < 0):
            raise InputError("the export limit must be 0 or more kW; give it without a sign")
        if spec.limits and np.any(np.greater(*spec.limits)):
            raise InputError("the limit on load lies below the export that is allowed; raise one")
        return spec

    @cached_property
    def limits(self) -> LoadLimits | None:
        if self.limit_kw is None and self.export_limit_kw is None:
            return None
        least_kw = -np.inf if self.export_limit_kw is None else -self.export_limit_kw
        return LoadLimits(least_kw, np.inf if self.limit_kw is None else self.limit_kw)

    def combined_goal(
        self, target_kw: Floats, today: Floats | None, baseline_kw: Floats
    ) -> CombinedGoal:
        """All that is minimized beside discomfort."""
        today = np.zeros(len(baseline_kw)) if today is None else today
        cost = None if self.cost is None else Cost(self.cost, today, baseline_kw)
        return CombinedGoal(Tracking(target_kw, self.tracking_weight), cost, self.goal)

    def billing(self, today: Floats | None, horizon: Horizon) -> Billing:
        """How the homes are billed."""
        return Billing(horizon.step_hours, today, self.export_price, self.revenue_neutral)

    def series(self) -> dict[str, Floats]:
        """The cost, the limits and the export price, as far as they are given, by name."""
        given = {name: getattr(self, name) for name in (*SERIES, "export_price")}
        return {name: values for name, values in given.items() if values is not None}

    def settings(self) -> dict[str, Any]:
        """What differs from the default, as plain numbers and lists."""
        given = {n: (v if np.ptp(v) else v[0]).tolist() for n, v in self.series().items()}
        given |= {"tracking_weight": self.tracking_weight} if self.tracking_weight != 1 else {}
        given |= {"revenue_neutral": True} if self.revenue_neutral else {}
        return given | ({} if self.goal is None else {"goal": type(self.goal).__name__})

    def names(self) -> list[str]:
        """The options that set this apart from the paper's objective."""
        options = ["--" + name.replace("_", "-") for name in self.settings()]
        return ["a goal of your own" if option == "--goal" else option for option in options]

    def window(self, slots: slice) -> "ObjectiveSpec":
        """The same for some of the slots."""
        cut: dict[str, Any] = {name: values[slots] for name, values in self.series().items()}
        return replace(self, **cut)
