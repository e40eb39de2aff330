"""How well and how fast tariffs are designed: `python benchmarks/tariffs.py [search | season]`.

search: small cases against a brute-force search over the periods' boundaries.
season: the time that 200 homes and 90 days take.
"""

import sys
import time
import warnings
from collections.abc import Iterator
from itertools import combinations, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pvlib

import loadshaper as ls
from loadshaper.pricing.blocks import solve_blocks
from loadshaper.rolling.sources import baseline_load_kw
from loadshaper.study.options import Options
from loadshaper.study.study import Study
from loadshaper.tariffs.days import DesignDays
from loadshaper.tariffs.periods import PeriodRules
from loadshaper.tariffs.runs import Runs
from loadshaper_core.arrays import Floats, Ints

TODAY = 0.25


class Case(NamedTuple):
    """`limit_share` is of the baseline's peak. Without it and without `cost`, load is flattened."""

    homes: str
    periods: int
    block_minutes: int
    cost: bool
    limit_share: float | None
    revenue_neutral: bool


CASES = [
    Case("generated", 2, 60, cost=False, limit_share=None, revenue_neutral=False),
    Case("generated", 3, 240, cost=False, limit_share=None, revenue_neutral=True),
    Case("generated", 2, 180, cost=True, limit_share=0.9, revenue_neutral=True),
    Case("generated", 2, 180, cost=True, limit_share=0.4, revenue_neutral=False),
    Case("table", 2, 180, cost=True, limit_share=None, revenue_neutral=True),
    Case("table", 3, 240, cost=True, limit_share=0.95, revenue_neutral=False),
]


def cost_by_hour(horizon: ls.Horizon) -> Floats:
    """A made-up cost with a morning and an evening peak."""
    hour = horizon.clock_minutes[:-1] / 60 % 24
    return 0.18 + 0.15 * np.exp(-(((hour - 18) / 2) ** 2)) + 0.07 * np.exp(-(((hour - 8) / 2) ** 2))


def all_patterns(steps: int, periods: int) -> Iterator[Ints]:
    """Each way to give the steps their levels. With 24 steps, each single peak period."""
    if steps == 24:
        for start, end in combinations(range(steps), 2):
            yield np.isin(np.arange(steps), range(start, end)).astype(np.int64)
        return
    for levels in product(range(periods), repeat=steps):
        if list(dict.fromkeys(levels)) == list(range(periods)):  # the rest only rename the levels
            yield np.array(levels)


def brute_force(homes: Any, rules: PeriodRules, options: dict[str, Any]) -> tuple[Floats, int]:
    """The best hourly prices, with every pattern's levels found by Newton's method; their count."""
    runs = Runs.of(Study.of("design", homes, Options(progress=False, **options)))
    days = DesignDays.choose(
        runs, rules, runs.replay(np.full(homes.horizon.slots, TODAY), "").run, None
    )
    found, solution = [], None
    for pattern in all_patterns(rules.size, rules.periods):
        solution = solve_blocks(days.problem(pattern), previous=solution, max_passes=60)
        over, off = solution.point.problem.misses(solution.point)
        found.append(((off > 1e-3, over, solution.objective), solution.price[0][pattern]))
    best = min(found, key=lambda each: each[0])[1]
    return rules.tariff(best).prices(homes.horizon), len(found)


def against_brute_force(seed: int, case: Case) -> dict[str, Any]:
    """Both tariffs are judged by a rolling run, in which the homes see both of its days."""
    horizon = ls.Horizon.of_days(3, 60)
    homes: Any = ls.Population(8, seed, horizon=horizon)
    if case.homes == "table":
        homes = ls.HomesTable(ls.template(8, seed), horizon)
    options: dict[str, Any] = {"today": TODAY, "publish_at": "00:00"}
    if case.cost:
        options["cost"] = cost_by_hour(horizon)
    if case.limit_share:
        options["limit_kw"] = case.limit_share * baseline_load_kw(homes)[:48].max()
    goals: dict[str, Any] = options | {"revenue_neutral": case.revenue_neutral}
    tariff = ls.Tariff(block_minutes=case.block_minutes)
    design = ls.design(
        homes, case.periods, min_period_hours=0, tariff=tariff, progress=False, **goals
    )
    prices, patterns = brute_force(homes, design.rules, goals)
    today, ours = design.first, design.run
    brute = ls.roll_long(homes, prices=prices, progress=False, **options)
    row = case._asdict() | {"patterns": patterns, "limit_kept": ours.limit_met}
    row["brute_kept"] = brute.limit_met
    for name, run in (("today", today), ("designed", ours), ("brute", brute)):
        row[name] = run.objective if brute.limit_met else run.peak_kw  # whichever decides
    return row | {"above_brute_%": 100 * (row["designed"] / row["brute"] - 1)}


def search() -> None:
    rows = [against_brute_force(seed, case) for seed, case in enumerate(CASES)]
    print(pd.DataFrame(rows).round(2).to_string())


def season() -> None:
    """Quarter hours of Greensboro's winter, under a cost, a limit and neutral revenue."""
    file = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
    weather = ls.read_series(file, "weather", day="01-01", days=91)
    homes = ls.HomesTable(ls.template(200), weather.horizon, outdoor_c=weather.values, relax=True)
    limit_kw = 0.85 * baseline_load_kw(homes).max()
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    design = ls.design(
        homes,
        3,
        today=TODAY,
        cost=cost_by_hour(weather.horizon),
        limit_kw=limit_kw,
        revenue_neutral=True,
    )
    wall_s, cpu_s = time.perf_counter() - wall_s, time.process_time() - cpu_s
    print(design, design.by_days().round(1).to_string(), sep="\n\n")
    print(f"limit {limit_kw:.1f} kW; {wall_s:.0f} s, and {cpu_s:.0f} s of CPU time")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ls.InputWarning)
    measures = {"search": search, "season": season}
    for name in sys.argv[1:] or measures:
        measures[name]()
