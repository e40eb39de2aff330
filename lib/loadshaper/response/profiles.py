"""A price and the load that goes with it: the core of every result."""

from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any

from loadshaper.arrays import Floats
from loadshaper.horizon import Horizon

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LoadProfiles:
    """Net load in each slot: by habit (`desired_kw`), as wished (`target_kw`) and at `price`."""

    horizon: Horizon
    price: Floats
    desired_kw: Floats
    target_kw: Floats
    load_kw: Floats
    discomfort: float
    outdoor_c: Floats | None = None

    @property
    def tracking(self) -> float:
        """The sum over slots of (load - target)², in kW²."""
        excess_kw = self.load_kw - self.target_kw
        return float(excess_kw @ excess_kw)

    @property
    def objective(self) -> float:
        return self.tracking + self.discomfort

    @property
    def peak_kw(self) -> float:
        return float(self.load_kw.max())

    @property
    def desired_peak_kw(self) -> float:
        return float(self.desired_kw.max())

    def summary(self) -> dict[str, Any]:
        """The figures of the result."""
        names = ("objective", "tracking", "discomfort", "peak_kw", "desired_peak_kw")
        return {name: getattr(self, name) for name in names}

    def to_frame(self) -> "pd.DataFrame":
        """A row for each slot."""
        import pandas as pd

        names = ("price", "desired_kw", "target_kw", "load_kw", "outdoor_c")
        columns = {name: getattr(self, name) for name in names if getattr(self, name) is not None}
        return pd.DataFrame(columns, index=pd.Index(self.horizon.labels(), name="time"))

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: objective {self.objective:,.1f}, "
            f"peak {self.desired_peak_kw:,.1f} -> {self.peak_kw:,.1f} kW>"
        )

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{escape(name)}</th><td>{escape(figure(value))}</td></tr>"
            for name, value in self.summary().items()
        )
        return f"<table><caption>{type(self).__name__}</caption>{rows}</table>"


def figure(value: object) -> str:
    """A number with about four digits and no exponent; anything else as text."""
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
