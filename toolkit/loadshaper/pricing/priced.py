"""Prices under some limits, and the one interface of all that finds them."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from loadshaper.pricing.constraints import LoadLimits
from loadshaper_core.arrays import Bools, Floats

Record = TypeVar("Record")


class Priced(NamedTuple):
    """The best prices that were found under some limits.

    There is a row for each zone. Without zones, all homes are one group and one row.

    Attributes
    ----------
    price : groups x slots, per kWh
    load_kw, desired_kw : rows x slots
        At those prices, and before them.
    limits : LoadLimits
        rows x slots: those that the prices were made under.
    charge : rows x slots, per kWh
        The congestion charge of each zone's limit, on whichever side is full; 0 without zones.
    out_of_reach : array of bool
        For each row, whether no price was found that keeps it. It then has its lowest peak.
    passes : float
        Over all homes, in all searches of the pricer so far.
    gap : float or None
        The most that other prices could take off the objective, if that is proven.
    rounds : int
        On a feeder, how often prices were made and checked.
    margin_reached, doubts
        On possible days: whether a margin was found that is safe enough, and a sentence for each
        other reason why it may fall short.
    left_out : array of bool, or None
        On possible days, the rows that the margin does not cover.
    records : tuple
        What else each pricer on the way has to say, in a type of its own.
    """

    price: Floats
    load_kw: Floats
    desired_kw: Floats
    limits: LoadLimits
    charge: Floats
    out_of_reach: Bools
    passes: float = 0.0
    stop_reason: str = "converged"
    gap: float | None = None
    rounds: int = 0
    margin_reached: bool = True
    doubts: tuple[str, ...] = ()
    left_out: Bools | None = None
    records: tuple[object, ...] = ()

    def record(self, kind: type[Record]) -> Record | None:
        """Its record of this kind, if it has one."""
        return next((each for each in self.records if isinstance(each, kind)), None)


# The limits are rows x slots. A pricer goes on from where its last search ended.
Pricer = Callable[[LoadLimits], Priced]
