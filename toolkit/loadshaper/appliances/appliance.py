"""What the toolkit adds to the core's `Appliance`."""

from abc import abstractmethod
from dataclasses import dataclass, fields
from typing import Any, TypeVar

from loadshaper.appliances.dynamics import ExtendedDynamics
from loadshaper.appliances.qps import ExtendedQPs
from loadshaper_core.appliances.appliance import Appliance
from loadshaper_core.appliances.dynamics import Dynamics
from loadshaper_core.horizon import Horizon

__all__ = ["Appliance", "BuiltIn", "Dynamics", "amount", "converted", "qps_of", "shortfall"]

Kind = TypeVar("Kind", bound=Appliance)


@dataclass(frozen=True, eq=False, kw_only=True)
class BuiltIn(Appliance):
    """An appliance that can say in its own words why no schedule satisfies it."""

    @abstractmethod
    def shortfall(self, need: float, best: float, clock: str) -> str:
        """Say that the level must be `need` at `clock`, and gets no closer than `best`."""


def shortfall(appliance: Appliance, need: float, best: float, clock: str) -> str:
    """`BuiltIn.shortfall`, for any appliance."""
    if isinstance(appliance, BuiltIn):
        return appliance.shortfall(need, best, clock)
    return (
        f"the {appliance.name} must be at {amount(need)} {appliance.unit} at {clock}, and gets no "
        f"closer than {amount(best)}"
    )


def qps_of(appliance: Appliance, horizon: Horizon, dynamics: Dynamics | None = None) -> ExtendedQPs:
    """The arrays that the solvers work on, by default from the appliance's own dynamics."""
    extended = ExtendedDynamics.of(dynamics or appliance.dynamics(horizon))
    arrays: dict[str, Any] = appliance.qps(horizon, extended).arrays() | extended.extras
    return ExtendedQPs(**arrays)


def converted(source: Appliance, kind: type[Kind], **changes: Any) -> Kind:
    """An appliance of this `kind` with the settings that `source` has in common with it."""
    common = {each.name for each in fields(source)} & {each.name for each in fields(kind)}
    return kind(**{name: getattr(source, name) for name in common} | changes)


def amount(value: float) -> str:
    """A number for a sentence: two decimals at most."""
    return f"{round(value, 2) + 0.0:g}"
