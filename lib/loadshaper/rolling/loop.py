"""The rolling horizon: price the next 24 hours, carry out a slot, and move on."""

import time
import warnings
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.appliances.rows import ROW_FIELDS, SERIES, Rows
from loadshaper.arrays import Floats, per_slot, whole_number
from loadshaper.errors import InputError, InputWarning
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.homes.population import in_memory
from loadshaper.horizon import DAY_MINUTES
from loadshaper.pricing.newton import newton
from loadshaper.pricing.problem import Problem
from loadshaper.pricing.tariff import Tariff
from loadshaper.progress import bar
from loadshaper.response.aims import Aims
from loadshaper.response.followers import KernelFollowers
from loadshaper.response.protocol import Scaled
from loadshaper.response.schedules import habits_kw, response_of, solve
from loadshaper.rolling.checkpoint import Checkpoint, Progress, with_early_setback
from loadshaper.rolling.learner import Learner
from loadshaper.rolling.mismatch import Mismatch, forecast_error_c
from loadshaper.rolling.outlook import Outlook, WindowSource
from loadshaper.rolling.rollout import Rollout
from loadshaper.rolling.rules import RunningRules, daily

NO_PHYSICS = (
    "it holds only the arrays of one horizon, without the temperatures, tanks, batteries and later "
    "days that rolling needs; roll a homes table or generated homes"
)


def roll(
    neighborhood: Neighborhood,
    *,
    reprice_minutes: int | None = None,
    tariff: Tariff | None = None,
    mismatch: Mismatch | None = None,
    fixed_price: ArrayLike | None = None,
    today: ArrayLike | None = None,
    cost: ArrayLike | None = None,
    limit_kw: ArrayLike | None = None,
    export_limit_kw: ArrayLike | None = None,
    tracking_weight: float | None = None,
    revenue_neutral: bool = False,
    prices: ArrayLike | None = None,
    learn: bool = False,
    checkpoint: str | Path | None = None,
    progress: bool = True,
) -> Rollout:
    """Run all days of `neighborhood` but the last, which is only looked ahead to.

    reprice_minutes: counted from each midnight; every slot by default, and 1440 for day-ahead.
    prices, or fixed_price: announce these and do not optimize.
    today, cost, limit_kw, export_limit_kw, tracking_weight, revenue_neutral: as for `Problem`.
    learn: the coordinator sees only the total load, and refits its model to it as it goes.
    checkpoint: a file that the run saves to as it goes, and resumes from to the same result.

    A series is one value, or one for each slot of a day, of the days that are run, or of all days.
    Without a target of its own, the neighborhood follows the flat mean of each day's habits.
    """
    if prices is not None and fixed_price is not None:
        raise InputError("give prices or fixed_price, which is another name for it, but not both")
    homes = in_memory(neighborhood)
    horizon = homes.horizon
    given = (today, cost, limit_kw, export_limit_kw, fixed_price if prices is None else prices)
    today, *series, prices = (daily(each, horizon) for each in given)
    homes = in_memory(homes, today)
    aims = Aims.of(horizon.slots, homes.today, *series, tracking_weight, revenue_neutral)  # type: ignore[call-arg]
    if revenue_neutral and prices is not None:
        raise InputError("--revenue-neutral sets the prices, so it cannot go with --prices")
    if learn and prices is not None:
        raise InputError("--learn serves to set the prices, so it cannot go with --prices")
    options = reprice_minutes, tariff or Tariff(), mismatch or Mismatch(), prices, aims, learn
    run = _Run(homes, *options)
    file = None if checkpoint is None else Checkpoint(checkpoint, run.inputs())
    now = file and file.load(lambda: _Run(with_early_setback(homes), *options).inputs())
    now = now or run.beginning()
    with bar("rolling", run.slots, "slots", progress) as shown:
        shown.update(int(now.slot))
        while now.slot < run.slots:
            began = time.perf_counter()
            run.step(now)
            now.spent[1] += time.perf_counter() - began
            shown.update()
            if file:
                file.save_if_due(now)
    rollout = run.result(now)
    if shortfall := aims.settings() and rollout.shortfall():
        warnings.warn(shortfall, InputWarning, stacklevel=2)
    return rollout


