"""The rolling horizon: price the next 24 hours, carry out a slot, and move on."""

import time
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from loadshaper.appliances.rows import ROW_FIELDS
from loadshaper.arrays import Floats, per_slot, whole_number
from loadshaper.errors import InputError
from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.homes.population import in_memory
from loadshaper.horizon import DAY_MINUTES
from loadshaper.pricing.newton import newton
from loadshaper.pricing.problem import Problem
from loadshaper.pricing.tariff import Tariff
from loadshaper.progress import bar
from loadshaper.response.followers import KernelFollowers
from loadshaper.response.protocol import Scaled
from loadshaper.response.schedules import response_of, solve
from loadshaper.rolling.checkpoint import Checkpoint, Progress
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
    checkpoint: str | Path | None = None,
    progress: bool = True,
) -> Rollout:
    """Run all days of `neighborhood` but the last, which is only looked ahead to.

    reprice_minutes: counted from each midnight; every slot by default, and 1440 for day-ahead.
    fixed_price: announce this and do not optimize: one value, or one for each slot of a day.
    checkpoint: a file that the run saves to as it goes, and resumes from to the same result.

    Without a target of its own, the neighborhood follows the flat mean of each day's habits.
    """
    neighborhood = in_memory(neighborhood)
    run = _Run(
        neighborhood, reprice_minutes, tariff or Tariff(), mismatch or Mismatch(), fixed_price
    )
    inputs = [getattr(neighborhood, name) for name in ROW_FIELDS]
    inputs += [run.target_kw, run.fixed_kw, run.fixed_price, neighborhood.horizon, run.settings]
    file = None if checkpoint is None else Checkpoint(checkpoint, inputs)
    now = (file and file.load()) or run.beginning()
    with bar("rolling", run.slots, "slots", progress) as shown:
        shown.update(int(now.slot))
        while now.slot < run.slots:
            began = time.perf_counter()
            run.step(now)
            now.spent[1] += time.perf_counter() - began
            shown.update()
            if file:
                file.save_if_due(now)
    return run.result(now)


class _Run:
    def __init__(
        self,
        homes: Neighborhood,
        reprice_minutes: int | None,
        tariff: Tariff,
        mismatch: Mismatch,
        fixed_price: ArrayLike | None,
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
        self.rules, self.outlook = RunningRules(tariff, horizon), Outlook(homes)
        self.beliefs, self.slots = mismatch.draw(homes), self.rules.days[-1].start
        due = np.flatnonzero(horizon.clock_minutes[: self.slots] % DAY_MINUTES % every == 0)
        self.starts = np.union1d(due, [day.start for day in self.rules.days[:-1]])
        midnight = horizon.slot_at(
            (horizon.clock_minutes[self.starts] // DAY_MINUTES + 1) * DAY_MINUTES
        )
        self.stops = np.clip(self.starts + DAY_MINUTES // step, midnight, horizon.slots)
        self.fixed_kw = homes.desired_load_kw - homes.desired_kw.sum(axis=0)
        self.target_kw = (
            _daily_mean(homes, self.rules.days) if homes.target_kw is None else homes.target_kw
        )
        self.fixed_price = None
        if fixed_price is not None:
            self.fixed_price = per_slot("fixed_price", daily(fixed_price, horizon), horizon.slots)
        self.settings = {"reprice_minutes": every} | tariff.settings() | asdict(mismatch)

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
        )

    def step(self, now: Progress) -> None:
        """Announce if it is time. Homes then plan as far as prices go, and carry out one slot."""
        slot, beliefs = int(now.slot), self.beliefs
        number = int(np.searchsorted(self.starts, slot, side="right")) - 1
        ahead = slice(slot, int(self.stops[number]))
        error_c = forecast_error_c(beliefs, ahead, self.homes.horizon.step_hours)
        rows = self.outlook.window(ahead, now.state, error_c, beliefs.true_weight)
        if self.starts[number] == slot:
            if self.fixed_price is None:
                assumed = replace(rows, weight=beliefs.assumed_weight)
                source = WindowSource.of(
                    assumed, beliefs.sampled, self.homes.horizon.window(slot, len(error_c))
                )
                now.price[ahead] = self._reprice(
                    now, source, ahead, self.stops[number - 1] if number else 0
                )
            else:
                now.price[ahead] = self.fixed_price[ahead]
            now.announced[number, : len(error_c)] = now.price[ahead]
        now.power_kw[:, slot] = solve(rows, now.price[ahead])[:, 0]
        now.state = self.homes.decay * now.state + now.power_kw[:, slot]
        now.slot += 1

    def _reprice(self, now: Progress, source: WindowSource, ahead: slice, known: int) -> Floats:
        """Start from the last price, and from the same time yesterday for slots new in view."""
        followers = Scaled(KernelFollowers(source), self.homes.homes / source.homes)
        rules = self.rules.window(ahead, now.price)
        problem = Problem(followers, (self.target_kw - self.fixed_kw)[ahead], rules)
        slots = np.arange(ahead.start, ahead.stop)
        day = DAY_MINUTES // self.homes.horizon.step_minutes
        start = (
            now.price[np.where(slots < known, slots, np.clip(slots - day, 0, known - 1))]
            if known
            else None
        )
        solution = newton(problem, start=start, tolerance=1e-4)
        now.spent[0] += solution.evaluations
        return solution.price

    def result(self, now: Progress) -> Rollout:
        homes, run = self.homes, slice(self.slots)
        series = (*ROW_FIELDS[:5], "outdoor_c", "base_kw", "pv_kw")
        cut = {n: getattr(homes, n)[..., run] for n in series if getattr(homes, n) is not None}
        horizon = homes.horizon.window(0, self.slots)
        realized = replace(
            homes, **cut, target_kw=self.target_kw[run], horizon=horizon, appliances=()
        )
        return Rollout(
            **vars(response_of(realized, now.price[run], now.power_kw)),
            whole=homes,
            announced_at=self.starts,
            announced=now.announced,
            evaluations=int(now.spent[0]),
            seconds=float(now.spent[1]),
            settings=self.settings,
        )


def _daily_mean(homes: Neighborhood, days: list[slice]) -> Floats:
    desired_kw = homes.desired_load_kw
    return np.concatenate([np.full_like(desired_kw[day], desired_kw[day].mean()) for day in days])
