"""What every method returns."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from loadshaper.homes.fitted import MODEL_ONLY
from loadshaper.pricing.profiles import LoadProfiles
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

    last_price, last_objective: where the method stood when it stopped.
    evaluations: passes over the homes; a batch counts as its share of one.
    seconds: wall time of the solve alone. details: what only this method reports.
    lower_bound: if certified, no allowed price has a lower objective.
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

    def __post_init__(self) -> None:
        # A price that uses the limit's allowance can get a hair below the strict limit's bound.
        if self.lower_bound is not None and self.excess_kw.any():
            object.__setattr__(self, "lower_bound", min(self.lower_bound, self.objective))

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
        """The same as a share of what the bound saves against the habits.

        Where keeping a limit costs more than the habits do, it is a share of that extra cost.
        """
        if self.lower_bound is None:
            return None
        by_habit = self._baseline_objective
        gap = max(self.objective - self.lower_bound, 0.0)
        return gap / max(abs(by_habit - self.lower_bound), gap, 1e-6 * abs(by_habit), 1e-12)

    @property
    def _baseline_objective(self) -> float:
        return replace(self, load_kw=self.desired_kw, discomfort=0.0).objective

    def proof(self) -> str:
        """Under a cost, what the price saves or costs in money, and what the bound says of that."""
        if self.lower_bound is None or self.spec.cost is None or self.spec.tracking_weight:
            return ""
        saved, most = (
            (self._baseline_objective - value) * self.horizon.step_hours
            for value in (self.objective, self.lower_bound)
        )
        if most > 0 and saved >= 0:
            which = "that keeps the limit " if self.spec.limits else ""
            return (
                f"These prices save {saved:,.2f} in cost and comfort together. No allowed price "
                f"{which}can save more than {most:,.2f}"
            )
        what = "Keeping the limit costs" if self.spec.limits else "These prices cost"
        best = f"do it for less than {-most:z,.2f}" if most <= 0 else f"save more than {most:,.2f}"
        return f"{what} {-saved:z,.2f} in cost and comfort together. No allowed price can {best}"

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
