"""Prices for a reliability of 95%: `python benchmarks/reliability.py days|scale|response`.

days: the share of 1,000 fresh days that are overloaded, beside flat lowerings of the limit.
scale: the time for 10,000 homes, and the memory for few and for many tested days.
response: the factors on the default weights that come closest to the trials.
"""

import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.interpolate import PchipInterpolator

import loadshaper as ls
from loadshaper.homes.responsiveness import TRIAL_DROPS
from loadshaper.pricing.constraints import LoadLimits
from loadshaper.pricing.peak_drop import peak_drops
from loadshaper.reliability.mean_day import MeanDay
from loadshaper.reliability.source import Purpose
from loadshaper.reliability.trial import BuiltDay, DayLimits, Trials
from loadshaper_core.arrays import Floats

RELIABILITY, FRESH_DAYS, TODAY = 0.95, 1000, 0.25
HOUR = np.arange(96) / 4
COST = 0.15 + 0.04 * ((HOUR >= 7) & (HOUR < 22)) + 0.1 * np.exp(-(((HOUR - 18) / 2) ** 2))
LOWERINGS = np.array([0.0, 0.5, 1.0, 1.5, 2.0, 3.0])  # times the mean margin of the reliable price
LEAST_MARGIN = 0.05  # of the limit; a price that keeps the described day may need no margin


def commuters(homes: int, heated: bool) -> ls.Neighborhood:
    """A table of homes with a car each and, if `heated`, a heat pump and a water heater."""
    rng = np.random.default_rng(0)

    def clock(hour: float) -> list[str]:
        quarters = np.rint(4 * rng.normal(hour, 0.75, homes)).astype(int)
        return [f"{quarter // 4:02}:{15 * (quarter % 4):02}" for quarter in quarters]

    table = pd.DataFrame({"ev_depart": clock(7.5), "ev_arrive": clock(17.5), "base_load_kw": 0.45})
    table["ev_kw"], table["ev_trip_kwh"] = rng.choice([7.4, 11], homes), rng.uniform(6, 16, homes)
    if heated:
        table["heating_kw"], table["heat_loss_kw_per_c"] = 5, rng.uniform(0.12, 0.24, homes)
        table["water_heater_kw"] = 3
        table["hot_water_times"] = list(map(" ".join, zip(clock(7), clock(20), strict=True)))
    return ls.from_table(table, outdoor_c=ls.builtin_weather("winter") + 10, today=TODAY)


def sample_table() -> ls.Neighborhood:
    """Ten copies of the sample, with its batteries, solar panels and whole cycles."""
    table = pd.concat([ls.template()] * 10, ignore_index=True).drop(columns="home")
    return ls.from_table(table, today=TODAY)


KINDS: dict[str, Callable[[], ls.Neighborhood]] = {
    "cars": lambda: commuters(200, heated=False),
    "cars, heat pumps, tanks": lambda: commuters(200, heated=True),
    "generated": lambda: ls.generate(200).with_today(TODAY),
    "sample table": sample_table,
}


def usual_limit_kw(homes: ls.Neighborhood) -> float:
    """The peak of the mean of ten possible days, with the cost passed on as the price."""
    days = ls.possible_days(homes, seed=2)
    loads_kw = [
        ls.KernelFollowers(days.day(Purpose.TEST, number)).sums(COST - TODAY).load_kw
        for number in range(10)
    ]
    return float(np.mean(loads_kw, axis=0).max())


def timed_price(homes: ls.Neighborhood, limit_kw: float, **options: Any) -> tuple[Any, dict]:
    wall, cpu = time.perf_counter(), time.process_time()
    options |= {"cost": COST, "limit_kw": limit_kw, "progress": False}
    solution = ls.price(homes, reliability=RELIABILITY, **options)
    return solution, {"wall s": time.perf_counter() - wall, "CPU s": time.process_time() - cpu}


def trials_of(homes: ls.Neighborhood, problem: ls.Problem) -> Trials:
    """The possible days of the homes, under the problem's limits."""
    sides = LoadLimits(*(np.full((1, len(HOUR)), kw) for kw in problem.limits or LoadLimits()))
    limits = DayLimits.of(sparse.csr_array([[1.0]]), sides, problem.baseline.load_kw[None])
    return Trials(ls.possible_days(homes), limits, problem.spec, problem.target_kw)


