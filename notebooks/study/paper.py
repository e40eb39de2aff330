"""The paper's instances, and its settings of Algorithm 1."""

import time
from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd
from threadpoolctl import threadpool_limits

import loadshaper_core as core
from loadshaper_core.arrays import Floats
from study.settings import Algorithm1, params

PAPERS_RATES = {"Adam": (0.1, 1.0), "SGD": (1e-5, 1e-6)}
VARIANTS = ["published", "printed"]


def instance(
    homes: int, seed: int, season: str | None = None
) -> tuple[core.Neighborhood, core.Problem, Floats]:
    """A neighborhood, its problem, and the random price that the paper's methods start at."""
    season, horizon, box = season or params.neighborhood.season, params.horizon, params.price_box
    neighborhood = core.generate(homes, seed, season=season, horizon=horizon)
    start = box.project(core.random_price(horizon.slots, seed))
    return neighborhood, core.Problem(neighborhood, allowed=box), start


class Run(NamedTuple):
    """A whole run of Algorithm 1. The paper returns `last`; `best` is the best point seen."""

    first: core.Point
    best: core.Point
    last: core.Iterate
    history: pd.DataFrame
    seconds: float


def run_algorithm1(problem: core.Problem, *optimizer: Any, **options: Any) -> Run:
    """Take `core.algorithm1` to its end."""
    began = time.perf_counter()
    with threadpool_limits(1, "blas"):  # the number of threads would change last digits
        iterates = list(core.algorithm1(problem, *optimizer, **options))
    seconds, points = time.perf_counter() - began, [each.point for each in iterates]
    history = pd.DataFrame({"passes": [each.passes for each in iterates]})
    history["best"] = pd.Series([point.objective for point in points]).cummin()
    best = min(points, key=lambda point: point.objective)
    return Run(points[0], best, iterates[-1], history, seconds)


def all_settings(chosen: Algorithm1 | None = None) -> dict[str, dict[str, Any]]:
    """Each optimizer at each of its rates, on small and on full batches: options by name."""
    chosen = chosen or params.algorithm1
    return {
        f"{name} {'full' if size is None else f'B{size}'} {rate:g}": {
            "optimizer": name.lower(),
            "learning_rate": rate,
            "batch_size": size,
            "max_iterations": chosen.max_iterations,
            "tolerance": chosen.tolerance,
        }
        for name, rates in (("Adam", chosen.adam_rates), ("SGD", chosen.sgd_rates))
        for size in (chosen.batch_size, None)
        for rate in rates
    }


class PapersEight(NamedTuple):
    """The names of the paper's settings: two rates for each optimizer and size of batch."""

    adam_batch: list[str]
    adam_full: list[str]
    sgd_batch: list[str]
    sgd_full: list[str]

    @classmethod
    def among(cls, names: Iterable[str]) -> "PapersEight":
        """Pick them from `all_settings`. Where a rate is absent, the first spare one stands in."""
        families: dict[str, list[str]] = {}
        for name in names:
            families.setdefault(name.rpartition(" ")[0], []).append(name)
        pairs = []
        for family, present in families.items():
            wanted = [f"{family} {rate:g}" for rate in PAPERS_RATES[family.split()[0]]]
            spare = (name for name in present if name not in wanted)
            pair = [name if name in present else next(spare, None) for name in wanted]
            pairs.append([name for name in pair if name])
        return cls(*pairs)

    @property
    def names(self) -> list[str]:
        """In the order of the paper's first table. Fewer than eight if a rate is left out."""
        return [name for pair in self for name in pair]

    @property
    def leading(self) -> list[str]:
        """The three that the paper ranks first, and follows through its second and third table."""
        return [self.adam_batch[0], self.sgd_batch[0], self.sgd_full[-1]]


def paper_settings() -> dict[str, dict[str, Any]]:
    """The options of the paper's eight settings by name. Its favorite comes first."""
    settings = all_settings()
    return {name: settings[name] for name in PapersEight.among(settings).names}


def leading_settings() -> list[str]:
    """The names of the three that the paper ranks first."""
    return PapersEight.among(all_settings()).leading
