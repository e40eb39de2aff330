"""One step of the closed loop: announce if it is time, and carry out a slot."""

import warnings
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.appliances.qps import ExtendedQPs
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.pricing.constraints import RevenueTarget
from loadshaper.pricing.newton import newton
from loadshaper.pricing.objective import ObjectiveSpec
from loadshaper.pricing.problem import LeaderProblem, Problem
from loadshaper.pricing.profiles import LoadProfiles
from loadshaper.pricing.respond import Response, response_of
from loadshaper.pricing.tariff import Tariff
from loadshaper.response.followers import KernelFollowers
from loadshaper.response.model import Scaled
from loadshaper.response.schedules import habits_kw, solve
from loadshaper.rolling.checkpoint import Progress
from loadshaper.rolling.learner import Learner
from loadshaper.rolling.mismatch import Mismatch, forecast_error_c
from loadshaper.rolling.outlook import Outlook, WindowSource
from loadshaper.rolling.rules import RunningRules, daily
from loadshaper_core.appliances.qps import ROW_FIELDS, SERIES
from loadshaper_core.arrays import Floats, per_slot, whole_number
from loadshaper_core.errors import InputError, InputWarning
from loadshaper_core.horizon import DAY_MINUTES, Horizon

NO_PHYSICS = (
    "it holds only the arrays of one horizon, without the temperatures, tanks, batteries and later "
    "days that rolling needs; roll a homes table or generated homes"
)


