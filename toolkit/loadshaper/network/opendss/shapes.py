"""The load shapes that a circuit's elements follow through a day."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from loadshaper.network.opendss.engine import Engine, vocabulary
from loadshaper_core.arrays import Floats

SAMPLES_A_SLOT = 60  # of a shape whose points are at uneven times


class Follower(NamedTuple):
    """An element with the names of its shapes. `prefix` is "t" for those of its temperature."""

    element: str
    prefix: str
    daily: str
    yearly: str
    duty: str

    def shape(self, mode: str) -> str:
        return self.daily if mode == "daily" else self.yearly


def followers(engine: Engine) -> Iterator[Follower]:
    """The enabled elements that have a shape, and follow it."""
    for kind, properties in vocabulary().properties.items():
        if "daily" not in properties or kind == "circuit":
            continue
        engine.Circuit.SetActiveClass(kind)
        for name in engine.ActiveClass.AllNames() if engine.ActiveClass.Count() else ():
            engine.Circuit.SetActiveElement(element := f"{kind}.{name}")
            value = engine.Properties.Value
            fixed = "status" in properties and value("status").lower() == "fixed"
            if fixed or not engine.CktElement.Enabled():
                continue
            for prefix in ("", "t") if "tdaily" in properties else ("",):
                shapes = [value(prefix + each).lower() for each in ("daily", "yearly", "duty")]
                if any(shapes):
                    yield Follower(element, prefix, *shapes)


class Shape(NamedTuple):
    """A load shape. `values` has a row of real power, and one of reactive power if it gives that.

    Its points are `step_hours` apart, each at the end of its step, or else at the times `hours`.
    """

    name: str
    values: Floats
    step_hours: float
    hours: Floats
    holds: bool  # whether a point at an uneven time holds until the next, with no slope between

    @classmethod
    def read(cls, engine: Engine, name: str) -> "Shape":
        shape = engine.LoadShape
        shape.Name(name)
        real, reactive = np.array(shape.PMult()), np.array(shape.QMult())
        both = len(reactive) == len(real) > 1
        holds = engine.Properties.Value("interpolation").lower() == "edge"
        values = np.array([real, reactive] if both else [real])
        return cls(name, values, shape.HrInterval(), np.array(shape.TimeArray()), holds)

    @property
    def span_hours(self) -> float:
        """After which it repeats."""
        return self.step_hours * self.values.shape[1] if self.step_hours else self.hours[-1]

    def finer_than(self, slot_hours: float) -> bool:
        """Whether a slot's last instant does not stand for all of it."""
        if self.values.shape[1] < 2 or not self.span_hours > 0:
            return False
        if self.step_hours:
            return self.step_hours < slot_hours * (1 - 1e-6)
        even = len(self.hours) == self.values.shape[1]
        return even and bool(np.diff(self.hours).min() < slot_hours * (1 - 1e-6))

    def means(self, end_hours: Floats, slot_hours: float) -> Floats:
        """Its rows x the slots that end at these times."""
        if not self.step_hours:
            within = (np.arange(SAMPLES_A_SLOT) + 0.5) / SAMPLES_A_SLOT * slot_hours
            times = (end_hours[:, None] - within) % self.span_hours
            if self.holds:
                before = np.searchsorted(self.hours, times, "right") - 1
                return self.values[:, before.clip(0)].mean(axis=2)
            return np.array([np.interp(times, self.hours, row).mean(axis=1) for row in self.values])
        edges = np.arange(self.values.shape[1] + 1) * self.step_hours
        laps, rest = np.divmod([end_hours - slot_hours, end_hours], edges[-1])
        means = []
        for row in self.values:
            area = np.r_[0, np.cumsum(row)] * self.step_hours
            start, end = laps * area[-1] + np.interp(rest, edges, area)
            means.append((end - start) / slot_hours)
        return np.array(means)

    def hold(self, engine: Engine, values: Floats) -> None:
        """Make the engine's shape of this name give these values, one a row, at any time."""
        shape = engine.LoadShape
        shape.Name(self.name)
        if shape.Npts() > 1:
            shape.Npts(1)
            shape.HrInterval(1.0)
        for put, value in zip((shape.PMult, shape.QMult), values.tolist(), strict=False):
            put([value])


def followed_shapes(engine: Engine, mode: str) -> list[Shape]:
    names = (each.shape(mode) for each in followers(engine) if not each.prefix)
    return [Shape.read(engine, name) for name in dict.fromkeys(names) if name]
