"""The rolling horizon: price the next 24 hours, carry out a slot, and move on."""

import time
from pathlib import Path

from numpy.typing import ArrayLike

from loadshaper.homes.neighborhood import Neighborhood
from loadshaper.homes.population import Population, in_memory
from loadshaper.pricing.tariff import Tariff
from loadshaper.progress import bar
from loadshaper.rolling.checkpoint import Checkpoint, with_early_setback
from loadshaper.rolling.mismatch import Mismatch
from loadshaper.rolling.rollout import Rollout
from loadshaper.rolling.run import NO_PHYSICS, Run, warn_of_shortfall
from loadshaper_core.errors import InputError


def roll(
    neighborhood: Neighborhood | Population,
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
    homes = in_memory(neighborhood)

    def run_of(homes: Neighborhood) -> Run:
        run = Run(
            homes.horizon,
            reprice_minutes=reprice_minutes,
            tariff=tariff,
            mismatch=mismatch,
            fixed_price=fixed_price,
            prices=prices,
            learn=learn,
            target_kw=homes.target_kw,
            today=homes.today if today is None else today,
            cost=cost,
            limit_kw=limit_kw,
            export_limit_kw=export_limit_kw,
            tracking_weight=tracking_weight,
            revenue_neutral=revenue_neutral,
        )
        run.enter(homes, 0, slice(0, run.slots))
        return run

    if not homes.appliances:
        raise InputError(f"this neighborhood cannot be rolled: {NO_PHYSICS}")
    run = run_of(homes)
    file = None if checkpoint is None else Checkpoint(checkpoint, run.inputs())
    now = file and file.load(lambda: run_of(with_early_setback(homes)).inputs())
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
    rollout = Rollout(
        **vars(run.realized(now)),
        whole=run.homes,
        announced_at=run.starts,
        announced=now.announced,
        evaluations=int(now.spent[0]),
        seconds=float(now.spent[1]),
        settings=run.settings,
    )
    warn_of_shortfall(rollout)
    return rollout
