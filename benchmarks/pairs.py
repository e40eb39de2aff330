"""Pieces of work, each beside the one that it is measured against."""

from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import loadshaper as ls
from runs import FOLDER, NOW, RELEASE, Figures, command, python, template, timed

Row = dict[str, Any]
WHOLE = ("wall_seconds", "cpu_seconds", "memory_gb")
IMPORTS = "import numba, pandas, matplotlib.pyplot"


def pair(work: str, against: str, ours: Figures, theirs: Figures, names: Sequence[str]) -> Row:
    figures = {name: [ours[name], theirs[name]] for name in names}
    return {"work": work, "against": against} | figures


def sizes(counts: Sequence[int] = (1_000, 10_000, 100_000, 1_000_000)) -> list[Row]:
    rows = []
    for homes in counts:
        theirs, ours = (timed(version, f"price --homes {homes}") for version in (RELEASE, NOW))
        names = (*WHOLE, "seconds", "evaluations", "objective")
        rows.append(pair(f"{homes:,} homes", RELEASE, ours, theirs, names) | {"homes": homes})
    return rows


def table(homes: int = 100_000) -> list[Row]:
    """The sample's homes over and over, with five of their numbers varied."""
    frame, rng = pd.read_csv(template(), dtype=str), np.random.default_rng(0)
    frame = frame.iloc[np.arange(homes) % len(frame)].assign(home=np.arange(homes) + 1)
    varied = ["heat_loss_kw_per_c", "heat_capacity_kwh_per_c", "hot_water_kg", "ev_trip_kwh"]
    for name in (*varied, "base_load_kw"):
        frame[name] = (frame[name].astype(float) * rng.uniform(0.8, 1, homes)).round(4)
    frame.to_csv(path := Path(FOLDER.name, "homes.csv"), index=False)
    theirs, ours = (timed(version, "price {}", path) for version in (RELEASE, NOW))
    return [pair(f"a table of {homes:,} homes", RELEASE, ours, theirs, (*WHOLE, "objective"))]


def start(turns: int = 3) -> list[Row]:
    """Medians over turns of a run with an empty cache, the next run, and the bare imports."""
    line, runs = "price --homes 100", []
    command(NOW, line)  # writes Python's bytecode, as installing does
    for turn in range(turns):
        cache = str(Path(FOLDER.name, f"cache{turn}"))
        (first, printed), (later, printed_later) = (
            command(NOW, line, NUMBA_CACHE_DIR=cache) for _ in range(2)
        )
        if "compiling" not in printed or "compiling" in printed_later:
            raise RuntimeError("the first run must say that it compiles, and the next must not")
        runs.append((first, later, python(NOW, "-c", IMPORTS)[0]))
    first, later, bare = (
        pd.DataFrame(each)[list(WHOLE)].median() for each in zip(*runs, strict=True)
    )
    return [
        pair(f"`{line}`", f"`{IMPORTS}`", later, bare, WHOLE),
        pair("the same, the first time", "later runs", first, later, WHOLE),
    ]


def month(homes: int = 1000, days: int = 30) -> list[Row]:
    theirs, ours = (_rolled(version, homes, days) for version in (RELEASE, NOW))
    return [pair(f"{days} days, {homes:,} homes", RELEASE, ours, theirs, WHOLE)]


def year(homes: int = 1000, days: int = 365, fewer: int = 30) -> list[Row]:
    theirs, ours = (_rolled(NOW, homes, count) for count in (fewer, days))
    return [pair(f"{days} days, {homes:,} homes", f"{fewer} days", ours, theirs, WHOLE)]


def goals(homes: int = 10_000, whole_homes: int = 1000) -> list[Row]:
    def solved(homes: ls.Population, **goal: Any) -> Figures:
        solution = ls.price(homes, progress=False, **goal)
        if not solution.limit_met:
            raise RuntimeError(solution.shortfall())
        return solution.summary() | {"mean_kw": solution.desired_kw.mean()}

    many, names = ls.Population(homes), ("seconds", "evaluations", "peak_kw")
    solved(ls.Population(20, whole_cycles=True))  # compiles
    tracking, cost = solved(many), 0.12 + 0.3 * np.exp(-(((np.arange(96) / 4 - 19) / 1.5) ** 2))
    limit_kw = 1.3 * tracking["mean_kw"]
    chosen: dict[str, dict[str, Any]] = {
        "a cost": {"cost": cost},
        "a limit": {"limit_kw": limit_kw},
        "a cost and a limit": {"cost": cost, "limit_kw": limit_kw},
    }
    rows = [
        pair(f"{name}, {homes:,} homes", "tracking", solved(many, **goal), tracking, names)
        for name, goal in chosen.items()
    ]
    whole, relaxed = (solved(ls.Population(whole_homes, whole_cycles=w)) for w in (True, False))
    work = f"whole cycles, {whole_homes:,} homes"
    return [*rows, pair(work, "cycles that may be split", whole, relaxed, names)]


def options(homes: int = 100_000, certified: int = 250) -> list[Row]:
    rows = []
    for count, option in ((homes, "--no-sample"), (homes, "--workers 2"), (certified, "--certify")):
        line = f"price --homes {count}"
        ours, theirs = timed(NOW, f"{line} {option}"), timed(NOW, line)
        rows.append(pair(f"`{line} {option}`", "without", ours, theirs, (*WHOLE, "objective")))
    return rows


def _rolled(version: str, homes: int, days: int) -> Figures:
    line = f"roll --homes {homes} --days {days} --reprice-minutes 1440 --weather {{}} --day 01-01"
    return timed(version, line, str(files("pvlib") / "data" / "723170TYA.CSV"))
