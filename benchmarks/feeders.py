"""Zone prices: against a planner, with the number of zones, and on a public feeder."""

import os
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

import loadshaper as ls
from loadshaper.network.placement import sum_by
from loadshaper.pricing.respond import home_load_kw
from runs import ROOT

PUBLIC_FEEDER = Path(
    os.environ.get("FEEDER", ROOT.parent / "shared/feeders/ausnet_cre21/Master.dss")
)
SAMPLE_FEEDER = ROOT / "toolkit/loadshaper/network/sample.dss"
COST = 0.2 + 0.1 * np.exp(-(((np.arange(96) / 4 - 18.5) / 2) ** 2))
Rows = list[dict[str, Any]]


class NoFeeder(Exception):
    """The public feeder is not at hand."""


def streets(homes: ls.Neighborhood, count: int) -> pd.DataFrame:
    """Equal streets under one substation, each limited to a share of the way from mean to peak."""
    street = np.arange(homes.homes) * count // homes.homes
    load_kw = sum_by(street, home_load_kw(homes, homes.desired_kw), count)
    load_kw = np.vstack([load_kw.sum(axis=0), load_kw])
    share = np.append(0.2, np.random.default_rng(0).uniform(0.25, 0.6, count))
    limit_kw = load_kw.mean(axis=1) + share * (load_kw.max(axis=1) - load_kw.mean(axis=1))
    names = ["substation", *(f"street {number}" for number in range(count))]
    return pd.DataFrame({"zone": names, "parent": ["", *names[:1] * count], "limit_kw": limit_kw})


def timed(run: Callable[[], Any]) -> tuple[Any, dict[str, float]]:
    """CPU time is the fairer figure on a machine that others use."""
    wall, cpu = time.perf_counter(), time.process_time()
    with warnings.catch_warnings(action="ignore", category=ls.InputWarning):
        result = run()
    return result, {"wall_seconds": time.perf_counter() - wall, "CPU s": time.process_time() - cpu}


def planners_objective(homes: ls.Neighborhood, zones: pd.DataFrame) -> float:
    """The least cost and discomfort under the limits, if every appliance took orders."""
    power_kw, state = cp.Variable(homes.desired_kw.shape), cp.Variable(homes.desired_kw.shape)
    earlier = cp.hstack([np.zeros((len(homes.weight), 1)), state[:, :-1]])
    rules = [state == cp.multiply(homes.decay[:, None], earlier) + power_kw]
    rules += [power_kw >= homes.power_min_kw, power_kw <= homes.power_max_kw]
    low, high = np.isfinite(homes.state_min), np.isfinite(homes.state_max)
    rules += [state[low] >= homes.state_min[low], state[high] <= homes.state_max[high]]
    street = homes.home_index * (len(zones) - 1) // homes.homes
    below = np.vstack([np.ones(len(street)), street == np.arange(len(zones) - 1)[:, None]])
    rules.append(below @ power_kw <= zones[["limit_kw"]].to_numpy())
    moved_kw = cp.multiply(np.sqrt(homes.weight)[:, None], power_kw - homes.desired_kw)
    objective = cp.sum(power_kw @ COST) + cp.sum_squares(moved_kw)
    return float(cp.Problem(cp.Minimize(objective), rules).solve(cp.CLARABEL))


def against_a_planner(sizes: tuple[tuple[int, int], ...] = ((24, 3), (60, 6))) -> Rows:
    rows = []
    for count, zone_count in sizes:
        homes = ls.generate(count)
        zones = streets(homes, zone_count)
        solution, times = _priced(homes, zones)
        best, planners = timed(lambda: planners_objective(homes, zones))  # noqa: B023
        rows.append(
            {
                "homes": count,
                "streets": zone_count,
                "objective / planner's": [solution.objective, best],
            }
            | {"zones over": solution.summary()["zones_over"]}
            | {"CPU s / planner's": [times["CPU s"], planners["CPU s"]]}
        )
    return rows


def by_size(
    sizes: tuple[tuple[int, int], ...] = (
        (10_000, 200),
        (188, 75),
        (375, 150),
        (750, 300),
        (1500, 600),
    ),
) -> Rows:
    rows = []
    for count, zone_count in sizes:
        homes = ls.generate(count)
        zones = streets(homes, zone_count)
        rows.append(_row(f"{count:,} homes", *_priced(homes, zones)))
    homes = ls.generate(sizes[0][0])
    zones = streets(homes, sizes[0][1])
    zones.loc[1::50, "limit_kw"] /= 20
    case = f"{homes.homes:,} homes, one limit in 50 far too low"
    return [*rows, _row(case, *_priced(homes, zones))]


def on_a_feeder(path: Path = PUBLIC_FEEDER, count: int = 3374) -> Rows:
    """From reading the model to the checked prices, with the homes' generation."""
    if not path.exists():
        raise NoFeeder(f"there is no {path}; name the CRE21 model's master file in FEEDER")
    _warm_up()
    solution, times = timed(
        lambda: ls.price(ls.Population(count), feeder=path, cost=COST, progress=False)
    )
    figures = solution.summary()
    before_and_after = {
        "transformers over": "{desired_transformers_over} → {transformers_over} of {transformers}",
        "lowest voltage": "{desired_lowest_voltage_pu:.2f} → {lowest_voltage_pu:.2f}",
    }
    return [
        {"homes": count, "rounds": figures["power_flow_rounds"]}
        | {name: text.format(**figures) for name, text in before_and_after.items()}
        | {"out of reach": len(figures["zones_out_of_reach"])}
        | times
    ]


def _warm_up() -> None:
    homes = ls.generate(4)
    timed(lambda: ls.price(homes, zones=streets(homes, 2), cost=COST, progress=False))


def _priced(homes: ls.Neighborhood, zones: pd.DataFrame) -> tuple[Any, dict[str, float]]:
    _warm_up()
    return timed(lambda: ls.price(homes, zones=zones, cost=COST, progress=False))


def _row(case: str, solution: Any, times: dict[str, float]) -> dict[str, Any]:
    figures, count = solution.summary(), len(solution.zones.names) - 1
    return {
        "case": case,
        "streets": count,
        "evaluations": solution.evaluations,
        "gap": "none" if solution.gap is None else f"{solution.gap:.3%}",
        "out of reach": len(figures["zones_out_of_reach"]),
        "missed": len(figures["zones_missed"]),
        **times,
        "CPU ms a street": 1000 * times["CPU s"] / count,
    }
