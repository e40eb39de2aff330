"""What every method returns."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from loadshaper.homes.fitted import MODEL_ONLY
from loadshaper.pricing.profiles import LoadProfiles
from loadshaper.pricing.respond import Response
from loadshaper_core.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd


class Step(NamedTuple):
    """The passes and the time spent so far, and the objective of the price that is then held."""

    passes: float
    seconds: float
    objective: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution(LoadProfiles):
    """The best price that a method found, the load that it brings about, and how the search went.

    Attributes
    ----------
    price : numpy.ndarray
        The price per kWh in each slot.
    load_kw, desired_kw, target_kw : numpy.ndarray
        The net load at that price, the baseline load and the target, in kW.
    discomfort : float
        The homes' total discomfort, in the objective's unit: price times kW.
    last_price, last_objective
        Where the method stood when it stopped.
    evaluations : float
        The passes over the homes. A batch counts as its share of one.
    seconds : float
        The wall time of the solve alone, in seconds.
    stop_reason : str
        Why the search ended.
    details : dict
        What only this method reports.
    lower_bound : float or None
        If it is proven, no allowed price has a lower objective.
    response : Response or None
        In zones, the homes' schedules and bills at their prices.
    """

    method: str
    homes: int
    last_price: Floats
    last_objective: float
    initial_objective: float
    evaluations: float
    seconds: float
    stop_reason: str
    history: tuple[Step, ...]
    settings: dict[str, Any]
    details: dict[str, Any] = field(default_factory=dict)
    lower_bound: float | None = None
    response: Response | None = None

    def __post_init__(self) -> None:
        # A price that uses the limit's allowance can get a hair below the strict limit's bound.
        if self.lower_bound is not None and self.excess_kw.any():
            object.__setattr__(self, "lower_bound", min(self.lower_bound, self.objective))

    def rebates(self) -> Floats:
        """Each home's equal share of the `rebate`, or in zones of its zone's."""
        return self.home_rebates(self.homes)

    @property
    def mean_rebate(self) -> float:
        """Another name for `rebate`, which on possible days is that of a mean day."""
        return self.rebate

    @property
    def mean_group_rebates(self) -> Floats:
        """Another name for `group_rebates`, likewise."""
        return self.group_rebates

    @property
    def gap(self) -> float | None:
        """The most, as a share of the objective, that any allowed price could still save."""
        if self.lower_bound is None:
            return None
        if self.objective > 0:
            return max(1 - self.lower_bound / self.objective, 0.0)
        return max(self.lower_bound / self.objective - 1, 0.0) if self.objective else 0.0

    @property
    def gap_of_saving(self) -> float | None:
        """The same as a share of what the bound saves against the baseline.

        Where keeping a limit costs more than the baseline, it is a share of that extra cost.
        """
        if self.lower_bound is None:
            return None
        baseline = replace(self, load_kw=self.desired_kw, discomfort=0.0).objective
        gap = max(self.objective - self.lower_bound, 0.0)
        return gap / max(abs(baseline - self.lower_bound), gap, 1e-6 * abs(baseline), 1e-12)

    def summary(self) -> dict[str, Any]:
        """The figures of the result and of the search."""
        names = ["method", "homes", "initial_objective", "last_objective", "evaluations", "seconds"]
        names += ["stop_reason"] + ([] if self.lower_bound is None else ["lower_bound", "gap"])
        if self.spec.cost is not None and self.gap_of_saving is not None:
            names.append("gap_of_saving")
        figures = super().summary() | {name: getattr(self, name) for name in names} | self.details
        if self.fitted and self.lower_bound is not None:
            figures["certificate_note"] = MODEL_ONLY
        return figures

    def history_frame(self) -> "pd.DataFrame":
        """`history` as a table, with the `best` objective so far."""
        import pandas as pd

        frame = pd.DataFrame(self.history, columns=Step._fields)
        return frame.assign(best=frame["objective"].cummin())
