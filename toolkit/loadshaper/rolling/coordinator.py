"""The coordinator, who finds the best prices for each announcement on a model of the homes."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from loadshaper.billing.revenue import RevenueTarget
from loadshaper.pricing.constraints import LoadLimits
from loadshaper.pricing.newton import newton
from loadshaper.pricing.objective import ObjectiveSpec
from loadshaper.pricing.problem import LeaderProblem, Problem
from loadshaper.pricing.solution import Solution
from loadshaper.response.followers import KernelFollowers
from loadshaper.response.model import Scaled
from loadshaper.rolling.learner import Learner
from loadshaper.rolling.progress import Progress
from loadshaper.rolling.receding import WindowSource
from loadshaper.rolling.replanning import NextPublication, with_margin
from loadshaper.rolling.rules import RunningRules
from loadshaper.rolling.segment import Segment
from loadshaper.rolling.setters import PriceSetter
from loadshaper.rolling.timetable import Announcement, Timetable
from loadshaper_core.arrays import Floats
from loadshaper_core.horizon import DAY_MINUTES, Horizon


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

        start = last_prices(announcement, progress.price, self.timetable.horizon)
        solution = search(problem.limits, start)
        if problem.limits and (following := self.timetable.following_window(announcement)):
            longer = self._model(slice(window.start, following.stop), segment, progress)
            publication = NextPublication(
                longer.sample.horizon,
                self.spec.window(longer.window),
                None if self.today is None else self.today[longer.window],
                following.start - window.start,
            )
            shift_of = partial(self._shift_kw, publication, model, longer)
            solution = with_margin(solution, problem.limits, search, shift_of)
        return solution.price[announcement.priced.start - window.start :]

    def observe(
        self, signal: Floats, power_kw: Floats, segment: Segment, progress: Progress
    ) -> None:
        if self.learns:
            ahead = slice(progress.slot, progress.slot + len(signal))
            Learner(segment, progress, ahead).observe(signal, power_kw.sum())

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

    def _shift_kw(
        self, publication: NextPublication, model: _Model, longer: _Model, price: Floats
    ) -> Floats:
        return model.factor * publication.shift_kw(model.sample.rows, longer.sample.rows, price)


def last_prices(announcement: Announcement, price: Floats, horizon: Horizon) -> Floats | None:
    """A start for the search: the last prices, and for new slots those of a day earlier."""
    window, known = announcement.window, announcement.known_until
    if not known:
        return None
    slots = np.arange(window.start, window.stop)
    day_before = slots - DAY_MINUTES // horizon.step_minutes
    return price[..., np.where(slots < known, slots, np.clip(day_before, 0, known - 1))]