def on_fresh_days(name: str) -> dict[str, float]:
    """The rival prices the mean of the same days, under a limit that is lowered by a constant.

    It is given hindsight: its lowering is the least that is as safe on the fresh days themselves.
    """
    homes = KINDS[name]()
    limit_kw = usual_limit_kw(homes)
    solution, times = timed_price(homes, limit_kw)
    problem = ls.Problem(homes, cost=COST, limit_kw=limit_kw)
    trials = trials_of(homes, problem)
    limits = trials.limits
    counts = solution.reliability.counts
    mean_day = MeanDay(trials, counts.solved, problem.tariff, ls.KernelFollowers, {})
    lowered_kw = LOWERINGS * max(solution.reliability.margin_kw.mean(), LEAST_MARGIN * limit_kw)
    flat = [mean_day.solve(limits.least_kw, limits.most_kw - kw).price for kw in lowered_kw]
    one_day = ls.newton(problem, explain=False).price
    prices = [solution.price[None], one_day[None], *flat]

    def score(day: BuiltDay) -> Floats:
        baseline_kw, baseline_discomfort = day.baseline()
        goal = problem.spec.combined_goal(problem.target_kw, homes.today, baseline_kw)
        responses = [day.response(price) for price in prices]
        excess_kw = [limits.excess_kw(kw).max() for kw, _ in responses]
        objective = [goal.value(kw[0]) + pain - baseline_discomfort for kw, pain in responses]
        return np.array([excess_kw, np.multiply(objective, homes.horizon.step_hours)])

    fresh = replace(trials, days=ls.possible_days(homes, seed=1))
    scores = np.array(list(fresh.each_day(Purpose.TEST, FRESH_DAYS, score, "")))
    over, cost = (scores[:, 0] > 0).mean(axis=0), scores[:, 1].mean(axis=0)
    between_kw = np.linspace(0, lowered_kw[-1], 401)
    flat_over = (PchipInterpolator(lowered_kw, scores[:, 0, 2:], axis=1)(between_kw) > 0).mean(0)
    as_safe = PchipInterpolator(lowered_kw, cost[2:])(between_kw)[flat_over <= over[0]]
    return {
        "limit kW": limit_kw,
        "one day, % over": 100 * over[1],
        "mean day, % over": 100 * over[2],
        "reported % over": 100 * solution.overload_share,
        "fresh % over": 100 * over[0],
        "described peak / limit": solution.peak_kw / limit_kw,
        "the same, mean day": problem.evaluate(flat[0][0]).load_kw.max() / limit_kw,
        "cost a day": cost[0],
        "flat, as safe": as_safe.min() if len(as_safe) else np.nan,
        "flat, least % over": 100 * flat_over.min(),
        "mean day's cost": cost[2],
    } | times


def days(*names: str) -> pd.DataFrame:
    return pd.DataFrame({name: on_fresh_days(name) for name in names or KINDS})


def scale() -> pd.DataFrame:
    homes = commuters(10_000, heated=True)
    solution, figures = timed_price(homes, usual_limit_kw(homes))
    figures |= {"reported % over": 100 * solution.overload_share}
    figures |= {f"{step} days": n for step, n in solution.reliability.counts._asdict().items()}
    few = commuters(20, heated=False)
    trials = trials_of(few, ls.Problem(few, cost=COST, limit_kw=40))
    for tested in (400, 1200):
        tracemalloc.start()
        trials.test([COST[None]], tested)
        figures[f"MB to test 20 homes on {tested} days"] = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
    return pd.DataFrame({"10,000 homes": figures})


def response() -> pd.DataFrame:
    """For each kind of homes, the whole factor with the least squared error in the logarithms."""
    columns = {}
    for name, homes in (
        ("sample table", ls.from_table(ls.template())),
        ("generated", ls.generate(200)),
    ):
        drops = {k: peak_drops(replace(homes, weight=k * homes.weight)) for k in range(1, 41)}
        errors = {
            factor: sum(np.log(drop[ratio] / wanted) ** 2 for ratio, wanted in TRIAL_DROPS.items())
            for factor, drop in drops.items()
        }
        best = min(errors, key=errors.__getitem__)
        columns[name] = {"factor": best} | {
            f"{label}, % at ratio {ratio}": 100 * drop
            for label, factor in (("automated", 1), ("typical", best))
            for ratio, drop in drops[factor].items()
        }
    return pd.DataFrame(columns)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ls.InputWarning)
    parts: dict[str, Callable[..., pd.DataFrame]] = {
        "days": days,
        "scale": scale,
        "response": response,
    }
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    ls.price(commuters(4, heated=True), progress=False)  # loads the kernel before any clock runs
    print(parts[sys.argv[1]](*sys.argv[2:]).round(2).to_string())
