"""The state of a run between two slots."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from loadshaper.rolling.timetable import Timetable
from loadshaper_core.arrays import Floats


def _nothing() -> Floats:
    return np.empty(0)


@dataclass
class Progress:
    """All that the next slot depends on, and all that has been realized. A checkpoint holds it.

    Attributes
    ----------
    price : per kWh, for each slot
        In force up to `slot`, and as last announced from there on.
    announced : per kWh
        A row for each announcement, from the slot it was made in; NaN where it set no price.
    load_kw, desired_kw, target_kw : for each slot
        The net load up to `slot`; its baseline and its target, as far as homes are built.
    group_price, group_kw, group_desired_kw : groups x slots
        The same for each zone with homes. `price` is their mean, and the loads are their totals.
    slot, segment : int
        The next slot, and the number of the time segment that is being run.
    evaluations, seconds
        The passes over the homes that pricing took, and the time that the run took.
    state : 2 x rows
        As in `RecedingHorizon`. It is empty between two segments.
    carried : 2 x rows
        How far the state was from that of the desired load when the segment began.
    plan_kw : rows x slots
        What the appliances mean to draw from `slot` on; empty if they have yet to plan.
    power_kw : rows x slots
        What they drew in this segment.
    learned, records
        The arrays of a `Learner`, and those of the run's recorder and setter, by name.
    """

    price: Floats
    announced: Floats
    load_kw: Floats
    desired_kw: Floats
    target_kw: Floats
    group_price: Floats
    group_kw: Floats
    group_desired_kw: Floats
    slot: int = 0
    segment: int = 0
    evaluations: int = 0
    seconds: float = 0.0
    state: Floats = field(default_factory=_nothing)
    carried: Floats = field(default_factory=_nothing)
    plan_kw: Floats = field(default_factory=_nothing)
    power_kw: Floats = field(default_factory=_nothing)
    learned: dict[str, Floats] = field(default_factory=dict)
    records: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def at_start(cls, timetable: Timetable, groups: int) -> "Progress":
        """The state before the first slot."""
        price, load_kw, desired_kw, target_kw = np.zeros((4, timetable.horizon.slots))
        shape = len(timetable.starts), (timetable.stops - timetable.starts).max()
        by_group = np.zeros((3, groups, timetable.horizon.slots))
        return cls(price, np.full(shape, np.nan), load_kw, desired_kw, target_kw, *by_group)

    def by_slot(self, name: str, rows: int) -> Floats:
        """The record of this name, as rows x slots. It starts at 0."""
        if name not in self.records:
            self.records[name] = np.zeros((rows, len(self.price)))
        return self.records[name]

    def extend(self, name: str, values: np.ndarray) -> None:
        """Add more slots to the record of this name."""
        known = self.records.get(name)
        self.records[name] = values if known is None else np.concatenate([known, values], axis=-1)
