"""The coordinator, who finds the best prices for each announcement on a model of the homes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from loadshaper.appliances.dynamics import ExtendedDynamics
from loadshaper.appliances.qps import ExtendedQPs
from loadshaper.horizon import extended
from loadshaper.pricing.constraints import LoadLimits, RevenueTarget
from loadshaper.pricing.newton import newton
from loadshaper.pricing.objective import ObjectiveSpec
from loadshaper.pricing.problem import LeaderProblem, Problem
from loadshaper.pricing.solution import Solution
from loadshaper.response.followers import KernelFollowers
from loadshaper.response.model import Scaled
from loadshaper.response.schedules import solve
from loadshaper.rolling.learner import Learner
from loadshaper.rolling.progress import Progress
from loadshaper.rolling.receding import WindowSource
from loadshaper.rolling.rules import RunningRules
from loadshaper.rolling.segment import Segment
from loadshaper.rolling.setters import PriceSetter
from loadshaper.rolling.timetable import Announcement, Timetable
from loadshaper_core.arrays import Floats
from loadshaper_core.horizon import DAY_MINUTES

MARGIN_ROUNDS = 3  # tries at leaving room under a limit for the next publication


class _Model(NamedTuple):
    """The homes in a window, as the coordinator believes them to be.

    Each home of the `sample` counts `factor` times. `fixed_kw` is the load that no price moves.
    """

    window: slice
    sample: WindowSource
    factor: float
    fixed_kw: Floats


@dataclass(frozen=True, eq=False)
class Coordinator(PriceSetter):
    """Prices each window by Newton's method.

    Its goals hold over the whole window, also where prices are already fixed: homes plan those
    slots again when they learn what comes after them.
    """

    timetable: Timetable
    rules: RunningRules
    spec: ObjectiveSpec
    today: Floats | None
    learns: bool

    def prices(self, announcement: Announcement, segment: Segment, progress: Progress) -> Floats:
        window = announcement.window
        model = self._model(window, segment, progress)
        problem = self._problem(announcement, progress, model)

        def search(limits: LoadLimits | None, start: Floats | None) -> Solution:
            limited = replace(problem, limits=limits)
            solution = newton(limited, start=start, tolerance=1e-4, explain=False)
            progress.evaluations += int(solution.evaluations)
            return solution

        solution = search(problem.limits, self._start(announcement, progress.price))
        if problem.limits and (following := self.timetable.following_window(announcement)):
            longer = self._model(slice(window.start, following.stop), segment, progress)
            shift_of = partial(self._later_shift_kw, model, longer, following.start)
            solution = _with_margin(solution, problem.limits, search, shift_of)
        return solution.price[announcement.priced.start - window.start :]

    def observe(
        self, signal: Floats, meter_kw: float, segment: Segment, progress: Progress
    ) -> None:
        if self.learns:
            ahead = slice(progress.slot, progress.slot + len(signal))
            Learner(segment, progress, ahead).observe(signal, meter_kw)

    def _model(self, window: slice, segment: Segment, progress: Progress) -> _Model:
        fixed_kw, error = segment.fixed_load_kw(window), segment.model_error
        if self.learns:
            rows, non_responsive_kw = Learner(segment, progress, window).believed()
            fixed_kw = fixed_kw + non_responsive_kw
        else:
            rows = segment.window(window, progress.state, error.assumed_weight)
        horizon = self.timetable.horizon.window(window.start, len(fixed_kw))
        sample = WindowSource.of(rows, error.sampled, horizon)
        return _Model(window, sample, segment.homes.homes / sample.homes, fixed_kw)

    def _start(self, announcement: Announcement, price: Floats) -> Floats | None:
        """The last prices, and for slots that are new in view those of a day earlier."""
        window, known = announcement.window, announcement.known_until
        if not known:
            return None
        slots = np.arange(window.start, window.stop)
        day_before = slots - DAY_MINUTES // self.timetable.horizon.step_minutes
        return price[np.where(slots < known, slots, np.clip(day_before, 0, known - 1))]

    def _problem(
        self, announcement: Announcement, progress: Progress, model: _Model
    ) -> LeaderProblem:
        window, spec = announcement.window, self.spec.window(announcement.window)
        # Load that cannot move counts toward a cost or a limit; a target can just leave it out.
        added_kw = model.fixed_kw if spec.settings() else 0 * model.fixed_kw
        problem = Problem(
            Scaled(KernelFollowers(model.sample), model.factor, added_kw),
            progress.target_kw[window] - (model.fixed_kw - added_kw),
            self.rules.window(announcement, progress.price),
            today=None if self.today is None else self.today[window],
            cost=spec.cost,
            limit_kw=spec.limit_kw,
            export_limit_kw=spec.export_limit_kw,
            tracking_weight=spec.tracking_weight,
            revenue_neutral=spec.revenue_neutral,
        ).stand_in()
        if not spec.revenue_neutral or self.today is None:
            return problem
        # What the past has missed is made up by the end of the run.
        past, end = slice(window.start), min(window.stop, self.timetable.slots)
        paid = progress.price[past] @ progress.load_kw[past]
        owed = float(self.today[:end] @ progress.desired_kw[:end] - paid)
        counted = (np.arange(window.start, window.stop) < end).astype(float)
        target = RevenueTarget.neutral(problem.today, problem.baseline.load_kw, counted)
        return replace(problem, revenue=target._replace(revenue=owed))

    def _expected_prices(self, price: Floats, longer: _Model) -> Floats:
        """`price`, and then a guess at the next day's: the same, but back at their usual level.

        A day that was made cheap to relieve the evening before must leave room for the return.
        Otherwise the level could only ever fall.
        """
        expected, spec = extended(price, longer.sample.horizon), self.spec
        usual = self.today if spec.cost is None else spec.cost
        if usual is not None and not (spec.revenue_neutral or spec.tracking_weight):
            below = (usual[longer.window] - expected)[len(price) :]
            expected[len(price) :] += max(float(np.median(below)), 0.0)
        return expected

    def _later_shift_kw(
        self, model: _Model, longer: _Model, replanned_at: int, price: Floats
    ) -> Floats:
        """How the load at `price` changes when homes see one more day from the slot `replanned_at`.

        `longer` is the model with that day.
        """
        today = 0 if self.today is None else self.today[longer.window]
        signal = self._expected_prices(price, longer) - today
        plan_kw = solve(model.sample.rows, signal[: len(price)])
        done = replanned_at - model.window.start
        new_plan_kw = solve(_committed(longer.sample.rows, plan_kw[:, :done]), signal)
        shift_kw = model.factor * (new_plan_kw[:, : len(price)] - plan_kw).sum(axis=0)
        shift_kw[:done] = 0
        return shift_kw


def _with_margin(
    solution: Solution,
    limits: LoadLimits,
    search: Callable[[LoadLimits, Floats], Solution],
    shift_of: Callable[[Floats], Floats],
) -> Solution:
    """Search again under tighter limits, if the next publication would shift load past them.

    By then these prices are fixed, and the next ones alone may not be able to hold the load back.
    """
    best, least_miss_kw = solution, np.inf
    for tries_left in range(MARGIN_ROUNDS, -1, -1):
        shift_kw = shift_of(solution.price)
        loads_kw = np.array([solution.load_kw, solution.load_kw + shift_kw])
        miss_kw = np.abs(limits.excess_kw(loads_kw)).max()
        if miss_kw >= least_miss_kw:
            break
        best, least_miss_kw = solution, miss_kw
        if not (tries_left and limits.broken(loads_kw, solution.desired_kw).any()):
            break
        most_kw = np.maximum(limits.most_kw - np.maximum(shift_kw, 0), limits.least_kw)
        least_kw = np.minimum(limits.least_kw - np.minimum(shift_kw, 0), most_kw)
        solution = search(LoadLimits(least_kw, most_kw), solution.price)
    return best


def _committed(rows: ExtendedQPs, power_kw: Floats) -> ExtendedQPs:
    """The rows with `power_kw` in their first slots. Whole cycles stay free, to stay whole."""
    held, names = (
        rows.extra("whole") == 0,
        ("power_min_kw", "power_max_kw", "state_min", "state_max"),
    )
    bounds = {name: getattr(rows, name).copy() for name in names}
    for name, value in zip(names, (power_kw[held], power_kw[held], -np.inf, np.inf), strict=True):
        bounds[name][held, : power_kw.shape[1]] = value
    rows = replace(rows, **bounds)
    low, high = ExtendedDynamics.of_rows(rows).reachable_bounds()
    return replace(rows, state_min=low, state_max=high)