class _Run:
    def __init__(
        self,
        homes: Neighborhood,
        reprice_minutes: int | None,
        tariff: Tariff,
        mismatch: Mismatch,
        fixed_price: ArrayLike | None,
        aims: Aims,
        learn: bool,
    ) -> None:
        if not homes.appliances:
            raise InputError(f"this neighborhood cannot be rolled: {NO_PHYSICS}")
        self.homes, horizon, step = homes, homes.horizon, homes.horizon.step_minutes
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
        self.aims, self.habit_kw = aims, habits_kw(homes)
        self.rules, self.outlook = RunningRules(tariff, horizon), Outlook(homes, self.habit_kw)
        self.beliefs, self.slots = mismatch.draw(homes), self.rules.days[-1].start
        due = np.flatnonzero(horizon.clock_minutes[: self.slots] % DAY_MINUTES % every == 0)
        self.starts = np.union1d(due, [day.start for day in self.rules.days[:-1]])
        midnight = horizon.slot_at(
            (horizon.clock_minutes[self.starts] // DAY_MINUTES + 1) * DAY_MINUTES
        )
        self.stops = np.clip(self.starts + DAY_MINUTES // step, midnight, horizon.slots)
        self.fixed_kw = homes.desired_load_kw - homes.desired_kw.sum(axis=0)
        self.today = np.zeros(horizon.slots) if homes.today is None else homes.today
        self.desired_kw = homes.desired_load_kw
        if homes.today is not None:
            self.desired_kw = self.habit_kw.sum(axis=0) + self.fixed_kw
        means_kw = [np.full(d.stop - d.start, self.desired_kw[d].mean()) for d in self.rules.days]
        self.target_kw = np.concatenate(means_kw) if homes.target_kw is None else homes.target_kw
        self.fixed_price = None
        if fixed_price is not None:
            self.fixed_price = per_slot("fixed_price", fixed_price, horizon.slots)
        self.settings = {"reprice_minutes": every} | tariff.settings() | asdict(mismatch)
        self.settings |= aims.settings() | ({"learn": True} if learn else {})
        self.learner = Learner(homes, self.outlook, self.beliefs) if learn else None

    def inputs(self) -> list[Any]:
        """What identifies the run to its checkpoint."""
        homes = self.homes
        inputs = [getattr(homes, name) for name in ROW_FIELDS]
        inputs += [self.target_kw, self.fixed_kw, self.fixed_price, homes.horizon, self.settings]
        return [*inputs, *homes.extras().values(), *([] if homes.today is None else [homes.today])]

    def beginning(self) -> Progress:
        rows, announced = (
            len(self.homes.weight),
            (len(self.starts), (self.stops - self.starts).max()),
        )
        return Progress(
            slot=np.array(0),
            state=np.zeros(rows),
            price=np.zeros(self.homes.horizon.slots),
            power_kw=np.zeros((rows, self.slots)),
            announced=np.full(announced, np.nan),
            spent=np.zeros(2),
            slow=np.zeros(rows),
            learned=self.learner.beginning(self.slots) if self.learner else {},
        )

    def step(self, now: Progress) -> None:
        """Announce if it is time. Homes then plan as far as prices go, and carry out one slot."""
        slot, beliefs = int(now.slot), self.beliefs
        number = int(np.searchsorted(self.starts, slot, side="right")) - 1
        ahead = slice(slot, int(self.stops[number]))
        error_c = forecast_error_c(beliefs, ahead, self.homes.horizon.step_hours)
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
        signal = (now.price - self.today)[ahead]
        now.power_kw[:, slot] = power_kw = solve(rows, signal)[:, 0]
        if self.learner:
            self.learner.observe(now.learned, copies, slot, signal, power_kw.sum())
        now.state, now.slow = self.outlook.advance(slot, now.state, now.slow, power_kw)
        now.slot += 1

    def _reprice(self, now: Progress, problem: Problem, ahead: slice, known: int) -> Floats:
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

    def _problem(self, now: Progress, assumed: Rows, ahead: slice, fixed_kw: Floats) -> Problem:
        horizon = self.homes.horizon.window(ahead.start, len(fixed_kw))
        source = WindowSource.of(assumed, self.beliefs.sampled, horizon)
        # Load that cannot move counts toward a cost or a limit; a target can just leave it out.
        aims = self.aims.window(ahead)
        added_kw = fixed_kw if aims.settings() else 0 * fixed_kw
        problem = Problem(
            Scaled(KernelFollowers(source), self.homes.homes / source.homes, added_kw),
            self.target_kw[ahead] - (fixed_kw - added_kw),
            self.rules.window(ahead, now.price),
            today=None if self.homes.today is None else self.today[ahead],
            **vars(aims),
        )
        if aims.revenue_neutral:  # what the past has missed is made up by the end of the run
            past, until = slice(ahead.start), slice(min(ahead.stop, self.slots))
            paid = now.price[past] @ (now.power_kw[:, past].sum(axis=0) + self.fixed_kw[past])
            problem.revenue = float(self.today[until] @ self.desired_kw[until] - paid)
            problem.counted[until.stop - ahead.start :] = 0
        return problem

    def result(self, now: Progress) -> Rollout:
        homes, run = self.homes, slice(self.slots)
        series = (*SERIES, "gain", "today", "outdoor_c", "base_kw", "pv_kw")
        cut = {n: getattr(homes, n)[..., run] for n in series if getattr(homes, n) is not None}
        horizon = homes.horizon.window(0, self.slots)
        cut |= {"whole": None, "target_kw": self.target_kw[run]}  # a run may cross the cut
        realized = replace(homes, **cut, horizon=horizon, appliances=())
        habit_kw, aims = self.habit_kw[:, run], self.aims.window(run)
        return Rollout(
            **vars(response_of(realized, now.price[run], now.power_kw, habit_kw, aims)),
            whole=homes,
            announced_at=self.starts,
            announced=now.announced,
            evaluations=int(now.spent[0]),
            seconds=float(now.spent[1]),
            settings=self.settings,
        )
