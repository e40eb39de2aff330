"""What the chapters share: the parameters, the paper's instances, and where results go.

Like chapters 1 to 7, this imports only the core. `study.toolkit` is for the later ones.
"""

import json
import textwrap
import time
from collections.abc import Callable, Iterable
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import joblib
import pandas as pd
from IPython.display import Markdown, display
from threadpoolctl import threadpool_limits

import loadshaper_core as core
from loadshaper_core.arrays import Floats
from loadshaper_core.problem import Point
from study import settings

ROOT = Path(__file__).parents[2]
RESULTS = ROOT / "results"
params = settings.load(ROOT / "params.yaml")
INSTANCES = list(product(params.instances.homes, params.instances.seeds))
SEEDS = list(dict.fromkeys(params.instances.seeds + params.instances.more_seeds))
HORIZON = core.Horizon.of_days(1, params.neighborhood.step_minutes)
PRICE_BOX = core.PriceBox(params.tariff.price_min, params.tariff.price_max)


def instance(
    homes: int, seed: int, season: str | None = None
) -> tuple[core.Neighborhood, core.Problem, Floats]:
    """A neighborhood, its problem, and the random price that the paper's methods start at."""
    season = season or params.neighborhood.season
    neighborhood = core.generate(homes, seed, season=season, horizon=HORIZON)
    start = PRICE_BOX.project(core.random_price(HORIZON.slots, seed))
    return neighborhood, core.Problem(neighborhood, allowed=PRICE_BOX), start


class Run(NamedTuple):
    """A whole run of Algorithm 1. The paper returns `last`; `best` is the best point seen."""

    first: Point
    best: Point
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


def paper_settings() -> dict[str, dict[str, Any]]:
    """The paper's eight settings by name, in the order of its first table."""
    chosen = params.algorithm1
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


def leading_settings() -> list[str]:
    """The three that the paper ranks first, and follows through its second and third table."""
    names = list(paper_settings())
    return [names[0], names[4], names[7]]


def on_all_cores(function: Callable[..., Any], cases: Iterable[tuple[Any, ...]]) -> list[Any]:
    """`function(*case)` for each case, in order. The function may be defined in a notebook."""
    pool = joblib.Parallel(n_jobs=min(joblib.cpu_count(), 8), batch_size=1)
    return pool(joblib.delayed(function)(*case) for case in cases)


def say(text: str) -> None:
    """State a result. Argument belongs in Markdown cells."""
    display(Markdown(textwrap.dedent(text)))


def spread(values: Any, digits: int = 1) -> str:
    """The mean, then the range."""
    values = pd.Series(values)
    return "{0:.{3}f} ({1:.{3}f} to {2:.{3}f})".format(
        values.mean(), values.min(), values.max(), digits
    )


class Chapter:
    """A notebook's folder of results. Making one also sets the style of figures."""

    def __init__(self, name: str) -> None:
        self.folder = RESULTS / name
        self.folder.mkdir(parents=True, exist_ok=True)
        from study import figures  # here, as the workers draw nothing

        figures.use_style()

    def figure(self, figure: Any, name: str) -> None:
        import matplotlib.pyplot as plt

        figure.savefig(self.folder / f"{name}.png", dpi=110)
        figure.savefig(self.folder / f"{name}.pdf", metadata={"CreationDate": None})
        plt.show()

    def table(self, frame: pd.DataFrame, name: str, digits: int = 3) -> pd.DataFrame:
        frame = frame.round(digits)
        frame.to_csv(self.folder / f"{name}.csv")
        flat = frame.reset_index().rename_axis(columns=None)
        flat.to_latex(
            self.folder / f"{name}.tex", index=False, escape=True, na_rep="", float_format="%.10g"
        )
        return frame

    def metrics(self, **values: float) -> None:
        rounded = {name: float(f"{value:.6g}") for name, value in values.items()}
        (RESULTS / "metrics").mkdir(exist_ok=True)
        (RESULTS / "metrics" / f"{self.folder.name}.json").write_text(
            json.dumps(rounded, indent=2) + "\n"
        )
