"""What the coordinator wants, beside or in place of the paper's target."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from loadshaper_core.arrays import Floats, numbers, per_slot
from loadshaper_core.errors import InputError

LIMIT_TOLERANCE = 1e-3  # of the limit
SERIES = ("cost", "limit_kw", "export_limit_kw")


@dataclass(frozen=True, eq=False)
class ObjectiveSpec:
    """The default is the paper's: to follow the target.

    cost: what a kWh costs the coordinator in each slot.
    limit_kw, export_limit_kw: hard limits on net load, and on net export as a positive number.
    revenue_neutral: the homes as a whole pay what their habits cost at today's price.
    """

    cost: Floats | None = None
    limit_kw: Floats | None = None
    export_limit_kw: Floats | None = None
    tracking_weight: float = 1.0
    revenue_neutral: bool = False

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
    ) -> "ObjectiveSpec":
        """Checked aims. With a cost or a limit, tracking is off unless it has a weight."""
        given = zip(SERIES, (cost, limit_kw, export_limit_kw), strict=True)
        series = {name: per_slot(name, each, slots) for name, each in given if each is not None}
        if tracking_weight is None:
            tracking_weight = 0.0 if series else 1.0
        if not float(numbers("tracking_weight", tracking_weight)) >= 0:
            raise InputError(f"the tracking weight must be at least 0, not {tracking_weight}")
        if not (series or tracking_weight):
            raise InputError("a tracking weight of 0 leaves no goal; give --cost or --limit-kw too")
        if revenue_neutral and today is None:
            raise InputError("--revenue-neutral needs the price that homes pay now; give --today")
        spec = cls(
            **series, tracking_weight=float(tracking_weight), revenue_neutral=revenue_neutral
        )
        if np.any(spec.export_limit_kw is not None and spec.export_limit_kw < 0):
            raise InputError("the export limit must be 0 or more kW; give it without a sign")
        if np.any(np.greater(*spec.range_kw)):
            raise InputError("the limit on load lies below the export that is allowed; raise one")
        return spec

    @property
    def limited(self) -> bool:
        return self.limit_kw is not None or self.export_limit_kw is not None

    @property
    def range_kw(self) -> tuple[Any, Any]:
        """The least and the most net load."""
        least = -np.inf if self.export_limit_kw is None else -self.export_limit_kw
        return least, np.inf if self.limit_kw is None else self.limit_kw

    def excess_kw(self, load_kw: Floats) -> Floats:
        """How far the load is above its limit, or, if negative, the export beyond its own."""
        return load_kw - np.clip(load_kw, *self.range_kw)

    def weighted_excess(self, load_kw: Floats, weights: Floats) -> float:
        """weights'(load - limit), where a negative weight stands for the limit on export."""
        least_kw, most_kw = self.range_kw
        limit_kw = np.where(weights > 0, most_kw, np.where(weights < 0, least_kw, 0))
        return float(weights @ (load_kw - limit_kw))

    def allowance_kw(self, load_kw: Floats, desired_kw: Floats) -> Floats:
        """The excess that still counts as none. For a limit of 0 the habits give the scale."""
        limit_kw = np.abs(np.clip(load_kw, *self.range_kw))
        return LIMIT_TOLERANCE * np.where(limit_kw > 0, limit_kw, np.abs(desired_kw).mean() / 10)

    def names(self) -> list[str]:
        """The flags that set these aims apart from the paper's."""
        return ["--" + name.replace("_", "-") for name in self.settings()]

    def settings(self) -> dict[str, Any]:
        """What differs from the default, as plain numbers and lists."""
        usual = vars(ObjectiveSpec())
        given = {n: (v[0] if np.ndim(v) and not np.ptp(v) else v) for n, v in vars(self).items()}
        given = {name: np.asarray(value).tolist() for name, value in given.items()}
        return {name: value for name, value in given.items() if value != usual[name]}

    def tightened(self, excess_kw: Floats) -> "ObjectiveSpec":
        """Tighter limits: by each slot's excess, and everywhere by a part of the largest."""
        limits = {}
        for name, over_kw in (("limit_kw", excess_kw), ("export_limit_kw", -excess_kw)):
            if (limit_kw := getattr(self, name)) is not None:
                over_kw = np.maximum(over_kw, 0)
                limits[name] = limit_kw - 0.7 * over_kw - 0.3 * over_kw.max()
        return ObjectiveSpec(**vars(self) | limits)

    def window(self, slots: slice) -> "ObjectiveSpec":
        """The aims for some of the slots."""
        return ObjectiveSpec(
            **{name: v[slots] if np.ndim(v) else v for name, v in vars(self).items()}
        )