class Run:
    """The rules of a whole run, with the options of `roll`, and the homes of its current days."""

    def __init__(
        self,
        horizon: Horizon,
        *,
        reprice_minutes: int | None = None,
        tariff: Tariff | None = None,
        mismatch: Mismatch | None = None,
        fixed_price: ArrayLike | None = None,
        prices: ArrayLike | None = None,
        learn: bool = False,
        target_kw: ArrayLike | None = None,
        today: ArrayLike | None = None,
        **goals: Any,
    ) -> None:
        self.horizon, step, tariff = horizon, horizon.step_minutes, tariff or Tariff()
        if horizon.days < 2 or not (horizon.is_midnight(0) and horizon.is_midnight(horizon.slots)):
            raise InputError(
                "rolling looks a day ahead, so build the homes on whole days, one more than you "
                "run: Horizon.of_days(days + 1)"
            )
        every = (
            step if reprice_minutes is None else whole_number("reprice_minutes", reprice_minutes, 1)
        )
        if every % step or every > DAY_MINUTES:
            raise InputError(
                f"cannot reprice every {every} minutes; choose a multiple of the slots' {step} "
                f"minutes, up to {DAY_MINUTES}"
            )
        if prices is not None and fixed_price is not None:
            raise InputError("give prices or fixed_price, which is another name for it, not both")
        self.fixed_price = self._series("fixed_price", fixed_price if prices is None else prices)
        self.given_today, self._target_kw = (
            self._series("today", today),
            self._series("target_kw", target_kw),
        )
        self.today = np.zeros(horizon.slots) if self.given_today is None else self.given_today
        goals = {name: daily(value, horizon) for name, value in goals.items()}
        self.spec = ObjectiveSpec.of(horizon.slots, self.given_today, **goals)
        for flag, given in (("--revenue-neutral", self.spec.revenue_neutral), ("--learn", learn)):
            if given and self.fixed_price is not None:
                raise InputError(f"{flag} serves to set the prices, so it cannot go with --prices")
        self.rules, self.mismatch = RunningRules(tariff, horizon), mismatch or Mismatch()
        self.slots, self.learn = int(self.rules.days[-1].start), learn
        due = np.flatnonzero(horizon.clock_minutes[: self.slots] % DAY_MINUTES % every == 0)
        self.starts = np.union1d(due, [day.start for day in self.rules.days[:-1]])
        midnight = horizon.slot_at(
            (horizon.clock_minutes[self.starts] // DAY_MINUTES + 1) * DAY_MINUTES
        )
        self.stops = np.clip(self.starts + DAY_MINUTES // step, midnight, horizon.slots)
        self.settings = {"reprice_minutes": every} | tariff.settings() | asdict(self.mismatch)
        self.settings |= self.spec.settings() | ({"learn": True} if learn else {})
        self.fixed_kw, self.desired_kw, self.target_kw = np.zeros((3, horizon.slots))
        self.owed = 0.0  # today's bills less those that were paid, before the current days

    def _series(self, name: str, values: ArrayLike | None) -> Floats | None:
        if values is None:
            return None
        return per_slot(name, daily(values, self.horizon), self.horizon.slots)

    def enter(self, homes: Neighborhood, first: int, running: slice) -> None:
        """Take the homes whose slot 0 is the run's slot `first`, for the slots `running`."""
        built = slice(first, first + homes.horizon.slots)
        if self.given_today is not None and not np.array_equal(homes.today, self.today[built]):  # type: ignore[arg-type]
            homes = homes.with_today(self.today[built])
        self.homes, self.first, self.running = homes, first, running
        self.habit_kw, self.beliefs = habits_kw(homes), self.mismatch.draw(homes, self.horizon)
        self.outlook = Outlook(homes, self.habit_kw, first)
        self.learner = Learner(homes, self.outlook, self.beliefs) if self.learn else None
        self.desired_kw[built] = homes.desired_load_kw
        self.fixed_kw[built] = self.desired_kw[built] - homes.desired_kw.sum(axis=0)
        if homes.today is not None:
            self.desired_kw[built] = self.habit_kw.sum(axis=0) + self.fixed_kw[built]
        for day in self.rules.days:
            given_kw = self._target_kw
            self.target_kw[day] = self.desired_kw[day].mean() if given_kw is None else given_kw[day]

    def inputs(self) -> list[Any]:
        """What identifies the run to its checkpoint."""
        homes = self.homes
        inputs = [getattr(homes, name) for name in ROW_FIELDS]
        inputs += [self.target_kw, self.fixed_kw, self.fixed_price, self.horizon, self.settings]
        return [*inputs, *homes.extras().values(), *([] if homes.today is None else [self.today])]

    def beginning(self) -> Progress:
        rows, announced = (
            len(self.homes.weight),
            (len(self.starts), (self.stops - self.starts).max()),
        )
        return Progress(
            slot=np.array(0),
            state=np.zeros(rows),
            price=np.zeros(self.horizon.slots),
            power_kw=np.zeros((rows, self.running.stop)),
            announced=np.full(announced, np.nan),
            spent=np.zeros(2),
            slow=np.zeros(rows),
            learned=self.learner.beginning(self.slots) if self.learner else {},
        )

    def step(self, now: Progress, replan: bool = True) -> None:
        """Announce if it is time. Homes then plan as far as prices go, and carry out one slot.

        Without `replan` they keep to their plan between announcements, unless the forecast errs.
        """
        slot, beliefs = int(now.slot), self.beliefs
        number = int(np.searchsorted(self.starts, slot, side="right")) - 1
        ahead = slice(slot, int(self.stops[number]))
        error_c = forecast_error_c(beliefs, ahead, self.homes.horizon.step_hours)
        if replan := replan or self.starts[number] == slot or bool(error_c.any()):
            rows = self.outlook.window(ahead, now.state, now.slow, error_c, beliefs.true_weight)
        copies = self.learner.copies(now.learned, ahead, error_c) if self.learner else []
        if self.starts[number] == slot:
            if self.fixed_price is None:
                assumed, ignoring_kw = replace(rows, weight=beliefs.assumed_weight), np.zeros(1)
                if self.learner:
                    assumed, ignoring_kw = self.learner.believed(now.learned, copies, slot)
                problem = self._problem(now, assumed, ahead, self.fixed_kw[ahead] + ignoring_kw)
                known = self.stops[number - 1] if number else 0
                now.price[ahead] = self._reprice(now, problem, ahead, known)
            else:
                now.price[ahead] = self.fixed_price[ahead]
            now.announced[number, : len(error_c)] = now.price[ahead]
        signal = now.price[ahead] - self.today[ahead]
        self._plan_kw: Floats = solve(rows, signal) if replan else self._plan_kw[:, 1:]
        now.power_kw[:, slot - self.running.start] = power_kw = self._plan_kw[:, 0]
        if self.learner:
            self.learner.observe(now.learned, copies, slot, signal, power_kw.sum())
        now.state, now.slow = self.outlook.advance(slot, now.state, now.slow, power_kw)
        now.slot += 1

    def _reprice(self, now: Progress, problem: LeaderProblem, ahead: slice, known: int) -> Floats:
        """Start from the last price, and from the same time yesterday for slots new in view."""
        slots = np.arange(ahead.start, ahead.stop)
        day = DAY_MINUTES // self.homes.horizon.step_minutes
        start = (
            now.price[np.where(slots < known, slots, np.clip(slots - day, 0, known - 1))]
            if known
            else None
        )
        solution = newton(problem, start=start, tolerance=1e-4, explain=False)
        now.spent[0] += solution.evaluations
        return solution.price

    def _problem(
        self, now: Progress, assumed: ExtendedQPs, ahead: slice, fixed_kw: Floats
    ) -> LeaderProblem:
        horizon = self.horizon.window(ahead.start, len(fixed_kw))
        source = WindowSource.of(assumed, self.beliefs.sampled, horizon)
        # Load that cannot move counts toward a cost or a limit; a target can just leave it out.
        spec = self.spec.window(ahead)
        added_kw = fixed_kw if spec.settings() else 0 * fixed_kw
        problem = Problem(
            Scaled(KernelFollowers(source), self.homes.homes / source.homes, added_kw),
            self.target_kw[ahead] - (fixed_kw - added_kw),
            self.rules.window(ahead, now.price),
            today=None if self.homes.today is None else self.today[ahead],
            cost=spec.cost,
            limit_kw=spec.limit_kw,
            export_limit_kw=spec.export_limit_kw,
            tracking_weight=spec.tracking_weight,
            revenue_neutral=spec.revenue_neutral,
        )
        if spec.revenue_neutral:  # what the past has missed is made up by the end of the run
            first = self.running.start
            past, until = slice(first, ahead.start), slice(first, min(ahead.stop, self.slots))
            past_kw = now.power_kw[:, : ahead.start - first].sum(axis=0) + self.fixed_kw[past]
            owed = self.today[until] @ self.desired_kw[until] - now.price[past] @ past_kw
            counted = (np.arange(ahead.start, ahead.stop) < until.stop).astype(float)
            target = RevenueTarget.neutral(problem.today, problem.baseline.load_kw, counted)
            target = target._replace(revenue=self.owed + float(owed))
            return replace(problem.stand_in(), revenue=target)
        return problem

    def realized(self, now: Progress) -> Response:
        """What the homes did in the current days."""
        homes, running = self.homes, self.running
        own = slice(running.start - self.first, running.stop - self.first)
        series = (*SERIES, "gain", "today", "outdoor_c", "base_kw", "pv_kw")
        cut = {n: getattr(homes, n)[..., own] for n in series if getattr(homes, n) is not None}
        cut |= {"whole": None, "target_kw": self.target_kw[running]}  # a run may cross the cut
        if own.start:  # the state bounds count from an earlier slot
            free = np.full_like(now.power_kw, np.inf)
            cut |= {"state_min": -free, "state_max": free}
        horizon = self.horizon.window(running.start, running.stop - running.start)
        realized = replace(homes, **cut, horizon=horizon, appliances=())
        habit_kw, spec = self.habit_kw[:, own], self.spec.window(running)
        return response_of(realized, now.price[running], now.power_kw, habit_kw, spec)


def warn_of_shortfall(result: LoadProfiles) -> None:
    if shortfall := result.spec.settings() and result.shortfall():
        warnings.warn(shortfall, InputWarning, stacklevel=3)
